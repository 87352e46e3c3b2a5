//! The answer of `check`, on one screen: the error, the causes, and each server in a line.

use std::io::{self, Write};

use super::numbers::{self, or_unknown};
use super::{Column, wrap, write_table, zone};
use crate::analysis::report::{Code, Fact, HostFact, NtpFact, Report, Severity};
use crate::model::{Asked, ClockName, Obstacle, RequestResult, Survey};

const WIDTH: usize = 80;
/// With a line for each server, this many causes fill a screen.
const MOST_CAUSES: usize = 3;

const COLUMNS: [Column; 7] = [
    Column::left("Server", 0),
    Column::left("Address", 0),
    Column::left("NTS", 0),
    Column::right("St", 0),
    Column::right("Offset", 0),
    Column::right("Within", 0),
    Column::left("State", 0),
];

pub fn check(out: &mut dyn Write, report: &Report, survey: &Survey) -> io::Result<()> {
    let words = zone::words(report);
    let mut paragraph =
        |text: &str| wrap(text, WIDTH).iter().try_for_each(|line| writeln!(out, "{line}"));
    let error = words.host_error();
    paragraph(
        error
            .as_deref()
            .unwrap_or("No server gave a usable time, so this host's error is not known."),
    )?;
    super::summary::limit(report).iter().try_for_each(|limit| paragraph(limit))?;

    let causes: Vec<_> = (report.grouped_findings())
        .filter(|alike| {
            alike[0].severity > Severity::Info
                || matches!(alike[0].code, Code::NoDaemon | Code::NoServers)
        })
        .collect();
    for alike in causes.iter().take(MOST_CAUSES) {
        let text = words.group(alike);
        // The first line has given the error.
        let text = match alike[0].code {
            Code::LocalOffset => format!(
                "That is too far off. {} {}",
                words.against_kernel().unwrap_or_default(),
                text.advice
            ),
            _ => text.to_string(),
        };
        writeln!(out, "\n{}: {}", alike[0].severity, alike[0].code)?;
        wrap(&text, WIDTH - 2).iter().try_for_each(|line| writeln!(out, "  {line}"))?;
    }
    match causes.len() {
        0 if error.is_some() => writeln!(out, "There is no warning.")?,
        ..=MOST_CAUSES => {}
        count => writeln!(out, "and {} more; --all lists them", count - MOST_CAUSES)?,
    }

    writeln!(out)?;
    let mut asked: Vec<_> = report.asked.iter().collect();
    asked.sort_by_key(|asked| &asked.name);
    let rows: Vec<_> = asked.iter().map(|asked| server(asked, report)).collect();
    if !rows.is_empty() {
        write_table(out, &COLUMNS, &rows)?;
        writeln!(out)?;
    }
    about_host(survey).iter().try_for_each(|line| writeln!(out, "{}", wrap(line, WIDTH).join("\n")))
}

fn server(asked: &Asked, report: &Report) -> [String; 7] {
    let clock: &ClockName = asked.address.as_ref().unwrap_or(&asked.name);
    let link = report.links.iter().find(|link| link.remote == *clock);
    let source = report.sources.iter().find(|source| source.remote == *clock);
    let [offset, within] = numbers::offset(
        link.and_then(|link| link.offset),
        link.and_then(|link| link.offset_bounds),
    );
    let trouble =
        report.findings.iter().find(|one| one.clock == *clock && one.severity > Severity::Info);
    let state = match trouble.map(|finding| (&finding.fact, finding.code)) {
        Some((
            Fact::Host(HostFact::Hindered {
                obstacle: Obstacle::Unresolved | Obstacle::SlowResolver,
                ..
            }),
            _,
        )) => "does not resolve".to_owned(),
        Some((Fact::Host(HostFact::Hindered { obstacle: Obstacle::NoRoute, .. }), _)) => {
            "no route".to_owned()
        }
        Some((Fact::Host(HostFact::Hindered { obstacle: Obstacle::Firewall, .. }), _)) => {
            "our firewall".to_owned()
        }
        Some((
            Fact::Ntp(NtpFact::NoReply {
                cause: Some((RequestResult::PortUnreachable, _)), ..
            }),
            _,
        )) => "port refused".to_owned(),
        Some((Fact::Ntp(NtpFact::Kiss { code, .. }), _)) => {
            format!("kiss {}", code.text().unwrap_or_default())
        }
        Some((_, code)) => code.to_string().replace('_', " "),
        None if link.is_none_or(|link| link.samples == 0) => "no reply".to_owned(),
        None if report.clock(clock).is_some_and(|own| own.is_trusted()) => "trusted".to_owned(),
        None => "answers".to_owned(),
    };
    [
        asked.name.to_string(),
        if *clock == asked.name { String::new() } else { clock.to_string() },
        if asked.is_nts { "yes" } else { "" }.to_owned(),
        or_unknown(source.and_then(|source| source.stratum).filter(|&stratum| stratum > 0)),
        offset,
        within,
        state,
    ]
}

fn about_host(survey: &Survey) -> Vec<String> {
    let daemons = survey.daemons.iter().map(|daemon| match daemon.idle {
        None => format!("{} (process {}) steers the clock.", daemon.name, daemon.process),
        Some(reason) => format!("{} (process {}) runs, but {reason}.", daemon.name, daemon.process),
    });
    let files = match &survey.files[..] {
        [] => None,
        [only] => Some(format!("The configuration is {only}.")),
        [first, rest @ ..] => {
            Some(format!("The configuration is {first} and {} more.", rest.len()))
        }
    };
    let kernel = survey.kernel.map(|kernel| {
        let state = match kernel.is_synchronised {
            true => format!("synchronised to within {}", kernel.max_error),
            // chronyd without rtcsync never tells the kernel, so this is no fault.
            false => "not marked as synchronised".to_owned(),
        };
        format!("The kernel's clock is {state}, and corrected by {:+}.", kernel.correction)
    });
    daemons.chain(files).chain(kernel).collect()
}
