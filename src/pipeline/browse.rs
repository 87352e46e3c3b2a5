//! Finding the packets of a link or a clock, by pairing the input's records again.

use std::collections::VecDeque;
use std::io;
use std::ops::ControlFlow;
use std::path::Path;

use super::Position;
use super::archive::Archive;
use super::backlog::Content;
use super::part::{Hosts, Side};
use crate::Limits;
use crate::capture::{Format, Writer, create_whole};
use crate::decode::{Decoder, Matcher};
use crate::model::{
    ClockName, FrameId, Frames, Heard, Host, LinkKey, Map, Notice, Observation, Observer,
    PacketCounts, Role, Sighting,
};
use crate::order::OrderBy;
use crate::time::{Bounds, Timestamp};

/// A list holds this many entries on each side of its focus. Scrolling past them asks again.
const AROUND: usize = 500;

/// Whose packets are wanted.
#[derive(Clone, Debug, PartialEq)]
pub enum Whose {
    Link(LinkKey),
    Clock(ClockName),
    Everyone,
}

/// An exchange, a lone packet or a row.
#[derive(Clone, Debug)]
pub struct Entry {
    pub time: Timestamp,
    pub frames: Frames,
    pub meaning: Meaning,
}

#[derive(Clone, Debug)]
pub enum Meaning {
    Observation(Box<Observation>),
    Notice(Host, Notice),
}

#[derive(Default)]
pub struct Listing {
    pub entries: Vec<Entry>,
    pub contents: Map<FrameId, Content>,
    /// The place of the entry that was asked for.
    pub focus: usize,
    /// Whether there are more before these, and after them.
    pub has_more: [bool; 2],
    /// Whether earlier packets are gone for good.
    pub has_forgotten: bool,
}

pub(super) struct Browser<'a> {
    pub archive: &'a mut Archive,
    /// How far the analysis has come.
    pub position: &'a Position,
    pub is_cancelled: &'a dyn Fn() -> bool,
}

impl Entry {
    /// The remote clock, or the host that a notice is about.
    pub fn host(&self) -> Host {
        match &self.meaning {
            Meaning::Observation(observation) => observation.link.remote,
            Meaning::Notice(host, _) => *host,
        }
    }

    /// Whether it is the focus, or after it.
    fn reaches(&self, focus: Sighting) -> bool {
        match self.frames.iter().max().zip(focus.frame).filter(|(a, b)| a.input() == b.input()) {
            Some((own, wanted)) => own >= wanted,
            None => self.time >= focus.time,
        }
    }
}

impl Browser<'_> {
    /// Without a focus, it lists the latest.
    pub fn list(&mut self, whose: &Whose, focus: Option<Sighting>) -> Listing {
        let mut listing = Listing { has_forgotten: self.archive.refresh(), ..Listing::default() };
        // For each clock, the entries before the focus and those from it on.
        let mut found: Map<Host, (VecDeque<Entry>, Vec<Entry>)> = Map::default();
        self.pair(whose, &mut |clock, entry| {
            let (before, after) = found.entry(clock).or_default();
            if !after.is_empty() || focus.is_some_and(|focus| entry.reaches(focus)) {
                listing.has_more[1] |= after.len() == AROUND;
                after.extend((after.len() < AROUND).then_some(entry));
            } else {
                listing.has_more[0] |= before.len() == AROUND && before.pop_front().is_some();
                before.push_back(entry);
            }
            if after.len() == AROUND && listing.has_more[1] {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let mut entries: Vec<Entry> = found
            .into_values()
            .flat_map(|(before, after)| before.into_iter().chain(after))
            .collect();
        // A lost request is known only later. Where a clock stepped back, only the file has the order.
        let input = |entry: &Entry| entry.frames.chief().map(FrameId::input);
        match entries.windows(2).all(|pair| input(&pair[0]) == input(&pair[1])) {
            true => entries.order_by(|entry| entry.frames.iter().min()),
            false => entries.order_by(|entry| entry.time),
        }
        let holds = |entry: &Entry| {
            entry.frames.iter().any(|frame| Some(frame) == focus.and_then(|f| f.frame))
        };
        let place = entries.iter().position(holds).or_else(|| {
            entries.iter().position(|entry| focus.is_some_and(|focus| entry.reaches(focus)))
        });
        listing.focus = place.unwrap_or(entries.len().saturating_sub(1));
        let mut wanted: Vec<FrameId> =
            entries.iter().flat_map(|entry| entry.frames.iter()).collect();
        wanted.sort_unstable();
        self.archive.contents(&wanted, |frame, content| {
            listing.contents.insert(frame, content);
            ControlFlow::Continue(())
        });
        Listing { entries, ..listing }
    }

    /// Writes a new pcapng file, and returns how many packets it holds.
    pub fn save(
        &mut self,
        whose: &Whose,
        times: Option<Bounds<Timestamp>>,
        path: &Path,
    ) -> io::Result<usize> {
        self.archive.refresh();
        let mut wanted = Vec::new();
        self.pair(whose, &mut |_, entry| {
            if times.is_none_or(|times| times.contains(entry.time)) {
                wanted.extend(entry.frames.iter().filter(|frame| !frame.is_line()));
            }
            ControlFlow::Continue(())
        });
        if wanted.is_empty() {
            return Err(io::Error::other("there is no packet in view; a log holds none"));
        }
        wanted.sort_unstable();
        create_whole(path, |out| {
            let (mut writer, mut written) = (Writer::new(out, Format::Pcapng)?, Ok(0));
            self.archive.contents(&wanted, |id, content| {
                let (Some(frame), Ok(count)) = (content.frame(), &written) else {
                    return ControlFlow::Break(());
                };
                let label = self.archive.names.input_label(id.input());
                written = writer.write(id.input().0 as usize, &label, &frame).map(|()| count + 1);
                ControlFlow::Continue(())
            });
            writer.finish().and(written)
        })
    }

    /// Gives each wanted entry with its capture's clock, until `keep` has enough of that clock.
    fn pair(&self, whose: &Whose, keep: &mut dyn FnMut(Host, Entry) -> ControlFlow<()>) {
        let (inputs, limits) = (self.archive.clocks(), Limits::default());
        let mut clocks = inputs.clone();
        clocks.sort_unstable();
        clocks.dedup();
        let named = if let Whose::Clock(name) = whose { vec![name.clone()] } else { Vec::new() };
        let hosts = Hosts::new(named, self.archive.names.clone());
        let mut sieve = Sieve {
            whose,
            hosts,
            keep,
            clock: Host::Label(0),
            last: None,
            flow: ControlFlow::Continue(()),
        };
        let is_shared =
            clocks.len() > 1 && !matches!(whose, Whose::Link(link) if link.role != Role::Capture);
        // The link's local clock comes first, as it did for the analysis.
        if let Whose::Link(link) = whose {
            clocks.order_by(|&clock| clock != link.local);
        }
        let mut matcher = Matcher::new(&clocks, limits.shared_packets / clocks.len().max(1));
        for (place, &clock) in clocks.iter().enumerate() {
            let (mut decoder, counts) =
                (Decoder::new(clock, limits.requests), &mut PacketCounts::default());
            let mut window = self.position.window.clone();
            (sieve.clock, sieve.flow) = (clock, ControlFlow::Continue(()));
            for input in (0..inputs.len()).filter(|&input| inputs[input] == clock) {
                let is_file = self.archive.is_file(input);
                self.archive.records(input, is_shared, &mut |record| {
                    sieve.flow?;
                    if (self.is_cancelled)()
                        || is_file
                            && record.frame.is_some_and(|frame| !self.position.has_read(frame))
                    {
                        return ControlFlow::Break(());
                    }
                    if window.side(record.time) == Side::Inside {
                        decoder.decode(record, counts, &mut sieve);
                        matcher.add(place, record);
                    }
                    ControlFlow::Continue(())
                });
            }
            decoder.finish(counts, &mut sieve);
        }
        sieve.flow = ControlFlow::Continue(());
        matcher.links(&mut sieve);
    }
}

struct Sieve<'a> {
    whose: &'a Whose,
    hosts: Hosts,
    keep: &'a mut dyn FnMut(Host, Entry) -> ControlFlow<()>,
    clock: Host,
    /// The packet of the last entry.
    last: Option<FrameId>,
    flow: ControlFlow<()>,
}

impl Sieve<'_> {
    fn give(&mut self, entry: Entry) {
        self.last = entry.frames.chief();
        if self.flow.is_continue() {
            self.flow = (self.keep)(self.clock, entry);
        }
    }
}

impl Observer for Sieve<'_> {
    fn observe(&mut self, observation: &Observation) {
        let link = observation.link;
        let is_wanted = match self.whose {
            Whose::Link(wanted) => *wanted == link,
            // A request's own stamp is shown with its exchange.
            _ => {
                self.hosts.wants(link.remote)
                    || link.role != Role::Sender && self.hosts.wants(link.local)
            }
        };
        if is_wanted {
            let (time, frames) = (observation.time, observation.frames);
            self.give(Entry {
                time,
                frames,
                meaning: Meaning::Observation(Box::new(*observation)),
            });
        }
    }

    fn notice(&mut self, host: Host, seen: Sighting, notice: Notice) {
        let is_wanted = match self.whose {
            Whose::Link(link) => {
                host == link.remote
                    || host == link.local && seen.frame.is_some_and(FrameId::is_line)
            }
            // What goes wrong in a PTP domain is often in another port's messages.
            _ => {
                self.hosts.wants(host)
                    || matches!(notice, Notice::Ptp(..))
                    || self.hosts.wants(self.clock)
            }
        };
        // These come with an observation.
        let is_routine = matches!(
            notice,
            Notice::Ptp(
                _,
                Heard::Sync { .. } | Heard::Answered(..) | Heard::ResponseWithoutSync,
                _
            )
        );
        if is_wanted && !is_routine && seen.frame.is_some() && seen.frame != self.last {
            let (time, frames) = (seen.time, Frames::one_way(seen.frame));
            self.give(Entry { time, frames, meaning: Meaning::Notice(host, notice) });
        }
    }
}
