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
    Method,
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
    SavePackets,
    Packets,
    Columns,
    Follow,
    Scroll(isize),
    GoToTime,
    GoToRow,
    Restart,
    GoToEnd,
    /// By exchanges.
    Step(i64),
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

pub(super) const BINDINGS: [Binding; 24] = [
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
        "PgDn End",
        "a page on, the last row",
        &[
            (PageUp, KeyAction::Page(-1)),
            (PageDown, KeyAction::Page(1)),
            (Home, KeyAction::Select(isize::MIN)),
            (End, KeyAction::Select(isize::MAX)),
        ],
    ),
    bind(
        "J K",
        "scroll a long text",
        &[(Char('J'), KeyAction::Scroll(1)), (Char('K'), KeyAction::Scroll(-1))],
    ),
    bind(
        "Tab 1-4",
        "change screen",
        &[
            (Tab, KeyAction::NextTab(1)),
            (BackTab, KeyAction::NextTab(-1)),
            (Char('o'), KeyAction::GoToTab(0)),
        ],
    ),
    bind("Enter", "this row's evidence", &[(Enter, KeyAction::Open)]),
    bind("p", "this row's packets", &[(Char('p'), KeyAction::Packets)]),
    bind("s S", "sort, reverse", &[(Char('s'), KeyAction::Sort), (Char('S'), KeyAction::Reverse)]),
    bind("/", "filter rows", &[(Char('/'), KeyAction::Filter)]),
    bind("t", "the links' other columns", &[(Char('t'), KeyAction::Columns)]),
    bind(
        "w W",
        "save the report, packets",
        &[(Char('w'), KeyAction::Save), (Char('W'), KeyAction::SavePackets)],
    ),
    bind("Esc", "close, or clear", &[(Esc, KeyAction::Back)]),
    bind(
        "v m",
        "next view, next method",
        &[(Char('v'), KeyAction::View), (Char('m'), KeyAction::Method)],
    ),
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
        "← → h l f",
        "pan, follow the newest",
        &[
            (Char('f'), KeyAction::Follow),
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
    bind("d", "the link's details", &[(Char('d'), KeyAction::Details)]),
    bind("b", "scale to the bounds", &[(Char('b'), KeyAction::Bounds)]),
    bind("Space", "pause, go on", &[(Char(' '), KeyAction::Pause)]),
    bind(
        "[ ]",
        "replay slower, faster",
        &[(Char('['), KeyAction::Speed(-1)), (Char(']'), KeyAction::Speed(1))],
    ),
    bind(
        "g G",
        "go to a time, to this row",
        &[(Char('g'), KeyAction::GoToTime), (Char('G'), KeyAction::GoToRow)],
    ),
    bind(
        "x X",
        "one exchange on, back",
        &[(Char('x'), KeyAction::Step(1)), (Char('X'), KeyAction::Step(-1))],
    ),
    bind(
        "r e",
        "restart, go to the end",
        &[(Char('r'), KeyAction::Restart), (Char('e'), KeyAction::GoToEnd)],
    ),
    bind(
        "? q ^Z",
        "this help, quit, suspend",
        &[(Char('?'), KeyAction::Help), (Char('q'), KeyAction::Quit)],
    ),
];

pub(super) fn action(key: KeyCode) -> Option<KeyAction> {
    if let Char(digit @ '1'..='9') = key {
        return Some(KeyAction::GoToTab(digit as usize - '1' as usize));
    }
    BINDINGS
        .iter()
        .flat_map(|binding| binding.keys)
        .find(|(bound, _)| *bound == key)
        .map(|&(_, action)| action)
}
