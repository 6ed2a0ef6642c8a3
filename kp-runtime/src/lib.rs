//! Knowledge processors for Liitu: rules that read a space and commit their actions.
//!
//! A [`Kp`] reaches its space only through a [`Blackboard`](liitu_protocol::Blackboard), so it is
//! the same inside the server and across a network.
//!
//! ```no_run
//! use std::sync::Arc;
//!
//! use liitu_kp_runtime::{GuestSources, Kp, Limits, Spec};
//! use liitu_protocol::{Blackboard, Result};
//!
//! fn allocate(blackboard: Arc<dyn Blackboard>) -> Result<Kp> {
//!     let spec = Spec::new(vec!["std:allocator".parse()?], Limits::default())?;
//!     Kp::start(blackboard, spec, &GuestSources::default())
//! }
//! ```

mod charter;
mod cycles;
mod evaluator;
mod guests;
mod inheritance;
mod kp;
mod ledger;
mod mandate;
mod programs;
mod reasoner;
mod rule_triples;
mod rulebook;
mod session;
mod spec;
mod status;
mod terms;

pub use guests::{GuestName, GuestSources};
pub use kp::{Kp, release};
pub use mandate::Mandate;
pub use programs::{ProgramName, kp_name, rule_prefixes};
pub use spec::{Limits, Spec};
pub use status::{Rejected, RejectedKind, State, Status};
