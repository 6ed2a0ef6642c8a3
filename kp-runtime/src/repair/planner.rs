//! Finds the least severe side effects for a space as it is, and follows the space as it changes.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::{Duration, Instant};

use liitu_asp::{Budget, Limit, SharedExplanation, Source, Symbol};
use liitu_protocol::{Assertion, Pattern, Quad, Result};

use super::tree::refusal;
use super::{Case, Constraints, Outcome, Request, SideEffect};
use crate::proof::{self, Actions, Proof, Prover};
use crate::step::pending_writes::Action;
use crate::step::reasoner::{Change, Reasoner, Sources};
use crate::{Spec, terms};

pub(super) struct Planner<'a> {
    constraints: &'a Constraints,
    reasoner: Reasoner,
    /// The triples of the change.
    requested: BTreeSet<Pattern>,
    /// The limits of severity that have not proved too low. The last one is in force.
    limits: Vec<i64>,
    /// The `because` atoms of the answer set.
    reasons: HashSet<Symbol>,
    budget: Budget,
    time: Duration,
    /// How many warnings the engine had before it met any data.
    first_warnings: usize,
}

impl<'a> Planner<'a> {
    pub(super) fn new(constraints: &'a Constraints, request: &Request) -> Result<Self> {
        let spec = Spec::new(vec!["std:repair".parse()?], request.budget)?;
        let mut engine = constraints.engine()?;
        let source = Source::new("the change", Vec::new());
        for (action, quads) in [("insert", &request.insert), ("delete", &request.delete)] {
            for quad in quads {
                engine.insert(&Symbol::function(action, terms::arguments(quad)), &source);
            }
        }
        let mut levels = BTreeSet::new();
        for (name, arity) in [("usual", 3), ("usual", 4), ("severity", 3), ("severity", 4)] {
            for setting in engine.writes(name, arity) {
                if let Some(Some(Symbol::Integer(level))) = setting.last() {
                    levels.insert(*level);
                }
            }
        }
        let requested = request.insert.iter().chain(&request.delete);
        let mut planner = Self {
            constraints,
            first_warnings: engine.warnings().len(),
            reasoner: Reasoner::new(engine, false),
            requested: requested.cloned().map(Pattern::from).collect(),
            limits: levels.into_iter().rev().collect(),
            reasons: HashSet::new(),
            budget: spec.budget(),
            time: spec.step_time(),
        };
        planner.set_limit(true);
        Ok(planner)
    }

    /// All that a plan depends on.
    pub(super) fn patterns(&self) -> Vec<Pattern> {
        terms::most_general(self.reasoner.reads().cloned())
    }

    pub(super) fn feed(&mut self, assertions: &[Assertion], present: bool) {
        let mut sources = Sources::new();
        for assertion in assertions {
            self.reasoner
                .feed(assertion, present, &Change::default(), &mut sources);
        }
    }

    /// A repair without side effects above some level beats every repair with one. So the limit
    /// rises only while there is no repair, and what lies above it is never grounded.
    pub(super) fn plan(&mut self) -> Result<Outcome> {
        let started = Instant::now();
        let mut outcome = Outcome::default();
        loop {
            let time_left = self.time.saturating_sub(started.elapsed());
            let budget = self.budget.clone().with_time(time_left);
            match self.reasoner.engine.update(&budget) {
                Ok(update) => {
                    for atom in &update.removed {
                        self.reasons.remove(atom);
                    }
                    self.reasons.extend(update.added);
                    outcome.side_effects = self.side_effects()?;
                    (outcome.feasible, outcome.timed_out) = (true, !update.optimal);
                    break;
                }
                Err(liitu_asp::Error::NoAnswerSet { .. }) if self.limits.is_empty() => {
                    outcome.obstacles = self.obstacles(&budget);
                    break;
                }
                Err(liitu_asp::Error::NoAnswerSet { .. }) => {
                    self.set_limit(false);
                    self.limits.pop();
                    self.set_limit(true);
                }
                Err(mut error) => {
                    if let liitu_asp::Error::Exhausted { limit, .. } = &mut error
                        && let Limit::Time(time) = limit
                    {
                        *time = self.time;
                    }
                    return Err(refusal(error));
                }
            }
        }
        let warnings = self.reasoner.engine.warnings().iter();
        outcome.warnings = warnings.skip(self.first_warnings).cloned().collect();
        Ok(outcome)
    }

    fn set_limit(&mut self, in_force: bool) {
        if let Some(&limit) = self.limits.last() {
            let fact = Symbol::function("severity_limit", [Symbol::Integer(limit)]);
            let source = Source::new("the search", Vec::new());
            self.reasoner.set(&fact, &source, in_force);
        }
    }

    fn side_effects(&self) -> Result<Vec<SideEffect>> {
        let mut clearest = BTreeMap::<(bool, Quad), Case>::new();
        for reason in &self.reasons {
            let Some((_, [action, subject, predicate, object, case])) = reason.as_function() else {
                continue;
            };
            let Some(case) = self.constraints.case(case) else {
                continue;
            };
            let triple = terms::triple(&[subject, predicate, object].map(Symbol::clone));
            let triple = triple.map_err(|fault| {
                refusal(format!("{} calls for no triple: {fault}", case.constraint))
            })?;
            let key = (matches!(action.as_function(), Some(("insert", _))), triple);
            let is_clearer = |known| self.obscurity(&case) < self.obscurity(known);
            if clearest.get(&key).is_none_or(is_clearer) {
                clearest.insert(key, case);
            }
        }
        let effect = |((inserts, triple), reason)| SideEffect {
            inserts,
            triple,
            reason,
        };
        Ok(clearest.into_iter().map(effect).collect())
    }

    /// The clearest reason leaves no choice, and names a triple of the change.
    fn obscurity<'c>(&self, case: &'c Case) -> (bool, bool, &'c Case) {
        let is_open = |it: &Pattern| it.subject.is_none() || it.object.is_none();
        let demanded = || case.alternatives.iter().flatten();
        let has_choice = case.alternatives.len() > 1 || demanded().any(is_open);
        let mut triples = case.premises.iter().chain(demanded());
        let is_remote = !triples.any(|triple| self.requested.contains(triple));
        (has_choice, is_remote, case)
    }

    /// The cases that cannot be met together, as far as the budget lets them be found.
    fn obstacles(&mut self, budget: &Budget) -> Vec<Case> {
        let conflict = self.reasoner.engine.conflict(budget).ok().flatten();
        let rules = conflict.iter().flat_map(|conflict| &conflict.rules);
        let values = rules.flat_map(|rule| &rule.bindings);
        let cases = values.filter_map(|(_, value)| self.constraints.case(value));
        BTreeSet::from_iter(cases).into_iter().collect()
    }
}

/// After a plan that was feasible.
impl Prover for Planner<'_> {
    fn prove(&mut self, action: Action, quad: &Quad, limit: usize) -> Option<Proof> {
        let atom = proof::atom(action, quad);
        let explanation = self.reasoner.engine.explain(&atom, limit, &self.budget);
        Some(Proof::from(&explanation.ok()??))
    }

    fn prove_together(&mut self, actions: &Actions, limit: usize) -> Option<SharedExplanation> {
        let atoms = actions.iter().map(|(quad, it)| proof::atom(*it, quad));
        let engine = &mut self.reasoner.engine;
        engine.explain_together(atoms, limit, &self.budget).ok()
    }
}
