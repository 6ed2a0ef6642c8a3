//! The length of literals and IRIs.

use liitu_protocol::{ErrorKind, Quad, Result, Term, Transaction};

use super::exceeded;

fn terms(quad: &Quad) -> impl Iterator<Item = &Term> {
    let triple = [&quad.subject, &quad.predicate, &quad.object];
    triple.into_iter().chain(&quad.graph)
}

/// Roughly what a quad takes as text. In the store it shares its terms, and may take far less.
pub(crate) fn text_bytes(quad: &Quad) -> usize {
    terms(quad).map(|term| term.packed().len()).sum()
}

/// Looks only at what is asserted, so a longer term that is stored can be read and deleted.
pub(crate) fn check_terms(transaction: &Transaction, limit: usize) -> Result<()> {
    let batches = transaction.assert.iter().flat_map(|batch| &batch.triples);
    for quad in transaction
        .set
        .iter()
        .chain(&transaction.insert)
        .chain(batches)
    {
        for term in terms(quad) {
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
