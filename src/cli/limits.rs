//! The limits that set the exit status.

use std::collections::BTreeSet;

use super::config::Config;
use super::options::Outputs;
use crate::analysis::report::{
    Clock, Code, HostPart, LinkReport, Report, Severity, SourceState, Trust,
};

use crate::model::ClockName;
use crate::time::Span;

/// A live run asks about the present, so links that it only remembers do not count.
fn checked_links(report: &Report) -> Vec<&LinkReport> {
    match report.monitor.interfaces.is_empty() {
        true => report.links.iter().map(|link| &**link).collect(),
        false => report.links_in_use().collect(),
    }
}

pub fn are_set(flags: &Outputs, config: &Config) -> bool {
    limits_time(flags, config)
        || flags.max_client_error.or(config.report.max_client_error).is_some()
        || flags.fail_on.or(config.report.fail_on).is_some()
}

fn limits_time(flags: &Outputs, config: &Config) -> bool {
    flags.max_offset.or(config.report.max_offset).is_some()
        || flags.max_error.or(config.report.max_error).is_some()
        || flags.max_skew.or(config.report.max_skew).is_some()
}

/// A sentence for each limit that is broken.
pub fn broken(report: &Report, flags: &Outputs, config: &Config) -> Vec<String> {
    let mut broken = Vec::new();
    for link in checked_links(report) {
        let (remote, local) = (&link.remote, &link.local);
        if let Some((offset, limit)) =
            link.offset.zip(flags.max_offset.or(config.report.max_offset))
            && offset.abs() > limit
        {
            broken
                .push(format!("{remote} is {offset:+} from {local}, beyond --max-offset {limit}"));
        }
        if let Some((skew, limit)) = link.skew.zip(flags.max_skew.or(config.report.max_skew))
            && skew.abs() > limit.abs()
        {
            broken.push(format!(
                "{remote} runs at {skew:+} against {local}, beyond --max-skew {limit}"
            ));
        }
    }
    if let Some(limit) = flags.max_error.or(config.report.max_error) {
        broken.extend(errors_beyond(report, limit));
        broken.extend(unproven(report, limit).filter(|_| flags.strict));
    }
    if let Some(limit) = flags.max_client_error.or(config.report.max_client_error) {
        broken.extend(clients(report).filter(|(_, error)| error.abs() > limit).map(
            |(name, error)| {
                let side = if error > Span::ZERO { "ahead" } else { "behind" };
                format!(
                    "the client {name} was at least {} {side}, beyond --max-client-error {limit}",
                    error.abs()
                )
            },
        ));
    }
    if let Some(least) = flags.fail_on.or(config.report.fail_on).map(Severity::from) {
        let failing = report.findings.iter().filter(|finding| finding.severity >= least);
        broken.extend(
            failing.map(|f| {
                format!("{} {} for {} meets --fail-on {least}", f.severity, f.code, f.clock)
            }),
        );
    }
    broken
}

/// The clocks of each host that took a capture or wrote a log, unless it only stands in for the right time.
fn own_clocks(report: &Report) -> impl Iterator<Item = &Clock> {
    let names: BTreeSet<_> =
        report.recorders().flat_map(|host| &host.notes.clocks).chain(report.host()).collect();
    let clocks = names.into_iter().filter_map(|name| report.clock(name));
    clocks.filter(|clock| clock.error_stats.is_some() && !clock.is_trusted())
}

/// Those that show their clocks, each with the largest error that is proven.
fn clients(report: &Report) -> impl Iterator<Item = (&ClockName, Span)> {
    report.hosts.iter().filter_map(|host| match host.notes.part {
        HostPart::Client(error) => Some((&host.name, error)),
        _ => None,
    })
}

fn errors_beyond(report: &Report, limit: Span) -> Vec<String> {
    let sentence = |clock: &Clock| {
        let (name, worst) =
            (&clock.name, Some(clock.error_stats?.max).filter(|&worst| worst > limit)?);
        Some(match clock.notes.estimated_beyond {
            Span::ZERO => format!("{name} logged an offset of {worst}, beyond --max-error {limit}"),
            long => format!(
                "{name} was beyond --max-error {limit} for {long}, and at worst {worst} off"
            ),
        })
    };
    own_clocks(report).filter_map(sentence).collect()
}

/// A sentence for each of the host's own clocks whose bounds do not prove the limit throughout.
fn unproven(report: &Report, max_error: Span) -> impl Iterator<Item = String> {
    let reason = move |clock: &Clock| match clock.notes.limit.unwrap_or_default() {
        limit if limit.is_proven() => None,
        _ if clock.notes.is_corrected => {
            Some("this log measures chronyd's corrected clock, and not the system's".to_owned())
        }
        _ if report.findings.iter().any(|one| one.code == Code::CaptureTimestamps) => {
            Some("the capture's timestamps cannot be trusted".to_owned())
        }
        _ if clock.bounds.is_empty() => {
            Some("the input holds no exchanges, so it gives no bounds".to_owned())
        }
        limit => Some(crate::report::summary::shares(&limit)),
    };
    let unchecked = own_clocks(report)
        .next()
        .is_none()
        .then(|| "no source measured the local clock".to_owned());
    let reasons = own_clocks(report)
        .filter_map(move |clock| Some(format!("{}: {}", clock.name, reason(clock)?)));
    reasons
        .chain(unchecked)
        .map(move |reason| format!("--max-error {max_error} is not proven: {reason}"))
}

/// A probe's limit is not met by a time that its server does not vouch for.
pub fn unvouched(report: &Report, flags: &Outputs, config: &Config) -> Vec<String> {
    let has_limit = limits_time(flags, config);
    let unsynchronised = report
        .sources
        .iter()
        .filter(|source| has_limit && source.state == SourceState::Unsynchronised);
    unsynchronised
        .map(|source| format!("{} is unsynchronised, so its time meets no limit", source.remote))
        .collect()
}

/// `check` has no answer where only servers without a time to give have answered.
pub fn no_usable_time(report: &Report) -> Option<&'static str> {
    let host = report.clock(&report.survey.as_ref()?.host)?;
    (host.notes.trust == Trust::NoUsableSource).then_some("no server gave a usable time")
}

/// A sentence for each limit that no link had a value for. A check of nothing has not passed.
pub fn unchecked(report: &Report, flags: &Outputs, config: &Config) -> Vec<&'static str> {
    let mut unchecked = Vec::new();
    if flags.max_offset.or(config.report.max_offset).is_some()
        && checked_links(report).iter().all(|link| link.offset.is_none())
    {
        unchecked.push("--max-offset had nothing to check: no link has an offset");
    }
    if flags.max_skew.or(config.report.max_skew).is_some()
        && checked_links(report).iter().all(|link| link.skew.is_none())
    {
        unchecked.push("--max-skew had nothing to check: no link has a skew");
    }
    if flags.max_client_error.or(config.report.max_client_error).is_some()
        && clients(report).next().is_none()
    {
        unchecked.push("--max-client-error had nothing to check: no client shows its clock");
    }
    let is_measured = own_clocks(report).next().is_some()
        && checked_links(report).iter().any(|link| link.samples > 0);
    if flags.max_error.or(config.report.max_error).is_some() && !is_measured {
        unchecked.push("--max-error had nothing to check: no source shows the local clock's error; name one with --reference");
    }
    unchecked
}
