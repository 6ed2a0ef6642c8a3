//! Explanations of conclusions.

mod constructs;
mod files;
mod space;
