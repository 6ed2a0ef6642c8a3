//! The search for one optimal model of a ground program, in rounds that can be left at any time.
//!
//! The first round is a short search on the caller's thread, which settles most programs. Each
//! later round lets a [`Race`] of solvers go on for a while.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;

use super::clasp::{Clasp, End, Hint};
use super::descent::Descent;
use super::portfolio::{self, Method};
use super::race::Race;
use super::restoring::{Restoring, View};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Ground, GroundLiteral};
use crate::term::Value;

/// The conflicts that the first round may take. It is there to find some model soon.
const FIRST_CONFLICTS: u64 = 200;
const FIRST_MODELS: u64 = 20;
/// A larger program takes too long to load for a first round, unless there are hints for it.
const SMALL_RULES: usize = 2000;
const ROUND: Duration = Duration::from_millis(25);

pub(super) struct Search {
    ground: Arc<Ground>,
    /// Literals as they were in the last model, which the first round tries before all else.
    familiar: Vec<GroundLiteral>,
    is_first_round: bool,
    /// With the method of each entrant.
    race: Option<(Race, Vec<Method>)>,
    /// How many rounds the race has had.
    rounds: u32,
    round_time: Duration,
    /// If there are consistency-restoring rules, not every model is an answer set.
    restoring: Option<Restoring>,
    /// The costs of the classes that have been split off.
    optimum: Option<Vec<i64>>,
    /// It takes over if there is a `&minimize` or `&maximize`.
    descent: Option<Box<Descent>>,
    /// The costs of the best answer set that only a better one may replace. If `best` is better
    /// still, it comes from an unfinished race, so which model it is depends on timing.
    firm: Option<Vec<i64>>,
    /// Whether `prover` must be the same in every run.
    names_prover: bool,
    /// The method that finished the search.
    pub prover: Method,
    /// The best answer set so far.
    pub best: Option<View>,
    /// Whether `best` is optimal, or else that there is no model.
    pub finished: bool,
}

impl Search {
    /// Starting from the atoms that were true `before` keeps choices from flipping needlessly, and
    /// a search that is cut short from ending far worse than where it stood.
    pub(super) fn new(ground: Ground, before: &HashSet<Value>) -> Self {
        let mut familiar = Vec::from_iter(
            ground
                .named_atoms()
                .map(|(atom, term)| if before.contains(&term) { atom } else { -atom }),
        );
        if familiar.iter().all(|&literal| literal < 0) {
            familiar.clear();
        }
        let restoring = (!ground.exceptions.is_empty()).then(|| Restoring::new(&ground, &familiar));
        familiar.retain(|literal| ground.exceptions.binary_search(&literal.abs()).is_err());
        let contradictory = ground
            .rules()
            .any(|rule| rule.head.is_empty() && rule.body.is_empty());
        let empty = ground.is_empty();
        let has_hints = !familiar.is_empty() || restoring.is_some();
        Self {
            descent: Descent::of(&ground, before),
            is_first_round: has_hints || ground.rule_count() <= SMALL_RULES,
            ground: Arc::new(ground),
            familiar,
            race: None,
            rounds: 0,
            round_time: ROUND,
            restoring,
            optimum: None,
            firm: None,
            names_prover: false,
            prover: Method::Descent,
            best: empty.then(Default::default),
            finished: empty || contradictory,
        }
    }

    /// A search after which the other optimal models will be listed, by the method that proved it.
    pub(super) fn before_listing(ground: Ground) -> Self {
        let mut search = Self::new(ground, &HashSet::default());
        search.names_prover = true;
        search
    }

    /// The program, without the classes that have been split off.
    pub(super) fn ground(&self) -> &Ground {
        &self.ground
    }

    /// Splits the optimal answer sets into programs without consistency-restoring rules, each with
    /// its least costs, which are the same for all.
    pub(super) fn next_class(
        &mut self,
        meter: &mut Meter,
    ) -> Result<Option<(Ground, Vec<i64>)>, Halt> {
        self.finish(meter)?;
        if let Some(descent) = &mut self.descent {
            return Ok(descent.winners.pop());
        }
        let is_optimal =
            |best: &View| *self.optimum.get_or_insert_with(|| best.costs.clone()) == best.costs;
        let Some(best) = self.best.take().filter(is_optimal) else {
            return Ok(None);
        };
        self.is_first_round = true;
        self.firm = None;
        self.finished = self.restoring.is_none();
        let class = best.take_class(Arc::make_mut(&mut self.ground));
        Ok(Some((class, best.costs)))
    }

    pub(super) fn finish(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        while !self.finished {
            self.advance(meter)?;
        }
        Ok(())
    }

    /// From now on only a better model replaces `best`. This is for a caller that acts on it.
    pub(super) fn keep_best(&mut self) {
        self.firm = self.best.as_ref().map(|best| best.costs.clone());
    }

    /// Runs one more round.
    pub(super) fn advance(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        meter.check()?;
        if let Some(descent) = &mut self.descent {
            let result = descent.advance(&mut self.best, meter);
            self.finished = descent.is_finished();
            return result;
        }
        match self.is_first_round {
            true => self.first_round(meter),
            false => self.later_round(meter),
        }
    }

    fn sparing_hints(&self) -> Vec<Hint> {
        let hints = self.restoring.iter().flat_map(|it| it.hints.iter());
        hints.copied().collect()
    }

    fn first_hints(&self) -> Vec<Hint> {
        let familiar = super::start::hints(&self.ground, &self.familiar).into_iter();
        familiar.chain(self.sparing_hints()).collect()
    }

    fn first_round(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        if !self.ground.costs.is_empty()
            && self.best.is_none()
            && meter.budget.tuning.seed.is_none()
            && let Some(optimum) = super::tiny::optimum(&self.ground, &self.familiar)
        {
            self.best = optimum;
            self.finished = true;
            return Ok(());
        }
        let mut options = vec![format!("--solve-limit={FIRST_CONFLICTS}")];
        if self.ground.costs.is_empty() {
            options.push("--models=1".into());
        } else {
            options.push(Method::Descent.option());
            options.push(format!("--models={FIRST_MODELS}"));
            options.extend(self.firm.iter().map(|it| portfolio::bounded("opt", it)));
        }
        let mut clasp = Clasp::load(&self.ground, &options, &self.first_hints(), meter)?;
        let mut found: Option<View> = None;
        let end = clasp.search(&[], meter, |model| {
            let best = found.as_ref().map(|view| &view.costs);
            if (best.or(self.firm.as_ref())).is_none_or(|best| model.costs() < *best) {
                found = Some(View::new(model, &self.ground));
            }
            ControlFlow::Continue(())
        })?;
        if end == End::Late {
            self.accept(found, &mut meter.for_finishing())?;
            return self.out_of_time();
        }
        // A view that is no answer set proves nothing, and its round does not count.
        if self.accept(found, meter)? {
            self.is_first_round = false;
            self.finished |= end == End::Exhausted;
            self.prover = Method::Descent;
        }
        Ok(())
    }

    fn new_race(&self, meter: &Meter) -> (Race, Vec<Method>) {
        let methods = portfolio::methods(&self.ground, meter);
        let entrant = |(place, &method): (usize, &Method)| {
            let hints = match self.ground.costs.is_empty() {
                true => self.sparing_hints(),
                false => Vec::new(),
            };
            portfolio::entrant(place, method, self.ground.clone(), &self.familiar, hints)
        };
        let entrants = methods.iter().enumerate().map(entrant).collect();
        let race = Race::new(entrants, self.firm.clone(), meter.budget.tuning.clone());
        (race, methods)
    }

    fn later_round(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let (mut race, methods) = self.race.take().unwrap_or_else(|| self.new_race(meter));
        self.rounds += 1;
        let result = match race.run(self.round_time, self.names_prover, meter) {
            Ok(Some(finish)) => self.accept(finish.best, meter).map(|is_answer_set| {
                self.finished |= is_answer_set;
                self.prover = methods[finish.prover];
                self.rounds = 0;
            }),
            // Checking a view takes searches of its own, so it is done ever more seldom.
            Ok(None) if self.restoring.is_some() && !self.rounds.is_power_of_two() => Ok(()),
            Ok(None) if self.ground.costs.is_empty() => Ok(()),
            Ok(None) => self.preview(&race, meter),
            Err(Halt::Fault(Fault::Time, _)) => {
                let previewed = self.preview(&race, &mut meter.for_finishing());
                previewed.and_then(|()| self.out_of_time())
            }
            Err(halt) => Err(halt),
        };
        if self.finished || self.rounds == 0 {
            return result;
        }
        if Race::are_too_many() {
            self.round_time = self.round_time.saturating_mul(2);
        } else {
            self.race = Some((race, methods));
        }
        result
    }

    fn out_of_time(&mut self) -> Result<(), Halt> {
        self.keep_best();
        self.finished |= self.best.is_some() && self.ground.costs.is_empty();
        match self.finished {
            true => Ok(()),
            false => Err(Fault::Time.into()),
        }
    }

    /// Takes the best model of an unfinished race, without changing the course of the search.
    fn preview(&mut self, race: &Race, meter: &mut Meter) -> Result<(), Halt> {
        let costs = self.best.as_ref().map(|best| &best.costs[..]);
        let mut found = race.leader_beating(costs);
        if let Some(restoring) = &mut self.restoring
            && let Some(view) = found.take()
        {
            found = restoring.settle(view, &mut Ground::clone(&self.ground), meter)?;
        }
        if let Some(view) = found
            && costs.is_none_or(|costs| &view.costs[..] < costs)
        {
            self.best = Some(view);
        }
        Ok(())
    }

    /// Takes what a round has `found`. Returns false if no answer set with its costs came of it.
    fn accept(&mut self, found: Option<View>, meter: &mut Meter) -> Result<bool, Halt> {
        let Some(view) = found else {
            return Ok(true);
        };
        let costs = view.costs.clone();
        let answer = match &mut self.restoring {
            Some(restoring) => restoring.settle(view, Arc::make_mut(&mut self.ground), meter)?,
            None => Some(view),
        };
        let Some(answer) = answer else {
            return Ok(false);
        };
        let has_its_costs = answer.costs == costs;
        self.finished = self.ground.costs.is_empty();
        if self.firm.as_ref().is_none_or(|firm| answer.costs < *firm) {
            self.firm = Some(answer.costs.clone());
            if (self.best.as_ref()).is_none_or(|best| answer.costs <= best.costs) {
                self.best = Some(answer);
            }
        }
        Ok(has_its_costs)
    }
}
