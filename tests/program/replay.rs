//! Moving through a recording.

use serde_json::Value;

use crate::support::Folder;
use crate::terminal::Session;

const SCENARIO: &str = "duration = 600\n[[server]]\nclock.steps = [{ at = 300, size = 0.2 }]";

fn saved(folder: &Folder, session: &mut Session) -> Value {
    session.after("w", "Saved");
    session.after("0", "quit");
    folder.json("cat skewscope-*.json && rm skewscope-*")
}

#[test]
fn going_to_a_time_gives_what_until_gives() {
    let folder = Folder::new();
    folder.simulate(SCENARIO);
    let mut session = Session::start(&folder, "$0 sim.pcap");
    session.after("", "ended");
    for (typed, shown) in [
        ("08:02:30", "paused at 25%"),
        ("7m", "paused at 70%"),
        ("2027-01-15 08:01", "paused at 10%"),
    ] {
        session.after(&format!("g{typed}\r"), shown);
        let until = folder.json(&format!("skewscope report --json --until '{typed}' sim.pcap"));
        assert_eq!(saved(&folder, &mut session), until);
    }
    session.after("e", "ended");
    assert_eq!(saved(&folder, &mut session), folder.json("skewscope report --json sim.pcap"));
    session.ends_cleanly("q");
}

#[test]
fn it_goes_before_an_event_steps_into_it_and_plays_on() {
    let folder = Folder::new();
    folder.simulate(SCENARIO);
    let mut session = Session::start(&folder, "$0 sim.pcap");
    session.after("", "ended");
    session.after("3/step +\r", "step +200 ms");
    session.after("G", "Nothing matches");
    let exchanges = |report: Value| report["links"][0]["exchanges"].as_u64().unwrap();
    let before = exchanges(saved(&folder, &mut session));
    assert!((300..=301).contains(&before));
    session.after("xxx", "step +200 ms");
    assert_eq!(exchanges(saved(&folder, &mut session)), before + 3);
    session.after("X", "Nothing matches");
    assert_eq!(exchanges(saved(&folder, &mut session)), before + 2);
    session.after(" ", "▶ 60×");
    session.after("]]]]]", "ended");
    session.after("r", "Nothing matches");
    session.ends_cleanly("q");
}

#[test]
fn a_limit_is_about_the_whole_file_wherever_the_user_has_been() {
    let folder = Folder::new();
    folder.simulate(SCENARIO);
    let mut session = Session::start(&folder, "$0 sim.pcap --max-offset 100ms");
    session.after("", "ended");
    session.after("g1m\r", "paused at");
    session.after("q", "status 1");
}
