//! Each clock's error through time, from all its links at once.
//!
//! 1. The [`network`] puts all the links on one time axis.
//! 2. [`blame`] finds the steps and changes of rate that most of a clock's links show together.
//! 3. The [`roots`] are the references, or else the local clocks, whose sources [`vote`] on their
//!    bounds at each instant. The estimate is the [`consensus`] of the winners' fitted curves.
//! 4. Going outwards, every other clock gets its [`track`] from the clocks that are nearer a root.
//! 5. Where links close [`loops`], CTP's least squares corrects the estimates.
//! 6. [`publish`] keeps each estimate inside its bounds, and [`mesh`] solves the last instant.

mod blame;
mod candidate;
mod consensus;
mod curve;
mod loops;
mod mesh;
mod network;
mod publish;
mod roots;
#[cfg(test)]
mod tests;
mod track;
mod vote;

pub(super) use curve::Knot;
pub(super) use track::Track;

use self::network::{Edge, Network};
use super::report::{Clock, Event, Finding, LinkReport, Residual};
use super::settings::MeshSettings;
use crate::estimate::Error;
use crate::estimate::ctp::Graph;
use crate::time::Bounds;
use crate::tuning::{ALL_PIECES, FEWEST_PIECES, MOST_PIECES};

#[derive(Default)]
pub(super) struct Solved {
    pub clocks: Vec<Clock>,
    /// They go with the clocks.
    pub tracks: Vec<Track>,
    pub residuals: Vec<Residual>,
    pub findings: Vec<Finding>,
}

/// `links` are sorted by their local clock.
pub(super) fn solve<'a>(
    links: impl Iterator<Item = &'a LinkReport>,
    settings: &MeshSettings,
) -> Result<Solved, Error> {
    let network = Network::new(links);
    let count = network.names.len();
    let mut events = blame::shared(&network);
    let roots = roots::of(&network, &settings.references);
    let places: Vec<usize> = roots.iter().map(|(clock, _)| *clock).collect();
    let outwards =
        Graph::new(count, network.edges.iter().map(|edge| (edge.from, edge.to)), &places);
    let mut solved = mesh::solve(&network, &roots, &events, settings)?;

    let most = (ALL_PIECES / count.max(1)).clamp(FEWEST_PIECES, MOST_PIECES);
    let mut tracks = vec![Track::default(); count];
    roots.into_iter().for_each(|(clock, track)| tracks[clock] = track);
    for &clock in outwards.outwards() {
        if outwards.hops(clock) > 0 {
            let is_nearer = |edge: &&Edge| outwards.hops(edge.other(clock)) < outwards.hops(clock);
            let nearer = network.edges_of(clock).filter(is_nearer).collect();
            tracks[clock] = Track::through(clock, nearer, &tracks);
        }
        let track = &mut tracks[clock];
        show_steps(track, &events[clock]);
        if outwards.hops(clock) == 0 || network.edges_of(clock).nth(1).is_some() {
            track.bend = track.error.clone().simplified(track.noise, usize::MAX).bend();
            track.coarse = track.band.clone();
            track.coarse.thin(most);
        }
    }
    loops::correct(&network, &outwards, &mut tracks)?;
    let is_doubted = |clock: usize| !tracks[clock].against.contains(network.names[clock]);
    let distance = |clock: usize| (is_doubted(clock), outwards.hops(clock));
    blame::add_unshared(&network, &tracks, distance, &mut events);

    for clock in &mut solved.clocks {
        let place = network.index(&clock.name).unwrap_or_default();
        let mut track = std::mem::take(&mut tracks[place]);
        publish::fill(
            clock,
            &mut track,
            if outwards.hops(place) == 0 { MOST_PIECES } else { most },
        );
        let links = || network.edges_of(place).map(|edge| edge.link);
        clock.is_corrected = links().any(|link| link.is_corrected && link.local == clock.name);
        clock.error_includes_delay =
            !clock.is_trusted() && links().all(|link| link.offset.is_none());
        clock.events = std::mem::take(&mut events[place]);
        solved.tracks.push(track);
    }
    Ok(solved)
}

fn show_steps(track: &mut Track, events: &[Event]) {
    for event in
        events.iter().filter(|event| event.jump().is_some() || event.change.until().is_some())
    {
        let (times, margin) = (event.times(), event.widest_gap);
        let around =
            Bounds { low: times.start - margin, high: times.end + margin }.moved(event.curve_shift);
        if let Some(size) = event.jump().filter(|_| event.unseen_since.is_none()) {
            track.error.show_step(event.curve_time(), size, around);
        }
        track.unsettled.add(around);
    }
}
