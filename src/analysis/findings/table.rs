//! Each condition's code, its rank, and what it explains.

use super::Diagnosis;
use crate::analysis::report::Code::{self, *};
use crate::analysis::report::{
    ClockFact, DaemonFact, Fact, HostFact, LogFact, NtpFact, PathFact, PtpFact, Refusal, Severity,
    StepSeen,
};
use crate::model::{Disturbance, Lacking, Obstacle, Rejection, Service};
use crate::tuning::{FINDS_SOURCE, USUAL_POLL};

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

use Fact::{Clock, Daemon, Host, Log, Ntp, Path, Ptp};
use Reach::{Always, AndItsClient, Everything, Itself};
use {ClockFact as C, DaemonFact as D, HostFact as H, LogFact as L, NtpFact as N, PtpFact as P};

/// Nearly all that was measured with that capture's clock.
const OF_WRONG_STAMPS: &[Effect] = &[
    hides(Always, &[NoReply, SelectiveLoss, PtpMismatch, UtcOffset, NoSources, BadTimestamps]),
    hides(Always, &[ClientClockHidden, PollTooFast, RootDistance, LocalOffset, LocalClockStep]),
    hides(Always, &[ClockWanders, ClockRate, TaiOffset, WrongEpoch, ClientOffset, WholeSeconds]),
    hides(Always, &[Falseticker, NoMajority, MasterOffset, PacketLoss, Queueing, Stalls]),
];
const OF_A_JUMP: &[Effect] = &[
    explains(Itself, &[LocalOffset]).only_if(|jump, _| match jump.fact {
        Fact::Clock(ClockFact::Stepped { size, error_before: Some(before), .. }) => (before + size).abs() > before.abs(),
        _ => matches!(jump.fact, Fact::Clock(ClockFact::Stepped { .. })),
    } && jump.severity > Severity::Info),
    // A daemon drops its samples at a jump, and a servo begins again.
    hides(Itself, &[Unsynchronised, NoMajority]).only_if(|_, other| {
        matches!(other.fact, Log(L::LoggedOutage(Lacking::Server | Lacking::Majority)))
            && !other.holds
            && other.spells.iter().all(|spell| spell.times.length() <= FINDS_SOURCE)
    }),
];
/// The daemon's own word for a pause in its rows is better.
const NO_ROWS: Effect =
    hides(Itself, &[NoSources]).only_if(|_, other| matches!(other.fact, Log(L::LogPauses { .. })));
/// A daemon that was stopped asks nobody, and one that gives up has said why.
const OF_AN_EXIT: &[Effect] = &[
    hides(Itself, &[NoSources])
        .only_if(|_, other| !matches!(other.fact, Clock(C::NoSources { was_asked: true, .. }))),
    explains(Itself, &[LocalOffset]).only_if(|exit, other| {
        exit.severity > Severity::Info && matches!(other.fact, Log(L::LoggedError { .. }))
    }),
];
/// The error that a clock gathered meanwhile is told with the time that it had no source.
const OF_A_SILENCE: &[Effect] = &[
    hides(Everything, &[PacketLoss]).only_if(|silence, loss| {
        silence.severity >= loss.severity && (is_total(loss) || silence.holds || !is_brief(silence))
    }),
    explains(Itself, &[LocalOffset]).only_if(|silence, other| {
        let began = other.first().filter(|_| silence.severity > Severity::Info);
        began.is_some_and(|began| silence.spells.iter().any(|spell| spell.times.high == began))
    }),
    explains(Itself, &[Unsynchronised]).only_if(|silence, other| {
        matches!(
            (&silence.fact, &other.fact),
            (Clock(C::NoSources { was_asked: true, .. }), Log(L::LoggedOutage(_)))
        )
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
const OF_A_LEAP: &[Effect] = &[hides(Everything, &[Code::LeapAnnounced]).only_if(|_, other| {
    matches!(other.fact, Fact::Ntp(NtpFact::LeapAnnounced { .. })) && !other.holds
})];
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
            || matches!(other.fact, Fact::Ntp(NtpFact::NoReply { protocol, .. }) if protocol.is_icmp())
    }),
    hides(AndItsClient, &[NoSources]),
];
const OF_A_MASTERS_OFFSET: &[Effect] = &[
    hides(AndItsClient, &[LocalOffset, WrongEpoch, ClockRate, NoSources]),
    hides(AndItsClient, &[WholeSeconds, TimezoneOffset, TaiOffset, Falseticker]),
];
/// A queue that is full drops packets too.
const OF_A_FULL_LINK: &[Effect] = &[
    hides(Itself, &[ClockWanders]),
    hides(Everything, &[Queueing]).only_if(|full, other| full.severity >= other.severity),
    explains(Everything, &[PacketLoss]),
];
/// Of two findings about the same lost requests, the graver one is told, or else the one that gives a cause.
const OF_LOSS: &[Effect] = &[
    explains(Itself, &[NoReply]).only_if(|loss, other| loss.severity > other.severity),
    // A source that loses some of its answers is still a source.
    hides(AndItsClient, &[NoSources]).only_if(|loss, other| {
        !is_total(loss) && loss.severity > Severity::Info && !other.holds && is_brief(other)
    }),
];
/// Requests that never left were not lost on the path, nor ignored by the server.
const OF_OUR_FIREWALL: &[Effect] = &[
    hides(Itself, &[NoReply, PacketLoss]),
    hides(Everything, &[NoSources]).only_if(|_, all| matches!(all.fact, Host(H::AllSilent { .. }))),
];
const NO_LOSS: Effect =
    hides(Itself, &[PacketLoss]).only_if(|cause, loss| cause.severity >= loss.severity);

fn is_total(loss: &Diagnosis) -> bool {
    matches!(loss.fact, Path(PathFact::Loss { lost, requests, .. }) if lost == requests)
}

/// Whether an ordinary client would have missed no more than one poll.
fn is_brief(silence: &Diagnosis) -> bool {
    silence.spells.iter().all(|spell| spell.times.length() < USUAL_POLL)
}

/// Syncs still arrive, though they bound nothing.
const NO_BOUNDS: Effect = hides(Always, &[NoSources]).only_if(|cause, other| {
    matches!(other.fact, Fact::Clock(ClockFact::NoSources { .. })) && cause.holds && other.holds
});
/// A follower asks for no delay while it gets no time.
const NO_REQUESTS: Effect = hides(Always, &[NoSources]).only_if(|cause, other| {
    matches!(other.fact, Fact::Ptp(PtpFact::NoDelayRequests { .. })) && cause.holds
});
/// A port that cannot measure its link sends no time.
const NO_TIME: Effect = hides(Always, &[NoSync]).only_if(|cause, other| {
    other.fact == Fact::Ptp(PtpFact::OnlyPeerDelay) && cause.severity == Severity::Error
});

impl Fact {
    pub fn code(&self) -> Code {
        self.entry().code
    }

    /// Whether its spells make one finding with the clock's others of the same code, whatever their figures.
    pub fn recurs(&self) -> bool {
        matches!(
            self,
            Clock(C::LocalOffset { .. })
                | Log(L::LoggedPeaks { .. })
                | Log(L::LoggedError { .. })
                | Clock(C::Stepped { .. })
                | Log(L::LoggedStep { at_start: false, .. })
                | Log(L::LoggedOutage(_))
                | Clock(C::Rate { .. })
                | Clock(C::Swings { .. })
                | Clock(C::Falseticker { .. })
                | Log(L::Rejected(Rejection::Falseticker))
                | Clock(C::NoMajority { .. })
                | Clock(C::NoSources { .. })
                | Log(L::LogPauses { .. })
                | Clock(C::SourcesStepped { .. })
                | Path(_)
                | Ntp(N::WasSilent { .. })
                | Ntp(N::LeapSmear(_))
                | Ntp(N::RootDistance { .. })
        )
    }

    pub fn entry(&self) -> Entry {
        use Rank::{Cause, Result, Root, Sign};
        let (code, rank, effects): (_, _, &[Effect]) = match self {
            // A clock's own curve and events.
            Clock(C::LocalOffset { .. })
            | Log(L::LoggedPeaks { .. })
            | Log(L::LoggedError { .. }) => (LocalOffset, Result, OF_AN_OFFSET),
            Clock(C::Stepped { seen: StepSeen::OneLink, .. }) => (LocalClockStep, Sign, OF_A_JUMP),
            Clock(C::Stepped { .. }) | Log(L::LoggedStep { .. }) => {
                (LocalClockStep, Cause, OF_A_JUMP)
            }
            Clock(C::Rate { .. }) => (ClockRate, Cause, OF_A_RATE),
            Log(L::LoggedRate { .. }) => (ClockRate, Root, OF_A_RATE),
            Clock(C::StandsStill) => (ClockRate, Cause, OF_A_STANDSTILL),
            Clock(C::Swings { .. }) | Clock(C::Scatters { .. }) => (ClockWanders, Result, &[]),
            Clock(C::Falseticker { .. })
            | Log(L::Rejected(Rejection::Falseticker))
            | Log(L::WrongMonitor { .. }) => (Falseticker, Sign, &[]),
            Clock(C::NoMajority { .. }) => (NoMajority, Sign, &[]),
            Clock(C::NoSources { .. }) | Log(L::LogPauses { .. }) => {
                (NoSources, Sign, OF_A_SILENCE)
            }
            Clock(C::SourcesStepped { .. }) => (SourcesStepped, Cause, OF_STEPPED_SOURCES),
            Clock(C::LeapTaken) => (LeapAnnounced, Cause, OF_A_LEAP),
            Clock(C::LeapMissed { .. }) => (LeapMissed, Cause, OF_A_MISSED_LEAP),
            Clock(C::WholeSeconds { .. }) => {
                (WholeSeconds, Cause, const { &[hides(AndItsClient, &[LocalClockStep])] })
            }
            Clock(C::AsymmetricLink { .. }) => (AsymmetricLink, Cause, &[]),

            // The path. A clock that is wrong comes first.
            Path(PathFact::FullLink { .. }) => (SharedCongestion, Cause, OF_A_FULL_LINK),
            Path(PathFact::Loss { .. }) => (PacketLoss, Result, OF_LOSS),
            Path(PathFact::Queue { .. }) => {
                (Queueing, Result, const { &[explains(Itself, &[PacketLoss])] })
            }
            Path(PathFact::Stalls { .. }) => (Stalls, Result, &[]),

            // Offsets whose size gives their cause away, and the capture.
            Clock(C::WrongEpoch { .. }) | Log(L::DecadesBehind { .. }) => {
                (WrongEpoch, Cause, OF_AN_EPOCH)
            }
            Ptp(P::ArbitraryEpoch { .. }) => (WrongEpoch, Sign, OF_AN_EPOCH),
            Clock(C::TimeZone { .. }) => (TimezoneOffset, Cause, &[]),
            Clock(C::Timescale { .. }) => (TaiOffset, Cause, &[]),
            Clock(C::ClientOffset { .. }) => (ClientOffset, Cause, &[]),
            Clock(C::CoarseClock { .. }) => {
                (CoarseClock, Cause, const { &[hides(Itself, &[Falseticker, BadTimestamps])] })
            }
            Clock(C::HiddenClocks { .. }) => (ClientClockHidden, Cause, &[]),
            Clock(C::SplitStamps { .. }) | Clock(C::MergedCaptures { .. }) => {
                (CaptureTimestamps, Cause, OF_WRONG_STAMPS)
            }

            // Requests and replies.
            Ntp(N::NoReply { .. }) | Ntp(N::WasSilent { .. }) | Ntp(N::ClientIgnored { .. }) => {
                (NoReply, Cause, &[NO_TIME, NO_LOSS])
            }
            Host(H::AllSilent { is_common: true, .. }) => {
                (NoSources, Root, const { &[explains(Everything, &[NoReply])] })
            }
            Host(H::AllSilent { .. }) => (NoSources, Root, &[]),
            Ntp(N::AuthFailed { .. }) => (AuthFailed, Cause, &[]),
            Ntp(N::BadTimestamps { .. }) | Ntp(N::ImpossibleReference { .. }) => {
                (BadTimestamps, Sign, &[])
            }
            Ntp(N::SelectiveLoss { .. }) => {
                (SelectiveLoss, Cause, const { &[hides(Itself, &[NoReply, PacketLoss])] })
            }
            Ntp(N::WrongReplyAddress { .. }) => (WrongReplyAddress, Cause, OF_A_WRONG_ADDRESS),
            Ntp(N::PollTooFast { .. }) => (PollTooFast, Cause, &[]),

            // What an NTP server says of itself, and what stands in for it.
            Ntp(N::Unsynchronised { .. }) | Ntp(N::ReflectorUnsynchronised { .. }) => {
                (Unsynchronised, Cause, &[])
            }
            Ntp(N::Kiss { .. }) => (KissOfDeath, Cause, &[]),
            Ntp(N::RootDistance { .. }) => (RootDistance, Sign, &[]),
            Ntp(N::LeapAnnounced { .. }) | Ptp(P::PtpLeap) => (LeapAnnounced, Cause, &[]),
            Ntp(N::LeapSmear(_)) => (LeapSmear, Cause, OF_A_SMEAR),
            Ntp(N::LocalReference { .. }) => (LocalReference, Cause, &[]),
            Ntp(N::FollowsClient { .. }) | Ntp(N::TimingLoop { .. }) => (TimingLoop, Cause, &[]),
            Ntp(N::SeveralServers { .. }) => (
                SeveralServers,
                Cause,
                const { &[hides(AndItsClient, &[LocalOffset, ClockWanders, BadTimestamps])] },
            ),
            Ntp(N::Intercepted { .. }) => {
                (Intercepted, Cause, const { &[hides(Everything, &[LocalOffset])] })
            }

            // PTP.
            Ptp(P::NewGrandmaster { .. }) | Log(L::LoggedNewMaster { .. }) => {
                (GrandmasterChange, Cause, &[])
            }
            Ptp(P::SeveralMasters { .. }) => (SeveralMasters, Cause, &[]),
            Ptp(P::ClockClass { .. }) => (ClockClass, Cause, &[]),
            Ptp(P::SilentMaster { .. })
            | Ptp(P::DelayRequestsIgnored { .. })
            | Ptp(P::NoNeighbour { .. }) => (NoReply, Cause, &[NO_TIME]),
            Ptp(P::UnicastRefused { how: Refusal::Ignored(_), .. })
            | Ptp(P::UnicastRefused {
                service: Service::DelayResponse | Service::PeerResponse,
                ..
            }) => (NoReply, Cause, &[NO_TIME, NO_REQUESTS]),
            Ptp(P::UnicastRefused { .. }) => (NoSync, Cause, &[NO_REQUESTS]),
            Ptp(P::NoSync { .. }) | Ptp(P::OnlyPeerDelay) => (NoSync, Cause, &[]),
            Ptp(P::NoDelayRequests { .. }) => (NoSources, Sign, &[NO_BOUNDS]),
            Ptp(P::NoFollowUp { .. }) => (PtpMismatch, Cause, &[NO_TIME, NO_REQUESTS, NO_BOUNDS]),
            Ptp(P::NoAnnounce) => (PtpMismatch, Cause, &[NO_TIME, NO_REQUESTS]),
            Ptp(P::PeerDelayIgnored { .. })
            | Ptp(P::WrongMechanism { .. })
            | Ptp(P::WrongDomain { .. })
            | Ptp(P::SeveralResponders)
            | Ptp(P::MasterRestarts { .. })
            | Ptp(P::NoPeerFollowUp) => (PtpMismatch, Cause, &[NO_TIME]),
            Ptp(P::MasterOffset { .. }) => (MasterOffset, Cause, OF_A_MASTERS_OFFSET),
            Ptp(P::BadCorrection { .. }) => (BadTimestamps, Sign, &[NO_BOUNDS]),
            // Nothing shows whether its Sync or its Delay_Resp is right.
            Ptp(P::ResponseFromOtherClock(_)) => {
                (BadTimestamps, Sign, const { &[NO_BOUNDS, hides(Everything, &[LocalOffset])] })
            }
            Ptp(P::ResponseFromOtherPort { .. })
            | Ptp(P::EarlySyncTime { .. })
            | Ptp(P::NegativeRoundTrip { .. }) => (BadTimestamps, Sign, &[]),
            Ptp(P::UtcAsTai { .. })
            | Ptp(P::WrongUtcOffset { .. })
            | Ptp(P::InvalidUtcOffset { .. }) => {
                (UtcOffset, Cause, const { &[hides(AndItsClient, &[TaiOffset])] })
            }

            // This host, and the way to its servers.
            Host(H::NoDaemon { .. } | H::UnseenDaemon { .. }) => (NoDaemon, Root, &[]),
            Daemon(_, D::Unsynchronised { .. }) => (Unsynchronised, Cause, &[]),
            Daemon(_, D::RuledOut { .. }) => (DaemonDisagrees, Root, &[]),
            Daemon(_, D::Unreached { .. } | D::TooFewSources { .. }) => {
                (DaemonDisagrees, Root, const { &[explains(Itself, &[Unsynchronised])] })
            }
            Host(H::SeveralDaemons(_)) | Log(L::LoggedDisturbance(Disturbance::Frequency)) => {
                (SeveralDaemons, Root, &[])
            }
            Host(H::NoServers { .. }) => (NoServers, Cause, &[]),
            Host(H::Hindered { obstacle: Obstacle::KeyExchange(_), .. })
            | Host(H::KeyExchangesOnly { .. }) => (NtsKeyExchange, Root, &[]),
            Host(H::Hindered { obstacle: Obstacle::Forged, .. }) => (AuthFailed, Cause, &[]),
            Host(H::Hindered { obstacle: Obstacle::Firewall, .. }) => {
                (NoReply, Root, OF_OUR_FIREWALL)
            }
            Host(H::Hindered { .. }) => (NoReply, Cause, &[]),

            // What a daemon logged.
            Log(L::LoggedOutage(Lacking::Majority)) => (NoMajority, Sign, &[NO_ROWS]),
            Log(L::LoggedOutage(_)) => (Unsynchronised, Cause, &[NO_ROWS]),
            Log(L::LoggedExit(_)) => (Unsynchronised, Root, OF_AN_EXIT),
            Log(L::LoggedDisturbance(Disturbance::Refused | Disturbance::LostLock)) => {
                (Unsynchronised, Cause, &[])
            }
            Log(L::Rejected(Rejection::TooDistant(_))) => (RootDistance, Sign, &[]),
            Log(L::Rejected(Rejection::KeyExchange(_))) => (NtsKeyExchange, Root, &[]),
            // A servo begins again after each jump of its clock.
            Log(L::LoggedDisturbance(Disturbance::JumpOrRate)) => (
                LocalClockStep,
                Cause,
                const {
                    &[hides(Itself, &[Unsynchronised]).only_if(|_, other| {
                        other.fact == Log(L::LoggedDisturbance(Disturbance::LostLock))
                    })]
                },
            ),
            Log(L::ServoFrequency { .. }) => {
                (ServoFrequency, Cause, const { &[hides(Itself, &[ClockRate])] })
            }
            Log(L::PortFault(_)) => (PortFault, Root, &[]),
        };
        Entry { code, rank, effects }
    }
}
