//! The calls that neither the pcap crate nor nix wraps.
//!
//! libpcap falls back in silence when a timestamp type or precision is not supported, and the pcap
//! crate discards the status that says so. Only these calls can tell what the stamps really are.
#![allow(unsafe_code, reason = "no safe wrapper exists")]
#![cfg_attr(not(target_os = "linux"), allow(unused_imports))]

use std::ffi::{c_int, c_void};
use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::libc::{self, socklen_t};
use pcap::{Active, Capture, Inactive};

use crate::time::Span;

const PRECISION_NANO: c_int = 1;

#[link(name = "pcap")]
unsafe extern "C" {
    fn pcap_list_tstamp_types(handle: *mut c_void, types: *mut *mut c_int) -> c_int;
    fn pcap_free_tstamp_types(types: *mut c_int);
    fn pcap_get_tstamp_precision(handle: *mut c_void) -> c_int;
}

/// libpcap's numbers for the timestamp types that the device offers.
pub fn stamp_types(capture: &Capture<Inactive>) -> Vec<c_int> {
    let mut list = std::ptr::null_mut();
    // SAFETY: the handle lives as long as `capture`. A positive count is the length of `list`, which
    // is ours to free, and is not read after that.
    unsafe {
        let count = pcap_list_tstamp_types(capture.as_ptr().cast(), &raw mut list);
        let Ok(count @ 1..) = usize::try_from(count) else { return Vec::new() };
        let types = std::slice::from_raw_parts(list, count).to_vec();
        pcap_free_tstamp_types(list);
        types
    }
}

/// The unit of the field that libpcap calls `tv_usec`.
pub fn resolution(capture: &Capture<Active>) -> Span {
    // SAFETY: the handle lives as long as `capture`, and the call only reads it.
    let precision = unsafe { pcap_get_tstamp_precision(capture.as_ptr().cast()) };
    Span::from_nanos(if precision == PRECISION_NANO { 1 } else { 1_000 })
}

#[cfg(target_os = "linux")]
const UNBOUND: libc::sockaddr_ll = libc::sockaddr_ll {
    sll_family: libc::AF_PACKET as u16,
    sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
    sll_ifindex: 0,
    sll_hatype: 0,
    sll_pkttype: 0,
    sll_halen: 0,
    sll_addr: [0; 8],
};

/// What the capture's socket is bound to. nix refuses the short address that the kernel gives.
#[cfg(target_os = "linux")]
pub fn binding(capture: &Capture<Active>) -> Option<libc::sockaddr_ll> {
    let (mut address, mut length) = (UNBOUND, size_of_val(&UNBOUND) as socklen_t);
    // SAFETY: the kernel writes at most `length` bytes, and any bytes are a valid address.
    let status = unsafe {
        libc::getsockname(capture.as_raw_fd(), (&raw mut address).cast(), &raw mut length)
    };
    (status == 0 && c_int::from(address.sll_family) == libc::AF_PACKET).then_some(address)
}

/// Binds the capture's socket to another interface. nix can build no link address, and has no option
/// for promiscuous mode.
#[cfg(target_os = "linux")]
pub fn bind_to(capture: &Capture<Active>, interface: c_int, promiscuous: bool) -> nix::Result<()> {
    let address = libc::sockaddr_ll { sll_ifindex: interface, ..UNBOUND };
    let membership = libc::packet_mreq {
        mr_ifindex: interface,
        mr_type: libc::PACKET_MR_PROMISC as u16,
        mr_alen: 0,
        mr_address: [0; 8],
    };
    let socket = capture.as_raw_fd();
    // SAFETY: the kernel reads each structure for its own length, and during the call only.
    unsafe {
        let length = size_of_val(&address) as socklen_t;
        Errno::result(libc::bind(socket, (&raw const address).cast(), length))?;
        if promiscuous {
            let (level, option) = (libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP);
            let (value, length) = ((&raw const membership).cast(), size_of_val(&membership));
            Errno::result(libc::setsockopt(socket, level, option, value, length as socklen_t))?;
        }
    }
    Ok(())
}
