//! What is known of hosts apart from any link.

pub mod domains;
pub mod notices;
pub mod polls;
pub mod unicast;
