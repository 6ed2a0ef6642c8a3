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
//!     Kp::start(blackboard, spec, &GuestSources::default(), None)
//! }
//! ```

mod dry_run;
mod freshness;
mod guests;
mod inquiry;
mod kp;
mod lag;
mod programs;
pub mod proof;
mod rdf;
pub mod repair;
mod sealing;
mod slips;
mod space_follower;
mod spec;
mod status;
mod step;
mod terms;
mod timeline;
mod timings;

pub use dry_run::{DryRun, Preview};
pub use guests::{GuestName, GuestSources};
pub use inquiry::{Answer, Answers, Cause, Inquiry, Question, Respondent, Setup};
pub use kp::{Kp, release};
pub use programs::{Mandate, ProgramName, kp_name, rule_prefixes};
pub use sealing::{SealingKey, Secret};
pub use spec::{Limits, OnFailure, Spec};
pub use status::{Deadline, Rejected, RejectedKind, State, Status};
pub use timings::Timings;
