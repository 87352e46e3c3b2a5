//! What a daemon's log says that it did, and why. What its rows show of the clock is in the clock's state.

use super::Evidence;
use crate::analysis::clocks::logged::{LoggedClock, Outage, Phase};
use crate::analysis::findings::Diagnosis;
use crate::analysis::report::{ClockFact, Fact, LogFact, Severity};
use crate::analysis::spell::{Spell, Spells};
use crate::model::{ClockName, Disturbance, Exit, Lacking, Rejection, Remark};
use crate::time::{Bounds, Skew, Span};
use crate::tuning::STEP_LIMIT;

/// A wrong clocksource or tick length stays under this.
const WORST_RATE: Skew = Skew::from_ppm(100_000.0);
/// A servo begins again once or twice after a step or with a new master, and a key exchange may time out.
const NOW_AND_THEN: u64 = 2;

struct Daemon<'a> {
    clock: ClockName,
    log: &'a LoggedClock,
    all: &'a Evidence<'a>,
}

pub(super) fn all(all: &Evidence) -> Vec<Diagnosis> {
    let mut found = Vec::new();
    for (host, log) in all.logs() {
        let daemon = Daemon { clock: all.names.name(host), log, all };
        found.extend([daemon.first_steps(), daemon.steps(), daemon.errors()].into_iter().flatten());
        found.extend([daemon.frequency(), daemon.peaks(), daemon.scatter()].into_iter().flatten());
        found.extend(log.runs.outages.iter().filter_map(|outage| daemon.outage(outage, false)));
        found.extend(log.runs.outage().and_then(|outage| daemon.outage(&outage, true)));
        found.extend(log.remarks.iter().filter_map(|(remark, when)| daemon.remark(*remark, when)));
    }
    found
}

fn largest(spells: &Spells) -> Option<Span> {
    spells.iter().filter_map(|spell| spell.size).max_by_key(|size| size.abs())
}

/// The one rate that calls for three steps or more, if a clock could have it and a daemon not slew it.
fn rate_behind(steps: &Spells) -> Option<Skew> {
    let rate = |pair: &[Spell]| {
        let interval = (pair[1].times.low - pair[0].times.low).max(Span::from_secs(1));
        Skew::of(-pair[1].size.unwrap_or_default(), interval)
    };
    let Bounds { low, high } =
        Bounds::spanning(steps.windows(2).map(rate)).filter(|_| steps.len() >= 3)?;
    let rate = Skew::from_ppm(low.ppm().midpoint(high.ppm()));
    let are_alike = (high - low).ppm() < rate.ppm().abs() / 2.0;
    (are_alike && (Skew::NTP_LIMIT..WORST_RATE).contains(&rate.abs())).then_some(rate)
}

impl Daemon<'_> {
    fn blame(
        &self,
        fact: impl Into<Fact>,
        severity: Severity,
        when: impl Into<Spells>,
        holds: bool,
    ) -> Diagnosis {
        Diagnosis::new(fact, &self.clock, severity).during(when, holds).seen_from(&self.clock)
    }

    /// Without the steps of unknown size that the clock's links have measured.
    fn unmeasured(&self, steps: &Spells) -> Option<Spells> {
        let measured =
            self.all.clocks.get(&self.clock).map_or(&[][..], |clock| &clock.spells.steps);
        let mut steps = steps.clone();
        steps.retain(|step| {
            step.size.is_some() || !measured.iter().any(|own| own.times.contains(step.times.low))
        });
        steps.any().cloned()
    }

    fn first_steps(&self) -> Option<Diagnosis> {
        let steps = self.unmeasured(&self.log.runs.first_steps)?;
        let fact = LogFact::LoggedStep { size: largest(&steps), at_start: true, rate: None };
        Some(self.blame(fact, Severity::Info, steps, false))
    }

    fn steps(&self) -> Option<Diagnosis> {
        let steps = self.unmeasured(&self.log.runs.steps)?;
        let size = largest(&steps);
        let is_ordinary = steps.count() == 1 && size.is_some_and(|size| size.abs() <= STEP_LIMIT);
        let fact = LogFact::LoggedStep { size, at_start: false, rate: rate_behind(&steps) };
        Some(self.blame(
            fact,
            if is_ordinary { Severity::Info } else { Severity::Warning },
            steps,
            false,
        ))
    }

    fn errors(&self) -> Option<Diagnosis> {
        let errors = self.log.runs.errors();
        Some(self.blame(
            LogFact::LoggedError { error: largest(&errors)? },
            Severity::Warning,
            errors,
            false,
        ))
    }

    fn outage(&self, outage: &Outage, holds: bool) -> Option<Diagnosis> {
        let (fact, severity) = match outage.detail {
            Phase::Stopped(Exit::Asked) => (LogFact::LoggedExit(Exit::Asked), Severity::Info),
            Phase::Stopped(exit) => (LogFact::LoggedExit(exit), Severity::Error),
            // A servo that is told to run free never locks either.
            Phase::Starting(Some(Lacking::Lock)) | Phase::Lacking(Lacking::Lock) => {
                (LogFact::LoggedOutage(Lacking::Lock), Severity::Warning)
            }
            Phase::Starting(Some(what)) | Phase::Lacking(what) => {
                (LogFact::LoggedOutage(what), Severity::Error)
            }
            Phase::Starting(None) | Phase::Locked => return None,
        };
        let severity = if holds { severity } else { severity.min(Severity::Warning) };
        Some(self.blame(fact, severity, Spell { count: 1, ..outage.with(()) }, holds))
    }

    fn frequency(&self) -> Option<Diagnosis> {
        let (correction, when, holds) = self.log.corrections.beyond_any_crystal()?;
        Some(self.blame(LogFact::ServoFrequency { correction }, Severity::Warning, when, holds))
    }

    fn peaks(&self) -> Option<Diagnosis> {
        let peaks = self.log.summaries.peaks()?;
        let (spell, holds) = (
            Spell::from(peaks.when).sized(peaks.max),
            self.log.summaries.all.last == peaks.when.last,
        );
        Some(self.blame(LogFact::LoggedPeaks { size: peaks.max }, Severity::Warning, spell, holds))
    }

    fn scatter(&self) -> Option<Diagnosis> {
        let spells = self.log.scatter();
        let holds = spells.last()?.times.high >= self.log.latest.time;
        Some(self.blame(
            ClockFact::Scatters { size: largest(&spells)? },
            Severity::Warning,
            spells,
            holds,
        ))
    }

    fn remark(&self, remark: Remark, when: &Spells) -> Option<Diagnosis> {
        let (times, count) = (when.extent()?, when.count());
        // It may be why the daemon has no source.
        let is_cause = self.log.runs.phase() != Some(Phase::Locked)
            && self.log.runs.since().is_none_or(|since| since <= times.high);
        let grave = if is_cause { Severity::Error } else { Severity::Warning };
        let name = |host| self.all.names.name(host);
        let warning = |fact| self.blame(fact, Severity::Warning, when, false);
        Some(match remark {
            Remark::BadRate(rate) => warning(LogFact::LoggedRate { rate }),
            Remark::NewMaster { old, new } => {
                warning(LogFact::LoggedNewMaster { old: name(old), new: name(new) })
            }
            Remark::Disturbed(Disturbance::LostLock)
                if count <= NOW_AND_THEN || times.length() > Span::DAY * count as i64 =>
            {
                return None;
            }
            Remark::Disturbed(how) => warning(LogFact::LoggedDisturbance(how)),
            Remark::PortFault(cause) if self.log.runs.outage().is_some() => {
                self.blame(LogFact::PortFault(cause), grave, when, is_cause)
            }
            Remark::PortFault(cause) => warning(LogFact::PortFault(cause)),
            Remark::Rejects(source, why) => {
                let (severity, holds) = match why {
                    Rejection::KeyExchange(_) if is_cause => (grave, true),
                    Rejection::KeyExchange(_) if count <= NOW_AND_THEN => (Severity::Info, false),
                    _ => (Severity::Warning, false),
                };
                Diagnosis {
                    clock: name(source),
                    ..self.blame(LogFact::Rejected(why), severity, when, holds)
                }
            }
        })
    }
}
