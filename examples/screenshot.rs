//! Runs a command in a pseudo-terminal, types some keys, and prints its screen as SVG.
//!
//!     cargo run --example screenshot -- COLUMNS ROWS dark|light KEYS COMMAND... > screen.svg
//!
//! Each `@` among the keys prints one screen, for a moving picture. Without any, the last is printed.

use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Result, bail};
use portable_pty::{CommandBuilder, PtySize, native_pty_system};

const CELL: (f32, f32) = (9.0, 19.0);
/// The column and row of each of a braille cell's bits.
const DOTS: [(f32, f32); 8] =
    [(0., 0.), (0., 1.), (0., 2.), (1., 0.), (1., 1.), (1., 2.), (0., 3.), (1., 3.)];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [columns, rows, theme, keys, command @ ..] = &arguments[..] else {
        bail!("expected COLUMNS ROWS dark|light KEYS COMMAND...")
    };
    let size = PtySize { cols: columns.parse()?, rows: rows.parse()?, ..PtySize::default() };
    let terminal = native_pty_system().openpty(size)?;
    let mut command = CommandBuilder::from_argv(command.iter().map(Into::into).collect());
    command.cwd(std::env::current_dir()?);
    let mut child = terminal.slave.spawn_command(command)?;

    let parser =
        Arc::new(Mutex::new(vt100::Parser::new(size.rows.try_into()?, size.cols.try_into()?, 0)));
    let (mut output, mut input, shared) =
        (terminal.master.try_clone_reader()?, terminal.master.take_writer()?, parser.clone());
    std::thread::spawn(move || {
        let mut bytes = [0; 4096];
        while let Ok(read @ 1..) = output.read(&mut bytes) {
            shared.lock().expect("the screen").process(&bytes[..read]);
        }
    });
    std::thread::sleep(Duration::from_secs(1));
    let colours = if theme == "light" { ["#1c1c1c", "#ffffff"] } else { ["#d8d8d8", "#16181d"] };
    for key in keys.bytes().chain((!keys.contains('@')).then_some(b'@')) {
        match key {
            b'@' => print(parser.lock().expect("the screen").screen(), colours),
            key => input.write_all(&[key])?,
        }
        std::thread::sleep(Duration::from_millis(if key == b'@' { 400 } else { 150 }));
    }
    Ok(child.kill()?)
}

fn print(screen: &vt100::Screen, [ink, paper]: [&str; 2]) {
    let (rows, columns) = (screen.size().0.get(), screen.size().1.get());
    let (width, height) = (f32::from(columns) * CELL.0, f32::from(rows) * CELL.1);
    println!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="DejaVu Sans Mono" font-size="15">"#
    );
    println!(r#"<rect width="100%" height="100%" fill="{paper}"/>"#);
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let Some(cell) = screen.cell(row, column) else { continue };
        let (x, y) = (f32::from(column) * CELL.0, f32::from(row) * CELL.1);
        let mut fill = if let vt100::Color::Idx(index) = cell.fgcolor() {
            palette(index)
        } else {
            ink.to_owned()
        };
        if cell.inverse() {
            println!(
                r#"<rect x="{x}" y="{y}" width="{}" height="{}" fill="{fill}"/>"#,
                CELL.0, CELL.1
            );
            fill = paper.to_owned();
        }
        match cell.contents().chars().next() {
            None | Some(' ') => {}
            Some(braille @ '\u{2800}'..='\u{28ff}') => {
                for (_, (across, down)) in
                    DOTS.iter().enumerate().filter(|(bit, _)| braille as u32 >> bit & 1 == 1)
                {
                    println!(
                        r#"<circle cx="{}" cy="{}" r="1.3" fill="{fill}"/>"#,
                        x + (across + 0.5) * CELL.0 / 2.0,
                        y + (down + 0.5) * CELL.1 / 4.0
                    );
                }
            }
            Some(symbol) => {
                let weight = if cell.bold() { "bold" } else { "normal" };
                println!(
                    r#"<text x="{x}" y="{}" fill="{fill}" font-weight="{weight}">&#{};</text>"#,
                    y + 14.5,
                    symbol as u32
                );
            }
        }
    }
    println!("</svg>");
}

/// xterm's colour cube and greys.
fn palette(index: u8) -> String {
    let cube = index.saturating_sub(16);
    let [red, green, blue] = match index {
        232.. => [8 + 10 * (index - 232); 3],
        _ => [cube / 36, cube / 6 % 6, cube % 6]
            .map(|level| if level == 0 { 0 } else { 55 + 40 * level }),
    };
    format!("#{red:02x}{green:02x}{blue:02x}")
}
