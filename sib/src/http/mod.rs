//! The HTTP interface.

mod api;
mod graph_store;
mod openapi;
mod prefixes;
mod rdf;
mod router;
mod routes;
mod sparql;

use std::io;
use std::time::Duration;

use axum::Router;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

pub(crate) use self::rdf::bounds::Allowance;
pub(crate) use self::rdf::input::Document;
pub use self::rdf::{JsonLdContexts, RdfReader, read_rdf};
use crate::{Routes, Sib, listen};

/// The media types in which RDF is taken and given.
const RDF_TYPES: [&str; 6] = [
    "text/turtle",
    "application/n-triples",
    "application/trig",
    "application/n-quads",
    "application/ld+json",
    "application/rdf+xml",
];

/// How long responses in progress may take to finish once the spaces are closed.
const DRAIN_TIME: Duration = Duration::from_secs(2);

impl Sib {
    /// Serves HTTP and WebSocket on `listener` until `stop` completes, then [shuts
    /// down](Sib::shutdown).
    ///
    /// `extra` adds routes, under their full paths. They can use the extractors [`Space`],
    /// [`Caller`] and [`Payload`], and all their errors become problem documents. With tokens,
    /// those under `/v1/spaces/{space}` take `read` to get and else `manage`, and others `admin`.
    /// To choose the rights, use [`Sib::serve_routes`].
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
        self.serve_routes(listener, extra.into(), stop).await
    }

    /// Like [`Sib::serve`], for routes that each declare what their callers need.
    pub async fn serve_routes(
        &self,
        listener: TcpListener,
        extra: Routes,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        let router = router::build(self, routes::all(self.config()).merge(extra));
        let (drain, draining) = oneshot::channel::<()>();
        let server = listen::serve(self, listener, router, draining);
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
