//! Puts the failing conditions of an instance into words, with the facts behind them.

use std::collections::BTreeSet;

use super::search::{Condition, Instance};
use super::{Inquiry, Obstacle, ObstacleKind, is_placeholder};
use crate::Symbol;
use crate::analysis::temporal::{Form, Operand, Role, milliseconds};
use crate::analysis::{Aggregate, AggregateKind, Atom, Call, Literal, PredicateId, Test};
use crate::calendar::spell_instant;
use crate::error::Halt;
use crate::provenance::Fact;
use crate::provenance::aggregates::shown;
use crate::provenance::trace::GroundAtom;
use crate::syntax::ast::Sign;
use crate::syntax::spelling::Spelled;
use crate::term::{Expression, Value, Values};

pub(super) const MAX_FACTS: usize = 8;
const UNDEFINED: &str = "an operation is undefined for these values";

impl Inquiry<'_> {
    pub(super) fn obstacles(&mut self, instance: &Instance<'_>) -> Result<Vec<Obstacle>, Halt> {
        let mut obstacles = Vec::new();
        if self.engine.is_rejected(instance.rule.statement) {
            obstacles.push(Obstacle::new(
                ObstacleKind::Hidden,
                "a policy rejects this rule",
            ));
        }
        for &condition in &instance.failed {
            obstacles.extend(self.describe(condition, instance)?);
        }
        if obstacles.is_empty() {
            obstacles.push(self.last_resort(instance)?);
        }
        Ok(obstacles)
    }

    /// What is left to say if every condition that could be tried holds.
    fn last_resort(&mut self, instance: &Instance<'_>) -> Result<Obstacle, Halt> {
        if instance.pending.is_empty() && instance.rule.head.definite().is_none() {
            let phrase = "the rule allows it, but the solver did not choose it";
            let mut obstacle = Obstacle::new(ObstacleKind::Choice, phrase);
            let head = self.sketch_atom(instance.head, instance);
            obstacle.detail = self.look_into_choice(&head, true, &mut obstacle)?;
            return Ok(obstacle);
        }
        if instance.pending.is_empty() && self.engine.denies_pairs() {
            let phrase = "the policies may forbid this rule to use these facts together";
            return Ok(Obstacle::new(ObstacleKind::Hidden, phrase));
        }
        let phrase = "no one condition could be singled out";
        Ok(Obstacle::new(ObstacleKind::Unknown, phrase))
    }

    fn describe<'r>(
        &mut self,
        condition: Condition<'r>,
        instance: &Instance<'r>,
    ) -> Result<Vec<Obstacle>, Halt> {
        let obstacle = match condition {
            Condition::Literal(Literal::Atom(Sign::Not, atom)) => self.present(atom, instance)?,
            Condition::Literal(Literal::Atom(_, atom) | Literal::Possible(atom)) => {
                return self.absent(atom, instance);
            }
            Condition::Literal(Literal::Call(call)) => self.failed_call(call, instance),
            Condition::Literal(Literal::Test(test)) => self.failed_test(test, instance)?,
            Condition::Gives(term, value) => {
                let test = Test::Same(term.clone(), Expression::Constant(value));
                self.failed_test(&test, instance)?
            }
            Condition::Alike(one, other) => {
                self.failed_test(&Test::Same(one.clone(), other.clone()), instance)?
            }
            Condition::Aggregate(aggregate) => {
                let mut obstacle = self.failed_aggregate(aggregate, instance)?;
                let head = self.sketch_atom(instance.head, instance);
                match self.look_into_choice(&head, true, &mut obstacle)? {
                    Some(phrase) => obstacle
                        .adding(format!("the solver decided against the head, and {phrase}")),
                    None => obstacle,
                }
            }
        };
        Ok(vec![obstacle])
    }

    fn sketch_atom(&mut self, atom: &Atom, instance: &Instance<'_>) -> GroundAtom {
        let arguments = atom.arguments.iter();
        let arguments = arguments.map(|term| self.sketch(term, instance));
        (atom.predicate, arguments.collect())
    }

    fn show(&mut self, term: &Expression, instance: &Instance<'_>) -> Symbol {
        let value = self.sketch(term, instance);
        shown(&[value], self.engine.grounding.terms()).remove(0)
    }

    fn facts_behind(&mut self, mut atoms: Vec<GroundAtom>) -> Result<Vec<Fact>, Halt> {
        atoms.truncate(MAX_FACTS);
        let mut facts = self.tracer().lineage(atoms)?;
        facts.truncate(MAX_FACTS);
        Ok(facts)
    }

    fn absent(&mut self, atom: &Atom, instance: &Instance<'_>) -> Result<Vec<Obstacle>, Halt> {
        if let Some(obstacle) = self.other_value(atom, instance)? {
            return Ok(vec![obstacle]);
        }
        let vocabulary = &self.engine.grounding.vocabulary;
        if let Some(role) = vocabulary.temporal.role(atom.predicate) {
            return Ok(vec![self.untimely(role, atom, instance)?]);
        }
        if !vocabulary.predicates.is_hidden(atom.predicate) {
            return Ok(vec![self.missing(atom, instance)?]);
        }
        // Rewriting made it up, so its own obstacles are the written rule's.
        let goal = self.sketch_atom(atom, instance);
        let mut part = Obstacle::new(ObstacleKind::Unknown, "a part of the rule fails");
        self.follow(&goal, &mut part)?;
        Ok(match part.why_not.is_empty() {
            true => vec![part],
            false => part.why_not.swap_remove(0).blocked_by,
        })
    }

    /// The obstacle for an atom of the witness, if the solver gave its variable another value.
    fn other_value(
        &mut self,
        atom: &Atom,
        instance: &Instance<'_>,
    ) -> Result<Option<Obstacle>, Halt> {
        let times = self.engine.grounding.vocabulary.times;
        if times.is_none_or(|times| times.witness != atom.predicate) {
            return Ok(None);
        }
        let (_, wanted) = self.sketch_atom(atom, instance);
        if self.is_open(wanted[0]) {
            return Ok(None);
        }
        let mut variable = atom.clone();
        variable.arguments.truncate(1);
        let found = self.matches(&variable, instance, 1)?.seen.pop();
        let Some((_, stored)) = found.and_then(|mut it| it.matched.pop()) else {
            return Ok(None);
        };
        let terms = self.engine.grounding.terms();
        let sides = shown(&wanted, terms);
        let detail = format!("its value is {}", terms.to_symbol(stored.1[1]));
        let condition = format!("{} = {}", sides[0], sides[1]);
        let mut obstacle = Obstacle::new(ObstacleKind::Comparison, condition).saying(detail);
        obstacle.facts = self.facts_behind(vec![stored])?;
        Ok(Some(obstacle))
    }

    fn missing(&mut self, atom: &Atom, instance: &Instance<'_>) -> Result<Obstacle, Halt> {
        let goal = self.sketch_atom(atom, instance);
        let symbol = self.engine.tensed_symbol(goal.0, None, &goal.1);
        if let Some(hidden) = self.hidden_by_policy(atom, instance, &symbol)? {
            return Ok(hidden);
        }
        let mut obstacle = Obstacle::new(ObstacleKind::Hidden, &symbol);
        if let Some((fact, reason)) = self.engine.hidden_fact(|fact| fits(&symbol, fact)) {
            obstacle.facts.push(fact);
            return Ok(obstacle.saying(reason));
        }
        let value_column = self.value_column(atom.predicate);
        if let Some(column) = value_column {
            let is_wanted = |value| value == goal.1[column];
            if let Some((fact, reason)) = self.engine.kept_back_by_state(&goal, is_wanted) {
                obstacle.facts.push(fact);
                return Ok(obstacle.saying(reason));
            }
        }
        obstacle.kind = ObstacleKind::Missing;
        obstacle.missing = Some(symbol);
        if let Some(column) = value_column.filter(|_| !self.is_open(goal.1[0])) {
            let mut subject = atom.clone();
            subject.arguments.truncate(column);
            let others = self.matches(&subject, instance, 1)?.seen;
            let others = others.into_iter().filter_map(|mut it| it.matched.pop());
            obstacle.facts = self.facts_behind(others.map(|it| it.1).collect())?;
        }
        self.follow(&goal, &mut obstacle)?;
        Ok(obstacle)
    }

    /// The obstacle for an atom that holds, but that the policies keep from the rule.
    fn hidden_by_policy(
        &mut self,
        atom: &Atom,
        instance: &Instance<'_>,
        condition: impl ToString,
    ) -> Result<Option<Obstacle>, Halt> {
        let denied = self.matches(atom, instance, 1)?.denied;
        if denied.is_empty() {
            return Ok(None);
        }
        let mut obstacle = Obstacle::new(ObstacleKind::Hidden, condition);
        obstacle.facts = self.facts_behind(denied)?;
        Ok(Some(obstacle.saying("a policy hides it from this rule")))
    }

    /// Which argument is the object, if the predicate's atoms are triples.
    fn value_column(&self, predicate: PredicateId) -> Option<usize> {
        let grounding = &self.engine.grounding;
        let vocabulary = &grounding.vocabulary;
        match vocabulary.outward(predicate, grounding.terms()) {
            (.., Some(_)) => Some(1),
            _ => (predicate == vocabulary.triple).then_some(2),
        }
    }

    fn untimely(
        &mut self,
        role: Role,
        atom: &Atom,
        instance: &Instance<'_>,
    ) -> Result<Obstacle, Halt> {
        let (_, arguments) = self.sketch_atom(atom, instance);
        let symbol = self.tracer().timed_symbol(role, &arguments);
        let condition = symbol.map_or("a form over time".to_owned(), |it| it.to_string());
        if let Some(hidden) = self.hidden_by_policy(atom, instance, &condition)? {
            return Ok(hidden);
        }
        let mut obstacle = Obstacle::new(ObstacleKind::Time, &condition);
        let sites = &self.engine.grounding.vocabulary.temporal.sites;
        let (site, form) = match role {
            Role::Holds(site) | Role::Clock(site) | Role::Kept(site) => (site, sites[site].form),
            _ => return Ok(obstacle.saying("a report holds only in the moment of its commit")),
        };
        let (operand, phrase) = match form {
            Form::Was { .. } => return Ok(obstacle.saying("it did not hold just before")),
            Form::Every(_) => return Ok(obstacle.saying("it holds only at its instants")),
            Form::During(_) => {
                if arguments.last().and_then(|state| state.as_small()) == Some(0) {
                    obstacle.condition = format!("not {condition}");
                }
                return Ok(obstacle.saying("that is not so by the clock"));
            }
            Form::For { operand, .. } => (operand, "its atom does not hold"),
            Form::Within { operand, .. } => (
                operand,
                "these rules have not seen its atom hold in that time",
            ),
        };
        obstacle = obstacle.saying(phrase);
        self.look_into_window(site, operand, atom, instance, &mut obstacle)?;
        Ok(obstacle)
    }

    /// Says how long a `for` still needs, or else why the window's atom does not hold.
    fn look_into_window(
        &mut self,
        site: usize,
        operand: Operand,
        window: &Atom,
        instance: &Instance<'_>,
        obstacle: &mut Obstacle,
    ) -> Result<(), Halt> {
        let mut inner = window.clone();
        inner.predicate = operand.predicate;
        let duration = inner.arguments.pop();
        let duration = duration.and_then(|it| self.value(&it, &instance.bindings));
        let held = self.matches(&inner, instance, 1)?.seen.pop();
        if let Some((_, stored)) = held.and_then(|mut it| it.matched.pop()) {
            let key = (site, Values::from(&stored.1[..inner.arguments.len()]));
            let timekeeper = &self.engine.timekeeper;
            let since = timekeeper
                .record(&key)
                .map_or(timekeeper.now, |it| it.since);
            let terms = self.engine.grounding.terms();
            let length = duration.and_then(|duration| milliseconds(duration, terms).ok());
            obstacle.detail = Some(match length {
                Some(length) => format!(
                    "its atom has held since {}, and must go on until {}",
                    spell_instant(since),
                    spell_instant(since.saturating_add(length))
                ),
                None => "its atom holds, but it has no valid duration".to_owned(),
            });
            obstacle.facts = self.facts_behind(vec![stored])?;
        } else if operand.tense.is_none() {
            inner.predicate = operand.written;
            let cause = self.missing(&inner, instance)?;
            if cause.kind == ObstacleKind::Hidden {
                obstacle.kind = cause.kind;
                obstacle.detail = cause.detail;
            }
            obstacle.missing = cause.missing;
            obstacle.facts = cause.facts;
            obstacle.why_not = cause.why_not;
            obstacle.cut = cause.cut;
        }
        Ok(())
    }

    fn present(&mut self, atom: &Atom, instance: &Instance<'_>) -> Result<Obstacle, Halt> {
        let found = self.matches(atom, instance, 1)?.seen.pop();
        let Some((_, stored)) = found.and_then(|mut it| it.matched.pop()) else {
            return Ok(Obstacle::new(ObstacleKind::Comparison, UNDEFINED));
        };
        let (predicate, arguments) = self.unproject((atom.predicate, stored.1.clone()))?;
        let vocabulary = &self.engine.grounding.vocabulary;
        let arguments = &arguments[..vocabulary.predicates[predicate].arity];
        let is_written = !vocabulary.predicates.is_hidden(predicate);
        let (symbol, detail) = match vocabulary.temporal.role(predicate) {
            Some(role) => {
                let tracer = self.tracer();
                (
                    tracer.timed_symbol(role, arguments),
                    tracer.when(role, arguments),
                )
            }
            None if is_written => (
                Some(self.engine.tensed_symbol(predicate, None, arguments)),
                None,
            ),
            None => (None, None),
        };
        let mut obstacle = match symbol {
            Some(symbol) => Obstacle::new(ObstacleKind::Present, format!("not {symbol}")),
            None => Obstacle::new(ObstacleKind::Unknown, "a part of the rule fails"),
        };
        obstacle.detail = detail;
        let written = (atom.predicate, stored.1[..atom.arguments.len()].into());
        obstacle.facts = self.facts_behind(vec![stored])?;
        if let Some(phrase) = self.look_into_choice(&written, false, &mut obstacle)? {
            obstacle = obstacle.adding(format!("that is the solver's choice, and {phrase}"));
        }
        Ok(obstacle)
    }

    /// For a true atom that stands for one with `_`, a true instance of that one.
    fn unproject(&mut self, goal: GroundAtom) -> Result<GroundAtom, Halt> {
        let predicate = goal.0;
        let vocabulary = &self.engine.grounding.vocabulary;
        let is_made_up = vocabulary.predicates.is_hidden(predicate)
            && vocabulary.temporal.role(predicate).is_none();
        let mut rules = self.engine.written_rules().iter();
        let rule = rules.find(|it| {
            it.head
                .definite()
                .is_some_and(|it| it.predicate == predicate)
        });
        if let Some(rule) = rule.filter(|_| is_made_up).cloned()
            && let Some(start) = self.start(&rule, &rule.head.atoms()[0], &goal)
            && let [(atom, stored)] = &self.nearest_instance(start)?.matched[..]
        {
            return Ok((atom.predicate, stored.1.clone()));
        }
        Ok(goal)
    }

    fn failed_call(&mut self, call: &Call, instance: &Instance<'_>) -> Obstacle {
        let arguments = call.arguments.iter().map(|it| self.show(it, instance));
        let symbol = call.question.symbol(arguments.collect());
        let negation = if call.question.negated { "not " } else { "" };
        Obstacle::new(ObstacleKind::External, format!("{negation}{symbol}"))
    }

    fn failed_test(&mut self, test: &Test, instance: &Instance<'_>) -> Result<Obstacle, Halt> {
        let (left, comparator, right) = match test {
            Test::Compare(left, comparator, right) => (left, comparator.spelling(), right),
            Test::Same(left, right) => (left, "=", right),
            Test::Within(_, low, high) => (low, "..", high),
            Test::Canonical(_) | Test::Admit { .. } => unreachable!("the search lets these pass"),
        };
        let sides = [left, right].map(|side| self.show(side, instance));
        let condition = match test {
            Test::Within(variable, ..) => {
                let value = self.show(&Expression::Variable(*variable), instance);
                format!("{value} = {}..{}", sides[0], sides[1])
            }
            _ => format!("{} {comparator} {}", sides[0], sides[1]),
        };
        let mut obstacle = Obstacle::new(ObstacleKind::Comparison, condition);
        if sides.contains(&Symbol::function("_", [])) {
            obstacle = obstacle.saying(UNDEFINED);
        }
        let behind = supports(test, instance);
        obstacle.facts = self.facts_behind(behind.clone())?;
        if let Some(fact) = behind.iter().find_map(|it| self.displaced_by_state(it)) {
            obstacle = obstacle.adding(format!("`#state` hides the earlier {}", fact.atom));
            obstacle.facts.push(fact);
        }
        Ok(obstacle)
    }

    /// The latest of the values that a true triple has displaced.
    fn displaced_by_state(&self, (stored, arguments): &GroundAtom) -> Option<Fact> {
        let predicate = self.engine.written(*stored);
        let value = arguments[self.value_column(predicate)?];
        let triple = (predicate, arguments.clone());
        let (fact, _) = self
            .engine
            .kept_back_by_state(&triple, |other| other != value)?;
        Some(fact)
    }

    fn failed_aggregate<'r>(
        &mut self,
        aggregate: &'r Aggregate,
        instance: &Instance<'r>,
    ) -> Result<Obstacle, Halt> {
        let tally = self.tally(aggregate, &mut instance.clone())?;
        let terms = &mut self.engine.grounding.database.terms;
        let negation = if aggregate.sign == Sign::Not {
            "not "
        } else {
            ""
        };
        let function = match aggregate.kind {
            AggregateKind::Function(function) => function.spelling(),
            AggregateKind::External(_) => {
                let condition = format!("{negation}{}", tally.symbol(terms)?);
                return Ok(Obstacle::new(ObstacleKind::External, condition));
            }
            AggregateKind::Conditional | AggregateKind::Labels => {
                let detail = format!(
                    "it holds in {} of {} cases",
                    tally.tuples.len(),
                    tally.required
                );
                return Ok(
                    Obstacle::new(ObstacleKind::Aggregate, "a conditional literal").saying(detail),
                );
            }
        };
        let value = tally.value(tally.tuples.iter(), terms)?;
        let guards = tally.guards.iter().map(|&(comparator, bound)| {
            format!("{} {}", comparator.spelling(), shown(&[bound], terms)[0])
        });
        let guards = Vec::from_iter(guards).join(" and ");
        let condition = format!("{negation}#{function} {{ … }} {guards}");
        let detail = match value {
            Value::NOTHING => "it has no value".to_owned(),
            value => format!("its value is {}", terms.to_symbol(value)),
        };
        Ok(Obstacle::new(ObstacleKind::Aggregate, condition).saying(detail))
    }
}

/// Whether `fact` is an instance of a sketched atom.
fn fits(sketch: &Symbol, fact: &Symbol) -> bool {
    match (sketch.as_function(), fact.as_function()) {
        _ if is_placeholder(sketch) => true,
        (Some((name, parts)), Some((other, values))) => {
            let mut pairs = parts.iter().zip(values);
            (name, parts.len()) == (other, values.len()) && pairs.all(|it| fits(it.0, it.1))
        }
        _ => sketch == fact,
    }
}

/// The matched atoms that share a variable with the test or, if none does, all of them.
fn supports(test: &Test, instance: &Instance<'_>) -> Vec<GroundAtom> {
    let mut variables = BTreeSet::new();
    test.each_variable(&mut |variable| _ = variables.insert(variable));
    let shares = |atom: &Atom| {
        let mut shares = false;
        atom.each_variable(&mut |variable| shares |= variables.contains(&variable));
        shares
    };
    let any_shares = instance.matched.iter().any(|(atom, _)| shares(atom));
    let supports = instance.matched.iter();
    let supports = supports.filter(|(atom, _)| !any_shares || shares(atom));
    supports.map(|(_, stored)| stored.clone()).collect()
}
