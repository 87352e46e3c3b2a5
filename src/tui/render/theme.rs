//! Colours, and doing without them. Colour never carries a meaning on its own.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Style};
use ratatui::text::Line;
use ratatui::widgets::{Block, BorderType};

use crate::analysis::report::{Change, Severity};
use crate::estimate::reliability::Verdict;
use crate::report::chart::errors::MOST_CLOCKS;
use crate::tui::app::Look;

// Mid-tones, which read on both black and white. Text and background stay the terminal's own.
pub const CLOUDS: [Color; 2] = [Color::Indexed(33), Color::Indexed(166)];
/// One for each clock on the overview. This host's is the terminal's own, which stands out most.
pub const INKS: [Color; MOST_CLOCKS] = [
    Color::Reset,
    Color::Indexed(33),
    Color::Indexed(166),
    Color::Indexed(35),
    Color::Indexed(134),
    Color::Indexed(37),
];
pub const GREY: Color = Color::Indexed(244);
pub const ACCENT: Style = Style::new().fg(Color::Indexed(33));
pub const QUIET: Style = Style::new().fg(GREY);
pub const GOOD: Style = Style::new().fg(Color::Indexed(35));
pub const WARN: Style = Style::new().fg(Color::Indexed(172));
pub const BAD: Style = Style::new().fg(Color::Indexed(196));
pub const CLOCK: Style = Style::new().fg(Color::Indexed(134));
pub const PLAIN: Style = Style::new();

pub fn verdict(verdict: Verdict) -> Style {
    match verdict {
        Verdict::Pass => GOOD,
        Verdict::Fail => BAD,
        Verdict::TooFew => QUIET,
    }
}

pub fn severity(severity: Severity) -> Style {
    [QUIET, WARN, BAD][severity as usize]
}

pub fn change(change: &Change) -> Style {
    if change.is_network() { WARN } else { CLOCK }
}

pub fn frame<'a>(title: impl Into<Line<'a>>) -> Block<'a> {
    Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(QUIET)
        .title_style(Style::new().fg(Color::Reset))
        .title(title)
}

/// Applied to the finished frame, so that no panel needs to know.
pub fn degrade(buffer: &mut Buffer, look: Look) {
    for cell in &mut buffer.content {
        if look.no_colour {
            (cell.fg, cell.bg) = (Color::Reset, Color::Reset);
        }
        if look.ascii
            && let Some(symbol) = cell.symbol().chars().find(|symbol| !symbol.is_ascii())
        {
            cell.set_char(ascii(symbol));
        }
    }
}

fn ascii(symbol: char) -> char {
    /// The dots of each row of a braille cell.
    const ROWS: [u32; 4] = [0x09, 0x12, 0x24, 0xc0];
    match symbol {
        '\u{2800}'..='\u{28ff}' => match ROWS.map(|row| (symbol as u32 & row).count_ones()) {
            [0, 0, 0, 0] => ' ',
            [0, 0, 0, 2] => '_',
            [2, 0, 0, 0] | [0, 2, 0, 0] | [0, 0, 2, 0] => '-',
            [_, _, 0, 0] => '\'',
            [0, 0, _, _] => '.',
            _ => ':',
        },
        '─' | '−' => '-',
        '━' => '=',
        '╱' => '/',
        '│' | '┊' | '┃' => '|',
        '╭' | '╮' | '╰' | '╯' | '┤' => '+',
        '▶' | '→' => '>',
        '←' => '<',
        '↑' | '▲' => '^',
        '↓' | '▼' => 'v',
        '▁'..='▃' | '░' | '·' | '…' => '.',
        '▄'..='█' => '#',
        '●' => '*',
        '×' => 'x',
        '±' | '╌' => '~',
        'µ' => 'u',
        _ => '?',
    }
}
