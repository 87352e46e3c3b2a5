//! One panel of a plot, as SVG.

use plotters::prelude::*;

use super::chart::{Panel, Spot, time_format};
use super::numbers::measured;
use crate::analysis::Plot;
use crate::time::Span;

pub const WIDTH: u32 = 1_000;
/// Okabe and Ito's blue and vermilion, which all kinds of colour vision tell apart.
const CLOUDS: [RGBColor; 2] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0)];
const MARKS: RGBColor = RGBColor(120, 120, 120);
/// More labels than this would overlap. The events' table has them all.
const LABELLED_EVENTS: usize = 8;

/// No text from an input goes into the picture.
pub fn svg(plot: &Plot, panel: &Panel, height: u32) -> anyhow::Result<String> {
    let mut picture = String::new();
    let area = SVGBackend::with_string(&mut picture, (WIDTH, height)).into_drawing_area();
    // Seconds from an origin nearby, as f64 cannot hold the times themselves. A whole one gives round labels.
    let origin = Span::from_secs(panel.range.low.secs() as i64);
    let place = |(time, value): Spot| ((time - plot.times.low).secs(), (value - origin).secs());
    let bottom = (panel.range.low - origin).secs();
    let (right, top) = place((plot.times.high, panel.range.high));
    let mut chart = ChartBuilder::on(&area)
        .margin(8)
        .margin_right(30)
        .x_label_area_size(24)
        .y_label_area_size(90)
        .build_cartesian_2d(0.0..right.max(1e-3), bottom..top.max(bottom + 1e-6))?;
    chart
        .configure_mesh()
        .x_labels(8)
        .y_labels(5)
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.08))
        .label_style(("sans-serif", 15))
        .x_label_formatter(&|x| {
            (plot.times.low + Span::from_secs_f64(*x)).format(time_format(plot.times))
        })
        .y_label_formatter(&|y| measured(origin + Span::from_secs_f64(*y), panel.range.width() / 3))
        .draw()?;

    let events: Vec<_> =
        plot.link.events.iter().filter(|event| plot.times.contains(event.time)).collect();
    for (index, event) in events.iter().enumerate() {
        let (x, _) = place((event.time, Span::ZERO));
        match event.change.until() {
            Some(until) => chart.draw_series([Rectangle::new(
                [(x, bottom), (place((until, Span::ZERO)).0, top)],
                MARKS.mix(0.15).filled(),
            )])?,
            None => chart.draw_series([PathElement::new([(x, bottom), (x, top)], MARKS)])?,
        };
        if events.len() <= LABELLED_EVENTS {
            let label = Text::new(
                event.change.to_string(),
                (4, 2 + 14 * (index as i32 % 2)),
                ("sans-serif", 15),
            );
            chart.draw_series([EmptyElement::at((x.min(right * 0.9), top)) + label])?;
        }
    }
    for (cloud, colour) in panel.clouds.iter().zip(CLOUDS) {
        let inside = cloud.iter().filter(|spot| panel.range.contains(spot.1));
        chart.draw_series(inside.map(|&spot| Circle::new(place(spot), 1, colour.filled())))?;
    }
    chart
        .draw_series(panel.floors.iter().map(|floor| PathElement::new(floor.map(place), BLACK)))?;
    chart.draw_series(panel.set_aside.iter().map(|&spot| Cross::new(place(spot), 3, RED)))?;
    area.present()?;
    drop((chart, area));
    Ok(picture)
}
