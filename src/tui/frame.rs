//! One frame, from the state.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};

use super::app::{App, Areas};
use super::render::{bars, empty, help, theme};
use super::screens;

pub fn draw(frame: &mut Frame, app: &mut App) {
    app.areas = Areas::default();
    let [top, body, bottom] =
        Layout::vertical([Constraint::Length(2), Constraint::Fill(1), Constraint::Length(1)])
            .areas(frame.area());
    bars::header(frame, top, app);
    match app.current() {
        Some(_) => (screens::current(app).draw)(frame, body, app),
        None => empty::draw(frame, body, app),
    }
    bars::footer(frame, bottom, app);
    if app.help {
        help::draw(frame, frame.area(), app);
    }
    theme::degrade(frame.buffer_mut(), app.look);
}
