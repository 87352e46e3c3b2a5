//! A link beside its report, as source selection and the findings see it.

use std::sync::Arc;

use super::link::Link;
use super::report::LinkReport;
use crate::time::{Span, Timestamp};

pub struct View<'a> {
    pub link: &'a Link,
    pub report: &'a Arc<LinkReport>,
    /// Samples that no path could have produced, and no clock's move explains.
    pub impossible: u64,
    /// The latest packet or row on its local clock.
    pub now: Timestamp,
    /// Whether nobody has asked the remote clock for a long time.
    pub is_gone: bool,
}

impl View<'_> {
    /// Four of the longest polls that daemons use by default.
    pub const LATELY: Span = Span::from_secs(4 * 1_024);

    /// Whether so little time has passed since `time` that what held then may still hold.
    pub fn is_recent(&self, time: Timestamp) -> bool {
        let (first, last) = self.link.seen;
        let requests =
            (self.link.replies.answered + self.link.replies.lost).max(self.link.history.count / 2);
        self.now - time <= Self::LATELY.max((last - first) / requests.max(1) as i64 * 8)
    }
}
