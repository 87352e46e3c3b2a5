//! Making a long history short, at the least cost.

/// A part of a history, in time order.
pub trait Merge: Copy {
    /// One part that stands for this and the next, and what that costs. `None` across a gap.
    fn merged(&self, next: &Self) -> Option<(Self, f64)>;
}

/// Merges the neighbours that cost least, until `most` remain. No gap is closed, so if the gaps alone
/// are too many, the oldest parts go.
pub fn down_to<T: Merge>(most: usize, parts: &mut Vec<T>) {
    while parts.len() > most {
        let pairs: Vec<_> = parts.windows(2).map(|pair| pair[0].merged(&pair[1])).collect();
        let mut costs: Vec<f64> = pairs.iter().flatten().map(|&(_, cost)| cost).collect();
        // Gaps take at most half of the room, so that the latest parts keep their shape.
        let gaps = || (0..pairs.len()).rev().filter(|&place| pairs[place].is_none());
        if let Some(oldest) = gaps().nth(most / 2) {
            parts.drain(..=oldest);
            continue;
        }
        if costs.is_empty() {
            return;
        }
        // The costs change with each merge, so a pass takes no more than the cheapest third.
        let rank = (parts.len() - most).min(costs.len() / 3);
        let limit = *costs.select_nth_unstable_by(rank, f64::total_cmp).1;
        let (mut kept, mut place) = (Vec::with_capacity(parts.len()), 0);
        while place < parts.len() {
            let is_cheap = |(_, cost): &(T, f64)| cost.total_cmp(&limit).is_le();
            let both = pairs.get(place).copied().flatten().filter(is_cheap);
            kept.push(both.map_or(parts[place], |(both, _)| both));
            place += 1 + usize::from(both.is_some());
        }
        *parts = kept;
    }
}
