mod daemons;
mod excerpts;
mod habits;
mod messages;
mod ping;
mod samples;
mod series;
mod traces;
mod wrappings;

use super::{Columns, Origin, Rows, irtt};
use crate::testing::{Wire, assert_near, at, ms};
use crate::{Report, Skip, SourceState};

fn origin(wire: &Wire) -> Origin {
    Origin::unnamed("a".into(), wire.names.clone())
}

/// The report, and the problem with each bad row.
fn read(text: &str) -> (Report, Vec<String>) {
    read_with(Columns::default(), text)
}

fn read_with(columns: Columns, text: &str) -> (Report, Vec<String>) {
    let mut wire = Wire::new();
    let origin = Origin { columns, ..origin(&wire) };
    let recognise =
        |line: &str| Rows::recognise(line.trim_end_matches('\n'), &origin).ok().flatten();
    let all: Vec<_> = text.split_inclusive('\n').collect();
    let first = all.iter().position(|line| recognise(line).is_some()).expect("a known format");
    let (mut rows, lines) = (recognise(all[first]).unwrap(), all[first..].iter().copied());
    rows.above(all[..first].last().map_or("", |line| line.trim_end()));
    let read = |line: &str| {
        rows.read(1, line.trim_end_matches('\n'), line.ends_with('\n'), &mut |record| {
            wire.record(record)
        })
        .err()
    };
    let problems = lines.filter_map(read).collect();
    _ = rows.finish(&mut |record| wire.record(record));
    (wire.report(), problems)
}

#[test]
fn rawstats_keeps_every_nanosecond_and_skips_what_the_daemon_rejected() {
    let row = "61420 28800.010 192.0.2.11 192.0.2.1 4008988800.000000001 4008988800.008000002 4008988800.008000004 4008988800.010000003";
    let (report, problems) = read(&format!(
        "{row} 0 4 4 2 6 -40 0.01 0.02 192.0.2.99 0 0 0\n{row} 0 4 4 2 6 -40 0 0 .GPS. 0 0 2\n61420 oops"
    ));
    let link = &report.links[0];
    assert_eq!(
        (link.local.as_str(), link.start.nanos(), link.offset.unwrap().nanos(), link.loss),
        ("192.0.2.1", at(0.0).nanos() + 1, 3_000_001, None)
    );
    assert_eq!(
        (report.sources[0].refid.as_deref(), report.sources[0].state),
        (Some("192.0.2.99"), SourceState::Selected)
    );
    assert_eq!(
        report.packets.skipped().collect::<Vec<_>>(),
        [(Skip::Rejected, 1), (Skip::BadRow, 1)]
    );
    assert_eq!(problems, ["2 columns, where rawstats has at least 8"]);
    assert_eq!(read(&row.replace("192.0.2.1 ", "- ")).0.links[0].local.as_str(), "a");
}

#[test]
fn both_of_chronys_layouts_give_the_same_and_rounding_widens_the_bounds() {
    let old = "2027-01-15 08:00:00 192.0.2.11 N 2 1111 111 1111 6 6 0.00 -1.234e+01 8.000e-03 1.0e-06 1.0e-02 2.0e-02";
    let new = "2027-01-15 08:00:00 192.0.2.11 N 2 111 111 1111 6 6 0.00 -1.234e+01 8.000e-03 1.0e-06 1.0e-02 2.0e-02 C0000263 4B K K";
    let invalid = "2027-01-15 08:01:04 192.0.2.11 ? 0 111 101 0000 6 6 0.00 0.000e+00 0.000e+00 0.0e+00 0.0e+00 0.0e+00 00000000 4B K K";
    for text in
        [old.to_owned(), format!("{new}\n=======\n   Date (UTC) Time IP Address\n{invalid}\n")]
    {
        let (report, problems) = read(&text);
        assert_eq!(
            (report.links[0].offset, report.links[0].samples, problems.len()),
            (Some(ms(-12_340.0)), 2, 0)
        );
        assert_near(report.links[0].offset_bounds.unwrap().width(), 18.0, 0.01);
    }
}

#[test]
fn a_table_means_the_same_however_it_is_written() {
    let tables = [
        "t1,t2,t3,t4\n1800000000.000,1800000000.008,1800000000.009,1800000000.011",
        "Note;T4;T3;T2;T1\n\"a;b\";1800000000,011;1800000000,009;1800000000,008;1800000000\n;;;;",
        "t1\tt2\tt3\tt4\n1.800.000.000,000\t1.800.000.000,008\t1 800 000 000,009\t1,800,000,000.011",
        "\"t1\",\"t2\",\"t3\",\"t4\"\n\"1800000000,000\",\"1800000000,008\",\"1800000000,009\",\"1800000000,011\",",
        "# t1 t2 t3 t4\n1800000000000 1800000000008000 1800000000009000000 1.800000000011e9",
        "t1 (ms)|t2_us|t3_ns|t4_s\n1800000000000|1800000000008000|1800000000009000000|1800000000.011",
        "t1,t2,t3,t4\n2027-01-15T08:00:00Z,2027-01-15T09:00:00.008+01:00,2027-01-15 08:00:00.009 UTC,2027/01/15 08:00:00.011",
    ];
    for table in tables {
        let (report, problems) = read(table);
        assert_eq!((problems, report.packets.read()), (vec![], 1), "{table}");
        assert_eq!(
            (report.links[0].start, report.links[0].offset, report.links[0].rtt_min),
            (at(0.0), Some(ms(3.0)), Some(ms(10.0))),
            "{table}"
        );
    }
}

#[test]
fn an_ambiguous_cell_is_named_and_not_guessed() {
    let rows = [
        ("send,receive\n01/02/2027 08:00:00,01/02/2027 08:00:01", "ambiguous as a date"),
        ("send\treceive\n1,234\t1,236", "decimal or group thousands"),
        ("send,receive\n1800000000,5,1800000000,6", "decimal commas need quotes"),
        ("send,receive\n1.8E+09,1.8E+09", "lost its digits"),
        ("send,receive\n18000000000,18000000001", "unit is ambiguous"),
        ("send,receive\n#VALUE!,2", "not a time"),
        ("send,receive,direction\n1,2,up", "not forward or reverse"),
    ];
    for (table, reason) in rows {
        let (report, problems) = read(table);
        assert!(report.links.is_empty() && problems[0].contains(reason), "{problems:?}");
    }
    for (header, reason) in
        [("t1,t2,t3,t4,T1", "two columns are named t1"), ("t1,t2,t3", "lacks t4")]
    {
        assert!(Rows::recognise(header, &origin(&Wire::new())).err().unwrap().contains(reason));
    }
}

#[test]
fn irtt_gives_exchanges_and_loss() {
    let wall = |millis: i64| {
        format!("{{\"wall\": {}, \"monotonic\": 5}}", at(0.0).nanos() + millis * 1_000_000)
    };
    let trip = |[t1, t2, t3, t4]: [String; 4]| {
        format!(
            "{{\"lost\": \"x\", \"timestamps\": {{\"client\": {{\"send\": {t1}, \"receive\": {t4}}}, \"server\": {{\"receive\": {t2}, \"send\": {t3}}}}}}}"
        )
    };
    let trips =
        [trip([0, 8, 9, 11].map(wall)), trip([wall(500), "{}".into(), "{}".into(), "{}".into()])]
            .join(",");
    let json = format!(
        "{{\"config\": {{\"local_address\": \"192.0.2.1:4000\", \"remote_address\": \"[2001:db8::2]:2112\"}}, \"round_trips\": [{trips}]}}"
    );
    let (mut wire, mut records) = (Wire::new(), Vec::new());
    irtt::read(json.as_bytes(), &origin(&wire), |record| {
        records.push(record);
        true
    })
    .unwrap();
    records.into_iter().for_each(|record| wire.record(record));
    let link = wire.report().links.remove(0);
    assert_eq!(
        (link.remote.as_str(), link.offset, link.loss),
        ("2001:db8::2", Some(ms(3.0)), Some(0.5))
    );
}
