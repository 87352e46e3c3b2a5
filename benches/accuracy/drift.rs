//! The three cases of the PRCSEA paper's section 6, with millisecond stamps as it had.

use skewscope::estimate::prcsea::Prcsea;
use skewscope::estimate::reliability::{Test, Verdict};
use skewscope::internals::Scenario;
use skewscope::{Change, Span, Timestamp};

use crate::{analyse, header, percent, percentile, points};

const CASES: [(&str, &str); 3] = [
    ("a reset every 979 s", include_str!("../../config/resets.toml")),
    ("hiccup", include_str!("../../config/hiccup.toml")),
    ("48 hours of drift", include_str!("../../config/drift.toml")),
];
const RESOLUTION: Span = Span::from_millis(1);

pub fn run() {
    header(&[
        "Case",
        "Method",
        "Intervals",
        "Samples in intervals that pass",
        "Skew error there, 95th percentile",
        "Steps named",
    ]);
    for (name, text) in CASES {
        let (exchanges, truth) = Scenario::parse(text).expect("a valid scenario").exchanges();
        let forward = points(&exchanges).0;
        let row =
            |method: &str, intervals: usize, trusted: Vec<(Timestamp, f64)>, steps: String| {
                let errors = trusted
                    .iter()
                    .filter_map(|&(time, ppm)| Some((truth.at(time)?.1.ppm() - ppm).abs()))
                    .collect();
                println!(
                    "| {name} | {method} | {intervals} | {} | {:.3} ppm | {steps} |",
                    percent(trusted.len(), forward.len()),
                    percentile(errors, 0.95)
                );
            };
        for (method, test) in [("PRCSEA, SST", Test::Sst), ("PRCSEA, MST", Test::Mst)] {
            let mut prcsea = Prcsea::default();
            prcsea.reliability.test = test;
            let intervals = prcsea.intervals(&forward, RESOLUTION).expect("enough samples");
            let passed = intervals.iter().filter(|interval| interval.verdict == Verdict::Pass);
            let trusted = passed.flat_map(|i| {
                forward[i.points.clone()].iter().map(|point| (point.time, i.floor.slope.ppm()))
            });
            row(method, intervals.len(), trusted.collect(), "-".to_owned());
        }
        let link = analyse(&exchanges);
        let trusted = forward.iter().filter_map(|point| {
            let segment = link
                .segments
                .iter()
                .find(|segment| point.time <= segment.end)
                .filter(|s| s.verdict == Verdict::Pass)?;
            Some((point.time, segment.skew?.ppm()))
        });
        let steps =
            link.events.iter().filter(|event| matches!(event.change, Change::Step { .. })).count();
        let true_steps = truth.events.iter().filter(|event| event.kind == "step").count();
        row(
            "skewscope",
            link.segments.len(),
            trusted.collect(),
            format!("{steps} of {true_steps}"),
        );
    }
}
