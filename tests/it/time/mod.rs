//! Rules over time: against a naive evaluator, and through crashes and edits of the rules.

mod generator;
pub(crate) mod job_timers;
mod naive_evaluator;
mod naive_parser;
mod properties;
mod rig;
pub(crate) mod survival;
mod timeline;
