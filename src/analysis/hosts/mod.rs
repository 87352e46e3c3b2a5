//! What is known of hosts apart from any link.

pub mod beliefs;
pub mod domains;
pub mod notices;
pub mod polls;
pub mod unicast;
