//! Tables of one-way delays, and of exchanges with one remote stamp.

use super::{Columns, Origin, Rows, read, read_with};
use crate::decode::log::unknown_columns;
use crate::model::Names;
use crate::testing::ms;

/// A row a second. The remote gains 50 µs in each, and up to 1 ms of queueing comes on top.
fn rows(row: impl Fn(i64, f64, f64) -> String) -> String {
    let one = |t: i64| {
        let (gained, queue) = (t as f64 * 0.05, (t * t * 7 % 101) as f64 / 100.0);
        row(1_800_000_000 + t, 60.0 + gained + queue, 60.0 - gained + queue) + "\n"
    };
    (0..600).map(one).collect()
}

fn numbered(time: &str, forward: &str) -> Columns {
    let (time, forward) = (Some(time.to_owned()), Some(forward.to_owned()));
    Columns { time, forward, unit: Some(ms(1.0)), ..Columns::default() }
}

#[test]
fn one_way_delays_give_their_skew_however_they_are_laid_out() {
    let both = rows(|time, out, back| format!("{time},{out:.3},{back:.3}"));
    let bare = both.replace(',', " ");
    let by_name = Columns { reverse: Some("down_ms".to_owned()), ..Columns::default() };
    for (columns, text, samples) in [
        (Columns::default(), format!("time,forward_ms,reverse_ms\n{both}"), 1_200),
        (Columns::default(), format!("Time,Forward delay (ms),other\n{both}"), 600),
        (by_name, format!("time,up_ms,down_ms\n{both}"), 600),
        (numbered("1", "2"), format!("when,there,back\n{both}"), 600),
        (numbered("1", "2"), format!("# my trace\n{bare}"), 600),
        (numbered("1", "2"), bare.replace(' ', ";").replace('.', ","), 600),
        (numbered("1", "2"), bare.clone(), 600),
    ] {
        let (report, problems) = read_with(columns, &text);
        let link = &report.links[0];
        assert_eq!((link.samples, problems.len()), (samples, 0), "{text:.40}");
        assert!((link.skew.unwrap().ppm() - 50.0).abs() < 0.5, "{text:.40}: {:?}", link.skew);
    }
}

#[test]
fn one_remote_stamp_is_an_exchange_and_a_stamp_may_carry_its_unit() {
    let (report, problems) = read("t1,t2,t4\n1800000000000ms,1800000005.05s,1800000000100ms\n");
    let link = &report.links[0];
    assert_eq!(
        (problems.len(), link.offset, link.rtt_min),
        (0, Some(ms(5_000.0)), Some(ms(100.0)))
    );
}

#[test]
fn only_a_header_that_is_exactly_ours_names_a_clock() {
    let (report, _) = read("time,offset_s,Local time,server\n1800000000,0.1,10:14:27,b\n");
    assert_eq!((report.links[0].local.as_str(), report.links[0].remote.as_str()), ("a", "b"));
}

#[test]
fn round_trips_whose_floor_slopes_may_be_one_way_delays() {
    let warns = |text: String| {
        let mut table =
            Rows::recognise("time,delay_ms", &Origin::unnamed("a".into(), Names::default()))
                .unwrap()
                .unwrap();
        text.lines().for_each(|line| table.read(1, line, true, &mut drop).unwrap());
        table.finish(&mut drop).unwrap();
        table.take_assumption().is_some_and(|warning| warning.contains("--forward-column"))
    };
    assert!(warns(rows(|time, out, _| format!("{time},{out:.3}"))));
    assert!(!warns(rows(|time, out, back| format!("{time},{:.3}", out + back))));
}

#[test]
fn a_flag_is_advised_only_for_a_column_that_says_what_it_holds() {
    let advice =
        |header| unknown_columns([header, "1800000000,20.1"], &Columns::default()).unwrap();
    assert!(advice("sent at,owd_ms").contains("--forward-column \"owd_ms\";"));
    assert!(advice("when,value").contains("--time-column \"when\", and give"));
    assert!(advice("1799999999,20.3").starts_with("it has no header"));
}
