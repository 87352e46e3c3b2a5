//! One frame, from the state. One file for each panel.

mod bars;
mod details;
mod empty;
mod help;
mod links;
mod mesh;
mod ntp;
mod plot;
mod stories;
mod table;
mod theme;

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};

use super::app::{App, Areas};
use super::lists::Tab;

pub fn draw(frame: &mut Frame, app: &mut App) {
    app.areas = Areas::default();
    let [top, body, bottom] =
        Layout::vertical([Constraint::Length(2), Constraint::Fill(1), Constraint::Length(1)])
            .areas(frame.area());
    bars::header(frame, top, app);
    bars::footer(frame, bottom, app);
    match app.tab {
        _ if app.current().is_none() => empty::draw(frame, body, app),
        Tab::Links => links::draw(frame, body, app),
        Tab::Mesh => mesh::draw(frame, body, app),
        Tab::Events => stories::events(frame, body, app),
        Tab::Ntp => ntp::draw(frame, body, app),
        Tab::Findings => stories::findings(frame, body, app),
    }
    if app.help {
        help::draw(frame, body);
    }
    theme::degrade(frame.buffer_mut(), app.look);
}
