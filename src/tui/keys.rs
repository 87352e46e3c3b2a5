//! What each key does. The help screen is drawn from the same table.

use crossterm::event::KeyCode::{
    self, BackTab, Char, Down, End, Enter, Esc, Home, Left, PageDown, PageUp, Right, Tab, Up,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum KeyAction {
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
    keys: &'static [(KeyCode, KeyAction)],
}

const fn bind(
    label: &'static str,
    help: &'static str,
    keys: &'static [(KeyCode, KeyAction)],
) -> Binding {
    Binding { label, help, keys }
}

pub(super) const BINDINGS: [Binding; 18] = [
    bind(
        "↑ ↓ j k",
        "select a row",
        &[
            (Up, KeyAction::Select(-1)),
            (Char('k'), KeyAction::Select(-1)),
            (Down, KeyAction::Select(1)),
            (Char('j'), KeyAction::Select(1)),
        ],
    ),
    bind(
        "PgUp PgDn",
        "move by a page",
        &[(PageUp, KeyAction::Page(-1)), (PageDown, KeyAction::Page(1))],
    ),
    bind(
        "Home End",
        "first or last row",
        &[(Home, KeyAction::Select(isize::MIN)), (End, KeyAction::Select(isize::MAX))],
    ),
    bind(
        "Tab o 1-5",
        "change screen",
        &[
            (Tab, KeyAction::NextTab(1)),
            (BackTab, KeyAction::NextTab(-1)),
            (Char('o'), KeyAction::GoToTab(0)),
        ],
    ),
    bind("Enter", "this row's evidence", &[(Enter, KeyAction::Open)]),
    bind(
        "s S",
        "sort links, reverse",
        &[(Char('s'), KeyAction::Sort), (Char('S'), KeyAction::Reverse)],
    ),
    bind("/", "filter rows", &[(Char('/'), KeyAction::Filter)]),
    bind("w", "save the report", &[(Char('w'), KeyAction::Save)]),
    bind("Esc", "close, or clear", &[(Esc, KeyAction::Back)]),
    bind("v", "next view of the link", &[(Char('v'), KeyAction::View)]),
    bind(
        "+ - 0",
        "zoom in, out, show all",
        &[
            (Char('+'), KeyAction::Zoom(1)),
            (Char('='), KeyAction::Zoom(1)),
            (Char('-'), KeyAction::Zoom(-1)),
            (Char('0'), KeyAction::Whole),
        ],
    ),
    bind(
        "← → h l",
        "pan",
        &[
            (Left, KeyAction::Pan(-1)),
            (Char('h'), KeyAction::Pan(-1)),
            (Right, KeyAction::Pan(1)),
            (Char('l'), KeyAction::Pan(1)),
        ],
    ),
    bind(
        ", . < >",
        "move the cursor",
        &[
            (Char(','), KeyAction::Cursor(-1)),
            (Char('.'), KeyAction::Cursor(1)),
            (Char('<'), KeyAction::Cursor(-10)),
            (Char('>'), KeyAction::Cursor(10)),
        ],
    ),
    bind(
        "n N",
        "next, previous event",
        &[(Char('n'), KeyAction::Event(1)), (Char('N'), KeyAction::Event(-1))],
    ),
    bind(
        "d b",
        "link details, bounds",
        &[(Char('d'), KeyAction::Details), (Char('b'), KeyAction::Bounds)],
    ),
    bind("Space", "pause", &[(Char(' '), KeyAction::Pause)]),
    bind(
        "[ ]",
        "replay slower, faster",
        &[(Char('['), KeyAction::Speed(-1)), (Char(']'), KeyAction::Speed(1))],
    ),
    bind(
        "? q ^Z",
        "this help, quit, suspend",
        &[(Char('?'), KeyAction::Help), (Char('q'), KeyAction::Quit)],
    ),
];

pub(super) fn action(key: KeyCode) -> Option<KeyAction> {
    if let Char(digit @ '1'..='9') = key {
        return Some(KeyAction::GoToTab(digit as usize - '0' as usize));
    }
    BINDINGS
        .iter()
        .flat_map(|binding| binding.keys)
        .find(|(bound, _)| *bound == key)
        .map(|&(_, action)| action)
}
