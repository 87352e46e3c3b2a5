//! Samples in, a report out.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::clocks::{Network, Track};
use super::links::Links;
use super::plot::{self, Plot, PlotRequest};
use super::report::{Evicted, Finding, Report};
use super::{Settings, View, findings, mesh, selection, summary};
use crate::estimate::Error;
use crate::model::{
    ClockName, Direction, Exchange, Fate, Host, LinkKey, Names, Observation, Observer, Protocol,
    Remark, Role, Sample, Timing,
};
use crate::time::{Span, Timestamp};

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
    links: Links,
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
    pub fn add_exchange(
        &mut self,
        local: &ClockName,
        remote: &ClockName,
        protocol: Protocol,
        exchange: Exchange,
    ) {
        if let Some(observation) =
            self.observation(local, remote, protocol, exchange.reverse.received)
        {
            self.observe(
                &observation.timed(Timing::Exchange(exchange), Span::ZERO).fated(Fate::Answered),
            );
        }
    }

    /// Adds one packet's journey.
    pub fn add_sample(
        &mut self,
        local: &ClockName,
        remote: &ClockName,
        protocol: Protocol,
        direction: Direction,
        sample: Sample,
    ) {
        let time = if direction == Direction::Forward { sample.sent } else { sample.received };
        if let Some(observation) = self.observation(local, remote, protocol, time) {
            self.observe(&observation.timed(Timing::OneWay(direction, sample), Span::ZERO));
        }
    }

    fn observation(
        &mut self,
        local: &ClockName,
        remote: &ClockName,
        protocol: Protocol,
        time: Timestamp,
    ) -> Option<Observation> {
        let hosts = self.names.host(local).zip(self.names.host(remote));
        self.evicted.links += u64::from(hosts.is_none());
        hosts.map(|(local, remote)| {
            Observation::new(LinkKey { local, remote, protocol, role: Role::Responder }, time)
        })
    }

    /// Analyses the links that have news, and reports on everything.
    pub fn report(&mut self) -> Report {
        self.links.refresh(&self.settings);

        let mut views: Vec<View> = self
            .links
            .iter()
            .filter_map(|link| {
                Some(View { report: &link.cached.as_ref()?.report, link, impossible: 0 })
            })
            .collect();
        views.sort_unstable_by_key(|view| (&view.report.local, &view.report.remote, view.link.key));

        let network = Network::new(views.iter().map(|view| &**view.report));
        for view in views.iter_mut().filter(|view| view.report.impossible > 0) {
            view.impossible =
                view.report.impossible.saturating_sub(network.explained_strays(view.report));
        }

        let mut report =
            Report { schema: Report::SCHEMA, evicted: self.evicted, ..Report::default() };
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
        let remarked =
            |&(host, remark): &(Host, Remark)| findings::of_remark(&self.names.name(host), remark);
        report.findings.extend(self.remarks.iter().filter_map(remarked));
        let tracks = self.solve(network, &views, &mut report).unwrap_or_else(|error| {
            report.warnings.push(format!("the mesh could not be solved: {error}"));
            Vec::new()
        });
        report.findings.extend(findings::of_curves(&report, &tracks));
        report.evicted.findings += rank(&mut report.findings, self.settings.limits.findings);
        report.summary = summary::of(&report, &tracks);
        report
    }

    /// Adds the clocks, and returns their tracks.
    fn solve(
        &self,
        network: Network,
        views: &[View],
        report: &mut Report,
    ) -> Result<Vec<Track>, Error> {
        let current =
            views.iter().map(|view| &**view.report).filter(|link| !network.is_outdated(link));
        let solved = mesh::solve(current.collect(), &report.sources, &self.settings.mesh)?;
        (report.clocks, report.residuals) = (solved.clocks, solved.residuals);
        report.findings.extend(solved.findings);
        network.solve(&mut report.clocks, &report.sources)
    }

    pub(crate) fn plot(&mut self, request: PlotRequest) -> Option<Plot> {
        let link = self.links.get_mut(&request.link)?;
        if link.cached.is_none() {
            link.refresh(&self.settings);
        }
        plot::plot(link, request)
    }

    /// Drops the links between captures, which are matched anew for each report.
    pub(crate) fn forget_shared(&mut self) {
        self.links.retain(|link| link.key.role != Role::Capture);
    }
}

impl Observer for Analyser {
    #[inline]
    fn observe(&mut self, observation: &Observation) {
        self.links.observe(observation, &self.settings, &self.names, &mut self.evicted);
    }

    fn remark(&mut self, host: Host, remark: Remark) {
        if let Remark::FastPolls(server, interval) = remark {
            if findings::poll_severity(server, interval).is_none() {
                return;
            }
            // One remark for each client and server: the fastest.
            let first = (host, Remark::FastPolls(server, Span::ZERO));
            if let Some(&known @ (client, Remark::FastPolls(polled, _))) =
                self.remarks.range(first..).next()
                && (client, polled) == (host, server)
            {
                self.remarks.remove(&known);
                self.remarks.insert(known.min((host, remark)));
                return;
            }
        } else if self.remarks.contains(&(host, remark)) {
            return;
        }
        if self.remarks.len() < self.settings.limits.findings {
            self.remarks.insert((host, remark));
        } else {
            self.evicted.findings += 1;
        }
    }
}

/// Puts the worst first, says each thing once, and returns how many did not fit.
fn rank(findings: &mut Vec<Finding>, cap: usize) -> u64 {
    findings.sort_by(|a, b| {
        (Reverse(a.severity), a.code, &a.clock).cmp(&(Reverse(b.severity), b.code, &b.clock))
    });
    findings.dedup_by(|a, b| a.message == b.message);
    findings.drain(cap.min(findings.len())..).count() as u64
}
