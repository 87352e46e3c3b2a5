//! The state that every screen is drawn from. It knows none of them.

use std::sync::Arc;
use std::time::Instant;

use ratatui::layout::Rect;

use super::lists::{List, Order};
use super::timeline::Entry;
use super::viewport::Viewport;
use crate::analysis::methods::Method;
use crate::analysis::report::{LinkReport, Place};
use crate::analysis::{Plot, PlotRequest};
use crate::model::{ClockName, LinkKey, Map};
use crate::pipeline::{Command, Listing, Phase, Query, Snapshot, Target, Whose};
use crate::report::chart::link::PlotView;
use crate::report::clock_table::ClockTable;
use crate::time::{Span, Timestamp};

/// What the terminal can show.
#[derive(Clone, Copy, Default)]
pub struct Look {
    pub ascii: bool,
    pub no_colour: bool,
}

/// Where things were last drawn, for the mouse.
#[derive(Default)]
pub(super) struct Areas {
    pub tabs: Vec<(Rect, usize)>,
    /// The table's rows, with the place of the first.
    pub rows: (Rect, usize),
    pub titles: Vec<(Rect, &'static str)>,
    pub plot: Rect,
    /// How many lines of text are out of view.
    pub hidden_lines: usize,
}

/// What the user is typing.
pub(super) enum Prompt {
    Filter,
    Time(String),
}

/// What `d` opens beside a link's plot.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Details {
    /// What its source announces, and the routers on the way.
    Remote,
    /// The queueing, and the test of the fit.
    Fit,
}

/// The Packets screen.
#[derive(Default)]
pub(super) struct PacketList {
    pub whose: Option<Whose>,
    /// `None` until the first answer comes.
    pub listing: Option<Arc<Listing>>,
    pub is_asking: bool,
    /// Whether it keeps up with the latest packets.
    pub follows: bool,
    /// The screen that it was opened from, and that screen's filter.
    pub parent: (usize, String),
}

/// Moving through a recording.
#[derive(Default)]
pub(super) struct Playback {
    /// Where the user wants to go, until the player is told.
    pub request: Option<Target>,
    /// The method that the user has chosen, likewise.
    pub method: Option<Method>,
    /// Where the player last went.
    pub target: Option<Target>,
    /// The records in the whole input, once they have been counted.
    pub length: Option<u64>,
    /// That of the last replay.
    pub speed: Option<f64>,
}

#[derive(Default)]
pub struct App {
    pub(super) title: String,
    pub(super) look: Look,
    pub(super) snapshot: Snapshot,
    pub(super) events: Vec<Place>,
    pub(super) timeline: Arc<[Entry]>,
    pub(super) clock_table: Arc<ClockTable>,
    pub(super) shows_folded: bool,
    /// The clock that the user selected. Until then, the overview follows the worst finding.
    pub(super) clock: Option<ClockName>,
    /// The host of a fleet that is shown alone.
    pub(super) focus: Option<ClockName>,
    /// The place of the current screen, and each screen's rows.
    pub(super) tab: usize,
    lists: Map<usize, List>,
    pub(super) filter: String,
    pub(super) packets: PacketList,
    pub(super) playback: Playback,
    /// When the latest packet was first shown.
    pub(super) arrived: Option<Instant>,
    /// Whether the links show their recent round trips first. `None` does so while they are live.
    pub(super) shows_recent: Option<bool>,
    /// The first line in view of any text that does not fit.
    pub(super) scroll: usize,
    /// The selected link, which keeps its selection when the rows move.
    pub(super) link: Option<LinkKey>,
    pub(super) view: PlotView,
    /// The method that the user chose last. Reports may not have caught up with it.
    pub(super) method: Option<Method>,
    pub(super) viewport: Viewport,
    pub(super) details: Option<Details>,
    /// Whether the overview's scale holds the bounds, and not only the curves.
    pub(super) fits_bounds: bool,
    pub(super) prompt: Option<Prompt>,
    pub(super) help: bool,
    pub(super) paused: bool,
    pub(super) quit: bool,
    pub(super) suspend: bool,
    /// Shown until the next key.
    pub(super) notice: Option<String>,
    pub(super) areas: Areas,
    pub(super) commands: Vec<Command>,
    pub(super) queries: Vec<Query>,
    /// The plot that the last frame wanted, and the one that the analysis was last asked for.
    pub(super) wanted: Option<PlotRequest>,
    pub(super) requested: Option<PlotRequest>,
}

impl App {
    /// `title` names the inputs.
    pub fn new(title: &str, look: Look) -> Self {
        Self { title: crate::model::plain(title), look, ..Self::default() }
    }

    pub(super) fn list(&mut self) -> &mut List {
        self.lists.entry(self.tab).or_default()
    }

    pub(super) fn order(&self) -> Order {
        self.lists.get(&self.tab).map(|list| list.order).unwrap_or_default()
    }

    pub(super) fn shows_recent(&self) -> bool {
        self.shows_recent.unwrap_or(self.snapshot.phase == Phase::Live)
    }

    pub(super) fn current(&self) -> Option<usize> {
        self.lists.get(&self.tab)?.current()
    }

    /// Whether more packets are on their way.
    pub(super) fn is_running(&self) -> bool {
        matches!(self.snapshot.phase, Phase::Live | Phase::Replaying(_))
    }

    /// On the input's clock. On a live input it runs on while no packet comes.
    pub(super) fn now(&self) -> Option<Timestamp> {
        if self.snapshot.phase != Phase::Live || self.paused {
            return self.snapshot.now;
        }
        let latest = self.snapshot.now.zip(self.arrived);
        Some(latest.map_or_else(Timestamp::now, |(time, shown)| {
            time + Span::from_duration(shown.elapsed())
        }))
    }

    pub(super) fn selected_link(&self) -> Option<&LinkReport> {
        self.snapshot
            .report
            .links
            .iter()
            .map(|link| &**link)
            .find(|link| Some(link.key) == self.link)
    }

    pub(super) fn plot(&self) -> Option<Arc<Plot>> {
        self.snapshot.plot.clone().filter(|plot| Some(plot.link.key) == self.link)
    }

    /// What the analysis must be told, after a frame has shown how wide the plot is.
    pub fn take_commands(&mut self) -> Vec<Command> {
        if let Some(wanted) = self.wanted.take().filter(|&wanted| Some(wanted) != self.requested) {
            self.requested = Some(wanted);
            self.commands.push(Command::Plot(wanted));
        }
        std::mem::take(&mut self.commands)
    }
}
