//! A space's contents in memory, as a persistent value.
//!
//! Cloning a [`State`] costs a few pointer copies, and the clone never changes. That is how
//! readers get snapshots without a lock, while the writer goes on.

mod dataset;
mod delta;
mod dictionary;
mod history;
mod keys;
mod patterns;
mod plan;
mod reader;
mod slab;
mod state;
mod tree;

pub use dataset::Row;
pub use delta::{Change, Committed, Delta, Origin, SessionId};
pub use patterns::PatternIndex;
pub use plan::{Author, plan_ending, plan_transaction};
pub use reader::Reader;
pub use state::{Entry, State};
