//! Time in which no source was heard.

use super::Subject;
use crate::analysis::report::{Code, Finding, Gap, Severity};
use crate::analysis::sentences;
use crate::analysis::tuning::{BURST, MISSED_POLLS, USUAL_POLL};
use crate::estimate::curve::band::{Basis, Piece};
use crate::model::Role;
use crate::time::{Bounds, Spells, Timestamp};

/// A client that pauses this often does so by habit, as a phone does.
const HABIT: usize = 3;

pub fn no_sources(subject: &Subject) -> Option<Finding> {
    let clock = subject.clock;
    (!clock.gaps.is_empty()).then_some(())?;
    // A daemon logs its estimates only when it has news.
    let views = || {
        subject.views.iter().filter(|view| {
            view.report.is_source
                && !view.report.took_capture
                && view.link.key.role != Role::Offsets
        })
    };
    let pieces = || views().flat_map(|view| &view.report.band.0);
    let heard: Spells = pieces()
        .filter(|piece| piece.basis != Basis::Extrapolated)
        .map(|piece| piece.times)
        .collect();
    let (poll, end) = (
        views().filter(|view| view.report.samples > 0).map(|view| view.report.poll).min()?,
        heard.extent()?.high,
    );
    let last = clock
        .gaps
        .last()
        .filter(|gap| clock.ends_in_gap() && gap.end - end > poll.scaled(MISSED_POLLS));
    let first = clock.gaps.first().map(|gap| Bounds { low: gap.start, high: heard.0[0].low });
    let first = first.filter(|times| times.length() > poll.scaled(MISSED_POLLS));
    let is_gap = |times: &Bounds<Timestamp>| clock.is_in_gap(times.middle());
    let outages = first
        .into_iter()
        .chain(heard.gaps().filter(is_gap))
        .chain(last.map(|&Gap { end: high, .. }| Bounds { low: end, high }));

    let after_loss: Spells =
        pieces().filter(|piece: &&Piece| piece.follows_loss).map(|piece| piece.times).collect();
    let was_asked = |times: &Bounds<Timestamp>| {
        let waits = |view: &&crate::analysis::View| {
            view.link.replies.silence.requests > 0 && view.link.seen.1 > times.low + poll
        };
        !after_loss.during(*times).iter().all(|spell| spell.low <= times.low)
            || times.low == end && views().any(|view| waits(&view))
    };
    // The pause after a first burst is only the daemon's poll.
    let has_polled = views().any(|view| view.report.samples > 2 * BURST as u64);
    let is_outage = |times: &Bounds<Timestamp>| was_asked(times) || has_polled;
    let outages: Vec<_> = outages.filter(is_outage).collect();
    let (active, whole) = (outages.last()?.low == end, outages.first()?.hull(*outages.last()?));
    let times = if active {
        outages.last()?
    } else {
        outages.iter().max_by_key(|times| (was_asked(times), times.length()))?
    };

    let is_harmless =
        !was_asked(times) && (outages.len() >= HABIT || !active && times.length() < USUAL_POLL);
    let what = if was_asked(times) {
        "got no answer from any source"
    } else {
        "heard no source, and was not seen to ask"
    };
    let after = clock.error.get(clock.error.partition_point(|knot| knot.time < times.high));
    let after =
        after.map(|knot| format!(" By then it was {} the right time.", sentences::off(knot.error)));
    let rest = format!(
        "{what} for {}, until {}.{} Check its time daemon and its network.",
        times.length(),
        times.high,
        after.unwrap_or_default()
    );
    let finding = subject.blame(
        Code::NoSources,
        if is_harmless { Severity::Info } else { Severity::Warning },
        &rest,
    );
    Some(finding.seen(whole.low, whole.high, outages.len() as u64, active))
}
