//! SPARQL 1.1 query and update: spargebra and spareval over a snapshot of our indexes.
//!
//! A request passes through `lexer` and `bounds` (before any recursion), `parse`, `rewrite`, and
//! then `query` or `update`, all on a thread from `workers` and under a `budget`. A subscription
//! is a `standing` query, which `incremental` evaluates for the changed triples alone.

mod aliases;
mod backlog;
mod bounds;
mod budget;
mod functions;
mod incremental;
mod lexer;
mod numbers;
mod order;
mod pages;
mod parse;
mod query;
mod reads;
mod rewrite;
mod shape;
mod snapshot;
mod spareval_workarounds;
mod standing;
mod syntax_error;
mod tally;
mod update;
mod verbatim;
mod walk;
mod workers;

pub(crate) use budget::{check_memory, keep, time_left};
pub(crate) use parse::{Source, UNION_GRAPH, named_graphs};
pub(crate) use query::{Query, evaluation_error};
pub(crate) use reads::Reads;
pub(crate) use standing::{StandingQuery, collect};
pub(crate) use tally::{Difference, Tally};
pub(crate) use update::Update;
pub(crate) use workers::Workers;
