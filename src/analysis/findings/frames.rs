//! The packets that show each finding.

use super::{Diagnosis, Evidence, filter};
use crate::analysis::report::{ClockFact, Fact, LogFact, NtpFact, PathFact};
use crate::analysis::{Reading, View};
use crate::model::{ClockName, FrameId, Map};
use crate::order::OrderBy;
use crate::time::Timestamp;

/// Two links show that a move was the local clock's own. More would only lengthen the list.
const MOST_LINKS: usize = 2;

/// A few packets or lines, and a Wireshark filter that keeps them.
pub struct Citation {
    pub frames: Vec<FrameId>,
    pub filter: Option<String>,
}

/// One for each finding.
pub fn cite(findings: &[Diagnosis], all: &Evidence) -> Vec<Citation> {
    let mut links: Map<&ClockName, Vec<&View>> =
        findings.iter().map(|finding| (&finding.clock, Vec::new())).collect();
    for view in all.views {
        for name in [&view.state.local, &view.state.remote] {
            links.get_mut(name).into_iter().for_each(|own| own.push(view));
        }
    }
    for own in links.values_mut() {
        own.order_by(|view| std::cmp::Reverse((view.state.is_source(), view.state.samples)));
    }
    let citation = |finding: &Diagnosis| {
        let (mut own, spells) = (links[&finding.clock].clone(), &finding.spells);
        // Another host may find nothing wrong with the same server.
        if own.iter().any(|view| finding.also_from.contains(&view.state.local)) {
            own.retain(|view| finding.also_from.contains(&view.state.local));
        }
        let ends = spells
            .first()
            .zip(spells.last())
            .map(|(first, last)| [first.frames[0], last.frames[1]]);
        let mut frames: Vec<FrameId> = ends.into_iter().flatten().flatten().collect();
        if frames.is_empty() && ends.is_some() {
            let times = moments(finding);
            let covers = |view: &&View| {
                times.iter().any(|time| (view.state.start..=view.state.end).contains(time))
            };
            // Only a source that is right shows the local clock as it was.
            let clock = all.clocks.get(&finding.clock);
            let is_right =
                |view: &View| clock.is_some_and(|clock| clock.standing.trusts(&view.state.remote));
            if matches!(finding.fact, Fact::Clock(ClockFact::NoSources { .. }))
                && own.iter().any(|view| view.state.is_source())
            {
                own.retain(|view| view.state.is_source());
            }
            own.order_by(|view| (!covers(view), !is_right(view)));
            own.truncate(MOST_LINKS);
            frames = own.iter().flat_map(|view| near(view, finding, &times)).collect();
        }
        frames.sort_unstable();
        frames.dedup();
        Citation { filter: filter::of(finding, &frames, &own), frames }
    };
    findings.iter().map(citation).collect()
}

/// When the finding is best seen.
fn moments(finding: &Diagnosis) -> Vec<Timestamp> {
    match finding.fact {
        Fact::Clock(ClockFact::Stepped { times, .. }) => vec![times.middle()],
        Fact::Clock(ClockFact::LocalOffset { spell, .. })
        | Fact::Clock(ClockFact::Falseticker { spell, .. })
        | Fact::Path(PathFact::FullLink { spell, .. }) => {
            vec![spell.low, spell.middle()]
        }
        Fact::Clock(ClockFact::NoSources { spell, .. })
        | Fact::Log(LogFact::LogPauses { spell, .. }) => vec![spell.middle()],
        _ => finding.first().into_iter().chain(finding.last()).collect(),
    }
}

/// The link's packets just after these times. A change also needs the one before.
fn near(view: &View, finding: &Diagnosis, times: &[Timestamp]) -> Vec<FrameId> {
    match finding.fact {
        Fact::Ntp(NtpFact::BadTimestamps { .. })
            if let frames @ [_, ..] = &view.link.set_aside_frames()[..] =>
        {
            return frames.iter().rev().take(2).copied().collect();
        }
        // These are read from what the source said last.
        Fact::Ntp(NtpFact::RootDistance { .. })
        | Fact::Ntp(NtpFact::LocalReference { .. })
        | Fact::Ntp(NtpFact::TimingLoop { .. })
        | Fact::Ntp(NtpFact::FollowsClient { .. }) => {
            return view
                .link
                .history
                .readings
                .last()
                .and_then(|last| last.frame)
                .into_iter()
                .collect();
        }
        _ => {}
    }
    let is_change = match finding.fact {
        Fact::Clock(ClockFact::WholeSeconds { has_jumped, .. }) => has_jumped,
        Fact::Clock(ClockFact::Stepped { .. })
        | Fact::Log(LogFact::LoggedStep { .. })
        | Fact::Clock(ClockFact::SourcesStepped { .. })
        | Fact::Clock(ClockFact::NoSources { .. })
        | Fact::Log(LogFact::LogPauses { .. })
        | Fact::Clock(ClockFact::LeapMissed { .. }) => true,
        _ => false,
    };
    let history = &view.link.history;
    let readings = || history.archive.iter().chain(&history.readings);
    let around = |&time: &Timestamp| {
        // A clock that steps back passes the same time again later.
        let is_it =
            |(a, b): &(&Reading, &Reading)| a.time <= time && (time < b.time || b.time < a.time);
        let (before, after) = match readings().zip(readings().skip(1)).find(is_it) {
            _ if readings().next().is_some_and(|first| time <= first.end()) => {
                (None, readings().next())
            }
            Some((before, after)) => (Some(before).filter(|_| is_change), Some(after)),
            None => (history.readings.last(), None),
        };
        before.into_iter().chain(after).filter_map(|reading| reading.frame)
    };
    let frames: Vec<FrameId> = times.iter().flat_map(around).collect();
    if frames.is_empty() { view.link.latest_frame.into_iter().collect() } else { frames }
}
