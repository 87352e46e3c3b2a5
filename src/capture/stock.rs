//! The names that daemons and logrotate give to logs.

use std::path::Path;

const COMPRESSED: [&str; 4] = ["gz", "xz", "zst", "zstd"];
/// Each daemon's logs that are read, and then those that hold nothing of the clock's error.
const STOCK: [(&str, &[&str], &[&str]); 2] = [
    (
        "chronyd",
        &["measurements", "statistics", "tracking", "refclocks"],
        &["rtc", "selection", "tempcomp"],
    ),
    (
        "ntpd",
        &["rawstats", "peerstats", "loopstats"],
        &[
            "clockstats",
            "cryptostats",
            "protostats",
            "sysstats",
            "timingstats",
            "usestats",
            "ntsstats",
            "ntskestats",
        ],
    ),
];
const SYSTEM_LOGS: [&str; 3] = ["syslog", "messages", "daemon.log"];
/// The folders that daemons keep their logs in.
pub(super) const DAEMON_FOLDERS: [&str; 7] =
    ["chrony", "ntpstats", "ntpsec", "ntp", "linuxptp", "ptpd", "journal"];

/// A file's name, taken apart.
#[derive(Clone, Debug, PartialEq)]
pub struct LogName {
    /// Without what rotation and compression have added.
    pub current: String,
    pub is_rotated: bool,
    pub stock: Option<Stock>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stock {
    /// What stands before the stock name, as `web1` does in `web1.tracking.log`.
    pub stem: String,
    pub daemon: &'static str,
    pub log: &'static str,
    pub is_read: bool,
}

impl LogName {
    pub fn of(path: &Path) -> Self {
        let whole = path.file_name().unwrap_or_default().to_string_lossy();
        let plain = whole.rsplit_once('.').filter(|(_, end)| COMPRESSED.contains(end));
        let plain = plain.map_or(&*whole, |(name, _)| name);
        // logrotate adds a number or a date. ntpd adds a date, a week, an age or its process.
        let is_age = |end: &str| {
            end.contains(|c: char| c.is_ascii_digit())
                && end.chars().all(|c| c.is_ascii_digit() || "Wa#".contains(c))
        };
        let rotated = plain.rsplit_once(['.', '-']).filter(|&(name, end)| {
            let is_dated = end.len() >= 8 || plain[name.len()..].starts_with('.');
            !name.is_empty()
                && is_age(end)
                && is_dated
                && plain.parse::<std::net::IpAddr>().is_err()
        });
        let current = rotated.map_or(plain, |(name, _)| name);
        Self { current: current.to_owned(), is_rotated: current != whole, stock: stock(current) }
    }

    /// Whether a daemon may yet write to it what is read, though it holds none of that now.
    pub fn is_awaited(&self) -> bool {
        let is_stock = self.stock.as_ref().is_some_and(|stock| stock.is_read);
        !self.is_rotated && (is_stock || SYSTEM_LOGS.contains(&&*self.current))
    }
}

fn stock(name: &str) -> Option<Stock> {
    let name = name.strip_suffix(".log").unwrap_or(name);
    STOCK.iter().find_map(|&(daemon, read, others)| {
        let (log, stem) =
            read.iter().chain(others).find_map(|log| Some((*log, name.strip_suffix(log)?)))?;
        let stem = if stem.is_empty() { stem } else { stem.strip_suffix(['.', '-', '_'])? };
        Some(Stock { stem: stem.to_owned(), daemon, log, is_read: read.contains(&log) })
    })
}
