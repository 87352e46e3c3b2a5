//! The answer of `check`, on one screen: the error, the causes, and each server in a line.

use std::io::{self, Write};

use super::numbers::{self, or_unknown};
use super::{Column, wrap, write_table, zone};
use crate::analysis::report::{Code, DaemonSource, Fact, HostFact, NtpFact, Report, Severity};
use crate::model::{Asked, ClockName, Obstacle, Origin, RequestResult, Survey};
use crate::order::OrderBy;

const WIDTH: usize = 80;
/// With a line for each server, this many causes fill a screen.
const MOST_CAUSES: usize = 3;

const COLUMNS: [Column; 10] = [
    Column::left("Server", 0),
    Column::left("Name", 3),
    Column::left("NTS", 1),
    Column::right("St", 4),
    Column::right("Offset", 0),
    Column::right("Within", 0),
    Column::left("State", 0),
    Column::left("Daemon", 0),
    Column::right("Its offset", 0),
    Column::right("Reach", 2),
];

pub fn check(out: &mut dyn Write, report: &Report, survey: &Survey) -> io::Result<()> {
    let words = zone::words(report);
    let mut causes: Vec<_> = (report.grouped_findings())
        .filter(|alike| {
            let is_of_host = matches!(alike[0].code, Code::NoDaemon | Code::NoServers)
                || matches!(alike[0].fact, Fact::Daemon(..));
            alike[0].severity > Severity::Info || is_of_host
        })
        .collect();
    let is_well = causes.iter().all(|alike| alike[0].severity == Severity::Info);
    let (error, belief) = (words.host_error(), words.belief());
    let has_figure = error.is_some() || belief.is_some() && survey.lack.is_some();
    causes.retain(|alike| alike[0].code != Code::NoServers || belief.is_none());

    // A clock that is right now will not stay so while its daemon is at fault.
    let lead = causes.first().filter(|alike| !is_well && matches!(alike[0].fact, Fact::Daemon(..)));
    let lead =
        lead.map(|alike| words.group(alike)).map(|text| format!("{} {}", text.headline, text.more));
    let unknown = "No server gave a usable time, so this host's error is not known.";
    let unknown = (!has_figure).then(|| unknown.to_owned());
    let answer = [lead.clone(), error, unknown, belief, super::summary::limit(report)];
    answer.iter().flatten().try_for_each(|text| paragraph(out, "", text))?;

    for (place, alike) in causes.iter().take(MOST_CAUSES).enumerate() {
        let mut text = words.group(alike);
        // The first lines have said that already.
        if alike[0].code == Code::LocalOffset {
            (text.headline, text.evidence) = ("That is too far off.".to_owned(), String::new());
            text.more = words.against_kernel().unwrap_or_default();
        } else if place == 0 && lead.is_some() {
            (text.headline, text.more) = Default::default();
        }
        writeln!(out, "\n{}: {}", alike[0].severity, alike[0].code)?;
        paragraph(out, "  ", &text.to_string())?;
    }
    match causes.len() {
        0 if has_figure => writeln!(out, "There is no warning.")?,
        ..=MOST_CAUSES => {}
        count => writeln!(out, "and {} more; --all lists them", count - MOST_CAUSES)?,
    }

    writeln!(out)?;
    let table = servers(report)?;
    if !table.is_empty() {
        writeln!(out, "{table}")?;
    }
    about_host(report, survey).iter().try_for_each(|line| paragraph(out, "", line))
}

fn paragraph(out: &mut dyn Write, indent: &str, text: &str) -> io::Result<()> {
    wrap(text, WIDTH - indent.len()).iter().try_for_each(|line| writeln!(out, "{indent}{line}"))
}

/// What we measured of each source, beside what the daemon believes. Spare columns go until it fits.
pub fn servers(report: &Report) -> io::Result<String> {
    let believed = |clock: &ClockName| report.daemon.as_ref()?.source(clock);
    let mut asked: Vec<_> = report.asked.iter().collect();
    asked.order_by(|asked| &asked.name);
    let mut rows = Vec::new();
    let mut others: Vec<_> = report.daemon.iter().flat_map(|daemon| &daemon.sources).collect();
    for asked in asked {
        let source = believed(asked.clock()).or(believed(&asked.name));
        others.retain(|other| source.is_none_or(|own| own.address != other.address));
        rows.push(beside(measured(asked, report), source));
    }
    for source in others {
        let mut cells: [String; 7] = Default::default();
        (cells[0], cells[6]) = (source.address.to_string(), "not asked".to_owned());
        rows.push(beside(cells, Some(source)));
    }

    let mut spares: Vec<usize> = (0..COLUMNS.len()).filter(|&i| COLUMNS[i].spare > 0).collect();
    spares.order_by(|&i| COLUMNS[i].spare);
    loop {
        let mut bytes = Vec::new();
        write_table(&mut bytes, &COLUMNS, &rows)?;
        let table = String::from_utf8_lossy(if rows.is_empty() { &[] } else { &bytes });
        match spares.pop().filter(|_| table.lines().any(|line| line.chars().count() > WIDTH)) {
            Some(spare) => rows.iter_mut().for_each(|row| row[spare].clear()),
            None => return Ok(table.into_owned()),
        }
    }
}

fn beside(measured: [String; 7], source: Option<&DaemonSource>) -> [String; 10] {
    let believed = source.map(super::cells::daemon_source).unwrap_or_default();
    let mut cells = measured.into_iter().chain(believed);
    std::array::from_fn(|_| cells.next().unwrap_or_default())
}

fn measured(asked: &Asked, report: &Report) -> [String; 7] {
    let clock = asked.clock();
    let link = report.links.iter().find(|link| link.remote == *clock);
    let source = report.sources.iter().find(|source| source.remote == *clock);
    let [offset, within] = numbers::offset(
        link.and_then(|link| link.offset),
        link.and_then(|link| link.offset_bounds),
    );
    let trouble =
        report.findings.iter().find(|one| one.clock == *clock && one.severity > Severity::Info);
    let state = match trouble {
        Some(finding) => {
            in_brief(&finding.fact).unwrap_or_else(|| finding.code.to_string().replace('_', " "))
        }
        None if link.is_none_or(|link| link.samples == 0) => "no reply".to_owned(),
        None if report.clock(clock).is_some_and(|own| own.is_trusted()) => "trusted".to_owned(),
        None => "answers".to_owned(),
    };
    [
        clock.to_string(),
        if *clock == asked.name { String::new() } else { asked.name.to_string() },
        if asked.is_nts { "yes" } else { "" }.to_owned(),
        or_unknown(source.and_then(|source| source.stratum).filter(|&stratum| stratum > 0)),
        offset,
        within,
        state,
    ]
}

/// Where the code alone would say too little.
fn in_brief(fact: &Fact) -> Option<String> {
    let words = match fact {
        Fact::Host(HostFact::Hindered { obstacle, .. }) => match obstacle {
            Obstacle::Unresolved | Obstacle::SlowResolver => "does not resolve",
            Obstacle::NoRoute => "no route",
            Obstacle::Firewall => "our firewall",
            Obstacle::Forged | Obstacle::KeyExchange(_) => return None,
        },
        Fact::Ntp(NtpFact::NoReply {
            cause: Some((RequestResult::PortUnreachable, _)), ..
        }) => "port refused",
        Fact::Ntp(NtpFact::Kiss { code, .. }) => {
            &format!("kiss {}", code.text().unwrap_or_default())
        }
        _ => return None,
    };
    Some(words.to_owned())
}

fn about_host(report: &Report, survey: &Survey) -> Vec<String> {
    let adrift = report.daemon.as_ref().filter(|own| !own.synchronised).map(|own| own.name);
    let daemons = survey.daemons.iter().map(|daemon| match daemon.idle {
        None if adrift == Some(daemon.name) => format!("{daemon} runs, but is not synchronised."),
        None => format!("{daemon} steers the clock."),
        Some(reason) => format!("{daemon} runs, but {reason}."),
    });
    let silent = survey.silent.iter().map(|(name, why)| format!("{name} cannot be asked: {why}."));
    let origin = match (survey.origin, &survey.files[..]) {
        (Origin::Daemon(name), _) => Some(format!("The sources are those that {name} is using.")),
        (_, []) => None,
        (_, [only]) => Some(format!("The sources are from the configuration, {only}.")),
        (_, [first, rest @ ..]) => Some(format!(
            "The sources are from the configuration, {first} and {} more.",
            rest.len()
        )),
    };
    let kernel = survey.kernel.map(|kernel| {
        let state = match kernel.is_synchronised {
            true => format!("synchronised to within {}", kernel.max_error),
            // chronyd without rtcsync never tells the kernel, so this is no fault.
            false => "not marked as synchronised".to_owned(),
        };
        format!("The kernel's clock is {state}, and corrected by {:+}.", kernel.correction)
    });
    daemons.chain(silent).chain(origin).chain(kernel).collect()
}
