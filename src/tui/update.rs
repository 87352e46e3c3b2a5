//! Snapshots, keys and the mouse, applied to the state.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::app::App;
use super::keys::{self, KeyAction};
use super::lists::SORTS;
use super::screens::{self, LINKS, OVERVIEW, SCREENS};
use super::viewport::Viewport;
use crate::pipeline::{Command, Phase, Snapshot};
use crate::report::Length;
use crate::report::chart::link::PlotView;
use crate::report::clock_table::ClockTable;
use crate::time::{Bounds, Timestamp};

/// From a crawl to a day in about a second.
const SPEEDS: (f64, f64) = (1.0 / 64.0, 65_536.0);

impl App {
    pub fn show(&mut self, snapshot: Snapshot) {
        let is_new = !Arc::ptr_eq(&snapshot.report, &self.snapshot.report);
        self.snapshot = snapshot;
        if is_new {
            self.events = self.snapshot.report.all_events();
            self.clock_table = ClockTable::of(&self.snapshot.report).into();
            screens::refill(self);
        }
    }

    pub fn handle(&mut self, event: &Event) {
        match event {
            Event::Key(key) if !key.is_release() => self.key(key),
            Event::Mouse(mouse) => self.mouse(*mouse),
            _ => {}
        }
    }

    fn key(&mut self, key: &KeyEvent) {
        self.notice = None;
        match key.code {
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => self.quit = true,
            KeyCode::Char('z') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                self.suspend = true
            }
            _ if key.modifiers.contains(KeyModifiers::CONTROL) => {}
            code if self.typing => self.type_filter(code),
            code if self.help => (self.help, self.quit) = (false, code == KeyCode::Char('q')),
            code => keys::action(code).into_iter().for_each(|action| self.act(action)),
        }
    }

    fn type_filter(&mut self, key: KeyCode) {
        match key {
            KeyCode::Char(letter) => self.order.filter += &crate::model::plain(&letter.to_string()),
            KeyCode::Backspace => _ = self.order.filter.pop(),
            KeyCode::Esc => (self.typing, self.order.filter) = (false, String::new()),
            _ => self.typing = false,
        }
        screens::refill(self);
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let at = Position::new(mouse.column, mouse.row);
        let (rows, plot) =
            (self.areas.rows.iter().copied().find(|(area, _)| area.contains(at)), self.areas.plot);
        let tab = self.areas.tabs.iter().find(|(area, _)| area.contains(at)).map(|&(_, tab)| tab);
        let wheel = match mouse.kind {
            MouseEventKind::ScrollUp => -1,
            MouseEventKind::ScrollDown => 1,
            MouseEventKind::Down(_) => 0,
            _ => return,
        };
        self.help = false;
        if let Some(whole) = (screens::current(self).times)(self).filter(|_| plot.contains(at)) {
            let times = self.viewport.times.unwrap_or(whole);
            let share = (f64::from(at.x - plot.x) + 0.5) / f64::from(plot.width);
            self.viewport.cursor = Some(times.low + (times.high - times.low).scaled(share));
            if wheel != 0 {
                self.act(KeyAction::Zoom(-wheel));
            }
        } else if wheel != 0 {
            self.act(KeyAction::Select(wheel as isize));
        } else if let Some(tab) = tab {
            self.act(KeyAction::GoToTab(tab));
        } else if let Some((rows, first)) = rows {
            self.list().selected = first;
            self.act(KeyAction::Select((at.y - rows.y) as isize));
        }
    }

    fn act(&mut self, action: KeyAction) {
        match action {
            KeyAction::Select(by) => {
                self.list().step(by);
                (screens::current(self).select)(self);
            }
            KeyAction::Page(pages) => self.act(KeyAction::Select(
                pages
                    * self.areas.rows.iter().map(|(area, _)| area.height).fold(1, u16::max)
                        as isize,
            )),
            KeyAction::NextTab(by) => self.act(KeyAction::GoToTab(
                (self.tab as isize + by).rem_euclid(SCREENS.len() as isize) as usize,
            )),
            KeyAction::GoToTab(index) if index >= SCREENS.len() => {}
            KeyAction::GoToTab(index) => self.relist(|app| app.tab = index),
            KeyAction::Sort => self.relist(|app| {
                (app.order.sort, app.link, app.list().selected) =
                    ((app.order.sort + 1) % SORTS.len(), None, 0)
            }),
            KeyAction::Reverse => self.relist(|app| {
                (app.order.reversed, app.link, app.list().selected) = (!app.order.reversed, None, 0)
            }),
            KeyAction::Back => {
                self.relist(|app| (app.order.filter, app.viewport) = Default::default())
            }
            KeyAction::Open => _ = self.open(),
            KeyAction::Filter => self.typing = true,
            KeyAction::View => {
                self.view = self.selected_link().map_or(self.view, |link| self.view.next_on(link))
            }
            KeyAction::Whole => self.viewport.times = None,
            KeyAction::Zoom(_) | KeyAction::Pan(_) | KeyAction::Cursor(_) | KeyAction::Event(_) => {
                self.navigate(action)
            }
            KeyAction::Details => self.details = Some(!self.details_shown),
            KeyAction::Bounds => self.hides_bounds = !self.hides_bounds,
            KeyAction::Pause => {
                self.paused = !self.paused && self.snapshot.phase != Phase::Done;
                self.commands.push(Command::Pause(self.paused));
            }
            KeyAction::Speed(steps) => match &mut self.snapshot.phase {
                Phase::Replaying(speed) => {
                    *speed = (*speed * f64::from(steps).exp2()).clamp(SPEEDS.0, SPEEDS.1);
                    self.commands.push(Command::Speed(*speed));
                }
                _ => {
                    self.notice = Some(
                        "Only a running replay has a speed; start one with --speed.".to_owned(),
                    )
                }
            },
            KeyAction::Save => {
                self.notice =
                    Some(self.save().unwrap_or_else(|error| format!("Not saved: {error}")))
            }
            KeyAction::Help => self.help = true,
            KeyAction::Quit => self.quit = true,
        }
    }

    fn relist(&mut self, change: impl FnOnce(&mut Self)) {
        change(self);
        screens::refill(self);
    }

    fn navigate(&mut self, action: KeyAction) {
        let Some(whole) = (screens::current(self).times)(self) else { return };
        match action {
            KeyAction::Zoom(steps) => self.viewport.zoom(steps, whole),
            KeyAction::Pan(steps) => self.viewport.pan(steps, whole),
            KeyAction::Cursor(by) => self.viewport.move_cursor(by, self.areas.plot.width, whole),
            KeyAction::Event(direction) => {
                let times = (screens::current(self).events)(self);
                let (times, cursor) = (times.into_iter(), self.viewport.cursor);
                let next = match direction {
                    1.. => times.filter(|&time| Some(time) > cursor).min(),
                    _ => times.filter(|&time| cursor.is_none_or(|cursor| time < cursor)).max(),
                };
                match next {
                    Some(time) => self.viewport.jump_to(time, whole),
                    None => self.notice = Some("No further event.".to_owned()),
                }
            }
            _ => {}
        }
    }

    /// Goes from the selected row to its evidence, or opens or closes the list of clients.
    fn open(&mut self) -> Option<()> {
        let (report, row) = (self.snapshot.report.clone(), self.current()?);
        if self.tab == OVERVIEW && row == self.clock_table.all.len() {
            self.relist(|app| app.shows_clients = !app.shows_clients);
            return None;
        }
        let evidence = (screens::current(self).evidence)(self, row)?;
        let link = report.links.iter().find(|link| link.key == evidence.link)?;
        // An offset hides what the path did, and both directions show it.
        let is_path = link
            .events
            .iter()
            .any(|event| Some(event.time) == evidence.time && event.change.is_network());
        self.relist(|app| {
            (app.tab, app.link, app.order.filter, app.viewport) =
                (LINKS, Some(link.key), String::new(), Viewport::default());
            app.view = if is_path { PlotView::Corrected } else { PlotView::Offset };
        });
        self.viewport.jump_to(
            evidence.time?,
            Bounds { low: link.start, high: link.start }.including(link.end),
        );
        Some(())
    }

    /// Into new files in the current directory, as text and as JSON.
    fn save(&self) -> io::Result<String> {
        let stem = Timestamp::now().format("skewscope-%Y%m%d-%H%M%S");
        let create =
            |extension| File::create_new(format!("{stem}.{extension}")).map(BufWriter::new);
        let (mut text, mut json) = (create("txt")?, create("json")?);
        crate::report::text(&mut text, &self.snapshot.report, Length::All)?;
        serde_json::to_writer(&mut json as &mut dyn Write, &self.snapshot.report)?;
        text.flush().and(json.flush())?;
        Ok(format!("Saved {stem}.txt and .json"))
    }
}
