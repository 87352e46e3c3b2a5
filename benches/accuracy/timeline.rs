//! How many events each method finds, how many it makes up, and where it stops finding them.

use skewscope::estimate::reliability::Verdict;
use skewscope::internals::SKEW_METHODS;
use skewscope::{Analyser, Timestamp};

use crate::cases::{Answer, Case, Claim, Conditions, Fault, USUAL};
use crate::{add, analyse, header, percent, percentile};

const DISTRIBUTIONS: [&str; 5] = ["exponential", "gamma", "lognormal", "pareto", "bursty"];
/// For each cell of a table.
const SEEDS: u64 = 100;

pub fn cases(fault: Fault, conditions: Conditions, count: u64) -> impl Iterator<Item = Case> {
    let first: u64 = std::env::var("FIRST_SEED").map_or(0, |seed| seed.parse().expect("a number"));
    (first..first + count).map(move |seed| Case::new(fault, conditions, seed))
}

/// Each fault under each distribution.
fn mixed(count: u64) -> Vec<Case> {
    let faults = [
        Fault::Step(2e-3),
        Fault::Rate(20.0),
        Fault::Route(3e-3, 1.0),
        Fault::Congestion(5e-3),
        Fault::Steady,
    ];
    let of = |distribution| {
        faults
            .into_iter()
            .flat_map(move |fault| cases(fault, Conditions { distribution, ..USUAL }, count))
    };
    DISTRIBUTIONS.into_iter().flat_map(of).collect()
}

/// The percentage found, and in brackets that with a false event.
fn cell(fault: Fault, conditions: Conditions, method: impl Fn(&Case) -> Answer) -> String {
    let (mut found, mut wrong) = (0, 0);
    for case in cases(fault, conditions, SEEDS) {
        let Some(claims) = method(&case).claims else { return "-".to_owned() };
        let score = case.score(&claims);
        (found, wrong) = (found + u64::from(score.0), wrong + u64::from(score.1));
    }
    let [found, wrong] = [found, wrong].map(|count| 100 * count / SEEDS);
    if fault == Fault::Steady { format!("({wrong})") } else { format!("{found} ({wrong})") }
}

pub fn row(name: &str, cells: impl IntoIterator<Item = String>) {
    println!("| {name} | {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}

/// Step size against noise, correlation, ticks, polls and wander.
pub fn steps() {
    let sizes = [0.25e-3, 0.5e-3, 1e-3, 2e-3, 4e-3, 16e-3, 64e-3];
    let faults = || std::iter::once(Fault::Steady).chain(sizes.map(Fault::Step));
    header(&[
        "Link",
        "No step",
        "0.25 ms",
        "0.5 ms",
        "1 ms",
        "2 ms",
        "4 ms",
        "16 ms",
        "64 ms",
        "Marching: no step",
        "Marching: 2 ms",
    ]);
    for (name, conditions) in [
        ("queueing 0.1 ms", Conditions { queueing: 1e-4, ..USUAL }),
        ("queueing 0.5 ms", USUAL),
        ("queueing 1 ms", Conditions { queueing: 1e-3, ..USUAL }),
        ("queueing 5 ms", Conditions { queueing: 5e-3, ..USUAL }),
        ("exponential", Conditions { distribution: "exponential", ..USUAL }),
        ("bursty", Conditions { distribution: "bursty", ..USUAL }),
        ("correlated at 0.9", Conditions { correlation: 0.9, ..USUAL }),
        ("correlated at 0.99", Conditions { correlation: 0.99, ..USUAL }),
        (
            "1% bad stamps, to 20 ms",
            Conditions { server: "bad_stamps = { share = 0.01, size = 0.02 }", ..USUAL },
        ),
        ("hidden tick of 1 ms", Conditions { clock: "hidden_tick = 0.001", ..USUAL }),
        ("hidden tick of 15.6 ms", Conditions { clock: "hidden_tick = 0.015625", ..USUAL }),
        ("poll 16 s", Conditions { poll: 16.0, ..USUAL }),
        ("poll 1,024 s", Conditions { poll: 1024.0, ..USUAL }),
        (
            "poll 64 s, walk 0.1 ppm",
            Conditions { poll: 64.0, clock: "random_walk_ppm = 0.1", ..USUAL },
        ),
        ("poll 64 s, walk 3 ppm", Conditions { poll: 64.0, clock: "random_walk_ppm = 3", ..USUAL }),
        (
            "poll 1,024 s, walk 0.1 ppm",
            Conditions { poll: 1024.0, clock: "random_walk_ppm = 0.1", ..USUAL },
        ),
        (
            "poll 64 s, ±10 ppm each hour",
            Conditions { poll: 64.0, clock: "wander = { ppm = 10, period = 3600 }", ..USUAL },
        ),
        ("one direction", Conditions { one_way: true, ..USUAL }),
        (
            "one direction, correlated at 0.99",
            Conditions { one_way: true, correlation: 0.99, ..USUAL },
        ),
    ] {
        let ours = faults().map(|fault| cell(fault, conditions, Case::skewscope));
        let theirs = [Fault::Steady, Fault::Step(2e-3)]
            .map(|fault| cell(fault, conditions, |case| case.published("marching")));
        row(name, ours.chain(theirs));
    }
}

/// Everything but steps.
pub fn others() {
    header(&[
        "What happened",
        "Gamma",
        "Exponential",
        "Bursty",
        "Correlated at 0.99",
        "Poll 64 s",
        "One direction",
    ]);
    let conditions = [
        USUAL,
        Conditions { distribution: "exponential", ..USUAL },
        Conditions { distribution: "bursty", ..USUAL },
        Conditions { correlation: 0.99, ..USUAL },
        Conditions { poll: 64.0, ..USUAL },
        Conditions { one_way: true, ..USUAL },
    ];
    for (name, fault) in [
        ("rate changes by 10 ppm", Fault::Rate(10.0)),
        ("rate changes by 20 ppm", Fault::Rate(20.0)),
        ("rate changes by 100 ppm", Fault::Rate(100.0)),
        ("route changes by 1.5 ms", Fault::Route(1.5e-3, 1.0)),
        ("route changes by 3 ms", Fault::Route(3e-3, 1.0)),
        ("route is 5 ms longer and 4 times as busy", Fault::Route(5e-3, 4.0)),
        ("route is 20 ms longer and 10 times as busy", Fault::Route(20e-3, 10.0)),
        ("congestion of 5 ms", Fault::Congestion(5e-3)),
        ("congestion of 50 ms", Fault::Congestion(50e-3)),
        ("queue fills to 5 ms", Fault::Filling(5e-3)),
        ("queue fills to 50 ms", Fault::Filling(50e-3)),
    ] {
        row(name, conditions.map(|conditions| cell(fault, conditions, Case::skewscope)));
    }
}

/// Every method on the same links, by the same rules.
pub fn methods() {
    let cases = mixed(SEEDS / 5);
    header(&[
        "Method",
        "Steps",
        "Rate changes",
        "Links with a false event",
        "Skew error, median",
        "95th percentile",
    ]);
    let score = |name: &str, method: &dyn Fn(&Case) -> Answer| {
        let answers: Vec<(&Case, Answer)> = cases.iter().map(|case| (case, method(case))).collect();
        let scores: Vec<(Fault, (bool, bool))> = answers
            .iter()
            .filter_map(|(case, answer)| Some((case.fault, case.score(answer.claims.as_ref()?))))
            .collect();
        let share = |hits: Vec<bool>| {
            if hits.is_empty() {
                "-".to_owned()
            } else {
                percent(hits.iter().filter(|&&hit| hit).count(), hits.len())
            }
        };
        let found = |wanted: fn(Fault) -> bool| {
            share(
                scores
                    .iter()
                    .filter(|(fault, _)| wanted(*fault))
                    .map(|(_, score)| score.0)
                    .collect(),
            )
        };
        // One line through a link is not wrong for missing a change that it never looked for.
        let straight = answers
            .iter()
            .filter(|(case, _)| !matches!(case.fault, Fault::Step(_) | Fault::Rate(_)));
        let errors: Vec<f64> = straight
            .filter_map(|(case, answer)| Some((answer.skew? - case.truth.1).ppm().abs()))
            .collect();
        row(
            name,
            [
                found(|fault| matches!(fault, Fault::Step(_))),
                found(|fault| matches!(fault, Fault::Rate(_))),
                share(scores.iter().map(|(_, score)| score.1).collect()),
                format!("{:.2} ppm", percentile(errors.clone(), 0.5)),
                format!("{:.2} ppm", percentile(errors, 0.95)),
            ],
        );
    };
    score("**skewscope**", &Case::skewscope);
    SKEW_METHODS.iter().for_each(|(name, _)| score(name, &|case| case.published(name)));

    let links: Vec<_> = cases.iter().map(|case| (case, analyse(&case.exchanges))).collect();
    let inside = links.iter().filter(|(case, link)| {
        link.offset_bounds.is_some_and(|bounds| bounds.contains(case.truth.0))
    });
    let passed = links.iter().filter(|(_, link)| link.verdict == Verdict::Pass);
    let errors = links
        .iter()
        .filter_map(|(case, link)| Some((link.offset? - case.truth.0).secs().abs() * 1e6))
        .collect();
    println!(
        "\nOf {} links, the truth is in bounds on {}, and {} pass MST. The median offset error is {:.0} µs.",
        links.len(),
        inside.count(),
        passed.count(),
        percentile(errors, 0.5)
    );
}

/// A report after every exchange.
pub fn live() {
    header(&[
        "What happened",
        "Exchanges until it shows, median",
        "Most",
        "Links where it went away again",
        "Links that ever showed a false event",
    ]);
    for (name, fault) in [
        ("step of 50 ms", Fault::Step(50e-3)),
        ("step of 2 ms", Fault::Step(2e-3)),
        ("rate change of 20 ppm", Fault::Rate(20.0)),
        ("route change of 3 ms", Fault::Route(3e-3, 1.0)),
        ("nothing", Fault::Steady),
    ] {
        let (mut waits, mut flickered, mut misled) = (Vec::new(), 0, 0);
        for case in cases(fault, USUAL, SEEDS / 5) {
            let (mut analyser, mut shown, mut flickers, mut misleads) =
                (Analyser::default(), None, false, false);
            for &exchange in &case.exchanges {
                add(&mut analyser, exchange);
                let link = analyser.report().links.remove(0);
                let claims: Vec<(Timestamp, Claim)> =
                    link.events.iter().map(|event| (event.time, Claim::of(event.change))).collect();
                let (is_found, is_wrong) = case.score(&claims);
                (flickers, misleads) =
                    (flickers || shown.is_some() && !is_found, misleads || is_wrong);
                shown =
                    shown.or(is_found.then(|| (exchange.forward.sent - case.time).secs().ceil()));
            }
            (flickered, misled) =
                (flickered + usize::from(flickers), misled + usize::from(misleads));
            waits.extend(shown);
        }
        let wait = |share| {
            if waits.is_empty() {
                "-".to_owned()
            } else {
                percentile(waits.clone(), share).to_string()
            }
        };
        row(name, [wait(0.5), wait(1.0), flickered.to_string(), misled.to_string()]);
    }
}
