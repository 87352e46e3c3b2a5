//! NTS key exchanges (RFC 8915). They are encrypted, so only their TCP connections can be read.

use etherparse::IpNumber;

use super::pairing::{Carrier, Pairing, Ports};
use super::senders::Senders;
use super::{Context, be16, bytes};
use crate::model::{Connection, Host, Notice, Observer, Skip};
use crate::time::{Span, Timestamp};

const PORT: u16 = 4460;
const SYN: u8 = 0x02;
const RST: u8 = 0x04;
const ACK: u8 = 0x10;

pub(super) struct Pairs;

impl Pairing for Pairs {
    /// The server, if the segment opens a connection or answers that.
    type Message = Option<(Host, Connection)>;
    const FILTER: &str = "tcp port 4460";

    fn dissect(carrier: &Carrier, _: Timestamp, _: &mut Ports) -> Result<Self::Message, Skip> {
        let Carrier::Ip(segment) = carrier else { return Err(Skip::NotTiming) };
        let [is_from_server, is_to_server] = [0, 2].map(|at| be16(segment.payload, at) == Ok(PORT));
        if segment.protocol != IpNumber::TCP || !is_from_server && !is_to_server {
            return Err(Skip::NotTiming);
        }
        let [flags] = bytes(segment.payload, 13)?;
        Ok(match (flags & SYN != 0, flags & RST != 0, flags & ACK != 0) {
            (true, _, false) if is_to_server => {
                Some((Host::Address(segment.to), Connection::Tried))
            }
            (true, _, true) if is_from_server => {
                Some((Host::Address(segment.from), Connection::Accepted))
            }
            (_, true, _) if is_from_server => {
                Some((Host::Address(segment.from), Connection::Refused))
            }
            _ => None,
        })
    }

    fn is_unique_reply(_: &Self::Message, _: bool) -> bool {
        false
    }

    fn new(_: usize) -> Self {
        Self
    }

    fn pair(
        &mut self,
        message: &Self::Message,
        _: &mut Senders,
        context: &mut Context<impl Observer>,
    ) {
        context.counts.count_used();
        if let Some((server, connection)) = *message {
            context.notice(server, Notice::KeyExchange(connection));
        }
    }

    fn expire(&mut self, _: Span, _: &mut Context<impl Observer>) {}

    fn waiting(&self) -> usize {
        0
    }

    fn evicted(&self) -> u64 {
        0
    }
}
