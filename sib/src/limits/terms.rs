//! The length of a literal or IRI.

use liitu_protocol::{ErrorKind, Result, Transaction};

use super::exceeded;

/// Looks only at what is asserted, so a longer term that is stored can be read and deleted.
pub fn check_terms(transaction: &Transaction, limit: usize) -> Result<()> {
    let batches = transaction.assert.iter().flat_map(|batch| &batch.triples);
    for quad in transaction.insert.iter().chain(batches) {
        let triple = [&quad.subject, &quad.predicate, &quad.object];
        for term in triple.into_iter().chain(&quad.graph) {
            // The first byte tells the term's kind.
            let length = term.packed().len() - 1;
            if length > limit {
                let noun = if term.is_literal() { "literal" } else { "name" };
                let start = &term.packed()[1..];
                let start = &start[..start.floor_char_boundary(40)];
                let detail = format!(
                    "the {noun} {start:?}… has {length} bytes, which is over the limit of {limit}"
                );
                return Err(exceeded(ErrorKind::TooLarge, "max_term_mib", detail));
            }
        }
    }
    Ok(())
}
