//! `skewscope probe`.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};

use super::config::Config;
use super::inputs::Job;
use super::options::{Outputs, ScreenOptions, SessionOptions};
use super::{ExitStatus, run, values};
use crate::capture::name_files;
use crate::pipeline::{Input, Kind};
use crate::probe::{Prober, Schedule, resolve};
use crate::time::Span;

#[derive(clap::Args)]
pub struct Args {
    /// The hosts to probe, as HOST[:PORT]
    #[arg(required = true, value_name = "HOST")]
    hosts: Vec<String>,
    /// Send ICMP timestamp requests instead of NTP; needs CAP_NET_RAW
    #[arg(long)]
    icmp: bool,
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

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let mut hosts: Vec<SocketAddr> = Vec::new();
    for host in &args.hosts {
        let address = resolve(host).context(host.clone())?;
        ensure!(
            hosts.iter().all(|other| other.ip() != address.ip()),
            "{} is named twice, and an address is one clock",
            address.ip()
        );
        hosts.push(address);
    }
    let schedule = Schedule {
        interval: args.interval.unwrap_or(config.probe.interval),
        count: args.count,
        icmp: args.icmp,
    };
    // Named as its saved capture will be, so that a replay gives the very same report.
    let clock =
        name_files(args.session.write.as_slice()).pop().map_or("local".into(), |file| file.clock);
    let mut job = Job::new(&args.session, config);
    let source = Box::new(Prober::open(&hosts, schedule)?);
    job.plan.inputs.push(Input {
        label: format!("probes of {}", args.hosts.join(", ")),
        clock,
        source,
        kind: Kind::Running,
        has_packets: false,
        history: Vec::new(),
    });
    job.needs_answer = true;
    // Old answers must not stand in for those that a probe with an end did not get.
    job.wants_history = args.count.is_none() && args.session.duration.is_none();
    run::watch(Some(job), &args.screen, &args.outputs, config)
}
