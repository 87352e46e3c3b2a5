//! What each release wrote, took and printed must keep working. Each folder in tests/data that is named
//! after a release came from that program.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::monitoring::{page_with, serve};
use crate::support::{Folder, assert_near, repository};

const RELEASES: [&str; 3] = ["05a33da", "53af48d", "3d9e100"];
const OLD: &str = "$REPO/tests/data/05a33da";

/// Those of each release, one after another.
fn lines(name: &str) -> Vec<String> {
    let read = |release| {
        std::fs::read_to_string(repository(&format!("tests/data/{release}/{name}"))).unwrap()
    };
    let texts = RELEASES.map(read);
    assert!(texts.iter().all(|text| !text.is_empty()));
    texts.concat().lines().map(str::to_owned).collect()
}

#[test]
fn the_files_of_53af48d_open_whole_and_its_columns_keep_their_places() {
    let (folder, data) = (Folder::new(), "$REPO/tests/data/53af48d");
    folder.ok(&format!(
        "skewscope --config {data}/skewscope.toml simulate {data}/five-servers.toml -o five.pcap"
    ));
    assert_eq!(
        folder.json(&format!("skewscope report --json {data}/export.csv"))["packets"]["used"],
        40
    );
    let [old, new] =
        [format!("cat {data}/clocks.csv"), format!("skewscope export --clocks {OLD}/short.pcap")]
            .map(|command| folder.ok(&command));
    assert!(new.starts_with(old.lines().next().unwrap()), "{new}");
    let first_error = |table: &str| {
        let column =
            table.lines().next().unwrap().split(',').position(|title| title == "error_s").unwrap();
        let row = table.lines().find(|row| row.split(',').any(|cell| cell == "short")).unwrap();
        row.split(',').nth(column).unwrap().parse::<f64>().unwrap()
    };
    assert_near(&first_error(&new).into(), first_error(&old), 0.001);
}

#[test]
fn the_configuration_of_3d9e100_opens() {
    let config = "$REPO/tests/data/3d9e100/skewscope.toml";
    let report =
        Folder::new().json(&format!("skewscope --config {config} report --json {OLD}/short.pcap"));
    assert_eq!(report["packets"]["used"], 120);
}

#[test]
fn the_files_of_05a33da_open_whole() {
    let folder = Folder::new();
    for scenario in ["demo", "drift", "hiccup", "resets", "short"] {
        folder.ok(&format!("skewscope --config {OLD}/skewscope.toml simulate {OLD}/{scenario}.toml -o {scenario}.pcap"));
    }
    folder.ok(&format!("cmp short.pcap {OLD}/short.pcap"));
    assert_near(
        &folder.json(&format!("skewscope compare --json {OLD}/short.pcap"))["true_skew_ppm"],
        25.0,
        0.01,
    );
    let exported = folder.json(&format!("skewscope report --json {OLD}/export.csv"));
    assert_eq!(
        (&exported["packets"]["used"], &exported["warnings"]),
        (&120.into(), &serde_json::json!([]))
    );
    assert_near(&exported["links"][0]["events"][0]["size_s"], 0.2, 0.001);
    assert_eq!(
        folder.ok(&format!("skewscope export {OLD}/short.pcap")).lines().next().unwrap(),
        folder.ok(&format!("head -1 {OLD}/export.csv")).trim_end()
    );
}

#[test]
fn their_flags_are_still_taken() {
    let folder = Folder::new();
    let is_taken = |command: &str, flag: &str| {
        !folder
            .run(&format!("skewscope {command} {flag} --help"))
            .err
            .contains("unexpected argument")
    };
    assert!(!is_taken("report", "--no-such-flag"));
    let flags = lines("flags");
    let pairs: Vec<_> = flags.iter().filter_map(|line| line.split_once(' ')).collect();
    for of_command in pairs.chunk_by(|a, b| a.0 == b.0) {
        let help = folder.ok(&format!("skewscope {} --help", of_command[0].0));
        for (command, flag) in of_command {
            let is_shown = help.split([' ', ',', '.', ']', '\n']).any(|word| word == *flag);
            assert!(is_shown || is_taken(command, flag), "{command} {flag}");
        }
    }
}

fn fields(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    value.as_array().into_iter().flatten().for_each(|item| fields(item, path, found));
    for (name, inner) in value.as_object().into_iter().flatten() {
        found.insert(format!("{path}.{name}"));
        fields(inner, &format!("{path}.{name}"), found);
    }
}

#[test]
fn their_json_fields_and_metrics_are_still_there() {
    let folder = Folder::new();
    let mut found = BTreeSet::new();
    fields(
        &folder.json(
            "cd $REPO/captures && skewscope report --json sources.* mesh.* ptp.* four-servers.* paused-machine.*",
        ),
        "",
        &mut found,
    );
    let missing: Vec<_> =
        lines("json-fields").into_iter().filter(|field| !found.contains(field)).collect();
    assert_eq!(missing, [""; 0]);
    let (_monitor, address) = serve(&folder, &format!("report --follow {OLD}/short.pcap"));
    let page = page_with(&address, "/metrics", "skewscope_packets_read_total 120");
    for name in lines("metrics") {
        assert!(page.lines().any(|line| line.split(['{', ' ']).next() == Some(&name)), "{name}");
    }
}
