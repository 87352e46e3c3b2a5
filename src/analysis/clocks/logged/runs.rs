//! What a daemon was doing through time: starting, locked, lacking a source or stopped.

use crate::analysis::spell::{Spell, Spells};
use crate::model::{Exit, Lacking, Sighting};
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{FINDS_SOURCE, START_UP, STEP_LIMIT};

/// A daemon that loses its source this shortly before it ends or starts again was only shutting down.
const SHUTDOWN: Span = Span::from_secs(10);
/// A daemon's rows and its messages date one step no further apart than this, and the step's size.
const SAME_STEP: Span = Span::from_secs(2);
/// chronyd slews by at most one second in twelve.
const SLEW: i64 = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// It has had no source yet, and may have said what it lacks.
    Starting(Option<Lacking>),
    Locked,
    Lacking(Lacking),
    Stopped(Exit),
}

/// A time in which the daemon did not steer.
pub type Outage = Spell<Phase>;

/// From a start until the clock is first put right.
#[derive(Clone)]
struct StartUp {
    since: Timestamp,
    found_source: Option<Timestamp>,
    /// The latest gross error in a row, and in a message. They are excused only if it ends well.
    row: Option<Spell>,
    message: Option<Spell>,
    step: Option<Spell>,
}

#[derive(Clone, Default)]
pub struct Runs {
    /// The present one. `None` until a line says what the daemon is doing.
    run: Option<Spell<Phase>>,
    start_up: Option<StartUp>,
    /// The start-ups that ended well, each with the size of its step.
    start_ups: Spells,
    /// Those that are over.
    pub outages: Spells<Phase>,
    pub first_steps: Spells,
    pub steps: Spells,
    /// The gross errors that only its messages give.
    errors: Spells,
}

impl Lacking {
    /// How long a healthy daemon may go without.
    fn patience(self) -> Span {
        match self {
            // A few polls, or a few Announce timeouts.
            Self::Server | Self::Majority | Self::Master => Span::from_secs(30),
            // ts2phc may see one pulse before the first sentence that gives its time.
            Self::Pulse => Span::from_secs(1),
            // With software stamps, the servo measures for 16 s or more before it acts.
            Self::Lock => Span::from_secs(60),
        }
    }
}

impl Outage {
    /// Whether it is more than a healthy daemon goes through.
    fn is_fault(&self) -> bool {
        match self.detail {
            Phase::Locked | Phase::Starting(None) => false,
            // A daemon says this only after its own timeouts, and chronyd then says nothing more.
            Phase::Starting(Some(Lacking::Server | Lacking::Majority))
            | Phase::Lacking(Lacking::Server | Lacking::Majority | Lacking::Master)
            | Phase::Stopped(_) => true,
            Phase::Starting(Some(what)) | Phase::Lacking(what) => {
                self.times.length() >= what.patience()
            }
        }
    }
}

impl Runs {
    pub fn phase(&self) -> Option<Phase> {
        self.run.map(|run| run.detail)
    }

    /// Whether it should be logging offsets.
    pub fn is_measuring(&self) -> bool {
        matches!(self.phase(), Some(Phase::Locked | Phase::Lacking(Lacking::Lock)))
    }

    /// When the present phase began.
    pub fn since(&self) -> Option<Timestamp> {
        self.run.map(|run| run.times.low)
    }

    /// The outage that the log ends in.
    pub fn outage(&self) -> Option<Outage> {
        let has_steered = !self.start_ups.is_empty() || !self.outages.is_empty();
        // A daemon that has had a source before is given time to find one again.
        let may_yet_succeed = |run: &Outage| matches!(run.detail, Phase::Starting(Some(what)) if has_steered && run.times.length() < what.patience());
        self.run.filter(|run| run.is_fault() && !may_yet_succeed(run))
    }

    fn enter(&mut self, phase: Phase, seen: Sighting) {
        let Some(old) = self.run.replace(Spell::seen(seen).with(phase)) else { return };
        let is_over = match (old.detail, phase) {
            (Phase::Starting(_), _) => false,
            (Phase::Lacking(_), Phase::Starting(_) | Phase::Stopped(_)) => {
                seen.time - old.times.low > SHUTDOWN
            }
            _ => true,
        };
        if is_over && old.is_fault() {
            self.outages.push(Spell {
                times: Bounds { high: seen.time, ..old.times },
                count: 1,
                ..old
            });
        }
    }

    pub fn start(&mut self, seen: Sighting) {
        self.end_start_up(None);
        self.start_up = Some(StartUp::at(seen.time));
        // One that is started again and again has lacked its source all along.
        if !matches!(self.phase(), Some(Phase::Starting(_))) {
            self.enter(Phase::Starting(None), seen);
        }
    }

    pub fn find_source(&mut self, seen: Sighting) {
        self.start_up.iter_mut().for_each(|start| _ = start.found_source.get_or_insert(seen.time));
        if self.phase() != Some(Phase::Locked) {
            self.enter(Phase::Locked, seen);
        }
    }

    pub fn lack(&mut self, what: Lacking, seen: Sighting) {
        if matches!(self.phase(), None | Some(Phase::Stopped(_))) {
            self.start(seen);
        }
        let Some(run) = &mut self.run else { return };
        run.detail = match run.detail {
            Phase::Starting(_) => Phase::Starting(Some(what)),
            // A servo measures for a while once the master is back, and that is still the same outage.
            Phase::Lacking(first)
                if what == Lacking::Lock && seen.time - run.times.low < FINDS_SOURCE =>
            {
                Phase::Lacking(first)
            }
            Phase::Lacking(_) => Phase::Lacking(what),
            Phase::Locked | Phase::Stopped(_) => return self.enter(Phase::Lacking(what), seen),
        };
        run.reach(seen);
    }

    pub fn lose_source(&mut self, seen: Sighting) {
        if self.run.is_none() {
            self.find_source(seen);
        }
        self.lack(Lacking::Server, seen);
    }

    /// chronyd never says that it is still looking for its first source, but it does replace them.
    pub fn keep_looking(&mut self, seen: Sighting) {
        let is_late = |run: Outage| seen.time - run.times.low > FINDS_SOURCE;
        if matches!(self.phase(), Some(Phase::Starting(_))) && self.run.is_some_and(is_late) {
            self.lack(Lacking::Server, seen);
        }
    }

    /// One that had a master before has lost it, whatever it does now.
    pub fn lead(&mut self) {
        if let Some(Spell { detail: Phase::Starting(lacks), .. }) = &mut self.run {
            *lacks = None;
        }
    }

    pub fn end(&mut self, exit: Exit, seen: Sighting) {
        self.end_start_up(None);
        if !matches!(self.phase(), Some(Phase::Stopped(_))) {
            self.enter(Phase::Stopped(exit), seen);
        }
    }

    /// Takes an offset of a locked servo.
    pub fn steer_by(&mut self, ahead: Span, seen: Sighting) {
        self.find_source(seen);
        let Some(start_up) = &mut self.start_up else { return };
        if ahead.abs() > STEP_LIMIT {
            start_up.row = Some(Spell::seen(seen).sized(ahead));
            return;
        }
        // What went faster than any slew was stepped away, whether or not a line says so.
        if let Some(Spell { times, size: Some(error), .. }) = start_up.row
            && start_up.step.is_none()
            && error.abs() > (seen.time - times.low + error) / SLEW
        {
            self.step(Some(-error), true, seen);
        }
        self.end_start_up(Some(seen.time));
    }

    pub fn find_wrong(&mut self, error: Span, seen: Sighting) {
        if error.abs() <= STEP_LIMIT {
            return;
        }
        let error = Spell::seen(seen).sized(error);
        match self.start_up.as_mut().filter(|start| start.step.is_none()) {
            // Only the last before the step is the error that the daemon started with.
            Some(start_up) => self.errors.extend(start_up.message.replace(error)),
            None => self.errors.push(error),
        }
    }

    pub fn errors(&self) -> Spells {
        let open = self.start_up.as_ref().filter(|start| start.step.is_none());
        self.errors.iter().copied().chain(open.and_then(|start| start.message)).collect()
    }

    pub fn step(&mut self, size: Option<Span>, may_be_first: bool, seen: Sighting) {
        if self.run.is_none() && may_be_first {
            self.start(seen);
        }
        if self.is_known_step(size, seen.time) {
            return;
        }
        let step = Spell::seen(seen).sized(size);
        match self.start_up.as_mut().filter(|start| start.step.is_none()) {
            Some(start_up) => {
                start_up.step = Some(step);
                self.first_steps.push(step);
            }
            None => self.steps.push(step),
        }
        // A daemon steps its clock only to a source. chronyd logs others' steps too, without a size.
        if size.is_some() {
            self.find_source(seen);
        }
    }

    /// A row and a message may tell of one step, and only one of them may give its size.
    fn is_known_step(&mut self, size: Option<Span>, time: Timestamp) -> bool {
        let latest = [&mut self.steps, &mut self.first_steps].map(Spells::latest_mut);
        let is_it = |known: &&mut Spell| {
            let reach = size.or(known.size).unwrap_or_default().abs() + SAME_STEP;
            size.is_some() != known.size.is_some() && (time - known.times.low).abs() <= reach
        };
        let known = latest.into_iter().flatten().find(is_it);
        known.map(|known| known.size = known.size.or(size)).is_some()
    }

    /// Ends a start-up that has had its time. A step moves the times of the lines after it.
    pub fn reach(&mut self, now: Timestamp) {
        let is_over = |start: &StartUp| {
            let error = start.step.or(start.message).or(start.row).and_then(|spell| spell.size);
            let is_late = |since: Span| {
                since.abs().min((since.abs() - error.unwrap_or_default().abs()).abs()) > START_UP
            };
            start.found_source.is_some_and(|time| is_late(now - time))
        };
        if self.start_up.as_ref().is_some_and(is_over) {
            self.end_start_up(None);
        }
    }

    /// `right` is when a row showed the clock to be right.
    fn end_start_up(&mut self, right: Option<Timestamp>) {
        let Some(start_up) = self.start_up.take() else { return };
        match start_up.ended_well(right) {
            Some(times) => self.start_ups.push(times),
            None => self.errors.extend(start_up.message),
        }
    }

    /// Whether a start-up may yet excuse the latest rows.
    pub fn is_undecided(&self) -> bool {
        self.start_up.as_ref().is_some_and(|start| start.found_source.is_some())
    }

    /// The times in which a daemon that had just started was yet to put its clock right.
    pub fn start_ups(&self) -> Spells {
        let open = self.start_up.as_ref().and_then(|start| start.ended_well(None));
        self.start_ups.iter().copied().chain(open).collect()
    }
}

impl StartUp {
    fn at(since: Timestamp) -> Self {
        Self { since, found_source: None, row: None, message: None, step: None }
    }

    fn ended_well(&self, right: Option<Timestamp>) -> Option<Spell> {
        let end = right.or(self.step.map(|step| step.times.low))?;
        Some(
            Spell::new(Bounds::between(self.since, end))
                .sized(self.step.and_then(|step| step.size)),
        )
    }
}
