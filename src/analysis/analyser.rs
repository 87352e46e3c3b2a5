//! Samples in, a report out.

use std::collections::BTreeMap;

use super::clocks::{ClockState, Clocks, History, Room, Setup, mesh};
use super::findings::{self, Evidence};
use super::hosts::notices::Notices;
use super::link::Link;
use super::link::plot::{self, Compared, Plot, PlotRequest};
use super::link::table::Links;
use super::methods::{Method, lead_of};
use super::publish::{self, Detail};
use super::report::{Evicted, Report};
use super::{MeshSettings, Settings, View, words};
use crate::model::{
    ClockName, Direction, Exchange, HopProbe, Host, LinkKey, Names, Notice, Observation, Observer,
    PacketCounts, Protocol, RequestResult, Role, Sample, Sighting, Timing,
};
use crate::time::{Bounds, Span, Timestamp};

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
#[derive(Clone, Default)]
pub struct Analyser {
    settings: Settings,
    names: Names,
    links: Links,
    clocks: History,
    notices: Notices,
    evicted: Evicted,
    /// More samples are on their way, so figures that cost much may lag.
    pub(crate) is_running: bool,
    /// How much of the past its reports hold.
    pub(crate) detail: Detail,
    /// What became of the packets so far. An empty report is worded by it.
    pub(crate) packets: PacketCounts,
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
                &observation
                    .timed(Timing::Exchange(exchange), Span::ZERO)
                    .with_result(RequestResult::Answered),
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
        self.report_of(None)
    }

    /// The same, as if there were no other host.
    pub(crate) fn report_on(&mut self, host: &ClockName) -> Report {
        self.report_of(Some(host))
    }

    fn report_of(&mut self, focus: Option<&ClockName>) -> Report {
        self.doubt_wrong_stamps();
        self.links.fit(&self.settings);
        self.links.measure_stability(!self.is_running);
        let room = Room::new(&self.settings, &self.links);
        let mut logged = self.logged_clocks(room);
        let only = focus.and_then(|host| self.names.host(host));
        let is_wanted =
            |clock: Host| only.is_none_or(|host| self.notices.logs.host_of(clock) == host);
        logged.retain(|&clock, _| is_wanted(clock));
        let views =
            View::all(self.links.iter().filter(|link| is_wanted(link.key.local)), &self.notices);
        let mut warnings = self.links.warnings();

        let settings = self.mesh_settings();
        let setup = Setup { references: &settings.references, logs: &self.notices.logs, room };
        let solved = Clocks::of(&self.clocks, &views, logged, &setup).and_then(|clocks| {
            Ok((mesh::solve(views.iter().map(|view| view.state), &clocks, &settings)?, clocks))
        });
        let (mesh, clocks) = solved.unwrap_or_else(|error| {
            warnings.push(format!("the mesh could not be solved: {error}"));
            Default::default()
        });

        // What monitors measured is some other host.
        let monitored =
            views.first().map(|view| &view.state.remote).filter(|_| settings != self.settings.mesh);
        let evidence = Evidence {
            views: &views,
            clocks: &clocks,
            mesh: &mesh,
            notices: &self.notices,
            names: &self.names,
            host: View::host(&views),
            focus,
            inputs: &self.settings.inputs,
            monitored,
            survey: self.settings.survey.as_deref(),
        };
        let mut found = findings::all(&evidence);
        let left_out = found.drain(self.settings.limits.findings.min(found.len())..).count() as u64;
        let cited = findings::cite(&found, &evidence);
        let hosts = publish::hosts(&evidence, &found);

        let mut report = Report {
            packets: self.packets,
            evicted: Evicted { findings: self.evicted.findings + left_out, ..self.evicted },
            warnings,
            this_host: self.settings.this_host.clone().filter(|_| monitored.is_none()),
            survey: self.settings.survey.clone(),
            method: self.settings.method,
            ..publish::report(
                &evidence,
                hosts,
                found.into_iter().zip(cited),
                self.settings.max_error,
                self.detail,
            )
        };
        if report.is_fleet() {
            report.this_host = None;
        }
        words::fill(&mut report);
        report
    }

    /// Their links get the same steps.
    fn logged_clocks(&mut self, room: Room) -> BTreeMap<Host, ClockState> {
        let states = self.notices.logs.states(room, &self.names);
        for link in self.links.iter_mut().filter(|link| link.key.role == Role::Servo) {
            let state = states.get(&link.key.local);
            link.show_steps(state.into_iter().flat_map(|state| state.events.iter()));
        }
        states
    }

    /// Whether a capture's stamps can be used is decided before anything rests on them.
    fn doubt_wrong_stamps(&mut self) {
        let merged = self.notices.merged_captures(self.links.iter()).map(|(host, ..)| host);
        let doubted: Vec<Host> = merged.chain(self.notices.split_stamps.keys().copied()).collect();
        self.links.iter_mut().for_each(|link| link.doubt_stamps(doubted.contains(&link.key.local)));
    }

    /// The monitors in a log of them are the references, unless the user named some.
    fn mesh_settings(&self) -> MeshSettings {
        let mut mesh = self.settings.mesh.clone();
        if mesh.references.is_empty() {
            mesh.references.extend(self.notices.monitors.iter().map(|&host| self.names.name(host)));
        }
        mesh
    }

    #[cold]
    fn settle(&mut self, local: Host) {
        let Some(group) =
            self.clocks.due_group(local, &self.links, &self.mesh_settings().references)
        else {
            return;
        };
        self.doubt_wrong_stamps();
        let references = self.mesh_settings().references;
        let room = Room::new(&self.settings, &self.links);
        let setup = Setup { references: &references, logs: &self.notices.logs, room };
        self.evicted.events +=
            self.clocks.settle(&group, &mut self.links, &self.settings, &setup) as u64;
    }

    /// The clocks' past is worked out again, from what the links have kept.
    pub(crate) fn choose(&mut self, method: Method) {
        (self.settings.method, self.clocks) = (method, History::default());
        for link in self.links.iter_mut() {
            link.choose(&self.settings);
            link.keep_only_chosen();
        }
    }

    /// What each method makes of one link. Only that link pays for them all.
    fn compare(&mut self, key: &LinkKey) -> Option<Compared> {
        self.links.iter_mut().filter(|link| link.key != *key).for_each(Link::keep_only_chosen);
        let link = self.links.get_mut(key)?;
        let lead = lead_of(link.history.archive.first().or(link.history.readings.first())?);
        let answers =
            Method::ALL.map(|method| Ok(link.course(method, &self.settings)?.answer(lead)));
        Some(Compared { lead, answers })
    }

    pub(crate) fn plot(&mut self, request: PlotRequest) -> Option<Plot> {
        let compared = if request.compares { self.compare(&request.link) } else { None };
        let keys = [request.link].into_iter().chain(request.beside.into_iter().flatten());
        for key in keys.clone() {
            self.links
                .get_mut(&key)
                .filter(|link| link.fitted.is_none())
                .into_iter()
                .for_each(|link| link.fit(&self.settings));
        }
        let links = keys.filter_map(|key| self.links.get(&key));
        let whole = links.clone().filter_map(plot::times).reduce(Bounds::hull)?;
        let mut plots = links.filter_map(|link| {
            plot::plot(link, publish::link(link)?, (request, whole), self.settings.timeline.test)
        });
        let first = plots.next()?;
        Some(Plot { beside: plots.collect(), compared, ..first })
    }

    /// About how much memory a copy takes.
    pub(crate) fn bytes(&self) -> usize {
        self.links.iter().map(Link::bytes).sum()
    }

    /// Drops the links between captures, which are matched anew for each report.
    pub(crate) fn forget_shared(&mut self) {
        self.links.retain(|link| link.key.role != Role::Capture);
    }
}

impl Observer for Analyser {
    #[inline]
    fn observe(&mut self, observation: &Observation) {
        let forgotten = self.evicted.links;
        self.links.observe(observation, &self.settings, &self.names, &mut self.evicted);
        if self.evicted.links != forgotten {
            self.clocks.forget_all_but(&self.links);
        }
        // Links between captures are matched anew for each report, which must change nothing.
        if observation.link.role != Role::Capture && self.clocks.is_due(observation.link.local) {
            self.settle(observation.link.local);
        }
    }

    fn hop(&mut self, link: LinkKey, probe: HopProbe) {
        // The far end may never answer.
        if self.links.get(&link).is_none() {
            self.observe(&Observation::new(link, probe.sent));
        }
        self.links.get_mut(&link).into_iter().for_each(|link| link.add_hop(probe, &self.settings));
    }

    fn notice(&mut self, host: Host, seen: Sighting, notice: Notice) {
        self.evicted.findings +=
            u64::from(!self.notices.add(host, seen, notice, self.settings.limits.findings));
        if matches!(notice, Notice::Logged(_)) && self.notices.logs.is_due(host) {
            self.notices.logs.settle(host, Room::new(&self.settings, &self.links), &self.names);
        }
    }
}
