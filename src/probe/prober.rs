//! Polls hosts, and gives what it sends and receives as frames.
//!
//! Probes thus take the same path as captured packets, and a saved run replays to the same result.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::ControlFlow;
use std::time::Instant;

use crossbeam_channel::{Receiver, Sender};

use super::server::{Endpoint, Server};
use super::socket::{self, Socket};
use super::target::{Schedule, Target};
use crate::capture::{Error, Sink, Source};
use crate::decode::Record;
use crate::model::{Host, KeyFailure, Names, Notice, Obstacle};
use crate::time::{Span, Timestamp};

/// How soon a stop is noticed, and how soon a name that has resolved.
const TICK: Span = Span::from_millis(100);
const SETTING_UP: Span = Span::from_millis(10);

/// A lookup or a key exchange that failed is tried again after the first of these, and then after twice as long
/// each time. chronyd allows a key exchange as often as the second.
const PAUSES: (Span, Span) = (Span::from_secs(1), Span::from_secs(64));

pub struct Prober {
    targets: Vec<Target>,
    /// They are looked up once the run has begun, all at once, so that a slow one delays no other.
    servers: Vec<Wanted>,
    schedule: Schedule,
    names: Names,
    started: Instant,
    /// What the threads find out, each with its server's place.
    sender: Sender<(usize, Progress)>,
    progress: Receiver<(usize, Progress)>,
}

/// A server, and how far the way to it has come.
struct Wanted {
    server: Server,
    has_resolved: bool,
    /// How many lookups and key exchanges are under way.
    pending: usize,
    is_asked: bool,
    /// When it is next looked up, since the start, and the pause before that.
    due: Option<Span>,
    pause: Span,
    /// Those that an obstacle was told of.
    hindered: Vec<Host>,
    /// For IPv6 and IPv4. ICMP's sockets are opened at the start, while there may still be the privilege for it.
    sockets: [Option<Socket>; 2],
}

/// What a thread found out about the server at some place.
enum Progress {
    Resolved(Result<Vec<IpAddr>, Obstacle>),
    Opened(IpAddr, Result<Endpoint, Obstacle>),
}

impl Prober {
    pub fn new(schedule: Schedule, names: Names) -> Self {
        let (started, (sender, progress)) = (Instant::now(), crossbeam_channel::unbounded());
        Self {
            targets: Vec::new(),
            servers: Vec::new(),
            schedule,
            names,
            started,
            sender,
            progress,
        }
    }

    /// Adds a host at once.
    pub fn ask(&mut self, remote: SocketAddr) -> io::Result<()> {
        let socket = Socket::open(remote.is_ipv4(), self.schedule.asking)?;
        socket.udp().connect(remote)?;
        self.targets.push(Target::new(socket, remote, self.schedule)?);
        Ok(())
    }

    /// Adds servers that are yet to be looked up. One that cannot be reached is a finding, and no error.
    pub fn look_up(&mut self, servers: Vec<Server>) -> io::Result<()> {
        for server in servers {
            // A host may have only one version of IP.
            let sockets =
                match [false, true].map(|is_ipv4| Socket::open(is_ipv4, self.schedule.asking)) {
                    [Err(_), Err(error)] => return Err(error),
                    sockets => sockets.map(Result::ok),
                };
            self.servers.push(Wanted {
                server,
                has_resolved: false,
                pending: 0,
                is_asked: false,
                due: Some(Span::ZERO),
                pause: Span::ZERO,
                hindered: Vec::new(),
                sockets,
            });
        }
        Ok(())
    }

    /// Asks a host no more.
    pub fn forget(&mut self, address: IpAddr) {
        self.targets.retain(|target| target.remote().ip() != address);
    }

    /// Goes on for so long, or else until there is nothing left to do.
    pub fn probe(&mut self, sink: &mut dyn Sink, length: Option<Span>) -> ControlFlow<()> {
        let end = length.map(|length| Span::from_duration(self.started.elapsed()) + length);
        loop {
            let now = Span::from_duration(self.started.elapsed());
            if end.is_some_and(|end| now >= end) {
                return ControlFlow::Continue(());
            }
            while let Ok((place, news)) = self.progress.try_recv() {
                self.advance(place, news, sink)?;
                self.plan_another_try(place, now);
            }
            for place in 0..self.servers.len() {
                if self.servers[place].due.take_if(|due| *due <= now).is_some() {
                    self.spawn(place, |server| Progress::Resolved(server.resolve()));
                }
            }
            for index in 0..self.targets.len() {
                self.targets[index].poll(now, sink)?;
                if let Some((place, address)) = self.targets[index].take_need_of_keys(now) {
                    self.spawn(place, move |server| {
                        Progress::Opened(address, server.open(address))
                    });
                }
            }
            sink.idle()?;
            let is_setting_up = self.servers.iter().any(|wanted| wanted.pending > 0);
            let due = self.targets.iter().filter_map(|target| target.due(now));
            let due = due.chain(self.servers.iter().filter_map(|wanted| wanted.due));
            let due = due.chain(is_setting_up.then_some(now + SETTING_UP)).chain(end).min();
            let limit = self.schedule.deadline.unwrap_or(Span::MAX);
            let Some(due) = due.filter(|_| now < limit) else { return self.give_up(sink) };
            socket::wait(self.targets.iter().map(Target::socket), (due.min(limit) - now).min(TICK));
        }
    }

    /// A monitor may have started before its network. A run that is to end by itself tries only once.
    fn plan_another_try(&mut self, place: usize, now: Span) {
        let wanted = &mut self.servers[place];
        if !wanted.is_asked && wanted.pending == 0 && self.schedule.count.is_none() {
            wanted.pause = (wanted.pause * 2).clamp(PAUSES.0, PAUSES.1);
            wanted.due = Some(now + wanted.pause);
        }
    }

    /// The thread is never joined, as a resolver cannot be interrupted.
    fn spawn(&mut self, place: usize, work: impl FnOnce(&Server) -> Progress + Send + 'static) {
        let (server, sender) = (self.servers[place].server.clone(), self.sender.clone());
        let thread =
            std::thread::Builder::new().spawn(move || _ = sender.send((place, work(&server))));
        self.servers[place].pending += usize::from(thread.is_ok());
    }

    fn advance(&mut self, place: usize, news: Progress, sink: &mut dyn Sink) -> ControlFlow<()> {
        let wanted = &mut self.servers[place];
        (wanted.has_resolved, wanted.pending) = (true, wanted.pending - 1);
        let (origin, endpoint) = match news {
            Progress::Resolved(Ok(addresses)) => {
                addresses.into_iter().for_each(|address| {
                    self.spawn(place, move |server| Progress::Opened(address, server.open(address)))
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
            return self.reach(place, sink);
        }
        let name = self.name(place).unwrap_or(host);
        tell(sink, host, Notice::Asked { name, is_nts: endpoint.keys.is_some() })?;
        match self.target(place, address) {
            Ok(target) => {
                self.targets.push(target.with_keys((place, origin), endpoint.keys));
                self.reach(place, sink)
            }
            Err(_) => self.tell_obstacle(place, host, Obstacle::NoRoute, sink),
        }
    }

    fn target(&mut self, place: usize, address: SocketAddr) -> io::Result<Target> {
        let spare = &mut self.servers[place].sockets[usize::from(address.is_ipv4())];
        let socket = spare
            .take()
            .map_or_else(|| Socket::open(address.is_ipv4(), self.schedule.asking), Ok)?;
        match socket.udp().connect(address) {
            Ok(()) => Target::new(socket, address, self.schedule),
            Err(error) => {
                *spare = Some(socket);
                Err(error)
            }
        }
    }

    fn name(&self, place: usize) -> Option<Host> {
        self.names.host(&self.servers[place].server.host.as_str().into())
    }

    /// What stood in the way of earlier tries is over.
    fn reach(&mut self, place: usize, sink: &mut dyn Sink) -> ControlFlow<()> {
        let wanted = &mut self.servers[place];
        let is_later_try =
            !std::mem::replace(&mut wanted.is_asked, true) && wanted.pause > Span::ZERO;
        wanted
            .hindered
            .drain(..)
            .filter(|_| is_later_try)
            .try_for_each(|host| tell(sink, host, Notice::Unhindered))
    }

    fn hinder(&mut self, place: usize, obstacle: Obstacle, sink: &mut dyn Sink) -> ControlFlow<()> {
        self.name(place).map_or(ControlFlow::Continue(()), |host| {
            self.tell_obstacle(place, host, obstacle, sink)
        })
    }

    fn tell_obstacle(
        &mut self,
        place: usize,
        host: Host,
        obstacle: Obstacle,
        sink: &mut dyn Sink,
    ) -> ControlFlow<()> {
        let hindered = &mut self.servers[place].hindered;
        hindered.extend((!hindered.contains(&host)).then_some(host));
        tell(sink, host, Notice::Hindered(obstacle))
    }

    fn give_up(&mut self, sink: &mut dyn Sink) -> ControlFlow<()> {
        for place in 0..self.servers.len() {
            match self.servers[place] {
                Wanted { pending: 0, .. } => {}
                Wanted { has_resolved: true, .. } => {
                    self.hinder(place, Obstacle::KeyExchange(KeyFailure::Silent), sink)?
                }
                Wanted { .. } => self.hinder(place, Obstacle::SlowResolver, sink)?,
            }
        }
        // No later packet will show that the last requests went unanswered.
        let last = self.targets.first().filter(|_| self.schedule.deadline.is_some());
        last.map_or(ControlFlow::Continue(()), |target| {
            tell(sink, Host::Address(target.remote().ip().into()), Notice::Reached)
        })
    }
}

fn tell(sink: &mut dyn Sink, host: Host, notice: Notice) -> ControlFlow<()> {
    sink.record(Record::aside(host, Timestamp::now(), notice))
}

impl Source for Prober {
    fn run(mut self: Box<Self>, sink: &mut dyn Sink) -> Result<(), Error> {
        let _: ControlFlow<()> = self.probe(sink, None);
        Ok(())
    }
}
