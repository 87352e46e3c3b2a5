//! CTP against NTP's hierarchies, on the random networks of the paper's section VII.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma};
use rand_pcg::Pcg64;
use skewscope::Span;
use skewscope::estimate::ctp::{Link, Mesh, Parents, Weights};

use crate::{header, percent};

/// The paper's depth and probe count. It does not state its degree.
const DEPTH: usize = 6;
const PROBES: usize = 8;
const LINKS_PER_NODE: usize = 4;
const NETWORKS: u64 = 20;

struct Network {
    /// One time unit is a second.
    offsets: Vec<Span>,
    /// The links as NTP's filter measures them, and as separate minima do.
    filtered: Mesh,
    minima: Mesh,
}

/// Each layer is `growth` times the last. Each node links to the layer above, and then to it or its own.
fn topology(nodes: usize, growth: f64, random: &mut Pcg64) -> Vec<(usize, usize)> {
    let above = |layer: usize| (1..layer).map(|above| growth.powi(above as i32)).sum::<f64>();
    let start = |layer: usize| {
        usize::from(layer > 0)
            + ((nodes - 1) as f64 * above(layer) / above(DEPTH + 1)).round() as usize
    };
    let mut links = Vec::new();
    for layer in 1..=DEPTH {
        for node in start(layer)..start(layer + 1) {
            links.push((random.random_range(start(layer - 1)..start(layer)), node));
            links.extend(
                (1..LINKS_PER_NODE)
                    .map(|_| (random.random_range(start(layer - 1)..start(layer + 1)), node)),
            );
        }
    }
    let mut seen = std::collections::BTreeSet::new();
    links.retain(|&(a, b)| a != b && seen.insert((a.min(b), a.max(b))));
    links
}

fn network(nodes: usize, growth: f64, symmetric: bool, seed: u64) -> Network {
    let mut random = Pcg64::seed_from_u64(seed);
    let offsets: Vec<Span> = (0..nodes)
        .map(|node| {
            Span::from_secs_f64(if node == 0 { 0.0 } else { random.random_range(-10.0..10.0) })
        })
        .collect();
    let (mut filtered, mut minima) = (Vec::new(), Vec::new());
    for (from, to) in topology(nodes, growth, &mut random) {
        let shared: f64 = random.random_range(0.0..10.0);
        let [forward, reverse] =
            [offsets[to] - offsets[from], offsets[from] - offsets[to]].map(|offset| {
                let shift = if symmetric { shared } else { random.random_range(0.0..10.0) };
                let erlang = Gamma::new(
                    f64::from(random.random_range(1..=5)),
                    random.random_range(0.1..3.0),
                )
                .expect("a valid gamma");
                [(); PROBES]
                    .map(|()| offset + Span::from_secs_f64(shift + erlang.sample(&mut random)))
            });
        let quickest =
            (0..PROBES).min_by_key(|&probe| forward[probe] + reverse[probe]).unwrap_or(0);
        filtered.push(Link::from_minima(from, to, forward[quickest], reverse[quickest]));
        let least = |delays: [Span; PROBES]| delays.into_iter().min().unwrap_or_default();
        minima.push(Link::from_minima(from, to, least(forward), least(reverse)));
    }
    let [filtered, minima] =
        [filtered, minima].map(|links| Mesh::new(nodes, links, &[0]).expect("links in range"));
    Network { offsets, filtered, minima }
}

fn solved(mesh: &Mesh, weights: Weights) -> Vec<Span> {
    mesh.solve(weights).expect("a solution").clocks.iter().map(|clock| clock.offset).collect()
}

fn errors(found: &[Span], truth: &[Span]) -> impl Iterator<Item = f64> {
    found.iter().zip(truth).map(|(&found, &truth)| (found - truth).secs().abs())
}

pub fn run() {
    println!("Nodes within one time unit, and the mean error, over {NETWORKS} networks.\n");
    header(&["Nodes", "Paths", "CTP", "CTP, weighted", "NTP-1", "NTP-2", "NTP-3"]);
    for (nodes, symmetric) in [true, false]
        .into_iter()
        .flat_map(|symmetric| [278, 1_294, 2_159].map(|nodes| (nodes, symmetric)))
    {
        let mut all: [Vec<f64>; 5] = Default::default();
        for Network { offsets, filtered, minima } in
            (0..NETWORKS).map(|seed| network(nodes, 2.0, symmetric, seed))
        {
            let found = [
                solved(&minima, Weights::Equal),
                solved(&minima, Weights::Uncertainty),
                filtered.hierarchy(Parents::One),
                minima.hierarchy(Parents::One),
                minima.hierarchy(Parents::All),
            ];
            all.iter_mut().zip(&found).for_each(|(all, found)| all.extend(errors(found, &offsets)));
        }
        let cell = |errors: Vec<f64>| {
            format!(
                "{}, {:.2}",
                percent(errors.iter().filter(|&&e| e <= 1.0).count(), errors.len()),
                errors.iter().sum::<f64>() / errors.len() as f64
            )
        };
        println!(
            "| {nodes} | {} | {} |",
            if symmetric { "symmetric" } else { "asymmetric" },
            all.map(cell).join(" | ")
        );
    }

    const ROUNDS: [usize; 8] = [0, 1, 3, 5, 10, 30, 100, 300];
    println!("\nNodes within half a unit of the central solution, on 169 nodes.\n");
    header(
        &[&["Rounds".to_owned()], &ROUNDS.map(|round| round.to_string())[..]]
            .concat()
            .iter()
            .map(String::as_str)
            .collect::<Vec<_>>(),
    );
    for (name, growth, from_hierarchy) in [
        ("layers that double", 2.0, false),
        ("the same, starting from NTP-3", 2.0, true),
        ("equal layers", 1.0, false),
        ("the same, starting from NTP-3", 1.0, true),
    ] {
        let mut near = [0; ROUNDS.len()];
        for Network { minima, .. } in (0..NETWORKS).map(|seed| network(169, growth, true, seed)) {
            let central = solved(&minima, Weights::Equal);
            let mut offsets =
                if from_hierarchy { minima.hierarchy(Parents::All) } else { vec![Span::ZERO; 169] };
            for round in 0..=ROUNDS[ROUNDS.len() - 1] {
                if let Some(column) = ROUNDS.iter().position(|&shown| shown == round) {
                    near[column] +=
                        errors(&offsets, &central).filter(|&error| error <= 0.5).count();
                }
                minima.relax(&mut offsets);
            }
        }
        println!(
            "| {name} | {} |",
            near.map(|count| percent(count, 169 * NETWORKS as usize)).join(" | ")
        );
    }
}
