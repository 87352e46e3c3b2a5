//! One frame to one record.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use super::hops::Sign;
use super::layers::{self, Core, Datagram};
use super::pairing::{Carrier, Ports};
use super::protocols::Message;
use super::shared::Fingerprint;
use super::{Body, Frame, Record};
use crate::model::Skip;
use crate::time::{Span, Timestamp};

/// A bridge or a mirror port shows its second copy within this, whatever comes between...
const COPY_WITHIN: Span = Span::from_millis(1);
/// ...and a busy router within this. If an answer came between, it is a new request that looks the same.
const QUEUED_COPY_WITHIN: Span = Span::from_millis(50);
/// Recent packets remembered, by hash. It fits the first-level cache.
const RECENT: usize = 1_024;

#[derive(Clone)]
pub struct Dissector {
    ports: Ports,
    fingerprints: bool,
    recent: Box<[(u64, Timestamp); RECENT]>,
    /// When a packet last went from one host to another, by the hash of the two.
    last_sent: Box<[Timestamp; RECENT]>,
    latest: Timestamp,
}

impl Dissector {
    /// With `fingerprints`, records can be matched across captures.
    pub fn new(ports: Ports, fingerprints: bool) -> Self {
        let recent = Box::new([(0, Timestamp::default()); RECENT]);
        Self {
            ports,
            fingerprints,
            recent,
            last_sent: Box::new([Timestamp::default(); RECENT]),
            latest: Timestamp::default(),
        }
    }

    /// Adds the frame's record. It is built in place: copying what was just written stalls the processor.
    pub fn add<'a>(&mut self, frame: &Frame, records: &'a mut Vec<Record>) -> &'a mut Record {
        self.latest = frame.time.unwrap_or(self.latest);
        let record = records.push_mut(Record::skipped(self.latest, Skip::NoCaptureTime));
        if frame.time.is_some()
            && let Err(reason) = self.fill(frame, self.latest, record)
        {
            record.body = Body::Skipped(reason);
        }
        record
    }

    #[inline(always)]
    fn fill(&mut self, frame: &Frame, time: Timestamp, record: &mut Record) -> Result<(), Skip> {
        let (core, vlan) = layers::peel(frame.link_type, frame.data)?;
        let (datagram, payload) = match &core {
            Core::Ip(datagram) => (Some(datagram), datagram.payload),
            Core::Ptp(data) => (None, *data),
        };
        let keep = |message| record.body = Body::Packet(message);
        match Carrier::new(&core)
            .and_then(|carrier| Message::dissect(&carrier, time, &mut self.ports, keep))
        {
            // Another capture may hold it too, so it still gets a fingerprint.
            Err(reason) => record.body = Body::Skipped(reason),
            Ok(()) => match (&mut record.body, self.seen_before(datagram, payload, time)) {
                // The same bytes are then the same packet, however much later.
                (Body::Packet(reply), Some((apart, is_duplicate)))
                    if apart > COPY_WITHIN
                        && !(is_duplicate && matches!(reply, Message::Icmp(_)))
                        && reply.is_unique_reply(
                            apart > QUEUED_COPY_WITHIN && datagram.is_some_and(|ip| ip.id != 0),
                        ) =>
                {
                    record.body = Body::SecondCopy(Box::new(*reply), apart);
                    return Ok(());
                }
                (_, Some((_, true))) => return Err(Skip::Duplicate),
                (Body::Packet(Message::Ptp(message)), _) => {
                    *message = message.as_captured(frame.is_outgoing(), vlan);
                }
                _ => {}
            },
        }
        record.round(frame.resolution);
        if let Some(datagram) = datagram.filter(|_| self.fingerprints) {
            record.fingerprint = Fingerprint::of(datagram, &record.body);
        }
        if let Some(sign) =
            datagram.filter(|ip| Sign::may_be(ip)).and_then(|ip| Sign::of(ip, &self.ports))
        {
            let otherwise = std::mem::replace(&mut record.body, Body::Skipped(Skip::NotTiming));
            record.body = Body::Hop(Box::new((sign, otherwise)));
        }
        Ok(())
    }

    /// How long ago the same packet was seen, and whether that makes this one a duplicate.
    #[inline(always)]
    fn seen_before(
        &mut self,
        datagram: Option<&Datagram>,
        payload: &[u8],
        time: Timestamp,
    ) -> Option<(Span, bool)> {
        let hasher = FixedState::default();
        let (from, to, id) = datagram.map_or(Default::default(), |ip| (ip.from, ip.to, ip.id));
        let way = hasher.hash_one((from, to));
        let hash = hasher.hash_one((way, id, payload));
        let slot = &mut self.recent[hash as usize % RECENT];
        let unanswered = || self.last_sent[hasher.hash_one((to, from)) as usize % RECENT] <= slot.1;
        let apart = (time - slot.1).abs();
        let duplicate =
            slot.0 == hash && (apart <= COPY_WITHIN || apart <= QUEUED_COPY_WITHIN && unanswered());
        let seen = (slot.0 == hash).then_some((apart, duplicate));
        if !duplicate {
            *slot = (hash, time);
            self.last_sent[way as usize % RECENT] = time;
        }
        seen
    }
}
