//! Explanations of conclusions.

mod choices;
mod constructs;
mod files;
mod later_steps;
mod space;
mod why_not;
pub(crate) mod why_now;
