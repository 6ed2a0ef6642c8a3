//! An engine that reads a space: a KP's own, or a guest's.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use liitu_asp::{Budget, Engine, Error, Source, Symbol, Update};
use liitu_protocol::{Assertion, Commit, Pattern, Publisher, Quad, Stamp, Timestamp};

use crate::freshness;
use crate::rdf::RdfReads;
use crate::status::{Deadline, MAX_DEADLINES, Rejected};
use crate::step::inheritance::{self, InheritedTags};
use crate::terms::{self, matches};

/// How long a failed step may look for what conflicts.
const CONFLICT_SEARCH: Duration = Duration::from_secs(1);

/// The source of each stamp that one batch of changes has met.
pub(crate) type Sources = HashMap<*const Stamp, Source>;

/// Why an evaluation gave nothing to act on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Failure {
    pub reason: String,
    /// Whether it used up a budget, so that trying again is costly.
    pub exhausted: bool,
}

/// Assertions that begin and end together.
#[derive(Default)]
pub(crate) struct Change<'a> {
    added: &'a [Assertion],
    removed: &'a [Assertion],
    /// On a timeline, the time in microseconds at which the additions are reported.
    report_time: Option<i64>,
    /// What a KP asserts again only to update its tags or its basis, which is no news.
    refreshed: HashSet<&'a Quad>,
}

impl<'a> Change<'a> {
    /// What is there at the start, and was never reported.
    pub(crate) fn of_snapshot(added: &'a [Assertion]) -> Self {
        Self {
            added,
            ..Self::default()
        }
    }

    pub(crate) fn of_commit(commit: &'a Commit, report_time: Option<i64>) -> Self {
        let mut refreshed = HashSet::new();
        if report_time.is_some() && commit.step.is_some() {
            let own = commit
                .removed
                .iter()
                .filter(|it| it.stamp.publisher == commit.publisher);
            refreshed.extend(own.map(|it| &it.quad));
        }
        Self {
            added: &commit.added,
            removed: &commit.removed,
            report_time,
            refreshed,
        }
    }

    /// What [`Reasoner::feed`] needs of this change to be given one of its assertions later.
    pub(crate) fn detach(&self, quad: &Quad) -> Change<'static> {
        Change {
            report_time: self.report_time.filter(|_| !self.refreshed.contains(quad)),
            ..Change::default()
        }
    }

    /// Each assertion, and whether it begins. Additions go first, so that a triple whose assertion
    /// is replaced never seems absent.
    pub(crate) fn assertions(&self) -> impl Iterator<Item = (&'a Assertion, bool)> + use<'a> {
        let added = self.added.iter().map(|it| (it, true));
        added.chain(self.removed.iter().map(|it| (it, false)))
    }
}

pub(crate) struct Reasoner {
    pub engine: Engine,
    /// What the rules read as `triple`, and as `published`.
    triples: Vec<Pattern>,
    published: Vec<Pattern>,
    pub rdf: RdfReads,
    /// The KP that the engine works for, whose assertions do not age for it.
    pub kp: Option<Publisher>,
    inherits: bool,
    /// Whether `&rdf` has read tags to inherit.
    pub has_met_tags: bool,
    /// Whether a failure must name no values.
    pub hides_values: bool,
    /// Whether the engine has facts that it has not evaluated.
    stale: bool,
    /// The time of the present moment, and that of the last evaluation.
    now: Timestamp,
    evaluated: Timestamp,
}

impl Reasoner {
    pub(crate) fn new(engine: Engine, inherits: bool) -> Self {
        Self {
            triples: terms::patterns(&engine.reads("triple", 3)),
            published: terms::patterns(&engine.reads("published", 4)),
            rdf: RdfReads::of(&engine),
            kp: None,
            inherits,
            has_met_tags: false,
            hides_values: false,
            stale: true,
            now: Timestamp::default(),
            evaluated: Timestamp::default(),
            engine,
        }
    }

    pub(crate) fn reads(&self) -> impl Iterator<Item = &Pattern> {
        let default_graph = self.triples.iter().chain(&self.published);
        default_graph.chain(&self.rdf.graphs)
    }

    /// Gives the engine what the rules read of an assertion. Returns whether they read any of it.
    pub(crate) fn feed(
        &mut self,
        assertion: &Assertion,
        present: bool,
        change: &Change<'_>,
        sources: &mut Sources,
    ) -> bool {
        let Assertion { quad, stamp } = assertion;
        let is_own = self.kp.as_ref() == Some(&stamp.publisher);
        if let Some(fact) = self.rdf.read(quad) {
            self.has_met_tags |= inheritance::is_tagged(assertion);
            self.set(&fact, source(stamp, is_own, sources), present);
            return true;
        }
        let triple = matches(&self.triples, quad)
            .then(|| Symbol::function("triple", terms::arguments(quad)));
        let published = matches(&self.published, quad).then(|| {
            let [subject, predicate, object] = terms::arguments(quad);
            let publisher = terms::publisher(&stamp.publisher);
            Symbol::function("published", [subject, predicate, object, publisher])
        });
        for fact in triple.iter().chain(&published) {
            let source = source(stamp, is_own, sources);
            self.set(fact, source, present);
            if let Some(time) = change.report_time
                && present
                && !change.refreshed.contains(quad)
            {
                self.engine.report(fact, source, time);
            }
        }
        triple.is_some() || published.is_some()
    }

    /// Adds or removes another space's assertion as a source of an `&rdf` fact.
    pub(crate) fn set_rdf(
        &mut self,
        fact: &Symbol,
        assertion: &Assertion,
        present: bool,
        sources: &mut Sources,
    ) {
        self.has_met_tags |= inheritance::is_tagged(assertion);
        self.set(fact, source(&assertion.stamp, false, sources), present);
    }

    /// Adds or removes one source of a fact.
    pub(crate) fn set(&mut self, fact: &Symbol, source: &Source, present: bool) {
        if present {
            self.engine.insert(fact, source);
        } else {
            self.engine.remove(fact, source);
        }
        self.stale = true;
    }

    pub(crate) fn begin_moment(&mut self, time: Timestamp) {
        self.now = time;
        self.engine
            .begin_moment(time.0.try_into().unwrap_or(i64::MAX));
    }

    /// Gives the moment as many rounds again. Its events must have ended.
    pub(crate) fn count_rounds_anew(&mut self) {
        self.begin_moment(self.now);
    }

    /// Lets the rules remember the last evaluation. If that calls for another round, they are stale.
    pub(crate) fn end_round(&mut self, budget: &Budget) -> Result<(), Failure> {
        let is_unsettled = self.engine.end_round(budget).map_err(|error| match error {
            Error::Program(_) if self.hides_values => Failure {
                reason: "the rules do not settle; a KP that seals shows no values".to_owned(),
                exhausted: false,
            },
            error => Failure {
                reason: error.to_string(),
                exhausted: matches!(error, Error::Exhausted { .. }),
            },
        })?;
        self.stale |= is_unsettled;
        Ok(())
    }

    /// When a timer runs out or a policy may change its mind, with no fact changing.
    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        let timer = self
            .engine
            .first_deadline()
            .and_then(|it| self.if_ahead(it));
        timer.into_iter().chain(self.policy_deadline()).min()
    }

    fn policy_deadline(&self) -> Option<Timestamp> {
        self.if_ahead(self.engine.next_deadline()?.saturating_mul(1000))
    }

    /// A deadline that a failed evaluation left behind does not count, or the KP would never rest.
    fn if_ahead(&self, milliseconds: i64) -> Option<Timestamp> {
        let time = Timestamp(milliseconds.try_into().ok()?);
        (time > self.evaluated).then_some(time)
    }

    /// The next deadlines for a status, in no order.
    pub(crate) fn deadlines(&self, hides_values: bool) -> impl Iterator<Item = Deadline> {
        let timers = self.engine.deadlines().take(MAX_DEADLINES);
        let timers = timers.filter_map(move |timer| {
            let what = if hides_values {
                "a timer".to_owned()
            } else {
                timer.form.to_string()
            };
            Some(Deadline::new(self.if_ahead(timer.time)?, what))
        });
        let review = self.policy_deadline();
        timers.chain(review.map(|time| Deadline::new(time, "a policy judges again".to_owned())))
    }

    pub(crate) fn make_stale(&mut self) {
        self.stale = true;
    }

    pub(crate) fn is_stale(&self) -> bool {
        self.stale || self.has_reached_deadline()
    }

    pub(crate) fn has_reached_deadline(&self) -> bool {
        self.deadline().is_some_and(|it| it <= self.now)
    }

    pub(crate) fn update(&mut self, budget: &Budget) -> Result<Update, Failure> {
        self.stale = false;
        self.evaluated = self.now;
        self.engine.update(budget).map_err(|error| {
            let mut reason = error.to_string();
            if matches!(error, Error::NoAnswerSet { .. })
                && !self.hides_values
                && let search = budget.clone().with_time(CONFLICT_SEARCH)
                && let Ok(Some(conflict)) = self.engine.conflict(&search)
            {
                reason = format!("{reason}; {conflict}");
            }
            let exhausted = matches!(error, Error::Exhausted { .. });
            Failure { reason, exhausted }
        })
    }

    /// What a watched atom inherits, after an update that succeeded.
    pub(crate) fn inherited_tags(&mut self, atom: &Symbol) -> InheritedTags {
        let sources = self.inherits.then(|| self.engine.inherited(atom))?;
        inheritance::combine(&sources)
    }

    /// The statements and facts that the policies or `#state` reject, and the facts that are hidden.
    pub(crate) fn rejected(&self) -> impl Iterator<Item = Rejected> {
        self.engine
            .rejections()
            .into_iter()
            .map(Rejected::by_engine)
    }
}

fn source<'a>(stamp: &Arc<Stamp>, is_own: bool, known: &'a mut Sources) -> &'a Source {
    let entry = known.entry(Arc::as_ptr(stamp));
    entry.or_insert_with(|| {
        let mut tags = terms::tags(stamp);
        tags.extend(freshness::policy_tags(stamp, is_own));
        Source::new(stamp.publisher.as_str(), tags)
    })
}
