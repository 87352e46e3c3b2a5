//! Metrics, as real Prometheus reads them.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;

use crate::support::{Folder, Running, eventually, free_port};

fn get(address: &str, path: &str) -> Result<String, String> {
    let mut page = String::new();
    let fetch = |mut stream: TcpStream| {
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n")
            .and_then(|()| stream.read_to_string(&mut page))
    };
    TcpStream::connect(address).and_then(fetch).map_err(|error| error.to_string())?;
    Ok(page.split_once("\r\n\r\n").map(|(_, body)| body.to_owned()).unwrap_or_default())
}

/// Returns the process and its address.
pub fn serve(folder: &Folder, arguments: &str) -> (Running, String) {
    let process = folder.start(&format!("skewscope {arguments} --metrics 127.0.0.1:0"), "monitor");
    folder.wait_for("monitor", "/metrics\n");
    (process, folder.log("monitor").split('/').nth(2).unwrap().to_owned())
}

pub fn page_with(address: &str, path: &str, text: &str) -> String {
    eventually(|| {
        get(address, path).and_then(|page| if page.contains(text) { Ok(page) } else { Err(page) })
    })
}

#[test]
fn series_are_capped_and_labels_stay_text() {
    let folder = Folder::new();
    let rows: String =
        (0..200).map(|host| format!("1.000,1.005,1.006,1.009,\"h\"\"\\}}{host}\"\n")).collect();
    folder.write("log.csv", format!("t1,t2,t3,t4,remote\n{rows}"));
    folder.write("c.toml", "report.max_series = 100");
    let (_monitor, address) = serve(&folder, "report --config c.toml --follow log.csv");
    let page = page_with(&address, "/metrics", "skewscope_links 200");
    assert!(page.lines().filter(|line| !line.starts_with('#')).count() <= 100);
    assert!(
        page.contains(r#"remote="h\"\\}0""#)
            && page.contains(r#"skewscope_omitted{what="links"} 195"#),
        "{page}"
    );
}

#[test]
fn prometheus_scrapes_a_live_run_and_promtool_accepts_it() {
    let folder = Folder::new();
    if !folder.can_run("prometheus promtool") {
        return;
    }
    let port = free_port();
    let _peer = folder.start(
        &format!("skewscope peer --listen 127.0.0.1:{port} --reference --simulate-offset 0.25"),
        "peer",
    );
    folder.wait_for("peer", "listening");
    let (_monitor, address) = serve(&folder, &format!("probe --interval 100ms 127.0.0.1:{port}"));
    folder.write("page", page_with(&address, "/metrics", "skewscope_link_offset_seconds{"));
    folder.ok("promtool check metrics <page && promtool check rules $REPO/config/alerts.yml");

    let rules = crate::support::repository("config/alerts.yml");
    let job = format!("{{job_name: skewscope, static_configs: [{{targets: ['{address}']}}]}}");
    folder.write("prometheus.yml", format!("global: {{scrape_interval: 1s, evaluation_interval: 1s}}\nrule_files: ['{rules}']\nscrape_configs: [{job}]"));
    let web = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let _prometheus = folder.start(&format!("prometheus --config.file prometheus.yml --storage.tsdb.path data --web.listen-address {web}"), "prometheus");
    page_with(&web, "/api/v1/alerts", "ClockOffsetLarge");

    let page = page_with(&address, "/metrics", "skewscope_host_error_seconds{");
    let dashboard = folder.json("cat $REPO/config/grafana.json");
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let queries = panels.flat_map(|panel| panel["targets"].as_array().unwrap());
    for query in queries.map(|target| target["expr"].as_str().unwrap()) {
        // Prometheus refuses a wrong query, but has no objection to a wrong name.
        let words = query.split(|c: char| !c.is_alphanumeric() && c != '_');
        for name in words.filter(|word| word.starts_with("skewscope_")) {
            let documented =
                std::fs::read_to_string(crate::support::repository("docs/monitoring.md"));
            let listed = format!("`{}`", &name["skewscope_".len()..]);
            assert!(page.contains(name) || documented.unwrap().contains(&listed), "{name}");
        }
        folder.write("query", query.replace("$instance", ".+").replace("$__rate_interval", "1m"));
        folder.ok(&format!("promtool query instant http://{web} \"$(cat query)\""));
    }
}

#[test]
fn every_alert_fires_and_clears() {
    let folder = Folder::new();
    if folder.can_run("promtool") {
        folder.ok("promtool test rules $REPO/tests/data/alerts-test.yml");
    }
}

#[test]
fn idle_connections_and_a_stalled_post_keep_no_scrape_out() {
    let folder = Folder::new();
    let (_monitor, address) = serve(&folder, "report --follow $REPO/tests/data/logs/rawstats");
    let idle: Vec<_> = (0..600).map(|_| TcpStream::connect(&address).unwrap()).collect();
    let mut post = TcpStream::connect(&address).unwrap();
    write!(post, "POST /metrics HTTP/1.1\r\nHost: a\r\nContent-Length: 99999\r\n\r\nx").unwrap();
    page_with(&address, "/metrics", "skewscope_host_error_low_seconds{clock=\"192.0.2.1\"} -0.25");
    assert!(
        !matches!((&idle[0]).read(&mut [0]), Ok(1..)),
        "the oldest was closed without an answer"
    );
}

#[test]
fn a_stalled_reader_of_every_does_not_freeze_the_metrics() {
    let folder = Folder::new();
    folder.write("log", "t1,t2,t3,t4\n1.000,1.005,1.006,1.009\n");
    let command = "exec skewscope report --follow log --every 1ms --metrics 127.0.0.1:0 2>errors";
    let _monitor = Running(folder.command(command).stdout(Stdio::piped()).spawn().unwrap());
    folder.wait_for("errors", "/metrics\n");
    let address = folder.log("errors").split('/').nth(2).unwrap().to_owned();
    page_with(&address, "/metrics", "skewscope_reports_unread_total");
    folder.ok("echo 2.000,2.005,2.006,2.009 >> log");
    page_with(&address, "/metrics", "skewscope_time_samples 4");
}

#[test]
fn a_source_pages_only_while_the_host_asks_it() {
    let folder = Folder::new();
    let rows = |seconds: std::ops::Range<u64>, server: u8, leap: u8| -> String {
        let row = |t| {
            let stamp = 4_008_988_800_u64 + t;
            format!(
                "61420 {}.0 192.0.2.{server} 192.0.2.1 {stamp}.000 {stamp}.004 {stamp}.005 {stamp}.009 {leap} 4 4 2 6 -23 0 0 GPS\n",
                28_800 + t
            )
        };
        seconds.step_by(64).map(row).collect()
    };
    folder.write("log", rows(0..640, 11, 0) + &rows(0..640, 12, 3));
    let (_monitor, address) = serve(&folder, "report --follow log");
    page_with(
        &address,
        "/metrics",
        "skewscope_source_unusable{code=\"unsynchronised\",clock=\"192.0.2.12\"} 1",
    );
    folder.write("later", rows(640..6_400, 11, 0));
    folder.ok("cat later >> log");
    let page = page_with(&address, "/metrics", "skewscope_packets_read_total 110");
    assert!(page.contains("192.0.2.11") && !page.contains("192.0.2.12"), "{page}");
}
