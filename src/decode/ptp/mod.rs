//! PTP version 2. A follower's own stamps never appear on the wire, so the capture's stand in.

mod masters;
mod message;
mod peer_delay;

pub(super) use message::Message;

use self::masters::MasterPath;
use self::message::{MessageType, PortIdentity};
use self::peer_delay::PeerDelay;
use super::Context;
use super::pairing::{Carrier, Pairing, Ports};
use super::pending::{Pending, REMEMBERED};
use super::recent::Recent;
use super::senders::Senders;
use super::stamps::Flights;
use crate::model::{
    Frames, Heard, Host, Mechanism, Notice, Observer, Protocol, RequestResult, Role, Sample,
    Sighting, Skip,
};
use crate::time::{Span, Timestamp};

pub(super) const PORTS: [u16; 2] = [319, 320];
/// Each may hold a thousand samples, and no network has this many.
const MAX_MASTERS: usize = 256;

/// A message's place in a conversation: the port that started it, its domain and its number.
type MessageKey = (PortIdentity, u8, u16);

pub(super) struct Pairs {
    /// A Sync or its Follow_Up, whichever came first.
    syncs: Pending<MessageKey, Message>,
    requests: Pending<MessageKey, Message>,
    /// Requests that count as lost, with when they were sent.
    overdue: Pending<MessageKey, Timestamp>,
    flights: Flights,
    peers: PeerDelay,
    masters: Recent<(Host, u8), MasterPath>,
    /// The master that last answered each follower, which is who its silence is blamed on.
    answered_by: Pending<(PortIdentity, u8), Host>,
}

impl Pairs {
    fn message(&mut self, message: &Message, context: &mut Context<impl Observer>) {
        let (now, who) = (context.now, (message.sender, message.domain));
        let key = |port| (port, message.domain, message.sequence);
        let heard = |heard| Notice::Ptp(message.domain, heard);
        if message.kind == MessageType::Sync {
            context.notice(message.sender, heard(Heard::Sync(message.interval)));
        }
        match message.kind {
            // Some switches leave the two-step flag out, but a Sync without a time needs a Follow_Up.
            MessageType::Sync if !message.two_step && message.time != Timestamp::default() => {
                context.counts.count_used();
                let sample = Sample { sent: message.time + message.correction, received: now };
                self.masters.touch(who, now).sync(
                    sample,
                    Frames::one_way(message.frame),
                    who,
                    context,
                );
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
                context.notice(message.sender, heard(Heard::Announce(announce)));
                let lead = announce.quality.lead();
                self.masters.touch(who, now).timescale.release(Some(lead), context);
                self.peers.announced(message.domain, lead, context);
            }
        }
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
        let sample =
            Sample { sent: follow_up.time + sync.correction + follow_up.correction, received };
        let frames = Frames { request: None, reply: sync.frame, follow_up: follow_up.frame };
        let who = (message.sender, message.domain);
        self.masters.touch(who, now).sync(sample, frames, who, context);
    }

    fn delay_response(
        &mut self,
        key: MessageKey,
        message: &Message,
        context: &mut Context<impl Observer>,
    ) {
        let (now, who) = (context.now, (message.sender, message.domain));
        let Some((sent, request)) = self.requests.take(&key) else {
            if let Some((_, sent)) = self.overdue.take(&key) {
                self.flights.are_usable(sent, context);
            }
            return context.counts.count_skipped(Skip::Unmatched);
        };
        context.counts.count_used();
        context.counts.count_as_used(Skip::Unanswered, 1);
        context.notice(
            request.sender,
            Notice::Ptp(message.domain, Heard::Answered(Mechanism::EndToEnd)),
        );
        self.answered_by.insert((key.0, message.domain), now, message.sender);
        if self.flights.are_usable(sent, context) {
            // What the request carried from the start is the follower's own setting, and no delay.
            let sample =
                Sample { sent, received: message.time - (message.correction - request.correction) };
            self.masters.touch(who, now).delay(&request, sample, who, context);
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
                Message::parse(udp.data, Some(udp.route.from))
            }
            Carrier::Ptp(data) => Message::parse(data, None),
            _ => Err(Skip::NotTiming),
        }
    }

    fn new(cap: usize) -> Self {
        Self {
            syncs: Pending::new(cap),
            requests: Pending::new(cap),
            overdue: Pending::new(cap),
            flights: Flights::default(),
            peers: PeerDelay::new(cap),
            masters: Recent::new(MAX_MASTERS),
            answered_by: Pending::new(cap),
        }
    }

    fn waiting(&self) -> usize {
        self.syncs.len() + self.requests.len() + self.overdue.len() + self.peers.waiting()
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
                    Notice::Ptp(half.domain, Heard::NoFollowUp),
                );
            }
        }
        self.peers.expire(timeout, context);
        self.overdue.expire(now, |age, _| age > REMEMBERED);
        for (key @ (follower, domain, _), sent, request) in
            self.requests.expire(now, |age, _| age > timeout)
        {
            self.overdue.insert(key, now, sent);
            if let Some(&(_, master)) = self.answered_by.get(&(follower, domain)) {
                let observation = context
                    .observation(master, Protocol::Ptp, Role::Master(domain), sent)
                    .in_frames(Frames::unanswered(request.frame));
                context.observer.observe(&observation.with_result(RequestResult::Lost));
            }
            context.observer.notice(
                request.sender,
                Sighting { time: sent, frame: request.frame },
                Notice::Ptp(domain, Heard::Unanswered(Mechanism::EndToEnd)),
            );
        }
    }

    fn finish(&mut self, context: &mut Context<impl Observer>) {
        self.peers.finish(context);
        for master in self.masters.values_mut() {
            master.timescale.release(None, context);
        }
    }
}
