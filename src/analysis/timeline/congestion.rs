//! Where packets queued for much longer than is usual on their route.

use std::ops::Range;

use super::fit::Fit;
use super::paths::{Stretch, queueing};
use crate::analysis::report::Change;
use crate::time::Span;
use crate::tuning::{CONFIRMED, CONGESTION_MARGIN, GROSS_QUEUE, LASTING, SHORTEST_CONGESTION};

/// A packet that queues for longer than this is slow.
pub fn limit(fit: &Fit, stretch: &Stretch) -> Span {
    let slow = stretch.route.slow.unwrap_or_default().max(Span::ZERO);
    slow + slow.clamp(*CONGESTION_MARGIN.start(), *CONGESTION_MARGIN.end()) + fit.tick.size * 2
}

/// The runs in which slow packets outnumber the others by [`LASTING`], or a few in a row are far too
/// slow. Their sizes come later.
pub fn of(fit: &Fit, stretch: &Stretch) -> Vec<(usize, Change)> {
    let limit = limit(fit, stretch);
    let (mut runs, mut run, mut lead, mut most) = (Vec::new(), 0..0, 0, 0);
    let (mut gross, mut is_gross) = (0, false);
    for index in stretch.range.clone() {
        let queue = queueing(fit, &stretch.route, index);
        let limit = limit + fit.measurements[index].rounding * 2;
        // One direction alone could also have met a step.
        gross = if queue > limit * GROSS_QUEUE && !fit.is_one_way(index) { gross + 1 } else { 0 };
        is_gross |= gross > CONFIRMED;
        if queue > limit {
            run.start = if lead == 0 { index } else { run.start };
            lead += 1;
            (run.end, most) = if lead > most { (index + 1, lead) } else { (run.end, most) };
        } else {
            lead -= usize::from(lead > 0);
        }
        if most > 0 && (lead == 0 || lead + LASTING < most || index + 1 == stretch.range.end) {
            runs.extend((most >= LASTING || is_gross).then(|| run.clone()));
            (lead, most, is_gross) = (0, 0, false);
        }
    }
    let as_event = |run: Range<usize>| {
        let length = fit.time(run.end - 1) - fit.time(run.start);
        let change =
            Change::Congestion { until: fit.local_time(run.end - 1), forward: None, reverse: None };
        (length >= SHORTEST_CONGESTION).then_some((run.start, change))
    };
    runs.into_iter().filter_map(as_event).collect()
}
