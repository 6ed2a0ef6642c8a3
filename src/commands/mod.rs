//! The commands, each with its arguments and what it prints.

pub mod demo;
pub mod files;
pub mod remote;
pub mod serve;
