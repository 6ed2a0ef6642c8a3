//! Makes the rules that tell the timekeeper which durations and hours a site asks about.
//!
//! Such a rule takes from the site's own rule only the literals that give those inputs their
//! values. With more of the body, `within` would forget whenever the rest of the rule is false.

use std::collections::BTreeSet;

use super::{Form, Role};
use crate::analysis::rule::{Aggregate, AggregateKind, Atom, Head, Literal, Rule};
use crate::analysis::safety::Bound;
use crate::analysis::scope::{Refusal, Rewritten, Scope};
use crate::syntax::ast::{Position, Sign};
use crate::term::Variable;

/// A rule for `head` that is yet to be completed.
#[derive(Debug)]
pub(in crate::analysis) struct Demand {
    pub position: Position,
    pub head: Atom,
    /// The atoms for which timers are wanted, if the site has an operand.
    pub start: Option<Atom>,
}

/// A part of a body that may give a variable its value.
#[derive(Clone, Copy)]
enum Binder<'a> {
    Literal(&'a Literal),
    Aggregate(&'a Aggregate),
}

/// Which binders are tried first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Preference {
    /// It joins on what is known, which keeps each room to its own duration.
    Joined,
    Unrelated,
    /// It holds only for a moment.
    Event,
}

impl Binder<'_> {
    fn variables(self) -> BTreeSet<Variable> {
        let mut variables = BTreeSet::new();
        let mut note = |variable| _ = variables.insert(variable);
        match self {
            Self::Literal(literal) => literal.each_variable(&mut note),
            Self::Aggregate(aggregate) => {
                aggregate.globals.iter().copied().for_each(&mut note);
                for (_, bound) in &aggregate.guards {
                    bound.each_variable(&mut note);
                }
            }
        }
        variables
    }
}

/// Each conjunction of a rule: its body, and its body with each of its conditions.
fn contexts(rule: &Rule) -> Vec<Vec<Binder<'_>>> {
    let literals = rule.body.iter().map(Binder::Literal);
    let body = Vec::from_iter(literals.chain(rule.aggregates.iter().map(Binder::Aggregate)));
    let mut contexts = vec![body.clone()];
    for aggregate in &rule.aggregates {
        for element in &aggregate.elements {
            let mut context = body.clone();
            if aggregate.kind == AggregateKind::Conditional {
                context.extend(aggregate.elements[0].condition.iter().map(Binder::Literal));
            }
            context.extend(element.condition.iter().map(Binder::Literal));
            contexts.push(context);
        }
    }
    contexts
}

impl Scope<'_> {
    /// The rules that complete the statement's demands, given its other `rules`.
    pub(in crate::analysis) fn demand_rules(&mut self, rules: &[Rule]) -> Rewritten<Vec<Rule>> {
        let mut found = Vec::new();
        for demand in std::mem::take(&mut self.demands) {
            let mut inputs = BTreeSet::new();
            demand
                .head
                .each_variable(&mut |variable| _ = inputs.insert(variable));
            if let Some(start) = &demand.start {
                start.each_variable(&mut |variable| _ = inputs.remove(&variable));
            }
            let Some(&first_input) = inputs.first() else {
                found.push(self.demand_rule(&demand, &[]));
                continue;
            };
            let before = found.len();
            for context in rules.iter().flat_map(contexts) {
                if let Some(binders) = self.binders(&demand, &inputs, &context)? {
                    found.push(self.demand_rule(&demand, &binders));
                }
            }
            if found.len() == before {
                let name = self.variable_name(first_input);
                return Err(Refusal::Invalid(
                    demand.position,
                    format!(
                        "unsafe variable `{name}`: nothing gives it a value before it is needed here"
                    ),
                    format!(
                        "use `{name}` in an ordinary positive atom of the body or condition, or assign it with `=`"
                    ),
                ));
            }
        }
        Ok(found)
    }

    fn demand_rule(&self, demand: &Demand, binders: &[Binder<'_>]) -> Rule {
        let start = demand.start.iter().cloned();
        let mut rule = Rule {
            head: Head::Atoms(vec![demand.head.clone()]),
            body: start.map(|it| Literal::Atom(Sign::Positive, it)).collect(),
            aggregates: Vec::new(),
            variables: self.variable_table(),
            statement: self.number,
        };
        for binder in binders {
            match *binder {
                Binder::Literal(literal) => rule.body.push(literal.clone()),
                Binder::Aggregate(aggregate) => rule.aggregates.push(aggregate.clone()),
            }
        }
        rule
    }

    /// The binders on the shortest way from the demand's start to its `inputs`, if there is a way.
    fn binders<'a>(
        &mut self,
        demand: &Demand,
        inputs: &BTreeSet<Variable>,
        context: &[Binder<'a>],
    ) -> Rewritten<Option<Vec<Binder<'a>>>> {
        let mut known = BTreeSet::new();
        if let Some(start) = &demand.start {
            start.each_variable(&mut |variable| _ = known.insert(variable));
        }
        let mut taken: Vec<(Binder<'a>, BTreeSet<Variable>)> = Vec::new();
        while !inputs.is_subset(&known) {
            self.spend((context.len() + 1) * (known.len() + 1))?;
            let usable = context
                .iter()
                .filter_map(|&binder| Some((self.preference(binder, inputs, &known)?, binder)));
            let Some((_, binder)) = usable.min_by_key(|candidate| candidate.0) else {
                return Ok(None);
            };
            let gained = &binder.variables() - &known;
            known.extend(&gained);
            taken.push((binder, gained));
        }
        let mut needed = inputs.clone();
        let mut binders = Vec::new();
        for (binder, gained) in taken.into_iter().rev() {
            if !gained.is_disjoint(&needed) {
                needed.extend(binder.variables());
                binders.push(binder);
            }
        }
        Ok(Some(binders))
    }

    /// `None` unless the binder gives values to all of its variables, and to some that had none.
    /// Among equals, one that has an input comes first.
    fn preference(
        &self,
        binder: Binder<'_>,
        inputs: &BTreeSet<Variable>,
        known: &BTreeSet<Variable>,
    ) -> Option<(Preference, bool)> {
        let variables = binder.variables();
        if variables.is_subset(known) {
            return None;
        }
        let mut bound = Bound::of(known, self.variable_count());
        let mut is_event = false;
        match binder {
            Binder::Aggregate(aggregate) => bound.assign(aggregate, self.terms),
            Binder::Literal(literal) => {
                if let Some(atom) = literal.atom() {
                    is_event = self.is_event(atom, known)?;
                }
                bound.bind(literal, self.terms);
            }
        }
        if !variables.iter().all(|&variable| bound.has(variable)) {
            return None;
        }
        let lacks_input = variables.is_disjoint(inputs);
        let preference = if is_event {
            Preference::Event
        } else if variables.is_disjoint(known) {
            Preference::Unrelated
        } else {
            Preference::Joined
        };
        Some((preference, lacks_input))
    }

    /// Whether an atom holds only for a moment. `None` if it cannot bind anything here: it is
    /// one of the timekeeper's own, or it waits for inputs itself.
    fn is_event(&self, atom: &Atom, known: &BTreeSet<Variable>) -> Option<bool> {
        let temporal = &self.vocabulary.temporal;
        let (inputs, is_event) = match temporal.role(atom.predicate) {
            None => return Some(false),
            Some(Role::Reported { .. }) => return Some(true),
            Some(Role::Operand | Role::Asked | Role::Timely) => return None,
            Some(Role::Kept(site)) => {
                return matches!(temporal.sites[site].form, Form::Was { .. }).then_some(false);
            }
            Some(Role::Holds(_)) => (&atom.arguments[atom.arguments.len() - 1..], false),
            Some(Role::Clock(_)) => (&atom.arguments[..atom.arguments.len() - 1], true),
        };
        let mut are_known = true;
        for input in inputs {
            input.each_variable(&mut |variable| are_known &= known.contains(&variable));
        }
        are_known.then_some(is_event)
    }
}
