//! Asking for packets, and taking the answers.

use super::app::{App, PacketList};
use super::screens::{self, LINKS, OVERVIEW, PACKETS};
use crate::analysis::Shown;
use crate::model::Sighting;
use crate::pipeline::{Answer, Query, Whose};
use crate::report::numbers::grouped;
use crate::time::{Bounds, Timestamp};

impl App {
    /// Lists the selected row's packets, or closes the list.
    pub(super) fn toggle_packets(&mut self) {
        if self.tab == PACKETS {
            let (tab, filter) = std::mem::take(&mut self.packets.parent);
            self.filter = filter;
            return self.go_to_tab(tab);
        }
        let own = self.current().and_then(|row| (screens::current(self).packets)(self, row));
        let (whose, focus) = own.unwrap_or((Whose::Everyone, None));
        let parent = (self.tab, std::mem::take(&mut self.filter));
        self.packets = PacketList { whose: Some(whose), parent, ..PacketList::default() };
        self.go_to_tab(PACKETS);
        self.list().order = Default::default();
        self.ask_for_packets(focus);
    }

    /// Without a focus, the list keeps up with the latest.
    pub(super) fn ask_for_packets(&mut self, focus: Option<Sighting>) {
        self.queries.extend(self.packets.whose.clone().map(|whose| Query::List(whose, focus)));
        (self.packets.is_asking, self.packets.follows) = (true, focus.is_none());
    }

    /// After the selection has moved: at either end of the list, there may be more.
    pub(super) fn page_packets(&mut self) {
        let Some((row, listing)) = self.current().zip(self.packets.listing.clone()) else { return };
        let (entry, is_last) = (&listing.entries[row], row + 1 == listing.entries.len());
        self.packets.follows = is_last && !listing.has_more[1];
        if (row == 0 && listing.has_more[0] || is_last && listing.has_more[1])
            && !self.packets.is_asking
        {
            self.ask_for_packets(Some(Sighting { time: entry.time, frame: entry.frames.chief() }));
        }
    }

    pub(super) fn save_packets(&mut self) {
        let whole =
            (screens::current(self).times)(self).filter(|_| self.viewport.shown != Shown::All);
        let in_view = whole.map(|whole| self.viewport.shown.of(whole));
        let (whose, times) = match (self.tab, self.link, &self.packets) {
            (PACKETS, _, PacketList { whose: Some(whose), listing: Some(listing), .. }) => {
                (whose.clone(), Bounds::spanning(listing.entries.iter().map(|entry| entry.time)))
            }
            (LINKS, Some(link), _) => (Whose::Link(link), in_view),
            (OVERVIEW, ..) => (Whose::Everyone, in_view),
            _ => {
                let own =
                    self.current().and_then(|row| (screens::current(self).packets)(self, row));
                (own.map_or(Whose::Everyone, |own| own.0), None)
            }
        };
        let path = Timestamp::now().format("skewscope-%Y%m%d-%H%M%S.pcapng");
        self.queries.push(Query::Save(whose, times, path.into()));
        // Saving takes the place of a list that was still being made.
        self.packets.is_asking = false;
        self.notice = Some("Saving the packets…".to_owned());
    }

    pub(super) fn answer(&mut self, answer: Answer) {
        match answer {
            Answer::Length(length) => self.playback.length = Some(length),
            Answer::Saved(path, Ok(count)) => {
                self.notice =
                    Some(format!("Saved {} packets as {}", grouped(count as u64), path.display()));
            }
            Answer::Saved(_, Err(error)) => self.notice = Some(format!("Not saved: {error}")),
            // The user has left the latest packets since this was asked for.
            Answer::Listing(_, None, _) if !self.packets.follows => self.packets.is_asking = false,
            Answer::Listing(whose, _, listing)
                if Some(&whose) == self.packets.whose.as_ref() && self.tab == PACKETS =>
            {
                let focus = listing.focus;
                (self.packets.listing, self.packets.is_asking) = (Some(listing.into()), false);
                screens::refill(self);
                let list = self.list();
                list.select(
                    list.rows.iter().position(|&row| row == focus).unwrap_or(list.selected),
                );
            }
            Answer::Listing(..) => {}
            Answer::Refused(reason) => {
                if self.tab == PACKETS {
                    self.toggle_packets();
                }
                self.notice = Some(reason);
            }
        }
    }
}
