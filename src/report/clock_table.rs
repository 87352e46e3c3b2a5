//! Each clock's part, and the worst that is known about it.

use std::cmp::Reverse;

use super::Column;
use super::numbers::{self, grouped, or_unknown};
use crate::analysis::report::{Clock, Finding, LinkReport, Report, Severity, SourceState, Trust};
use crate::model::{ClockName, Map, Protocol, Role};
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
}

/// This host first, then the clocks with findings, then the rest by their part.
#[derive(Default)]
pub struct ClockTable {
    pub all: Vec<ClockRow>,
    /// Where the clients start, if there are too many to list.
    pub first_client: Option<usize>,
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
                });
            }
            all[place].part = all[place].part.min(part);
        };
        let named = report.this_host.as_ref().filter(|name| report.clock(name).is_some());
        let host = named.or(report.host()).filter(|_| report.monitored.is_none());
        host.into_iter().for_each(|host| add(host, Part::ThisHost));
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
        all.sort_by_cached_key(|own| {
            let worst =
                own.clock(report).and_then(|clock| clock.error_stats).map(|stats| stats.max);
            let rank = own.finding.unwrap_or(usize::MAX);
            (
                own.part != Part::ThisHost,
                rank,
                own.part,
                Reverse(worst.filter(|_| own.part >= Part::Host)),
            )
        });
        let clients = all
            .iter()
            .rev()
            .take_while(|own| own.part == Part::Client && own.finding.is_none())
            .count();
        Self {
            first_client: (clients > LISTED_CLIENTS).then_some(all.len() - clients),
            places: all.iter().enumerate().map(|(place, own)| (own.name.clone(), place)).collect(),
            all,
        }
    }

    pub fn place(&self, name: &ClockName) -> Option<usize> {
        self.places.get(name).copied()
    }

    /// All but those clients.
    pub fn named(&self) -> &[ClockRow] {
        &self.all[..self.first_client.unwrap_or(self.all.len())]
    }

    /// The place of the clock that the worst finding names, or else this host's.
    pub fn worst(&self) -> usize {
        (0..self.all.len().min(2))
            .min_by_key(|&place| self.all[place].finding.unwrap_or(usize::MAX))
            .unwrap_or(0)
    }

    /// Those clients as one row. The first is the one that strayed furthest.
    pub fn clients_cells(&self, report: &Report, state: &str) -> Option<[String; 8]> {
        let mut cells: [String; 8] = Default::default();
        let clients = &self.all[self.first_client?..];
        (cells[0], cells[1]) =
            (format!("{} clients", grouped(clients.len() as u64)), "client".to_owned());
        (cells[5], cells[7]) = (std::mem::take(&mut clients[0].cells(report)[5]), state.to_owned());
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

    pub fn trouble(&self, report: &Report) -> Option<(Severity, String)> {
        let described = |finding: &Finding| {
            let past = if finding.active { "" } else { " (past)" };
            (finding.severity, format!("{}{past}", finding.code).replace('_', " "))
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
            (_, None) => "not measured".to_owned(),
        };
        let size = |size: Span| match clock.and_then(|clock| clock.error_within) {
            Some(within) => numbers::estimate(size, within).replace('+', ""),
            None => size.to_string(),
        };
        [
            self.name.to_string(),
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
