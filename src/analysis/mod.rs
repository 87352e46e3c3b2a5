//! From samples to a [`Report`]. Nothing here does I/O or reads a clock, so the same samples give
//! the same report at any speed.

mod analyser;
mod askers;
mod clocks;
mod cursor;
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
mod replies;
pub(crate) mod report;
mod selection;
mod sentences;
mod settings;
mod summary;
mod thin;

mod timeline;

pub use analyser::Analyser;
pub(crate) use cursor::Cursor;
pub(crate) use plot::{Dot, HISTOGRAM_BINS, Plot, PlotRequest};
pub(crate) use reading::Reading;
pub use settings::{Limits, MeshSettings, Settings, TimelineSettings};

/// A link beside its report.
struct View<'a> {
    link: &'a link::Link,
    report: &'a std::sync::Arc<report::LinkReport>,
    /// Samples that no path could have produced, and no clock's move explains.
    impossible: u64,
}
