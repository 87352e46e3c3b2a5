//! Making traffic where there is none to watch. Nothing here sets a clock.

mod offset;
pub mod peer;
mod prober;
mod socket;
mod trains;

pub use offset::{OffsetAnswer, measure};
pub use prober::{Prober, Schedule};
pub use socket::resolve;
pub use trains::Method;
