//! Serving over TLS.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, fs, io};

use liitu_protocol::{Error, Result};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::server::TlsStream;

/// A server's certificate chain and private key.
#[derive(Clone, Debug)]
pub struct Tls(Arc<ServerConfig>);

impl Tls {
    /// Reads both from PEM files, and checks that they belong together.
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but is far lighter to build"
    )]
    pub fn read(certificate: &Path, key: &Path) -> Result<Self> {
        let refuse = |path: &Path, what: &str, cause: &dyn fmt::Display| {
            Error::invalid(format!("cannot use {} as {what}: {cause}", path.display()))
        };
        let read = |path: &Path| {
            let bytes = fs::read(path).map_err(|cause| refuse(path, "a PEM file", &cause))?;
            // Text around the blocks may be in any encoding.
            let text = liitu_text::decode(&bytes).map(|text| text.as_bytes().to_vec());
            Ok::<_, Error>(text.unwrap_or(bytes))
        };
        let chain = CertificateDer::pem_slice_iter(&read(certificate)?)
            .collect::<Result<_, _>>()
            .map_err(|cause| refuse(certificate, "a PEM certificate", &cause))?;
        let secret = PrivateKeyDer::from_pem_slice(&read(key)?)
            .map_err(|cause| refuse(key, "a PEM private key", &cause))?;
        let config = ServerConfig::builder_with_provider(Arc::new(ring::default_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|it| it.with_no_client_auth().with_single_cert(chain, secret))
            .map_err(|cause| refuse(certificate, "the certificate of that key", &cause))?;
        Ok(Self(Arc::new(config)))
    }

    pub(crate) async fn accept(self, stream: TcpStream) -> io::Result<TlsStream<TcpStream>> {
        TlsAcceptor::from(self.0).accept(stream).await
    }
}
