//! The screens. Each is one file in `render` with a [`Screen`], and one line in [`SCREENS`].

use super::app::App;
use super::render::{links, mesh, overview, packets, timeline};
use super::screen::Screen;

/// A screen's digit key is its place here, counted from 1.
pub(super) const SCREENS: &[Screen] =
    &[overview::SCREEN, links::SCREEN, timeline::SCREEN, mesh::SCREEN, packets::SCREEN];
pub(super) const OVERVIEW: usize = 0;
/// The place of the screen that shows the evidence for the others.
pub(super) const LINKS: usize = 1;
pub(super) const TIMELINE: usize = 2;
const MESH: usize = 3;
/// It is opened from a row of another screen, and Tab passes it by.
pub(super) const PACKETS: usize = 4;

/// How many screens have a key. Without a loop, the mesh only repeats the links.
pub(super) fn tabs(app: &App) -> usize {
    MESH + usize::from(!app.snapshot.report.residuals.is_empty() || app.tab == MESH)
}

pub(super) fn current(app: &App) -> &'static Screen {
    &SCREENS[app.tab]
}

/// Works out the current screen's rows again.
pub(super) fn refill(app: &mut App) {
    let (screen, wanted) = (current(app), app.filter.to_lowercase());
    let matches = |&row: &usize| {
        wanted.is_empty() || (screen.words)(app, row).to_lowercase().contains(&wanted)
    };
    let mut rows: Vec<usize> = (0..(screen.count)(app)).filter(matches).collect();
    app.order().sort(&mut rows, |row, column| (screen.key)(app, row, column));
    (screen.arrange)(app, &mut rows);
    let kept = (screen.kept)(app);
    let list = app.list();
    list.selected = rows.iter().position(|&row| Some(row) == kept).unwrap_or(list.selected);
    list.rows = rows;
    list.step(0);
    if app.tab == LINKS {
        (screen.select)(app);
    }
}
