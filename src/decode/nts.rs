//! NTS key exchanges (RFC 8915). They are encrypted, so only their TCP connections can be read.

use etherparse::IpNumber;

use super::pairing::{Carrier, Pairing, Ports};
use super::pending::Pending;
use super::senders::Senders;
use super::{Context, be16, bytes};
use crate::model::{Address, Connection, Host, Notice, Observer, Skip};
use crate::time::{Span, Timestamp};

const PORT: u16 = 4460;
const SYN: u8 = 0x02;
const RST: u8 = 0x04;
const ACK: u8 = 0x10;
/// TCP doubles its wait each time that it sends a SYN again, up to this.
const LONGEST_BACKOFF: Span = Span::from_secs(120);

/// A client's address and port, and the sequence number that it starts from.
type Opening = (Address, u16, [u8; 4]);

/// One that opens a connection, or answers that.
#[derive(Clone, Copy, Debug)]
pub(super) enum Segment {
    Syn { server: Address, opening: Opening },
    Answer { server: Address, outcome: Connection },
    Other,
}

#[derive(Clone)]
pub(super) struct Pairs {
    openings: Pending<Opening, ()>,
}

impl Pairing for Pairs {
    type Message = Segment;
    const FILTER: &str = "tcp port 4460";

    fn dissect(carrier: &Carrier, _: Timestamp, _: &mut Ports) -> Result<Self::Message, Skip> {
        let Carrier::Ip(segment) = carrier else { return Err(Skip::NotTiming) };
        let [is_from_server, is_to_server] = [0, 2].map(|at| be16(segment.payload, at) == Ok(PORT));
        if segment.protocol != IpNumber::TCP || !is_from_server && !is_to_server {
            return Err(Skip::NotTiming);
        }
        let [flags] = bytes(segment.payload, 13)?;
        let answer = |outcome| Segment::Answer { server: segment.from, outcome };
        Ok(match (flags & SYN != 0, flags & RST != 0, flags & ACK != 0) {
            (true, _, false) if is_to_server => {
                let opening = (segment.from, be16(segment.payload, 0)?, bytes(segment.payload, 4)?);
                Segment::Syn { server: segment.to, opening }
            }
            (true, _, true) if is_from_server => answer(Connection::Accepted),
            (_, true, _) if is_from_server => answer(Connection::Refused),
            _ => Segment::Other,
        })
    }

    fn is_unique_reply(_: &Self::Message, _: bool) -> bool {
        false
    }

    fn new(cap: usize) -> Self {
        Self { openings: Pending::new(cap) }
    }

    fn pair(&mut self, segment: &Segment, _: &mut Senders, context: &mut Context<impl Observer>) {
        context.counts.count_used();
        let (server, notice) = match *segment {
            Segment::Syn { server, opening } => {
                match self.openings.insert(opening, context.now, ()) {
                    None => (server, Notice::KeyExchange(Connection::Tried)),
                    Some(_) => (server, Notice::KeyExchangeResent),
                }
            }
            Segment::Answer { server, outcome } => (server, Notice::KeyExchange(outcome)),
            Segment::Other => return,
        };
        context.notice(Host::Address(server), notice);
    }

    fn expire(&mut self, _: Span, context: &mut Context<impl Observer>) {
        self.openings.expire(context.now, |age, ()| age > LONGEST_BACKOFF);
    }

    fn waiting(&self) -> usize {
        self.openings.len()
    }

    fn evicted(&self) -> u64 {
        self.openings.evicted
    }
}
