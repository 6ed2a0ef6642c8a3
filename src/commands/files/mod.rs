//! The commands that work on rule files, with no server.

mod answers;
mod convert;
mod data;
mod explain;
mod interop;
mod policies;
mod ranges;
mod rules;
mod solve;
mod sources;

pub use convert::{Check, Dereify, Ground, Reify};
pub use data::RdfFormatOption;
pub use interop::Interop;
pub use solve::Solve;
pub use sources::{Sources, file_name, read_bytes};
