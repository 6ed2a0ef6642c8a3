//! Why an atom does not hold.
//!
//! The grounder keeps only instances whose bodies can hold, so it knows nothing of those that
//! fail. `search` goes through each rule that could derive the atom, as it was before labelling,
//! for the instance with the fewest failing conditions. `reasons` puts those into words, and
//! `choice` finds out why the solver chose as it did.

mod choice;
mod reasons;
mod search;

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use self::search::Instance;
use super::trace::GroundAtom;
use super::{Fact, RuleInstance, Tracer, World};
use crate::analysis::{NO_STATEMENT, Rule};
use crate::budget::Meter;
use crate::error::Halt;
use crate::term::{Expression, Value, Values, Variable};
use crate::{Engine, Symbol};

/// How far missing atoms are followed through other rules, and how many of them in all.
const MAX_DEPTH: usize = 8;
const MAX_GOALS: usize = 50;
/// How many statements are listed for one atom.
const MAX_ATTEMPTS: usize = 50;
/// The nodes that are searched for the facts behind one obstacle.
const LINEAGE_NODES: usize = 30;

/// A rule that could derive an atom, in the instance that comes nearest to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attempt {
    /// The rule. Variables that only a missing atom would bind have no value.
    pub rule: RuleInstance,
    /// What fails in that instance. There is at least one.
    pub blocked_by: Vec<Obstacle>,
}

/// A condition that keeps a rule from deriving an atom.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Obstacle {
    /// How it fails.
    pub kind: ObstacleKind,
    /// The condition with its values, as in `20 > 22` or `not open(hall)`.
    pub condition: String,
    /// A phrase that says more, as in "it will hold at 14:12:11, if nothing changes".
    pub detail: Option<String>,
    /// The atom that is missing, if one is. A constant that is spelled like a variable is any term.
    pub missing: Option<Symbol>,
    /// Some of the facts behind it. For a missing triple, it is another value of the subject.
    pub facts: Vec<Fact>,
    /// The constraints and weak constraints that made the solver choose as it did.
    pub decided_by: Vec<RuleInstance>,
    /// The rules that could derive the missing atom.
    pub why_not: Vec<Attempt>,
    /// Whether the missing atom or the choice was not followed further, for want of room or time.
    pub cut: bool,
}

/// How the condition of an [`Obstacle`] fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ObstacleKind {
    /// An atom does not hold.
    Missing,
    /// An atom under `not` holds.
    Present,
    /// A comparison is false, or an operation is undefined.
    Comparison,
    /// An aggregate or a conditional literal fails.
    Aggregate,
    /// An external atom fails.
    External,
    /// A form over time does not hold.
    Time,
    /// A policy, a `#state` or a failure keeps facts from the rule, or a policy rejects the rule.
    Hidden,
    /// The rule allows the atom, and the solver did not choose it.
    Choice,
    /// No one condition could be singled out.
    Unknown,
}

impl Obstacle {
    fn new(kind: ObstacleKind, condition: impl ToString) -> Self {
        Self {
            kind,
            condition: condition.to_string(),
            detail: None,
            missing: None,
            facts: Vec::new(),
            decided_by: Vec::new(),
            why_not: Vec::new(),
            cut: false,
        }
    }

    fn saying(mut self, detail: impl ToString) -> Self {
        self.detail = Some(detail.to_string());
        self
    }

    fn adding(mut self, more: String) -> Self {
        match self.detail.take() {
            Some(detail) => self.saying(format!("{detail}; {more}")),
            None => self.saying(more),
        }
    }
}

pub(crate) struct Inquiry<'a> {
    engine: &'a mut Engine,
    /// The open atoms that are true.
    chosen: &'a HashSet<Value>,
    meter: &'a mut Meter,
    /// The missing atoms that are being followed, the outermost first.
    path: Vec<GroundAtom>,
    goals: usize,
    /// How many choices have been looked into, and the time for that.
    choices: usize,
    solver_meter: Meter,
}

impl<'a> Inquiry<'a> {
    pub(crate) fn new(
        engine: &'a mut Engine,
        chosen: &'a HashSet<Value>,
        meter: &'a mut Meter,
    ) -> Self {
        Self {
            engine,
            chosen,
            solver_meter: choice::meter(&meter.budget),
            meter,
            path: Vec::new(),
            goals: 0,
            choices: 0,
        }
    }

    /// The arguments of the true atoms that fit `goal`.
    pub(crate) fn instances(&mut self, (predicate, arguments): &GroundAtom) -> BTreeSet<Values> {
        let columns = (0..arguments.len()).filter(|&column| !self.is_open(arguments[column]));
        let columns = Vec::from_iter(columns);
        let key = Vec::from_iter(columns.iter().map(|&column| arguments[column]));
        let repeats = self.repeats(arguments);
        let mut instances = BTreeSet::new();
        for (stored, row) in self.engine.stored_atoms(*predicate, &columns, &key) {
            let fits = repeats.iter().all(|pair| row[pair.0] == row[pair.1]);
            if fits && self.engine.grounding.holds(stored, &row, self.chosen) {
                instances.insert(Values::from(&row[..arguments.len()]));
            }
        }
        instances
    }

    pub(crate) fn fits_a_head(&mut self, goal: &GroundAtom) -> bool {
        let rules = self.rules_for(goal);
        !self.starts(&rules, goal).is_empty()
    }

    /// For each head that can be `goal`, the instance in which only its variables have values.
    fn starts<'r>(&mut self, rules: &'r [Rule], goal: &GroundAtom) -> Vec<Instance<'r>> {
        let mut starts = Vec::new();
        for rule in rules {
            for head in rule.head.atoms() {
                starts.extend(self.start(rule, head, goal));
            }
        }
        starts
    }

    fn rules_for(&self, goal: &GroundAtom) -> Vec<Rule> {
        let rules = self.engine.written_rules().iter();
        let rules = rules.filter(|rule| {
            let mut heads = rule.head.atoms().iter();
            rule.statement != NO_STATEMENT && heads.any(|head| head.predicate == goal.0)
        });
        rules.cloned().collect()
    }

    /// An attempt for each statement that could derive `goal`, the nearest first.
    pub(crate) fn attempts(&mut self, goal: &GroundAtom) -> Result<Vec<Attempt>, Halt> {
        let rules = self.rules_for(goal);
        // Rewriting makes several rules of some statements.
        let mut nearest = BTreeMap::<usize, Instance<'_>>::new();
        for start in self.starts(&rules, goal) {
            let instance = self.nearest_instance(start)?;
            let statement = instance.rule.statement;
            let known = nearest.get(&statement);
            if known.is_none_or(|known| instance.failed.len() < known.failed.len()) {
                nearest.insert(statement, instance);
            }
        }
        let mut nearest = Vec::from_iter(nearest.into_values());
        nearest.sort_by_key(|instance| instance.failed.len());
        nearest.truncate(MAX_ATTEMPTS);

        self.goals += 1;
        self.path.push(goal.clone());
        let mut attempts = Vec::new();
        for instance in nearest {
            let value_of = |variable: Variable| instance.bindings[variable];
            attempts.push(Attempt {
                rule: self.engine.rule_instance(instance.rule, value_of),
                blocked_by: self.obstacles(&instance)?,
            });
        }
        self.path.pop();
        Ok(attempts)
    }

    /// Gives an obstacle the attempts for its missing atom, within the bounds.
    fn follow(&mut self, goal: &GroundAtom, obstacle: &mut Obstacle) -> Result<(), Halt> {
        if self.path.contains(goal) {
            obstacle.detail = Some("it could only follow from itself".to_owned());
        } else if self.path.len() < MAX_DEPTH && self.goals < MAX_GOALS {
            obstacle.why_not = self.attempts(goal)?;
        } else {
            obstacle.cut = true;
        }
        Ok(())
    }

    fn tracer(&mut self) -> Tracer<'_> {
        let world = World::Answer(self.chosen);
        Tracer::new(self.engine, world, LINEAGE_NODES, self.meter)
    }

    /// A term's value, with a constant of its name for each variable that has none.
    fn sketch(&mut self, term: &Expression, instance: &Instance<'_>) -> Value {
        if let Some(value) = self.value(term, &instance.bindings) {
            return value;
        }
        let name = match term {
            Expression::Function(functor, arguments) => {
                let sketches = arguments.iter().map(|it| self.sketch(it, instance));
                let sketches = Vec::from_iter(sketches);
                let terms = &mut self.engine.grounding.database.terms;
                return terms.function(*functor, &sketches);
            }
            Expression::Variable(variable) => &*instance.rule.variables[*variable].0,
            _ => "",
        };
        let name = if name.is_empty() { "_" } else { name };
        let terms = &mut self.engine.grounding.database.terms;
        terms.symbol(&Symbol::function(name, []))
    }

    /// The pairs of places at which a sketched atom has the same named variable.
    fn repeats(&self, arguments: &[Value]) -> Vec<(usize, usize)> {
        let terms = self.engine.grounding.terms();
        let is_named = |value| {
            let symbol = terms.to_symbol(value);
            is_placeholder(&symbol) && symbol != Symbol::function("_", [])
        };
        let repeat = |(second, &value): (usize, &Value)| {
            let first = arguments[..second].iter().position(|&it| it == value)?;
            is_named(value).then_some((first, second))
        };
        arguments.iter().enumerate().filter_map(repeat).collect()
    }

    /// Whether a [sketch](Self::sketch) has a part that stands for any term.
    fn is_open(&self, value: Value) -> bool {
        let terms = self.engine.grounding.terms();
        match terms.as_function(value) {
            Some((_, [])) => is_placeholder(&terms.to_symbol(value)),
            Some((_, arguments)) => arguments.iter().any(|&argument| self.is_open(argument)),
            None => false,
        }
    }
}

fn is_placeholder(symbol: &Symbol) -> bool {
    let Some((name, [])) = symbol.as_function() else {
        return false;
    };
    name == "_" || name.trim_start_matches('_').starts_with(char::is_uppercase)
}
