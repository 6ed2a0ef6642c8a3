//! The commands, each with its arguments and what it prints.

pub(crate) mod demo;
pub(crate) mod files;
pub(crate) mod remote;
pub(crate) mod serve;
