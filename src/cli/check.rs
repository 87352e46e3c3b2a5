//! `skewscope check`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::config::Config;
use super::inputs::Job;
use super::options::{NtsOptions, Outputs, ScreenOptions, SessionOptions};
use super::{ExitStatus, probe, run};
use crate::host::{Check, Root, Scene, Servers};
use crate::model::WhyNoServers;
use crate::probe::{Asking, Prober, Schedule};
use crate::time::Span;

/// Limits on rates are by address, so these spend the allowance of the host's own daemon.
const REQUESTS: u64 = 2;
/// From the start. The second request leaves after two seconds, and counts as lost after one more.
const DEADLINE: Span = Span::from_millis(3_500);
/// The configuration must be read by then, which leaves time for the daemon and for one request.
const READING: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    /// Ask these servers, as HOST[:PORT], and not those of the host's time daemon
    #[arg(value_name = "HOST")]
    hosts: Vec<String>,
    /// Take the servers from this file of chronyd, ntpd, timesyncd, ntpd-rs or OpenNTPD
    #[arg(long, value_name = "FILE", conflicts_with_all = ["hosts", "nts"])]
    daemon_config: Option<PathBuf>,
    /// Go on in the TUI, with a request to each server every 64 s
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    nts: NtsOptions,
    #[command(flatten)]
    session: SessionOptions,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    screen: ScreenOptions,
}

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let started = Instant::now();
    let whence = match (&args.daemon_config, &args.hosts[..]) {
        (Some(path), _) => Servers::File(path),
        (None, []) if args.nts.nts => {
            bail!("--nts needs a HOST; the daemon's configuration says itself where to use NTS")
        }
        (None, []) => Servers::Usual,
        (None, _) => Servers::Given,
    };
    let root = Root { top: Path::new("/"), deadline: started + READING };
    let scene = Scene::look(root, whence)
        .with_context(|| args.daemon_config.clone().unwrap_or_default().display().to_string())?;
    let (mut inquiry, host) = (scene.inquiry(), probe::local_clock(&args.session));
    inquiry.ask();
    let (survey, mut found) = scene.survey(host.clone(), &inquiry);
    let has_only_belief =
        survey.lack == Some(WhyNoServers::OtherSource) && inquiry.is_synchronised();
    found.servers.extend(probe::servers(&args.hosts, args.nts.settings()?)?);

    let mut job = Job::new(&args.session, config);
    job.protected.extend(found.files);
    job.plan.settings.survey = Some(survey.into());
    job.plan.warnings = found.problems;
    job.wants_history = false;
    let left = DEADLINE - Span::from_duration(started.elapsed());
    let (count, deadline) = (!args.watch).then_some((REQUESTS, left)).unzip();
    let schedule = Schedule {
        interval: config.probe.interval.max(Span::from_secs(2)),
        burst: REQUESTS,
        count,
        asking: Asking::Ntp,
        has_hops: false,
        deadline,
    };
    let mut prober = Prober::new(schedule, job.plan.names.clone());
    prober.look_up(found.servers)?;
    let check = Check {
        prober,
        inquiry,
        host,
        names: job.plan.names.clone(),
        is_endless: args.watch,
        follows_daemon: whence == Servers::Usual,
    };
    probe::add(&mut job, "this host's servers".to_owned(), check, &args.session);
    job.needs_answer = !has_only_belief;
    match args.watch {
        true => run::watch(Some(job), &args.screen, &args.outputs, config),
        false => {
            job.is_brief = true;
            run::report(Some(job), &args.outputs, config)
        }
    }
}
