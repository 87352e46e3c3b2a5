//! A server as it was named, and the way from that name to addresses that can be asked.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use super::nts::{self, Keys};
use super::socket::{has_route, preference};
use crate::decode::ntp;
use crate::model::{KeyFailure, Obstacle};
use crate::order::OrderBy;

#[derive(Clone, Debug, PartialEq)]
pub struct Server {
    pub host: String,
    pub port: u16,
    /// How many of its addresses are asked. It is more than one for a pool.
    pub addresses: usize,
    pub nts: Option<Nts>,
    /// Those of its addresses that the host's daemon is using.
    pub in_use: Vec<IpAddr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Nts {
    /// That of the key exchange.
    pub port: u16,
    /// Files or folders of certificates.
    pub trusted: Vec<PathBuf>,
    pub trusts_system: bool,
    /// The daemon was told to accept any certificate.
    pub is_unchecked: bool,
}

impl Nts {
    pub const PORT: u16 = 4460;

    /// The first of the trusted files that cannot be read, and why.
    pub fn unreadable(&self) -> Option<String> {
        nts::unreadable(self)
    }
}

impl Default for Nts {
    fn default() -> Self {
        Self { port: Self::PORT, trusted: Vec::new(), trusts_system: true, is_unchecked: false }
    }
}

/// An address that is ready to be asked.
pub struct Endpoint {
    pub address: SocketAddr,
    pub keys: Option<Keys>,
    /// What is wrong with the dates of its certificate.
    pub dates: Option<KeyFailure>,
}

impl Server {
    /// As many as the daemons take from a pool by default.
    pub const POOL: usize = 4;

    pub fn new(host: &str) -> Self {
        Self { host: host.to_owned(), port: ntp::PORT, addresses: 1, nts: None, in_use: Vec::new() }
    }

    /// Splits `HOST`, `HOST:PORT` or `[ADDRESS]:PORT`.
    pub fn split(text: &str) -> (&str, Option<&str>) {
        match text.rsplit_once(':') {
            Some((host, port)) if !host.contains(':') || host.ends_with(']') => {
                (host.trim_matches(['[', ']']), Some(port))
            }
            _ => (text.trim_matches(['[', ']']), None),
        }
    }

    /// With NTS, the port is that of the key exchange.
    pub fn parse(text: &str, nts: Option<Nts>) -> Result<Self, String> {
        let (host, port) = Self::split(text);
        let mut server = Self { nts, ..Self::new(host) };
        if let Some(port) = port {
            let port = port.parse().map_err(|_| format!("{text}: {port:?} is not a port"))?;
            *server.nts.as_mut().map_or(&mut server.port, |nts| &mut nts.port) = port;
        }
        Ok(server)
    }

    /// Addresses without a route are left out, unless none has one.
    pub(super) fn resolve(&self) -> Result<Vec<IpAddr>, Obstacle> {
        // With NTS, an address in use may be one that the key exchange named, and have none of its own.
        if self.nts.is_none() && !self.in_use.is_empty() {
            return Ok(self.in_use.clone());
        }
        let found = (&*self.host, self.port).to_socket_addrs().map_err(|_| Obstacle::Unresolved)?;
        let mut all: Vec<IpAddr> = Vec::new();
        for address in found.map(|address| address.ip()) {
            all.extend((!all.contains(&address)).then_some(address));
        }
        all.order_by(|&address| (!self.in_use.contains(&address), preference(address)));
        if all.first().is_some_and(|&best| has_route(best)) {
            all.retain(|&address| has_route(address));
        }
        all.truncate(if self.in_use.is_empty() {
            self.addresses.max(1)
        } else {
            self.in_use.len()
        });
        if all.is_empty() { Err(Obstacle::Unresolved) } else { Ok(all) }
    }

    /// Makes the key exchange, if there is one. That may name another address for NTP.
    pub(super) fn open(&self, address: IpAddr) -> Result<Endpoint, Obstacle> {
        let Some(settings) = &self.nts else {
            return Ok(Endpoint { address: (address, self.port).into(), keys: None, dates: None });
        };
        if !has_route(address) {
            return Err(Obstacle::NoRoute);
        }
        let agreed =
            nts::exchange_keys(&self.host, address, settings).map_err(Obstacle::KeyExchange)?;
        let address = agreed.host.map_or(Ok(address), |host| Ok(Self::new(&host).resolve()?[0]))?;
        let address = (address, agreed.port.unwrap_or(self.port)).into();
        Ok(Endpoint { address, keys: Some(agreed.keys), dates: agreed.dates })
    }

    /// One endpoint, for a command that fails without it.
    pub fn endpoint(&self) -> Result<Endpoint, Obstacle> {
        let endpoint = self.open(self.resolve()?[0])?;
        endpoint.dates.map_or(Ok(endpoint), |dates| Err(Obstacle::KeyExchange(dates)))
    }
}
