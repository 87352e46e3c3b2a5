//! Tells what the clocks on a network are doing, from packets alone.
//!
//! - [`Analyser`] takes [`Exchange`]s and [`Sample`]s, and gives a [`Report`]: each link's offset,
//!   skew, segments and events, and every clock's place in the mesh.
//! - [`estimate`] holds the published methods, as functions on slices.
//!
//! **Offset** is the remote clock minus the local one, and **skew** is its slope. Reading captures
//! and drawing screens are the program's business, and not part of this interface. With
//! `default-features = false` they are not compiled.

#![cfg_attr(feature = "internals", allow(missing_docs, reason = "what it exposes is not public"))]
#![cfg_attr(not(feature = "program"), allow(unused, reason = "the program uses the rest"))]

mod analysis;
#[cfg(feature = "program")]
mod capture;
#[cfg(feature = "program")]
mod cli;
#[cfg(feature = "program")]
mod decode;
pub mod estimate;
#[cfg(feature = "program")]
mod host;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod model;
mod order;
#[cfg(feature = "program")]
mod pipeline;
#[cfg(feature = "program")]
mod probe;
#[cfg(feature = "program")]
mod report;
#[cfg(feature = "program")]
mod simulate;
#[cfg(test)]
mod testing;
mod time;
#[cfg(feature = "program")]
mod tui;
mod tuning;

pub use analysis::report::{
    BoundsKnot, Change, Clock, Code, ErrorKnot, ErrorStats, Event, Evicted, Finding, FindingSpell,
    FrameRef, Gap, Hop, HostReport, Limit, LinkReport, Master, MasterState, PerDirection, Queueing,
    Recent, Report, Residual, Segment, Severity, Source, SourceState, Stability, Timescale,
};
pub use analysis::{Analyser, Limits, MeshSettings, Settings, TimelineSettings};
#[cfg(feature = "program")]
#[doc(hidden)]
pub use cli::main as run_program;
pub use model::{ClockName, Direction, Exchange, Leap, PacketCounts, Protocol, Sample, Skip};
pub use time::{Bounds, ParseSpanError, Skew, Span, Timestamp};
