//! What rules over time mean, computed in the slowest way and without the engine.
//!
//! It keeps every round since the deployment, and looks back through them for each literal. It has
//! no deadlines. All times and durations are multiples of a tick, so it has a moment at every tick.

use std::collections::{BTreeMap, BTreeSet};

use liitu_protocol::{Assertion, Commit, Snapshot, Timestamp};

use super::naive_parser::{self, Argument, Form, Literal, Rule, State, Tense, Window};
use super::naive_parser::{MILLION, Value};
use super::rig::KP;

const MAX_ROUNDS: usize = 64;

type Tuple = Vec<Value>;
/// The tuples of each predicate.
type Facts = BTreeMap<String, BTreeSet<Tuple>>;
type Binding = BTreeMap<String, Value>;

/// A moment's rounds did not come to rest.
pub(super) struct Unsettled;

#[derive(Default, PartialEq)]
struct Round {
    /// In microseconds, as all times here.
    time: i64,
    facts: Facts,
    /// The triples that the moment's commit asserts, each with the time of the report.
    reports: Facts,
    /// Whether the clock has just reached `time`.
    is_tick: bool,
}

impl Round {
    /// The length that a window had in this round. Only a thing's `ex:delay` ever rises, and the
    /// generator names the variables for it.
    fn length(&self, length: &Argument, binding: &Binding) -> i64 {
        match length {
            Argument::Variable(name) if name.ends_with("_delay") => {
                let mut delays = tuples(&self.facts, "ex:delay");
                number(&delays.find(|it| it[0] == binding["S"]).unwrap()[1])
            }
            _ => number(&value(length, binding)),
        }
    }
}

pub(super) struct Evaluator {
    /// A rule reads only earlier predicates, its own positively, and any predicate under `was`.
    rules: Vec<Rule>,
    states: Vec<State>,
    tick: i64,
    assertions: Vec<Assertion>,
    history: Vec<Round>,
    last_report: i64,
    /// The triples that `i` and `d` have left, and what the devices have made of them since.
    written: BTreeSet<Tuple>,
}

impl Evaluator {
    /// Evaluates the first moment.
    pub(super) fn start(
        lines: &[String],
        space: Snapshot,
        now: Timestamp,
        tick_millis: u64,
    ) -> Result<Self, Unsettled> {
        let lines = lines.iter().map(String::as_str);
        let rules = lines.clone().filter(|line| !line.starts_with('#'));
        let mut evaluator = Self {
            rules: rules.map(naive_parser::rule).collect(),
            states: lines.filter_map(naive_parser::state).collect(),
            tick: tick_millis as i64 * 1000,
            assertions: space.assertions,
            history: Vec::new(),
            last_report: 0,
            written: BTreeSet::new(),
        };
        evaluator.moment(micros(now), Facts::new(), true)?;
        Ok(evaluator)
    }

    pub(super) fn advance(&mut self, until: Timestamp) -> Result<(), Unsettled> {
        while self.latest().time < micros(until) {
            self.moment(self.latest().time + self.tick, Facts::new(), true)?;
        }
        Ok(())
    }

    pub(super) fn absorb(&mut self, commit: &Commit) -> Result<(), Unsettled> {
        self.advance(commit.time)?;
        self.assertions.retain(|it| !commit.removed.contains(it));
        self.assertions.extend(commit.added.iter().cloned());
        if commit.publisher.as_str() != KP {
            // A device deletes all of a thing's values at once.
            for removed in commit.removed.iter().map(triple) {
                self.written.retain(|it| it[..2] != removed[..2]);
            }
            let marks = commit.added.iter().map(triple);
            let mark = Value::parse("ex:mark");
            self.written.extend(marks.filter(|it| it[1] == mark));
        }

        self.last_report = micros(commit.time).max(self.last_report + 1);
        let mut reports = Facts::new();
        for assertion in commit.added.iter().filter(|it| self.is_visible(it)) {
            let (property, mut tuple) = fact(assertion);
            tuple.push(Value::Number(self.last_report));
            reports.entry(property).or_default().insert(tuple);
        }
        self.moment(micros(commit.time), reports, false)
    }

    /// The triples that the space should have of the properties that the KP writes.
    pub(super) fn outcome(&self) -> Vec<Tuple> {
        let maintained = tuples(&self.latest().facts, "maintain");
        maintained.chain(&self.written).cloned().collect()
    }

    fn latest(&self) -> &Round {
        self.history.last().unwrap()
    }

    fn is_visible(&self, assertion: &Assertion) -> bool {
        let quad = &assertion.quad;
        let property = Value::of(&quad.predicate).to_string();
        let Some(state) = self.states.iter().find(|it| it.property == property) else {
            return !assertion.stamp.maintained;
        };
        let rank = |it: &Assertion| (it.stamp.seq, Value::of(&it.quad.object));
        let is_superseded = self.assertions.iter().any(|other| {
            other.quad.subject == quad.subject
                && other.quad.predicate == quad.predicate
                && rank(other) > rank(assertion)
        });
        let value = Value::of(&quad.object);
        !is_superseded && state.range.as_ref().is_none_or(|it| it.contains(&value))
    }

    fn moment(&mut self, time: i64, reports: Facts, is_tick: bool) -> Result<(), Unsettled> {
        let mut facts = Facts::new();
        for assertion in self.assertions.iter().filter(|it| self.is_visible(it)) {
            let (property, tuple) = fact(assertion);
            facts.entry(property).or_default().insert(tuple);
        }
        let first = self.history.len();
        self.round(Round {
            time,
            facts: facts.clone(),
            reports,
            is_tick,
        });
        loop {
            self.round(Round {
                time,
                facts: facts.clone(),
                ..Round::default()
            });
            match &self.history[first..] {
                [.., before, last] if before == last => break,
                rounds if rounds.len() > MAX_ROUNDS => return Err(Unsettled),
                _ => {}
            }
        }

        let rounds = &self.history[first..];
        for deleted in rounds.iter().flat_map(|it| tuples(&it.facts, "d")) {
            self.written.remove(deleted);
        }
        let inserted = rounds.iter().flat_map(|it| tuples(&it.facts, "i"));
        self.written.extend(inserted.cloned());
        Ok(())
    }

    fn round(&mut self, round: Round) {
        self.history.push(round);
        let same_head = |left: &Rule, right: &Rule| left.head.predicate == right.head.predicate;
        for stratum in self.rules.chunk_by(same_head) {
            loop {
                let past = Past(&self.history);
                let derived: BTreeSet<Tuple> =
                    stratum.iter().flat_map(|it| past.heads(it)).collect();
                let facts = &mut self.history.last_mut().unwrap().facts;
                let known = facts.entry(stratum[0].head.predicate.clone()).or_default();
                if derived.is_subset(known) {
                    break;
                }
                known.extend(derived);
            }
        }
    }
}

/// Every round so far. The last is the one in hand.
struct Past<'a>(&'a [Round]);

impl Past<'_> {
    fn present(&self) -> usize {
        self.0.len() - 1
    }

    fn age(&self, round: usize) -> i64 {
        self.0[self.present()].time - self.0[round].time
    }

    fn heads(&self, rule: &Rule) -> Vec<Tuple> {
        let solutions = self.solve(&rule.body, &Binding::new());
        let head = |binding| values(&rule.head.arguments, binding);
        solutions.iter().map(head).collect()
    }

    fn solve(&self, literals: &[Literal], binding: &Binding) -> Vec<Binding> {
        let Some((first, rest)) = literals.split_first() else {
            return vec![binding.clone()];
        };
        let extended = self.extend(first, binding);
        extended
            .iter()
            .flat_map(|it| self.solve(rest, it))
            .collect()
    }

    /// The ways to extend `binding` so that `literal` holds.
    fn extend(&self, literal: &Literal, binding: &Binding) -> Vec<Binding> {
        let only_if = |holds: bool| match holds {
            true => vec![binding.clone()],
            false => Vec::new(),
        };
        let assign = |variable: &Argument, number: i64| {
            let arguments = std::slice::from_ref(variable);
            Vec::from_iter(unify(arguments, &[Value::Number(number)], binding))
        };
        let round = &self.0[self.present()];
        match literal {
            Literal::Holds(form) => {
                let instances = self.instances(form, binding).into_iter();
                let matches = instances.filter_map(|it| unify(&form.atom.arguments, it, binding));
                matches.collect()
            }
            Literal::Not(positive) => only_if(self.extend(positive, binding).is_empty()),
            Literal::Less(left, right) => only_if(value(left, binding) < value(right, binding)),
            Literal::Every(period, time) => {
                let period = number(&value(period, binding));
                match round.is_tick && round.time % period == 0 {
                    true => assign(time, round.time),
                    false => Vec::new(),
                }
            }
            Literal::During(from, until) => {
                let minute = round.time / (60 * MILLION) % (24 * 60);
                only_if((*from..*until).contains(&minute))
            }
            Literal::Aggregate {
                result,
                function,
                tuple,
                condition,
            } => {
                let solutions = self.solve(condition, binding);
                let tuples = solutions.iter().map(|it| values(tuple, it)).collect();
                aggregate(function, &tuples).map_or(Vec::new(), |total| assign(result, total))
            }
        }
    }

    /// The tuples for which the form, without its window, holds in a round.
    fn operand(&self, form: &Form, round: usize) -> BTreeSet<&Tuple> {
        let facts = match form.tense {
            Tense::Present => &self.0[round].facts,
            Tense::Reported => &self.0[round].reports,
            Tense::Was if round == 0 => return BTreeSet::new(),
            Tense::Was => &self.0[round - 1].facts,
        };
        tuples(facts, &form.atom.predicate).collect()
    }

    fn instances(&self, form: &Form, binding: &Binding) -> BTreeSet<&Tuple> {
        let mut instances = self.operand(form, self.present());
        match &form.window {
            Window::Instant => {}
            Window::For(length) => {
                let length = number(&value(length, binding));
                let mut round = self.present();
                while self.age(round) < length {
                    if round == 0 {
                        return BTreeSet::new();
                    }
                    round -= 1;
                    instances = &instances & &self.operand(form, round);
                }
            }
            Window::Within(length) => {
                // What holds in a round holds until the next begins. It is forgotten for good in any
                // round by which the window's length, as it was then, has passed.
                let is_remembered = |round: &usize| {
                    let later = &self.0[round + 1..];
                    later
                        .iter()
                        .all(|it| it.time - later[0].time < it.length(length, binding))
                };
                for round in (0..self.present()).rev().take_while(is_remembered) {
                    instances.extend(self.operand(form, round));
                }
            }
        }
        instances
    }
}

/// The generator's guards exclude the least and the greatest of nothing.
fn aggregate(function: &str, tuples: &BTreeSet<Tuple>) -> Option<i64> {
    let count = tuples.len() as i64;
    let weights = tuples.iter().map(|tuple| number(&tuple[0]));
    match function {
        "#count" => Some(count * MILLION),
        "#sum" => Some(weights.sum()),
        "#avg" => weights.sum::<i64>().checked_div(count),
        "#min" => weights.min(),
        "#max" => weights.max(),
        _ => panic!("the naive evaluator does not know {function}"),
    }
}

fn unify(arguments: &[Argument], tuple: &[Value], binding: &Binding) -> Option<Binding> {
    let mut binding = binding.clone();
    for (argument, actual) in arguments.iter().zip(tuple) {
        match argument {
            Argument::Anonymous => {}
            Argument::Variable(name) if !binding.contains_key(name) => {
                binding.insert(name.clone(), actual.clone());
            }
            _ if value(argument, &binding) == *actual => {}
            _ => return None,
        }
    }
    Some(binding)
}

fn value(argument: &Argument, binding: &Binding) -> Value {
    match argument {
        Argument::Variable(name) => binding[name].clone(),
        Argument::Successor(name) => Value::Number(number(&binding[name]) + MILLION),
        Argument::Constant(value) => value.clone(),
        Argument::Anonymous => panic!("`_` has no value"),
    }
}

fn values(arguments: &[Argument], binding: &Binding) -> Tuple {
    arguments.iter().map(|it| value(it, binding)).collect()
}

fn number(value: &Value) -> i64 {
    match value {
        Value::Number(millionths) => *millionths,
        Value::Name(name) => panic!("{name} is not a number"),
    }
}

fn tuples<'a>(facts: &'a Facts, predicate: &str) -> impl Iterator<Item = &'a Tuple> + use<'a> {
    facts.get(predicate).into_iter().flatten()
}

fn micros(time: Timestamp) -> i64 {
    time.0 as i64 * 1000
}

fn fact(assertion: &Assertion) -> (String, Tuple) {
    let mut tuple = triple(assertion);
    let property = tuple.remove(1);
    (property.to_string(), tuple)
}

pub(super) fn triple(assertion: &Assertion) -> Tuple {
    let quad = &assertion.quad;
    Vec::from([&quad.subject, &quad.predicate, &quad.object].map(Value::of))
}
