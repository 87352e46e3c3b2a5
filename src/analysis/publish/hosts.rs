//! The hosts, with what is wrong now first.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::analysis::View;
use crate::analysis::findings::{Diagnosis, Evidence, hidden_clients};
use crate::analysis::report::{HostNotes, HostPart, HostReport, Severity};
use crate::model::{ClockName, FrameId, Map, Protocol, Role};
use crate::order::OrderBy;
use crate::time::{Span, Timestamp};

struct Roll<'a> {
    hosts: BTreeMap<ClockName, HostReport>,
    all: &'a Evidence<'a>,
    /// The labels of each clock's inputs, and the clock of each label.
    labels: Map<&'a ClockName, Vec<&'a str>>,
    clocks: Map<&'a str, &'a ClockName>,
}

/// `findings` are in their final order.
pub fn of(all: &Evidence, findings: &[Diagnosis]) -> Vec<HostReport> {
    let inputs = all.inputs;
    let clocks = inputs.iter().map(|(clock, label)| (&**label, clock)).collect();
    let mut roll = Roll { hosts: BTreeMap::new(), all, labels: Map::default(), clocks };
    inputs.iter().for_each(|(clock, label)| roll.labels.entry(clock).or_default().push(label));
    roll.add_recorders();
    roll.add_clients();
    let mut hosts: Vec<HostReport> = roll.hosts.into_values().collect();

    // The first warning that names each clock, and the first that was seen from it.
    let (mut own, mut seen) = (Map::default(), Map::default());
    for (place, one) in
        findings.iter().enumerate().rev().filter(|(_, one)| one.severity > Severity::Info)
    {
        own.insert(&one.clock, place);
        seen.extend(one.local.iter().chain(&one.also_from).map(|local| (local, place)));
    }
    let error = |clock: &ClockName| {
        all.clocks.get(clock).and_then(|clock| clock.last_error()).map(Span::abs)
    };
    let rank = |clock: &ClockName| {
        let both = [(false, own.get(clock)), (true, seen.get(clock))];
        let found = both.into_iter().filter_map(|(is_others, place)| Some((is_others, *place?)));
        let worst =
            found.map(|(is_others, place)| (!findings[place].holds, is_others, place)).min();
        (worst.is_none(), worst, Reverse(error(clock)))
    };
    for host in &mut hosts {
        host.notes.clocks.order_by(rank);
        host.notes.finding = rank(&host.notes.clocks[0]).1.map(|(.., place)| place);
        host.worst = host.notes.finding.map(|place| findings[place].fact.code());
    }
    hosts.order_by(|host| {
        let (is_well, worst, error) = rank(&host.notes.clocks[0]);
        // Among hosts with the same trouble, the one that is furthest off comes first.
        let trouble = worst.map(|(is_over, is_others, place)| {
            (is_over, is_others, Reverse(findings[place].severity))
        });
        (is_well, trouble, host.notes.part != HostPart::Recorder, error)
    });
    hosts
}

impl Roll<'_> {
    fn add(
        &mut self,
        name: &ClockName,
        part: HostPart,
        clock: &ClockName,
        seen: Option<Timestamp>,
        frame: Option<FrameId>,
    ) {
        let host = self.hosts.entry(name.clone()).or_insert_with(|| HostReport {
            name: name.clone(),
            inputs: Vec::new(),
            last_seen: None,
            worst: None,
            notes: HostNotes { part, clocks: Vec::new(), finding: None },
        });
        host.last_seen = host.last_seen.max(seen);
        if !host.notes.clocks.contains(clock) {
            host.notes.clocks.push(clock.clone());
        }
        if host.inputs.is_empty() {
            // A log may call its host something else than the file does.
            let label = frame.map(|frame| self.all.names.input_label(frame.input()));
            let of_file = label.and_then(|label| self.labels.get(self.clocks.get(&*label)?));
            let labels = self.labels.get(name).or(of_file).into_iter().flatten();
            host.inputs = labels.map(|&label| label.to_owned()).collect();
        }
    }

    fn add_recorders(&mut self) {
        let &Evidence { views, notices, names, monitored, .. } = self.all;
        if let Some(server) = monitored {
            let (seen, frame) =
                (views.iter().map(|view| view.link.seen.1).max(), views[0].link.latest_frame);
            return self.add(server, HostPart::Recorder, server, seen, frame);
        }
        // Two peers' packets give a link between them, whoever captured those.
        for view in views.iter().filter(|view| view.link.key.role != Role::Peer) {
            let host = names.name(notices.logs.host_of(view.link.key.local));
            self.add(
                &host,
                HostPart::Recorder,
                &view.state.local,
                Some(view.link.seen.1),
                view.link.latest_frame,
            );
        }
        for (clock, log) in self.all.logs() {
            let host = names.name(notices.logs.host_of(clock));
            self.add(
                &host,
                HostPart::Recorder,
                &names.name(clock),
                Some(log.latest.time),
                log.latest.frame,
            );
        }
        // A capture of PTP may give no link, and one of a fleet may hold nothing at all.
        let listed: foldhash::HashSet<&str> =
            self.hosts.values().flat_map(|host| &host.inputs).map(|label| &**label).collect();
        let rest = self.labels.iter().filter(|(_, labels)| !listed.contains(labels[0]));
        for clock in rest.map(|(&clock, _)| clock).collect::<Vec<_>>() {
            if self.all.focus.is_none_or(|host| host == clock) {
                self.add(clock, HostPart::Recorder, clock, None, None);
            }
        }
    }

    fn add_clients(&mut self) {
        let is_client = |view: &&View| view.state.protocol == Protocol::Ntp && view.is_of_client();
        for view in self.all.views.iter().filter(is_client) {
            let (link, errors) = (view.state, view.state.segments.iter());
            let proven = errors.flat_map(|part| {
                [part.start, part.end].map(|time| link.proven_by(part.edges.guide().at(time)))
            });
            let part = HostPart::Client(proven.max_by_key(|error| error.abs()).unwrap_or_default());
            self.add(
                &link.remote,
                part,
                &link.remote,
                Some(view.link.seen.1),
                view.link.latest_frame,
            );
        }
        for (client, when) in hidden_clients(self.all) {
            let name = self.all.names.name(client);
            self.add(&name, HostPart::HiddenClient, &name, Some(when.last), when.frames[1]);
        }
    }
}
