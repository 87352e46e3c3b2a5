//! What a daemon says of itself in its log.

use super::Evidence;
use crate::analysis::View;
use crate::analysis::findings::Diagnosis;
use crate::analysis::hosts::daemons::{DaemonLog, Losses};
use crate::analysis::hosts::steps::Steps;
use crate::analysis::hosts::summaries::Peaks;
use crate::analysis::report::{LogFact, Severity};
use crate::analysis::spell::Spell;
use crate::analysis::tally::Tally;
use crate::model::{Disturbance, Lacking};
use crate::time::Span;
use crate::tuning::{SEVERAL_MESSAGES, STEP_LIMIT};

/// With when it was seen, and whether it still holds.
type Found = Option<(LogFact, Severity, Tally, bool)>;

pub(super) fn all(all: &Evidence) -> Vec<Diagnosis> {
    let mut findings = Vec::new();
    for (&host, log) in &all.notices.daemons {
        let found = [
            first_steps(log),
            steps(log),
            lost_source(log),
            wrong_by(log),
            bad_rate(log),
            frequency(log),
            peaks(log),
            jumps(log),
            new_master(all, log),
            port_fault(log),
            as_falseticker(log),
        ];
        let found = found.into_iter().chain(log.disturbances.iter().map(disturbed)).flatten();
        findings.extend(found.map(|(fact, severity, when, holds)| {
            let spell = Spell::from(when).sized(size(&fact));
            all.blame(fact, severity, host, spell, holds)
        }));
    }
    findings
}

fn size(fact: &LogFact) -> Option<Span> {
    match *fact {
        LogFact::LoggedStep { size, .. } => size,
        LogFact::LoggedJump { size }
        | LogFact::LoggedPeaks { size }
        | LogFact::LoggedError { error: size } => Some(size),
        _ => None,
    }
}

/// The pool's monitors are taken to be right, but their vote can leave one out.
pub(super) fn wrong_monitors(all: &Evidence) -> Vec<Diagnosis> {
    let server = all.monitored.and_then(|name| all.clocks.get(name));
    let finding = |view: &View| {
        let link = view.state;
        let part = server?.trace.at(link.end).filter(|part| part.is_proven)?;
        let (agreed, own) = (part.piece.at(link.end), link.offset_bounds?);
        let fact = LogFact::WrongMonitor { apart: link.offset? - part.error_at(link.end) };
        (!own.overlaps(agreed))
            .then(|| Diagnosis { clock: link.local.clone(), ..view.blame(fact, Severity::Info) })
    };
    all.views.iter().filter_map(finding).collect()
}

fn first_steps(log: &DaemonLog) -> Found {
    let Steps { when, largest: size, .. } = log.first_steps;
    Some((
        LogFact::LoggedStep { size, at_start: true, rate: None },
        Severity::Info,
        when.any()?,
        false,
    ))
}

fn steps(log: &DaemonLog) -> Found {
    let (Steps { when, largest: size, .. }, rate) = (log.steps, log.steps.rate());
    let is_ordinary = when.count == 1 && size.is_some_and(|size| size.abs() <= STEP_LIMIT);
    let severity = if is_ordinary { Severity::Info } else { Severity::Warning };
    Some((LogFact::LoggedStep { size, at_start: false, rate }, severity, when.any()?, false))
}

fn lost_source(log: &DaemonLog) -> Found {
    let Some((when, lacking)) = log.outage() else {
        let Losses { when, lacking, longest } = log.losses()?;
        return Some((LogFact::LoggedOutage { lacking, longest }, Severity::Warning, when, false));
    };
    // A servo that is told to run free never locks either, and a daemon may have been stopped on purpose.
    let may_be_meant = matches!(lacking, Lacking::Lock | Lacking::Rows);
    let severity = if may_be_meant { Severity::Warning } else { Severity::Error };
    Some((LogFact::LoggedLostSource(lacking), severity, when, true))
}

fn bad_rate(log: &DaemonLog) -> Found {
    let (when, rate) = log.bad_rates;
    Some((LogFact::LoggedRate { rate }, Severity::Warning, when.any()?, false))
}

fn wrong_by(log: &DaemonLog) -> Found {
    let (when, error) = log.wrong;
    Some((LogFact::LoggedError { error }, Severity::Warning, when.any()?, false))
}

fn frequency(log: &DaemonLog) -> Found {
    /// A servo overshoots after a step or a late sample, and has settled within this many rows.
    const SETTLED: u64 = 64;
    let (all, longest) = (&log.corrections, log.corrections.longest);
    let is_usual = longest.when.count >= SEVERAL_MESSAGES && all.beyond.count * 2 > all.rows;
    let holds = all.latest.when.count > 0;
    let when = if is_usual || holds { all.beyond } else { longest.when };
    let fact = LogFact::ServoFrequency { correction: longest.typical() };
    (longest.when.count >= SETTLED || is_usual).then_some((fact, Severity::Warning, when, holds))
}

fn peaks(log: &DaemonLog) -> Found {
    let Peaks { when, max } = log.summaries.peaks()?;
    Some((
        LogFact::LoggedPeaks { size: max },
        Severity::Warning,
        when,
        log.summaries.all.last == when.last,
    ))
}

fn jumps(log: &DaemonLog) -> Found {
    Some((
        LogFact::LoggedJump { size: log.jumps.largest? },
        Severity::Warning,
        log.jumps.when,
        false,
    ))
}

fn as_falseticker(log: &DaemonLog) -> Found {
    Some((LogFact::LoggedFalseticker, Severity::Warning, log.as_falseticker.any()?, false))
}

fn disturbed((&how, &when): (&Disturbance, &Tally)) -> Found {
    let is_ordinary = how == Disturbance::LostLock
        && (when.count <= 2 || when.last - when.first > Span::DAY * when.count as i64);
    (!is_ordinary).then_some((LogFact::LoggedDisturbance(how), Severity::Warning, when, false))
}

fn new_master(all: &Evidence, log: &DaemonLog) -> Found {
    let [old, new] = log.new_masters.1?.map(|master| all.names.name(master));
    Some((LogFact::LoggedNewMaster { old, new }, Severity::Warning, log.new_masters.0, false))
}

fn port_fault(log: &DaemonLog) -> Found {
    let (when, cause) = log.faults;
    // While the port is down, the fault is why there is no master.
    let holds = log.outage().is_some_and(|(outage, _)| outage.first <= when.last);
    Some((
        LogFact::PortFault(cause),
        if holds { Severity::Error } else { Severity::Warning },
        when.any()?,
        holds,
    ))
}
