//! A peer on a real socket.

use std::io;
use std::net::SocketAddr;
use std::time::Instant;

use super::node::{Node, Now, Options, State};
use crate::probe::socket::{self, Socket};
use crate::time::{Skew, Span, Timestamp};

/// A kernel stamp further back than this means that the system clock stepped since.
const OLDEST_STAMP: Span = Span::from_millis(500);
/// Packets taken between looks at the timers, so that a flood cannot starve them.
const BURST: usize = 64;

/// Pretended faults, for trying a mesh out on one machine.
#[derive(Clone, Copy, Default)]
pub struct Faults {
    pub offset: Span,
    pub skew: Skew,
    /// The chance that each packet from a neighbour is dropped.
    pub loss: f64,
}

pub struct Daemon {
    socket: Socket,
    node: Node,
    neighbours: Vec<SocketAddr>,
    clocks: Clocks,
}

struct Clocks {
    started: (Instant, Timestamp),
    faults: Faults,
}

impl Clocks {
    /// Both clocks, `ago` before now.
    fn read(&self, ago: impl FnOnce(Timestamp) -> Span) -> Now {
        let (elapsed, system) = (Span::from_duration(self.started.0.elapsed()), Timestamp::now());
        let shift = self.faults.offset + self.faults.skew.over(elapsed) - ago(system);
        Now { raw: self.started.1 + elapsed + shift, system: system + shift }
    }

    fn now(&self) -> Now {
        self.read(|_| Span::ZERO)
    }
}

impl Daemon {
    pub fn bind(address: SocketAddr, options: Options, faults: Faults) -> io::Result<Self> {
        let clocks = Clocks { started: (Instant::now(), Timestamp::now()), faults };
        Ok(Self {
            socket: Socket::bind(address)?,
            neighbours: options.neighbours.clone(),
            node: Node::new(options, clocks.now()),
            clocks,
        })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.udp().local_addr()
    }

    pub fn state(&self) -> State {
        self.node.state(self.clocks.now())
    }

    /// Does what is due, after waiting up to `longest` for it.
    pub fn turn(&mut self, longest: Span) {
        socket::wait([&self.socket], (self.node.next_due() - self.clocks.now().raw).min(longest));
        // Errors here and in sending are about one packet, which counts as lost.
        for arrival in (0..BURST).map_while(|_| self.socket.receive().ok().flatten()) {
            let is_lost = |from: &SocketAddr| {
                self.neighbours.contains(from) && rand::random_bool(self.clocks.faults.loss)
            };
            let Some(from) = arrival.from.filter(|from| !is_lost(from)) else { continue };
            let arrived = self.clocks.read(|system| {
                Some(system - arrival.time)
                    .filter(|age| (Span::ZERO..OLDEST_STAMP).contains(age))
                    .unwrap_or_default()
            });
            if let Some(reply) = self.node.receive(from, &arrival.bytes, arrived, self.clocks.now())
            {
                let _ = self.socket.udp().send_to(&reply, from);
            }
        }
        while let Some((to, packet)) = self.node.due(self.clocks.now()) {
            let _ = self.socket.udp().send_to(&packet, to);
        }
    }
}
