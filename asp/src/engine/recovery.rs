//! An update that meets a failure hides the facts behind it, and tries again.

use std::collections::{BTreeMap, HashSet};
use std::time::Instant;

use super::Engine;
use super::culprits::Complaint;
use super::hiding::Charge;
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{Lead, Mishap, Oddity};
use crate::{Budget, Conflict, Error, Fact, Symbol};

/// An update tries again this often at least, and then for as long as its time lasts.
const SURE_ATTEMPTS: u32 = 8;
/// A conflict's newest facts are sought in this many times as much as an error message shows.
const CONFLICT_SCALE: usize = 1000;
/// How often an update that exhausts its budget tries again with shorter intervals.
const SHORTENINGS: u32 = 2;

fn is_exhausted(result: &Result<(), Error>) -> bool {
    matches!(result, Err(Error::Exhausted { .. }))
}

impl Engine {
    /// Makes updates go on without the facts whose values make a rule fail: by an overflow, by an
    /// interval that is too long for the budget, by a weight that the solver cannot take, or by a
    /// failure of an external atom of the library.
    ///
    /// Only a source with a `seq` tag is hidden. It is among the [`Self::rejections`] until it is
    /// removed. The update still fails if the value comes from the program, or from a source with
    /// a `guest` tag.
    ///
    /// ```
    /// use liitu_asp::{Budget, Engine, ParseOptions, Source};
    ///
    /// let mut builder = Engine::builder();
    /// builder.add_text("rules", "twice(2*N) :- n(N).", &ParseOptions::default())?;
    /// let mut engine = builder.build()?;
    /// engine.hide_odd_values();
    /// let device = Source::new("device", vec!["seq(1)".parse()?]);
    /// engine.insert(&"n(4)".parse()?, &device);
    /// engine.insert(&"n(9223372036854775807)".parse()?, &device);
    /// engine.update(&Budget::default())?;
    /// assert!(engine.holds(&"twice(8)".parse()?));
    /// assert_eq!(engine.rejections().len(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn hide_odd_values(&mut self) {
        self.grounding.database.notes_mishaps = true;
    }

    /// Makes an update that finds no answer set hide the newest facts of each conflict, by their
    /// `seq` tags, unless a source with a `guest` tag takes part. They count again when the
    /// conflict is over.
    pub fn set_aside_conflicts(&mut self) {
        let templates = self.grounding.templates.iter().map(|it| it.relation);
        let relations = self.grounding.database.ancestors(templates.collect());
        self.conflict_inputs = Some(relations.into_iter().collect());
    }

    /// Hides the facts from which atoms of the last update have copied an argument, given by its
    /// place from 0, as [`Self::hide_odd_values`] would. `what` says what is wrong. Returns whether
    /// there were such facts, and so whether another update is due.
    pub fn hide_origins(&mut self, atoms: &[(Symbol, usize)], what: &str, budget: &Budget) -> bool {
        let complaint = |(atom, column): &(Symbol, usize)| {
            let (predicate, row) = self.find(atom)?;
            let relation = self.grounding.extents[predicate].possible;
            let lead = Lead::new(
                relation,
                &row,
                *column,
                Oddity::Kind,
                self.grounding.terms(),
            )?;
            Some(Complaint {
                leads: vec![lead],
                statement: None,
                what: what.to_owned(),
            })
        };
        let complaints = atoms.iter().filter_map(complaint).collect();
        let hidden = self.hide_culprits(complaints, &mut Meter::start(budget));
        self.hide_reports();
        hidden.unwrap_or(false)
    }

    /// Grounds and solves, and hides what it may until that succeeds.
    pub(super) fn find_answer_set(&mut self, budget: &Budget) -> Result<(), Error> {
        let database = &mut self.grounding.database;
        if database.notes_mishaps {
            database.intervals.watch(budget.time);
        }
        let mut result = self.attempt_and_recover(budget);
        if is_exhausted(&result) {
            result = self.shorten_intervals(result, budget);
        }
        self.grounding.database.intervals.stop_watching();
        result
    }

    /// Tries again without the longest intervals. If that does not help, they were not the cause.
    fn shorten_intervals(
        &mut self,
        exhausted: Result<(), Error>,
        budget: &Budget,
    ) -> Result<(), Error> {
        let ceilings = self.grounding.database.intervals.ceilings.clone();
        let mut hidden = None;
        for _ in 0..SHORTENINGS {
            if !self.grounding.database.intervals.forbid_longest() {
                break;
            }
            hidden.get_or_insert_with(|| self.hidden_facts(|_| true));
            self.grounding.database.forget_derived();
            let result = self.attempt_and_recover(budget);
            if !is_exhausted(&result) {
                return result;
            }
        }
        self.grounding.database.intervals.ceilings = ceilings;
        if let Some(hidden) = hidden {
            let before: HashSet<_> = hidden.iter().map(|it| (&it.atom, &it.source)).collect();
            for fact in self.hidden_facts(|_| true) {
                if !before.contains(&(&fact.atom, &fact.source)) {
                    self.restore(&fact);
                }
            }
        }
        exhausted
    }

    fn attempt_and_recover(&mut self, budget: &Budget) -> Result<(), Error> {
        let afresh = !self.grounding.database.is_derived();
        let started = Instant::now();
        let has_time = || budget.time.is_none_or(|time| started.elapsed() < time);
        if self.hidden.conflicts > 0 {
            // Only grounding tells what has changed.
            let grounded = self.run(budget, |_, _| Ok(()));
            if self.forget_if_intervals_were_skipped() || self.hidden.is_outdated {
                self.restore_conflicts();
            }
            grounded?;
        }
        let mut attempts = 0;
        // What was set aside before the last conflicts were found may have been so needlessly.
        let mut doubtful = Vec::new();
        loop {
            let mut mishaps = Vec::new();
            let Err(error) = self.attempt(budget, afresh, &mut mishaps) else {
                if !self.readmit(std::mem::take(&mut doubtful), budget, has_time) {
                    continue;
                }
                self.hidden.is_outdated = false;
                return Ok(());
            };
            attempts += 1;
            let is_unsound = !mishaps.is_empty();
            if matches!(error, Error::NoAnswerSet {}) && self.hidden.conflicts > 0 {
                doubtful = self.hidden_facts(|charge| charge.is_conflict);
            }
            let may_retry = attempts < SURE_ATTEMPTS || has_time();
            let has_recovered = may_retry && self.recover(&error, mishaps, budget);
            self.forget_if_intervals_were_skipped();
            if has_recovered {
                self.hide_reports();
                continue;
            }
            if is_unsound {
                self.grounding.database.forget_derived();
            }
            self.restore_conflicts();
            return Err(error);
        }
    }

    fn forget_if_intervals_were_skipped(&mut self) -> bool {
        let database = &mut self.grounding.database;
        let has_skipped = database.intervals.has_skipped();
        if has_skipped {
            database.forget_derived();
        }
        has_skipped
    }

    /// Gives the rules those of some facts again with which there is still an answer set, the
    /// oldest commits first. Returns whether the last attempt stands.
    fn readmit(
        &mut self,
        mut facts: Vec<Fact>,
        budget: &Budget,
        has_time: impl Fn() -> bool,
    ) -> bool {
        facts.sort_by_key(|fact| fact.source.seq());
        let commits = facts.chunk_by(|one, other| one.source.seq() == other.source.seq());
        let commits = Vec::from_iter(commits);
        let mut agenda = vec![&commits[..]];
        let mut stands = true;
        while let Some(part) = agenda.pop()
            && !part.is_empty()
            && has_time()
        {
            let facts = part.iter().copied().flatten();
            let restored = Vec::from_iter(facts.filter_map(|it| Some((it, self.restore(it)?))));
            let mut mishaps = Vec::new();
            stands = self.attempt(budget, false, &mut mishaps).is_ok();
            if stands {
                continue;
            }
            self.forget_if_intervals_were_skipped();
            for (fact, charge) in restored {
                self.hide(fact, &charge);
            }
            self.hide_reports();
            if part.len() > 1 {
                let (older, newer) = part.split_at(part.len() / 2);
                agenda.extend([newer, older]);
            }
        }
        stands
    }

    /// If grounding has passed over something, that is left in `mishaps`.
    fn attempt(
        &mut self,
        budget: &Budget,
        afresh: bool,
        mishaps: &mut Vec<Mishap>,
    ) -> Result<(), Error> {
        let mut check = |engine: &mut Self, meter: &mut Meter| -> Result<(), Halt> {
            *mishaps = engine.grounding.database.mishaps(meter)?;
            mishaps.first().map_or(Ok(()), |it| Err(it.halt.clone()))
        };
        self.solution.stuck.clear();
        self.run(budget, |engine, meter| {
            check(engine, meter)?;
            engine.solve(meter)?;
            if engine.grounding.vocabulary.times.is_some() {
                // The rules that read times have been grounded only now.
                check(engine, &mut meter.for_finishing())?;
            }
            let terms = engine.grounding.terms();
            meter.charge(terms.symbol_bytes(engine.watch.unreported()))?;
            if afresh {
                engine.grounding.database.prepare_for_changes(meter);
            }
            Ok(())
        })?;
        match self.solution.failed.is_empty() {
            true => Ok(()),
            false => Err(Error::NoAnswerSet {}),
        }
    }

    /// Returns whether anything was hidden. If the search for it fails, the first error stands.
    fn recover(&mut self, error: &Error, mut mishaps: Vec<Mishap>, budget: &Budget) -> bool {
        let meter = &mut Meter::start(budget);
        let hidden = match error {
            Error::Exhausted { .. } if !mishaps.is_empty() => {
                self.hide_culprits(mishaps.into_iter().map(Complaint::from).collect(), meter)
            }
            Error::Program(_) if self.grounding.database.notes_mishaps => {
                for stuck in std::mem::take(&mut self.solution.stuck) {
                    mishaps.push(self.mishap_of_solver(stuck));
                }
                self.hide_culprits(mishaps.into_iter().map(Complaint::from).collect(), meter)
            }
            Error::NoAnswerSet {} if self.conflict_inputs.is_some() => self.set_aside(meter),
            _ => Ok(false),
        };
        hidden.unwrap_or(false)
    }

    /// Hides the newest facts of one conflict in each component that has no model.
    fn set_aside(&mut self, meter: &mut Meter) -> Result<bool, Halt> {
        let mut conflicts = Vec::new();
        for failed in self.solution.failed.clone() {
            meter.restart_count(0)?;
            let conflict = self.find_conflict(failed, CONFLICT_SCALE, meter)?;
            if conflict.facts.iter().any(|fact| fact.source.is_guest()) {
                return Ok(false);
            }
            conflicts.push(conflict);
        }
        // The newest facts go first, since they may be part of the other conflicts too.
        let newest = |conflict: &Conflict| conflict.facts.iter().map(|it| it.source.seq()).max();
        conflicts.sort_by_cached_key(newest);
        let mut has_hidden = false;
        for conflict in conflicts.iter().rev() {
            let is_gone = |fact: &Fact| self.is_hidden(&fact.atom, &fact.source);
            if !has_hidden || !conflict.facts.iter().any(is_gone) {
                has_hidden |= self.hide_newest(conflict);
            }
        }
        Ok(has_hidden)
    }

    fn hide_newest(&mut self, conflict: &Conflict) -> bool {
        let rule = conflict.rules.first();
        let reason = match rule.filter(|rule| !rule.location.file.is_empty()) {
            Some(rule) => format!(
                "it is the newest fact of a conflict with the rule at {}",
                rule.location
            ),
            None => "it is the newest fact of a conflict".to_owned(),
        };
        let charge = Charge {
            reason: reason.into(),
            rule: rule.map(|rule| (rule.location.clone(), rule.text.clone())),
            is_conflict: true,
        };
        let mut commits: BTreeMap<i64, Vec<&Fact>> = BTreeMap::new();
        for fact in &conflict.facts {
            if let Some(seq) = fact.source.seq() {
                commits.entry(seq).or_default().push(fact);
            }
        }
        // A remembered fact may have ended, so that there is nothing to hide.
        commits.values().rev().any(|facts| {
            let hidden = facts.iter().filter(|fact| self.hide(fact, &charge));
            hidden.count() > 0
        })
    }

    /// Takes in a round of grounding before it is settled.
    pub(super) fn notice_conflict_inputs(&mut self) {
        if self.hidden.conflicts > 0 {
            let relations = &self.grounding.database.relations;
            let mut inputs = self.conflict_inputs.iter().flatten();
            self.hidden.is_outdated |= inputs.any(|&it| !relations[it].touched().is_empty());
        }
    }
}
