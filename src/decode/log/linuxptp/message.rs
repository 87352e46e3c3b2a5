//! One message of ptp4l, phc2sys or ts2phc.

use super::super::Problem;
use super::super::clock_names::ClockNames;
use super::super::fields::{clock_identity, frequency, quoted, seconds, span, word_after, words};
use super::super::wrapping::Wrapping;
use crate::model::{Disturbance, Host, Lacking, Logged, PortFailure, Remark, Servo};
use crate::time::{Skew, Span};

/// What versions of linuxptp call the state of a port that follows a master.
const FOLLOWING: [&str; 3] = ["SLAVE", "CLIENT", "TIME_RECEIVER"];
/// How the messages that are read begin. Whatever stands before is the `message_tag`.
const OPENINGS: [&str; 8] = [
    "master offset ",
    "port ",
    "selected ",
    "rms ",
    "timed out ",
    "assuming ",
    "clockcheck: ",
    "failed to ",
];
const NO_PULSE: [&str; 4] = [
    "ignoring invalid master time stamp",
    "ignoring invalid source time stamp",
    "source ts not valid",
    "master ts not valid",
];
const NANOSECOND: Span = Span::from_nanos(1);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Program {
    Ptp4l,
    Phc2sys,
    Ts2phc,
}

pub struct Message<'a> {
    pub(super) program: Program,
    pub(super) uptime: Span,
    /// It tells several ptp4l apart.
    pub(super) tag: &'a str,
    pub(super) text: &'a str,
}

pub(super) enum Content {
    /// `source` is what the clock is compared with. A free-running ts2phc has no servo.
    Offset {
        source: &'static str,
        ahead: Span,
        servo: Option<(Servo, Skew)>,
    },
    Summary {
        rms: Span,
        max: Span,
        correction: Skew,
    },
    Selected(Host),
    /// With whether the port was following a master.
    Fault {
        was_following: bool,
    },
    Failure(PortFailure),
    /// It was following a master. If it has not lost its lock, it has chosen another.
    Uncalibrated {
        has_lost_lock: bool,
    },
    State(Logged),
}

impl<'a> Message<'a> {
    pub fn parse(line: &'a str, wrapping: &Wrapping) -> Option<Self> {
        // Three decimals tell an uptime from a process id, and from the kernel's stamp.
        let (prefix, uptime, rest) = line.match_indices('[').find_map(|(start, _)| {
            let (number, rest) = line[start + 1..].split_once(']')?;
            let (uptime, step) = seconds(number, "").ok()?;
            (step == Span::from_millis(1)).then_some((&line[..start], uptime, rest))
        })?;
        let rest = rest.trim_start_matches(':').trim();
        let named = |name: &str| {
            let all = [
                ("ptp4l", Program::Ptp4l),
                ("phc2sys", Program::Phc2sys),
                ("ts2phc", Program::Ts2phc),
            ];
            all.into_iter().find(|(known, _)| name.contains(known)).map(|(_, program)| program)
        };
        // A script or a unit may give it another name.
        let by_words = || match () {
            () if !rest.contains(" offset ") || !rest.contains(" freq ") => None,
            () if rest.contains("path delay") => Some(Program::Ptp4l),
            () if rest.contains(" delay ") => Some(Program::Phc2sys),
            () => Some(Program::Ts2phc),
        };
        let program =
            named(prefix).or_else(|| named(wrapping.program.as_ref()?)).or_else(by_words)?;
        let opening = OPENINGS.iter().filter_map(|opening| rest.find(opening)).min();
        let (tag, text) = match rest.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((tag, text)) => (tag.split_once(':').map_or(tag, |(tag, _level)| tag), text),
            None if program == Program::Ptp4l => rest.split_at(opening.unwrap_or(0)),
            None => ("", rest),
        };
        Some(Self { program, uptime, tag: tag.trim().trim_end_matches(':'), text: text.trim() })
    }

    /// The name of the clock that it is about, where it says, and what it says.
    pub(super) fn content(&self) -> Result<Option<(Option<String>, Content)>, Problem> {
        let all = words(self.text);
        let place = |key| all.iter().position(|word| *word == key);
        if let Some(at) = place("offset").filter(|&at| at > 0) {
            return self.offset(&all[..at], &all[at + 1..]);
        }
        if let Some((at, [rms, "max", max, "freq", mean, ..])) =
            place("rms").map(|at| (at, &all[at + 1..]))
        {
            let (rms, max) =
                (span(rms, NANOSECOND, "the rms")?.0, span(max, NANOSECOND, "the maximum")?.0);
            let summary = Content::Summary { rms, max, correction: frequency(mean, -1e-3)? };
            return Ok(Some((Some(self.device(all[..at].last().copied())), summary)));
        }
        if let Some(how) = self.disturbance() {
            let device = (self.program == Program::Ptp4l).then(|| self.device(None));
            return Ok(Some((device, Content::State(Logged::Remark(Remark::Disturbed(how))))));
        }
        let lacks = |what| Content::State(Logged::Lacks(what));
        Ok(match self.program {
            Program::Ptp4l => self.of_ptp4l()?.map(|content| (Some(self.device(None)), content)),
            Program::Phc2sys => {
                self.text.contains("Waiting for ptp4l").then(|| (None, lacks(Lacking::Master)))
            }
            Program::Ts2phc => NO_PULSE
                .iter()
                .find_map(|words| self.text.split_once(words).map(|(lead, _)| (lead, words)))
                .map(|(lead, words)| {
                    let device =
                        lead.split_whitespace().last().filter(|_| words.starts_with("ignoring"));
                    (device.map(str::to_owned), lacks(Lacking::Pulse))
                }),
        })
    }

    fn disturbance(&self) -> Option<Disturbance> {
        let says = |words| self.text.contains(words);
        match () {
            () if says("clockcheck: clock jumped") => Some(Disturbance::JumpOrRate),
            () if says("clockcheck: ") => Some(Disturbance::Frequency),
            () => (says("failed to step clock") || says("failed to adjust the clock"))
                .then_some(Disturbance::Refused),
        }
    }

    pub(super) fn device(&self, named: Option<&str>) -> String {
        match self.program {
            Program::Ptp4l if self.tag.starts_with("ptp4l") => self.tag.to_owned(),
            Program::Ptp4l => format!("ptp4l {}", self.tag).trim_end().replace(' ', "-"),
            Program::Phc2sys => named.unwrap_or(ClockNames::SYSTEM_CLOCK).to_owned(),
            Program::Ts2phc => named.unwrap_or("ts2phc").to_owned(),
        }
    }

    /// `lead` and `rest` are the words on either side of "offset".
    fn offset(
        &self,
        lead: &[&str],
        rest: &[&str],
    ) -> Result<Option<(Option<String>, Content)>, Problem> {
        let (source, lead) = match (self.program, lead) {
            (Program::Ptp4l, [.., "master"]) => ("master", lead),
            (Program::Ptp4l, _) => return Ok(None),
            (_, [before @ .., "phc"]) => ("phc", before),
            (_, [before @ .., "sys"]) => ("sys", before),
            (_, [before @ .., "pps" | "master"]) => ("pps", before),
            (Program::Phc2sys, _) => return Ok(None),
            (Program::Ts2phc, _) => ("pps", lead),
        };
        let (ahead, servo) = match *rest {
            // Running free, ptp4l logs this until it has measured its path.
            ["0", "s0", "freq", _, "path", "delay", "0"] => {
                return Ok(Some((
                    Some(self.device(None)),
                    Content::State(Logged::Lacks(Lacking::Lock)),
                )));
            }
            [ahead, state, "freq", correction, ref more @ ..] => {
                let state = match state {
                    _ if more.contains(&"holdover") => Servo::Holdover,
                    "s0" => Servo::Unlocked,
                    "s1" => Servo::Steps,
                    _ => Servo::Locked,
                };
                // A row that was cut may have lost digits of its frequency, which then only looks harmless.
                (ahead, Some((state, frequency(correction, -1e-3).unwrap_or_default())))
            }
            [ahead] if self.program == Program::Ts2phc => (ahead, None),
            [first, ..] if self.program == Program::Ts2phc && seconds(first, "").is_err() => {
                return Ok(None);
            }
            _ => return Err("an offset without its servo state and frequency".to_owned()),
        };
        let ahead = span(ahead, NANOSECOND, "the offset")?.0;
        Ok(Some((
            Some(self.device(lead.last().copied())),
            Content::Offset { source, ahead, servo },
        )))
    }

    fn of_ptp4l(&self) -> Result<Option<Content>, Problem> {
        let (text, state) = (self.text, |logged| Some(Content::State(logged)));
        if let Some(identity) = word_after(text, "selected best master clock") {
            let master = clock_identity(identity);
            let master =
                master.ok_or_else(|| format!("{} is no clock identity", quoted(identity)))?;
            return Ok(Some(Content::Selected(master)));
        }
        // Port 0 is the management socket.
        let port = text.strip_prefix("port ").filter(|port| !port.starts_with('0'));
        let change = port
            .and_then(|port| port.split_once(": "))
            .map_or(Vec::new(), |(_, change)| words(change));
        Ok(match change[..] {
            ["INITIALIZING", "to", to, ..] if to != "FAULTY" => state(Logged::Starts),
            [from, "to", "FAULTY", ..] => {
                Some(Content::Fault { was_following: FOLLOWING.contains(&from) })
            }
            [_, "to", to, ..] if FOLLOWING.contains(&to) => state(Logged::HasSource),
            [from, "to", to, "on", ..]
                if to != "UNCALIBRATED"
                    && (FOLLOWING.contains(&from) || from == "UNCALIBRATED") =>
            {
                state(Logged::Lacks(Lacking::Master))
            }
            [from, "to", "UNCALIBRATED", "on", event] if FOLLOWING.contains(&from) => {
                Some(Content::Uncalibrated { has_lost_lock: event == "SYNCHRONIZATION_FAULT" })
            }
            ["link", "down"] => Some(Content::Failure(PortFailure::LinkDown)),
            ["rogue", "peer", ..] | ["multiple", "peer", "responses"] => {
                Some(Content::Failure(PortFailure::PeerResponse))
            }
            ["send", .., "failed"] => Some(Content::Failure(PortFailure::Send)),
            _ if text.starts_with("timed out while polling for tx") => {
                Some(Content::Failure(PortFailure::TransmitTimestamp))
            }
            _ if text.starts_with("selected local clock") => state(Logged::Lacks(Lacking::Master)),
            _ if text.ends_with("assuming the grand master role") => state(Logged::Leads),
            _ => None,
        })
    }
}
