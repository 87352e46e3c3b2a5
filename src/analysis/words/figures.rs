//! Numbers in sentences.

use std::cmp::Ordering;

use crate::time::{Skew, Span};

/// To two significant digits, without a needless zero.
fn two_digits(value: f64, round: fn(f64) -> f64) -> String {
    let decimals = 1 - value.max(1e-9).log10().floor() as i32;
    let scale = 10_f64.powi(decimals.min(3));
    format!("{}", (round(value * scale) / scale * 1e3).round() / 1e3)
}

fn rounded(span: Span, round: fn(f64) -> f64) -> String {
    match span.unit() {
        ("min" | "h" | "d", _) => duration(span),
        ("s", _) if span.abs() >= Span::from_secs(100) => format!("{} s", round(span.abs().secs())),
        (unit, length) => match two_digits(span.abs().secs() / length, round) {
            number if number == "1000" => rounded(Span::from_secs_f64(length * 1e3), round),
            number => format!("{number} {unit}"),
        },
    }
}

pub fn percentage(percent: f64) -> String {
    two_digits(percent, f64::round)
}

/// Without its sign: "42 ms".
pub fn size(span: Span) -> String {
    rounded(span, f64::round)
}

/// The same for a bound, which rounding must not narrow.
pub fn bound(span: Span) -> String {
    if span.abs() < Span::from_secs(100) {
        rounded(span, f64::ceil)
    } else {
        format!("{} s", span.abs().secs().ceil())
    }
}

/// "5 hours".
pub fn duration(span: Span) -> String {
    const UNITS: [(&str, f64); 5] = [
        ("year", 31_557_600.0),
        ("day", 86_400.0),
        ("hour", 3_600.0),
        ("minute", 60.0),
        ("second", 1.0),
    ];
    let seconds = span.abs().secs();
    let Some((unit, length)) = UNITS.into_iter().find(|(_, length)| seconds >= length * 1.95)
    else {
        return size(span);
    };
    format!("{} {unit}s", two_digits(seconds / length, f64::round))
}

/// "42 ms ahead".
pub fn off(error: Span) -> String {
    format!("{} {}", size(error), if error < Span::ZERO { "behind" } else { "ahead" })
}

/// "42 ms ahead of its master".
pub fn off_from(error: Span, other: &str) -> String {
    match error.cmp(&Span::ZERO) {
        Ordering::Less => format!("{} {other}", off(error)),
        Ordering::Equal => format!("0 ns from {other}"),
        Ordering::Greater => format!("{} of {other}", off(error)),
    }
}

/// "forward by 42 ms".
pub fn step(by: Span) -> String {
    format!("{} by {}", if by < Span::ZERO { "back" } else { "forward" }, size(by))
}

pub fn so_often(count: u64) -> String {
    match count {
        1 => "once".to_owned(),
        2 => "twice".to_owned(),
        _ => format!("{count} times"),
    }
}

/// Without its sign: "600 ppm", or "8%".
pub fn rate(rate: Skew) -> String {
    match rate.ppm().abs() {
        ppm @ 1e4.. => format!("{}%", two_digits(ppm / 1e4, f64::round)),
        ppm => format!("{} ppm", two_digits(ppm, f64::round)),
    }
}

/// "runs 600 ppm fast".
pub fn runs(skew: Skew) -> String {
    format!("runs {} {}", rate(skew), if skew.ppm() > 0.0 { "fast" } else { "slow" })
}

/// "1 reply", "2 replies".
pub fn count(number: u64, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

/// "a, b and c".
pub fn list(mut items: Vec<String>, last_word: &str) -> String {
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} {last_word} {last}", items.join(", ")) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::ms;

    #[test]
    fn sizes_have_two_digits_and_bounds_round_outwards() {
        assert_eq!(
            [41.5, -1.304, 5.01, 0.3924, 181_100.0].map(|at| size(ms(at))),
            ["42 ms", "1.3 ms", "5 ms", "390 µs", "3 minutes"]
        );
        assert_eq!([16.1, 0.678].map(|at| bound(ms(at))), ["17 ms", "680 µs"]);
        assert_eq!(
            [1.5, 90.0, 18_100.0].map(|at| duration(ms(at * 1e3))),
            ["1.5 s", "90 seconds", "5 hours"]
        );
    }
}
