//! How a clock's bounds stand against a limit on its error.

use serde::Serialize;

use crate::time::Span;

/// The local clock's time, divided by what the packets prove of its error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Limit {
    /// The largest error that is allowed, either way.
    #[serde(rename = "max_error_s")]
    pub max_error: Span,
    /// The bounds lie inside the limit.
    #[serde(rename = "within_s")]
    pub within: Span,
    /// They lie outside it.
    #[serde(rename = "beyond_s")]
    pub beyond: Span,
    /// They lie across it, or there are no bounds on the system's clock.
    #[serde(rename = "undecided_s")]
    pub undecided: Span,
    /// Nothing measured the clock against a source.
    #[serde(rename = "unmeasured_s")]
    pub unmeasured: Span,
}

impl Limit {
    pub(crate) fn is_proven(&self) -> bool {
        self.within > Span::ZERO && self.beyond + self.undecided + self.unmeasured == Span::ZERO
    }
}
