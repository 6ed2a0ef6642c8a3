//! The other spaces that one KP's rules read.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_asp::Symbol;
use liitu_protocol::Publisher;

use super::replica::{Health, Replica};
use super::{RdfReads, fact, graph_name};
use crate::GuestSources;
use crate::space_follower::SpaceFollower;
use crate::status::Monitor;
use crate::step::reasoner::{Reasoner, Sources};

/// How long a starting KP waits for a space that neither answers nor fails.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct RdfSources {
    followed: Vec<Followed>,
    /// Warnings about the constants that name nothing.
    unknown: BTreeSet<String>,
}

struct Followed {
    name: Symbol,
    /// Whether a rule writes the name out, and does not just have a variable that might take it.
    is_needed: bool,
    replica: SpaceFollower<Replica>,
    /// As of the changes that the engine has.
    health: Health,
}

impl RdfSources {
    /// Starts to copy what the rules may read, and waits for the first copies.
    pub(crate) fn follow(
        reads: &RdfReads,
        configured: &GuestSources,
        kp: &Publisher,
        monitor: &Arc<Monitor>,
    ) -> Self {
        let mut followed = Vec::new();
        for (text, connect) in configured.rdf() {
            let name = Symbol::String(text.into());
            let patterns = reads.patterns_at(&name);
            if !patterns.is_empty() {
                let replica =
                    Replica::start(text, connect.clone(), patterns, kp.clone(), monitor.clone());
                followed.push(Followed {
                    is_needed: reads.constants().any(|it| *it == name),
                    replica,
                    health: Health::default(),
                    name,
                });
            }
        }
        let end = Instant::now() + PATIENCE;
        for source in &followed {
            source.replica.await_answer(end);
        }
        let is_known = |source: &Symbol| {
            graph_name(source).is_some() || followed.iter().any(|it| it.name == *source)
        };
        let unknown = reads.constants().filter(|it| !is_known(it)).map(|source| {
            format!(
                "`&rdf` finds nothing in {source}: the operator has configured no source of \
                 that name with --rdf-source"
            )
        });
        Self {
            unknown: unknown.collect(),
            followed,
        }
    }

    /// Whether it is time for [`Self::deliver`].
    pub(crate) fn have_news(&self) -> bool {
        self.followed.iter().any(Followed::has_news)
    }

    /// Gives the engine what has changed. Returns whether anything has.
    pub(crate) fn deliver(&mut self, reasoner: &mut Reasoner) -> bool {
        let mut any = false;
        for source in &mut self.followed {
            let changes = source.replica.read(|replica| {
                source.health.clone_from(&replica.health);
                std::mem::take(&mut replica.pending)
            });
            any |= !changes.is_empty();
            let mut stamps = Sources::new();
            for (assertion, &present) in &changes {
                let fact = fact(source.name.clone(), &assertion.quad);
                reasoner.set_rdf(&fact, assertion, present, &mut stamps);
            }
        }
        any
    }

    /// Why the KP must not act: a space that it has never read would seem empty.
    pub(crate) fn failure(&self) -> Option<String> {
        let mut needed = self.followed.iter().filter(|source| source.is_needed);
        let unread = needed.find(|source| !source.health.is_filled)?;
        unread.complaint()
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let troubled = self.followed.iter().filter_map(|source| {
            let instead = match (source.health.is_filled, source.is_needed) {
                (true, _) => "the KP goes on with what it last read",
                (false, false) => "the KP goes on without it",
                (false, true) => return None,
            };
            Some(format!("{}; {instead}", source.complaint()?))
        });
        self.unknown.iter().cloned().chain(troubled)
    }
}

impl Followed {
    fn has_news(&self) -> bool {
        self.replica
            .read(|it| !it.pending.is_empty() || it.health != self.health)
    }

    fn complaint(&self) -> Option<String> {
        let silence = (!self.health.is_filled).then_some("it has not answered yet");
        let cause = self.health.trouble.as_deref().or(silence)?;
        Some(format!("`&rdf` cannot read {}: {cause}", self.name))
    }
}
