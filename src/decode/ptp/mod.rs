//! PTP version 2. A follower's own stamps never appear on the wire, so the capture's stand in.

mod masters;
mod message;

pub(super) use message::Message;

use self::masters::Master;
use self::message::{Kind, Port};
use super::Context;
use super::pending::Pending;
use crate::model::{Exchange, Fate, Host, Observer, Protocol, Remark, Role, Sample, Skip, Timing};
use crate::time::{Span, Timestamp};

pub(super) const PORTS: [u16; 2] = [319, 320];
/// Each may hold a thousand samples, and no network has this many.
const MAX_MASTERS: usize = 256;

/// A message's place in a conversation: the port that started it, its domain and its number.
type Key = (Port, u8, u16);

pub(super) struct Pairing {
    /// A Sync or its Follow_Up, whichever came first.
    syncs: Pending<Key, Message>,
    requests: Pending<Key, ()>,
    /// Each with the half of its answer that came first, and when.
    peer_requests: Pending<Key, Option<(Timestamp, Message)>>,
    masters: Pending<(Host, u8), Master>,
    /// The master that last answered each follower, which is who its silence is blamed on.
    answered_by: Pending<(Port, u8), Host>,
    /// The last UTC offset announced by anyone.
    lead: Span,
}

impl Pairing {
    pub fn new(cap: usize) -> Self {
        Self {
            syncs: Pending::new(cap),
            requests: Pending::new(cap),
            peer_requests: Pending::new(cap),
            masters: Pending::new(MAX_MASTERS),
            answered_by: Pending::new(cap),
            lead: Span::ZERO,
        }
    }

    pub fn waiting(&self) -> usize {
        self.syncs.len() + self.requests.len() + self.peer_requests.len()
    }

    pub fn evicted(&self) -> u64 {
        self.syncs.evicted
            + self.requests.evicted
            + self.peer_requests.evicted
            + self.masters.evicted
    }

    pub fn message(&mut self, message: &Message, context: &mut Context<impl Observer>) {
        let (now, who) = (context.now, (message.sender, message.domain));
        let key = |port| (port, message.domain, message.sequence);
        match message.kind {
            Kind::Sync if !message.two_step => {
                context.counts.count_used();
                let sample = Sample { sent: message.time + message.correction, received: now };
                self.masters.touch(who, now).sync(sample, who, context);
            }
            Kind::Sync | Kind::FollowUp => self.two_step(key(message.port), message, context),
            Kind::DelayRequest => {
                context.counts.count_skipped(Skip::Unanswered);
                self.requests.insert(key(message.port), now, ());
            }
            Kind::DelayResponse(follower) => {
                let Some((sent, ())) = self.requests.take(&key(follower)) else {
                    return context.counts.count_skipped(Skip::Unmatched);
                };
                context.counts.count_used();
                context.counts.redeem(Skip::Unanswered, 1);
                self.answered_by.insert((follower, message.domain), now, message.sender);
                let sample = Sample { sent, received: message.time - message.correction };
                self.masters.touch(who, now).delay(follower, sample, who, context);
            }
            Kind::PeerRequest => {
                context.counts.count_skipped(Skip::Unanswered);
                self.peer_requests.insert(key(message.port), now, None);
            }
            Kind::PeerResponse(asker) | Kind::PeerFollowUp(asker) => {
                self.peer_answer(key(asker), message, context)
            }
            Kind::Announce { lead, leap } => {
                context.counts.count_used();
                self.lead = lead;
                let master = self.masters.touch(who, now);
                master.lead = Some(lead);
                master.release(who, context);
                if leap {
                    context.observer.remark(message.sender, Remark::LeapAnnounced);
                }
            }
        }
    }

    fn two_step(&mut self, key: Key, message: &Message, context: &mut Context<impl Observer>) {
        let now = context.now;
        let Some((then, first)) =
            self.syncs.take(&key).filter(|(_, first)| first.kind != message.kind)
        else {
            self.syncs.insert(key, now, *message);
            return context.counts.count_skipped(Skip::Unmatched);
        };
        context.counts.count_used();
        context.counts.redeem(Skip::Unmatched, 1);
        let (received, origin) =
            if first.kind == Kind::Sync { (then, message.time) } else { (now, first.time) };
        let sample = Sample { sent: origin + first.correction + message.correction, received };
        let who = (message.sender, message.domain);
        self.masters.touch(who, now).sync(sample, who, context);
    }

    fn peer_answer(&mut self, key: Key, message: &Message, context: &mut Context<impl Observer>) {
        let now = context.now;
        let Some((t1, first)) = self.peer_requests.take(&key) else {
            return context.counts.count_skipped(Skip::Unmatched);
        };
        let is_response = matches!(message.kind, Kind::PeerResponse(_));
        let (t4, response, follow_up) = match first.filter(|(_, first)| first.kind != message.kind)
        {
            _ if is_response && !message.two_step => (now, *message, None),
            Some((_, first)) if is_response => (now, *message, Some(first)),
            Some((then, first)) => (then, first, Some(*message)),
            None => {
                self.peer_requests.insert(key, t1, Some((now, *message)));
                return context.counts.count_skipped(Skip::Unmatched);
            }
        };
        context.counts.count_used();
        context.counts.redeem(Skip::Unanswered, 1);
        context.counts.redeem(Skip::Unmatched, follow_up.is_some().into());
        let turnaround =
            response.correction + follow_up.map_or(Span::ZERO, |message| message.correction);
        let (role, timing) = match follow_up.filter(|_| response.time != Timestamp::default()) {
            Some(follow_up) => {
                // A neighbour says nothing of its timescale, but follows a master that does.
                let ahead = response.time - t1;
                let lead =
                    if (ahead - self.lead).abs() < ahead.abs() { self.lead } else { Span::ZERO };
                (
                    Role::Responder,
                    Timing::Exchange(Exchange::new(
                        t1,
                        response.time - lead,
                        follow_up.time + turnaround - lead,
                        t4,
                    )),
                )
            }
            // The responder told only how long it took.
            None => (Role::Echo, Timing::RoundTrip(Sample { sent: t1, received: t4 - turnaround })),
        };
        let observation = context.observation(message.sender, Protocol::Ptp, role, t4);
        context.observer.observe(&observation.timed(timing, context.blur).fated(Fate::Answered));
    }

    pub fn expire(&mut self, timeout: Span, context: &mut Context<impl Observer>) {
        self.syncs.expire(context.now, |age, _| age > timeout);
        self.peer_requests.expire(context.now, |age, _| age > timeout);
        for ((follower, domain, _), sent, ()) in
            self.requests.expire(context.now, |age, _| age > timeout)
        {
            if let Some(&(_, master)) = self.answered_by.get(&(follower, domain)) {
                let observation =
                    context.observation(master, Protocol::Ptp, Role::Master(domain), sent);
                context.observer.observe(&observation.fated(Fate::Lost));
            }
        }
    }

    pub fn finish(&mut self, context: &mut Context<impl Observer>) {
        for (who, _, mut master) in self.masters.expire(context.now, |_, _| true) {
            master.release(who, context);
        }
    }
}
