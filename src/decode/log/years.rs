//! One year for all the dates of a log that gives none.

use jiff::tz::Offset;

use crate::time::{Span, Timestamp};

/// Rotated files that were joined in the wrong order go back by less than this. Anything more is next year.
const GOES_BACK: Span = Span::from_secs(90 * 86_400);
const YEAR: Span = Span::from_secs(365 * 86_400);

#[derive(Clone, Copy, Default)]
pub struct Years {
    pub latest: Option<Timestamp>,
}

impl Years {
    /// The same day and time in the year that follows on from the line before. The first stays as it is.
    pub fn place(&mut self, time: Timestamp) -> Timestamp {
        let earliest = self.latest.unwrap_or(time) - GOES_BACK;
        let years = (earliest - time).ratio(YEAR).ceil() as i16;
        *self.latest.insert(years_later(time, years))
    }
}

/// February 29 stays in its year, if the other has none.
pub fn years_later(time: Timestamp, years: i16) -> Timestamp {
    let moved = || {
        let civil = Offset::UTC.to_datetime(time.to_jiff());
        let later = civil.with().year(civil.year().checked_add(years)?).build().ok()?;
        Timestamp::from_jiff(Offset::UTC.to_timestamp(later).ok()?).ok()
    };
    if years == 0 { time } else { moved().unwrap_or(time) }
}
