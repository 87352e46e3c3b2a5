//! Sockets that know when each packet arrived.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::os::fd::{AsFd, AsRawFd};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, setsockopt, sockopt,
};
use nix::sys::time::{TimeSpec, TimeValLike};
use socket2::{Domain, Protocol, Type};

use crate::decode::ntp;
use crate::time::{Span, Timestamp};

/// Longer than any packet that we would answer or read.
const MAX_PACKET: usize = 2_048;

/// Reads `HOST`, `HOST:PORT` or `[ADDRESS]:PORT`. A name's IPv4 address is preferred.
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
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| io::Error::other("the name has no address"))
}

pub(super) struct Socket(UdpSocket);

pub(super) struct Arrival {
    pub bytes: Vec<u8>,
    pub from: Option<SocketAddr>,
    /// On the system clock: the kernel's stamp, where it gives one.
    pub time: Timestamp,
}

impl Socket {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        Self::stamped(UdpSocket::bind(address)?)
    }

    pub fn connect(to: SocketAddr) -> io::Result<Self> {
        let any: IpAddr =
            if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let socket = Self::bind((any, 0).into())?;
        socket.0.connect(to)?;
        Ok(socket)
    }

    /// Linux's unprivileged ICMP sockets send only echoes, so this needs CAP_NET_RAW.
    pub fn icmp(to: Ipv4Addr) -> io::Result<Self> {
        let socket = socket2::Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::ICMPV4))?;
        socket.connect(&SocketAddr::from((to, 0)).into())?;
        Self::stamped(socket.into())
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

    /// `None` when nothing is waiting.
    pub fn receive(&self) -> io::Result<Option<Arrival>> {
        let (mut bytes, mut control) = (vec![0; MAX_PACKET], nix::cmsg_space!(TimeSpec));
        let mut parts = [IoSliceMut::new(&mut bytes)];
        let message = match recvmsg::<SockaddrStorage>(
            self.0.as_raw_fd(),
            &mut parts,
            Some(&mut control),
            MsgFlags::empty(),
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
        let from = message.address.and_then(|address| {
            let four = address.as_sockaddr_in().map(|&four| SocketAddr::from(four));
            four.or(address.as_sockaddr_in6().map(|&six| SocketAddr::from(six)))
        });
        let length = message.bytes;
        bytes.truncate(length);
        Ok(Some(Arrival {
            bytes,
            from,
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
