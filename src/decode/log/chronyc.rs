//! `chronyc tracking` in a loop, with or without `-c`.

use super::fields::{date_and_time, frequency, quoted, seconds, words};
use super::unusable::CHRONYC;
use super::{Format, Output, Preamble, Problem, Reader, opened};
use crate::model::{Exit, Lacking, Logged, Row, Skip};
use crate::time::{Skew, Span, Timestamp};
use crate::tuning::LONGEST_POLL;

pub(super) const FORMAT: Format = Format {
    name: "chronyc tracking in a loop",
    open: |line, _| {
        opened(
            field(line).is_some_and(|(key, _)| key == "Reference ID") || row(line).is_some(),
            Loop::default(),
        )
    },
    preamble: Preamble::OtherMessages,
};

const LOCAL: &str = "7F7F0101";
/// chronyd still says "Normal" when its sources are gone. It has lost them once it has missed this many
/// updates, at its longest usual poll or at its own.
const MISSED_UPDATES: i64 = 8;
const UNSYNCHRONISED: &str = "Not synchronised";

#[derive(Clone, Copy, Default)]
struct Tracking {
    /// Of the daemon's last update.
    updated: Option<Timestamp>,
    /// When it was asked, if the loop printed that.
    asked: Option<Timestamp>,
    behind: Option<Span>,
    correction: Skew,
    has_source: bool,
    /// It serves its own clock, under the `local` directive, and calls that synchronised.
    is_local: bool,
    interval: Span,
}

#[derive(Default)]
struct Loop {
    current: Tracking,
    /// One answer is only a moment, so the first waits for a second.
    first: Option<Tracking>,
    is_loop: bool,
    latest: Option<Timestamp>,
}

fn field(line: &str) -> Option<(&str, &str)> {
    line.split_once(" : ").map(|(key, value)| (key.trim(), value.trim()))
}

fn row(line: &str) -> Option<Tracking> {
    let cells: Vec<&str> = line.trim().split(',').collect();
    let [id, _, _, updated, behind, _, _, fast, _, _, _, _, interval, leap] = cells[..] else {
        return None;
    };
    (id.len() == 8 && u32::from_str_radix(id, 16).is_ok()).then_some(())?;
    Some(Tracking {
        updated: Some(Timestamp::default() + seconds(updated, "").ok()?.0),
        asked: None,
        behind: Some(seconds(behind, "").ok()?.0),
        correction: frequency(fast, -1.0).ok()?,
        has_source: leap != UNSYNCHRONISED,
        is_local: id == LOCAL,
        interval: seconds(interval, "").unwrap_or_default().0,
    })
}

/// Reads `0.5 seconds slow of NTP time` and `11.5 ppm fast`.
fn slow_by(value: &str) -> Result<Span, Problem> {
    match words(value)[..] {
        [number, _, "slow", ..] => Ok(seconds(number, "the value")?.0),
        [number, _, "fast", ..] => Ok(-seconds(number, "the value")?.0),
        _ => Err(format!("{} is neither fast nor slow", quoted(value))),
    }
}

impl Loop {
    fn give(&mut self, answer: Tracking, out: &mut Output) -> Result<(), Problem> {
        if answer.asked.is_none() {
            out.assume("it does not say when chronyc ran, so each answer is dated by chronyd's last update; print date -Is before each");
        }
        // A daemon that has never had a source was last updated in 1970.
        let updated = answer.updated.filter(|&time| time >= Timestamp::EARLIEST_DATE);
        let time = answer.asked.or(updated).or(self.latest).unwrap_or_default();
        let link = out.origin.link_to_sources()?;
        let behind = answer.behind.ok_or("an answer without its system time")?;
        let patience = answer.interval.max(LONGEST_POLL) * MISSED_UPDATES;
        let is_stale = updated.is_some_and(|updated| time - updated > patience);
        match (
            answer.has_source && !answer.is_local && !is_stale,
            self.latest.replace(time) == Some(time),
        ) {
            (false, _) => {
                let since = updated.filter(|_| is_stale).unwrap_or(time);
                out.notice(link.local, since, Logged::Lacks(Lacking::Server));
                out.state(link.local, time, Logged::Lacks(Lacking::Server));
            }
            (true, true) => out.skip(Skip::Duplicate),
            (true, false) => out.offset(
                link.local,
                time,
                Row::locked(link, -behind, answer.correction),
                Span::ZERO,
            ),
        }
        Ok(())
    }
}

/// The time on a line that `date` wrote. Another zone's time would not fit those of the updates.
fn printed(line: &str) -> Option<Timestamp> {
    let is_zoned = |text: &&str| text.contains("UTC") || text.parse::<jiff::Timestamp>().is_ok();
    line.split_whitespace().chain([line]).filter(is_zoned).find_map(date_and_time)
}

impl Reader for Loop {
    fn above(&mut self, line: &str) {
        self.current.asked = printed(line).filter(|_| field(line).is_none());
    }

    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let (answer, field) = (&mut self.current, field(line));
        let whole = field.is_none().then(|| row(line)).flatten();
        let wrapped = out.wrapping.time.filter(|_| out.wrapping.assumption.is_none());
        answer.asked = wrapped.or_else(|| field.is_none().then(|| printed(line))?).or(answer.asked);
        match field {
            None if line.contains("Cannot talk to daemon") => {
                let time = answer.asked.take().or(self.latest).unwrap_or_default();
                self.first.take().into_iter().try_for_each(|first| self.give(first, out))?;
                self.is_loop = true;
                out.state(out.origin.local(None)?, time, Logged::Ends(Exit::Failure));
                return Ok(());
            }
            Some(("Reference ID", value)) => {
                answer.is_local = value.starts_with(LOCAL) || value.starts_with("127.127.1.1 ")
            }
            Some(("Update interval", value)) => {
                let number = words(value).first().map(|number| seconds(number, "the interval"));
                answer.interval = number.transpose()?.unwrap_or_default().0;
            }
            Some(("Ref time (UTC)", value)) => answer.updated = date_and_time(value),
            Some(("System time", value)) => answer.behind = Some(slow_by(value)?),
            Some(("Frequency", value)) => {
                answer.correction = Skew::from_ppm(slow_by(value)?.secs())
            }
            Some(("Leap status", value)) => {
                answer.has_source = !UNSYNCHRONISED.starts_with(value) || value.len() < 3
            }
            _ if let Some(whole) = whole => *answer = Tracking { asked: answer.asked, ..whole },
            _ => {}
        }
        if field.is_none_or(|(key, _)| key != "Leap status") && whole.is_none() {
            return Ok(());
        }
        let answer = std::mem::take(&mut self.current);
        if !self.is_loop && self.first.is_none() {
            self.first = Some(answer);
            return Ok(());
        }
        self.is_loop = true;
        self.first.take().into_iter().chain([answer]).try_for_each(|answer| self.give(answer, out))
    }

    fn finish(&mut self, _: &mut Output) -> Result<(), Problem> {
        if self.is_loop { Ok(()) } else { Err(CHRONYC.to_owned()) }
    }
}
