//! What PTP messages show.

use crate::model::{ClockName, Contradiction, Domain, Mechanism, RequestResult, Service};
use crate::time::{Span, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PtpFact {
    NewGrandmaster {
        domain: Domain,
        old: Grandmaster,
        new: Grandmaster,
        replaced: Option<ClockName>,
    },
    SeveralMasters {
        domain: Domain,
        other: ClockName,
        apart: Option<Span>,
    },
    ClockClass {
        best: u8,
        now: Option<u8>,
        is_untraceable: bool,
    },
    SilentMaster {
        domain: Domain,
        answers_peer_delay: bool,
    },
    OnlyPeerDelay,
    EarlySyncTime {
        behind: Span,
    },
    DelayRequestsIgnored {
        follower: ClockName,
        mechanism: Mechanism,
        /// It negotiated other unicast messages, and not these answers.
        was_never_asked: bool,
    },
    /// Its delay requests go unanswered, and no other port explains why.
    NoNeighbour {
        mechanism: Mechanism,
    },
    UnicastRefused {
        follower: ClockName,
        service: Service,
        log_interval: i8,
        how: Refusal,
    },
    NoSync {
        last_sync: Option<Timestamp>,
        was_never_asked: bool,
    },
    MasterRestarts {
        pause: Span,
        lacks_follow_up: bool,
    },
    MasterOffset {
        offset: Span,
    },
    ArbitraryEpoch {
        date: Timestamp,
        offset: Span,
    },
    BadCorrection {
        correction: Span,
    },
    ResponseFromOtherClock(Contradiction),
    ResponseFromOtherPort {
        master: ClockName,
    },
    NoPeerFollowUp,
    NoAnnounce,
    NoDelayRequests {
        master: ClockName,
    },
    PeerDelayIgnored {
        others_use_end_to_end: bool,
    },
    WrongMechanism {
        master: ClockName,
    },
    WrongDomain {
        domain: Domain,
        other: ClockName,
        its_domain: Domain,
        is_master: bool,
    },
    NoFollowUp {
        syncs: u64,
    },
    SeveralResponders,
    NegativeRoundTrip {
        least: Span,
    },
    UtcAsTai {
        announced: Span,
    },
    WrongUtcOffset {
        announced: Span,
    },
    InvalidUtcOffset {
        announced: Span,
    },
    PtpLeap,
}

/// Why a unicast master does not send what a follower needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refusal {
    /// With the ICMP errors that came back.
    Ignored(Option<(RequestResult, u64)>),
    Denied,
    Expired,
    /// It keeps expiring before it is renewed.
    Lapses,
    /// It was granted, and nothing came.
    NotSent,
    Cancelled,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grandmaster {
    pub name: ClockName,
    pub class: u8,
}
