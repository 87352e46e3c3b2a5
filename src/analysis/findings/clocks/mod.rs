//! What a clock's own bounds, curve and events show.

pub mod agreement;

pub mod gaps;
pub mod offset;
pub mod rate;
pub mod seconds;
pub mod steps;
mod subject;
pub mod wander;

pub use subject::Subject;
