//! The Liitu blackboard: a durable RDF store with subscriptions, served over HTTP and WebSocket.
//!
//! [`Sib`] holds the spaces and [serves](Sib::serve) them. It knows nothing of rules: a program
//! that hosts knowledge processors adds its own routes, and gives each a [`LocalBlackboard`].
//!
//! ```
//! use liitu_protocol::{Blackboard, Pattern, Publisher, Quad, SpaceName, Term, Transaction};
//! use liitu_sib::{Config, Sib};
//!
//! let sib = Sib::open(Config::memory())?;
//! let lamp = sib.space(&SpaceName::default())?.connect(Publisher::new("lamp")?);
//! let (snapshot, mut watch) = lamp.watch(&[Pattern::default()])?;
//! assert!(snapshot.assertions.is_empty());
//!
//! let mut transaction = Transaction::default();
//! transaction.insert.push(Quad::new(Term::iri("urn:lamp")?, Term::iri("urn:on")?, true.into()));
//! let receipt = lamp.transact(transaction)?;
//!
//! let changes = watch.catch_up(receipt.seq)?;
//! assert_eq!(changes.commits[0].added[0].stamp.publisher.as_str(), "lamp");
//! # Ok::<(), liitu_protocol::Error>(())
//! ```

#[cfg(not(unix))]
compile_error!(
    "Liitu needs Unix, such as Linux or macOS. On Windows, build it in WSL or use Docker."
);

mod access;
mod audit;
mod backup;
mod cluster;
mod config;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod gateway;
mod http;
mod limits;
mod listen;
mod offload;
mod presence;
mod sepa;
mod server;
mod space;
mod sparql;
mod storage;
mod store;
mod tls;
mod web;
mod ws;

pub use access::{Caller, Need, Right};
pub use cluster::{Cluster, Lease, Leases};
pub use config::Config;
pub use http::{JsonLdContexts, RdfReader, read_rdf};
pub use limits::{MemoryClaim, Usage, exceeded_expansion_limit, use_huge_pages_only_for_bulk_work};
pub use offload::blocking;
pub use server::{Lifecycle, Sib};
pub use space::{LocalBlackboard, Space, Statistics};
pub use store::{Archive, CommitTime, Fate, Noted, Past, Span};
pub use tls::Tls;
pub use web::{Payload, Problem, PublicUrl, Route, Routes, preferred_media_type, schema};
