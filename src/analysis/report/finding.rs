//! What is wrong, and what to check next.

use std::fmt;

use serde::{Serialize, Serializer};

use super::Fact;
use crate::analysis::tally::Tally;
use crate::model::{ClockName, FrameId};
use crate::time::Timestamp;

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
    /// A few packets or rows that show it.
    pub frames: Vec<FrameRef>,
    /// A Wireshark display filter that keeps those packets and their like. A log has none.
    pub filter: Option<String>,
    #[serde(skip)]
    pub(crate) frame_ids: Vec<FrameId>,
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

impl Finding {
    /// Its message is filled in last, by [`words`](crate::analysis::words).
    pub(crate) fn new(fact: Fact, clock: &ClockName, severity: Severity) -> Self {
        Self {
            code: fact.code(),
            fact,
            clock: clock.clone(),
            severity,
            message: String::new(),
            first: None,
            last: None,
            count: 1,
            active: true,
            frames: Vec::new(),
            filter: None,
            frame_ids: Vec::new(),
            local: None,
        }
    }

    pub(crate) fn during(self, when: Tally, active: bool) -> Self {
        let frame_ids = when.frames.into_iter().flatten().collect();
        Self { frame_ids, ..self.seen(when.first, when.last, when.count, active) }
    }

    pub(crate) fn seen_from(self, local: &ClockName) -> Self {
        Self { local: Some(local.clone()), ..self }
    }

    pub(crate) fn seen(self, first: Timestamp, last: Timestamp, count: u64, active: bool) -> Self {
        Self { first: Some(first), last: Some(last), count, active, ..self }
    }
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
}

impl Serialize for Code {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
