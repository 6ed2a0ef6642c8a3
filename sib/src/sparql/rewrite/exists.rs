//! Orders the joins inside `EXISTS`, which spareval's optimizer leaves alone.
//!
//! spareval would evaluate each of the patterns by itself for every outer row, and then take their
//! product. Here they become a chain of `LATERAL`s that starts from the outer row's variables, so
//! that each pattern is one look-up in an index.

use hashbrown::HashSet;
use oxrdf::vocab::rdf;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern};

use crate::sparql::spareval_workarounds::is_missing_empty_path;
use crate::sparql::walk;

/// Variables and blank nodes.
type Bound = HashSet<TermPattern>;

pub(super) fn order_joins(pattern: &mut GraphPattern) {
    descend(pattern, &Bound::new(), false);
}

fn descend(pattern: &mut GraphPattern, bound: &Bound, is_in_exists: bool) {
    if is_in_exists {
        return chain(pattern, bound);
    }
    descend_into_parts(pattern, bound, false);
}

fn descend_into_parts(pattern: &mut GraphPattern, bound: &Bound, is_in_exists: bool) {
    let is_lateral = matches!(pattern, GraphPattern::Lateral { .. });
    let parts = walk::parts(pattern);
    let mut in_scope = bound.clone();
    for inner in parts.patterns {
        let seen = if is_lateral { &in_scope } else { bound };
        descend(inner, seen, is_in_exists);
        if is_lateral || !parts.expressions.is_empty() {
            bind(inner, &mut in_scope);
        }
    }
    for expression in parts.expressions {
        walk::each_operand(expression, &mut |operand| {
            if let Expression::Exists(inner) = operand {
                chain(inner, &in_scope);
            }
        });
    }
}

/// Rewrites a pattern that is evaluated with `bound` already bound.
fn chain(pattern: &mut GraphPattern, bound: &Bound) {
    match pattern {
        GraphPattern::Bgp { patterns } if patterns.len() < 2 => {}
        GraphPattern::Bgp { .. } | GraphPattern::Join { .. } => {
            let mut factors = Vec::new();
            split(std::mem::take(pattern), &mut factors);
            *pattern = join(factors, bound.clone());
        }
        GraphPattern::LeftJoin {
            left,
            right,
            expression,
        } if is_plain(right) => {
            let optional = GraphPattern::LeftJoin {
                left: Box::default(),
                right: std::mem::take(right),
                expression: expression.take(),
            };
            let mut lateral = GraphPattern::Lateral {
                left: std::mem::take(left),
                right: Box::new(optional),
            };
            chain_optional(&mut lateral, bound);
            *pattern = lateral;
        }
        _ => descend_into_parts(pattern, bound, true),
    }
}

/// Goes on inside a `LATERAL` whose right side is an `OPTIONAL` that is already in its final form.
fn chain_optional(lateral: &mut GraphPattern, bound: &Bound) {
    if let GraphPattern::Lateral { left, right } = lateral {
        chain(left, bound);
        let mut in_scope = bound.clone();
        bind(left, &mut in_scope);
        descend_into_parts(right, &in_scope, true);
    }
}

fn split(pattern: GraphPattern, factors: &mut Vec<GraphPattern>) {
    match pattern {
        GraphPattern::Join { left, right } => {
            split(*left, factors);
            split(*right, factors);
        }
        GraphPattern::Bgp { patterns } if patterns.len() > 1 => {
            factors.extend(patterns.into_iter().map(|triple| GraphPattern::Bgp {
                patterns: vec![triple],
            }));
        }
        other => factors.push(other),
    }
}

/// The factors that must not see each other's variables come first, in ordinary joins.
fn join(factors: Vec<GraphPattern>, mut bound: Bound) -> GraphPattern {
    let (mut plain, mut others): (Vec<_>, Vec<_>) = factors.into_iter().partition(is_plain);
    others.iter_mut().for_each(|other| chain(other, &bound));
    others.iter().for_each(|other| bind(other, &mut bound));
    let mut joined = others.into_iter().reduce(|left, right| GraphPattern::Join {
        left: Box::new(left),
        right: Box::new(right),
    });
    while let Some(cheapest) = (0..plain.len()).min_by_key(|index| cost(&plain[*index], &bound)) {
        let mut next = plain.remove(cheapest);
        chain(&mut next, &bound);
        bind(&next, &mut bound);
        joined = Some(match joined {
            None => next,
            Some(left) => GraphPattern::Lateral {
                left: Box::new(left),
                right: Box::new(next),
            },
        });
    }
    joined.unwrap_or_default()
}

/// Whether evaluating it with more variables bound only selects among its rows.
fn is_plain(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { .. } | GraphPattern::Path { .. } | GraphPattern::Values { .. } => true,
        GraphPattern::Join { left, right } | GraphPattern::Union { left, right } => {
            is_plain(left) && is_plain(right)
        }
        GraphPattern::Graph { inner, .. } => is_plain(inner),
        _ => is_missing_empty_path(pattern),
    }
}

fn bind(pattern: &GraphPattern, bound: &mut Bound) {
    pattern.on_in_scope_variable(|variable| bound.extend([variable.clone().into()]));
    match pattern {
        GraphPattern::Bgp { patterns } => {
            for triple in patterns {
                bound.extend([triple.subject.clone(), triple.object.clone()]);
            }
        }
        GraphPattern::Path {
            subject, object, ..
        } => bound.extend([subject.clone(), object.clone()]),
        _ => {}
    }
}

/// A guess at the rows that a plain pattern gives.
fn cost(pattern: &GraphPattern, bound: &Bound) -> usize {
    const FEW: usize = 10;
    const MANY: usize = 10_000;
    const ALL: usize = 1_000_000;
    let is_constant =
        |term: &TermPattern| matches!(term, TermPattern::NamedNode(_) | TermPattern::Literal(_));
    let is_known = |term: &TermPattern| is_constant(term) || bound.contains(term);
    let between = |subject: &TermPattern, object: &TermPattern, is_class: bool| match (
        is_known(subject),
        is_known(object),
    ) {
        (true, true) => 1,
        (true, false) => FEW,
        (false, true) if is_constant(object) || is_class => MANY,
        (false, true) => 2 * FEW,
        (false, false) => ALL,
    };
    match pattern {
        GraphPattern::Bgp { patterns } => {
            let costs = patterns.iter().map(|triple| {
                let is_class =
                    matches!(&triple.predicate, NamedNodePattern::NamedNode(it) if *it == rdf::TYPE);
                between(&triple.subject, &triple.object, is_class)
            });
            costs.min().unwrap_or(1)
        }
        GraphPattern::Path {
            subject, object, ..
        } => 3 * between(subject, object, false),
        GraphPattern::Values { bindings, .. } => bindings.len(),
        GraphPattern::Join { left, right } => cost(left, bound).min(cost(right, bound)),
        GraphPattern::Union { left, right } => cost(left, bound) + cost(right, bound),
        GraphPattern::Graph { inner, .. } => cost(inner, bound),
        _ => 1,
    }
}
