//! The report as one page that needs nothing else.

use std::fmt::Write;

use super::chart::link::{PlotView, panels};
use super::chart::{Panel, axis, errors, paths, stability};
use super::clock_table::{self, ClockTable};
use super::{Align, Column, cells, numbers, path_table, summary, svg, zone};
use crate::analysis::report::{LinkKind, Report};
use crate::analysis::{Plot, PlotRequest, Shown};
use crate::model::Protocol;
use crate::order::OrderBy;

/// Each link's plots add about 70 kB.
const PLOTTED_LINKS: usize = 12;
/// A browser is still quick with tables this long.
const MAX_ROWS: usize = 500;

pub(super) fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// The start of a page, down to its heading.
pub(super) fn head(title: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>skewscope: {0}</title>\n<style>\n{1}</style></head><body>\n<h1>skewscope: {0}</h1>\n",
        escaped(title),
        include_str!("page.css"),
    )
}

/// `plot` fetches one link's samples.
pub fn html(
    report: &Report,
    title: &str,
    mut plot: impl FnMut(PlotRequest) -> Option<std::sync::Arc<Plot>>,
) -> anyhow::Result<String> {
    let mut page = head(title);
    let words = zone::words(report);
    writeln!(page, "<p class=\"answer\">{}</p>", escaped(&summary::answer(report)))?;
    if let Some(limit) = summary::limit(report) {
        writeln!(page, "<p>{}</p>", escaped(&limit))?;
    }
    let clock_table = ClockTable::of(report);
    let answered = clock_table.paths(report).filter(|link| link.exchanges > 0).map(|link| link.key);
    match PlotRequest::of(answered, svg::WIDTH as usize / 4, Shown::All).and_then(&mut plot) {
        Some(plot) => path_plot(&mut page, &plot)?,
        None => error_plot(&mut page, report, &clock_table)?,
    }
    page += "<h2>Findings</h2>\n";
    if report.findings.is_empty() {
        page += "<p>None.</p>\n";
    }
    for alike in report.grouped_findings() {
        writeln!(
            page,
            "<div class=\"finding {0}\"><b>{0}: {1}</b><br>{2}{3}</div>",
            alike[0].severity,
            alike[0].code,
            escaped(&words.group(alike).to_string()),
            cells::cited(&alike[0])
                .map(|line| format!("<br><code>{}</code>", escaped(&line)))
                .collect::<String>()
        )?;
    }
    let paths = clock_table.paths(report).map(|link| path_table::path(link, report, &clock_table));
    table(&mut page, "Paths", &path_table::PATH, paths)?;
    for link in report.links.iter().filter(|link| !link.hops.is_empty()).take(PLOTTED_LINKS) {
        table(
            &mut page,
            &format!("Hops to {}", link.remote),
            &path_table::HOP,
            link.hops.iter().map(path_table::hop),
        )?;
    }
    let clocks = clock_table.named().iter().map(|own| own.cells(report));
    table(
        &mut page,
        &format!(
            "{} (error = clock − right time)",
            if report.has_hosts_apart() { "Hosts" } else { "Clocks" }
        ),
        &clock_table::COLUMNS,
        clocks.chain(clock_table.folded_cells(report, "")),
    )?;
    let many = cells::has_many_locals(report);
    let local = report.links.first().filter(|_| !many).map_or("local", |link| link.local.as_str());
    table(
        &mut page,
        &format!("Links (offset = remote − {local})"),
        &cells::LINK,
        report.listed_links().map(|(_, link)| cells::link(link, report, &clock_table)),
    )?;
    table(
        &mut page,
        "Events",
        &cells::EVENT,
        report
            .all_events()
            .into_iter()
            .filter_map(|place| Some(cells::event(&report.attributed(place)?, &words))),
    )?;
    let in_loops = report.clocks.iter().filter(|_| !report.residuals.is_empty());
    table(&mut page, "Mesh at the end", &cells::CLOCK, in_loops.map(cells::clock))?;
    table(
        &mut page,
        "Links against the mesh",
        &cells::RESIDUAL,
        report.residuals.iter().map(cells::residual),
    )?;
    table(
        &mut page,
        "NTP sources",
        &cells::SOURCE,
        report.sources.iter().map(|source| cells::source(source, many)),
    )?;
    table(&mut page, "PTP masters", &cells::MASTER, report.masters.iter().map(cells::master))?;
    let queued = report.links.iter().filter(|link| link.samples > 2 && link.kind.has_delays());
    table(
        &mut page,
        "Queueing above the floor",
        &cells::QUEUEING,
        queued.map(|link| cells::queueing(link, many)),
    )?;

    let mut links: Vec<_> = report
        .listed_links()
        .map(|(_, link)| link)
        .filter(|link| link.start < link.end && link.samples + link.exchanges > 3)
        .collect();
    if !links.is_empty() {
        page += "<h2>Plots</h2>\n<p class=\"quiet\">Dots are samples, black lines the fit, grey lines its bounds, and crosses samples that were set aside.</p>\n";
    }
    if links.len() > PLOTTED_LINKS {
        writeln!(
            page,
            "<p class=\"quiet\">Of {} links, these {PLOTTED_LINKS} have the most events and samples.</p>",
            links.len()
        )?;
        links.order_by(|link| std::cmp::Reverse((link.events.len(), link.samples)));
    }
    let requests = links
        .iter()
        .take(PLOTTED_LINKS)
        .filter_map(|link| PlotRequest::of([link.key], svg::WIDTH as usize / 10, Shown::All));
    requests.filter_map(&mut plot).try_for_each(|plot| figures(&mut page, &plot))?;
    page += "<h2>Input</h2>\n";
    let made = format!(
        "Made by skewscope {}. Errors are measured against the sources in the input, and not against UTC itself. The bounds hold however asymmetric the paths are.",
        env!("CARGO_PKG_VERSION")
    );
    for line in summary::lines(report).iter().chain(&report.warnings).chain([&made]) {
        writeln!(page, "<p class=\"quiet\">{}</p>", escaped(line))?;
    }
    Ok(page + "</body></html>\n")
}

/// Names in the colours of their lines.
pub(super) fn legend<'a>(
    names: impl Iterator<Item = &'a str>,
    inks: &[plotters::style::RGBColor],
) -> String {
    let entry = |(name, ink): (&str, &plotters::style::RGBColor)| {
        format!(" <b style=\"color:rgb({},{},{})\">━ {}</b>", ink.0, ink.1, ink.2, escaped(name))
    };
    names.zip(inks).map(entry).collect()
}

fn path_plot(page: &mut String, plot: &Plot) -> anyhow::Result<()> {
    let panel = paths::panel(plot);
    let hosts = [plot].into_iter().chain(&plot.beside).map(|plot| plot.link.remote.as_str());
    let inks = if plot.beside.is_empty() { &svg::INKS[1..] } else { &svg::INKS };
    Ok(writeln!(
        page,
        "<figure><figcaption>{} ({}):{}. Marks along the bottom are lost requests.</figcaption>{}</figure>",
        panel.title,
        zone::name(plot.times.high),
        legend(hosts, inks),
        svg::panel(&panel, 320)?
    )?)
}

fn error_plot(page: &mut String, report: &Report, clock_table: &ClockTable) -> anyhow::Result<()> {
    let clocks = errors::plotted(report, clock_table);
    let Some(times) = errors::whole(&clocks) else { return Ok(()) };
    let worst = clock_table.all.get(clock_table.worst()).map(|own| &own.name);
    let focus = clocks.iter().position(|clock| Some(&clock.name) == worst).unwrap_or(0);
    let panel =
        errors::panel(report, &report.all_events(), &clocks, focus, times, errors::Scale::Curves);
    Ok(writeln!(
        page,
        "<figure><figcaption>Error against the right time ({}):{} {}. The band holds the bounds of {}, and grey marks a gap.</figcaption>{}</figure>",
        zone::name(times.high),
        legend(clocks.iter().map(|clock| clock.name.as_str()), &svg::INKS),
        panel.title,
        escaped(clocks[focus].name.as_str()),
        svg::panel(&panel, 320)?
    )?)
}

pub(super) fn table<const N: usize>(
    page: &mut String,
    title: &str,
    columns: &[Column; N],
    mut rows: impl Iterator<Item = [String; N]>,
) -> std::fmt::Result {
    let shown: Vec<_> = rows.by_ref().take(MAX_ROWS).collect();
    if shown.is_empty() {
        return Ok(());
    }
    let used: Vec<usize> = (0..N).filter(|&i| shown.iter().any(|row| !row[i].is_empty())).collect();
    writeln!(page, "<h2>{}</h2>\n<div class=\"scroll\"><table>", escaped(title))?;
    let titles = columns.map(|column| column.title.to_owned());
    for (tag, row) in std::iter::once(("th", &titles)).chain(shown.iter().map(|row| ("td", row))) {
        page.push_str("<tr>");
        for &i in &used {
            let class = if columns[i].align == Align::Right { " class=\"right\"" } else { "" };
            write!(page, "<{tag}{class}>{}</{tag}>", escaped(&row[i]))?;
        }
        page.push_str("</tr>\n");
    }
    page.push_str("</table></div>\n");
    match rows.count() {
        0 => Ok(()),
        more => writeln!(page, "<p class=\"quiet\">{more} more are in the JSON report.</p>"),
    }
}

/// One without samples is left out.
pub(super) fn figure(page: &mut String, panel: &Panel, height: u32) -> anyhow::Result<()> {
    if panel.clouds.iter().any(|dots| !dots.is_empty()) {
        let (title, note) = (&panel.title, axis::base_note(panel.range));
        let picture = svg::panel(panel, height)?;
        writeln!(page, "<figure><figcaption>{title}{note}</figcaption>{picture}</figure>")?;
    }
    Ok(())
}

fn figures(page: &mut String, plot: &Plot) -> anyhow::Result<()> {
    let link = &plot.link;
    writeln!(
        page,
        "<h3>{} from {} ({})</h3>",
        escaped(&cells::remote(link)),
        escaped(link.local.as_str()),
        link.protocol
    )?;
    if let Some(bounds) = link.offset_bounds {
        writeln!(
            page,
            "<p>However asymmetric the path, the final offset is {}.</p>",
            numbers::offset_range(bounds)
        )?;
    }
    // What a trace of one-way delays is for is to have the skew taken out.
    let is_trace =
        link.kind == LinkKind::Delays && (link.offset.is_none() || link.protocol == Protocol::Csv);
    let views = [
        (PlotView::Offset, 240, true),
        (PlotView::Raw, 200, is_trace),
        (PlotView::Corrected, 200, is_trace),
        (PlotView::RoundTrip, 170, true),
    ];
    for (view, height, is_wanted) in views {
        if is_wanted && PlotView::all_on(link).contains(&view) {
            panels(plot, view).iter().try_for_each(|panel| figure(page, panel, height))?;
        }
    }
    if let Some(chart) = stability::chart(link) {
        let names = legend(stability::NAMES.into_iter(), &svg::INKS[1..]);
        writeln!(
            page,
            "<figure><figcaption>stability against averaging time:{names} {}</figcaption>{}</figure>",
            chart.note,
            svg::stability(&chart, 220)?
        )?;
    }
    Ok(())
}
