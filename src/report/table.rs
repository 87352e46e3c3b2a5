//! Columns, and tables in plain text.

use std::io::{self, Write};

use ratatui::text::Span;

#[derive(Clone, Copy, PartialEq)]
pub enum Align {
    Left,
    Right,
}

#[derive(Clone, Copy)]
pub struct Column {
    pub title: &'static str,
    pub align: Align,
    /// A narrow screen drops the highest first, and never drops zero.
    pub spare: u8,
}

impl Column {
    pub const fn left(title: &'static str, spare: u8) -> Self {
        Self { title, align: Align::Left, spare }
    }

    pub const fn right(title: &'static str, spare: u8) -> Self {
        Self { title, align: Align::Right, spare }
    }
}

/// Columns that are empty in every row are left out.
pub fn write_table<const N: usize>(
    out: &mut dyn Write,
    columns: &[Column; N],
    rows: &[[String; N]],
) -> io::Result<()> {
    let width = |text: &str| Span::raw(text).width();
    let used = (0..N).filter_map(|i| {
        let widest = rows.iter().map(|row| width(&row[i])).max().filter(|&widest| widest > 0)?;
        Some((i, widest.max(width(columns[i].title))))
    });
    let used: Vec<(usize, usize)> = used.collect();
    for row in std::iter::once(&columns.map(|column| column.title.to_owned())).chain(rows) {
        let mut line = String::new();
        for &(i, room) in &used {
            let padding = " ".repeat(room - width(&row[i]));
            line.extend(if columns[i].align == Align::Left {
                ["  ", &row[i], &padding]
            } else {
                ["  ", &padding, &row[i]]
            });
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}
