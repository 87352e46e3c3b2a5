//! From samples to a [`Report`]. Nothing here does I/O or reads a clock, so the same samples give
//! the same report at any speed.

mod analyser;
mod askers;
mod backends;
mod clocks;
mod cursor;
mod domains;
mod findings;
mod history;
mod kisses;
mod link;
mod links;
mod mesh;
pub(crate) mod methods;
mod plot;
mod queueing;
mod reading;
mod remarks;
mod replies;
pub(crate) mod report;
mod selection;
mod sentences;
mod settings;
mod stability;
mod summary;
mod tally;
mod thin;

mod timeline;

pub use analyser::Analyser;
pub(crate) use cursor::Cursor;
pub(crate) use plot::{Dot, HISTOGRAM_BINS, Plot, PlotRequest};
pub(crate) use reading::Reading;
pub use settings::{Limits, MeshSettings, Settings, TimelineSettings};

use crate::time::{Span, Timestamp};

/// A link beside its report.
struct View<'a> {
    link: &'a link::Link,
    report: &'a std::sync::Arc<report::LinkReport>,
    /// Samples that no path could have produced, and no clock's move explains.
    impossible: u64,
    /// The latest packet or row on its local clock.
    now: Timestamp,
    /// Whether nobody has asked the remote clock for a long time.
    is_gone: bool,
}

impl View<'_> {
    /// Four of the longest polls that daemons use by default.
    const LATELY: Span = Span::from_secs(4 * 1_024);

    /// Whether so little time has passed since `time` that what held then may still hold.
    fn is_recent(&self, time: Timestamp) -> bool {
        let (first, last) = self.link.seen;
        let requests =
            (self.link.replies.answered + self.link.replies.lost).max(self.link.samples / 2);
        self.now - time <= Self::LATELY.max((last - first) / requests.max(1) as i64 * 8)
    }
}
