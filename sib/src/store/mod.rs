//! A space's contents in memory, as a persistent value.
//!
//! Cloning a [`State`] costs a few pointer copies, and the clone never changes. That is how
//! readers get snapshots without a lock, while the writer goes on.

mod archive;
mod chunks;
mod dataset;
mod delta;
mod dictionary;
mod history;
mod keys;
mod leaf;
mod lookup;
mod mentions;
mod past;
mod patterns;
mod plan;
mod reader;
mod signatures;
mod slab;
mod state;
mod tally;
mod tree;

pub(crate) use archive::Filing;
pub use archive::{Archive, Fate, Noted};
pub(crate) use dataset::{Dataset, Row};
pub(crate) use delta::{Change, Committed, Delta, Origin, SessionId};
pub(crate) use lookup::NumberedQuad;
pub use past::{CommitTime, Past, Span};
pub(crate) use patterns::PatternIndex;
pub(crate) use plan::{Author, plan_ending, plan_transaction};
pub(crate) use reader::Reader;
pub(crate) use state::{Entry, State};
pub(crate) use tally::{ASSERTION_BYTES, growth_by_publisher};
