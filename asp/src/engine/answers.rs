//! Enumerates answer sets.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::ControlFlow;

use foldhash::HashSet;

use super::{Engine, Extremum, Selection};
use crate::analysis::{Predicate, PredicateId};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::View;
use crate::solve::{End, ReadModel, Wanted, each_optimal_model};
use crate::term::Value;
use crate::{Attempt, Budget, Error, Explanation, Symbol};

/// One answer set, while [`Engine::answer_sets`] shows it.
pub struct AnswerSet<'a> {
    engine: &'a mut Engine,
    model: ReadModel<'a>,
    /// The open atoms that are true.
    lookup: OnceCell<HashSet<Value>>,
    costs: Vec<i64>,
}

/// How an enumeration went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// How many answer sets were shown.
    pub models: u64,
    /// Whether it is known that there are no more.
    pub exhausted: bool,
    /// False if the time ran out, and the one shown is the best found by then.
    pub optimal: bool,
    /// Whether the program has costs or an objective.
    pub optimizing: bool,
    /// Whether the time ran out after at least one answer set was found.
    pub timed_out: bool,
}

fn chosen<'a>(lookup: &'a OnceCell<HashSet<Value>>, model: ReadModel<'_>) -> &'a HashSet<Value> {
    lookup.get_or_init(|| model().atoms.into_iter().collect())
}

impl AnswerSet<'_> {
    /// The atoms and terms that `#show` selects, in the order of terms.
    pub fn shown(&self) -> Vec<Symbol> {
        let engine = &*self.engine;
        let grounding = &engine.grounding;
        let mut shown: Vec<(PredicateId, &[Value])> = Vec::new();
        for predicate in (0..grounding.extents.len()).filter(|&predicate| engine.shows(predicate)) {
            let certain = grounding.certain(predicate);
            shown.extend(
                certain
                    .scan(View::New)
                    .map(|row| (predicate, certain.row(row))),
            );
        }
        let chosen = (self.model)()
            .atoms
            .into_iter()
            .filter_map(|atom| grounding.atom(atom));
        shown.extend(chosen.filter(|&(predicate, _)| engine.shows(predicate)));
        shown.sort_unstable_by(|one, other| {
            let functor =
                |predicate: PredicateId| grounding.vocabulary.predicates[predicate].functor;
            grounding
                .terms()
                .compare_atoms((functor(one.0), one.1), (functor(other.0), other.1))
        });
        let has_terms = shown
            .iter()
            .any(|atom| atom.0 == grounding.vocabulary.shown);
        let mut symbols: Vec<Symbol> = shown
            .into_iter()
            .map(|(p, arguments)| engine.display(p, arguments))
            .collect();
        if has_terms {
            let mut seen = HashSet::default();
            symbols.retain(|symbol| seen.insert(symbol.clone()));
        }
        symbols
    }

    /// The total cost at each priority, the highest first.
    pub fn costs(&self) -> &[i64] {
        &self.costs
    }

    /// The sum that `&minimize` or `&maximize` optimizes, if the program has one. If it has both,
    /// this is what is minimized less what is maximized.
    pub fn objective(&self) -> Option<Extremum> {
        self.engine.objective(self.model)
    }

    /// Whether the atom is true, shown or not.
    pub fn holds(&self, atom: &Symbol) -> bool {
        let chosen = chosen(&self.lookup, self.model);
        self.engine.holds_with(atom, chosen)
    }

    /// Why an atom is true, in about `limit` nodes at most; `None` if it is not.
    pub fn explain(
        &mut self,
        atom: &Symbol,
        limit: usize,
        budget: &Budget,
    ) -> Result<Option<Explanation>, Error> {
        let chosen = chosen(&self.lookup, self.model);
        self.engine.explain_with(atom, chosen, limit, budget)
    }

    /// Why an atom is false, as [`Engine::why_not`] tells it; `None` if it is true.
    pub fn why_not(
        &mut self,
        atom: &Symbol,
        budget: &Budget,
    ) -> Result<Option<Vec<Attempt>>, Error> {
        let chosen = chosen(&self.lookup, self.model);
        self.engine.why_not_with(atom, chosen, budget)
    }

    /// The true atoms that fit `pattern`, as [`Engine::instances`] reads it.
    pub fn instances(&mut self, pattern: &Symbol) -> Vec<Symbol> {
        let chosen = chosen(&self.lookup, self.model);
        self.engine.instances_with(pattern, chosen)
    }
}

impl Engine {
    /// Shows up to `limit` optimal answer sets to `visit`; all of them if `limit` is 0. A program
    /// without answer sets is no error here.
    pub fn answer_sets(
        &mut self,
        limit: u64,
        budget: &Budget,
        visit: impl FnMut(&mut AnswerSet<'_>) -> ControlFlow<()>,
    ) -> Result<Summary, Error> {
        let selection = Selection {
            limit,
            ..Selection::default()
        };
        self.select_answer_sets(&selection, budget, visit)
    }

    /// Shows the answer sets that `selection` asks for to `visit`.
    pub fn select_answer_sets(
        &mut self,
        selection: &Selection,
        budget: &Budget,
        mut visit: impl FnMut(&mut AnswerSet<'_>) -> ControlFlow<()>,
    ) -> Result<Summary, Error> {
        self.run(budget, |engine, meter| {
            engine.enumerate(selection, meter, &mut visit)
        })
    }

    fn enumerate(
        &mut self,
        selection: &Selection,
        meter: &mut Meter,
        visit: &mut dyn FnMut(&mut AnswerSet<'_>) -> ControlFlow<()>,
    ) -> Result<Summary, Halt> {
        let certain_costs = self.certain_costs()?;
        let times = self.grounding.vocabulary.times;
        let has_objective = times.is_some_and(|it| it.maximizes.is_some());
        let optimizing = selection.only_optimal && (has_objective || !certain_costs.is_empty());
        let mut summary = Summary {
            optimizing,
            optimal: true,
            ..Summary::default()
        };
        let (has_times, was_stated) = (
            self.grounding.vocabulary.times.is_some(),
            self.solution.is_stated,
        );
        let is_choosy = optimizing || self.grounding.vocabulary.applied.is_some();
        let limit = match selection.limit_with_costs {
            Some(limit) if optimizing => limit,
            _ => selection.limit,
        };
        let mut is_beyond_bound = false;
        let mut failure = Ok(());
        let mut show = |engine: &mut Self, model: ReadModel<'_>, meter: &Meter| {
            let mut costs = engine
                .total_costs(certain_costs.clone(), model)
                .map_err(Halt::from);
            if has_times {
                engine.state_model(model());
                costs = engine.derive_late(meter).and(costs);
            }
            let Ok(costs) = costs.map_err(|halt| failure = Err(halt)) else {
                return ControlFlow::Break(());
            };
            if selection.is_beyond_bound(&costs) {
                // All optimal answer sets cost the same.
                is_beyond_bound = optimizing;
                return match optimizing {
                    true => ControlFlow::Break(()),
                    false => ControlFlow::Continue(()),
                };
            }
            summary.models += 1;
            let lookup = OnceCell::new();
            visit(&mut AnswerSet {
                engine,
                model,
                lookup,
                costs,
            })?;
            match summary.models == limit {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        let (mut end, unproven) = if limit == 1 && is_choosy && selection.only_optimal {
            // Optimizing each component alone is far easier than proving their sum optimal.
            self.solve(meter)?;
            let model = self.solution.assignment();
            if !self.solution.failed.is_empty() {
                (End::Exhausted, None)
            } else if self.solution.is_optimal() {
                let _ = show(self, &|| model.clone(), meter);
                (End::Stopped, None)
            } else {
                (End::Late, Some(model))
            }
        } else {
            let parts = self.parts(selection, is_choosy, &certain_costs, meter)?;
            let wanted = match limit == 1 && selection.bound.is_empty() {
                true => Wanted::One,
                false => self.wanted(selection),
            };
            each_optimal_model(parts, wanted, meter, &mut |model, meter| {
                show(self, model, meter)
            })?
        };
        let optimal = unproven.is_none();
        if let Some(model) = unproven {
            let _ = show(self, &|| model.clone(), meter);
        }
        failure?;
        if is_beyond_bound && optimal {
            end = End::Exhausted;
        }
        if was_stated {
            self.state_solution();
            self.derive_late(meter)?;
        }
        if end == End::Late && summary.models == 0 {
            return Err(Fault::Time.into());
        }
        Ok(Summary {
            optimal,
            exhausted: end == End::Exhausted,
            timed_out: end == End::Late,
            ..summary
        })
    }

    /// For each priority that any cost may have, the sum of those that are certain.
    pub(super) fn certain_costs(&self) -> Result<BTreeMap<i64, i128>, Fault> {
        let cost = self.grounding.vocabulary.cost;
        let (certain, possible) = (self.grounding.certain(cost), self.grounding.possible(cost));
        let mut levels = BTreeMap::new();
        for arguments in possible.scan(View::New).map(|row| possible.row(row)) {
            if let Some((weight, priority)) = self.grounding.cost(arguments)? {
                let weight = if certain.contains(arguments) {
                    weight
                } else {
                    0
                };
                *levels.entry(priority).or_default() += i128::from(weight);
            }
        }
        Ok(levels)
    }

    fn total_costs(
        &self,
        mut levels: BTreeMap<i64, i128>,
        model: ReadModel<'_>,
    ) -> Result<Vec<i64>, Fault> {
        let is_open = !self.grounding.is_decided(self.grounding.vocabulary.cost);
        for atom in if is_open { model().atoms } else { Vec::new() } {
            if let Some((predicate, arguments)) = self.grounding.atom(atom)
                && predicate == self.grounding.vocabulary.cost
                && let Some((weight, priority)) = self.grounding.cost(arguments)?
            {
                *levels.entry(priority).or_default() += i128::from(weight);
            }
        }
        let totals = levels.into_values().rev();
        totals
            .map(|total| total.try_into().map_err(|_| Fault::Overflow))
            .collect()
    }

    pub(super) fn shows(&self, predicate: PredicateId) -> bool {
        let vocabulary = &self.grounding.vocabulary;
        let (functor, arity, _) = vocabulary.outward(predicate, self.grounding.terms());
        predicate == vocabulary.shown
            || !vocabulary.predicates.is_hidden(predicate)
                && self.visibility.shows(Predicate { functor, arity })
    }

    /// What is printed for a shown atom.
    pub(super) fn display(&self, predicate: PredicateId, arguments: &[Value]) -> Symbol {
        let (terms, vocabulary) = (self.grounding.terms(), &self.grounding.vocabulary);
        match arguments
            .first()
            .and_then(|&tuple| terms.as_function(tuple))
        {
            Some((_, &[term])) if predicate == vocabulary.shown => terms.to_symbol(term),
            _ => terms.atom_to_symbol(vocabulary.predicates[predicate].functor, arguments),
        }
    }
}
