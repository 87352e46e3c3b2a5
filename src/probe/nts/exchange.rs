//! The key exchange (RFC 8915, section 4).

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::ServerName;
use rustls::{CertificateError, ClientConfig, ClientConnection, StreamOwned};

use super::trust::Verifier;
use super::{COOKIES, Key, Keys};
use crate::model::KeyFailure;
use crate::probe::Nts;

/// For the connection, and for each read.
const TIMEOUT: Duration = Duration::from_secs(3);
/// A real answer is about a kilobyte.
const LONGEST_ANSWER: u64 = 16 << 10;
const CRITICAL: u16 = 0x8000;
const END: u16 = 0;
const ERROR: u16 = 2;
const ALGORITHM: u16 = 4;
const NEW_COOKIE: u16 = 5;
const SERVER: u16 = 6;
const PORT: u16 = 7;
/// AES-SIV-CMAC-256, which every server must have.
const AES_SIV: u8 = 15;
/// The next protocol is NTPv4, the algorithm is that one, and the end.
const REQUEST: [u8; 16] = [0x80, 1, 0, 2, 0, 0, 0x80, 4, 0, 2, 0, AES_SIV, 0x80, 0, 0, 0];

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
        .map_err(|_| KeyFailure::Protocol)?
        .dangerous()
        .with_custom_certificate_verifier(verifier.clone())
        .with_no_client_auth();
    config.alpn_protocols = vec![b"ntske/1".to_vec()];
    let name = ServerName::try_from(name.trim_end_matches('.').to_owned())
        .map_err(|_| KeyFailure::WrongName)?;
    let connection =
        ClientConnection::new(config.into(), name).map_err(|_| KeyFailure::Protocol)?;
    let socket =
        TcpStream::connect_timeout(&(address, settings.port).into(), TIMEOUT).map_err(|error| {
            if error.kind() == ErrorKind::ConnectionRefused {
                KeyFailure::Refused
            } else {
                KeyFailure::Silent
            }
        })?;
    let agreed =
        negotiate(&mut StreamOwned::new(connection, socket)).map_err(|error| failure(&error))?;
    Ok(Agreed { dates: verifier.dates(), ..agreed })
}

fn negotiate(stream: &mut StreamOwned<ClientConnection, TcpStream>) -> io::Result<Agreed> {
    stream.sock.set_read_timeout(Some(TIMEOUT))?;
    stream.sock.set_nodelay(true)?;
    stream.write_all(&REQUEST)?;
    let (mut cookies, mut host, mut port, mut is_agreed) = (Vec::new(), None, None, false);
    let mut answer = stream.take(LONGEST_ANSWER);
    loop {
        let mut header = [[0; 2]; 2];
        answer.read_exact(header.as_flattened_mut())?;
        let [kind, length] = header.map(u16::from_be_bytes);
        let mut body = vec![0; length.into()];
        answer.read_exact(&mut body)?;
        match (kind & !CRITICAL, &body[..]) {
            (END, _) if is_agreed && !cookies.is_empty() => break,
            (END | ERROR, _) => return Err(ErrorKind::InvalidData.into()),
            (ALGORITHM, algorithm) => is_agreed = algorithm == [0, AES_SIV],
            (NEW_COOKIE, _) if cookies.len() < COOKIES => cookies.push(body),
            (SERVER, name) => host = Some(String::from_utf8_lossy(name).into_owned()),
            (PORT, &[high, low]) => port = Some(u16::from_be_bytes([high, low])),
            _ => {}
        }
    }
    let key = |direction: u8| {
        let context = [0, 0, 0, AES_SIV, direction];
        let key = stream.conn.export_keying_material(
            Key::default(),
            b"EXPORTER-network-time-security",
            Some(&context),
        );
        key.map_err(io::Error::other)
    };
    let keys = Keys { to_server: key(0)?, to_client: key(1)?, cookies, identifiers: Vec::new() };
    stream.conn.send_close_notify();
    // The keys are good even if the server has already gone.
    let _ = stream.flush();
    Ok(Agreed { keys, host, port, dates: None })
}

fn failure(error: &io::Error) -> KeyFailure {
    use CertificateError::{NotValidForName, NotValidForNameContext};
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(
            NotValidForName | NotValidForNameContext { .. },
        )) => KeyFailure::WrongName,
        Some(rustls::Error::InvalidCertificate(_)) => KeyFailure::Untrusted,
        _ if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock) => {
            KeyFailure::Silent
        }
        _ => KeyFailure::Protocol,
    }
}
