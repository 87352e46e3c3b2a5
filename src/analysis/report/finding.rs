//! What is wrong, and what to check next.

use std::fmt;

use serde::{Serialize, Serializer};

use super::Fact;
use crate::model::{ClockName, Direction, FrameId};
use crate::time::{Span, Timestamp};

/// One diagnosis.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// What kind.
    pub code: Code,
    /// The clock at fault.
    pub clock: ClockName,
    /// How much it matters.
    pub severity: Severity,
    /// The evidence, and the next thing to check.
    pub message: String,
    /// When it was first seen.
    pub first: Option<Timestamp>,
    /// When it was last seen.
    pub last: Option<Timestamp>,
    /// How often.
    pub count: u64,
    /// Whether it still holds at the end.
    pub active: bool,
    /// Each time that it held, in order. Beyond a cap, the first, the worst and the latest stay.
    pub spells: Vec<FindingSpell>,
    /// The finding that caused it.
    pub explained_by: Option<Code>,
    /// The period of what recurs steadily.
    #[serde(rename = "period_s")]
    pub period: Option<Span>,
    /// A few packets or rows that show it.
    pub frames: Vec<FrameRef>,
    /// A Wireshark display filter that keeps those packets and their like. A log has none.
    pub filter: Option<String>,
    #[serde(skip)]
    pub(crate) first_frame: Option<FrameId>,
    /// The local clock that it was seen from.
    #[serde(skip)]
    pub(crate) local: Option<ClockName>,
    #[serde(skip)]
    pub(crate) fact: Fact,
}

/// Where a packet or a row is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FrameRef {
    /// The file or interface, as it was given.
    pub input: String,
    /// The frame's number as Wireshark counts it, or in a log the line's.
    pub number: u64,
}

/// One time that a finding held.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FindingSpell {
    /// When it began.
    pub start: Timestamp,
    /// When it ended, or the last time that it was seen.
    pub end: Timestamp,
    /// The worst in it, where a size applies.
    #[serde(rename = "size_s")]
    pub size: Option<Span>,
    /// The fraction of requests that were lost in it, for `packet_loss`.
    pub loss: Option<f64>,
    /// The direction that it was in, where that applies and is known.
    pub direction: Option<Direction>,
}

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// Worth knowing; nothing is wrong.
    Info,
    /// Time may be wrong, or soon will be.
    Warning,
    /// A client cannot get the right time from this source.
    Error,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["info", "warning", "error"][*self as usize])
    }
}

macro_rules! codes {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// The kinds of finding. docs/findings.md explains each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Code { $($(#[$doc])* $variant,)* }

        impl fmt::Display for Code {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name,)* })
            }
        }
    };
}

codes! {
    /// Requests go unanswered.
    NoReply = "no_reply",
    /// The source says that it has no time to give.
    Unsynchronised = "unsynchronised",
    /// The source told the client to slow down or go away.
    KissOfDeath = "kiss_of_death",
    /// The source is too far from a reference clock.
    RootDistance = "root_distance",
    /// The source disagrees with a majority.
    Falseticker = "falseticker",
    /// The sources disagree, and no majority exists.
    NoMajority = "no_majority",
    /// The source takes its time from its own client.
    TimingLoop = "timing_loop",
    /// The source announces a leap second.
    LeapAnnounced = "leap_announced",
    /// The source is smearing a leap second.
    LeapSmear = "leap_smear",
    /// Authentication failed.
    AuthFailed = "auth_failed",
    /// A client polls faster than servers allow.
    PollTooFast = "poll_too_fast",
    /// Some timestamps cannot be right.
    BadTimestamps = "bad_timestamps",
    /// The offset is that of a time zone.
    TimezoneOffset = "timezone_offset",
    /// The offset is that of TAI or GPS time.
    TaiOffset = "tai_offset",
    /// The local clock stepped.
    LocalClockStep = "local_clock_step",
    /// A client's requests do not show its clock.
    ClientClockHidden = "client_clock_hidden",
    /// One link's directions differ in length.
    AsymmetricLink = "asymmetric_link",
    /// The local clock stays off its sources.
    LocalOffset = "local_offset",
    /// A clock's error swings by much more than the noise.
    ClockWanders = "clock_wanders",
    /// Most of a host's links queue in one direction at once.
    SharedCongestion = "shared_congestion",
    /// A clock runs more wrong than any crystal does.
    ClockRate = "clock_rate",
    /// A client's own stamps are grossly wrong.
    ClientOffset = "client_offset",
    /// A clock is 1,024 weeks out, or counts from 1970 or from its boot.
    WrongEpoch = "wrong_epoch",
    /// A clock ticks coarsely enough to matter.
    CoarseClock = "coarse_clock",
    /// A server serves its own free clock.
    LocalReference = "local_reference",
    /// More than one clock answers at an address.
    SeveralServers = "several_servers",
    /// One nearby device answers for unrelated servers.
    Intercepted = "intercepted",
    /// A server answers from another address than the one asked.
    WrongReplyAddress = "wrong_reply_address",
    /// Whether a request is answered depends on its source port, size, mode or signature.
    SelectiveLoss = "selective_loss",
    /// The capture's own stamps come from two clocks, or are broken.
    CaptureTimestamps = "capture_timestamps",
    /// A PTP domain has a new grandmaster.
    GrandmasterChange = "grandmaster_change",
    /// A PTP domain has two masters at once.
    SeveralMasters = "several_masters",
    /// A grandmaster's quality or traceability fell.
    ClockClass = "clock_class",
    /// PTP ports differ in domain or delay mechanism, or messages are missing or doubled.
    PtpMismatch = "ptp_mismatch",
    /// A master's UTC offset or timescale is wrong.
    UtcOffset = "utc_offset",
    /// ptp4l logged that a port went FAULTY.
    PortFault = "port_fault",
    /// For a time, no source answered or none was asked.
    NoSources = "no_sources",
    /// Most sources jumped by the same amount, one after another.
    SourcesStepped = "sources_stepped",
    /// A clock did not take a leap second that the others took.
    LeapMissed = "leap_missed",
    /// A clock jumps, or is off, by exactly whole seconds.
    WholeSeconds = "whole_seconds",
    /// Nothing steers this host's clock.
    NoDaemon = "no_daemon",
    /// More than one program steers this host's clock.
    SeveralDaemons = "several_daemons",
    /// The daemon's configuration names no usable source.
    NoServers = "no_servers",
    /// NTS key exchanges fail, or lead to no request.
    NtsKeyExchange = "nts_key_exchange",
    /// A PTP master announces, but this host gets no Sync.
    NoSync = "no_sync",
    /// The PTP master that took the capture serves a time far from its system clock.
    MasterOffset = "master_offset",
    /// A daemon applies a correction that no crystal needs.
    ServoFrequency = "servo_frequency",
    /// For a time, far more packets were lost than usual.
    PacketLoss = "packet_loss",
    /// For a time, packets waited far longer than usual.
    Queueing = "queueing",
    /// Brief, long delays keep coming.
    Stalls = "stalls",
    /// The local daemon cannot use servers that answer `check`, or believes what the bounds rule out.
    DaemonDisagrees = "daemon_disagrees",
}

impl Serialize for Code {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
