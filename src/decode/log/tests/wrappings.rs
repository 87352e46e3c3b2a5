//! Every line format inside every kind of log.

use super::read;
use super::samples::{SAMPLES, assert_true, sample};

/// Each takes the program and its line.
const WRAPPINGS: [fn(&str, &str) -> String; 8] = [
    |program, line| format!("Jan 15 08:00:00 node {program}[77]: {line}"),
    |program, line| format!("2027-01-15T08:00:00+0000 node {program}[77]: {line}"),
    |program, line| format!("[  812.345678] node {program}[77]: {line}"),
    |program, line| {
        serde_json::json!({"__CURSOR": "s=1", "SYSLOG_IDENTIFIER": program, "MESSAGE": line})
            .to_string()
    },
    |_, line| serde_json::json!({"log": format!("{line}\n")}).to_string(),
    |_, line| format!("[pod/time-x7/main] {line}"),
    |_, line| format!("2027-01-15T08:00:00.123456789Z stdout F {line}"),
    |_, line| format!("> {line}"),
];

#[test]
fn a_format_reads_the_same_wrapped_doubled_and_among_other_lines() {
    // These two are wrapped already. chronyc is dated by its wrapping, whose time here stands still.
    let is_bare =
        |name: &&str| !["phc2sys-journal", "ts2phc-syslog", "chronyc-tracking"].contains(name);
    for name in SAMPLES.iter().map(|sample| sample.0).filter(is_bare) {
        let exchanges = read(&sample(name)).0.links[0].exchanges;
        for wrap in WRAPPINGS {
            let others = (0..300).map(|turn| wrap("cron", &format!("job {turn} is done")) + "\n");
            let text = sample(name);
            let own = text
                .lines()
                .map(|line| format!("{0}\n{0}\n{1}\n", wrap("clocks", line), wrap("cron", "")));
            let (report, problems) = read(&others.chain(own).collect::<String>());
            assert_true(&report, name);
            assert_eq!(
                (report.links[0].exchanges, problems),
                (exchanges, vec![]),
                "{name} in {}",
                wrap("p", "…")
            );
        }
    }
}

#[test]
fn a_snippet_of_another_format_at_the_top_of_a_paste_decides_nothing() {
    let one_answer: Vec<_> =
        sample("chronyc-tracking").lines().take(7).map(str::to_owned).collect();
    assert_true(
        &read(&format!("{}\nand the log:\n{}", one_answer.join("\n"), sample("rawstats"))).0,
        "rawstats",
    );
}
