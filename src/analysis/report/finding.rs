//! What is wrong, and what to check next.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::model::ClockName;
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
}

impl Finding {
    pub(crate) fn new(code: Code, clock: &ClockName, severity: Severity, message: String) -> Self {
        Self {
            code,
            clock: clock.clone(),
            severity,
            message,
            first: None,
            last: None,
            count: 1,
            active: true,
        }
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
}

impl Serialize for Code {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
