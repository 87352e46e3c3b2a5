//! `skewscope peer`: distributed CTP, served over NTP. docs/peer.md describes the protocol.
//!
//! A peer measures its neighbours against a *raw* clock that nothing steps, and keeps a correction
//! from that clock to the network's time. It never sets the system clock, and a step of that clock
//! cannot disturb it. [`Node`] holds all the logic and does no I/O.

mod consensus;
mod daemon;
mod neighbour;
mod node;
mod responder;
#[cfg(test)]
mod tests;
mod wire;

pub use daemon::{Daemon, Faults};
#[cfg(feature = "internals")]
pub use node::{Node, Now};
pub use node::{Options, State};
pub use wire::Key;
