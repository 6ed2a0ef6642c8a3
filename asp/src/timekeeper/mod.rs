//! Follows the operands of rules over time, keeps their deadlines, and supplies the facts that
//! [`analysis::temporal`](crate::analysis::temporal) has the rules read.
//!
//! It never looks at a clock. All times are milliseconds since 1970, as its engine was told them.

mod alarms;
mod memory;
mod operands;

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use self::alarms::Alarm;
pub use self::memory::MemorySnapshot;
use self::operands::Operand;
pub(crate) use self::operands::{Lineage, Record};
use crate::analysis::PredicateId;
use crate::analysis::temporal::{Form, Site};
use crate::budget::Meter;
use crate::error::Fault;
use crate::ground::{Grounding, View};
use crate::policy::{Governor, Layout};
use crate::term::{Value, Values};

/// A site's number, with the arguments of its operand or the inputs of its clock.
pub(crate) type Key = (usize, Values);

/// Where the timekeeper's facts go.
pub(crate) struct Supply<'a> {
    pub grounding: &'a mut Grounding,
    pub policies: Option<&'a mut (Governor, Layout)>,
}

#[derive(Debug, Default)]
pub(crate) struct Timekeeper {
    pub now: i64,
    /// Whether nothing came before the present round.
    pub is_first_round: bool,
    sites: Vec<Site>,
    /// The site of each operand's predicate, and of its labelled form.
    followed: HashMap<PredicateId, usize>,
    operands: HashMap<Key, Operand>,
    alarms: HashMap<Key, Alarm>,
    deadlines: BTreeSet<(i64, Key)>,
    /// The operands that may have changed since they were last observed.
    doubtful: BTreeSet<Key>,
    /// The rows of `asked` that may have come or gone since they were last answered.
    questions: BTreeSet<Key>,
    /// The facts of `&every` that end with this round.
    ticks: Vec<(PredicateId, Values)>,
    /// What the supplied facts have changed for since this was last taken.
    pub changed: Vec<Key>,
    /// For each site that was given a faulty duration or calendar, what was wrong with the first.
    pub complaints: BTreeMap<usize, String>,
    /// The estimated size of the lineages and calendars.
    extra_bytes: usize,
}

impl Supply<'_> {
    fn put(
        &mut self,
        predicate: PredicateId,
        arguments: &[Value],
        last: Option<Value>,
        holds: bool,
    ) {
        let row = Values::from_iter(arguments.iter().copied().chain(last));
        self.grounding.facts_mut(predicate).put(&row, holds);
    }
}

impl Timekeeper {
    pub(crate) fn new(sites: &[Site], layout: Option<&Layout>, now: i64) -> Self {
        let mut followed = HashMap::default();
        for (number, site) in sites.iter().enumerate() {
            if let Some(operand) = site.form.operand() {
                let labelled = layout.and_then(|it| it.labelled.get(&operand.predicate));
                for &predicate in labelled.into_iter().chain([&operand.predicate]) {
                    followed.insert(predicate, number);
                }
            }
        }
        Self {
            now,
            is_first_round: true,
            sites: sites.to_vec(),
            followed,
            ..Self::default()
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.operands.len() * size_of::<(Key, Operand)>()
            + self.alarms.len() * size_of::<(Key, Alarm)>()
            + self.deadlines.len() * 2 * size_of::<(i64, Key)>()
            + self.extra_bytes
    }

    /// The terms that it holds.
    pub(crate) fn values(&self) -> impl Iterator<Item = Value> {
        let keys = self.operands.keys().chain(self.alarms.keys());
        let keys = keys
            .chain(&self.doubtful)
            .chain(&self.questions)
            .chain(&self.changed);
        let durations = self.operands.values().flat_map(Operand::durations);
        keys.flat_map(|key| key.1.iter().copied()).chain(durations)
    }

    /// The deadlines, the earliest first.
    pub(crate) fn deadlines(&self) -> impl Iterator<Item = &(i64, Key)> {
        self.deadlines.iter()
    }

    /// Takes in a round of grounding before it is settled. If it was `afresh`, it tells nothing of
    /// what changed.
    pub(crate) fn notice_grounding(&mut self, grounding: &Grounding, afresh: bool) {
        if afresh {
            self.doubtful.extend(self.operands.keys().cloned());
            self.questions.extend(self.alarms.keys().cloned());
            for (key, operand) in &self.operands {
                for duration in operand.durations() {
                    let row = key.1.iter().copied().chain([duration]);
                    self.questions.insert((key.0, row.collect()));
                }
            }
        }
        let rows = |relation: &crate::ground::Relation| {
            let rows: Vec<_> = match afresh {
                true => relation.scan(View::New).collect(),
                false => relation
                    .changed(true)
                    .chain(relation.changed(false))
                    .collect(),
            };
            Vec::from_iter(rows.into_iter().map(|row| Values::from(relation.row(row))))
        };
        for (&predicate, &site) in &self.followed {
            for row in rows(grounding.certain(predicate)) {
                self.doubtful
                    .insert(self.operand_key(site, &row, grounding));
            }
        }
        for (number, site) in self.sites.iter().enumerate() {
            if let Some(timers) = site.form.timers() {
                let asked = rows(grounding.possible(timers.asked));
                self.questions
                    .extend(asked.into_iter().map(|row| (number, row)));
            }
        }
    }

    /// Takes in the atoms that the solver may have changed.
    pub(crate) fn notice_solution(&mut self, grounding: &Grounding, flipped: &[Value]) {
        if self.followed.is_empty() {
            return;
        }
        for (predicate, row) in flipped.iter().filter_map(|&atom| grounding.atom(atom)) {
            if let Some(&site) = self.followed.get(&predicate) {
                self.doubtful.insert(self.operand_key(site, row, grounding));
            }
        }
    }

    /// The key of a row, which may end with a label.
    fn operand_key(&self, site: usize, row: &[Value], grounding: &Grounding) -> Key {
        let operand = self.sites[site].form.operand();
        let arity = operand.map_or(0, |it| grounding.vocabulary.predicates[it.predicate].arity);
        (site, row[..arity].into())
    }

    /// Acts on each deadline that the time has reached.
    pub(crate) fn fire(&mut self, supply: &mut Supply<'_>, meter: &Meter) -> Result<(), Fault> {
        while let Some((time, key)) = self.deadlines.first()
            && *time <= self.now
        {
            let key = key.clone();
            match self.sites[key.0].form.operand() {
                Some(_) => self.refresh_operand(&key, supply),
                None => self.ring(&key, supply),
            }
            meter.check()?;
        }
        Ok(())
    }

    /// Starts and stops the timers that rules ask for. Returns whether a supplied fact changed.
    pub(crate) fn answer(&mut self, supply: &mut Supply<'_>, meter: &Meter) -> Result<bool, Fault> {
        let before = self.changed.len();
        let mut touched = BTreeSet::new();
        let mut outcome = Ok(());
        while outcome.is_ok()
            && let Some((site, mut row)) = self.questions.pop_first()
        {
            let form = self.sites[site].form;
            let asked = form.timers().map(|it| supply.grounding.possible(it.asked));
            let is_asked = asked.is_some_and(|asked| asked.contains(&row));
            if matches!(form, Form::Every(_) | Form::During(_)) {
                self.set_alarm((site, row), is_asked, supply);
                outcome = meter
                    .check()
                    .and_then(|()| meter.has_room(self.extra_bytes));
            } else if let Some(duration) = row.pop() {
                let key = (site, row);
                self.set_timer(&key, duration, is_asked, supply);
                touched.insert(key);
            }
        }
        // Only now, so that a duration that replaces another never leaves an operand without one.
        for key in touched {
            self.refresh_operand(&key, supply);
        }
        outcome.map(|()| self.changed.len() > before)
    }

    /// Takes back the events of `&every`. Returns whether there were any.
    pub(crate) fn end_ticks(&mut self, supply: &mut Supply<'_>) -> bool {
        let any = !self.ticks.is_empty();
        for (predicate, row) in self.ticks.drain(..) {
            supply.put(predicate, &row, None, false);
        }
        any
    }

    fn complain(&mut self, site: usize, complaint: String) {
        self.complaints.entry(site).or_insert(complaint);
    }
}

/// Replaces the deadline of a key.
fn reschedule(
    deadlines: &mut BTreeSet<(i64, Key)>,
    key: &Key,
    slot: &mut Option<i64>,
    time: Option<i64>,
) {
    if *slot == time {
        return;
    }
    if let Some(old) = std::mem::replace(slot, time) {
        deadlines.remove(&(old, key.clone()));
    }
    if let Some(time) = time {
        deadlines.insert((time, key.clone()));
    }
}
