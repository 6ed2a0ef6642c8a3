//! The `liitu` command.

fn main() {}
