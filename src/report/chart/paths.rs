//! The delays of the paths that are watched, with their losses.

use super::{Ink, Panel, Spot};
use crate::analysis::{Dot, Plot};
use crate::estimate::stats::quantiles;
use crate::model::Direction;
use crate::time::Span;

/// The odd slow packet is drawn at the edge, as it would flatten the rest.
const SHOWN: f64 = 0.99;

/// One link's directions each get a side. Several hosts, or a link that has no directions, show round trips.
pub fn panel(plot: &Plot) -> Panel {
    let has_sides = plot.beside.is_empty() && plot.link.offset.is_some();
    let all = || [plot].into_iter().chain(&plot.beside);
    let spots = |plot: &Plot, direction: Direction| -> Vec<Spot> {
        let value = |dot: &Dot| if has_sides { dot.delay.corrected } else { dot.round_trip };
        let own = plot.dots.iter().filter(|dot| dot.delay.direction == direction && !dot.set_aside);
        own.filter_map(|dot| Some((dot.delay.time, direction.signed(value(dot)?)))).collect()
    };
    let (title, mut clouds): (_, Vec<Vec<Spot>>) = match has_sides {
        true => (
            "delay: the way out is above zero, and the way back below",
            Direction::BOTH.map(|way| spots(plot, way)).into(),
        ),
        false if plot.beside.is_empty() => {
            ("round trip: its direction is unknown", vec![spots(plot, Direction::Forward)])
        }
        false => ("round trips", all().map(|plot| spots(plot, Direction::Forward)).collect()),
    };
    let ends = clouds
        .iter()
        .flat_map(|cloud| quantiles(cloud.iter().map(|&(_, delay)| delay), [1.0 - SHOWN, SHOWN]));
    let mut panel = Panel::new(title.to_owned(), plot.times, ends.chain([Span::ZERO]));
    clouds
        .iter_mut()
        .flatten()
        .for_each(|(_, delay)| *delay = (*delay).clamp(panel.range.low, panel.range.high));

    for (place, one) in all().enumerate() {
        let ink = Some(place).filter(|_| !plot.beside.is_empty());
        panel.losses.extend(one.losses.iter().map(|&times| (times, ink)));
        let events = one.link.events.iter().filter(|event| event.change.is_network());
        panel.mark(events.map(|event| (event.time, event.change)));
    }
    if has_sides {
        panel.draw(
            Ink::Bound,
            [[plot.times.low, plot.times.high].map(|time| (time, Span::ZERO))].into_iter(),
        );
    }
    match plot.beside.is_empty() {
        true => panel.clouds.iter_mut().zip(clouds).for_each(|(cloud, spots)| *cloud = spots),
        false => panel.hosts = clouds,
    }
    panel
}
