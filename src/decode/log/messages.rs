//! The messages of time daemons, among any other lines. Each daemon's clock has a name of its own.

use super::clock_names::ClockNames;
use super::timesyncd::Exchange;
use super::wrapping::Wrapping;
use super::{Format, Output, Preamble, Problem, Reader, chronyd, linuxptp, ntpd, timesyncd};
use crate::model::{Exit, Host, Logged, Map, Rejection, Remark, Skip};

pub(super) const FORMAT: Format = Format {
    name: "the messages of ptp4l, phc2sys, ts2phc, chronyd, ntpd or timesyncd",
    open: |line, _| Ok(open(line, &Wrapping::default())),
    preamble: Preamble::OtherMessages,
};

/// One message of an NTP daemon.
pub(super) enum Message {
    Of(Logged),
    /// It ends after this.
    Last(Logged, Exit),
    /// It cannot use the source of this name.
    Rejects(String, Rejection),
    /// It asks the server of this name from now on.
    Asks(String),
    Exchange(Exchange),
}

type Parser = fn(&str, &Wrapping) -> Option<Message>;

/// The messages that make a log worth reading, by their daemons...
const TELLING: [(&str, Parser); 3] =
    [("chronyd", chronyd::message), ("ntpd", ntpd::message), ("timesyncd", timesyncd::message)];
/// ...and those that are only read beside them.
const ROUTINE: [(&str, Parser); 2] = [("ntpd", ntpd::routine), ("timesyncd", timesyncd::routine)];

fn parse(
    parsers: &[(&'static str, Parser)],
    line: &str,
    wrapping: &Wrapping,
) -> Option<(&'static str, Message)> {
    parsers.iter().find_map(|&(daemon, parse)| Some((daemon, parse(line, wrapping)?)))
}

pub(super) fn open(line: &str, wrapping: &Wrapping) -> Option<Box<dyn Reader>> {
    let is_known = linuxptp::Message::parse(line, wrapping).is_some()
        || parse(&TELLING, line, wrapping).is_some();
    is_known.then(|| Box::new(Messages::default()) as _)
}

/// Whether a line is worth reading, should a telling one follow.
pub(super) fn is_routine(line: &str, wrapping: &Wrapping) -> bool {
    parse(&ROUTINE, line, wrapping).is_some()
}

#[derive(Default)]
struct Messages {
    clocks: ClockNames,
    linuxptp: linuxptp::Log,
    /// The server that each clock's timesyncd asks.
    servers: Map<Host, Host>,
    /// The process of its latest exchange, as no message says that it starts.
    processes: Map<Host, Option<u32>>,
}

impl Reader for Messages {
    fn skips_other_lines(&self) -> bool {
        true
    }

    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        if let Some(message) = linuxptp::Message::parse(line, out.wrapping) {
            return self.linuxptp.read(&message, &mut self.clocks, out);
        }
        let message =
            parse(&TELLING, line, out.wrapping).or_else(|| parse(&ROUTINE, line, out.wrapping));
        let Some((daemon, message)) = message else {
            out.skip(Skip::NotTiming);
            return Ok(());
        };
        let (machine, time) =
            (self.clocks.machine(out)?, out.logged_at().ok_or("a message without a time")?);
        let clock = self.clocks.clock(machine, daemon, time, out)?;
        match message {
            Message::Of(logged) => out.state(clock, time, logged),
            Message::Last(logged, exit) => {
                out.state(clock, time, logged);
                out.notice(clock, time, Logged::Ends(exit));
            }
            Message::Rejects(source, why) => out.state(
                clock,
                time,
                Logged::Remark(Remark::Rejects(out.origin.host(&source)?, why)),
            ),
            Message::Asks(server) => {
                self.servers.insert(clock, out.origin.host(&server)?);
                out.skip(Skip::NotTiming);
            }
            Message::Exchange(exchange) => {
                let process = out.wrapping.process;
                if self.processes.insert(clock, process).is_some_and(|old| old != process) {
                    out.notice(clock, time, Logged::Starts);
                }
                let unnamed =
                    || out.origin.host(&format!("{}-sources", out.origin.names.name(clock)));
                let server = self.servers.get(&clock).copied().map_or_else(unnamed, Ok)?;
                exchange.give([clock, server], time, out);
            }
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Output) -> Result<(), Problem> {
        self.linuxptp.finish(out);
        match out.has_used() {
            true => Ok(()),
            false => {
                Err("no message holds an offset or a state; if a mail broke its lines, join them"
                    .to_owned())
            }
        }
    }
}
