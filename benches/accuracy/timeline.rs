//! How many events each method finds, and how many it makes up.

use rand::{RngExt, SeedableRng};
use skewscope::estimate::reliability::Verdict;
use skewscope::internals::{Parameters, Run, SKEW_METHODS, Scenario, Trace};
use skewscope::{Analyser, Change, Event, Exchange, Skew, Span, TimelineSettings, Timestamp};

use crate::{add, analyse, header, percent, percentile, points};

const DISTRIBUTIONS: [&str; 5] = ["exponential", "gamma", "lognormal", "pareto", "bursty"];
const STORIES: [Story; 5] =
    [Story::Step, Story::Rate, Story::Route, Story::Congestion, Story::Steady];
const SEEDS: u64 = 40;
/// An event counts as found within this of its time. A small bend is harder to place.
const NEAR: Span = Span::from_secs(30);
const NEAR_BEND: Span = Span::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Story {
    Step,
    Rate,
    Route,
    Congestion,
    Steady,
}

struct Case {
    distribution: &'static str,
    story: Story,
    time: Timestamp,
    exchanges: Vec<Exchange>,
    truth: (Span, Skew),
}

/// Half of the events have the least size that must be found, and the rest up to thirty times that.
fn case(distribution: &'static str, story: Story, seed: u64) -> Case {
    let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
    let scale = if seed.is_multiple_of(2) { 1.0 } else { 30_f64.powf(random.random()) };
    let (sign, side) = (
        if random.random() { 1.0 } else { -1.0 },
        if random.random() { "forward" } else { "reverse" },
    );
    let (at, offset, skew) = (
        random.random_range(150.0..850.0),
        random.random_range(-0.1..0.1),
        random.random_range(-100.0..100.0),
    );
    let (clock, path) = match story {
        Story::Step => {
            (format!("steps = [{{ at = {at}, size = {} }}]", 0.002 * scale * sign), String::new())
        }
        Story::Rate => {
            (format!("slews = [{{ at = {at}, ppm = {:.3} }}]", 20.0 * scale * sign), String::new())
        }
        // A route that gets shorter starts out longer.
        Story::Route if sign < 0.0 => (
            String::new(),
            format!(
                "routes = [{{ at = 0, {side} = {0} }}, {{ at = {at}, {side} = -{0} }}]",
                0.003 * scale
            ),
        ),
        Story::Route => {
            (String::new(), format!("routes = [{{ at = {at}, {side} = {} }}]", 0.003 * scale))
        }
        Story::Congestion => (
            String::new(),
            format!("congestion = [{{ at = {at}, lasting = 120, {side} = {} }}]", 0.003 * scale),
        ),
        Story::Steady => Default::default(),
    };
    let text = format!(
        "seed = {seed}\nduration = 1000\n[[server]]\n{path}\nqueueing = {{ distribution = \"{distribution}\" }}\n\
         [server.clock]\noffset = {offset}\nskew_ppm = {skew:.3}\n{clock}"
    );
    let scenario = Scenario::parse(&text).expect("a valid scenario");
    let (exchanges, truth) = scenario.exchanges();
    let truth = truth.at(exchanges[exchanges.len() - 1].reverse.received).expect("a curve");
    Case { distribution, story, time: scenario.start() + Span::from_secs_f64(at), exchanges, truth }
}

fn cases() -> Vec<Case> {
    let first: u64 = std::env::var("FIRST_SEED").map_or(0, |seed| seed.parse().expect("a number"));
    let kinds = DISTRIBUTIONS
        .into_iter()
        .flat_map(|distribution| STORIES.map(|story| (distribution, story)));
    let all = kinds.flat_map(|kind| (0..SEEDS).map(move |_| kind));
    all.zip(first..).map(|((distribution, story), seed)| case(distribution, story, seed)).collect()
}

impl Case {
    fn is_near(&self, time: Timestamp) -> bool {
        (time - self.time).abs() <= if self.story == Story::Rate { NEAR_BEND } else { NEAR }
    }

    fn is_told_by(&self, event: &Event) -> bool {
        self.is_near(event.time)
            && matches!(
                (self.story, event.change),
                (Story::Step, Change::Step { .. })
                    | (Story::Rate, Change::RateChange { .. })
                    | (Story::Route, Change::PathChange { .. })
            )
    }

    fn has_false_clock_event(&self, events: &[Event]) -> bool {
        let of_clock = || {
            events.iter().filter(|event| {
                !matches!(event.change, Change::PathChange { .. } | Change::Congestion { .. })
            })
        };
        of_clock().count() > usize::from(of_clock().any(|event| self.is_told_by(event)))
    }
}

#[derive(Default)]
struct Score {
    found: bool,
    false_event: bool,
    passes: Option<bool>,
    inside: Option<bool>,
    skew_error: Option<f64>,
}

fn score(case: &Case) -> Score {
    let link = analyse(&case.exchanges);
    Score {
        found: link.events.iter().any(|event| case.is_told_by(event)),
        false_event: case.has_false_clock_event(&link.events),
        passes: Some(link.verdict == Verdict::Pass),
        inside: link.offset_bounds.map(|bounds| bounds.contains(case.truth.0)),
        skew_error: link.skew.map(|skew| (skew - case.truth.1).ppm().abs()),
    }
}

const TITLES: [&str; 9] = [
    "",
    "Steps",
    "Rate changes",
    "Route changes",
    "Links with a false clock event",
    "Steady links that pass",
    "Offset in bounds",
    "Skew error, median",
    "95th percentile",
];

fn row(name: &str, scores: &[(&Case, Score)], looks: [bool; 2]) {
    let share = |pick: &dyn Fn(&Case, &Score) -> Option<bool>| {
        let picked: Vec<bool> =
            scores.iter().filter_map(|(case, score)| pick(case, score)).collect();
        if picked.is_empty() {
            "-".to_owned()
        } else {
            percent(picked.iter().filter(|&&yes| yes).count(), picked.len())
        }
    };
    let found = |story, looks: bool| {
        share(&|case, score| (looks && case.story == story).then_some(score.found))
    };
    let errors: Vec<f64> = scores.iter().filter_map(|(_, score)| score.skew_error).collect();
    println!(
        "| {name} | {} | {} | {} | {} | {} | {} | {:.2} ppm | {:.2} ppm |",
        found(Story::Step, looks[0]),
        found(Story::Rate, looks[0]),
        found(Story::Route, looks[1]),
        share(&|_, score| looks[0].then_some(score.false_event)),
        share(&|case, score| score.passes.filter(|_| case.story == Story::Steady)),
        share(&|_, score| score.inside),
        percentile(errors.clone(), 0.5),
        percentile(errors, 0.95),
    );
}

pub fn default_only() {
    let cases = cases();
    header(&TITLES);
    for distribution in DISTRIBUTIONS {
        row(
            distribution,
            &cases
                .iter()
                .filter(|case| case.distribution == distribution)
                .map(|case| (case, score(case)))
                .collect::<Vec<_>>(),
            [true; 2],
        );
    }
    row(
        &format!("all {} links", cases.len()),
        &cases.iter().map(|case| (case, score(case))).collect::<Vec<_>>(),
        [true; 2],
    );
}

/// The published methods do not say what kind of change they saw, so any counts as the right one.
pub fn methods() {
    let cases = cases();
    header(&TITLES);
    row(
        "**skewscope**",
        &cases.iter().map(|case| (case, score(case))).collect::<Vec<_>>(),
        [true; 2],
    );
    for (name, method) in SKEW_METHODS {
        let mut looks = false;
        let mut judge = |case: &Case| {
            let (forward, reverse) = points(&case.exchanges);
            let trace = Trace { forward: &forward, reverse: &reverse, resolution: Span::ZERO };
            let answer =
                method(&Run::new(trace, Parameters::default(), TimelineSettings::default()))
                    .unwrap_or_default();
            looks |= answer.changes.is_some();
            let is_true = |&time: &Timestamp| {
                matches!(case.story, Story::Step | Story::Rate) && case.is_near(time)
            };
            let changes = answer.changes.unwrap_or_default();
            Score {
                found: changes.iter().any(is_true),
                false_event: !changes.iter().all(is_true),
                passes: answer.verdict.map(|verdict| verdict == Verdict::Pass),
                inside: None,
                skew_error: answer.skew.map(|skew| (skew - case.truth.1).ppm().abs()),
            }
        };
        let scores: Vec<_> = cases.iter().map(|case| (case, judge(case))).collect();
        row(name, &scores, [looks, false]);
    }
}

/// A report after every exchange, on a fifth of the links.
pub fn live() {
    header(&[
        "Event",
        "Links",
        "Exchanges until it shows, median",
        "Most",
        "Links where it went away again",
        "Links that showed a false clock event",
    ]);
    let cases = cases();
    for story in STORIES {
        let (mut links, mut waits, mut flickered, mut misled) = (0, Vec::new(), 0, 0);
        for case in cases.iter().filter(|case| case.story == story).step_by(5) {
            let (mut analyser, mut shown, mut flickers, mut misleads) =
                (Analyser::default(), None, false, false);
            for &exchange in &case.exchanges {
                add(&mut analyser, exchange);
                let link = analyser.report().links.remove(0);
                let told = link.events.iter().any(|event| case.is_told_by(event));
                flickers |= shown.is_some() && !told;
                misleads |= case.has_false_clock_event(&link.events);
                shown = shown.or(told.then(|| (exchange.forward.sent - case.time).secs().ceil()));
            }
            (links, flickered, misled) =
                (links + 1, flickered + usize::from(flickers), misled + usize::from(misleads));
            waits.extend(shown);
        }
        let wait = |share| {
            if waits.is_empty() {
                "-".to_owned()
            } else {
                percentile(waits.clone(), share).to_string()
            }
        };
        println!(
            "| {story:?} | {links} | {} | {} | {flickered} | {misled} |",
            wait(0.5),
            wait(1.0)
        );
    }
}
