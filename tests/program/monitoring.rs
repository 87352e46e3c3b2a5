//! Metrics, as real Prometheus reads them.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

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
fn serve(folder: &Folder, arguments: &str) -> (Running, String) {
    let process = folder.start(&format!("skewscope {arguments} --metrics 127.0.0.1:0"), "monitor");
    folder.wait_for("monitor", "/metrics\n");
    (process, folder.log("monitor").split('/').nth(2).unwrap().to_owned())
}

fn page_with(address: &str, path: &str, text: &str) -> String {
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
            && page.contains(r#"skewscope_omitted{what="links"} 193"#),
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
}
