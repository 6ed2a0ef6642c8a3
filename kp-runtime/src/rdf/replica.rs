//! A thread that copies what a KP's rules read of another space.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use liitu_protocol::{Assertion, Blackboard, ErrorKind, Interrupter, Pattern, Publisher, Result};
use parking_lot::{Condvar, Mutex};

use crate::guests::Connect;
use crate::status::Monitor;

const RETRY: Duration = Duration::from_secs(1);
/// How often a KP that waits for a first copy looks whether it is being stopped.
const STOP_CHECK: Duration = Duration::from_millis(20);

/// A space that is slow or gone never holds up a step, nor the KP's stopping, so nothing waits
/// for the thread.
pub(super) struct Replica(Arc<Shared>);

/// How far a replica can be relied on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Health {
    /// Whether the space has been read at all.
    pub is_filled: bool,
    /// Why it cannot be read now.
    pub trouble: Option<String>,
}

struct Shared {
    monitor: Arc<Monitor>,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// Whether each assertion has come or gone. Changes that cancel out leave no entry, so this
    /// stays bounded however long the KP is busy.
    pending: HashMap<Assertion, bool>,
    health: Health,
    stopped: bool,
    interrupter: Option<Interrupter>,
}

impl Replica {
    pub fn start(
        name: &str,
        connect: Arc<Connect>,
        patterns: Vec<Pattern>,
        kp: Publisher,
        monitor: Arc<Monitor>,
    ) -> Self {
        let shared = Arc::new(Shared {
            monitor,
            state: Mutex::default(),
            changed: Condvar::new(),
        });
        let own = shared.clone();
        let thread = thread::Builder::new().name(format!("rdf of {name}"));
        if let Err(cause) = thread.spawn(move || own.run(&*connect, &patterns, &kp)) {
            shared.state.lock().health.trouble = Some(cause.to_string());
        }
        Self(shared)
    }

    /// Waits until the space has been read or has failed, at most until `end`.
    pub fn await_answer(&self, end: Instant) {
        let mut state = self.0.state.lock();
        while state.health == Health::default()
            && Instant::now() < end
            && !self.0.monitor.is_stopping()
        {
            self.0.changed.wait_for(&mut state, STOP_CHECK);
        }
    }

    /// Whether there is anything to [take](Self::take) for one who knows of this health.
    pub fn has_news(&self, known: &Health) -> bool {
        let state = self.0.state.lock();
        !state.pending.is_empty() || state.health != *known
    }

    /// The changes since the last call, which are those of whole commits.
    pub fn take(&self) -> (HashMap<Assertion, bool>, Health) {
        let mut state = self.0.state.lock();
        (std::mem::take(&mut state.pending), state.health.clone())
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.stopped = true;
        state.interrupter.iter().for_each(Interrupter::interrupt);
        self.0.changed.notify_all();
    }
}

impl Shared {
    fn run(&self, connect: &Connect, patterns: &[Pattern], kp: &Publisher) {
        let mut copy = HashSet::new();
        while let Err(error) = connect(kp).and_then(|it| self.follow(&*it, patterns, &mut copy)) {
            if !matches!(error.kind(), ErrorKind::TooSlow | ErrorKind::Gone) {
                self.report(|state| state.health.trouble = Some(error.to_string()));
            }
            let mut state = self.state.lock();
            self.changed
                .wait_while_for(&mut state, |it| !it.stopped, RETRY);
            if state.stopped {
                return;
            }
        }
    }

    /// Returns `Ok` when the replica is stopped.
    fn follow(
        &self,
        space: &dyn Blackboard,
        patterns: &[Pattern],
        copy: &mut HashSet<Assertion>,
    ) -> Result<()> {
        let (snapshot, mut watch) = space.watch(patterns)?;
        let former = std::mem::replace(copy, HashSet::from_iter(snapshot.assertions));
        self.report(|state| {
            state.note(former.difference(copy), false);
            state.note(copy.difference(&former), true);
            state.health = Health {
                is_filled: true,
                trouble: None,
            };
            state.interrupter = Some(watch.interrupter());
        });
        drop(former);
        while !self.state.lock().stopped {
            for commit in watch.wait(None)?.commits {
                self.report(|state| {
                    state.note(commit.removed.iter().filter(|it| copy.remove(*it)), false);
                    let added = commit.added.iter();
                    state.note(added.filter(|&it| copy.insert(it.clone())), true);
                });
            }
        }
        Ok(())
    }

    fn report(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock());
        self.changed.notify_all();
        self.monitor.wake();
    }
}

impl State {
    fn note<'a>(&mut self, assertions: impl Iterator<Item = &'a Assertion>, present: bool) {
        for assertion in assertions {
            match self.pending.entry(assertion.clone()) {
                Entry::Occupied(opposite) => _ = opposite.remove(),
                Entry::Vacant(place) => _ = place.insert(present),
            }
        }
    }
}
