//! From the files and folders that the user named to the files that are read.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;

use anyhow::{Result, bail};

use crate::capture::{Error, FileId, FileSource, HostFolder, LogName, NamedPath, Naming, hosts_in};
use crate::decode::log::{Columns, Origin};
use crate::model::{ClockName, Names, plain};
use crate::order::OrderBy;
use crate::report::numbers::grouped;
use crate::time::Timestamp;

pub struct File {
    pub named: NamedPath,
    /// It was found in a folder, or beside its daemon's other logs.
    pub is_gathered: bool,
    /// Its host is one of a folder of hosts.
    pub is_of_fleet: bool,
    pub follow: bool,
}

impl File {
    pub fn alone(named: NamedPath, follow: bool) -> Self {
        Self { named, is_gathered: false, is_of_fleet: false, follow }
    }
}

pub struct Finder<'a> {
    pub columns: &'a Columns,
    pub follow: bool,
    pub warnings: &'a mut Vec<String>,
}

impl Finder<'_> {
    pub fn all(&mut self, arguments: Vec<NamedPath>) -> Result<Vec<File>> {
        let (mut files, mut listed) = (Vec::new(), BTreeMap::<ClockName, HostFolder>::new());
        for named in arguments {
            if named.path.is_dir() {
                files.extend(self.folder(&named)?);
            } else if named.naming == Naming::Host && named.path.is_file() {
                let host = listed
                    .entry(named.clock)
                    .or_insert_with(|| HostFolder::empty(&crate::capture::folder_of(&named.path)));
                host.add(named.path, &|path| self.is_wanted(path));
            } else {
                files.push(File::alone(named, self.follow));
            }
        }
        for (clock, host) in listed {
            self.tell_of(&host.path, std::slice::from_ref(&host))?;
            files.extend(self.host(host, &clock, Naming::Host, false));
        }
        Ok(files)
    }

    fn folder(&mut self, named: &NamedPath) -> Result<Vec<File>> {
        let hosts =
            hosts_in(&named.path, named.naming == Naming::Given, &|path| self.is_wanted(path));
        self.tell_of(&named.path, &hosts)?;
        let is_fleet = hosts.len() > 1;
        let mut uses: BTreeMap<ClockName, usize> = BTreeMap::new();
        hosts
            .iter()
            .for_each(|host| *uses.entry(NamedPath::of_folder(&host.path)).or_default() += 1);
        let files = |host: HostFolder| {
            let own = NamedPath::of_folder(&host.path);
            let below = host.path.strip_prefix(&named.path).unwrap_or(&host.path).to_string_lossy();
            let clock = match uses[&own] {
                _ if !is_fleet => named.clock.clone(),
                1 => own,
                _ => below.as_ref().into(),
            };
            self.host(host, &clock, named.naming, is_fleet)
        };
        Ok(hosts.into_iter().flat_map(files).collect())
    }

    fn host(
        &self,
        mut host: HostFolder,
        clock: &ClockName,
        naming: Naming,
        is_of_fleet: bool,
    ) -> Vec<File> {
        // ntpd links the day's file to the name without a date, which is the one to follow.
        host.files.order_by(|path| LogName::of(path).is_rotated);
        let mut known = BTreeSet::new();
        host.files.retain(|path| known.insert(FileId::of(path)));
        let file = |path: std::path::PathBuf| File {
            follow: self.follow && !LogName::of(&path).is_rotated,
            named: NamedPath { path, clock: clock.clone(), naming },
            is_gathered: true,
            is_of_fleet,
        };
        host.files.into_iter().map(file).collect()
    }

    /// Whether it holds a packet or a row, or is followed and may get one.
    fn is_wanted(&self, path: &Path) -> io::Result<bool> {
        let name = LogName::of(path);
        if name.stock.as_ref().is_some_and(|stock| !stock.is_read) {
            return Ok(false);
        }
        let origin = Origin {
            columns: self.columns.clone(),
            ..Origin::unnamed("".into(), Names::default())
        };
        let holds_any = match FileSource::new(path.to_owned(), origin, false).first() {
            Err(Error::Io(error)) => return Err(error),
            Err(_) => false,
            Ok(first) => first.is_some_and(|(time, link_type)| {
                link_type.is_some() || time != Timestamp::default()
            }),
        };
        Ok(holds_any || self.follow && name.is_awaited())
    }

    fn tell_of(&mut self, folder: &Path, hosts: &[HostFolder]) -> Result<()> {
        let label = |path: &Path| plain(&path.to_string_lossy());
        let mut failures = hosts
            .iter()
            .flat_map(|host| &host.failures)
            .map(|(path, error)| format!("{}: {error}", label(path)));
        let passed_over: usize = hosts.iter().map(|host| host.passed_over).sum();
        if hosts.iter().all(|host| host.files.is_empty()) {
            match failures.next() {
                Some(failure) => bail!(failure),
                None => bail!(
                    "{}: none of its files is a capture or a time daemon's log; for chronyd, put \"log measurements tracking\" in chrony.conf",
                    label(folder)
                ),
            }
        }
        self.warnings.extend(failures.map(|failure| format!("{failure}; it was left out")));
        let others = match passed_over {
            0 => return Ok(()),
            1 => "1 file holds nothing that can be read, and was passed over".to_owned(),
            count => format!(
                "{} files hold nothing that can be read, and were passed over",
                grouped(count as u64)
            ),
        };
        self.warnings.push(format!("{}: {others}", label(folder)));
        Ok(())
    }
}
