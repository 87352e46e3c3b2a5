//! The form in which samples are kept, and sums over them.

pub mod cursor;
pub mod magnitudes;
pub mod queueing;
pub mod reading;
pub mod thin;
