//! Finds the instance of a rule in which the fewest conditions fail.

use std::collections::BTreeSet;

use super::Inquiry;
use crate::analysis::{Aggregate, AggregateKind, Atom, Call, Literal, Rule, Test};
use crate::error::Halt;
use crate::provenance::aggregates::Tally;
use crate::provenance::trace::GroundAtom;
use crate::syntax::ast::{Comparator, Sign};
use crate::term::{Expression, Value, Values, Variable};

/// After trying this many matches of a rule's conditions, the nearest instance so far will do.
const MAX_MATCHES: usize = 5000;

#[derive(Clone, Copy)]
pub(super) enum Condition<'r> {
    Literal(&'r Literal),
    Aggregate(&'r Aggregate),
    /// A computed term of an atom must have the value that the atom was matched with.
    Gives(&'r Expression, Value),
    /// Two terms of the head stand for one variable of the missing atom.
    Alike(&'r Expression, &'r Expression),
}

/// A rule's instance, as far as it has been found.
#[derive(Clone)]
pub(super) struct Instance<'r> {
    pub rule: &'r Rule,
    /// The atom of the rule's head that is asked about.
    pub head: &'r Atom,
    pub bindings: Vec<Option<Value>>,
    /// Those that are left in the end depend on a value that a missing atom would give.
    pub pending: Vec<Condition<'r>>,
    pub failed: Vec<Condition<'r>>,
    /// The positive atoms that hold, each as it is stored.
    pub matched: Vec<(&'r Atom, GroundAtom)>,
}

/// The order in which conditions are tried.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Check,
    /// By the number of unknown arguments.
    Join(usize),
    /// It comes after the joins, since `=` does not say how a value is spelled.
    Assign,
    /// The timekeeper knows only the durations and hours that the other conditions give.
    TimedJoin(usize),
}

/// The true atoms that match a condition.
#[derive(Default)]
pub(super) struct Matches<'r> {
    pub seen: Vec<Instance<'r>>,
    /// Those that policies keep from the rule.
    pub denied: Vec<GroundAtom>,
}

impl Instance<'_> {
    fn knows(&self, term: &Expression) -> bool {
        let mut knows = true;
        term.each_variable(&mut |variable| knows &= self.has(variable));
        knows
    }

    fn has(&self, variable: Variable) -> bool {
        self.bindings[variable].is_some()
    }
}

impl Inquiry<'_> {
    /// The instance with only the head's variables, or `None` if the head cannot be `goal`.
    pub(super) fn start<'r>(
        &mut self,
        rule: &'r Rule,
        head: &'r Atom,
        goal: &GroundAtom,
    ) -> Option<Instance<'r>> {
        let literals = rule.body.iter().map(Condition::Literal);
        let aggregates = rule.aggregates.iter().map(Condition::Aggregate);
        let mut start = Instance {
            rule,
            head,
            bindings: vec![None; rule.variables.len()],
            pending: literals.chain(aggregates).collect(),
            failed: Vec::new(),
            matched: Vec::new(),
        };
        let mut arguments = head.arguments.iter().zip(&goal.1);
        let fits = head.predicate == goal.0
            && arguments.all(|(term, &value)| self.fit(term, value, &mut start));
        for (first, second) in self.repeats(&goal.1).into_iter().filter(|_| fits) {
            let terms = &head.arguments;
            start
                .pending
                .push(Condition::Alike(&terms[first], &terms[second]));
        }
        fits.then_some(start)
    }

    pub(super) fn nearest_instance<'r>(
        &mut self,
        start: Instance<'r>,
    ) -> Result<Instance<'r>, Halt> {
        let mut best: Option<Instance<'r>> = None;
        let mut waiting = vec![start];
        let mut matches = 0;
        while let Some(mut instance) = waiting.pop() {
            if let Some(best) = &best {
                if matches > MAX_MATCHES {
                    break;
                }
                if instance.failed.len() >= best.failed.len() {
                    continue;
                }
            }
            let Some(condition) = self.take_next(&mut instance) else {
                best = Some(instance);
                continue;
            };
            let found = self.meet(condition, &instance, MAX_MATCHES)?;
            matches += found.len();
            if found.is_empty() {
                instance.failed.push(condition);
                waiting.push(instance);
            }
            waiting.extend(found.into_iter().rev());
        }
        Ok(best.expect("no instance is given up before one is whole"))
    }

    /// Matches a term of a head with a sketch.
    fn fit<'r>(&mut self, term: &'r Expression, goal: Value, instance: &mut Instance<'r>) -> bool {
        if !self.is_open(goal) {
            return self.unify(term, goal, instance);
        }
        let Some((name, parts)) = self.engine.grounding.terms().as_function(goal) else {
            return true;
        };
        let parts = Values::from(parts);
        match term {
            Expression::Function(functor, arguments) if !parts.is_empty() => {
                let mut pairs = arguments.iter().zip(parts.iter().copied());
                (*functor, arguments.len()) == (name, parts.len())
                    && pairs.all(|(term, part)| self.fit(term, part, instance))
            }
            _ => true,
        }
    }

    fn unify<'r>(&mut self, term: &'r Expression, value: Value, to: &mut Instance<'r>) -> bool {
        match term {
            Expression::Variable(variable) => *to.bindings[*variable].get_or_insert(value) == value,
            _ if to.knows(term) => self.value(term, &to.bindings) == Some(value),
            Expression::Function(functor, arguments) => {
                let found = self.engine.grounding.terms().as_function(value);
                let found = found.filter(|it| (it.0, it.1.len()) == (*functor, arguments.len()));
                let Some(parts) = found.map(|found| Values::from(found.1)) else {
                    return false;
                };
                let mut pairs = arguments.iter().zip(parts);
                pairs.all(|(term, part)| self.unify(term, part, to))
            }
            _ => {
                to.pending.push(Condition::Gives(term, value));
                true
            }
        }
    }

    /// `None` if a variable has no value, or an operation is undefined.
    pub(super) fn value(&mut self, term: &Expression, bindings: &[Option<Value>]) -> Option<Value> {
        let mut known = vec![Value::NOTHING; bindings.len()];
        let mut is_known = true;
        term.each_variable(&mut |variable| match bindings[variable] {
            Some(value) => known[variable] = value,
            None => is_known = false,
        });
        let terms = &mut self.engine.grounding.database.terms;
        is_known.then(|| term.evaluate(&known, terms, self.meter).ok()?)?
    }

    fn take_next<'r>(&self, instance: &mut Instance<'r>) -> Option<Condition<'r>> {
        let turns = instance.pending.iter().enumerate();
        let turns = turns.filter_map(|(place, &it)| Some((self.turn(it, instance)?, place)));
        let (_, place) = turns.min()?;
        Some(instance.pending.remove(place))
    }

    /// `None` if the condition must wait for more values.
    fn turn(&self, condition: Condition<'_>, instance: &Instance<'_>) -> Option<Turn> {
        let knows = |term: &Expression| instance.knows(term);
        let literal = match condition {
            Condition::Literal(literal) => literal,
            Condition::Gives(term, _) if knows(term) => return Some(Turn::Check),
            Condition::Gives(term, _) => {
                let linear = term.linear(self.engine.grounding.terms());
                return linear.map(|_| Turn::Assign);
            }
            Condition::Alike(one, other) => {
                return (knows(one) || knows(other)).then_some(Turn::Check);
            }
            Condition::Aggregate(aggregate) => {
                let assigns = aggregate.assigns.is_some_and(|it| !instance.has(it))
                    && matches!(aggregate.kind, AggregateKind::Function(_));
                let mut guards = aggregate.guards.iter().skip(assigns.into());
                let is_ready = aggregate.globals.iter().all(|&it| instance.has(it))
                    && guards.all(|guard| knows(&guard.1));
                return is_ready.then_some(Turn::Assign);
            }
        };
        let mut is_ground = true;
        literal.each_variable(&mut |variable| is_ground &= instance.has(variable));
        match literal {
            _ if is_ground => Some(Turn::Check),
            Literal::Atom(Sign::Positive, atom) | Literal::Possible(atom) => {
                let unknown = atom.arguments.iter().filter(|it| !knows(it)).count();
                let temporal = &self.engine.grounding.vocabulary.temporal;
                Some(match temporal.role(atom.predicate) {
                    Some(_) => Turn::TimedJoin(unknown),
                    None => Turn::Join(unknown),
                })
            }
            Literal::Call(call) => call.given(true).all(knows).then_some(Turn::Join(0)),
            Literal::Test(Test::Same(left, right)) => {
                (knows(left) || knows(right)).then_some(Turn::Check)
            }
            Literal::Test(Test::Compare(left, Comparator::Equal, right)) => {
                (knows(left) || knows(right)).then_some(Turn::Assign)
            }
            Literal::Test(Test::Within(_, low, high)) => {
                (knows(low) && knows(high)).then_some(Turn::Assign)
            }
            _ => None,
        }
    }

    /// Up to `most` ways to extend the instance so that the condition holds.
    fn meet<'r>(
        &mut self,
        condition: Condition<'r>,
        instance: &Instance<'r>,
        most: usize,
    ) -> Result<Vec<Instance<'r>>, Halt> {
        self.meter.tick()?;
        let unchanged_if = |holds: bool| Vec::from_iter(holds.then(|| instance.clone()));
        Ok(match condition {
            Condition::Literal(Literal::Atom(Sign::Not, atom)) => {
                let mut arguments = atom.arguments.iter();
                let is_defined = arguments.all(|it| self.value(it, &instance.bindings).is_some());
                unchanged_if(is_defined && self.matches(atom, instance, 1)?.seen.is_empty())
            }
            Condition::Literal(Literal::Atom(_, atom)) => self.matches(atom, instance, most)?.seen,
            Condition::Literal(Literal::Possible(atom)) => {
                let mut found = Vec::new();
                for (_, row) in self.candidates(atom, instance) {
                    found.extend(self.extend(&atom.arguments, &row, instance));
                }
                found
            }
            Condition::Literal(Literal::Call(call)) => self.meet_call(call, instance)?,
            Condition::Literal(Literal::Test(test)) => self.meet_test(test, instance, most),
            Condition::Gives(term, value) if instance.knows(term) => {
                unchanged_if(self.value(term, &instance.bindings) == Some(value))
            }
            Condition::Gives(term, value) => self.solve_for(term, value, instance),
            Condition::Alike(one, other) => self.equate(one, other, instance),
            Condition::Aggregate(aggregate) => {
                let mut extended = instance.clone();
                let tally = self.tally(aggregate, &mut extended)?;
                let terms = &mut self.engine.grounding.database.terms;
                let holds = tally.guards.iter().all(|guard| guard.1 != Value::NOTHING)
                    && tally.holds(tally.tuples.iter(), terms, self.meter)?;
                Vec::from_iter(holds.then_some(extended))
            }
        })
    }

    fn extend<'r>(
        &mut self,
        terms: impl IntoIterator<Item = &'r Expression>,
        values: &[Value],
        instance: &Instance<'r>,
    ) -> Option<Instance<'r>> {
        let mut extended = instance.clone();
        let mut pairs = terms.into_iter().zip(values);
        let fits = pairs.all(|(term, &value)| self.unify(term, value, &mut extended));
        fits.then_some(extended)
    }

    /// The stored atoms, true or not, that agree with the arguments whose values are known.
    fn candidates(&mut self, atom: &Atom, instance: &Instance<'_>) -> Vec<GroundAtom> {
        let mut columns = Vec::new();
        let mut key = Vec::new();
        for (column, term) in atom.arguments.iter().enumerate() {
            if let Some(value) = self.value(term, &instance.bindings) {
                columns.push(column);
                key.push(value);
            }
        }
        self.engine.stored_atoms(atom.predicate, &columns, &key)
    }

    pub(super) fn matches<'r>(
        &mut self,
        atom: &'r Atom,
        instance: &Instance<'r>,
        most: usize,
    ) -> Result<Matches<'r>, Halt> {
        let mut matches = Matches::default();
        let mut known = BTreeSet::new();
        for stored in self.candidates(atom, instance) {
            self.meter.tick()?;
            if matches.seen.len() >= most {
                break;
            }
            let arguments = Values::from(&stored.1[..atom.arguments.len()]);
            let holds = self
                .engine
                .grounding
                .holds(stored.0, &stored.1, self.chosen);
            if !holds || known.contains(&arguments) {
                continue;
            }
            let Some(mut extended) = self.extend(&atom.arguments, &arguments, instance) else {
                continue;
            };
            if self.engine.is_denied(&stored, instance.rule.statement) {
                matches.denied.push(stored);
            } else {
                known.insert(arguments);
                extended.matched.push((atom, stored));
                matches.seen.push(extended);
            }
        }
        Ok(matches)
    }

    fn meet_call<'r>(
        &mut self,
        call: &'r Call,
        instance: &Instance<'r>,
    ) -> Result<Vec<Instance<'r>>, Halt> {
        let given = call
            .given(true)
            .map(|it| self.value(it, &instance.bindings));
        let Some(given) = given.collect::<Option<Vec<Value>>>() else {
            return Ok(Vec::new());
        };
        let inputs = call.question.place(&given, self.engine.grounding.terms());
        let answers = call.question.ask(&inputs, &[], self.meter)?;
        let mut found = Vec::new();
        for answer in answers.unwrap_or_default() {
            let terms = &mut self.engine.grounding.database.terms;
            let outputs = Vec::from_iter(answer.iter().map(|output| terms.symbol(output)));
            found.extend(self.extend(call.given(false), &outputs, instance));
        }
        Ok(found)
    }

    fn meet_test<'r>(
        &mut self,
        test: &'r Test,
        instance: &Instance<'r>,
        most: usize,
    ) -> Vec<Instance<'r>> {
        let bindings = &instance.bindings;
        let holds = match test {
            Test::Compare(left, comparator, right)
                if instance.knows(left) && instance.knows(right) =>
            {
                let sides = self.value(left, bindings).zip(self.value(right, bindings));
                let terms = self.engine.grounding.terms();
                sides.is_some_and(|(left, right)| terms.satisfies(left, *comparator, right))
            }
            Test::Compare(left, _, right) | Test::Same(left, right) => {
                return self.equate(left, right, instance);
            }
            Test::Within(variable, low, high) => {
                let ends = self.value(low, bindings).zip(self.value(high, bindings));
                let terms = &mut self.engine.grounding.database.terms;
                let ends =
                    ends.and_then(|ends| terms.as_integer(ends.0).zip(terms.as_integer(ends.1)));
                let Some((low, high)) = ends else {
                    return Vec::new();
                };
                let Some(value) = bindings[*variable] else {
                    let assign = |integer| {
                        let mut extended = instance.clone();
                        extended.bindings[*variable] = Some(terms.integer(integer));
                        extended
                    };
                    return (low..=high).take(most).map(assign).collect();
                };
                let integer = terms.as_integer(value);
                integer.is_some_and(|integer| (low..=high).contains(&integer))
            }
            Test::Canonical(_) | Test::Admit { .. } => true,
        };
        Vec::from_iter(holds.then(|| instance.clone()))
    }

    /// Makes two terms the same, of which one is known.
    fn equate<'r>(
        &mut self,
        left: &'r Expression,
        right: &'r Expression,
        instance: &Instance<'r>,
    ) -> Vec<Instance<'r>> {
        if !instance.knows(left) {
            return self.equate(right, left, instance);
        }
        let value = self.value(left, &instance.bindings);
        Vec::from_iter(value.and_then(|value| self.extend([right], &[value], instance)))
    }

    /// The values of a linear term's variable at which the term has `value`.
    fn solve_for<'r>(
        &mut self,
        term: &Expression,
        value: Value,
        instance: &Instance<'r>,
    ) -> Vec<Instance<'r>> {
        let terms = &mut self.engine.grounding.database.terms;
        let Some(linear) = term.linear(terms) else {
            return Vec::new();
        };
        let mut found = Vec::new();
        for candidate in linear.candidates(value, terms) {
            let mut extended = instance.clone();
            extended.bindings[linear.variable] = Some(candidate);
            if self.value(term, &extended.bindings) == Some(value) {
                found.push(extended);
            }
        }
        found
    }

    /// Counts an aggregate's tuples, and gives its value to the variable that it assigns.
    pub(super) fn tally<'r>(
        &mut self,
        aggregate: &'r Aggregate,
        instance: &mut Instance<'r>,
    ) -> Result<Tally, Halt> {
        let is_conditional = aggregate.kind == AggregateKind::Conditional;
        let mut required = BTreeSet::new();
        let mut tuples = BTreeSet::new();
        for (slot, element) in aggregate.elements.iter().enumerate() {
            let mut start = instance.clone();
            start.pending = element.condition.iter().map(Condition::Literal).collect();
            if is_conditional && slot > 0 {
                let shared = aggregate.elements[0].condition.iter();
                start.pending.extend(shared.map(Condition::Literal));
            }
            let mut waiting = vec![start];
            while let Some(mut inner) = waiting.pop() {
                if let Some(condition) = self.take_next(&mut inner) {
                    waiting.extend(self.meet(condition, &inner, usize::MAX)?);
                    continue;
                }
                let tuple = element
                    .tuple
                    .iter()
                    .map(|it| self.value(it, &inner.bindings));
                let tuple: Option<Values> = tuple.collect();
                match is_conditional && slot == 0 {
                    true => required.extend(tuple),
                    false => tuples.extend(tuple),
                }
            }
        }
        let question = match aggregate.kind {
            AggregateKind::External(number) => {
                Some(self.engine.grounding.vocabulary.questions[number].clone())
            }
            _ => None,
        };
        let mut tally = Tally {
            kind: aggregate.kind,
            sign: aggregate.sign,
            guards: Vec::new(),
            required: required.len(),
            is_implication: false,
            tuples: tuples.into_iter().collect(),
            is_partial: false,
            assigned: None,
            question,
        };
        if let Some(variable) = aggregate.assigns.filter(|&it| !instance.has(it)) {
            let terms = &mut self.engine.grounding.database.terms;
            let value = tally.value(tally.tuples.iter(), terms)?;
            instance.bindings[variable] = Some(value).filter(|&it| it != Value::NOTHING);
        }
        for (comparator, bound) in &aggregate.guards {
            let bound = self.value(bound, &instance.bindings);
            tally
                .guards
                .push((*comparator, bound.unwrap_or(Value::NOTHING)));
        }
        Ok(tally)
    }
}
