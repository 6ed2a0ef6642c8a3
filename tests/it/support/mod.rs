//! What the tests share: ways to run the binary, and checkers of what it answers.

pub(crate) mod answers;
pub(crate) mod guarded;
pub(crate) mod harness;
pub(crate) mod history;
