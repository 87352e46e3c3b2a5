//! Every reader against every sample. In each, the remote is 250 ms ahead, over a round trip of about 8 ms.

use rand::{RngExt, SeedableRng};

use super::super::FORMATS;
use super::{origin, read};
use crate::testing::{Wire, assert_near};
use crate::{Protocol, Report};

/// Each sample, the start of its format's name, and whether it bounds the offset.
pub(super) const SAMPLES: [(&str, &str, bool); 23] = [
    ("rawstats", "ntpd rawstats", true),
    ("peerstats", "peerstats", false),
    ("loopstats", "loopstats", false),
    ("measurements.log", "chrony measurements", true),
    ("tracking.log", "tracking", false),
    ("statistics.log", "statistics", false),
    ("refclocks.log", "refclocks", false),
    ("ptp4l-m", "the messages", false),
    ("phc2sys-journal", "the messages", false),
    ("ts2phc-syslog", "the messages", false),
    ("chronyc-tracking", "chronyc", false),
    ("ptpd-statistics", "ptpd", false),
    ("pool-scores.csv", "the NTP pool", true),
    ("w32tm", "w32tm", true),
    ("w32tm-dataonly", "w32tm", false),
    ("w32tm-rdtsc", "w32tm", true),
    ("offsets.csv", "or a table", true),
    ("offsets-only.csv", "or a table", false),
    ("ruled.csv", "or a table", true),
    ("round-trips.csv", "or a table", false),
    ("ping", "ping", false),
    ("fping", "fping", true),
    ("tcpdump", "tcpdump", true),
];

pub(super) fn sample(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/data/logs/{name}", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}

#[track_caller]
pub(super) fn assert_true(report: &Report, name: &str) {
    assert_eq!(report.links.len(), 1, "{name}");
    let link = &report.links[0];
    if name == "ping" || name == "round-trips.csv" {
        assert_near(link.rtt_min, 8.1, 0.2);
        assert_eq!(link.offset, None);
    } else {
        let offset = link.offset.unwrap().secs();
        assert!((offset - 0.25).abs() < 1e-3, "{name}: {offset}");
    }
}

#[test]
fn each_gives_its_offset_with_the_right_sign_and_bounds_only_if_it_can() {
    for (name, _, is_bounded) in SAMPLES {
        let (report, problems) = read(&sample(name));
        assert_eq!(problems, [""; 0], "{name}");
        assert_true(&report, name);
        let link = &report.links[0];
        assert_eq!(
            (link.exchanges, link.offset_bounds.is_some()),
            (if name == "tcpdump" { 6 } else { 12 }, is_bounded),
            "{name}"
        );
        let is_undated = ["ptp4l-m", "fping"].contains(&name);
        let day = if is_undated { "uptime 0" } else { "-01-15 0" };
        assert!(link.start.to_string().contains(day), "{name}: {}", link.start);
        assert_eq!(link.protocol == Protocol::Ptp, name.contains("ptp") || name.contains("phc"));
    }
}

#[test]
fn no_reader_takes_a_line_of_another_format_or_the_tail_of_one() {
    let origin = origin(&Wire::new());
    for (name, own, _) in SAMPLES {
        for line in sample(name).lines().take(12) {
            for tail in line.char_indices().map(|(start, _)| &line[start..]) {
                let takers = FORMATS
                    .iter()
                    .filter(|format| matches!((format.open)(tail, &origin), Ok(Some(_))));
                takers.for_each(|format| {
                    assert!(format.name.starts_with(own), "{} took {tail:?}", format.name)
                });
            }
        }
    }
}

#[test]
fn indentation_and_a_cut_at_any_place_leave_the_answer_right() {
    for (name, ..) in SAMPLES {
        let text = sample(name);
        let indented: String = text.lines().map(|line| format!("    {line}  \n")).collect();
        assert_true(&read(&indented).0, name);
        let last = text.trim_end().rfind('\n').unwrap();
        for end in last..text.len() {
            let report = read(&text[..end]).0;
            assert_true(&report, name);
            assert_eq!(report.links[0].set_aside, 0, "{:?}", &text[last..end]);
        }
        // A table's first line is its header.
        for start in (1..text.find('\n').unwrap()).filter(|_| !name.ends_with(".csv")) {
            assert_true(&read(&text[start..]).0, name);
        }
    }
}

#[test]
fn damage_is_counted_and_never_panics() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let pieces = ["9223372036", "-9223372036854775808", "e99", "é", "\n", " ", "-", "[", ":", "0"];
    for (name, ..) in SAMPLES.repeat(40) {
        let mut text = sample(name);
        for _ in 0..6 {
            let start = random.random_range(text.len() / 4..text.len());
            let place = text.floor_char_boundary(start)
                ..text.floor_char_boundary(start + random.random_range(0..12));
            text.replace_range(place, pieces[random.random_range(0..pieces.len())]);
        }
        let (report, problems) = read(&text);
        let bad = report.packets.skipped().find(|(reason, _)| *reason == crate::Skip::BadRow);
        assert_eq!(bad.map_or(0, |(_, count)| count), problems.len() as u64, "{text}");
    }
}
