//! CTP on a large random mesh.

use std::path::Path;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use skewscope::Span;
use skewscope::estimate::ctp::{Link, Mesh, Weights};

const CLOCKS: usize = 100_000;
const LINKS: usize = 300_000;

pub fn run(_: &Path) {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let truth: Vec<Span> = (0..CLOCKS)
        .map(|clock| {
            Span::from_micros(if clock == 0 {
                0
            } else {
                random.random_range(-1_000_000..1_000_000)
            })
        })
        .collect();
    let link = |index: usize| {
        // The first links make a random tree, so that the mesh is connected.
        let to = if index + 1 < CLOCKS { index + 1 } else { random.random_range(0..CLOCKS) };
        let from = random.random_range(0..if index + 1 < CLOCKS { to } else { CLOCKS });
        let path = Span::from_micros(random.random_range(1_000..50_000));
        let [forward, reverse] = [1, -1].map(|sign| {
            (truth[to] - truth[from]) * sign + path + Span::from_micros(random.random_range(0..500))
        });
        Link::from_minima(from, to, forward, reverse)
    };
    let links: Vec<Link> = (0..LINKS).map(link).collect();
    for weights in [Weights::Equal, Weights::Uncertainty] {
        let started = Instant::now();
        let solution = Mesh::new(CLOCKS, links.clone(), &[0])
            .and_then(|mesh| mesh.solve(weights))
            .expect("a solution");
        let took = started.elapsed();
        let worst = solution
            .clocks
            .iter()
            .zip(&truth)
            .map(|(clock, &truth)| (clock.offset - truth).abs())
            .max()
            .unwrap_or_default();
        println!(
            "{CLOCKS} clocks, {LINKS} links, {weights:?} weights: {took:.2?} with bounds; worst error {worst}"
        );
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    println!(
        "peak memory: {}",
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown").trim()
    );
}
