//! Making traffic where there is none to watch. Nothing here sets a clock.

mod icmp;
mod ladder;
mod nts;
mod offset;
pub mod peer;
mod prober;
mod server;
mod socket;
mod target;
mod trains;

pub use offset::{OffsetAnswer, measure};
pub use prober::Prober;
pub use server::{Endpoint, Nts, Server};
pub use socket::resolve;
pub use target::{Asking, Schedule};
pub use trains::Method;
