//! Sockets that know when each packet arrived.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::os::fd::{AsFd, AsRawFd};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, setsockopt, sockopt,
};
#[cfg(target_os = "linux")]
use nix::sys::socket::{SockaddrIn, SockaddrIn6};
use nix::sys::time::{TimeSpec, TimeValLike};
use socket2::{Domain, Protocol, SockRef, Type};

use super::target::Asking;
use crate::decode::ntp;
use crate::time::{Span, Timestamp};

/// Longer than any packet that we would answer or read.
const MAX_PACKET: usize = 2_048;
/// Room for the kernel's account of an ICMP error, with an IPv6 address.
const ERROR_WORDS: usize = 8;

/// Reads `HOST`, `HOST:PORT` or `[ADDRESS]:PORT`.
pub fn resolve(host: &str) -> io::Result<SocketAddr> {
    if let Ok(address) = host.trim_matches(['[', ']']).parse::<IpAddr>() {
        return Ok((address, ntp::PORT).into());
    }
    let found = host.to_socket_addrs().or_else(|error| match error.kind() {
        io::ErrorKind::InvalidInput if host.matches(':').count() != 1 => {
            (host, ntp::PORT).to_socket_addrs()
        }
        _ => Err(error),
    });
    found?
        .min_by_key(|address| preference(address.ip()))
        .ok_or_else(|| io::Error::other("the name has no address"))
}

/// Of a name's addresses, those with a route come first, and then those of IPv4, which more networks carry.
pub(super) fn preference(address: IpAddr) -> impl Ord {
    (!has_route(address), address.is_ipv6())
}

/// Connecting a UDP socket sends nothing.
pub(super) fn has_route(address: IpAddr) -> bool {
    Socket::connect((address, ntp::PORT).into()).is_ok()
}

pub(super) struct Socket(UdpSocket);

pub(super) struct Arrival {
    pub bytes: Vec<u8>,
    pub from: Option<SocketAddr>,
    /// On the system clock: the kernel's stamp, where it gives one.
    pub time: Timestamp,
    /// If it is an ICMP error: who sent it, and its type and code. `bytes` are then those of our own packet.
    pub error: Option<(IpAddr, [u8; 2])>,
}

impl Socket {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        Self::stamped(UdpSocket::bind(address)?)
    }

    pub fn connect(to: SocketAddr) -> io::Result<Self> {
        let socket = Self::open(to.is_ipv4(), Asking::Ntp)?;
        socket.0.connect(to)?;
        Ok(socket)
    }

    /// One that is yet to be connected. Where the system allows it, echoes need no raw socket.
    pub fn open(is_ipv4: bool, asking: Asking) -> io::Result<Self> {
        let (any, domain, icmp): (IpAddr, _, _) = match is_ipv4 {
            true => (Ipv4Addr::UNSPECIFIED.into(), Domain::IPV4, Protocol::ICMPV4),
            false => (Ipv6Addr::UNSPECIFIED.into(), Domain::IPV6, Protocol::ICMPV6),
        };
        let of_type = |kind| socket2::Socket::new(domain, kind, Some(icmp));
        let socket = match asking {
            Asking::Ntp => return Self::bind((any, 0).into()),
            Asking::Timestamps if is_ipv4 => of_type(Type::RAW),
            Asking::Timestamps | Asking::Echoes => {
                of_type(Type::DGRAM).or_else(|_| of_type(Type::RAW))
            }
        };
        Self::stamped(socket?.into())
    }

    pub fn is_raw(&self) -> bool {
        SockRef::from(&self.0).r#type().is_ok_and(|kind| kind == Type::RAW)
    }

    /// Sends one packet, with its own TTL or else the usual one.
    pub fn send(&self, bytes: &[u8], ttl: Option<u8>) -> io::Result<()> {
        let Some(ttl) = ttl else { return self.0.send(bytes).map(drop) };
        let (socket, is_ipv4) = (SockRef::from(&self.0), self.0.local_addr()?.is_ipv4());
        let set =
            |ttl| if is_ipv4 { socket.set_ttl_v4(ttl) } else { socket.set_unicast_hops_v6(ttl) };
        let usual = if is_ipv4 { socket.ttl_v4() } else { socket.unicast_hops_v6() }?;
        set(ttl.into())?;
        let sent = self.0.send(bytes);
        set(usual).and(sent.map(drop))
    }

    fn stamped(socket: UdpSocket) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        #[cfg(target_os = "linux")]
        let asked = setsockopt(&socket, sockopt::ReceiveTimestampns, &true);
        #[cfg(not(target_os = "linux"))]
        let asked = setsockopt(&socket, sockopt::ReceiveTimestamp, &true);
        // Without the kernel's stamps, packets are stamped when they are read.
        let _ = asked;
        Ok(Self(socket))
    }

    pub fn udp(&self) -> &UdpSocket {
        &self.0
    }

    /// Makes the kernel keep each ICMP error for [`receive_error`](Self::receive_error).
    pub fn keep_errors(&self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        return Ok(match self.0.local_addr()?.is_ipv4() {
            true => setsockopt(&self.0, sockopt::Ipv4RecvErr, &true),
            false => setsockopt(&self.0, sockopt::Ipv6RecvErr, &true),
        }?);
        #[cfg(not(target_os = "linux"))]
        Err(io::Error::other("--hops needs Linux"))
    }

    pub fn receive_error(&self) -> Option<Arrival> {
        #[cfg(target_os = "linux")]
        return self.read(MsgFlags::MSG_ERRQUEUE).ok()?;
        #[cfg(not(target_os = "linux"))]
        None
    }

    /// `None` when nothing is waiting.
    pub fn receive(&self) -> io::Result<Option<Arrival>> {
        self.read(MsgFlags::empty())
    }

    fn read(&self, flags: MsgFlags) -> io::Result<Option<Arrival>> {
        let (mut bytes, mut control) =
            (vec![0; MAX_PACKET], nix::cmsg_space!(TimeSpec, [u64; ERROR_WORDS]));
        let mut parts = [IoSliceMut::new(&mut bytes)];
        let message = match recvmsg::<SockaddrStorage>(
            self.0.as_raw_fd(),
            &mut parts,
            Some(&mut control),
            flags,
        ) {
            Err(nix::Error::EAGAIN | nix::Error::EINTR) => return Ok(None),
            other => other?,
        };
        let stamp = message.cmsgs().into_iter().flatten().find_map(|control| match control {
            #[cfg(target_os = "linux")]
            ControlMessageOwned::ScmTimestampns(time) => Some(time.num_nanoseconds()),
            ControlMessageOwned::ScmTimestamp(time) => Some(time.num_nanoseconds()),
            _ => None,
        });
        let error = message.cmsgs().into_iter().flatten().find_map(|control| match control {
            #[cfg(target_os = "linux")]
            ControlMessageOwned::Ipv4RecvErr(error, Some(from)) => {
                Some((SockaddrIn::from(from).ip().into(), [error.ee_type, error.ee_code]))
            }
            #[cfg(target_os = "linux")]
            ControlMessageOwned::Ipv6RecvErr(error, Some(from)) => {
                Some((SockaddrIn6::from(from).ip().into(), [error.ee_type, error.ee_code]))
            }
            _ => None,
        });
        let from = message.address.and_then(|address| {
            let four = address.as_sockaddr_in().map(|&four| SocketAddr::from(four));
            four.or(address.as_sockaddr_in6().map(|&six| SocketAddr::from(six)))
        });
        let length = message.bytes;
        bytes.truncate(length);
        Ok(Some(Arrival {
            bytes,
            from,
            error,
            time: stamp.map_or_else(Timestamp::now, Timestamp::from_nanos),
        }))
    }
}

/// Sleeps until a socket has something, or for about `longest`.
pub(super) fn wait<'a>(sockets: impl IntoIterator<Item = &'a Socket>, longest: Span) {
    let mut waits: Vec<PollFd> = sockets
        .into_iter()
        .map(|socket| PollFd::new(socket.0.as_fd(), PollFlags::POLLIN))
        .collect();
    let rounded_up = (longest + Span::from_micros(999)).to_duration();
    // A signal only ends the wait early, and the caller looks at its sockets anyway.
    let _ = poll(&mut waits, PollTimeout::try_from(rounded_up).unwrap_or(PollTimeout::MAX));
}
