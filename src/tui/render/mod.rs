//! One frame, from the state. One file for each panel.

mod bars;
mod details;
mod empty;
pub(super) mod events;
pub(super) mod findings;
mod graph;
mod help;
pub(super) mod links;
pub(super) mod mesh;
pub(super) mod overview;
mod plot;
pub(super) mod sources;
mod stability;
mod table;
mod theme;

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};

use super::app::{App, Areas};

pub fn draw(frame: &mut Frame, app: &mut App) {
    app.areas = Areas::default();
    let [top, body, bottom] =
        Layout::vertical([Constraint::Length(2), Constraint::Fill(1), Constraint::Length(1)])
            .areas(frame.area());
    bars::header(frame, top, app);
    bars::footer(frame, bottom, app);
    match app.current() {
        Some(_) => (app.tab.screen().draw)(frame, body, app),
        None => empty::draw(frame, body, app),
    }
    if app.help {
        help::draw(frame, body);
    }
    theme::degrade(frame.buffer_mut(), app.look);
}
