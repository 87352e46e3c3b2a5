//! What requests and replies show, and what an NTP server says of itself.

use crate::analysis::replies::backends::Identity;
use crate::model::{Address, ClockName, Leap, Protocol, Refid, RequestResult, Shape, Status};
use crate::time::{Bounds, Skew, Span, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum NtpFact {
    NoReply {
        protocol: Protocol,
        requests: u64,
        since: Option<Timestamp>,
        cause: Option<(RequestResult, u64)>,
    },
    /// The longest time in which none of these many askers was answered.
    WasSilent {
        spell: Bounds<Timestamp>,
        requests: u64,
        askers: usize,
    },
    ClientIgnored {
        client: Address,
        served: Address,
    },
    AuthFailed {
        replies: u64,
    },
    BadTimestamps {
        exchanges: u64,
    },
    SelectiveLoss {
        protocol: Protocol,
        by: Feature,
        dropped: Vec<Shape>,
        passed: Vec<Shape>,
        answered: u64,
    },
    WrongReplyAddress {
        protocol: Protocol,
        other: Address,
    },
    PollTooFast {
        server: Address,
        interval: Span,
    },
    /// `before` is what it last said while it had a time.
    Unsynchronised {
        status: Status,
        before: Option<Status>,
    },
    /// Of how many replies.
    ReflectorUnsynchronised {
        replies: u64,
    },
    Kiss {
        code: Refid,
        has_recovered: bool,
        /// The source port that asks fastest, and how often.
        fastest: Option<(u16, Span)>,
    },
    RootDistance {
        distance: Span,
        status: Status,
    },
    LeapAnnounced {
        leap: Leap,
    },
    LeapSmear(Smear),
    LocalReference {
        status: Status,
    },
    ImpossibleReference {
        age: Span,
    },
    FollowsClient {
        client: Address,
    },
    TimingLoop {
        through: Vec<ClockName>,
    },
    /// `switch` is the latest, from one reply to the next.
    SeveralServers {
        apart: Span,
        switch: [Identity; 2],
    },
    Intercepted {
        servers: usize,
        round_trip: Span,
    },
}

/// What a filter or a server can tell requests apart by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Feature {
    Signature,
    Mode,
    SourcePort,
    Size,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Smear {
    /// chrony's refid while it smooths.
    Smoothing,
    /// ntpd's refid holds this offset from UTC.
    Marked(Span),
    /// Its rate changed by one second a day, at noon.
    AtNoon(Timestamp),
    /// It runs this much slower than another source.
    Slower(Skew, ClockName),
}

impl Feature {
    /// In this order, as a signature also changes the size.
    pub const ALL: [Self; 4] = [Self::Signature, Self::Mode, Self::SourcePort, Self::Size];

    pub fn of(self, shape: &Shape) -> u16 {
        match self {
            Self::Signature => shape.is_signed.into(),
            Self::Mode => shape.is_symmetric.into(),
            Self::SourcePort => shape.is_from_123.into(),
            Self::Size => shape.length,
        }
    }
}
