//! `skewscope probe`.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;

use anyhow::{Context, Result, anyhow, ensure};

use super::config::Config;
use super::inputs::Job;
use super::options::{NtsOptions, Outputs, ScreenOptions, SessionOptions};
use super::{ExitStatus, run, values};
use crate::analysis::is_private;
use crate::capture::{Source, name_files, privileges};
use crate::model::ClockName;
use crate::pipeline::{Input, Kind};
use crate::probe::{Asking, Nts, Prober, Schedule, Server, resolve};
use crate::time::Span;

#[derive(clap::Args)]
pub struct Args {
    /// The hosts to probe, as HOST[:PORT]
    #[arg(required = true, value_name = "HOST")]
    hosts: Vec<String>,
    /// Send ICMP timestamp requests instead of NTP, or echoes to a host that gives no timestamps; needs CAP_NET_RAW
    #[arg(long, conflicts_with = "nts")]
    icmp: bool,
    /// Send echo requests instead of NTP, one a second
    #[arg(long, conflicts_with_all = ["nts", "icmp"])]
    ping: bool,
    /// Also find the routers on the way, and probe each once a second
    #[arg(long, conflicts_with = "nts")]
    hops: bool,
    #[command(flatten)]
    nts: NtsOptions,
    /// Between requests to one host [default: 64s, after six at 2s; 1s with --ping, or with --hops unless it asks a public NTP server]. Go faster only on your own servers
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

/// As ping and mtr do.
const WATCHING: Span = Span::from_secs(1);

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let asking = match (args.icmp, args.ping) {
        (true, _) => Asking::Timestamps,
        (_, true) => Asking::Echoes,
        _ => Asking::Ntp,
    };
    let nts = args.nts.settings()?;
    // A monitor waits for its names to resolve, and for a route. A run that is to end by itself does not.
    let may_wait = args.count.is_none();
    let found = if nts.is_none() { addresses(&args.hosts, may_wait)? } else { Vec::new() };
    let may_ask_often = asking != Asking::Ntp
        || found.len() == args.hosts.len()
            && found.iter().all(|(_, address)| is_private(address.ip()));
    let usual =
        if args.ping || args.hops && may_ask_often { WATCHING } else { config.probe.interval };
    let interval = args.interval.unwrap_or(usual);
    let schedule = Schedule {
        interval,
        burst: BURST,
        count: args.count,
        asking,
        has_hops: args.hops,
        deadline: None,
    };

    let mut job = Job::new(&args.session, config);
    let (mut prober, mut later) =
        (Prober::new(schedule, job.plan.names.clone()), args.hosts.clone());
    for (name, address) in found {
        match prober.ask(address) {
            Ok(()) => later.retain(|other| other != name),
            Err(error) if may_wait && error.kind() == ErrorKind::NetworkUnreachable => {}
            Err(error) => return Err(explained(error, asking).context(address.ip())),
        }
    }
    prober.look_up(servers(&later, nts)?).map_err(|error| explained(error, asking))?;
    add(&mut job, format!("probes of {}", args.hosts.join(", ")), prober, &args.session);
    // Old answers must not stand in for those that a probe with an end did not get.
    job.wants_history = args.count.is_none() && args.session.duration.is_none();
    run::watch(Some(job), &args.screen, &args.outputs, config)
}

/// Each name that resolves, with its address.
fn addresses(names: &[String], may_wait: bool) -> Result<Vec<(&String, SocketAddr)>> {
    let mut hosts: Vec<(&String, SocketAddr)> = Vec::new();
    for host in names {
        let address = match resolve(host) {
            Err(error) if may_wait && error.kind() != ErrorKind::InvalidInput => continue,
            address => address.context(host.clone())?,
        };
        ensure!(
            hosts.iter().all(|(_, other)| other.ip() != address.ip()),
            "{} is named twice, and an address is one clock",
            address.ip()
        );
        hosts.push((host, address));
    }
    Ok(hosts)
}

fn explained(error: io::Error, asking: Asking) -> anyhow::Error {
    let needs = match asking {
        Asking::Timestamps => "--icmp needs a raw socket",
        Asking::Echoes => {
            "--ping needs your group in net.ipv4.ping_group_range, or else a raw socket"
        }
        Asking::Ntp => return error.into(),
    };
    match error.kind() {
        ErrorKind::PermissionDenied => anyhow!("{needs}: {error}\n{}", privileges::remedy()),
        _ => error.into(),
    }
}

pub fn servers(names: &[String], nts: Option<Nts>) -> Result<Vec<Server>> {
    names.iter().map(|name| Server::parse(name, nts.clone()).map_err(anyhow::Error::msg)).collect()
}

/// It is named as its saved capture will be, so that a replay gives the very same report.
pub fn local_clock(session: &SessionOptions) -> ClockName {
    name_files(session.write.as_slice()).pop().map_or("local".into(), |file| file.clock)
}

pub fn add(job: &mut Job, label: String, prober: impl Source + 'static, session: &SessionOptions) {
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
