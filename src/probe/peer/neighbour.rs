//! One configured neighbour: the link to it, and what it last claimed.

use std::collections::VecDeque;
use std::net::SocketAddr;

use super::consensus::Opinion;
use super::wire::Claim;
use crate::analysis::{Analyser, Limits, Settings};
use crate::decode::ntp::{Packet, Stamp};
use crate::estimate::Line;
use crate::model::{Exchange, Protocol};
use crate::time::{Skew, Span, Timestamp};

/// A reply is taken once, and only for one of this many latest requests. That stops replays.
const OUTSTANDING: usize = 8;
/// With a fifth of all packets lost, this many polls in a row fail once in 200,000 times.
const SILENT_POLLS: i64 = 12;
/// Enough for a floor and a slope, and quick to analyse at every poll.
const HISTORY: usize = 512;
/// NTP's PHI: how fast an old measurement loses its worth.
const AGEING: Skew = Skew::from_ppm(15.0);

pub(super) struct Neighbour {
    pub address: SocketAddr,
    requests: VecDeque<(Stamp, Timestamp)>,
    link: Analyser,
    /// With its arrival on our raw clock.
    heard: Option<(Timestamp, Claim)>,
}

fn new_link() -> Analyser {
    Analyser::new(Settings {
        limits: Limits { link_history: HISTORY, events: 0, ..Limits::default() },
        ..Settings::default()
    })
}

impl Neighbour {
    pub fn new(address: SocketAddr) -> Self {
        Self { address, requests: VecDeque::new(), link: new_link(), heard: None }
    }

    pub fn asked(&mut self, nonce: Stamp, now: Timestamp) {
        self.requests.truncate(OUTSTANDING - 1);
        self.requests.push_front((nonce, now));
    }

    /// Takes an authentic reply. False if it answers no outstanding request.
    pub fn answered(&mut self, reply: &Packet, claim: Claim, now: Timestamp) -> bool {
        let Some(age) = self.requests.iter().position(|&(nonce, _)| nonce == reply.origin) else {
            return false;
        };
        let sent = self.requests[age].1;
        // Replies to older requests would now bring older claims.
        self.requests.truncate(age);
        if self.heard.replace((now, claim)).is_some_and(|(_, last)| last.session != claim.session) {
            self.link = new_link();
        }
        let exchange = Exchange::new(sent, reply.receive.near(now), reply.transmit.near(now), now);
        self.link.add_exchange(&"raw".into(), &self.address.ip().into(), Protocol::Ntp, exchange);
        true
    }

    /// What our correction should be, going by this neighbour alone.
    pub fn opinion(&mut self, now: Timestamp, poll: Span) -> Option<Opinion> {
        let (heard, claim) = self.heard.filter(|&(heard, _)| now - heard <= poll * SILENT_POLLS)?;
        let hops = claim.hops?;
        let link = self.link.report().links.pop()?;
        let offset =
            Line { time: link.end, value: link.offset?, slope: link.skew.unwrap_or_default() };
        let theirs = Line { time: heard, value: claim.correction, slope: claim.rate };
        Some(Opinion {
            correction: Line {
                time: now,
                value: offset.at(now) + theirs.at(now),
                slope: offset.slope + theirs.slope,
            },
            error: claim.error
                + link.offset_bounds?.furthest_from(offset.value)
                + AGEING.over(now - heard),
            hops,
        })
    }
}
