//! All the events as one list.

use super::{Clock, Event, Report};
use crate::model::ClockName;
use crate::order::OrderBy;

/// Where in a report an event is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Place {
    Link {
        link: usize,
        event: usize,
    },
    /// A clock's own, which shows on all of its links.
    Clock {
        clock: usize,
        event: usize,
    },
}

/// An event, and whose it is.
pub(crate) struct Attributed<'a> {
    pub clock: &'a ClockName,
    pub event: &'a Event,
    /// If not, it only happened on the link to that clock.
    pub is_its_own: bool,
}

impl Clock {
    /// Its own events that account for one of a link, at whose local or remote end it is.
    fn events_behind<'a>(
        &'a self,
        event: &'a Event,
        is_remote: bool,
    ) -> impl Iterator<Item = &'a Event> {
        let place = self.events.partition_point(|own| own.time < event.time);
        let near = self.events[place.saturating_sub(2)..].iter().take(4);
        near.filter(move |own| own.detection.explains(&event.detection, is_remote))
    }
}

impl Report {
    pub(crate) fn clock(&self, name: &ClockName) -> Option<&super::Clock> {
        self.clocks.get(self.clocks.binary_search_by(|clock| clock.name.cmp(name)).ok()?)
    }

    /// The events of the clocks at a link's ends that account for one of its own.
    fn owners<'a>(
        &'a self,
        link: &'a super::LinkReport,
        event: &'a Event,
    ) -> impl Iterator<Item = &'a Event> {
        [(&link.local, false), (&link.remote, true)].into_iter().flat_map(
            move |(name, is_remote)| {
                self.clock(name)
                    .into_iter()
                    .flat_map(move |clock| clock.events_behind(event, is_remote))
            },
        )
    }

    /// Whether a clock is only the capture's own, under its address.
    pub(crate) fn took_capture(&self, name: &ClockName) -> bool {
        let Some(host) = self.links.first().map(|link| &link.local) else { return false };
        let links = &self.links
            [self.links.partition_point(|link| link.local == *host && link.remote < *name)..];
        links.iter().take_while(|link| link.remote == *name).any(|link| link.took_capture)
    }

    pub(crate) fn host(&self) -> Option<&ClockName> {
        self.host.as_ref()
    }

    /// Every event in time order. What several links show of one clock appears once.
    pub(crate) fn all_events(&self) -> Vec<Place> {
        let mut all_events = Vec::new();
        for (clock, report) in self.clocks.iter().enumerate() {
            let shared =
                report.events.iter().enumerate().filter(|(_, event)| event.detection.is_shared());
            all_events.extend(shared.map(|(event, one)| (one.time, Place::Clock { clock, event })));
        }
        for (link, report) in self.listed_links().filter(|(_, link)| !link.events.is_empty()) {
            let is_own = |event: &Event| {
                let mut owners = self.owners(report, event).peekable();
                // A jump of chronyd's corrected clock that is no clock's own was only a correction.
                let is_correction = report.relation.is_corrected
                    && event.detection.jump().is_some()
                    && owners.peek().is_none();
                !is_correction && owners.all(|own| !own.detection.is_shared())
            };
            let own = report.events.iter().enumerate().filter(|(_, event)| is_own(event));
            all_events.extend(own.map(|(event, one)| (one.time, Place::Link { link, event })));
        }
        all_events.order_by(|&(time, _)| time);
        all_events.into_iter().map(|(_, place)| place).collect()
    }

    pub(crate) fn attributed(&self, place: Place) -> Option<Attributed<'_>> {
        let (clock, events, event) = match place {
            Place::Link { link, event } => {
                (&self.links.get(link)?.remote, &self.links[link].events, event)
            }
            Place::Clock { clock, event } => {
                (&self.clocks.get(clock)?.name, &self.clocks[clock].events, event)
            }
        };
        let event = events.get(event)?;
        let is_its_own = matches!(place, Place::Clock { .. })
            || self.clock(clock).is_some_and(|own| own.events_behind(event, true).next().is_some());
        Some(Attributed { clock, event, is_its_own })
    }
}
