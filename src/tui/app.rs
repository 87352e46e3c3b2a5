//! The state that every screen is drawn from. It knows none of them.

use std::sync::Arc;

use ratatui::layout::Rect;

use super::lists::{List, Order};
use super::viewport::Viewport;
use crate::analysis::report::{LinkReport, Place};
use crate::analysis::{Plot, PlotRequest};
use crate::model::{ClockName, LinkKey, Map};
use crate::pipeline::{Command, Snapshot};
use crate::report::chart::link::PlotView;
use crate::report::clock_table::ClockTable;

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
    /// Each table's rows, with the place of its first.
    pub rows: Vec<(Rect, usize)>,
    pub plot: Rect,
}

#[derive(Default)]
pub struct App {
    pub(super) title: String,
    pub(super) look: Look,
    pub(super) snapshot: Snapshot,
    pub(super) events: Vec<Place>,
    pub(super) clock_table: Arc<ClockTable>,
    pub(super) shows_clients: bool,
    /// The clock that the user selected. Until then, the overview follows the worst finding.
    pub(super) clock: Option<ClockName>,
    /// The place of the current screen, and each screen's rows.
    pub(super) tab: usize,
    lists: Map<usize, List>,
    pub(super) order: Order,
    /// The selected link, which keeps its selection when the rows move.
    pub(super) link: Option<LinkKey>,
    pub(super) view: PlotView,
    pub(super) viewport: Viewport,
    /// `None` shows the details where there is room beside the plot.
    pub(super) details: Option<bool>,
    pub(super) details_shown: bool,
    /// Without the bounds, the overview has room for the detail of the curves.
    pub(super) hides_bounds: bool,
    pub(super) typing: bool,
    pub(super) help: bool,
    pub(super) paused: bool,
    pub(super) quit: bool,
    pub(super) suspend: bool,
    /// Shown until the next key.
    pub(super) notice: Option<String>,
    pub(super) areas: Areas,
    pub(super) commands: Vec<Command>,
    /// The plot that the last frame wanted, and the one that the analysis was last asked for.
    pub(super) wanted: Option<PlotRequest>,
    requested: Option<PlotRequest>,
}

impl App {
    /// `title` names the inputs.
    pub fn new(title: &str, look: Look) -> Self {
        Self { title: crate::model::plain(title), look, ..Self::default() }
    }

    pub(super) fn list(&mut self) -> &mut List {
        self.lists.entry(self.tab).or_default()
    }

    pub(super) fn current(&self) -> Option<usize> {
        self.lists.get(&self.tab)?.current()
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
