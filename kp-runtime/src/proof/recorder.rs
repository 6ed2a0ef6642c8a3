//! Gives a step's transaction the proofs of its actions, at a bounded cost.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use liitu_protocol::{Note, Pattern, Quad, Transaction};

use super::Proof;
use super::note::Draft;
use crate::step::pending_writes::Action;

/// A step's actions share this many nodes, each getting a number within the range.
const NODES_PER_STEP: usize = 1_000_000;
const MIN_NODES: usize = 25;
pub(crate) const MAX_NODES: usize = 200;
/// Past this, or past its time, a step's remaining actions are recorded as unexplained.
const MAX_BYTES: usize = 24 << 20;
/// A step with more triples keeps its proofs across conflicts, or it could never fit in a turn.
const MAX_REDONE: usize = 64;

/// The notes of the step in progress.
pub(crate) struct Recorder {
    time: Duration,
    notes: Vec<Note>,
    covered: BTreeMap<Quad, Vec<Action>>,
}

impl Recorder {
    /// Each attempt at the step may spend `time` on proofs.
    pub(crate) fn new(time: Duration) -> Self {
        Self {
            time,
            notes: Vec::new(),
            covered: BTreeMap::new(),
        }
    }

    /// Adds notes to an attempt at the step. `prove` is given an action and a limit of nodes.
    pub(crate) fn annotate(
        &mut self,
        transaction: &mut Transaction,
        mut prove: impl FnMut(Action, &Quad, usize) -> Option<Proof>,
    ) {
        let mut due = actions(transaction);
        let limit = (NODES_PER_STEP / due.len().max(1)).clamp(MIN_NODES, MAX_NODES);
        if due.len() <= MAX_REDONE {
            *self = Self::new(self.time);
        }
        due.retain(|quad, actions| self.covered.get(quad) != Some(actions));

        let started = Instant::now();
        let mut bytes: usize = self.notes.iter().map(|note| note.text.len()).sum();
        let mut remaining = due.iter().peekable();
        while remaining.peek().is_some() {
            let mut note = Note::default();
            let mut draft = Draft::default();
            while let Some((quad, actions)) = remaining.next_if(|_| !draft.is_full()) {
                for &action in actions {
                    match action {
                        Action::Delete => note.deleted.push(quad.clone()),
                        _ => note.asserted.push(quad.clone()),
                    }
                    if bytes < MAX_BYTES
                        && started.elapsed() < self.time
                        && let Some(proof) = prove(action, quad, limit)
                    {
                        draft.add(action, quad, &proof);
                    }
                }
            }
            note.text = draft.finish().into();
            bytes += note.text.len();
            self.notes.push(note);
        }
        self.covered.extend(due);
        transaction.notes.clone_from(&self.notes);
    }
}

/// What the transaction does to each triple.
fn actions(transaction: &Transaction) -> BTreeMap<Quad, Vec<Action>> {
    let mut actions = BTreeMap::<_, Vec<_>>::new();
    let mut add = |action, quad| actions.entry(quad).or_default().push(action);
    for quad in transaction.delete.iter().filter_map(only_match) {
        add(Action::Delete, quad);
    }
    for quad in &transaction.insert {
        add(Action::Insert, quad.clone());
    }
    for batch in &transaction.assert {
        let action = if batch.maintained {
            Action::Maintain
        } else {
            Action::Insert
        };
        batch.triples.iter().for_each(|it| add(action, it.clone()));
    }
    actions
}

fn only_match(pattern: &Pattern) -> Option<Quad> {
    let pattern = pattern.clone();
    Some(Quad::new(
        pattern.subject?,
        pattern.predicate?,
        pattern.object?,
    ))
}
