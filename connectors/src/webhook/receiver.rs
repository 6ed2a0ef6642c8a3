//! Posts to a webhook's URL, and to nowhere else: no redirect is followed, and no proxy is used.

use std::error::Error as _;
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper::header::{CONTENT_TYPE, HOST, RETRY_AFTER, USER_AGENT};
use hyper::header::{HeaderMap, HeaderName, HeaderValue};
use hyper::{Method, Request, Uri};
use hyper_util::rt::TokioIo;
use liitu_protocol::transport::dial;
use liitu_protocol::{Error, Result};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::WebhookSettings;
use super::body::Body;
use crate::Stop;
use crate::runtime::OwnRuntime;

const DEFAULT_TIMEOUT_SECONDS: f64 = 30.0;
const MAX_TIMEOUT_SECONDS: f64 = 3600.0;
/// The longest `Retry-After` that is obeyed.
const MAX_ASKED_PAUSE: Duration = Duration::from_secs(600);
/// A connection that has rested longer may have been dropped on the way without a word.
const MAX_REST: Duration = Duration::from_secs(2);
/// How long a request in flight may go on after the stop, so that it is not repeated needlessly.
const STOP_GRACE: Duration = Duration::from_secs(1);
/// A reply's body is read only so that its connection can be used again.
const MAX_REPLY_BYTES: usize = 64 << 10;
const MAX_REPLY_TIME: Duration = Duration::from_secs(1);
const OWN_HEADERS: [&str; 5] = [
    "content-length",
    "transfer-encoding",
    "webhook-id",
    "webhook-signature",
    "webhook-timestamp",
];

/// Where and how to post. The path and the headers may be secrets, so no error quotes them.
pub(super) struct Target {
    origin: String,
    path: Uri,
    headers: HeaderMap,
    timeout: Duration,
}

impl Target {
    pub(super) fn new(settings: &WebhookSettings) -> Result<Self> {
        let not_a_url = || Error::invalid("url: write one such as https://alerts.example/hook");
        let url: Uri = settings.url.parse().map_err(|_| not_a_url())?;
        let (Some(scheme @ ("http" | "https")), Some(authority)) =
            (url.scheme_str(), url.authority())
        else {
            return Err(not_a_url());
        };
        if authority.as_str().contains('@') {
            let detail = "url: give the user and password in an Authorization header instead";
            return Err(Error::invalid(detail));
        }
        let has_port = authority.as_str() != authority.host();
        if authority.host().is_empty() || (has_port && authority.port_u16().is_none()) {
            return Err(not_a_url());
        }
        let path = match url.query() {
            Some(query) => format!("{}?{query}", url.path()),
            None => url.path().to_owned(),
        };
        let seconds = settings.timeout_seconds.unwrap_or(DEFAULT_TIMEOUT_SECONDS);
        if !(0.001..=MAX_TIMEOUT_SECONDS).contains(&seconds) {
            let detail = format!("write a number from 0.001 to {MAX_TIMEOUT_SECONDS}");
            return Err(Error::invalid(detail).at("timeout_seconds"));
        }

        let mut headers = HeaderMap::new();
        headers.insert(HOST, authority.as_str().parse().map_err(|_| not_a_url())?);
        let agent = concat!("liitu/", env!("CARGO_PKG_VERSION"));
        headers.insert(USER_AGENT, HeaderValue::from_static(agent));
        for (name, value) in &settings.headers {
            let (name, value) = header(name, value).map_err(|error| error.at("headers"))?;
            headers.insert(name, value);
        }
        Ok(Self {
            origin: format!("{scheme}://{authority}"),
            path: path.parse().map_err(|_| not_a_url())?,
            headers,
            timeout: Duration::from_secs_f64(seconds),
        })
    }

    pub(super) fn origin(&self) -> &str {
        &self.origin
    }

    pub(super) fn content_type(&self) -> Option<&str> {
        self.headers.get(CONTENT_TYPE)?.to_str().ok()
    }

    fn request(
        &self,
        own_headers: Vec<(&'static str, String)>,
        body: Body,
    ) -> Request<Full<Bytes>> {
        let mut headers = self.headers.clone();
        let content_type = HeaderValue::from_static(body.content_type);
        headers.entry(CONTENT_TYPE).or_insert(content_type);
        for (name, value) in own_headers {
            headers.insert(name, value.parse().expect("it is Base64 or digits"));
        }
        let mut request = Request::new(Full::from(body.text));
        *request.method_mut() = Method::POST;
        *request.uri_mut() = self.path.clone();
        *request.headers_mut() = headers;
        request
    }
}

fn header(name: &str, value: &str) -> Result<(HeaderName, HeaderValue)> {
    let refuse = |why: &str| Error::invalid(format!("{name:?} {why}"));
    let name: HeaderName = name.parse().map_err(|_| refuse("is not a header's name"))?;
    if OWN_HEADERS.contains(&name.as_str()) {
        return Err(refuse("is set by the webhook itself"));
    }
    let value = HeaderValue::from_bytes(value.as_bytes());
    Ok((
        name,
        value.map_err(|_| refuse("has a control character in its value"))?,
    ))
}

/// An attempt that is to be made again.
pub(super) struct Failure {
    pub reason: String,
    /// What the receiver asked for with `Retry-After`.
    pub asked_pause: Duration,
}

impl From<String> for Failure {
    fn from(reason: String) -> Self {
        Self {
            reason,
            asked_pause: Duration::ZERO,
        }
    }
}

pub(super) struct Receiver<'a> {
    target: &'a Target,
    stop: &'a Stop,
    /// The connection of the last success.
    rested: Option<(Connection, Instant)>,
    runtime: OwnRuntime,
}

struct Connection {
    sender: SendRequest<Full<Bytes>>,
    /// Dropping it closes the socket.
    _driver: JoinSet<hyper::Result<()>>,
}

impl<'a> Receiver<'a> {
    pub(super) fn new(target: &'a Target, stop: &'a Stop) -> Result<Self> {
        Ok(Self {
            target,
            stop,
            rested: None,
            runtime: OwnRuntime::new()?,
        })
    }

    /// Succeeds if the receiver answers with a status of 2xx.
    pub(super) fn post(
        &mut self,
        headers: Vec<(&'static str, String)>,
        body: Body,
    ) -> Result<(), Failure> {
        let target = self.target;
        let request = target.request(headers, body);
        let rested = self.rested.take();
        let fresh = rested.filter(|(_, since)| since.elapsed() < MAX_REST);
        let attempt = exchange(target, fresh.map(|(connection, _)| connection), request);
        let stopped = async {
            self.stop.requested().await;
            sleep(STOP_GRACE).await;
        };
        let connection = self.runtime.block_on(async {
            let outcome = tokio::select! {
                outcome = timeout(target.timeout, attempt) => outcome.ok(),
                () = stopped => None,
            };
            // The task of a connection that was given up closes its socket only when it runs.
            tokio::task::yield_now().await;
            let late = || format!("{} did not answer in {:?}", target.origin, target.timeout);
            outcome.unwrap_or_else(|| Err(late().into()))
        })?;
        self.rested = connection.map(|connection| (connection, Instant::now()));
        Ok(())
    }
}

/// Gives the connection back if it can be used again.
async fn exchange(
    target: &Target,
    rested: Option<Connection>,
    request: Request<Full<Bytes>>,
) -> Result<Option<Connection>, Failure> {
    let origin = &target.origin;
    let mut answered = None;
    // The receiver may have closed a connection that rested, which is no failure of its own.
    if let Some(mut connection) = rested
        && connection.sender.ready().await.is_ok()
        && let Ok(response) = connection.sender.send_request(request.clone()).await
    {
        answered = Some((connection, response));
    }
    let (connection, response) = match answered {
        Some(answered) => answered,
        None => {
            let mut connection = connect(origin).await?;
            let response = connection.sender.send_request(request).await;
            (
                connection,
                response.map_err(|cause| broken(origin, &cause))?,
            )
        }
    };
    if !response.status().is_success() {
        let asked = response.headers().get(RETRY_AFTER);
        let seconds = asked.and_then(|value| value.to_str().ok()?.parse().ok());
        return Err(Failure {
            reason: format!("{origin} answered {}", response.status()),
            asked_pause: Duration::from_secs(seconds.unwrap_or(0)).min(MAX_ASKED_PAUSE),
        });
    }
    let body = Limited::new(response.into_body(), MAX_REPLY_BYTES).collect();
    let is_read = matches!(timeout(MAX_REPLY_TIME, body).await, Ok(Ok(_)));
    Ok(is_read.then_some(connection))
}

async fn connect(origin: &str) -> Result<Connection, Failure> {
    let stream = dial(origin).await;
    let stream = stream.map_err(|cause| format!("cannot reach {origin}: {cause}"))?;
    let shaken = handshake(TokioIo::new(stream)).await;
    let (sender, connection) = shaken.map_err(|cause| broken(origin, &cause))?;
    let mut driver = JoinSet::new();
    driver.spawn(connection);
    Ok(Connection {
        sender,
        _driver: driver,
    })
}

fn broken(origin: &str, cause: &hyper::Error) -> String {
    match cause.source() {
        Some(source) => format!("the request to {origin} failed: {cause}: {source}"),
        None => format!("the request to {origin} failed: {cause}"),
    }
}
