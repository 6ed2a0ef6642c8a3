//! The provenance polynomial: a sum over derivations, each the product of its source facts.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use foldhash::HashMap;

use super::{Explanation, Node, NodeKind};
use crate::analysis::components_in_order;

const MAX_TERMS: usize = 256;
const MAX_STEPS: usize = 2_000_000;
/// The walk recurses.
const DEEPEST: usize = 400;

/// A product of facts, and how many derivations use exactly those.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Monomial {
    /// The number of derivations.
    pub coefficient: u64,
    /// Places in [`Explanation::facts`], each with how often it is used.
    pub factors: Vec<(usize, u64)>,
}

/// All derivations in which no atom rests on itself, which are finitely many. It prints the first
/// of [`Explanation::facts`] as `f1`: `2*f1^2*f2 + f3`.
#[derive(Clone, Debug)]
pub struct Polynomial {
    terms: Vec<Monomial>,
    cut: bool,
}

impl Polynomial {
    /// The polynomial of the first of `nodes`; `None` if a premise is not among them.
    pub fn of(nodes: Vec<Node>) -> Option<Self> {
        let derivations = nodes.iter().flat_map(|node| &node.derivations);
        let is_closed = derivations
            .flat_map(|way| &way.premises)
            .all(|&premise| premise < nodes.len());
        is_closed.then(|| {
            Explanation {
                nodes,
                facts: Vec::new(),
            }
            .polynomial()
        })
    }

    /// The terms of the sum; 256 at most.
    pub fn terms(&self) -> &[Monomial] {
        &self.terms
    }

    /// Each distinct set of facts that derives the atom, the smallest first.
    pub fn source_sets(&self) -> Vec<Vec<usize>> {
        let support = |term: &Monomial| {
            (
                term.factors.len(),
                Vec::from_iter(term.factors.iter().map(|factor| factor.0)),
            )
        };
        let sets: BTreeSet<_> = self.terms.iter().map(support).collect();
        sets.into_iter().map(|set| set.1).collect()
    }

    /// Whether derivations are left out. Those that are there are whole.
    pub fn is_cut(&self) -> bool {
        self.cut
    }
}

impl fmt::Display for Polynomial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term = |term: &Monomial| {
            let number = (term.coefficient != 1 || term.factors.is_empty())
                .then(|| term.coefficient.to_string());
            let factors = term.factors.iter().map(|&(fact, exponent)| match exponent {
                1 => format!("f{}", fact + 1),
                _ => format!("f{}^{exponent}", fact + 1),
            });
            Vec::from_iter(number.into_iter().chain(factors)).join("*")
        };
        let terms = Vec::from_iter(
            self.terms
                .iter()
                .map(term)
                .chain(self.cut.then(|| "...".into())),
        );
        f.write_str(&if terms.is_empty() {
            "0".into()
        } else {
            terms.join(" + ")
        })
    }
}

/// Coefficients by product.
type Sum = BTreeMap<BTreeMap<usize, u64>, u64>;

struct Expansion<'a> {
    graph: &'a Explanation,
    /// For each node, the first one with the same atom. Labels can split an atom in several.
    identity: Vec<usize>,
    component: Vec<usize>,
    on_path: Vec<bool>,
    /// The sums of nodes that were entered from outside their cycles, where the path is no matter.
    known: HashMap<usize, Sum>,
    steps: usize,
    cut: bool,
}

impl Explanation {
    /// Expands the graph, within fixed bounds.
    pub fn polynomial(&self) -> Polynomial {
        let mut first = HashMap::default();
        let identity: Vec<usize> = (self.nodes.iter().enumerate())
            .map(|(id, node)| match node.kind {
                NodeKind::Atom => *first.entry(&node.symbol).or_insert(id),
                _ => id,
            })
            .collect();
        let mut edges = Vec::new();
        for (id, node) in self.nodes.iter().enumerate() {
            let premises = node
                .derivations
                .iter()
                .flat_map(|derivation| &derivation.premises);
            edges.extend(premises.map(|&premise| (identity[id], identity[premise])));
        }
        let mut expansion = Expansion {
            graph: self,
            component: components_in_order(identity.len(), &edges),
            on_path: vec![false; identity.len()],
            identity,
            known: HashMap::default(),
            steps: 0,
            cut: self.is_cut(),
        };
        let sum = if self.nodes.is_empty() {
            Sum::new()
        } else {
            expansion.node(0, 0)
        };
        let terms = sum.into_iter().map(|(factors, coefficient)| Monomial {
            coefficient,
            factors: factors.into_iter().collect(),
        });
        Polynomial {
            terms: terms.collect(),
            cut: expansion.cut,
        }
    }
}

impl Expansion<'_> {
    fn add(&mut self, sum: &mut Sum, product: BTreeMap<usize, u64>, coefficient: u64) {
        if sum.len() >= MAX_TERMS && !sum.contains_key(&product) {
            self.cut = true;
            return;
        }
        let total = sum.entry(product).or_default();
        *total = total.saturating_add(coefficient);
        self.cut |= *total == u64::MAX;
    }

    /// Past the step limit only the first term of anything is kept, so a whole proof still ends.
    fn is_hurried(&mut self, sum: &Sum) -> bool {
        let hurried = self.steps > MAX_STEPS && !sum.is_empty() || self.steps > 2 * MAX_STEPS;
        self.cut |= hurried;
        hurried
    }

    fn multiply(&mut self, left: &Sum, right: &Sum) -> Sum {
        let mut sum = Sum::new();
        for (one, other) in left
            .iter()
            .flat_map(|one| right.iter().map(move |other| (one, other)))
        {
            if self.is_hurried(&sum) || self.cut && sum.len() >= MAX_TERMS {
                break;
            }
            self.steps += 1 + one.0.len() + other.0.len();
            let mut product = one.0.clone();
            for (&fact, &exponent) in other.0 {
                let total = product.entry(fact).or_default();
                *total = total.saturating_add(exponent);
            }
            self.add(&mut sum, product, one.1.saturating_mul(*other.1));
        }
        sum
    }

    fn premise(&mut self, user: usize, id: usize, depth: usize) -> Sum {
        if self.component[self.identity[user]] == self.component[self.identity[id]] {
            return self.node(id, depth);
        }
        if !self.known.contains_key(&id) {
            let sum = self.node(id, depth);
            self.known.insert(id, sum);
        }
        self.known[&id].clone()
    }

    fn node(&mut self, id: usize, depth: usize) -> Sum {
        let (node, mut sum) = (&self.graph.nodes[id], Sum::new());
        // An aggregate that lacks tuples would give products that lack facts.
        if self.on_path[self.identity[id]]
            || node.cut && matches!(node.kind, NodeKind::Aggregate | NodeKind::External)
        {
            return sum;
        }
        self.steps += 1;
        self.cut |= depth >= DEEPEST;
        self.on_path[self.identity[id]] = true;
        for &fact in &node.sources {
            self.add(&mut sum, BTreeMap::from([(fact, 1)]), 1);
        }
        for derivation in node.derivations.iter().take_while(|_| depth < DEEPEST) {
            if self.is_hurried(&sum) {
                break;
            }
            let mut product = Sum::from([(BTreeMap::new(), 1)]);
            for &premise in &derivation.premises {
                if !product.is_empty() {
                    let factor = self.premise(id, premise, depth + 1);
                    product = self.multiply(&product, &factor);
                }
            }
            product
                .into_iter()
                .for_each(|(factors, coefficient)| self.add(&mut sum, factors, coefficient));
        }
        self.on_path[self.identity[id]] = false;
        sum
    }
}
