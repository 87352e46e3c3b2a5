//! Checking a server's certificate on a host whose clock may be wrong.
//!
//! The checks are rustls's own. Where only the dates fail, the certificate is checked again at a time
//! at which it was valid, and the failure is kept for the caller to report.

use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::{fs, io};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use crate::model::KeyFailure;
use crate::probe::Nts;
use crate::time::Timestamp;

/// Each certificate of a chain has dates of its own.
const MOST_TRIES: usize = 4;

#[derive(Debug)]
pub struct Verifier {
    /// Those that the configuration names.
    own: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    is_unchecked: bool,
    provider: Arc<CryptoProvider>,
    dates: OnceLock<KeyFailure>,
}

/// The certificates in a file or a folder.
fn load(path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let (file, folder) = match fs::metadata(path)? {
        kind if kind.is_dir() => (None, Some(path)),
        kind if kind.is_file() => (Some(path), None),
        _ => return Err(io::Error::other("it is not a file")),
    };
    fs::File::open(path)?;
    let found = rustls_native_certs::load_certs_from_paths(file, folder).certs;
    if found.is_empty() { Err(io::Error::other("it holds no certificate")) } else { Ok(found) }
}

/// The first of the trusted files that cannot be read, and why.
pub fn unreadable(settings: &Nts) -> Option<String> {
    let problem = |path: &Path| Some(format!("{}: {}", path.display(), load(path).err()?));
    settings.trusted.iter().find_map(|path| problem(path))
}

impl Verifier {
    pub fn new(settings: &Nts, provider: Arc<CryptoProvider>) -> Self {
        static SYSTEM: OnceLock<Vec<CertificateDer>> = OnceLock::new();
        let own: Vec<_> = settings.trusted.iter().flat_map(|path| load(path)).flatten().collect();
        let system = settings
            .trusts_system
            .then(|| SYSTEM.get_or_init(|| rustls_native_certs::load_native_certs().certs));
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(own.iter().chain(system.into_iter().flatten()).cloned());
        Self { own, roots, is_unchecked: settings.is_unchecked, provider, dates: OnceLock::new() }
    }

    pub fn dates(&self) -> Option<KeyFailure> {
        self.dates.get().copied()
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        mut now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.is_unchecked {
            return Ok(ServerCertVerified::assertion());
        }
        let (parsed, algorithms) = (
            ParsedCertificate::try_from(leaf)?,
            self.provider.signature_verification_algorithms.all,
        );
        let instant = |time: UnixTime| Timestamp::from_secs(time.as_secs().cast_signed());
        for _ in 0..MOST_TRIES {
            let (failure, valid) = match verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &self.roots,
                chain,
                now,
                algorithms,
            ) {
                Err(Error::InvalidCertificate(CertificateError::ExpiredContext {
                    not_after,
                    ..
                })) => (KeyFailure::Expired(instant(not_after)), not_after),
                Err(Error::InvalidCertificate(CertificateError::NotValidYetContext {
                    not_before,
                    ..
                })) => (KeyFailure::NotYetValid(instant(not_before)), not_before),
                // The daemons accept a self-signed certificate that is listed as trusted, though it calls itself an authority.
                Err(error) if !self.own.contains(leaf) => return Err(error),
                _ => {
                    return verify_server_name(&parsed, name)
                        .map(|()| ServerCertVerified::assertion());
                }
            };
            self.dates.get_or_init(|| failure);
            now = valid;
        }
        Err(CertificateError::Expired.into())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(
            message,
            certificate,
            signed,
            &self.provider.signature_verification_algorithms,
        )
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(
            message,
            certificate,
            signed,
            &self.provider.signature_verification_algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
