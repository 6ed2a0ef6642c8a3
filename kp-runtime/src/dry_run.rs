//! A KP's first step, with its transaction held back.
//!
//! The KP is a real one, so policies, guests and budgets apply as they would. Only its blackboard
//! differs: it shows a draft as if that were stored, stands still, and takes no writes.

use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use liitu_protocol::{
    Assertion, Blackboard, Changes, Feed, Pattern, Prefixes, Publisher, Quad, Receipt, Result, Seq,
    Snapshot, Source, Stamp, Timestamp, Transaction, Watch,
};

use crate::kp::Start;
use crate::{GuestSources, Kp, Secret, Spec, State, Status, freshness, terms};

const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// A step that commits nothing. Dropping it stops the step and waits, as with a [`Kp`].
///
/// ```no_run
/// use std::{sync::Arc, time::Duration};
///
/// use liitu_kp_runtime::{DryRun, GuestSources, Spec};
/// use liitu_protocol::{Blackboard, Result};
///
/// fn would_delete(blackboard: Arc<dyn Blackboard>, spec: Spec) -> Result<Option<usize>> {
///     let run = DryRun::start(blackboard, spec, None, &GuestSources::default(), None)?;
///     Ok(run.wait(Duration::from_secs(30)).map(|preview| preview.delete.len()))
/// }
/// ```
pub struct DryRun {
    kp: Kp,
    stage: Arc<Stage>,
}

/// What a step would change. Actions that the space already satisfies are not listed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Preview {
    /// Triples that it would delete, whoever asserted them.
    pub delete: Vec<Quad>,
    /// Triples that it would stop maintaining.
    pub release: Vec<Quad>,
    /// Triples that it would insert.
    pub insert: Vec<Quad>,
    /// Triples that it would maintain.
    pub maintain: Vec<Quad>,
    /// The KP after the step. If that has an error, there are no changes.
    pub status: Status,
}

impl DryRun {
    /// Starts the step that [`Kp::start`] would. A `draft` is a transaction from
    /// [`ProgramName::replace`](crate::ProgramName::replace) with its publisher, which the KP sees
    /// as committed.
    pub fn start(
        blackboard: Arc<dyn Blackboard>,
        spec: Spec,
        draft: Option<(Publisher, Transaction)>,
        sources: &GuestSources,
        secret: Option<Secret>,
    ) -> Result<Self> {
        let (author, draft) = draft.unwrap_or_default();
        let mut stamp = Stamp::default();
        stamp.publisher = author;
        stamp.time = Timestamp::now();
        stamp.tags = draft.tags;
        let stamp = Arc::new(stamp);
        let drafted = draft.insert.into_iter().map(|quad| Assertion {
            quad,
            stamp: stamp.clone(),
        });
        // Without other KPs' requests, the step refreshes nothing that is already there.
        let mut hidden = draft.delete;
        hidden.push(freshness::request_pattern());
        let stage = Arc::new(Stage {
            space: blackboard,
            hidden,
            drafted: drafted.collect(),
            withheld: OnceLock::new(),
        });
        let span = tracing::warn_span!("dry_run");
        let kp =
            span.in_scope(|| Kp::spawn(stage.clone(), spec, sources, secret, Start::DryRun))?;
        Ok(Self { kp, stage })
    }

    /// The outcome, unless the step is still going on after `patience`.
    pub fn wait(&self, patience: Duration) -> Option<Preview> {
        let started = Instant::now();
        loop {
            let status = self.kp.status();
            if !matches!(status.state, State::Starting | State::Running) {
                return Some(Preview::new(self.stage.withheld.get(), status));
            }
            if started.elapsed() >= patience {
                return None;
            }
            thread::sleep(POLL_INTERVAL);
        }
    }
}

impl Preview {
    fn new(transaction: Option<&Transaction>, status: Status) -> Self {
        let mut preview = Self {
            status,
            ..Self::default()
        };
        let Some(transaction) = transaction else {
            return preview;
        };
        preview.delete = transaction.delete.iter().filter_map(named_quad).collect();
        preview.release = transaction.release.iter().filter_map(named_quad).collect();
        preview.insert.clone_from(&transaction.insert);
        for batch in &transaction.assert {
            match batch.maintained {
                true => preview.maintain.extend_from_slice(&batch.triples),
                false => preview.insert.extend_from_slice(&batch.triples),
            }
        }
        preview.maintain.retain(|quad| quad.graph.is_none());
        preview.insert.sort();
        preview.maintain.sort();
        preview
    }
}

/// A step's patterns each name one triple.
fn named_quad(pattern: &Pattern) -> Option<Quad> {
    Some(Quad::new(
        pattern.subject.clone()?,
        pattern.predicate.clone()?,
        pattern.object.clone()?,
    ))
}

fn among(patterns: &[Pattern], assertion: &Assertion) -> bool {
    terms::matches(patterns, &assertion.quad)
}

/// The space as a dry run sees it.
struct Stage {
    space: Arc<dyn Blackboard>,
    hidden: Vec<Pattern>,
    drafted: Vec<Assertion>,
    withheld: OnceLock<Transaction>,
}

impl Blackboard for Stage {
    fn publisher(&self) -> &Publisher {
        self.space.publisher()
    }

    fn properties(&self) -> Vec<liitu_protocol::Term> {
        self.space.properties()
    }

    fn prefixes(&self) -> Result<Prefixes> {
        self.space.prefixes()
    }

    fn watch(&self, patterns: &[Pattern]) -> Result<(Snapshot, Watch)> {
        let (mut snapshot, _) = self.space.watch(patterns)?;
        snapshot.assertions.retain(|it| !among(&self.hidden, it));
        let drafted = self.drafted.iter().filter(|it| among(patterns, it));
        snapshot.assertions.extend(drafted.cloned());
        let watch = Feed::default().watch(snapshot.seq, Standstill(snapshot.seq));
        Ok((snapshot, watch))
    }

    fn changes_since(&self, patterns: &[Pattern], since: Seq) -> Result<Changes> {
        let mut changes = self.space.changes_since(patterns, since)?;
        for commit in &mut changes.commits {
            let commit = Arc::make_mut(commit);
            commit.added.retain(|it| !among(&self.hidden, it));
            commit.removed.retain(|it| !among(&self.hidden, it));
        }
        Ok(changes)
    }

    fn now(&self) -> Timestamp {
        self.space.now()
    }

    fn own_assertions(&self, patterns: &[Pattern]) -> Result<Snapshot> {
        self.space.own_assertions(patterns)
    }

    fn transact(&self, transaction: Transaction) -> Result<Receipt> {
        if transaction.step.is_some() {
            self.withheld.get_or_init(|| transaction);
        }
        Ok(Receipt::default())
    }

    /// Nothing conflicts here, and the space's writers must not wait for a dry run.
    fn take_turn(&self, _: &[Pattern], _: Duration) -> Result<Seq> {
        Ok(Seq::default())
    }

    fn end_turn(&self) -> Result<()> {
        Ok(())
    }
}

/// Behind a watch that no commit reaches.
struct Standstill(Seq);

impl Source for Standstill {
    fn delivered(&self) -> Seq {
        self.0
    }

    fn sync(&self) -> Result<Seq> {
        Ok(self.0)
    }
}
