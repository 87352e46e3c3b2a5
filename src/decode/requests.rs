//! The requests of NTP, STAMP or ICMP that wait for a reply, and what came instead of one.

use std::hash::Hash;

use super::pending::{Pending, TIMEOUT};
use super::refusal::Refusal;
use super::stamps::Flights;
use super::{Context, Route};
use crate::model::{Host, Notice, Observer, Protocol, RequestResult, Skip};
use crate::time::{Span, Timestamp};

/// `T` is what a reply copies from its request.
#[derive(Clone)]
pub(super) struct Requests<T, V> {
    pub waiting: Pending<(Route, T), V>,
    pub flights: Flights<(Route, T)>,
    /// The latest thing that came instead of an answer, and how many requests that still accounts for.
    refusals: Pending<Route, (RequestResult, u32)>,
}

/// A request that was given up.
pub(super) struct Lost<V> {
    pub route: Route,
    pub sent: Timestamp,
    pub request: V,
    pub result: RequestResult,
}

impl<T: Hash + Ord + Copy, V> Requests<T, V> {
    pub fn new(cap: usize) -> Self {
        Self { waiting: Pending::new(cap), flights: Flights::new(cap), refusals: Pending::new(cap) }
    }

    pub fn len(&self) -> usize {
        self.waiting.len() + self.refusals.len() + self.flights.waiting()
    }

    pub fn evicted(&self) -> u64 {
        self.waiting.evicted + self.refusals.evicted
    }

    /// Returns an earlier request that no reply could be told from this one's.
    #[inline]
    pub fn add(&mut self, key: (Route, T), now: Timestamp, request: V) -> Option<Lost<V>> {
        let (sent, earlier) = self.waiting.insert(key, now, request)?;
        Some(self.lose(key.0, sent, earlier))
    }

    /// Takes a reply that no request waits for. Returns what it is to the host that sent it, or nothing
    /// if it answers for another.
    pub fn unmatched(
        &mut self,
        (asked, token): (Route, Option<T>),
        protocol: Protocol,
        context: &mut Context<impl Observer>,
    ) -> Option<RequestResult> {
        context.counts.count_skipped(Skip::Unmatched);
        if let Some(token) = token {
            if self.flights.is_late(&(asked, token), context) {
                return Some(RequestResult::Late);
            }
            if let Some(server) = self.waiting.asked_instead(asked, token) {
                context.notice(Host::Address(server), Notice::AnswersFrom(asked.to, protocol));
                return None;
            }
        }
        // A request that drew a wrong reply is no longer in flight.
        let has_error = |&(_, (result, _)): &(_, (_, u32))| result != RequestResult::Lost;
        if self.waiting.len() > 0 && !self.refusals.get(&asked).is_some_and(has_error) {
            self.hold(asked, RequestResult::Lost, context.now);
        }
        Some(RequestResult::Stray)
    }

    /// Returns whether the error stands for its request. If the server is off, the host's own kernel
    /// says so, and the request never reaches the wire.
    pub fn refuse(&mut self, refusal: &Refusal, now: Timestamp) -> bool {
        let is_unseen = self.waiting.lacks(refusal.route);
        // The error need not quote the token, so it is held until the request is given up.
        if !is_unseen {
            self.hold(refusal.route, refusal.result, now);
        }
        is_unseen
    }

    fn hold(&mut self, route: Route, result: RequestResult, now: Timestamp) {
        let same = self.refusals.get(&route).filter(|(_, (known, _))| *known == result);
        let earlier = same.map_or(0, |&(_, (_, count))| count);
        self.refusals.insert(route, now, (result, earlier.saturating_add(1)));
    }

    /// Hosts limit the rate of their errors, so each accounts for only one request.
    fn take_refusal(&mut self, route: Route, sent: Timestamp) -> Option<RequestResult> {
        let (when, (result, count)) = self.refusals.get_mut(&route)?;
        *count = count.checked_sub(1).filter(|_| *when >= sent)?;
        Some(*result)
    }

    fn lose(&mut self, route: Route, sent: Timestamp, request: V) -> Lost<V> {
        let result = self.take_refusal(route, sent).unwrap_or(RequestResult::Lost);
        Lost { route, sent, request, result }
    }

    /// Gives up on requests that are older than their `patience`. A short `timeout` ends the capture.
    pub fn expire(
        &mut self,
        now: Timestamp,
        timeout: Span,
        patience: impl Fn(&V) -> Span,
    ) -> Vec<Lost<V>> {
        let mut lost = Vec::new();
        for (key, sent, request) in self.waiting.expire(now, |age, request| age > patience(request))
        {
            self.flights.give_up(key, sent, now);
            lost.push(self.lose(key.0, sent, request));
        }
        if timeout < TIMEOUT {
            // A request that was refused is not in flight.
            for ((route, _), sent, request) in self.waiting.expire(now, |_, _| true) {
                let result = self.take_refusal(route, sent);
                lost.extend(result.map(|result| Lost { route, sent, request, result }));
            }
        }
        self.refusals.expire(now, |age, _| age > TIMEOUT * 2);
        self.flights.expire(now);
        lost
    }
}
