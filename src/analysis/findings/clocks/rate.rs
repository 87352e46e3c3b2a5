//! A clock whose rate no daemon can correct.

use super::Subject;
use crate::analysis::clocks::spells::Run;
use crate::analysis::findings::Diagnosis;
use crate::analysis::link::LinkState;
use crate::analysis::report::{ClockFact, Severity};
use crate::analysis::spell::Spell;
use crate::estimate::stats::median_slope;
use crate::time::Skew;

/// A clock would have to run a hundred times too fast to seem the same.
const STANDSTILL: Skew = Skew::from_ppm(990_000.0);

pub fn clock_rate(subject: &Subject) -> Vec<Diagnosis> {
    let (clock, standing) = (subject.clock, &subject.clock.standing);
    let of_curve = |(spell, holds): (Spell<Run>, bool)| {
        let rate = spell.detail.rate(standing.noise, standing.bound)?;
        diagnosis(subject, rate, &spell.with(()).sized(spell.detail.total), holds)
    };
    match shared_slope(subject) {
        Some(rate) => Vec::from_iter(diagnosis(subject, rate, &Spell::new(subject.times), true)),
        None => clock.spells.rates.all(clock.measured).into_iter().filter_map(of_curve).collect(),
    }
}

/// Where steps come too often for any curve, the latest samples of most of a host's sources still show it.
fn shared_slope(subject: &Subject) -> Option<Skew> {
    let sources = || subject.views.iter().filter(|view| !view.is_gone).map(|view| view.state);
    let sources =
        || sources().filter(|link| link.is_source() && link.samples > 0 && link.kind.has_path());
    // Between the ticks of a coarse clock, the offset slides at a steady rate too.
    let beyond_tick = |link: &LinkState| {
        let poll = (link.end - link.start) / link.exchanges.max(1) as i64;
        link.usual_skew.filter(|skew| skew.over(poll).abs() > link.tick)
    };
    let mut skews: Vec<Skew> = sources().filter_map(beyond_tick).collect();
    let usual = median_slope(&mut skews).filter(|usual| usual.abs() > Skew::NTP_LIMIT)?;
    let alike = skews.iter().filter(|skew| (skew.ppm() / usual.ppm() - 1.0).abs() < 0.1).count();
    (alike * 2 > sources().count()).then_some(-usual)
}

fn diagnosis(subject: &Subject, slope: Skew, spell: &Spell, holds: bool) -> Option<Diagnosis> {
    if subject.views.is_empty() {
        return Some(subject.blame(
            ClockFact::Rate { rate: slope },
            Severity::Warning,
            spell,
            holds,
        ));
    }
    // A local clock that gains all of its own time is compared with one that does not move.
    if slope > STANDSTILL {
        let link = subject.trusted().chain(subject.sources()).next()?;
        let diagnosis = subject.blame(ClockFact::StandsStill, Severity::Error, spell, holds);
        return Some(Diagnosis { clock: link.remote.clone(), ..diagnosis }.seen_from(&link.local));
    }
    // The slope is against the local clock's own time, which is what runs wrong.
    let rate = Skew::from_ppm(slope.ppm() / (1.0 - slope.ppm() * 1e-6));
    Some(subject.blame(ClockFact::Rate { rate }, Severity::Warning, spell, holds))
}
