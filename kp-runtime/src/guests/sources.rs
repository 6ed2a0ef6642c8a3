//! What the operator lets KPs reach, and the threads that follow the guests of other spaces.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use liitu_asp::ExternalSources;
use liitu_protocol::{Blackboard, Error, ErrorKind, Interrupter, Publisher, Result};
use parking_lot::{Condvar, Mutex};

use super::GuestName;
use super::catalog::{Offer, Offers, Selection};
use crate::Spec;
use crate::programs::check_name;
use crate::status::Monitor;

const RETRY: Duration = Duration::from_secs(1);

pub(crate) type Connect = dyn Fn(&Publisher) -> Result<Box<dyn Blackboard>> + Send + Sync;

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

/// Keeps a copy of what one source offers. A source that is slow or gone never holds up a step,
/// nor the KP's stopping, so nothing waits for the thread.
pub(super) struct Follower(Arc<Shared>);

struct Shared {
    selection: Selection,
    monitor: Arc<Monitor>,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    offers: Option<Offers>,
    has_news: bool,
    stopped: bool,
    interrupter: Option<Interrupter>,
}

impl Follower {
    pub fn start(
        sources: &GuestSources,
        source: &str,
        selection: Selection,
        kp: Publisher,
        monitor: Arc<Monitor>,
    ) -> Self {
        let shared = Arc::new(Shared {
            selection,
            monitor,
            state: Mutex::default(),
            changed: Condvar::new(),
        });
        let started = sources.get(source).cloned().and_then(|connect| {
            let shared = shared.clone();
            let thread = thread::Builder::new().name(format!("guests of {source}"));
            let thread = thread.spawn(move || shared.run(&*connect, &kp));
            thread.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))
        });
        if let Err(error) = started {
            shared.report(shared.unavailable(&error));
        }
        Self(shared)
    }

    pub fn has_news(&self) -> bool {
        self.0.state.lock().has_news
    }

    /// The latest offers. Until `patience` ends, it waits for the first.
    pub fn offers(&self, patience: Instant) -> Offers {
        let mut state = self.0.state.lock();
        let is_silent = |state: &mut State| state.offers.is_none();
        self.0
            .changed
            .wait_while_until(&mut state, is_silent, patience);
        state.has_news = false;
        let offers = state.offers.clone();
        offers.unwrap_or_else(|| self.0.unavailable(&"it has not answered yet"))
    }
}

impl Drop for Follower {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.stopped = true;
        state.interrupter.iter().for_each(Interrupter::interrupt);
        self.0.changed.notify_all();
    }
}

impl Shared {
    fn run(&self, connect: &Connect, kp: &Publisher) {
        while let Err(error) = connect(kp).and_then(|space| self.follow(&*space)) {
            if !matches!(error.kind(), ErrorKind::TooSlow | ErrorKind::Gone) {
                self.report(self.unavailable(&error));
            }
            let mut state = self.state.lock();
            self.changed
                .wait_while_for(&mut state, |it| !it.stopped, RETRY);
            if state.stopped {
                return;
            }
        }
    }

    /// Returns `Ok` when the follower is stopped.
    fn follow(&self, space: &dyn Blackboard) -> Result<()> {
        loop {
            let (catalog, assertions, mut watch) = self.selection.fetch(space)?;
            let mut is_current = self.selection.confirms(&catalog, &assertions);
            self.report(catalog.offers);
            self.state.lock().interrupter = Some(watch.interrupter());
            while is_current && !self.state.lock().stopped {
                let commits = watch.wait(None)?.commits;
                let mut changed = commits
                    .iter()
                    .flat_map(|it| it.added.iter().chain(&it.removed));
                is_current = !changed.any(|it| self.selection.guest_of(&it.quad).is_some());
            }
            if self.state.lock().stopped {
                return Ok(());
            }
        }
    }

    fn unavailable(&self, cause: &dyn std::fmt::Display) -> Offers {
        let offer = Offer::missing(format!("its source cannot be read: {cause}"));
        let names = self.selection.names.iter();
        names.map(|it| (it.to_string(), offer.clone())).collect()
    }

    fn report(&self, offers: Offers) {
        let mut state = self.state.lock();
        if state.offers.as_ref() != Some(&offers) {
            (state.offers, state.has_news) = (Some(offers), true);
            drop(state);
            self.changed.notify_all();
            self.monitor.wake();
        }
    }
}
