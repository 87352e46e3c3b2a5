//! The threads, and what flows between them.
//!
//! ```text
//! input ─► capture thread ─ring─► analysis thread ─snapshots─► front end
//!          (one for each)         (owns all state) ◄─commands─┘
//! ```
//!
//! The analysis follows packet time and never the wall clock, so a file, a pipe and a replay give
//! the same report. The wall clock decides only when a snapshot is taken.

mod engine;
mod feed;
mod merge;
mod part;
mod replay;
mod session;
mod spool;
mod tap;

use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender};

#[cfg(any(test, feature = "internals"))]
pub(crate) use session::Session;
pub use spool::Spool;

pub use self::part::{Moment, Window};
use crate::analysis::report::Report;
use crate::analysis::{Plot, PlotRequest, Settings};
use crate::capture::{Gauge, Source, Writer};
use crate::decode::Ports;
use crate::model::{ClockName, Names};
use crate::time::{Span, Timestamp};

pub struct Input {
    /// What messages call it.
    pub label: String,
    pub clock: ClockName,
    pub source: Box<dyn Source>,
    pub kind: Kind,
    /// It may hold packets that other inputs hold too.
    pub has_packets: bool,
}

#[derive(Clone)]
pub enum Kind {
    /// It can wait, and is merged with other files in time order. `size` gives the progress.
    File { first: Option<Timestamp>, size: Option<(Gauge, u64)> },
    /// A pipe: it can wait, but nothing waits for it.
    Pipe,
    /// A followed file or a probe. Like a pipe, but it runs on the wall clock.
    Running,
    /// It cannot wait. What the ring has no room for is dropped and counted.
    Interface,
}

/// When snapshots are wanted before the last one.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Cadence {
    #[default]
    Never,
    /// As often as is cheap. A slow reader misses some.
    Often,
    /// At this interval, of packet time for recordings. None is missed.
    Every(Span),
}

#[derive(Default)]
pub struct Plan {
    pub inputs: Vec<Input>,
    pub names: Names,
    pub settings: Settings,
    pub ports: Ports,
    /// For files and pipes. An interface has its own.
    pub filter: Option<String>,
    /// With the name that messages give it.
    pub write: Option<(String, Writer)>,
    pub count: Option<u64>,
    pub window: Window,
    /// Only the links that touch these clocks are wanted, if there are any.
    pub hosts: Vec<ClockName>,
    pub duration: Option<Span>,
    /// Replay recordings at this many times their own pace.
    pub speed: Option<f64>,
    pub cadence: Cadence,
    /// Keeps every sample, beyond what the analysis keeps.
    pub spool: Option<Spool>,
}

impl Plan {
    /// Whether only a signal will end it.
    pub fn is_endless(&self) -> bool {
        let runs_on = |input: &Input| matches!(input.kind, Kind::Running | Kind::Interface);
        self.inputs.iter().any(runs_on) && self.duration.is_none() && self.count.is_none()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    /// Put this plot in every snapshot from now on.
    Plot(PlotRequest),
    Pause(bool),
    Speed(f64),
    /// Stop reading, and report what was read.
    Finish,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// With the share of the files that has been read.
    Loading(f64),
    Replaying(f64),
    #[default]
    Live,
    Done,
}

/// What a front end draws. Its size does not depend on the length of the capture.
#[derive(Clone, Default)]
pub struct Snapshot {
    pub report: Arc<Report>,
    pub plot: Option<Arc<Plot>>,
    pub phase: Phase,
    /// The latest packet's time.
    pub now: Option<Timestamp>,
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
        let (publisher, snapshots) = crossbeam_channel::bounded(1);
        let engine = engine::Engine::new(plan, publisher)?;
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
