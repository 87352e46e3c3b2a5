//! Output that people often have, but that holds no series of times, and what to get instead.

pub(super) const CHRONYC: &str = "chronyc's output is one moment only; put \"log measurements\" in chrony.conf and open measurements.log, or capture port 123";

/// Words that one line holds, and the advice.
const SIGNS: &[(&[&str], &str)] = &[
    (
        &["remote", "refid", "reach", "offset"],
        "ntpq -p shows one moment only; put \"statistics rawstats\" and a statsdir in ntp.conf and open rawstats, or capture port 123",
    ),
    (&["Name/IP address", "Stratum"], CHRONYC),
    (&["Name/IP Address", "Span"], CHRONYC),
    (&["Reference ID ", " : "], CHRONYC),
    (&["System time ", " of NTP time"], CHRONYC),
    (&["Universal time:"], TIMEDATECTL),
    (&["System clock synchronized:"], TIMEDATECTL),
    (&["Poll interval:", "min:"], TIMEDATECTL),
    (&["ntpd: reply from ", "offset:"], BUSYBOX),
    (&["ntpd: sending query to "], BUSYBOX),
    (&["server ", ", stratum ", ", offset ", ", delay "], NTPDATE),
    (&["ntpdate[", " offset "], NTPDATE),
    (&["mon.", "clock skew ", " max "], CEPH),
    (&["clock skew detected on mon"], CEPH),
    (&["twping statistics"], TWPING),
    (&["seq_no=", "fwd_delay="], TWPING),
    (&[" : [", " avg, "], "fping's lines have no time of day; run fping -D -l, or capture icmp"),
    (
        &[" ntpd["],
        "ntpd's messages hold no offsets, and no step could be read from these; put \"statistics rawstats\" and a statsdir in ntp.conf and open rawstats, or capture port 123",
    ),
    (&["System clock wrong by "], UNDATED),
    (&["System clock was stepped by "], UNDATED),
    (
        &[" systemd-timesyncd["],
        "these messages of timesyncd hold no offsets, which it logs with SYSTEMD_LOG_LEVEL=debug; run skewscope check, or capture with tcpdump -w ntp.pcap port 123",
    ),
];

const UNDATED: &str = "chronyd's messages have no date that can be read; run journalctl -u chronyd -u chrony -o short-iso";
const NTPDATE: &str = "ntpdate's output is one moment only; run skewscope check with the same servers, or skewscope probe to follow them";
const CEPH: &str = "Ceph's warnings of clock skew have no sign, and come only above its limit; run skewscope probe with the monitors' hosts, or open each one's chrony tracking.log";
const PHASE: &str = "it has one number on each line; if those are phase values, give their interval, as in --sample-interval 1s";
const TIMEDATECTL: &str = "timedatectl shows one moment only; capture with tcpdump -w ntp.pcap port 123, or run skewscope probe SERVER";
const BUSYBOX: &str = "BusyBox ntpd's debug lines do not hold the exchanges' times; capture with tcpdump -w ntp.pcap port 123";
const TWPING: &str = "twping -v gives delays without their times; capture the test packets with tcpdump -w, and name their port with --stamp-port";
const FLENT: &str = "a flent file holds plots' data and not both clocks' times; run irtt client -o FILE.json, or ping -D";

/// What the line is from, and what would do instead.
pub fn advice(line: &str) -> Option<&'static str> {
    let sign = SIGNS.iter().find(|(words, _)| words.iter().all(|word| line.contains(word)));
    sign.map(|&(_, advice)| advice)
}

/// The same for two lines in a row.
pub fn series_advice(lines: [&str; 2]) -> Option<&'static str> {
    lines.into_iter().all(super::phase::is_value).then_some(PHASE)
}

/// The same for the start of a JSON file.
pub fn json_advice(start: &str) -> Option<&'static str> {
    let keys = ["\"metadata\"", "\"raw_values\"", "\"x_values\""];
    keys.iter().any(|key| start.contains(key)).then_some(FLENT)
}
