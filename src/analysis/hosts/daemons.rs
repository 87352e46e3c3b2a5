//! What one clock's daemon has logged about itself.

use std::collections::BTreeMap;

use super::corrections::Corrections;
use super::steps::Steps;
use super::summaries::Summaries;
use crate::analysis::tally::Tally;
use crate::model::{Disturbance, Host, Lacking, Logged, PortFailure, Sighting};
use crate::time::{Bounds, Skew, Span, Timestamp};
use crate::tuning::{FINDS_SOURCE, STEP_LIMIT};

/// A daemon that loses its source this shortly before it starts again was only shutting down.
const SHUTDOWN: Span = Span::from_secs(10);
/// ts2phc may see one pulse before the first sentence that gives its time.
const PULSE: Span = Span::from_secs(1);
/// A daemon that drops its samples after a step says so within this.
const AT_ONCE: Span = Span::from_secs(2);
/// Dates without a zone go back by this much when summer time ends.
const SUMMER_TIME: Span = Span::from_secs(3_600);
/// The latest start-ups are kept.
const MAX_START_UPS: usize = 64;

#[derive(Clone, Default)]
pub struct DaemonLog {
    /// Whether it has had a source since it last started, and ever.
    has_had_one: bool,
    ever_had_one: bool,
    started: Option<Sighting>,
    without: Option<Outage>,
    losses: Option<Losses>,
    /// The latest time at which it had a source, since it last started or stepped its clock.
    had_one_at: Option<Timestamp>,
    pub steps: Steps,
    pub first_steps: Steps,
    /// Those that it did not make, and steered away.
    pub jumps: Steps,
    /// With the latest rate that it gave.
    pub bad_rates: (Tally, Skew),
    /// From each start to the step that followed it.
    pub start_ups: Vec<Bounds<Timestamp>>,
    /// With the largest error.
    pub wrong: (Tally, Span),
    /// The same before the latest message, which may turn out to be of a start-up.
    wrong_before: (Tally, Span),
    pub corrections: Corrections,
    pub summaries: Summaries,
    pub new_masters: (Tally, Option<[Host; 2]>),
    pub faults: (Tally, Option<PortFailure>),
    pub disturbances: BTreeMap<Disturbance, Tally>,
    pub as_falseticker: Tally,
    pub is_monitor: bool,
}

/// The outages that are over.
#[derive(Clone, Copy)]
pub struct Losses {
    pub when: Tally,
    /// In the latest.
    pub lacking: Lacking,
    pub longest: Span,
}

/// Time in which the daemon did not steer.
#[derive(Clone, Copy)]
struct Outage {
    when: Tally,
    lacking: Lacking,
    /// What it lacked first, if it had been steering until then.
    lost: Option<Lacking>,
    /// chronyd and ntpd drop their samples when the clock is stepped.
    follows_step: bool,
}

impl Lacking {
    /// How long a healthy daemon may go without.
    fn patience(self) -> Span {
        match self {
            // A few polls, or a few Announce timeouts.
            Self::Server | Self::Majority | Self::Master => Span::from_secs(30),
            Self::Daemon | Self::Rows => Span::ZERO,
            // A receiver may send one sentence late.
            Self::Pulse => Span::from_secs(2),
            // With software stamps, the servo measures for 16 s or more before it acts.
            Self::Lock => Span::from_secs(60),
        }
    }
}

impl Outage {
    fn has_lasted(&self) -> bool {
        (self.when.last - self.when.first).max(Span::ZERO) >= self.lacking.patience()
    }

    /// A pause in the rows, a short one of the daemon, or a fresh start after a step, that has ended by `now`.
    fn was_restart(&self, now: Timestamp) -> bool {
        let is_short = now - self.when.first <= FINDS_SOURCE;
        match self.lost {
            Some(Lacking::Rows) => true,
            Some(Lacking::Daemon) => is_short,
            Some(Lacking::Server) => is_short && self.follows_step,
            _ => false,
        }
    }

    /// A source is given up only after the daemon's own timeouts, so that counts at once.
    fn is_loss(&self) -> bool {
        self.lost.is_some_and(|lost| {
            self.has_lasted() || !matches!(lost, Lacking::Pulse | Lacking::Lock)
        })
    }
}

impl DaemonLog {
    pub fn add(&mut self, logged: Logged, seen: Sighting) {
        let was_dead = self.without.is_some_and(|outage| outage.lacking == Lacking::Daemon);
        if was_dead && !matches!(logged, Logged::Lacks(_)) {
            self.recover(seen.time);
        }
        match logged {
            Logged::Starts => {
                self.wrong_before = self.wrong;
                self.had_one_at = None;
                self.without.take_if(|outage| seen.time - outage.when.first <= SHUTDOWN);
                (self.has_had_one, self.started) = (false, Some(seen));
                self.summaries.restart();
            }
            Logged::HasSource => {
                (self.has_had_one, self.ever_had_one) = (true, true);
                self.had_one_at = self.had_one_at.max(Some(seen.time));
                self.recover(seen.time);
            }
            Logged::Lacks(lacking) => {
                let lost = self.has_had_one.then_some(lacking);
                let steps = [self.steps, self.first_steps].map(|steps| steps.when.any());
                let follows_step =
                    steps.iter().flatten().any(|when| (seen.time - when.last).abs() <= AT_ONCE);
                let outage = self.without.get_or_insert(Outage {
                    when: Tally::default(),
                    lacking,
                    lost,
                    follows_step,
                });
                outage.when.add(seen);
                outage.lacking = lacking;
                if (outage.lost, lacking) == (Some(Lacking::Lock), Lacking::Master) {
                    outage.lost = Some(lacking);
                }
            }
            Logged::Leads => _ = self.without.take_if(|outage| outage.lost.is_none()),
            Logged::Stepped { size, started } => {
                let steps = if started.is_some() { &mut self.first_steps } else { &mut self.steps };
                steps.add(size, seen);
                self.had_one_at = None;
                if let Some(start) = started {
                    self.wrong = self.wrong_before;
                    self.start_ups.drain(..self.start_ups.len().saturating_sub(MAX_START_UPS - 1));
                    self.start_ups.push(Bounds::between(start, seen.time));
                }
            }
            Logged::WrongBy(error) => {
                self.wrong_before = self.wrong;
                if error.abs() > STEP_LIMIT {
                    self.wrong.0.add(seen);
                    self.wrong.1 =
                        if error.abs() > self.wrong.1.abs() { error } else { self.wrong.1 };
                }
            }
            Logged::BadRate(rate) => {
                self.bad_rates.0.add(seen);
                self.bad_rates.1 = rate;
            }
            Logged::Frequency(correction) => self.corrections.add(correction, seen),
            Logged::Summary { rms, max } => self.summaries.add(rms, max, seen),
            Logged::Jumped(size) => self.jumps.add(Some(size), seen),
            Logged::NewMaster { old, new } => {
                self.new_masters.0.add(seen);
                self.new_masters.1 = Some([old, new]);
            }
            Logged::PortFault(cause) => {
                self.faults.0.add(seen);
                self.faults.1 = cause.or(self.faults.1);
            }
            Logged::Disturbed(how) => self.disturbances.entry(how).or_default().add(seen),
            // chronyd never says that it is still looking for its first source.
            Logged::ReplacedSource => {
                let start = self.started.filter(|start| seen.time - start.time > FINDS_SOURCE);
                if let Some(start) = start.filter(|_| !self.has_had_one) {
                    self.add(Logged::Lacks(Lacking::Server), start);
                    self.add(Logged::Lacks(Lacking::Server), seen);
                }
            }
            Logged::IsFalseticker => self.as_falseticker.add(seen),
            Logged::IsMonitor => self.is_monitor = true,
        }
    }

    fn recover(&mut self, now: Timestamp) {
        self.losses = self.losses_with(self.without, now);
        self.without = None;
    }

    /// With an outage that was over by `now`, if it was a loss.
    fn losses_with(&self, outage: Option<Outage>, now: Timestamp) -> Option<Losses> {
        let outage = outage.filter(|outage| outage.is_loss() && !outage.was_restart(now));
        let Some(Outage { when, lost: Some(lacking), .. }) = outage else { return self.losses };
        let once = Tally::once(Sighting { time: when.first, frame: when.frames[0] });
        let (all, longest) =
            self.losses.map_or((once, Span::ZERO), |old| (old.when.plus(once), old.longest));
        Some(Losses { when: all, lacking, longest: longest.max(now - when.first) })
    }

    /// Rotated logs are often joined with the newest first, so lines above an outage may show its end.
    /// Among rows of offsets, a step that was not logged could do that too.
    fn recovered_above(&self) -> Option<Timestamp> {
        self.had_one_at.filter(|_| self.corrections.rows == 0).filter(|&time| {
            self.without.is_some_and(|outage| time - outage.when.last > SUMMER_TIME)
        })
    }

    pub fn losses(&self) -> Option<Losses> {
        self.recovered_above().map_or(self.losses, |time| self.losses_with(self.without, time))
    }

    /// The outage that the log ends in, unless that is a start which may yet succeed.
    pub fn outage(&self) -> Option<(Tally, Lacking)> {
        let is_stuck = |outage: &Outage| match outage.lacking {
            _ if self.ever_had_one => false,
            // chronyd says nothing more until it has a source.
            Lacking::Server | Lacking::Majority => true,
            Lacking::Pulse => outage.when.last - outage.when.first >= PULSE,
            _ => false,
        };
        let outage = self
            .without
            .filter(|_| self.recovered_above().is_none())
            .filter(|outage| outage.is_loss() || outage.has_lasted() || is_stuck(outage))?;
        Some((outage.when, outage.lacking))
    }
}
