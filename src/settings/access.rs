//! The flags that say who may reach the server, and the first administrator's token.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use liitu_protocol::{Error, ErrorKind};
use liitu_sib::{Config, PublicUrl, Sib, Tls};
use reqwest::Url;
use tokio::net::lookup_host;

/// Each has a key in the settings too, except `--new-admin-token`.
#[derive(Args, Default)]
#[command(next_help_heading = "Access")]
pub(crate) struct Access {
    /// Demand a token of every client [env: LIITU_AUTH]
    #[arg(long)]
    pub auth: bool,
    /// Listen beyond loopback without --auth, or for SSAP [env: LIITU_INSECURE]
    #[arg(long)]
    pub insecure: bool,
    /// Where an admin token is written if there is none [default: admin.token in the data directory]
    #[arg(long, value_name = "FILE")]
    pub admin_token_file: Option<PathBuf>,
    /// Write a further admin token, in place of one that is lost
    #[arg(long)]
    new_admin_token: bool,
    /// Serve over TLS with this certificate chain, in PEM [env: LIITU_TLS_CERT]
    #[arg(long, value_name = "FILE")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM [env: LIITU_TLS_KEY]
    #[arg(long, value_name = "FILE")]
    pub tls_key: Option<PathBuf>,
    /// Let web pages from this origin use the server [env: LIITU_ALLOWED_ORIGINS]
    #[arg(long = "allow-origin", value_name = "ORIGIN", value_parser = origin)]
    pub allowed_origins: Vec<String>,
    /// Without --auth, answer to this host name too [env: LIITU_ALLOWED_HOSTS]
    #[arg(long = "allow-host", value_name = "NAME", value_parser = host)]
    pub allowed_hosts: Vec<String>,
    /// The address that clients use, if a proxy is in front of the server [env: LIITU_PUBLIC_URL]
    #[arg(long, value_name = "URL")]
    pub public_url: Option<PublicUrl>,
}

impl Access {
    /// These flags, with `weaker` for what they leave unsaid.
    pub(crate) fn over(self, weaker: Self) -> Self {
        let list = |own: Vec<String>, other| if own.is_empty() { other } else { own };
        Self {
            auth: self.auth || weaker.auth,
            insecure: self.insecure || weaker.insecure,
            admin_token_file: self.admin_token_file.or(weaker.admin_token_file),
            new_admin_token: self.new_admin_token,
            tls_cert: self.tls_cert.or(weaker.tls_cert),
            tls_key: self.tls_key.or(weaker.tls_key),
            allowed_origins: list(self.allowed_origins, weaker.allowed_origins),
            allowed_hosts: list(self.allowed_hosts, weaker.allowed_hosts),
            public_url: self.public_url.or(weaker.public_url),
        }
    }

    /// Completes `config`, or refuses to open a server to the network by mistake.
    pub(crate) async fn configure(&self, config: &mut Config, address: &str) -> Result<()> {
        config.auth = self.auth;
        config.allowed_origins = self.allowed_origins.clone();
        config.allowed_hosts = self.allowed_hosts.clone();
        config.public_url = self.public_url.clone();
        if self.public_url.is_some() && !self.auth {
            tracing::warn!("there is no authentication: whoever reaches the proxy may write");
        }
        let own_name = address.rsplit_once(':').map(|(name, _)| name.to_owned());
        config.allowed_hosts.extend(own_name);
        config.tls = match (&self.tls_cert, &self.tls_key) {
            (Some(certificate), Some(key)) => Some(Tls::read(certificate, key)?),
            (None, None) => None,
            _ => bail!("TLS takes both --tls-cert and --tls-key"),
        };
        if is_on_loopback(address).await? {
            return Ok(());
        }
        ensure!(
            self.auth || self.insecure,
            "{address} is beyond loopback, where anyone could read and write everything; \
             use `liitu serve --auth`, or --insecure on a network that you trust"
        );
        if !self.auth {
            tracing::warn!("there is no authentication: whoever reaches this address may write");
        } else if config.tls.is_none() {
            tracing::warn!("there is no TLS: tokens cross the network unencrypted");
        }
        Ok(())
    }

    /// Sees to it that someone can administer a server with tokens.
    pub(crate) async fn provide_admin_token(
        &self,
        sib: &Sib,
        directory: Option<&Path>,
    ) -> Result<()> {
        if !self.auth || (sib.has_admin_token()? && !self.new_admin_token) {
            return Ok(());
        }
        let beside_data = directory.map(|directory| directory.join("admin.token"));
        let path = self.admin_token_file.clone().or(beside_data);
        let path = path.unwrap_or_else(|| "liitu-admin.token".into());
        let keep = |token: &str| {
            write_secret(&path, token).map_err(|cause| {
                let detail = format!("cannot write {}: {cause}", path.display());
                Error::new(ErrorKind::Internal, detail)
            })
        };
        sib.make_admin_token(keep).await?;
        tracing::info!(file = %path.display(), "wrote an admin token");
        Ok(())
    }
}

pub(super) async fn is_on_loopback(address: &str) -> Result<bool> {
    let found = lookup_host(address).await;
    let mut found = found.with_context(|| format!("cannot listen on {address}"))?;
    Ok(found.all(|it| it.ip().to_canonical().is_loopback()))
}

/// The file is made anew, so that it has neither an old file's mode nor a link's target.
fn write_secret(path: &Path, token: &str) -> io::Result<()> {
    if let Ok(found) = fs::symlink_metadata(path) {
        if !found.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        fs::remove_file(path)?;
    }
    let mut options = File::options();
    let mut file = options
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path)?;
    writeln!(file, "{token}")?;
    file.sync_all()?;
    File::open(path.with_file_name("."))?.sync_all()
}

/// `null` is refused: any page can give itself that origin.
pub(crate) fn origin(text: &str) -> Result<String> {
    let origin = Url::parse(text).ok().map(|url| url.origin());
    let origin = origin.filter(|origin| origin.is_tuple());
    let origin = origin.context("write an origin such as http://127.0.0.1:8000")?;
    Ok(origin.ascii_serialization())
}

pub(crate) fn host(text: &str) -> Result<String> {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
    ensure!(
        text.chars().all(is_plain),
        "write a host's name, without scheme or port"
    );
    Ok(text.to_owned())
}
