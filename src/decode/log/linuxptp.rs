//! ptp4l, phc2sys and ts2phc, from `-m` or a system log, among any other lines.

use super::fields::{quoted, seconds, span, word_after, words};
use super::syslog::Prefix;
use super::{Format, Output, Preamble, Problem, Reader, opened};
use crate::decode::Record;
use crate::model::{Host, LinkKey, Notice, Observation, Offset, Protocol, Role, Skip};
use crate::time::{Span, Timestamp};

pub(super) const FORMAT: Format = Format {
    name: "ptp4l, phc2sys or ts2phc output",
    open: |line, _| opened(LogMessage::parse(line).is_some(), Log::default()),
    preamble: Preamble::OtherMessages,
};

const PROGRAMS: [&str; 3] = ["ptp4l", "phc2sys", "ts2phc"];
const SYSTEM_CLOCK: &str = "CLOCK_REALTIME";
/// What versions of linuxptp call the state of a port that follows a master.
const FOLLOWING: [&str; 3] = ["SLAVE", "CLIENT", "TIME_RECEIVER"];
/// The three programs' lines overtake each other by less. An uptime that falls further is a reboot.
const OVERTAKEN: Span = Span::from_secs(5);
/// A restarted ptp4l must hear a master twice, and so logs no offset for longer than this.
const RESTART: Span = Span::from_millis(2_500);
/// A central log may hold many hosts, and each host a few clocks.
const MAX_CLOCKS: usize = 1_024;

struct LogMessage<'a> {
    prefix: &'a str,
    uptime: Span,
    /// It tells several ptp4l apart.
    tag: &'a str,
    text: &'a str,
}

impl<'a> LogMessage<'a> {
    fn process(&self) -> Option<u32> {
        self.prefix.rsplit_once('[')?.1.split_once(']')?.0.parse().ok()
    }

    fn parse(line: &'a str) -> Option<Self> {
        // Three decimals tell an uptime from a process id, and from the kernel's stamp.
        let (prefix, uptime, rest) = line.match_indices('[').find_map(|(start, _)| {
            let (number, rest) = line[start + 1..].split_once(']')?;
            let (uptime, step) = seconds(number, "").ok()?;
            (step == Span::from_millis(1)).then_some((&line[..start], uptime, rest))
        })?;
        let rest = rest.trim_start_matches(':').trim();
        let (tag, text) =
            rest.strip_prefix('[').and_then(|rest| rest.split_once(']')).unwrap_or(("", rest));
        let tag = tag.split_once(':').map_or(tag, |(tag, _level)| tag);
        let is_ours = PROGRAMS.iter().any(|name| prefix.contains(name))
            || text.contains(" offset ") && text.contains(" freq ");
        is_ours.then(|| Self { prefix, uptime, tag, text: text.trim() })
    }
}

#[derive(Default)]
struct Log {
    machines: Vec<Machine>,
    clocks: Vec<Steered>,
    has_offsets: bool,
    has_summaries: bool,
}

struct Machine {
    name: Option<String>,
    /// Uptime is finer than a system log's date, and no step moves it, so it is dated only once.
    booted: Timestamp,
    uptime: Span,
}

/// A clock that one of the programs steers.
struct Steered {
    machine: usize,
    device: String,
    host: Host,
    master: Option<Host>,
    /// The latest offset's time. `-m` under systemd logs each line twice.
    latest: Option<Timestamp>,
    /// The process that logged it.
    process: Option<u32>,
}

impl Log {
    /// The machine that wrote the message, and when.
    fn place(
        &mut self,
        message: &LogMessage,
        out: &mut Output,
    ) -> Result<(usize, Timestamp), Problem> {
        let prefix = Prefix::parse(message.prefix);
        let name = prefix.as_ref().and_then(|prefix| prefix.host);
        prefix.iter().filter_map(|prefix| prefix.assumption).for_each(|what| out.assume(what));
        let booted = prefix.as_ref().map(|prefix| prefix.time - message.uptime);
        // A first line that was cut has lost its host's name.
        if let [only] = &mut self.machines[..]
            && only.name.is_none()
        {
            only.name = name.map(str::to_owned);
        }
        let known = self.machines.iter().position(|m| name.is_none() || m.name.as_deref() == name);
        let index = known.unwrap_or(self.machines.len());
        if known.is_none() {
            (index < MAX_CLOCKS).then_some(()).ok_or("too many different hosts")?;
            let (name, booted) = (name.map(str::to_owned), booted.unwrap_or_default());
            self.machines.push(Machine { name, booted, uptime: message.uptime });
        }
        let machine = &mut self.machines[index];
        if message.uptime < machine.uptime - OVERTAKEN {
            machine.booted = booted.unwrap_or_else(|| {
                out.assume("its uptime starts again; later times count on from the first boot");
                machine.booted + machine.uptime
            });
        }
        machine.uptime = message.uptime;
        Ok((index, machine.booted + message.uptime))
    }

    fn clock(
        &mut self,
        machine: usize,
        device: &str,
        message: &LogMessage,
        out: &Output,
    ) -> Result<&mut Steered, Problem> {
        let find = |device: &str| {
            self.clocks.iter().position(|c| c.machine == machine && c.device == device)
        };
        // A second process with the same tag is a restart, unless the first still logs offsets.
        let (process, now) = (message.process(), self.machines[machine].booted + message.uptime);
        let own_name = format!("{device}-{}", process.unwrap_or_default());
        let is_taken = |&index: &usize| {
            let Steered { process: other, latest, .. } = self.clocks[index];
            other.zip(process).is_some_and(|(a, b)| a != b)
                && latest.is_some_and(|latest| now - latest < RESTART)
                && message.text.contains(" offset ")
        };
        let device = if find(&own_name).or(find(device).filter(is_taken)).is_some() {
            &own_name
        } else {
            device
        };
        let known = find(device);
        let index = known.unwrap_or(self.clocks.len());
        if known.is_none() {
            (index < MAX_CLOCKS).then_some(()).ok_or("too many different clocks")?;
            let own = out.origin.local(None)?;
            let may_be_own = device == SYSTEM_CLOCK || device.starts_with("ptp4l");
            let host = match &self.machines[machine].name {
                Some(name) if machine > 0 => out.origin.host(&format!("{name}-{device}"))?,
                _ if may_be_own && self.clocks.iter().all(|clock| clock.host != own) => own,
                _ => out.origin.part(device)?,
            };
            let device = device.to_owned();
            self.clocks.push(Steered {
                machine,
                device,
                host,
                master: None,
                latest: None,
                process: None,
            });
        }
        Ok(&mut self.clocks[index])
    }

    /// `lead` is what stands before the word "offset".
    fn offset(
        &mut self,
        message: &LogMessage,
        lead: &str,
        rest: &str,
        out: &mut Output,
    ) -> Result<(), Problem> {
        let [ahead, state, "freq", ..] = words(rest)[..] else {
            return Err("an offset without its servo state and frequency".to_owned());
        };
        let ahead = span(ahead, Span::from_nanos(1), "the offset")?.0;
        let (machine, time) = self.place(message, out)?;
        let (device, source) = match words(lead)[..] {
            [.., device, kind @ ("phc" | "sys" | "pps")] => (device.to_owned(), kind),
            [kind @ ("phc" | "sys" | "pps")] => (SYSTEM_CLOCK.to_owned(), kind),
            ["master"] => (ptp4l(message), "master"),
            [.., "master"] if message.prefix.contains("ptp4l") => (ptp4l(message), "master"),
            [.., device, "master"] | [.., device] => (device.to_owned(), "pps"),
            [] => return Err("an offset of no clock".to_owned()),
        };
        self.has_offsets = true;
        let clock = self.clock(machine, &device, message, out)?;
        clock.process = message.process();
        if clock.latest.replace(time) == Some(time) {
            out.skip(Skip::Duplicate);
            return Ok(());
        }
        let remote = match clock.master {
            Some(master) => master,
            None => out.origin.host(&format!("{}-{source}", out.origin.names.name(clock.host)))?,
        };
        let link =
            LinkKey { local: clock.host, remote, protocol: Protocol::Ptp, role: Role::Offsets };
        // The path delay is a filter's output, and says nothing of this one Sync.
        out.row(Observation::of_offset(link, Offset::estimate(time, -ahead), Span::ZERO));
        if state == "s1" {
            out.notice(clock.host, time, Notice::Stepped(-ahead));
        }
        Ok(())
    }

    /// Reads `rms 12 max 30 freq …`, and passes over any other message.
    fn summary(&mut self, message: &LogMessage, out: &mut Output) -> Result<(), Problem> {
        let (device, most) = match words(message.text)[..] {
            ["rms", _, "max", most, _, ..] => (ptp4l(message), most),
            [device, "rms", _, "max", most, _, ..] => (device.to_owned(), most),
            _ => {
                out.skip(Skip::NotTiming);
                return Ok(());
            }
        };
        self.has_summaries = true;
        out.assume("its rms and max summaries have no sign, so they are in no curve");
        let (most, (machine, time)) =
            (span(most, Span::from_nanos(1), "the maximum")?.0, self.place(message, out)?);
        let host = self.clock(machine, &device, message, out)?.host;
        out.give(Record::notice(host, time, Notice::Peak(most), 1));
        Ok(())
    }

    fn new_master(
        &mut self,
        message: &LogMessage,
        identity: &str,
        out: &mut Output,
    ) -> Result<(), Problem> {
        let digits = Some(identity.replace('.', "")).filter(|digits| digits.len() == 16);
        let master = digits.and_then(|digits| u64::from_str_radix(&digits, 16).ok());
        let master = master.ok_or_else(|| format!("{} is no clock identity", quoted(identity)))?;
        let (master, (machine, time)) =
            (Host::PtpIdentity(master.to_be_bytes()), self.place(message, out)?);
        let clock = self.clock(machine, &ptp4l(message), message, out)?;
        // The election at start-up may pass through several masters before the first offset.
        match clock.master.replace(master).filter(|&old| old != master && clock.latest.is_some()) {
            Some(old) => out.give(Record::notice(
                clock.host,
                time,
                Notice::NewMaster { old, new: master },
                1,
            )),
            None => out.give(Record::skipped(time, Skip::NotTiming)),
        }
        Ok(())
    }
}

/// The name of the clock that this ptp4l steers.
fn ptp4l(message: &LogMessage) -> String {
    match message.tag {
        tag if tag.starts_with("ptp4l") => tag.to_owned(),
        tag => format!("ptp4l {tag}").trim_end().replace(' ', "-"),
    }
}

/// Reads `port 1: SLAVE to LISTENING on …`. Port 0 is the management socket.
fn port_change(text: &str) -> Option<Notice> {
    let (port, change) = text.strip_prefix("port ")?.split_once(": ")?;
    let [from, "to", to, "on", ..] = words(change)[..] else { return None };
    match () {
        () if port.starts_with('0') => None,
        () if to == "FAULTY" => Some(Notice::PortFault),
        () if FOLLOWING.contains(&to) => Some(Notice::HasSource(true)),
        () if FOLLOWING.contains(&from) && to != "UNCALIBRATED" => Some(Notice::HasSource(false)),
        () => None,
    }
}

impl Reader for Log {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        let Some(message) = LogMessage::parse(line) else {
            out.skip(Skip::NotTiming);
            return Ok(());
        };
        let is_servo =
            |(lead, rest): &(&str, &str)| lead.ends_with("master") || rest.contains("freq");
        if let Some((lead, rest)) = message.text.split_once(" offset ").filter(is_servo) {
            self.offset(&message, lead, rest, out)
        } else if let Some(identity) = word_after(message.text, "selected best master clock") {
            self.new_master(&message, identity, out)
        } else if let Some(notice) = port_change(message.text) {
            let (machine, time) = self.place(&message, out)?;
            let host = self.clock(machine, &ptp4l(&message), &message, out)?.host;
            if notice == Notice::PortFault && FOLLOWING.iter().any(|s| message.text.contains(s)) {
                out.notice(host, time, Notice::HasSource(false));
            }
            out.give(Record::notice(host, time, notice, 1));
            Ok(())
        } else {
            self.summary(&message, out)
        }
    }

    fn finish(&mut self, _: &mut Output) -> Result<(), Problem> {
        match self.has_summaries && !self.has_offsets {
            true => Err("it holds only summaries; for single offsets, set ptp4l's summary_interval to its logSyncInterval, and run phc2sys without -u".to_owned()),
            false => Ok(()),
        }
    }
}
