//! A host that stops getting time.

use serde_json::Value;

use crate::lab::{Lab, chronyd};
use crate::live::latest;
use crate::support::{Folder, eventually};

fn is_active(report: &Value, code: &str) -> bool {
    let mut findings = report["findings"].as_array().into_iter().flatten();
    findings.any(|one| one["code"] == code && one["active"] == true && one["severity"] != "info")
}

#[test]
fn killing_the_daemon_raises_the_alert_and_restarting_it_clears_it() {
    let folder = Folder::new();
    let Some(lab) = Lab::new(&folder, "chronyd setpriv socat promtool") else { return };
    let (here, there) = (lab.on(0), lab.on(1));
    let _monitor = folder.start(
        &format!("{here} skewscope report -i wire --every 0.5 --metrics 127.0.0.1:9123"),
        "reports",
    );
    folder.wait_for("reports", "schema");
    let _server = folder
        .start(&format!("{there} {}", chronyd(&folder, "-d", "'local stratum 3' allow")), "server");
    let client = |servers: &str| {
        folder.start(
            &format!("{here} {}", chronyd(&folder, "-d", &format!("'port 0' {servers}"))),
            "client",
        )
    };
    let page_when = |is_due: &dyn Fn(&Value) -> bool| {
        eventually(|| {
            Some(latest(&folder, "reports"))
                .filter(is_due)
                .ok_or_else(|| latest(&folder, "reports")["findings"].to_string())
        });
        folder.ok(&format!("printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' | {here} socat -t 5 -,ignoreeof tcp:127.0.0.1:9123"))
    };
    let good = "'server 192.0.2.2 minpoll -2 maxpoll -2'";
    folder.ok(&format!(
        "{there} ip addr add 192.0.2.3/24 dev wire && {there} ip rule add from 192.0.2.3 blackhole"
    ));
    let first = client(&format!("{good} 'server 192.0.2.3 minpoll -2 maxpoll -2'"));
    let paging = page_when(&|report| {
        is_active(report, "no_reply") && report["links"][0]["exchanges"].as_u64() > Some(20)
    });
    assert!(paging.contains("skewscope_host_error_seconds{"), "{paging}");

    drop(first);
    let silent = page_when(&|report| is_active(report, "no_sources"));
    assert!(!silent.contains("skewscope_host_error_seconds{"), "{silent}");

    // The dead server has been removed meanwhile.
    let _second = client(good);
    let back =
        page_when(&|report| !is_active(report, "no_sources") && !is_active(report, "no_reply"));
    assert!(
        back.contains("skewscope_host_error_seconds{")
            && !back.contains("skewscope_source_unusable{"),
        "{back}"
    );

    let series = silent
        .lines()
        .find(|line| line.contains("no_sources"))
        .unwrap()
        .rsplit_once(' ')
        .unwrap()
        .0;
    assert!(!back.contains(series));
    let firing =
        "expr: 'count(ALERTS{alertname=\"HostWithoutTimeSource\", alertstate=\"firing\"})'";
    folder.write("test.yml", format!(
        "rule_files: ['{}']\ntests:\n- interval: 1m\n  input_series: [{{series: '{series}', values: 1x5 stale}}]\n  promql_expr_test:\n  \
         - {{{firing}, eval_time: 4m, exp_samples: [{{value: 1}}]}}\n  - {{{firing}, eval_time: 7m, exp_samples: []}}\n",
        crate::support::repository("config/alerts.yml")
    ));
    folder.ok("promtool test rules test.yml");
}

#[test]
fn hours_of_real_daemons_with_their_changing_polls_are_never_silent() {
    let folder = Folder::new();
    for name in ["air-conditioning", "server-swings", "full-uplink"] {
        let reports =
            folder.ok(&format!("skewscope report --every 100 $REPO/captures/{name}.pcap.xz"));
        assert!(reports.lines().count() > 100, "{name}");
        for report in reports.lines().map(|line| serde_json::from_str(line).unwrap()) {
            assert!(!is_active(&report, "no_sources"), "{name}: {}", report["summary"]);
        }
    }
}
