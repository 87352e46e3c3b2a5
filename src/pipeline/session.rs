//! Records in, reports out. No threads and no clocks.

use super::Spool;
use super::part::Hosts;
use super::records::Records;
use crate::analysis::report::Report;
use crate::analysis::{Analyser, Detail, Settings};
use crate::decode::{Decoder, Matcher, Record};
use crate::model::{
    HopProbe, Host, LinkKey, Names, Notice, Observation, Observer, PacketCounts, Role, Sighting,
    Skip,
};
use crate::time::Timestamp;

#[derive(Clone)]
pub(crate) struct Session {
    decoders: Vec<Decoder>,
    /// For each clock that has several inputs, and rows in one of them.
    records: Vec<Option<Records>>,
    matcher: Matcher,
    /// How many packets the matcher had been offered when it last ran, and how many it found a use for.
    matched: (u64, u64),
    counts: PacketCounts,
    /// For each clock, a time that it has passed even if no packet says so.
    pub passed: Vec<Option<Timestamp>>,
    pub observers: Observers,
}

pub(crate) struct Observers {
    pub analyser: Analyser,
    pub spool: Option<Spool>,
    /// Those answered so far. On a link without requests, each sample counts.
    pub exchanges: u64,
    hosts: Hosts,
    captures: Vec<Host>,
}

/// A copy is for a checkpoint, and spools nothing.
impl Clone for Observers {
    fn clone(&self) -> Self {
        let (analyser, hosts, captures) =
            (self.analyser.clone(), self.hosts.clone(), self.captures.clone());
        Self { analyser, spool: None, exchanges: self.exchanges, hosts, captures }
    }
}

/// Passes on what one host's inputs show, without the repeats.
struct Once<'a>(&'a mut Records, &'a mut Observers);

impl Observer for Once<'_> {
    fn observe(&mut self, observation: &Observation) {
        self.0.add(observation, &mut |observation| self.1.observe(observation));
    }

    fn notice(&mut self, host: Host, seen: Sighting, notice: Notice) {
        if !matches!(notice, Notice::Logged(logged) if self.0.is_copied(host, logged, seen)) {
            self.1.notice(host, seen, notice);
        }
    }

    fn hop(&mut self, link: LinkKey, probe: HopProbe) {
        self.1.hop(link, probe);
    }
}

impl Observer for Observers {
    #[inline]
    fn observe(&mut self, observation: &Observation) {
        if !self.hosts.wants(observation.link.remote) && !self.hosts.wants(observation.link.local) {
            return;
        }
        let is_request = observation.link.role == Role::Sender && observation.status.is_none();
        let is_answer = observation.frames.reply.is_some() || observation.timing.is_some();
        // Links between captures are matched anew for each report.
        self.exchanges +=
            u64::from(is_answer && !is_request && observation.link.role != Role::Capture);
        self.analyser.observe(observation);
        if let Some(spool) = &mut self.spool {
            spool.add(observation);
        }
    }

    fn notice(&mut self, host: Host, seen: Sighting, notice: Notice) {
        // Every link of a capture touches its clock, and what is wrong with the capture concerns them all.
        let is_wanted = self.hosts.wants(host)
            || self.captures.iter().any(|&own| own == host || self.hosts.wants(own));
        if is_wanted {
            self.analyser.notice(host, seen, notice);
        }
    }

    fn hop(&mut self, link: LinkKey, probe: HopProbe) {
        if self.hosts.wants(link.remote) || self.hosts.wants(link.local) {
            self.analyser.hop(link, probe);
        }
    }
}

impl Session {
    pub fn new(clocks: &[Host], settings: Settings, names: Names, spool: Option<Spool>) -> Self {
        let mut analyser = Analyser::with_names(settings.clone(), names);
        analyser.is_running = true;
        Self {
            decoders: clocks
                .iter()
                .map(|&clock| Decoder::new(clock, settings.limits.requests / clocks.len()))
                .collect(),
            records: vec![None; clocks.len()],
            matcher: Matcher::new(clocks, settings.limits.shared_packets),
            matched: (0, 0),
            counts: PacketCounts::default(),
            passed: vec![None; clocks.len()],
            observers: Observers {
                analyser,
                spool,
                exchanges: 0,
                hosts: Hosts::default(),
                captures: clocks.to_vec(),
            },
        }
    }

    pub(super) fn only(mut self, hosts: Hosts) -> Self {
        self.observers.hosts = hosts;
        self
    }

    /// Says that this clock's inputs may hold the same things.
    pub(super) fn expect_repeats(&mut self, clock: usize) {
        self.records[clock].get_or_insert_default();
    }

    /// Counts packets or rows from outside the window. No decoder sees them, so they make nothing overdue.
    pub fn leave_out(&mut self, rows: u64) {
        self.counts.count_many_skipped(Skip::Filtered, rows);
    }

    /// About how much memory a copy takes.
    pub fn bytes(&self) -> usize {
        self.observers.analyser.bytes() + self.matcher.bytes()
    }

    #[inline]
    pub fn add(&mut self, clock: usize, record: &Record) {
        let (decoder, observers) = (&mut self.decoders[clock], &mut self.observers);
        match &mut self.records[clock] {
            Some(records) => {
                decoder.decode(record, &mut self.counts, &mut Once(records, observers))
            }
            None => decoder.decode(record, &mut self.counts, observers),
        }
        self.matcher.add(clock, record);
    }

    /// Gives the rows that wait for a better record of them.
    pub(super) fn release(&mut self) {
        for records in self.records.iter_mut().flatten() {
            records.release(None, &mut |row| self.observers.observe(row));
        }
    }

    pub fn finish(&mut self) {
        self.release();
        (self.observers.analyser.is_running, self.observers.analyser.detail) =
            (false, Detail::Whole);
        self.decoders
            .iter_mut()
            .for_each(|decoder| decoder.finish(&mut self.counts, &mut self.observers));
    }

    pub fn report(&mut self) -> Report {
        if self.matched.0 != self.matcher.offered() {
            self.observers.analyser.forget_shared();
            self.matched = (self.matcher.offered(), self.matcher.links(&mut self.observers));
        }
        for (decoder, &passed) in self.decoders.iter().zip(&self.passed) {
            decoder.tell_time(passed, &mut self.observers);
        }
        let analyser = &mut self.observers.analyser;
        analyser.packets = self.counts;
        analyser.packets.count_as_used(Skip::NotTiming, self.matched.1);
        let repeats = self.records.iter().flatten().map(|records| records.repeats).sum();
        analyser.packets.count_as_skipped(Skip::Duplicate, repeats);
        let mut report = analyser.report();
        report.evicted.requests = self.decoders.iter().map(Decoder::evicted).sum();
        report.evicted.shared_packets = self.matcher.evicted();
        report
    }
}
