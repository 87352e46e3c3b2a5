//! Round numbers and round times for the axes.

use crate::report::zone;
use crate::time::{Bounds, Span, Timestamp};

/// Steps that a clock face or a calendar makes round, in seconds.
const TIME_STEPS: [i64; 21] = [
    1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1_800, 3_600, 7_200, 10_800, 21_600, 43_200,
    86_400, 172_800, 604_800, 2_419_200,
];
/// Values this many times their own range would need too many digits.
const MOST_DIGITS: i64 = 10_000;

/// The least of 1, 2 or 5 times a power of ten nanoseconds that is no less than `least`.
fn round_step(least: Span) -> Span {
    let steps = (0..18).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i64.pow(power)));
    steps.map(Span::from_nanos).find(|&step| step >= least).unwrap_or(Span::MAX)
}

fn multiples(step: Span, range: Bounds<Span>) -> impl Iterator<Item = Span> {
    let first = range.low.nanos().div_euclid(step.nanos());
    let last = range.high.nanos().div_euclid(step.nanos());
    (first..=last).map(move |index| step * index).filter(move |&value| value >= range.low)
}

/// What the labels count from, where they cannot count from zero.
pub fn base(range: Bounds<Span>) -> Option<Span> {
    let step = round_step(range.width());
    (range.low.abs() > range.width() * MOST_DIGITS)
        .then(|| step * range.low.nanos().div_euclid(step.nanos()))
}

/// Words for a title, if the labels do not count from zero.
pub fn base_note(range: Bounds<Span>) -> String {
    let exact = |base: Span| {
        let digits = crate::report::numbers::exact(base.abs());
        let sign = if base < Span::ZERO { '-' } else { '+' };
        format!("; axis from {sign}{} s", digits.trim_end_matches('0').trim_end_matches('.'))
    };
    base(range).map(exact).unwrap_or_default()
}

/// Three values or more, and at most about `most`, with labels in one unit.
pub fn values(range: Bounds<Span>, most: u16) -> Vec<(Span, String)> {
    let steps = (i64::from(most.max(2))..).map(|parts| round_step(range.width() / parts));
    let step = steps
        .take(8)
        .find(|&step| multiples(step, range).count() > 2)
        .unwrap_or(range.width().max(Span::from_nanos(1)));
    let base = base(range).unwrap_or_default();
    let largest = (range.low - base).abs().max((range.high - base).abs());
    let (unit, length) = largest.min(Span::from_secs(1)).unit();
    let decimals = (-(step.secs() / length).log10() - 1e-6).ceil().max(0.0) as usize;
    let label = |value: Span| match (value - base).secs() / length {
        0.0 => "0".to_owned(),
        number if number.abs() >= 1e6 => format!("{number:+.1e} {unit}"),
        number => format!("{number:+.decimals$} {unit}"),
    };
    multiples(step, range).map(|value| (value, label(value))).collect()
}

/// Times whose labels fit in `columns` characters, with dates if the run spans days.
pub fn times(times: Bounds<Timestamp>, columns: u16) -> Vec<(Timestamp, String)> {
    let length = times.high - times.low;
    let is_dated = length > Span::DAY / 2
        && zone::format(times.low, "%j") != zone::format(times.high, "%j")
        || length > Span::DAY;
    let room = if is_dated || length < Span::from_secs(10) { 15 } else { 11 };
    let least = length / i64::from((columns / room).max(1));
    let step = match TIME_STEPS.map(Span::from_secs).into_iter().find(|&step| step >= least) {
        _ if least < Span::from_millis(500) => round_step(least.max(Span::from_millis(1))),
        Some(step) => step,
        None => Span::DAY * (least.nanos() / Span::DAY.nanos() + 1),
    };
    let label = |time: Timestamp| match step.secs() {
        ..1.0 => zone::format(time, "%H:%M:%S%.3f"),
        ..60.0 => zone::format(time, "%H:%M:%S"),
        _ if !is_dated => zone::format(time, "%H:%M"),
        _ if time.is_uptime() => {
            format!("{}d {}", time.nanos() / Span::DAY.nanos(), time.format("%H:%M"))
        }
        ..86_400.0 => zone::format(time, "%b %d %H:%M"),
        _ => zone::format(time, "%Y-%m-%d"),
    };
    let ahead = zone::ahead_of_utc(times.low);
    let on_the_wall =
        Bounds { low: times.low.since_epoch() + ahead, high: times.high.since_epoch() + ahead };
    let ticks = multiples(step, on_the_wall).map(|wall| Timestamp::default() + (wall - ahead));
    ticks.map(|time| (time, label(time))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{at, ms};

    fn labels<T>(ticks: Vec<(T, String)>) -> String {
        ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn labels_are_round_and_dated_when_the_run_spans_days() {
        let range = |low, high| Bounds { low: ms(low), high: ms(high) };
        assert_eq!(labels(values(range(-0.73, 1.21), 4)), "-0.5 ms, 0, +0.5 ms, +1.0 ms");
        let far = range(37_000.013, 37_000.071);
        assert_eq!(
            (labels(values(far, 3)), base_note(far)),
            ("+20 µs, +40 µs, +60 µs".into(), "; axis from +37 s".into())
        );
        let run = |seconds| labels(times(Bounds { low: at(77.0), high: at(seconds) }, 48));
        assert_eq!(run(2_000.0), "08:10, 08:20, 08:30");
        assert_eq!(run(110_000.0), "Jan 15 12:00, Jan 16 00:00, Jan 16 12:00");
    }
}
