//! Shows durable states to readers, and tells subscribers what changed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use arc_swap::ArcSwap;
use hashbrown::HashMap;
use liitu_protocol::{Error, ErrorKind, Pattern, Result, Seq, SpaceName};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::meter::Meter;
use super::notice::{Notice, Selection};
use crate::store::{Change, Committed, Entry, PatternIndex, State};

const MAX_PATTERNS: usize = 10_000;

/// Receives a subscription's notices inside the writer, so it must not block.
pub(crate) trait Listener: Send {
    fn notify(&self, notice: &Arc<Notice>);

    /// The space was closed.
    fn end(&self, error: &Error);
}

pub(crate) struct Hub {
    pub(super) name: SpaceName,
    view: ArcSwap<State>,
    /// A state is published and its notices sent under this lock, so a subscription that is made
    /// under it sees each commit either in its snapshot or as a notice.
    registry: Mutex<Registry>,
    /// The last commit whose notices have all been sent.
    delivered: AtomicU64,
    /// Marked on each publication.
    published: watch::Sender<()>,
    closed: watch::Sender<Option<Error>>,
    pub(super) meter: Meter,
    /// Set before a failed append is answered. Cleared when the log works again.
    pub(super) storage_failed: AtomicBool,
}

/// The subscriptions with the same patterns, which share each notice.
struct Audience {
    patterns: Arc<[Pattern]>,
    listeners: HashMap<u64, Box<dyn Listener>>,
}

#[derive(Default)]
struct Registry {
    audiences: HashMap<u64, Audience>,
    by_patterns: HashMap<Arc<[Pattern]>, u64>,
    index: PatternIndex<u64>,
    last_id: u64,
    /// The durable state, while readers are shown another.
    durable: Option<Arc<State>>,
}

/// A subscription, which ends when this is dropped.
pub(crate) struct Registration {
    pub hub: Arc<Hub>,
    audience: u64,
    listener: u64,
}

impl Hub {
    pub(crate) fn new(name: SpaceName, state: State) -> Self {
        Self {
            name,
            delivered: AtomicU64::new(state.seq.0),
            view: ArcSwap::from_pointee(state),
            registry: Mutex::default(),
            published: watch::Sender::new(()),
            closed: watch::Sender::new(None),
            meter: Meter::default(),
            storage_failed: AtomicBool::new(false),
        }
    }

    /// The latest durable state, with nothing hidden.
    pub(super) fn durable(&self) -> Arc<State> {
        let registry = self.registry.lock();
        registry.durable.clone().unwrap_or_else(|| self.view())
    }

    /// The latest durable state, less what has ended while the disk has been failing.
    pub(crate) fn view(&self) -> Arc<State> {
        self.view.load_full()
    }

    pub(crate) fn delivered(&self) -> Seq {
        Seq(self.delivered.load(Ordering::Acquire))
    }

    /// Like [`Hub::delivered`], but at least as late as any state that a reader has seen.
    pub(crate) fn sync(&self) -> Seq {
        self.sync_with(|seq| seq)
    }

    /// Gives [`Hub::sync`] to `report` before any later notice is sent, so `report` must not block.
    pub(crate) fn sync_with<T>(&self, report: impl FnOnce(Seq) -> T) -> T {
        let _no_publication_in_progress = self.registry.lock();
        report(self.delivered())
    }

    pub(crate) fn publications(&self) -> watch::Receiver<()> {
        self.published.subscribe()
    }

    /// How many hold a receiver of [`Hub::publications`].
    pub(crate) fn followers(&self) -> usize {
        self.published.receiver_count()
    }

    pub(crate) fn publish(&self, state: State, entries: &[Entry]) {
        let seq = state.seq;
        let mut registry = self.registry.lock();
        let _durable = registry.durable.take();
        self.view.store(Arc::new(state));
        for entry in entries {
            if let Entry::Commit(commit) = entry {
                registry.notify(commit);
            }
        }
        self.delivered.store(seq.0, Ordering::Release);
        drop(registry);
        self.published.send_replace(());
    }

    /// Shows readers `state` until the next publication. Subscribers still start from the durable
    /// state, because the next commit will follow from that.
    pub(super) fn show_instead(&self, state: State) {
        let mut registry = self.registry.lock();
        let shown = self.view.swap(Arc::new(state));
        registry.durable.get_or_insert(shown);
    }

    /// Registers `listener` for every commit after the state that this returns.
    pub(crate) fn subscribe(
        self: &Arc<Self>,
        patterns: &[Pattern],
        listener: Box<dyn Listener>,
    ) -> Result<(Arc<State>, Registration)> {
        if patterns.len() > MAX_PATTERNS {
            let detail = format!("a subscription may have at most {MAX_PATTERNS} patterns");
            return Err(Error::new(ErrorKind::TooLarge, detail));
        }
        let mut patterns = patterns.to_vec();
        patterns.sort();
        patterns.dedup();
        let mut registry = self.registry.lock();
        if let Some(error) = &*self.closed.borrow() {
            return Err(error.clone());
        }
        let (audience, listener) = registry.add(patterns.into(), listener);
        self.meter.subscribed();
        Ok((
            registry.durable.clone().unwrap_or_else(|| self.view()),
            Registration {
                hub: self.clone(),
                audience,
                listener,
            },
        ))
    }

    pub(crate) fn close(&self, error: Error) {
        let registry = self.registry.lock();
        for audience in registry.audiences.values() {
            audience
                .listeners
                .values()
                .for_each(|listener| listener.end(&error));
        }
        self.closed.send_replace(Some(error));
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closed.borrow().is_some()
    }

    /// Waits until the space is closed, and says why it was.
    pub(crate) async fn closed(&self) -> Error {
        let mut closed = self.closed.subscribe();
        let reason = closed.wait_for(Option::is_some).await;
        reason
            .ok()
            .and_then(|reason| reason.clone())
            .expect("the hub holds the sender")
    }
}

impl Registry {
    fn add(&mut self, patterns: Arc<[Pattern]>, listener: Box<dyn Listener>) -> (u64, u64) {
        self.last_id += 1;
        let id = *self
            .by_patterns
            .entry(patterns.clone())
            .or_insert(self.last_id);
        let audience = self.audiences.entry(id).or_insert_with(|| {
            patterns
                .iter()
                .for_each(|pattern| self.index.insert(pattern, id));
            Audience {
                patterns,
                listeners: HashMap::new(),
            }
        });
        audience.listeners.insert(self.last_id, listener);
        (id, self.last_id)
    }

    fn remove(&mut self, id: u64, listener: u64) {
        let Some(audience) = self.audiences.get_mut(&id) else {
            return;
        };
        audience.listeners.remove(&listener);
        if audience.listeners.is_empty() {
            audience
                .patterns
                .iter()
                .for_each(|pattern| self.index.remove(pattern, &id));
            self.by_patterns.remove(&audience.patterns);
            self.audiences.remove(&id);
        }
    }

    fn notify(&self, commit: &Arc<Committed>) {
        if self.audiences.is_empty() {
            return;
        }
        let delta = &commit.delta;
        let mut selections: HashMap<u64, Selection> = HashMap::new();
        let mut select = |changes: &[Change], list: fn(&mut Selection) -> &mut Vec<Change>| {
            for change in changes {
                for id in self.index.matching(delta.terms_of(change)) {
                    let list = list(selections.entry(*id).or_default());
                    // Several of an audience's patterns may match the same change.
                    if list.last() != Some(change) {
                        list.push(*change);
                    }
                }
            }
        };
        select(&delta.removed, |selection| &mut selection.removed);
        select(&delta.added, |selection| &mut selection.added);
        for (id, selection) in selections {
            let notice = Arc::new(Notice::new(commit.clone(), selection));
            self.audiences[&id]
                .listeners
                .values()
                .for_each(|listener| listener.notify(&notice));
        }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.hub.meter.unsubscribed();
        self.hub
            .registry
            .lock()
            .remove(self.audience, self.listener);
    }
}
