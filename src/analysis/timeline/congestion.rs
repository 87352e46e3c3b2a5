//! Where packets queued for much longer than is usual on their route.

use std::ops::Range;

use super::LASTING;
use super::fit::Fit;
use super::paths::{Stretch, queueing};
use crate::analysis::report::Change;
use crate::time::Span;

/// On a quiet link, congestion is also twice its slow packets' queueing, and more than a host's own
/// jitter. It need never be more than any switch adds without being busy.
const MARGIN: std::ops::RangeInclusive<Span> = Span::from_micros(50)..=Span::from_micros(500);
/// It lasts longer than one burst of traffic.
const MIN_CONGESTION: Span = Span::from_secs(2);

/// The runs in which slow packets outnumber the others by [`LASTING`]. Their sizes come later.
pub fn of(fit: &Fit, stretch: &Stretch) -> Vec<(usize, Change)> {
    let slow = stretch.route.slow.unwrap_or_default().max(Span::ZERO);
    let limit = slow + slow.clamp(*MARGIN.start(), *MARGIN.end()) + fit.tick.size * 2;
    let (mut runs, mut run, mut lead, mut most) = (Vec::new(), 0..0, 0, 0);
    for index in stretch.range.clone() {
        if queueing(fit, &stretch.route, index) > limit + fit.measurements[index].rounding * 2 {
            run.start = if lead == 0 { index } else { run.start };
            lead += 1;
            (run.end, most) = if lead > most { (index + 1, lead) } else { (run.end, most) };
        } else {
            lead -= usize::from(lead > 0);
        }
        if most > 0 && (lead == 0 || lead + LASTING < most || index + 1 == stretch.range.end) {
            // One that has only just begun may yet prove to be a new route.
            let needed = if run.end == fit.measurements.len() { 2 * LASTING } else { LASTING };
            runs.extend((most >= needed).then(|| run.clone()));
            (lead, most) = (0, 0);
        }
    }
    let as_event = |run: Range<usize>| {
        let length = fit.time(run.end - 1) - fit.time(run.start);
        let change =
            Change::Congestion { until: fit.local_time(run.end - 1), forward: None, reverse: None };
        (length >= MIN_CONGESTION).then_some((run.start, change))
    };
    runs.into_iter().filter_map(as_event).collect()
}
