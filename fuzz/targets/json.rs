//! A term, a pattern or a transaction in JSON is refused, or is written as text that reads back
//! the same.

#![no_main]

use libfuzzer_sys::fuzz_target;
use liitu_protocol::json::{self, Fields};
use liitu_protocol::{Prefixes, Term};

fuzz_target!(|text: &str| {
    let prefixes = Prefixes::default();
    let terms = [
        json::read_term(text, &prefixes).ok(),
        json::read_parameter(text, &prefixes).ok().flatten(),
    ];
    for term in terms.into_iter().flatten() {
        let mut written = String::new();
        json::write_term(&mut written, &term);
        assert_eq!(json::read_term(&written, &prefixes).as_ref(), Ok(&term));
        assert_eq!(Term::from_packed(term.packed()).as_ref(), Some(&term));
        assert_eq!(Term::from(term.as_rdf()), term);
    }
    let _ = json::read_patterns(text, &prefixes);

    let read = |text: &str| json::read_transaction(Fields::parse(text)?, &prefixes);
    if let Ok(transaction) = read(text) {
        assert_eq!(read(&json::transaction_text(&transaction)), Ok(transaction));
    }
});
