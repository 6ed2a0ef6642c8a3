//! Connectors carry triples between a space and the world.
//!
//! A [`Connector`] reaches its space only through [`liitu_protocol`]. A server hosts those that its
//! operator configures, and [`Running`] runs one on any [`Blackboard`](liitu_protocol::Blackboard).
//!
//! ```
//! use std::sync::Arc;
//!
//! use liitu_connectors::{Connector, Context, Identity, Running, State};
//! use liitu_protocol::{Pattern, Quad, Result, SpaceName, Term, Transaction};
//! use liitu_protocol::Blackboard;
//! use liitu_sib::{Config, Sib};
//!
//! struct Doorbell(SpaceName);
//!
//! impl Connector for Doorbell {
//!     fn kind(&self) -> &'static str { "doorbell" }
//!     fn name(&self) -> &str { "front" }
//!     fn space(&self) -> &SpaceName { &self.0 }
//!
//!     fn run(&self, context: &Context) -> Result<()> {
//!         context.reporter().set_state(State::Running);
//!         let mut ring = Transaction::default();
//!         ring.set.push(Quad::new(Term::iri("urn:bell")?, Term::iri("urn:rung")?, true.into()));
//!         context.blackboard().transact(ring)?;
//!         context.stop().wait();
//!         Ok(())
//!     }
//! }
//!
//! let sib = Sib::open(Config::memory())?;
//! let doorbell = Arc::new(Doorbell(SpaceName::default()));
//! let publisher = Identity::of(&*doorbell)?.publisher().clone();
//! let blackboard = Arc::new(sib.space(doorbell.space())?.connect(publisher));
//! let (_, mut watch) = blackboard.watch(&[Pattern::default()])?;
//!
//! let _running = Running::start(doorbell, blackboard)?;
//! assert_eq!(watch.wait(None)?.commits[0].publisher.as_str(), "doorbell:front");
//! # Ok::<(), liitu_protocol::Error>(())
//! ```

#![warn(unreachable_pub)]

mod connector;
pub mod mqtt;
mod running;
mod runtime;
pub mod ssap;
mod status;
mod stop;
mod template;
mod triple_counts;
pub mod webhook;

pub use connector::{Connector, Context, Hosting, Identity};
pub use running::Running;
pub use status::{Counter, Gauge, Incident, Reporter, State, Status};
pub use stop::{Backoff, Stop, StopGuard};
