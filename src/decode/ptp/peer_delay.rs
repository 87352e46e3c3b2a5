//! Peer delay. It measures only the link: a neighbour may stamp it with any free clock.

use std::collections::BTreeMap;

use super::masters::is_possible;
use super::message::{Message, MessageType, PortIdentity};
use super::{MAX_MASTERS, MessageKey};
use crate::decode::Context;
use crate::decode::pending::Pending;
use crate::decode::recent::Recent;
use crate::decode::stamps::Flights;
use crate::model::{
    Domain, Frames, Heard, Host, Mechanism, Notice, Observer, Protocol, RequestResult, Role,
    Sample, Sighting, Skip, Timing,
};
use crate::time::{Span, Timestamp};
use crate::tuning::{IMPOSSIBLE_ROUND_TRIP, SAME_STAMP};

#[derive(Clone)]
struct PdelayRequest {
    message: Message,
    /// The first clock to answer, and the half of its answer that came first.
    responder: Option<Host>,
    half: Option<(Timestamp, Message)>,
}

#[derive(Clone)]
pub(super) struct PeerDelay {
    requests: Pending<MessageKey, PdelayRequest>,
    flights: Flights<MessageKey>,
    /// The latest to each responder.
    round_trips: Recent<Host, Span>,
    furthest: BTreeMap<Domain, (Host, Span)>,
    /// The neighbour that last answered each port.
    neighbours: Pending<(PortIdentity, Domain), Host>,
}

impl PeerDelay {
    pub fn new(cap: usize) -> Self {
        Self {
            requests: Pending::new(cap),
            flights: Flights::new(cap),
            round_trips: Recent::new(MAX_MASTERS),
            furthest: BTreeMap::new(),
            neighbours: Pending::new(cap),
        }
    }

    pub fn waiting(&self) -> usize {
        self.requests.len() + self.flights.waiting()
    }

    pub fn evicted(&self) -> u64 {
        self.requests.evicted
    }

    /// From the capture to the neighbour that this master's Syncs come through, and back. If the master
    /// answers no Pdelay_Req, that is a transparent clock: the domain's responder that is furthest away.
    pub fn round_trip(&self, sync: &Message) -> Option<Span> {
        // A port whose own Pdelay_Req are seen is on this very link.
        let is_beyond = self.neighbours.get(&(sync.port, sync.domain)).is_none();
        let furthest = self.furthest.get(&sync.domain).map(|&(_, trip)| trip);
        let furthest = furthest.filter(|&trip| is_beyond && trip > Span::ZERO);
        self.round_trips.get(&sync.sender).copied().or(furthest)
    }

    pub fn request(
        &mut self,
        key: MessageKey,
        message: &Message,
        context: &mut Context<impl Observer>,
    ) {
        context.counts.count_skipped(Skip::Unanswered);
        let request = PdelayRequest { message: *message, responder: None, half: None };
        self.requests.insert(key, context.now, request);
    }

    /// The request stays until it expires, in case a second clock answers it.
    pub fn answer(
        &mut self,
        key: MessageKey,
        message: &Message,
        context: &mut Context<impl Observer>,
    ) {
        let (now, responder) = (context.now, message.sender);
        let is_response = matches!(message.kind, MessageType::PeerResponse(_));
        context.counts.count_skipped(Skip::Unmatched);
        let Some(&mut (t1, ref mut waiting)) = self.requests.get_mut(&key) else {
            self.flights.is_late(&key, context);
            return;
        };
        let request = waiting.message;
        if *waiting.responder.get_or_insert(responder) != responder {
            return if is_response {
                context.notice(
                    request.sender,
                    Notice::Ptp(message.domain, Heard::SeveralResponders, context.clock),
                )
            };
        }
        let (t4, response, follow_up) =
            match waiting.half.take().filter(|(_, first)| first.kind != message.kind) {
                _ if is_response && !message.two_step => (now, *message, None),
                Some((_, first)) if is_response => (now, *message, Some(first)),
                Some((then, first)) => (then, first, Some(*message)),
                None => return waiting.half = Some((now, *message)),
            };
        context.notice(
            request.sender,
            Notice::Ptp(
                message.domain,
                Heard::Answered(Mechanism::PeerToPeer, responder),
                context.clock,
            ),
        );
        context.counts.count_as_used(Skip::Unanswered, 1);
        context.counts.count_as_used(Skip::Unmatched, 1 + u64::from(follow_up.is_some()));
        self.neighbours.insert((key.0, key.1), now, responder);

        let frames = Frames {
            request: request.frame,
            reply: response.frame,
            follow_up: follow_up.and_then(|message| message.frame),
        };
        let observation =
            context.observation(responder, Protocol::Ptp, Role::Echo, t4).in_frames(frames);
        let observation = observation.with_result(RequestResult::Answered);
        let (stamped, correction) = turnaround(&request, &response, follow_up.as_ref());
        let sample = Sample { sent: t1, received: t4 - stamped - correction };
        // The responder's own capture sees an answer before its driver stamps it, and on a busy host long before.
        let is_on_responder = (response.time - t1).abs() <= SAME_STAMP;
        if !self.flights.are_usable(t1, context)
            || is_on_responder && sample.delay() < IMPOSSIBLE_ROUND_TRIP && is_possible(correction)
        {
            return context.observer.observe(&observation);
        }
        if sample.delay() < IMPOSSIBLE_ROUND_TRIP
            || !is_possible((stamped + correction).min(Span::ZERO))
        {
            return match is_possible(correction) {
                true => {
                    context.observer.observe(&observation.with_result(RequestResult::BadTimestamps))
                }
                false => context.notice(
                    responder,
                    Notice::Ptp(message.domain, Heard::BadCorrection(correction), context.clock),
                ),
            };
        }
        *self.round_trips.touch(responder, now) = sample.delay();
        let furthest = self.furthest.entry(key.1).or_insert((responder, sample.delay()));
        if furthest.0 == responder || furthest.1 < sample.delay() {
            *furthest = (responder, sample.delay());
        }
        context.observer.observe(&observation.timed(Timing::RoundTrip(sample), context.rounding));
    }

    pub fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        self.flights.expire(context.now);
        for (key, sent, waiting) in self.requests.expire(context.now, |age, _| age > timeout) {
            let request = waiting.message;
            if let Some((time, half)) = waiting.half.filter(|(_, half)| half.two_step) {
                let seen = Sighting { time, frame: half.frame };
                context.observer.notice(
                    half.sender,
                    seen,
                    Notice::Ptp(half.domain, Heard::NoPeerFollowUp, context.clock),
                );
            }
            if waiting.responder.is_some() {
                continue;
            }
            self.flights.give_up(key, sent, context.now);
            if let Some(&(_, neighbour)) = self.neighbours.get(&(key.0, key.1)) {
                let observation = context
                    .observation(neighbour, Protocol::Ptp, Role::Echo, sent)
                    .in_frames(Frames::unanswered(request.frame));
                context.observer.observe(&observation.with_result(RequestResult::Lost));
            }
            let heard =
                Heard::Unanswered(Mechanism::PeerToPeer, request.receiver.map(Host::Address));
            let seen = Sighting { time: sent, frame: request.frame };
            context.observer.notice(
                request.sender,
                seen,
                Notice::Ptp(request.domain, heard, context.clock),
            );
        }
    }
}

/// How long the responder held the request: the part in its timestamps, and the part in its corrections.
fn turnaround(request: &Message, response: &Message, follow_up: Option<&Message>) -> (Span, Span) {
    let (stamped, correction) = match follow_up {
        None => (Span::ZERO, response.correction),
        // In 802.1AS each correction belongs to its own timestamp.
        Some(last) if request.domain.is_gptp() => {
            (last.time - response.time, last.correction - response.correction)
        }
        Some(last) => (last.time - response.time, last.correction + response.correction),
    };
    // The answer copies the request's correction, which holds the asker's delayAsymmetry and no delay.
    (stamped, correction - request.correction)
}
