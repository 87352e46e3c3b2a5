//! Every clock of one network, through the time that its edges have open.

use super::network::{Edge, Network};
use super::track::{Ballot, Track};
use super::{blame, loops, roots};
use crate::analysis::link::LinkState;
use crate::estimate::Error;
use crate::estimate::ctp::Graph;
use crate::model::{ClockName, Protocol};

use crate::analysis::curve::Side;
use crate::estimate::stats::quantiles;
use crate::time::{Bounds, Span, TimeSet, Timestamp};
use crate::tuning::{ALL_PIECES, FEWEST_PIECES, LAG, SHARP, SWING};

/// The tracks go with the network's names.
pub fn solve<'a>(
    network: &Network,
    references: &[ClockName],
    ballot: impl Fn(usize) -> Ballot<'a>,
) -> Result<Vec<Track>, Error> {
    let count = network.names.len();
    let mut events = blame::shared(network);
    let roots = roots::of(network, references, &ballot);
    let places: Vec<usize> = roots.iter().map(|(clock, _)| *clock).collect();
    let outwards =
        Graph::new(count, network.edges.iter().map(|edge| (edge.from, edge.to)), &places);

    let mut tracks = vec![Track::default(); count];
    roots.into_iter().for_each(|(clock, track)| tracks[clock] = track);
    for &clock in outwards.outwards() {
        if outwards.hops(clock) > 0 {
            let is_nearer = |edge: &&Edge| outwards.hops(edge.other(clock)) < outwards.hops(clock);
            let nearer = network.edges_of(clock).filter(is_nearer).collect();
            tracks[clock] = Track::through(clock, nearer, &tracks, ballot(clock));
        }
        let track = &mut tracks[clock];
        track.standing.is_root = outwards.hops(clock) == 0;
        describe(network, clock, track);
        track.events = std::mem::take(&mut events[clock]);
        show_steps(track);
        if track.standing.is_root || network.edges_of(clock).nth(1).is_some() {
            blur(network, clock, track);
            track.coarse = track.band.clone();
            track.coarse.thin((ALL_PIECES / count).max(FEWEST_PIECES));
        }
    }
    loops::correct(network, &outwards, &mut tracks)?;
    blame::add_unshared(network, &outwards, &mut tracks);
    Ok(tracks)
}

fn describe(network: &Network, clock: usize, Track { standing, .. }: &mut Track) {
    standing.consider(network.edges_from(clock));
    standing.includes_delay = !standing.trusts(network.names[clock])
        && network.edges_of(clock).all(|edge| edge.link.offset.is_none());
    let is_asked = |link: &&LinkState| {
        link.offset.is_some() && (link.is_source() || link.protocol == Protocol::Csv)
    };
    let links = network.edges_of(clock).filter(|edge| edge.to == clock).map(|edge| edge.link);
    let asked = links.filter(is_asked).max_by_key(|link| link.samples);
    standing.asked_on =
        asked.filter(|link| !numbers_the_right_second(network, link)).map(|link| link.key);
}

/// Beside its pulse, a serial source is not asked for the time, but only for the second.
fn numbers_the_right_second(network: &Network, link: &LinkState) -> bool {
    /// chronyd drops a pulse that is further than this from its serial source.
    const ALLOWED: Span = Span::from_millis(400);
    let beside = network.index(&link.local).map_or(&[][..], |local| network.edges_from(local));
    beside.iter().filter(|pulse| link.only_numbers_seconds(pulse.link)).any(|pulse| {
        link.offset.zip(pulse.link.offset).is_some_and(|(own, other)| (own - other).abs() < ALLOWED)
    })
}

fn show_steps(track: &mut Track) {
    for event in
        track.events.iter().filter(|event| event.jump().is_some() || event.change.until().is_some())
    {
        let is_seen = event.unseen_since.is_none() && !track.standing.is_rows;
        if let Some(size) = event.jump().filter(|_| is_seen) {
            track.error.show_step(event.curve_time(), size, event.surroundings());
        }
        track.unsettled.add(event.surroundings());
    }
}

/// Notes how its curve bends, for the clocks that are measured through it.
fn blur(network: &Network, clock: usize, track: &mut Track) {
    let curve = track.error.clone().simplified(track.standing.noise, usize::MAX);
    track.bend = curve.bend();
    let polls = network.edges_of(clock).filter(|edge| edge.is_open()).map(|edge| edge.link.poll);
    let [poll] = quantiles(polls, [0.5]);
    let bend_at = |time: Timestamp| {
        let [a, b, c] = [time - poll, time, time + poll].map(|at| curve.nearest(at, Side::After));
        Some((b?.value * 2 - a?.value - c?.value).abs())
    };
    let [usual] = quantiles(track.measured.instants(LAG).filter_map(bend_at), [0.5]);
    let least = (track.standing.noise * SWING).max(usual * SHARP);
    let sharp = curve.0.iter().filter(|knot| bend_at(knot.time) > Some(least));
    let turns = sharp.map(|knot| Bounds { low: knot.time, high: knot.time }.widened(poll * 2));
    let gaps = TimeSet(vec![Bounds::ALWAYS]).without(&track.measured).0;
    track.blurred = turns.chain(gaps).chain(track.unsettled.0.iter().copied()).collect();
}
