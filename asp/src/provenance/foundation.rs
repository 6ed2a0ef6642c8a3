//! Orders derivations so that the first ones form a proof without cycles.

use std::collections::VecDeque;

use super::Tracer;
use crate::syntax::ast::Sign;

impl Tracer<'_> {
    /// Finds the nodes in the order in which they can be derived. A recursive aggregate may count
    /// tuples that rest on its own rule, and then keeps only those that come before it.
    pub(super) fn put_proofs_first(&mut self) {
        let nodes = &mut self.graph.nodes;
        let mut users = vec![Vec::new(); nodes.len()];
        let mut missing: Vec<Vec<usize>> = Vec::new();
        let mut ready = VecDeque::new();
        for (id, node) in nodes.iter().enumerate() {
            ready.extend((!node.sources.is_empty()).then_some((id, None)));
            missing.push(
                node.derivations
                    .iter()
                    .map(|derivation| derivation.premises.len())
                    .collect(),
            );
            for (nth, derivation) in node.derivations.iter().enumerate() {
                ready.extend(derivation.premises.is_empty().then_some((id, Some(nth))));
                derivation
                    .premises
                    .iter()
                    .for_each(|&premise| users[premise].push((id, nth)));
            }
        }
        let mut cut: Vec<usize> = (0..nodes.len()).filter(|&id| nodes[id].cut).collect();
        let mut bare = Vec::from_iter(cut.extract_if(.., |id| nodes[*id].derivations.is_empty()));
        let mut founded = vec![false; nodes.len()];
        loop {
            while let Some((id, derivation)) = ready.pop_front() {
                if std::mem::replace(&mut founded[id], true) {
                    continue;
                }
                derivation
                    .into_iter()
                    .for_each(|nth| nodes[id].derivations[..=nth].rotate_right(1));
                for &(user, nth) in &users[id] {
                    missing[user][nth] -= 1;
                    ready.extend((missing[user][nth] == 0).then_some((user, Some(nth))));
                }
            }
            for (id, tally) in self.tallies.iter().filter(|(id, _)| !founded[*id]) {
                let premises = &mut nodes[*id].derivations[0].premises;
                let early = tally
                    .tuples
                    .iter()
                    .zip(&*premises)
                    .filter(|pair| founded[*pair.1]);
                let terms = &mut self.engine.grounding.database.terms;
                if tally.sign != Sign::Positive
                    || matches!(
                        tally.holds(early.map(|pair| pair.0), terms, self.meter),
                        Ok(true)
                    )
                {
                    premises.retain(|&premise| founded[premise]);
                    ready.push_back((*id, None));
                }
            }
            // What is cut may have a proof out of sight. Those with none in sight are assumed
            // first, and then the furthest.
            if ready.is_empty() {
                ready.extend(bare.drain(..).map(|id| (id, None)));
            }
            while ready.is_empty()
                && let Some(id) = cut.pop()
            {
                ready.extend((!founded[id]).then_some((id, None)));
            }
            // What is left holds without its cyclic tuples, as an implication does while its
            // condition is underived, or else by a case analysis that no tree can show.
            if ready.is_empty() {
                let left = self.tallies.iter().filter(|(id, _)| !founded[*id]);
                let Some((id, _)) = left.min_by_key(|(_, tally)| !tally.is_implication) else {
                    return;
                };
                nodes[*id].derivations[0]
                    .premises
                    .retain(|&premise| founded[premise]);
                ready.push_back((*id, None));
            }
        }
    }
}
