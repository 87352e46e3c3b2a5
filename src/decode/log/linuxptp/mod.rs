//! ptp4l, phc2sys and ts2phc, from `-m` or a system log.

mod message;

use std::collections::VecDeque;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;

pub(super) use self::message::Message;
use self::message::{Content, Program};

use super::clock_names::ClockNames;
use super::cut::RowShape;
use super::{Output, Problem};
use crate::decode::Record;
use crate::model::{
    Disturbance, Host, Lacking, Logged, Map, PortFailure, Protocol, Remark, Row, Servo, Skip,
};
use crate::time::{Span, Timestamp};

/// The three programs' lines overtake each other by less. An uptime that falls further is a reboot.
const OVERTAKEN: Span = Span::from_secs(5);
/// A restarted ptp4l must hear a master twice, and so logs no offset for longer than this.
const RESTART: Span = Span::from_millis(2_500);
/// `-m` under systemd logs each message twice, with at most this many others between.
const REMEMBERED: usize = 64;
/// A port fails at once after the message that gives the cause.
const CAUSE_WITHIN: Span = Span::from_secs(1);

#[derive(Default)]
pub(super) struct Log {
    machines: Map<usize, Machine>,
    clocks: indexmap::IndexMap<Host, Steered, FixedState>,
    /// Hashes of the latest messages.
    latest: VecDeque<u64>,
}

struct Machine {
    /// Uptime is finer than a system log's date, and no step moves it, so it is dated only once.
    booted: Timestamp,
    uptime: Span,
}

/// A clock that one of the programs steers.
#[derive(Default)]
struct Steered {
    /// The machine, program and tag that logged it last.
    writer: Option<(usize, Program, String)>,
    master: Option<Host>,
    /// The latest offset's time.
    latest: Option<Timestamp>,
    failure: Option<(PortFailure, Timestamp)>,
    /// The boot and the process of its latest row.
    run: Option<(Timestamp, Option<u32>)>,
}

impl Log {
    pub fn read(
        &mut self,
        message: &Message,
        names: &mut ClockNames,
        out: &mut Output,
    ) -> Result<(), Problem> {
        let Some((device, content)) = message.content()? else {
            out.skip(Skip::NotTiming);
            return Ok(());
        };
        if let Content::Offset { .. } = content {
            out.check_whole(RowShape::new(message.text.split_whitespace().count().min(6), None))?;
        }
        let machine = names.machine(out)?;
        let hash =
            FixedState::default().hash_one((machine, message.uptime, message.tag, message.text));
        if self.latest.contains(&hash) {
            out.skip(Skip::Duplicate);
            return Ok(());
        }
        self.latest.truncate(REMEMBERED);
        self.latest.push_front(hash);
        let time = self.time(machine, message, out);
        let writer = Some((machine, message.program, message.tag.to_owned()));
        let is_row = matches!(content, Content::Offset { .. } | Content::Summary { .. });
        // A message that names no clock is about that of the same program.
        let own = self.clocks.iter().find(|(_, clock)| device.is_none() && clock.writer == writer);
        let host = match own {
            Some((&host, _)) => host,
            None => {
                let device = device.unwrap_or_else(|| message.device(None));
                names.clock(
                    machine,
                    &self.distinct(device, (machine, time, is_row), names, out),
                    time,
                    out,
                )?
            }
        };
        let clock = self.clocks.entry(host).or_default();
        clock.writer = writer;
        // Only ptp4l says when it starts, and a log may lack that line.
        let run = (self.machines[&machine].booted, out.wrapping.process);
        let is_start = matches!(content, Content::State(Logged::Starts));
        let is_new_run =
            (is_row || is_start) && clock.run.replace(run).is_some_and(|old| old != run);
        if is_new_run && !is_start {
            out.notice(host, time, Logged::Starts);
        }
        clock.take(content, (host, time, message.program), out)
    }

    /// A port always fails for want of a transmit timestamp, though an excerpt may end before it says so.
    pub fn finish(&mut self, out: &mut Output) {
        for (&host, clock) in &mut self.clocks {
            if let Some((cause @ PortFailure::TransmitTimestamp, time)) = clock.failure.take() {
                out.hold();
                out.notice(host, time, Logged::Remark(Remark::PortFault(Some(cause))));
            }
        }
    }

    fn time(&mut self, machine: usize, message: &Message, out: &mut Output) -> Timestamp {
        let (uptime, booted) = (message.uptime, out.logged_at().map(|time| time - message.uptime));
        let machine = self
            .machines
            .entry(machine)
            .or_insert(Machine { booted: booted.unwrap_or_default(), uptime });
        if uptime < machine.uptime - OVERTAKEN {
            machine.booted = booted.unwrap_or_else(|| {
                out.assume("its uptime starts again; later times count on from the first boot");
                machine.booted + machine.uptime
            });
        }
        machine.uptime = uptime;
        machine.booted + uptime
    }

    /// A second process with the same tag is a restart, unless the first still logs offsets.
    fn distinct(
        &self,
        device: String,
        (machine, now, is_row): (usize, Timestamp, bool),
        names: &ClockNames,
        out: &Output,
    ) -> String {
        let Some(process) = out.wrapping.process else { return device };
        let is_taken = |clock: &Steered| {
            is_row
                && clock.run.and_then(|(_, process)| process).is_some_and(|other| other != process)
                && clock.latest.is_some_and(|latest| (now - latest).abs() < RESTART)
        };
        let (own_name, known) = (format!("{device}-{process}"), names.find(machine, &device));
        let is_second = known.and_then(|host| self.clocks.get(&host)).is_some_and(is_taken);
        if is_second || names.find(machine, &own_name).is_some() { own_name } else { device }
    }
}

impl Steered {
    fn take(
        &mut self,
        content: Content,
        (host, time, program): (Host, Timestamp, Program),
        out: &mut Output,
    ) -> Result<(), Problem> {
        let logged = match content {
            Content::Offset { source, ahead, servo } => {
                let (servo, correction) = servo.unwrap_or((Servo::Locked, Default::default()));
                // The others pause when they restart, and then begin unlocked.
                let has_paused =
                    self.latest.replace(time).is_some_and(|latest| time - latest > RESTART);
                if has_paused && program != Program::Ptp4l && servo != Servo::Locked {
                    out.notice(host, time, Logged::Starts);
                }
                let own = || out.origin.host(&format!("{}-{source}", out.origin.names.name(host)));
                let source = self.master.map_or_else(own, Ok)?;
                // The path delay is a filter's output, and says nothing of this one Sync.
                let row = Row { source, protocol: Protocol::Ptp, ahead, correction, servo };
                out.offset(host, time, row, Span::ZERO);
                return Ok(());
            }
            Content::Summary { rms, max, correction } => {
                self.latest = Some(time);
                Logged::Summary { rms, max, correction }
            }
            // The election at start-up may pass through several masters before the first offset.
            Content::Selected(new) => {
                match self.master.replace(new).filter(|&old| old != new && self.latest.is_some()) {
                    Some(old) => Logged::Remark(Remark::NewMaster { old, new }),
                    None => {
                        out.give(Record::skipped(time, Skip::NotTiming));
                        return Ok(());
                    }
                }
            }
            Content::Failure(cause) => {
                // A missing timestamp also makes the send fail, and is the real cause.
                self.failure = self
                    .failure
                    .filter(|&(_, then)| time - then <= CAUSE_WITHIN)
                    .or(Some((cause, time)));
                out.give(Record::skipped(time, Skip::NotTiming));
                return Ok(());
            }
            Content::Fault { was_following } => {
                if was_following {
                    out.notice(host, time, Logged::Lacks(Lacking::Master));
                }
                let cause = self.failure.take().filter(|&(_, then)| time - then <= CAUSE_WITHIN);
                Logged::Remark(Remark::PortFault(cause.map(|(cause, _)| cause)))
            }
            Content::Uncalibrated { has_lost_lock } => {
                if has_lost_lock {
                    out.notice(
                        host,
                        time,
                        Logged::Remark(Remark::Disturbed(Disturbance::LostLock)),
                    );
                }
                Logged::Lacks(Lacking::Lock)
            }
            Content::State(Logged::Starts) => {
                out.notice(host, time, Logged::Starts);
                Logged::Lacks(Lacking::Master)
            }
            Content::State(logged) => logged,
        };
        out.state(host, time, logged);
        Ok(())
    }
}
