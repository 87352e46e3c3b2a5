//! Pairing the records of one capture clock.

use super::pending::TIMEOUT;
use super::senders::Senders;
use super::{Body, Context, Record, icmp, ntp, ptp};
use crate::model::{Host, Observer, PacketCounts, Remark, Skip};
use crate::time::{Span, Timestamp};

/// Often enough that a loss is known soon after its timeout.
const SWEEP_EVERY: Span = Span::from_secs(1);
/// A sweep waits for one packet for each this many entries, which keeps its cost constant.
const ENTRIES_PER_PACKET: usize = 16;
/// When the capture ends, a younger request may still be answered, and is not counted as lost.
const IN_FLIGHT: Span = Span::from_secs(1);

pub struct Decoder {
    clock: Host,
    ntp: ntp::Pairing,
    icmp: icmp::Pairing,
    ptp: ptp::Pairing,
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
            ntp: ntp::Pairing::new(cap),
            icmp: icmp::Pairing::new(cap),
            ptp: ptp::Pairing::new(cap),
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
            blur: record.blur,
            counts,
            observer,
        };
        self.now = record.time;
        self.since_sweep += 1;
        if (self.now - self.swept).abs() >= SWEEP_EVERY
            && self.since_sweep * ENTRIES_PER_PACKET >= self.waiting()
        {
            (self.swept, self.since_sweep) = (self.now, 0);
            self.expire(context, TIMEOUT);
        }
        match &record.body {
            Body::Skipped(reason) => context.counts.count_skipped(*reason),
            Body::Ntp(route, packet) => self.ntp.packet(*route, packet, &mut self.senders, context),
            Body::Refused(route, fate) => self.ntp.refused(*route, *fate, context),
            Body::Icmp(route, message) => {
                self.icmp.message(*route, message, &mut self.senders, context)
            }
            Body::SecondCopy(route, token, apart) => {
                context.counts.count_skipped(Skip::Duplicate);
                context.remark(self.clock, Remark::SecondCopy(*apart));
                self.ntp.forget(route.reversed(), *token);
            }
            Body::Ptp(message) => self.ptp.message(message, context),
            Body::Row(observation, rows) => {
                (0..*rows).for_each(|_| context.counts.count_used());
                context.observer.observe(observation);
            }
        }
    }

    /// Silence shows only against the time that the capture has reached.
    pub fn tell_time(&self, observer: &mut impl Observer) {
        observer.remark(self.clock, self.now, Remark::Reached);
    }

    /// Gives up on what is still waiting.
    pub fn finish(&mut self, counts: &mut PacketCounts, observer: &mut impl Observer) {
        let context =
            &mut Context { clock: self.clock, now: self.now, blur: Span::ZERO, counts, observer };
        self.expire(context, IN_FLIGHT);
        self.ptp.finish(context);
    }

    fn expire(&mut self, context: &mut Context<impl Observer>, timeout: Span) {
        self.ntp.expire(timeout, context);
        self.icmp.expire(timeout, context);
        self.ptp.expire(timeout, context);
    }

    fn waiting(&self) -> usize {
        self.ntp.waiting() + self.icmp.waiting() + self.ptp.waiting()
    }

    pub fn evicted(&self) -> u64 {
        self.ntp.evicted() + self.icmp.evicted() + self.ptp.evicted() + self.senders.evicted()
    }
}
