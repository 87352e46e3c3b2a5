//! The point that most intervals share (Marzullo's algorithm).

use crate::time::{Bounds, Span};

/// What all of them share.
pub fn shared_by(intervals: impl Iterator<Item = Bounds<Span>>) -> Option<Bounds<Span>> {
    intervals.reduce(Bounds::within).filter(|all| all.low <= all.high)
}

/// What the most intervals share, if they are a majority and no other set is as large.
pub fn majority(intervals: impl Iterator<Item = Bounds<Span>> + Clone) -> Option<Bounds<Span>> {
    shared_by(intervals.clone()).or_else(|| {
        let mut ends: Vec<_> =
            intervals.flat_map(|one| [(one.low, false), (one.high, true)]).collect();
        ends.sort_unstable();
        let (mut open, mut most, mut shared) = (0, 0, None);
        for pair in ends.windows(2) {
            open = if pair[0].1 { open - 1 } else { open + 1 };
            if open >= most {
                shared = (open > most).then_some(Bounds { low: pair[0].0, high: pair[1].0 });
                most = open;
            }
        }
        shared.filter(|_| most * 4 > ends.len())
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_finds_what_counting_at_every_point_finds() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for count in (1..8).cycle().take(2_000) {
            let mut end = || Span::from_nanos(random.random_range(0..20) * 2);
            let all: Vec<_> = (0..count).map(|_| Bounds::between(end(), end())).collect();
            let holders = |point| all.iter().filter(|one| one.contains(point)).count();
            let points = || (0..40).map(Span::from_nanos);
            let most = points().map(holders).max().unwrap();
            let best: Vec<Span> = points().filter(|&point| holders(point) == most).collect();
            let run = Bounds { low: best[0], high: best[best.len() - 1] };
            let is_one_run = run.width().nanos() + 1 == best.len() as i64;
            assert_eq!(
                majority(all.iter().copied()),
                (is_one_run && most * 2 > count).then_some(run)
            );
        }
    }
}
