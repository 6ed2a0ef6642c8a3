//! Log records, checkpoints and backups are refused, or give a state that can be used and stored.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| liitu_sib::fuzzing::read_stored(bytes));
