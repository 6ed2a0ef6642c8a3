//! Explains many atoms in one graph, so that what they have in common is traced once.

use std::collections::VecDeque;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Explanation, GroundAtom, Tracer};
use crate::Symbol;
use crate::error::Halt;

/// A graph takes no further atom once it has this many nodes, since it is stored and read whole.
const FULL_NODES: usize = 8000;

/// The derivations of several atoms.
#[derive(Debug)]
pub struct SharedExplanation {
    pub(super) graph: Explanation,
    pub(super) roots: Vec<Option<usize>>,
}

impl SharedExplanation {
    /// All the nodes and facts. The first node is nothing special here.
    pub fn graph(&self) -> &Explanation {
        &self.graph
    }

    /// The node of each atom that was taken, in their order; `None` for one that does not hold.
    pub fn roots(&self) -> &[Option<usize>] {
        &self.roots
    }
}

/// The order in which the part of a graph that explains one atom is chosen. First derivations are
/// followed first, so that a part that is cut still tends to hold one whole proof.
#[derive(Default)]
pub(super) struct Walk {
    /// The number that each node has in the part.
    pub places: HashMap<usize, usize>,
    waiting: VecDeque<usize>,
}

impl Walk {
    pub(super) fn begin(&mut self, root: usize) {
        self.places.clear();
        self.places.insert(root, 0);
        self.waiting.clear();
        self.waiting.push_back(root);
    }

    pub(super) fn pop(&mut self) -> Option<usize> {
        self.waiting.pop_front()
    }

    /// How many of the present node's derivations a part of about `limit` nodes has room for.
    pub(super) fn room(&self, limit: usize) -> usize {
        match self.places.len() {
            nodes if nodes > limit => 0,
            nodes if nodes > limit / 2 => 1,
            _ => usize::MAX,
        }
    }

    /// Takes the premises of the present node's `nth` derivation into the part.
    pub(super) fn follow(&mut self, nth: usize, premises: &[usize]) {
        let mut position = if nth == 0 { 0 } else { self.waiting.len() };
        for &premise in premises {
            let place = self.places.len();
            if *self.places.entry(premise).or_insert(place) == place {
                self.waiting.insert(position, premise);
                position += 1;
            }
        }
    }
}

/// By node, the atoms whose reasons are yet to be found.
type Unexpanded = Vec<SmallVec<[GroundAtom; 1]>>;

impl Tracer<'_> {
    /// Takes atoms until the graph is full. The limit holds for each.
    pub(crate) fn explain_together(
        mut self,
        atoms: impl IntoIterator<Item = Symbol>,
    ) -> Result<SharedExplanation, Halt> {
        self.has_many_roots = true;
        let mut unexpanded = Unexpanded::new();
        let mut walk = Walk::default();
        let mut roots = Vec::new();
        for atom in atoms {
            let root = self.add_root(&atom)?;
            roots.push(root);
            if let Some(root) = root {
                walk.begin(root);
                self.explore(&mut walk, &mut unexpanded)?;
            }
            if self.graph.nodes.len() >= FULL_NODES {
                break;
            }
        }
        // No walk went past these, so they get only their sources.
        let mut edge = 0;
        while edge < self.graph.nodes.len() {
            self.expand_once(edge, 0, &mut unexpanded)?;
            edge += 1;
        }
        self.put_proofs_first();
        let graph = self.graph;
        Ok(SharedExplanation { graph, roots })
    }

    fn explore(&mut self, walk: &mut Walk, unexpanded: &mut Unexpanded) -> Result<(), Halt> {
        while let Some(node) = walk.pop()
            && let room @ 1.. = walk.room(self.limit)
        {
            // A later walk may meet the node early, so it gets its alternatives in any case.
            self.expand_once(node, self.most_alternatives(), unexpanded)?;
            let derivations = self.graph.nodes[node].derivations.iter();
            for (nth, derivation) in derivations.take(room).enumerate() {
                walk.follow(nth, &derivation.premises);
            }
        }
        Ok(())
    }

    fn expand_once(
        &mut self,
        node: usize,
        allowed: usize,
        unexpanded: &mut Unexpanded,
    ) -> Result<(), Halt> {
        unexpanded.resize_with(self.graph.nodes.len(), SmallVec::new);
        for (waiting, atom) in self.waiting.drain(..) {
            unexpanded[waiting].push(atom);
        }
        for atom in std::mem::take(&mut unexpanded[node]) {
            self.earlier_nodes = self.graph.nodes.len();
            self.derivations = 0;
            self.expand(node, &atom, allowed)?;
        }
        Ok(())
    }
}
