//! What a clock's own curve and events show.

use std::cmp::Reverse;

use super::count;
use crate::analysis::clocks::{Knot, Track, Trust, curve_time, instants};
use crate::analysis::report::{Change, Clock, Code, Event, Finding, LinkReport, Severity};
use crate::analysis::sentences;
use crate::estimate::stats::{median, median_slope};
use crate::model::{Direction, Role};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// RFC 5905's STEPT: a daemon steps a clock that is further off than this, and slews it otherwise.
pub const STEP_LIMIT: Span = Span::from_millis(128);
/// A healthy NTP client moves by up to this much in a day, and PTP with software stamps by this much.
const NTP_WANDER: Span = Span::from_micros(2_500);
const PTP_WANDER: Span = Span::from_micros(250);
/// A swing is this many times the noise of one sample, and a clock wanders once it has made this many.
const SWING: i64 = 12;
const SWINGS: usize = 3;
/// A daemon corrects a clock within this many polls, and takes this long to start.
const PATIENCE: i64 = 16;
const START_UP: Span = Span::from_secs(120);

/// One clock, with the links on which it is the local clock.
pub(super) struct Subject<'a> {
    pub clock: &'a Clock,
    pub track: &'a Track,
    pub links: Vec<&'a LinkReport>,
    /// Whether PTP alone measures it.
    pub is_precise: bool,
}

impl Subject<'_> {
    fn blame(&self, code: Code, severity: Severity, rest: &str) -> Finding {
        Finding::about(code, &self.clock.name, severity, rest)
    }

    /// How far a healthy clock of its kind moves.
    fn ordinary(&self) -> Span {
        if self.is_precise { PTP_WANDER } else { NTP_WANDER }
    }

    fn sources(&self) -> impl Iterator<Item = &&LinkReport> {
        self.links.iter().filter(|link| {
            (link.is_source || self.track.trust == Trust::Agreed)
                && self.clock.error_against.contains(&link.remote)
        })
    }

    fn error_at(&self, time: Timestamp) -> Option<Span> {
        self.track.error.at(curve_time(self.links.first()?, time))
    }
}

pub(super) fn local_clock_step(subject: &Subject) -> Option<Finding> {
    let is_sure = |event: &&Event| event.seen_by > 0 && !subject.links.is_empty();
    let steps: Vec<(&Event, Span)> =
        subject.clock.events.iter().filter(is_sure).filter_map(|e| Some((e, e.jump()?))).collect();
    // chrony corrects a small error so fast that it looks like a step.
    let matters = |(event, size): &&(&Event, Span)| {
        let after = subject.error_at(event.times().end).unwrap_or(*size);
        let corrects = after.abs() * 2 < size.abs() && event.unsteady_for == Span::ZERO;
        size.abs()
            > if corrects && !subject.is_precise { STEP_LIMIT } else { subject.ordinary() * 2 }
    };
    let severity =
        if steps.iter().any(|step| matters(&step)) { Severity::Warning } else { Severity::Info };
    let steps: Vec<_> =
        steps.iter().filter(|step| severity == Severity::Info || matters(step)).collect();
    let (&&(first, _), &&(last, _)) = steps.first().zip(steps.last())?;
    let &&(largest, size) = steps.iter().max_by_key(|(_, size)| size.abs())?;
    let way = if size > Span::ZERO { "forward" } else { "back" };
    let what = match steps.len() {
        1 => format!("stepped {way} by {} at {}", size.abs(), first.time),
        times => {
            let mut gaps: Vec<Span> =
                steps.windows(2).map(|pair| pair[1].0.time - pair[0].0.time).collect();
            let gap = median(&mut gaps)?.abs();
            format!(
                "stepped {times} times, typically {gap} apart, and at most {way} by {} at {}",
                size.abs(),
                largest.time
            )
        }
    };
    let advice = match (severity, steps.len()) {
        (Severity::Info, _) => "That is ordinary for a daemon that corrects its clock",
        (_, 1 | 2) => "Check its time daemon's log, and for a paused or moved virtual machine",
        _ => {
            "Check for a second time daemon, a cron job, or a hypervisor that sets the guest's clock"
        }
    };
    let rest = format!("{what}: {}. {advice}.", sentences::witnesses(largest));
    let end = subject.links.iter().map(|link| link.end).max()?;
    // A series goes on until twice its usual interval has passed.
    let active = end
        <= last.times().end
            + ((last.time - first.time) * 2 / (steps.len() as i64 - 1).max(1))
                .max(last.gap * PATIENCE);
    Some(subject.blame(Code::LocalClockStep, severity, &rest).seen(
        first.time,
        last.time,
        steps.len() as u64,
        active,
    ))
}

/// The turning points of the error, once its steps are taken out.
fn turns(subject: &Subject, least: Span) -> Vec<(Timestamp, Span)> {
    let error = subject.track.error.bridged(&subject.track.unsettled);
    let (mut stepped, mut knots) = (Span::ZERO, Vec::new());
    for pair in error.0.windows(2) {
        let gaps = &subject.track.unsettled;
        let is_bridge = gaps.binary_search_by_key(&pair[0].time, |gap| gap.start).is_ok();
        stepped += if is_bridge || pair[0].time == pair[1].time {
            pair[1].value - pair[0].value
        } else {
            Span::ZERO
        };
        knots.push((pair[1].time, pair[1].value - stepped));
    }
    let mut turns: Vec<(Timestamp, Span)> =
        error.0.first().map(|knot| (knot.time, knot.value)).into_iter().collect();
    for knot in knots {
        match turns[..] {
            [.., before, last] if (knot.1 > last.1) == (last.1 > before.1) => {
                *turns.last_mut().unwrap_or(&mut { last }) = knot
            }
            [.., last] if (knot.1 - last.1).abs() >= least => turns.push(knot),
            _ => {}
        }
    }
    turns
}

pub(super) fn clock_wanders(subject: &Subject) -> Option<Finding> {
    let is_known = subject.track.trust != Trust::Disputed
        && !subject.clock.error_includes_delay
        && !subject.clock.is_trusted();
    let least = (subject.track.noise * SWING)
        .max(subject.track.borrowed * SWING / 2)
        .max(subject.ordinary());
    (is_known && subject.clock.error_stats?.max * 2 >= least).then_some(())?;
    let turns = turns(subject, least);
    (turns.len() > SWINGS + 1).then_some(())?;
    let swing = median(
        &mut turns.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()).collect::<Vec<_>>(),
    )?;
    let mut cycles: Vec<Span> =
        turns[1..turns.len() - 1].windows(3).map(|three| three[2].0 - three[0].0).collect();
    let cycle = median(&mut cycles)?;
    let regular = cycles.iter().filter(|&&other| (other - cycle).abs() * 5 <= cycle).count();
    let is_periodic = cycles.len() >= SWINGS && regular * 4 >= cycles.len() * 3;
    let rhythm = if is_periodic {
        format!("every {cycle}")
    } else {
        format!("with no steady period, {} times", turns.len() - 1)
    };
    let advice = match (subject.links.is_empty(), subject.track.trust) {
        (_, Trust::OnlySource | Trust::Arbitrary) => {
            "With one link, it may as well be the other end; add a source to tell"
        }
        (true, _) => "Check its own sources and its temperature",
        (false, _) => {
            "Check for temperature cycles, a long poll interval, and a source that swings"
        }
    };
    let rest = format!(
        "swings by ±{} {rhythm}, where one sample is good to {}. {advice}.",
        swing / 2,
        subject.track.noise
    );
    let (first, last, end) =
        (turns[0].0, turns[turns.len() - 1].0, subject.track.error.times()?.high);
    Some(subject.blame(Code::ClockWanders, Severity::Warning, &rest).seen(
        first,
        last,
        turns.len() as u64 - 1,
        end - last <= cycle,
    ))
}

/// Without delays, nothing shows that a daemon's offsets scatter for the path's sake, and it steers by them.
pub(super) fn logged_scatter(subject: &Subject) -> Option<Finding> {
    let scatter = |link: &&LinkReport| {
        Some(link.noise.min(link.stability.first()?.tdev)).filter(|_| link.lacks_delays())
    };
    let least =
        subject.sources().map(scatter).min()?.filter(|&least| least > subject.ordinary() * 2)?;
    let rest = format!(
        "has logged offsets that scatter by {least} from one row to the next, and its curve is only their middle. Check its timestamping, its path, and for a second daemon."
    );
    let times = subject.track.error.times()?;
    Some(
        subject
            .blame(Code::ClockWanders, Severity::Warning, &rest)
            .seen(times.low, times.high, 1, true),
    )
}

/// A log of offsets has no root distances for NTP's own selection, but its curves can still disagree.
pub(super) fn logged_dispute(subject: &Subject) -> Option<Finding> {
    let offsets = || {
        subject
            .links
            .iter()
            .filter(|link| link.key.role == Role::Offsets)
            .filter_map(|link| link.offset)
    };
    let apart = offsets().max()? - offsets().min()?;
    (subject.track.trust == Trust::Disputed && apart > subject.ordinary() * 2).then_some(())?;
    let rest = format!(
        "has sources that are {apart} apart, and no majority of them agrees. Add a source you trust."
    );
    let end = subject.track.error.times()?.high;
    Some(subject.blame(Code::NoMajority, Severity::Warning, &rest).seen(end, end, 1, true))
}

/// The local clock stays further from its sources than any asymmetry of their paths explains.
pub(super) fn local_offset(subject: &Subject) -> Option<Finding> {
    let (track, clock) = (subject.track, subject.clock);
    matches!(track.trust, Trust::Given | Trust::Agreed | Trust::OnlySource).then_some(())?;
    // Over one direction, the error includes a delay that may be anything short of this.
    let reach = |link: &&LinkReport| {
        let trip = link.rtt_min.or(link.offset.map(|_| Span::ZERO));
        trip.map_or(Event::LONGEST_DELAY, |trip| trip.abs() / 2 + link.noise * 3) + link.tick
    };
    let limit =
        median(&mut subject.sources().map(reach).collect::<Vec<_>>())?.max(subject.ordinary() * 2);
    (clock.error_stats?.max > limit).then_some(())?;
    let (times, polls) =
        (track.error.times()?, subject.sources().map(|link| link.samples as i64 / 2).max()?.max(1));
    // A daemon's own word counts, even in one row.
    let is_logged = subject.sources().all(|link| link.lacks_delays());
    let gross = track.error.0.iter().filter(|knot| is_logged && knot.value.abs() > STEP_LIMIT);
    let mut sampled: Vec<(Timestamp, Span)> = instants(times, polls.min(1_000))
        .chain([times.high])
        .filter_map(|t| Some((t, track.error.at(t)?)))
        .chain(gross.map(|knot| (knot.time, knot.value)))
        .collect();
    sampled.sort_by_key(|(time, _)| *time);
    let side = |error: Span| (error.abs() > limit).then_some(error > Span::ZERO);
    let patience = ((times.high - times.low) / polls * PATIENCE).max(START_UP);
    let lasts = |run: &&[(Timestamp, Span)]| {
        let (first, last) = (run[0].0, run[run.len() - 1].0);
        side(run[0].1).is_some()
            && (last - first >= patience
                || is_logged && run.iter().any(|(_, error)| error.abs() > STEP_LIMIT)
                || run.len() * 2 > sampled.len()
                || last == times.high && run[0].1.abs() > STEP_LIMIT)
    };
    let runs: Vec<_> = sampled.chunk_by(|a, b| side(a.1) == side(b.1)).filter(lasts).collect();
    let (first, last) = (runs.first()?[0].0, *runs.last()?.last()?);
    let active = last.0 == times.high;
    let worst =
        runs.iter().copied().flatten().map(|(_, error)| *error).max_by_key(|error| error.abs())?;
    let state = match active {
        true => format!(
            "is {} {}, and has been outside the bounds of ±{limit} since {}",
            sentences::off(last.1),
            sentences::against(clock, track.trust),
            runs.last()?[0].0
        ),
        false => format!(
            "was up to {} {} from {first} to {}, outside the bounds of ±{limit}",
            sentences::off(worst),
            sentences::against(clock, track.trust),
            last.0
        ),
    };
    let rest = format!(
        "{state}. Check that its time daemon runs, may step the clock, and can correct its rate."
    );
    Some(subject.blame(Code::LocalOffset, Severity::Warning, &rest).seen(
        first,
        last.0,
        runs.len() as u64,
        active,
    ))
}

/// The slope that the error keeps for most of the time, whatever steps come between.
fn usual_slope(track: &Track) -> Option<f64> {
    let times = track.error.times()?;
    let slope = |pair: &[Knot]| {
        (
            Skew::of(pair[1].value - pair[0].value, pair[1].time - pair[0].time).ppm(),
            pair[1].time - pair[0].time,
        )
    };
    let mut slopes: Vec<(f64, Span)> = track.error.0.windows(2).map(slope).collect();
    slopes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (length, mut passed) = (times.high - times.low, Span::ZERO);
    let &(ppm, _) = slopes.iter().find(|(_, run)| {
        passed += *run;
        passed * 2 >= length
    })?;
    let alike = slopes
        .iter()
        .filter(|(other, _)| (other / ppm - 1.0).abs() < 0.5)
        .fold(Span::ZERO, |sum, (_, run)| sum + *run);
    let beyond = Skew::from_ppm(ppm.abs() - Skew::NTP_LIMIT.ppm()).over(alike);
    (beyond > (track.noise * SWING).max(track.reach).max(NTP_WANDER)
        && alike * 2 >= length
        && track.trust != Trust::Disputed)
        .then_some(ppm)
}

/// The same from the samples themselves, where most of a host's sources show it.
fn shared_slope(subject: &Subject) -> Option<f64> {
    let sources = || subject.links.iter().filter(|link| link.is_source && link.samples > 0);
    // Between the ticks of a coarse clock, the offset slides at a steady rate too.
    let beyond_tick = |link: &&LinkReport| {
        let poll = (link.end - link.start) / link.exchanges.max(1) as i64;
        link.usual_skew.filter(|skew| skew.over(poll).abs() > link.tick)
    };
    let mut skews: Vec<Skew> = sources().filter_map(beyond_tick).collect();
    let usual = median_slope(&mut skews).filter(|usual| usual.abs() > Skew::NTP_LIMIT)?;
    (skews.iter().filter(|skew| (skew.ppm() / usual.ppm() - 1.0).abs() < 0.1).count() * 2
        > sources().count())
    .then_some(-usual.ppm())
}

pub(super) fn clock_rate(subject: &Subject) -> Option<Finding> {
    let (times, ppm) = (
        subject.track.error.times()?,
        shared_slope(subject).or_else(|| usual_slope(subject.track))?,
    );
    // The slope is against the local clock's own time, which is what runs wrong.
    let rate = if subject.links.is_empty() { ppm } else { ppm / (1.0 - ppm * 1e-6) };
    let size = if rate.abs() >= 1e4 {
        format!("{:.1}%", rate.abs() / 1e4)
    } else {
        Skew::from_ppm(rate.abs()).to_string()
    };
    let rest = format!(
        "runs {size} {}{}. No crystal is that wrong, and ntpd corrects at most 500 ppm. Check the kernel's clocksource and tick length, and the hypervisor.",
        if rate > 0.0 { "fast" } else { "slow" },
        match subject.track.trust {
            Trust::OnlySource | Trust::Arbitrary =>
                format!(" against {}", sentences::against(subject.clock, subject.track.trust)),
            _ => String::new(),
        }
    );
    Some(
        subject
            .blame(Code::ClockRate, Severity::Warning, &rest)
            .seen(times.low, times.high, 1, true),
    )
}

/// A source that was grossly wrong for a while, whatever it is now.
pub(super) fn source_strayed(subject: &Subject) -> Option<Finding> {
    let (track, clock) = (subject.track, subject.clock);
    let limit = (track.reach * 4).max(STEP_LIMIT / 2);
    (track.trust == Trust::Agreed
        && track.is_asked
        && subject.links.is_empty()
        && clock.error_stats?.max > limit)
        .then_some(())?;
    let wrong: Vec<_> = track.error.0.iter().filter(|knot| knot.value.abs() > limit).collect();
    let (first, last, worst) = (
        wrong.first()?.time,
        wrong.last()?.time,
        wrong.iter().max_by_key(|knot| knot.value.abs())?.value,
    );
    // A source's curve is rough where the local clock moved fast, but then it has no steps of its own.
    let is_its_own =
        clock.events.iter().any(|event| event.jump().is_some()) || clock.error_stats?.p50 > limit;
    let rest = format!(
        "was up to {} {} from {first} to {last}. Check its own sources, and its log for that time.",
        sentences::off(worst),
        sentences::against(clock, track.trust)
    );
    let finding = subject.blame(Code::Falseticker, Severity::Warning, &rest);
    is_its_own.then(|| {
        finding.seen(
            first,
            last,
            1,
            track.is_current && last == track.error.times().map_or(last, |times| times.high),
        )
    })
}

/// When one direction queued much more than the other, and for how long.
fn lopsided(link: &LinkReport) -> impl Iterator<Item = (Direction, Bounds<Timestamp>, Span)> {
    link.events.iter().filter_map(|event| {
        let Change::Congestion { until, forward: Some(forward), reverse: Some(reverse) } =
            event.change
        else {
            return None;
        };
        let direction = if forward > reverse { Direction::Forward } else { Direction::Reverse };
        (forward.max(reverse) > forward.min(reverse) * 3).then_some((
            direction,
            Bounds { low: event.time, high: until },
            forward.max(reverse),
        ))
    })
}

/// Paths to different hosts share only the local host's own link.
pub(super) fn shared_congestion(subject: &Subject) -> Option<Finding> {
    let mut links: Vec<&LinkReport> =
        subject.links.iter().copied().filter(|link| link.offset.is_some()).collect();
    links.sort_by_key(|link| Reverse(link.samples));
    links.truncate(32);
    let mut shared: Vec<(Direction, Bounds<Timestamp>, Span, usize)> = Vec::new();
    for (direction, times, queue) in links.iter().flat_map(|link| lopsided(link)) {
        let middle = times.low.midpoint(times.high);
        let present = || links.iter().filter(|link| link.start <= middle && middle <= link.end);
        let is_slow = |link: &&&LinkReport| {
            lopsided(link).any(|(d, t, _)| d == direction && t.contains(middle))
        };
        let mut slow: Vec<_> = present().filter(is_slow).map(|link| &link.remote).collect();
        slow.sort_unstable();
        slow.dedup();
        if slow.len() > 1
            && slow.len() * 2 > present().count()
            && !shared.iter().any(|known| known.1.contains(middle))
        {
            shared.push((direction, times, queue, slow.len()));
        }
    }
    let &(direction, times, queue, hosts) =
        shared.iter().max_by_key(|(_, times, ..)| times.high - times.low)?;
    let before = subject.error_at(times.low).unwrap_or_default();
    let pulls = instants(times, 64).filter_map(|time| Some(subject.error_at(time)? - before));
    let pull = pulls.max_by_key(|pull| pull.abs()).unwrap_or_default();
    let (severity, effect) = match pull.abs() > subject.ordinary().max(queue / 8)
        && subject.sources().next().is_some()
    {
        true => (
            Severity::Warning,
            format!(
                "pulled its clock up to {} {}",
                pull.abs(),
                if pull > Span::ZERO { "ahead" } else { "behind" }
            ),
        ),
        false => (Severity::Info, "did not clearly move its clock".to_owned()),
    };
    let rest = format!(
        "had a full {} for {} from {}, which {effect}: packets {} {} queued for about {queue} at once. Check what filled it, and give time packets priority.",
        if direction == Direction::Forward { "uplink" } else { "downlink" },
        times.high - times.low,
        times.low,
        if direction == Direction::Forward { "to" } else { "from" },
        count(hosts as u64, "host", "hosts"),
    );
    let (first, last) =
        (shared.iter().map(|s| s.1.low).min()?, shared.iter().map(|s| s.1.high).max()?);
    let active = links.iter().all(|link| {
        link.end - last <= (link.end - link.start) / link.samples.max(1) as i64 * PATIENCE
    });
    Some(subject.blame(Code::SharedCongestion, severity, &rest).seen(
        first,
        last,
        shared.len() as u64,
        active,
    ))
}
