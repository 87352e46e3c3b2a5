//! Recordings of real daemons, held against the true error of the clocks that they steered.

use serde_json::Value;

use crate::support::{Folder, assert_near};

struct Recording {
    name: &'static str,
    report: Value,
    truth: Value,
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

impl Recording {
    fn open(name: &'static str) -> Option<Self> {
        let folder = Folder::new();
        folder.can_run("xz").then(|| Self {
            name,
            report: folder.json(&format!("skewscope report --json $REPO/captures/{name}.pcap.xz")),
            truth: folder.json(&format!("xz -dc $REPO/tests/data/{name}.truth.json.xz")),
        })
    }

    fn clock(&self, name: &str) -> &Value {
        let name = if name == "local" { self.name } else { name };
        list(&self.report["clocks"]).iter().find(|clock| clock["name"] == name).unwrap()
    }

    /// The curve must be this near the truth for nine tenths of the time.
    #[track_caller]
    fn assert_follows(&self, clock: &str, within: f64) {
        let knot = |knot: &Value| ["time", "error_s"].map(|key| knot[key].as_f64().unwrap());
        let knots: Vec<[f64; 2]> = list(&self.clock(clock)["error"]).iter().map(knot).collect();
        let miss = |(time, error): (&Value, &Value)| {
            let time = time.as_f64()?;
            let next = knots.partition_point(|knot| knot[0] <= time);
            let ([t0, y0], [t1, y1]) = (knots[next.checked_sub(1)?], *knots.get(next)?);
            Some((y0 + (y1 - y0) * (time - t0) / (t1 - t0) - error.as_f64()?).abs())
        };
        let instants = list(&self.truth["time"]);
        let mut misses: Vec<f64> =
            instants.iter().zip(list(&self.truth["error_s"][clock])).filter_map(miss).collect();
        misses.sort_by(f64::total_cmp);
        assert!(misses.len() * 100 > instants.len() * 98);
        assert!(misses[misses.len() * 9 / 10] < within, "{} s", misses[misses.len() * 9 / 10]);
    }

    /// The code and clock of each warning and error.
    fn alarms(&self) -> Vec<[&str; 2]> {
        let alarms = list(&self.report["findings"]).iter().filter(|f| f["severity"] != "info");
        alarms.map(|finding| ["code", "clock"].map(|key| finding[key].as_str().unwrap())).collect()
    }

    fn steps(&self, owners: &str) -> Vec<&Value> {
        let events = list(&self.report[owners]).iter().flat_map(|owner| list(&owner["events"]));
        events.filter(|event| event["kind"] == "step").collect()
    }
}

#[test]
fn a_temperature_cycle_is_followed_and_is_no_step() {
    let Some(recording) = Recording::open("air-conditioning") else { return };
    recording.assert_follows("local", 0.000_2);
    assert_eq!(recording.alarms(), [["clock_wanders", "air-conditioning"]]);
    assert!(recording.steps("links").is_empty());
    assert!(list(&recording.report["links"]).iter().all(|link| link["verdict"] == "pass"));
}

#[test]
fn a_paused_machine_is_blamed_though_its_daemon_slews_the_step_away() {
    let Some(recording) = Recording::open("paused-machine") else { return };
    recording.assert_follows("local", 0.000_2);
    assert_eq!(
        recording.alarms(),
        ["local_clock_step", "local_offset"].map(|code| [code, "paused-machine"])
    );
    let (mut steps, pushes) = (recording.steps("clocks"), list(&recording.truth["pushes"]));
    // chronyd's own first correction is under a millisecond.
    steps.retain(|step| step["size_s"].as_f64().unwrap().abs() > 0.002);
    assert_eq!(steps.len(), pushes.len());
    for (step, push) in steps.iter().zip(pushes) {
        assert_near(&step["time"], push[0].as_f64().unwrap(), 64.0);
        assert_near(&step["size_s"], push[1].as_f64().unwrap(), 0.02);
    }
}

#[test]
fn a_full_uplink_is_read_from_the_direction_that_does_not_queue() {
    let Some(recording) = Recording::open("full-uplink") else { return };
    recording.assert_follows("local", 0.001);
    assert!(recording.alarms().contains(&["shared_congestion", "full-uplink"]));
    assert_near(&recording.clock("local")["error_stats"]["max_s"], 0.0207, 0.002);
}

#[test]
fn a_server_that_swings_gets_its_own_curve_and_leaves_the_majority() {
    let Some(recording) = Recording::open("server-swings") else { return };
    recording.assert_follows("local", 0.000_2);
    recording.assert_follows("192.168.123.4", 0.000_8);
    assert!(recording.alarms().contains(&["clock_wanders", "192.168.123.4"]));
    let against = list(&recording.clock("local")["error_against"]);
    assert_eq!(against, ["192.168.123.2", "192.168.123.3", "192.168.123.5"]);
}
