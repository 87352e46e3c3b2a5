//! The run of `check`: asking the daemon now and then, and in between the servers that it is using.

use std::net::IpAddr;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::config::Configuration;
use super::query::{Belief, Contact, Query};
use crate::capture::{Error, Sink, Source};
use crate::decode::Record;
use crate::model::{ClockName, Names, Notice, Selection};
use crate::probe::{Prober, Server};
use crate::time::{Span, Timestamp};

/// All that daemons may cost one check, however slow they are. A healthy one takes a millisecond.
const PATIENCE: Duration = Duration::from_millis(450);
/// Between two questions under `--watch`. They stay on the host, so no limit on rates is spent.
const INTERVAL: Span = Span::from_secs(4);

pub struct Inquiry {
    /// The one that answered last is first.
    contacts: Vec<Contact>,
    /// What is left of [`PATIENCE`].
    patience: Duration,
    belief: Option<Belief>,
    /// A daemon that runs but gave no answer, and why.
    pub(super) silent: Option<(&'static str, String)>,
}

impl Inquiry {
    pub(super) fn new(contacts: Vec<Contact>) -> Self {
        Self { contacts, patience: PATIENCE, belief: None, silent: None }
    }

    /// Asks each daemon until one answers.
    pub fn ask(&mut self) {
        let deadline = Instant::now() + self.patience;
        (self.belief, self.silent) = (None, None);
        for (place, contact) in self.contacts.iter().enumerate() {
            match contact.ask(deadline) {
                Ok(belief) => {
                    self.belief = Some(belief);
                    self.contacts.swap(0, place);
                    break;
                }
                Err(error) if contact.process.is_some() => {
                    self.silent.get_or_insert((contact.query.daemon(), error.to_string()));
                }
                Err(_) => {}
            }
        }
        self.patience = deadline.saturating_duration_since(Instant::now());
    }

    pub fn is_synchronised(&self) -> bool {
        self.belief.as_ref().is_some_and(|belief| belief.tracking.is_synchronised)
    }

    /// The daemon that named its sources, and its configuration with those in place of the ones in the files.
    /// The files still say which use NTS, and for chronyd on which port each is.
    pub(super) fn in_use(&self) -> Option<(&'static str, Configuration)> {
        let (belief, contact) = (self.belief.as_ref()?, self.contacts.first()?);
        if belief.sources.is_empty() || matches!(contact.query, Query::Ptp4l(_)) {
            return None;
        }
        let (files, mut servers) = (&contact.configuration, Vec::<Server>::new());
        for source in &belief.sources {
            if source.association.is_reference || source.association.state == Selection::Noselect {
                continue;
            }
            let is_it = |server: &Server| server.host.eq_ignore_ascii_case(&source.name);
            let place = servers.iter().position(is_it).unwrap_or_else(|| {
                let configured = files.servers.iter().find(|server| is_it(server)).cloned();
                servers.push(configured.unwrap_or_else(|| Server::new(&source.name)));
                servers.len() - 1
            });
            let server = &mut servers[place];
            server.port = source.port.unwrap_or(server.port);
            server.in_use.extend(source.address);
        }
        let has_reference_clock = belief.sources.iter().any(|one| one.association.is_reference);
        let in_use =
            Configuration { servers, has_reference_clock, built_in: None, ..files.clone() };
        Some((belief.tracking.daemon, in_use))
    }
}

/// The source of a check's packets and notices.
pub struct Check {
    pub prober: Prober,
    /// It has been asked once.
    pub inquiry: Inquiry,
    pub host: ClockName,
    pub names: Names,
    pub is_endless: bool,
    /// Whether the servers are the daemon's, and change with those.
    pub follows_daemon: bool,
}

impl Check {
    fn once(&mut self, sink: &mut dyn Sink) -> ControlFlow<()> {
        self.tell(sink)?;
        self.prober.probe(sink, None)?;
        // With a belief from each side of the requests, a clock that is being slewed is not held against it.
        if self.inquiry.belief.is_some() {
            self.inquiry.ask();
        }
        if self.inquiry.belief.is_some() { self.tell(sink) } else { ControlFlow::Continue(()) }
    }

    fn watch(&mut self, sink: &mut dyn Sink) -> ControlFlow<()> {
        let mut known = self.addresses_in_use();
        loop {
            self.tell(sink)?;
            self.prober.probe(sink, Some(INTERVAL))?;
            self.inquiry.patience = PATIENCE;
            self.inquiry.ask();
            let Some((_, Configuration { mut servers, .. })) =
                self.inquiry.in_use().filter(|_| self.follows_daemon)
            else {
                continue;
            };
            let before = std::mem::replace(&mut known, self.addresses_in_use());
            before
                .iter()
                .filter(|old| !known.contains(old))
                .for_each(|&old| self.prober.forget(old));
            servers.retain(|server| server.in_use.iter().any(|address| !before.contains(address)));
            if let Err(error) = self.prober.look_up(servers) {
                sink.warn(format!("the daemon's new servers cannot be asked: {error}"));
            }
        }
    }

    fn addresses_in_use(&self) -> Vec<IpAddr> {
        let servers = self.inquiry.in_use().into_iter().flat_map(|(_, in_use)| in_use.servers);
        servers.flat_map(|server| server.in_use).collect()
    }

    fn tell(&self, sink: &mut dyn Sink) -> ControlFlow<()> {
        let belief = self.inquiry.belief.as_ref();
        let sources = belief.iter().flat_map(|belief| &belief.sources);
        let sources =
            sources.map(|source| (source.clock(), Notice::Associated(source.association)));
        let own = (self.host.clone(), Notice::Believes(belief.map(|belief| belief.tracking)));
        for (clock, notice) in sources.chain([own]) {
            if let Some(host) = self.names.host(&clock) {
                sink.record(Record::aside(host, Timestamp::now(), notice))?;
            }
        }
        ControlFlow::Continue(())
    }
}

impl Source for Check {
    fn run(mut self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        let _: ControlFlow<()> = if self.is_endless { self.watch(sink) } else { self.once(sink) };
        Ok(())
    }
}
