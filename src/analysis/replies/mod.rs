//! What became of a link's requests, and what its replies said.

pub mod backends;
pub mod clients;
pub mod kisses;
pub mod losses;
pub mod outages;
mod ports;

use std::collections::VecDeque;

use smallvec::SmallVec;

use self::backends::Backends;
use self::clients::{Client, Clients};
use self::kisses::Kisses;
use self::losses::Losses;
use self::outages::Outages;
use self::ports::Ports;
use super::report::RecentExchange;
use super::samples::reading::Reading;
use super::spell::Spells;
use super::tally::Tally;
use crate::model::{
    Direction, Exchange, Leap, Observation, RequestResult, Role, Sample, Shape, Sighting, Status,
    Timing,
};
use crate::time::{Span, Timestamp};
use crate::tuning::{MAX_DISTANCE, MOST_RECENT};

/// NTP's reach register and clock filter both look this far back.
pub const RECENT: usize = 8;
/// NTS requests come in up to eight sizes.
const MAX_SHAPES: usize = 16;

#[derive(Clone, Default)]
pub struct Replies {
    pub answered: u64,
    /// Of those, how many were no use.
    pub bad_timestamps: Spells,
    pub auth_failed: Spells,
    /// What became of each kind of request.
    pub shapes: SmallVec<[RequestCounts; 1]>,
    pub lost: u64,
    pub latest_losses: VecDeque<Timestamp>,
    pub losses: Option<Box<Losses>>,
    pub silence: Silence,
    pub outages: Outages,
    pub clients: Clients,
    /// Of the requests since the first kiss code.
    pub ports: Ports,
    pub backends: Backends,
    pub reach: u8,
    pub last_rejected: bool,
    /// Only NTP links have this.
    pub claims: Option<Claims>,
    recent: SmallVec<[RecentExchange; RECENT]>,
    oldest: usize,
    /// Between peers, the last packet out, which the next one back makes an exchange of.
    outward: Option<Sample>,
}

#[derive(Clone)]
pub struct RequestCounts {
    pub shape: Shape,
    pub answered: u64,
    pub lost: Tally,
}

/// What has happened since the last answer.
#[derive(Clone, Default)]
pub struct Silence {
    /// Requests lost.
    pub requests: Tally,
    pub since: Timestamp,
    port_unreachable: u64,
    unreachable: u64,
    time_exceeded: u64,
    late: u64,
    strays: u64,
}

impl Silence {
    /// What most often came instead of an answer, and how often.
    pub fn cause(&self) -> Option<(RequestResult, u64)> {
        // The odd duplicate or slow reply does not explain a long silence.
        let if_usual = |replies: u64| if replies * 2 >= self.requests.count { replies } else { 0 };
        let causes = [
            (RequestResult::Stray, if_usual(self.strays)),
            (RequestResult::Late, if_usual(self.late)),
            (RequestResult::TimeExceeded, self.time_exceeded),
            (RequestResult::Unreachable, self.unreachable),
            (RequestResult::PortUnreachable, self.port_unreachable),
        ];
        causes.into_iter().filter(|&(_, times)| times > 0).max_by_key(|&(_, times)| times)
    }
}

/// What a source has said about itself.
#[derive(Clone, Default)]
pub struct Claims {
    pub latest: Status,
    pub unsynchronised: Spells,
    /// Its last reply before it first said so.
    pub before_unsynchronised: Option<Status>,
    /// Replies whose reference time cannot be right, and the last one's age.
    pub impossible_reference: (Spells, Span),
    pub kisses: Kisses,
    /// The last leap second announced, and when.
    pub leap: (Leap, Spells),
    /// Replies that admitted too large an error, and those whose refid may mark a smear. Each with the last.
    pub too_distant: Option<Box<(Spells, Status)>>,
    pub smearing: Option<Box<(Spells, Status)>>,
}

impl Replies {
    /// `readings` are the link's latest.
    #[inline]
    pub fn record(&mut self, observation: &Observation, readings: &[Reading]) {
        let seen = observation.sighting();
        if let Some(news) = observation.lost_by_way {
            self.losses.get_or_insert_default().place(seen.time, news);
        }
        if let Some(status) = &observation.status {
            self.claims.get_or_insert_default().record(status, seen);
        }
        let exchange = self.exchange(observation);
        if let Some(exchange) = &exchange {
            self.backends.record(observation, exchange);
        }
        let Some(result) = observation.result else { return };
        let kissed = observation.status.as_ref().is_some_and(|status| status.kiss().is_some());
        let (tally, label) = match result {
            RequestResult::Stray => return self.silence.strays += 1,
            RequestResult::Late => return self.silence.late += 1,
            RequestResult::Answered => (None, if kissed { "kiss code" } else { "ok" }),
            RequestResult::BadTimestamps => {
                self.bad_timestamps.add(seen);
                (None, "bad timestamps")
            }
            RequestResult::AuthFailed => {
                self.auth_failed.add(seen);
                (None, "authentication failed")
            }
            RequestResult::Lost => (None, "no reply"),
            RequestResult::PortUnreachable => {
                (Some(&mut self.silence.port_unreachable), "port unreachable")
            }
            RequestResult::Unreachable => (Some(&mut self.silence.unreachable), "unreachable"),
            RequestResult::TimeExceeded => (Some(&mut self.silence.time_exceeded), "time exceeded"),
        };
        if let Some(tally) = tally {
            *tally += 1;
        }
        let answered = matches!(
            result,
            RequestResult::Answered | RequestResult::BadTimestamps | RequestResult::AuthFailed
        );
        if answered {
            self.answered += 1;
            self.last_rejected = kissed || result != RequestResult::Answered;
            self.outages.answered(observation.time, &self.silence.requests);
            self.silence = Silence::default();
        } else {
            self.lose(seen, readings);
        }
        if let Some(from) = observation.client.zip(observation.client_port)
            && self.claims.as_ref().is_some_and(|claims| claims.kisses.iter().next().is_some())
        {
            self.ports.add(from, seen);
        }
        if let Some(shape) = observation.shape {
            self.count_shape(shape, answered, seen);
        }
        match observation.client {
            Some(client) if answered => self.clients.answered(client, observation.time),
            Some(client) => self.clients.lost(client, seen),
            None => {}
        }
        let (offset, round_trip) = exchange.map(|e| (e.offset(), e.round_trip())).unzip();
        let request = RecentExchange { time: observation.time, offset, round_trip, result: label };
        self.remember(request, answered, seen);
    }

    fn lose(&mut self, seen: Sighting, readings: &[Reading]) {
        self.lost += 1;
        if self.latest_losses.len() == MOST_RECENT {
            self.latest_losses.pop_front();
        }
        self.latest_losses.push_back(seen.time);
        // A request is known to be lost only after later ones were answered.
        let later = &readings[readings.partition_point(|reading| reading.time <= seen.time)..];
        let later =
            if later.last().and_then(Reading::round_trip).is_some() { later.len() } else { 0 };
        // Before its first answer, a host may just not have been there.
        if let answers @ 1.. = self.answered.saturating_sub(later as u64) {
            self.losses.get_or_insert_default().add(seen, answers);
        }
    }

    #[inline]
    fn count_shape(&mut self, shape: Shape, answered: bool, seen: Sighting) {
        if self.shapes.len() < MAX_SHAPES && self.shapes.iter().all(|known| known.shape != shape) {
            self.shapes.reserve_exact(1);
            self.shapes.push(RequestCounts { shape, answered: 0, lost: Tally::default() });
        }
        match self.shapes.iter_mut().find(|known| known.shape == shape) {
            Some(known) if answered => known.answered += 1,
            Some(known) => known.lost.add(seen),
            None => {}
        }
    }

    #[inline]
    fn exchange(&mut self, observation: &Observation) -> Option<Exchange> {
        match observation.timing? {
            Timing::Exchange(exchange) => Some(exchange),
            Timing::Offset(offset) => {
                let ([out, back], time) = (offset.delays(), offset.time);
                offset.round_trip.map(|_| Exchange::new(time, time + out, time - back, time))
            }
            _ if observation.link.role != Role::Peer => None,
            Timing::OneWay(Direction::Forward, sample) => {
                self.outward = Some(sample);
                None
            }
            Timing::OneWay(Direction::Reverse, reverse) => {
                Some(Exchange { forward: self.outward.take()?, reverse })
            }
            Timing::RoundTrip(_) => None,
        }
    }

    /// A request is known to be lost only after later ones were answered, so it goes in by time.
    #[inline]
    fn remember(&mut self, request: RecentExchange, answered: bool, seen: Sighting) {
        let later = if answered {
            0
        } else {
            self.recent().rev().take_while(|r| r.time > request.time).count()
        };
        if later == RECENT {
            return;
        }
        let newer_bits = (1_u8 << later) - 1;
        self.reach = (self.reach & !newer_bits) << 1 | self.reach & newer_bits | u8::from(answered);
        if self.silence.requests.count == 0 {
            self.silence.since = request.time;
        }
        if !answered && later == 0 {
            self.silence.requests.add(seen);
        }
        if self.recent.len() < RECENT {
            self.recent.push(request);
        } else {
            self.recent[self.oldest] = request;
            self.oldest = (self.oldest + 1) % RECENT;
        }
        let length = self.recent.len();
        for place in (length - later..length).rev() {
            self.recent.swap((self.oldest + place) % length, (self.oldest + place - 1) % length);
        }
    }

    /// Oldest first.
    pub fn recent(&self) -> impl DoubleEndedIterator<Item = &RecentExchange> {
        self.recent[self.oldest..].iter().chain(&self.recent[..self.oldest])
    }

    /// A client that goes on getting nothing from a server that answers another.
    pub fn ignored(&self) -> Option<&Client> {
        let (_, last_answer) = self.clients.served()?;
        let fell_silent = self.silence.requests.count >= RECENT as u64
            && self.clients.waiting().any(|client| client.since > last_answer);
        self.clients
            .waiting()
            .filter(|client| client.unanswered >= RECENT as u64 && client.passed_over)
            .max_by_key(|client| client.unanswered)
            .filter(|_| !fell_silent)
    }

    /// The share that was lost on each way, if the far end has told that of nearly all the losses.
    pub fn loss_by_way(&self) -> Option<[f64; 2]> {
        let [out, back] = self.losses.as_ref()?.placed?.map(|lost| lost.max(0) as f64);
        // It can tell of the latest only once it answers again.
        let told = (self.lost - self.silence.requests.count.min(self.lost)) as f64;
        let arrived = self.answered as f64 + back;
        // Requests that have not timed out yet are in its figures too.
        let fitting = told * 0.9..=self.lost as f64 * 1.1 + self.recent.len() as f64;
        (fitting.contains(&(out + back)) && arrived > 0.0)
            .then(|| [out / (arrived + out), back / arrived])
    }

    pub fn loss(&self) -> Option<f64> {
        let requests = self.answered + self.lost;
        (requests > 0).then(|| self.lost as f64 / requests as f64)
    }
}

impl Claims {
    #[inline]
    fn record(&mut self, status: &Status, seen: Sighting) {
        if self.unsynchronised.is_empty()
            && !status.is_synchronised()
            && self.latest.is_synchronised()
        {
            self.before_unsynchronised = Some(self.latest);
        }
        self.latest = *status;
        self.kisses.record(status, seen);
        if status.refuses() {
            return;
        }
        if !status.is_synchronised() {
            self.unsynchronised.add(seen);
        } else if status.leap != Leap::None {
            self.leap.0 = status.leap;
            self.leap.1.add(seen);
        }
        let note = |kind: &mut Option<Box<(Spells, Status)>>| {
            let (spells, last) = &mut **kind.get_or_insert_default();
            spells.add(seen);
            *last = *status;
        };
        if status.is_synchronised() && status.root_distance() > MAX_DISTANCE {
            note(&mut self.too_distant);
        }
        if status.marks_smear(seen.time) {
            note(&mut self.smearing);
        }
        if let Some(age) = status.reference_age.filter(|_| status.has_impossible_reference()) {
            self.impossible_reference.0.add(seen);
            self.impossible_reference.1 = age;
        }
    }
}
