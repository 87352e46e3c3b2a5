//! All the links' events as one list.

use super::{Event, Report};
use crate::model::ClockName;

/// Where in a report an event is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Place {
    Link {
        link: usize,
        event: usize,
    },
    /// A step of a local clock, which shows on all of its links.
    Finding(usize),
}

/// An event, and whose it is.
pub(crate) struct Told<'a> {
    pub clock: &'a ClockName,
    pub event: &'a Event,
    pub summary: String,
    pub sentence: &'a str,
}

impl Report {
    /// Every event in time order. A step of the local clock appears once.
    pub(crate) fn story(&self) -> Vec<Place> {
        let local_steps: Vec<_> = self
            .findings
            .iter()
            .enumerate()
            .filter_map(|(i, f)| Some((i, &f.clock, f.event.as_ref()?)))
            .collect();
        let mut story: Vec<_> = local_steps
            .iter()
            .map(|&(index, _, event)| (event.time, Place::Finding(index)))
            .collect();
        for (link, report) in self.links.iter().enumerate() {
            let is_own = |event: &Event| {
                !local_steps
                    .iter()
                    .any(|&(_, clock, step)| step.is_same_jump(event) && *clock == report.local)
            };
            let own = report.events.iter().enumerate().filter(|(_, event)| is_own(event));
            story.extend(own.map(|(event, told)| (told.time, Place::Link { link, event })));
        }
        story.sort_by_key(|&(time, _)| time);
        story.into_iter().map(|(_, place)| place).collect()
    }

    pub(crate) fn told(&self, place: Place) -> Option<Told<'_>> {
        Some(match place {
            Place::Link { link, event } => {
                let (clock, event) =
                    (&self.links.get(link)?.remote, self.links[link].events.get(event)?);
                Told { clock, event, summary: event.change.to_string(), sentence: &event.evidence }
            }
            Place::Finding(index) => {
                let finding = self.findings.get(index)?;
                let event = finding.event.as_ref()?;
                // The local clock moved the other way from the offsets.
                let summary = format!("local step {:+}", -event.jump()?);
                Told { clock: &finding.clock, event, summary, sentence: &finding.message }
            }
        })
    }
}
