//! The requests of one run of ping, of which only the answered ones need have a line.

use std::collections::VecDeque;

use crate::decode::log::Output;
use crate::model::{LinkKey, Observation, RequestResult};
use crate::time::{Span, Timestamp};

/// A reply can overtake others, so a gap in the sequence is a loss only after this long.
const OVERDUE: Span = Span::from_secs(10);
/// No reply is overtaken by more requests than this.
const OVERTAKEN: i16 = 1_000;

pub struct Run {
    pub link: LinkKey,
    /// Whether its lines have numbers.
    pub is_numbered: bool,
    /// The number of its first request, and when that was sent unless its lines say otherwise.
    first: (u16, Timestamp),
    /// The same of its latest.
    latest: Option<(u16, Timestamp)>,
    /// The time from one request to the next.
    interval: Span,
    /// Numbers without a reply so far, about when they were sent, and what came instead.
    missing: VecDeque<(u16, Timestamp, RequestResult)>,
}

impl Run {
    pub fn new(link: LinkKey, first: Option<u16>, start: Timestamp, interval: Span) -> Self {
        let (is_numbered, first) = (first.is_some(), (first.unwrap_or_default(), start));
        Self { link, is_numbered, first, latest: None, interval, missing: VecDeque::new() }
    }

    /// How far a number is past the latest. They wrap at 65,536.
    fn ahead(&self, number: u16) -> i16 {
        number.wrapping_sub(
            self.latest.map_or(self.first.0.min(number).wrapping_sub(1), |(latest, _)| latest),
        ) as i16
    }

    pub fn next_number(&self) -> u16 {
        self.latest.map_or(self.first.0, |(latest, _)| latest.wrapping_add(1))
    }

    /// The number of the last of this many requests.
    pub fn last_of(&self, count: u64) -> u16 {
        self.first.0.wrapping_add(count as u16).wrapping_sub(1)
    }

    /// When a request was sent, by its number alone.
    pub fn due(&self, number: u16) -> Timestamp {
        let latest = self.latest.map_or(self.first.1 - self.interval, |(_, sent)| sent);
        latest + self.interval * i64::from(self.ahead(number))
    }

    /// Puts the next request off until this long after the latest, as Windows waits for each reply.
    pub fn wait(&mut self, long: Span) {
        self.latest
            .iter_mut()
            .for_each(|(_, sent)| *sent = *sent + (long - self.interval).max(Span::ZERO));
    }

    /// Whether a number is of a new run, which has no title.
    pub fn is_restarted_by(&self, number: u16) -> bool {
        let is_awaited = || self.missing.iter().any(|&(missing, ..)| missing == number);
        self.ahead(number) <= 0 && (number <= 1 || self.ahead(number) < -OVERTAKEN) && !is_awaited()
    }

    /// Notes that all requests up to this one were sent, evenly since the latest.
    pub fn reach(&mut self, number: u16, sent: Timestamp) {
        let ahead @ 1.. = self.ahead(number) else { return };
        let since = self
            .latest
            .map_or(sent - self.interval * i64::from(ahead), |(_, latest)| latest.min(sent));
        let request = |step: i16| {
            let time = sent - (sent - since) / i64::from(ahead) * i64::from(ahead - step);
            (number.wrapping_add_signed(step - ahead), time, RequestResult::Lost)
        };
        self.missing.extend((1..=ahead).map(request));
        self.latest = Some((number, sent));
    }

    /// Returns whether it was still awaited.
    pub fn answer(&mut self, number: u16) -> bool {
        let place = self.missing.iter().rposition(|&(missing, ..)| missing == number);
        place.and_then(|place| self.missing.remove(place)).is_some()
    }

    pub fn refuse(&mut self, number: u16, why: RequestResult) {
        let request = self.missing.iter_mut().rfind(|(missing, ..)| *missing == number);
        request
            .into_iter()
            .filter(|_| why != RequestResult::Lost)
            .for_each(|(.., result)| *result = why);
    }

    /// Gives the losses that are certain by `now`, or else all.
    pub fn give_up(&mut self, now: Option<Timestamp>, out: &mut Output) {
        // Without numbers, no reply is late.
        let now = now.filter(|_| self.is_numbered && self.missing.len() < i16::MAX as usize);
        while let Some((_, sent, result)) =
            self.missing.pop_front_if(|(_, sent, _)| now.is_none_or(|now| now - *sent > OVERDUE))
        {
            out.implied(Observation::new(self.link, sent).with_result(result));
        }
    }
}
