//! Gives a step's transaction the proofs of its actions, at a bounded cost.

use std::sync::mpsc::sync_channel;
use std::thread;
use std::time::{Duration, Instant};

use liitu_asp::SharedExplanation;
use liitu_protocol::{Note, Pattern, Quad, Transaction};

use super::Proof;
use super::note::{self, Draft};
use crate::kp::STACK_BYTES;
use crate::step::pending_writes::Action;

/// A step's actions share this many nodes, each getting a number within the range.
const NODES_PER_STEP: usize = 1_000_000;
const MIN_NODES: usize = 25;
pub(crate) const MAX_NODES: usize = 200;
/// Past this, or past its time, a step's remaining actions are recorded as unexplained.
const MAX_BYTES: usize = 24 << 20;
/// A step with more actions proves them together. It also keeps its proofs across conflicts, or it
/// could never fit in a turn.
const FEW_ACTIONS: usize = 64;

/// Actions in the order of their triples. A triple has one note for all of its actions.
pub(crate) type Actions = [(Quad, Action)];

/// Knows why a step's actions are due. Each proof has about `limit` nodes.
pub(crate) trait Prover {
    fn prove(&mut self, action: Action, quad: &Quad, limit: usize) -> Option<Proof>;

    /// Proves the first of `actions`. `None` if each needs a proof of its own.
    fn prove_together(&mut self, actions: &Actions, limit: usize) -> Option<SharedExplanation>;
}

/// The notes of the step in progress.
pub(crate) struct Recorder {
    time: Duration,
    notes: Vec<Note>,
    bytes: usize,
    /// The actions of the last attempt, which the notes cover.
    covered: Vec<(Quad, Action)>,
}

impl Recorder {
    /// Each attempt at the step may spend `time` on proofs.
    pub(crate) fn new(time: Duration) -> Self {
        Self {
            time,
            notes: Vec::new(),
            bytes: 0,
            covered: Vec::new(),
        }
    }

    /// Adds notes to an attempt at the step.
    pub(crate) fn annotate(&mut self, transaction: &mut Transaction, prover: &mut impl Prover) {
        let all = actions(transaction);
        let limit = (NODES_PER_STEP / all.len().max(1)).clamp(MIN_NODES, MAX_NODES);
        if all.len() <= FEW_ACTIONS {
            *self = Self::new(self.time);
        }
        let triples = all.chunk_by(|one, other| one.0 == other.0);
        let uncovered = triples.filter(|it| actions_on(&it[0].0, &self.covered) != *it);
        let due = Vec::from_iter(uncovered.flatten().cloned());
        self.covered = all;

        let deadline = Instant::now() + self.time;
        let mut shared = Vec::new();
        if due.len() > FEW_ACTIONS {
            let room = MAX_BYTES.saturating_sub(self.bytes);
            shared = shared_notes(&due, limit, prover, deadline, room);
        }
        let taken = shared.iter().map(|(_, actions)| actions.len()).sum();
        for (text, actions) in shared.into_iter().chain([(None, &due[taken..])]) {
            match text {
                Some(text) => self.add_note(text, actions),
                None => self.prove_separately(actions, limit, prover, deadline),
            }
        }
        transaction.notes.clone_from(&self.notes);
    }

    fn prove_separately(
        &mut self,
        mut actions: &Actions,
        limit: usize,
        prover: &mut impl Prover,
        deadline: Instant,
    ) {
        while !actions.is_empty() {
            let mut draft = Draft::default();
            let mut count = 0;
            let mut triples = actions.chunk_by(|one, other| one.0 == other.0);
            while !draft.is_full()
                && let Some(triple) = triples.next()
            {
                for (quad, action) in triple {
                    if self.bytes < MAX_BYTES
                        && Instant::now() < deadline
                        && let Some(proof) = prover.prove(*action, quad, limit)
                    {
                        draft.add(*action, quad, &proof);
                    }
                }
                count += triple.len();
            }
            self.add_note(draft.finish(), &actions[..count]);
            actions = &actions[count..];
        }
    }

    fn add_note(&mut self, text: String, actions: &Actions) {
        let mut note = Note::default();
        for (quad, action) in actions {
            match action {
                Action::Delete => note.deleted.push(quad.clone()),
                _ => note.asserted.push(quad.clone()),
            }
        }
        self.bytes += text.len();
        note.text = text.into();
        self.notes.push(note);
    }
}

/// Notes of up to about `room` bytes on the first of `actions`, each with the run of actions that
/// it covers. A run whose graph is too large has no text. Another thread writes each graph out
/// while the next is traced.
fn shared_notes<'a>(
    mut actions: &'a Actions,
    limit: usize,
    prover: &mut impl Prover,
    deadline: Instant,
    mut room: usize,
) -> Vec<(Option<String>, &'a Actions)> {
    let (sender, graphs) = sync_channel::<(SharedExplanation, &Actions)>(1);
    let write = move || {
        let mut notes = Vec::new();
        while room > 0
            && let Ok((graph, actions)) = graphs.recv()
        {
            let text = note::of_shared(graph);
            room = room.saturating_sub(text.as_ref().map_or(0, String::len));
            notes.push((text, actions));
        }
        notes
    };
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("notes".into());
        let Ok(writer) = builder.stack_size(STACK_BYTES).spawn_scoped(scope, write) else {
            return Vec::new();
        };
        while !actions.is_empty()
            && Instant::now() < deadline
            && let Some(graph) = prover.prove_together(actions, limit)
        {
            let count = match actions.get(graph.roots().len()) {
                Some((next, _)) => actions.partition_point(|(quad, _)| quad < next),
                None => actions.len(),
            };
            if count == 0 || sender.send((graph, &actions[..count])).is_err() {
                break;
            }
            actions = &actions[count..];
        }
        drop(sender);
        writer.join().unwrap_or_default()
    })
}

fn actions_on<'a>(quad: &Quad, actions: &'a Actions) -> &'a Actions {
    let from = &actions[actions.partition_point(|it| it.0 < *quad)..];
    &from[..from.partition_point(|it| it.0 == *quad)]
}

fn actions(transaction: &Transaction) -> Vec<(Quad, Action)> {
    let deleted = transaction.delete.iter().filter_map(only_match);
    let mut actions = Vec::from_iter(deleted.map(|quad| (quad, Action::Delete)));
    let inserted = transaction.insert.iter();
    actions.extend(inserted.map(|quad| (quad.clone(), Action::Insert)));
    for batch in &transaction.assert {
        let action = if batch.maintained {
            Action::Maintain
        } else {
            Action::Insert
        };
        actions.extend(batch.triples.iter().map(|quad| (quad.clone(), action)));
    }
    actions.sort();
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
