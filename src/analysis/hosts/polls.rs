//! How fast a client may poll, by whose server it asks.

use std::net::IpAddr;

use crate::analysis::report::Severity;
use crate::time::Span;

/// Daemons are often set to poll their own LAN's server every second, and no faster.
const FASTEST_ON_A_LAN: Span = Span::from_millis(800);
/// Faster than chrony's shortest recommended interval even there.
const FLOOD: Span = Span::from_millis(50);

/// `None` for a rate that is ordinary with such a server.
pub fn severity(server: IpAddr, interval: Span) -> Option<Severity> {
    match () {
        () if is_public(server) || interval < FLOOD => Some(Severity::Warning),
        () if interval < FASTEST_ON_A_LAN => Some(Severity::Info),
        () => None,
    }
}

pub fn is_private(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(a) => a.is_private() || a.is_loopback() || a.is_link_local(),
        IpAddr::V6(a) => a.is_unique_local() || a.is_loopback() || a.is_unicast_link_local(),
    }
}

fn is_public(address: IpAddr) -> bool {
    let is_example = match address {
        IpAddr::V4(a) => a.is_documentation(),
        IpAddr::V6(a) => a.segments()[..2] == [0x2001, 0xdb8],
    };
    !is_private(address) && !is_example
}
