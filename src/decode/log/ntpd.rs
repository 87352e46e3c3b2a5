//! ntpd's and NTPsec's peerstats and loopstats, and their messages of large errors.

use std::ops::Range;

use super::fields::{frequency, julian, quoted, seconds, unzoned, word_after, words};
use super::messages::Message;
use super::wrapping::Wrapping;
use super::{Format, Output, Preamble, Problem, Reader, opened};
use crate::decode::Record;
use crate::model::{
    Disturbance, Exit, Host, Logged, Map, Observation, Offset, Protocol, Remark, RequestResult,
    Role, Row, Skip, Timing,
};
use crate::time::{Span, Timestamp};

pub(super) const PEERSTATS: Format = Format {
    name: "peerstats",
    open: |line, origin| {
        opened(Output::trial(&mut Peers::default(), line, origin) > 0, Peers::default())
    },
    preamble: Preamble::BadRows,
};

pub(super) const LOOPSTATS: Format = Format {
    name: "loopstats",
    open: |line, origin| opened(Output::trial(&mut loop_rows(), line, origin) > 0, loop_rows()),
    preamble: Preamble::BadRows,
};

/// The dispersion of a clock filter that holds no sample: 16 s, less its last stage's weight.
const EMPTY_FILTER: Span = Span::from_millis(15_900);
/// That of one with a single blank, and of one that has been cleared and holds one new sample.
const ONE_BLANK: Span = Span::from_micros(62_500);
const FRESH_FILTER: Range<Span> = Span::from_micros(7_937_000)..Span::from_micros(7_938_000);
/// The undisciplined local clock, which agrees with itself whatever the time is.
const OWN_CLOCK: [&str; 2] = ["127.127.1.", "LOCAL("];
/// ntpd logs nothing for this long before it steps.
const STEPOUT: Span = Span::from_secs(300);
/// A pool replaces its servers, but no daemon has this many at once.
const MAX_PEERS: usize = 1_024;

#[derive(Default)]
struct Peers(Map<Host, Latest>);

/// A peer's latest row.
struct Latest {
    offset: Span,
    delay: Span,
    dispersion: Span,
}

impl Reader for Peers {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let fields = words(line);
        let ([day, time, peer, status, offset, delay, dispersion]
        | [day, time, peer, status, offset, delay, dispersion, _]) = fields[..]
        else {
            return Err(format!("{} columns, where peerstats has 8", fields.len()));
        };
        let time = julian(day, time)?;
        if u16::from_str_radix(status, 16).is_err() || seconds(peer, "").is_ok() {
            return Err(format!("{} is no peer and status", quoted(&format!("{peer} {status}"))));
        }
        let ((offset, step), (delay, _)) =
            (seconds(offset, "the offset")?, seconds(delay, "the delay")?);
        let remote = out.origin.host(unzoned(peer))?;
        let row = Observation::new(out.origin.link(remote, Protocol::Ntp, Role::Offsets)?, time);
        let dispersion = seconds(dispersion, "the dispersion")?.0;
        let is_empty = dispersion >= EMPTY_FILTER;
        // Each missed poll puts a blank in the filter, and may bring an old sample to the top.
        if let Some(latest) = self.0.get_mut(&remote)
            && (is_empty
                || dispersion > latest.dispersion.max(ONE_BLANK)
                    && !FRESH_FILTER.contains(&dispersion))
        {
            latest.dispersion = dispersion;
            out.row(row.with_result(RequestResult::Lost));
            return Ok(());
        }
        if is_empty || OWN_CLOCK.iter().any(|own| peer.starts_with(own)) {
            out.give(Record::skipped(time, Skip::Rejected));
            return Ok(());
        }
        if self.0.len() == MAX_PEERS {
            self.0.clear();
        }
        // The clock filter repeats its best sample until a better one comes. A reference clock has no path.
        let round_trip = Some(delay).filter(|&delay| delay > Span::ZERO);
        let before = self.0.insert(remote, Latest { offset, delay, dispersion });
        let is_repeat =
            before.is_some_and(|before| (before.offset, before.delay) == (offset, delay));
        let sample = Offset { round_trip, ..Offset::estimate(time, offset) };
        let row = row.with_result(RequestResult::Answered);
        out.row(match is_repeat && round_trip.is_some() {
            true => row,
            false => row.timed(Timing::Offset(sample), step / 2),
        });
        Ok(())
    }
}

fn loop_rows() -> impl Reader {
    let mut before: Option<(Timestamp, Span, Span)> = None;
    move |line: &str, out: &mut Output| {
        let fields = words(line);
        let [day, time, offset, correction, jitter, wander, poll] = fields[..] else {
            return Err(format!("{} columns, where loopstats has 7", fields.len()));
        };
        let (time, correction) = (julian(day, time)?, frequency(correction, 1.0)?);
        let (jitter, wander) = (seconds(jitter, "the jitter")?.0, seconds(wander, "the wander")?.0);
        poll.parse::<i8>().map_err(|_| format!("the poll exponent is {}", quoted(poll)))?;
        let (offset, step) = seconds(offset, "the offset")?;
        let link = out.origin.link_to_sources()?;
        // It logs a start and a step as an offset of exactly zero, which can also come by chance. Both reset
        // the jitter, a step follows a long pause, and only a start resets the wander.
        let (then, old_jitter, old_wander) =
            before.replace((time, jitter, wander)).unwrap_or((time, jitter, wander));
        let has_paused = time - then >= STEPOUT;
        let is_reset = offset == Span::ZERO
            && step == Span::from_nanos(1)
            && (has_paused || jitter * 4 < old_jitter);
        match (is_reset, wander == Span::ZERO && (old_wander != Span::ZERO || !has_paused)) {
            (true, true) => out.state(link.local, time, Logged::Starts),
            (true, false) => {
                out.state(link.local, time, Logged::Stepped { size: None, may_be_first: false })
            }
            (false, _) => {
                out.offset(link.local, time, Row::locked(link, -offset, correction), step / 2)
            }
        }
        Ok(())
    }
}

/// A step, an error that is too large for one, or another fault.
pub(super) fn message(line: &str, wrapping: &Wrapping) -> Option<Message> {
    if !is_ours(wrapping) {
        return None;
    }
    let size = |keys: &[&str]| {
        Some(seconds(keys.iter().find_map(|key| word_after(line, key))?, "").ok()?.0)
    };
    if let Some(behind) = size(&["panic_stop", "time correction of", "Panic: offset too big:"]) {
        return Some(Message::Last(Logged::WrongBy(-behind), Exit::Panic));
    }
    let logged = match () {
        () if let Some(ppm) =
            word_after(line, "frequency error").filter(|_| line.contains("PPM")) =>
        {
            Logged::Remark(Remark::BadRate(frequency(ppm, -1.0).ok()?))
        }
        () if line.contains("no servers reachable") => Logged::LosesSource,
        () if line.contains("step_systime: ") || line.contains("step-systime: ") => {
            Logged::Remark(Remark::Disturbed(Disturbance::Refused))
        }
        () => {
            // Its status word starts with c until it is first synchronised.
            let status =
                line.split_whitespace().nth(1).filter(|word| u16::from_str_radix(word, 16).is_ok());
            let size = Some(size(&["time stepped by", "time reset", "clock_step"])?);
            Logged::Stepped { size, may_be_first: status.is_some_and(|word| word.starts_with('c')) }
        }
    };
    Some(Message::Of(logged))
}

/// These say nothing of the clock, so they do not make a log worth reading.
pub(super) fn routine(line: &str, wrapping: &Wrapping) -> Option<Message> {
    let source = word_after(line, "synchronized to");
    Some(Message::Of(match () {
        () if !is_ours(wrapping) => return None,
        () if source.is_some_and(|source| !source.starts_with("LOCAL(")) => Logged::HasSource,
        () if line.ends_with(" clock_sync") => Logged::HasSource,
        () if line.ends_with(": Starting") || line.ends_with(" restart") => Logged::Starts,
        () if line.contains("exiting on signal") => Logged::Ends(Exit::Asked),
        () if line.contains("exiting (due to") || line.ends_with("EXITING") => {
            Logged::Ends(Exit::Failure)
        }
        () => return None,
    }))
}

fn is_ours(wrapping: &Wrapping) -> bool {
    wrapping.time.is_some() && wrapping.program.as_ref().is_some_and(|name| name.contains("ntpd"))
}
