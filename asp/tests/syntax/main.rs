//! Programs as text and in reified form, through the public interface.

mod extensions;
mod facts;
mod files;
mod generator;
mod meta;
mod text;
mod thesis;
mod triples;

use std::path::Path;

use liitu_asp::{ParseOptions, Program};

fn parse(text: &str) -> Program {
    Program::parse("test.lp", text, &ParseOptions::default())
        .unwrap_or_else(|errors| panic!("{errors}\nin\n{text}"))
}

/// The name and text of each `.lp` file in a folder beside this file.
fn samples(folder: &str) -> Vec<(String, String)> {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/syntax");
    let mut samples = Vec::new();
    for entry in tests.join(folder).read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        samples.push((name, std::fs::read_to_string(path).unwrap()));
    }
    assert!(!samples.is_empty());
    samples
}

/// Runs `test` with the stack that a thread gets by default.
fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    let thread = std::thread::Builder::new().stack_size(2 << 20).spawn(test);
    thread.unwrap().join().unwrap();
}
