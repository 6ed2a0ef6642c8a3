//! `was`, `for` and `within`: when each operand began and ended, and the timers that follow.

use std::collections::BTreeSet;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Key, Supply, Timekeeper, reschedule};
use crate::Fact;
use crate::analysis::temporal::{Form, milliseconds};
use crate::policy::Subject;
use crate::term::Value;

/// What a fact of a lineage is taken to weigh.
const FACT_BYTES: usize = 256;

/// The facts that a remembered atom rested on.
pub(crate) type Lineage = Arc<[Fact]>;

/// The last stretch of time in which an operand held.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub since: i64,
    /// `None` while it holds.
    pub until: Option<i64>,
    /// Empty for `for`, whose operand is there to be asked.
    pub lineage: Lineage,
}

#[derive(Debug, Default)]
pub(super) struct Operand {
    pub record: Option<Record>,
    /// Under policies, the group of its `kept` fact.
    group: Option<i64>,
    timers: SmallVec<[Timer; 1]>,
    deadline: Option<i64>,
}

#[derive(Debug)]
struct Timer {
    duration: Value,
    milliseconds: i64,
    /// Whether the rules have its `timely` fact.
    is_timely: bool,
}

impl Operand {
    pub(super) fn durations(&self) -> impl Iterator<Item = Value> {
        self.timers.iter().map(|timer| timer.duration)
    }

    fn has_ended(&self) -> bool {
        self.record.as_ref().is_some_and(|it| it.until.is_some())
    }
}

impl Timer {
    /// When it runs out, if it is running: `for` from the start, and `within` from the end.
    fn end(&self, form: Form, record: Option<&Record>) -> Option<i64> {
        let start = match form {
            Form::For { .. } => record?.since,
            _ => record?.until?,
        };
        Some(start.saturating_add(self.milliseconds))
    }
}

impl Timekeeper {
    pub(crate) fn record(&self, key: &Key) -> Option<&Record> {
        self.operands.get(key)?.record.as_ref()
    }

    /// The duration that runs out at the operand's deadline.
    pub(crate) fn next_duration(&self, key: &Key) -> Option<Value> {
        let operand = self.operands.get(key)?;
        let form = self.sites[key.0].form;
        let is_next = |it: &&Timer| it.end(form, operand.record.as_ref()) == operand.deadline;
        Some(operand.timers.iter().find(is_next)?.duration)
    }

    /// The operands that must be [observed](Self::observe), or else [doubted](Self::doubt) again.
    pub(crate) fn take_doubtful(&mut self) -> BTreeSet<Key> {
        std::mem::take(&mut self.doubtful)
    }

    pub(crate) fn doubt(&mut self, key: Key) {
        self.doubtful.insert(key);
    }

    /// Notes that an operand held in the round that is ending, with this lineage, or that it did not.
    pub(crate) fn observe(&mut self, key: &Key, held: Option<Lineage>, supply: &mut Supply<'_>) {
        let form = self.sites[key.0].form;
        let now = self.now;
        let record = self.operands.get_mut(key).and_then(|it| it.record.as_mut());
        match (held, record) {
            (Some(lineage), record) => {
                let unbroken = record.filter(|record| record.until.is_none());
                let record = Record {
                    since: unbroken.map_or(now, |record| record.since),
                    until: None,
                    lineage,
                };
                self.set_record(key, Some(record), supply);
            }
            (None, Some(record)) if matches!(form, Form::Within { .. }) => {
                record.until.get_or_insert(now);
                if self.operands[key].timers.is_empty() {
                    self.set_record(key, None, supply);
                }
            }
            (None, Some(_)) => self.set_record(key, None, supply),
            (None, None) => return,
        }
        self.refresh_operand(key, supply);
    }

    /// Forgets that an operand has held. Returns whether that was remembered.
    pub(crate) fn forget(&mut self, key: &Key, supply: &mut Supply<'_>) -> bool {
        let was_known = self.record(key).is_some();
        self.set_record(key, None, supply);
        self.refresh_operand(key, supply);
        self.doubt(key.clone());
        was_known
    }

    /// Replaces an operand's record, and its `kept` fact with it.
    pub(super) fn set_record(
        &mut self,
        key: &Key,
        record: Option<Record>,
        supply: &mut Supply<'_>,
    ) {
        let operand = self.operands.entry(key.clone()).or_default();
        let old = std::mem::replace(&mut operand.record, record);
        let size = |record: &Option<Record>| record.as_ref().map_or(0, |it| it.lineage.len());
        self.extra_bytes += size(&operand.record) * FACT_BYTES;
        self.extra_bytes -= size(&old) * FACT_BYTES;
        let Some(kept) = self.sites[key.0].form.kept() else {
            return;
        };
        let Some((governor, layout)) = supply.policies.as_deref_mut() else {
            if old.is_some() != operand.record.is_some() {
                supply.put(kept, &key.1, None, operand.record.is_some());
                self.changed.push(key.clone());
            }
            return;
        };
        let given = layout.given[&kept];
        let group = operand.record.as_ref().map(|record| {
            let sources = record.lineage.iter();
            governor.enter_jointly(sources.map(|it| (Subject::of(it), it.source.remembered())))
        });
        let old_group = std::mem::replace(&mut operand.group, group);
        if let Some(old_group) = old_group {
            governor.leave_jointly(old_group);
        }
        if old_group != group {
            for (group, holds) in [(old_group, false), (group, true)] {
                if let Some(group) = group {
                    let group = supply.grounding.database.terms.integer(group);
                    supply.put(given, &key.1, Some(group), holds);
                }
            }
            self.changed.push(key.clone());
        }
    }

    /// Adds or removes a timer. The operand must be refreshed afterwards.
    pub(super) fn set_timer(
        &mut self,
        key: &Key,
        duration: Value,
        is_asked: bool,
        supply: &mut Supply<'_>,
    ) {
        let timers = &mut self.operands.entry(key.clone()).or_default().timers;
        match timers.iter().position(|timer| timer.duration == duration) {
            None if is_asked => match milliseconds(duration, supply.grounding.terms()) {
                Ok(milliseconds) => timers.push(Timer {
                    duration,
                    milliseconds,
                    is_timely: false,
                }),
                Err(complaint) => self.complain(key.0, complaint),
            },
            Some(slot) if !is_asked => {
                if timers.swap_remove(slot).is_timely
                    && let Some(predicates) = self.sites[key.0].form.timers()
                {
                    supply.put(predicates.answer, &key.1, Some(duration), false);
                    self.changed.push(key.clone());
                }
            }
            _ => {}
        }
    }

    /// Brings an operand's `timely` facts and its deadline up to the present time, and forgets
    /// the operand if every `within` has run out.
    pub(super) fn refresh_operand(&mut self, key: &Key, supply: &mut Supply<'_>) {
        let form = self.sites[key.0].form;
        let Some(operand) = self.operands.get_mut(key) else {
            return;
        };
        let mut deadline: Option<i64> = None;
        for timer in &mut operand.timers {
            let end = timer.end(form, operand.record.as_ref());
            let has_run_out = end.map_or(timer.milliseconds == 0, |end| end <= self.now);
            if let Some(end) = end.filter(|_| !has_run_out) {
                deadline = Some(deadline.map_or(end, |other| other.min(end)));
            }
            let is_timely = has_run_out == matches!(form, Form::For { .. });
            if timer.is_timely != is_timely
                && let Some(predicates) = form.timers()
            {
                timer.is_timely = is_timely;
                supply.put(predicates.answer, &key.1, Some(timer.duration), is_timely);
                self.changed.push(key.clone());
            }
        }
        reschedule(&mut self.deadlines, key, &mut operand.deadline, deadline);
        if operand.has_ended() && operand.timers.is_empty() {
            // A rule may yet ask about it in this round.
            self.doubtful.insert(key.clone());
        } else if operand.has_ended() && deadline.is_none() {
            self.set_record(key, None, supply);
        } else if operand.record.is_none() && operand.timers.is_empty() {
            self.operands.remove(key);
        }
    }
}
