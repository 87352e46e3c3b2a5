//! Logs and tables, line by line. Numbers never pass through `f64`.
//!
//! A format is one file with a [`Format`], and one line in [`FORMATS`].

mod chrony;
mod chronyc;
mod chronyd;
mod clock_names;
mod cut;
mod fields;
mod fping;
pub mod glance;
pub mod irtt;
mod linuxptp;
mod messages;
mod ntpd;
mod phase;
mod ping;
mod pool;
mod ptpd;
mod rawstats;
mod rows;
mod table;
mod tcpdump;
#[cfg(test)]
mod tests;
mod timesyncd;
pub mod unusable;
mod w32tm;
mod wrapping;
mod years;

use std::net::IpAddr;

use self::fields::{quoted, seconds};
use self::rows::Output;
pub use self::rows::Rows;
pub use self::table::{Columns, unknown_columns};
pub use self::wrapping::is_json_log;
use crate::model::{Address, ClockName, Host, LinkKey, Names, Protocol, Role};
use crate::time::Timestamp;

/// No two recognise the same line. Tables come last, because they refuse a faulty header.
const FORMATS: &[Format] = &[
    rawstats::FORMAT,
    ntpd::PEERSTATS,
    ntpd::LOOPSTATS,
    chrony::MEASUREMENTS,
    chrony::TRACKING,
    chrony::STATISTICS,
    chrony::REFCLOCKS,
    chronyc::FORMAT,
    messages::FORMAT,
    ptpd::FORMAT,
    pool::FORMAT,
    phase::FORMAT,
    w32tm::FORMAT,
    ping::FORMAT,
    fping::FORMAT,
    tcpdump::FORMAT,
    table::FORMAT,
];

/// Why a row could not be read.
type Problem = String;

struct Format {
    /// As its users call it.
    name: &'static str,
    /// A reader, if this line is the format's header or makes sense as one of its rows.
    open: fn(&str, &Origin) -> Opened,
    preamble: Preamble,
}

type Opened = Result<Option<Box<dyn Reader>>, Problem>;

/// What the lines above the recognised one are.
#[derive(Clone, Copy, PartialEq)]
pub enum Preamble {
    Title,
    /// Those that start with a digit.
    BadRows,
    OtherMessages,
}

trait Reader {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem>;

    /// Takes the line before the one that was recognised, which may belong to it.
    fn above(&mut self, _: &str) {}

    /// Whether two rows in a row can be alike. They can if they have no time.
    fn rows_may_repeat(&self) -> bool {
        false
    }

    /// Whether it tells other programs' lines from its own, so that any error is about its own.
    fn skips_other_lines(&self) -> bool {
        false
    }

    /// Gives what was held back. An error says why nothing in the file was of use.
    fn finish(&mut self, _: &mut Output) -> Result<(), Problem> {
        Ok(())
    }
}

/// Most formats need no memory from row to row.
impl<F: FnMut(&str, &mut Output) -> Result<(), Problem>> Reader for F {
    fn line(&mut self, line: &str, out: &mut Output) -> Result<(), Problem> {
        self(line, out)
    }
}

/// Keeps `reader` if it can read the line.
fn if_readable(mut reader: impl Reader + 'static, line: &str, origin: &Origin) -> Opened {
    let records = Output::trial(&mut reader, line, origin);
    Ok((records > 0).then(|| Box::new(reader) as _))
}

fn opened(is_it: bool, reader: impl Reader + 'static) -> Opened {
    Ok(is_it.then(|| Box::new(reader) as _))
}

/// The formats that can be read, as a list.
pub fn names() -> String {
    FORMATS.iter().map(|format| format.name).collect::<Vec<_>>().join(", ")
}

/// The file that the rows come from.
#[derive(Clone)]
pub struct Origin {
    /// The local clock, where the rows name none.
    pub name: ClockName,
    /// The user chose `name`, so it stands even where the rows name another.
    pub named: bool,
    pub names: Names,
    pub columns: Columns,
    pub overview: Overview,
}

/// What is known of a file before its rows are read.
#[derive(Clone, Copy, Default)]
pub struct Overview {
    /// It is a system log in which the daemons of several hosts write.
    pub has_several_hosts: bool,
    /// Another file of the same host tells of its system clock.
    pub has_system_clock_elsewhere: bool,
    /// The day of its first date, if its dates have no year.
    pub first_day: Option<Timestamp>,
}

impl Origin {
    pub fn unnamed(name: ClockName, names: Names) -> Self {
        Self {
            name,
            named: false,
            names,
            columns: Columns::default(),
            overview: Overview::default(),
        }
    }

    fn host(&self, name: &str) -> Result<Host, Problem> {
        match name.parse::<IpAddr>() {
            Ok(address) if Address::holds(address) => Ok(Host::Address(address.into())),
            _ => self
                .names
                .host(&name.into())
                .ok_or_else(|| "too many different clock names".to_owned()),
        }
    }

    fn local(&self, in_row: Option<&str>) -> Result<Host, Problem> {
        self.host(in_row.filter(|_| !self.named).unwrap_or(self.name.as_str()))
    }

    /// For files that do not name the other end. Two such files must not seem to share it.
    fn unnamed_remote(&self) -> Result<Host, Problem> {
        self.part("remote")
    }

    /// A clock that only this file knows of.
    fn part(&self, what: &str) -> Result<Host, Problem> {
        self.host(&format!("{}-{what}", self.name))
    }

    /// For a daemon that logs only its offset from all its sources together.
    fn link_to_sources(&self) -> Result<LinkKey, Problem> {
        self.link(self.part("sources")?, Protocol::Ntp, Role::Servo)
    }

    fn link(&self, remote: Host, protocol: Protocol, role: Role) -> Result<LinkKey, Problem> {
        Ok(LinkKey { local: self.local(None)?, remote, protocol, role })
    }
}
