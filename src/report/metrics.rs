//! The report in Prometheus' text format. docs/monitoring.md lists the metrics.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicU64;

use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use crate::analysis::report::{Clock, LinkReport, Report, Severity};
use crate::estimate::reliability::Verdict;
use crate::model::{Protocol, Role};
use crate::order::OrderBy;

type SeriesLabels = Vec<(&'static str, String)>;
type LinkValue = fn(&LinkReport) -> Option<f64>;
type ClockValue = fn(&Clock) -> Option<crate::Span>;

const LINK_GAUGES: [(&str, &str, LinkValue); 9] = [
    ("offset_seconds", "Remote clock minus local clock", |link| Some(link.offset?.secs())),
    ("offset_low_seconds", "The least offset that causality allows", |link| {
        Some(link.offset_bounds?.low.secs())
    }),
    ("offset_high_seconds", "The greatest offset that causality allows", |link| {
        Some(link.offset_bounds?.high.secs())
    }),
    ("skew_ppm", "How much faster the remote clock runs", |link| Some(link.skew?.ppm())),
    ("rtt_min_seconds", "The least round trip", |link| Some(link.rtt_min?.secs())),
    ("loss_ratio", "The share of requests that got no answer", |link| link.loss),
    ("fit_failed", "1 when the last segment fails its test", |link| {
        Some(f64::from(link.verdict == Verdict::Fail))
    }),
    ("last_sample_timestamp_seconds", "When the link was last heard", |link| {
        Some(link.end.since_epoch().secs())
    }),
    ("last_step_timestamp_seconds", "When a clock on the link last stepped", |link| {
        Some(
            link.events
                .iter()
                .rfind(|event| event.change.kind() == "step")?
                .time
                .since_epoch()
                .secs(),
        )
    }),
];
/// The gauges above, a counter, and the remote clock's error with its bounds.
const SERIES_PER_LINK: usize = LINK_GAUGES.len() + 4;
/// These get the room that is left, so that they push out no link.
const RECENT_GAUGES: [(&str, &str, LinkValue); 9] = [
    ("recent_rtt_last_seconds", "The latest round trip", |link| Some(link.recent.rtt_last?.secs())),
    ("recent_rtt_median_seconds", "The median of the recent round trips", |link| {
        Some(link.recent.rtt_p50?.secs())
    }),
    ("recent_rtt_max_seconds", "The longest of the recent round trips", |link| {
        Some(link.recent.rtt_max?.secs())
    }),
    ("recent_jitter_seconds", "The mean difference between recent round trips", |link| {
        Some(link.recent.jitter?.secs())
    }),
    ("recent_loss_ratio", "The share of the recent requests that got no answer", |link| {
        link.recent.loss
    }),
    ("forward_queueing_seconds", "How long packets queue on the way out now", |link| {
        Some(link.recent.forward_queueing?.secs())
    }),
    ("reverse_queueing_seconds", "How long packets queue on the way back now", |link| {
        Some(link.recent.reverse_queueing?.secs())
    }),
    ("forward_loss_ratio", "The share of requests that were lost on the way out", |link| {
        link.forward_loss
    }),
    ("reverse_loss_ratio", "The share of replies that were lost on the way back", |link| {
        link.reverse_loss
    }),
];
/// The series about the run itself, with every reason for skipping and every kind of eviction.
const FIXED_SERIES: usize = 35;
/// Findings may take this part of the rest, at up to two series each.
const FINDINGS_SHARE: usize = 4;

struct Exposition(Registry);

impl Exposition {
    fn gauges(
        &mut self,
        name: &str,
        help: &str,
        values: impl IntoIterator<Item = (SeriesLabels, f64)>,
    ) {
        let family = Family::<SeriesLabels, Gauge<f64, AtomicU64>>::default();
        values.into_iter().for_each(|(labels, value)| _ = family.get_or_create(&labels).set(value));
        self.0.register(name, help, family);
    }

    /// Each clock's latest error, with its bounds.
    fn errors<'a>(
        &mut self,
        whose: &str,
        report: &Report,
        names: impl Iterator<Item = &'a crate::ClockName> + Clone,
    ) {
        let parts: [(&str, &str, ClockValue); 3] = [
            ("", "The clock minus the right time", |clock| Some(clock.error.last()?.error)),
            ("_low", "The least error that the packets allow", |clock| {
                Some(clock.bounds.last()?.low)
            }),
            ("_high", "The greatest error that the packets allow", |clock| {
                Some(clock.bounds.last()?.high)
            }),
        ];
        let current =
            names.filter_map(|name| report.clock(name)).filter(|clock| clock.is_measured_now());
        for (part, help, value) in parts {
            let series = |clock: &Clock| {
                Some((vec![("clock", clock.name.to_string())], value(clock)?.secs()))
            };
            self.gauges(
                &format!("{whose}_error{part}_seconds"),
                help,
                current.clone().filter_map(series),
            );
        }
    }

    fn counters(
        &mut self,
        name: &str,
        help: &str,
        values: impl IntoIterator<Item = (SeriesLabels, u64)>,
    ) {
        let family = Family::<SeriesLabels, Counter>::default();
        values
            .into_iter()
            .for_each(|(labels, value)| _ = family.get_or_create(&labels).inc_by(value));
        self.0.register(name, help, family);
    }
}

/// At most `max_series` series: the worst findings and the busiest links.
pub fn metrics(report: &Report, max_series: usize) -> Result<String, std::fmt::Error> {
    let host = report.host();
    let room = max_series.saturating_sub(FIXED_SERIES + report.monitor.interfaces.len());
    let active = || report.findings.iter().filter(|finding| finding.active);
    let findings: Vec<_> = active().take(room / FINDINGS_SHARE / 2).collect();
    let mut busiest: Vec<&LinkReport> = report.links_in_use().collect();
    let count = busiest.len();
    // Only what this host takes its time from may wake anyone.
    let is_own = |link: &&LinkReport| {
        link.relation.is_source && !link.took_capture && Some(&link.local) == host
    };
    let sources: BTreeSet<_> =
        busiest.iter().copied().filter(is_own).map(|link| &link.remote).collect();
    busiest
        .order_by(|link| (link.offset.is_none(), std::cmp::Reverse(link.samples + link.exchanges)));
    // Where two links would have the same labels, the better one speaks for both.
    let mut links: BTreeMap<SeriesLabels, &LinkReport> = BTreeMap::new();
    for link in busiest.into_iter().take((room - 2 * findings.len()) / SERIES_PER_LINK) {
        let mut labels = vec![
            ("local", link.local.to_string()),
            ("remote", link.remote.to_string()),
            ("protocol", link.protocol.to_string()),
        ];
        labels.extend(link.domain.map(|domain| ("domain", domain.to_string())));
        links.entry(labels).or_insert(link);
    }

    let mut metrics = Exposition(Registry::with_prefix("skewscope"));
    let packets = report.packets;
    metrics.counters(
        "packets_read",
        "Packets or rows read",
        [(SeriesLabels::new(), packets.read())],
    );
    metrics.counters(
        "packets_dropped",
        "Packets lost before they could be read",
        [(SeriesLabels::new(), packets.dropped())],
    );
    let skipped = packets
        .skipped()
        .map(|(reason, count)| (vec![("reason", reason.to_string())], count as f64));
    metrics.gauges("packets_skipped", "Packets that have given no sample so far", skipped);
    let evicted =
        report.evicted.counts().map(|(what, count)| (vec![("what", what.to_owned())], count));
    metrics.counters("evicted", "Things thinned or forgotten to stay within the limits", evicted);
    metrics.gauges(
        "links",
        "Links being watched",
        [(SeriesLabels::new(), report.links.len() as f64)],
    );
    let monitor = &report.monitor;
    let present = monitor.interfaces.iter().map(|state| {
        let labels =
            vec![("interface", state.name.clone()), ("timestamps", state.stamps.name().to_owned())];
        (labels, f64::from(state.is_present))
    });
    metrics.gauges("interface_present", "0 while the interface is gone", present);
    let failed = monitor.has_write_failed.map(|failed| (SeriesLabels::new(), f64::from(failed)));
    metrics.gauges("write_failed", "1 once packets can no longer be saved", failed);
    let unread =
        (monitor.unread_reports > 0).then(|| (SeriesLabels::new(), monitor.unread_reports));
    metrics.counters("reports_unread", "Periodic reports that found their reader stalled", unread);
    let omitted = [("links", count - links.len()), ("findings", active().count() - findings.len())];
    metrics.gauges(
        "omitted",
        "Left out of these metrics",
        omitted.map(|(what, count)| (vec![("what", what.to_owned())], count as f64)),
    );
    for (name, help, value) in LINK_GAUGES {
        metrics.gauges(
            &format!("link_{name}"),
            help,
            links.iter().filter_map(|(labels, link)| Some((labels.clone(), value(link)?))),
        );
    }
    let left = room - 2 * findings.len() - links.len() * SERIES_PER_LINK;
    let mut detailed: Vec<_> = links.iter().collect();
    detailed.order_by(|(_, link)| std::cmp::Reverse((link.relation.is_source, link.exchanges)));
    detailed.truncate(left / RECENT_GAUGES.len());
    for (name, help, value) in RECENT_GAUGES {
        let values =
            detailed.iter().filter_map(|&(labels, link)| Some((labels.clone(), value(link)?)));
        metrics.gauges(&format!("link_{name}"), help, values);
    }
    metrics.counters(
        "link_exchanges",
        "Answered requests",
        links.iter().map(|(labels, link)| (labels.clone(), link.exchanges)),
    );
    let labelled = findings.iter().map(|f| {
        (
            vec![
                ("code", f.code.to_string()),
                ("clock", f.clock.to_string()),
                ("severity", f.severity.to_string()),
            ],
            1.0,
        )
    });
    metrics.gauges("finding", "1 while a finding stands", labelled);

    let unusable =
        findings.iter().filter(|f| f.severity == Severity::Error && sources.contains(&f.clock));
    metrics.gauges(
        "source_unusable",
        "1 while one of this host's own time sources has an error",
        unusable.map(|f| (vec![("code", f.code.to_string()), ("clock", f.clock.to_string())], 1.0)),
    );
    let timed = report
        .links
        .iter()
        .filter(|link| link.key.role != Role::Echo && link.protocol != Protocol::IcmpEcho);
    let samples: u64 = timed.map(|link| link.samples).sum();
    metrics.gauges(
        "time_samples",
        "Samples of any clock, without ping",
        [(SeriesLabels::new(), samples as f64)],
    );
    let remotes: BTreeSet<_> =
        links.values().map(|link| &link.remote).filter(|&name| Some(name) != host).collect();
    metrics.errors("clock", report, remotes.iter().copied());
    metrics.errors("host", report, host.filter(|_| report.silent_for.is_none()).into_iter());

    let mut text = String::new();
    prometheus_text::encode(&mut text, &metrics.0)?;
    Ok(text)
}
