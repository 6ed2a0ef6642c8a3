//! Where the broker is, and how to connect to it.

use std::io;
use std::path::Path;
use std::sync::Arc;

use liitu_protocol::transport::Stream;
use liitu_protocol::{Error, Result};
use percent_encoding::percent_decode_str;
use rumqttc::{AsyncClient, ConnectReturnCode, ConnectionError, EventLoop, MqttOptions};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};
use url::Url;

use super::settings::Settings;

/// The most that MQTT allows. With a lower limit, one retained message above it would end every
/// connection.
const MAX_PACKET_BYTES: usize = (256 << 20) + 4;

const KEEP_ALIVE_SECONDS: u16 = 15;

pub(super) struct Broker {
    /// The URL without its credentials.
    pub address: String,
    options: MqttOptions,
}

impl Broker {
    /// No error repeats the URL, which may hold a password.
    pub(super) fn new(settings: &Settings) -> Result<Self> {
        let malformed = || {
            Error::invalid(
                "write the broker's URL as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS",
            )
        };
        let url = Url::parse(&settings.url).map_err(|_| malformed())?;
        let is_secure = url.scheme() == "mqtts";
        let has_more =
            !matches!(url.path(), "" | "/") || url.query().is_some() || url.fragment().is_some();
        if has_more || !(is_secure || url.scheme() == "mqtt") {
            return Err(malformed());
        }
        let host = url.host_str().ok_or_else(malformed)?;
        let port = url.port().unwrap_or(if is_secure { 8883 } else { 1883 });
        let address = format!("{}://{host}:{port}", url.scheme());
        let host = host.trim_matches(['[', ']']).to_owned();

        let mut options = MqttOptions::new(client_id(settings)?, (host.as_str(), port));
        options.set_max_packet_size(MAX_PACKET_BYTES, MAX_PACKET_BYTES);
        options.set_keep_alive(KEEP_ALIVE_SECONDS);
        options.set_max_request_batch(64);
        set_credentials(&mut options, &url, settings)?;
        let tls = tls(settings, is_secure)?;
        options.set_socket_connector(move |_, _| dial(host.clone(), port, tls.clone()));
        Ok(Self { address, options })
    }

    /// A client that connects when its event loop is polled. Its queue has no bound, so that the
    /// thread that polls can make requests too.
    pub(super) fn client(&self) -> (AsyncClient, EventLoop) {
        AsyncClient::builder(self.options.clone())
            .unbounded()
            .build()
    }

    pub(super) fn explain(&self, error: &ConnectionError) -> String {
        let cause = match error {
            ConnectionError::ConnectionRefused(
                ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized,
            ) => "it does not accept the user name and password".into(),
            ConnectionError::Io(error) => error.to_string(),
            other => other.to_string(),
        };
        format!("no connection to the broker at {}: {cause}", self.address)
    }
}

/// Two clients with one identifier disconnect each other, so there is no fixed default.
fn client_id(settings: &Settings) -> Result<String> {
    match &settings.client_id {
        Some(id) if id.is_empty() || id.contains(char::is_control) => Err(Error::invalid(
            "client_id must not be empty or have control characters",
        )),
        Some(id) => Ok(id.clone()),
        None => Ok(format!("liitu{:016x}", fastrand::u64(..))),
    }
}

fn set_credentials(options: &mut MqttOptions, url: &Url, settings: &Settings) -> Result<()> {
    let in_url = percent_decode_str(url.username()).decode_utf8_lossy();
    let username = settings.username.as_deref().unwrap_or(&in_url);
    let password: Option<Vec<u8>> = match &settings.password_file {
        Some(path) => {
            let text = std::fs::read_to_string(path).map_err(|error| unreadable(path, error))?;
            let text = text.trim_start_matches('\u{feff}');
            Some(text.trim_end_matches(['\r', '\n']).into())
        }
        None => url.password().map(|it| percent_decode_str(it).collect()),
    };
    match password {
        Some(_) if username.is_empty() => {
            return Err(Error::invalid("a password needs a user name"));
        }
        Some(password) => options.set_credentials(username, password),
        None if username.is_empty() => options,
        None => options.set_username(username),
    };
    Ok(())
}

fn unreadable(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot read {}: {error}", path.display()))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found =
        CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match found.map_err(|error| unreadable(path, error))? {
        found if found.is_empty() => Err(unreadable(path, "it has no certificate in PEM")),
        found => Ok(found),
    }
}

#[allow(deprecated, reason = "ring is the provider of the whole workspace")]
fn tls(settings: &Settings, is_secure: bool) -> Result<Option<TlsConnector>> {
    if !is_secure {
        if settings.ca_file.is_some() || settings.cert_file.is_some() || settings.key_file.is_some()
        {
            return Err(Error::invalid(
                "certificates need a URL that starts with mqtts://",
            ));
        }
        return Ok(None);
    }
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &settings.ca_file {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    let config = ClientConfig::builder_with_provider(Arc::new(ring::default_provider()))
        .with_safe_default_protocol_versions()
        .expect("ring supports the default versions")
        .with_root_certificates(roots);
    let config = match (&settings.cert_file, &settings.key_file) {
        (None, None) => config.with_no_client_auth(),
        (Some(cert_file), Some(key_file)) => {
            let key = PrivateKeyDer::from_pem_file(key_file);
            let key = key.map_err(|error| unreadable(key_file, error))?;
            let config = config.with_client_auth_cert(certificates(cert_file)?, key);
            config.map_err(|error| unreadable(key_file, error))?
        }
        _ => return Err(Error::invalid("cert_file and key_file go together")),
    };
    Ok(Some(Arc::new(config).into()))
}

async fn dial(host: String, port: u16, tls: Option<TlsConnector>) -> io::Result<Box<dyn Stream>> {
    let stream = TcpStream::connect((host.as_str(), port)).await?;
    stream.set_nodelay(true)?;
    match tls {
        Some(tls) => {
            let name = ServerName::try_from(host).map_err(io::Error::other)?;
            Ok(Box::new(tls.connect(name, stream).await?))
        }
        None => Ok(Box::new(stream)),
    }
}
