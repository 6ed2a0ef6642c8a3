//! Tokens, rights, signatures and sealed values.

mod audit;
mod rights;
mod sealing;
mod set;
mod signing;
pub(crate) mod tokens;
