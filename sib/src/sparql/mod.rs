//! SPARQL 1.1 query and update: spargebra and spareval over a snapshot of our indexes.
//!
//! A request passes through `lexer` and `bounds` (before any recursion), `parse`, `rewrite`, and
//! then `query` or `update`, all on a thread from `workers` and under a `budget`.

mod bounds;
mod budget;
mod exact;
mod functions;
mod lexer;
mod syntax_error;
mod parse;
mod query;
mod reads;
mod spareval_workarounds;
mod rewrite;
mod shape;
mod snapshot;
mod update;
mod workers;

pub use budget::{check_memory, keep, time_left};
pub use parse::{Source, named_graphs};
pub use query::{Query, evaluation_error};
pub use reads::Reads;
pub use update::Update;
pub use workers::Workers;
