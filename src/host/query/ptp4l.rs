//! PTP's management messages (IEEE 1588, clause 15), on the read-only socket that ptp4l has since version 4.

use std::io;
use std::path::PathBuf;

use super::wire::{Wire, field, garbled};
use super::{Belief, Source};
use crate::model::{Association, Host, Names, Selection, Tracking};
use crate::time::Span;

/// Later versions have the second.
pub const SOCKETS: [&str; 2] = ["/var/run/ptp4lro", "/var/run/ptp/ptp4lro"];
const MANAGEMENT: u8 = 0xd;
const MANAGEMENT_TLV: [u8; 2] = [0, 1];
/// Where the TLV begins, and its data.
const TLV: usize = 48;
const DATA: usize = 54;
const PORT_DATA_SET: u16 = 0x2004;
const TIME_STATUS_NP: u16 = 0xc000;
// Port states.
const UNCALIBRATED: u8 = 8;
const FOLLOWER: u8 = 9;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ptp4l {
    /// If it is not in a usual place.
    pub socket: Option<PathBuf>,
    /// It ignores a message unless these are its own.
    pub domain: u8,
    pub transport: u8,
    /// Whether the clock that it measures is a NIC's.
    pub is_of_nic: bool,
    /// Whether it only measures. Its port then stays uncalibrated.
    pub is_passive: bool,
}

/// A GET for every port, which goes no further than this clock.
fn request(to: &Ptp4l, id: u16) -> [u8; DATA] {
    let mut message = [0; DATA];
    let start = [to.transport << 4 | MANAGEMENT, 2, 0, DATA as u8, to.domain];
    message[..5].copy_from_slice(&start);
    // The control field, and no interval.
    message[32..34].copy_from_slice(&[4, 0x7f]);
    message[34..44].fill(0xff);
    message[TLV..].copy_from_slice([MANAGEMENT_TLV, [0, 2], id.to_be_bytes()].as_flattened());
    message
}

pub fn ask(wire: &mut dyn Wire, ptp4l: &Ptp4l) -> io::Result<Belief> {
    // Each port answers the first, so the answer to the second shows that all have.
    wire.send(&request(ptp4l, PORT_DATA_SET))?;
    wire.send(&request(ptp4l, TIME_STATUS_NP))?;
    let mut state = None;
    let status = loop {
        let reply = wire.receive()?;
        if field(&reply, TLV)? != MANAGEMENT_TLV || reply[0] & 0xf != MANAGEMENT {
            return Err(garbled());
        }
        match u16::from_be_bytes(field(&reply, DATA - 2)?) {
            PORT_DATA_SET => match field(&reply, DATA + 10)? {
                [FOLLOWER] => state = Some(Selection::Selected),
                [UNCALIBRATED] if ptp4l.is_passive => state = Some(Selection::Selected),
                [UNCALIBRATED] => state = state.or(Some(Selection::Candidate)),
                _ => {}
            },
            TIME_STATUS_NP => break reply,
            _ => return Err(garbled()),
        }
    };
    let ahead = Span::from_nanos(i64::from_be_bytes(field(&status, DATA)?));
    let has_sync = field(&status, DATA + 8)? != [0; 8];
    let error = state.filter(|_| has_sync).map(|_| ahead);
    let grandmaster = Names::default().name(Host::PtpIdentity(field(&status, DATA + 42)?));
    let source = state.map(|state| {
        let offset = error.map(|error| -error);
        let association =
            Association { state, offset, is_reference: true, ..Association::default() };
        Source { name: grandmaster.to_string(), association, ..Source::default() }
    });
    let (is_synchronised, is_of_nic) = (state == Some(Selection::Selected), ptp4l.is_of_nic);
    // It claims no accuracy.
    let tracking = Tracking { is_synchronised, error, is_of_nic, ..Tracking::default() };
    Ok(Belief { tracking, sources: source.into_iter().collect() })
}
