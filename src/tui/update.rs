//! Snapshots, keys and the mouse, applied to the state.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::app::{App, Prompt};
use super::keys::{self, KeyAction};
use super::lists::Order;
use super::render::links;
use super::screens::{self, LINKS, OVERVIEW, PACKETS, TIMELINE};
use super::timeline::{self, Entry};
use super::viewport::Viewport;
use crate::analysis::Shown;
use crate::capture::create_whole;
use crate::model::ClockName;
use crate::pipeline::{Command, Phase, Snapshot, Target};
use crate::report::Length;
use crate::report::chart::link::PlotView;
use crate::report::clock_table::ClockTable;
use crate::time::{Bounds, Timestamp};

impl App {
    pub fn show(&mut self, mut snapshot: Snapshot) {
        let of_host = snapshot.of_host.take();
        if of_host.as_ref().map(|(host, _)| host) != self.focus.as_ref() {
            // The analysis has yet to hear of it, or is a new one that has gone to another time.
            if !matches!(snapshot.phase, Phase::Seeking(_)) {
                self.commands.push(Command::Focus(self.focus.clone()));
            }
        } else if let Some((_, report)) = of_host {
            snapshot.report = report;
        }
        let has_arrived = matches!(self.snapshot.phase, Phase::Seeking(_));
        match snapshot.phase {
            Phase::Seeking(_) => return self.snapshot.phase = snapshot.phase,
            Phase::Replaying(speed) => _ = self.playback.speed.get_or_insert(speed),
            Phase::Done => {
                self.playback.length = self.playback.length.max(Some(snapshot.position.records))
            }
            _ => {}
        }
        if snapshot.now != self.snapshot.now {
            self.arrived = Some(std::time::Instant::now());
        }
        let is_new = !Arc::ptr_eq(&snapshot.report, &self.snapshot.report);
        self.snapshot = snapshot;
        if let Some(now) = self.snapshot.now.filter(|_| has_arrived) {
            self.viewport.end_at(now);
        }
        if is_new {
            self.events = self.snapshot.report.all_events();
            self.timeline = timeline::entries(&self.snapshot.report, &self.events).into();
            self.clock_table = ClockTable::of(&self.snapshot.report).into();
            screens::refill(self);
            if self.tab == PACKETS
                && (has_arrived || self.packets.follows && !self.packets.is_asking)
            {
                self.ask_for_packets(None);
            }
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
            code if self.prompt.is_some() => self.type_key(code),
            code => match keys::action(code) {
                Some(KeyAction::Scroll(by) | KeyAction::Select(by @ (-1 | 1))) if self.help => {
                    self.act(KeyAction::Scroll(by))
                }
                action if self.help => {
                    (self.help, self.scroll, self.quit) =
                        (false, 0, action == Some(KeyAction::Quit))
                }
                action => action.into_iter().for_each(|action| self.act(action)),
            },
        }
    }

    fn type_key(&mut self, key: KeyCode) {
        let text =
            if let Some(Prompt::Time(text)) = &mut self.prompt { text } else { &mut self.filter };
        match key {
            KeyCode::Char(letter) => *text += &crate::model::plain(&letter.to_string()),
            KeyCode::Backspace => _ = text.pop(),
            KeyCode::Esc => (*text, self.prompt) = (String::new(), None),
            _ => {
                if let Some(Prompt::Time(text)) =
                    self.prompt.take().filter(|_| key == KeyCode::Enter)
                {
                    self.go_to_time(&text);
                }
            }
        }
        screens::refill(self);
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let at = Position::new(mouse.column, mouse.row);
        let (rows, plot) =
            (Some(self.areas.rows).filter(|(area, _)| area.contains(at)), self.areas.plot);
        let tab = self.areas.tabs.iter().find(|(area, _)| area.contains(at)).map(|&(_, tab)| tab);
        let wheel = match mouse.kind {
            MouseEventKind::ScrollUp => -1,
            MouseEventKind::ScrollDown => 1,
            MouseEventKind::Down(_) => 0,
            _ => return,
        };
        self.help = false;
        if let Some(whole) = (screens::current(self).times)(self).filter(|_| plot.contains(at)) {
            let times = self.viewport.shown.of(whole);
            let share = (f64::from(at.x - plot.x) + 0.5) / f64::from(plot.width);
            self.viewport.cursor = Some(times.low + (times.high - times.low).scaled(share));
            if wheel != 0 {
                self.act(KeyAction::Zoom(-wheel));
            }
        } else if wheel != 0 {
            self.act(KeyAction::Select(wheel as isize));
        } else if let Some(tab) = tab {
            self.act(KeyAction::GoToTab(tab));
        } else if let Some(&(_, title)) =
            self.areas.titles.iter().find(|(area, _)| area.contains(at))
        {
            let old = self.order();
            self.sort(Order {
                column: Some(title),
                reversed: old.column == Some(title) && !old.reversed,
            });
        } else if let Some((rows, first)) = rows {
            self.list().selected = first;
            self.act(KeyAction::Select((at.y - rows.y) as isize));
        }
    }

    fn act(&mut self, action: KeyAction) {
        match action {
            KeyAction::Select(by) => {
                self.list().step(by);
                self.scroll = 0;
                (screens::current(self).select)(self);
                if self.tab == PACKETS {
                    self.page_packets();
                }
            }
            KeyAction::Page(pages) => {
                self.act(KeyAction::Select(pages * self.areas.rows.0.height.max(1) as isize))
            }
            KeyAction::Scroll(by) => {
                self.scroll = self.scroll.saturating_add_signed(by).min(self.areas.hidden_lines)
            }
            KeyAction::NextTab(by) => {
                let tabs = screens::tabs(self);
                self.go_to_tab(
                    (self.tab.min(tabs - 1) as isize + by).rem_euclid(tabs as isize) as usize
                );
            }
            KeyAction::GoToTab(index) if index < screens::tabs(self) => self.go_to_tab(index),
            KeyAction::GoToTab(_) => {}
            KeyAction::Sort => {
                let (all, old) = ((screens::current(self).sorts)(self), self.order().column);
                let next =
                    all.iter().position(|&title| Some(title) == old).map_or(0, |place| place + 1);
                self.sort(Order { column: all.get(next).copied(), reversed: false });
            }
            KeyAction::Reverse => {
                let old = self.order();
                self.sort(Order { reversed: !old.reversed, ..old });
            }
            KeyAction::Back if self.tab == PACKETS && self.filter.is_empty() => {
                self.toggle_packets()
            }
            KeyAction::Back
                if self.focus.is_some()
                    && self.filter.is_empty()
                    && self.viewport.cursor.is_none() =>
            {
                self.set_focus(None)
            }
            KeyAction::Back => self.relist(|app| (app.filter, app.viewport) = Default::default()),
            KeyAction::Open => _ = self.open(),
            KeyAction::Packets => self.toggle_packets(),
            KeyAction::Filter => self.prompt = Some(Prompt::Filter),
            KeyAction::Columns => self.shows_recent = Some(!self.shows_recent()),
            KeyAction::View => {
                self.view = self.selected_link().map_or(self.view, |link| self.view.next_on(link))
            }
            KeyAction::Method => self.next_method(),
            KeyAction::Whole => self.viewport.shown = Shown::All,
            KeyAction::Follow if self.tab == PACKETS => self.ask_for_packets(None),
            KeyAction::Follow => self.viewport.follow(),
            KeyAction::Zoom(_) | KeyAction::Pan(_) | KeyAction::Cursor(_) | KeyAction::Event(_) => {
                self.navigate(action)
            }
            KeyAction::Details => self.details = links::next_details(self),
            KeyAction::Bounds => self.fits_bounds = !self.fits_bounds,
            KeyAction::Pause => self.toggle_pause(),
            KeyAction::Speed(steps) => self.change_speed(steps),
            KeyAction::GoToTime => self.prompt = Some(Prompt::Time(String::new())),
            KeyAction::GoToRow => self.go_before_row(),
            KeyAction::Step(by) => self.step(by),
            KeyAction::Restart => self.replay_from(0),
            KeyAction::GoToEnd => self.playback.request = Some(Target::End),
            KeyAction::SavePackets => self.save_packets(),
            KeyAction::Save => {
                self.notice =
                    Some(self.save().unwrap_or_else(|error| format!("Not saved: {error}")))
            }
            KeyAction::Help => (self.help, self.scroll) = (true, 0),
            KeyAction::Quit => self.quit = true,
        }
    }

    pub(super) fn go_to_tab(&mut self, tab: usize) {
        self.relist(|app| (app.tab, app.scroll) = (tab, 0));
    }

    /// The new first row is the one that the user is after.
    fn sort(&mut self, order: Order) {
        self.relist(|app| app.list().order = order);
        self.act(KeyAction::Select(isize::MIN));
    }

    fn relist(&mut self, change: impl FnOnce(&mut Self)) {
        change(self);
        screens::refill(self);
    }

    fn navigate(&mut self, action: KeyAction) {
        let Some(whole) = (screens::current(self).times)(self) else { return };
        match action {
            KeyAction::Zoom(steps) => self.viewport.zoom(steps, whole, self.is_running()),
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
            self.relist(|app| app.shows_folded = !app.shows_folded);
            return None;
        }
        if self.tab == OVERVIEW
            && let Some(host) =
                self.clock_table.all[row].recorder(&report).filter(|_| report.has_hosts_apart())
        {
            self.set_focus(Some(host.name.clone()));
            return None;
        }
        if self.tab == TIMELINE
            && let Entry::Finding(finding) = self.timeline[row]
        {
            self.open_clock(&report.findings[finding].clock);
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
            (app.tab, app.link, app.filter, app.viewport) =
                (LINKS, Some(link.key), String::new(), Viewport::default());
            app.view = if is_path || app.clock_table.has_paths {
                PlotView::Corrected
            } else {
                PlotView::Offset
            };
        });
        self.viewport.jump_to(
            evidence.time?,
            Bounds { low: link.start, high: link.start }.including(link.end),
        );
        Some(())
    }

    /// Shows one host of a fleet alone, or all again with that one selected.
    fn set_focus(&mut self, host: Option<ClockName>) {
        self.commands.push(Command::Focus(host.clone()));
        self.clock = std::mem::replace(&mut self.focus, host);
        (self.filter, self.viewport, self.link) = Default::default();
        self.go_to_tab(OVERVIEW);
    }

    /// A host that has no clock of its own on the overview still has packets.
    fn open_clock(&mut self, name: &ClockName) {
        let Some(place) = self.clock_table.place(name) else { return self.toggle_packets() };
        self.shows_folded |= self.clock_table.first_folded.is_some_and(|first| place >= first);
        (self.clock, self.filter, self.viewport) =
            (Some(name.clone()), String::new(), Viewport::default());
        self.go_to_tab(OVERVIEW);
    }

    /// Into new files in the current directory, as text and as JSON.
    fn save(&self) -> io::Result<String> {
        let stem = Timestamp::now().format("skewscope-%Y%m%d-%H%M%S");
        let (report, mut text, mut json) = (&self.snapshot.report, Vec::new(), Vec::new());
        crate::report::text(&mut text, report, Length::All)?;
        serde_json::to_writer(&mut json as &mut dyn Write, report)?;
        let [text_path, json_path] =
            ["txt", "json"].map(|kind| PathBuf::from(format!("{stem}.{kind}")));
        create_whole(&text_path, |mut file| file.write_all(&text))?;
        create_whole(&json_path, |mut file| file.write_all(&json))
            .inspect_err(|_| _ = std::fs::remove_file(&text_path))?;
        Ok(format!("Saved {stem}.txt and .json"))
    }
}
