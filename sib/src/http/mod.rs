//! The HTTP interface.

mod accept;
mod address;
mod changes;
mod extract;
mod graph_store;
mod keys;
mod problem;
mod rdf_input;
mod rdf_output;
mod rdf_quads;
mod spaces;
mod sparql;
pub(crate) mod text;
mod transactions;
mod triples;

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::serve::{Listener, ListenerExt};
use axum::{Json, Router, middleware};
use liitu_protocol::{Error, ErrorKind};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::oneshot;

pub(crate) use self::address::Address;
pub use self::extract::Payload;
pub use self::problem::Problem;
pub(crate) use self::spaces::prefixes_json;
use crate::{Caller, Sib, access, ws};

/// How long responses in progress may take to finish once the spaces are closed.
const DRAIN_TIME: Duration = Duration::from_secs(2);

impl Sib {
    /// Serves HTTP and WebSocket on `listener` until `stop` completes, then [shuts
    /// down](Sib::shutdown).
    ///
    /// `extra` adds routes, under their full paths. They can use the extractors [`Space`],
    /// [`Caller`] and [`Payload`], and all their errors become problem documents. With tokens,
    /// those under `/v1/spaces/{space}` take `read` to get and else `manage`, and others `admin`.
    ///
    /// [`Space`]: crate::Space
    pub async fn serve(
        &self,
        listener: TcpListener,
        extra: Router<Sib>,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        match &self.config().tls {
            Some(tls) => self.serve_on(tls.listen(listener), extra, stop).await,
            None => {
                let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
                self.serve_on(listener, extra, stop).await
            }
        }
    }

    async fn serve_on(
        &self,
        listener: impl Listener<Addr = SocketAddr>,
        extra: Router<Sib>,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        let (drain, draining) = oneshot::channel::<()>();
        let server = axum::serve(listener, router(self, extra))
            .with_graceful_shutdown(async { draining.await.unwrap_or_default() });
        let stopping = async {
            stop.await;
            let sib = self.clone();
            tokio::task::spawn_blocking(move || sib.shutdown()).await?;
            drop(drain);
            tokio::time::sleep(DRAIN_TIME).await;
            Ok(())
        };
        tokio::select! {
            outcome = server => outcome,
            outcome = stopping => outcome,
        }
    }
}

fn router(sib: &Sib, extra: Router<Sib>) -> Router {
    let space = get(spaces::describe)
        .put(spaces::create)
        .delete(spaces::delete);
    let store = get(graph_store::download)
        .post(graph_store::upload)
        .put(graph_store::upload)
        .delete(graph_store::delete);
    Router::new()
        .route("/healthz", get(Json(json!({"status": "ok"}))))
        .route("/readyz", get(readiness))
        .route("/v1/spaces", get(spaces::list))
        .route("/v1/spaces/{space}", space)
        .route(
            "/v1/spaces/{space}/transactions",
            post(transactions::commit),
        )
        .route("/v1/spaces/{space}/triples", get(triples::page))
        .route("/v1/spaces/{space}/keys", get(keys::list))
        .route("/v1/spaces/{space}/connections", get(crate::presence::list))
        .route("/v1/spaces/{space}/changes", get(changes::feed))
        .route("/v1/spaces/{space}/sparql", sparql::route())
        .route("/v1/spaces/{space}/store", store.clone())
        .route("/v1/spaces/{space}/store/{*graph}", store)
        .route("/v1/spaces/{space}/subscribe", crate::sepa::route())
        .route("/v1/spaces/{space}/ws", get(ws::upgrade))
        .merge(access::routes())
        .merge(extra)
        .fallback(problem::no_such_route)
        .method_not_allowed_fallback(problem::no_such_method)
        .layer(middleware::from_fn_with_state(
            sib.clone(),
            access::check_request,
        ))
        .layer(middleware::map_response(problem::ensure_document))
        .with_state(sib.clone())
}

async fn readiness(State(sib): State<Sib>) -> Result<Json<Value>, Problem> {
    match sib.spaces().iter().find(|space| !space.is_writable()) {
        None => Ok(Json(json!({"status": "ready"}))),
        Some(space) => {
            let detail = format!("the space {} takes no writes", space.name());
            Err(Error::new(ErrorKind::Unavailable, detail).into())
        }
    }
}

/// A response of JSON that is already written.
fn json_response(text: String) -> Response {
    ([(CONTENT_TYPE, "application/json")], text).into_response()
}
