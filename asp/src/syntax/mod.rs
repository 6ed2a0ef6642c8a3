//! Rules as text.

pub(crate) mod ast;
mod decode;
pub(crate) mod duration;
mod lexer;
mod options;
mod parser;
mod print;
mod source;
pub(crate) mod span;
pub(crate) mod spelling;
mod values;
pub(crate) mod walk;

pub use decode::decode;
pub use duration::parse_duration;
pub use options::{Dialect, ParseOptions, UnknownDialect};
pub(crate) use print::{Printed, on_their_lines};
pub(crate) use source::{parse_each, parse_term};
pub(crate) use values::{
    check_constant, check_tag, is_identifier, is_prefix_name, is_variable, may_follow_hash,
};

/// The greatest height of a term, so that no recursion over a tree overflows a small stack.
pub(crate) const MAX_DEPTH: usize = 200;

/// The most errors, and the most warnings, that one program is given.
pub(crate) const MAX_DIAGNOSTICS: usize = 20;
