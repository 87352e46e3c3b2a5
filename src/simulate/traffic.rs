//! A scenario as the packets that its client would capture.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use super::link::{Poll, SimulatedLink};
use super::scenario::{Protocol, Scenario, Server};
use crate::decode::compose;
use crate::decode::ntp::{self, Mode, Packet, Stamp};
use crate::model::{Exchange, Leap, Refid, Status};
use crate::time::{Span, Timestamp};

const CLIENT_V4: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const CLIENT_V6: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1);
const CLIENT_PORT: u16 = 50_123;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Next {
    Reply(Timestamp, Vec<u8>),
    Poll(usize),
}

/// Ethernet frames with their capture times, in the order in which they are seen.
pub struct Traffic<'a> {
    servers: &'a [Server],
    links: Vec<SimulatedLink<'a>>,
    queue: BinaryHeap<Reverse<(Span, Next)>>,
}

impl<'a> Traffic<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        let links: Vec<SimulatedLink> =
            (0..scenario.servers.len()).map(|index| SimulatedLink::new(scenario, index)).collect();
        let queue = links
            .iter()
            .enumerate()
            .filter_map(|(i, link)| Some(Reverse((link.next_poll()?, Next::Poll(i)))))
            .collect();
        Self { servers: &scenario.servers, links, queue }
    }
}

impl Iterator for Traffic<'_> {
    type Item = (Timestamp, Vec<u8>);

    fn next(&mut self) -> Option<Self::Item> {
        let index = match self.queue.pop()?.0.1 {
            Next::Reply(time, frame) => return Some((time, frame)),
            Next::Poll(index) => index,
        };
        let (server, link) = (&self.servers[index], &mut self.links[index]);
        let poll = link.next()?;
        self.queue.extend(link.next_poll().map(|at| Reverse((at, Next::Poll(index)))));
        if let Some((at, exchange)) = poll.reply {
            self.queue.push(Reverse((
                at,
                Next::Reply(exchange.reverse.received, frame(server, &poll, Some(exchange))),
            )));
        }
        Some((poll.sent, frame(server, &poll, None)))
    }
}

/// The request, or with its exchange the reply.
fn frame(server: &Server, poll: &Poll, exchange: Option<Exchange>) -> Vec<u8> {
    let answer = exchange.map(|exchange| [exchange.forward.received, exchange.reverse.sent]);
    if let (Protocol::IcmpTimestamp, IpAddr::V4(address)) = (server.protocol, server.address) {
        let message = compose::icmp_timestamp(
            1,
            (poll.at.nanos() / server.poll.nanos()) as u16,
            poll.sent,
            answer,
        );
        let (from, to) = if answer.is_some() { (address, CLIENT_V4) } else { (CLIENT_V4, address) };
        return compose::icmp(from, to, message, &[]);
    }
    let client = SocketAddr::new(
        if server.address.is_ipv4() { CLIENT_V4.into() } else { CLIENT_V6.into() },
        CLIENT_PORT,
    );
    let log2 = |span: Span| span.secs().log2().ceil() as i8;
    let (remote, request) = (
        SocketAddr::new(server.address, ntp::PORT),
        Packet { poll: log2(server.poll), ..Packet::request(Stamp(poll.token)) },
    );
    let Some([receive, transmit]) = answer.map(|times| times.map(Stamp::from)) else {
        return compose::udp(client, remote, &request.to_bytes());
    };
    let synchronised = (1..=Status::MAX_STRATUM).contains(&server.stratum);
    let reply = Packet {
        leap: if synchronised { Leap::None } else { Leap::Unsynchronised },
        mode: Mode::Server,
        stratum: if synchronised { server.stratum } else { 0 },
        precision: log2(server.clock.resolution.max(Span::from_nanos(10))),
        refid: Refid(match server.stratum {
            1 => *b"SIM\0",
            _ if synchronised => [198, 51, 100, 1],
            _ => [0; 4],
        }),
        reference: receive,
        origin: request.transmit,
        receive,
        transmit,
        ..request
    };
    compose::udp(remote, client, &reply.to_bytes())
}
