//! Each clock's part, and the worst that is known about it.

use std::cmp::Reverse;

use super::Column;
use super::numbers::{self, grouped, or_unknown};
use crate::analysis::report::{
    Clock, Finding, HostPart, HostReport, LinkReport, Report, Severity, SourceState, Trust,
};
use crate::model::{ClockName, Map, Protocol, Role};
use crate::order::OrderBy;
use crate::time::Span;

/// More clients than this, with nothing against them, are one row until it is opened.
const LISTED_CLIENTS: usize = 8;
/// A healthy NTP client strays this far beyond what its path explains.
const ORDINARY: Span = Span::from_millis(5);

pub const COLUMNS: [Column; 8] = [
    Column::left("Clock", 0),
    Column::left("Role", 2),
    Column::right("Error now", 0),
    Column::right("Within", 1),
    Column::right("Typical", 4),
    Column::right("Worst", 0),
    Column::right("Skew ppm", 3),
    Column::left("State", 0),
];

/// In the order in which they are listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    ThisHost,
    Server,
    Master,
    Host,
    Client,
}

#[derive(Clone)]
pub struct ClockRow {
    pub name: ClockName,
    pub part: Part,
    /// Its place among the report's clocks. A host that never answered has none.
    pub clock: Option<usize>,
    /// The place of its first warning or error among the findings.
    pub finding: Option<usize>,
    source: Option<SourceState>,
    /// The place of the host that it stands for, in a fleet or among a server's clients.
    pub host: Option<usize>,
    /// The place of the link that shows most of the path to it, if the paths are the story.
    pub path: Option<usize>,
}

/// This host or the hosts of a fleet first, then the clocks with findings, then the rest by their part.
#[derive(Default)]
pub struct ClockTable {
    pub all: Vec<ClockRow>,
    /// Where the rows start that are one until it is opened: many clients, or all but the hosts of a fleet.
    pub first_folded: Option<usize>,
    /// Whether the paths are the story, and not the clocks.
    pub has_paths: bool,
    places: Map<ClockName, usize>,
}

impl ClockTable {
    pub fn of(report: &Report) -> Self {
        let (mut all, mut places) = (Vec::<ClockRow>::new(), Map::default());
        let mut add = |name: &ClockName, part: Part| {
            let place = *places.entry(name.clone()).or_insert(all.len());
            if place == all.len() {
                all.push(ClockRow {
                    name: name.clone(),
                    part,
                    clock: None,
                    finding: None,
                    source: None,
                    host: None,
                    path: None,
                });
            }
            all[place].part = all[place].part.min(part);
        };
        let named = report.this_host.as_ref().filter(|name| report.clock(name).is_some());
        let host =
            named.or(report.host()).filter(|_| report.monitored.is_none() && !report.is_fleet());
        host.into_iter().for_each(|host| add(host, Part::ThisHost));
        for host in &report.hosts {
            let is_recorder = host.notes.part == HostPart::Recorder;
            if !is_recorder || report.is_fleet() {
                add(&host.notes.clocks[0], if is_recorder { Part::Host } else { Part::Client });
            }
        }
        for link in &report.links {
            add(&link.local, Part::Host);
            // What a daemon's offsets are measured from is no clock, unless the log names it.
            let is_unnamed = link.key.role == Role::Servo && link.remote.ptp_identity().is_none();
            if !link.took_capture && !is_unnamed {
                add(&link.remote, part_of_remote(link));
            }
        }
        report
            .clocks
            .iter()
            .filter(|clock| clock.is_summarised())
            .for_each(|clock| add(&clock.name, Part::Host));
        let mut update = |name: &ClockName, change: &dyn Fn(&mut ClockRow)| {
            places.get(name).into_iter().for_each(|&place| change(&mut all[place]));
        };
        for (index, clock) in report.clocks.iter().enumerate() {
            update(&clock.name, &|own| own.clock = Some(index));
        }
        for source in &report.sources {
            update(&source.remote, &|own| own.source = Some(source.state));
        }
        for (index, finding) in report.findings.iter().enumerate().rev() {
            if finding.severity > Severity::Info {
                update(&finding.clock, &|own| own.finding = Some(index));
            }
        }
        for (index, host) in report.hosts.iter().enumerate() {
            if host.notes.part != HostPart::Recorder || report.is_fleet() {
                update(&host.notes.clocks[0], &|own| {
                    (own.host, own.finding) = (Some(index), host.notes.finding)
                });
            }
        }
        let mut paths: Vec<_> =
            if report.is_about_paths() { report.paths().collect() } else { Vec::new() };
        let has_paths = !paths.is_empty();
        paths.order_by(|(_, link)| (!link.hops.is_empty(), link.offset.is_some(), link.exchanges));
        paths
            .into_iter()
            .for_each(|(index, link)| update(&link.remote, &|own| own.path = Some(index)));
        all.order_by(|own| {
            let worst =
                own.clock(report).and_then(|clock| clock.error_stats).map(|stats| stats.max);
            let rank = own.finding.unwrap_or(usize::MAX);
            (
                own.part != Part::ThisHost,
                own.recorder(report).and(own.host).unwrap_or(usize::MAX),
                rank,
                own.part,
                Reverse(worst.filter(|_| own.part >= Part::Host)),
            )
        });
        let is_apart = report.has_hosts_apart();
        let is_folded = |own: &&ClockRow| match is_apart {
            true => own.recorder(report).is_none(),
            false => own.part == Part::Client && own.finding.is_none(),
        };
        let folded = all.iter().rev().take_while(is_folded).count();
        Self {
            first_folded: (folded > if is_apart { 0 } else { LISTED_CLIENTS })
                .then_some(all.len() - folded),
            has_paths,
            places: all.iter().enumerate().map(|(place, own)| (own.name.clone(), place)).collect(),
            all,
        }
    }

    pub fn place(&self, name: &ClockName) -> Option<usize> {
        self.places.get(name).copied()
    }

    /// The link to each host, with the worst first.
    pub fn paths<'a>(&self, report: &'a Report) -> impl Iterator<Item = &'a LinkReport> + Clone {
        self.all.iter().filter_map(|own| Some(&*report.links[own.path?]))
    }

    /// All but the folded rows.
    pub fn named(&self) -> &[ClockRow] {
        &self.all[..self.first_folded.unwrap_or(self.all.len())]
    }

    /// The place of the clock that the worst finding names, or else this host's.
    pub fn worst(&self) -> usize {
        // The hosts of a fleet are in that order already.
        let is_fleet = self.all.first().is_some_and(|first| first.host.is_some());
        (0..self.all.len().min(if is_fleet { 1 } else { 2 }))
            .min_by_key(|&place| self.all[place].finding.unwrap_or(usize::MAX))
            .unwrap_or(0)
    }

    /// The folded rows as one. Of clients, it gives the error of the one that strayed furthest.
    pub fn folded_cells(&self, report: &Report, state: &str) -> Option<[String; 8]> {
        let mut cells: [String; 8] = Default::default();
        let rows = &self.all[self.first_folded?..];
        let count = grouped(rows.len() as u64);
        if rows.iter().all(|row| row.part == Part::Client) {
            (cells[0], cells[1]) = (format!("{count} clients"), "client".to_owned());
            cells[5] = std::mem::take(&mut rows[0].cells(report)[5]);
        } else {
            cells[0] =
                format!("{count} other {}", if rows.len() == 1 { "clock" } else { "clocks" });
        }
        cells[7] = state.to_owned();
        Some(cells)
    }

    /// Whether a warning or an error about a link's remote clock still holds.
    pub fn is_in_trouble(&self, link: &LinkReport, report: &Report) -> bool {
        let finding = self.place(&link.remote).and_then(|place| self.all[place].finding);
        finding.is_some_and(|index| report.findings[index].active)
    }

    /// The worst that is known about a link's remote clock, if it is bad.
    pub fn trouble(&self, link: &LinkReport, report: &Report) -> Option<(Severity, String)> {
        self.all[self.place(&link.remote)?].trouble(report)
    }
}

fn part_of_remote(link: &LinkReport) -> Part {
    match (link.relation.is_source, link.protocol, link.key.role) {
        (true, Protocol::Ptp, _) => Part::Master,
        (true, ..) => Part::Server,
        (false, _, Role::Sender) => Part::Client,
        _ => Part::Host,
    }
}

impl ClockRow {
    pub fn clock<'a>(&self, report: &'a Report) -> Option<&'a Clock> {
        report.clocks.get(self.clock?)
    }

    /// The host of a fleet that it stands for.
    pub fn recorder<'a>(&self, report: &'a Report) -> Option<&'a HostReport> {
        report.hosts.get(self.host?).filter(|host| host.notes.part == HostPart::Recorder)
    }

    pub fn trouble(&self, report: &Report) -> Option<(Severity, String)> {
        let described = |finding: &Finding| {
            let past = if finding.active { "" } else { " (past)" };
            let whose = if finding.clock == self.name {
                String::new()
            } else {
                format!("{}: ", finding.clock)
            };
            (
                finding.severity,
                format!("{whose}{}{past}", finding.code.to_string().replace('_', " ")),
            )
        };
        let unusable = self
            .source
            .filter(|state| matches!(state, SourceState::Rejected | SourceState::Unreachable));
        let found = self.finding.map(|index| described(&report.findings[index]));
        found.or(unusable.map(|state| (Severity::Warning, state.to_string())))
    }

    pub fn cells(&self, report: &Report) -> [String; 8] {
        let clock = self.clock(report);
        let (within, stats) =
            (clock.and_then(|c| c.error_within), clock.and_then(|c| c.error_stats));
        let current = clock.filter(|clock| clock.is_measured_now());
        let (now, within) =
            (current.and_then(|clock| Some(clock.error.last()?.error)), current.and(within));
        let stats =
            stats.filter(|_| clock.is_some_and(|clock| clock.notes.trust != Trust::NoUsableSource));
        let state = match (self.trouble(report), clock) {
            (Some((_, state)), _) => state,
            _ if self.source == Some(SourceState::Gone) => "gone".to_owned(),
            (_, Some(clock)) if clock.is_summarised() => "sizes only".to_owned(),
            (_, Some(_)) if now.is_none() => "not measured".to_owned(),
            (_, Some(clock)) if clock.notes.trust == Trust::Disputed => "disputed".to_owned(),
            (_, Some(clock)) if clock.is_trusted() => "trusted".to_owned(),
            (_, Some(clock)) if clock.error_includes_delay => "one way".to_owned(),
            (_, Some(_)) if now.map(Span::abs) > Some(within.unwrap_or_default() + ORDINARY) => {
                "off".to_owned()
            }
            (_, Some(_)) => "ok".to_owned(),
            (_, None)
                if self.host.is_some_and(|host| {
                    report.hosts[host].notes.part == HostPart::HiddenClient
                }) =>
            {
                "hides its clock".to_owned()
            }
            (_, None) => "not measured".to_owned(),
        };
        let size = |size: Span| match clock.and_then(|clock| clock.error_within) {
            Some(within) => numbers::estimate(size, within).replace('+', ""),
            None => size.to_string(),
        };
        [
            self.recorder(report).map_or(&self.name, |host| &host.name).to_string(),
            ["this host", "server", "master", "host", "client"][self.part as usize].to_owned(),
            or_unknown(now.map(|now| {
                within.map_or(format!("{now:+}"), |within| numbers::estimate(now, within))
            })),
            within
                .filter(|within| within.nanos() > 0)
                .map(|within| format!("±{within}"))
                .unwrap_or_default(),
            or_unknown(stats.map(|stats| size(stats.p50))),
            or_unknown(stats.map(|stats| size(stats.max))),
            or_unknown(current.map(|clock| numbers::skew(clock.skew, clock.notes.skew_sigma))),
            state,
        ]
    }
}
