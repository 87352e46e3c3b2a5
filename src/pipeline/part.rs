//! The part of the input that was asked about.

use crate::model::{ClockName, Host, Map, Names};
use crate::time::{Span, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    At(Timestamp),
    AfterStart(Span),
}

/// A stretch of time, open at either end.
#[derive(Clone, Copy, Default)]
pub struct Window {
    from: Option<Moment>,
    until: Option<Moment>,
    start: Option<Timestamp>,
}

impl Window {
    pub fn new(from: Option<Moment>, until: Option<Moment>) -> Self {
        Self { from, until, start: None }
    }

    /// The first time that it is asked about is the start.
    #[inline]
    pub fn holds(&mut self, time: Timestamp) -> bool {
        // The lines above a log's first row have no time.
        if self.from.or(self.until).is_none() || time == Timestamp::default() {
            return true;
        }
        let start = *self.start.get_or_insert(time);
        let instant = |moment| match moment {
            Moment::At(time) => time,
            Moment::AfterStart(span) => start + span,
        };
        self.from.is_none_or(|from| time >= instant(from))
            && self.until.is_none_or(|until| time <= instant(until))
    }
}

/// Beyond this many, the answers are forgotten and worked out again.
const MAX_KNOWN: usize = 100_000;

/// The clocks whose links are wanted. Without any, all are.
#[derive(Default)]
pub(super) struct Hosts {
    wanted: Vec<ClockName>,
    names: Names,
    known: Map<Host, bool>,
}

impl Hosts {
    pub fn new(wanted: Vec<ClockName>, names: Names) -> Self {
        Self { wanted, names, known: Map::default() }
    }

    #[inline]
    pub fn wants(&mut self, host: Host) -> bool {
        if self.wanted.is_empty() {
            return true;
        }
        if self.known.len() == MAX_KNOWN {
            self.known.clear();
        }
        *self.known.entry(host).or_insert_with(|| self.wanted.contains(&self.names.name(host)))
    }
}
