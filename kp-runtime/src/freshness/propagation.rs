//! Passes bases up a graph of derivations.

use std::collections::BinaryHeap;

use foldhash::HashMap;
use liitu_asp::Node;

use super::basis::Basis;

/// A basis that is held to its bounds might otherwise change for ever in a cycle.
const MAX_CHANGES_PER_NODE: u8 = 32;

/// A place in [`Bases`].
pub(super) type BasisId = usize;

pub(super) const UNFOUNDED: BasisId = 0;
const AGELESS: BasisId = 1;

/// Bases by number. A large graph has few distinct ones, so each is combined with another once.
pub(super) struct Bases {
    all: Vec<Basis>,
    ids: HashMap<Basis, BasisId>,
    /// By whether both are needed, or either will do.
    combined: HashMap<(bool, BasisId, BasisId), BasisId>,
}

impl Bases {
    pub(super) fn new() -> Self {
        let all = vec![Basis::default(), Basis::ageless()];
        Self {
            ids: all.iter().cloned().zip([UNFOUNDED, AGELESS]).collect(),
            all,
            combined: HashMap::default(),
        }
    }

    pub(super) fn add(&mut self, basis: Basis) -> BasisId {
        *self.ids.entry(basis).or_insert_with_key(|basis| {
            self.all.push(basis.clone());
            self.all.len() - 1
        })
    }

    pub(super) fn get(&self, id: BasisId) -> &Basis {
        &self.all[id]
    }

    pub(super) fn or(&mut self, one: BasisId, other: BasisId) -> BasisId {
        self.combine(false, one, other)
    }

    fn combine(&mut self, needs_both: bool, one: BasisId, other: BasisId) -> BasisId {
        let neutral = if needs_both { AGELESS } else { UNFOUNDED };
        if one == neutral {
            return other;
        }
        if let Some(&known) = self.combined.get(&(needs_both, one, other)) {
            return known;
        }
        let basis = match needs_both {
            true => self.all[one].and(&self.all[other]),
            false => self.all[one].or(&self.all[other]),
        };
        let id = self.add(basis);
        self.combined.insert((needs_both, one, other), id);
        id
    }

    /// The basis of each of `roots`. Derivations that the graph shows whole count first. Failing
    /// those, the part that it shows of the others counts.
    pub(super) fn of_roots(
        &mut self,
        nodes: &[Node],
        facts: &[BasisId],
        roots: &[usize],
    ) -> Vec<BasisId> {
        let mut users = vec![Vec::new(); nodes.len()];
        for (place, node) in nodes.iter().enumerate() {
            for &premise in node.derivations.iter().flat_map(|it| &it.premises) {
                users[premise].push(place);
            }
        }
        let whole = self.propagate(nodes, &users, facts, UNFOUNDED);
        let mut partial = None;
        let of_root = |&root: &usize| match whole[root] {
            UNFOUNDED => {
                partial.get_or_insert_with(|| self.propagate(nodes, &users, facts, AGELESS))[root]
            }
            basis => basis,
        };
        roots.iter().map(of_root).collect()
    }

    /// Computes the least fixpoint, so that a cycle supports nothing. `unknown` stands for a node
    /// whose reasons are all cut.
    fn propagate(
        &mut self,
        nodes: &[Node],
        users: &[Vec<usize>],
        facts: &[BasisId],
        unknown: BasisId,
    ) -> Vec<BasisId> {
        let mut bases = vec![UNFOUNDED; nodes.len()];
        let mut changes = vec![0; nodes.len()];
        // Premises tend to come after their conclusions.
        let mut waiting = BinaryHeap::from_iter(0..nodes.len());
        let mut is_waiting = vec![true; nodes.len()];
        while let Some(place) = waiting.pop() {
            is_waiting[place] = false;
            let basis = self.of_node(&nodes[place], facts, &bases, unknown);
            if basis != bases[place] && changes[place] < MAX_CHANGES_PER_NODE {
                bases[place] = basis;
                changes[place] += 1;
                for &user in &users[place] {
                    if !std::mem::replace(&mut is_waiting[user], true) {
                        waiting.push(user);
                    }
                }
            }
        }
        bases
    }

    fn of_node(
        &mut self,
        node: &Node,
        facts: &[BasisId],
        nodes: &[BasisId],
        unknown: BasisId,
    ) -> BasisId {
        if node.sources.is_empty() && node.derivations.is_empty() {
            return if node.cut { unknown } else { AGELESS };
        }
        let mut basis = UNFOUNDED;
        for &source in &node.sources {
            basis = self.or(basis, facts[source]);
        }
        for derivation in &node.derivations {
            let mut all = AGELESS;
            for &premise in &derivation.premises {
                all = self.combine(true, all, nodes[premise]);
            }
            basis = self.or(basis, all);
        }
        basis
    }
}
