//! The key exchange (RFC 8915, section 4).

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::pki_types::ServerName;
use rustls::{
    AlertDescription, CertificateError, ClientConfig, ClientConnection, Error, StreamOwned,
};

use super::records::{AES_SIV, REQUEST, read_answer};
use super::trust::{self, Verifier};
use super::{Key, Keys};
use crate::model::KeyFailure;
use crate::probe::Nts;

/// For the whole exchange, however slowly the server answers. It leaves time for one SYN to be sent again.
const TIMEOUT: Duration = Duration::from_secs(3);
const ALPN: &[u8] = b"ntske/1";

pub struct Agreed {
    pub keys: Keys,
    /// Where NTP is to be asked, if not at the same host and the usual port.
    pub host: Option<String>,
    pub port: Option<u16>,
    /// The certificate was accepted in spite of this.
    pub dates: Option<KeyFailure>,
}

pub fn exchange_keys(name: &str, address: IpAddr, settings: &Nts) -> Result<Agreed, KeyFailure> {
    #[expect(
        deprecated,
        reason = "the provider with post-quantum algorithms needs a large C build"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let verifier = Arc::new(Verifier::new(settings, provider.clone()));
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(|_| KeyFailure::Tls)?
        .dangerous()
        .with_custom_certificate_verifier(verifier.clone())
        .with_no_client_auth();
    config.alpn_protocols = vec![ALPN.to_vec()];
    let name = ServerName::try_from(name.trim_end_matches('.').to_owned())
        .map_err(|_| KeyFailure::WrongName)?;
    let connection = ClientConnection::new(config.into(), name).map_err(|_| KeyFailure::Tls)?;

    let deadline = Instant::now() + TIMEOUT;
    let socket = TcpStream::connect_timeout(&(address, settings.port).into(), TIMEOUT);
    let socket = socket.map_err(|error| match error.kind() {
        ErrorKind::ConnectionRefused => KeyFailure::Refused,
        _ => KeyFailure::Silent,
    })?;
    let mut stream = StreamOwned::new(connection, Limited { socket, deadline });
    match negotiate(&mut stream) {
        Ok(agreed) => Ok(Agreed { dates: verifier.dates(), ..agreed }),
        Err(KeyFailure::Untrusted) if trust::unreadable(settings).is_some() => {
            Err(KeyFailure::UnreadableTrust)
        }
        Err(failure) => Err(failure),
    }
}

fn negotiate(stream: &mut StreamOwned<ClientConnection, Limited>) -> Result<Agreed, KeyFailure> {
    // Only a delay would come of its failing.
    let _ = stream.sock.socket.set_nodelay(true);
    while stream.conn.is_handshaking() {
        let step = stream.conn.complete_io(&mut stream.sock);
        step.map_err(|error| cause(&error).unwrap_or(KeyFailure::Tls))?;
    }
    if stream.conn.alpn_protocol() != Some(ALPN) {
        return Err(KeyFailure::NotNts);
    }
    let answer = stream.write_all(&REQUEST).and_then(|()| read_answer(&mut *stream));
    let answer = answer.map_err(|error| cause(&error).unwrap_or(KeyFailure::NoKeys))??;
    let key = |direction: u8| {
        let key = stream.conn.export_keying_material(
            Key::default(),
            b"EXPORTER-network-time-security",
            Some(&[0, 0, 0, AES_SIV, direction]),
        );
        key.map_err(|_| KeyFailure::Tls)
    };
    let (to_server, to_client) = (key(0)?, key(1)?);
    let keys = Keys { to_server, to_client, cookies: answer.cookies, identifiers: Vec::new() };
    stream.conn.send_close_notify();
    // The keys are good even if the server has already gone.
    let _ = stream.flush();
    Ok(Agreed { keys, host: answer.host, port: answer.port, dates: None })
}

fn cause(error: &io::Error) -> Option<KeyFailure> {
    if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock) {
        return Some(KeyFailure::Silent);
    }
    Some(match error.get_ref()?.downcast_ref()? {
        Error::InvalidCertificate(fault) => match fault {
            CertificateError::NotValidForNameContext { presented, .. } if presented.is_empty() => {
                KeyFailure::NoAltName
            }
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
                KeyFailure::WrongName
            }
            // X.509 had no extensions before version 3. rustls gives this cause only as text.
            CertificateError::Other(other) if other.to_string() == "UnsupportedCertVersion" => {
                KeyFailure::NoAltName
            }
            _ => KeyFailure::Untrusted,
        },
        Error::AlertReceived(AlertDescription::NoApplicationProtocol) => KeyFailure::NotNts,
        _ => return None,
    })
}

/// A connection that gives nothing after its deadline.
struct Limited {
    socket: TcpStream,
    deadline: Instant,
}

impl Read for Limited {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return Err(ErrorKind::TimedOut.into());
        }
        self.socket.set_read_timeout(Some(left))?;
        self.socket.read(bytes)
    }
}

impl Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.socket.flush()
    }
}
