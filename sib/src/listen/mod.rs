//! Accepts connections and serves HTTP on them, so that no client holds one for nothing.

mod activity;
mod body;
mod completeness;
mod tracked_socket;

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::http::HeaderValue;
use axum::http::header::{CONNECTION, CONTENT_TYPE};
use axum::response::Response;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use liitu_protocol::Error;
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

pub(crate) use self::activity::Activity;
pub(crate) use self::completeness::{Finite, is_collected};
use self::tracked_socket::{Socket, TrackedSocket};
use crate::audit::Peer;
use crate::limits::{Pool, Reservation};
use crate::{PublicUrl, Sib, Tls};

/// So many connections over the limit are told why at a time. Further ones are only closed.
const REFUSALS_AT_ONCE: usize = 32;
const REFUSAL_TIME: Duration = Duration::from_secs(5);
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

type Routes = TowerToHyperService<Router>;

/// Serves until `stop` completes, and then until the responses in progress are finished.
pub(crate) async fn serve(sib: &Sib, listener: TcpListener, router: Router, stop: impl Future) {
    let closing = watch::Sender::new(());
    let routes = Routes::new(router);
    let refusals = Arc::new(Semaphore::new(REFUSALS_AT_ONCE));
    let mut stop = pin!(stop);
    let mut warned = None;
    loop {
        let (stream, address) = tokio::select! {
            accepted = accept(&listener, &mut warned) => accepted,
            _ = &mut stop => break,
        };
        let tls = sib.config().tls.clone();
        match sib.limits().connections.reserve(1) {
            Ok(place) => {
                let client = Client {
                    activity: Arc::new(Activity::new(sib)),
                    routes: routes.clone(),
                    buffers: sib.limits().buffers.clone(),
                    closing: closing.subscribe(),
                    place,
                    address,
                    public_url: sib.config().public_url.clone(),
                };
                tokio::spawn(client.serve(stream, tls));
            }
            Err(refusal) => {
                warn(&mut warned, &refusal);
                if let Ok(permit) = refusals.clone().try_acquire_owned() {
                    tokio::spawn(async move {
                        let _ = timeout(REFUSAL_TIME, refuse(stream, tls, refusal)).await;
                        drop(permit);
                    });
                }
            }
        }
    }
    drop(listener);
    closing.send_replace(());
    closing.closed().await;
}

/// Outlasts a lack of files or memory, while clients wait in the kernel's queue.
async fn accept(listener: &TcpListener, warned: &mut Option<Instant>) -> (TcpStream, IpAddr) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let _ = stream.set_nodelay(true);
                return (stream, peer.ip().to_canonical());
            }
            Err(cause) if cause.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(cause) => {
                warn(warned, &cause);
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

/// A flood of clients must not become a flood of logs.
fn warn(last: &mut Option<Instant>, cause: &dyn std::fmt::Display) {
    if last.is_none_or(|last| last.elapsed() > WARNING_INTERVAL) {
        *last = Some(Instant::now());
        tracing::warn!("cannot take a connection: {cause}");
    }
}

async fn secure(stream: TcpStream, tls: Option<Tls>) -> io::Result<Socket> {
    Ok(match tls {
        Some(tls) => Box::new(tls.accept(stream).await?),
        None => Box::new(stream),
    })
}

async fn refuse(stream: TcpStream, tls: Option<Tls>, refusal: Error) -> io::Result<()> {
    let mut socket = secure(stream, tls).await?;
    // Some clients take a response that comes before their request for a broken connection.
    socket.read_u8().await?;
    tracked_socket::close_gracefully(socket, Some(refusal)).await
}

struct Client {
    activity: Arc<Activity>,
    routes: Routes,
    buffers: Arc<Pool>,
    closing: watch::Receiver<()>,
    place: Reservation,
    address: IpAddr,
    public_url: Option<PublicUrl>,
}

impl Client {
    /// Returns when the connection ends or becomes a WebSocket.
    async fn serve(mut self, stream: TcpStream, tls: Option<Tls>) {
        let activity = &self.activity;
        let socket = tokio::select! {
            biased;
            socket = secure(stream, tls) => socket.ok(),
            () = activity.overdue() => None,
            _ = self.closing.changed() => None,
        };
        let Some(socket) = socket else { return };
        let socket = TokioIo::new(TrackedSocket::new(socket, activity.clone(), self.place));
        let service = service_fn(|mut request: Request<Incoming>| {
            note_way(&mut request, self.address, self.public_url.as_ref());
            respond(
                &self.routes,
                activity.clone(),
                self.buffers.clone(),
                request,
            )
        });
        let connection = http1::Builder::new().serve_connection(socket, service);
        let mut connection = pin!(connection.with_upgrades());
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            () = activity.overdue() => return,
            _ = self.closing.changed() => connection.as_mut().graceful_shutdown(),
        }
        tokio::select! {
            _ = connection => {}
            () = activity.overdue() => {}
        }
    }
}

/// Notes where a request came from, and gives it the path that it would have without a proxy.
fn note_way(request: &mut Request<Incoming>, address: IpAddr, public_url: Option<&PublicUrl>) {
    let forwarded_for = request.headers().get("x-forwarded-for").cloned();
    request.extensions_mut().insert(Peer {
        address,
        forwarded_for,
    });
    if let Some(own) = public_url.and_then(|url| url.strip(request.uri())) {
        *request.uri_mut() = own;
    }
}

/// Without this header, nginx holds server-sent events back until it has a buffer full.
fn forbid_buffering_of_events(response: &mut Response) {
    let headers = response.headers_mut();
    if headers
        .get(CONTENT_TYPE)
        .is_some_and(|it| it == "text/event-stream")
    {
        headers.insert("x-accel-buffering", HeaderValue::from_static("no"));
    }
}

fn respond(
    routes: &Routes,
    activity: Arc<Activity>,
    buffers: Arc<Pool>,
    request: Request<Incoming>,
) -> impl Future<Output = Result<Response, Infallible>> + use<> {
    let exchange = activity.begin_exchange();
    let version = request.version();
    let (mut parts, body) = request.into_parts();
    let (body, remainder) = body::pace(body, activity.stall_limit());
    parts.extensions.insert(activity);
    let responding = routes.call(Request::from_parts(parts, body));
    async move {
        let mut response = completeness::ensure(responding.await?, version, &buffers).await;
        forbid_buffering_of_events(&mut response);
        if !remainder.discard().await {
            let close = HeaderValue::from_static("close");
            response.headers_mut().insert(CONNECTION, close);
        }
        // The exchange lasts as long as the body that owns it.
        let keeping_exchange = move |cause| {
            let _ = &exchange;
            cause
        };
        Ok(response.map(|body| Body::new(body.map_err(keeping_exchange))))
    }
}
