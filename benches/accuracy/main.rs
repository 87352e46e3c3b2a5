//! The tables of docs/accuracy.md, from seeded simulations.
//!
//!     cargo bench --features internals --bench accuracy [-- SECTION...]

mod cases;
mod drift;
mod limits;
mod mesh;
mod offsets;
mod timeline;

use skewscope::estimate::Point;
use skewscope::{Analyser, Exchange, LinkReport, Protocol};

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let sections: [(&str, fn()); 8] = [
        ("limits", limits::run),
        ("steps", timeline::steps),
        ("others", timeline::others),
        ("live", timeline::live),
        ("methods", timeline::methods),
        ("prcsea", drift::run),
        ("offsets", offsets::run),
        ("ctp", mesh::run),
    ];
    for (name, run) in sections
        .into_iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        println!("\n## {name}\n");
        run();
    }
}

fn add(analyser: &mut Analyser, exchange: Exchange) {
    analyser.add_exchange(&"local".into(), &"remote".into(), Protocol::Ntp, exchange);
}

fn analyse(exchanges: &[Exchange]) -> std::sync::Arc<LinkReport> {
    let mut analyser = Analyser::default();
    exchanges.iter().for_each(|&exchange| add(&mut analyser, exchange));
    analyser.report().links.remove(0)
}

/// The forward and the reverse delays.
fn points(exchanges: &[Exchange]) -> (Vec<Point>, Vec<Point>) {
    let both = |e: &Exchange| {
        (
            Point { time: e.forward.sent, delay: e.forward.delay() },
            Point { time: e.reverse.received, delay: e.reverse.delay() },
        )
    };
    exchanges.iter().map(both).unzip()
}

fn header(titles: &[&str]) {
    println!("| {} |\n|{}", titles.join(" | "), "---|".repeat(titles.len()));
}

fn percent(count: usize, of: usize) -> String {
    format!("{:.1}%", 100.0 * count as f64 / of as f64)
}

fn percentile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values
        .get((values.len() as f64 * share) as usize)
        .or(values.last())
        .copied()
        .unwrap_or(f64::NAN)
}
