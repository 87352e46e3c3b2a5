use rand::RngExt;
use rand_pcg::Pcg64;

use super::seeded;
use crate::estimate::Error;
use crate::estimate::ctp::{Link, Mesh, Parents, Weights};
use crate::testing::{assert_near, ms};
use crate::time::Span;

fn offsets(mesh: &Mesh, weights: Weights) -> Vec<Span> {
    mesh.solve(weights).unwrap().clocks.iter().map(|clock| clock.offset).collect()
}

/// Clock `i` is `i` ms ahead. The first `clocks - 1` links form a tree, and no path is symmetric.
fn random_links(random: &mut Pcg64, clocks: usize, count: usize) -> Vec<Link> {
    let link = |index: usize| {
        let to = if index + 1 < clocks { index + 1 } else { random.random_range(1..clocks) };
        let from = random.random_range(0..to);
        let offset = ms((to - from) as f64);
        Link::from_minima(
            from,
            to,
            ms(random.random_range(1.0..9.0)) + offset,
            ms(random.random_range(1.0..9.0)) - offset,
        )
    };
    (0..count).map(link).collect()
}

#[test]
fn figure_3_of_the_paper() {
    let link =
        |from, to, difference: f64| Link::from_minima(from, to, ms(20.0 + difference), ms(20.0));
    let mesh = Mesh::new(
        4,
        vec![link(1, 0, 4.0), link(2, 0, 8.0), link(3, 1, 4.0), link(3, 2, 4.0)],
        &[0],
    )
    .unwrap();
    // The paper's τ is the correction, the negative of the offset.
    assert_eq!(offsets(&mesh, Weights::Equal), [0.0, -2.5, -3.5, -5.0].map(ms));
    assert_eq!(mesh.hierarchy(Parents::All), [0.0, -2.0, -4.0, -5.0].map(ms));
}

#[test]
fn on_a_tree_it_is_ntp_2() {
    for mut random in seeded(10) {
        let links = random_links(&mut random, 30, 29);
        let mut expected = vec![Span::ZERO; 30];
        links.iter().for_each(|link| expected[link.to] = expected[link.from] + link.offset);
        let mesh = Mesh::new(30, links, &[0]).unwrap();
        assert_eq!(
            (offsets(&mesh, Weights::Uncertainty), mesh.hierarchy(Parents::One)),
            (expected.clone(), expected)
        );
    }
}

#[test]
fn the_distributed_iteration_reaches_the_central_solution_and_the_truth_is_in_bounds() {
    for mut random in seeded(10) {
        let mesh = Mesh::new(20, random_links(&mut random, 20, 60), &[0]).unwrap();
        let mut relaxed = vec![ms(500.0); 20];
        (0..500).for_each(|_| mesh.relax(&mut relaxed));
        for (index, (clock, relaxed)) in
            mesh.solve(Weights::Equal).unwrap().clocks.iter().zip(relaxed).enumerate()
        {
            assert_near(clock.offset - relaxed, 0.0, 1e-4);
            assert!(clock.bounds.contains(ms(index as f64)));
        }
    }
}

#[test]
fn a_short_detour_tightens_the_bounds_and_outweighs_a_long_link() {
    let links = vec![
        Link::from_minima(0, 2, ms(60.0), ms(40.0)),
        Link::from_minima(0, 1, ms(1.0), ms(1.0)),
        Link::from_minima(1, 2, ms(1.0), ms(1.0)),
    ];
    let clock = Mesh::new(3, links, &[0]).unwrap().solve(Weights::Uncertainty).unwrap().clocks[2];
    assert_near(clock.offset, 0.0, 0.01);
    assert_eq!((clock.bounds.low, clock.bounds.high), (ms(-2.0), ms(2.0)));
}

#[test]
fn references_are_all_zero_and_a_group_without_one_has_its_own() {
    let link =
        |from, to, offset: f64| Link::from_minima(from, to, ms(9.0 + offset), ms(9.0 - offset));
    let solution = Mesh::new(5, vec![link(0, 1, 2.0), link(2, 1, 4.0), link(3, 4, 7.0)], &[0, 2])
        .unwrap()
        .solve(Weights::Equal)
        .unwrap();
    assert_eq!(
        solution.clocks.iter().map(|clock| clock.offset).collect::<Vec<_>>(),
        [0.0, 3.0, 0.0, 0.0, 7.0].map(ms)
    );
    assert_eq!((solution.clocks[4].zero, solution.residuals[0]), (3, ms(-1.0)));
    assert_eq!(Mesh::new(2, vec![link(0, 2, 0.0)], &[]).unwrap_err(), Error::NoSuchClock(2));
}

#[test]
fn an_asymmetric_link_is_named_only_where_the_loops_single_it_out() {
    let named = |pairs: &[(usize, usize)]| {
        let link = |(i, &(from, to)): (usize, &(usize, usize))| {
            Link::from_minima(
                from,
                to,
                ms(if i == 0 { 13.0 } else { 5.0 + 0.02 * i as f64 }),
                ms(5.0),
            )
        };
        Mesh::new(4, pairs.iter().enumerate().map(link).collect(), &[0])
            .unwrap()
            .asymmetric_links(ms(1.0))
            .unwrap()
    };
    let found = named(&[(1, 2), (0, 1), (0, 2), (1, 3), (2, 3)]);
    assert_eq!((found.len(), found[0].link), (1, 0));
    assert_near(found[0].excess, 8.0, 0.2);
    assert_eq!(named(&[(1, 2), (0, 1), (0, 2), (2, 3)]), []);
    assert_eq!(named(&[(0, 1), (1, 2), (0, 2), (1, 3), (2, 3)]), []);
}
