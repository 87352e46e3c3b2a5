//! From samples to a [`Report`]. Nothing here does I/O or reads a clock, so the same samples give
//! the same report at any speed.
//!
//! | Folder | What it holds |
//! |---|---|
//! | [`samples`] | The form in which samples are kept, and sums over them |
//! | [`timeline`] | One link's curve and events |
//! | [`methods`] | The published methods, which can take that curve's place |
//! | [`replies`] | What became of a link's requests, and what its source says of itself |
//! | [`link`] | Each link's state within its limits, its report and its plot |
//! | [`hosts`] | What is known of hosts apart from any link, PTP domains included |
//! | [`clocks`] | Each clock's error and events, from all the links |
//! | [`findings`] | The diagnoses |
//! | [`words`] | The sentences, which are written last |
//! | [`report`] | The types of the result |

mod analyser;
mod clocks;
mod curve;
pub(crate) mod detection;
mod findings;
mod hosts;
mod link;

pub(crate) mod methods;
mod publish;
mod replies;
pub(crate) mod report;
mod samples;

mod settings;
mod shared_list;
mod spell;
mod tally;
mod timeline;
mod view;
pub(crate) mod words;

pub use analyser::Analyser;
pub(crate) use hosts::polls::is_private;
pub(crate) use link::plot::{Compared, Dot, HISTOGRAM_BINS, Plot, PlotRequest, Shown};
pub(crate) use publish::Detail;
pub(crate) use samples::cursor::Cursor;
pub(crate) use samples::reading::Reading;
pub use settings::{Limits, MeshSettings, Settings, TimelineSettings};
use view::View;
