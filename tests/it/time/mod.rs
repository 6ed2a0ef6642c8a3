//! Rules over time: against a naive evaluator, and through crashes and edits of the rules.

mod generator;
mod naive_evaluator;
mod naive_parser;
mod properties;
mod rig;
mod timeline;
