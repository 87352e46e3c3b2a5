//! Peer delay, which measures the link to a neighbour.

use super::masters::HeldSamples;
use super::message::{Message, MessageType};
use super::{MAX_MASTERS, MessageKey};
use crate::decode::Context;
use crate::decode::pending::Pending;
use crate::decode::recent::Recent;
use crate::model::{
    Exchange, FrameId, Frames, Heard, Host, Mechanism, Notice, Observer, Protocol, RequestResult,
    Role, Sample, Sighting, Skip, Timing,
};
use crate::time::{Span, Timestamp};

struct PdelayRequest {
    client: Host,
    frame: Option<FrameId>,
    /// The first clock to answer, and the half of its answer that came first.
    responder: Option<Host>,
    half: Option<(Timestamp, Message)>,
}

pub(super) struct PeerDelay {
    requests: Pending<MessageKey, PdelayRequest>,
    /// A neighbour says nothing of its timescale, but follows the master of its domain.
    domains: Recent<u8, HeldSamples>,
}

impl PeerDelay {
    pub fn new(cap: usize) -> Self {
        Self { requests: Pending::new(cap), domains: Recent::new(MAX_MASTERS + 1) }
    }

    pub fn waiting(&self) -> usize {
        self.requests.len()
    }

    pub fn evicted(&self) -> u64 {
        self.requests.evicted
    }

    pub fn announced(&mut self, domain: u8, lead: Span, context: &mut Context<impl Observer>) {
        self.domains.touch(domain, context.now).release(Some(lead), context);
    }

    pub fn request(
        &mut self,
        key: MessageKey,
        message: &Message,
        context: &mut Context<impl Observer>,
    ) {
        context.counts.count_skipped(Skip::Unanswered);
        self.requests.insert(
            key,
            context.now,
            PdelayRequest {
                client: message.sender,
                frame: message.frame,
                responder: None,
                half: None,
            },
        );
    }

    /// The request stays until it expires, in case a second clock answers it.
    pub fn answer(
        &mut self,
        key: MessageKey,
        message: &Message,
        context: &mut Context<impl Observer>,
    ) {
        let (now, is_response) =
            (context.now, matches!(message.kind, MessageType::PeerResponse(_)));
        context.counts.count_skipped(Skip::Unmatched);
        let Some((t1, request)) = self.requests.get_mut(&key) else { return };
        let heard = |heard| Notice::Ptp(message.domain, heard);
        if *request.responder.get_or_insert(message.sender) != message.sender {
            return if is_response {
                context.notice(request.client, heard(Heard::SeveralResponders))
            };
        }
        let (t4, response, follow_up) =
            match request.half.take().filter(|(_, first)| first.kind != message.kind) {
                _ if is_response && !message.two_step => (now, *message, None),
                Some((_, first)) if is_response => (now, *message, Some(first)),
                Some((then, first)) => (then, first, Some(*message)),
                None => return request.half = Some((now, *message)),
            };
        context.notice(request.client, heard(Heard::Answered(Mechanism::PeerToPeer)));
        context.counts.count_as_used(Skip::Unanswered, 1);
        context.counts.count_as_used(Skip::Unmatched, 1 + u64::from(follow_up.is_some()));
        let turnaround =
            response.correction + follow_up.map_or(Span::ZERO, |message| message.correction);
        let (role, timing) = match follow_up.filter(|_| response.time != Timestamp::default()) {
            Some(follow_up) => (
                Role::Responder,
                Timing::Exchange(Exchange::new(
                    *t1,
                    response.time,
                    follow_up.time + turnaround,
                    t4,
                )),
            ),
            // The responder told only how long it took.
            None => {
                (Role::Echo, Timing::RoundTrip(Sample { sent: *t1, received: t4 - turnaround }))
            }
        };
        let follow_up = follow_up.and_then(|message| message.frame);
        let frames = Frames { request: request.frame, reply: response.frame, follow_up };
        let observation =
            context.observation(message.sender, Protocol::Ptp, role, t4).in_frames(frames);
        self.domains.touch(message.domain, now).add(
            observation.timed(timing, context.rounding).with_result(RequestResult::Answered),
            context,
        );
    }

    pub fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        for ((_, domain, _), sent, request) in
            self.requests.expire(context.now, |age, _| age > timeout)
        {
            if request.responder.is_none() {
                context.observer.notice(
                    request.client,
                    Sighting { time: sent, frame: request.frame },
                    Notice::Ptp(domain, Heard::Unanswered(Mechanism::PeerToPeer)),
                );
            }
        }
    }

    pub fn finish(&mut self, context: &mut Context<impl Observer>) {
        for timescale in self.domains.values_mut() {
            timescale.release(None, context);
        }
    }
}
