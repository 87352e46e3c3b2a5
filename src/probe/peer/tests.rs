//! Peers on a pretended network, where time can be stepped and links cut.

use std::net::SocketAddr;

use super::Key;
use super::node::{Node, Now, Options};
use crate::decode::ntp::{Packet, Stamp};
use crate::probe::trains::{self, Car, Message};
use crate::testing::{address, assert_near, at, ms};
use crate::time::{Skew, Span, Timestamp};

/// The loop of the paper's Figure 3. The way from 2 to 0 is 4 ms longer than the way back.
const LINKS: [(usize, usize); 4] = [(0, 1), (0, 2), (1, 3), (2, 3)];
/// What that does to the central solution.
const BIAS: [f64; 4] = [0.0, -0.5, -1.5, -1.0];

struct Network {
    nodes: Vec<Node>,
    /// Each system clock's steps so far.
    steps: [Span; 4],
    time: Timestamp,
    cut_off: Option<usize>,
}

fn host(index: usize) -> SocketAddr {
    address(&format!("192.0.2.{}", index + 1))
}

fn node(index: usize, secret: &[u8], now: Now) -> Node {
    let neighbours = LINKS
        .iter()
        .filter(|&&(a, b)| a == index || b == index)
        .map(|(a, b)| host(a + b - index))
        .collect();
    Node::new(
        Options {
            neighbours,
            key: Key::new(secret).unwrap(),
            reference: index == 0,
            poll: Span::from_secs(1),
        },
        now,
    )
}

const SECRET: &[u8] = b"sixteen letters!";

impl Network {
    fn new() -> Self {
        let mut network =
            Self { nodes: Vec::new(), steps: [Span::ZERO; 4], time: at(0.0), cut_off: None };
        network.nodes =
            (0..4).map(|index| node(index, SECRET, network.now(index, Span::ZERO))).collect();
        network
    }

    fn error(&self, index: usize) -> Span {
        ms(300.0) * index as i64 + Skew::from_ppm(40.0 * index as f64).over(self.time - at(0.0))
    }

    fn now(&self, index: usize, later: Span) -> Now {
        let raw = self.time + later + self.error(index);
        Now { raw, system: raw + self.steps[index] }
    }

    fn run(&mut self, seconds: usize) {
        let delay = |from, to| ms(if (from, to) == (2, 0) { 9.0 } else { 5.0 });
        for _ in 0..seconds * 4 {
            self.time = self.time + ms(250.0);
            for from in 0..4 {
                let now = self.now(from, Span::ZERO);
                while let Some((to, request)) = self.nodes[from].due(now) {
                    let to = (0..4).find(|&index| host(index) == to).unwrap();
                    let (there, back) = (
                        self.now(to, delay(from, to)),
                        self.now(from, delay(from, to) + delay(to, from)),
                    );
                    if ![Some(from), Some(to)].contains(&self.cut_off)
                        && let Some(reply) =
                            self.nodes[to].receive(host(from), &request, there, there)
                    {
                        self.nodes[from].receive(host(to), &reply, back, back);
                    }
                }
            }
        }
    }

    #[track_caller]
    fn assert_agreed(&self) {
        for (index, node) in self.nodes.iter().enumerate() {
            let truth = self.error(index) + self.steps[index] - self.steps[0];
            assert_near(
                node.state(self.now(index, Span::ZERO)).offset.map(|offset| offset - truth),
                BIAS[index],
                0.02,
            );
        }
    }

    fn is_synchronised(&mut self, index: usize) -> bool {
        let now = self.now(index, Span::ZERO);
        let reply = self.nodes[index]
            .receive(address("198.51.100.1"), &Packet::request(Stamp(1)).to_bytes(), now, now)
            .unwrap();
        Packet::parse(&reply, reply.len()).unwrap().status().is_synchronised()
    }
}

#[test]
fn peers_reach_the_central_solution_and_return_to_it_after_each_fault() {
    let mut network = Network::new();
    assert!(network.is_synchronised(0) && !network.is_synchronised(3));
    network.run(120);
    network.assert_agreed();

    network.steps[3] = Span::from_secs(-3_600);
    network.assert_agreed();
    network.steps[0] = Span::from_secs(1_000);
    network.run(30);
    network.assert_agreed();

    network.nodes[1] = node(1, SECRET, network.now(1, Span::ZERO));
    network.run(120);
    network.assert_agreed();

    network.cut_off = Some(0);
    network.run(45);
    assert!((1..4).all(|index| !network.is_synchronised(index)));
    network.cut_off = None;
    network.run(40);
    network.assert_agreed();
}

#[test]
fn only_a_fresh_authentic_reply_from_a_neighbour_counts() {
    let now = Now { raw: at(0.0), system: at(0.0) };
    let (mut follower, mut reference) = (node(1, SECRET, now), node(0, SECRET, now));
    let (_, request) = follower.due(now).unwrap();
    assert_eq!(node(0, b"another long secret", now).receive(host(1), &request, now, now), None);
    assert_eq!(reference.receive(host(3), &request, now, now), None);
    let reply = reference.receive(host(1), &request, now, now).unwrap();
    assert_eq!(reply.len(), request.len());

    let mut rejects = |from: usize, packet: &[u8]| {
        let before = follower.state(now).rejected;
        follower.receive(host(from), packet, now, now);
        follower.state(now).rejected > before
    };
    let mut altered = reply.clone();
    altered[65] ^= 1;
    assert_eq!(
        [
            rejects(0, &altered),
            rejects(3, &reply),
            rejects(2, &reply),
            rejects(0, &reply),
            rejects(0, &reply)
        ],
        [true, true, true, false, true]
    );
}

#[test]
fn a_train_goes_only_to_an_address_that_has_shown_its_cookie() {
    let (now, client) = (Now { raw: at(0.0), system: at(0.0) }, address("198.51.100.1"));
    let mut peer = Node::new(
        Options {
            neighbours: Vec::new(),
            key: Key::random(),
            reference: true,
            poll: Span::from_secs(1),
        },
        now,
    );
    let hello = Packet { reference: trains::marked(0), ..Packet::request(Stamp(1)) }.to_bytes();
    let cookie = trains::cookie(
        &Packet::parse(&peer.receive(client, &hello, now, now).unwrap(), 48).unwrap(),
    )
    .unwrap();
    let mut train = |from: SocketAddr, cookie: u32| {
        let probe =
            Message { cookie, token: Stamp(2), car: Car::Probe { number: 0, sent: Stamp(3) } };
        assert_eq!(
            peer.receive(
                from,
                &probe.to_packet(crate::decode::ntp::Mode::Client).to_bytes(),
                now,
                now
            ),
            None
        );
        std::iter::from_fn(|| peer.due(Now { raw: at(0.5), ..now })).count()
    };
    assert_eq!(
        [
            train(client, cookie ^ 1),
            train(address("198.51.100.2"), cookie),
            train(client, cookie),
            train(client, cookie)
        ],
        [0, 0, 5, 0]
    );
}
