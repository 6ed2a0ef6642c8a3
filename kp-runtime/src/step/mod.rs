//! A KP's step: changed assertions go into its engines, and a transaction comes out.
//!
//! `session` is the loop. It drives an `evaluator`, which turns the atoms of a `reasoner` into
//! `pending_writes`.

mod cycles;
pub(crate) mod engine_config;
mod evaluator;
pub(crate) mod inheritance;
pub(crate) mod owed;
pub(crate) mod pending_writes;
mod prover;
pub(crate) mod reasoner;
pub(crate) mod replay;
pub(crate) mod session;
