//! Records in, reports out. No threads and no clocks.

use super::Spool;
use crate::analysis::report::Report;
use crate::analysis::{Analyser, Settings};
use crate::decode::{Decoder, Matcher, Record};
use crate::model::{Host, Names, Observation, Observer, PacketCounts, Remark, Skip};
use crate::time::Timestamp;

pub(crate) struct Session {
    decoders: Vec<Decoder>,
    matcher: Matcher,
    /// How many packets the matcher had been offered when it last ran, and how many it found a use for.
    matched: (u64, u64),
    counts: PacketCounts,
    pub observers: Observers,
}

pub(crate) struct Observers {
    pub analyser: Analyser,
    pub spool: Option<Spool>,
}

impl Observer for Observers {
    #[inline]
    fn observe(&mut self, observation: &Observation) {
        self.analyser.observe(observation);
        if let Some(spool) = &mut self.spool {
            spool.add(observation);
        }
    }

    fn remark(&mut self, host: Host, time: Timestamp, remark: Remark) {
        self.analyser.remark(host, time, remark);
    }
}

impl Session {
    pub fn new(clocks: &[Host], settings: Settings, names: Names, spool: Option<Spool>) -> Self {
        Self {
            decoders: clocks
                .iter()
                .map(|&clock| Decoder::new(clock, settings.limits.requests / clocks.len()))
                .collect(),
            matcher: Matcher::new(clocks, settings.limits.shared_packets),
            matched: (0, 0),
            counts: PacketCounts::default(),
            observers: Observers { analyser: Analyser::with_names(settings, names), spool },
        }
    }

    #[inline]
    pub fn add(&mut self, clock: usize, record: &Record) {
        self.decoders[clock].decode(record, &mut self.counts, &mut self.observers);
        self.matcher.add(clock, record);
    }

    pub fn finish(&mut self) {
        self.decoders
            .iter_mut()
            .for_each(|decoder| decoder.finish(&mut self.counts, &mut self.observers));
    }

    pub fn report(&mut self) -> Report {
        if self.matched.0 != self.matcher.offered() {
            self.observers.analyser.forget_shared();
            self.matched = (self.matcher.offered(), self.matcher.links(&mut self.observers));
        }
        self.decoders.iter().for_each(|decoder| decoder.tell_time(&mut self.observers));
        let mut report = self.observers.analyser.report();
        report.packets = self.counts;
        report.packets.redeem(Skip::NotTiming, self.matched.1);
        report.evicted.requests = self.decoders.iter().map(Decoder::evicted).sum();
        report.evicted.shared_packets = self.matcher.evicted();
        report
    }
}
