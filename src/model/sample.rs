//! Samples and exchanges.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::time::{Span, Timestamp};

/// Which way a packet went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// From the local clock to the remote one.
    Forward,
    /// From the remote clock to the local one.
    Reverse,
}

impl Direction {
    pub(crate) const BOTH: [Self; 2] = [Self::Forward, Self::Reverse];

    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Forward => Self::Reverse,
            Self::Reverse => Self::Forward,
        }
    }

    /// Turns a delay into the offset that it limits, and back.
    #[inline]
    pub(crate) fn signed(self, span: Span) -> Span {
        match self {
            Self::Forward => span,
            Self::Reverse => -span,
        }
    }
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Forward => "forward",
            Self::Reverse => "reverse",
        })
    }
}

/// One packet's journey.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sample {
    /// When it left, on the sender's clock.
    pub sent: Timestamp,
    /// When it arrived, on the receiver's clock.
    pub received: Timestamp,
}

impl Sample {
    /// The true delay plus the receiver's offset from the sender.
    pub fn delay(&self) -> Span {
        self.received - self.sent
    }
}

/// A request and its reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exchange {
    /// t1 and t2.
    pub forward: Sample,
    /// t3 and t4.
    pub reverse: Sample,
}

impl Exchange {
    /// An exchange from NTP's four timestamps, in order.
    pub fn new(t1: Timestamp, t2: Timestamp, t3: Timestamp, t4: Timestamp) -> Self {
        Self {
            forward: Sample { sent: t1, received: t2 },
            reverse: Sample { sent: t3, received: t4 },
        }
    }

    /// The time spent on the network. No offset affects it.
    pub fn round_trip(&self) -> Span {
        self.forward.delay() + self.reverse.delay()
    }

    /// Remote minus local, if both directions took equally long.
    pub fn offset(&self) -> Span {
        (self.forward.delay() - self.reverse.delay()) / 2
    }
}

/// Where a link's samples came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// NTP packets, or an NTP program's log.
    Ntp,
    /// ICMP timestamp requests.
    IcmpTimestamp,
    /// Ping.
    IcmpEcho,
    /// PTP version 2, or linuxptp's log.
    Ptp,
    /// irtt's JSON output.
    Irtt,
    /// A table of timestamps.
    Csv,
    /// Any other packets seen in two captures.
    Shared,
    /// STAMP or TWAMP test packets.
    Twamp,
    /// traceroute's UDP probes.
    Traceroute,
}

impl Protocol {
    pub(crate) fn is_icmp(self) -> bool {
        matches!(self, Self::IcmpEcho | Self::IcmpTimestamp)
    }

    pub(crate) const ALL: [Self; 9] = [
        Self::Ntp,
        Self::IcmpTimestamp,
        Self::IcmpEcho,
        Self::Ptp,
        Self::Irtt,
        Self::Csv,
        Self::Shared,
        Self::Twamp,
        Self::Traceroute,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ntp => "ntp",
            Self::IcmpTimestamp => "icmp-timestamp",
            Self::IcmpEcho => "icmp-echo",
            Self::Ptp => "ptp",
            Self::Irtt => "irtt",
            Self::Csv => "csv",
            Self::Shared => "shared",
            Self::Twamp => "twamp",
            Self::Traceroute => "traceroute",
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for Protocol {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
