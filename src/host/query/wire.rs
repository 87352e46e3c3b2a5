//! The connection to a daemon, on which nothing waits past a deadline.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use socket2::{SockAddr, Socket, Type};

/// Longer than any datagram of a daemon's.
const CHUNK: usize = 4_096;

pub trait Wire {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// A datagram, or the next part of a stream. It is empty at the end.
    fn receive(&mut self) -> io::Result<Vec<u8>>;
}

/// Recorded answers, which come whatever is asked.
#[cfg(any(test, feature = "internals"))]
impl Wire for std::slice::Iter<'_, &[u8]> {
    fn send(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn receive(&mut self) -> io::Result<Vec<u8>> {
        self.next().map(|bytes| bytes.to_vec()).ok_or_else(garbled)
    }
}

pub fn garbled() -> io::Error {
    io::Error::other("its answer is not understood")
}

/// The field at this place in an answer.
pub fn field<const N: usize>(bytes: &[u8], at: usize) -> io::Result<[u8; N]> {
    bytes.get(at..).and_then(<[u8]>::first_chunk).copied().ok_or_else(garbled)
}

#[derive(Clone)]
pub enum Place {
    Udp(SocketAddr),
    /// Unix sockets.
    Stream(PathBuf),
    Datagrams(PathBuf),
}

impl Place {
    pub fn loopback(port: u16) -> Vec<Self> {
        let addresses: [IpAddr; 2] = [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
        addresses.map(|address| Self::Udp((address, port).into())).into()
    }

    pub fn connect(&self, deadline: Instant) -> io::Result<Connection> {
        let (address, kind) = match self {
            Self::Udp(address) => (SockAddr::from(*address), Type::DGRAM),
            Self::Stream(path) => (SockAddr::unix(path)?, Type::STREAM),
            Self::Datagrams(path) => (SockAddr::unix(path)?, Type::DGRAM),
        };
        let connection =
            Connection { socket: Socket::new(address.domain(), kind, None)?, deadline };
        if let Self::Datagrams(_) = self {
            // The answer needs an address to go to. Given none, Linux makes one up, and no file is left behind.
            connection.socket.bind(&SockAddr::unix("")?)?;
        }
        connection.socket.set_write_timeout(Some(connection.left()?))?;
        connection.socket.connect(&address).map_err(in_words)?;
        Ok(connection)
    }
}

pub struct Connection {
    socket: Socket,
    deadline: Instant,
}

impl Connection {
    fn left(&self) -> io::Result<Duration> {
        // A timeout that rounds to zero would mean none at all.
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.as_millis() > 0 { Ok(left) } else { Err(in_words(ErrorKind::TimedOut.into())) }
    }
}

impl Wire for Connection {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.socket.set_write_timeout(Some(self.left()?))?;
        self.socket.write_all(bytes).map_err(in_words)
    }

    fn receive(&mut self) -> io::Result<Vec<u8>> {
        self.socket.set_read_timeout(Some(self.left()?))?;
        let mut bytes = vec![0; CHUNK];
        let length = self.socket.read(&mut bytes).map_err(in_words)?;
        bytes.truncate(length);
        Ok(bytes)
    }
}

fn in_words(error: io::Error) -> io::Error {
    let words = match error.kind() {
        ErrorKind::TimedOut | ErrorKind::WouldBlock => "it did not answer in time",
        ErrorKind::ConnectionRefused | ErrorKind::NotFound => "it has no socket for questions",
        ErrorKind::PermissionDenied => "this user may not use its socket",
        _ => return error,
    };
    io::Error::new(error.kind(), words)
}
