//! The engine over time: moments, their rounds and events, and what is remembered.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use foldhash::HashSet;

use super::Engine;
use super::facts::{SourcedFact, subject};
use super::states::Reading;
use crate::analysis::PredicateId;
use crate::analysis::temporal::{Form, Operand};
use crate::budget::Meter;
use crate::error::Halt;
use crate::policy::Subject;
use crate::provenance::{Tracer, World};
use crate::syntax::ast::{Tense, Window};
use crate::term::{FIXED_ONE, Number, Value};
use crate::timekeeper::{Key, Lineage, Supply, Timekeeper};
use crate::{Budget, Diagnostic, Error, Fact, Location, Source, Symbol};

const MAX_ROUNDS: u32 = 64;
/// How many of the atoms that keep changing an error names.
const MAX_NAMED: usize = 8;
/// Where a lineage only serves explanations, it is looked for in this many nodes.
const LINEAGE_NODES: usize = 64;
/// Past this many facts, a lineage keeps only the latest, and those that a policy or a seal could tell apart.
const LINEAGE_EXAMPLES: usize = 8;

/// A time at which a rule's timer runs out, or its clock strikes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deadline {
    /// In milliseconds since 1970.
    pub time: i64,
    /// What may change then. It displays as in a rule: `open(door) for 10m`.
    pub form: Symbol,
}

/// An assertion of the moment's commit.
#[derive(Debug)]
pub(super) struct Report {
    pub fact: SourcedFact,
    reading: Option<Reading>,
    /// In microseconds since 1970.
    pub time: i64,
}

/// The moment that is being evaluated.
#[derive(Debug, Default)]
pub(super) struct Moment {
    /// How many of its rounds have ended.
    rounds: u32,
    pub reports: Vec<Report>,
    /// The times of the reports that were taken back with their facts, which may yet be restored.
    pub withheld: foldhash::HashMap<(Symbol, Source), i64>,
    /// Whether the last update found an answer set.
    pub is_solved: bool,
}

impl Engine {
    /// Whether the rules use `was`, `reported`, `for`, `within`, `&every` or `&during`.
    ///
    /// Such rules follow a timeline. For each moment, call [`Self::begin_moment`] and change the
    /// facts. Then call [`Self::update`] and [`Self::end_round`] until the moment has settled, as
    /// [`Self::settle`] does. Each of the [`Self::deadlines`] needs a moment of its own.
    ///
    /// ```
    /// use liitu_asp::{Budget, Engine, ParseOptions, Source};
    ///
    /// let mut builder = Engine::builder();
    /// builder.add_text("rules", "alert :- open for 10m.", &ParseOptions::default())?;
    /// builder.time(0);
    /// let (mut engine, budget) = (builder.build()?, Budget::default());
    /// engine.insert(&"open".parse()?, &Source::new("door", Vec::new()));
    /// engine.settle(&budget)?;
    /// assert!(!engine.holds(&"alert".parse()?));
    ///
    /// let deadline = engine.deadlines().next().unwrap();
    /// assert_eq!(deadline.time, 600_000);
    /// engine.begin_moment(deadline.time);
    /// engine.settle(&budget)?;
    /// assert!(engine.holds(&"alert".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn knows_time(&self) -> bool {
        self.grounding.vocabulary.temporal.knows_time()
    }

    /// Begins a moment at a time in milliseconds since 1970, or at the last one's if that is later.
    /// The policies are told the time too.
    pub fn begin_moment(&mut self, time: i64) {
        self.end_events();
        self.moment.rounds = 0;
        self.timekeeper.now = self.timekeeper.now.max(time);
        self.set_time(time.div_euclid(1000));
    }

    /// Says that this moment's commit asserts a `triple` or `published` atom, at a time in
    /// microseconds since 1970. [`Self::insert`] it as well.
    pub fn report(&mut self, atom: &Symbol, source: &Source, time: i64) {
        if self.grounding.vocabulary.temporal.reports.is_empty() {
            return;
        }
        let Some((functor, mut arguments)) = self.intern(atom) else {
            return;
        };
        let reading = self.states.reading(functor, &arguments);
        let written = self.grounding.place_fact(functor, &mut arguments);
        let Some(&reported) = self.grounding.vocabulary.temporal.reports.get(&written) else {
            return;
        };
        let known = arguments.clone();
        let seconds = Number::decimal(i128::from(time) * (FIXED_ONE / 1_000_000));
        arguments.push(self.grounding.database.terms.number(seconds));
        let fact = self.enter(reported, arguments, source.clone(), |grounding| {
            subject(grounding, written, &known, false)
        });
        self.store(fact.clone());
        self.moment.reports.push(Report {
            fact,
            reading,
            time,
        });
    }

    /// Remembers what held in the last [`Self::update`], and ends the events. Returns whether that
    /// changed any input of the rules, so that the moment needs another round.
    ///
    /// If the update found no answer set, only what needs no choice is remembered. If its
    /// grounding failed, nothing is.
    ///
    /// # Errors
    ///
    /// If the moment has not settled after 64 rounds, or the budget runs out.
    pub fn end_round(&mut self, budget: &Budget) -> Result<bool, Error> {
        if !self.knows_time() {
            return Ok(false);
        }
        self.timekeeper.changed.clear();
        let observed = self.observe(&mut Meter::start(budget));
        let had_events = self.end_events();
        self.timekeeper.is_first_round = false;
        observed.map_err(|halt| halt.into_error(budget, |statement| self.location(statement)))?;
        if !self.timekeeper.changed.is_empty() {
            self.moment.rounds += 1;
        }
        if self.moment.rounds > MAX_ROUNDS {
            self.moment.rounds = 0;
            return Err(Error::Program(self.restlessness()));
        }
        Ok(had_events || !self.timekeeper.changed.is_empty())
    }

    /// Evaluates rounds until the moment has settled. The time budget is for each round.
    pub fn settle(&mut self, budget: &Budget) -> Result<(), Error> {
        loop {
            self.update(budget)?;
            if !self.end_round(budget)? {
                return Ok(());
            }
        }
    }

    /// When the rules may change their conclusions with no fact changing, the earliest first.
    pub fn deadlines(&self) -> impl Iterator<Item = Deadline> {
        self.timekeeper.deadlines().map(|(time, key)| Deadline {
            time: *time,
            form: self.site_symbol(key.0, &key.1, self.timekeeper.next_duration(key)),
        })
    }

    /// The time of the first of the [`Self::deadlines`].
    pub fn first_deadline(&self) -> Option<i64> {
        Some(self.timekeeper.deadlines().next()?.0)
    }

    /// What the rules remember, and the time of the last moment, for [`Self::recall`].
    pub fn memory(&self) -> Vec<u8> {
        self.memory_snapshot().into_bytes()
    }

    /// [`Self::memory`] in two steps, of which only the quick one needs the engine.
    pub fn memory_snapshot(&self) -> crate::MemorySnapshot {
        self.timekeeper.snapshot(&self.grounding, &self.statements)
    }

    /// Takes over the [`Self::memory`] of an engine, whose rules may differ, before the first update.
    ///
    /// # Errors
    ///
    /// If the bytes are damaged, or from a later release.
    pub fn recall(&mut self, memory: &[u8]) -> Result<(), Error> {
        let mut supply = Supply {
            grounding: &mut self.grounding,
            policies: self.policies.as_mut(),
        };
        let loaded = self.timekeeper.load(memory, &self.statements, &mut supply);
        loaded.ok_or_else(|| {
            let message = "the saved memory is damaged, or is from a later release";
            Error::Program(Diagnostic::error(Location::default(), message))
        })
    }

    pub(crate) fn first_use_of_time(&self) -> Option<Location> {
        let temporal = &self.grounding.vocabulary.temporal;
        let mut rules = self.grounding.rules.iter();
        let rule = rules.find(|rule| {
            let mut atoms = rule.literals().filter_map(|literal| literal.atom());
            atoms.any(|atom| temporal.role(atom.predicate).is_some())
        })?;
        Some(self.location(rule.statement))
    }

    pub(super) fn keep_time<T>(
        &mut self,
        work: impl FnOnce(&mut Timekeeper, &mut Supply<'_>) -> T,
    ) -> T {
        let mut supply = Supply {
            grounding: &mut self.grounding,
            policies: self.policies.as_mut(),
        };
        work(&mut self.timekeeper, &mut supply)
    }

    /// Grounds, and again for as long as the timekeeper's answers change what is asked of it.
    pub(super) fn follow_facts_and_timers(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        self.keep_time(|timekeeper, supply| timekeeper.fire(supply, meter))?;
        for _ in 0..MAX_ROUNDS {
            meter.restart_count(self.timekeeper.bytes() + self.states.bytes())?;
            self.follow_facts(meter)?;
            if !self.keep_time(|timekeeper, supply| timekeeper.answer(supply, meter))? {
                return Ok(());
            }
        }
        let message = "the durations that the rules ask for keep changing with their own answers";
        let statement = self
            .timekeeper
            .changed
            .last()
            .map(|key| self.site_statement(key.0));
        Err(Halt::Source(message.to_owned(), statement))
    }

    /// Takes back the reports of values that `#state` hides.
    pub(super) fn hide_outdated_reports(&mut self) {
        let is_hidden = |report: &mut Report| {
            report
                .reading
                .is_some_and(|reading| !self.states.shows(reading))
        };
        for Report { fact, .. } in Vec::from_iter(self.moment.reports.extract_if(.., is_hidden)) {
            self.unstore(&fact);
            self.leave(&fact);
        }
    }

    /// Returns whether there were any events.
    fn end_events(&mut self) -> bool {
        let reports = std::mem::take(&mut self.moment.reports);
        self.moment.withheld.clear();
        for Report { fact, .. } in &reports {
            self.unstore(fact);
            self.leave(fact);
        }
        self.keep_time(Timekeeper::end_ticks) || !reports.is_empty()
    }

    fn observe(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        if !self.grounding.database.is_derived() {
            return Ok(());
        }
        // All is read before anything is supplied, because a lineage may lead through a memory.
        let doubtful = self.timekeeper.take_doubtful();
        let mut observations = Vec::new();
        let mut outcome = Ok(());
        for key in doubtful {
            let form = self.grounding.vocabulary.temporal.sites[key.0].form;
            let is_known =
                |it: &Operand| self.moment.is_solved || self.grounding.is_decided(it.predicate);
            if let (Ok(()), Some(operand)) = (&outcome, form.operand().filter(is_known)) {
                match self.lineage_if_held(form, operand, &key, meter) {
                    Ok(held) => {
                        observations.push((key, held));
                        continue;
                    }
                    Err(halt) => outcome = Err(halt),
                }
            }
            self.timekeeper.doubt(key);
        }
        self.keep_time(|timekeeper, supply| {
            for (key, held) in observations {
                timekeeper.observe(&key, held, supply);
            }
            // Rules that read the solver's times ask for their timers only after solving.
            timekeeper.answer(supply, meter)
        })?;
        outcome
    }

    fn lineage_if_held(
        &mut self,
        form: Form,
        operand: Operand,
        key: &Key,
        meter: &mut Meter,
    ) -> Result<Option<Lineage>, Halt> {
        let arguments = &key.1;
        if !self
            .grounding
            .holds(operand.predicate, arguments, &self.solution.chosen)
        {
            return Ok(None);
        }
        if form.kept().is_none() {
            return Ok(Some(Lineage::default()));
        }
        // Any one label justifies the atom, so the one that restricts least is remembered.
        let mut forms = self.forms(operand.predicate, arguments);
        forms.retain(|form| self.grounding.holds(form.0, &form.1, &self.solution.chosen));
        let terms = self.grounding.terms();
        let least = forms.into_iter().min_by_key(|form| {
            let label = form.1.get(arguments.len()).copied();
            (label.map(|label| terms.label_size(label)), label)
        });
        // Policies and seals must know every source.
        let is_exact = self.policies.is_some() || self.watch.rederived.is_some();
        let limit = if is_exact { usize::MAX } else { LINEAGE_NODES };
        let chosen = std::mem::take(&mut self.solution.chosen);
        meter.restart_count(0)?;
        let facts = Tracer::new(self, World::Answer(&chosen), limit, meter).lineage(least);
        self.solution.chosen = chosen;
        Ok(Some(self.thin_out(facts?, is_exact)))
    }

    /// Keeps a lineage from growing with each moment that builds on a memory.
    fn thin_out(&self, mut facts: Vec<Fact>, is_exact: bool) -> Lineage {
        if facts.len() <= LINEAGE_EXAMPLES {
            return facts.into();
        }
        facts.sort_by_cached_key(|fact| Reverse(fact.source.seq()));
        let mut kinds = HashSet::default();
        let mut kept = Vec::new();
        for (place, fact) in facts.iter().enumerate() {
            let policies = self.policies.as_ref();
            let tags = policies.map(|it| it.0.relevant_tags(&fact.source.remembered()));
            let is_new = is_exact && kinds.insert((Subject::of(fact), fact.source.name(), tags));
            if is_new || place < LINEAGE_EXAMPLES {
                kept.push(fact.clone());
            }
        }
        kept.into()
    }

    fn restlessness(&self) -> Diagnostic {
        let changed = &self.timekeeper.changed;
        let names = changed
            .iter()
            .map(|key| self.site_symbol(key.0, &key.1, None).to_string());
        let names = BTreeSet::from_iter(names);
        let mut named = Vec::from_iter(names.iter().take(MAX_NAMED).map(String::as_str)).join(", ");
        if names.len() > MAX_NAMED {
            named += " and more";
        }
        let location = changed.first().map(|key| self.site_location(key.0));
        let message = format!(
            "the rules have not settled after {MAX_ROUNDS} rounds; these keep changing: {named}"
        );
        Diagnostic::error(location.unwrap_or_default(), message)
            .with_help("`was` is the round before, so let an event such as `reported` or `&every` cause each change")
    }

    fn site_statement(&self, site: usize) -> usize {
        self.grounding.vocabulary.temporal.sites[site].statement
    }

    fn site_location(&self, site: usize) -> Location {
        let position = self.grounding.vocabulary.temporal.sites[site].position;
        self.location(self.site_statement(site)).at(position)
    }

    /// A site's operand, in its window if there is a `duration`, or else its clock.
    pub(crate) fn site_symbol(
        &self,
        site: usize,
        arguments: &[Value],
        duration: Option<Value>,
    ) -> Symbol {
        let terms = self.grounding.terms();
        let symbols = || Vec::from_iter(arguments.iter().map(|&it| terms.to_symbol(it)));
        let (operand, window) = match self.grounding.vocabulary.temporal.sites[site].form {
            Form::Every(_) => return Symbol::function("&every", symbols()),
            Form::During(_) => return Symbol::function("&during", symbols()),
            Form::Was { operand, .. } => (operand, None),
            Form::For { operand, .. } => (operand, Some(Window::For)),
            Form::Within { operand, .. } => (operand, Some(Window::Within)),
        };
        let symbol = self.tensed_symbol(operand.written, operand.tense, arguments);
        match window.zip(duration) {
            Some((window, duration)) => window.symbol(symbol, terms.to_symbol(duration)),
            None => symbol,
        }
    }

    /// An atom of a written predicate in a tense. A further argument is the time of a report.
    pub(crate) fn tensed_symbol(
        &self,
        written: PredicateId,
        tense: Option<Tense>,
        arguments: &[Value],
    ) -> Symbol {
        let terms = self.grounding.terms();
        let predicate = self.grounding.vocabulary.predicates[written];
        let (arguments, at) = arguments.split_at(predicate.arity);
        let atom = terms.atom_to_symbol(predicate.functor, arguments);
        match tense {
            Some(tense) => tense.symbol(atom, at.first().map(|&at| terms.to_symbol(at))),
            None => atom,
        }
    }

    pub(super) fn warn_of_faulty_timers(&mut self) {
        for (site, complaint) in std::mem::take(&mut self.timekeeper.complaints) {
            let location = self.site_location(site);
            if self.warnings.iter().all(|known| known.location != location) {
                let help = "the rule's instances with such a value are left out";
                self.warnings
                    .push(Diagnostic::warning(location, complaint).with_help(help));
            }
        }
    }
}
