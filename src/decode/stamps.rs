//! Noticing a capture whose two directions are stamped by two clocks.
//!
//! No path holds every reply for the same many seconds, and none returns a reply before its request.

use std::hash::Hash;

use super::Context;
use super::pending::{Pending, REMEMBERED, TIMEOUT};
use crate::model::{Notice, Observer};
use crate::time::{Span, Timestamp};

/// Reordering inside a host puts a reply before its request by less than this.
const EARLIEST: Span = Span::from_millis(-10);
/// A step of the clock can fall inside one exchange, but not inside this many by the same amount...
const ALIKE: u64 = 3;
/// ...and they must be at least one exchange in this many.
const SHARE: u64 = 20;

/// `K` is what pairs a reply with its request.
#[derive(Clone)]
pub(super) struct Flights<K> {
    /// Requests that count as lost, with when they were sent.
    overdue: Pending<K, Timestamp>,
    all: u64,
    /// The latest impossible one, and how many have been like it.
    odd: (Span, u64),
}

impl<K: Hash + Ord + Copy> Flights<K> {
    pub fn new(cap: usize) -> Self {
        Self { overdue: Pending::new(cap), all: 0, odd: Default::default() }
    }

    pub fn waiting(&self) -> usize {
        self.overdue.len()
    }

    pub fn give_up(&mut self, request: K, sent: Timestamp, now: Timestamp) {
        self.overdue.insert(request, now, sent);
    }

    pub fn expire(&mut self, now: Timestamp) {
        self.overdue.expire(now, |age, _| age > REMEMBERED);
    }

    /// Takes a reply that no request waits for. Returns whether its request had been given up.
    pub fn is_late(&mut self, request: &K, context: &mut Context<impl Observer>) -> bool {
        self.overdue.take(request).map(|(_, sent)| self.are_usable(sent, context)).is_some()
    }

    /// Takes a request's time as its reply arrives. Returns whether the two can make an exchange.
    #[inline]
    pub fn are_usable(&mut self, sent: Timestamp, context: &mut Context<impl Observer>) -> bool {
        let flight = context.now - sent;
        self.all += 1;
        if (EARLIEST..=TIMEOUT).contains(&flight) {
            return true;
        }
        let (last, count) = self.odd;
        // Where both ends ask, their flights have opposite signs. Beyond a day it is another epoch,
        // and the size means nothing.
        let is_alike = (flight.abs() - last.abs()).abs() <= flight.abs() / 100
            || flight.abs().min(last.abs()) > Span::DAY;
        self.odd = (flight, if is_alike { count + 1 } else { 1 });
        // A slow server is as steady, so a late reply must also be late by what a timescale is.
        let is_timescale = [18, 37]
            .iter()
            .any(|&lead| (flight - Span::from_secs(lead)).abs() < Span::from_secs(1));
        let is_split = self.odd.1 >= ALIKE
            && self.odd.1 * SHARE >= self.all
            && (is_timescale || flight < Span::ZERO || flight > Span::DAY);
        if is_split {
            context.notice(context.clock, Notice::SplitStamps(flight));
        }
        !is_split && flight.abs() < Span::DAY
    }
}
