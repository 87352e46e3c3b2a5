//! The part of the input that was asked about.

use jiff::tz::TimeZone;

use super::Moment;
use crate::model::{ClockName, Host, Map, Names};
use crate::time::{Span, Timestamp};

/// A stretch of time, open at either end.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Window {
    from: Option<Moment>,
    until: Option<Moment>,
    /// Where the user has gone to, which ends it sooner.
    pause: Option<Moment>,
    zone: Option<TimeZone>,
    /// The input's start, and those three as instants, once the start is known.
    instants: Option<(Timestamp, [Option<Timestamp>; 3])>,
    latest: Timestamp,
}

#[derive(PartialEq)]
pub(super) enum Side {
    Inside,
    Outside,
    /// Inside, but after the pause.
    Later,
}

impl Window {
    pub fn new(
        from: Option<Moment>,
        until: Option<Moment>,
        zone: TimeZone,
    ) -> Result<Self, &'static str> {
        let instant =
            |moment: Moment| moment.instant(Timestamp::default(), Timestamp::default(), &zone);
        match from.zip(until) {
            Some((Moment::AfterStart(from), Moment::AfterStart(until))) if from >= until => {
                Err("--from must come before --until; both count from the start")
            }
            Some((
                from @ (Moment::At(_) | Moment::Civil(_)),
                until @ (Moment::At(_) | Moment::Civil(_)),
            )) if instant(from) >= instant(until) => Err("--from must come before --until"),
            _ => Ok(Self { from, until, ..Self::whole(zone) }),
        }
    }

    /// `zone` is that of the times that users type.
    pub fn whole(zone: TimeZone) -> Self {
        Self { zone: Some(zone), ..Self::default() }
    }

    pub fn paused_at(self, moment: Moment) -> Self {
        Self { pause: Some(moment), ..self }
    }

    /// The first time that it is asked about is the start.
    #[inline]
    pub(super) fn side(&mut self, time: Timestamp) -> Side {
        // The lines above a log's first row have no time.
        if self.from.or(self.until).or(self.pause).is_none() || time == Timestamp::default() {
            return Side::Inside;
        }
        let [from, until, pause] =
            self.instants.map_or_else(|| self.start_at(time), |known| known.1);
        self.latest = self.latest.max(time);
        match () {
            () if Some(time) < from || until.is_some_and(|until| time > until) => Side::Outside,
            () if pause.is_some_and(|pause| time > pause) => Side::Later,
            () => Side::Inside,
        }
    }

    /// Where the user has gone to, once the start is known.
    pub(super) fn pause(&self) -> Option<Timestamp> {
        self.instants?.1[2]
    }

    fn start_at(&mut self, start: Timestamp) -> [Option<Timestamp>; 3] {
        let zone = &self.zone.clone().unwrap_or(TimeZone::UTC);
        let from = self.from.map(|from| from.instant(start, start, zone));
        let [until, pause] = [self.until, self.pause]
            .map(|end| Some(end?.instant(start, from.unwrap_or(start).max(start), zone)));
        self.instants.insert((start, [from, until, pause])).1
    }

    /// A time of day that the input never reached, and that lies nearer before its start than after its end.
    pub(super) fn missed(&self) -> Option<jiff::civil::Time> {
        let (start, instants) = self.instants?;
        [self.from, self.until, self.pause].into_iter().zip(instants).find_map(|pair| match pair {
            (Some(Moment::OfDay(typed)), Some(time))
                if time > self.latest && start - (time - Span::DAY) < time - self.latest =>
            {
                Some(typed)
            }
            _ => None,
        })
    }
}

/// Beyond this many, the answers are forgotten and worked out again.
const MAX_KNOWN: usize = 100_000;

/// The clocks whose links are wanted. Without any, all are.
#[derive(Clone, Default)]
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
