//! One link: its samples, and the state that they add up to.

pub mod epoch;
mod history;
pub mod hops;
mod kind;

pub mod plot;
mod recent;
mod relation;
mod runs;
mod stability;
mod state;
pub mod table;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub use kind::LinkKind;
pub use relation::Relation;
pub use state::LinkState;

use self::history::History;
use self::hops::Hops;
use super::detection::{Detection, Owner};
use super::methods::{Course, Method};
use super::replies::Replies;
use super::report::{LinkReport, PerDirection, Recent, Stability};
use super::samples::reading::{Reading, SourceStatus};
use super::settings::Settings;
use super::timeline::{Ending, Results, Timeline};
use crate::estimate::Error;
use crate::estimate::reliability::Outcome;
use crate::estimate::stats::quantiles;
use crate::model::{ClockName, FrameId, HopProbe, LinkKey, Names, Observation, Protocol, Role};
use crate::time::{Bounds, Span, Timestamp};
use crate::tuning::{BURST, LONGEST_POLL, MEDIAN_SAMPLES, MISSED_POLLS, USUAL_POLL};

/// `iburst` sends its requests two seconds apart.
const IBURST_PAUSE: Range<Span> = Span::from_millis(1_500)..Span::from_secs(3);

#[derive(Clone)]
pub struct Link {
    pub key: LinkKey,
    pub local: ClockName,
    pub remote: ClockName,
    pub history: History,
    /// The one that is to tell it, if it can.
    method: Method,
    pub replies: Replies,
    pub hops: Hops,
    pub samples: u64,
    /// How many events it had when the limits last counted them.
    pub counted_events: usize,
    may_be_overheard: bool,
    is_arbitrary: bool,
    has_wrong_stamps: bool,
    pub stability: Vec<Stability>,
    /// The samples and readings that there were when that was worked out.
    stability_at: (u64, usize),
    /// The first and the last packet.
    pub seen: (Timestamp, Timestamp),
    pub latest_frame: Option<FrameId>,
    /// The service's UDP port, if it has only one.
    pub port: Option<u16>,
    /// `None` if samples have come since it was made.
    pub fitted: Option<Box<Fitted>>,
}

/// A link as of its last sample.
#[derive(Clone)]
pub struct Fitted {
    pub state: LinkState,
    /// Indices into the whole readings.
    pub set_aside: Vec<usize>,
    pub outcomes: Vec<(Timestamp, PerDirection<Outcome>)>,
    /// Its part of a report, which later reports share until there is news.
    pub published: OnceLock<Arc<LinkReport>>,
}

impl Link {
    pub fn new(first: &Observation, names: &Names) -> Self {
        Self {
            key: first.link,
            local: names.name(first.link.local),
            remote: names.name(first.link.remote),
            history: History::new(first.link.role == Role::Echo),
            method: Method::Curve,
            replies: Replies::default(),
            hops: Hops::default(),
            samples: 0,
            counted_events: 0,
            may_be_overheard: false,
            is_arbitrary: false,
            has_wrong_stamps: false,
            stability: Vec::new(),
            stability_at: (0, 0),
            seen: (first.time, first.time),
            latest_frame: None,
            port: first.port,
            fitted: None,
        }
    }

    /// Returns how many readings the history gained.
    #[inline]
    pub fn observe(&mut self, observation: &Observation, settings: &Settings) -> usize {
        self.fitted = None;
        // A lost request is reported after later ones were answered.
        self.seen.1 = if observation.timing.is_some() {
            observation.time
        } else {
            observation.time.max(self.seen.1)
        };
        self.latest_frame = observation.frames.chief();
        self.port = self.port.filter(|_| self.port == observation.port);
        self.may_be_overheard |= observation.may_be_overheard;
        if let Some(timing) = &observation.timing {
            self.is_arbitrary = observation.is_arbitrary;
            self.history.expect(LinkKind::of(timing));
        }
        let follows_loss = self.replies.silence.requests.count >= MISSED_POLLS as u64;
        let source = SourceStatus::new(observation.status.as_ref(), follows_loss);
        self.replies.record(observation, &self.history.readings);
        let before = self.history.readings.len();
        if let Some(timing) = observation.timing {
            Reading::each(timing, observation.rounding, |mut reading| {
                observation
                    .peer_round_trip
                    .into_iter()
                    .for_each(|trip| reading.set_peer_round_trip(trip));
                (reading.source, reading.frame) = (source, observation.frames.chief());
                self.samples += reading.samples() * u64::from(self.history.kind.has_clock());
                self.history.push(reading, settings.limits.link_cap(), &settings.timeline);
            });
        }
        if settings.method != Method::Curve {
            self.choose(settings);
        }
        self.history.readings.len() - before
    }

    /// Lets the method of these settings tell it from now on.
    pub fn choose(&mut self, settings: &Settings) {
        (self.method, self.fitted) = (settings.method, None);
        self.start(settings.method, settings);
    }

    /// Ends the methods that only a comparison needed.
    pub fn keep_only_chosen(&mut self) {
        self.history.runs.keep_only(self.method);
    }

    /// The published methods need delays between two clocks.
    fn start(&mut self, method: Method, settings: &Settings) {
        let History { runs, archive, readings, kind, .. } = &mut self.history;
        if *kind == LinkKind::Delays {
            runs.start(method, [archive, readings], settings);
        }
    }

    /// What any method makes of it. That one then follows it too.
    pub fn course(&mut self, method: Method, settings: &Settings) -> Result<Course, Error> {
        if method == Method::Curve {
            let (mut timeline, mut ending) =
                self.history.tell(settings.limits.link_cap(), &settings.timeline);
            return Ok(self.curve_of(&mut timeline.results, &mut ending));
        }
        self.start(method, settings);
        self.history.runs.catch_up(&self.history.readings);
        self.history.runs.course(method)
    }

    /// Takes the curve's course out of what the timeline found.
    fn curve_of(&self, results: &mut Results, ending: &mut Ending) -> Course {
        use std::mem::take;
        let is_rows = self.history.kind.is_rows();
        Course {
            method: Method::Curve,
            segments: take(&mut results.segments.closed),
            curve: take(if is_rows { &mut results.rows } else { &mut results.segments.curve }),
            events: take(&mut results.events),
            offset: ending.offset,
            skew: ending.skew,
            test: take(&mut ending.test),
        }
    }

    pub fn add_hop(&mut self, probe: HopProbe, settings: &Settings) {
        self.hops.add(probe, settings.limits.link_cap());
        self.fitted.iter_mut().for_each(|fitted| fitted.published = OnceLock::new());
    }

    /// Whether the protocol and the role are those of a source.
    pub fn offers_time(&self) -> bool {
        match (self.key.protocol, self.key.role) {
            // A broadcast server says what it follows, and a client does not.
            (Protocol::Ntp, Role::Sender) => self.replies.claims.is_some(),
            (Protocol::Ntp, _)
            | (_, Role::Offsets | Role::Servo)
            | (Protocol::Ptp, Role::Master(_)) => true,
            _ => false,
        }
    }

    /// A daemon may have just ended a burst, or lengthened its poll. Most say so in their packets.
    fn longest_poll(&self, usual: Span) -> Span {
        let answers = self.history.readings.iter().rev().map(|reading| reading.time);
        let losses = self.replies.latest_losses.iter().rev().copied();
        let mut times: Vec<_> = answers.take(2 * BURST).chain(losses.take(2 * BURST)).collect();
        times.sort_unstable();
        let pauses = times.windows(2).rev().take(2 * BURST - 1).map(|pair| pair[1] - pair[0]);
        // NTPsec always says 0, and a server that has stopped answering says nothing new.
        let said = self.replies.claims.as_ref().map(|claims| claims.latest.poll);
        let said = said.filter(|&log2| log2 != 0 && self.replies.silence.requests.count == 0);
        let said = said.map(|log2| Span::from_secs_f64(f64::from(log2).exp2()));
        let pause = pauses.take(if said.is_some() { 1 } else { usize::MAX }).max();
        let is_first_burst = said.is_none()
            && times.len() <= BURST
            && self.key.protocol == Protocol::Ntp
            && pause.is_none_or(|pause| IBURST_PAUSE.contains(&pause));
        let longest = pause.max(said).max(is_first_burst.then_some(USUAL_POLL));
        usual.max(longest.unwrap_or_default().min(LONGEST_POLL * 2))
    }

    /// It costs the whole history, so while more is to come it waits for an eighth more samples.
    pub fn is_stability_due(&self, is_final: bool) -> bool {
        let (samples, readings) = self.stability_at;
        match is_final {
            true => (samples, readings) != (self.samples, self.history.readings.len()),
            false => (self.samples - samples) * 8 > readings as u64 * 2,
        }
    }

    pub fn measure_stability(&mut self) {
        let History { phases, readings, kind, .. } = &self.history;
        self.stability = stability::of(phases.clone(), readings, *kind);
        self.stability_at = (self.samples, readings.len());
        self.fitted.iter_mut().for_each(|fitted| fitted.published = OnceLock::new());
    }

    /// About how much memory a copy takes. Its bounds, and those of its clocks, add up to half as much again
    /// as its readings.
    pub fn bytes(&self) -> usize {
        let readings = self.history.readings.len() + self.history.archive.len();
        size_of::<Self>() + size_of::<Fitted>() + readings * size_of::<Reading>() * 3 / 2
    }

    /// Elsewhere a lost request leaves no trace, so seeing none says nothing.
    pub fn shows_loss(&self) -> bool {
        matches!(self.key.role, Role::Responder | Role::Echo | Role::Master(_))
            && self.key.protocol != Protocol::Traceroute
    }

    /// `None` if samples have come since it was [fitted](Self::fit).
    pub fn state(&self) -> Option<&LinkState> {
        Some(&self.fitted.as_ref()?.state)
    }

    /// The packets that no fit used, oldest first. A long run keeps only the latest.
    pub fn set_aside_frames(&self) -> Vec<FrameId> {
        self.history.set_aside_frames(self.fitted.as_ref().map_or(&[], |fitted| &fitted.set_aside))
    }

    /// Fits the samples that are still open.
    pub fn fit(&mut self, settings: &Settings) {
        let (mut timeline, ending) =
            self.history.tell(settings.limits.link_cap(), &settings.timeline);
        let set_aside = std::mem::take(&mut timeline.set_aside);
        let outcomes = std::mem::take(&mut timeline.results.segments.outcomes);
        let state = self.state_of(timeline, ending);
        let outcomes = if state.method == Method::Curve { outcomes.into() } else { Vec::new() };
        self.fitted =
            Some(Box::new(Fitted { state, set_aside, outcomes, published: OnceLock::new() }));
    }

    /// Puts a logged clock's steps in the place of those that the fit of its rows would give.
    pub fn show_steps<'a>(&mut self, of_clock: impl Iterator<Item = &'a Detection>) {
        let Some(Fitted { state, published, .. }) = self.fitted.as_deref_mut() else { return };
        let (times, lead) = (Bounds::between(self.seen.0, self.seen.1), state.lead);
        let as_own = |step: &Detection| {
            let change = step.change.of_clock(false);
            Detection {
                change,
                owner: Owner::Link,
                curve_shift: step.curve_shift + lead,
                ..step.clone()
            }
        };
        let steps: Vec<_> = of_clock
            .filter(|step| times.widened(step.gap).contains(step.time))
            .map(as_own)
            .collect();
        if !state.events.iter().eq(&steps) {
            (*state.events.edit(), *published) = (steps, OnceLock::new());
        }
    }

    /// Thins the bounds and the curve that the clocks have settled.
    pub fn thin_before(&mut self, time: Timestamp, most: usize, noise: Span) {
        if self.history.thin_before(time, most, noise) {
            self.fitted = None;
        }
    }

    /// Bounds rest on the capture's stamps, so none hold where those are of two clocks.
    pub fn doubt_stamps(&mut self, are_wrong: bool) {
        if std::mem::replace(&mut self.has_wrong_stamps, are_wrong) != are_wrong {
            self.fitted = None;
        }
    }

    /// Its state as far as its timeline has settled, which takes no fit.
    pub fn settled_state(&self) -> Option<LinkState> {
        self.history.tell_settled().map(|(timeline, ending)| self.state_of(timeline, ending))
    }

    fn state_of(&self, Timeline { mut results, .. }: Timeline, mut ending: Ending) -> LinkState {
        let mut course = self.curve_of(&mut results, &mut ending);
        let reached = course.curve.last().map(|knot| knot.time);
        if self.method != Method::Curve
            && self.history.kind == LinkKind::Delays
            && let Ok(published) = self.history.runs.course(self.method)
        {
            course = published.beside(&course);
            results.outliers.clear();
        }
        let (segments, kind) = (results.segments, self.history.kind);
        let mut state = LinkState {
            key: self.key,
            local: self.local.clone(),
            remote: self.remote.clone(),
            protocol: self.key.protocol,
            kind,
            relation: Relation::default(),
            is_from_log: self.latest_frame.is_some_and(FrameId::is_line),
            samples: self.samples,
            exchanges: self.replies.answered,
            method: course.method,
            start: course.segments.first().map_or(self.seen.0, |first| first.start),
            end: self.history.readings.last().map_or(self.seen.1, Reading::end),
            offset: course.offset,
            offset_bounds: ending.offset_bounds.filter(|_| !self.has_wrong_stamps),
            skew: course.skew,
            skew_bounds: ending.skew_bounds.filter(|_| !self.has_wrong_stamps),
            skew_sigma: ending.skew_sigma,
            usual_skew: ending.usual_skew,
            test: course.test,
            recent: Recent::default(),
            poll: ending.poll,
            longest_poll: self.longest_poll(ending.poll),
            noise: ending.noise,
            tick: ending.tick.size,
            is_local_tick: ending.tick.is_local,
            rtt_min: results.rtt_min,
            rtt_typical: results.trips.typical(),
            rtt_max: results.trips.range.map(|range| range.high),
            queues: results
                .queues
                .lasting(self.history.readings.last().map_or(self.seen.1, |last| last.time)),
            stalls: results.stalls.ended(),
            queueing: PerDirection::from_fn(|way| results.queueing[way as usize].percentiles()),
            set_aside: results.set_aside + self.history.too_late,
            impossible: results.impossible,
            segments: course.segments,
            lead: segments.lead,
            leaps: segments.leaps,
            events: course.events,
            outliers: results.outliers.into(),
            curve: course.curve,
            reached,
            band: results.band,
        };
        state.recent = recent::of(&self.history.readings, &self.replies, &state, self.shows_loss());
        state.relation = Relation::of(self, &state);
        state.offset_bounds =
            state.offset_bounds.map(|bounds| state.relation.widened(bounds, None));
        if self.replies.backends.are_several() {
            let is_own = |event: &Detection| {
                event.change.is_network() || !self.replies.backends.switched(event.times())
            };
            state.events.edit().retain(is_own);
            state.outliers.retain(is_own);
        }
        // ntpd's filter may give a sample that is eight polls old, so it is no better than the clock is steady.
        if kind == LinkKind::Estimates {
            let rows = || state.curve.latest(MEDIAN_SAMPLES).map(|row| row.value);
            let [usual] = quantiles(rows().zip(rows().skip(1)).map(|(a, b)| (b - a).abs()), [0.5]);
            state.noise = state.noise.max(usual);
        }
        // The daemon has acted on its last row already, where a fit would take a few to believe a jump.
        if self.key.role == Role::Servo {
            state.offset = state.curve.last().map(|row| row.value);
        }
        state
    }
}
