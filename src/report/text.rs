//! The report for a person to read: the answer first, and then as much evidence as matters.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::io::{self, Write};

use super::clock_table::{self, ClockTable};
use super::{Column, cells, path_table, summary, write_table, zone};
use crate::analysis::report::{Change, Report, Severity, SourceState};
use crate::order::OrderBy;

/// Sentences are wrapped to fit a ticket or a narrow terminal.
const WIDTH: usize = 80;
const INDENT: &str = "      ";
/// Unless all are wanted, a table has this many rows, and as many findings and events are listed.
const ROWS: usize = 12;
const UNITS: [&str; 5] = ["s", "ms", "µs", "ns", "ppm"];
/// Links in loops, worst first.
const RESIDUALS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub enum Length {
    Short,
    All,
}

struct Page<'a> {
    out: &'a mut dyn Write,
    most: usize,
}

pub fn text(out: &mut dyn Write, report: &Report, length: Length) -> io::Result<()> {
    let is_whole = length == Length::All;
    if let Some(survey) = report.survey.as_ref().filter(|_| !is_whole) {
        return super::check::check(out, report, survey);
    }
    let mut page = Page { out, most: if is_whole { usize::MAX } else { ROWS } };
    page.wrapped("", &summary::answer(report))?;
    summary::limit(report).iter().try_for_each(|limit| page.wrapped("", limit))?;
    page.findings(report)?;
    if let Some(daemon) = &report.daemon {
        write!(
            page.out,
            "\nBeside what {} believes\n{}",
            daemon.name,
            super::check::servers(report)?
        )?;
    }

    let clock_table = ClockTable::of(report);
    let paths = clock_table.paths(report).map(|link| path_table::path(link, report, &clock_table));
    page.table("Paths (round trips, and queueing now)", &path_table::PATH, paths)?;
    for link in report.links.iter().filter(|link| !link.hops.is_empty()).take(page.most) {
        writeln!(page.out, "\nHops to {}", link.remote)?;
        write_table(
            page.out,
            &path_table::HOP,
            &link.hops.iter().map(path_table::hop).collect::<Vec<_>>(),
        )?;
    }
    // Pings show no clock.
    let has_clocks = is_whole
        || !clock_table.has_paths
        || report.clocks.iter().any(|clock| !clock.error.is_empty());
    let listed = if is_whole { &clock_table.all } else { clock_table.named() };
    let first_folded =
        clock_table.folded_cells(report, "").filter(|_| !is_whole && !report.has_hosts_apart());
    let clocks = listed.iter().map(|own| own.cells(report)).chain(first_folded);
    let what = if report.has_hosts_apart() { "Hosts" } else { "Clocks" };
    page.table(
        &format!("{what} (error = clock - right time)"),
        &clock_table::COLUMNS,
        clocks.filter(|_| has_clocks),
    )?;
    if is_whole || !report.has_hosts_apart() {
        page.events(report)?;
        if has_clocks {
            links(&mut page, report, &clock_table)?;
        }
    }
    writeln!(page.out)?;
    for interface in &report.monitor.interfaces {
        writeln!(page.out, "{interface}")?;
    }
    summary::lines(report).iter().try_for_each(|line| writeln!(page.out, "{line}"))
}

/// The tables of the links, the sources and the mesh.
fn links(page: &mut Page, report: &Report, clock_table: &ClockTable) -> io::Result<()> {
    let is_whole = page.most == usize::MAX;

    let many = cells::has_many_locals(report);
    let local = report.host().filter(|_| !many).map_or("local", |host| host.as_str());
    let mut links: Vec<_> = report.listed_links().map(|(_, link)| link).collect();
    if links.len() > page.most {
        links.order_by(|link| (clock_table.place(&link.remote), Reverse(link.samples)));
    }
    let rows = links.iter().map(|link| cells::link(link, report, clock_table));
    page.table(&format!("Links (offset = remote - {local})"), &cells::LINK, rows)?;

    // A source that a client would use has nothing more to tell.
    let is_usable = |state| state <= SourceState::Outlier || state == SourceState::ThisHost;
    if is_whole || report.sources.iter().any(|source| !is_usable(source.state)) {
        let sources = report.sources.iter().map(|source| cells::source(source, many));
        page.table("NTP sources", &cells::SOURCE, sources)?;
    }
    page.table("PTP masters", &cells::MASTER, report.masters.iter().map(cells::master))?;
    if is_whole || !report.residuals.is_empty() {
        page.table("Mesh at the end", &cells::CLOCK, report.clocks.iter().map(cells::clock))?;
        let worst = report.residuals.iter().take(if is_whole { usize::MAX } else { RESIDUALS });
        page.table(
            "Links that agree least with the mesh",
            &cells::RESIDUAL,
            worst.map(cells::residual),
        )?;
    }
    if is_whole {
        let with_trips = links.iter().filter(|link| link.kind.has_path());
        let recent = with_trips.map(|link| {
            let [last, typical, worst, jitter, loss, out, back] = cells::recent(link);
            [cells::distinct(link, report), last, typical, worst, jitter, loss, out, back]
        });
        let [last, typical, worst, jitter, loss, out, back] = cells::RECENT;
        let columns = [Column::left("Remote", 0), last, typical, worst, jitter, loss, out, back];
        page.table("Recent round trips, and queueing now", &columns, recent)?;
        let queued = links.iter().filter(|link| link.samples > 2 && link.kind.has_delays());
        page.table(
            "Queueing above the floor",
            &cells::QUEUEING,
            queued.map(|link| cells::queueing(link, many)),
        )?;
    }
    Ok(())
}

impl Page<'_> {
    fn findings(&mut self, report: &Report) -> io::Result<()> {
        if !report.findings.is_empty() {
            writeln!(self.out, "\nFindings")?;
        }
        let (findings, words): (Vec<_>, _) = match self.most {
            usize::MAX => (report.findings.chunks(1).collect(), zone::words(report)),
            _ => (report.grouped_findings().collect(), zone::words(report)),
        };
        for alike in findings.iter().take(self.most) {
            writeln!(self.out, "  {}: {}", alike[0].severity, alike[0].code)?;
            self.wrapped(INDENT, &words.group(alike).to_string())?;
            cells::cited(&alike[0]).try_for_each(|line| writeln!(self.out, "{INDENT}{line}"))?;
        }
        self.more(findings.len().saturating_sub(self.most))
    }

    fn events(&mut self, report: &Report) -> io::Result<()> {
        let mut events: Vec<_> =
            report.all_events().into_iter().filter_map(|place| report.attributed(place)).collect();
        let count = events.len();
        // Where nothing is wrong, a daemon's changes of rate and the path's queues are routine.
        if self.most < usize::MAX
            && report.findings.iter().all(|finding| finding.severity == Severity::Info)
        {
            events.retain(|listed| {
                !matches!(
                    listed.event.change,
                    Change::RateChange { .. } | Change::Congestion { .. }
                )
            });
        }
        let Some(first) = events.first() else { return Ok(()) };
        writeln!(self.out, "\nEvents ({})", zone::name(first.event.time))?;
        if events.len() > self.most {
            events.order_by(|listed| {
                (
                    listed.event.change.is_network(),
                    Reverse(listed.event.detection.jump().map(|size| size.abs())),
                )
            });
            events.truncate(self.most);
            events.order_by(|listed| listed.event.time);
        }
        let words = zone::words(report);
        let mut told = BTreeSet::new();
        for listed in &events {
            let [time, clock, summary, sentence] = cells::event(listed, &words);
            writeln!(self.out, "  {time}  {clock}  {summary}")?;
            // A clock's later events of one kind would only repeat the sentence with other figures.
            let is_first = told.insert((clock, listed.event.change.kind()));
            if self.most == usize::MAX || is_first && !listed.event.change.is_network() {
                self.wrapped(INDENT, &sentence)?;
            }
        }
        self.more(count - events.len())
    }

    fn table<const N: usize>(
        &mut self,
        title: &str,
        columns: &[Column; N],
        mut rows: impl Iterator<Item = [String; N]>,
    ) -> io::Result<()> {
        let shown: Vec<_> = rows.by_ref().take(self.most).collect();
        if shown.is_empty() {
            return Ok(());
        }
        writeln!(self.out, "\n{title}")?;
        write_table(self.out, columns, &shown)?;
        // Counting the rest would write them out, so that is only done if their number is not known.
        self.more(match rows.size_hint() {
            (least, Some(most)) if least == most => least,
            _ => rows.count(),
        })
    }

    fn more(&mut self, count: usize) -> io::Result<()> {
        match count {
            0 => Ok(()),
            _ => writeln!(
                self.out,
                "  and {} more; --all lists them",
                super::numbers::grouped(count as u64)
            ),
        }
    }

    fn wrapped(&mut self, indent: &str, sentence: &str) -> io::Result<()> {
        wrap(sentence, WIDTH - indent.len())
            .iter()
            .try_for_each(|line| writeln!(self.out, "{indent}{line}"))
    }
}

/// Lines of at most `width` characters, unless a word is longer.
pub fn wrap(sentence: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    let mut words = sentence.split_whitespace().peekable();
    while let Some(word) = words.next() {
        // A figure stays with its unit.
        let is_unit = |next: &&str| UNITS.contains(&next.trim_end_matches(['.', ',', ':', ')']));
        let word = words.next_if(is_unit).map_or(word.to_owned(), |unit| format!("{word} {unit}"));
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < width => {
                line.extend([" ", &word])
            }
            _ => lines.push(word),
        }
    }
    lines
}
