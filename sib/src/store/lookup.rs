//! A snapshot's quads as numbers, for joins that never look at the terms.

use liitu_protocol::Term;

use super::dataset::{ANY, Dataset, quad_ids};

/// The numbers of a quad's graph (0 for the default), subject, predicate and object. They mean
/// nothing in another snapshot.
pub(crate) type NumberedQuad = [u32; 4];

impl Dataset {
    pub(crate) fn number_of(&self, term: &Term) -> Option<u32> {
        self.terms.id(term)
    }

    pub(crate) fn numbered_term(&self, number: u32) -> &Term {
        self.terms.term(number)
    }

    /// Each matching quad once, however many assertions it has. `None` matches anything.
    pub(crate) fn numbered_quads(
        &self,
        wanted: [Option<u32>; 4],
    ) -> impl Iterator<Item = NumberedQuad> {
        let mut previous = None;
        self.scan(wanted.map(|number| number.unwrap_or(ANY)), None)
            .map(|row| quad_ids(&row))
            .filter(move |quad| previous.replace(*quad) != Some(*quad))
    }
}
