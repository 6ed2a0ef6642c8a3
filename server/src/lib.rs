//! The server that `liitu serve` runs, as a library: the blackboard of [`liitu_sib`], hosted KPs,
//! the routes for programs, policies and explanations, metrics, the OpenAPI document and the console.
//!
//! A program that embeds it can add external atoms and routes of its own. Here a client stores a
//! rule with such an atom, and a hosted KP draws the conclusion.
//!
//! ```
//! use liitu_asp::{Answers, Declaration, Domain, ExternalSource, ExternalSources};
//! use liitu_asp::{Parameter, Query, SourceError, Symbol};
//! use liitu_kp_runtime::GuestSources;
//! use liitu_server::Server;
//! use liitu_sib::Config;
//! use serde_json::{Value, json};
//! use tokio::net::TcpListener;
//!
//! /// `&floor_of[Room](Floor)`: room 412 is on floor 4.
//! struct FloorOf;
//!
//! impl ExternalSource for FloorOf {
//!     fn declaration(&self) -> Declaration {
//!         Declaration::new("floor_of", [Parameter::Input, Parameter::Output(Domain::Open)])
//!     }
//!
//!     fn evaluate(&self, query: &Query<'_>, answers: &mut Answers<'_>) -> Result<(), SourceError> {
//!         match query.term(0) {
//!             Some(Symbol::Integer(room)) => answers.add([Symbol::Integer(room / 100)]),
//!             _ => Err(SourceError::undefined()),
//!         }
//!     }
//! }
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut atoms = ExternalSources::default();
//! atoms.add(FloorOf)?;
//! let server = Server::builder(Config::memory())
//!     .sources(GuestSources::default().with_external_sources(atoms))
//!     .open()
//!     .await?;
//! let listener = TcpListener::bind("127.0.0.1:0").await?;
//! let space = format!("http://{}/v1/spaces/default", listener.local_addr()?);
//! let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
//! let serving = tokio::spawn(server.serve(listener, async { stopped.await.unwrap_or(()) }));
//!
//! // What follows is any client's side.
//! let http = reqwest::Client::builder().no_proxy().build()?;
//! let rule = r#"maintain("ex:lab","ex:floor",F) :- &floor_of[412](F)."#;
//! let store = http.put(format!("{space}/programs/floors")).body(rule);
//! assert_eq!(store.send().await?.status(), 201);
//! let deploy = http.put(format!("{space}/kps/floors")).json(&json!({"programs": ["floors"]}));
//! assert_eq!(deploy.send().await?.status(), 201);
//!
//! # let deadline = std::time::Instant::now() + std::time::Duration::from_secs(60);
//! let floor = loop {
//!     let reply = http.get(format!("{space}/triples?p=ex:floor")).send().await?;
//!     let page: Value = reply.json().await?;
//!     if let Some(triple) = page["triples"].get(0) {
//!         break triple[2].clone();
//!     }
//! #   assert!(std::time::Instant::now() < deadline, "the KP concluded nothing");
//!     tokio::time::sleep(std::time::Duration::from_millis(10)).await;
//! };
//! assert_eq!(floor, 4);
//!
//! drop(stop);
//! serving.await??;
//! # Ok(())
//! # }
//! ```

mod console;
pub mod diagnostics;
pub mod explanation;
mod host;
mod metrics;
mod openapi;
pub mod preview;
mod routes;
pub mod scenario;
mod server;

pub use routes::DEFAULT_MAX_PROGRAM_KIB;
pub use server::{Builder, Server};

/// Runs the examples of the guide to embedding.
#[cfg(doctest)]
#[doc = include_str!("../../docs/guides/embedding.md")]
struct EmbeddingGuide;
