//! The hosts in a folder: one, or a fleet of them.

use std::io;
use std::path::{Path, PathBuf};

use super::stock::DAEMON_FOLDERS;

/// Logs lie no deeper, even in a copy of a whole file system.
const DEEPEST: usize = 12;

pub struct HostFolder {
    pub path: PathBuf,
    /// In it and below it, sorted.
    pub files: Vec<PathBuf>,
    /// How many other files it has.
    pub passed_over: usize,
    /// What could not be opened, and why.
    pub failures: Vec<(PathBuf, io::Error)>,
}

impl HostFolder {
    pub fn empty(path: &Path) -> Self {
        Self { path: path.to_owned(), files: Vec::new(), passed_over: 0, failures: Vec::new() }
    }

    pub fn add(&mut self, path: PathBuf, is_wanted: &dyn Fn(&Path) -> io::Result<bool>) {
        match if path.is_file() { is_wanted(&path) } else { Ok(false) } {
            Ok(true) => self.files.push(path),
            Ok(false) => self.passed_over += 1,
            Err(error) => self.failures.push((path, error)),
        }
    }

    fn absorb(&mut self, other: Self) {
        self.files.extend(other.files);
        self.passed_over += other.passed_over;
        self.failures.extend(other.failures);
    }
}

/// A folder is one host, unless it holds nothing that `is_wanted` itself, and several folders that do. With
/// `is_one`, it is one host in any case. There is always a first, which counts the files that are no host's.
pub fn hosts_in(
    folder: &Path,
    is_one: bool,
    is_wanted: &dyn Fn(&Path) -> io::Result<bool>,
) -> Vec<HostFolder> {
    walk(folder, is_one, is_wanted, DEEPEST)
}

fn walk(
    folder: &Path,
    is_one: bool,
    is_wanted: &dyn Fn(&Path) -> io::Result<bool>,
    depth: usize,
) -> Vec<HostFolder> {
    let mut own = HostFolder::empty(folder);
    let entries =
        std::fs::read_dir(folder).and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.unwrap_or_else(|error| {
        own.failures.push((folder.to_owned(), error));
        Vec::new()
    });
    paths.sort();
    let mut below = Vec::new();
    for path in paths {
        // A link to a folder that holds the link would never end.
        let leads_up = || {
            path.canonicalize().is_ok_and(|target| {
                folder.canonicalize().is_ok_and(|here| here.starts_with(target))
            })
        };
        if path.is_dir() && depth > 0 && !leads_up() {
            below.extend(walk(&path, is_one, is_wanted, depth - 1));
        } else {
            own.add(path, is_wanted);
        }
    }
    let (mut hosts, empty): (Vec<_>, Vec<_>) =
        below.into_iter().partition(|one| !one.files.is_empty());
    let is_daemons = |one: &HostFolder| DAEMON_FOLDERS.iter().any(|name| one.path.ends_with(name));
    let is_fleet =
        !is_one && own.files.is_empty() && hosts.len() > 1 && !hosts.iter().any(is_daemons);
    empty.into_iter().for_each(|other| own.absorb(other));
    if is_fleet {
        hosts[0].absorb(own);
        return hosts;
    }
    hosts.into_iter().for_each(|other| own.absorb(other));
    vec![own]
}
