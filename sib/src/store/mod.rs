//! A space's contents in memory, as a persistent value.
//!
//! Cloning a [`State`] costs a few pointer copies, and the clone never changes. That is how
//! readers get snapshots without a lock, while the writer goes on.

mod archive;
mod dataset;
mod delta;
mod dictionary;
mod history;
mod keys;
mod lookup;
mod patterns;
mod plan;
mod reader;
mod signatures;
mod slab;
mod state;
mod tree;

pub use archive::{Archive, Fate, Filing, Noted};
pub use dataset::{Dataset, Row};
pub use delta::{Change, Committed, Delta, Origin, SessionId};
pub use lookup::NumberedQuad;
pub use patterns::PatternIndex;
pub use plan::{Author, plan_ending, plan_transaction};
pub use reader::Reader;
pub use state::{Entry, State};
