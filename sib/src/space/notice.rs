//! The part of a commit that matches a subscription, encoded once for all who share it.

use std::fmt::Write;
use std::sync::{Arc, OnceLock};

use liitu_protocol::{Commit, json};

use crate::store::{Change, Committed, PatternIndex};

/// How much a subscriber is told.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Level {
    /// The triples that appeared and disappeared.
    Triples,
    /// The assertions that were made and ended, and who committed that.
    Assertions,
}

impl Level {
    pub(crate) fn new(assertions: bool) -> Self {
        if assertions {
            Self::Assertions
        } else {
            Self::Triples
        }
    }
}

/// The matching changes of one commit.
#[derive(Default)]
pub(crate) struct Selection {
    pub removed: Vec<Change>,
    pub added: Vec<Change>,
}

pub(crate) struct Notice {
    commit: Arc<Committed>,
    selection: Selection,
    visible: bool,
    size: usize,
    /// By level.
    encoded: [OnceLock<String>; 2],
    decoded: OnceLock<Arc<Commit>>,
}

impl Notice {
    pub(crate) fn new(commit: Arc<Committed>, selection: Selection) -> Self {
        let changes = || selection.removed.iter().chain(&selection.added);
        let terms = changes()
            .flat_map(|change| commit.delta.terms_of(change))
            .flatten();
        Self {
            size: 64 + terms.map(|term| term.packed().len() + 4).sum::<usize>(),
            visible: changes().any(|change| change.visible),
            commit,
            selection,
            encoded: Default::default(),
            decoded: OnceLock::new(),
        }
    }

    /// What `patterns` match in `commit`, which may be nothing.
    pub(crate) fn matching(commit: &Arc<Committed>, patterns: &PatternIndex<()>) -> Self {
        let delta = &commit.delta;
        let select = |changes: &[Change]| {
            changes
                .iter()
                .filter(|it| patterns.matches(delta.terms_of(it)))
                .copied()
                .collect()
        };
        let selection = Selection {
            removed: select(&delta.removed),
            added: select(&delta.added),
        };
        Self::new(commit.clone(), selection)
    }

    pub(crate) fn matters_at(&self, level: Level) -> bool {
        let Selection { removed, added } = &self.selection;
        match level {
            Level::Triples => self.visible,
            Level::Assertions => !removed.is_empty() || !added.is_empty(),
        }
    }

    /// Roughly the size of its JSON.
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// The notice as a hosted KP takes it.
    pub(crate) fn to_commit(&self) -> &Arc<Commit> {
        self.decoded.get_or_init(|| {
            let Committed {
                seq,
                time,
                publisher,
                delta,
                ..
            } = &*self.commit;
            let assertions = |all: &[Change]| all.iter().map(|it| delta.assertion(it)).collect();
            let mut commit = Commit::default();
            commit.seq = *seq;
            commit.time = *time;
            commit.publisher = publisher.clone();
            commit.step.clone_from(&self.commit.step);
            commit.removed = assertions(&self.selection.removed);
            commit.added = assertions(&self.selection.added);
            Arc::new(commit)
        })
    }

    /// The JSON fields of a WebSocket event, without braces.
    pub(crate) fn event_fields(&self, level: Level) -> &str {
        self.encoded[level as usize].get_or_init(|| self.fields(level, level == Level::Assertions))
    }

    /// The JSON object of an entry in the change feed.
    pub(crate) fn feed_entry(&self, level: Level) -> String {
        format!("{{{}}}", self.fields(level, true))
    }

    fn fields(&self, level: Level, with_author: bool) -> String {
        let Committed {
            seq,
            time,
            publisher,
            delta,
            ..
        } = &*self.commit;
        let mut out = String::with_capacity(self.size);
        let _ = write!(out, "\"seq\":{seq}");
        if with_author {
            let time = serde_json::json!(time);
            let publisher = serde_json::json!(publisher);
            let _ = write!(out, ",\"time\":{time},\"publisher\":{publisher}");
            if let Some(step) = &self.commit.step {
                let _ = write!(out, ",\"step\":{}", serde_json::json!(step));
            }
        }
        let Selection { removed, added } = &self.selection;
        for (name, changes) in [("added", added), ("removed", removed)] {
            let _ = write!(out, ",\"{name}\":");
            if level == Level::Triples {
                let visible = changes.iter().filter(|change| change.visible);
                json::write_quads(&mut out, visible.map(|change| delta.quad(change)));
            } else {
                let assertions: Vec<_> = changes.iter().map(|it| delta.assertion(it)).collect();
                json::write_assertions(&mut out, &assertions);
            }
        }
        out
    }
}
