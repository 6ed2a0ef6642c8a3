//! Which predicates depend on which, and so which ones stratification decides.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Vocabulary;
use super::rule::{Aggregate, AggregateKind, Atom, Head, Literal, PredicateId, Rule};
use crate::external::Monotonicity;
use crate::syntax::ast::{AggregateFunction, Comparator, Sign};
use crate::term::{Expression, Terms, Value};

/// The strongly connected component of each node, numbered so that no edge leads to a later one.
pub(crate) fn components_in_order(nodes: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let mut graph = DiGraph::<(), ()>::with_capacity(nodes, edges.len());
    for _ in 0..nodes {
        graph.add_node(());
    }
    for &(from, to) in edges {
        graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
    }
    let mut component_of = vec![0; nodes];
    for (component, members) in kosaraju_scc(&graph).into_iter().enumerate() {
        for node in members {
            component_of[node.index()] = component;
        }
    }
    component_of
}

#[derive(Debug)]
pub(crate) struct Dependencies {
    component: Vec<usize>,
    /// The components of the dependencies through which an atom could support itself.
    positive_component: Vec<usize>,
    /// By component.
    decided: Vec<bool>,
    /// By component: whether it needs the times, and so is evaluated after solving.
    late: Vec<bool>,
}

impl Dependencies {
    pub(crate) fn new(vocabulary: &Vocabulary, rules: &[Rule], terms: &Terms) -> Self {
        let predicates = vocabulary.predicates.len();
        let (mut edges, mut positive_edges) = (Vec::new(), Vec::new());
        for rule in rules {
            for head in rule.head.atoms() {
                for literal in rule.literals() {
                    let edge = literal.atom().map(|atom| (head.predicate, atom.predicate));
                    edges.extend(edge);
                    if !matches!(literal, Literal::Atom(Sign::Not | Sign::NotNot, _)) {
                        positive_edges.extend(edge);
                    }
                }
            }
        }
        let mut this = Self {
            component: components_in_order(predicates, &edges),
            positive_component: components_in_order(predicates, &positive_edges),
            decided: vec![true; predicates],
            late: vec![false; predicates],
        };
        let mut heads: Vec<(usize, &Rule)> = Vec::new();
        for rule in rules {
            let atoms = rule.head.atoms().iter();
            heads.extend(atoms.map(|atom| (this.component[atom.predicate], rule)));
        }
        heads.sort_by_key(|&(component, _)| component);
        if let Some(times) = vocabulary.times {
            this.late[this.component[times.witness]] = true;
            for &(component, rule) in &heads {
                let mut atoms = rule.literals().filter_map(Literal::atom);
                this.late[component] |= atoms.any(|atom| this.is_late(atom.predicate));
            }
        }
        for (component, rule) in heads {
            this.decided[component] &= this.decides(rule, vocabulary, terms);
        }
        this
    }

    /// Whether the rule's instances follow from lower decided predicates by a least fixpoint.
    /// For a late rule, the solver has decided all that is not late.
    pub(crate) fn decides(&self, rule: &Rule, vocabulary: &Vocabulary, terms: &Terms) -> bool {
        let head = &rule.head;
        let is_plain = |literal: &Literal| match literal {
            Literal::Atom(sign, atom) if self.is_recursive(head, atom) => *sign == Sign::Positive,
            Literal::Atom(_, atom) => self.is_decided(atom.predicate) || self.is_late_head(head),
            Literal::Possible(atom) => !self.is_recursive(head, atom),
            Literal::Call(_) | Literal::Test(_) => true,
        };
        let is_settled = |aggregate: &Aggregate| {
            !self.is_recursive_aggregate(head, aggregate)
                || self.is_monotone(head, aggregate, vocabulary, terms)
        };
        head.definite().is_some()
            && rule.literals().all(is_plain)
            && rule.aggregates.iter().all(is_settled)
    }

    /// Whether every atom of the predicate is true or false without the solver.
    pub(crate) fn is_decided(&self, predicate: PredicateId) -> bool {
        let component = self.component.get(predicate);
        component.is_none_or(|&component| self.decided[component])
    }

    pub(crate) fn is_late(&self, predicate: PredicateId) -> bool {
        let component = self.component.get(predicate);
        component.is_some_and(|&component| self.late[component])
    }

    pub(crate) fn is_late_head(&self, head: &Head) -> bool {
        head.atoms().iter().any(|atom| self.is_late(atom.predicate))
    }

    pub(crate) fn is_recursive(&self, head: &Head, atom: &Atom) -> bool {
        let component = self.component[atom.predicate];
        (head.atoms().iter()).any(|head| self.component[head.predicate] == component)
    }

    pub(crate) fn is_positively_recursive(&self, head: &Head, atom: &Atom) -> bool {
        let component = self.positive_component[atom.predicate];
        (head.atoms().iter()).any(|head| self.positive_component[head.predicate] == component)
    }

    pub(crate) fn is_recursive_aggregate(&self, head: &Head, aggregate: &Aggregate) -> bool {
        aggregate.atoms().any(|atom| self.is_recursive(head, atom))
    }

    /// Whether more recursive tuples can never make the aggregate false.
    pub(crate) fn is_monotone(
        &self,
        head: &Head,
        aggregate: &Aggregate,
        vocabulary: &Vocabulary,
        terms: &Terms,
    ) -> bool {
        let function = match aggregate.kind {
            AggregateKind::Function(function) => function,
            AggregateKind::Labels => return false,
            AggregateKind::External(question) => {
                let question = &vocabulary.questions[question];
                let helps = match question.negated {
                    false => Monotonicity::Monotone,
                    true => Monotonicity::Antimonotone,
                };
                return aggregate.elements.iter().all(|element| {
                    let parameter = element.tuple[0].as_constant().and_then(Value::as_small);
                    let parameter = parameter.and_then(|number| usize::try_from(number).ok());
                    let mut atoms = element.condition.iter().filter_map(Literal::atom);
                    parameter.and_then(|it| question.declaration().monotonicity(it)) == Some(helps)
                        || !atoms.any(|atom| self.is_recursive(head, atom))
                });
            }
            AggregateKind::Conditional => {
                let mut atoms = aggregate.elements[0]
                    .condition
                    .iter()
                    .filter_map(Literal::atom);
                return !atoms.any(|atom| self.is_recursive(head, atom));
            }
        };
        let is_gain = |weight: Option<&Expression>| {
            let weight = weight.and_then(Expression::as_constant);
            (weight.and_then(|weight| terms.as_integer(weight))).is_some_and(|weight| weight >= 0)
        };
        let only_gains = function != AggregateFunction::Sum
            || aggregate.elements.iter().all(|e| is_gain(e.tuple.first()));
        let is_threshold = |&(comparator, _): &(Comparator, Expression)| match function {
            AggregateFunction::Min => {
                matches!(comparator, Comparator::Less | Comparator::LessOrEqual)
            }
            _ => matches!(comparator, Comparator::Greater | Comparator::GreaterOrEqual),
        };
        aggregate.sign == Sign::Positive && only_gains && aggregate.guards.iter().all(is_threshold)
    }
}
