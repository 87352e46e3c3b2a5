//! The keys that move through a recording.

use super::app::App;
use super::screens;
use crate::analysis::methods::Method;
use crate::pipeline::{Command, Moment, Phase, Snapshot, Target};
use crate::time::Span;

/// From a crawl to a day in about a second.
const SPEEDS: (f64, f64) = (1.0 / 64.0, 65_536.0);
/// For a file that was opened without `--speed`: about one of a daemon's polls a second.
const USUAL_SPEED: f64 = 60.0;

impl App {
    pub(super) fn go_to_time(&mut self, typed: &str) {
        match typed.parse() {
            Ok(moment) => self.playback.request = Some(Target::Time(moment)),
            Err(problem) => self.notice = Some(format!("No such time: {problem}")),
        }
    }

    pub(super) fn go_before_row(&mut self) {
        match self.current().and_then(|row| (screens::current(self).before)(self, row)) {
            Some(time) => {
                self.playback.request = Some(Target::Time(Moment::At(time - Span::from_nanos(1))))
            }
            None => {
                self.notice = Some(
                    "Select a finding, an event or a packet first, or place the cursor.".to_owned(),
                )
            }
        }
    }

    pub(super) fn step(&mut self, by: i64) {
        let (shown, wanted) =
            (self.snapshot.position.exchanges, self.playback.request.or(self.playback.target));
        // Keys may come faster than answers, and one packet may complete several exchanges.
        let from = match wanted {
            Some(Target::Exchange(wanted))
                if by < 0
                    || self.snapshot.phase != Phase::Done
                    || self.playback.request.is_some() =>
            {
                if self.snapshot.phase == Phase::Done && !self.snapshot.position.is_held {
                    wanted.min(shown)
                } else {
                    wanted
                }
            }
            _ => shown,
        };
        self.playback.request = Some(Target::Exchange(from.saturating_add_signed(by)));
    }

    /// Plays on after this many records.
    pub(super) fn replay_from(&mut self, records: u64) {
        let speed = self.playback.speed.unwrap_or(USUAL_SPEED);
        self.playback.request = Some(Target::Replay { records, speed });
    }

    pub(super) fn toggle_pause(&mut self) {
        match self.snapshot.phase {
            Phase::Done if self.snapshot.position.is_held => {
                self.replay_from(self.snapshot.position.analysed)
            }
            Phase::Done | Phase::Seeking(_) => {}
            _ => {
                self.paused = !self.paused;
                self.commands.push(Command::Pause(self.paused));
            }
        }
    }

    pub(super) fn change_speed(&mut self, steps: i32) {
        let Phase::Replaying(speed) = &mut self.snapshot.phase else {
            self.notice = Some("Only a running replay has a speed; r starts one.".to_owned());
            return;
        };
        *speed = (*speed * f64::from(steps).exp2()).clamp(SPEEDS.0, SPEEDS.1);
        self.playback.speed = Some(*speed);
        self.commands.push(Command::Speed(*speed));
    }

    pub(super) fn next_method(&mut self) {
        let method = self.method.unwrap_or(self.snapshot.report.method).next();
        (self.method, self.playback.method) = (Some(method), Some(method));
        self.notice = Some(format!("Links are now fitted by the method {method}."));
    }

    /// A file is read again if the links no longer hold all of it, so that the result is that of `--method`.
    pub(super) fn refit(&mut self, method: Method, can_move: bool) {
        let Snapshot { phase, report, position, .. } = &self.snapshot;
        let target = match phase {
            Phase::Seeking(_) => self.playback.target,
            Phase::Loading(_) => Some(Target::End),
            Phase::Done if report.evicted.samples == 0 => None,
            Phase::Done if position.is_held => self.playback.target,
            Phase::Done => Some(Target::End),
            Phase::Live | Phase::Replaying(_) => None,
        };
        match target.filter(|_| can_move) {
            Some(target) => self.playback.request = Some(target),
            None => self.commands.push(Command::Method(method)),
        }
    }

    /// The old report stays on the screen until the new one has come.
    pub(super) fn went(&mut self, target: Target, outcome: Result<(), String>) {
        match outcome {
            Ok(()) => {
                (self.playback.target, self.snapshot.phase, self.paused) =
                    (Some(target), Phase::Seeking(0.0), false)
            }
            Err(reason) => self.notice = Some(reason),
        }
    }
}
