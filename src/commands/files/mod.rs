//! The commands that work on rule files, with no server.

mod answers;
mod clingo_flags;
mod convert;
mod data;
mod explain;
mod interop;
mod junit;
mod other_flags;
mod policies;
mod ranges;
mod reading;
mod rules;
mod solve;
mod sources;
mod test;

pub(crate) use convert::{Check, Dereify, Ground, Reify};
pub(crate) use interop::Interop;
pub(crate) use other_flags::{spell_out, with_alternative};
pub(crate) use reading::{ContextOption, RdfFormatOption, ReadOptions, read_contexts};
pub(crate) use solve::Solve;
pub(crate) use sources::{Sources, file_name, read_bytes};
pub(crate) use test::Test;
