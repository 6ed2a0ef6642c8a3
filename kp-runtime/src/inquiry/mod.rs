//! Asks running KPs why they do not assert a triple.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

use liitu_asp::Symbol;
use liitu_protocol::{Pattern, Publisher};

use crate::Kp;
use crate::proof::{Attempt, Obstacle};
use crate::status::Monitor;

/// How many KPs a missing triple is followed through, and how many triples are asked about in all.
const MAX_DEPTH: usize = 4;
const MAX_QUESTIONS: usize = 20;

/// A question for a KP's thread, which answers between its steps or drops the question.
pub(crate) struct Question {
    /// A constant that is spelled like a variable is any term.
    pub triple: [Symbol; 3],
    /// Whether the KP's own rules miss the triple.
    pub is_own: bool,
    pub reply: SyncSender<Vec<Attempt>>,
}

/// The KPs to ask why a triple is absent. It keeps none of them running.
#[derive(Default)]
pub struct Inquiry {
    kps: BTreeMap<Publisher, Arc<Monitor>>,
}

/// What an [`Inquiry`] has found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Findings {
    /// Each rule that could assert the triple, with what keeps it from doing so.
    pub why_not: Vec<Attempt>,
    /// The KPs that gave no answer in time, or that seal what they conclude.
    pub unanswered: BTreeSet<Publisher>,
}

struct Progress {
    end: Instant,
    questions: usize,
    unanswered: BTreeSet<Publisher>,
}

impl Inquiry {
    /// Adds a KP to ask.
    pub fn add(&mut self, name: Publisher, kp: &Kp) {
        self.kps.insert(name, kp.monitor());
    }

    /// Asks every KP why no triple matches, and then about the triples that their rules miss. It blocks for `patience`
    /// at most.
    pub fn why_not(&self, pattern: &Pattern, patience: Duration) -> Findings {
        // Rules write only to the default graph.
        if pattern.graph != Pattern::default().graph {
            return Findings::default();
        }
        let triple =
            [&pattern.subject, &pattern.predicate, &pattern.object].map(|term| match term {
                Some(term) => term.as_rdf().into(),
                None => Symbol::function("_", []),
            });
        let mut progress = Progress {
            end: Instant::now() + patience,
            questions: 0,
            unanswered: BTreeSet::new(),
        };
        let why_not = self.ask(&mut vec![triple], None, &mut progress);
        Findings {
            why_not,
            unanswered: progress.unanswered,
        }
    }

    /// Asks about the last triple of `path`, which the rules of the KP `asker` miss.
    fn ask(
        &self,
        path: &mut Vec<[Symbol; 3]>,
        asker: Option<&Publisher>,
        progress: &mut Progress,
    ) -> Vec<Attempt> {
        progress.questions += 1;
        let mut replies = Vec::new();
        for (name, monitor) in &self.kps {
            if !progress.unanswered.contains(name) {
                let (reply, receiver) = mpsc::sync_channel(1);
                monitor.ask(Question {
                    triple: path[path.len() - 1].clone(),
                    is_own: asker == Some(name),
                    reply,
                });
                replies.push((name, receiver));
            }
        }
        let mut answers = Vec::new();
        for (name, receiver) in replies {
            match receiver.recv_timeout(progress.end.saturating_duration_since(Instant::now())) {
                Ok(attempts) => answers.extend(attempts.into_iter().map(|it| (name, it))),
                Err(_) => _ = progress.unanswered.insert(name.clone()),
            }
        }
        for (name, attempt) in &mut answers {
            attempt.kp = Some(name.to_string());
            for obstacle in &mut attempt.blocked_by {
                self.follow(obstacle, name, path, progress);
            }
        }
        answers.into_iter().map(|(_, attempt)| attempt).collect()
    }

    fn follow(
        &self,
        obstacle: &mut Obstacle,
        kp: &Publisher,
        path: &mut Vec<[Symbol; 3]>,
        progress: &mut Progress,
    ) {
        let inner = obstacle.why_not.iter_mut();
        for inner in inner.flat_map(|attempt| &mut attempt.blocked_by) {
            self.follow(inner, kp, path, progress);
        }
        let missing = obstacle.missing.as_ref().and_then(Symbol::as_function);
        let Some(("triple", [subject, predicate, object])) = missing else {
            return;
        };
        let triple = [subject, predicate, object].map(Symbol::clone);
        let has_room = path.len() < MAX_DEPTH && progress.questions < MAX_QUESTIONS;
        if !has_room || path.contains(&triple) || Instant::now() >= progress.end {
            obstacle.cut = true;
            return;
        }
        path.push(triple);
        obstacle.why_not.extend(self.ask(path, Some(kp), progress));
        path.pop();
    }
}
