//! The condition that a finding names, as plain data. Its clock and its spells are in the finding itself.

use crate::analysis::replies::backends::Identity;
use crate::model::{
    Address, ClockName, Connection, Contradiction, Daemon, Direction, Disturbance, Domain, Lack,
    Lacking, Leap, Mechanism, Obstacle, PortFailure, Protocol, Refid, RequestResult, Service,
    Shape, Sight, Status,
};
use crate::time::{Bounds, Skew, Span, Timestamp};

/// Errors and offsets are positive when the finding's clock is ahead.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fact {
    // A clock's own curve and events.
    /// `error` is the last if it still holds, and else the worst. `spell` is the latest or the worst.
    LocalOffset {
        error: Span,
        spell: Bounds<Timestamp>,
    },
    Stepped {
        size: Span,
        /// As the clock read then. It is an instant, unless it fell in a gap.
        times: Bounds<Timestamp>,
        /// Until every link had seen the clock's new course, on the time of its curve.
        aftermath: Bounds<Timestamp>,
        seen: StepSeen,
        error_before: Option<Span>,
    },
    Rate {
        rate: Skew,
    },
    StandsStill,
    Swings {
        size: Span,
        period: Option<Span>,
    },
    Scatters {
        size: Span,
    },
    Falseticker {
        error: Span,
        spell: Bounds<Timestamp>,
    },
    NoMajority {
        apart: Option<Span>,
        spell: Bounds<Timestamp>,
    },
    NoSources {
        spell: Bounds<Timestamp>,
        was_asked: bool,
        error_after: Option<Span>,
    },
    SourcesStepped {
        size: Span,
        moved: usize,
        all: usize,
        spell: Bounds<Timestamp>,
    },
    LeapTaken,
    LeapMissed {
        is_ahead: bool,
    },
    /// `local` is the other end, if nothing shows which of the two is wrong.
    WholeSeconds {
        size: Span,
        has_jumped: bool,
        local: Option<ClockName>,
    },
    FullLink {
        direction: Direction,
        spell: Bounds<Timestamp>,
        queue: Span,
        hosts: usize,
        pull: Option<Span>,
    },
    AsymmetricLink {
        from: ClockName,
        to: ClockName,
        excess: Span,
    },

    // Offsets whose size gives their cause away. `other` is `None` if all its sources agree.
    WrongEpoch {
        date: Timestamp,
        weeks_behind: Option<u32>,
    },
    TimeZone {
        zone: Span,
        other: Option<ClockName>,
    },
    Timescale {
        offset: Span,
        name: &'static str,
        other: Option<ClockName>,
    },
    ClientOffset {
        offset: Span,
    },
    CoarseClock {
        tick: Span,
    },
    HiddenClocks {
        clients: usize,
    },

    // The capture.
    SplitStamps {
        flight: Span,
    },
    MergedCaptures {
        apart: Span,
    },

    // Requests and replies.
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

    // What an NTP server says of itself, and what stands in for it.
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

    // PTP.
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

    // This host, and the way to its servers.
    /// `idle` is one that runs, but leaves the clock alone.
    NoDaemon {
        idle: Option<Daemon>,
        sight: Sight,
    },
    SeveralDaemons(Vec<Daemon>),
    NoServers {
        lack: Lack,
        file: Option<String>,
    },
    /// `is_our_clock` if a certificate is valid by the right time.
    Hindered {
        obstacle: Obstacle,
        server: ClockName,
        is_our_clock: bool,
    },
    KeyExchangesOnly {
        outcome: Connection,
    },
    AllSilent {
        servers: usize,
        is_common: bool,
    },

    // What a daemon logged.
    LoggedStep {
        size: Option<Span>,
        at_start: bool,
        /// That of a clock which would need these steps.
        rate: Option<Skew>,
    },
    /// It still has none.
    LoggedLostSource(Lacking),
    /// It has one again.
    LoggedOutage {
        lacking: Lacking,
        longest: Span,
    },
    /// The largest, with the sign of the clock's error.
    LoggedJump {
        size: Span,
    },
    LoggedRate {
        rate: Skew,
    },
    LoggedError {
        error: Span,
    },
    ServoFrequency {
        correction: Skew,
    },
    DecadesBehind {
        by: Span,
        other: ClockName,
    },
    LoggedNewMaster {
        old: ClockName,
        new: ClockName,
    },
    LoggedPeaks {
        size: Span,
    },
    PortFault(Option<PortFailure>),
    LoggedDisturbance(Disturbance),
    LoggedFalseticker,
    /// It finds the server this much further ahead than the other monitors do.
    WrongMonitor {
        apart: Span,
    },
    /// The longest time without a row.
    LogPauses {
        spell: Bounds<Timestamp>,
    },
}

/// Why a step is laid at the local clock's door.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StepSeen {
    /// Its links to this many clocks showed it together.
    Together(usize),
    /// Its own timestamps ran backwards, or leapt far ahead of its source's.
    OwnStamps,
    /// It has one source, so either end may have moved.
    OneLink,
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

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grandmaster {
    pub name: ClockName,
    pub class: u8,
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

impl Fact {
    /// Whether the two have one cause and one remedy, whatever their figures.
    pub fn is_like(&self, other: &Self) -> bool {
        use Fact::*;
        match (self, other) {
            (NoReply { cause: a, .. }, NoReply { cause: b, .. }) => {
                a.map(|a| a.0) == b.map(|b| b.0)
            }
            (Hindered { obstacle: a, .. }, Hindered { obstacle: b, .. }) => a == b,
            (Kiss { code: a, .. }, Kiss { code: b, .. }) => a == b,
            (SelectiveLoss { by: a, .. }, SelectiveLoss { by: b, .. }) => a == b,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}
