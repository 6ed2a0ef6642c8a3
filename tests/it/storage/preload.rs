//! Puts a C file of this folder between the server and the system.

use std::process::Command;

use tempfile::TempDir;

use crate::support::harness::{ROOT, liitu, run};

/// A `liitu` without arguments, whose calls go through `NAME.c`. That is built in `directory`.
pub(super) fn liitu_with(name: &str, directory: &TempDir) -> Command {
    let library = directory.path().join(format!("{name}.so"));
    if !library.exists() {
        let mut compile = Command::new("cc");
        let source = format!("{ROOT}/tests/it/storage/{name}.c");
        compile.args(["-shared", "-fPIC", &source, "-o"]);
        compile.arg(&library);
        run(compile, "").success();
    }
    let mut command = liitu(&[]);
    command.env("LD_PRELOAD", library);
    command
}
