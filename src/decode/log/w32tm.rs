//! `w32tm /stripchart`: plain, `/dataonly` or `/rdtsc`. Its headers follow the locale, so no word is relied on.

use std::net::SocketAddr;

use super::cut::RowShape;
use super::fields::{Calendar, midnight, quoted, seconds, time_of_day, word_after};
use super::{Format, Output, Preamble, Problem, Reader, opened};
use crate::model::{Host, Observation, Offset, Protocol, RequestResult, Role, Skip};
use crate::time::{Span, Timestamp};

pub(super) const FORMAT: Format = Format {
    name: "w32tm /stripchart",
    open: |line, origin| {
        let is_timed = line
            .trim()
            .split_once([',', ' '])
            .and_then(|(time, _)| time_of_day(time.trim()))
            .is_some();
        let is_row = is_timed
            && !line.contains("0x")
            && line.contains('s')
            && Output::trial(&mut StripChart::default(), line, origin) > 0
            || line.contains('.') && line.split(", ").count() == 5 && counted(line).is_ok();
        opened(
            is_row || server(line).is_some() || line.contains("RdtscStart"),
            StripChart::default(),
        )
    },
    preamble: Preamble::Title,
};

/// 1970, in FILETIME's 100 ns units since 1601.
const UNIX_FILETIME: i64 = 116_444_736_000_000_000;
/// The header is one short sentence in every language.
const HEADER_WORDS: usize = 6;

#[derive(Default)]
struct StripChart {
    server: Option<Host>,
    calendar: Calendar,
    day: Option<Timestamp>,
    latest: Option<Timestamp>,
}

/// Reads `Tracking time.example [192.0.2.1:123].`
fn server(line: &str) -> Option<SocketAddr> {
    let address = line.split_once(" [")?.1.rsplit_once(']')?.0.parse::<SocketAddr>().ok()?;
    (address.port() == 123 && line.split_whitespace().count() <= HEADER_WORDS).then_some(address)
}

/// The date in `The current time is 13/04/2026 08:26:59.`, unless day and month can be swapped.
fn day(line: &str) -> Option<Timestamp> {
    line.split_whitespace().find_map(|word| {
        let parts: Vec<i16> = word.split(['/', '.', '-']).map_while(|p| p.parse().ok()).collect();
        let (year, month, day) = match parts[..] {
            [year @ (1970..), month, day] => (year, month, day),
            [day, month, year @ (1970..)] if day > 12 || day == month || word.contains('.') => {
                (year, month, day)
            }
            [month, day @ (13..), year @ (1970..)] => (year, month, day),
            _ => return None,
        };
        midnight(jiff::civil::Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?)
    })
}

/// A row of `/rdtsc`, and its offset's last digit.
fn counted(line: &str) -> Result<(Offset, Span), Problem> {
    let cells: Vec<&str> = line.split(',').map(str::trim).collect();
    let [_, _, filetime, delay, offset] = cells[..] else {
        return Err(format!("{} cells, where /rdtsc has 5", cells.len()));
    };
    let ticks = filetime.parse::<i64>().ok().filter(|&ticks| ticks >= UNIX_FILETIME);
    let nanos = ticks.and_then(|ticks| (ticks - UNIX_FILETIME).checked_mul(100));
    let nanos = nanos.ok_or_else(|| format!("{} is no FILETIME", quoted(filetime)))?;
    let ((offset, step), (delay, _)) =
        (seconds(offset, "the offset")?, seconds(delay, "the delay")?);
    Ok((Offset::new(Timestamp::from_nanos(nanos), offset, Some(delay)), step))
}

/// Reads `+00.0080132s`.
fn signed(text: &str, what: &str) -> Result<(Span, Span), Problem> {
    let number = text.strip_suffix('s').filter(|number| number.starts_with(['+', '-']));
    seconds(&number.ok_or_else(|| format!("{what} is {}", quoted(text)))?.replace(',', "."), what)
}

impl StripChart {
    fn time(&mut self, time_of_day: Span, out: &mut Output) -> Timestamp {
        if let Some(day) = self.day.take() {
            self.calendar.latest = Some(day + time_of_day);
            out.assume("its times are local, and were read as UTC; /rdtsc gives UTC");
        } else if self.calendar.latest.is_none() {
            out.assume("its date is missing or reads two ways, so local times of day are shown as uptime; /rdtsc gives the date");
        }
        self.calendar.place(time_of_day)
    }
}

impl Reader for StripChart {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let line = line.trim();
        if !line.starts_with(|c: char| c.is_ascii_digit()) || server(line).is_some() {
            self.server =
                server(line).map(|server| Host::Address(server.ip().into())).or(self.server);
            self.day = day(line).or(self.day);
            return Ok(());
        }
        let remote = self.server.map_or_else(|| out.origin.unnamed_remote(), Ok)?;
        let link = out.origin.link(remote, Protocol::Ntp, Role::Offsets)?;
        let (first, rest) = line.split_once([',', ' ']).ok_or("nothing follows the time")?;
        let time = time_of_day(first).map(|(time, step)| self.time(time + step / 2, out));
        // An error's code is the same in every language.
        if rest.contains("0x") {
            match time.or(self.latest) {
                Some(time) => {
                    out.row(Observation::new(link, time).with_result(RequestResult::Lost))
                }
                None => out.skip(Skip::Unanswered),
            }
            return Ok(());
        }
        let (sample, step) = match time {
            Some(time) => {
                let delay =
                    word_after(rest, "d:").map(|delay| signed(delay, "the delay")).transpose()?;
                let offset =
                    if delay.is_some() { word_after(rest, "o:") } else { Some(rest.trim()) };
                let (offset, step) = signed(offset.unwrap_or_default(), "the offset")?;
                (Offset::new(time, offset, delay.map(|(delay, _)| delay)), step)
            }
            None => {
                out.check_whole(RowShape::new(0, line.rsplit(',').next()))?;
                counted(line)?
            }
        };
        self.latest = Some(sample.time);
        out.row(Observation::of_offset(link, sample, step));
        Ok(())
    }
}
