//! The published methods, through the commands that take them.

use serde_json::Value;

use crate::support::{Folder, assert_near};

const RESETS: &str = "duration = 1200\n[[server]]\nclock.skew_ppm = 30\n\
    clock.steps = [{ at = 400.5, size = \"6ms\" }, { at = 900.5, size = \"-9ms\" }]";

#[test]
fn a_link_by_each_method_is_its_row_in_compare_and_the_mesh_follows() {
    let folder = Folder::new();
    folder.simulate(RESETS);
    let compared = folder.json("skewscope compare --json --html page.html sim.pcap");
    for (method, name) in [
        ("curve", "skewscope"),
        ("hull", "hull, area"),
        ("resets", "online resets"),
        ("marching", "marching"),
        ("prcsea", "PRCSEA, MST"),
    ] {
        let report = folder.json(&format!("skewscope report --json --method {method} sim.pcap"));
        let link = &report["links"][0];
        let row = compared["methods"].as_array().unwrap().iter().find(|row| row["method"] == name);
        let row = row.unwrap();
        let times = link["events"].as_array().unwrap().iter().map(|event| event["time"].clone());
        assert_eq!(
            (&link["method"], &link["skew_ppm"], &link["verdict"]),
            (&method.into(), &row["skew_ppm"], &row["verdict"])
        );
        assert_eq!(
            &times.collect::<Vec<Value>>(),
            row["changes"].as_array().unwrap_or(&Vec::new())
        );
        let here =
            report["clocks"].as_array().unwrap().iter().find(|clock| clock["reference"] == false);
        assert_near(&here.unwrap()["offset_s"], -link["offset_s"].as_f64().unwrap(), 1e-9);
        assert!(folder.log("page.html").contains(&format!("<figcaption>{name}")));
    }
    folder.run("skewscope compare --html sim.pcap sim.pcap").expect(2, "overwritten");
    folder.run("skewscope compare --method hull sim.pcap").expect(2, "every method");
}

#[test]
fn a_one_way_trace_is_corrected_by_the_chosen_method_and_its_page_shows_before_and_after() {
    let folder = Folder::new();
    // A skew of 100 ppm, a reset of 5 ms, and a queue of 2 ms before every other packet.
    let row = |t: i32| {
        let delay =
            20.0 + f64::from(t) * 0.1 + f64::from(t % 2 * 2) + if t < 300 { 0.0 } else { 5.0 };
        format!("{},{delay:.6}\n", 1_800_000_000 + t)
    };
    folder.write(
        "trace.csv",
        "time,forward_ms\n".to_owned() + &(0..600).map(row).collect::<String>(),
    );
    let wrong_rows = |method: &str| {
        let table = folder.ok(&format!("skewscope export --method {method} trace.csv"));
        let queues = table
            .lines()
            .skip(1)
            .map(|row| row.rsplit(',').next().unwrap().parse::<f64>().unwrap());
        queues
            .zip([0.0, 0.002].iter().cycle())
            .filter(|&(found, truth)| (found - truth).abs() > 1e-5)
            .count()
    };
    assert_eq!(wrong_rows("resets"), 0);
    assert!(wrong_rows("hull") > 250);
    folder.ok("skewscope report --html page.html trace.csv");
    let page = folder.log("page.html");
    assert!(page.contains("forward delay as measured") && page.contains("with the skew taken out"));
}
