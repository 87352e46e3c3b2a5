//! What is found in a stretch of time must not depend on what else the input holds.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64;

use super::random::seeds;
use crate::testing::{assert_near, at};
use crate::tuning::NTP_WANDER;
use crate::{Analyser, Code, Exchange, Finding, Protocol, Report, Severity, Span};

const SERVERS: usize = 4;
/// The polls that hold the faults, and the same with calm time on both sides.
const SHORT: Range<i32> = 0..300;
const LONG: Range<i32> = -2_500..4_000;

/// A clock's error during some polls. It comes and goes at once, or `ramp` times as slowly as that.
#[derive(Clone, Debug)]
struct Fault {
    clock: usize,
    polls: Range<i32>,
    size: f64,
    ramp: f64,
}

/// Clock 0, which asks the others.
#[derive(Debug)]
struct Host {
    name: &'static str,
    seed: u64,
    poll: f64,
    delay: f64,
    faults: Vec<Fault>,
}

impl Host {
    /// The host and one server are each wrong once. Half of the errors are of 3 to 30 ms.
    fn new(name: &'static str, seed: u64) -> Self {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut fault = |clock, earliest: i32| {
            let size = random.random_range(0.003..0.03) * if random.random() { 1.0 } else { 30.0 };
            let start = earliest + random.random_range(0..30);
            Fault {
                clock,
                polls: start..start + random.random_range(45..70),
                size: if random.random() { size } else { -size },
                ramp: if random.random() { 1e-6 } else { 10.0 },
            }
        };
        let faults = vec![fault(0, 40), fault(1, 170)];
        let poll = [16.0, 64.0][random.random_range(0..2)];
        Self { name, seed, poll, delay: random.random_range(0.000_1..0.000_5), faults }
    }

    fn error(&self, clock: usize, time: f64) -> f64 {
        let error = |Fault { polls, size, ramp, .. }: &Fault| {
            let poll = time / self.poll + 0.1;
            let inside = (poll - f64::from(polls.start)).min(f64::from(polls.end) - poll);
            size * (inside / ramp).clamp(0.0, 1.0)
        };
        self.faults.iter().filter(|fault| fault.clock == clock).map(error).sum()
    }

    /// An exchange is the same whichever others there are.
    fn ask(&self, analyser: &mut Analyser, server: usize, poll: i32) {
        let turn = i64::from(poll) * 4_096 + server as i64;
        let mut random = Pcg64::seed_from_u64(self.seed << 32 ^ turn.cast_unsigned());
        let mut delay = || self.delay * (1.0 + random.sample::<f64, _>(Exp1) / 10.0);
        let sent = (f64::from(poll) + (server % SERVERS) as f64 / 5.0) * self.poll;
        let (there, read) = (sent + delay(), |clock, time| at(time + self.error(clock, time)));
        let stamp = read(server, there);
        let exchange = Exchange::new(read(0, sent), stamp, stamp, read(0, there + delay()));
        let server = server.to_string().as_str().into();
        analyser.add_exchange(&self.name.into(), &server, Protocol::Ntp, exchange);
    }

    fn ask_all(&self, analyser: &mut Analyser, poll: i32) {
        (1..=SERVERS).for_each(|server| self.ask(analyser, server, poll));
    }

    fn report(&self, polls: Range<i32>) -> Report {
        let mut analyser = Analyser::default();
        polls.for_each(|poll| self.ask_all(&mut analyser, poll));
        analyser.report()
    }

    /// Each fault is one spell, at its time and of its size, and no other clock is blamed.
    #[track_caller]
    fn check(&self, report: &Report) {
        let name = |fault: &Fault| match fault.clock {
            0 => self.name.to_owned(),
            server => server.to_string(),
        };
        for fault in &self.faults {
            let (size, within) = (fault.size * 1e3, fault.size.abs() * 100.0 + 0.3);
            let clock = report.clock(&name(fault).as_str().into()).unwrap();
            assert_near(clock.error_stats.unwrap().max, size.abs(), within);
            // A host's error is no finding within its tolerance, and noise decides just around that.
            if fault.clock == 0 && size.abs() < (NTP_WANDER * 2).secs() * 1e3 + 0.3 {
                continue;
            }
            let code = if fault.clock == 0 { Code::LocalOffset } else { Code::Falseticker };
            let found =
                alarms(report).find(|one| one.code == code && one.clock.as_str() == name(fault));
            let [spell] = &found.unwrap_or_else(|| panic!("no {code}: {self:?}")).spells[..] else {
                panic!("{found:?} of {self:?}");
            };
            for (time, poll) in [(spell.start, fault.polls.start), (spell.end, fault.polls.end)] {
                let apart = (time - at(f64::from(poll) * self.poll)).secs().abs() / self.poll;
                assert!(apart < fault.ramp + 3.0, "{spell:?} of {self:?}");
            }
            assert_near(spell.size, size, within);
        }
        for one in alarms(report) {
            assert!(
                self.faults.iter().any(|fault| one.clock.as_str() == name(fault)),
                "{}: {self:?}",
                one.message
            );
        }
    }
}

fn alarms(report: &Report) -> impl Iterator<Item = &Finding> {
    report.findings.iter().filter(|finding| finding.severity > Severity::Info)
}

fn named(report: &Report) -> Vec<(Code, &str)> {
    let mut all: Vec<_> = alarms(report).map(|one| (one.code, one.clock.as_str())).collect();
    all.sort_unstable();
    all
}

#[test]
fn calm_time_neither_loses_a_finding_nor_invents_one() {
    for seed in seeds() {
        let host = Host::new("a", seed);
        let [short, long] = [SHORT, LONG].map(|polls| host.report(polls));
        host.check(&short);
        host.check(&long);
        assert_eq!(named(&short), named(&long), "{host:?}");
        let width = |report: &Report| report.clock(&"a".into()).unwrap().error_within.unwrap();
        assert!(width(&long).secs() < host.delay * 2.0, "{host:?}");
    }
}

#[test]
fn another_host_with_the_same_servers_changes_nothing() {
    for seed in seeds().step_by(2) {
        let host = Host::new("a", seed);
        let other = Host { poll: 4.0, delay: 0.05, faults: Vec::new(), ..Host::new("b", !seed) };
        let mut analyser = Analyser::default();
        for poll in 0..1_500 {
            host.ask_all(&mut analyser, poll);
            other.ask_all(&mut analyser, poll - 5_000);
        }
        let (alone, both) = (host.report(0..1_500), analyser.report());
        let spells = |report| alarms(report).map(|one| (one.code, &one.spells)).collect::<Vec<_>>();
        assert_eq!(spells(&alone), spells(&both), "{host:?}");
        assert_eq!(
            alone.clock(&"a".into()).unwrap().bounds,
            both.clock(&"a".into()).unwrap().bounds
        );
    }
}

#[test]
fn reports_on_the_way_change_nothing() {
    for seed in seeds().step_by(3) {
        let (host, mut analyser) = (Host::new("a", seed), Analyser::default());
        for poll in -700..2_000 {
            host.ask_all(&mut analyser, poll);
            if poll % 97 == 0 {
                analyser.report();
            }
        }
        let [with, without] = [analyser.report(), host.report(-700..2_000)]
            .map(|report| serde_json::to_value(report).unwrap());
        assert!(with == without, "{host:?}");
    }
}

#[test]
fn links_may_come_one_after_another() {
    for seed in seeds().step_by(3) {
        let (host, mut analyser) = (Host::new("a", seed), Analyser::default());
        for server in 1..=SERVERS {
            (-1_000..2_000).for_each(|poll| host.ask(&mut analyser, server, poll));
        }
        host.check(&analyser.report());
    }
}

#[test]
fn a_host_is_measured_throughout_while_hundreds_of_servers_come_and_go() {
    for seed in seeds().step_by(6) {
        let (mut host, mut analyser) = (Host::new("a", seed), Analyser::default());
        host.faults.truncate(1);
        for poll in LONG {
            let first = 1 + (poll - LONG.start) as usize / 25;
            (first..first + SERVERS).for_each(|server| host.ask(&mut analyser, server, poll));
        }
        let report = analyser.report();
        host.check(&report);
        assert_eq!(report.clock(&"a".into()).unwrap().gaps, [], "{host:?}");
    }
}

#[test]
fn a_server_that_drifts_away_over_many_windows_never_takes_the_truth_out_of_the_bounds() {
    for seed in seeds().step_by(4) {
        let drift = Fault { clock: 1, polls: -2_000..100_000, size: 0.02, ramp: 50_000.0 };
        let host = Host { faults: vec![drift], ..Host::new("a", seed) };
        let report = host.report(LONG);
        assert_eq!(named(&report), [(Code::Falseticker, "1")], "{host:?}");
        let bounds = &report.clock(&"a".into()).unwrap().bounds;
        assert!(bounds.iter().all(|knot| knot.edges().contains(Span::ZERO)), "{host:?}");
    }
}
