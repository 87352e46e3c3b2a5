//! PTP version 2. A follower's own stamps never appear on the wire, so the capture's stand in.

mod cadence;
mod followers;
mod masters;
mod message;
mod peer_delay;
mod timescale;

use std::collections::BTreeSet;

pub(super) use message::{Message, negotiations};

use self::masters::{MasterPath, is_possible};
use self::message::{MessageType, PortIdentity};
use self::peer_delay::PeerDelay;
use super::layers::Datagram;
use super::pairing::{Carrier, Pairing, Ports};
use super::pending::Pending;
use super::recent::Recent;
use super::refusal::{self, Refusal};
use super::senders::Senders;
use super::stamps::Flights;
use super::{Context, Route};
use crate::model::{
    Domain, Frames, Heard, Host, Mechanism, NegotiationStep, Notice, Observer, Protocol,
    RequestResult, Role, Sample, Sighting, Skip,
};
use crate::time::{Span, Timestamp};

pub(super) const PORTS: [u16; 2] = [319, 320];
/// Each may hold a thousand samples, and no network has this many.
const MAX_MASTERS: usize = 256;

/// A message's place in a conversation: the port that started it, its domain and its number.
type MessageKey = (PortIdentity, Domain, u16);

#[derive(Clone)]
pub(super) struct Pairs {
    /// A Sync or its Follow_Up, whichever came first.
    syncs: Pending<MessageKey, Message>,
    requests: Pending<MessageKey, Message>,
    flights: Flights<MessageKey>,
    peers: PeerDelay,
    masters: Recent<(Host, Domain), MasterPath>,
    /// The address that each port's Syncs come from. Its unicast answers may come from another.
    sync_senders: Pending<(PortIdentity, Domain), Host>,
    has_sync: BTreeSet<Domain>,
    /// The master that last answered each follower, which is who its silence is blamed on.
    answered_by: Pending<(PortIdentity, Domain), Host>,
}

impl Pairs {
    fn message(&mut self, message: &Message, context: &mut Context<impl Observer>) {
        let (now, who) = (context.now, (message.sender, message.domain));
        let key = |port| (port, message.domain, message.sequence);
        if message.kind == MessageType::Sync {
            let is_outgoing = message.is_outgoing == Some(true);
            context.notice(
                message.sender,
                Notice::Ptp(
                    message.domain,
                    Heard::Sync { interval: message.interval, is_outgoing },
                    context.clock,
                ),
            );
            self.has_sync.insert(message.domain);
            self.sync_senders.insert((message.port, message.domain), now, message.sender);
            self.masters.touch(who, now).is_here = is_outgoing;
        }
        match message.kind {
            // Some switches leave the two-step flag out, but a Sync without a time needs a Follow_Up.
            MessageType::Sync if !message.two_step && message.time != Timestamp::default() => {
                context.counts.count_used();
                self.sync(message, None, now, context);
            }
            MessageType::Sync | MessageType::FollowUp => {
                self.two_step(key(message.port), message, context)
            }
            MessageType::DelayRequest => {
                context.counts.count_skipped(Skip::Unanswered);
                self.requests.insert(key(message.port), now, *message);
            }
            MessageType::DelayResponse(follower) => {
                self.delay_response(key(follower), message, context)
            }
            MessageType::PeerRequest => self.peers.request(key(message.port), message, context),
            MessageType::PeerResponse(client) | MessageType::PeerFollowUp(client) => {
                self.peers.answer(key(client), message, context)
            }
            MessageType::Announce(announce) => {
                context.counts.count_used();
                context.notice(
                    message.sender,
                    Notice::Ptp(message.domain, Heard::Announce(announce), context.clock),
                );
                self.masters.touch(who, now).timescale.announced(announce.quality, context);
            }
            MessageType::Signaling(receiver, tlvs) => {
                context.counts.count_used();
                for tlv in tlvs.into_iter().flatten() {
                    let is_from_master = match tlv.step {
                        NegotiationStep::Request => false,
                        NegotiationStep::Cancel => self.masters.get(&who).is_some(),
                        _ => true,
                    };
                    let (master, follower) = if is_from_master {
                        (message.sender, receiver)
                    } else {
                        (receiver, message.sender)
                    };
                    context.notice(
                        master,
                        Notice::Ptp(message.domain, Heard::Unicast(follower, tlv), context.clock),
                    );
                }
            }
            MessageType::Management => context.counts.count_used(),
        }
    }

    fn sync(
        &mut self,
        sync: &Message,
        follow_up: Option<&Message>,
        received: Timestamp,
        context: &mut Context<impl Observer>,
    ) {
        let correction = sync.correction + follow_up.map_or(Span::ZERO, |last| last.correction);
        let sample = Sample { sent: follow_up.unwrap_or(sync).time + correction, received };
        let frames = Frames {
            request: None,
            reply: sync.frame,
            follow_up: follow_up.and_then(|last| last.frame),
        };
        let path = (frames, self.peers.round_trip(sync));
        self.masters.touch((sync.sender, sync.domain), context.now).sync(
            sync,
            (sample, correction),
            path,
            context,
        );
    }

    fn two_step(
        &mut self,
        key: MessageKey,
        message: &Message,
        context: &mut Context<impl Observer>,
    ) {
        let now = context.now;
        let Some((then, first)) =
            self.syncs.take(&key).filter(|(_, first)| first.kind != message.kind)
        else {
            self.syncs.insert(key, now, *message);
            return context.counts.count_skipped(Skip::Unmatched);
        };
        context.counts.count_used();
        context.counts.count_as_used(Skip::Unmatched, 1);
        let (received, sync, follow_up) = if first.kind == MessageType::Sync {
            (then, &first, message)
        } else {
            (now, message, &first)
        };
        context.notice(sync.sender, Notice::Ptp(sync.domain, Heard::FollowUp, context.clock));
        self.sync(sync, Some(follow_up), received, context);
    }

    fn delay_response(
        &mut self,
        key: MessageKey,
        message: &Message,
        context: &mut Context<impl Observer>,
    ) {
        let (now, domain) = (context.now, message.domain);
        let Some((sent, request)) = self.requests.take(&key) else {
            self.flights.is_late(&key, context);
            return context.counts.count_skipped(Skip::Unmatched);
        };
        context.counts.count_used();
        context.counts.count_as_used(Skip::Unanswered, 1);
        let known = self.sync_senders.get(&(message.port, domain)).map(|&(_, host)| host);
        let master = known.unwrap_or(message.sender);
        if known.is_none() {
            context.notice(
                master,
                Notice::Ptp(message.domain, Heard::ResponseWithoutSync, context.clock),
            );
        }
        context.notice(
            request.sender,
            Notice::Ptp(
                message.domain,
                Heard::Answered(Mechanism::EndToEnd, master),
                context.clock,
            ),
        );
        self.answered_by.insert((key.0, domain), now, master);
        // What the request carried from the start is the follower's delayAsymmetry, and no delay.
        let correction = message.correction - request.correction;
        if !is_possible(correction) {
            context.notice(
                master,
                Notice::Ptp(message.domain, Heard::BadCorrection(correction), context.clock),
            );
        } else if self.flights.are_usable(sent, context)
            // A follower drops an answer from any port but its master's.
            && (known.is_some() || !self.has_sync.contains(&domain))
        {
            let sample = Sample { sent, received: message.time - correction };
            self.masters.touch((master, domain), now).delay(
                &request,
                (sample, correction),
                master,
                context,
            );
        }
    }
}

impl Pairing for Pairs {
    type Message = Message;
    const FILTER: &str = "udp port 319 or udp port 320";
    const LINK_FILTER: Option<&str> = Some("ether proto 0x88f7");

    #[inline]
    fn dissect(carrier: &Carrier, _: Timestamp, _: &mut Ports) -> Result<Message, Skip> {
        match carrier {
            Carrier::Udp(udp) if PORTS.contains(&udp.route.to_port) => {
                Message::parse(udp.data, Some(udp.route))
            }
            Carrier::Ptp(data) => Message::parse(data, None),
            _ => Err(Skip::NotTiming),
        }
    }

    fn quoted(request: &Datagram, _: &Ports) -> Option<(Protocol, Route)> {
        Some((Protocol::Ptp, refusal::udp_route(request, |port| PORTS.contains(&port))?))
    }

    fn refused(&mut self, refusal: &Refusal, context: &mut Context<impl Observer>) {
        // A master goes on sending to a follower that has left, until the grant runs out.
        let sender = Host::Address(refusal.route.from);
        if self.has_sync.iter().all(|&domain| self.masters.get(&(sender, domain)).is_none()) {
            context.notice(
                Host::Address(refusal.route.to),
                Notice::PtpRefused(refusal.result, context.clock),
            );
        }
    }

    fn is_unique_reply(message: &Message, _: bool) -> bool {
        use MessageType::*;
        matches!(message.kind, Sync | FollowUp | DelayResponse(_) | PeerFollowUp(_))
            && !message.two_step
            && message.time != Timestamp::default()
    }

    fn new(cap: usize) -> Self {
        Self {
            syncs: Pending::new(cap),
            requests: Pending::new(cap),
            flights: Flights::new(cap),
            sync_senders: Pending::new(cap),
            has_sync: BTreeSet::new(),
            peers: PeerDelay::new(cap),
            masters: Recent::new(MAX_MASTERS),
            answered_by: Pending::new(cap),
        }
    }

    fn waiting(&self) -> usize {
        self.syncs.len() + self.requests.len() + self.flights.waiting() + self.peers.waiting()
    }

    fn evicted(&self) -> u64 {
        self.syncs.evicted + self.requests.evicted + self.peers.evicted() + self.masters.evicted
    }

    fn pair(&mut self, message: &Message, _: &mut Senders, context: &mut Context<impl Observer>) {
        self.message(&Message { frame: context.frame, ..*message }, context);
    }

    fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        let now = context.now;
        for (_, time, half) in self.syncs.expire(now, |age, _| age > timeout) {
            if half.kind == MessageType::Sync {
                context.observer.notice(
                    half.sender,
                    Sighting { time, frame: half.frame },
                    Notice::Ptp(half.domain, Heard::NoFollowUp, context.clock),
                );
            }
        }
        self.peers.expire(timeout, context);
        self.flights.expire(now);
        for (key @ (follower, domain, _), sent, request) in
            self.requests.expire(now, |age, _| age > timeout)
        {
            self.flights.give_up(key, sent, now);
            if let Some(&(_, master)) = self.answered_by.get(&(follower, domain))
                && self.masters.touch((master, domain), now).has_lost(follower, context)
            {
                let observation = context
                    .observation(master, Protocol::Ptp, Role::Master(domain), sent)
                    .in_frames(Frames::unanswered(request.frame));
                context.observer.observe(&observation.with_result(RequestResult::Lost));
            }
            context.observer.notice(
                request.sender,
                Sighting { time: sent, frame: request.frame },
                Notice::Ptp(
                    domain,
                    Heard::Unanswered(Mechanism::EndToEnd, request.receiver.map(Host::Address)),
                    context.clock,
                ),
            );
        }
    }

    fn finish(&mut self, context: &mut Context<impl Observer>) {
        self.masters.values_mut().for_each(|master| master.finish(context));
    }
}
