//! Which TTL to probe next, so that each hop gets about one probe a second.

use crate::decode::MOST_HOPS;
use crate::time::Span;

const ROUND: Span = Span::from_secs(1);
/// A TTL that gets no error may have reached the far end, which should not get many such requests. So no more
/// than this many are tried beyond the last router that has answered.
const MOST_SILENT: u8 = 5;
/// How long a new TTL has to draw an answer, before the next one is tried.
const FIRST_WAIT: Span = Span::from_millis(200);
/// The TTL that reached the far end is tried again this often, in case the route has grown.
const AGAIN: Span = Span::from_secs(64);

#[derive(Default)]
pub struct Ladder {
    /// Since the start.
    pub due: Span,
    /// The TTL of the last probe, the highest so far, and the highest that has run out.
    latest: u8,
    tried: u8,
    answered: u8,
    /// The lowest that has reached the far end, and when.
    length: Option<(u8, Span)>,
}

impl Ladder {
    pub fn next(&mut self, now: Span) -> Option<u8> {
        if now < self.due {
            return None;
        }
        let top = match self.length {
            Some((length, when)) if now - when < AGAIN => length - 1,
            Some((length, _)) => length,
            None => (self.answered + MOST_SILENT).min(MOST_HOPS),
        };
        self.latest = if self.latest < top { self.latest + 1 } else { top.min(1) };
        let pause =
            if self.latest > self.tried { FIRST_WAIT } else { ROUND / i64::from(top.max(1)) };
        (self.due, self.tried) =
            ((self.due + pause).max(now + pause / 2), self.tried.max(self.latest));
        (self.latest > 0).then_some(self.latest)
    }

    pub fn ran_out(&mut self, ttl: u8) {
        self.answered = self.answered.max(ttl);
        self.length.take_if(|&mut (length, _)| length <= ttl);
    }

    pub fn arrived(&mut self, ttl: u8, now: Span) {
        if self.length.is_none_or(|(length, _)| ttl <= length) {
            self.length = Some((ttl, now));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many probes each TTL gets in a minute, on a path whose second router is silent.
    fn probes(length: u8) -> Vec<usize> {
        let (mut ladder, mut counts) = (Ladder::default(), vec![0; MOST_HOPS.into()]);
        for now in (0..60_000).map(Span::from_millis) {
            let Some(ttl) = ladder.next(now) else { continue };
            counts[usize::from(ttl) - 1] += 1;
            match ttl {
                _ if ttl >= length => ladder.arrived(ttl, now),
                2 => {}
                _ => ladder.ran_out(ttl),
            }
        }
        counts
    }

    #[test]
    fn each_router_gets_a_probe_a_second_and_the_far_end_one_in_all() {
        for length in [1, 2, 4, 12] {
            let counts = probes(length);
            let (routers, beyond) = counts.split_at(usize::from(length) - 1);
            assert!(routers.iter().all(|count| (57..=62).contains(count)), "{counts:?}");
            assert_eq!(beyond.iter().sum::<usize>(), 1, "{counts:?}");
        }
    }
}
