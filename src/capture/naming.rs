//! Which clock each file on the command line was stamped by.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::{LogName, folder_of};
use crate::model::{ClockName, Map};

/// Everything from the first of these on is dropped, so rotated files share a name.
const EXTENSIONS: [&str; 14] = [
    "pcap", "pcapng", "cap", "dmp", "log", "csv", "tsv", "txt", "json", "rawstats", "gz", "xz",
    "zst", "zstd",
];

#[derive(Clone, Debug)]
pub struct NamedPath {
    pub path: PathBuf,
    pub clock: ClockName,
    pub naming: Naming,
}

/// Where a clock's name comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Naming {
    File,
    /// The file is one of several that a host left.
    Host,
    /// The user wrote `NAME=`.
    Given,
}

/// Reads `[NAME=]FILE` arguments. Files that share a name only because their folders are left out
/// were probably taken on different hosts, and keep the folder.
pub fn name_files(arguments: &[impl AsRef<OsStr>]) -> Vec<NamedPath> {
    let mut files: Vec<NamedPath> =
        arguments.iter().map(|argument| name_file(argument.as_ref())).collect();
    let folder =
        |file: &NamedPath| std::fs::canonicalize(folder_of(&file.path)).unwrap_or_default();
    let folders: Vec<_> = files.iter().map(folder).collect();
    join_hosts(&mut files, &folders);
    let mut homes: Map<ClockName, BTreeSet<&PathBuf>> = Map::default();
    for (file, folder) in
        files.iter().zip(&folders).filter(|(file, _)| file.naming != Naming::Given)
    {
        homes.entry(file.clock.clone()).or_default().insert(folder);
    }
    let is_ambiguous =
        |file: &&mut NamedPath| file.naming != Naming::Given && homes[&file.clock].len() > 1;
    for file in files.iter_mut().filter(is_ambiguous) {
        let parent = file.path.parent().unwrap_or(Path::new(""));
        let is_folders_name = file.naming == Naming::Host && parent.ends_with(file.clock.as_str());
        let name =
            if is_folders_name { parent.to_owned() } else { parent.join(file.clock.as_str()) };
        file.clock = name.to_string_lossy().as_ref().into();
    }
    files
}

/// Files in one folder are one host's if they are rotations of one log, or one daemon's different logs.
fn join_hosts(files: &mut [NamedPath], folders: &[PathBuf]) {
    let names: Vec<LogName> = files.iter().map(|file| LogName::of(&file.path)).collect();
    let mut groups: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (place, name) in names.iter().enumerate() {
        let log =
            name.stock.as_ref().map_or((&*name.current, ""), |stock| (&stock.stem, stock.daemon));
        if files[place].naming == Naming::File && !files[place].path.is_dir() {
            groups.entry((&folders[place], log)).or_default().push(place);
        }
    }
    for ((folder, (prefix, _)), places) in groups.into_iter().filter(|(_, places)| places.len() > 1)
    {
        let log = |place: usize| names[place].stock.as_ref().map(|stock| stock.log);
        let (clock, naming) = match places.iter().all(|&place| log(place) == log(places[0])) {
            true => (stem(&names[places[0]].current).into(), Naming::File),
            false if prefix.is_empty() => (NamedPath::of_folder(folder), Naming::Host),
            false => (prefix.into(), Naming::Host),
        };
        for place in places {
            (files[place].clock, files[place].naming) = (ClockName::clone(&clock), naming);
        }
    }
}

impl NamedPath {
    /// What the host is called whose logs are in this folder.
    pub fn of_folder(folder: &Path) -> ClockName {
        let whole = folder.canonicalize().unwrap_or_default();
        let name = folder.file_name().or(whole.file_name()).unwrap_or(folder.as_os_str());
        name.to_string_lossy().as_ref().into()
    }
}

fn name_file(argument: &OsStr) -> NamedPath {
    let bytes = argument.as_bytes();
    match bytes
        .iter()
        .position(|&byte| byte == b'=')
        .filter(|&at| at > 0 && !Path::new(argument).exists())
    {
        Some(at) => NamedPath {
            path: OsStr::from_bytes(&bytes[at + 1..]).into(),
            clock: String::from_utf8_lossy(&bytes[..at]).as_ref().into(),
            naming: Naming::Given,
        },
        None if argument == "-" => {
            NamedPath { path: argument.into(), clock: "stdin".into(), naming: Naming::File }
        }
        None if Path::new(argument).is_dir() => {
            let clock = NamedPath::of_folder(argument.as_ref());
            NamedPath { path: argument.into(), clock, naming: Naming::Host }
        }
        None => {
            let file = Path::new(argument).file_name().unwrap_or(argument).to_string_lossy();
            NamedPath { path: argument.into(), clock: stem(&file).into(), naming: Naming::File }
        }
    }
}

fn stem(file: &str) -> &str {
    let dots = || file.match_indices('.').map(|(at, _)| at).filter(|&at| at > 0);
    let is_known = |&at: &usize| {
        let extension = file[at + 1..]
            .split(['.', '-'])
            .next()
            .unwrap_or_default()
            .trim_end_matches(|c: char| c.is_ascii_digit());
        EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
    };
    let cut = dots()
        .find(is_known)
        .or_else(|| dots().next_back().filter(|_| file.parse::<IpAddr>().is_err()));
    &file[..cut.unwrap_or(file.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clocks(arguments: &[&str]) -> Vec<String> {
        name_files(arguments).iter().map(|file| file.clock.to_string()).collect()
    }

    #[test]
    fn folders_and_extensions_are_dropped() {
        let names = clocks(&[
            "x/lan.pcap.gz",
            "x/lan.pcap12",
            "10.0.0.1.pcapng",
            "rawstats.20260101",
            "gw=a.pcap",
            "-",
        ]);
        assert_eq!(names, ["lan", "lan", "10.0.0.1", "rawstats", "gw", "stdin"]);
    }

    #[test]
    fn one_daemons_logs_and_their_rotations_are_one_host() {
        let listed = ["src/measurements.log", "src/tracking.log.2.gz", "src/tracking.log-20270115"];
        assert_eq!(clocks(&listed), ["src"; 3]);
        assert_eq!(
            clocks(&["web1.rawstats", "web1.loopstats.20270115.xz", "web2.rawstats"]),
            ["web1", "web1", "web2"]
        );
        assert_eq!(clocks(&["messages", "messages.2.gz", "messages-20270115"]), ["messages"; 3]);
        let apart = ["tracking.log", "loopstats", "node-1.gz", "node-2.gz", "10.0.0.1", "10.0.0.2"];
        assert_eq!(
            clocks(&apart),
            ["tracking", "loopstats", "node-1", "node-2", "10.0.0.1", "10.0.0.2"]
        );
    }

    #[test]
    fn the_same_name_in_two_folders_is_two_clocks() {
        assert_eq!(clocks(&["src/eth0.pcap", "docs/eth0.pcap"]), ["src/eth0", "docs/eth0"]);
    }
}
