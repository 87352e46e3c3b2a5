//! Looking at this host: who steers its clock, from which servers, and what the kernel was told.
//! It only reads.

mod arguments;
mod config;
mod kernel;
mod processes;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use self::config::Configuration;
use self::processes::Program;
use crate::model::{ClockName, Lack, Survey, plain};

/// The file system, which tests replace by a folder.
#[derive(Clone, Copy)]
pub struct Root<'a>(pub &'a Path);

impl Root<'_> {
    fn path(self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        path.strip_prefix("/").map_or(path.to_owned(), |inside| self.0.join(inside))
    }
}

/// Where the servers come from.
pub enum Servers<'a> {
    /// The user names them.
    Given,
    File(&'a Path),
    Usual,
}

pub fn survey(root: Root, host: ClockName, servers: Servers) -> (Survey, Configuration) {
    let (programs, sight) = processes::find(root);
    let configuration = match servers {
        Servers::Given => Configuration::default(),
        Servers::File(path) => config::of_file(root, path),
        Servers::Usual => of_programs(root, &programs),
    };
    let uses_ptp =
        programs.iter().any(|program| program.is_ptp) && matches!(servers, Servers::Usual);
    let lack = match () {
        () if matches!(servers, Servers::Given)
            || !configuration.servers.is_empty()
            || !configuration.problems.is_empty() =>
        {
            None
        }
        () if configuration.has_reference_clock || uses_ptp => Some(Lack::OtherSource),
        () if configuration.files.is_empty() => Some(Lack::NoConfiguration),
        () => Some(Lack::NoServer),
    };
    let survey = Survey {
        host,
        daemons: programs.into_iter().map(|program| program.daemon).collect(),
        sight,
        kernel: kernel::read(),
        files: configuration.files.iter().map(|file| plain(&file.to_string_lossy())).collect(),
        unreadable: (configuration.servers.iter())
            .find_map(|server| Some(plain(&server.nts.as_ref()?.unreadable()?))),
        lack,
    };
    (survey, configuration)
}

/// That of the daemons that steer, or else of those that run, or else of one that is installed.
fn of_programs(root: Root, programs: &[Program]) -> Configuration {
    let configured =
        || programs.iter().filter_map(|one| Some((one.daemon.idle, one.configuration.clone()?)));
    let is_steered = configured().any(|(idle, _)| idle.is_none());
    let chosen = configured().filter(|(idle, _)| idle.is_none() == is_steered).map(|(_, own)| own);
    chosen.reduce(Configuration::and).unwrap_or_else(|| config::installed(root))
}
