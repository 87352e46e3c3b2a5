//! Keys and the mouse, applied to the state.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::app::App;
use super::keys::{self, Action};
use super::lists::{SORTS, Tab};
use super::viewport::Viewport;
use crate::analysis::report::{LinkReport, Place};
use crate::pipeline::{Command, Phase};
use crate::report::chart::View;
use crate::time::{Bounds, Timestamp};

/// From a crawl to a day in about a second.
const SPEEDS: (f64, f64) = (1.0 / 64.0, 65_536.0);

impl App {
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
        self.refill();
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let at = Position::new(mouse.column, mouse.row);
        let (rows, plot) = (self.areas.rows, self.areas.plot);
        let tab = self.areas.tabs.iter().find(|(area, _)| area.contains(at)).map(|&(_, tab)| tab);
        let wheel = match mouse.kind {
            MouseEventKind::ScrollUp => -1,
            MouseEventKind::ScrollDown => 1,
            MouseEventKind::Down(_) => 0,
            _ => return,
        };
        self.help = false;
        if let Some(times) = self
            .plot()
            .filter(|_| self.tab == Tab::Links && plot.contains(at))
            .map(|plot| plot.times)
        {
            let share = (f64::from(at.x - plot.x) + 0.5) / f64::from(plot.width);
            self.viewport.cursor = Some(times.low + (times.high - times.low).scaled(share));
            if wheel != 0 {
                self.act(Action::Zoom(-wheel));
            }
        } else if wheel != 0 {
            self.act(Action::Select(wheel as isize));
        } else if let Some(tab) = tab {
            self.act(Action::GoToTab(tab as usize));
        } else if rows.contains(at) {
            self.list().selected = self.list().top();
            self.act(Action::Select((at.y - rows.y) as isize));
        }
    }

    fn act(&mut self, action: Action) {
        match action {
            Action::Select(by) => {
                self.list().step(by);
                if self.tab == Tab::Links {
                    self.follow_selection();
                }
            }
            Action::Page(pages) => {
                self.act(Action::Select(pages * self.areas.rows.height.max(1) as isize))
            }
            Action::NextTab(by) => self.act(Action::GoToTab(
                (self.tab as isize + by).rem_euclid(Tab::ALL.len() as isize) as usize,
            )),
            Action::GoToTab(index) => self.relist(|app| app.tab = Tab::ALL[index]),
            Action::Sort => self.relist(|app| {
                (app.order.sort, app.link, app.list().selected) =
                    ((app.order.sort + 1) % SORTS.len(), None, 0)
            }),
            Action::Reverse => self.relist(|app| {
                (app.order.reversed, app.link, app.list().selected) = (!app.order.reversed, None, 0)
            }),
            Action::Back => {
                self.relist(|app| (app.order.filter, app.viewport) = Default::default())
            }
            Action::Open => _ = self.open(),
            Action::Filter => self.typing = true,
            Action::View => self.view = View::ALL[(self.view as usize + 1) % View::ALL.len()],
            Action::Whole => self.viewport.times = None,
            Action::Zoom(_) | Action::Pan(_) | Action::Cursor(_) | Action::Event(_) => {
                self.navigate(action)
            }
            Action::Details => self.details = Some(!self.details_shown),
            Action::Pause => {
                self.paused = !self.paused && self.snapshot.phase != Phase::Done;
                self.commands.push(Command::Pause(self.paused));
            }
            Action::Speed(steps) => match &mut self.snapshot.phase {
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
            Action::Save => {
                self.notice =
                    Some(self.save().unwrap_or_else(|error| format!("Not saved: {error}")))
            }
            Action::Help => self.help = true,
            Action::Quit => self.quit = true,
        }
    }

    fn relist(&mut self, change: impl FnOnce(&mut Self)) {
        change(self);
        self.refill();
    }

    fn navigate(&mut self, action: Action) {
        let Some(plot) = self.plot().filter(|_| self.tab == Tab::Links) else { return };
        match action {
            Action::Zoom(steps) => self.viewport.zoom(steps, plot.whole),
            Action::Pan(steps) => self.viewport.pan(steps, plot.whole),
            Action::Cursor(by) => self.viewport.move_cursor(by, self.areas.plot.width, plot.whole),
            Action::Event(direction) => {
                let (times, cursor) =
                    (plot.link.events.iter().map(|event| event.time), self.viewport.cursor);
                let next = match direction {
                    1.. => times.filter(|&time| Some(time) > cursor).min(),
                    _ => times.filter(|&time| cursor.is_none_or(|cursor| time < cursor)).max(),
                };
                match next {
                    Some(time) => self.viewport.jump_to(time, plot.whole),
                    None => self.notice = Some("No further event on this link.".to_owned()),
                }
            }
            _ => {}
        }
    }

    /// Goes from the selected row of another screen to its link, and its event if it has one.
    fn open(&mut self) -> Option<()> {
        let (report, row) = (self.snapshot.report.clone(), self.current()?);
        let busiest = |name: &crate::model::ClockName| {
            let involved =
                report.links.iter().filter(|link| link.remote == *name || link.local == *name);
            involved.max_by_key(|link| (link.remote == *name, link.samples))
        };
        let (link, time): (&std::sync::Arc<LinkReport>, _) = match self.tab {
            Tab::Links => return None,
            Tab::Mesh => (busiest(&report.clocks[row].name)?, None),
            Tab::Ntp => {
                (report.links.iter().find(|link| link.key == report.sources[row].key)?, None)
            }
            Tab::Findings => (busiest(&report.findings[row].clock)?, report.findings[row].first),
            Tab::Events => match self.story[row] {
                Place::Link { link, event } => {
                    (&report.links[link], Some(report.links[link].events[event].time))
                }
                Place::Clock { clock, event } => (
                    busiest(&report.clocks[clock].name)?,
                    Some(report.clocks[clock].events[event].time),
                ),
            },
        };
        self.relist(|app| {
            (app.tab, app.link, app.order.filter, app.viewport) =
                (Tab::Links, Some(link.key), String::new(), Viewport::default())
        });
        self.viewport
            .jump_to(time?, Bounds { low: link.start, high: link.start }.including(link.end));
        Some(())
    }

    /// Into new files in the current directory, as text and as JSON.
    fn save(&self) -> io::Result<String> {
        let stem = Timestamp::now().format("skewscope-%Y%m%d-%H%M%S");
        let create =
            |extension| File::create_new(format!("{stem}.{extension}")).map(BufWriter::new);
        let (mut text, mut json) = (create("txt")?, create("json")?);
        crate::report::text(&mut text, &self.snapshot.report)?;
        serde_json::to_writer(&mut json, &self.snapshot.report)?;
        text.flush().and(json.flush())?;
        Ok(format!("Saved {stem}.txt and .json"))
    }
}
