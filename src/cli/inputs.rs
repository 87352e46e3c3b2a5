//! From arguments to a plan for the pipeline.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::config::Config;
use super::files::{File, Finder};
use super::options::{Inputs, SessionOptions};
use super::{interfaces, output, recording};
use crate::analysis::Settings;
use crate::capture::{
    self, FileId, FileSource, Filter, LogName, Naming, Rotation, name_files, privileges,
};
use crate::decode::Ports;
use crate::decode::log::{Columns, Origin};
use crate::decode::{Frame, LinkType};
use crate::model::{ClockName, plain};
use crate::pipeline::{Input, Kind, Plan, Window};
use crate::report::zone;
use crate::time::Timestamp;

/// Ethernet, Linux SLL and PPP. A filter that suits none of them is wrong for any stream.
const LIKELY_LINK_TYPES: [LinkType; 3] = [LinkType::ETHERNET, LinkType(113), LinkType(9)];

/// A word that was taken for a file's name.
#[derive(Debug, thiserror::Error)]
#[error("{0}: No such file or directory")]
pub struct Missing(pub String);

/// A plan, and what the front ends need to know about it.
pub struct Job {
    pub plan: Plan,
    /// What no output may overwrite.
    pub protected: Vec<PathBuf>,
    /// Silence is a failure, as it is for probes.
    pub needs_answer: bool,
    /// It ends by itself within seconds.
    pub is_brief: bool,
    /// `-j` was given.
    pub has_chosen_stamps: bool,
    /// Whether the captures of earlier runs are read first.
    pub wants_history: bool,
    /// Whether the user gave some input's clock a name.
    has_names: bool,
    has_several_hosts: bool,
    /// Whether all its inputs are from folders of hosts.
    is_fleet: bool,
    /// Those that the user named.
    folders: Vec<PathBuf>,
    columns: Columns,
    write: Option<Rotation>,
    files: BTreeSet<(ClockName, FileId)>,
}

impl Job {
    pub fn new(session: &SessionOptions, config: &Config) -> Self {
        if session.local_time {
            zone::use_local();
        }
        let plan = Plan {
            settings: Settings { method: session.method, ..config.settings(&session.references) },
            ports: Ports {
                ntp: config.capture.ntp_ports.clone(),
                stamp: config.capture.stamp_ports.clone(),
            },
            duration: session.duration,
            window: Window::whole(zone::current().clone()),
            ..Plan::default()
        };
        Self {
            plan,
            protected: config.path.iter().cloned().collect(),
            needs_answer: false,
            is_brief: false,
            has_chosen_stamps: false,
            wants_history: true,
            has_names: false,
            has_several_hosts: false,
            is_fleet: false,
            folders: Vec::new(),
            columns: Columns::default(),
            write: recording::rotation(session),
            files: BTreeSet::new(),
        }
    }

    pub fn title(&self) -> String {
        let is_named = |input: &&Input| {
            !self.folders.iter().any(|folder| Path::new(&input.label).starts_with(folder))
        };
        let files = self
            .plan
            .inputs
            .iter()
            .filter(is_named)
            .filter_map(|input| input.label.rsplit('/').next());
        let folders = self.folders.iter().map(|folder| folder.to_string_lossy().into_owned());
        let names: Vec<String> = folders.chain(files.map(str::to_owned)).collect();
        let title = match &names[..] {
            [first, _, _, _, ..] => format!("{first} and {} more", names.len() - 1),
            _ => names.join(", "),
        };
        match self.plan.interfaces().next().filter(|_| self.has_chosen_stamps) {
            Some(state) => format!("{title} ({} timestamps)", state.stamps.name()),
            None => title,
        }
    }

    /// Regular files are looked at now, so that a wrong one is refused before anything starts.
    pub fn add_files(&mut self, files: Vec<File>) -> Result<()> {
        let mut sources = files.iter().map(|file| self.open(file)).collect::<Result<Vec<_>>>()?;
        let of_system = files
            .iter()
            .zip(&sources)
            .filter(|(file, (_, _, is_of_system))| file.is_gathered && *is_of_system);
        let with_system_clock: BTreeSet<_> =
            of_system.map(|(file, _)| file.named.clock.clone()).collect();
        for (file, (_, source, _)) in files.iter().zip(&mut sources) {
            source.origin.overview.has_system_clock_elsewhere =
                with_system_clock.contains(&file.named.clock);
        }
        files
            .into_iter()
            .zip(sources)
            .try_for_each(|(file, (label, source, _))| self.add(file, label, source))
    }

    /// Returns its label, its source, and whether it tells of the system clock.
    fn open(
        &mut self,
        File { named: file, follow, .. }: &File,
    ) -> Result<(String, FileSource, bool)> {
        let is_standard = file.path == Path::new("-");
        ensure!(
            !is_standard || !self.protected.contains(&file.path),
            "standard input can be read only once"
        );
        let label = if is_standard {
            "standard input".to_owned()
        } else {
            plain(&file.path.to_string_lossy())
        };
        let id = FileId::of(&file.path).filter(|_| !is_standard);
        ensure!(
            id.is_none_or(|id| self.files.insert((file.clock.clone(), id))),
            "{label}: it is named twice, so its packets would count twice"
        );
        if !is_standard && matches!(file.path.try_exists(), Ok(false)) {
            bail!(Missing(label));
        }
        self.has_names |= file.naming == Naming::Given;
        self.protected.push(file.path.clone());
        let origin = Origin {
            named: file.naming != Naming::File,
            columns: self.columns.clone(),
            ..Origin::unnamed(file.clock.clone(), self.plan.names.clone())
        };
        let mut source = FileSource::new(file.path.clone(), origin, *follow);
        let is_regular = source.length().context(label.clone())?.is_some();
        let is_of_system = is_regular && source.scan().context(label.clone())?;
        self.has_several_hosts |= source.origin.overview.has_several_hosts;
        Ok((label, source, is_of_system || LogName::of(&file.path).stock.is_some()))
    }

    fn add(&mut self, file: File, label: String, source: FileSource) -> Result<()> {
        let progress = source.progress.clone();
        let (kind, link_types) = match source.length().context(label.clone())? {
            None => (Kind::Pipe, LIKELY_LINK_TYPES.to_vec()),
            Some(_) if file.follow => (Kind::Followed(progress), LIKELY_LINK_TYPES.to_vec()),
            Some(length) => {
                let (first, link_type) = source.first().context(label.clone())?.unzip();
                (
                    Kind::File { first, size: Some((progress, length)), turn: 0 },
                    Vec::from_iter(link_type.flatten()),
                )
            }
        };
        self.check_filter(&link_types).context(label.clone())?;
        self.is_fleet = file.is_of_fleet && (self.is_fleet || self.plan.inputs.is_empty());
        self.plan.inputs.push(Input {
            label,
            clock: file.named.clock,
            source: Box::new(source),
            kind,
            has_packets: !link_types.is_empty() && !file.is_of_fleet,
            history: Vec::new(),
        });
        Ok(())
    }

    /// Refuses a filter that suits none of these link types, before the `-w` file is emptied.
    fn check_filter(&self, link_types: &[LinkType]) -> Result<(), capture::Error> {
        let Some(expression) = &self.plan.filter else { return Ok(()) };
        let compile = |&link_type: &LinkType| {
            let empty = Frame::whole(Timestamp::default(), link_type, &[]);
            Filter::new(expression).accepts(&empty).map(drop)
        };
        link_types.iter().map(compile).reduce(|first, next| next.or(first)).unwrap_or(Ok(()))
    }

    /// Refuses an output that would overwrite an input or the `-w` file.
    pub fn allow_output(&self, path: &Path) -> Result<()> {
        ensure!(
            !self
                .write
                .as_ref()
                .is_some_and(|write| output::collide(&write.path, path) || write.includes(path)),
            "{}: that is also the -w file, and would be overwritten",
            path.display()
        );
        output::protect(path, &self.protected)
    }

    /// Opens the `-w` file and gives up privileges. Every socket must be open, and no thread started.
    pub fn ready(&mut self) -> Result<()> {
        let mut clocks = self.plan.inputs.iter().map(|input| &input.clock);
        let only =
            clocks.next().filter(|&first| !self.has_names && clocks.all(|other| other == first));
        self.plan.settings.this_host = only.filter(|_| !self.has_several_hosts).cloned();
        self.plan.settings.inputs = self
            .plan
            .inputs
            .iter()
            .map(|input| (input.clock.clone(), plain(&input.label)))
            .collect();
        if self.is_fleet {
            self.plan.read_host_by_host();
        }
        if let Some(rotation) = self.write.take() {
            let path = rotation.path.clone();
            recording::open(rotation, &mut self.plan, &self.protected, self.wants_history)?;
            self.protected.push(path);
        }
        privileges::give_up().context("cannot give up privileges")
    }
}

/// `None` when the arguments asked only for a list, which has been printed.
pub fn job(args: &Inputs, config: &Config) -> Result<Option<Job>> {
    if args.list_interfaces {
        return interfaces::list().map(|_| None);
    }
    if args.list_time_stamp_types {
        return interfaces::list_stamp_types(args).map(|_| None);
    }
    let mut job = Job::new(&args.session, config);
    job.columns = args.table.columns();
    (job.plan.count, job.plan.speed) = (args.count, args.speed);
    job.plan.window =
        Window::new(args.from, args.until, zone::current().clone()).map_err(anyhow::Error::msg)?;
    job.plan.hosts = args.hosts.iter().map(|name| name.as_str().into()).collect();
    if !args.ntp_ports.is_empty() {
        job.plan.ports.ntp.clone_from(&args.ntp_ports);
    }
    if !args.stamp_ports.is_empty() {
        job.plan.ports.stamp.clone_from(&args.stamp_ports);
    }
    let like_tcpdump = !args.read.is_empty() || !args.interfaces.is_empty();
    if like_tcpdump && !args.words.is_empty() {
        job.plan.filter = Some(
            args.words.iter().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" "),
        );
    }
    let arguments = name_files(if like_tcpdump { &args.read } else { &args.words });
    job.folders =
        arguments.iter().filter(|one| one.path.is_dir()).map(|one| one.path.clone()).collect();
    let mut finder =
        Finder { columns: &job.columns, follow: args.follow, warnings: &mut job.plan.warnings };
    let files = finder.all(arguments)?;
    job.add_files(files)?;
    job.has_chosen_stamps = args.time_stamp_type.is_some();
    for argument in &args.interfaces {
        let input = interfaces::open(argument, args, &job.plan)?;
        job.has_names |= argument.contains('=');
        job.plan.inputs.push(input);
    }
    if job.plan.inputs.is_empty() {
        bail!("no input: give a file, - for standard input, or -i IFACE");
    }
    Ok(Some(job))
}
