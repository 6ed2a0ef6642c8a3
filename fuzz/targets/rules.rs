//! A rule file, in either dialect, is refused or prints as text that reads back the same.

#![no_main]

use libfuzzer_sys::fuzz_target;
use liitu_asp::{Dialect, ParseOptions, Program, decode};

fuzz_target!(|bytes: &[u8]| {
    let Ok((text, _)) = decode("input", bytes) else {
        return;
    };
    for dialect in [Dialect::Clingo, Dialect::Lparse] {
        let options = ParseOptions::default().dialect(dialect);
        if let Ok(program) = Program::parse("input", &text, &options) {
            liitu_fuzz::assert_round_trips(&program);
        }
    }
});
