//! Aggregates in explanations: which tuples count, and under which conditions.

use std::collections::{BTreeMap, BTreeSet};

use super::{Derivation, NodeKind, Tracer, World};
use crate::Symbol;
use crate::analysis::{Aggregate, AggregateKind, Literal};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::external::{Question, Uncertain};
use crate::ground::{empty_extreme, extreme_order, mean, weight};
use crate::syntax::ast::{AggregateFunction, Comparator, Sign};
use crate::syntax::spelling::Spelled;
use crate::term::{Number, Terms, Value, Values};

/// The conditions that make one tuple count, each as its literals with their bindings.
type Conditions = Vec<(Vec<Literal>, Vec<Value>)>;

/// A ground aggregate with the tuples that count in the answer set.
pub(super) struct Tally {
    pub kind: AggregateKind,
    pub sign: Sign,
    pub guards: Vec<(Comparator, Value)>,
    /// For a conditional literal: how many instances its condition has.
    pub required: usize,
    /// Whether it is a conditional literal whose condition the solver decides.
    pub is_implication: bool,
    pub tuples: Vec<Values>,
    /// Whether there may be more tuples.
    pub is_partial: bool,
    /// The value, if the rule assigns it to a variable.
    pub assigned: Option<Value>,
    /// What it asks, if it stands for an external atom.
    pub question: Option<Question>,
}

/// The terms of a tuple, with `_` for one that may be any.
pub(super) fn shown(values: &[Value], terms: &Terms) -> Vec<Symbol> {
    let symbol = |&value: &Value| match value {
        Value::NOTHING => Symbol::function("_", []),
        _ => terms.to_symbol(value),
    };
    values.iter().map(symbol).collect()
}

fn parts(tuple: Value, terms: &Terms) -> Vec<Symbol> {
    shown(terms.as_function(tuple).map_or(&[], |tuple| tuple.1), terms)
}

impl Tally {
    pub(super) fn value<'t>(
        &self,
        tuples: impl Iterator<Item = &'t Values>,
        terms: &mut Terms,
    ) -> Result<Value, Fault> {
        let AggregateKind::Function(function) = self.kind else {
            return Ok(terms.integer(tuples.count() as i64));
        };
        let firsts = tuples.map(|tuple| tuple.first().copied().unwrap_or(Value::NOTHING));
        if let Some(empty) = empty_extreme(function) {
            let order = extreme_order(function, terms);
            let best = firsts
                .filter(|&first| first != Value::NOTHING)
                .min_by(|a, b| order(*a, *b));
            return Ok(best.unwrap_or(empty));
        }
        let firsts = Vec::from_iter(firsts);
        let add = |sum: i128, &first| {
            sum.checked_add(weight(function, first, terms)?)
                .ok_or(Fault::Overflow)
        };
        let sum = firsts.iter().try_fold(0, add)?;
        if function == AggregateFunction::Avg {
            let numbers = firsts.iter().filter_map(|&first| terms.as_number(first));
            return Ok(mean(sum, numbers.count() as i64, terms));
        }
        Ok(terms.number(Number::from_fixed(sum)))
    }

    pub(super) fn holds<'t>(
        &self,
        tuples: impl Iterator<Item = &'t Values>,
        terms: &mut Terms,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        if let Some(question) = &self.question {
            let mut known = Uncertain::new(question);
            tuples.for_each(|tuple| _ = known.add([tuple[0], tuple[1]], true, terms));
            return Ok(known
                .possible_answers(meter)?
                .contains(&parts(self.guards[0].1, terms)));
        }
        if self.kind == AggregateKind::Conditional {
            return Ok(tuples.count() >= self.required);
        }
        let value = self.value(tuples, terms)?;
        let met = value != Value::NOTHING
            && self
                .guards
                .iter()
                .all(|&(comparator, bound)| terms.satisfies(value, comparator, bound));
        Ok(met != (self.sign == Sign::Not))
    }

    pub(super) fn symbol(&self, terms: &mut Terms) -> Result<Symbol, Fault> {
        if let Some(question) = &self.question {
            let given = self
                .tuples
                .iter()
                .filter(|tuple| tuple[0].as_small() == Some(-1));
            let values = given.map(|tuple| tuple[1]).chain([self.guards[0].1]);
            return Ok(question.symbol(values.flat_map(|tuple| parts(tuple, terms)).collect()));
        }
        let name = match self.kind {
            AggregateKind::Function(function) => format!("#{}", function.spelling()),
            _ => "#all".into(),
        };
        let value = match self.is_partial {
            true => self.assigned,
            false => Some(self.value(self.tuples.iter(), terms)?),
        };
        let value = value.filter(|&value| value != Value::NOTHING);
        Ok(Symbol::function(
            name,
            Vec::from_iter(value.map(|value| terms.to_symbol(value))),
        ))
    }
}

impl Tracer<'_> {
    /// The aggregate's true tuples with their conditions, if it holds.
    pub(super) fn evaluate(
        &mut self,
        rule: usize,
        nth: usize,
        aggregate: &Aggregate,
        bindings: &[Value],
    ) -> Result<Option<(Tally, Vec<Conditions>)>, Halt> {
        let key = Vec::from_iter(aggregate.globals.iter().map(|&variable| bindings[variable]));
        let mut tuples = BTreeMap::<Values, Conditions>::new();
        let mut required = BTreeSet::new();
        // Grounding has found that a decided aggregate holds, so only what is shown need be read.
        let is_decided = aggregate
            .atoms()
            .all(|atom| self.engine.grounding.is_decided(atom.predicate));
        let question = match aggregate.kind {
            AggregateKind::External(number) => {
                Some(self.engine.grounding.vocabulary.questions[number].clone())
            }
            _ => None,
        };
        let most = if is_decided && question.is_none() {
            self.limit.saturating_add(1)
        } else {
            usize::MAX
        };
        let mut is_partial = false;
        let is_conditional = aggregate.kind == AggregateKind::Conditional;
        for (slot, element) in aggregate.elements.iter().enumerate() {
            let shared = &aggregate.elements[0].condition[..];
            let literals = [
                if is_conditional && slot > 0 {
                    shared
                } else {
                    &[]
                },
                &element.condition,
            ]
            .concat();
            let query = self.engine.grounding.queries[rule][nth][slot];
            let (instances, more) = self.matches(query, &key, most)?;
            is_partial |= more;
            for inner in instances {
                if self.all_hold(&literals, &inner)? {
                    let tuple = self.values(&element.tuple, &inner)?;
                    match is_conditional && slot == 0 {
                        true => _ = required.insert(tuple),
                        false => tuples
                            .entry(tuple)
                            .or_default()
                            .push((literals.clone(), inner)),
                    }
                }
            }
        }
        let bounds = self.values(
            &Vec::from_iter(aggregate.guards.iter().map(|guard| guard.1.clone())),
            bindings,
        )?;
        let (tuples, conditions) = tuples.into_iter().unzip();
        let tally = Tally {
            kind: aggregate.kind,
            sign: aggregate.sign,
            guards: aggregate
                .guards
                .iter()
                .map(|guard| guard.0)
                .zip(bounds)
                .collect(),
            required: required.len(),
            is_partial,
            assigned: aggregate.assigns.map(|variable| bindings[variable]),
            is_implication: is_conditional
                && aggregate.elements[0]
                    .condition
                    .iter()
                    .filter_map(Literal::atom)
                    .any(|atom| !self.engine.grounding.is_decided(atom.predicate)),
            tuples,
            question,
        };
        let terms = &mut self.engine.grounding.database.terms;
        let holds = is_partial
            || matches!(self.world, World::Possible)
            || tally.holds(tally.tuples.iter(), terms, self.meter)?;
        Ok(holds.then_some((tally, conditions)))
    }

    pub(super) fn add_aggregate(
        &mut self,
        mut tally: Tally,
        conditions: Vec<Conditions>,
    ) -> Result<usize, Halt> {
        let symbol = tally.symbol(&mut self.engine.grounding.database.terms)?;
        let node = match &tally.question {
            None => self.add_node(NodeKind::Aggregate, symbol)?,
            Some(question) if question.negated => {
                self.add_node(NodeKind::External, Symbol::function("not", [symbol]))?
            }
            Some(_) => self.add_node(NodeKind::External, symbol)?,
        };
        self.graph.nodes[node].cut = tally.is_partial;
        let mut premises = Vec::new();
        for (tuple, conditions) in tally.tuples.iter().zip(conditions) {
            if self.is_full() {
                self.graph.nodes[node].cut = true;
                break;
            }
            let terms = tuple
                .iter()
                .map(|&value| self.engine.grounding.terms().to_symbol(value));
            let premise =
                self.add_node(NodeKind::Tuple, Symbol::function("", Vec::from_iter(terms)))?;
            for (literals, bindings) in conditions {
                if self.is_full() {
                    self.graph.nodes[premise].cut = true;
                    break;
                }
                let mut derivation = Derivation::default();
                self.add_literals(&mut derivation, &literals, &bindings)?;
                self.derivations += 1;
                self.graph.nodes[premise].derivations.push(derivation);
            }
            premises.push(premise);
        }
        tally.tuples.truncate(premises.len());
        self.graph.nodes[node].derivations.push(Derivation {
            premises,
            ..Derivation::default()
        });
        self.tallies.push((node, tally));
        Ok(node)
    }
}
