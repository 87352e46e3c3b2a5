//! What a master says of UTC.

use super::Capture;
use crate::analysis::detection::Detection;
use crate::analysis::findings::Diagnosis;
use crate::analysis::findings::offsets::epoch_of;
use crate::analysis::hosts::domains::Port;
use crate::analysis::report::{ClockFact, Fact, PtpFact, Severity};
use crate::model::{Domain, Host};
use crate::time::Span;
use crate::tuning::OWN_CLOCKS_APART;

pub fn utc_offset(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        let term = port.terms.last()?;
        let quality = Some(term.latest.quality).filter(|quality| quality.is_tai)?;
        let announced = quality.utc_offset;
        let link = capture.link_to(domain, host).map(|view| view.state);
        let is_near = |offset: Span| (offset + announced).abs() < Span::from_secs(1);
        // An offset that a step brought about is no matter of timescales.
        let has_stepped =
            link.is_some_and(|link| link.events.iter().filter_map(Detection::jump).any(is_near));
        let is_utc = announced > Span::ZERO
            && link.and_then(|link| link.rough_offset()).is_some_and(is_near)
            && !has_stepped;
        let (fact, severity) = match () {
            () if is_utc => (PtpFact::UtcAsTai { announced }, Severity::Warning),
            () if quality.has_wrong_offset(capture.now) => {
                (PtpFact::WrongUtcOffset { announced }, Severity::Warning)
            }
            // ptp4l does so by default, and phc2sys uses the offset all the same.
            () if !quality.is_offset_valid => {
                (PtpFact::InvalidUtcOffset { announced }, Severity::Info)
            }
            () => return None,
        };
        Some(capture.blame(fact, severity, host, term.seen, !port.is_silent(capture.now)))
    };
    capture.masters().filter_map(finding).collect()
}

/// An arbitrary timescale may have any epoch, and gPTP networks often count from their start.
pub fn wrong_epoch(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(domain, host, _): (Domain, Host, &Port)| {
        let view = capture.link_to(domain, host)?;
        let (finding, link) = (epoch_of(view)?, view.state);
        match finding.fact {
            Fact::Clock(ClockFact::WrongEpoch { weeks_behind: None, .. })
                if link.relation.is_arbitrary && finding.clock == link.remote =>
            {
                let offset = link.rough_offset()?;
                // Other sources may show that its date is right after all.
                let error = capture.clocks.get(&link.remote).filter(|clock| !clock.is_trusted());
                error
                    .and_then(|clock| clock.last_error())
                    .is_none_or(|last| last.abs() > Span::DAY)
                    .then_some(())?;
                let severity = if domain.is_gptp() { Severity::Info } else { Severity::Warning };
                Some(
                    view.blame(
                        PtpFact::ArbitraryEpoch { date: link.end + offset, offset },
                        severity,
                    ),
                )
            }
            _ => Some(finding),
        }
    };
    capture.masters().filter_map(finding).collect()
}

/// On the master itself, the link compares the time that it serves with its own system clock.
pub fn master_offset(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(domain, host, port): (Domain, Host, &Port)| {
        let view = capture.link_to(domain, host)?;
        let is_here =
            port.is_here || host == view.link.key.local || view.state.relation.is_on_master;
        let offset = view.state.rough_offset().filter(|_| is_here)?;
        // Every port is master for a moment as it starts, before its clock has been set.
        let is_replaced = capture.sync_sender(domain).is_some_and(|(other, _)| other != host)
            && port.is_silent(capture.now);
        (offset.abs() > OWN_CLOCKS_APART && !is_replaced)
            .then(|| view.blame(PtpFact::MasterOffset { offset }, Severity::Warning))
    };
    capture.masters().filter_map(finding).collect()
}

pub fn leap_announced(capture: &Capture) -> Vec<Diagnosis> {
    let finding = |(_, host, port): (Domain, Host, &Port)| {
        let holds = capture.is_recent(port, port.leaps);
        Some(capture.blame(PtpFact::PtpLeap, Severity::Info, host, port.leaps.any()?, holds))
    };
    capture.masters().filter_map(finding).collect()
}
