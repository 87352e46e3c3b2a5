//! Plots as SVG. No text from an input goes into a picture.

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::chart::errors::MOST_CLOCKS;
use super::chart::{Ink, Panel, Spot, axis, stability};
use crate::time::{Bounds, Span, Timestamp};

pub const WIDTH: u32 = 1_000;
/// Black, and Okabe and Ito's colours, which all kinds of colour vision tell apart.
pub const INKS: [RGBColor; MOST_CLOCKS] = [
    BLACK,
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
];
const MARKS: RGBColor = RGBColor(120, 120, 120);
/// More labels than this would overlap, and more marks hide the data. The events' table has them all.
const LABELLED_EVENTS: usize = 6;
const MARKED_EVENTS: usize = 200;
const FONT: (&str, u32) = ("sans-serif", 16);

type Canvas<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Ticks = Vec<(f64, String)>;

/// Draws the grid, and lets `draw` fill it. Both axes run from 0 to 1.
fn picture(
    height: u32,
    [across, up]: [Ticks; 2],
    draw: impl FnOnce(&mut Canvas) -> anyhow::Result<()>,
) -> anyhow::Result<String> {
    let mut picture = String::new();
    let area: DrawingArea<_, Shift> =
        SVGBackend::with_string(&mut picture, (WIDTH, height)).into_drawing_area();
    let mut chart = ChartBuilder::on(&area)
        .margin(10)
        .margin_left(84)
        .margin_right(44)
        .margin_bottom(26)
        .build_cartesian_2d(0.0..1.0, 0.0..1.0)?;
    let across = across
        .into_iter()
        .map(|(x, label)| ([(x, 0.0), (x, 1.0)], label, (0, 7), Pos::new(HPos::Center, VPos::Top)));
    let up = up.into_iter().map(|(y, label)| {
        ([(0.0, y), (1.0, y)], label, (-7, 0), Pos::new(HPos::Right, VPos::Center))
    });
    for (rule, label, (right, down), anchor) in across.chain(up) {
        chart.draw_series([PathElement::new(rule, BLACK.mix(0.1))])?;
        let (x, y) = chart.backend_coord(&rule[0]);
        area.draw(&Text::new(label, (x + right, y + down), TextStyle::from(FONT).pos(anchor)))?;
    }
    chart.draw_series([Rectangle::new([(0.0, 0.0), (1.0, 1.0)], MARKS)])?;
    draw(&mut chart)?;
    area.present()?;
    drop((chart, area));
    // These are the defaults, and would be half of the page.
    Ok(picture.replace(" opacity=\"1\"", "").replace(" stroke=\"none\" stroke-width=\"1\"", ""))
}

pub fn panel(panel: &Panel, height: u32) -> anyhow::Result<String> {
    let (times, range) = (panel.times, panel.range);
    let x = |time: Timestamp| (time - times.low).secs() / (times.high - times.low).secs().max(1e-9);
    let y = |value: Span| (value - range.low).secs() / range.width().secs();
    let place = |&(time, value): &Spot| (x(time), y(value));
    let ticks = [
        axis::times(times, 110).into_iter().map(|(time, label)| (x(time), label)).collect(),
        axis::values(range, height as u16 / 40)
            .into_iter()
            .map(|(value, label)| (y(value), label))
            .collect(),
    ];
    picture(height, ticks, |chart| {
        for gap in &panel.gaps {
            let breakpoints = [(x(gap.low), 0.0), (x(gap.high), 1.0)];
            chart.draw_series([Rectangle::new(breakpoints, MARKS.mix(0.25).filled())])?;
        }
        for stretch in &panel.band {
            // Knots that share a pixel are drawn as the widest of them.
            let column = |time: Timestamp| (x(time) * f64::from(WIDTH)) as u32;
            let widest = |same: &[(Timestamp, Bounds<Span>)]| {
                (same[0].0, same.iter().fold(same[0].1, |all, knot| all.hull(knot.1)))
            };
            let knots: Vec<_> =
                stretch.chunk_by(|a, b| column(a.0) == column(b.0)).map(widest).collect();
            let high = knots.iter().map(|(time, edges)| place(&(*time, edges.high)));
            let low = knots.iter().rev().map(|(time, edges)| place(&(*time, edges.low)));
            chart.draw_series([Polygon::new(
                high.chain(low).collect::<Vec<_>>(),
                INKS[1].mix(0.13),
            )])?;
        }
        for (index, (time, change)) in panel.events.iter().take(MARKED_EVENTS).enumerate() {
            let from = x(*time).max(0.0);
            match change.until() {
                Some(until) => chart.draw_series([Rectangle::new(
                    [(from, 0.0), (x(until).min(1.0), 1.0)],
                    MARKS.mix(0.1).filled(),
                )])?,
                None => chart
                    .draw_series([PathElement::new([(from, 0.0), (from, 1.0)], MARKS.mix(0.6))])?,
            };
            if panel.events.len() <= LABELLED_EVENTS {
                let label = Text::new(change.to_string(), (4, 3 + 15 * (index as i32 % 4)), FONT);
                chart.draw_series([EmptyElement::at((from.min(0.88), 1.0)) + label])?;
            }
        }
        let rule =
            |&time: &Timestamp| PathElement::new([(x(time), 0.0), (x(time), 1.0)], MARKS.mix(0.6));
        chart.draw_series(panel.rules.iter().take(MARKED_EVENTS).map(rule))?;
        chart.draw_series(panel.letters.iter().take(MARKED_EVENTS).map(
            |(spot, letter, ink)| {
                Text::new(letter.to_string(), place(spot), TextStyle::from(FONT).color(&INKS[*ink]))
            },
        ))?;
        for &(times, host) in &panel.losses {
            let (colour, ends) = (
                host.map_or(RED, |place| INKS[place]),
                [(x(times.low), 0.0), (x(times.high), 0.04)],
            );
            chart.draw_series([
                Rectangle::new(ends, colour.filled()),
                Rectangle::new(ends, colour),
            ])?;
        }
        for (cloud, colour) in
            panel.clouds.iter().zip(&INKS[1..]).chain(panel.hosts.iter().zip(&INKS))
        {
            chart.draw_series(
                cloud.iter().map(|spot| Circle::new(place(spot), 1, colour.filled())),
            )?;
        }
        for (ink, line) in &panel.lines {
            let style = match *ink {
                Ink::Fit => BLACK.stroke_width(1),
                Ink::Bound => MARKS.stroke_width(1),
                Ink::Clock(index) => INKS[index].stroke_width(if index == 0 { 2 } else { 1 }),
            };
            let mut points: Vec<_> = line.iter().map(place).collect();
            points.dedup_by_key(|point| chart.backend_coord(point));
            chart.draw_series([PathElement::new(points, style)])?;
        }
        chart.draw_series(panel.set_aside.iter().map(|spot| Cross::new(place(spot), 3, RED)))?;
        Ok(())
    })
}

pub fn stability(figures: &stability::Chart, height: u32) -> anyhow::Result<String> {
    let share = |value: f64, decades: &std::ops::RangeInclusive<i32>| {
        (value - f64::from(*decades.start())) / f64::from(decades.end() - decades.start())
    };
    let (across, up) = (&figures.across, &figures.up);
    let ticks = [
        across
            .clone()
            .map(|decade| (share(decade.into(), across), stability::tau_label(decade)))
            .collect(),
        up.clone().map(|decade| (share(decade.into(), up), format!("1e{decade}"))).collect(),
    ];
    picture(height, ticks, |chart| {
        for (line, colour) in figures.lines.iter().zip(&INKS[1..]) {
            let points: Vec<_> =
                line.iter().map(|&(x, y)| (share(x, across), share(y, up))).collect();
            chart
                .draw_series(points.iter().map(|&point| Circle::new(point, 3, colour.filled())))?;
            chart.draw_series([PathElement::new(points, colour)])?;
        }
        Ok(())
    })
}
