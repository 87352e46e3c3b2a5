//! Pairing the records of one capture clock.

use super::hops::Hops;
use super::pending::TIMEOUT;
use super::protocols::Pairings;
use super::senders::Senders;
use super::{Body, Context, Record};
use crate::model::{Frames, Host, Notice, Observer, PacketCounts, Sighting, Skip};
use crate::time::{Span, Timestamp};

/// Often enough that a loss is known soon after its timeout.
const SWEEP_EVERY: Span = Span::from_secs(1);
/// A sweep waits for one packet for each this many entries, which keeps its cost constant.
const ENTRIES_PER_PACKET: usize = 16;
/// When the capture ends, a younger request may still be answered, and is not counted as lost.
const IN_FLIGHT: Span = Span::from_secs(1);

#[derive(Clone)]
pub struct Decoder {
    clock: Host,
    pairings: Pairings,
    hops: Hops,
    senders: Senders,
    now: Timestamp,
    swept: Timestamp,
    since_sweep: usize,
}

impl Decoder {
    /// `cap` limits each table of waiting requests or watched hosts.
    pub fn new(clock: Host, cap: usize) -> Self {
        Self {
            clock,
            pairings: Pairings::new(cap),
            hops: Hops::new(cap),
            senders: Senders::new(cap),
            now: Timestamp::default(),
            swept: Timestamp::default(),
            since_sweep: 0,
        }
    }

    #[inline]
    pub fn decode(
        &mut self,
        record: &Record,
        counts: &mut PacketCounts,
        observer: &mut impl Observer,
    ) {
        let context = &mut Context {
            clock: self.clock,
            now: record.time,
            frame: record.frame,
            rounding: record.rounding,
            counts,
            observer,
        };
        self.now = record.time;
        self.since_sweep += 1;
        if (self.now - self.swept).abs() >= SWEEP_EVERY
            && self.since_sweep * ENTRIES_PER_PACKET
                >= self.pairings.waiting() + self.hops.waiting()
        {
            (self.swept, self.since_sweep) = (self.now, 0);
            self.expire(TIMEOUT, context);
        }
        self.take(&record.body, context);
    }

    fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        self.hops.expire(timeout, &mut self.pairings, context);
        self.pairings.expire(timeout, context);
    }

    #[inline]
    fn take(&mut self, body: &Body, context: &mut Context<impl Observer>) {
        match body {
            Body::Hop(packet) => {
                let (sign, otherwise) = &**packet;
                if !self.hops.take(*sign, otherwise, &mut self.pairings, context) {
                    self.take(otherwise, context);
                }
            }
            Body::Skipped(reason) => context.counts.count_skipped(*reason),
            Body::Packet(message) => self.pairings.pair(message, &mut self.senders, context),
            Body::SecondCopy(reply, apart) => {
                context.counts.count_skipped(Skip::Duplicate);
                context.notice(self.clock, Notice::SecondCopy(*apart));
                self.pairings.forget(reply);
            }
            Body::Notice(host, notice, rows) => {
                (0..*rows).for_each(|_| context.counts.count_used());
                context.notice(*host, *notice);
            }
            Body::Row(observation, rows) => {
                (0..*rows).for_each(|_| context.counts.count_used());
                context.observer.observe(&observation.in_frames(Frames::one_way(context.frame)));
            }
        }
    }

    /// Silence shows only against the time that the capture has reached.
    pub fn tell_time(&self, at_least: Option<Timestamp>, observer: &mut impl Observer) {
        let time = at_least.map_or(self.now, |time| time.max(self.now));
        observer.notice(self.clock, Sighting { time, frame: None }, Notice::Reached);
    }

    /// Gives up on what is still waiting.
    pub fn finish(&mut self, counts: &mut PacketCounts, observer: &mut impl Observer) {
        let context = &mut Context {
            clock: self.clock,
            now: self.now,
            frame: None,
            rounding: Span::ZERO,
            counts,
            observer,
        };
        self.expire(IN_FLIGHT, context);
        self.pairings.finish(context);
    }

    pub fn evicted(&self) -> u64 {
        self.pairings.evicted() + self.hops.evicted() + self.senders.evicted()
    }
}
