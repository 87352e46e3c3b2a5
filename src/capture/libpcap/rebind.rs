//! Moving an open capture to the interface that now has its name.
//!
//! Opening a new capture would need `CAP_NET_RAW`, which was given up. On Linux, binding the old socket
//! again needs nothing, and keeps its filter and its buffer.
#![cfg_attr(not(target_os = "linux"), allow(unused))]

use nix::errno::Errno;
use pcap::{Active, Capture};

/// A kind of link layer, by its ARP hardware type.
#[derive(Clone, Copy, PartialEq)]
pub struct Hardware(u16);

/// What the capture is bound to. `None` for `any`, for an interface that is gone, and off Linux.
pub fn hardware(capture: &Capture<Active>) -> Option<Hardware> {
    #[cfg(not(target_os = "linux"))]
    return None;
    #[cfg(target_os = "linux")]
    super::ffi::binding(capture).filter(|to| to.sll_ifindex > 0).map(|to| Hardware(to.sll_hatype))
}

/// Whether the capture is on the interface that has this name. `None` if none has.
pub fn is_on(capture: &Capture<Active>, name: &str) -> Option<bool> {
    let index = nix::net::if_::if_nametoindex(name).ok()?.cast_signed();
    #[cfg(not(target_os = "linux"))]
    return Some(true);
    #[cfg(target_os = "linux")]
    Some(super::ffi::binding(capture).is_none_or(|to| to.sll_ifindex == index))
}

/// False while there is no interface of that name.
pub fn rebind(capture: &Capture<Active>, name: &str, promiscuous: bool) -> nix::Result<bool> {
    #[cfg(not(target_os = "linux"))]
    let bound = Err(Errno::ENOTSUP);
    #[cfg(target_os = "linux")]
    let bound = nix::net::if_::if_nametoindex(name)
        .and_then(|index| super::ffi::bind_to(capture, index.cast_signed(), promiscuous));
    match bound {
        Err(Errno::ENODEV) => Ok(false),
        other => other.map(|()| true),
    }
}
