//! Lowers aggregates to relations of tuples, and an aggregator that bounds each group's value.

use super::{Bound, Lowering, variables};
use crate::analysis::{Aggregate, AggregateKind, Element, Rule};
use crate::ground::aggregator::{Inputs, Kind, Output};
use crate::ground::clause::{Goal, Operand, RelationId, SpanTest};
use crate::ground::draft::Draft;
use crate::syntax::ast::{AggregateFunction, Sign};
use crate::term::Value;

/// How many columns an aggregate's tuples take. The first is the weight, so there is one.
fn tuple_width(aggregate: &Aggregate) -> usize {
    let widths = aggregate.elements.iter().map(|element| element.tuple.len());
    widths.max().unwrap_or(0).max(1)
}

impl Lowering<'_> {
    /// Adds an element's condition under `bounds[1]`, and returns its padded tuple. The literal
    /// of a conditional literal also gets the condition that it follows, under `bounds[0]`.
    pub(super) fn element(
        &mut self,
        draft: &mut Draft,
        rule: &Rule,
        aggregate: &Aggregate,
        nth: usize,
        bounds: [Bound; 2],
    ) -> Option<Vec<Operand>> {
        if aggregate.kind == AggregateKind::Conditional && nth > 0 {
            self.literals(
                draft,
                &rule.head,
                &aggregate.elements[0].condition,
                bounds[0],
            )?;
        }
        let Element { tuple, condition } = &aggregate.elements[nth];
        self.literals(draft, &rule.head, condition, bounds[1])?;
        let mut tuple = draft.operands(tuple);
        tuple.resize(tuple_width(aggregate), Operand::Constant(Value::NOTHING));
        Some(tuple)
    }

    /// The relation of keys with the tuples of some elements.
    fn tuples(
        &mut self,
        (rule, aggregate, keys): (&Rule, &Aggregate, RelationId),
        elements: std::ops::Range<usize>,
        bounds: [Bound; 2],
    ) -> RelationId {
        let key = variables(&aggregate.globals);
        let relation = self
            .grounding
            .database
            .add_relation(key.len() + tuple_width(aggregate));
        for nth in elements {
            let mut draft = Draft::new(rule.variables.len(), rule.statement);
            draft.atom(keys, key.clone(), false);
            if let Some(tuple) = self.element(&mut draft, rule, aggregate, nth, bounds) {
                self.add_clause(relation, [&key[..], &tuple].concat(), draft);
            }
        }
        relation
    }

    pub(super) fn aggregate(
        &mut self,
        draft: &mut Draft,
        rule: &Rule,
        aggregate: &Aggregate,
        keys: RelationId,
        bound: Bound,
    ) -> Option<()> {
        let recursive = self
            .dependencies
            .is_recursive_aggregate(&rule.head, aggregate);
        let (vocabulary, terms) = (&self.grounding.vocabulary, self.grounding.terms());
        let question = match aggregate.kind {
            AggregateKind::External(number) => Some(vocabulary.questions[number].clone()),
            _ => None,
        };
        let needs_solver = question.is_some() && self.is_open(aggregate)
            || recursive
                && !self
                    .dependencies
                    .is_monotone(&rule.head, aggregate, vocabulary, terms);
        if needs_solver && bound == Bound::Certain {
            return None;
        }
        let guards = aggregate
            .guards
            .iter()
            .map(|(comparator, term)| (*comparator, draft.operand(term)));
        let guards: Vec<_> = guards.collect();
        if recursive && aggregate.sign != Sign::Positive {
            return Some(());
        }

        let (of, all) = ((rule, aggregate, keys), 0..aggregate.elements.len());
        let exact = !self.is_open(aggregate) || recursive && bound == Bound::Certain;
        let (function, certain, possible) = match aggregate.kind {
            AggregateKind::Conditional => (
                AggregateFunction::Count,
                self.tuples(of, 0..1, [bound.opposite(); 2]),
                self.tuples(of, 1..all.end, [bound.opposite(), bound]),
            ),
            AggregateKind::Labels => {
                let tuples = self.tuples(of, all, [Bound::Certain; 2]);
                (AggregateFunction::Max, tuples, tuples)
            }
            kind => {
                let function = match kind {
                    AggregateKind::Function(function) => function,
                    _ => AggregateFunction::Count,
                };
                let certain = self.tuples(of, all.clone(), [Bound::Certain; 2]);
                match exact {
                    true => (function, certain, certain),
                    false => (
                        function,
                        certain,
                        self.tuples(of, all, [Bound::Possible; 2]),
                    ),
                }
            }
        };
        let (output, values) = match aggregate.assigns {
            _ if aggregate.kind == AggregateKind::Conditional => (Output::Balance, Vec::new()),
            _ if question.is_some() => (Output::Answers, vec![guards[0].1]),
            Some(variable) if aggregate.kind == AggregateKind::Labels => {
                (Output::Union, variables(&[variable]))
            }
            Some(variable) if bound == Bound::Possible || function == AggregateFunction::Avg => {
                (Output::Values, variables(&[variable]))
            }
            Some(variable) => (Output::Span, variables(&[variable; 2])),
            None => {
                let (least, greatest) = (draft.fresh(), draft.fresh());
                let negated = aggregate.sign == Sign::Not;
                draft.goals.push(Goal::Span(SpanTest {
                    least,
                    greatest,
                    guards,
                    always: (bound == Bound::Certain) != negated,
                    negated,
                }));
                (Output::Span, variables(&[least, greatest]))
            }
        };
        let inputs = Inputs {
            kind: Kind::Aggregate,
            function,
            output,
            groups: keys,
            certain,
            possible,
            grows: recursive,
        };
        let arguments = [variables(&aggregate.globals), values].concat();
        let result = self.grounding.database.add_aggregator(
            inputs,
            question,
            arguments.len(),
            rule.statement,
        );
        draft.atom(result, arguments, false);
        Some(())
    }
}
