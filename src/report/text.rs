//! The report for a person to read.

use std::io::{self, Write};

use super::{Column, cells, summary, write_table};
use crate::analysis::report::Report;

/// Sentences are wrapped to fit a ticket or a narrow terminal.
const WIDTH: usize = 96;
const INDENT: &str = "      ";
/// Links in loops, worst first. The JSON has them all.
const RESIDUALS: usize = 5;

pub fn text(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    if !report.links.is_empty() {
        paragraph(out, "", &report.summary)?;
        writeln!(out)?;
    }
    summary::lines(report).iter().try_for_each(|line| writeln!(out, "{line}"))?;
    let Some(first) = report.links.first() else {
        return writeln!(out, "\n{}", summary::nothing_found(report));
    };

    writeln!(out, "\nFindings")?;
    if report.findings.is_empty() {
        writeln!(out, "  none")?;
    }
    for finding in &report.findings {
        writeln!(out, "  {}: {}", finding.severity, finding.code)?;
        paragraph(out, INDENT, &finding.message)?;
    }

    let many = cells::has_many_locals(report);
    let title =
        format!("Links (offset = remote - {})", if many { "local" } else { first.local.as_str() });
    section(out, &title, &cells::LINK, report.links.iter().map(|link| cells::link(link, many)))?;

    let story = report.story();
    if !story.is_empty() {
        writeln!(out, "\nEvents{}", if first.start.is_uptime() { "" } else { " (UTC)" })?;
    }
    for told in story.into_iter().filter_map(|place| report.told(place)) {
        let [time, clock, summary, sentence] = cells::event(&told);
        writeln!(out, "  {time}  {clock}  {summary}")?;
        paragraph(out, INDENT, &sentence)?;
    }

    section(out, "Errors", &cells::ERROR, report.clocks.iter().map(cells::error))?;
    section(out, "Clocks", &cells::CLOCK, report.clocks.iter().map(cells::clock))?;
    section(
        out,
        "Links that agree least with the mesh",
        &cells::RESIDUAL,
        report.residuals.iter().take(RESIDUALS).map(cells::residual),
    )?;
    section(
        out,
        "NTP sources",
        &cells::SOURCE,
        report.sources.iter().map(|source| cells::source(source, many)),
    )?;
    section(out, "PTP masters", &cells::MASTER, report.masters.iter().map(cells::master))?;
    let queued = report.links.iter().filter(|link| link.samples > 2 && !link.lacks_delays());
    section(
        out,
        "Queueing above the floor",
        &cells::QUEUEING,
        queued.map(|link| cells::queueing(link, many)),
    )
}

fn section<const N: usize>(
    out: &mut dyn Write,
    title: &str,
    columns: &[Column; N],
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    let rows: Vec<_> = rows.collect();
    if rows.is_empty() {
        return Ok(());
    }
    writeln!(out, "\n{title}")?;
    write_table(out, columns, &rows)
}

fn paragraph(out: &mut dyn Write, indent: &str, sentence: &str) -> io::Result<()> {
    let mut line = String::new();
    for word in sentence.split(' ') {
        if !line.is_empty() && indent.len() + line.chars().count() + word.chars().count() >= WIDTH {
            writeln!(out, "{indent}{}", std::mem::take(&mut line))?;
        }
        line.extend([if line.is_empty() { "" } else { " " }, word]);
    }
    writeln!(out, "{indent}{line}")
}
