//! The arguments that several commands share. Help, completions and the manual come from here.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use super::values::{self, Level};
use super::{align, compare, demo, export, offset, peer, probe, simulate};
use crate::time::{Skew, Span};

const EXAMPLES: &str = "\
Examples:
  skewscope demo                              see what it does
  skewscope ntp.pcap                          open a capture or a log
  sudo skewscope -i eth0                      watch an interface
  ssh gw tcpdump -U -w - | skewscope -        watch another host's
  skewscope report --json a.pcap b.pcap       link two captures' clocks

Durations are written 90, 90s, 5m or 30ms. Offset is remote minus local.
Exit status: 0 done; 1 a limit that you set was broken; 2 bad usage, unreadable input or no answer.";

/// Tells what the clocks on a network are doing, from packets alone
#[derive(Parser)]
#[command(name = "skewscope", version, after_help = EXAMPLES, arg_required_else_help = true, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// Read settings from a TOML file; flags beat it
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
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
    pub screen: Screen,
}

#[derive(Subcommand)]
pub enum Command {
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
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Input")]
pub struct Inputs {
    /// Captures or logs, as [NAME=]FILE; - is standard input. With -i or -r, a filter instead
    #[arg(value_name = "FILE|FILTER", value_hint = clap::ValueHint::FilePath)]
    pub words: Vec<OsString>,
    /// Read a file, as tcpdump does
    #[arg(short = 'r', long = "read", value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub read: Vec<OsString>,
    /// Capture from an interface, as [NAME=]IFACE
    #[arg(short = 'i', long = "interface", value_name = "IFACE")]
    pub interfaces: Vec<String>,
    /// List the interfaces
    #[arg(short = 'D', long)]
    pub list_interfaces: bool,
    /// Stop after this many packets
    #[arg(short = 'c', long, value_parser = clap::value_parser!(u64).range(1..))]
    pub count: Option<u64>,
    /// Treat this UDP port as NTP too
    #[arg(long = "ntp-port", value_name = "PORT", value_delimiter = ',')]
    pub ntp_ports: Vec<u16>,
    /// Keep reading the files as they grow
    #[arg(long)]
    pub follow: bool,
    /// Replay at this many times the recorded pace
    #[arg(long, value_name = "N", value_parser = values::speed, conflicts_with_all = ["follow", "interfaces"])]
    pub speed: Option<f64>,
    #[command(flatten)]
    pub session: Session,
}

/// What applies to probes as much as to captures.
#[derive(Args, Default, PartialEq)]
pub struct Session {
    /// Also save the packets: as pcapng if the name ends so, else as pcap
    #[arg(short = 'w', long = "write", value_name = "FILE")]
    pub write: Option<PathBuf>,
    /// Stop after this long
    #[arg(long, value_parser = values::positive)]
    pub duration: Option<Span>,
    /// Take this clock to be right; may be repeated
    #[arg(long = "reference", value_name = "CLOCK")]
    pub references: Vec<String>,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Output")]
pub struct Outputs {
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Also write the report as one self-contained page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Print one JSON report per line, at this interval
    #[arg(long, value_name = "DURATION", value_parser = values::positive)]
    pub every: Option<Span>,
    /// Serve Prometheus metrics on this address and port
    #[arg(long, value_name = "ADDRESS", value_parser = values::listening)]
    pub metrics: Option<SocketAddr>,
    /// Exit with 1 if a link's offset is larger, either way
    #[arg(long, value_name = "DURATION", value_parser = values::positive)]
    pub max_offset: Option<Span>,
    /// Exit with 1 if a link's skew is larger, either way
    #[arg(long, value_name = "PPM", value_parser = values::ppm)]
    pub max_skew: Option<Skew>,
    /// Exit with 1 if there is a finding of this severity or worse
    #[arg(long, value_name = "SEVERITY")]
    pub fail_on: Option<Level>,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Screen")]
pub struct Screen {
    /// Draw with ASCII only, for fonts without braille
    #[arg(long)]
    pub ascii: bool,
}
