//! What the operator lets KPs reach, and the guests that other spaces offer.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use liitu_asp::ExternalSources;
use liitu_protocol::{Blackboard, Error, ErrorKind, Publisher, Result};

use super::GuestName;
use super::catalog::{Offer, Offers, Selection};
use crate::Spec;
use crate::programs::check_name;
use crate::space_follower::{Connect, Reporter, SpaceFollower, View};
use crate::status::Monitor;

/// What the operator lets KPs reach beyond their own space: other spaces to take guests from,
/// other spaces for `&rdf` to read, and external sources. None of them implies another.
///
/// ```
/// use liitu_asp::{ExternalSource, ExternalSources, SourceError};
/// use liitu_kp_runtime::GuestSources;
///
/// fn with_own(source: impl ExternalSource) -> Result<GuestSources, SourceError> {
///     let mut external = ExternalSources::default();
///     external.add(source)?;
///     Ok(GuestSources::default().with_external_sources(external))
/// }
/// ```
#[derive(Clone, Default)]
pub struct GuestSources {
    guests: BTreeMap<String, Arc<Connect>>,
    rdf: BTreeMap<String, Arc<Connect>>,
    pub(crate) external: ExternalSources,
}

impl GuestSources {
    /// Adds a source of guests. `connect` is given the KP's name, may block, and is retried if it fails.
    pub fn add(
        &mut self,
        name: &str,
        connect: impl Fn(&Publisher) -> Result<Box<dyn Blackboard>> + Send + Sync + 'static,
    ) -> Result<()> {
        register(&mut self.guests, "guest source", name, Arc::new(connect))
    }

    /// Adds a space whose default graph a KP's own rules may read as `&rdf["name"](S,P,O)`.
    /// `connect` is as for [`Self::add`].
    pub fn add_rdf(
        &mut self,
        name: &str,
        connect: impl Fn(&Publisher) -> Result<Box<dyn Blackboard>> + Send + Sync + 'static,
    ) -> Result<()> {
        register(&mut self.rdf, "source", name, Arc::new(connect))
    }

    /// Sets the external sources that a KP's programs, policies and guests may name, in place of
    /// the library alone.
    #[must_use]
    pub fn with_external_sources(mut self, sources: ExternalSources) -> Self {
        self.external = sources;
        self
    }

    /// The external sources that a KP's rules may name.
    pub fn external_sources(&self) -> &ExternalSources {
        &self.external
    }

    pub(crate) fn rdf(&self) -> impl Iterator<Item = (&str, &Arc<Connect>)> {
        self.rdf.iter().map(|(name, connect)| (&**name, connect))
    }

    /// Checks that each source in a KP's definition is here.
    pub fn check(&self, spec: &Spec) -> Result<()> {
        let mut named = spec.guests().iter().filter_map(GuestName::source);
        named.try_for_each(|name| self.get(name).map(drop))
    }

    fn get(&self, name: &str) -> Result<&Arc<Connect>> {
        self.guests.get(name).ok_or_else(|| {
            let detail = format!("the operator has configured no guest source named {name}");
            Error::new(ErrorKind::Unprocessable, detail)
        })
    }
}

fn register(
    spaces: &mut BTreeMap<String, Arc<Connect>>,
    kind: &str,
    name: &str,
    connect: Arc<Connect>,
) -> Result<()> {
    check_name(kind, name)?;
    match spaces.insert(name.to_owned(), connect) {
        Some(_) => Err(Error::invalid(format!("two {kind}s are named {name}"))),
        None => Ok(()),
    }
}

/// Keeps a copy of what one source offers.
pub(super) struct Follower(SpaceFollower<Offered>);

struct Offered {
    selection: Arc<Selection>,
    offers: Option<Offers>,
    has_news: bool,
}

impl Follower {
    pub(super) fn start(
        sources: &GuestSources,
        source: &str,
        selection: Selection,
        kp: Publisher,
        monitor: Arc<Monitor>,
    ) -> Self {
        let selection = Arc::new(selection);
        let offered = Offered {
            selection: selection.clone(),
            offers: None,
            has_news: false,
        };
        let name = format!("guests of {source}");
        let connect = sources.get(source).cloned();
        Self(SpaceFollower::start(
            name,
            connect,
            kp,
            monitor,
            offered,
            move |space, reporter| follow(space, &selection, reporter),
        ))
    }

    pub(super) fn has_news(&self) -> bool {
        self.0.read(|offered| offered.has_news)
    }

    /// The latest offers. Until `patience` ends, it waits for the first.
    pub(super) fn offers(&self, patience: Instant) -> Offers {
        self.0.await_answer(patience);
        self.0.read(|offered| {
            offered.has_news = false;
            let offers = offered.offers.clone();
            offers.unwrap_or_else(|| offered.unavailable(&"it has not answered yet"))
        })
    }
}

fn follow(
    space: &dyn Blackboard,
    selection: &Selection,
    reporter: &Reporter<Offered>,
) -> Result<()> {
    while !reporter.is_stopped() {
        let (catalog, assertions, mut watch) = selection.fetch(space)?;
        let mut is_current = selection.confirms(&catalog, &assertions);
        reporter.report(|offered| offered.set(catalog.offers));
        reporter.attach(&watch);
        while is_current && !reporter.is_stopped() {
            let commits = watch.wait(None)?.commits;
            let mut changed = commits
                .iter()
                .flat_map(|it| it.added.iter().chain(&it.removed));
            is_current = !changed.any(|it| selection.guest_of(&it.quad).is_some());
        }
    }
    Ok(())
}

impl Offered {
    fn unavailable(&self, cause: &dyn std::fmt::Display) -> Offers {
        let offer = Offer::missing(format!("its source cannot be read: {cause}"));
        let names = self.selection.names.iter();
        names.map(|it| (it.to_string(), offer.clone())).collect()
    }

    fn set(&mut self, offers: Offers) {
        if self.offers.as_ref() != Some(&offers) {
            self.offers = Some(offers);
            self.has_news = true;
        }
    }
}

impl View for Offered {
    fn fail(&mut self, error: &Error) {
        self.set(self.unavailable(error));
    }

    fn is_answered(&self) -> bool {
        self.offers.is_some()
    }
}
