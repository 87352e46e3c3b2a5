//! One server being polled.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::queue::{Memory, QueueModel};
use super::scenario::{Scenario, Server};
use crate::model::Exchange;
use crate::time::{Span, Timestamp};

/// From a request's arrival to its reply.
const TURNAROUND: Span = Span::from_micros(40);

/// One request. The spans are true time since the start, which orders a capture.
pub struct Poll {
    pub at: Span,
    pub sent: Timestamp,
    /// Random bits, for the request's transmit field.
    pub token: u64,
    pub reply: Option<(Span, Exchange)>,
}

pub struct SimulatedLink<'a> {
    scenario: &'a Scenario,
    server: &'a Server,
    random: Pcg64,
    queues: [Memory; 2],
    next: Span,
}

impl<'a> SimulatedLink<'a> {
    pub fn new(scenario: &'a Scenario, index: usize) -> Self {
        let server = &scenario.servers[index];
        let random = Pcg64::seed_from_u64(scenario.seed ^ (index as u64) << 40);
        // Servers are polled in turn, not all at once.
        let next = server.poll.scaled(index as f64 / scenario.servers.len() as f64);
        Self { scenario, server, random, queues: Default::default(), next }
    }

    pub(super) fn next_poll(&self) -> Option<Span> {
        Some(self.next).filter(|&next| next < self.scenario.duration)
    }

    fn journey(&mut self, direction: usize, at: Span) -> Option<Span> {
        let server = self.server;
        let busier = server
            .routes
            .iter()
            .filter(|route| route.at <= at)
            .filter_map(|route| route.busier)
            .product();
        let mut delay = server.least_delays(at)[direction]
            + server.queueing.draw(&mut self.random, &mut self.queues[direction]).scaled(busier);
        for congestion in server.congestion.iter().filter(|c| c.at <= at && at < c.at + c.lasting) {
            let mean = [congestion.forward, congestion.reverse][direction];
            delay += match congestion.standing {
                true => mean.scaled(
                    1.0 - (2.0 * (at - congestion.at).secs() / congestion.lasting.secs() - 1.0)
                        .abs(),
                ),
                false => QueueModel { mean, ..QueueModel::default() }
                    .draw(&mut self.random, &mut Memory::default()),
            };
        }
        (!self.random.random_bool(server.loss)).then_some(at + delay)
    }
}

impl Iterator for SimulatedLink<'_> {
    type Item = Poll;

    fn next(&mut self) -> Option<Poll> {
        let at = self.next_poll()?;
        self.next += self.server.poll;
        let (scenario, server) = (self.scenario, self.server);
        let local = |elapsed| scenario.start() + scenario.local.read(elapsed);
        let bad = server.bad_stamps.filter(|bad| self.random.random_bool(bad.share));
        let wrong =
            bad.map_or(Span::ZERO, |bad| bad.size.scaled(self.random.random_range(-1.0..1.0)));
        let remote = |elapsed| scenario.start() + server.clock.read(elapsed) + wrong;
        let reply = self.journey(0, at).and_then(|arrived| {
            let back = self.journey(1, arrived + TURNAROUND)?;
            Some((
                back,
                Exchange::new(
                    local(at),
                    remote(arrived),
                    remote(arrived + TURNAROUND),
                    local(back),
                ),
            ))
        });
        Some(Poll { at, sent: local(at), token: self.random.random(), reply })
    }
}
