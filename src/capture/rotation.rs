//! When a `-w` file ends, and what the next is called. The rules and names are tcpdump's.

use std::ffi::OsStr;
use std::io;
use std::num::{NonZeroU32, NonZeroU64};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use jiff::fmt::strtime::BrokenDownTime;

use super::{FileId, folder_of};
use crate::time::{Span, Timestamp};

#[derive(Clone, Debug, Default)]
pub struct Rotation {
    /// With `every`, a pattern for strftime.
    pub path: PathBuf,
    /// `-C`: a file ends once it is longer than this.
    pub bytes: Option<NonZeroU64>,
    /// `-G`: a file ends at this age.
    pub every: Option<Span>,
    /// `-W`: with `bytes` the size of a ring, and with `every` alone the end of the run.
    pub files: Option<NonZeroU32>,
}

impl Rotation {
    pub fn rotates(&self) -> bool {
        self.bytes.is_some() || self.every.is_some()
    }

    /// How many files are written over in turn.
    pub(super) fn ring(&self) -> Option<NonZeroU32> {
        self.files.filter(|_| self.every.is_none())
    }

    /// After how many periods the run ends.
    pub(super) fn periods(&self) -> Option<u32> {
        self.files.filter(|_| self.bytes.is_none()).map(NonZeroU32::get)
    }

    pub(super) fn is_full(&self, length: u64) -> bool {
        self.bytes.is_some_and(|bytes| length > bytes.get())
    }

    /// The number of the file after this one, within one period.
    pub(super) fn after(&self, number: u32) -> u32 {
        let next = number.saturating_add(1);
        self.ring().map_or(next, |files| next % files)
    }

    pub(super) fn name(&self, start: Timestamp, number: u32) -> io::Result<PathBuf> {
        let mut name = self.path.clone().into_os_string();
        if self.every.is_some() {
            let local = start.to_jiff().to_zoned_datetime(jiff::tz::TimeZone::system());
            name = jiff::fmt::strtime::format(name.as_bytes(), &local)
                .map_err(io::Error::other)?
                .into();
        }
        let files = self.files.filter(|_| self.bytes.is_some());
        let digits =
            files.and_then(|files| (files.get() - 1).checked_ilog10()).map_or(0, |log| log + 1);
        if number > 0 || digits > 0 {
            name.push(format!("{number:0digits$}", digits = digits as usize));
        }
        Ok(name.into())
    }

    /// The number in a file's name, if the series could have given that name.
    pub(super) fn number_of(&self, file: &OsStr) -> Option<u32> {
        let (pattern, file) = (self.path.file_name()?.as_bytes(), file.as_bytes());
        let rest = match self.every {
            Some(_) => &file[BrokenDownTime::parse_prefix(pattern, file).ok()?.1..],
            None => file.strip_prefix(pattern)?,
        };
        rest.iter().try_fold(0_u32, |number, &digit| {
            number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?)
        })
    }

    /// Whether it may come to write this file.
    pub fn includes(&self, path: &Path) -> bool {
        let folder = |path: &Path| FileId::of(&folder_of(path));
        self.rotates()
            && folder(path) == folder(&self.path)
            && path.file_name().and_then(|name| self.number_of(name)).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_that_the_series_could_give_are_its_own() {
        let sized = Rotation { path: "x/lan.pcap".into(), ..Rotation::default() };
        let timed = Rotation {
            path: "x/%Y%m%d-%H.pcap".into(),
            every: Some(Span::from_secs(1)),
            ..sized.clone()
        };
        let numbers = |rotation: &Rotation, names: [&str; 4]| {
            names.map(|name| rotation.number_of(name.as_ref()))
        };
        let expected = [Some(0), Some(7), None, None];
        assert_eq!(
            numbers(&sized, ["lan.pcap", "lan.pcap07", "lan.pcap.gz", "wan.pcap1"]),
            expected
        );
        assert_eq!(
            numbers(
                &timed,
                ["20270115-08.pcap", "20270115-08.pcap7", "20271315-08.pcap", "a.pcap"]
            ),
            expected
        );
    }
}
