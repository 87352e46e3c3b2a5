//! The servers in each daemon's configuration. One file reads each format.

mod chrony;
mod ntpd;
mod ntpd_rs;
mod timesyncd;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};

use super::Root;
use crate::capture::FileId;
use crate::probe::Server;

/// A pattern may match any number of files.
pub(super) const MOST_FILES: usize = 256;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Configuration {
    pub kind: Option<Kind>,
    pub files: Vec<PathBuf>,
    pub servers: Vec<Server>,
    pub has_reference_clock: bool,
    /// It tells the daemon to leave the clock alone.
    pub is_disabled: bool,
    /// What could not be read or understood, each with its place.
    pub problems: Vec<String>,
    /// What to do about a list of servers that is built into the daemon, and so cannot be read.
    pub built_in: Option<String>,
    pub habits: Habits,
}

/// What a daemon will not tell of itself, unless to root.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Habits {
    /// The symmetric key that it uses with each server.
    pub keys: BTreeMap<String, u32>,
    /// The servers that it measures, but never follows.
    pub unselected: Vec<String>,
    pub source_port: Option<u16>,
    /// It follows none of its sources until it has this many.
    pub fewest_sources: Option<u16>,
    /// Where it answers questions, if not in the usual place.
    pub command_port: Option<u16>,
    pub socket: Option<PathBuf>,
}

impl Configuration {
    pub fn and(mut self, other: Self) -> Self {
        self.files.extend(other.files);
        self.servers.extend(other.servers);
        self.problems.extend(other.problems);
        self.has_reference_clock |= other.has_reference_clock;
        self
    }

    /// A server that is named twice is still asked once.
    pub fn without_repeats(mut self) -> Self {
        let mut seen = BTreeSet::new();
        self.servers.retain(|server| {
            seen.insert((server.host.clone(), server.port, server.nts.as_ref().map(|nts| nts.port)))
        });
        self
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Chrony,
    Ntpd,
    NtpdRs,
    OpenNtpd,
    Timesyncd,
}

impl Kind {
    /// timesyncd comes last, as its file is there whether or not it is used.
    const ALL: [Self; 5] =
        [Self::Chrony, Self::Ntpd, Self::NtpdRs, Self::OpenNtpd, Self::Timesyncd];

    fn usual_places(self) -> &'static [&'static str] {
        match self {
            Self::Chrony => &["/etc/chrony/chrony.conf", "/etc/chrony.conf"],
            Self::Ntpd => &["/etc/ntpsec/ntp.conf", "/etc/ntp.conf"],
            Self::NtpdRs => &["/etc/ntpd-rs/ntp.toml"],
            Self::OpenNtpd => &["/etc/openntpd/ntpd.conf", "/etc/ntpd.conf"],
            Self::Timesyncd => &["/etc/systemd/timesyncd.conf", "/usr/lib/systemd/timesyncd.conf"],
        }
    }

    fn usual_place(self, root: Root) -> Option<PathBuf> {
        let is_there = |path: &&&str| !matches!(root.path(path).try_exists(), Ok(false));
        self.usual_places().iter().find(is_there).map(PathBuf::from)
    }

    /// By its content, and where that fits several, by its name.
    fn of(path: &Path, text: &str) -> Self {
        let lines = || text.lines().map(str::trim);
        let count = |known: fn(&str) -> bool| {
            lines()
                .filter_map(|line| line.split_whitespace().next())
                .filter(|word| known(word))
                .count()
        };
        let (name, [chrony, ntpd]) =
            (path.to_string_lossy(), [chrony::is_directive, ntpd::is_directive].map(count));
        match () {
            () if lines().any(|line| line == "[Time]") => Self::Timesyncd,
            () if name.ends_with(".toml") || lines().any(|line| line.starts_with('[')) => {
                Self::NtpdRs
            }
            () if count(ntpd::is_openntpds) > 0 => Self::OpenNtpd,
            () if ntpd > chrony || ntpd == chrony && name.ends_with("ntp.conf") => Self::Ntpd,
            () => Self::Chrony,
        }
    }
}

/// One configuration, as it is being read.
struct Reader<'a> {
    root: Root<'a>,
    found: Configuration,
    /// The first line that the daemon would not know either.
    unknown: Option<String>,
    /// The first file, if it has been read already. A pipe can be read only once.
    given: Option<(&'a Path, String)>,
    /// Files may include each other in a circle, under any names.
    seen: BTreeSet<FileId>,
}

impl<'a> Reader<'a> {
    fn new(root: Root<'a>, kind: Kind) -> Self {
        let found = Configuration { kind: Some(kind), ..Configuration::default() };
        Self { root, found, unknown: None, given: None, seen: BTreeSet::new() }
    }

    fn text(&mut self, path: &Path) -> Option<String> {
        let inside = self.root.path(path);
        let id = self.root.in_time(move || Ok(FileId::of(&inside))).ok().flatten();
        if id.is_some_and(|id| !self.seen.insert(id)) {
            return None;
        }
        let text = match self.given.take_if(|(own, _)| *own == path) {
            Some((_, text)) => Ok(text),
            None if self.found.files.len() < MOST_FILES => {
                self.root.text(path).map_err(|error| error.to_string())
            }
            None if self.found.problems.is_empty() => {
                Err(format!("more than {MOST_FILES} files are included"))
            }
            None => return None,
        };
        let text = text.and_then(|text| {
            if text.contains('\0') { Err("it is not text".to_owned()) } else { Ok(text) }
        });
        match text {
            Ok(_) => self.found.files.push(path.to_owned()),
            Err(ref cause) => {
                self.found.problems.push(format!("{} cannot be read: {cause}", path.display()))
            }
        }
        // Text pasted from a web page has no-break spaces for plain ones.
        text.ok().map(|text| text.replace('\u{a0}', " "))
    }

    /// The files with this ending, by name. Of several with one name, the first folder's counts.
    fn files_in(&mut self, folders: &[impl AsRef<Path>], ending: &str) -> Vec<PathBuf> {
        let mut files = BTreeMap::new();
        for folder in folders.iter().map(AsRef::as_ref) {
            let inside = self.root.path(folder);
            match self.root.in_time(move || Ok(Vec::from_iter(std::fs::read_dir(inside)?))) {
                Ok(entries) => {
                    let names = entries.iter().flatten().map(|entry| entry.file_name());
                    for name in names.filter(|name| name.to_string_lossy().ends_with(ending)) {
                        files.entry(name.clone()).or_insert(folder.join(name));
                    }
                }
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => self
                    .found
                    .problems
                    .push(format!("{} cannot be read: {error}", folder.display())),
            }
        }
        files.into_values().collect()
    }

    /// Notes what `read` makes of each line.
    fn lines(
        &mut self,
        path: &Path,
        text: &str,
        mut read: impl FnMut(&mut Self, &str) -> Result<(), Fault>,
    ) {
        for (number, line) in (1..).zip(text.lines()) {
            let at = |what: &str| format!("{}, line {number}: {what}", path.display());
            match read(self, line.trim()) {
                Ok(()) => {}
                Err(Fault::Bad(what)) => self.found.problems.push(at(&what)),
                Err(Fault::Unknown(word)) => {
                    let word: String = word.chars().take(40).collect();
                    self.unknown.get_or_insert_with(|| at(&format!("{word:?} is not understood")));
                }
            }
        }
    }

    /// A newer daemon may know more words than we do, so they matter only if no server was found.
    fn finish(mut self) -> Configuration {
        self.found.problems.extend(self.unknown.filter(|_| self.found.servers.is_empty()));
        self.found
    }
}

/// What is wrong with a line.
enum Fault {
    Bad(String),
    Unknown(String),
}

fn port(text: Option<&str>) -> Result<u16, Fault> {
    let text = text.unwrap_or_default();
    text.parse()
        .ok()
        .filter(|&port| port > 0)
        .ok_or_else(|| Fault::Bad(format!("{text:?} is not a port")))
}

fn read(root: Root, kind: Kind, path: &Path, text: Option<String>) -> Configuration {
    let mut reader = Reader { given: text.map(|text| (path, text)), ..Reader::new(root, kind) };
    match kind {
        Kind::Chrony => chrony::read(&mut reader, |chrony| chrony.file(path)),
        Kind::Ntpd | Kind::OpenNtpd => ntpd::read(&mut reader, path, kind == Kind::Ntpd),
        Kind::NtpdRs => ntpd_rs::read(&mut reader, path),
        Kind::Timesyncd => timesyncd::read(&mut reader, path),
    }
    reader.finish()
}

/// Without a path, it is in the daemon's usual place.
pub fn of_daemon(root: Root, kind: Kind, path: Option<PathBuf>) -> Configuration {
    let path = path.or(kind.usual_place(root)).unwrap_or(kind.usual_places()[0].into());
    read(root, kind, &path, None)
}

/// Those on a daemon's command line.
pub fn of_directives(root: Root, kind: Kind, directives: &[String]) -> Configuration {
    let (mut reader, place) = (Reader::new(root, kind), Path::new("the daemon's command line"));
    reader.found.files.push(place.to_owned());
    match kind {
        Kind::Chrony => {
            chrony::read(&mut reader, |own| own.text(place, &chrony::directives(directives)))
        }
        _ => ntpd::text(&mut reader, place, &directives.join("\n"), &mut None),
    }
    reader.finish()
}

/// A file of any daemon's.
pub fn of_file(root: Root, path: &Path) -> io::Result<Configuration> {
    let text = root.named_text(path)?;
    Ok(read(root, Kind::of(path, &text), path, Some(text)))
}

/// The one in the usual place, if there is any.
pub fn of_kind(root: Root, kind: Kind) -> Option<Configuration> {
    Some(read(root, kind, &kind.usual_place(root)?, None))
}

/// Where no daemon runs, the first configuration that has something to say.
pub fn installed(root: Root) -> Configuration {
    let all = Kind::ALL.into_iter().filter_map(|kind| of_kind(root, kind));
    all.min_by_key(|one| (one.servers.is_empty(), !one.has_reference_clock)).unwrap_or_default()
}
