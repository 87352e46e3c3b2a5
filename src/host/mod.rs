//! Looking at this host: who steers its clock, from which servers, and what that daemon and the kernel
//! believe. It only reads.

mod arguments;
mod config;
mod inquiry;
mod kernel;
mod linuxptp;
mod processes;
mod query;
mod root;
#[cfg(test)]
mod tests;

use std::io;
use std::path::Path;

pub use self::config::Configuration;
pub use self::inquiry::{Check, Inquiry};
use self::processes::Program;
use self::query::Contact;
#[cfg(feature = "internals")]
pub use self::query::Ptp4l;
pub use self::query::Query;
pub use self::root::Root;
use crate::model::{ClockName, Origin, Survey, Visibility, WhyNoServers, plain};
use crate::order::OrderBy;

/// Where the servers come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Servers<'a> {
    /// The user names them.
    Given,
    File(&'a Path),
    /// The daemon, or else its configuration.
    Usual,
}

/// What the host's files and processes show.
pub struct Scene<'a> {
    root: Root<'a>,
    servers: Servers<'a>,
    /// Those that steer come first.
    programs: Vec<Program>,
    sight: Visibility,
    configuration: Configuration,
}

impl<'a> Scene<'a> {
    /// Only a file that the user named must be readable.
    pub fn look(root: Root<'a>, servers: Servers<'a>) -> io::Result<Self> {
        let (mut programs, sight) = processes::find(root);
        programs.order_by(|program| program.daemon.idle.is_some());
        let configuration = match servers {
            Servers::Given => Configuration::default(),
            Servers::File(path) => config::of_file(root, path)?,
            Servers::Usual => of_programs(root, &programs),
        };
        Ok(Self { root, servers, programs, sight, configuration })
    }

    /// The daemons to ask, in turn. One may be out of sight, as in WSL or a container, and still answer.
    pub fn inquiry(&self) -> Inquiry {
        let is_named = matches!(self.servers, Servers::File(_));
        let configured = |own: Configuration| match is_named && own.kind == self.configuration.kind
        {
            true => self.configuration.clone(),
            false => own,
        };
        let seen = |program: &Program| {
            Some(Contact {
                query: program.query.clone()?,
                configuration: configured(program.configuration.clone().unwrap_or_default()),
                process: program.daemon.process,
                started: program.started,
            })
        };
        let unseen = |(query, kind)| {
            let own = config::of_kind(self.root, kind);
            let own = own.unwrap_or(Configuration { kind: Some(kind), ..Configuration::default() });
            Contact { query, configuration: configured(own), process: None, started: None }
        };
        let is_any_seen = self.programs.iter().any(|one| one.is_ptp || one.configuration.is_some());
        // What an idle NTP daemon believes says nothing of the one that steers.
        let is_steered = self.programs.first().is_some_and(|one| one.daemon.idle.is_none());
        let matters = |one: &&Program| one.is_ptp || one.daemon.idle.is_none() == is_steered;
        Inquiry::new(match is_any_seen {
            true => self.programs.iter().filter(matters).filter_map(seen).collect(),
            false => Query::OF_UNSEEN.map(unseen).into(),
        })
    }

    /// The configuration has the servers to ask.
    pub fn survey(self, host: ClockName, inquiry: &Inquiry) -> (Survey, Configuration) {
        let is_usual = self.servers == Servers::Usual;
        let has_no_ntp = self.programs.iter().all(|program| program.configuration.is_none());
        let (origin, configuration) = match inquiry.in_use().filter(|_| is_usual) {
            Some((daemon, in_use)) => (Origin::Daemon(daemon), in_use),
            None if self.servers == Servers::Given => (Origin::User, self.configuration),
            // PTP keeps this clock, so the files of an NTP daemon that does not run say nothing.
            None if is_usual && has_no_ntp && inquiry.is_synchronised() => {
                (Origin::Configuration, Configuration::default())
            }
            None => (Origin::Configuration, self.configuration),
        };
        let mut configuration = configuration.without_repeats();
        configuration.problems.extend(configuration.built_in.take());
        let uses_ptp = is_usual && self.programs.iter().any(|program| program.is_ptp);
        let lack = match origin {
            Origin::User => None,
            _ if !configuration.servers.is_empty() || !configuration.problems.is_empty() => None,
            _ if configuration.has_reference_clock || uses_ptp => Some(WhyNoServers::OtherSource),
            _ if configuration.files.is_empty() => Some(WhyNoServers::NoConfiguration),
            _ => Some(WhyNoServers::NoServer),
        };
        let nts: Vec<_> = configuration.servers.iter().filter_map(|one| one.nts.clone()).collect();
        let unreadable = self.root.in_time(move || Ok(nts.iter().find_map(|nts| nts.unreadable())));
        let survey = Survey {
            host,
            daemons: self.programs.into_iter().map(|program| program.daemon).collect(),
            sight: self.sight,
            kernel: kernel::read(),
            origin,
            silent: inquiry.silent.clone(),
            files: configuration.files.iter().map(|file| plain(&file.to_string_lossy())).collect(),
            unreadable: unreadable.ok().flatten().map(|problem| plain(&problem)),
            lack,
        };
        (survey, configuration)
    }
}

/// That of the daemons that steer, or else of those that run, or else of one that is installed.
fn of_programs(root: Root, programs: &[Program]) -> Configuration {
    let configured =
        || programs.iter().filter_map(|one| Some((one.daemon.idle, one.configuration.clone()?)));
    let is_steered = configured().any(|(idle, _)| idle.is_none());
    let chosen = configured().filter(|(idle, _)| idle.is_none() == is_steered).map(|(_, own)| own);
    chosen.reduce(Configuration::and).unwrap_or_else(|| {
        // timesyncd's file is there even on a host that only PTP keeps.
        let (installed, uses_ptp) =
            (config::installed(root), programs.iter().any(|one| one.is_ptp));
        if uses_ptp && installed.servers.is_empty() { Configuration::default() } else { installed }
    })
}
