//! The numbering of terms. A term is forgotten when its last assertion ends.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use liitu_protocol::Term;

use super::slab::Slab;
use super::tree::Tree;

#[derive(Clone, Default)]
pub(crate) struct Dictionary {
    terms: Slab<Term>,
    /// `[hash, id]`: a few bytes a term, where a hash map would hold the term again.
    by_hash: Tree<2>,
    hasher: RandomState,
}

impl Dictionary {
    pub(crate) fn term(&self, id: u32) -> &Term {
        self.terms.get(id)
    }

    pub(crate) fn id(&self, term: &Term) -> Option<u32> {
        let hash = self.hash(term);
        let candidates = self
            .by_hash
            .from([hash, 0])
            .take_while(|entry| entry[0] == hash);
        candidates
            .map(|entry| entry[1])
            .find(|id| self.term(*id) == term)
    }

    /// Changes each of some distinct terms' count of uses, and returns the ids that they had or
    /// got. An id that this frees is not given out in the same call.
    pub(crate) fn adjust<'a>(
        &mut self,
        changes: impl Iterator<Item = (&'a Term, i64)>,
    ) -> Vec<u32> {
        let mut ids = Vec::new();
        let mut new = Vec::new();
        let mut released = Vec::new();
        for (term, change) in changes {
            let uses = change.unsigned_abs() as u32;
            let id = match self.id(term) {
                Some(id) if change > 0 => {
                    self.terms.retain(id, uses);
                    id
                }
                Some(id) => {
                    released.extend((uses > 0).then_some((id, uses)));
                    id
                }
                None => {
                    let id = self.terms.insert(term.clone(), uses);
                    new.push([self.hash(term), id]);
                    id
                }
            };
            ids.push(id);
        }
        let mut unused = Vec::new();
        for (id, uses) in released {
            if let Some(term) = self.terms.release(id, uses) {
                unused.push([self.hash(&term), id]);
            }
        }
        self.by_hash.edit(unused, new);
        ids
    }

    fn hash(&self, term: &Term) -> u32 {
        self.hasher.hash_one(term) as u32
    }

    #[cfg(test)]
    pub(crate) fn capacity(&self) -> usize {
        self.terms.capacity()
    }
}
