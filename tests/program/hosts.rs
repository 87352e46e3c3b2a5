//! Hosts and fleets, from all the files that they left.

use serde_json::{Value, json};

use crate::support::{Folder, assert_inside, assert_near, eventually};

/// Real chronyd logged these. web2 was made to be 770 ms ahead, and db1 to see one server 300 ms off.
fn fleet() -> Folder {
    let folder = Folder::new();
    folder.ok("cp -r $REPO/captures/fleet . && gunzip fleet/*/chrony/*");
    folder
}

fn each<'a>(report: &'a Value, list: &str, field: &str) -> Vec<&'a Value> {
    report[list].as_array().unwrap().iter().map(|item| &item[field]).collect()
}

fn warnings(report: &Value) -> Value {
    let all = report["findings"].as_array().unwrap().iter().filter(|one| one["severity"] != "info");
    all.map(|one| json!([one["code"], one["clock"]])).collect()
}

fn clock<'a>(report: &'a Value, name: &str) -> &'a Value {
    report["clocks"].as_array().unwrap().iter().find(|clock| clock["name"] == name).unwrap()
}

#[test]
fn a_folder_is_one_host_with_one_story() {
    let folder = fleet();
    folder.write("fleet/web2/notes.txt", "Nothing here is about time.\n");
    folder.run("skewscope report fleet/web2").expect(0, "1 file holds nothing that can be read");
    let report = folder.json("skewscope report --json fleet/web2");
    assert_eq!(each(&report, "hosts", "name"), ["web2"]);
    assert_eq!(warnings(&report), json!([["local_offset", "web2"]]));
    // Its daemon was not allowed to touch the clock, so nothing stepped.
    assert!(!each(&report, "findings", "code").contains(&&json!("local_clock_step")));
    let web2 = clock(&report, "web2");
    let last = web2["bounds"].as_array().unwrap().last().unwrap();
    assert_inside(&json!([last["low_s"], last["high_s"]]), 0.77);
    assert_near(&web2["error_within_s"], 0.0, 0.002);
}

#[test]
fn rotated_and_listed_logs_give_what_the_whole_ones_do() {
    let folder = fleet();
    let story = |arguments: &str| {
        let report = folder.json(&format!("skewscope report --json {arguments}"));
        assert_eq!(each(&report, "hosts", "name"), ["chrony"], "{arguments}");
        [&report["summary"], &report["clocks"], &report["links"]].map(Value::clone)
    };
    let whole = story("fleet/db1/chrony");
    assert_eq!(story("fleet/db1/chrony/*"), whole);
    folder.ok(
        "for log in fleet/db1/chrony/*; do
        sed -n 1,40p $log | gzip > $log.2.gz; sed -n 41,80p $log > $log.1; sed -i 1,80d $log; done",
    );
    assert_eq!(story("fleet/db1/chrony"), whole);
    assert_eq!(story("fleet/db1/chrony/*"), whole);
}

#[test]
fn a_fleet_has_a_row_for_each_host_with_the_worst_first() {
    let folder = fleet();
    for arguments in ["fleet", "web1=fleet/web1 db1=fleet/db1 web2=fleet/web2"] {
        let report = folder.json(&format!("skewscope report --json {arguments}"));
        assert_eq!(each(&report, "hosts", "name"), ["web2", "db1", "web1"]);
        assert_eq!(
            each(&report, "hosts", "worst"),
            [&json!("local_offset"), &json!("falseticker"), &Value::Null]
        );
        let summary = report["summary"].as_str().unwrap();
        assert!(summary.starts_with("web2 is 770 ms ahead") && summary.contains("Of 3 hosts, 2"));
        // web1 has the same server, and nothing against it.
        let cited = each(&report["findings"][0], "frames", "input");
        assert!(cited.iter().all(|input| input.as_str().unwrap().contains("db1")), "{cited:?}");
        for host in ["web1", "web2", "db1"] {
            let alone = folder.json(&format!("skewscope report --json fleet/{host}"));
            assert_eq!(clock(&report, host)["bounds"], clock(&alone, host)["bounds"], "{host}");
        }
    }
    folder.ok("skewscope report --html page.html fleet");
    for text in [folder.ok("skewscope report fleet"), folder.log("page.html")] {
        assert!(text.contains("web1") && !text.to_lowercase().contains("this host"), "{text}");
    }
    folder.run("skewscope report --max-error 100ms fleet").expect(1, "web2 was beyond");
    folder.ok("rm -r fleet/web2 && skewscope report --max-error 100ms fleet");
}

#[test]
fn a_capture_joins_the_logs_of_its_name() {
    let folder = Folder::new();
    let servers =
        [11, 12, 13].map(|host| format!("[[server]]\naddress = \"192.0.2.{host}\"\n")).concat();
    folder.simulate(&format!(
        "duration = 600\nlocal.steps = [{{ at = 300, size = 0.5 }}]\n{servers}"
    ));
    folder.write(
        "messages",
        "2027-01-15T08:00:01Z a chronyd[9]: Selected source 192.0.2.11\n\
         2027-01-15T08:05:00Z a chronyd[9]: Forward time jump detected!\n",
    );
    let report = folder.json("skewscope report --json web=sim.pcap web=messages");
    assert_eq!(each(&report, "hosts", "inputs"), [&json!(["sim.pcap", "messages"])]);
    let findings = report["findings"].as_array().unwrap().iter();
    let steps: Vec<_> = findings.filter(|one| one["code"] == "local_clock_step").collect();
    assert_eq!((steps.len(), &steps[0]["count"]), (1, &json!(1)));
    assert_near(&steps[0]["spells"][0]["size_s"], 0.5, 0.005);
}

#[test]
fn a_system_log_of_several_hosts_is_a_fleet() {
    let folder = Folder::new();
    let line = |minute, host, text| format!("2027-01-15T08:{minute}:00Z {host} {text}\n");
    let lines = [
        line("00", "web", "chronyd[9]: Selected source 192.0.2.11"),
        line("01", "db", "chronyd[9]: Selected source 192.0.2.11"),
        line("02", "old", "ntpd[7]: 0.0.0.0 0617 07 panic_stop +3601 s; set clock manually"),
        line("20", "db", "chronyd[9]: Can't synchronise: no majority"),
    ];
    folder.write("syslog", lines.concat());
    let report = folder.json("skewscope report --json syslog");
    let worst = each(&report, "hosts", "name").into_iter().zip(each(&report, "hosts", "worst"));
    let mut worst: Vec<_> = worst.map(|(name, code)| format!("{name} {code}")).collect();
    worst.sort();
    assert_eq!(worst, [r#""db" "no_majority""#, r#""old" "unsynchronised""#, r#""web" null"#]);
}

/// A row a second from an hour before New Year, with ten minutes in which the clock is 30 ms off.
fn syslog_over_new_year() -> Vec<String> {
    let row = |second: i32| {
        let day = if second < 3_600 { "Dec 31" } else { "Jan  1" };
        let (hour, minute) = ((23 + second / 3_600) % 24, second / 60 % 60);
        let offset =
            second * 7 % 90 + if (1_200..1_800).contains(&second) { 30_000_000 } else { 0 };
        format!(
            "{day} {hour:02}:{minute:02}:{:02} a ptp4l: [{}.000] master offset {offset} s2 freq +9 path delay 700\n",
            second % 60,
            second + 100
        )
    };
    (0..12_000).map(row).collect()
}

#[test]
fn a_log_whose_parts_are_out_of_order_gives_what_the_sorted_one_does() {
    let (folder, rows) = (Folder::new(), syslog_over_new_year());
    let story = |command: &str| {
        let report = folder.json(command);
        [report["clocks"].clone(), warnings(&report), report["packets"].clone()]
    };
    folder.write("log", rows.concat());
    let sorted = story("skewscope report --json a=log");
    assert!(sorted[1].to_string().contains("local_offset"), "{}", sorted[1]);
    let link = &folder.json("skewscope report --json log")["links"][0];
    assert_near(&link["end"], link["start"].as_f64().unwrap() + 11_999.0, 1.0);

    let reversed: Vec<_> = rows.iter().rev().cloned().collect();
    for shuffled in [[&rows[9_000..], &rows[2_000..9_000], &rows[..2_000]].concat(), reversed] {
        folder.write("log", shuffled.concat());
        assert_eq!(story("skewscope report --json a=log"), sorted);
        assert_eq!(story("cat log | skewscope report --json a=-"), sorted);
    }
}

#[test]
fn a_followed_folder_survives_what_logrotate_and_other_programs_do() {
    let folder = fleet();
    folder.ok("mkdir host && grep '^2026.* 192' fleet/web1/chrony/tracking.log > rows");
    let rows = |lines: &str| format!("sed -n {lines}p rows");
    folder.ok(&format!("{} > host/tracking.log", rows("1,10")));
    let _follower = folder.start("skewscope report --follow --every 0.1 host", "reports");
    let wait_for = |used: u64| {
        eventually(|| {
            let reports = folder.log("reports");
            let last =
                reports.lines().rev().find_map(|line| serde_json::from_str::<Value>(line).ok());
            let packets = last.unwrap_or_default()["packets"].clone();
            (packets["used"] == used).then_some(()).ok_or(format!("not {used}: {packets}"))
        })
    };
    wait_for(10);
    folder.ok(&format!("{} > longer && mv longer host/tracking.log", rows("1,20")));
    wait_for(20);
    // After copytruncate, a daemon that does not append writes on where it was.
    let hole = "size=$(wc -c < $log) && truncate -s 0 $log && truncate -s $size $log";
    folder.ok(&format!("log=host/tracking.log && {hole} && {} >> $log", rows("21,30")));
    wait_for(30);
    folder.write("long", "x".repeat(100_000) + "\n");
    folder.ok(&format!("(cat long && {}) >> host/tracking.log", rows("31,40")));
    wait_for(40);
}
