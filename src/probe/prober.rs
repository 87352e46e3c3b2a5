//! Polls hosts, and gives what it sends and receives as frames.
//!
//! Probes thus take the same path as captured packets, and a saved run replays to the same result.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::ControlFlow;
use std::time::Instant;

use crossbeam_channel::Sender;

use super::server::{Endpoint, Server};
use super::socket::{self, Socket};
use super::target::{Schedule, Target};
use crate::capture::{Error, Sink, Source, privileges};
use crate::decode::Record;
use crate::model::{Host, KeyFailure, Names, Notice, Obstacle};
use crate::time::{Span, Timestamp};

/// How soon a stop is noticed, and how soon a name that has resolved.
const TICK: Span = Span::from_millis(100);
const SETTING_UP: Span = Span::from_millis(10);

pub struct Prober {
    targets: Vec<Target>,
    /// Those that are looked up once the run has begun, all at once, so that a slow one delays no other.
    servers: Vec<Server>,
    /// For each, whether its name has resolved, and how many lookups and key exchanges are under way.
    pending: Vec<(bool, usize)>,
    schedule: Schedule,
    names: Names,
}

/// What a thread found out about the server at some place.
enum Progress {
    Resolved(Result<Vec<IpAddr>, Obstacle>),
    Opened(IpAddr, Result<Endpoint, Obstacle>),
}

impl Prober {
    /// Its sockets are opened now, while there may still be the privilege for it.
    pub fn open(hosts: &[SocketAddr], schedule: Schedule) -> Result<Self, Error> {
        let target = |&remote: &SocketAddr| {
            let socket = match remote.ip() {
                _ if !schedule.icmp => Socket::connect(remote),
                IpAddr::V4(address) => Socket::icmp(address),
                IpAddr::V6(_) => Err(io::Error::other("ICMPv6 has no timestamp message")),
            };
            Target::new(socket?, remote, schedule)
        };
        let explain = |host: &SocketAddr, error: io::Error| match error.kind() {
            io::ErrorKind::PermissionDenied if schedule.icmp => Error::Other(format!(
                "--icmp needs a raw socket: {error}\n{}",
                privileges::remedy()
            )),
            _ => Error::Other(format!("{}: {error}", host.ip())),
        };
        let targets = hosts.iter().map(|host| target(host).map_err(|error| explain(host, error)));
        Ok(Self {
            targets: targets.collect::<Result<_, _>>()?,
            ..Self::of(Vec::new(), schedule, Names::default())
        })
    }

    /// A server that cannot be reached is a finding, and no error.
    pub fn of(servers: Vec<Server>, schedule: Schedule, names: Names) -> Self {
        Self {
            targets: Vec::new(),
            pending: vec![(false, 0); servers.len()],
            servers,
            schedule,
            names,
        }
    }

    fn probe(&mut self, sink: &mut dyn Sink) -> ControlFlow<()> {
        let (started, (sender, progress)) = (Instant::now(), crossbeam_channel::unbounded());
        for place in 0..self.servers.len() {
            self.spawn(place, &sender, |server| Progress::Resolved(server.resolve()));
        }
        loop {
            let now = Span::from_duration(started.elapsed());
            for (place, news) in progress.try_iter() {
                self.advance(place, news, &sender, sink)?;
            }
            for index in 0..self.targets.len() {
                self.targets[index].poll(now, sink)?;
                if let Some((place, address)) = self.targets[index].take_need_of_keys(now) {
                    self.spawn(place, &sender, move |server| {
                        Progress::Opened(address, server.open(address))
                    });
                }
            }
            sink.idle()?;
            let is_setting_up = self.pending.iter().any(|&(_, count)| count > 0);
            let due = self.targets.iter().filter_map(|target| target.due(now)).min();
            let due = due.into_iter().chain(is_setting_up.then_some(now + SETTING_UP)).min();
            let limit = self.schedule.deadline.unwrap_or(Span::MAX);
            let Some(due) = due.filter(|_| now < limit) else { return self.give_up(sink) };
            socket::wait(self.targets.iter().map(Target::socket), (due.min(limit) - now).min(TICK));
        }
    }

    /// The thread is never joined, as a resolver cannot be interrupted.
    fn spawn(
        &mut self,
        place: usize,
        sender: &Sender<(usize, Progress)>,
        work: impl FnOnce(&Server) -> Progress + Send + 'static,
    ) {
        let (server, sender) = (self.servers[place].clone(), sender.clone());
        let thread =
            std::thread::Builder::new().spawn(move || _ = sender.send((place, work(&server))));
        self.pending[place].1 += usize::from(thread.is_ok());
    }

    fn advance(
        &mut self,
        place: usize,
        news: Progress,
        sender: &Sender<(usize, Progress)>,
        sink: &mut dyn Sink,
    ) -> ControlFlow<()> {
        self.pending[place] = (true, self.pending[place].1 - 1);
        let (origin, endpoint) = match news {
            Progress::Resolved(Ok(addresses)) => {
                addresses.into_iter().for_each(|address| {
                    self.spawn(place, sender, move |server| {
                        Progress::Opened(address, server.open(address))
                    })
                });
                return ControlFlow::Continue(());
            }
            Progress::Opened(origin, Ok(endpoint)) => (origin, endpoint),
            Progress::Resolved(Err(obstacle)) | Progress::Opened(_, Err(obstacle)) => {
                return self.hinder(place, obstacle, sink);
            }
        };
        let (address, host) = (endpoint.address, Host::Address(endpoint.address.ip().into()));
        if let Some(dates) = endpoint.dates {
            tell(sink, host, Notice::Hindered(Obstacle::KeyExchange(dates)))?;
        }
        // Limits on rates are by address, and so are clocks.
        if let Some(known) =
            self.targets.iter_mut().find(|target| target.remote().ip() == address.ip())
        {
            if known.remote() != address {
                sink.warn(format!(
                    "{address} is not asked: an address is one clock, and {} is asked already",
                    known.remote()
                ));
            }
            known.renew((place, origin), endpoint.keys);
            return ControlFlow::Continue(());
        }
        let name = self.names.host(&self.servers[place].host.as_str().into()).unwrap_or(host);
        tell(sink, host, Notice::Asked { name, is_nts: endpoint.keys.is_some() })?;
        match Socket::connect(address)
            .and_then(|socket| Target::new(socket, address, self.schedule))
        {
            Ok(target) => self.targets.push(target.with_keys((place, origin), endpoint.keys)),
            Err(_) => tell(sink, host, Notice::Hindered(Obstacle::NoRoute))?,
        }
        ControlFlow::Continue(())
    }

    fn hinder(&self, place: usize, obstacle: Obstacle, sink: &mut dyn Sink) -> ControlFlow<()> {
        let host = self.names.host(&self.servers[place].host.as_str().into());
        host.map_or(ControlFlow::Continue(()), |host| tell(sink, host, Notice::Hindered(obstacle)))
    }

    fn give_up(&self, sink: &mut dyn Sink) -> ControlFlow<()> {
        for (place, &(has_resolved, _)) in
            self.pending.iter().enumerate().filter(|(_, (_, count))| *count > 0)
        {
            let obstacle = if has_resolved {
                Obstacle::KeyExchange(KeyFailure::Silent)
            } else {
                Obstacle::SlowResolver
            };
            self.hinder(place, obstacle, sink)?;
        }
        // No later packet will show that the last requests went unanswered.
        let last = self.targets.first().filter(|_| self.schedule.deadline.is_some());
        last.map_or(ControlFlow::Break(()), |target| {
            tell(sink, Host::Address(target.remote().ip().into()), Notice::Reached)
        })
    }
}

fn tell(sink: &mut dyn Sink, host: Host, notice: Notice) -> ControlFlow<()> {
    sink.record(Record::aside(host, Timestamp::now(), notice))
}

impl Source for Prober {
    fn run(mut self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        let _: ControlFlow<()> = self.probe(sink);
        Ok(())
    }
}
