//! The report as one page that needs nothing else.

use std::fmt::Write;

use super::chart::{View, panels};
use super::{Align, Column, cells, numbers, summary, svg};
use crate::analysis::report::Report;
use crate::analysis::{Plot, PlotRequest};

/// Each link's plots add a few hundred kilobytes.
const PLOTTED_LINKS: usize = 24;
/// A browser is still quick with tables this long.
const MAX_ROWS: usize = 2_000;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// `plot` fetches one link's samples.
pub fn html(
    report: &Report,
    title: &str,
    mut plot: impl FnMut(PlotRequest) -> Option<std::sync::Arc<Plot>>,
) -> anyhow::Result<String> {
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>skewscope: {0}</title>\n<style>\n{1}</style></head><body>\n<h1>skewscope: {0}</h1>\n",
        escaped(title),
        include_str!("page.css"),
    );
    writeln!(page, "<p>{}</p>", escaped(&report.summary))?;
    for line in summary::lines(report).iter().chain(&report.warnings) {
        writeln!(page, "<p class=\"quiet\">{}</p>", escaped(line))?;
    }
    page += "<h2>Findings</h2>\n";
    if report.findings.is_empty() {
        writeln!(
            page,
            "<p>{}</p>",
            if report.links.is_empty() { summary::nothing_found(report) } else { "None." }
        )?;
    }
    for finding in &report.findings {
        writeln!(
            page,
            "<div class=\"finding {0}\"><b>{0}: {1}</b><br>{2}</div>",
            finding.severity,
            finding.code,
            escaped(&finding.message)
        )?;
    }
    let many = cells::has_many_locals(report);
    let local = report.links.first().filter(|_| !many).map_or("local", |link| link.local.as_str());
    table(
        &mut page,
        &format!("Links (offset = remote − {local})"),
        &cells::LINK,
        report.links.iter().map(|link| cells::link(link, many)),
    )?;
    table(
        &mut page,
        "Events",
        &cells::EVENT,
        report.story().into_iter().filter_map(|place| Some(cells::event(&report.told(place)?))),
    )?;
    table(&mut page, "Errors", &cells::ERROR, report.clocks.iter().map(cells::error))?;
    table(&mut page, "Clocks", &cells::CLOCK, report.clocks.iter().map(cells::clock))?;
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
    let queued = report.links.iter().filter(|link| link.samples > 2);
    table(
        &mut page,
        "Queueing above the floor",
        &cells::QUEUEING,
        queued.map(|link| cells::queueing(link, many)),
    )?;

    let mut links: Vec<_> = report
        .links
        .iter()
        .filter(|link| link.start < link.end && link.samples + link.exchanges > 3)
        .collect();
    if !links.is_empty() {
        page += "<h2>Plots</h2>\n<p class=\"quiet\">Dots are delays, black lines the fitted floors, and crosses samples that were set aside. Times are UTC.</p>\n";
    }
    if links.len() > PLOTTED_LINKS {
        writeln!(
            page,
            "<p class=\"quiet\">Of {} links, these {PLOTTED_LINKS} have the most events and samples.</p>",
            links.len()
        )?;
        links.sort_by_key(|link| std::cmp::Reverse((link.events.len(), link.samples)));
    }
    let requests = links.iter().take(PLOTTED_LINKS).map(|link| PlotRequest {
        link: link.key,
        columns: svg::WIDTH as usize / 5,
        times: None,
    });
    requests.filter_map(&mut plot).try_for_each(|plot| figures(&mut page, &plot))?;
    Ok(page + "</body></html>\n")
}

fn table<const N: usize>(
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
    let mut views = vec![View::Raw.possible_on(link), View::Corrected.possible_on(link)];
    views.dedup();
    for (view, height) in views.into_iter().zip([280, 150]) {
        for panel in panels(plot, view) {
            writeln!(
                page,
                "<figure><figcaption>{}: {}</figcaption>{}</figure>",
                view.name(),
                panel.title,
                svg::svg(plot, &panel, height)?
            )?;
        }
    }
    Ok(())
}
