//! `skewscope peer`.

use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, anyhow, ensure};

use super::config::Config;
use super::{ExitStatus, output, run, values};
use crate::capture::{privileges, read_text};
use crate::probe::peer::{Daemon, Faults, Key, Options, State};
use crate::probe::resolve;
use crate::report::numbers;
use crate::time::{Skew, Span};

/// Far above any key, and it stops a read of /dev/urandom.
const MAX_KEY_FILE: u64 = 16 << 20;

/// How soon a signal is noticed.
const TICK: Span = Span::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// The one address and port to listen on
    #[arg(long, value_name = "ADDRESS", value_parser = values::listening)]
    listen: Option<SocketAddr>,
    /// A neighbour that lists this peer too, as HOST[:PORT]; may be repeated
    #[arg(long = "neighbour", visible_alias = "neighbor", value_name = "HOST")]
    neighbours: Vec<String>,
    /// A file with the secret that the neighbours share, 16 characters or more
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// Take this host's clock to be right
    #[arg(long)]
    reference: bool,
    /// Between requests to one neighbour [default: 1s]
    #[arg(long, value_name = "DURATION", value_parser = values::positive)]
    poll: Option<Span>,
    /// Between status lines
    #[arg(long, value_name = "DURATION", value_parser = values::positive, default_value = "10s")]
    every: Span,
    /// Print the status lines as JSON
    #[arg(long)]
    json: bool,
    /// Pretend that this host's clock is ahead by this much
    #[arg(
        long,
        value_name = "DURATION",
        allow_hyphen_values = true,
        help_heading = "Trying it out"
    )]
    simulate_offset: Option<Span>,
    /// Pretend that it runs fast by this much
    #[arg(long, value_name = "PPM", allow_hyphen_values = true, value_parser = values::ppm, help_heading = "Trying it out")]
    simulate_skew: Option<Skew>,
    /// Drop this share of the packets from neighbours
    #[arg(long, value_name = "FRACTION", value_parser = values::fraction, help_heading = "Trying it out")]
    simulate_loss: Option<f64>,
}

pub fn run(args: &Args, config: &Config) -> Result<ExitStatus> {
    let file = &config.peer;
    let in_file = || {
        values::listening(
            file.listen.as_ref().context("say where to listen, with --listen ADDRESS:PORT")?,
        )
        .map_err(|e| anyhow!("peer.listen: {e}"))
    };
    let listen = args.listen.map_or_else(in_file, Ok)?;
    ensure!(
        !listen.ip().to_canonical().is_unspecified(),
        "cannot listen on {listen}: replies could leave from another address than the one asked, and be dropped; name one of this host's addresses"
    );
    let names = if args.neighbours.is_empty() { &file.neighbours } else { &args.neighbours };
    let mut neighbours =
        names.iter().map(|name| resolve(name).context(name.clone())).collect::<Result<Vec<_>>>()?;
    neighbours.sort();
    neighbours.dedup();
    for neighbour in &neighbours {
        ensure!(
            neighbour.is_ipv4() == listen.is_ipv4(),
            "{neighbour} cannot be reached from {listen}: one is IPv4 and the other IPv6"
        );
    }
    let key = match args.key_file.as_ref().or(file.key_file.as_ref()) {
        Some(path) => read_key(path).with_context(|| path.display().to_string())?,
        None if neighbours.is_empty() => Key::random(),
        None => anyhow::bail!("neighbours need a shared key: give --key-file"),
    };
    let options = Options {
        neighbours,
        key,
        reference: args.reference || file.reference,
        poll: args.poll.unwrap_or(file.poll),
    };
    let faults = Faults {
        offset: args.simulate_offset.unwrap_or_default(),
        skew: args.simulate_skew.unwrap_or_default(),
        loss: args.simulate_loss.unwrap_or_default(),
    };
    let mut daemon = Daemon::bind(listen, options, faults)
        .with_context(|| format!("cannot listen on {listen}"))?;
    privileges::give_up().context("cannot give up privileges")?;
    let stop = run::stop_signal()?;
    output::say(&format!("listening on {}", daemon.address()?));

    let mut printed: Option<(Instant, bool)> = None;
    while stop.is_empty() {
        daemon.turn(TICK.min(args.every));
        let state = daemon.state();
        if printed.is_none_or(|(when, was)| {
            was != state.synchronised || when.elapsed() >= args.every.to_duration()
        }) {
            printed = Some((Instant::now(), state.synchronised));
            if args.json {
                output::print_json(&state)
            } else {
                output::print(|out| writeln!(out, "{}", sentence(&state)))
            }?;
        }
    }
    Ok(ExitStatus::Done)
}

fn read_key(path: &Path) -> Result<Key> {
    if std::fs::metadata(path)?.permissions().mode() & 0o004 != 0 {
        output::say(&format!("warning: everyone on this host can read {}", path.display()));
    }
    Key::new(read_text(path, MAX_KEY_FILE)?.trim().as_bytes()).map_err(|problem| anyhow!(problem))
}

fn sentence(state: &State) -> String {
    let [offset, within] = numbers::offset(state.offset, state.bounds);
    let synchronisation = match state.hops {
        None => "unsynchronised: no path to a reference".to_owned(),
        Some(0) => "reference".to_owned(),
        Some(hops) => format!(
            "this clock is {offset} {within} and {:+} from the network's; hops {hops}",
            state.skew.unwrap_or_default()
        ),
    };
    format!(
        "{}  {synchronisation}; neighbours {}, rejected packets {}",
        state.time, state.neighbours, state.rejected
    )
}
