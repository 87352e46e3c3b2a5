//! One finding. All that it says of time is derived here, from its spells.

use super::Detail;
use crate::analysis::findings::{Citation, Diagnosis};
use crate::analysis::report::{ClockFact, Fact, Finding, FindingSpell, FrameRef};
use crate::analysis::spell::Spell;
use crate::estimate::stats::steady_interval;
use crate::model::{FrameId, Names};
use crate::tuning::{KEPT_SPELLS, STREAMED_EVENTS};

/// Its message is yet to be put into words.
pub fn of(mut found: Diagnosis, cited: Citation, names: &Names, detail: Detail) -> Finding {
    // Where spells have been left out, only the latest still follow one another.
    let latest =
        found.spells.iter().rev().take_while(|spell| spell.count == 1).take(KEPT_SPELLS / 4);
    let starts: Vec<_> = latest.map(|spell| spell.times.low).collect();
    let period = match found.fact {
        Fact::Clock(ClockFact::Swings { period, .. }) => period,
        _ => steady_interval(starts.windows(2).map(|pair| pair[0] - pair[1]).collect()),
    };
    if detail == Detail::Brief {
        found.spells.keep(STREAMED_EVENTS);
    }
    let frame = |id: &FrameId| FrameRef {
        input: names.input_label(id.input()).to_string(),
        number: id.number(),
    };
    let spell = |spell: &Spell| FindingSpell {
        start: spell.times.low,
        end: spell.times.high,
        size: spell.size,
        loss: spell.loss,
        direction: spell.direction,
    };
    Finding {
        code: found.fact.code(),
        severity: found.severity,
        message: String::new(),
        first: found.first(),
        last: found.last(),
        count: found.spells.count().max(1),
        active: found.holds,
        spells: found.spells.iter().map(spell).collect(),
        explained_by: found.explained_by,
        period,
        frames: cited.frames.iter().map(frame).collect(),
        filter: cited.filter,
        first_frame: cited.frames.first().copied(),
        clock: found.clock,
        local: found.local,
        fact: found.fact,
    }
}

/// One that no packet shows.
pub fn unseen(found: Diagnosis) -> Finding {
    of(found, Citation { frames: Vec::new(), filter: None }, &Names::default(), Detail::Whole)
}
