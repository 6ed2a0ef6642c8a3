//! An engine that reads a space: a KP's own, or a guest's.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use liitu_asp::{Budget, Engine, Error, Source, Symbol, Update};
use liitu_protocol::{Assertion, Pattern, Publisher, Stamp, Timestamp};

use crate::freshness;
use crate::rdf::RdfReads;
use crate::status::Rejected;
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
    /// The second of the last evaluation.
    evaluated: i64,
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
            evaluated: 0,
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
            self.set(fact, source(stamp, is_own, sources), present);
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

    /// When a policy may change its mind with no fact changing. A deadline that a failed
    /// evaluation left behind does not count, or the KP would never rest.
    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        let second = self.engine.next_deadline();
        let second = u64::try_from(second.filter(|&it| it > self.evaluated)?).ok()?;
        Some(Timestamp(second.saturating_mul(1000)))
    }

    pub(crate) fn make_stale(&mut self) {
        self.stale = true;
    }

    pub(crate) fn is_stale(&self) -> bool {
        self.stale || self.deadline().is_some_and(|it| it <= Timestamp::now())
    }

    pub(crate) fn update(&mut self, budget: &Budget) -> Result<Update, Failure> {
        self.stale = false;
        self.evaluated = (Timestamp::now().0 / 1000).try_into().unwrap_or(i64::MAX);
        self.engine.set_time(self.evaluated);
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

    /// The statements and facts that the policies reject.
    pub(crate) fn rejected(&self) -> impl Iterator<Item = Rejected> {
        self.engine
            .rejections()
            .into_iter()
            .map(Rejected::by_policy)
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
