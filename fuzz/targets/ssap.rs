//! SSAP's messages are refused, or are read and answered so that a client can read the answer.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    liitu_connectors::ssap::fuzzing::read_messages(bytes);
});
