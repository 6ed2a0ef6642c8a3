//! The checker. Commit numbers claim an order, so it replays that order and needs no search.
//!
//! Numbers that no client was given belong to other publishers, who leave the cells alone.

use std::collections::{BTreeMap, BTreeSet};

use super::{Call, Cell, Condition, Heard, History, Outcome, Subscriber, Values, Write};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Violation {
    NumberReused,
    WrongRead,
    NotSerializable,
    NeedlessConflict,
    BackInTime,
    WrongSnapshot,
    MissedEvent,
    WrongEvent,
}

/// The first violation, and what shows it.
type Verdict = Result<(), (Violation, String)>;

/// Checks all that holds also where a replica may lag behind what other clients have seen.
pub(crate) fn check(history: &History) -> Verdict {
    let model = Model::replay(history)?;
    for read in &history.reads {
        let expected = model.at(read.call.seq);
        require(read.values == *expected, Violation::WrongRead, || {
            format!("{read:?}, where the model has {expected:?}")
        })?;
    }
    for write in &history.writes {
        if let Some(condition) = &write.condition {
            model.check_condition(write, condition)?;
        }
    }
    check_order(history, |_| true, Reads::MayLag)?;
    for client in BTreeSet::from_iter(history.reads.iter().map(|read| read.call.client)) {
        check_order(history, |call| call.client == client, Reads::AreFresh)?;
    }
    let mut subscribers = history.subscribers.iter();
    subscribers.try_for_each(|subscriber| model.check_subscriber(subscriber))
}

/// Checks too that every read has all that anyone was told before it began.
pub(crate) fn check_linearizable(history: &History) -> Verdict {
    check(history)?;
    check_order(history, |_| true, Reads::AreFresh)
}

fn require(holds: bool, violation: Violation, evidence: impl FnOnce() -> String) -> Verdict {
    holds.then_some(()).ok_or_else(|| (violation, evidence()))
}

#[derive(PartialEq)]
enum Reads {
    AreFresh,
    MayLag,
}

/// Commit numbers must agree with the order in time of those `chosen` calls that do not overlap.
fn check_order(history: &History, chosen: impl Fn(&Call) -> bool, freshness: Reads) -> Verdict {
    let reads = history.reads.iter().map(|read| (read.call, false));
    let writes = history.writes.iter();
    let writes = writes.map(|write| (write.call, write.outcome == Outcome::Committed));
    let mut calls = Vec::from_iter(reads.chain(writes).filter(|(call, _)| chosen(call)));
    calls.sort_by_key(|(call, _)| call.answered);
    let mut highest = vec![0];
    for (index, (call, _)) in calls.iter().enumerate() {
        highest.push(call.seq.max(highest[index]));
    }
    for (call, is_commit) in &calls {
        let known = highest[calls.partition_point(|(earlier, _)| earlier.answered < call.sent)];
        let in_order = match is_commit {
            true => call.seq > known,
            false => call.seq >= known || freshness == Reads::MayLag,
        };
        require(in_order, Violation::BackInTime, || {
            format!("{call:?} was sent when commit {known} was known")
        })?;
    }
    Ok(())
}

/// The cells after each commit of a client, and at 0.
struct Model(BTreeMap<u64, Values>);

impl Model {
    fn replay(history: &History) -> Result<Self, (Violation, String)> {
        let mut commits = Vec::from_iter(history.writes_with(Outcome::Committed));
        commits.sort_by_key(|write| write.call.seq);
        let mut values = Values::new();
        let mut states = BTreeMap::from([(0, Values::new())]);
        for write in commits {
            values.retain(|(cell, _)| !write.sets.contains_key(cell));
            let sets = write.sets.iter();
            values.extend(sets.filter_map(|(cell, value)| Some((*cell, (*value)?))));
            let is_new = states.insert(write.call.seq, values.clone()).is_none();
            require(is_new, Violation::NumberReused, || format!("{write:?}"))?;
        }
        Ok(Self(states))
    }

    fn at(&self, seq: u64) -> &Values {
        self.0.range(..=seq).next_back().unwrap().1
    }

    fn view(&self, seq: u64, cells: &BTreeSet<Cell>) -> Values {
        let values = self.at(seq).iter().copied();
        values.filter(|(cell, _)| cells.contains(cell)).collect()
    }

    /// The first commit after `since`, and up to `until`, that changed one of `cells`.
    fn first_change(&self, since: u64, until: u64, cells: &BTreeSet<Cell>) -> Option<u64> {
        let before = self.view(since, cells);
        let later = self.0.range(since + 1..).map(|(seq, _)| *seq);
        later
            .take_while(|seq| *seq <= until)
            .find(|seq| self.view(*seq, cells) != before)
    }

    fn check_condition(&self, write: &Write, Condition { since, cells }: &Condition) -> Verdict {
        let seq = write.call.seq;
        match write.outcome {
            Outcome::Committed => {
                let change = self.first_change(*since, seq - 1, cells);
                require(change.is_none(), Violation::NotSerializable, || {
                    format!("{write:?} overlooked commit {change:?}")
                })
            }
            Outcome::Conflict => {
                let change = self.first_change(*since, seq, cells);
                require(change.is_some(), Violation::NeedlessConflict, || {
                    format!("{write:?}")
                })
            }
            Outcome::TooOld => Ok(()),
        }
    }

    fn check_subscriber(&self, Subscriber { cells, heard }: &Subscriber) -> Verdict {
        let mut reached = 0;
        for (seq, message) in heard {
            let evidence = || format!("{message:?} at {seq}, after {reached}, for {cells:?}");
            require(*seq >= reached, Violation::BackInTime, evidence)?;
            let now = self.view(*seq, cells);
            let change = self.first_change(reached, *seq, cells);
            match message {
                Heard::Snapshot(values) => {
                    require(*values == now, Violation::WrongSnapshot, evidence)?;
                }
                Heard::Event { added, removed } => {
                    let is_next = change.is_none_or(|first| first == *seq);
                    require(is_next, Violation::MissedEvent, evidence)?;
                    let before = self.view(reached, cells);
                    let fits = *added == &now - &before && *removed == &before - &now;
                    require(change.is_some() && fits, Violation::WrongEvent, evidence)?;
                }
                Heard::Resumed | Heard::Synced => {
                    require(change.is_none(), Violation::MissedEvent, evidence)?;
                }
            }
            reached = *seq;
        }
        let unheard = self.first_change(reached, u64::MAX, cells);
        require(unheard.is_none(), Violation::MissedEvent, || {
            format!("the subscriber to {cells:?} never heard of commit {unheard:?}")
        })
    }
}
