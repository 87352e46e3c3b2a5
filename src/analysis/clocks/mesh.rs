//! Every clock against a reference: the links, carried to one instant, solved by CTP.

use std::collections::BTreeMap;

use crate::analysis::report::{
    Clock, Code, Finding, LinkReport, Residual, Severity, Source, SourceState,
};
use crate::analysis::settings::MeshSettings;
use crate::estimate::Error;
use crate::estimate::ctp::{Difference, Graph, Link, Mesh, Parents, Solution, solve_differences};
use crate::model::ClockName;
use crate::time::{Bounds, Skew, Span, Timestamp};

/// An asymmetry under this is lost in the noise of software timestamps.
const LEAST_ASYMMETRY: Span = Span::from_millis(1);
/// Naming a link takes a few dozen solves, which is too slow for a report beyond this many.
const MOST_LINKS_TO_BLAME: usize = 5_000;
/// Rounding leaves residuals this large on links that are in no loop.
const NO_RESIDUAL: Span = Span::from_nanos(10);

#[derive(Default)]
pub struct Solved {
    pub clocks: Vec<Clock>,
    pub residuals: Vec<Residual>,
    pub findings: Vec<Finding>,
}
/// Stands in for the bounds of a logged offset that has none. No path is near as long.
const UNBOUNDED: Span = Span::from_secs(86_400);

struct Edge<'a> {
    from: usize,
    to: usize,
    report: &'a LinkReport,
}

pub fn solve<'a>(
    mut links: Vec<&'a LinkReport>,
    sources: &[Source],
    settings: &MeshSettings,
) -> Result<Solved, Error> {
    links.retain(|l| l.local != l.remote && (l.offset.is_some() || l.skew.is_some()));
    let mut names: Vec<&ClockName> =
        links.iter().flat_map(|link| [&link.local, &link.remote]).collect();
    names.sort();
    names.dedup();
    let index = |name: &ClockName| names.binary_search(&name).ok();
    let edge = |&report: &&'a LinkReport| {
        Some(Edge { from: index(&report.local)?, to: index(&report.remote)?, report })
    };
    let edges: Vec<Edge> = links.iter().filter_map(edge).collect();

    let given: Vec<usize> = settings.references.iter().filter_map(index).collect();
    let selected = sources.iter().filter(|source| source.state == SourceState::Selected);
    let selected: Vec<usize> = selected.filter_map(|source| index(&source.remote)).collect();
    let reasons = references(names.len(), &edges, &given, &selected);
    let zeros: Vec<usize> = reasons.keys().copied().collect();
    let groups = Graph::new(names.len(), edges.iter().map(|edge| (edge.from, edge.to)), &zeros);

    let two_way: Vec<&Edge> = edges.iter().filter(|edge| edge.report.offset.is_some()).collect();
    let mesh = at_one_instant(names.len(), &two_way, &zeros)?;
    let solution = mesh.solve(settings.weights)?;
    let skews = skews(names.len(), &edges, &zeros)?;
    let clock = |(i, name): (usize, &&ClockName)| {
        // A clock that only one-way links join to the reference has a zero of its own.
        let solved = Some(solution.clocks[i]).filter(|clock| reasons.contains_key(&clock.zero));
        Clock {
            reference: reasons.contains_key(&i),
            reference_reason: reasons.get(&i).copied(),
            offset: solved.map(|clock| clock.offset),
            offset_bounds: solved.map(|clock| clock.bounds).filter(|b| b.width() < UNBOUNDED),
            skew: skews[i],
            ..Clock::new(name, names[groups.zero_of(i)])
        }
    };
    let residuals = residuals(&two_way, &solution);
    let worth_blaming = !residuals.is_empty() && two_way.len() <= MOST_LINKS_TO_BLAME;
    let asymmetric =
        if worth_blaming { mesh.asymmetric_links(LEAST_ASYMMETRY)? } else { Vec::new() };
    Ok(Solved {
        clocks: names.iter().enumerate().map(clock).collect(),
        residuals,
        findings: asymmetric
            .iter()
            .map(|found| blame(two_way[found.link].report, found.excess))
            .collect(),
    })
}

/// The zero of each connected group, and why it was chosen.
fn references(
    clocks: usize,
    edges: &[Edge],
    given: &[usize],
    selected: &[usize],
) -> BTreeMap<usize, &'static str> {
    let groups = Graph::new(clocks, edges.iter().map(|edge| (edge.from, edge.to)), given);
    let mut merit = vec![(false, 0_usize, 0_usize); clocks];
    selected.iter().for_each(|&clock| merit[clock].0 = true);
    for edge in edges {
        for clock in [edge.from, edge.to] {
            merit[clock].1 += usize::from(edge.report.offset.is_some());
        }
        merit[edge.from].2 += 1;
    }
    let mut best: BTreeMap<usize, usize> = BTreeMap::new();
    for clock in (0..clocks).filter(|&clock| !given.contains(&groups.zero_of(clock))) {
        let best = best.entry(groups.zero_of(clock)).or_insert(clock);
        if merit[clock] > merit[*best] {
            *best = clock;
        }
    }
    let reason =
        |clock: usize| if merit[clock].0 { "NTP's choice of source" } else { "best connected" };
    let chosen = best.into_values().map(|clock| (clock, reason(clock)));
    chosen.chain(given.iter().map(|&clock| (clock, Clock::GIVEN))).collect()
}

/// Carries each link along its own fit to the end of its group's recording.
fn at_one_instant(clocks: usize, edges: &[&Edge], zeros: &[usize]) -> Result<Mesh, Error> {
    let carried = |edge: &Edge, by: Span| {
        let (report, unknown) =
            (edge.report, Bounds { low: -Skew::NTP_LIMIT, high: Skew::NTP_LIMIT });
        let offset = report.offset?;
        let bounds = report
            .offset_bounds
            .unwrap_or(Bounds { low: offset - UNBOUNDED, high: offset + UNBOUNDED });
        let skews = report.skew_bounds.filter(|_| report.skew.is_some()).unwrap_or(unknown);
        let bounds = Bounds {
            low: bounds.low + skews.low.over(by),
            high: bounds.high + skews.high.over(by),
        };
        Some(Link::new(
            edge.from,
            edge.to,
            offset + report.skew.unwrap_or_default().over(by),
            bounds,
        ))
    };
    // Each link ends on its own local clock, so a rough solution must first compare those.
    let rough = Mesh::new(
        clocks,
        edges.iter().filter_map(|edge| carried(edge, Span::ZERO)).collect(),
        zeros,
    )?;
    let offsets = rough.hierarchy(Parents::One);
    let groups = Graph::new(clocks, edges.iter().map(|edge| (edge.from, edge.to)), &[]);
    let end = |edge: &Edge| edge.report.end - offsets[edge.from];
    let mut ends = vec![Timestamp::from_nanos(i64::MIN); clocks];
    for edge in edges {
        let last = &mut ends[groups.zero_of(edge.from)];
        *last = end(edge).max(*last);
    }
    let links =
        edges.iter().filter_map(|edge| carried(edge, ends[groups.zero_of(edge.from)] - end(edge)));
    Mesh::new(clocks, links.collect(), zeros)
}

/// Skews add along a path as offsets do, and one-way links have them too.
fn skews(clocks: usize, edges: &[Edge], zeros: &[usize]) -> Result<Vec<Option<Skew>>, Error> {
    let difference = |edge: &Edge| {
        // A slope's error falls with the time that it was watched.
        let watched = edge.report.segments.last().map(|last| (last.end - last.start).secs())?;
        Some(Difference {
            from: edge.from,
            to: edge.to,
            value: edge.report.skew?.ppm(),
            weight: watched.clamp(1.0, 1e5),
        })
    };
    let differences: Vec<Difference> = edges.iter().filter_map(difference).collect();
    let graph = Graph::new(clocks, differences.iter().map(|d| (d.from, d.to)), zeros);
    let solved = solve_differences(&graph, &differences)?;
    let known = |clock: usize| zeros.binary_search(&graph.zero_of(clock)).is_ok();
    Ok((0..clocks)
        .map(|clock| known(clock).then(|| Skew::from_ppm(solved[clock]) + Skew::ZERO))
        .collect())
}

fn residuals(edges: &[&Edge], solution: &Solution) -> Vec<Residual> {
    let in_loops =
        edges.iter().zip(&solution.residuals).filter(|(_, residual)| residual.abs() > NO_RESIDUAL);
    let mut residuals: Vec<Residual> = in_loops
        .map(|(edge, &residual)| Residual {
            local: edge.report.local.clone(),
            remote: edge.report.remote.clone(),
            residual,
        })
        .collect();
    residuals.sort_by_key(|link| -link.residual.abs());
    residuals
}

fn blame(link: &LinkReport, excess: Span) -> Finding {
    let (from, to) =
        if excess > Span::ZERO { (&link.local, &link.remote) } else { (&link.remote, &link.local) };
    let message = format!(
        "The path from {from} to {to} is about {} longer than the way back, going by the other links; \
         their offset from each other is {} off. Compare a traceroute from each end.",
        excess.abs(),
        excess.abs() / 2
    );
    Finding::new(Code::AsymmetricLink, &link.remote, Severity::Warning, message)
        .seen(link.start, link.end, 1, true)
}
