//! Each condition's code, its rank, and what it explains.

use super::Diagnosis;
use crate::analysis::report::Code::{self, *};
use crate::analysis::report::{Fact, Refusal, Severity, StepSeen};
use crate::model::{Disturbance, Lacking, Obstacle, Service};
use crate::tuning::FINDS_SOURCE;

pub struct Entry {
    pub code: Code,
    pub rank: Rank,
    pub effects: &'static [Effect],
}

/// Among equally severe findings, causes come before what they lead to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// It leaves the host with no time at all.
    Root,
    Cause,
    /// It does not say who or what is at fault.
    Sign,
    Result,
}

/// Findings that a condition accounts for, during its own spells.
pub struct Effect {
    pub reach: Reach,
    pub codes: &'static [Code],
    /// What else must hold of the cause and of the other finding.
    pub only_if: fn(&Diagnosis, &Diagnosis) -> bool,
    /// Whether they are true in themselves, and stay under their cause. If not, they only repeat it.
    pub is_kept: bool,
}

/// Whose findings a cause can account for.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// The same clock's.
    Itself,
    /// Those too of its client. The client's error counts only if it is measured against this clock.
    AndItsClient,
    /// All that were seen from the same local clock.
    Everything,
    /// The same, whatever their times, which cannot be trusted.
    Always,
}

/// A cause that is only `info` hides nothing, unless its row says so.
const fn hides(reach: Reach, codes: &'static [Code]) -> Effect {
    Effect { reach, codes, only_if: |cause, _| cause.severity > Severity::Info, is_kept: false }
}

const fn explains(reach: Reach, codes: &'static [Code]) -> Effect {
    Effect { is_kept: true, ..hides(reach, codes) }
}

impl Effect {
    const fn only_if(self, only_if: fn(&Diagnosis, &Diagnosis) -> bool) -> Self {
        Self { only_if, ..self }
    }
}

use Reach::{Always, AndItsClient, Everything, Itself};

/// Nearly all that was measured with that capture's clock.
const OF_WRONG_STAMPS: &[Effect] = &[
    hides(Always, &[NoReply, SelectiveLoss, PtpMismatch, UtcOffset, NoSources, BadTimestamps]),
    hides(Always, &[ClientClockHidden, PollTooFast, RootDistance, LocalOffset, LocalClockStep]),
    hides(Always, &[ClockWanders, ClockRate, TaiOffset, WrongEpoch, ClientOffset, WholeSeconds]),
    hides(Always, &[Falseticker, NoMajority, MasterOffset]),
];
const OF_A_JUMP: &[Effect] = &[
    explains(Itself, &[LocalOffset]).only_if(|jump, _| match jump.fact {
        Fact::Stepped { size, error_before: Some(before), .. } => (before + size).abs() > before.abs(),
        _ => matches!(jump.fact, Fact::Stepped { .. } | Fact::LoggedJump { .. }),
    } && jump.severity > Severity::Info),
    // A daemon drops its samples at a jump, and a servo begins again.
    hides(Itself, &[Unsynchronised, NoMajority]).only_if(|_, other| match other.fact {
        Fact::LoggedOutage { lacking: Lacking::Server | Lacking::Majority, longest } => longest <= FINDS_SOURCE,
        _ => false,
    }),
];
/// A servo goes to its limit to make up for a gross error.
const OF_AN_OFFSET: &[Effect] =
    &[explains(Itself, &[ServoFrequency]).only_if(|offset, _| offset.is_gross())];
/// A remote clock's wrong rate says nothing about the other links.
const OF_A_RATE: &[Effect] = &[hides(Everything, &[ClockWanders, BadTimestamps])
    .only_if(|rate, other| rate.is_own() || rate.clock == other.clock)];
/// Any clock draws away from one that has stopped.
const OF_A_STANDSTILL: &[Effect] =
    &[hides(AndItsClient, &[LocalOffset, ClockWanders, BadTimestamps])];
const OF_AN_EPOCH: &[Effect] = &[hides(
    AndItsClient,
    &[LocalOffset, Falseticker, NoMajority, ClientOffset, BadTimestamps, ClockRate],
)];
const OF_STEPPED_SOURCES: &[Effect] =
    &[hides(Everything, &[Falseticker, NoMajority, LocalOffset, LocalClockStep, WholeSeconds])];
const OF_A_MISSED_LEAP: &[Effect] = &[
    hides(AndItsClient, &[Falseticker, NoMajority, LocalOffset, LocalClockStep, BadTimestamps]),
    hides(Everything, &[Falseticker, BadTimestamps]).only_if(|missed, _| missed.is_own()),
];
/// A leap second that everyone took needs no line for each source that announced it.
const OF_A_LEAP: &[Effect] = &[hides(Everything, &[Code::LeapAnnounced])
    .only_if(|_, other| matches!(other.fact, Fact::LeapAnnounced { .. }) && !other.holds)];
const OF_A_SMEAR: &[Effect] = &[
    hides(AndItsClient, &[NoMajority, Falseticker]),
    hides(Itself, &[LeapMissed]),
    // A daemon slews its clock towards such a source and back, as it takes it and drops it.
    hides(Everything, &[LocalClockStep]).only_if(|_, step| !step.is_gross()),
];
/// A host that answers from another address is not silent, even where that does no harm.
const OF_A_WRONG_ADDRESS: &[Effect] = &[
    hides(Itself, &[NoReply]).only_if(|cause, other| {
        cause.severity > Severity::Info
            || matches!(other.fact, Fact::NoReply { protocol, .. } if protocol.is_icmp())
    }),
    hides(AndItsClient, &[NoSources]),
];
const OF_A_MASTERS_OFFSET: &[Effect] = &[
    hides(AndItsClient, &[LocalOffset, WrongEpoch, ClockRate, NoSources]),
    hides(AndItsClient, &[WholeSeconds, TimezoneOffset, TaiOffset, Falseticker]),
];
/// Syncs still arrive, though they bound nothing.
const NO_BOUNDS: Effect = hides(Always, &[NoSources]).only_if(|cause, other| {
    matches!(other.fact, Fact::NoSources { .. }) && cause.holds && other.holds
});
/// A follower asks for no delay while it gets no time.
const NO_REQUESTS: Effect = hides(Always, &[NoSources])
    .only_if(|cause, other| matches!(other.fact, Fact::NoDelayRequests { .. }) && cause.holds);
/// A port that cannot measure its link sends no time.
const NO_TIME: Effect = hides(Always, &[NoSync])
    .only_if(|cause, other| other.fact == Fact::OnlyPeerDelay && cause.severity == Severity::Error);

impl Fact {
    pub fn code(&self) -> Code {
        self.entry().code
    }

    /// Whether its spells make one finding with the clock's others of the same code, whatever their figures.
    pub fn recurs(&self) -> bool {
        use Fact as F;
        matches!(
            self,
            F::LocalOffset { .. }
                | F::LoggedPeaks { .. }
                | F::LoggedError { .. }
                | F::Stepped { .. }
                | F::LoggedStep { at_start: false, .. }
                | F::LoggedJump { .. }
                | F::Rate { .. }
                | F::Swings { .. }
                | F::Falseticker { .. }
                | F::LoggedFalseticker
                | F::NoMajority { .. }
                | F::NoSources { .. }
                | F::LogPauses { .. }
                | F::SourcesStepped { .. }
                | F::FullLink { .. }
                | F::WasSilent { .. }
                | F::LeapSmear(_)
                | F::RootDistance { .. }
        )
    }

    pub fn entry(&self) -> Entry {
        use Fact as F;
        use Rank::{Cause, Result, Root, Sign};
        let (code, rank, effects): (_, _, &[Effect]) = match self {
            // A clock's own curve and events.
            F::LocalOffset { .. } | F::LoggedPeaks { .. } | F::LoggedError { .. } => {
                (LocalOffset, Result, OF_AN_OFFSET)
            }
            F::Stepped { seen: StepSeen::OneLink, .. } | F::LoggedJump { .. } => {
                (LocalClockStep, Sign, OF_A_JUMP)
            }
            F::Stepped { .. } | F::LoggedStep { .. } => (LocalClockStep, Cause, OF_A_JUMP),
            F::Rate { .. } => (ClockRate, Cause, OF_A_RATE),
            F::LoggedRate { .. } => (ClockRate, Root, OF_A_RATE),
            F::StandsStill => (ClockRate, Cause, OF_A_STANDSTILL),
            F::Swings { .. } | F::Scatters { .. } => (ClockWanders, Result, &[]),
            F::Falseticker { .. } | F::LoggedFalseticker | F::WrongMonitor { .. } => {
                (Falseticker, Sign, &[])
            }
            F::NoMajority { .. } => (NoMajority, Sign, &[]),
            F::NoSources { .. } | F::LogPauses { .. } => (NoSources, Sign, &[]),
            F::SourcesStepped { .. } => (SourcesStepped, Cause, OF_STEPPED_SOURCES),
            F::LeapTaken => (LeapAnnounced, Cause, OF_A_LEAP),
            F::LeapMissed { .. } => (LeapMissed, Cause, OF_A_MISSED_LEAP),
            F::WholeSeconds { .. } => {
                (WholeSeconds, Cause, const { &[hides(AndItsClient, &[LocalClockStep])] })
            }
            F::FullLink { .. } => {
                (SharedCongestion, Cause, const { &[hides(Itself, &[ClockWanders])] })
            }
            F::AsymmetricLink { .. } => (AsymmetricLink, Cause, &[]),

            // Offsets whose size gives their cause away, and the capture.
            F::WrongEpoch { .. } | F::DecadesBehind { .. } => (WrongEpoch, Cause, OF_AN_EPOCH),
            F::ArbitraryEpoch { .. } => (WrongEpoch, Sign, OF_AN_EPOCH),
            F::TimeZone { .. } => (TimezoneOffset, Cause, &[]),
            F::Timescale { .. } => (TaiOffset, Cause, &[]),
            F::ClientOffset { .. } => (ClientOffset, Cause, &[]),
            F::CoarseClock { .. } => {
                (CoarseClock, Cause, const { &[hides(Itself, &[Falseticker, BadTimestamps])] })
            }
            F::HiddenClocks { .. } => (ClientClockHidden, Cause, &[]),
            F::SplitStamps { .. } | F::MergedCaptures { .. } => {
                (CaptureTimestamps, Cause, OF_WRONG_STAMPS)
            }

            // Requests and replies.
            F::NoReply { .. } | F::WasSilent { .. } | F::ClientIgnored { .. } => {
                (NoReply, Cause, &[NO_TIME])
            }
            F::AllSilent { is_common: true, .. } => {
                (NoSources, Root, const { &[explains(Everything, &[NoReply])] })
            }
            F::AllSilent { .. } => (NoSources, Root, &[]),
            F::AuthFailed { .. } => (AuthFailed, Cause, &[]),
            F::BadTimestamps { .. } | F::ImpossibleReference { .. } => (BadTimestamps, Sign, &[]),
            F::SelectiveLoss { .. } => {
                (SelectiveLoss, Cause, const { &[hides(Itself, &[NoReply])] })
            }
            F::WrongReplyAddress { .. } => (WrongReplyAddress, Cause, OF_A_WRONG_ADDRESS),
            F::PollTooFast { .. } => (PollTooFast, Cause, &[]),

            // What an NTP server says of itself, and what stands in for it.
            F::Unsynchronised { .. } | F::ReflectorUnsynchronised { .. } => {
                (Unsynchronised, Cause, &[])
            }
            F::Kiss { .. } => (KissOfDeath, Cause, &[]),
            F::RootDistance { .. } => (RootDistance, Sign, &[]),
            F::LeapAnnounced { .. } | F::PtpLeap => (LeapAnnounced, Cause, &[]),
            F::LeapSmear(_) => (LeapSmear, Cause, OF_A_SMEAR),
            F::LocalReference { .. } => (LocalReference, Cause, &[]),
            F::FollowsClient { .. } | F::TimingLoop { .. } => (TimingLoop, Cause, &[]),
            F::SeveralServers { .. } => (
                SeveralServers,
                Cause,
                const { &[hides(AndItsClient, &[LocalOffset, ClockWanders, BadTimestamps])] },
            ),
            F::Intercepted { .. } => {
                (Intercepted, Cause, const { &[hides(Everything, &[LocalOffset])] })
            }

            // PTP.
            F::NewGrandmaster { .. } | F::LoggedNewMaster { .. } => (GrandmasterChange, Cause, &[]),
            F::SeveralMasters { .. } => (SeveralMasters, Cause, &[]),
            F::ClockClass { .. } => (ClockClass, Cause, &[]),
            F::SilentMaster { .. } | F::DelayRequestsIgnored { .. } | F::NoNeighbour { .. } => {
                (NoReply, Cause, &[NO_TIME])
            }
            F::UnicastRefused { how: Refusal::Ignored(_), .. }
            | F::UnicastRefused {
                service: Service::DelayResponse | Service::PeerResponse, ..
            } => (NoReply, Cause, &[NO_TIME, NO_REQUESTS]),
            F::UnicastRefused { .. } => (NoSync, Cause, &[NO_REQUESTS]),
            F::NoSync { .. } | F::OnlyPeerDelay => (NoSync, Cause, &[]),
            F::NoDelayRequests { .. } => (NoSources, Sign, &[NO_BOUNDS]),
            F::NoFollowUp { .. } => (PtpMismatch, Cause, &[NO_TIME, NO_REQUESTS, NO_BOUNDS]),
            F::NoAnnounce => (PtpMismatch, Cause, &[NO_TIME, NO_REQUESTS]),
            F::PeerDelayIgnored { .. }
            | F::WrongMechanism { .. }
            | F::WrongDomain { .. }
            | F::SeveralResponders
            | F::MasterRestarts { .. }
            | F::NoPeerFollowUp => (PtpMismatch, Cause, &[NO_TIME]),
            F::MasterOffset { .. } => (MasterOffset, Cause, OF_A_MASTERS_OFFSET),
            F::BadCorrection { .. } => (BadTimestamps, Sign, &[NO_BOUNDS]),
            // Nothing shows whether its Sync or its Delay_Resp is right.
            F::ResponseFromOtherClock(_) => {
                (BadTimestamps, Sign, const { &[NO_BOUNDS, hides(Everything, &[LocalOffset])] })
            }
            F::ResponseFromOtherPort { .. }
            | F::EarlySyncTime { .. }
            | F::NegativeRoundTrip { .. } => (BadTimestamps, Sign, &[]),
            F::UtcAsTai { .. } | F::WrongUtcOffset { .. } | F::InvalidUtcOffset { .. } => {
                (UtcOffset, Cause, const { &[hides(AndItsClient, &[TaiOffset])] })
            }

            // This host, and the way to its servers.
            F::NoDaemon { .. } => (NoDaemon, Root, &[]),
            F::SeveralDaemons(_) | F::LoggedDisturbance(Disturbance::Frequency) => {
                (SeveralDaemons, Root, &[])
            }
            F::NoServers { .. } => (NoServers, Cause, &[]),
            F::Hindered { obstacle: Obstacle::KeyExchange(_), .. } | F::KeyExchangesOnly { .. } => {
                (NtsKeyExchange, Root, &[])
            }
            F::Hindered { obstacle: Obstacle::Forged, .. } => (AuthFailed, Cause, &[]),
            F::Hindered { .. } => (NoReply, Cause, &[]),

            // What a daemon logged.
            F::LoggedLostSource(Lacking::Majority)
            | F::LoggedOutage { lacking: Lacking::Majority, .. } => (NoMajority, Sign, &[]),
            F::LoggedLostSource(_)
            | F::LoggedOutage { .. }
            | F::LoggedDisturbance(Disturbance::Refused | Disturbance::LostLock) => {
                (Unsynchronised, Cause, &[])
            }
            // A servo begins again after each jump of its clock.
            F::LoggedDisturbance(Disturbance::JumpOrRate) => (
                LocalClockStep,
                Cause,
                const {
                    &[hides(Itself, &[Unsynchronised]).only_if(|_, other| {
                        other.fact == F::LoggedDisturbance(Disturbance::LostLock)
                    })]
                },
            ),
            F::ServoFrequency { .. } => {
                (ServoFrequency, Cause, const { &[hides(Itself, &[ClockRate])] })
            }
            F::PortFault(_) => (PortFault, Root, &[]),
        };
        Entry { code, rank, effects }
    }
}
