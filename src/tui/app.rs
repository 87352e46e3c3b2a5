//! All that the screen depends on.

use std::sync::Arc;

use ratatui::layout::Rect;

use super::lists::{List, Order};
use super::screens::{SCREENS, Tab};
use super::viewport::Viewport;
use crate::analysis::report::{LinkReport, Place};
use crate::analysis::{Plot, PlotRequest};
use crate::model::{ClockName, LinkKey};
use crate::pipeline::{Command, Snapshot};
use crate::report::chart::link::View;
use crate::report::standing::Standings;

/// What the terminal can show.
#[derive(Clone, Copy, Default)]
pub struct Look {
    pub ascii: bool,
    pub no_colour: bool,
}

/// Where things were last drawn, for the mouse.
#[derive(Default)]
pub(super) struct Areas {
    pub tabs: Vec<(Rect, Tab)>,
    /// Each table's rows, with the place of its first.
    pub rows: Vec<(Rect, usize)>,
    pub plot: Rect,
}

#[derive(Default)]
pub struct App {
    pub(super) title: String,
    pub(super) look: Look,
    pub(super) snapshot: Snapshot,
    pub(super) story: Vec<Place>,
    pub(super) standings: Arc<Standings>,
    pub(super) is_crowd_open: bool,
    /// The clock that the user selected. Until then, the overview follows the worst finding.
    pub(super) clock: Option<ClockName>,
    pub(super) tab: Tab,
    pub(super) lists: [List; SCREENS.len()],
    pub(super) order: Order,
    /// The selected link, which keeps its selection when the rows move.
    pub(super) link: Option<LinkKey>,
    pub(super) view: View,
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
    requested: Option<PlotRequest>,
}

impl App {
    /// `title` names the inputs.
    pub fn new(title: &str, look: Look) -> Self {
        Self { title: crate::model::plain(title), look, ..Self::default() }
    }

    pub fn show(&mut self, snapshot: Snapshot) {
        let is_new = !Arc::ptr_eq(&snapshot.report, &self.snapshot.report);
        self.snapshot = snapshot;
        if is_new {
            self.story = self.snapshot.report.story();
            self.standings = Standings::of(&self.snapshot.report).into();
            self.refill();
        }
    }

    pub(super) fn refill(&mut self) {
        let (screen, wanted) = (self.tab.screen(), self.order.filter.to_lowercase());
        let matches = |&row: &usize| {
            wanted.is_empty() || (screen.words)(self, row).to_lowercase().contains(&wanted)
        };
        let mut rows: Vec<usize> = (0..(screen.count)(self)).filter(matches).collect();
        (screen.arrange)(self, &mut rows);
        let kept = match self.tab {
            Tab::LINKS => {
                self.snapshot.report.links.iter().position(|link| Some(link.key) == self.link)
            }
            Tab::OVERVIEW => self
                .clock
                .as_ref()
                .map_or(Some(self.standings.worst()), |name| self.standings.place(name)),
            _ => None,
        };
        let list = self.list();
        list.selected = rows.iter().position(|&row| Some(row) == kept).unwrap_or(list.selected);
        list.rows = rows;
        list.step(0);
        if self.tab == Tab::LINKS {
            self.follow_selection();
        }
    }

    pub(super) fn follow_selection(&mut self) {
        let selected = self.selected_link();
        let (key, local) =
            (selected.map(|link| link.key), |key: Option<LinkKey>| key.map(|key| key.local));
        let overlaps = selected
            .zip(self.viewport.times)
            .is_some_and(|(link, times)| link.start < times.high && times.low < link.end);
        // The same stretch of a neighbouring link is worth seeing, if it has one.
        if key != self.link && (local(key) != local(self.link) || !overlaps) {
            self.viewport = Viewport::default();
        }
        self.link = key;
    }

    pub(super) fn list(&mut self) -> &mut List {
        &mut self.lists[self.tab.0]
    }

    pub(super) fn current(&self) -> Option<usize> {
        self.lists[self.tab.0].current()
    }

    pub(super) fn selected_link(&self) -> Option<&LinkReport> {
        self.snapshot.report.links.get(self.lists[Tab::LINKS.0].current()?).map(|link| &**link)
    }

    pub(super) fn plot(&self) -> Option<Arc<Plot>> {
        self.snapshot.plot.clone().filter(|plot| Some(plot.link.key) == self.link)
    }

    /// What the analysis must be told, after a frame has shown how wide the plot is.
    pub fn take_commands(&mut self) -> Vec<Command> {
        // Braille has two dots to a column.
        let columns = usize::from(self.areas.plot.width) * 2;
        let wanted =
            self.link.map(|link| PlotRequest { link, columns, times: self.viewport.times });
        if self.tab == Tab::LINKS && wanted != self.requested {
            self.requested = wanted;
            self.commands.extend(wanted.map(Command::Plot));
        }
        std::mem::take(&mut self.commands)
    }
}
