//! Which links are worked out together.

use crate::analysis::link::Link;
use crate::estimate::ctp::Graph;
use crate::model::{ClockName, Map};
use crate::order::OrderBy;

/// The places of the links in each group, in the order given. Local clocks are in one group if a link
/// joins them. Sharing a source does not join them, as each has its own vote, unless the right time
/// comes from references.
pub fn of(links: &[&Link], has_references: bool) -> Vec<Vec<usize>> {
    if links.iter().all(|link| link.key.local == links[0].key.local) {
        return Vec::from_iter((!links.is_empty()).then(|| (0..links.len()).collect()));
    }
    let mut places: Map<&ClockName, usize> = Map::default();
    let mut place = |name| {
        let next = places.len();
        *places.entry(name).or_insert(next)
    };
    let locals: Vec<usize> = links.iter().map(|link| place(&link.local)).collect();
    let count = locals.iter().max().map_or(0, |last| last + 1);
    let joins = links.iter().zip(&locals).filter(|(link, _)| link.samples > 0).filter_map(
        |(link, &local)| {
            let remote = place(&link.remote);
            (remote < count || has_references || !link.offers_time()).then_some((local, remote))
        },
    );
    let joins: Vec<_> = joins.filter(|(local, remote)| local != remote).collect();
    let graph = Graph::new(places.len(), joins.iter().copied(), &[]);
    let mut all: Vec<usize> = (0..links.len()).collect();
    all.order_by(|&link| graph.zero_of(locals[link]));
    all.chunk_by(|&a, &b| graph.zero_of(locals[a]) == graph.zero_of(locals[b]))
        .map(<[_]>::to_vec)
        .collect()
}
