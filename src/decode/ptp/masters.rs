//! The samples of one master: which are possible, and which follower shares the capture's path.

use std::collections::VecDeque;

use super::cadence::Cadence;
use super::followers::Followers;
use super::message::{Message, PortIdentity};
use super::timescale::Timescale;
use crate::decode::Context;
use crate::model::{
    Contradiction, Direction, Frames, Heard, Host, Notice, Observation, Observer, Protocol,
    RequestResult, Role, Sample, Sighting, Timing,
};
use crate::time::{Span, Timestamp};
use crate::tuning::IMPOSSIBLE_ROUND_TRIP;

/// Time in a switch is never negative, and no delayAsymmetry takes away as much as this.
const LEAST_CORRECTION: Span = Span::from_millis(-10);
/// No switch or queue holds a PTP message for this long.
const LONGEST_HOLD: Span = Span::from_millis(100);
/// A master may put its fraction of a second into the correction, and the path adds to that.
const LONGEST_FRACTION: Span = Span::from_millis(1_100);
/// Each gPTP bridge may hold the time until its own next Sync, and seven hops at one a second take this.
const LONGEST_RELAY: Span = Span::from_secs(4);
/// A Sync says nothing of the master's time after this, the slowest profile's interval.
const SYNC_LASTS: Span = Span::from_secs(16);
/// The fastest profile sends this many Delay_Resp between two of the usual Syncs.
const MAX_DOUBTED: usize = 128;
/// A capture's software stamps scatter by less than this.
const LEAST_JUMP: Span = Span::from_millis(2);
/// Of this many Syncs in a row, one has hardly queued.
const QUICK_AMONG: usize = 8;

#[derive(Clone, Default)]
pub(super) struct MasterPath {
    pub timescale: Timescale,
    /// Whether the capture says that its Syncs are outgoing.
    pub is_here: bool,
    /// With its correction.
    last_sync: Option<(Sample, Span)>,
    /// The corrected delays of the latest Syncs, newest first.
    delays: VecDeque<Span>,
    largest_correction: Span,
    cadence: Cadence,
    /// Those that contradict the last Sync. Either clock may have stepped, which the next Sync will show.
    doubted: Vec<Response>,
    /// The time in the latest Sync or Follow_Up, before its correction.
    last_origin: Option<Timestamp>,
    followers: Followers,
    /// Answers to requests that may be another host's. They wait until the followers can be compared.
    overheard: Vec<(PortIdentity, Response)>,
}

#[derive(Clone)]
struct Response {
    observation: Observation,
    /// It has `correction` in it already.
    sample: Sample,
    correction: Span,
    received: Timestamp,
    /// The last before it.
    sync: Option<Sample>,
}

impl Response {
    /// The master got the request after it was sent, and before its own answer arrived. This is how far
    /// ahead of that its time is, by this Sync.
    fn contradiction(&self, sync: Sample) -> Option<Span> {
        let round_trip = sync.delay() + self.sample.delay();
        let late = round_trip - (self.received - self.sample.sent);
        (round_trip < IMPOSSIBLE_ROUND_TRIP)
            .then_some(round_trip)
            .or((late > LONGEST_HOLD).then_some(late))
    }

    fn give(
        self,
        is_usable: bool,
        timescale: &mut Timescale,
        context: &mut Context<impl Observer>,
    ) {
        let timing = Some(Timing::OneWay(Direction::Forward, self.sample)).filter(|_| is_usable);
        timescale.add(Observation { timing, ..self.observation }, context);
    }
}

/// Whether a correction that covers only time in switches can be right.
pub(super) fn is_possible(correction: Span) -> bool {
    (LEAST_CORRECTION..=LONGEST_HOLD).contains(&correction)
}

impl MasterPath {
    /// `sample` has `correction` in it already.
    pub fn sync(
        &mut self,
        message: &Message,
        (sample, correction): (Sample, Span),
        (frames, peer_round_trip): (Frames, Option<Span>),
        context: &mut Context<impl Observer>,
    ) {
        let is_jump = self.is_jump(sample, correction);
        // A gPTP bridge that has lost its grandmaster repeats the last origin, which takes two Syncs to see.
        let origin = sample.sent - correction;
        let is_live = self.last_origin.replace(origin).map(|last| last != origin);
        let is_huge =
            correction > if message.domain.is_gptp() { LONGEST_RELAY } else { LONGEST_FRACTION };
        if is_huge && is_live.is_none() {
            return;
        }
        if correction < LEAST_CORRECTION || is_jump || is_huge && is_live == Some(true) {
            return context.notice(
                message.sender,
                Notice::Ptp(message.domain, Heard::BadCorrection(correction), context.clock),
            );
        }
        let seen = Sighting { time: sample.received, frame: frames.chief() };
        if let Some((seen, behind)) = self.cadence.add(message.sequence, sample, seen) {
            context.observer.notice(
                message.sender,
                seen,
                Notice::Ptp(message.domain, Heard::EarlyTime(behind), context.clock),
            );
        }
        self.followers.measure(
            self.last_sync.map_or(sample.delay(), |(last, _)| last.delay().max(sample.delay())),
        );
        if self.followers.are_all_heard() {
            self.take_ours(context);
        }
        self.last_sync = Some((sample, correction));
        self.largest_correction = self.largest_correction.max(correction);
        self.delays.truncate(QUICK_AMONG - 1);
        self.delays.push_front(sample.delay());
        for response in std::mem::take(&mut self.doubted) {
            let apart = response.contradiction(sample);
            if let Some(apart) = apart {
                // Without them, the round trip would be short, and not below zero.
                let correction = Some(correction + response.correction)
                    .filter(|&both| apart < Span::ZERO && (-apart..-apart * 2).contains(&both));
                let heard = Heard::OtherClock(Contradiction { apart, correction });
                let notice = Notice::Ptp(message.domain, heard, context.clock);
                context.observer.notice(message.sender, response.observation.sighting(), notice);
            }
            response.give(apart.is_none(), &mut self.timescale, context);
        }
        let role = Role::Master(message.domain);
        let observation = context.observation(message.sender, Protocol::Ptp, role, sample.received);
        let observation = Observation { peer_round_trip, ..observation.in_frames(frames) };
        let timing = Timing::OneWay(Direction::Reverse, sample);
        self.timescale.add(observation.timed(timing, context.rounding), context);
    }

    /// Whether the correction rose, and the corrected time with it. A gPTP bridge may carry any time in
    /// the correction, but then the corrected time runs on smoothly.
    fn is_jump(&self, sample: Sample, correction: Span) -> bool {
        let Some((last, before)) = self.last_sync else { return false };
        let rise = correction - before;
        if rise > LONGEST_HOLD {
            return last.delay() - sample.delay() > rise / 2;
        }
        // A smaller one could be a switch's, at the moment of a step. So it must be unheard of, and match.
        let quickest = self.delays.iter().min().filter(|_| self.delays.len() == QUICK_AMONG);
        correction > self.largest_correction * 4 + LEAST_JUMP
            && quickest.is_some_and(|&quickest| (quickest - sample.delay() - rise).abs() < rise / 4)
    }

    pub fn delay(
        &mut self,
        request: &Message,
        (sample, correction): (Sample, Span),
        master: Host,
        context: &mut Context<impl Observer>,
    ) {
        let named = matches!((context.clock, request.sender), (Host::Address(_), Host::Address(_)));
        let is_ours = request.is_outgoing.or(named.then_some(request.sender == context.clock));
        // On the master, every follower's request takes the same way through its own stack.
        let is_ours = is_ours.filter(|_| !self.is_here && master != context.clock);
        if is_ours == Some(false) {
            return;
        }
        let observation = context
            .observation(master, Protocol::Ptp, Role::Master(request.domain), sample.sent)
            .in_frames(context.answering(request.frame));
        let observation = Observation {
            may_be_overheard: is_ours.is_none() && !request.is_unicast,
            rounding: context.rounding,
            ..observation.with_result(RequestResult::Answered)
        };
        let response = Response {
            observation,
            sample,
            correction,
            received: context.now,
            sync: self.recent_sync(context.now),
        };
        if is_ours.is_some() {
            return self.take(response, context);
        }
        self.followers.asked(request.port, sample.delay());
        self.overheard.push((request.port, response));
        if self.overheard.len() >= MAX_DOUBTED || self.recent_sync(context.now).is_none() {
            self.take_ours(context);
        }
    }

    fn recent_sync(&self, now: Timestamp) -> Option<Sample> {
        self.last_sync
            .map(|(sync, _)| sync)
            .filter(|sync| (now - sync.received).abs() <= SYNC_LASTS)
    }

    /// Whether a request that this follower lost was on the capture's path. The answers before it go first.
    pub fn has_lost(
        &mut self,
        follower: PortIdentity,
        context: &mut Context<impl Observer>,
    ) -> bool {
        self.take_ours(context);
        self.followers.is_ours(follower)
    }

    fn take_ours(&mut self, context: &mut Context<impl Observer>) {
        for (port, response) in std::mem::take(&mut self.overheard) {
            if self.followers.is_ours(port) {
                self.take(response, context);
            }
        }
    }

    fn take(&mut self, response: Response, context: &mut Context<impl Observer>) {
        match response.sync.and_then(|sync| response.contradiction(sync)) {
            Some(_) if self.doubted.len() < MAX_DOUBTED => self.doubted.push(response),
            apart => response.give(apart.is_none(), &mut self.timescale, context),
        }
    }

    pub fn finish(&mut self, context: &mut Context<impl Observer>) {
        self.last_sync.into_iter().for_each(|(last, _)| self.followers.measure(last.delay()));
        self.take_ours(context);
        self.doubted
            .drain(..)
            .for_each(|response| response.give(false, &mut self.timescale, context));
        self.timescale.release(context);
    }
}
