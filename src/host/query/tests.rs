//! The other daemons are run by the tests of the whole program. ntpd-rs ends at once if it may not set the clock.

use super::{Configuration, Query};
use crate::model::Selection::{Candidate, Selected, Unreachable};
use crate::time::Span;

/// Recorded from ntpd-rs 1.9.0. `ntp-ctl status` gave three sources at −6 µs, and one with 8 missing polls.
const RECORDED: &[u8] = include_bytes!("../../../tests/data/ntpd-rs.json");

#[test]
fn ntpd_rs_is_understood_with_or_without_a_length_and_not_when_cut_short() {
    let ask = |parts: &[&[u8]]| Query::NtpdRs.ask(&mut parts.iter(), &Configuration::default());
    let belief = ask(&[RECORDED, &[]]).unwrap();
    let states: Vec<_> =
        belief.sources.iter().map(|one| (&*one.name, one.association.state)).collect();
    assert_eq!(
        states,
        [
            ("192.0.2.3", Candidate),
            ("192.0.2.9", Unreachable),
            ("192.0.2.4", Selected),
            ("192.0.2.2", Candidate)
        ]
    );
    assert_eq!(belief.tracking.error, Some(Span::from_nanos(6_092)));
    assert_eq!(belief.sources[1].association.offset, None);

    let length = (RECORDED.len() as u64).to_be_bytes();
    assert_eq!(ask(&[&length, RECORDED, &[]]).unwrap(), belief);
    assert!((0..RECORDED.len()).all(|end| ask(&[&RECORDED[..end], &[]]).is_err()));
}
