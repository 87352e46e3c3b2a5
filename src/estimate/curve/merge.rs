//! Making a long history short, at the least cost.

/// A part of a history, in time order.
pub trait Merge: Copy {
    /// One part that stands for this and the next, and what that costs. `None` across a gap.
    fn merged(&self, next: &Self) -> Option<(Self, f64)>;
}

/// Merges the neighbours that cost least, until `most` remain. No gap is closed, so if the gaps alone
/// are too many, the oldest parts go.
pub fn down_to<T: Merge>(most: usize, parts: &mut Vec<T>) {
    if parts.len() <= most {
        return;
    }
    let cost = |pair: &[T]| Some(pair[0].merged(&pair[1])?.1);
    let mut costs: Vec<Option<f64>> = parts.windows(2).map(cost).collect();
    // Gaps take at most half of the room, so that the latest parts keep their shape.
    if let Some(oldest) = (0..costs.len()).rev().filter(|&at| costs[at].is_none()).nth(most / 2) {
        parts.drain(..=oldest);
        costs.drain(..=oldest);
    }
    while parts.len() > most {
        let mut known: Vec<f64> = costs.iter().flatten().copied().collect();
        if known.is_empty() {
            return;
        }
        // The costs change with each merge, so a pass takes no more than the cheapest third.
        let rank = (parts.len() - most).min(known.len() / 3);
        let limit = *known.select_nth_unstable_by(rank, f64::total_cmp).1;
        let (mut kept, mut place, mut follows_merge) = (0, 0, false);
        while place < parts.len() {
            let is_cheap = costs
                .get(place)
                .copied()
                .flatten()
                .is_some_and(|cost| cost.total_cmp(&limit).is_le());
            let both = is_cheap.then(|| parts[place].merged(&parts[place + 1])).flatten();
            parts[kept] = both.map_or(parts[place], |(both, _)| both);
            if kept > 0 {
                let has_changed = follows_merge || both.is_some();
                costs[kept - 1] =
                    if has_changed { cost(&parts[kept - 1..=kept]) } else { costs[place - 1] };
            }
            follows_merge = both.is_some();
            (kept, place) = (kept + 1, place + 1 + usize::from(follows_merge));
        }
        parts.truncate(kept);
        costs.truncate(kept - 1);
    }
}
