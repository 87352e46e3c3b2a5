//! Random clocks, paths and faults, whose true error must never leave the bounds.

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_pcg::Pcg64;

use crate::model::{Direction, Host, LinkKey, Names, Observation, Observer, Role, Sample, Timing};
use crate::testing::at;
use crate::tuning::OFF_COURSE;
use crate::{Analyser, Clock, Exchange, Protocol, Report, Settings, Span, Timestamp};

/// A clock's error in seconds: a slow wander, and from `start` to `end` a step and a change of rate.
#[derive(Clone, Copy, Default)]
struct Truth {
    wander: (f64, f64),
    start: f64,
    end: f64,
    step: f64,
    rate: f64,
}

impl Truth {
    fn error(&self, time: f64) -> f64 {
        let fault = self.step + self.rate * (time - self.start);
        self.wander.0 * (time / self.wander.1.max(1.0)).sin()
            + if (self.start..self.end).contains(&time) { fault } else { 0.0 }
    }

    fn read(&self, time: f64) -> Timestamp {
        at(time) + Span::from_secs_f64(self.error(time))
    }
}

/// Its two directions differ, one is longer from `reroute`, and one is full for a while.
struct Path {
    floors: [f64; 2],
    jitter: f64,
    reroute: f64,
    full: std::ops::Range<f64>,
}

struct World {
    random: Pcg64,
    poll: f64,
    length: f64,
    clocks: Vec<Truth>,
    /// When nothing is answered.
    outage: std::ops::Range<f64>,
    scale: f64,
    /// Whether the two directions are timed apart.
    is_ptp: bool,
}

impl World {
    /// Clock 0 wanders, and `faulty` of them also step or run away, each at its own time.
    fn new(seed: u64, clocks: usize, faulty: &[usize], polls: u32) -> Self {
        let mut random = Pcg64::seed_from_u64(seed);
        let poll = [4.0, 16.0, 64.0, 256.0][random.random_range(0..4)];
        let (length, scale) =
            (poll * f64::from(polls), [1e-4, 3e-3, 2e-2][random.random_range(0..3)]);
        let mut clocks = vec![Truth::default(); clocks];
        clocks[0].wander = (scale / 4.0, poll * random.random_range(10.0..60.0));
        for (turn, &clock) in faulty.iter().enumerate() {
            let start = length * (0.15 + 0.3 * turn as f64 + random.random_range(0.0..0.05));
            let size = random.random_range(0.6..1.0) * if random.random() { 1.0 } else { -1.0 };
            let (step, rate) =
                if random.random() { (size, 0.0) } else { (0.0, size / (0.15 * length)) };
            clocks[clock] =
                Truth { start, end: start + 0.15 * length, step, rate, ..clocks[clock] };
        }
        let outage =
            0.75 * length..0.75 * length + poll * f64::from(random.random_range(0..2) * 12);
        Self { random, poll, length, clocks, outage, scale, is_ptp: false }
    }

    fn path(&mut self) -> Path {
        let (floor, lean) =
            (self.scale * self.random.random_range(0.5..1.5), self.random.random_range(-0.6..0.6));
        let (reroute, full) = (
            self.length * self.random.random_range(0.0..3.0),
            self.length * self.random.random_range(0.85..1.2),
        );
        Path {
            floors: [floor * (1.0 + lean), floor * (1.0 - lean)],
            jitter: floor / 10.0,
            reroute,
            full: full..full + 25.0 * self.poll,
        }
    }

    fn delay(&mut self, path: &Path, way: usize, time: f64) -> f64 {
        let queue = if way == 0 && path.full.contains(&time) { 30.0 } else { 1.0 };
        let detour = if way == 1 && time > path.reroute { 1.5 } else { 1.0 };
        path.floors[way] * detour + path.jitter * queue * self.random.sample::<f64, _>(Exp1)
    }

    /// The times at which a link is polled, less those that are lost.
    fn polls(&mut self, interval: f64) -> Vec<f64> {
        let mut polls = vec![self.random.random_range(0.0..interval)];
        while let Some(&last) = polls.last().filter(|&&last| last < self.length) {
            polls.push(last + interval * self.random.random_range(1.0..1.02));
        }
        polls.retain(|time| !self.outage.contains(time) && self.random.random_range(0..50) > 0);
        polls
    }

    fn exchanges(
        mut self,
        links: &[(usize, usize)],
        protocol: Protocol,
        settings: Settings,
    ) -> (Self, Report) {
        let mut analyser = Analyser::new(settings);
        for &(local, remote) in links {
            let (path, names) =
                (self.path(), [local, remote].map(|clock| clock.to_string().as_str().into()));
            for sent in self.polls(self.poll) {
                let there = sent + self.delay(&path, 0, sent);
                let back = there + self.delay(&path, 1, sent);
                let (own, stamp) = (self.clocks[local], self.clocks[remote].read(there));
                // ICMP cuts its stamps to milliseconds.
                let tick = if protocol == Protocol::IcmpTimestamp { 1_000_000 } else { 1 };
                let stamp = Timestamp::from_nanos(stamp.nanos() / tick * tick);
                analyser.add_exchange(
                    &names[0],
                    &names[1],
                    protocol,
                    Exchange::new(own.read(sent), stamp, stamp, own.read(back)),
                );
            }
        }
        (self, analyser.report())
    }

    /// Sync and Delay_Req come apart, each at its own rate.
    fn ptp(mut self) -> (Self, Report) {
        self.is_ptp = true;
        let (names, path) = (Names::default(), self.path());
        let [local, remote]: [Host; 2] = ["0", "1"].map(|name| names.host(&name.into()).unwrap());
        let link = LinkKey {
            local,
            remote,
            protocol: Protocol::Ptp,
            role: Role::Master(Default::default()),
        };
        let mut analyser = Analyser::with_names(Settings::default(), names);
        let syncs = self.polls(self.poll / 2.0).into_iter().map(|time| (time, Direction::Reverse));
        let mut all: Vec<_> = syncs
            .chain(self.polls(self.poll).into_iter().map(|time| (time, Direction::Forward)))
            .collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (time, direction) in all {
            let (way, arrival) =
                (direction as usize, time + self.delay(&path, direction as usize, time));
            let sample = Sample {
                sent: self.clocks[way].read(time),
                received: self.clocks[1 - way].read(arrival),
            };
            let observation = Observation::new(link, [sample.sent, sample.received][way]);
            analyser.observe(&observation.timed(Timing::OneWay(direction, sample), Span::ZERO));
        }
        (self, analyser.report())
    }

    /// Holds a clock's bounds against the truth at every half poll. They must also be there, and be of use.
    #[track_caller]
    fn check(&self, report: &Report, number: usize, seed: u64) {
        let clock: &Clock = report.clock(&number.to_string().as_str().into()).unwrap();
        let (mut widths, instants) = (Vec::new(), (2.0 * self.length / self.poll) as u32);
        for time in (0..instants).map(|half| f64::from(half) * self.poll / 2.0) {
            let (local, truth) =
                (self.clocks[0].read(time), Span::from_secs_f64(self.clocks[number].error(time)));
            // The curves of all the clocks are on clock 0's time, which is not theirs at a jump.
            let is_moving =
                |clock: &Truth| [clock.start, clock.end].iter().any(|at| (time - at).abs() < 2.0);
            let Some(bounds) =
                clock.bounds_at(local).filter(|_| !self.clocks.iter().any(is_moving))
            else {
                continue;
            };
            // A corner between two exchanges shows only if it moves the clock by enough of their width.
            let is_corner =
                |clock: &Truth| clock.rate != 0.0 && (time - clock.start).abs() < self.poll;
            let unseen =
                bounds.width().scaled(OFF_COURSE * f64::from(self.clocks.iter().any(is_corner)));
            // PTP carries one direction across the time between its messages, and so across a jump.
            let own = self.clocks[0];
            let is_beside =
                [own.start, own.end].iter().any(|at| (time - at).abs() < self.poll * 2.0);
            let size = own.step.abs() + own.rate.abs() * (own.end - own.start);
            let unseen =
                unseen + Span::from_secs_f64(size / 20.0 * f64::from(self.is_ptp && is_beside));
            assert!(
                bounds.widened(unseen).contains(truth),
                "seed {seed}: at {time} s, {truth} of clock {number} is outside {bounds:?}"
            );
            assert!(
                clock
                    .error_at(local)
                    .is_none_or(|error| bounds.widened(Span::from_nanos(10)).contains(error))
            );
            assert!(
                !(self.outage.start + self.poll..self.outage.end - self.poll).contains(&time),
                "seed {seed}: bounds in an outage"
            );
            widths.push(bounds.width());
        }
        assert!(
            widths.len() as u32 > instants * 3 / 4,
            "seed {seed}: bounds at {} of {instants} instants",
            widths.len()
        );
        assert!(
            crate::estimate::stats::median(&mut widths).unwrap().secs() < self.scale * 16.0 + 0.003,
            "seed {seed}"
        );
    }
}

pub(super) fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SKEWSCOPE_SEEDS").map_or(24, |count| count.parse().unwrap())
}

#[test]
fn a_client_stays_in_bounds_while_it_and_one_of_its_servers_go_wrong() {
    for seed in seeds() {
        let servers = 3 + seed as usize % 3;
        let links: Vec<_> = (1..=servers).map(|server| (0, server)).collect();
        let (world, report) = World::new(seed, servers + 1, &[0, 1], 240).exchanges(
            &links,
            Protocol::Ntp,
            Settings::default(),
        );
        (0..=servers).for_each(|clock| world.check(&report, clock, seed));
    }
}

#[test]
fn a_ptp_follower_stays_in_bounds() {
    for seed in seeds() {
        let (world, report) = World::new(seed, 2, &[0], 240).ptp();
        world.check(&report, 0, seed);
    }
}

#[test]
fn a_host_that_answers_icmp_in_milliseconds_stays_in_bounds() {
    for seed in seeds() {
        let mut world = World::new(seed, 2, &[1], 240);
        world.clocks[0].wander.0 = 0.0;
        let (world, report) =
            world.exchanges(&[(0, 1)], Protocol::IcmpTimestamp, Settings::default());
        world.check(&report, 1, seed);
    }
}

#[test]
fn every_clock_of_a_mesh_stays_in_bounds() {
    let links = [(0, 1), (0, 2), (0, 5), (2, 3), (0, 3), (3, 4), (2, 4)];
    for seed in seeds() {
        let mut settings = Settings::default();
        settings.mesh.references = vec!["5".into()];
        let (world, report) =
            World::new(seed, 6, &[1, 4], 240).exchanges(&links, Protocol::Ntp, settings);
        (0..5).for_each(|clock| world.check(&report, clock, seed));
    }
}

#[test]
fn thinned_history_stays_in_bounds() {
    for seed in seeds().step_by(4) {
        let mut settings = Settings::default();
        settings.limits.link_history = 600;
        let (world, report) = World::new(seed, 4, &[0, 1], 4_000).exchanges(
            &[(0, 1), (0, 2), (0, 3)],
            Protocol::Ntp,
            settings,
        );
        assert!(report.evicted.samples > 0);
        world.check(&report, 0, seed);
    }
}
