//! A time in the input, as a user types it.

use std::str::FromStr;

use jiff::civil;
use jiff::tz::TimeZone;

use crate::time::{Span, Timestamp};

/// One without a zone is in the zone that times are shown in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    At(Timestamp),
    Civil(civil::DateTime),
    /// The first such time in the input.
    OfDay(civil::Time),
    AfterStart(Span),
}

const EXPECTED: &str =
    "expected a time like 08:15:00 or 2027-01-15T08:15:00Z, or a duration like 90m";

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if let Some(uptime) = text.strip_prefix("uptime ") {
            return since_boot(uptime).map(Self::At).ok_or_else(|| EXPECTED.to_owned());
        }
        if let Some(span) = text.parse().ok().filter(|&span| span >= Span::ZERO) {
            return Ok(Self::AfterStart(span));
        }
        let in_range =
            |time| Timestamp::from_jiff(time).map_err(|error| format!("{time}: {error}"));
        if let Ok(time) = text.parse() {
            return in_range(time).map(Self::At);
        }
        if let Ok(time) = text.parse::<civil::DateTime>() {
            in_range(TimeZone::UTC.to_timestamp(time).map_err(|error| error.to_string())?)?;
            return Ok(Self::Civil(time));
        }
        time_of_day(text).map(Self::OfDay).ok_or_else(|| EXPECTED.to_owned())
    }
}

/// People leave out the hour's leading zero.
fn time_of_day(text: &str) -> Option<civil::Time> {
    let zero = if text.find(':')? == 1 { "0" } else { "" };
    format!("{zero}{text}").parse().ok()
}

/// Reads `2d 08:15:00`.
fn since_boot(text: &str) -> Option<Timestamp> {
    let (days, time) = text.split_once("d ").unwrap_or(("0", text));
    let time = civil::date(1970, 1, 1).to_datetime(time_of_day(time)?);
    let time = Timestamp::from_jiff(TimeZone::UTC.to_timestamp(time).ok()?).ok()?;
    Some(time + Span::DAY * days.parse::<u16>().ok()?.into())
}

impl Moment {
    /// `start` is the input's first time. A time of day is looked for from `earliest` on.
    pub(super) fn instant(
        self,
        start: Timestamp,
        earliest: Timestamp,
        zone: &TimeZone,
    ) -> Timestamp {
        let place = |time, zone: &TimeZone| {
            let time =
                zone.to_timestamp(time).ok().and_then(|time| Timestamp::from_jiff(time).ok());
            time.unwrap_or(Timestamp::from_nanos(i64::MAX))
        };
        match self {
            Self::At(time) => time,
            Self::AfterStart(span) => start + span,
            Self::Civil(time) => place(time, zone),
            Self::OfDay(time) => {
                let zone = if start.is_uptime() { &TimeZone::UTC } else { zone };
                let today = zone.to_datetime(earliest.to_jiff()).date();
                let [today, tomorrow] = [today, today.tomorrow().unwrap_or(today)]
                    .map(|day| place(day.to_datetime(time), zone));
                // The screens show the first packet's time without its fraction.
                if today > earliest - Span::from_secs(1) { today } else { tomorrow }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::at;

    #[test]
    fn a_time_of_day_is_the_first_such_time_in_the_zone_of_the_screens() {
        let (start, zone) = (at(0.4), TimeZone::fixed(jiff::tz::offset(1)));
        let after = |text: &str| {
            (text.parse::<Moment>().unwrap().instant(start, start, &zone) - at(0.0)).secs()
        };
        assert_eq!(
            ["09:00:00", "9:05", "09:00:01.5", "08:59"].map(after),
            [0.0, 300.0, 1.5, 86_340.0]
        );
        assert_eq!(
            ["2027-01-15 09:01:00", "2027-01-15T08:01:00Z", "1m"].map(after),
            [60.0, 60.0, 60.4]
        );
        assert_eq!("uptime 1d 00:00:05".parse(), Ok(Moment::At(Timestamp::from_secs(86_405))));
        assert!(["25:00", "soon", ""].iter().all(|text| text.parse::<Moment>().is_err()));
    }
}
