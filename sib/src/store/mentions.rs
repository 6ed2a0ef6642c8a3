//! Finds the commits of the history that mention a term or have a publisher.
//!
//! Commits are indexed a block at a time, as one sorted array. So the writer pays a hash and its
//! share of a sort for each term, and a question costs a binary search for each block.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use foldhash::quality::FixedState;
use imbl::Vector;
use liitu_protocol::{Publisher, Term};

use super::delta::Committed;

/// A block is made when the commits that wait for one have this many terms and publishers.
const BLOCK_MENTIONS: usize = 1024;

/// The hash of a term or a publisher. A collision only makes a question read one more commit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mention(u32);

impl Mention {
    pub(super) fn of_term(term: &Term) -> Self {
        Self(FixedState::default().hash_one(term) as u32)
    }

    pub(super) fn of_publisher(publisher: &Publisher) -> Self {
        Self(FixedState::default().hash_one(publisher.as_str()) as u32)
    }
}

struct Block {
    numbers: Range<usize>,
    /// Each mention with its commit's place in the block, sorted.
    entries: Box<[(Mention, u32)]>,
}

impl Block {
    /// The numbers of the commits that have the rarest of `wanted`, in descending order.
    fn find(&self, wanted: &[Mention]) -> Vec<usize> {
        let entries_of = |mention: &Mention| {
            let start = self.entries.partition_point(|entry| entry.0 < *mention);
            let end = self.entries.partition_point(|entry| entry.0 <= *mention);
            &self.entries[start..end]
        };
        let Some(rarest) = wanted.iter().map(entries_of).min_by_key(|it| it.len()) else {
            return self.numbers.clone().rev().collect();
        };
        let places = rarest.iter().rev().map(|entry| entry.1 as usize);
        places.map(|place| self.numbers.start + place).collect()
    }
}

#[derive(Clone, Default)]
pub(super) struct Mentions {
    blocks: Vector<Arc<Block>>,
    /// How many mentions the commits after the last block have.
    waiting: usize,
}

impl Mentions {
    /// Counts a new commit, and says whether a block is due.
    pub(super) fn count(&mut self, commit: &Committed) -> bool {
        self.waiting += commit.delta.terms.len() + 1;
        self.waiting >= BLOCK_MENTIONS
    }

    /// The number after those of the indexed commits.
    pub(super) fn end(&self) -> usize {
        self.blocks.back().map_or(0, |block| block.numbers.end)
    }

    /// Indexes `commits`, which are numbered from `first`.
    pub(super) fn add_block<'a>(
        &mut self,
        first: usize,
        commits: impl ExactSizeIterator<Item = &'a Committed>,
    ) {
        let numbers = first..first + commits.len();
        let mut entries = Vec::with_capacity(self.waiting);
        for (commit, place) in commits.zip(0..) {
            let terms = commit.delta.terms.iter();
            entries.extend(terms.map(|term| (Mention::of_term(term), place)));
            entries.push((Mention::of_publisher(&commit.publisher), place));
        }
        entries.sort_unstable();
        entries.dedup();
        let entries = entries.into();
        self.blocks.push_back(Arc::new(Block { numbers, entries }));
        self.waiting = 0;
    }

    pub(super) fn forget_before(&mut self, number: usize) {
        while (self.blocks.front()).is_some_and(|block| block.numbers.end <= number) {
            self.blocks.pop_front();
        }
    }

    /// The numbers of the indexed commits that may have all of `wanted`, in descending order.
    pub(super) fn find(&self, wanted: Vec<Mention>) -> impl Iterator<Item = usize> {
        let blocks = self.blocks.iter().rev();
        blocks.flat_map(move |block| block.find(&wanted))
    }
}
