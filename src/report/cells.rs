//! The tables that the text, the page and the screen share. docs/screens.md explains each column.

use super::clock_table::ClockTable;
use super::numbers::{self, grouped, or_unknown, percent};
use super::{Column, zone};
use crate::analysis::report::{
    Attributed, Clock, DaemonSource, Finding, LinkReport, Master, Report, Residual, Source,
    Timescale,
};
use crate::analysis::words::Words;
use crate::model::{Protocol, Role, Status};

pub const LINK: [Column; 12] = [
    Column::left("Local", 1),
    Column::left("Remote", 0),
    Column::left("Proto", 3),
    Column::right("Exchanges", 5),
    Column::right("Skew ppm", 0),
    Column::right("Offset", 0),
    Column::right("Within", 1),
    Column::right("Min RTT", 4),
    Column::right("Loss", 6),
    Column::left("Fit", 7),
    Column::left("State", 0),
    Column::left("Last event", 2),
];

/// Whether the links have more than one local clock, so that each row must name its own.
pub fn has_many_locals(report: &Report) -> bool {
    report.links.first().map(|link| &link.local) != report.links.last().map(|link| &link.local)
}

/// One PTP master may serve several domains. The default one, 0, goes without saying.
pub fn remote(link: &LinkReport) -> String {
    match link.domain {
        _ if link.took_capture => format!("{} (this host)", link.remote),
        None | Some(0) => link.remote.to_string(),
        Some(domain) => format!("{} domain {domain}", link.remote),
    }
}

/// With its protocol or its kind, if the same two clocks have another link.
pub fn distinct(link: &LinkReport, report: &Report) -> String {
    let ends = |link: &LinkReport| (link.local.clone(), link.remote.clone());
    let alike = &report.links[report.links.partition_point(|other| ends(other) < ends(link))..];
    let alike = alike.iter().take_while(|other| ends(other) == ends(link));
    let alike = alike.filter(|other| report.is_listed(other));
    let others: Vec<_> =
        alike.filter(|other| other.key != link.key && remote(other) == remote(link)).collect();
    let kind = match link.key.role {
        _ if others.is_empty() => return remote(link),
        _ if others.iter().all(|other| other.protocol != link.protocol) => {
            link.protocol.to_string()
        }
        Role::Sender => format!("{} sender", link.protocol),
        Role::Peer => "peer".to_owned(),
        Role::Capture => "both ends".to_owned(),
        Role::Logged | Role::Offsets | Role::Servo => "log".to_owned(),
        Role::Listed(number) => format!("link {number}"),
        Role::Echo if link.protocol == Protocol::Ptp => "peer delay".to_owned(),
        Role::Master(domain) => if domain.is_gptp() { "gPTP" } else { "master" }.to_owned(),
        Role::Responder | Role::Echo => link.protocol.to_string(),
    };
    format!("{} {kind}", remote(link))
}

/// The worst that is known of the remote clock or the path, or else what NTP's selection makes of it.
pub fn state(link: &LinkReport, report: &Report, clock_table: &ClockTable) -> String {
    if link.is_queueing() && !clock_table.is_in_trouble(link, report) {
        "queueing".to_owned()
    } else if let Some((_, state)) = clock_table.trouble(link, report) {
        state
    } else if let Some(source) = report.source_of(link) {
        source.state.to_string()
    } else {
        if link.exchanges + link.samples > 0 { "ok" } else { "no answer" }.to_owned()
    }
}

pub fn link(link: &LinkReport, report: &Report, clock_table: &ClockTable) -> [String; 12] {
    let [offset, within] = numbers::offset(link.offset, link.offset_bounds);
    let one_way = link.exchanges == 0 && link.samples > 0 && link.offset.is_none();
    [
        if has_many_locals(report) { link.local.to_string() } else { String::new() },
        distinct(link, report),
        link.protocol.to_string(),
        match () {
            () if one_way => format!("{} one-way", grouped(link.samples)),
            () if link.exchanges == 0 && link.samples > 0 => {
                format!("{} samples", grouped(link.samples))
            }
            () => grouped(link.exchanges),
        },
        numbers::skew(link.skew, link.skew_sigma),
        offset,
        within,
        or_unknown(link.rtt_min),
        or_unknown(link.loss.map(percent)),
        match link.samples > 0 && link.kind.has_delays() {
            true => link.verdict.to_string(),
            false => String::new(),
        },
        state(link, report, clock_table),
        link.events.last().map(|event| event.change.to_string()).unwrap_or_default(),
    ]
}

pub const RECENT: [Column; 7] = [
    Column::right("Last RTT", 0),
    Column::right("Recent RTT", 1),
    Column::right("Recent max", 1),
    Column::right("Jitter", 2),
    Column::right("Recent loss", 1),
    Column::right("Q out", 0),
    Column::right("Q back", 0),
];

pub fn recent(link: &LinkReport) -> [String; 7] {
    let recent = link.recent;
    [
        or_unknown(recent.rtt_last),
        or_unknown(recent.rtt_p50),
        or_unknown(recent.rtt_max),
        or_unknown(recent.jitter),
        or_unknown(recent.loss.map(percent)),
        or_unknown(recent.forward_queueing),
        or_unknown(recent.reverse_queueing),
    ]
}

pub const QUEUEING: [Column; 6] = [
    Column::left("Local", 0),
    Column::left("Remote", 0),
    Column::left("Proto", 0),
    Column::left("Forward p50 / p90 / p99", 0),
    Column::left("Reverse p50 / p90 / p99", 0),
    Column::right("Set aside", 0),
];

pub fn queueing(link: &LinkReport, with_local: bool) -> [String; 6] {
    let [forward, reverse] = [link.queueing.forward, link.queueing.reverse]
        .map(|q| or_unknown(q.map(|q| format!("{} / {} / {}", q.p50, q.p90, q.p99))));
    let local = if with_local { link.local.to_string() } else { String::new() };
    let set_aside = if link.set_aside > 0 { grouped(link.set_aside) } else { String::new() };
    [local, remote(link), link.protocol.to_string(), forward, reverse, set_aside]
}

pub const CLOCK: [Column; 5] = [
    Column::left("Clock", 0),
    Column::right("Offset", 0),
    Column::right("Within", 1),
    Column::right("Skew ppm", 0),
    Column::left("Relative to", 2),
];

pub fn clock(clock: &Clock) -> [String; 5] {
    let [offset, within] = numbers::offset(clock.offset, clock.offset_bounds);
    let zero = clock
        .reference_reason
        .map_or_else(|| clock.relative_to.to_string(), |reason| format!("reference: {reason}"));
    [
        clock.name.to_string(),
        offset,
        within,
        numbers::skew(clock.skew, clock.notes.skew_sigma),
        zero,
    ]
}

pub const RESIDUAL: [Column; 3] =
    [Column::left("Local", 0), Column::left("Remote", 0), Column::right("Disagrees by", 0)];

pub fn residual(link: &Residual) -> [String; 3] {
    [link.local.to_string(), link.remote.to_string(), format!("{:+}", link.residual)]
}

pub const SOURCE: [Column; 10] = [
    Column::left("Local", 2),
    Column::left("Source", 0),
    Column::left("State", 0),
    Column::right("Stratum", 1),
    Column::left("Refid", 1),
    Column::left("Leap", 4),
    Column::right("Poll", 3),
    Column::right("Reach", 1),
    Column::right("Root dist", 1),
    Column::right("Offset", 0),
];

pub fn source(source: &Source, with_local: bool) -> [String; 10] {
    let stratum =
        source.stratum.map(|stratum| if stratum == 0 { Status::MAX_STRATUM + 1 } else { stratum });
    let poll = source.poll.map(|poll| {
        if poll.secs() >= 1.0 {
            format!("{:.0} s", poll.secs().min(131_072.0))
        } else {
            poll.to_string()
        }
    });
    [
        if with_local { source.local.to_string() } else { String::new() },
        source.remote.to_string(),
        source.state.to_string(),
        or_unknown(stratum),
        or_unknown(source.refid.as_ref()),
        or_unknown(source.leap),
        or_unknown(poll),
        format!("{:o}", source.reach),
        or_unknown(source.root_distance),
        or_unknown(source.offset.map(|offset| numbers::estimate(offset, source.within))),
    ]
}

pub const MASTER: [Column; 9] = [
    Column::left("Master", 0),
    Column::right("Domain", 0),
    Column::left("State", 0),
    Column::left("Grandmaster", 1),
    Column::right("Class", 0),
    Column::right("Accuracy", 3),
    Column::right("Steps", 2),
    Column::left("Timescale", 2),
    Column::right("UTC offset", 2),
];

pub fn master(master: &Master) -> [String; 9] {
    let valid = if master.utc_offset_valid == Some(true) { "" } else { "?" };
    [
        master.name.to_string(),
        master.domain.to_string(),
        master.state.to_string(),
        or_unknown(master.grandmaster.as_ref()),
        or_unknown(master.class),
        or_unknown(master.accuracy),
        or_unknown(master.steps_removed),
        or_unknown(
            master.timescale.map(|scale| if scale == Timescale::Ptp { "PTP" } else { "ARB" }),
        ),
        or_unknown(master.utc_offset.map(|offset| format!("{:.0} s{valid}", offset.secs()))),
    ]
}

pub const EVENT: [Column; 4] = [
    Column::left("Time", 0),
    Column::left("Clock", 0),
    Column::left("Event", 0),
    Column::left("Evidence", 1),
];

pub fn event(listed: &Attributed, words: &Words) -> [String; 4] {
    let lasting = listed
        .event
        .change
        .until()
        .map(|until| format!(" for {}", until - listed.event.time))
        .unwrap_or_default();
    [
        zone::time(listed.event.time),
        if listed.is_its_own {
            listed.clock.to_string()
        } else {
            format!("link to {}", listed.clock)
        },
        format!("{}{lasting}", listed.event.change),
        words.event(listed.event),
    ]
}

/// Where to find a finding's packets: a line for each input, and one for the filter.
pub fn cited(finding: &Finding) -> impl Iterator<Item = String> {
    let is_log = finding.filter.is_none();
    let inputs = finding.frames.chunk_by(|a, b| a.input == b.input).map(move |frames| {
        let numbers: Vec<_> = frames.iter().map(|frame| frame.number.to_string()).collect();
        let (what, plural) =
            (if is_log { "Line" } else { "Frame" }, if frames.len() > 1 { "s" } else { "" });
        format!("{what}{plural} {} of {}", numbers.join(", "), frames[0].input)
    });
    inputs.chain(finding.filter.iter().map(|filter| format!("Wireshark filter: {filter}")))
}

/// Its severity, its code, its clock and its sentences.
pub fn finding(finding: &Finding, words: &Words) -> [String; 4] {
    [
        finding.severity.to_string(),
        finding.code.to_string(),
        finding.clock.to_string(),
        words.finding(finding).to_string(),
    ]
}

/// What the local daemon makes of a source: its state, its offset, and its reach in octal.
pub fn daemon_source(source: &DaemonSource) -> [String; 3] {
    [
        source.state.to_string(),
        or_unknown(source.offset.map(|offset| format!("{offset:+}"))),
        source.reach.map_or(String::new(), |reach| format!("{reach:o}")),
    ]
}
