//! The little that is needed of a line to put a log in order, and to tell whose it is.

use super::fields::{julian, seconds};
use super::wrapping::{self, BareDate, unwrapped};
use super::years::{Years, years_later};
use crate::decode::ntp::UNIX_EPOCH;
use crate::time::{Span, Timestamp};
use crate::tuning::LONGEST_POLL;

/// What the daemons of the system clock are called in their lines...
const OF_THE_SYSTEM: [&str; 4] = ["chronyd", "ntpd", "timesyn", "CLOCK_REALTIME"];
/// ...and the others.
const OF_A_NIC: [&str; 3] = ["ptp4l", "phc2sys", "ts2phc"];

/// Looks at a log's lines in the order of the file.
#[derive(Default)]
pub struct Glance {
    years: Years,
    /// Whether any date lacked its year.
    is_yearless: bool,
    first_host: Option<String>,
    pub has_several_hosts: bool,
    pub tells_of_system_clock: bool,
}

impl Glance {
    /// Returns the line's time, if it has one.
    pub fn line(&mut self, line: &str) -> Option<Timestamp> {
        if let Some(time) = of_ntpd(line) {
            return Some(time);
        }
        let is_of_system = OF_THE_SYSTEM.iter().any(|name| line.contains(name));
        let is_of_daemon = is_of_system || OF_A_NIC.iter().any(|name| line.contains(name));
        let wrapping = match wrapping::dated(line).filter(|_| !is_of_daemon) {
            Some((wrapping, _)) => wrapping,
            None => unwrapped(line, BareDate::TheWrappings)?.0,
        };
        let is_sender = |program: &String| {
            OF_THE_SYSTEM.iter().chain(&OF_A_NIC).any(|name| program.contains(name))
        };
        if let Some(host) =
            wrapping.host.as_ref().filter(|_| wrapping.program.as_ref().is_some_and(is_sender))
        {
            self.has_several_hosts |= self.first_host.get_or_insert_with(|| host.clone()) != host;
            self.tells_of_system_clock |= is_of_system;
        }
        self.is_yearless |= wrapping.is_yearless();
        wrapping.time.map(|time| if wrapping.is_yearless() { self.years.place(time) } else { time })
    }

    /// The day that a log without years begins on, so that it does not end in the future.
    pub fn first_day(&self, earliest: Timestamp, latest: Timestamp) -> Option<Timestamp> {
        let limit = wrapping::latest_day() + Span::DAY;
        let years =
            (0..).find(|&years| years_later(latest, -years) <= limit || years == i16::MAX)?;
        self.is_yearless.then(|| years_later(earliest, -years))
    }
}

/// The time of a row of ntpd's files. In rawstats that is the server's, which no step of the host moves.
fn of_ntpd(line: &str) -> Option<Timestamp> {
    let mut words = line.split_whitespace();
    let day = words
        .next()
        .filter(|day| day.len() == 5 && day.starts_with(|c: char| c.is_ascii_digit()))?;
    let logged = julian(day, words.next()?).ok()?;
    let sent = words.nth(4).and_then(|stamp| seconds(stamp, "").ok());
    let sent = sent.map(|(since_1900, _)| Timestamp::from_secs(-UNIX_EPOCH) + since_1900);
    Some(sent.filter(|&sent| sent >= Timestamp::EARLIEST_DATE).unwrap_or(logged))
}

/// Whether a line gives an offset or a step that would set a log's times back by this much.
pub fn tells_of_step(line: &str, back: Span) -> bool {
    let sizes = back - Span::from_secs(2)..=back + LONGEST_POLL.min(back);
    let numbers = line.split_whitespace().skip(2).filter(|word| word.contains('.'));
    line.contains("Backward time jump")
        || numbers
            .filter_map(|word| seconds(word, "").ok())
            .any(|(size, _)| sizes.contains(&size.abs()))
}
