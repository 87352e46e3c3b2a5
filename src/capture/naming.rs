//! Which clock each file on the command line was stamped by.

use std::ffi::OsStr;
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::folder_of;
use crate::model::ClockName;

/// Everything from the first of these on is dropped, so rotated files share a name.
const EXTENSIONS: [&str; 14] = [
    "pcap", "pcapng", "cap", "dmp", "log", "csv", "tsv", "txt", "json", "rawstats", "gz", "xz",
    "zst", "zstd",
];

#[derive(Clone, Debug)]
pub struct NamedPath {
    pub path: PathBuf,
    pub clock: ClockName,
    /// The user wrote `NAME=`.
    pub named: bool,
}

/// Reads `[NAME=]FILE` arguments. Files that share a name only because their folders are left out
/// were probably taken on different hosts, and keep the folder.
pub fn name_files(arguments: &[impl AsRef<OsStr>]) -> Vec<NamedPath> {
    let files: Vec<NamedPath> =
        arguments.iter().map(|argument| name_file(argument.as_ref())).collect();
    let folder =
        |file: &NamedPath| std::fs::canonicalize(folder_of(&file.path)).unwrap_or_default();
    let folders: Vec<_> = files.iter().map(folder).collect();
    let distinguish = |(index, file): (usize, &NamedPath)| {
        let clashes = |(other, folder): (&NamedPath, _)| {
            !other.named && other.clock == file.clock && folder != &folders[index]
        };
        match file.path.parent().filter(|_| !file.named && files.iter().zip(&folders).any(clashes))
        {
            Some(parent) => NamedPath {
                clock: parent.join(file.clock.as_str()).to_string_lossy().as_ref().into(),
                ..file.clone()
            },
            None => file.clone(),
        }
    };
    files.iter().enumerate().map(distinguish).collect()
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
            named: true,
        },
        None if argument == "-" => {
            NamedPath { path: argument.into(), clock: "stdin".into(), named: false }
        }
        None => {
            let file = Path::new(argument).file_name().unwrap_or(argument).to_string_lossy();
            NamedPath { path: argument.into(), clock: stem(&file).into(), named: false }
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
    fn the_same_name_in_two_folders_is_two_clocks() {
        assert_eq!(clocks(&["src/eth0.pcap", "docs/eth0.pcap"]), ["src/eth0", "docs/eth0"]);
    }
}
