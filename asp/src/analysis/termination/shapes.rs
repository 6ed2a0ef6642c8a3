//! Tells the heads of a predicate apart by their constants and functions, so that
//! `level(high,2*X) :- level(low,X).` is no recursion.

use std::ops::Range;

use foldhash::HashMap;

use crate::analysis::{Atom, PredicateId, Rule};
use crate::term::{Expression, Terms, Value};

/// The heads of a predicate with more shapes count as one, to keep the matching linear.
const MAX_SHAPES: usize = 32;
const HOLE: Expression = Expression::Variable(0);

pub(super) type ShapeId = usize;

/// The heads of one predicate that have one skeleton.
pub(super) struct Shape {
    pub predicate: PredicateId,
    pub skeleton: Vec<Expression>,
}

pub(super) struct Shapes {
    pub all: Vec<Shape>,
    by_predicate: HashMap<PredicateId, Range<ShapeId>>,
}

/// The arguments, with a hole for each variable and each operation.
pub(super) fn skeleton(atom: &Atom) -> Vec<Expression> {
    fn of(term: &Expression) -> Expression {
        match term {
            Expression::Constant(_) => term.clone(),
            Expression::Function(functor, arguments) => {
                Expression::Function(*functor, arguments.iter().map(of).collect())
            }
            _ => HOLE,
        }
    }
    atom.arguments.iter().map(of).collect()
}

/// Whether the values fit the skeleton. If so, `holes` has gained what fills it.
pub(super) fn fill(
    skeleton: &[Expression],
    values: &[Value],
    terms: &Terms,
    holes: &mut Vec<Value>,
) -> bool {
    skeleton
        .iter()
        .zip(values)
        .all(|(part, &value)| match part {
            Expression::Constant(constant) => *constant == value,
            Expression::Function(functor, parts) => {
                terms.as_function(value).is_some_and(|(found, values)| {
                    found == *functor
                        && values.len() == parts.len()
                        && fill(parts, values, terms, holes)
                })
            }
            _ => {
                holes.push(value);
                true
            }
        })
}

fn overlap(one: &[Expression], other: &[Expression], terms: &Terms) -> bool {
    one.len() == other.len()
        && one.iter().zip(other).all(|pair| match pair {
            (Expression::Constant(value), part) | (part, Expression::Constant(value)) => {
                let part = std::slice::from_ref(part);
                fill(part, &[*value], terms, &mut Vec::new())
            }
            (Expression::Function(one, parts), Expression::Function(other, others)) => {
                one == other && overlap(parts, others, terms)
            }
            _ => true,
        })
}

impl Shapes {
    pub(super) fn new(rules: &[Rule]) -> Self {
        let mut skeletons = std::collections::BTreeMap::<PredicateId, Vec<_>>::new();
        for atom in rules.iter().flat_map(|rule| rule.head.atoms()) {
            let (known, skeleton) = (skeletons.entry(atom.predicate).or_default(), skeleton(atom));
            if known.len() <= MAX_SHAPES && !known.contains(&skeleton) {
                known.push(skeleton);
            }
        }
        let (mut all, mut by_predicate) = (Vec::new(), HashMap::default());
        for (predicate, mut skeletons) in skeletons {
            if skeletons.len() > MAX_SHAPES {
                skeletons = vec![vec![HOLE; skeletons[0].len()]];
            }
            by_predicate.insert(predicate, all.len()..all.len() + skeletons.len());
            all.extend(skeletons.into_iter().map(|skeleton| Shape {
                predicate,
                skeleton,
            }));
        }
        Self { all, by_predicate }
    }

    pub(super) fn of_head(&self, head: &Atom) -> ShapeId {
        let (shapes, skeleton) = (&self.by_predicate[&head.predicate], skeleton(head));
        let own = (shapes.clone()).find(|&shape| self.all[shape].skeleton == skeleton);
        own.unwrap_or(shapes.start)
    }

    pub(super) fn matching(
        &self,
        predicate: PredicateId,
        skeleton: &[Expression],
        terms: &Terms,
    ) -> Vec<ShapeId> {
        let shapes = self.by_predicate.get(&predicate).cloned();
        let overlaps = |&shape: &ShapeId| overlap(&self.all[shape].skeleton, skeleton, terms);
        shapes.unwrap_or_default().filter(overlaps).collect()
    }
}
