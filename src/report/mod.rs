//! A report as text, HTML, metrics or CSV. JSON is its own serialisation.

pub mod cells;
pub mod chart;
mod check;
pub mod clock_table;
pub mod comparison;
pub mod exchange;
mod export;
mod html;
mod metrics;
pub mod numbers;
pub mod path_table;
pub mod summary;
mod svg;
mod table;
mod text;
pub mod zone;

pub use export::{export, export_clocks};
pub use html::html;
pub use metrics::metrics;
pub use table::{Align, Column, write_table};
pub use text::{Length, text, wrap};
