//! Findings and events in one list: each finding with what happened while it held, then the other events.

use crate::analysis::report::{
    Attributed, Code, Fact, Finding, FindingSpell, Place, Report, Severity,
};
use crate::model::{ClockName, Map};
use crate::order::OrderBy;
use crate::time::{Bounds, Span, Timestamp};

/// A spell and an event may be dated by the two ends of one exchange, which are less than this apart.
const ONE_EXCHANGE: Span = Span::from_secs(1);

/// Findings and spells are given by their places in the report.
#[derive(Clone, Copy)]
pub(super) enum Entry {
    Finding(usize),
    Spell { finding: usize, spell: usize },
    Event { finding: Option<usize>, place: Place },
}

impl Entry {
    /// The finding that it is, or stands under.
    pub fn finding(self) -> Option<usize> {
        match self {
            Self::Finding(finding) | Self::Spell { finding, .. } => Some(finding),
            Self::Event { finding, .. } => finding,
        }
    }

    pub fn time(self, report: &Report) -> Option<Timestamp> {
        match self {
            Self::Finding(finding) => report.findings[finding].first,
            Self::Spell { finding, spell } => Some(report.findings[finding].spells[spell].start),
            Self::Event { place, .. } => Some(report.attributed(place)?.event.time),
        }
    }
}

/// `events` are in time order. A finding that another explains is told with that one.
pub(super) fn entries(report: &Report, events: &[Place]) -> Vec<Entry> {
    let told = || report.findings.iter().enumerate().filter(|(_, one)| one.explained_by.is_none());
    let mut of_clock: Map<&ClockName, Vec<usize>> = Map::default();
    told().for_each(|(place, one)| of_clock.entry(&one.clock).or_default().push(place));

    let mut under: Vec<Vec<(Place, Attributed)>> =
        report.findings.iter().map(|_| Vec::new()).collect();
    let mut others = Vec::new();
    for (place, listed) in events.iter().filter_map(|&at| Some((at, report.attributed(at)?))) {
        let mut own = of_clock.get(listed.clock).into_iter().flatten();
        match own.find(|&&finding| is_part_of(&listed, &report.findings[finding])) {
            Some(&finding) => under[finding].push((place, listed)),
            None => others.push(Entry::Event { finding: None, place }),
        }
    }

    let mut all = Vec::new();
    for (finding, one) in told() {
        // A lone spell is in the finding's sentence, and an event says more than the spell that it is in.
        let is_news = |&spell: &usize| {
            one.spells.len() > 1
                && !under[finding].iter().any(|(_, listed)| falls_in(listed, &one.spells[spell]))
        };
        let spells =
            (0..one.spells.len()).filter(is_news).map(|spell| Entry::Spell { finding, spell });
        let events =
            under[finding].iter().map(|&(place, _)| Entry::Event { finding: Some(finding), place });
        let mut parts: Vec<Entry> = spells.chain(events).collect();
        parts.order_by(|part| part.time(report));
        all.push(Entry::Finding(finding));
        all.extend(parts);
    }
    all.extend(others);
    all
}

/// What is only info, such as a server's free-running clock, holds all along and causes no event.
fn is_part_of(listed: &Attributed, finding: &Finding) -> bool {
    (finding.severity > Severity::Info || finding.code == Code::LocalClockStep)
        && listed.event.change.is_network() == matches!(finding.fact, Fact::Path(_))
        && finding.spells.iter().any(|spell| falls_in(listed, spell))
}

fn falls_in(Attributed { event, .. }: &Attributed, spell: &FindingSpell) -> bool {
    let times = Bounds::between(
        event.detection.unseen_since.unwrap_or(event.time),
        event.change.until().unwrap_or(event.time),
    );
    times.widened(ONE_EXCHANGE).overlaps(Bounds::between(spell.start, spell.end))
}
