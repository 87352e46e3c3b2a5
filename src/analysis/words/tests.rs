//! A page of every finding's wording. `UPDATE_EXPECT=1 cargo test wording` writes it again.

use std::fmt::Write;

use super::Words;
use crate::analysis::findings::Diagnosis;
use crate::analysis::publish;
use crate::analysis::replies::backends::Identity;
use crate::analysis::report::{
    ClockFact::*, HostFact::*, LogFact::*, NtpFact::*, PathFact::*, PtpFact::*,
};
use crate::analysis::report::{
    DaemonFact, Difference, Fact, Feature, Grandmaster, Refusal, Severity, Smear, StepSeen,
};
use crate::analysis::spell::Spell;
use crate::analysis::timeline::Way;
use crate::model::Obstacle::{self, KeyExchange};
use crate::model::{
    ClockName, Connection, Contradiction, Daemon, Direction, Domain, Exit, KeyFailure, Lacking,
    Leap, Mechanism, NtsFailure, PortFailure, Refid, Rejection, RequestResult, Service, Shape,
    Status, Visibility, WhyNoServers,
};
use crate::testing::{Wire, at, ms};
use crate::{Bounds, Protocol, Report, Skew, Span, Timestamp};

macro_rules! facts {
    ($($fact:expr,)*) => { vec![$(Fact::from($fact)),*] };
}

fn server(host: u8) -> ClockName {
    format!("192.0.2.{host}").as_str().into()
}

/// This host, and three servers that agree with it.
fn report() -> Report {
    let mut wire = Wire::new();
    for poll in 0..60 {
        let server = server(11 + poll % 3);
        wire.poll(at(f64::from(poll) * 20.0), server.as_str(), Span::ZERO, |_| {});
    }
    Report { this_host: Some("a".into()), ..wire.report() }
}

fn domain(number: u8, transport_specific: u8) -> Domain {
    Domain { number, transport_specific }
}

fn spell() -> Bounds<Timestamp> {
    Bounds { low: at(300.0), high: at(900.0) }
}

fn of_this_host() -> Vec<Fact> {
    let daemon = |name, idle| Daemon { name, process: Some(612), idle };
    let unreached = |missed: &[u8], differences: &[Difference]| {
        let (missed, differences) =
            (missed.iter().map(|&host| server(host)).collect(), differences.into());
        ("chronyd", DaemonFact::Unreached { missed, servers: 3, differences })
    };
    let (spell, size, time) = (spell(), ms(241.3), at(900.0));
    let out = Way::Only(Direction::Forward);
    let instant = Bounds { low: time, high: time };
    let stepped = |size, times, seen, error_before| Stepped {
        size,
        times,
        aftermath: times,
        seen,
        error_before,
    };
    facts![
        LocalOffset { error: size, spell },
        stepped(size, instant, StepSeen::Together(3), Some(ms(-0.4))),
        stepped(size, instant, StepSeen::OneLink, None),
        stepped(-size, spell, StepSeen::OwnStamps, Some(size)),
        Rate { rate: Skew::from_ppm(-2_140.0) },
        Swings { size: ms(8.13), period: Some(Span::from_secs(1_200)) },
        Scatters { size: ms(3.3) },
        NoMajority { apart: Some(size), spell },
        NoSources { spell, was_asked: true, error_after: None },
        NoSources { spell, was_asked: false, error_after: Some(ms(0.2)) },
        SourcesStepped { size, moved: 3, all: 4, spell },
        LeapTaken,
        LeapMissed { is_ahead: true },
        FullLink { way: out, spell, queue: ms(48.0), place: None, hosts: 4, pull: Some(ms(21.0)) },
        FullLink { way: Way::Unknown, spell, queue: ms(48.0), place: None, hosts: 4, pull: None },
        TimeZone { zone: Span::from_secs(-19_800), other: None },
        SplitStamps { flight: ms(37_000.0) },
        SplitStamps { flight: Span::DAY * 20_000 },
        MergedCaptures { apart: size },
        PollTooFast { server: server(11).address().unwrap().into(), interval: ms(250.0) },
        PeerDelayIgnored { others_use_end_to_end: true },
        WrongMechanism { master: server(11) },
        WrongDomain {
            domain: domain(0, 0),
            other: server(11),
            its_domain: domain(24, 0),
            is_master: false,
        },
        WrongDomain {
            domain: domain(0, 0),
            other: server(11),
            its_domain: domain(0, 1),
            is_master: false,
        },
        NoNeighbour { mechanism: Mechanism::PeerToPeer },
        NoNeighbour { mechanism: Mechanism::EndToEnd },
        SeveralResponders,
        LoggedStep { size: Some(size), at_start: true, rate: None },
        LoggedStep { size: Some(size), at_start: false, rate: None },
        LoggedStep { size: Some(size), at_start: false, rate: Some(Skew::from_ppm(-4_400.0)) },
        LoggedStep { size: Some(Span::from_secs(7_200)), at_start: true, rate: None },
        LoggedStep { size: None, at_start: false, rate: None },
        LoggedRate { rate: Skew::from_ppm(-4_400.0) },
        LoggedExit(Exit::Asked),
        LoggedExit(Exit::Panic),
        LoggedExit(Exit::MaxChange),
        LoggedExit(Exit::Failure),
        LoggedDisturbance(crate::model::Disturbance::Refused),
        LoggedOutage(Lacking::Server),
        LoggedOutage(Lacking::Majority),
        LoggedOutage(Lacking::Master),
        LoggedOutage(Lacking::Pulse),
        LoggedOutage(Lacking::Lock),
        LoggedDisturbance(crate::model::Disturbance::JumpOrRate),
        LoggedDisturbance(crate::model::Disturbance::Frequency),
        LoggedDisturbance(crate::model::Disturbance::LostLock),
        LogPauses { spell, error_after: Some(size) },
        LoggedError { error: size },
        ServoFrequency { correction: Skew::from_ppm(64_228.0) },
        DecadesBehind { by: Span::DAY * 20_500, other: server(11) },
        LoggedNewMaster { old: "001b19.fffe.000001".into(), new: "001b19.fffe.000002".into() },
        LoggedPeaks { size },
        PortFault(None),
        PortFault(Some(PortFailure::PeerResponse)),
        PortFault(Some(PortFailure::TransmitTimestamp)),
        PortFault(Some(PortFailure::LinkDown)),
        PortFault(Some(PortFailure::Send)),
        NoDaemon {
            idle: Some(daemon("chronyd", Some("was started with -x"))),
            sight: Visibility::All
        },
        NoDaemon { idle: None, sight: Visibility::Container },
        NoDaemon { idle: None, sight: Visibility::Hidden },
        NoDaemon { idle: None, sight: Visibility::OtherSystem },
        UnseenDaemon { answered: None, idle: None },
        UnseenDaemon { answered: Some("chronyd"), idle: None },
        ("chronyd", DaemonFact::Unsynchronised { young: Some(ms(3_000.0)) }),
        ("chronyd", DaemonFact::Unsynchronised { young: None }),
        unreached(&[11, 12, 13], &[Difference::Key(1), Difference::SourcePort(123)]),
        unreached(&[11, 12, 13], &[Difference::Offline]),
        unreached(&[11, 12], &[Difference::SomeOffline(1)]),
        unreached(&[11], &[Difference::Unresolved]),
        unreached(&[11], &[]),
        ("ntpd", DaemonFact::TooFewSources { needed: 3, reached: 1 }),
        ("chronyd", DaemonFact::RuledOut { believed: ms(0.012), measured: size }),
        SeveralDaemons(vec![daemon("chronyd", None), daemon("phc2sys", None)]),
        NoServers { lack: WhyNoServers::NoServer, file: Some("/etc/chrony.conf".to_owned()) },
        NoServers { lack: WhyNoServers::NoConfiguration, file: None },
        NoServers { lack: WhyNoServers::OtherSource, file: None },
        AllSilent { servers: 4, is_common: true },
        AllSilent { servers: 1, is_common: false },
        Hindered {
            obstacle: KeyExchange(KeyFailure::Expired(time)),
            server: server(11),
            is_our_clock: true,
        },
    ]
}

fn of_a_server() -> Vec<Fact> {
    let (size, other) = (ms(241.3), server(12));
    let (address, client) = (other.address().unwrap().into(), server(1).address().unwrap().into());
    let status = |leap, stratum, refid: [u8; 4]| Status {
        leap,
        stratum,
        refid: Refid(refid),
        root_delay: ms(31.0),
        root_dispersion: ms(1_900.0),
        ..Status::default()
    };
    let shape =
        |length| Shape { length, is_from_123: false, is_symmetric: false, is_signed: false };
    let no_reply = |since, cause| NoReply { protocol: Protocol::Ntp, requests: 12, since, cause };
    let [out, back] = Direction::BOTH.map(Way::Only);
    let hindered = |obstacle| Hindered { obstacle, server: server(11), is_our_clock: false };
    let refused = |service, log_interval, how| UnicastRefused {
        follower: "a".into(),
        service,
        log_interval,
        how,
    };
    let grandmaster = |name: &str, class| Grandmaster { name: name.into(), class };
    facts![
        Falseticker { error: size, spell: spell() },
        WrongMonitor { apart: size },
        WholeSeconds { size: ms(1_000.2), has_jumped: false, local: None },
        WholeSeconds { size: ms(1_000.2), has_jumped: true, local: Some("a".into()) },
        AsymmetricLink { from: server(11), to: other.clone(), excess: ms(6.02) },
        WrongEpoch { date: at(0.0) - Span::DAY * 7_168, weeks_behind: Some(1_024) },
        WrongEpoch { date: Timestamp::from_secs(900), weeks_behind: None },
        Timescale { offset: Span::from_secs(37), name: "TAI", other: Some("a".into()) },
        ClientOffset { offset: ms(-5_400.0) },
        CoarseClock { tick: ms(15.625) },
        HiddenClocks { clients: 1 },
        no_reply(None, None),
        no_reply(Some(at(300.0)), Some((RequestResult::PortUnreachable, 12))),
        no_reply(None, Some((RequestResult::Unreachable, 12))),
        no_reply(None, Some((RequestResult::TimeExceeded, 12))),
        no_reply(None, Some((RequestResult::Late, 12))),
        no_reply(None, Some((RequestResult::Stray, 12))),
        WasSilent { spell: spell(), requests: 12, askers: 1 },
        WasSilent { spell: spell(), requests: 12, askers: 3 },
        ClientIgnored { client, served: address },
        AuthFailed { replies: 40 },
        BadTimestamps { exchanges: 40 },
        SelectiveLoss {
            protocol: Protocol::Ntp,
            by: Feature::Size,
            dropped: vec![shape(228)],
            passed: vec![shape(48)],
            answered: 40,
        },
        WrongReplyAddress { protocol: Protocol::Ntp, other: address },
        WrongReplyAddress { protocol: Protocol::IcmpEcho, other: address },
        Unsynchronised {
            status: status(Leap::Unsynchronised, 0, *b"INIT"),
            before: Some(status(Leap::None, 1, *b"GPS\0")),
        },
        Kiss {
            code: Refid(*b"RATE"),
            has_recovered: true,
            fastest: Some((55_301, Span::from_secs(2)))
        },
        Kiss { code: Refid(*b"DENY"), has_recovered: false, fastest: None },
        RootDistance { distance: ms(1_915.5), status: status(Leap::default(), 2, [192, 0, 2, 9]) },
        LeapAnnounced { leap: Leap::Insert },
        LeapSmear(Smear::Smoothing),
        LeapSmear(Smear::Marked(-size)),
        LeapSmear(Smear::AtNoon(at(14_400.0))),
        LeapSmear(Smear::Slower(Skew::from_ppm(11.6), other.clone())),
        LocalReference { status: status(Leap::default(), 10, [127, 127, 1, 1]) },
        ImpossibleReference { age: Span::from_secs(-3_600) },
        FollowsClient { client },
        TimingLoop { through: vec![other.clone(), server(13)] },
        SeveralServers {
            apart: size,
            switch: [(1, *b"GPS\0"), (2, [192, 0, 2, 9])].map(|(stratum, refid)| Identity {
                source: Some((stratum, Refid(refid))),
                ttl: None,
            }),
        },
        SeveralServers {
            apart: size,
            switch: [57, 60].map(|ttl| Identity { source: None, ttl: Some(ttl) }),
        },
        ReflectorUnsynchronised { replies: 1 },
        ReflectorUnsynchronised { replies: 400 },
        Intercepted { servers: 4, round_trip: ms(0.8) },
        NewGrandmaster {
            domain: domain(0, 0),
            old: grandmaster("001b19.fffe.000001", 6),
            new: grandmaster("001b19.fffe.000002", 248),
            replaced: Some(other.clone()),
        },
        SeveralMasters { domain: domain(0, 0), other, apart: Some(size) },
        ClockClass { best: 6, now: Some(187), is_untraceable: true },
        ClockClass { best: 6, now: None, is_untraceable: false },
        NoAnnounce,
        NoDelayRequests { master: server(11) },
        refused(Service::Sync, -4, Refusal::Lapses),
        refused(Service::Sync, -4, Refusal::NotSent),
        SilentMaster { domain: domain(0, 0), answers_peer_delay: false },
        SilentMaster { domain: domain(0, 1), answers_peer_delay: true },
        OnlyPeerDelay,
        EarlySyncTime { behind: ms(1_000.0) },
        StandsStill,
        DelayRequestsIgnored {
            follower: "a".into(),
            mechanism: Mechanism::EndToEnd,
            was_never_asked: false,
        },
        DelayRequestsIgnored {
            follower: "a".into(),
            mechanism: Mechanism::EndToEnd,
            was_never_asked: true,
        },
        DelayRequestsIgnored {
            follower: "a".into(),
            mechanism: Mechanism::PeerToPeer,
            was_never_asked: false,
        },
        refused(Service::Announce, 1, Refusal::Ignored(None)),
        refused(Service::Announce, 1, Refusal::Ignored(Some((RequestResult::PortUnreachable, 5)))),
        refused(Service::Sync, -7, Refusal::Denied),
        refused(Service::Sync, -4, Refusal::Expired),
        refused(Service::DelayResponse, 0, Refusal::Cancelled),
        NoSync { last_sync: None, was_never_asked: true },
        NoSync { last_sync: Some(at(300.0)), was_never_asked: false },
        MasterRestarts { pause: Span::from_secs(19), lacks_follow_up: true },
        MasterRestarts { pause: Span::from_secs(19), lacks_follow_up: false },
        MasterOffset { offset: -Span::DAY * 400 },
        ArbitraryEpoch { date: at(0.0) - Span::DAY * 400, offset: -Span::DAY * 400 },
        BadCorrection { correction: ms(-996.0) },
        ResponseFromOtherClock(Contradiction { apart: ms(-3_000.0), correction: None }),
        ResponseFromOtherClock(Contradiction { apart: ms(-19.0), correction: Some(ms(20.0)) }),
        ResponseFromOtherPort { master: server(12) },
        NoPeerFollowUp,
        KeyExchangesOnly { outcome: Connection::Tried },
        KeyExchangesOnly { outcome: Connection::Refused },
        KeyExchangesOnly { outcome: Connection::Accepted },
        NoFollowUp { syncs: 40 },
        NegativeRoundTrip { least: ms(-2.0) },
        UtcAsTai { announced: Span::from_secs(37) },
        WrongUtcOffset { announced: Span::from_secs(35) },
        InvalidUtcOffset { announced: Span::from_secs(37) },
        PtpLeap,
        Loss {
            spell: spell(),
            lost: 60,
            requests: 200,
            way: back,
            place: Some([None, Some((1, address))])
        },
        Loss { spell: spell(), lost: 60, requests: 60, way: Way::Unknown, place: None },
        Queue {
            spell: spell(),
            typical: ms(180.0),
            worst: size,
            way: out,
            place: Some([Some((1, client)), Some((3, address))])
        },
        Queue {
            spell: spell(),
            typical: size,
            worst: size,
            way: Way::Both,
            place: Some([Some((2, address)), None])
        },
        Stalls { worst: ms(2_800.0), way: Way::Unknown, otherwise: Some(ms(11.0)) },
        Stalls { worst: size, way: back, otherwise: None },
        Rejected(Rejection::Falseticker),
        Rejected(Rejection::TooDistant(Span::from_secs(3))),
        Rejected(Rejection::KeyExchange(NtsFailure::NoConnection)),
        Rejected(Rejection::KeyExchange(NtsFailure::CertificateDates)),
        Rejected(Rejection::KeyExchange(NtsFailure::Certificate)),
        Rejected(Rejection::KeyExchange(NtsFailure::Protocol)),
        hindered(Obstacle::Unresolved),
        hindered(Obstacle::SlowResolver),
        hindered(Obstacle::NoRoute),
        hindered(Obstacle::Firewall),
        hindered(Obstacle::Forged),
        hindered(KeyExchange(KeyFailure::Refused)),
        hindered(KeyExchange(KeyFailure::Silent)),
        hindered(KeyExchange(KeyFailure::Untrusted)),
        hindered(KeyExchange(KeyFailure::WrongName)),
        hindered(KeyExchange(KeyFailure::UnreadableTrust)),
        hindered(KeyExchange(KeyFailure::NoAltName)),
        hindered(KeyExchange(KeyFailure::Tls)),
        hindered(KeyExchange(KeyFailure::NotNts)),
        hindered(KeyExchange(KeyFailure::NoNtp)),
        hindered(KeyExchange(KeyFailure::NoAlgorithm)),
        hindered(KeyExchange(KeyFailure::Error(1))),
        hindered(KeyExchange(KeyFailure::Error(9))),
        hindered(KeyExchange(KeyFailure::Warning(7))),
        hindered(KeyExchange(KeyFailure::UnknownRecord(99))),
        hindered(KeyExchange(KeyFailure::NoKeys)),
        hindered(KeyExchange(KeyFailure::Expired(at(0.0)))),
        hindered(KeyExchange(KeyFailure::NotYetValid(at(0.0)))),
    ]
}

#[test]
fn the_wording_of_every_finding() {
    let (report, mut page) = (report(), String::new());
    let words = Words::new(&report, jiff::tz::TimeZone::UTC);
    let own = of_this_host().into_iter().map(|fact| (fact, "a".into()));
    let mut all: Vec<_> =
        own.chain(of_a_server().into_iter().map(|fact| (fact, server(11)))).collect();
    all.sort_by_key(|(fact, _)| fact.code());
    for alike in all.chunk_by(|a, b| a.0.code() == b.0.code()) {
        let finding = |(fact, clock): &(Fact, ClockName), active| {
            let is_one_step =
                matches!(fact, Fact::Clock(Stepped { times, .. }) if times.low == times.high);
            let spell = Spell { count: if is_one_step { 1 } else { 12 }, ..Spell::new(spell()) };
            let found =
                Diagnosis::new(fact.clone(), clock, Severity::Warning).seen_from(&"a".into());
            publish::unseen(found.during(spell, active))
        };
        let mut texts: Vec<_> = alike
            .iter()
            .flat_map(|one| {
                [true, false].map(|active| words.finding(&finding(one, active)).to_string())
            })
            .collect();
        texts.dedup();
        assert!(texts.iter().all(|text| text.ends_with('.')), "{texts:?}");
        let group =
            [11, 12, 13, 14, 15].map(|host| finding(&(alike[0].0.clone(), server(host)), true));
        let group = words.group(&group).headline;
        writeln!(page, "{}\n  {}\n  {group}\n", alike[0].0.code(), texts.join("\n  ")).unwrap();
    }
    expect_test::expect_file!["wording.txt"].assert_eq(&page);
}
