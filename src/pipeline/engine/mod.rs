//! The analysis thread.

mod seek;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, TryRecvError, select};

use super::checkpoints::{BLOCK, Checkpoints};
use super::merge::Merge;
use super::outlet::{Delivery, Outlet};
use super::part::{Hosts, Side};
use super::replay::Replay;
use super::schedule::ReportSchedule;
use super::session::Session;
use super::shared::{Messages, Shared};
use super::{Cadence, Command, Kind, Latest, Phase, Plan, Position, Snapshot, Spool, Target};
use crate::analysis::methods::Method;
use crate::analysis::report::{Monitor, Report};
use crate::analysis::{Detail, PlotRequest};
use crate::capture::Progress;
use crate::model::{ClockName, Host, plain};
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};

/// After a stop, an interface needs this long to hand over its last packets.
const GRACE: Duration = Duration::from_millis(400);
/// On a silent interface only the wall clock can show that time passes. It is looked at this often,
/// and followed this far behind, so that a packet on its way to the analysis is never overtaken.
const SILENCE: Span = Span::from_secs(2);
/// How long to sleep when only a capture thread or a command can bring work.
const NAP: Duration = Duration::from_secs(1);
/// A deadline that has just passed is met after this, so that none can make the loop spin.
const SHORTEST_NAP: Duration = Duration::from_millis(1);
/// About as long as a front end takes to draw.
const RETRY: Duration = Duration::from_millis(20);

pub(super) struct Engine {
    session: Session,
    merge: Merge,
    shared: Arc<Shared>,
    woken: Receiver<()>,
    outlet: Outlet,
    cadence: Cadence,
    latest: Option<Latest>,
    duration: Option<Span>,
    target: Option<Target>,
    position: Position,
    checkpoints: Option<Checkpoints>,
    /// The times in the block that is being read, and the number of records at which it ends.
    block: (Option<Bounds<Timestamp>>, u64),
    /// Some input runs on the wall clock, so durations do too. Some input is not a file.
    on_wall_clock: bool,
    streaming: bool,
    /// The interfaces' clocks, each with whether it is a NIC's own.
    interfaces: Vec<(usize, bool)>,
    /// When a packet last came.
    heard: Instant,
    refreshed: Instant,
    sizes: Vec<(Progress, u64)>,
    replay: Option<Replay>,
    paused: bool,
    plot: Option<PlotRequest>,
    report: Arc<Report>,
    of_host: Option<(ClockName, Arc<Report>)>,
    /// There is news since the last report.
    stale: bool,
    /// The front end was busy, and has not had the answer to its last command.
    is_unanswered: bool,
    schedule: ReportSchedule,
    /// How many of the inputs' warnings the last report held.
    warnings: usize,
    started: Instant,
    stopped: Option<Instant>,
    /// The first record that has a time, whether or not it was analysed.
    start: Option<Timestamp>,
    /// The first and latest packet, and the packet time of the last periodic report.
    first: Option<Timestamp>,
    now: Option<Timestamp>,
    reported: Option<Timestamp>,
}

impl Engine {
    pub fn new(plan: Plan, outlet: Outlet) -> std::io::Result<Self> {
        let on_wall_clock = plan.is_live();
        let mut clocks: Vec<ClockName> = Vec::new();
        let mut index_of = |clock: &ClockName| {
            clocks.iter().position(|known| known == clock).unwrap_or_else(|| {
                clocks.push(clock.clone());
                clocks.len() - 1
            })
        };
        let inputs: Vec<_> =
            plan.inputs.into_iter().map(|input| (index_of(&input.clock), input)).collect();
        // In the order in which they were given, whichever thread starts first.
        inputs.iter().for_each(|(_, input)| _ = plan.names.input(&input.label));
        let hosts: Option<Vec<Host>> = clocks.iter().map(|clock| plan.names.host(clock)).collect();
        let hosts = hosts.ok_or_else(|| std::io::Error::other("too many inputs"))?;
        let mut captures =
            inputs.iter().filter(|(_, input)| input.has_packets).map(|(clock, _)| clock);
        let kinds = || inputs.iter().map(|(_, input)| &input.kind);
        let interfaces =
            (0..).zip(kinds()).filter_map(|(index, kind)| Some((index, kind.interface()?.clone())));

        let (wake, woken) = crossbeam_channel::bounded(1);
        let shared = Arc::new(Shared {
            ports: plan.ports,
            names: plan.names.clone(),
            backlogs: plan.backlogs,
            filter: plan.filter,
            fingerprints: captures.next().is_some_and(|first| captures.any(|other| other != first)),
            count: plan.count,
            taken: 0.into(),
            stop: plan.stop,
            dropped: 0.into(),
            wants_marks: plan.checkpoints.is_some(),
            wake,
            recorder: plan.recorder.map(|recorder| Mutex::new(Some(recorder))),
            messages: Mutex::new(Messages {
                interfaces: interfaces.collect(),
                warnings: plan.warnings.iter().map(|warning| (0, plain(warning))).collect(),
                ..Messages::default()
            }),
        });
        let started = Instant::now();
        let (window, speed) = match plan.target {
            Some(Target::Time(moment)) => (plan.window.paused_at(moment), None),
            Some(Target::Replay { speed, .. }) => (plan.window, Some(speed)),
            _ => (plan.window, plan.speed),
        };
        let mut session = Session::new(&hosts, plan.settings, plan.names.clone(), plan.spool)
            .only(Hosts::new(plan.hosts, plan.names));
        let mut counts = vec![0; hosts.len()];
        inputs.iter().for_each(|&(clock, _)| counts[clock] += 1);
        let with_rows = inputs
            .iter()
            .filter(|(_, input)| !input.has_packets || matches!(input.kind, Kind::Followed(_)));
        with_rows
            .filter(|&&(clock, _)| counts[clock] > 1)
            .for_each(|&(clock, _)| session.expect_repeats(clock));
        if plan.cadence.interval().is_some() {
            session.observers.analyser.detail = Detail::Brief;
        }
        let mut engine = Self {
            block: (None, plan.checkpoints.as_ref().map_or(u64::MAX, |_| BLOCK)),
            checkpoints: plan.checkpoints,
            session,
            target: plan.target,
            position: Position { window, ..Position::default() },
            on_wall_clock,
            interfaces: (inputs.iter())
                .filter_map(|(clock, input)| {
                    Some((*clock, input.kind.interface()?.stamps.is_from_nic()))
                })
                .collect(),
            heard: started,
            refreshed: started,
            streaming: kinds().any(|kind| !matches!(kind, Kind::File { .. })),
            sizes: kinds()
                .filter_map(
                    |kind| if let Kind::File { size, .. } = kind { size.clone() } else { None },
                )
                .collect(),
            merge: Merge::new(inputs, speed.is_some(), shared.clone())?,
            shared,
            woken,
            outlet,
            cadence: plan.cadence,
            duration: plan.duration,
            replay: speed.map(Replay::new),
            paused: false,
            plot: None,
            report: Arc::default(),
            of_host: None,
            stale: true,
            is_unanswered: false,
            latest: plan.latest,
            schedule: ReportSchedule::new(plan.cadence, on_wall_clock, started),
            warnings: 0,
            started,
            stopped: None,
            start: None,
            first: None,
            now: None,
            reported: None,
        };
        engine.resume()?;
        Ok(engine)
    }

    pub fn run(mut self, commands: &Receiver<Command>) -> Option<Spool> {
        while !self.merge.has_ended() && self.stopped.is_none_or(|since| since.elapsed() < GRACE) {
            let moved = self.pump();
            self.keep_time();
            let command = match commands.try_recv() {
                Err(TryRecvError::Empty) if moved || self.merge.has_ended() => continue,
                Err(TryRecvError::Empty) => select! {
                    recv(commands) -> command => command.ok(),
                    recv(self.woken) -> _ => { self.stale = true; continue },
                    default(self.nap()) => continue,
                },
                other => other.ok(),
            };
            if command == Some(Command::Abandon) {
                self.stop();
                return None;
            }
            self.obey(command.unwrap_or(Command::Finish), commands.is_empty());
        }
        self.note_the_end();
        self.shared.finish();
        self.session.finish();
        if let Some(time) = self.position.window.missed() {
            let warning = format!("{time} is not a time of day that the input reaches");
            self.shared.messages().warnings.push((Messages::LAST, warning));
        }
        self.refresh();
        // Each command is now answered with one snapshot, until the front end hangs up.
        for command in std::iter::once(Command::Finish).chain(commands) {
            match command {
                Command::Plot(request) => self.plot = Some(request),
                Command::Focus(host) => self.focus(host),
                Command::Method(method) => self.choose(method),
                Command::Abandon => break,
                _ => {}
            }
            let snapshot = self.snapshot(Phase::Done);
            if self.outlet.send(snapshot) == Delivery::HungUp {
                break;
            }
        }
        self.session.observers.spool
    }

    /// Analyses what is ready, and returns whether to try again at once.
    fn pump(&mut self) -> bool {
        let (wall, stopping) = (Instant::now(), self.stopped.is_some());
        let by_packets = |span: Option<Span>| span.filter(|_| !self.on_wall_clock);
        let every = by_packets(self.cadence.interval());
        let duration = by_packets(self.duration);
        let (mut report_at, mut over) = (None, false);
        let moved = self.merge.pump(|clock, ordered, record| {
            let position = &mut self.position;
                        if position.records == self.block.1 {
                return false;
            }
            let mut count = |position: &mut Position| {
                (position.records, position.rows) = (position.records + 1, position.rows + u64::from(record.count()));
                self.block.0 = Some(self.block.0.map_or(Bounds::between(record.time, record.time), |all| all.including(record.time)));
                self.start = self.start.or(Some(record.time).filter(|&time| time != Timestamp::default()));
            };
            let side = position.window.side(record.time);
            if side != Side::Inside {
                self.session.leave_out(record.count().into());
                count(position);
                position.is_held |= side == Side::Later;
                return true;
            }
if matches!(self.target, Some(Target::Exchange(last)) if self.session.observers.exchanges >= last) {
                (over, position.is_held) = (true, true);
            }
            self.target.take_if(|target| matches!(*target, Target::Replay { records, .. } if position.records >= records));
            let has_passed = |since: &mut Option<Timestamp>, span| {
                (record.time - *since.get_or_insert(record.time)).abs() >= span
            };
            over |= duration.is_some_and(|duration| has_passed(&mut self.first, duration));
            if over {
                // It is taken only so that its thread can end.
                return true;
            }
            if every.is_some_and(|every| has_passed(&mut self.reported, every)) {
                report_at = Some(record.time);
                return false;
            }
            if ordered
                && !stopping
                && self.target.is_none()
                && (self.paused
                    || self.replay.as_mut().is_some_and(|replay| !replay.is_due(record.time, wall)))
            {
                return false;
            }
            self.session.add(clock, record);
            self.now = Some(record.time);
            count(position);
            position.analysed = position.records;
            record.frame.into_iter().for_each(|frame| position.read(frame));
            true
        });
        self.stale |= moved;
        self.heard = if moved { wall } else { self.heard };
        if over {
            self.stop();
        } else if self.position.records == self.block.1 {
            self.end_block();
        }
        if report_at.is_some() {
            self.reported = report_at;
            self.refresh();
            self.publish();
        }
        moved || report_at.is_some()
    }

    fn keep_time(&mut self) {
        let out_of_time = self.on_wall_clock
            && self
                .duration
                .is_some_and(|duration| self.started.elapsed() >= duration.to_duration());
        if out_of_time || self.shared.stop.load(Relaxed) {
            self.stop();
        }
        let began = Instant::now();
        self.stale |= !self.interfaces.is_empty() && began - self.refreshed > SILENCE.to_duration();
        if self.schedule.next(self.has_news()).is_some_and(|next| next <= began) {
            if self.target.is_none() {
                self.refresh();
            }
            if self.schedule.reported(began) || self.cadence.interval().is_none() {
                self.publish();
            }
        } else if self.is_unanswered && self.outlet.is_ready() {
            self.publish();
        }
    }

    /// Whether there is something new that someone waits to see.
    fn has_news(&self) -> bool {
        // A live run may never reach its last report, so its warnings cannot wait for that.
        let has_warning =
            || self.on_wall_clock && self.shared.messages().warnings.len() > self.warnings;
        let is_watched = self.cadence == Cadence::Often || self.latest.is_some();
        self.stale && !self.paused && (is_watched || has_warning())
    }

    fn nap(&self) -> Duration {
        let deadlines = [
            self.replay.as_ref().and_then(|replay| replay.next).filter(|_| !self.paused),
            self.schedule.next(self.has_news()),
            self.stopped.map(|since| since + GRACE),
            self.is_unanswered.then(|| Instant::now() + RETRY),
            self.duration
                .filter(|_| self.on_wall_clock && self.stopped.is_none())
                .map(|duration| self.started + duration.to_duration()),
        ];
        let now = Instant::now();
        let waits = deadlines.into_iter().flatten().map(|at| at.saturating_duration_since(now));
        waits.min().unwrap_or(NAP).clamp(SHORTEST_NAP, NAP)
    }

    fn stop(&mut self) {
        self.shared.stop.store(true, Relaxed);
        self.merge.abandon_waiting();
        self.schedule.stop();
        self.stopped.get_or_insert_with(Instant::now);
    }

    /// This is the normal end of a live input, but it leaves a file partly read.
    fn interrupt(&mut self) {
        let unfinished: Vec<&str> = self.merge.unfinished_files().collect();
        if let ([first, others @ ..], false) = (&unfinished[..], self.shared.stop.load(Relaxed)) {
            let others = match others.len() {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            let warning = format!(
                "interrupted before the end of {first}{others}; the results cover only what was read"
            );
            self.shared.messages().warnings.push((Messages::LAST, warning));
        }
        self.stop();
    }

    /// Only the last of a burst of commands is answered.
    fn obey(&mut self, command: Command, is_last: bool) {
        match command {
            Command::Plot(request) => self.plot = Some(request),
            Command::Focus(host) => self.focus(host),
            Command::Method(method) => self.choose(method),
            Command::Pause(paused) => self.paused = paused,
            Command::Speed(speed) => self.replay.iter_mut().for_each(|replay| replay.speed = speed),
            Command::Finish | Command::Abandon => return self.interrupt(),
        }
        if is_last {
            self.is_unanswered = true;
            self.publish();
        }
    }

    fn refresh(&mut self) {
        let on_nic = self.now.map(|latest| latest + Span::from_duration(self.heard.elapsed()));
        for &(clock, is_nic) in &self.interfaces {
            self.session.passed[clock] =
                if is_nic { on_nic } else { Some(Timestamp::now()) }.map(|now| now - SILENCE);
        }
        // On the wall clock, the better record has had its time once the inputs are quiet.
        if self.on_wall_clock && self.heard.elapsed() > GRACE {
            self.session.release();
        }
        self.refreshed = Instant::now();
        let mut report = self.session.report();
        let messages = self.shared.messages();
        report.packets.count_dropped(
            self.shared.dropped.load(Relaxed) + messages.dropped.values().sum::<u64>(),
        );
        report.warnings.extend(in_order(&messages.warnings));
        if self.outlet.unread > 0 {
            report
                .warnings
                .push("the reader of --every fell behind, and reports were left out".to_owned());
        }
        report.monitor = Monitor {
            interfaces: messages.interfaces.iter().map(|(_, state)| state.clone()).collect(),
            has_write_failed: self.shared.recorder.as_ref().map(|_| messages.has_write_failed),
            unread_reports: self.outlet.unread,
        };
        (self.report, self.stale, self.warnings) =
            (Arc::new(report), false, messages.warnings.len());
        self.latest.iter().for_each(|latest| latest.set(self.report.clone()));
        drop(messages);
        let host = self.of_host.take().map(|(host, _)| host);
        self.focus(host);
    }

    fn choose(&mut self, method: Method) {
        self.session.observers.analyser.choose(method);
        // Those made from now on would not be what reading by this method gives.
        (self.checkpoints, self.block.1) = (None, u64::MAX);
        self.refresh();
    }

    fn focus(&mut self, host: Option<ClockName>) {
        self.of_host = host.map(|host| {
            let (warnings, monitor) = (self.report.warnings.clone(), self.report.monitor.clone());
            let alone = self.session.observers.analyser.report_on(&host);
            (host, Arc::new(Report { warnings, monitor, ..alone }))
        });
    }

    /// How much of the files has been read.
    fn share(&self) -> f64 {
        let sizes = self.sizes.iter();
        let (taken, total) =
            sizes.fold((0, 0), |sum, (progress, size)| (sum.0 + progress.taken(), sum.1 + size));
        (taken as f64 / total.max(1) as f64).min(1.0)
    }

    fn publish(&mut self) {
        let share = self.share();
        let snapshot = self.snapshot(match &self.replay {
            _ if self.target.is_some() => Phase::Seeking(share),
            Some(replay) => Phase::Replaying(replay.speed),
            None if self.streaming => Phase::Live,
            None => Phase::Loading(share),
        });
        match self.outlet.offer(snapshot) {
            Delivery::Made => self.is_unanswered = false,
            Delivery::Skipped => self.stale = true,
            Delivery::HungUp => self.stop(),
        }
    }

    fn snapshot(&mut self, phase: Phase) -> Snapshot {
        let plot = self
            .plot
            .filter(|_| !matches!(phase, Phase::Seeking(_)))
            .and_then(|request| self.session.observers.analyser.plot(request))
            .map(Arc::new);
        Snapshot {
            report: self.report.clone(),
            of_host: self.of_host.clone(),
            plot,
            phase,
            now: self.now,
            position: Position {
                exchanges: self.session.observers.exchanges,
                ..self.position.clone()
            },
            names: self.shared.names.clone(),
            errors: in_order(&self.shared.messages().errors),
        }
    }
}

fn in_order(messages: &[(usize, String)]) -> Vec<String> {
    let mut messages = messages.to_vec();
    messages.order_by(|(input, _)| *input);
    // A run that starts from a checkpoint may meet the same trouble again.
    let mut known = foldhash::HashSet::default();
    messages.retain(|message| known.insert(message.clone()));
    messages.into_iter().map(|(_, message)| message).collect()
}
