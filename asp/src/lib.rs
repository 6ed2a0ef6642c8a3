//! An incremental answer set programming engine that can explain its conclusions.

mod diagnostic;
mod prefixes;
mod program;
mod reify;
mod symbol;
mod syntax;

pub use diagnostic::{Diagnostic, Diagnostics, Location, Severity};
pub use prefixes::Prefixes;
pub use program::Program;
pub use symbol::{Function, Symbol};
pub use syntax::{Dialect, ParseOptions, UnknownDialect, decode};
