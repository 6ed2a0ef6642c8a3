//! The commands that act on a space of a running server.

mod backup;
mod dry_run;
mod dump;
mod explain;
mod history;
mod https;
mod key;
mod key_file;
mod kp;
mod load;
mod mqtt;
mod prefix;
mod query;
mod questions;
mod repair;
mod repair_report;
mod set;
mod slips;
mod space;
mod table;
mod token;
mod upload;
mod watch;

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use liitu_protocol::{Client, Error, Prefixes, Publisher, SpaceName};
use reqwest::header::HeaderValue;
use reqwest::{Method, RequestBuilder, Response, Url};
use serde_json::Value;

pub(crate) use backup::{Backup, Restore};
pub(crate) use dump::Dump;
pub(crate) use explain::Explain;
pub(crate) use history::History;
pub(crate) use key::KeyCommand;
pub(crate) use kp::KpCommand;
pub(crate) use load::Load;
pub(crate) use mqtt::Mqtt;
pub(crate) use prefix::PrefixCommand;
pub(crate) use query::Query;
pub(crate) use repair::Repair;
pub(crate) use set::Set;
pub(crate) use space::SpaceCommand;
pub(crate) use token::TokenCommand;
pub(crate) use watch::Watch;

/// The space that a command acts on, and in whose name.
#[derive(Args)]
pub(crate) struct Target {
    /// The server
    #[arg(long, env = "LIITU_URL", default_value = "http://127.0.0.1:7420")]
    #[arg(value_parser = server_url)]
    url: Url,
    /// The space
    #[arg(long, env = "LIITU_SPACE", default_value_t)]
    space: SpaceName,
    /// The token, for a server that runs with --auth. Other users can see a command's arguments,
    /// so prefer the variable or a file
    #[arg(long, env = "LIITU_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A file that holds the token, used if none is given otherwise
    #[arg(long, env = "LIITU_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The name under which files are published, on a server without tokens
    #[arg(long, env = "LIITU_PUBLISHER", value_name = "NAME", default_value_t)]
    publisher: Publisher,
}

impl Target {
    /// The default space of the server at `url`.
    pub(crate) fn at(url: &str) -> Result<Self> {
        Ok(Self {
            url: server_url(url)?,
            space: SpaceName::default(),
            token: None,
            token_file: None,
            publisher: Publisher::default(),
        })
    }

    /// Joins the space over a WebSocket.
    pub(crate) async fn join(&self, publisher: Publisher) -> Result<Client> {
        let token = self.token()?;
        Ok(
            Client::connect_with_token(self.origin(), &self.space, publisher, token.as_deref())
                .await?,
        )
    }

    /// Like [`Target::join`], where no other name will do.
    async fn join_as(&self, publisher: &Publisher) -> Result<Client> {
        let client = self.join(publisher.clone()).await?;
        let owner = client.publisher();
        ensure!(
            owner == publisher,
            "this acts as {publisher}, but the token is that of {owner}; see `liitu token make`"
        );
        Ok(client)
    }

    fn token(&self) -> Result<Option<String>> {
        let given = self.token.clone().filter(|token| !token.is_empty());
        let token = match (given, &self.token_file) {
            (None, Some(path)) => Some(crate::commands::files::Sources::default().read(path)?.1),
            (given, _) => given,
        };
        Ok(token.map(|token| token.trim().to_owned()))
    }

    /// Sends a request for `path` under the space, which `complete` may add to. Returns the JSON
    /// reply, or the problem that the server reports.
    pub(crate) async fn call(
        &self,
        method: Method,
        path: &str,
        complete: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Value> {
        let response = self.send(method, path, complete).await?;
        self.read_json(response).await
    }

    /// The space's prefixes.
    async fn prefixes(&self) -> Result<Prefixes> {
        let description = self.call(Method::GET, "", |request| request).await?;
        let mut prefixes = Prefixes::default();
        for (name, namespace) in description["prefixes"].as_object().into_iter().flatten() {
            prefixes.declare(name, namespace.as_str().unwrap_or_default())?;
        }
        Ok(prefixes)
    }

    /// Like [`Target::call`], but leaves the body of a successful response unread.
    async fn send(
        &self,
        method: Method,
        path: &str,
        complete: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Response> {
        let url = format!("{}/v1/spaces/{}/{path}", self.origin(), self.space);
        self.send_to(method, url.trim_end_matches('/'), complete)
            .await
    }

    async fn send_to(
        &self,
        method: Method,
        url: &str,
        complete: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Response> {
        let publisher = HeaderValue::from_bytes(self.publisher.as_str().as_bytes())?;
        // WebSocket connections use no proxy, and both must reach the same server.
        let client = reqwest::Client::builder().no_proxy().build()?;
        let mut request = client
            .request(method, url)
            .header("Liitu-Publisher", publisher);
        if let Some(token) = self.token()? {
            request = request.bearer_auth(token);
        }
        let request = complete(request).build()?;
        let response = match self.url.scheme() {
            "https" => https::send(request).await,
            _ => client.execute(request).await.map_err(Into::into),
        };
        let response = response.map_err(|cause| self.unanswered(cause))?;
        if response.status().is_success() {
            return Ok(response);
        }
        Err(Error::from_problem(&self.read_json(response).await?).into())
    }

    fn unanswered(&self, cause: anyhow::Error) -> anyhow::Error {
        if !https::is_handshake_refusal(&cause) {
            return cause.context(self.unreachable());
        }
        cause.context(format!(
            "cannot set up TLS with {} (SSL_CERT_FILE names the certificates to trust)",
            self.origin()
        ))
    }

    fn unreachable(&self) -> String {
        format!(
            "no answer from {}; is `liitu serve` running?",
            self.origin()
        )
    }

    async fn read_json(&self, response: Response) -> Result<Value> {
        let status = response.status();
        let body = response.bytes().await.with_context(|| self.unreachable())?;
        match serde_json::from_slice(&body) {
            Ok(reply) => Ok(reply),
            Err(_) if status.is_success() && body.is_empty() => Ok(Value::Null),
            Err(_) => bail!(
                "{} answered {status}, not as a Liitu server does",
                self.origin()
            ),
        }
    }

    fn origin(&self) -> &str {
        self.url.as_str().trim_end_matches('/')
    }
}

fn server_url(text: &str) -> Result<Url> {
    let url = Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"));
    url.context("write the server as http://HOST:PORT or https://HOST:PORT")
}
