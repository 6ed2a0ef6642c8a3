//! Rules as text.

pub(crate) mod ast;
