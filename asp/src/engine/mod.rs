//! The engine: a program, its changing facts, and an answer set that follows them.

mod ages;
mod answers;
mod builder;
mod culprits;
mod export;
mod facts;
mod hiding;
mod moments;
mod patterns;
mod policies;
mod recovery;
mod selection;
mod source;
mod states;
mod termination;
mod times;
mod watch;
mod why_not;

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

pub use answers::{AnswerSet, Summary};
pub use builder::EngineBuilder;
pub use export::GroundProgram;
use hiding::Hidden;
pub use moments::Deadline;
use moments::Moment;
use patterns::Patterns;
pub use selection::{Consequences, Projection, Selection};
pub use source::Source;
use source::Sources;
use states::States;
pub use times::{Extremum, TimeRange, ValueRange};
pub use watch::Update;
use watch::Watch;

use crate::analysis::{Head, Literal, Rule, Theory, Visibility};
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{Grounding, Relation};
use crate::policy::{Governor, Layout};
use crate::provenance::{Tracer, World};
use crate::solve::Solution;
use crate::syntax::ast::{Statement, StatementKind};
use crate::term::Value;
use crate::timekeeper::Timekeeper;
use crate::{Budget, Conflict, Diagnostic, Error, Explanation, Location, Symbol};

/// A program with its facts. Each run costs what has changed since the one before.
///
/// ```
/// use liitu_asp::{Budget, Engine, ParseOptions, Source, Symbol};
///
/// let mut builder = Engine::builder();
/// builder.add_text("rules", "warm(R) :- celsius(R,T), T > 21.", &ParseOptions::default())?;
/// builder.watch("warm", 1);
/// let mut engine = builder.build()?;
///
/// let reading: Symbol = "celsius(hall,21.5)".parse()?;
/// let thermometer = Source::new("thermometer", Vec::new());
/// engine.insert(&reading, &thermometer);
/// assert_eq!(engine.update(&Budget::default())?.added, ["warm(hall)".parse()?]);
/// engine.remove(&reading, &thermometer);
/// assert_eq!(engine.update(&Budget::default())?.removed, ["warm(hall)".parse()?]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Engine {
    pub(crate) grounding: Grounding,
    /// All but the plain facts.
    pub(crate) statements: Vec<Statement>,
    pub(crate) sources: Sources,
    pub(crate) solution: Solution,
    /// The statements that explanations have printed.
    pub(crate) texts: HashMap<usize, Arc<str>>,
    pub(crate) timekeeper: Timekeeper,
    moment: Moment,
    states: States,
    hidden: Hidden,
    /// If conflicts are set aside: the relations whose changes may end one.
    conflict_inputs: Option<Vec<usize>>,
    visibility: Visibility,
    patterns: Patterns,
    policies: Option<(Governor, Layout)>,
    /// The rules before labelling, if there are policies.
    unlabelled: Option<Vec<Rule>>,
    watch: Watch,
    warnings: Vec<Diagnostic>,
    /// The statements whose undefined operations are among the warnings.
    warned: BTreeSet<usize>,
}

impl Engine {
    /// Starts an engine with no rules.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }

    /// What looks wrong in the program. Grounding adds to these.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Follows the changes of facts to one optimal answer set, and reports the watched atoms.
    pub fn update(&mut self, budget: &Budget) -> Result<Update, Error> {
        self.moment.is_solved = false;
        self.find_answer_set(budget)?;
        self.moment.is_solved = true;
        Ok(self.watch.report(
            &self.grounding,
            self.solution.is_optimal(),
            self.policies.as_ref().map(|policies| &policies.1),
        ))
    }

    /// Whether the last update has left a search unfinished that is worth carrying on. A search is
    /// given up after it has found nothing better for a minute, and for the time of `budget`.
    pub fn can_improve(&self, budget: &Budget) -> bool {
        self.moment.is_solved && self.solution.can_improve(budget)
    }

    /// Carries on an unfinished search for some seconds, or until the budget calls for
    /// [haste](Budget::with_haste). Returns whether it found a strictly better answer set or a
    /// proof, which the next [`Self::update`] reports. Call it before changing any fact.
    pub fn improve(&mut self, budget: &Budget) -> Result<bool, Error> {
        self.run(budget, |engine, meter| {
            let has_news = engine.solution.improve(meter)?;
            engine.follow_solution(Ok(()), meter)?;
            Ok(has_news)
        })
    }

    /// Why an atom is in the answer set of the last [`Self::update`], in about `limit` nodes at
    /// most; `None` if it is not. Ask before changing any fact.
    pub fn explain(
        &mut self,
        atom: &Symbol,
        limit: usize,
        budget: &Budget,
    ) -> Result<Option<Explanation>, Error> {
        let chosen = std::mem::take(&mut self.solution.chosen);
        let explanation = self.explain_with(atom, &chosen, limit, budget);
        self.solution.chosen = chosen;
        explanation
    }

    /// Like [`Self::explain`] for many atoms, which is much quicker than asking for each. It takes
    /// the first of `atoms`, as many as make a graph of moderate size.
    pub fn explain_together(
        &mut self,
        atoms: impl IntoIterator<Item = Symbol>,
        limit: usize,
        budget: &Budget,
    ) -> Result<crate::SharedExplanation, Error> {
        let chosen = std::mem::take(&mut self.solution.chosen);
        let mut meter = Meter::start(budget);
        let tracer = Tracer::new(self, World::Answer(&chosen), limit, &mut meter);
        let shared = tracer.explain_together(atoms);
        self.solution.chosen = chosen;
        shared.map_err(|halt| halt.into_error(budget, |statement| self.location(statement)))
    }

    fn explain_with(
        &mut self,
        atom: &Symbol,
        chosen: &HashSet<Value>,
        limit: usize,
        budget: &Budget,
    ) -> Result<Option<Explanation>, Error> {
        let explanation = Tracer::new(
            self,
            World::Answer(chosen),
            limit,
            &mut Meter::start(budget),
        )
        .explain(atom);
        explanation.map_err(|halt| halt.into_error(budget, |statement| self.location(statement)))
    }

    /// Makes updates also report, as [`Update::retagged`], the watched atoms whose derivations or
    /// sources may have changed. A change then costs all that rests on it.
    pub fn follow_derivations(&mut self) {
        self.watch.rederived.get_or_insert_default();
    }

    /// Why there is no answer set; `None` if there is one.
    pub fn conflict(&mut self, budget: &Budget) -> Result<Option<Conflict>, Error> {
        self.run(budget, |engine, meter| {
            engine.solve(meter)?;
            let failed = engine.solution.failed.first().copied();
            failed
                .map(|failed| engine.find_conflict(failed, 1, meter))
                .transpose()
        })
    }

    /// Whether the atom is in the answer set, after an [`Self::update`] that succeeded. Under
    /// policies, this knows only the predicates that are shown or watched.
    pub fn holds(&self, atom: &Symbol) -> bool {
        self.holds_with(atom, &self.solution.chosen)
    }

    pub(crate) fn holds_with(&self, atom: &Symbol, chosen: &HashSet<Value>) -> bool {
        self.find(atom).is_some_and(|(predicate, arguments)| {
            self.grounding.holds(predicate, &arguments, chosen)
        })
    }

    fn solve(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let result = self.solution.solve(&mut self.grounding, meter);
        self.follow_solution(result, meter)
    }

    /// Passes on what has changed in the solution, also if the `result` of solving is a failure.
    fn follow_solution(
        &mut self,
        mut result: Result<(), Halt>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let flipped = |grounding: &Grounding| {
            let atoms = self
                .solution
                .flipped
                .iter()
                .filter_map(|&atom| grounding.atom(atom));
            let rows = atoms.flat_map(|(predicate, arguments)| {
                let extent = grounding.extents[predicate];
                [extent.certain, extent.possible].map(|relation| (relation, arguments.into()))
            });
            Some(rows.collect())
        };
        self.watch.follow(&mut self.grounding, flipped, meter);
        if self.grounding.vocabulary.times.is_some() {
            self.state_solution();
            result = result.and_then(|()| self.derive_late(meter));
        }
        self.timekeeper
            .notice_solution(&self.grounding, &self.solution.flipped);
        self.watch
            .notice_solution(&self.grounding, &mut self.solution);
        result
    }

    /// Brings the grounding up to date, and then does `work` within the same budget.
    fn run<T>(
        &mut self,
        budget: &Budget,
        work: impl FnOnce(&mut Self, &mut Meter) -> Result<T, Halt>,
    ) -> Result<T, Error> {
        let mut meter = Meter::start(budget);
        if let Some((governor, layout)) = &mut self.policies {
            for group in governor.review(layout, &mut self.grounding, budget)? {
                self.states.doubt_group(group);
            }
        }
        self.refresh_states();
        self.hide_outdated_reports();
        let result = self
            .derive(&mut meter)
            .and_then(|()| work(self, &mut meter));
        self.warn_of_undefined_operations();
        self.warn_of_faulty_timers();
        result.map_err(|halt| {
            let halt = match halt {
                // Costs are added up across statements, so the first one stands for them.
                Halt::Fault(fault, None) if fault.is_about_numbers() => {
                    let is_weak = |statement: &Statement| {
                        matches!(statement.kind, StatementKind::Weak { .. })
                    };
                    Halt::Fault(fault, self.statements.iter().position(is_weak))
                }
                other => other,
            };
            halt.into_error(budget, |statement| self.location(statement))
        })
    }

    pub(crate) fn location(&self, statement: usize) -> Location {
        let statement = self.statements.get(statement);
        statement
            .map(|statement| statement.location.clone())
            .unwrap_or_default()
    }

    fn derive(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let database = &self.grounding.database;
        if !database.is_derived() {
            self.grounding.clear_witness();
        } else if database.terms.wants_collection(database.bytes()) {
            self.collect_terms();
        }
        self.follow_facts_and_timers(meter)
            .inspect_err(|_| self.collect_terms())
    }

    fn follow_facts(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let database = &mut self.grounding.database;
        let afresh = !database.is_derived();
        let result = database.derive(meter);
        if result.is_err() || afresh {
            self.solution = Solution::default();
        }
        if result.is_ok() {
            self.notice_conflict_inputs();
            self.solution.notice(&mut self.grounding);
            self.timekeeper.notice_grounding(&self.grounding, afresh);
            self.watch.notice_grounding(&mut self.grounding, afresh);
            let touched = |grounding: &Grounding| (!afresh).then(|| grounding.database.touched());
            self.watch.follow(&mut self.grounding, touched, meter);
        }
        self.grounding.database.settle();
        if result.is_ok() && afresh {
            self.grounding.database.terms.expect_growth();
        }
        result
    }

    /// Frees the terms that nothing uses any more. It walks all rows, so it waits until the table
    /// has doubled.
    fn collect_terms(&mut self) {
        let Grounding {
            database,
            vocabulary,
            ..
        } = &mut self.grounding;
        let names =
            (0..vocabulary.predicates.len()).map(|id| vocabulary.predicates[id].functor.name);
        let rows = database.relations.iter().flat_map(Relation::values);
        let atoms = self
            .solution
            .chosen
            .iter()
            .chain(self.solution.times.keys())
            .chain(&self.solution.flipped)
            .copied();
        let held = self
            .watch
            .values()
            .chain(self.timekeeper.values())
            .chain(self.states.values());
        database
            .terms
            .collect(names.chain(rows).chain(atoms).chain(held));
    }

    fn warn_of_undefined_operations(&mut self) {
        if let Ok(in_theories) = self.grounding.undefined_theories.get_mut() {
            self.grounding
                .database
                .undefined
                .extend(std::mem::take(in_theories));
        }
        for statement in std::mem::take(&mut self.grounding.database.undefined) {
            if self.warned.insert(statement) {
                let message =
                    "an operation is undefined for some values, so those instances are left out";
                let rules = self
                    .grounding
                    .rules
                    .iter()
                    .filter(|rule| rule.statement == statement);
                let help = help_with_undefined(&Vec::from_iter(rules));
                let warning = Diagnostic::warning(self.location(statement), message);
                self.warnings.push(warning.with_help(help));
            }
        }
    }
}

/// What the rules of a statement need so that their operations are defined.
fn help_with_undefined(rules: &[&Rule]) -> &'static str {
    let mut literals = rules.iter().flat_map(|rule| rule.literals());
    if literals.any(|it| matches!(it, Literal::Call(_))) {
        return "an external atom needs inputs of the kinds that it takes, and arithmetic needs numbers";
    }
    let of_theory = |rule: &&Rule| match rule.head {
        Head::Theory(Theory::Heuristic(_), _) => {
            Some("`#heuristic` needs an integer weight, a priority from 0 up, and a known modifier")
        }
        Head::Theory(Theory::Summand { .. } | Theory::Objective { .. }, _) => Some(
            "a sum needs finite numbers, a divisor that is not 0, and names that are no literals, \
             such as `x(\"text\")`",
        ),
        _ => None,
    };
    let special = rules.iter().find_map(of_theory);
    special.unwrap_or("arithmetic needs numbers, and a divisor that is not 0")
}
