//! Where every packet went.

use std::fmt;

use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

macro_rules! reasons {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// Why a packet or a row gave no sample.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Skip { $($(#[$doc])* $variant,)* }

        const REASONS: &[(Skip, &str)] = &[$((Skip::$variant, $name),)*];
    };
}

reasons! {
    /// It belongs to no protocol that carries time.
    NotTiming = "not_timing",
    /// The filter left it out.
    Filtered = "filtered",
    /// Its link type cannot be decoded.
    UnsupportedLink = "unsupported_link_type",
    /// A version or mode that is not decoded, such as PTPv1.
    UnsupportedVersion = "unsupported_version",
    /// It ends before the fields that are needed.
    Truncated = "truncated",
    /// Its headers make no sense.
    Malformed = "malformed",
    /// An IP fragment.
    Fragment = "fragment",
    /// It is inside too many tunnels.
    TooDeep = "nested_too_deep",
    /// The capture holds no time for it.
    NoCaptureTime = "no_capture_time",
    /// The same packet was just seen.
    Duplicate = "duplicate",
    /// NTP mode 6 or 7.
    NtpControl = "ntp_control",
    /// A request whose reply never came, or has not come yet.
    Unanswered = "unanswered",
    /// A reply, or half of a pair, whose other half was not seen.
    Unmatched = "unmatched",
    /// A row that the logging daemon itself rejected.
    Rejected = "rejected_by_daemon",
    /// A row that could not be read.
    BadRow = "bad_row",
    /// A row for a packet that the logging daemon sent, which times nothing.
    SentByDaemon = "sent_by_daemon",
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(REASONS[*self as usize].1)
    }
}

/// How many packets or rows were read, and what became of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PacketCounts {
    used: u64,
    dropped: u64,
    skipped: [u64; REASONS.len()],
}

impl PacketCounts {
    /// All that were read: those used and those skipped.
    pub fn read(&self) -> u64 {
        self.used + self.skipped.iter().sum::<u64>()
    }

    /// Those that told something about a clock or a link.
    pub fn used(&self) -> u64 {
        self.used
    }

    /// Those that a live capture lost before they could be read.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    /// The reasons that occurred, with their counts.
    pub fn skipped(&self) -> impl Iterator<Item = (Skip, u64)> {
        REASONS.iter().map(|reason| reason.0).zip(self.skipped).filter(|&(_, count)| count > 0)
    }

    /// Whether any was of a protocol that carries time, even if it lacked its other half.
    pub(crate) fn has_timing(&self) -> bool {
        let halves =
            [Skip::Unanswered, Skip::Unmatched].map(|reason| self.skipped[reason as usize]);
        self.used > 0 || halves != [0; 2]
    }

    pub(crate) fn count_used(&mut self) {
        self.used += 1;
    }

    pub(crate) fn count_dropped(&mut self, packets: u64) {
        self.dropped += packets;
    }

    pub(crate) fn count_skipped(&mut self, reason: Skip) {
        self.count_many_skipped(reason, 1);
    }

    pub(crate) fn count_many_skipped(&mut self, reason: Skip, packets: u64) {
        self.skipped[reason as usize] += packets;
    }

    /// Rows that were counted as used have turned out to add nothing.
    pub(crate) fn count_as_skipped(&mut self, reason: Skip, rows: u64) {
        let rows = rows.min(self.used);
        self.used -= rows;
        self.count_many_skipped(reason, rows);
    }

    /// Packets that were waiting under `reason` have found their other halves.
    pub(crate) fn count_as_used(&mut self, reason: Skip, packets: u64) {
        let packets = packets.min(self.skipped[reason as usize]);
        self.skipped[reason as usize] -= packets;
        self.used += packets;
    }
}

impl Serialize for PacketCounts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let skipped: std::collections::BTreeMap<_, _> =
            self.skipped().map(|(reason, count)| (reason.to_string(), count)).collect();
        let mut fields = serializer.serialize_struct("PacketCounts", 4)?;
        fields.serialize_field("read", &self.read())?;
        fields.serialize_field("used", &self.used)?;
        fields.serialize_field("dropped", &self.dropped)?;
        fields.serialize_field("skipped", &skipped)?;
        fields.end()
    }
}
