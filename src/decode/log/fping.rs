//! `fping -D`, and `fping --icmp-timestamp` with or without it.

use super::fields::{Calendar, span, stamped, unzoned, word_after};

use super::{Format, Output, Preamble, Problem, Reader, opened};
use crate::model::{
    Exchange, Host, LinkKey, Observation, Protocol, RequestResult, Role, Sample, Skip, Timing,
};
use crate::time::{Span, Timestamp};

pub(super) const FORMAT: Format = Format {
    name: "fping -D",
    open: |line, _| {
        let is_dated = stamped(line).is_some() && line.contains("% loss)");
        opened(line.contains(" : [") && (is_dated || line.contains(STAMPS[0])), Probes::default())
    },
    preamble: Preamble::Title,
};

const TICK: Span = Span::from_millis(1);
const STAMPS: [&str; 4] = ["Originate=", " Receive=", "Transmit=", "Localreceive="];
/// No probe waits this long, so a later `Localreceive` has lost digits.
const LONGEST_TRIP: Span = Span::from_secs(60);
const MAX_EARLY: usize = 10_000;

#[derive(Default)]
struct Probes {
    calendar: Calendar,
    /// The first row and its host, until the next shows whether that name was cut.
    first: Option<(String, Observation)>,
    has_rows: bool,
    /// Only a reply shows which kind of request it sends, so the first losses wait for one.
    protocol: Option<Protocol>,
    early_losses: Vec<(Host, Timestamp)>,
}

fn link(remote: Host, protocol: Protocol, out: &Output) -> Result<LinkKey, Problem> {
    out.origin.link(remote, protocol, Role::answering(protocol))
}

/// Reads `64 bytes, 8.27 ms (8.27 avg, 0% loss)`.
fn echo(link: LinkKey, now: Option<Timestamp>, rest: &str) -> Result<Observation, Problem> {
    let now = now.ok_or("no time in brackets")?;
    let trip = word_after(rest, "bytes,").filter(|_| rest.contains(" ms"));
    let (trip, step) = span(trip.ok_or("no time in ms")?, TICK, "the time")?;
    let timing = Timing::RoundTrip(Sample { sent: now - trip, received: now });
    Ok(Observation::new(link, now).timed(timing, step / 2).with_result(RequestResult::Answered))
}

impl Probes {
    fn settle(&mut self, usual: Protocol, out: &mut Output) -> Result<Protocol, Problem> {
        let protocol = *self.protocol.get_or_insert(usual);
        for (remote, time) in self.early_losses.drain(..) {
            let lost = Observation::new(link(remote, protocol, out)?, time);
            out.row(lost.with_result(RequestResult::Lost));
        }
        Ok(protocol)
    }
}

impl Reader for Probes {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let (now, line) = stamped(line).map_or((None, line), |(now, rest)| (Some(now), rest));
        // The others are summaries.
        let Some((host, rest)) = line.split_once(" : [") else { return Ok(()) };
        self.calendar.latest = now.or(self.calendar.latest);
        let remote = out.origin.host(unzoned(host.trim()))?;
        let is_lost = rest.contains("timed out");
        if let Some(time) = now.filter(|_| is_lost && self.protocol.is_none())
            && self.early_losses.len() < MAX_EARLY
        {
            self.early_losses.push((remote, time));
            return Ok(());
        }
        let has_stamps = rest.contains(STAMPS[0]);
        let protocol = self
            .settle(if has_stamps { Protocol::IcmpTimestamp } else { Protocol::IcmpEcho }, out)?;
        let link = link(remote, protocol, out)?;
        if let Some((name, row)) = self.first.take() {
            out.row(if host.ends_with(&name) { Observation { link, ..row } } else { row });
        }
        if is_lost {
            match self.calendar.latest {
                Some(time) => {
                    out.row(Observation::new(link, time).with_result(RequestResult::Lost))
                }
                None => out.skip(Skip::Unanswered),
            }
            return Ok(());
        }
        if protocol == Protocol::IcmpEcho {
            out.row(echo(link, now, rest)?);
            return Ok(());
        }
        let [t1, t2, t3, t4] = STAMPS.map(|key| {
            let text = word_after(rest, key).ok_or_else(|| format!("no {}", key.trim()))?;
            Ok::<_, Problem>(span(text, TICK, key.trim())?.0)
        });
        let [t1, t2, t3, t4] = [t1?, t2?, t3?, t4?];
        if (t4 - t1).wrapped(Span::DAY).abs() > LONGEST_TRIP {
            return Err("Localreceive is too far from Originate".to_owned());
        }
        if self.calendar.latest.is_none() {
            out.assume("it has no date, so times of day in UTC are shown as uptime; fping -D gives the date");
        }
        let sent = self.calendar.place(t1) + TICK / 2;
        let [arrived, left, back] =
            [t2, t3, t4].map(|stamp| sent + (stamp - t1).wrapped(Span::DAY));
        let row = Observation::new(link, back);
        // A set high bit marks a time that is not UTC, and hosts that keep no time answer with zeros.
        let row = match t2.max(t3) >= Span::DAY || t2.max(t3) == Span::ZERO && t1 > LONGEST_TRIP {
            true => row.with_result(RequestResult::BadTimestamps),
            false => row
                .timed(Timing::Exchange(Exchange::new(sent, arrived, left, back)), TICK)
                .with_result(RequestResult::Answered),
        };
        match std::mem::replace(&mut self.has_rows, true) {
            true => out.row(row),
            false => self.first = Some((host.trim().to_owned(), row)),
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Output) -> Result<(), Problem> {
        self.first.take().into_iter().for_each(|(_, row)| out.row(row));
        self.settle(Protocol::IcmpEcho, out).map(drop)
    }
}
