//! The threads, and what flows between them.
//!
//! ```text
//! input ─► capture thread ─ring─► analysis thread ─snapshots─► front end
//!          (one for each)         (owns all state) ◄─commands─┘
//! ```
//!
//! The analysis follows packet time and never the wall clock, so a file, a pipe and a replay give
//! the same report. The wall clock decides only when a snapshot is taken.

mod archive;
mod backlog;
mod browse;
mod checkpoints;
mod engine;
mod feed;
mod merge;
mod moment;
mod numbering;
mod outlet;
mod part;
mod player;
#[cfg(any(test, feature = "internals"))]
pub(crate) mod recording;
mod records;
mod replay;
mod schedule;
mod session;
mod shared;
mod spool;
mod tap;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender};

#[cfg(any(test, feature = "internals"))]
pub(crate) use session::Session;
pub use spool::Spool;

use self::backlog::Backlog;
pub use self::backlog::Content;
pub use self::browse::{Entry, Listing, Meaning, Whose};
use self::checkpoints::Checkpoints;
pub use self::moment::Moment;
pub use self::part::Window;
pub use self::player::{Answer, Player, Query};
use crate::analysis::methods::Method;
use crate::analysis::report::Report;
use crate::analysis::{Plot, PlotRequest, Settings};
use crate::capture::{Progress, Recorder, Source};
use crate::decode::Ports;
use crate::model::{ClockName, FrameId, InterfaceState, Map, Names};
use crate::time::{Span, Timestamp};

pub struct Input {
    /// What messages call it.
    pub label: String,
    pub clock: ClockName,
    pub source: Box<dyn Source>,
    pub kind: Kind,
    /// It may hold packets that other inputs hold too.
    pub has_packets: bool,
    /// Captures of earlier runs, which are read first.
    pub history: Vec<PathBuf>,
}

#[derive(Clone)]
pub enum Kind {
    /// It can wait, and is merged with other files in time order. `size` gives the progress. The files of one
    /// `turn` are all read before those of the next.
    File { first: Option<Timestamp>, size: Option<(Progress, u64)>, turn: usize },
    /// A pipe: it can wait, but nothing waits for it.
    Pipe,
    /// A probe. Like a pipe, but it runs on the wall clock.
    Running,
    /// The same for a file that grows. What it holds at first is merged like any other file.
    Followed(Progress),
    /// It cannot wait. What the ring has no room for is dropped and counted.
    Interface(InterfaceState),
}

impl Kind {
    fn interface(&self) -> Option<&InterfaceState> {
        if let Self::Interface(state) = self { Some(state) } else { None }
    }

    fn is_live(&self) -> bool {
        matches!(self, Self::Running | Self::Followed(_) | Self::Interface(_))
    }
}

/// When snapshots are wanted before the last one.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Cadence {
    #[default]
    Never,
    /// As often as is cheap. A slow reader misses some.
    Often,
    /// At this interval, of packet time for recordings. A recording waits for a slow reader.
    Every(Span),
}

impl Cadence {
    fn interval(self) -> Option<Span> {
        if let Self::Every(interval) = self { Some(interval) } else { None }
    }
}

/// The newest report, kept fresh whatever the front end is doing.
#[derive(Clone, Default)]
pub struct Latest(Arc<Mutex<Arc<Report>>>);

impl Latest {
    pub fn get(&self) -> Arc<Report> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn set(&self, report: Arc<Report>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = report;
    }
}

#[derive(Default)]
pub struct Plan {
    pub inputs: Vec<Input>,
    pub names: Names,
    pub settings: Settings,
    pub ports: Ports,
    /// For files and pipes. An interface has its own.
    pub filter: Option<String>,
    pub recorder: Option<Recorder>,
    pub count: Option<u64>,
    pub window: Window,
    /// Only the links that touch these clocks are wanted, if there are any.
    pub hosts: Vec<ClockName>,
    pub duration: Option<Span>,
    /// Replay recordings at this many times their own pace.
    pub speed: Option<f64>,
    pub cadence: Cadence,
    pub latest: Option<Latest>,
    /// Setting it ends the capture, even while the front end is stuck.
    pub stop: Arc<AtomicBool>,
    /// Keeps every sample, beyond what the analysis keeps.
    pub spool: Option<Spool>,
    /// Those that were known before the start.
    pub warnings: Vec<String>,
    pub target: Option<Target>,
    /// Shared by all the runs over the same files.
    pub checkpoints: Option<Checkpoints>,
    /// With the places of their inputs.
    pub backlogs: Vec<(usize, Backlog)>,
}

/// Where an analysis is to go, as fast as it can and without reports on the way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Time(Moment),
    /// Just after this many exchanges.
    Exchange(u64),
    End,
    /// After this many records, it goes on as a replay.
    Replay {
        records: u64,
        speed: f64,
    },
}

/// How far an analysis has come.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Position {
    /// The records that the inputs have given, and those up to the last that was analysed.
    pub records: u64,
    pub analysed: u64,
    pub exchanges: u64,
    /// The packets and rows that the records stand for.
    rows: u64,
    /// Whether it has stopped at a target before the end.
    pub is_held: bool,
    window: Window,
    /// The last frame of each input.
    frames: Vec<Option<FrameId>>,
}

impl Position {
    #[inline]
    fn read(&mut self, frame: FrameId) {
        let input = frame.input().0 as usize;
        if self.frames.len() <= input {
            self.frames.resize(input + 1, None);
        }
        self.frames[input] = self.frames[input].max(Some(frame));
    }

    fn has_read(&self, frame: FrameId) -> bool {
        self.frames.get(frame.input().0 as usize) >= Some(&Some(frame))
    }
}

impl Plan {
    /// Whether some input runs on the wall clock.
    pub fn is_live(&self) -> bool {
        self.inputs.iter().any(|input| input.kind.is_live())
    }

    pub fn interfaces(&self) -> impl Iterator<Item = &InterfaceState> {
        self.inputs.iter().filter_map(|input| input.kind.interface())
    }

    /// Hosts that have nothing to do with each other need not be open at once, unless the run follows their
    /// time. The one that begins first is read first.
    pub fn read_host_by_host(&mut self) {
        let follows_time =
            self.cadence.interval().or(self.duration).is_some() || self.speed.is_some();
        if follows_time || self.count.is_some() || self.is_live() {
            return;
        }
        let first =
            |input: &Input| if let Kind::File { first, .. } = input.kind { first } else { None };
        let mut starts: Vec<_> =
            self.inputs.iter().map(|input| (first(input), input.clock.clone())).collect();
        starts.sort();
        let turns: Map<ClockName, usize> =
            starts.into_iter().enumerate().rev().map(|(turn, (_, clock))| (clock, turn)).collect();
        self.settings.hosts = turns.len();
        for input in &mut self.inputs {
            if let Kind::File { turn, .. } = &mut input.kind {
                *turn = turns[&input.clock];
            }
        }
    }

    /// Whether only a signal will end it.
    pub fn is_endless(&self) -> bool {
        self.is_live() && self.duration.is_none() && self.count.is_none()
    }
}

#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "one is sent for each key that is pressed")]
pub enum Command {
    /// Put a report on this host alone in every snapshot from now on, or on none.
    Focus(Option<ClockName>),
    /// Put this plot in every snapshot from now on.
    Plot(PlotRequest),
    /// Tell every link by this method.
    Method(Method),
    Pause(bool),
    Speed(f64),
    /// Stop reading, and report what was read.
    Finish,
    /// Stop, as nobody wants the report.
    Abandon,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// With the share of the files that has been read.
    Loading(f64),
    /// The same, on the way to a target. The snapshot holds no report.
    Seeking(f64),
    Replaying(f64),
    #[default]
    Live,
    Done,
}

/// What a front end draws. Its size does not depend on the length of the capture.
#[derive(Clone, Default)]
pub struct Snapshot {
    pub report: Arc<Report>,
    /// That of the host in [focus](Command::Focus).
    pub of_host: Option<(ClockName, Arc<Report>)>,
    pub plot: Option<Arc<Plot>>,
    pub phase: Phase,
    /// The latest packet's time.
    pub now: Option<Timestamp>,
    pub position: Position,
    pub names: Names,
    /// Inputs or outputs that failed, and why.
    pub errors: Vec<String>,
}

/// A running analysis. It answers commands until it is dropped, even after its inputs have ended.
pub struct Pipeline {
    pub commands: Sender<Command>,
    pub snapshots: Receiver<Snapshot>,
    thread: JoinHandle<Option<Spool>>,
}

impl Pipeline {
    pub fn start(plan: Plan) -> std::io::Result<Self> {
        let (commands, orders) = crossbeam_channel::unbounded();
        let (outlet, snapshots) = outlet::Outlet::new(&plan);
        let engine = engine::Engine::new(plan, outlet)?;
        let thread = std::thread::Builder::new()
            .name("analysis".to_owned())
            .spawn(move || engine.run(&orders))?;
        Ok(Self { commands, snapshots, thread })
    }

    pub fn send(&self, command: Command) {
        // If the analysis has died, its closed snapshot channel says so.
        let _ = self.commands.send(command);
    }

    /// Stops reading, and waits for the last snapshot. `None` if the analysis has died.
    pub fn finish(&self) -> Option<Snapshot> {
        self.send(Command::Finish);
        self.snapshots.iter().find(|snapshot| snapshot.phase == Phase::Done)
    }

    /// One plot, once the inputs have ended.
    pub fn plot(&self, request: PlotRequest) -> Option<Arc<Plot>> {
        self.send(Command::Plot(request));
        self.snapshots.recv().ok()?.plot
    }

    pub fn into_spool(self) -> Option<Spool> {
        drop((self.commands, self.snapshots));
        self.thread.join().ok()?
    }
}
