//! What each key does. The help screen is drawn from the same table.

use crossterm::event::KeyCode::{
    self, BackTab, Char, Down, End, Enter, Esc, Home, Left, PageDown, PageUp, Right, Tab, Up,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    /// By rows, or by pages.
    Select(isize),
    Page(isize),
    NextTab(isize),
    GoToTab(usize),
    Open,
    Sort,
    Reverse,
    Filter,
    View,
    Zoom(i32),
    Pan(i64),
    Whole,
    Cursor(i64),
    Event(i64),
    Details,
    Bounds,
    Pause,
    Speed(i32),
    Save,
    Help,
    Back,
    Quit,
}

pub(super) struct Binding {
    pub label: &'static str,
    pub help: &'static str,
    keys: &'static [(KeyCode, Action)],
}

const fn bind(
    label: &'static str,
    help: &'static str,
    keys: &'static [(KeyCode, Action)],
) -> Binding {
    Binding { label, help, keys }
}

pub(super) const BINDINGS: [Binding; 18] = [
    bind(
        "↑ ↓ j k",
        "select a row",
        &[
            (Up, Action::Select(-1)),
            (Char('k'), Action::Select(-1)),
            (Down, Action::Select(1)),
            (Char('j'), Action::Select(1)),
        ],
    ),
    bind("PgUp PgDn", "move by a page", &[(PageUp, Action::Page(-1)), (PageDown, Action::Page(1))]),
    bind(
        "Home End",
        "first or last row",
        &[(Home, Action::Select(isize::MIN)), (End, Action::Select(isize::MAX))],
    ),
    bind(
        "Tab o 1-5",
        "change screen",
        &[
            (Tab, Action::NextTab(1)),
            (BackTab, Action::NextTab(-1)),
            (Char('o'), Action::GoToTab(0)),
        ],
    ),
    bind("Enter", "this row's evidence", &[(Enter, Action::Open)]),
    bind("s S", "sort links, reverse", &[(Char('s'), Action::Sort), (Char('S'), Action::Reverse)]),
    bind("/", "filter rows", &[(Char('/'), Action::Filter)]),
    bind("w", "save the report", &[(Char('w'), Action::Save)]),
    bind("Esc", "close, or clear", &[(Esc, Action::Back)]),
    bind("v", "next view of the link", &[(Char('v'), Action::View)]),
    bind(
        "+ - 0",
        "zoom in, out, show all",
        &[
            (Char('+'), Action::Zoom(1)),
            (Char('='), Action::Zoom(1)),
            (Char('-'), Action::Zoom(-1)),
            (Char('0'), Action::Whole),
        ],
    ),
    bind(
        "← → h l",
        "pan",
        &[
            (Left, Action::Pan(-1)),
            (Char('h'), Action::Pan(-1)),
            (Right, Action::Pan(1)),
            (Char('l'), Action::Pan(1)),
        ],
    ),
    bind(
        ", . < >",
        "move the cursor",
        &[
            (Char(','), Action::Cursor(-1)),
            (Char('.'), Action::Cursor(1)),
            (Char('<'), Action::Cursor(-10)),
            (Char('>'), Action::Cursor(10)),
        ],
    ),
    bind(
        "n N",
        "next, previous event",
        &[(Char('n'), Action::Event(1)), (Char('N'), Action::Event(-1))],
    ),
    bind(
        "d b",
        "link details, bounds",
        &[(Char('d'), Action::Details), (Char('b'), Action::Bounds)],
    ),
    bind("Space", "pause", &[(Char(' '), Action::Pause)]),
    bind(
        "[ ]",
        "replay slower, faster",
        &[(Char('['), Action::Speed(-1)), (Char(']'), Action::Speed(1))],
    ),
    bind(
        "? q ^Z",
        "this help, quit, suspend",
        &[(Char('?'), Action::Help), (Char('q'), Action::Quit)],
    ),
];

pub(super) fn action(key: KeyCode) -> Option<Action> {
    if let Char(digit @ '1'..='9') = key {
        return Some(Action::GoToTab(digit as usize - '0' as usize));
    }
    BINDINGS
        .iter()
        .flat_map(|binding| binding.keys)
        .find(|(bound, _)| *bound == key)
        .map(|&(_, action)| action)
}
