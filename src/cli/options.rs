//! The groups of options that several commands share.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;

use clap::Args;

use super::values::{self, SeverityLevel};
use crate::analysis::methods::Method;
use crate::decode::Frame;
use crate::decode::log::Columns;
use crate::model::StampType;
use crate::pipeline::Moment;
use crate::probe::Nts;
use crate::time::{Skew, Span};

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Input")]
pub struct Inputs {
    /// Captures, logs or folders of them, as [NAME=]FILE; - is standard input. With -i or -r, a filter instead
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
    /// Take this type of timestamp from the interfaces: host, adapter, adapter_unsynced...
    #[arg(short = 'j', long, value_name = "TYPE", requires = "interfaces")]
    pub time_stamp_type: Option<StampType>,
    /// List the interfaces' types of timestamp
    #[arg(short = 'J', long, requires = "interfaces")]
    pub list_time_stamp_types: bool,
    /// Do not make the interfaces promiscuous
    #[arg(short = 'p', long)]
    pub no_promiscuous_mode: bool,
    /// Capture only this many bytes of each packet; 0 is all
    #[arg(short = 's', long, value_name = "BYTES", value_parser = clap::value_parser!(u32).range(..=i64::from(Frame::MAX_LENGTH)))]
    pub snapshot_length: Option<u32>,
    /// Accepted as in tcpdump; addresses are never turned into names
    #[arg(short = 'n', action = clap::ArgAction::Count)]
    pub numeric: u8,
    /// Stop after this many packets
    #[arg(short = 'c', long, value_parser = clap::value_parser!(u64).range(1..))]
    pub count: Option<u64>,
    /// Treat this UDP port as NTP too
    #[arg(long = "ntp-port", value_name = "PORT", value_delimiter = ',')]
    pub ntp_ports: Vec<u16>,
    /// Treat this UDP port as STAMP or TWAMP too
    #[arg(long = "stamp-port", alias = "twamp-port", value_name = "PORT", value_delimiter = ',')]
    pub stamp_ports: Vec<u16>,
    /// Keep reading the files as they grow
    #[arg(long)]
    pub follow: bool,
    /// Start at this time: a time of day, ISO 8601, or a duration from the start
    #[arg(long, value_name = "TIME")]
    pub from: Option<Moment>,
    /// End at this time: a time of day, ISO 8601, or a duration from the start
    #[arg(long, value_name = "TIME")]
    pub until: Option<Moment>,
    /// Keep only the links that touch this clock; may be repeated
    #[arg(long = "host", value_name = "CLOCK")]
    pub hosts: Vec<String>,
    /// Replay at this many times the recorded pace
    #[arg(long, value_name = "N", value_parser = values::speed, conflicts_with_all = ["follow", "interfaces"])]
    pub speed: Option<f64>,
    #[command(flatten)]
    pub session: SessionOptions,
    #[command(flatten)]
    pub table: TableOptions,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Tables")]
pub struct TableOptions {
    /// The column that holds each row's time. Any column may be given by its number, from 1
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,
    /// The column that holds remote minus local
    #[arg(long, value_name = "NAME")]
    offset_column: Option<String>,
    /// The column that holds local minus remote, as ptp4l logs it
    #[arg(long, value_name = "NAME", conflicts_with = "offset_column")]
    error_column: Option<String>,
    /// The column that holds one-way delays from the local clock to the remote one
    #[arg(long, value_name = "NAME", conflicts_with_all = ["offset_column", "error_column"])]
    forward_column: Option<String>,
    /// The column that holds one-way delays on the way back
    #[arg(long, value_name = "NAME", conflicts_with_all = ["offset_column", "error_column"])]
    reverse_column: Option<String>,
    /// The unit of offsets and delays whose column names none: s, ms, us or ns
    #[arg(long, value_parser = values::unit)]
    unit: Option<Span>,
    /// The time between the lines of a file that gives none: phase values, or ping [default for ping: 1s]
    #[arg(long, value_name = "DURATION", value_parser = values::positive)]
    sample_interval: Option<Span>,
}

impl TableOptions {
    pub fn columns(&self) -> Columns {
        Columns {
            time: self.time_column.clone(),
            offset: self.offset_column.clone(),
            error: self.error_column.clone(),
            forward: self.forward_column.clone(),
            reverse: self.reverse_column.clone(),
            unit: self.unit,
            sample_interval: self.sample_interval,
        }
    }
}

/// What applies to probes as much as to captures.
#[derive(Args, Default, PartialEq)]
pub struct SessionOptions {
    /// Also save the packets: as pcapng if the name ends so, else as pcap
    #[arg(short = 'w', long = "write", value_name = "FILE")]
    pub write: Option<PathBuf>,
    /// Start a new -w file after this many million bytes; k, m and g are KiB, MiB and GiB
    #[arg(short = 'C', long, value_name = "SIZE", value_parser = values::file_size, requires = "write")]
    pub file_size: Option<NonZeroU64>,
    /// Start a new -w file at this interval, named by strftime
    #[arg(short = 'G', long, value_name = "DURATION", value_parser = values::positive, requires = "write")]
    pub rotate_seconds: Option<Span>,
    /// With -C, keep this many files in a ring; with -G, stop after this many
    #[arg(short = 'W', long, value_name = "COUNT", requires = "write")]
    pub file_count: Option<NonZeroU32>,
    /// Stop after this long
    #[arg(long, value_parser = values::positive)]
    pub duration: Option<Span>,
    /// Show times in your own zone; JSON and CSV keep UTC
    #[arg(long)]
    pub local_time: bool,
    /// Take this clock to be right; may be repeated
    #[arg(long = "reference", value_name = "CLOCK")]
    pub references: Vec<String>,
    /// Fit every link by this method
    #[arg(long, value_enum, default_value_t, hide_default_value = true)]
    pub method: Method,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Output")]
pub struct Outputs {
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Print every table and every row of the text report
    #[arg(long)]
    pub all: bool,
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
    /// Exit with 1 if a host's own error was larger at any time
    #[arg(long, value_name = "DURATION", value_parser = values::positive)]
    pub max_error: Option<Span>,
    /// Exit with 1 if a client of this server is proven to have been further off
    #[arg(long, value_name = "DURATION", value_parser = values::positive)]
    pub max_client_error: Option<Span>,
    /// With --max-error, exit with 1 unless the bounds prove the limit for the whole time
    #[arg(long)]
    pub strict: bool,
    /// Exit with 1 if a link's skew is larger, either way
    #[arg(long, value_name = "PPM", value_parser = values::ppm)]
    pub max_skew: Option<Skew>,
    /// Exit with 1 if there is a finding of this severity or worse
    #[arg(long, value_name = "SEVERITY")]
    pub fail_on: Option<SeverityLevel>,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Screen")]
pub struct ScreenOptions {
    /// Draw with ASCII only, for fonts without braille
    #[arg(long)]
    pub ascii: bool,
}

#[derive(Args)]
pub struct NtsOptions {
    /// Use NTS with the hosts named; a port is then that of the key exchange
    #[arg(long)]
    pub nts: bool,
    /// With --nts, also trust the certificates in this file or folder
    #[arg(long, value_name = "FILE", requires = "nts")]
    nts_ca: Vec<PathBuf>,
}

impl NtsOptions {
    pub fn settings(&self) -> anyhow::Result<Option<Nts>> {
        let settings = Nts { trusted: self.nts_ca.clone(), ..Nts::default() };
        match settings.unreadable() {
            Some(problem) => Err(anyhow::Error::msg(problem)),
            None => Ok(self.nts.then_some(settings)),
        }
    }
}
