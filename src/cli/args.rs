//! The commands. Help, completions and the manual all come from these definitions.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use super::options::{Inputs, Outputs, ScreenOptions};
use super::{align, check, compare, demo, export, offset, peer, probe, simulate};

/// What a bare `skewscope` says.
pub const FIRST_STEPS: &str = "\
skewscope check           is this host's time right, and if not, why?
skewscope FILE            open a capture, or a time daemon's log
sudo skewscope -i eth0    watch an interface
skewscope demo            see what it does
skewscope --help          every command and flag
";

pub const EXAMPLES: &str = "\
Examples:
  skewscope check                             is this host's time right?
  skewscope demo                              see what it does
  skewscope ntp.pcap                          open a capture or a log
  sudo skewscope -i eth0                      watch an interface
  ssh gw tcpdump -U -w - | skewscope -        watch another host's
  skewscope report --json a.pcap b.pcap       link two captures' clocks

Durations are written 90, 90s, 5m or 30ms. Offset is remote minus local.
Exit status: 0 done; 1 a limit that you set was broken; 2 bad usage, unreadable input, a failed write, or no answer to a probe.";

/// Tells what the clocks on a network are doing, from packets alone
#[derive(Parser)]
#[command(name = "skewscope", version, after_help = EXAMPLES, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Action>,
    /// Read settings from a TOML file; flags beat it
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// The same, but use the defaults if there is no such file
    #[arg(long, global = true, value_name = "FILE", conflicts_with = "config")]
    pub optional_config: Option<PathBuf>,
    #[command(flatten)]
    pub watch: Watch,
}

#[derive(Args, Default, PartialEq)]
pub struct Watch {
    #[command(flatten)]
    pub inputs: Inputs,
    #[command(flatten)]
    pub outputs: Outputs,
    #[command(flatten)]
    pub screen: ScreenOptions,
}

#[derive(Subcommand)]
pub enum Action {
    /// Is this host's time right, and if not, why? Needs no privilege
    Check(check::Args),
    /// Print the analysis as text, JSON or HTML, with no TUI
    Report {
        #[command(flatten)]
        inputs: Inputs,
        #[command(flatten)]
        outputs: Outputs,
    },
    /// Watch a built-in scenario; needs no file or privilege
    Demo(demo::Args),
    /// Write every sample as CSV, with its raw, corrected and queueing delay
    Export(export::Args),
    /// Run every published estimator on the same link, side by side
    Compare(compare::Args),
    /// Move captures onto the first one's clock, and merge them
    Align(align::Args),
    /// Send probes to hosts, and watch them
    Probe(probe::Args),
    /// Measure one offset from five probes each way
    Offset(offset::Args),
    /// Answer probes, and agree on the time with neighbours (never sets the clock)
    Peer(peer::Args),
    /// Write a capture with known truth, from a scenario
    Simulate(simulate::Args),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    Man,
    /// Print the licences of all that is built into this file
    #[cfg(has_notices)]
    Notices,
}
