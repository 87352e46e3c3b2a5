//! The released Rust interface, used as an outside program would use it. If this file does not
//! compile, such a program is broken. Add to it with each release, and never take from it.

#![allow(clippy::type_complexity, reason = "the types are spelled out so that they cannot change")]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::net::IpAddr;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Range, Sub};
use std::str::FromStr;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use skewscope::estimate::ctp::Weights;
use skewscope::estimate::reliability::{Outcome, Test, Verdict};
use skewscope::*;

/// Each field can be read and written, and has this type.
macro_rules! fields {
    ($type:ty { $($field:ident: $of:ty),* }) => {
        $(const _: fn(&mut $type) -> &mut $of = |value| &mut value.$field;)*
    };
}

/// There are no other fields, so a program can write the type as a literal.
macro_rules! all_fields {
    ($type:ident $(<$inner:ty>)? { $($field:ident: $of:ty),* }) => {
        const _: fn($($of),*) -> $type $(<$inner>)? = |$($field),*| $type { $($field),* };
    };
}

macro_rules! variants {
    ($type:ident: $($variant:ident),*) => { const _: &[$type] = &[$($type::$variant),*]; };
}

/// There are no other variants, so a program can match without a wildcard.
macro_rules! all_variants {
    ($type:ident: $($variant:ident),*) => {
        const _: fn($type) = |value| match value { $($type::$variant)|* => {} };
    };
}

macro_rules! payload {
    ($type:ident::$variant:ident { $($field:ident: $of:ty),* }) => {
        $(const _: fn($type) -> Option<$of> = |value| match value {
            $type::$variant { $field, .. } => Some($field),
            _ => None,
        };)*
    };
}

macro_rules! traits {
    ($type:ty: $($bounds:tt)*) => {
        const _: () = {
            const fn has<T: Send + Sync + $($bounds)*>() {}
            has::<$type>()
        };
    };
}

payload!(Change::Step { size: Span });
payload!(Change::RateChange { size: Skew });
payload!(Change::PathChange { forward: Option<Span>, reverse: Option<Span>, round_trip: Span });
payload!(Change::Congestion { until: Timestamp, forward: Option<Span>, reverse: Option<Span> });
payload!(Change::Shift { size: Span });
payload!(Change::Unsteady { until: Timestamp, range: Span });
traits!(Change: Copy + Debug + PartialEq + Serialize + Display);

fields!(Clock { name: ClockName, reference: bool, relative_to: ClockName,
    reference_reason: Option<&'static str>, offset: Option<Span>,
    offset_bounds: Option<Bounds<Span>>, skew: Option<Skew>, error: Vec<ErrorKnot>,
    error_against: Arc<[ClockName]>, error_within: Option<Span>, error_includes_delay: bool,
    error_stats: Option<ErrorStats>, events: Vec<Event> });
traits!(Clock: Clone + Debug + Serialize);

// Since 3d9e100.
fields!(BoundsKnot { time: Timestamp, low: Span, high: Span });
traits!(BoundsKnot: Copy + Debug + PartialEq + Serialize);
fields!(Clock { bounds: Vec<BoundsKnot>, gaps: Vec<Gap> });
fields!(Finding { frames: Vec<FrameRef>, filter: Option<String> });
fields!(FrameRef { input: String, number: u64 });
traits!(FrameRef: Clone + Debug + Eq + Serialize);
fields!(Gap { start: Timestamp, end: Timestamp });
traits!(Gap: Copy + Debug + PartialEq + Serialize);
fields!(Limit { max_error: Span, within: Span, beyond: Span, undecided: Span, unmeasured: Span });
traits!(Limit: Copy + Debug + Default + PartialEq + Serialize);
fields!(LinkReport { recent: Recent });
fields!(Master { transport_specific: u8 });
fields!(Recent { span: Span, rtt_last: Option<Span>, rtt_p50: Option<Span>, rtt_max: Option<Span>,
    jitter: Option<Span>, loss: Option<f64>, last_reply: Option<Timestamp>,
    forward_queueing: Option<Span>, reverse_queueing: Option<Span> });
traits!(Recent: Copy + Debug + Default + PartialEq + Serialize);
fields!(Report { limit: Option<Limit> });
variants!(Code: NoSources, SourcesStepped, LeapMissed, WholeSeconds, NoDaemon, SeveralDaemons,
    NoServers, NtsKeyExchange, NoSync, MasterOffset, ServoFrequency);

variants!(Code: NoReply, Unsynchronised, KissOfDeath, RootDistance, Falseticker, NoMajority,
    TimingLoop, LeapAnnounced, LeapSmear, AuthFailed, PollTooFast, BadTimestamps, TimezoneOffset,
    TaiOffset, LocalClockStep, ClientClockHidden, AsymmetricLink, LocalOffset, ClockWanders,
    SharedCongestion, ClockRate, ClientOffset, WrongEpoch, CoarseClock, LocalReference,
    SeveralServers, Intercepted, WrongReplyAddress, SelectiveLoss, CaptureTimestamps,
    GrandmasterChange, SeveralMasters, ClockClass, PtpMismatch, UtcOffset, PortFault);
traits!(Code: Copy + Debug + Ord + Display + Serialize);

fields!(ErrorKnot { time: Timestamp, error: Span });
traits!(ErrorKnot: Copy + Debug + PartialEq + Serialize);

fields!(ErrorStats { p50: Span, p99: Span, max: Span });
traits!(ErrorStats: Copy + Debug + PartialEq + Serialize);

fields!(Event { time: Timestamp, change: Change, evidence: String });
traits!(Event: Clone + Debug + PartialEq + Serialize);

fields!(Evicted {
    samples: u64,
    links: u64,
    requests: u64,
    events: u64,
    segments: u64,
    findings: u64,
    shared_packets: u64
});
traits!(Evicted: Copy + Debug + Default + Eq + Serialize);

fields!(Finding { code: Code, clock: ClockName, severity: Severity, message: String,
    first: Option<Timestamp>, last: Option<Timestamp>, count: u64, active: bool });
traits!(Finding: Clone + Debug + Serialize);

fields!(LinkReport { local: ClockName, remote: ClockName, protocol: Protocol, domain: Option<u8>,
    took_capture: bool, samples: u64, exchanges: u64, set_aside: u64, start: Timestamp,
    end: Timestamp, offset: Option<Span>, offset_bounds: Option<Bounds<Span>>,
    skew: Option<Skew>, skew_bounds: Option<Bounds<Skew>>, rtt_min: Option<Span>,
    loss: Option<f64>, verdict: Verdict, test: PerDirection<Outcome>,
    queueing: PerDirection<Queueing>, segments: Vec<Segment>, events: Vec<Event>,
    stability: Vec<Stability> });
traits!(LinkReport: Clone + Debug + Serialize);

fields!(Master { name: ClockName, domain: u8, state: MasterState, grandmaster: Option<ClockName>,
    class: Option<u8>, accuracy: Option<Span>, steps_removed: Option<u16>,
    timescale: Option<Timescale>, utc_offset: Option<Span>, utc_offset_valid: Option<bool>,
    traceable: Option<bool>, last_heard: Timestamp });
traits!(Master: Clone + Debug + Serialize);

variants!(MasterState: Active, Replaced, Silent);
traits!(MasterState: Copy + Debug + Eq + Serialize + Display);

all_fields!(PerDirection<Span> { forward: Option<Span>, reverse: Option<Span> });
traits!(PerDirection<Span>: Clone + Debug + PartialEq + Serialize + Default);

fields!(Queueing { p50: Span, p90: Span, p99: Span });
traits!(Queueing: Copy + Debug + PartialEq + Serialize);

fields!(Report { schema: u32, summary: String, packets: PacketCounts, links: Vec<Arc<LinkReport>>,
    clocks: Vec<Clock>, residuals: Vec<Residual>, sources: Vec<Source>, masters: Vec<Master>,
    findings: Vec<Finding>, evicted: Evicted, warnings: Vec<String> });
traits!(Report: Clone + Debug + Default + Serialize);

fields!(Residual { local: ClockName, remote: ClockName, residual: Span });
traits!(Residual: Clone + Debug + Serialize);

fields!(Segment { start: Timestamp, end: Timestamp, offset: Option<Span>, skew: Option<Skew>,
    verdict: Verdict });
const _: fn(&Segment, Timestamp) -> Option<Span> = Segment::offset_at;
traits!(Segment: Copy + Debug + PartialEq + Serialize);

all_variants!(Severity: Info, Warning, Error);
traits!(Severity: Copy + Debug + Ord + Serialize + Display);

fields!(Source { local: ClockName, remote: ClockName, stratum: Option<u8>, refid: Option<String>,
    leap: Option<Leap>, poll: Option<Span>, reach: u8, root_distance: Option<Span>,
    offset: Option<Span>, state: SourceState });
traits!(Source: Clone + Debug + Serialize);

variants!(SourceState: Selected, Combined, Outlier, Falseticker, NoMajority, Stale, TooDistant,
    Loop, Unsynchronised, Rejected, Unreachable, RepliesOnly, Gone, WrongEpoch, ThisHost);
traits!(SourceState: Copy + Debug + Ord + Serialize + Display);

fields!(Stability { tau: Span, adev: f64, tdev: Span, mtie: Span, shows_network: bool });
traits!(Stability: Copy + Debug + PartialEq + Serialize);

variants!(Timescale: Ptp, Arbitrary);
traits!(Timescale: Copy + Debug + Eq + Serialize);

const _: fn(Settings) -> Analyser = Analyser::new;
const _: fn(&mut Analyser, &ClockName, &ClockName, Protocol, Exchange) = Analyser::add_exchange;
const _: fn(&mut Analyser, &ClockName, &ClockName, Protocol, Direction, Sample) =
    Analyser::add_sample;
const _: fn(&mut Analyser) -> Report = Analyser::report;
traits!(Analyser: Default);

fields!(Limits {
    link_history: usize,
    history: usize,
    links: usize,
    requests: usize,
    events: usize,
    findings: usize,
    shared_packets: usize
});
traits!(Limits: Copy + Debug + Eq + DeserializeOwned + Default);

fields!(MeshSettings { references: Vec<ClockName>, weights: Weights });
traits!(MeshSettings: Clone + Debug + Default + PartialEq + DeserializeOwned);

fields!(Settings { timeline: TimelineSettings, mesh: MeshSettings, limits: Limits });
traits!(Settings: Clone + Debug + Default + PartialEq + DeserializeOwned);

fields!(TimelineSettings {
    min_step: Span,
    min_rate_change: Skew,
    min_path_change: Span,
    test: Test,
    q: f64,
    p0: f64,
    min_samples: usize,
    min_span: Span
});
traits!(TimelineSettings: Copy + Debug + PartialEq + DeserializeOwned + Default);

const _: fn(&ClockName) -> &str = ClockName::as_str;
const _: fn(&ClockName) -> Option<IpAddr> = ClockName::address;
traits!(ClockName: Clone + Debug + Ord + Hash + From<IpAddr> + From<&'static str> + Display + Serialize +
    DeserializeOwned);

all_variants!(Direction: Forward, Reverse);
traits!(Direction: Copy + Debug + Eq + Display);

all_fields!(Exchange { forward: Sample, reverse: Sample });
const _: fn(Timestamp, Timestamp, Timestamp, Timestamp) -> Exchange = Exchange::new;
const _: fn(&Exchange) -> Span = Exchange::round_trip;
const _: fn(&Exchange) -> Span = Exchange::offset;
traits!(Exchange: Copy + Debug + Eq);

all_variants!(Leap: None, Insert, Delete, Unsynchronised);
traits!(Leap: Copy + Debug + Default + Eq + Serialize + Display);

const _: fn(&PacketCounts) -> u64 = PacketCounts::read;
const _: fn(&PacketCounts) -> u64 = PacketCounts::used;
const _: fn(&PacketCounts) -> u64 = PacketCounts::dropped;
const _: fn(&PacketCounts) -> Vec<(Skip, u64)> = |counts| counts.skipped().collect();
traits!(PacketCounts: Copy + Debug + Default + Eq + Serialize);

variants!(Protocol: Ntp, IcmpTimestamp, IcmpEcho, Ptp, Irtt, Csv, Shared, Twamp);
traits!(Protocol: Copy + Debug + Ord + Hash + Display + Serialize);

all_fields!(Sample { sent: Timestamp, received: Timestamp });
const _: fn(&Sample) -> Span = Sample::delay;
traits!(Sample: Copy + Debug + Eq);

variants!(Skip: NotTiming, Filtered, UnsupportedLink, UnsupportedVersion, Truncated, Malformed,
    Fragment, TooDeep, NoCaptureTime, Duplicate, NtpControl, Unanswered, Unmatched, Rejected,
    BadRow, SentByDaemon);
traits!(Skip: Copy + Debug + Eq + Display);

all_fields!(Bounds<Span> { low: Span, high: Span });
const _: fn(&Bounds<Span>, Span) -> bool = Bounds::<Span>::contains;
const _: fn(Bounds<Span>, Span) -> Bounds<Span> = Bounds::<Span>::including;
const _: fn(&Bounds<Span>) -> Span = Bounds::<Span>::width;
traits!(Bounds<Span>: Copy + Debug + PartialEq + Serialize);

traits!(ParseSpanError: Clone + Debug + PartialEq + std::error::Error + Display);

const _: Skew = Skew::ZERO;
const _: fn(f64) -> Skew = Skew::from_ppm;
const _: fn(Span, Span) -> Skew = Skew::of;
const _: fn(Skew) -> f64 = Skew::ppm;
const _: fn(Skew, Span) -> Span = Skew::over;
const _: fn(Skew) -> Skew = Skew::abs;
traits!(Skew: Copy + Debug + Default + PartialEq + PartialOrd + Serialize + Display +
    DeserializeOwned + Add + Sub + Neg);

const _: Span = Span::ZERO;
const _: Span = Span::MAX;
const _: fn(i64) -> Span = Span::from_nanos;
const _: fn(i64) -> Span = Span::from_micros;
const _: fn(i64) -> Span = Span::from_millis;
const _: fn(i64) -> Span = Span::from_secs;
const _: fn(f64) -> Span = Span::from_secs_f64;
const _: fn(Span) -> i64 = Span::nanos;
const _: fn(Span) -> f64 = Span::secs;
const _: fn(Span) -> Span = Span::abs;
traits!(Span: Copy + Debug + Default + Ord + Hash + Display + FromStr + Serialize +
    DeserializeOwned + Add + AddAssign + Sub + Neg + Mul<i64> + Div<i64>);

const _: fn(i64) -> Timestamp = Timestamp::from_nanos;
const _: fn(i64) -> Timestamp = Timestamp::from_secs;
const _: fn(Timestamp) -> i64 = Timestamp::nanos;
const _: fn(Timestamp, Timestamp) -> Timestamp = Timestamp::midpoint;
traits!(Timestamp: Copy + Debug + Default + Ord + Hash + Display + Serialize + Sub + Add<Span> +
    Sub<Span>);

const _: [Span; 3] = [Span::from_nanos(1), Span::from_millis(1), Span::from_secs(1)];
const _: (Timestamp, Skew) = (Timestamp::from_secs(1), Skew::from_ppm(1.0));

mod estimate {
    use skewscope::estimate::*;
    use skewscope::{Bounds, Direction, Skew, Span, Timestamp};

    use super::{Debug, DeserializeOwned, Display, Range, Serialize};

    const _: fn(&mut Corridor, Point) = Corridor::push_forward;
    const _: fn(&mut Corridor, Point) = Corridor::push_reverse;
    const _: fn(&Corridor) -> Option<Skew> = Corridor::skew;
    const _: fn(&[&Corridor]) -> Option<Skew> = Corridor::shared_skew;
    const _: fn(&Corridor, Skew) -> Edges = Corridor::edges;
    const _: fn(&Corridor) -> Option<Bounds<Skew>> = Corridor::skew_bounds;
    const _: fn(&Corridor, Timestamp, Bounds<Skew>) -> Option<Bounds<Span>> =
        Corridor::offset_bounds;
    traits!(Corridor: Clone + Debug + Default);

    fields!(Edges { upper: Option<Line>, lower: Option<Line> });
    const _: fn(&Edges) -> Option<Line> = Edges::middle;
    const _: fn(&Edges) -> Option<Span> = Edges::width;
    const _: fn(&Edges, Direction) -> Option<Line> = Edges::floor;
    traits!(Edges: Copy + Debug + Default + PartialEq);

    variants!(Objective: Distance, Area);
    const _: fn(Span) -> Objective = Objective::PointsWithin;
    traits!(Objective: Copy + Debug + Default + PartialEq);

    const _: fn(&[Point], Objective) -> Result<Line, Error> = fit_floor;
    const _: fn(&[&[Point]], Objective) -> Result<Vec<Line>, Error> = fit_shared_slope;
    const _: fn(&mut LowerHull, Point) = LowerHull::push;
    const _: fn(&LowerHull) -> &[Point] = LowerHull::vertices;
    const _: fn(&LowerHull, Skew) -> Option<Line> = LowerHull::floor;
    traits!(LowerHull: Clone + Debug + Default + PartialEq + Extend<Point> + FromIterator<Point>);

    all_fields!(Point { time: Timestamp, delay: Span });
    traits!(Point: Copy + Debug + Eq);

    all_fields!(Line { time: Timestamp, value: Span, slope: Skew });
    const _: fn(&Line, Timestamp) -> Span = Line::at;
    const _: fn(&Line, Point) -> Span = Line::residual;
    traits!(Line: Copy + Debug + Default + PartialEq);

    variants!(Error: TooFew, NeedsExchanges, TooLarge);
    const _: fn(usize) -> Error = Error::NoSuchClock;
    const _: fn(String) -> Error = Error::Solver;
    traits!(Error: Clone + Debug + PartialEq + std::error::Error + Display);

    mod baselines {
        use skewscope::estimate::baselines::*;

        use super::*;

        const _: fn(&[Point]) -> Result<Line, Error> = paxson;
        const _: fn(&[Point]) -> Result<Line, Error> = moon;
        const _: fn(&[Point], usize) -> Vec<Line> = piecewise_minimum;
        const _: fn(&[Point]) -> Result<Line, Error> = least_squares;
    }

    mod ctp {
        use skewscope::estimate::ctp::*;

        use super::*;

        fields!(Asymmetry { link: usize, excess: Span });
        traits!(Asymmetry: Copy + Debug + PartialEq);

        fields!(Link { from: usize, to: usize, offset: Span, bounds: Bounds<Span> });
        const _: fn(usize, usize, Span, Bounds<Span>) -> Link = Link::new;
        const _: fn(usize, usize, Span, Span) -> Link = Link::from_minima;
        traits!(Link: Copy + Debug + PartialEq);

        variants!(Weights: Equal, Uncertainty);
        traits!(Weights: Copy + Debug + Default + Eq + DeserializeOwned);

        variants!(Parents: One, All);
        traits!(Parents: Copy + Debug + Eq);

        fields!(Clock { offset: Span, bounds: Bounds<Span>, zero: usize });
        traits!(Clock: Copy + Debug + PartialEq);

        fields!(Solution { clocks: Vec<Clock>, residuals: Vec<Span> });
        traits!(Solution: Clone + Debug + PartialEq);

        const _: fn(&Mesh, Span) -> Result<Vec<Asymmetry>, Error> = Mesh::asymmetric_links;
        const _: fn(usize, Vec<Link>, &[usize]) -> Result<Mesh, Error> = Mesh::new;
        const _: fn(&Mesh, Weights) -> Result<Solution, Error> = Mesh::solve;
        const _: fn(&Mesh, Parents) -> Vec<Span> = Mesh::hierarchy;
        const _: fn(&Mesh, &mut [Span]) = Mesh::relax;
        traits!(Mesh: Clone + Debug);
    }

    mod gamlr {
        use skewscope::estimate::gamlr::*;

        use super::*;

        variants!(Moments: AboveMinimum, AsPrinted);
        traits!(Moments: Copy + Debug + Default + Eq);

        const _: fn(&[Span], Span, Moments) -> Option<Span> = floor;
    }

    mod marching {
        use skewscope::estimate::marching::*;

        use super::*;

        fields!(Marching { tolerance: Span, history: usize, min_section: usize });
        const _: fn(&Marching, &[Point], &[Point]) -> Vec<usize> = Marching::turns;
        traits!(Marching: Copy + Debug + PartialEq + Default);
    }

    mod offset {
        use skewscope::estimate::gamlr::Moments;
        use skewscope::estimate::offset::*;

        use super::*;

        variants!(Estimator: NtpFilter, Minima, Bootstrap, Adhikari);
        const _: fn(Moments) -> Estimator = Estimator::Gamlr;
        const _: fn(Estimator, &[Point], &[Point], Span) -> Option<Span> = Estimator::offset;
        traits!(Estimator: Copy + Debug + Eq);

        const _: fn(&[Point], &[Point]) -> Option<Bounds<Span>> = causal_bounds;
    }

    mod prcsea {
        use skewscope::estimate::prcsea::*;
        use skewscope::estimate::reliability::{Reliability, Verdict};

        use super::*;

        fields!(Prcsea { reliability: Reliability, min_points: usize, min_span: Span });
        const _: fn(&Prcsea, &[Point], Span) -> Result<Vec<Interval>, Error> = Prcsea::intervals;
        traits!(Prcsea: Copy + Debug + PartialEq + Default);

        fields!(Interval { points: Range<usize>, floor: Line, verdict: Verdict });
        traits!(Interval: Clone + Debug + PartialEq);
    }

    mod reliability {
        use skewscope::estimate::reliability::*;

        use super::*;

        variants!(Verdict: TooFew, Pass, Fail);
        traits!(Verdict: Copy + Debug + Ord + Serialize + Display);

        variants!(Test: Sst, Mst);
        traits!(Test: Copy + Debug + Eq + DeserializeOwned);

        fields!(Reliability { test: Test, q: f64, p0: f64 });
        const _: fn(&Reliability, &[Span], Span) -> Outcome = Reliability::judge;
        traits!(Reliability: Copy + Debug + PartialEq + Default);

        fields!(Scale {
            width: usize,
            blocks: usize,
            touching: usize,
            p_value: f64,
            rejects: bool
        });
        traits!(Scale: Copy + Debug + PartialEq + Serialize);

        fields!(Outcome { verdict: Verdict, band: Span, scales: Vec<Scale> });
        traits!(Outcome: Clone + Debug + PartialEq + Serialize);

        const _: fn(&[Span], Span) -> Span = noise_band;
    }

    mod resets {
        use skewscope::estimate::resets::*;

        use super::*;

        fields!(Resets { cuts: Vec<usize>, floors: Vec<Line> });
        traits!(Resets: Clone + Debug + PartialEq);

        const _: fn(&[Point], usize, Objective) -> Result<Resets, Error> = r_resets;
        const _: fn(&[Point], usize, Span) -> Result<Resets, Error> = divide_and_conquer;
        const _: fn(Span, Span) -> OnlineResets = OnlineResets::new;
        const _: fn(&mut OnlineResets, Point) -> Result<(), Error> = OnlineResets::push;
        const _: fn(&OnlineResets) -> Vec<Timestamp> = OnlineResets::resets;
        traits!(OnlineResets: Clone + Debug);
    }

    mod slews {
        use skewscope::estimate::slews::*;

        use super::*;

        const _: fn(&[Point], &[Timestamp], Objective) -> Result<Vec<Line>, Error> =
            piecewise_floor;
        const _: fn(&[Point], Timestamp, Objective) -> Result<[Line; 2], Error> = one_turn;
        const _: fn(&[Point], usize, Span) -> Result<Vec<Timestamp>, Error> = find_turns;
    }
}

#[test]
fn a_program_gets_a_servers_offset_and_skew() {
    let mut analyser = Analyser::new(Settings::default());
    let (start, path) = (Timestamp::from_secs(1_800_000_000), Span::from_millis(5));
    let lead = |time: Timestamp| Span::from_millis(30) + Skew::from_ppm(25.0).over(time - start);
    for sent in (0..600).map(|second| start + Span::from_secs(second)) {
        let stamp = sent + path + lead(sent + path);
        let exchange = Exchange::new(sent, stamp, stamp, sent + path * 2);
        analyser.add_exchange(&"client".into(), &"server".into(), Protocol::Ntp, exchange);
    }
    let link = analyser.report().links.remove(0);
    assert!(link.offset_bounds.unwrap().contains(lead(link.end)));
    assert!((link.skew.unwrap().ppm() - 25.0).abs() < 0.01);
}
