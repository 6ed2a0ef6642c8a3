//! Explanations of conclusions.

mod constructs;
mod files;
mod space;
mod why_not;
