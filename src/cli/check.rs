//! `skewscope check`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::config::Config;
use super::inputs::Job;
use super::options::{NtsOptions, Outputs, ScreenOptions, SessionOptions};
use super::{ExitStatus, probe, run};
use crate::host::{self, Root, Servers};
use crate::probe::{Asking, Prober, Schedule};
use crate::time::Span;

/// Limits on rates are by address, so these spend the allowance of the host's own daemon.
const REQUESTS: u64 = 2;
/// The second request leaves after two seconds, and counts as lost after one more.
const DEADLINE: Span = Span::from_millis(3_400);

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
    let whence = match (&args.daemon_config, &args.hosts[..]) {
        (Some(path), _) => {
            std::fs::File::open(path).with_context(|| path.display().to_string())?;
            Servers::File(path)
        }
        (None, []) if args.nts.nts => {
            bail!("--nts needs a HOST; the daemon's configuration says itself where to use NTS")
        }
        (None, []) => Servers::Usual,
        (None, _) => Servers::Given,
    };
    let (survey, mut found) =
        host::survey(Root(Path::new("/")), probe::local_clock(&args.session), whence);
    found.servers.extend(probe::servers(&args.hosts, args.nts.settings()?)?);

    let mut job = Job::new(&args.session, config);
    job.protected.extend(found.files);
    job.plan.settings.survey = Some(survey.into());
    job.plan.warnings = found.problems;
    job.wants_history = false;
    let (count, deadline) = (!args.watch).then_some((REQUESTS, DEADLINE)).unzip();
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
    probe::add(&mut job, "this host's servers".to_owned(), prober, &args.session);
    match args.watch {
        true => run::watch(Some(job), &args.screen, &args.outputs, config),
        false => {
            job.is_brief = true;
            run::report(Some(job), &args.outputs, config)
        }
    }
}
