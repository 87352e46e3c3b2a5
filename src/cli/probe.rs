//! `skewscope probe`.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};

use super::config::Config;
use super::inputs::Job;
use super::options::{NtsOptions, Outputs, ScreenOptions, SessionOptions};
use super::{ExitStatus, run, values};
use crate::capture::name_files;
use crate::model::ClockName;
use crate::pipeline::{Input, Kind};
use crate::probe::{Nts, Prober, Schedule, Server, resolve};
use crate::time::Span;

#[derive(clap::Args)]
pub struct Args {
    /// The hosts to probe, as HOST[:PORT]
    #[arg(required = true, value_name = "HOST")]
    hosts: Vec<String>,
    /// Send ICMP timestamp requests instead of NTP; needs CAP_NET_RAW
    #[arg(long, conflicts_with = "nts")]
    icmp: bool,
    #[command(flatten)]
    nts: NtsOptions,
    /// Between requests to one host [default: 64s, after six at 2s]. Go faster only on your own servers
    #[arg(long, value_name = "DURATION", value_parser = values::positive)]
    interval: Option<Span>,
    /// Stop after this many requests to each host
    #[arg(short, long, value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    #[command(flatten)]
    session: SessionOptions,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    screen: ScreenOptions,
}

/// Like ntpd's `iburst`, which public servers allow at the start.
const BURST: u64 = 6;

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let interval = args.interval.unwrap_or(config.probe.interval);
    let schedule =
        Schedule { interval, burst: BURST, count: args.count, icmp: args.icmp, deadline: None };
    let mut job = Job::new(&args.session, config);
    let prober = match args.nts.settings()? {
        None => Prober::open(&addresses(&args.hosts)?, schedule)?,
        nts => Prober::of(servers(&args.hosts, nts)?, schedule, job.plan.names.clone()),
    };
    add(&mut job, format!("probes of {}", args.hosts.join(", ")), prober, &args.session);
    // Old answers must not stand in for those that a probe with an end did not get.
    job.wants_history = args.count.is_none() && args.session.duration.is_none();
    run::watch(Some(job), &args.screen, &args.outputs, config)
}

fn addresses(names: &[String]) -> Result<Vec<SocketAddr>> {
    let mut hosts: Vec<SocketAddr> = Vec::new();
    for host in names {
        let address = resolve(host).context(host.clone())?;
        ensure!(
            hosts.iter().all(|other| other.ip() != address.ip()),
            "{} is named twice, and an address is one clock",
            address.ip()
        );
        hosts.push(address);
    }
    Ok(hosts)
}

pub fn servers(names: &[String], nts: Option<Nts>) -> Result<Vec<Server>> {
    names.iter().map(|name| Server::parse(name, nts.clone()).map_err(anyhow::Error::msg)).collect()
}

/// It is named as its saved capture will be, so that a replay gives the very same report.
pub fn local_clock(session: &SessionOptions) -> ClockName {
    name_files(session.write.as_slice()).pop().map_or("local".into(), |file| file.clock)
}

pub fn add(job: &mut Job, label: String, prober: Prober, session: &SessionOptions) {
    job.plan.inputs.push(Input {
        label,
        clock: local_clock(session),
        source: Box::new(prober),
        kind: Kind::Running,
        has_packets: false,
        history: Vec::new(),
    });
    job.needs_answer = true;
}
