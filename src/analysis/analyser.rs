//! All the links, kept inside their limits.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::link::Link;
use super::plot::{self, Plot, PlotRequest};
use super::report::{Evicted, Finding, Report};
use super::{Settings, View, findings, mesh, selection};
use crate::model::{
    ClockName, Direction, Exchange, Fate, Host, LinkKey, Map, Names, Observation, Observer, Protocol, Remark, Role, Sample, Timing,
};
use crate::time::{Span, Timestamp};

/// With fewer readings to analyse than this, starting threads costs more than it saves.
const WORTH_THREADS: usize = 20_000;
/// Eviction sorts all the links, so it frees a quarter of them at a time.
const EVICTED_SHARE: usize = 4;

/// Takes samples as they come, and reports on every link and clock.
///
/// ```
/// use skewscope::{Analyser, ClockName, Exchange, Protocol, Span, Timestamp};
///
/// let (here, server) = (ClockName::from("here"), ClockName::from("192.0.2.1"));
/// let mut analyser = Analyser::default();
/// // The server is 5 ms ahead, and 10 ms away in each direction.
/// let t1 = Timestamp::from_secs(1_800_000_000);
/// let [t2, t3, t4] = [15, 16, 21].map(|ms| t1 + Span::from_millis(ms));
/// analyser.add_exchange(&here, &server, Protocol::Ntp, Exchange::new(t1, t2, t3, t4));
/// assert_eq!(analyser.report().links[0].offset, Some(Span::from_millis(5)));
/// ```
#[derive(Default)]
pub struct Analyser {
    settings: Settings,
    names: Names,
    links: Map<LinkKey, Box<Link>>,
    /// In all the links' windows.
    readings: usize,
    remarks: BTreeSet<(Host, Remark)>,
    evicted: Evicted,
}

impl Analyser {
    /// An analyser that has seen nothing.
    pub fn new(settings: Settings) -> Self {
        Self::with_names(settings, Names::default())
    }

    pub(crate) fn with_names(settings: Settings, names: Names) -> Self {
        Self { settings, names, ..Self::default() }
    }

    /// Adds an answered request. Add each link's exchanges in the order in which they ended.
    pub fn add_exchange(&mut self, local: &ClockName, remote: &ClockName, protocol: Protocol, exchange: Exchange) {
        if let Some(observation) = self.observation(local, remote, protocol, exchange.reverse.received) {
            self.observe(&observation.timed(Timing::Exchange(exchange), Span::ZERO).fated(Fate::Answered));
        }
    }

    /// Adds one packet's journey.
    pub fn add_sample(&mut self, local: &ClockName, remote: &ClockName, protocol: Protocol, direction: Direction, sample: Sample) {
        let time = if direction == Direction::Forward { sample.sent } else { sample.received };
        if let Some(observation) = self.observation(local, remote, protocol, time) {
            self.observe(&observation.timed(Timing::OneWay(direction, sample), Span::ZERO));
        }
    }

    fn observation(&mut self, local: &ClockName, remote: &ClockName, protocol: Protocol, time: Timestamp) -> Option<Observation> {
        let hosts = self.names.host(local).zip(self.names.host(remote));
        self.evicted.links += u64::from(hosts.is_none());
        hosts.map(|(local, remote)| Observation::new(LinkKey { local, remote, protocol, role: Role::Responder }, time))
    }

    /// Analyses the links that have news, and reports on everything.
    pub fn report(&mut self) -> Report {
        self.refresh();
        
        let mut views: Vec<View> = self.links.values().filter_map(|link| Some(View { report: &link.cached.as_ref()?.report, link })).collect();
        views.sort_unstable_by_key(|view| (&view.report.local, &view.report.remote, view.link.key));

        let mut report = Report { schema: Report::SCHEMA, evicted: self.evicted, ..Report::default() };
        report.links = views.iter().map(|view| view.report.clone()).collect();
        for of_clock in views.chunk_by(|a, b| a.report.local == b.report.local) {
            let sources = selection::sources(of_clock);
            report.findings.extend(findings::of_clock(of_clock, &sources));
            report.sources.extend(sources);
        }
        report.warnings.extend(views.iter().filter(|view| view.link.history.too_late > 0).map(|view| {
            let (late, remote) = (view.link.history.too_late, &view.report.remote);
            format!("{late} samples of {remote} came too far out of order and were set aside; sort the input by time")
        }));
        report.findings.extend(findings::of_network(&views));
        let remarked = |&(host, remark): &(Host, Remark)| findings::of_remark(&self.names.name(host), remark);
        report.findings.extend(self.remarks.iter().filter_map(remarked));
        match mesh::solve(views.iter().map(|view| &**view.report), &report.sources, &self.settings.mesh) {
            Ok(solved) => {
                (report.clocks, report.residuals) = (solved.clocks, solved.residuals);
                report.findings.extend(solved.findings);
            }
            Err(error) => report.warnings.push(format!("the mesh could not be solved: {error}")),
        }
        report.evicted.findings += rank(&mut report.findings, self.settings.limits.findings);
        report
    }

    pub(crate) fn plot(&mut self, request: PlotRequest) -> Option<Plot> {
        let link = self.links.get_mut(&request.link)?;
        if link.cached.is_none() {
            link.refresh(&self.settings.timeline);
        }
        plot::plot(link, request)
    }

    /// Drops the links between captures, which are matched anew for each report.
    pub(crate) fn forget_shared(&mut self) {
        self.links.retain(|key, _| key.role != Role::Capture);
        self.recount();
    }

    fn refresh(&mut self) {
        let settings = &self.settings.timeline;
        let stale: Vec<&mut Box<Link>> = self.links.values_mut().filter(|link| link.cached.is_none()).collect();
        let work: usize = stale.iter().map(|link| link.history.window.readings.len()).sum();
        let helpers = if work < WORTH_THREADS { 0 } else { std::thread::available_parallelism().map_or(0, |n| n.get() - 1) };
        let queue = std::sync::Mutex::new(stale.into_iter());
        let next = || queue.lock().ok()?.next();
        let work = || std::iter::from_fn(next).for_each(|link| link.refresh(settings));
        std::thread::scope(|scope| {
            // A helper that cannot start leaves its share to this thread.
            (0..helpers).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
            work();
        });
    }

    fn recount(&mut self) {
        self.readings = self.links.values().map(|link| link.history.window.readings.len()).sum();
    }

    #[cold]
    fn add_link(&mut self, first: &Observation) {
        let cap = self.settings.limits.links.max(1);
        if self.links.len() >= cap {
            // Least used first, so that the busy links survive a crowd of passers-by.
            let merit = |link: &Link| (link.samples + link.replies.lost, link.seen.1, link.key);
            let mut merits: Vec<_> = self.links.values().map(|link| merit(link)).collect();
            let (_, &mut last, _) = merits.select_nth_unstable((cap - 1) / EVICTED_SHARE);
            self.links.retain(|_, link| merit(link) > last);
            self.evicted.links += (merits.len() - self.links.len()) as u64;
            self.recount();
        }
        self.links.insert(first.link, Box::new(Link::new(first, &self.names)));
    }

    /// Settles one link, or all that hold more than their share.
    #[cold]
    fn settle(&mut self, only: Option<&LinkKey>) {
        let share = self.settings.limits.share(self.links.len());
        let mut settle = |link: &mut Box<Link>| {
            let before = link.history.window.readings.len();
            if before > share.history {
                // Links between captures are rebuilt for each report, and would be counted each time.
                let mut uncounted = Evicted::default();
                let evicted = if link.key.role == Role::Capture { &mut uncounted } else { &mut self.evicted };
                link.history.settle(&self.settings.timeline, share, evicted);
                link.cached = None;
                self.readings -= before - link.history.window.readings.len();
            }
        };
        match only {
            Some(key) => self.links.get_mut(key).into_iter().for_each(settle),
            None => self.links.values_mut().for_each(&mut settle),
        }
    }
}

impl Observer for Analyser {
    #[inline]
    fn observe(&mut self, observation: &Observation) {
        let Some(link) = self.links.get_mut(&observation.link) else {
            self.add_link(observation);
            return self.observe(observation);
        };
        self.readings += link.observe(observation);
        let length = link.history.window.readings.len();
        let share = self.settings.limits.share(self.links.len()).history;
        if length > share {
            self.settle(Some(&observation.link));
        } else if self.readings > (share * self.links.len()).max(self.settings.limits.history) {
            // Idle links still hold what was their share when there were fewer links.
            self.settle(None);
        }
    }

    fn remark(&mut self, host: Host, remark: Remark) {
        let is_same = |&(_, other): &(Host, Remark)| match (remark, other) {
            (Remark::FastPolls(server, _), Remark::FastPolls(other, _)) => server == other,
            _ => remark == other,
        };
        let mut known = self.remarks.range((host, Remark::ClockHidden)..=(host, Remark::LeapAnnounced));
        if known.any(is_same) {
        } else if self.remarks.len() < self.settings.limits.findings {
            self.remarks.insert((host, remark));
        } else {
            self.evicted.findings += 1;
        }
    }
}

/// Puts the worst first, says each thing once, and returns how many did not fit.
fn rank(findings: &mut Vec<Finding>, cap: usize) -> u64 {
    findings.sort_by(|a, b| (Reverse(a.severity), a.code, &a.clock).cmp(&(Reverse(b.severity), b.code, &b.clock)));
    findings.dedup_by(|a, b| a.message == b.message);
    findings.drain(cap.min(findings.len())..).count() as u64
}
