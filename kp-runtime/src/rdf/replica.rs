//! A copy of what a KP's rules read of another space.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use liitu_protocol::{Assertion, Blackboard, Error, Pattern, Publisher, Result};

use crate::space_follower::{Connect, Reporter, SpaceFollower, View};
use crate::status::Monitor;

/// How far a replica can be relied on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Health {
    /// Whether the space has been read at all.
    pub is_filled: bool,
    /// Why it cannot be read now.
    pub trouble: Option<String>,
}

#[derive(Default)]
pub(super) struct Replica {
    /// Whether each assertion has come or gone, in whole commits. Changes that cancel out leave no
    /// entry, so this stays bounded however long the KP is busy.
    pub pending: HashMap<Assertion, bool>,
    pub health: Health,
}

impl Replica {
    pub(super) fn start(
        name: &str,
        connect: Arc<Connect>,
        patterns: Vec<Pattern>,
        kp: Publisher,
        monitor: Arc<Monitor>,
    ) -> SpaceFollower<Self> {
        let name = format!("rdf of {name}");
        let mut copy = HashSet::new();
        SpaceFollower::start(
            name,
            Ok(connect),
            kp,
            monitor,
            Self::default(),
            move |space, reporter| follow(space, &patterns, &mut copy, reporter),
        )
    }

    fn note<'a>(&mut self, assertions: impl Iterator<Item = &'a Assertion>, present: bool) {
        for assertion in assertions {
            match self.pending.entry(assertion.clone()) {
                Entry::Occupied(opposite) => {
                    opposite.remove();
                }
                Entry::Vacant(place) => {
                    place.insert(present);
                }
            }
        }
    }
}

impl View for Replica {
    fn fail(&mut self, error: &Error) {
        self.health.trouble = Some(error.to_string());
    }

    fn is_answered(&self) -> bool {
        self.health != Health::default()
    }
}

/// `copy` outlives a connection, so that the next one reports only what differs.
fn follow(
    space: &dyn Blackboard,
    patterns: &[Pattern],
    copy: &mut HashSet<Assertion>,
    reporter: &Reporter<Replica>,
) -> Result<()> {
    let (snapshot, mut watch) = space.watch(patterns)?;
    let former = std::mem::replace(copy, HashSet::from_iter(snapshot.assertions));
    reporter.report(|replica| {
        replica.note(former.difference(copy), false);
        replica.note(copy.difference(&former), true);
        replica.health = Health {
            is_filled: true,
            trouble: None,
        };
    });
    drop(former);
    reporter.attach(&watch);
    while !reporter.is_stopped() {
        for commit in watch.wait(None)?.commits {
            reporter.report(|replica| {
                replica.note(commit.removed.iter().filter(|it| copy.remove(*it)), false);
                let added = commit.added.iter();
                replica.note(added.filter(|&it| copy.insert(it.clone())), true);
            });
        }
    }
    Ok(())
}
