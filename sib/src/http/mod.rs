//! The HTTP interface.

mod api;
mod graph_store;
mod rdf;
mod sparql;
pub(crate) mod text;

use std::io;
use std::time::Duration;

use axum::extract::State;
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use liitu_protocol::{Error, ErrorKind};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use self::api::{changes, keys, spaces, transactions, triples};
pub use self::rdf::read_rdf;
use crate::web::{Problem, problem};
use crate::{Sib, access, listen, sepa, server, ws};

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
    /// [`Caller`]: crate::Caller
    /// [`Payload`]: crate::Payload
    pub async fn serve(
        &self,
        listener: TcpListener,
        extra: Router<Sib>,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        let (drain, draining) = oneshot::channel::<()>();
        let server = listen::serve(self, listener, router(self, extra), draining);
        let stopping = async {
            stop.await;
            let sib = self.clone();
            tokio::task::spawn_blocking(move || sib.shutdown()).await?;
            drop(drain);
            tokio::time::sleep(DRAIN_TIME).await;
            Ok(())
        };
        tokio::select! {
            () = server => Ok(()),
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
    let routes = Router::new()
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
        .route("/v1/spaces/{space}/sparql", sparql::route(sib.config()))
        .route("/v1/spaces/{space}/store", store.clone())
        .route("/v1/spaces/{space}/store/{*graph}", store)
        .route("/v1/spaces/{space}/subscribe", sepa::route(sib.config()))
        .route("/v1/spaces/{space}/ws", get(ws::upgrade))
        .merge(access::routes())
        .merge(crate::backup::routes())
        .merge(extra)
        .fallback(problem::no_such_route)
        .method_not_allowed_fallback(problem::no_such_method);
    let gate = middleware::from_fn_with_state(sib.clone(), access::check_request);
    let guarded = match sib.node() {
        None => routes.layer(gate),
        Some(_) => {
            let spaces = middleware::from_fn_with_state(sib.clone(), server::catch_up);
            let tokens = middleware::from_fn_with_state(sib.clone(), server::catch_up_on_tokens);
            routes.layer(spaces).layer(gate).layer(tokens)
        }
    };
    guarded
        .layer(middleware::map_response(problem::ensure_document))
        .with_state(sib.clone())
}

async fn readiness(State(sib): State<Sib>) -> Result<Json<Value>, Problem> {
    let unwritable = sib.spaces().into_iter().find(|space| !space.is_writable());
    let trouble = unwritable.map(|space| {
        let cause = space.trouble().map(|cause| format!(": {cause}"));
        let cause = cause.unwrap_or_default();
        format!("the space {} takes no writes{cause}", space.name())
    });
    match trouble.or_else(|| sib.node_trouble()) {
        None => Ok(Json(json!({"status": "ready"}))),
        Some(detail) => Err(Error::new(ErrorKind::Unavailable, detail).into()),
    }
}
