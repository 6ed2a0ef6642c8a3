//! Facts or triples that claim to be a program are refused, or are one that text can say too.

#![no_main]

use libfuzzer_sys::fuzz_target;
use liitu_asp::Program;

fuzz_target!(|text: &str| {
    for read in [Program::from_facts, Program::from_turtle] {
        if let Ok(program) = read("input", text) {
            liitu_fuzz::assert_round_trips(&program);
        }
    }
});
