//! ping's output, as people save it. Each line may have a date, or each run, or none.

mod line;
mod run;

use self::line::Line;
use self::run::Run;
use super::fields::{Calendar, date_and_time, stamped, time_of_day};
use super::wrapping::dated;
use super::years::Years;
use super::{Format, Output, Preamble, Problem, Reader, opened};
use crate::model::{Notice, Observation, Protocol, RequestResult, Role, Sample, Skip, Timing};
use crate::time::{Span, Timestamp};

pub(super) const FORMAT: Format = Format {
    name: "ping",
    open: |line, origin| {
        let mut pings =
            Pings { years: Years { latest: origin.overview.first_day }, ..Pings::default() };
        let is_ping = match Line::of(pings.undated(line).1) {
            Ok(Line::Title { .. }) => true,
            Ok(Line::Reply { number: None, .. }) => {
                line.contains("TTL=") || line.contains("Reply from")
            }
            Ok(Line::Reply { .. }) => line.contains("icmp_") || line.contains("bytes from"),
            _ => stamped(line).is_some() && line.contains("icmp_seq="),
        };
        opened(is_ping, pings)
    },
    preamble: Preamble::Title,
};

const USUAL_INTERVAL: Span = Span::from_secs(1);
/// Windows waits four seconds for a reply, and then its usual one.
const WINDOWS_TIME_OUT: Span = Span::from_secs(5);
/// Several pings may write to one file at once.
const MOST_RUNS: usize = 256;
const NO_TIMES: &str = "its lines have no time that can be read, so the requests were taken to be 1 s apart; --sample-interval gives another interval";

#[derive(Default)]
struct Pings {
    /// One for each host. The last had the latest line.
    runs: Vec<Run>,
    /// When the next run starts: at the date before it, or else after all that came so far.
    next_start: Timestamp,
    calendar: Calendar,
    years: Years,
    /// The reply after ping's warning has a round trip of 0.
    has_gone_back: bool,
}

impl Pings {
    /// The time at the start of a line with what was assumed of it, and ping's own text.
    fn undated<'a>(
        &mut self,
        line: &'a str,
    ) -> (Option<(Timestamp, Option<&'static str>)>, &'a str) {
        let line = line.trim();
        let (first, rest) = line.split_once(' ').unwrap_or((line, ""));
        let (time, text) = match () {
            () if let Some((time, text)) = stamped(line) => ((time, None), text),
            () if let Some(time) = date_and_time(line) => ((time, None), ""),
            () if let Some((wrapping, text)) = dated(line)
                && let Some(time) = wrapping.time =>
            {
                (
                    (
                        if wrapping.is_yearless() { self.years.place(time) } else { time },
                        wrapping.assumption,
                    ),
                    text,
                )
            }
            () if let Some((time, _)) = time_of_day(first.trim_matches(['[', ']', ':'])) => {
                ((self.calendar.place(time), None), rest)
            }
            () => return (None, line),
        };
        (Some(time), text.trim_start_matches([' ', ':', '-', '|']))
    }

    /// Makes this host's run the latest. `is_new` says whether an earlier one is over.
    fn turn_to(
        &mut self,
        host: &str,
        first: Option<u16>,
        is_new: impl Fn(&Run) -> bool,
        out: &mut Output,
    ) -> Result<(), Problem> {
        let link = out.origin.link(out.origin.host(host)?, Protocol::IcmpEcho, Role::Echo)?;
        let place = self.runs.iter().rposition(|run| run.link == link);
        let mut old = place
            .or((self.runs.len() == MOST_RUNS).then_some(0))
            .map(|place| self.runs.remove(place));
        old.take_if(|run| run.link != link || is_new(run))
            .into_iter()
            .for_each(|mut run| run.give_up(None, out));
        let interval = out.origin.columns.sample_interval.unwrap_or(USUAL_INTERVAL);
        self.runs.push(old.unwrap_or(Run::new(link, first, self.next_start, interval)));
        Ok(())
    }

    /// Notes a request of the latest run. Returns the run, the request's number, and when it was sent.
    fn request(
        &mut self,
        number: Option<u16>,
        sent: Option<Timestamp>,
        out: &mut Output,
    ) -> Option<(&mut Run, u16, Timestamp)> {
        let run = self.runs.last_mut().filter(|run| run.is_numbered == number.is_some())?;
        if sent.is_none() && out.origin.columns.sample_interval.is_none() {
            out.assume(NO_TIMES);
        }
        let number = number.unwrap_or(run.next_number());
        let sent = sent.unwrap_or(run.due(number));
        run.reach(number, sent);
        self.next_start = self.next_start.max(run.due(run.next_number()));
        Some((run, number, sent))
    }

    fn reply(
        &mut self,
        number: Option<u16>,
        now: Option<Timestamp>,
        [trip, rounding]: [Span; 2],
        out: &mut Output,
    ) {
        let is_timed = !std::mem::take(&mut self.has_gone_back);
        let Some((run, number, sent)) = self.request(number, now.map(|now| now - trip), out) else {
            return;
        };
        let (received, was_awaited) = (sent + trip, run.answer(number));
        run.give_up(Some(received), out);
        if !run.is_numbered && now.is_none() {
            run.wait(trip);
        }
        let observation = Observation::new(run.link, received).with_result(RequestResult::Answered);
        match was_awaited {
            true if is_timed => {
                out.row(observation.timed(Timing::RoundTrip(Sample { sent, received }), rounding))
            }
            true => out.row(observation),
            false => out.skip(Skip::Unmatched),
        }
    }
}

impl Reader for Pings {
    fn above(&mut self, line: &str) {
        self.next_start = self.undated(line).0.map_or(self.next_start, |(time, _)| time);
    }

    fn rows_may_repeat(&self) -> bool {
        self.runs.last().is_some_and(|run| !run.is_numbered)
    }

    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let (date, text) = self.undated(line);
        date.and_then(|(_, assumption)| assumption).into_iter().for_each(|what| out.assume(what));
        let now = date.map(|(time, _)| time).or_else(|| out.logged_at());
        self.next_start = now.unwrap_or(self.next_start);
        match Line::of(text)? {
            Line::Title { host, first } => {
                out.hold();
                self.turn_to(host, first, |_| true, out)?
            }
            Line::Reply { host, number, trip, rounding } => {
                let is_new = |run: &Run| {
                    run.is_numbered != number.is_some()
                        || number.is_some_and(|number| run.is_restarted_by(number))
                };
                self.turn_to(host, number, is_new, out)?;
                self.reply(number, now, [trip, rounding], out);
            }
            Line::Duplicate => out.skip(Skip::Duplicate),
            Line::NoReply { number, result } => match self.request(number, now, out) {
                Some((run, number, sent)) => {
                    run.refuse(number, result);
                    run.give_up(Some(sent), out);
                    if !run.is_numbered && now.is_none() && result == RequestResult::Lost {
                        run.wait(WINDOWS_TIME_OUT);
                    }
                    out.skip(Skip::Unanswered);
                }
                None => out.skip(if number.is_some() { Skip::Unanswered } else { Skip::NotTiming }),
            },
            // Only the closing line tells of requests after the last reply.
            Line::Sent(count) => {
                if let Some(mut run) = self.runs.pop_if(|run| run.is_numbered) {
                    let last = run.last_of(count);
                    run.reach(last, now.unwrap_or(run.due(last)));
                    self.next_start = self.next_start.max(run.due(run.next_number()));
                    run.give_up(None, out);
                }
            }
            Line::WentBack(by) => {
                self.has_gone_back = true;
                out.told(out.origin.local(None)?, self.next_start, Notice::WentBack(by));
            }
            Line::Other => {}
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Output) -> Result<(), Problem> {
        self.runs.drain(..).for_each(|mut run| run.give_up(None, out));
        Ok(())
    }
}
