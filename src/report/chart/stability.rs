//! ADEV, TDEV and MTIE against the averaging time, on logarithmic scales.

use std::ops::RangeInclusive;

use crate::analysis::report::{LinkReport, Stability};

pub const NAMES: [&str; 3] = ["ADEV", "TDEV (s)", "MTIE (s)"];

/// All in powers of ten.
pub struct Chart {
    pub lines: [Vec<(f64, f64)>; 3],
    pub across: RangeInclusive<i32>,
    pub up: RangeInclusive<i32>,
    pub note: String,
}

/// `None` with too few samples.
pub fn chart(link: &LinkReport) -> Option<Chart> {
    let figures: [fn(&Stability) -> f64; 3] = [|s| s.adev, |s| s.tdev_secs, |s| s.mtie_secs];
    let lines = figures.map(|figure| {
        let points = link.stability.iter().map(|s| (s.tau.secs().log10(), figure(s).log10()));
        points.filter(|(_, height)| height.is_finite()).collect::<Vec<_>>()
    });
    let decades = |part: fn(&(f64, f64)) -> f64| {
        let values = || lines.iter().flatten().map(part);
        let low = values().reduce(f64::min)?.floor() as i32;
        Some(low..=(values().reduce(f64::max)?.ceil() as i32).max(low + 1))
    };
    let note = match link.stability.iter().position(|figures| !figures.shows_network) {
        _ if !link.kind.has_path() => "These are a daemon's filtered offsets, so they show its servo and the network too.".to_owned(),
        None => "Queueing explains these figures: they show the network, and the clocks are at least this stable.".to_owned(),
        Some(0) => "The clocks' own changes are above the network's noise at every interval.".to_owned(),
        Some(first) => format!("Below {} these figures show the network more than the clocks.", link.stability[first].tau),
    };
    Some(Chart { across: decades(|point| point.0)?, up: decades(|point| point.1)?, lines, note })
}

pub fn tau_label(decade: i32) -> String {
    format!("{:.*} s", (-decade).max(0) as usize, 10_f64.powi(decade))
}
