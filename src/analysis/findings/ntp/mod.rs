//! The rules for NTP.

pub mod agreement;
pub mod claims;
pub mod path;
pub mod replies;
