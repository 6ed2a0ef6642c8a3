//! Recognizes steps that undo each other for ever.
//!
//! Each step's commit names the KPs whose steps led to it. A commit that leads back to this KP is
//! an *echo*. The echoes since the last cause from outside add up to a state, and a step from a
//! state met before is a *repeat*. The number of repeats in a row travels round the loop with the
//! commits, and any KP that meets a new state sets it to zero. So a loop in which someone counts
//! goes on, and so does one that a device keeps setting off.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use liitu_protocol::{Commit, Publisher, Step};

/// Repeats in a row that make a cycle. KPs that each see part of a loop can repeat for a while.
const REPEAT_LIMIT: u32 = 64;
/// Bounds on memory: longer cycles, and loops of more KPs, go unnoticed.
const STATE_LIMIT: usize = 1 << 16;
const CAUSE_LIMIT: usize = 64;

/// The KPs that led to a step, each once, the most recent last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Causes(Vec<Publisher>);

impl Causes {
    /// Adds the KPs behind `commit`. A device's commit has none.
    pub(crate) fn extend(&mut self, commit: &Commit) {
        let Some(step) = &commit.step else { return };
        for cause in step.causes.iter().chain([&commit.publisher]) {
            self.0.retain(|known| known != cause);
            if self.0.len() == CAUSE_LIMIT {
                self.0.remove(0);
            }
            self.0.push(cause.clone());
        }
    }
}

pub(crate) struct Cycles {
    name: Publisher,
    hasher: RandomState,
    /// The exclusive or of the hashes of all assertions that echoes made or ended.
    state: u64,
    seen: HashSet<u64>,
    /// What led to the step in hand.
    causes: Causes,
    repeats: u32,
}

impl Cycles {
    pub(crate) fn new(name: Publisher) -> Self {
        Self {
            name,
            hasher: RandomState::new(),
            state: 0,
            seen: HashSet::new(),
            causes: Causes::default(),
            repeats: 0,
        }
    }

    pub(crate) fn is_echo(&self, commit: &Commit) -> bool {
        let step = commit.step.as_ref();
        step.is_some_and(|step| commit.publisher == self.name || step.causes.contains(&self.name))
    }

    /// Takes in an echo, which is the cause of the next step if it `triggers` one.
    pub(crate) fn hear(&mut self, echo: &Commit, triggers: bool) {
        // What a step notes in a named graph, such as the time that it covers, is no action.
        let changes = echo.added.iter().chain(&echo.removed);
        for assertion in changes.filter(|it| it.quad.graph.is_none()) {
            let stamp = &assertion.stamp;
            let identity = (&assertion.quad, &stamp.publisher, stamp.maintained);
            self.state ^= self.hasher.hash_one(identity);
        }
        if triggers {
            self.causes = Causes::default();
            self.causes.extend(echo);
            self.repeats = echo.step.as_ref().map_or(0, |step| step.repeats);
        }
    }

    /// Something outside the loop has changed what the KP does, so the past predicts nothing.
    pub(crate) fn restart(&mut self, causes: Causes) {
        self.seen = HashSet::new();
        self.causes = causes;
        self.repeats = 0;
    }

    /// What to say about the step in hand.
    pub(crate) fn step(&self) -> Step {
        let mut step = Step::default();
        step.causes = self.causes.0.clone();
        if self.seen.contains(&self.state) {
            step.repeats = self.repeats.saturating_add(1);
        }
        step
    }

    /// Ends the step in hand. If it `committed` and completes a cycle, returns the cycle's KPs.
    /// That last commit carries the count on, so that the others are suspended too.
    pub(crate) fn finish(&mut self, committed: bool) -> Option<Vec<Publisher>> {
        let step = self.step();
        self.causes = Causes::default();
        self.repeats = 0;
        if !committed {
            return None;
        }
        if self.seen.len() == STATE_LIMIT {
            self.seen.clear();
        }
        self.seen.insert(self.state);
        let start = step.causes.iter().position(|cause| *cause == self.name)?;
        (step.repeats >= REPEAT_LIMIT).then(|| step.causes[start..].to_vec())
    }
}
