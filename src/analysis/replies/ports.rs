//! Which source port asks a server fastest. Two programs on one host share its rate limit.

use crate::analysis::tally::Tally;
use crate::model::{Address, Sighting};
use crate::order::OrderBy;
use crate::time::Span;

/// Each packet scans these. Ports that are used only once take turns in the last place.
const MAX_PORTS: usize = 8;
/// Fewer requests show no pace.
const FEWEST_REQUESTS: u64 = 4;

#[derive(Clone, Default)]
pub struct Ports(Vec<((Address, u16), Tally)>);

impl Ports {
    pub fn add(&mut self, from: (Address, u16), seen: Sighting) {
        if let Some((_, requests)) = self.0.iter_mut().find(|(known, _)| *known == from) {
            return requests.add(seen);
        }
        if self.0.len() == MAX_PORTS {
            self.0.order_by(|(_, requests)| std::cmp::Reverse((requests.count, requests.last)));
            self.0.pop();
        }
        self.0.push((from, Tally::once(seen)));
    }

    /// The port, and the mean time between its requests.
    pub fn fastest(&self) -> Option<(u16, Span)> {
        let steady = self.0.iter().filter(|(_, requests)| requests.count >= FEWEST_REQUESTS);
        let paces = steady
            .map(|&((_, port), all)| (port, (all.last - all.first).abs() / (all.count as i64 - 1)));
        paces.min_by_key(|&(_, interval)| interval)
    }
}
