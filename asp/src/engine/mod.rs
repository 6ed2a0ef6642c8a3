//! The engine: a program, its changing facts, and an answer set that follows them.

mod answers;
mod builder;
mod export;
mod source;
mod watch;

use std::collections::BTreeSet;

use foldhash::HashSet;

pub use answers::{AnswerSet, Summary};
pub use builder::EngineBuilder;
pub use export::GroundProgram;
pub use source::Source;
use source::Sources;
pub use watch::Update;
use watch::Watch;

use crate::analysis::{Atom, Literal, PredicateId, Visibility};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Grounding, Relation, Values, View};
use crate::solve::Solution;
use crate::syntax::ast::{Statement, StatementKind};
use crate::term::{Functor, Value};
use crate::{Budget, Diagnostic, Error, Location, Symbol};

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
    visibility: Visibility,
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

    /// The argument patterns with which rule bodies read a predicate; `None` is any term.
    /// `"ex:p"(S,O)` counts as `triple(S,"ex:p",O)`.
    pub fn reads(&self, name: &str, arity: usize) -> Vec<Vec<Option<Symbol>>> {
        let literals = self.grounding.rules.iter().flat_map(|rule| rule.literals());
        self.patterns(
            name,
            arity,
            literals.filter_map(Literal::atom).map(pattern_of),
        )
    }

    /// Like [`Self::reads`], for the heads of rules and the present facts.
    pub fn writes(&self, name: &str, arity: usize) -> Vec<Vec<Option<Symbol>>> {
        let heads = self
            .grounding
            .rules
            .iter()
            .flat_map(|rule| rule.head.atoms());
        let named = (0..self.grounding.extents.len())
            .filter(|&predicate| self.is_named(predicate, name, arity));
        let facts = named.flat_map(|predicate| {
            let facts = self.grounding.facts(predicate);
            (facts.scan(View::New)).map(move |row| {
                (
                    predicate,
                    facts.row(row).iter().copied().map(Some).collect(),
                )
            })
        });
        self.patterns(name, arity, heads.map(pattern_of).chain(facts))
    }

    fn is_named(&self, predicate: PredicateId, name: &str, arity: usize) -> bool {
        let terms = self.grounding.terms();
        let outward = self.grounding.vocabulary.outward(predicate, terms);
        Some(outward.0) == terms.find_functor(name, false) && outward.1 == arity
    }

    fn patterns(
        &self,
        name: &str,
        arity: usize,
        atoms: impl Iterator<Item = (PredicateId, Vec<Option<Value>>)>,
    ) -> Vec<Vec<Option<Symbol>>> {
        let terms = self.grounding.terms();
        let mut patterns = BTreeSet::new();
        for (predicate, mut pattern) in atoms.filter(|atom| self.is_named(atom.0, name, arity)) {
            if let (_, _, Some(property)) = self.grounding.vocabulary.outward(predicate, terms) {
                pattern.insert(1, Some(property));
            }
            patterns.insert(pattern);
        }
        let symbols = |pattern: Vec<Option<Value>>| {
            pattern
                .iter()
                .map(|value| Some(terms.to_symbol((*value)?)))
                .collect()
        };
        patterns.into_iter().map(symbols).collect()
    }

    /// Adds a source of a fact, which holds while it has any. A source added twice must be
    /// removed twice. A symbol that is not a function is no atom, and is ignored.
    pub fn insert(&mut self, atom: &Symbol, source: &Source) {
        if let Symbol::Function(function) = atom {
            let terms = &mut self.grounding.database.terms;
            let functor = terms.functor(&function.name, function.negated);
            let arguments = function
                .arguments
                .iter()
                .map(|argument| terms.symbol(argument))
                .collect();
            self.add_source(functor, arguments, source.clone());
        }
    }

    fn add_source(&mut self, functor: Functor, mut arguments: Values, source: Source) {
        let predicate = self.grounding.place_fact(functor, &mut arguments);
        let facts = self.grounding.facts_mut(predicate);
        let row = facts.store(&arguments);
        facts.set(row, true);
        self.sources.of_mut(predicate, row).push(source);
    }

    /// Takes a source of a fact away, if the fact has it.
    pub fn remove(&mut self, atom: &Symbol, source: &Source) {
        let Some((predicate, arguments)) = self.find(atom) else {
            return;
        };
        let facts = self.grounding.facts_mut(predicate);
        let Some(row) = facts.find(&arguments) else {
            return;
        };
        let sources = self.sources.of_mut(predicate, row);
        if let Some(slot) = sources.iter().position(|known| known == source) {
            sources.swap_remove(slot);
            facts.set(row, !sources.is_empty());
        }
    }

    pub(crate) fn find(&self, atom: &Symbol) -> Option<(PredicateId, Values)> {
        let Symbol::Function(function) = atom else {
            return None;
        };
        let terms = self.grounding.terms();
        let (functor, arguments) = terms.find_parts(function)?;
        let mut arguments = Values::from(&arguments[..]);
        Some((
            self.grounding
                .vocabulary
                .place(functor, &mut arguments, terms)?,
            arguments,
        ))
    }

    /// Follows the changes of facts to one optimal answer set, and reports the watched atoms.
    pub fn update(&mut self, budget: &Budget) -> Result<Update, Error> {
        let afresh = !self.grounding.database.is_derived();
        self.run(budget, |engine, meter| {
            engine.solve(meter)?;
            if afresh {
                engine.grounding.database.prepare_for_changes(meter);
            }
            Ok(())
        })?;
        if !self.solution.failed.is_empty() {
            return Err(Error::NoAnswerSet {});
        }
        Ok(self
            .watch
            .report(&self.grounding, self.solution.is_optimal()))
    }

    /// Whether the atom is in the answer set, after an [`Self::update`] that succeeded.
    pub fn holds(&self, atom: &Symbol) -> bool {
        self.holds_with(atom, &self.solution.chosen)
    }

    fn holds_with(&self, atom: &Symbol, chosen: &HashSet<Value>) -> bool {
        self.find(atom).is_some_and(|(predicate, arguments)| {
            self.grounding.holds(predicate, &arguments, chosen)
        })
    }

    fn solve(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let result = self.solution.solve(&mut self.grounding, meter);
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
        let result = self
            .derive(&mut meter)
            .and_then(|()| work(self, &mut meter));
        self.warn_of_undefined_operations();
        result.map_err(|halt| {
            let halt = match halt {
                // Costs are added up across statements, so the first one stands for them.
                Halt::Fault(
                    fault @ (Fault::FractionalCost | Fault::WeightsTooLarge | Fault::Overflow),
                    None,
                ) => {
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
        let database = &mut self.grounding.database;
        let afresh = !database.is_derived();
        if !afresh && database.terms.wants_collection(database.bytes()) {
            self.collect_terms();
        }
        let database = &mut self.grounding.database;
        let result = database.derive(meter);
        if result.is_err() || afresh {
            self.solution = Solution::default();
        }
        if result.is_ok() {
            self.solution.notice(&mut self.grounding);
            self.watch.notice_grounding(&mut self.grounding, afresh);
        }
        self.grounding.database.settle();
        match result {
            Err(_) => self.collect_terms(),
            Ok(()) if afresh => self.grounding.database.terms.expect_growth(),
            Ok(()) => {}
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
            .chain(&self.solution.flipped)
            .copied();
        database
            .terms
            .collect(names.chain(rows).chain(atoms).chain(self.watch.values()));
    }

    fn warn_of_undefined_operations(&mut self) {
        for statement in std::mem::take(&mut self.grounding.database.undefined) {
            if self.warned.insert(statement) {
                let message =
                    "an operation is undefined for some values, so those instances are left out";
                let warning = Diagnostic::warning(self.location(statement), message);
                self.warnings.push(
                    warning.with_help("arithmetic needs numbers, and a divisor that is not 0"),
                );
            }
        }
    }
}

fn pattern_of(atom: &Atom) -> (PredicateId, Vec<Option<Value>>) {
    (
        atom.predicate,
        atom.arguments
            .iter()
            .map(|argument| argument.as_constant())
            .collect(),
    )
}
