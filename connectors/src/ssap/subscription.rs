//! Subscriptions. Each is a task that sends the net change since its last indication.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use liitu_protocol::gateway::{Answer, Answers, Room, Visit, row_bytes, without};
use liitu_protocol::{Assertion, Quad, Watch};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::operations::Question;
use super::reply::{Refusal, Reply, Status};
use super::request::Header;
use super::results::{answer_xml, write_triples};
use super::socket::{Occasion, Outlet};
use super::terms::{BASE, Selection};
use super::{Service, blocking};
use crate::Gauge;
use crate::triple_counts::TripleCounts;

/// What a subscription's task, header and watch take in memory.
const SUBSCRIPTION_BYTES: usize = 8 << 10;
/// What a pattern takes apart from its text, or a query for each byte of its text.
const PATTERN_BYTES: usize = 512;
const QUERY_BYTES_PER_BYTE: usize = 16;

/// The subscriptions of all connections by their ids, since UNSUBSCRIBE comes on any connection.
pub(super) struct Registry {
    entries: Mutex<HashMap<String, Entry>>,
    gauge: Gauge,
}

struct Entry {
    node_id: String,
    outlet: Weak<Outlet>,
    end: oneshot::Sender<Unsubscribe>,
}

struct Unsubscribe {
    header: Header,
    /// Dropped when the subscription has sent its last message.
    _done: oneshot::Sender<()>,
}

impl Registry {
    pub(super) fn new(gauge: Gauge) -> Self {
        let entries = Mutex::default();
        Self { entries, gauge }
    }

    fn change<T>(&self, change: impl FnOnce(&mut HashMap<String, Entry>) -> T) -> T {
        let mut entries = self.entries.lock();
        let outcome = change(&mut entries);
        self.gauge.set(entries.len() as u64);
        outcome
    }

    /// Ends a subscription, which confirms that on its own connection. Says whether that is the
    /// connection of `outlet`.
    pub(super) async fn end(
        &self,
        id: &str,
        header: &Header,
        outlet: &Arc<Outlet>,
    ) -> Result<bool, Refusal> {
        let entry = self.change(|entries| {
            let is_own = entries.get(id)?.node_id == header.node_id;
            is_own.then(|| entries.remove(id))?
        });
        let unknown = || Refusal::new(Status::Request, "this node has no such subscription");
        let entry = entry.ok_or_else(unknown)?;
        let (_done, finished) = oneshot::channel();
        let header = header.clone();
        let sent = entry.end.send(Unsubscribe { header, _done });
        let is_here = sent.is_ok() && entry.outlet.ptr_eq(&Arc::downgrade(outlet));
        if is_here {
            let _ = finished.await;
        }
        Ok(is_here)
    }
}

/// Keeps a subscription in the registry.
struct Registration {
    service: Arc<Service>,
    id: String,
}

impl Drop for Registration {
    fn drop(&mut self) {
        let registry = &self.service.subscriptions;
        registry.change(|entries| entries.remove(&self.id));
    }
}

pub(super) struct Subscription {
    registration: Registration,
    header: Header,
    outlet: Arc<Outlet>,
    ending: oneshot::Receiver<Unsubscribe>,
    results: Results,
    room: Box<dyn Room>,
    /// What it takes apart from its results.
    fixed_bytes: usize,
}

/// What the client has been told, and how to learn of changes to it.
enum Results {
    Triples(Box<Triples>),
    Sparql(Box<dyn Answers>, Answer),
}

struct Triples {
    selection: Selection,
    watch: Watch,
    counts: TripleCounts,
}

/// The XML of `new_results` and of `obsolete_results`.
struct News {
    new: String,
    obsolete: String,
}

impl Subscription {
    /// Gives the confirm, which must be sent before the subscription [runs](Subscription::run).
    pub(super) async fn start(
        service: &Arc<Service>,
        outlet: &Arc<Outlet>,
        mut room: Box<dyn Room>,
        visit: Arc<dyn Visit>,
        header: &Header,
        question: Question,
    ) -> Result<(Reply, Self), Refusal> {
        let fixed_bytes = SUBSCRIPTION_BYTES + question_bytes(&question);
        room.resize(fixed_bytes)?;
        let (results, xml) = Results::start(service, visit, question).await?;
        room.resize(fixed_bytes + results.bytes())?;

        let id = format!("s{:032x}", fastrand::u128(..));
        let (end, ending) = oneshot::channel();
        let entry = Entry {
            node_id: header.node_id.clone(),
            outlet: Arc::downgrade(outlet),
            end,
        };
        service
            .subscriptions
            .change(|it| it.insert(id.clone(), entry));
        let reply = Reply::success(header)
            .text("subscription_id", &id)
            .markup("results", |out| out.push_str(&xml));
        let service = service.clone();
        let subscription = Self {
            registration: Registration { service, id },
            header: header.clone(),
            outlet: outlet.clone(),
            ending,
            results,
            room,
            fixed_bytes,
        };
        Ok((reply, subscription))
    }

    pub(super) fn is_sparql(&self) -> bool {
        matches!(self.results, Results::Sparql(..))
    }

    /// An error means that the connection is broken.
    pub(super) async fn run(mut self: Box<Self>) -> io::Result<()> {
        let service = &self.registration.service;
        let id = &self.registration.id;
        let mut results = self.results;
        let mut sequence: u64 = 0;
        let reason = loop {
            let changed = tokio::select! {
                biased;
                Ok(request) = &mut self.ending => {
                    let confirm = Reply::success(&request.header).text("subscription_id", id);
                    return self.outlet.send(&confirm.finish(), Occasion::Unasked).await;
                }
                () = service.stop.requested() => {
                    break Refusal::new(Status::Closing, "the listener is closing");
                }
                changed = results.changed() => changed,
            };
            let taken = async {
                changed?;
                self.outlet.wait_for_gap().await;
                results.take_news().await
            };
            let news;
            (results, news) = match taken.await {
                Ok(taken) => taken,
                Err(refusal) => break refusal,
            };
            let Some(News { new, obsolete }) = news else {
                continue;
            };
            let kept_bytes = self.fixed_bytes + results.bytes();
            if let Err(error) = self.room.resize(kept_bytes + new.len() + obsolete.len()) {
                break error.into();
            }
            sequence += 1;
            let indication = Reply::indication(&self.header)
                .text("ind_sequence", &sequence.to_string())
                .text("subscription_id", id)
                .markup("new_results", move |out| out.push_str(&new))
                .markup("obsolete_results", move |out| out.push_str(&obsolete));
            self.outlet
                .send(&indication.finish(), Occasion::Unasked)
                .await?;
            service.indications.increment();
            let _ = self.room.resize(kept_bytes);
        };
        if reason.status != Status::Closing {
            service.note_refusal(&self.header, &reason);
        }
        // This is what makes the clients stop listening.
        self.header.transaction_type = "UNSUBSCRIBE".into();
        let notice = Reply::indication(&self.header).because(&reason);
        let notice = notice.text("subscription_id", id).finish();
        self.outlet.send(&notice, Occasion::Unasked).await
    }
}

fn question_bytes(question: &Question) -> usize {
    let selection = match question {
        Question::Sparql(text) => return text.len() * QUERY_BYTES_PER_BYTE,
        Question::Triples(selection) => selection,
    };
    let mut bytes = 0;
    for pattern in selection.patterns() {
        let terms = [&pattern.subject, &pattern.predicate, &pattern.object];
        let terms = terms.into_iter().flatten();
        bytes += PATTERN_BYTES + terms.map(|term| term.packed().len()).sum::<usize>();
    }
    bytes
}

impl Results {
    /// Also gives the XML of the first results.
    async fn start(
        service: &Service,
        visit: Arc<dyn Visit>,
        question: Question,
    ) -> Result<(Self, String), Refusal> {
        match question {
            Question::Triples(selection) => {
                let read = move || {
                    let patterns = Selection::widen(selection.patterns());
                    let (snapshot, watch) = visit.blackboard().watch(&patterns)?;
                    let mut triples = Box::new(Triples {
                        selection,
                        watch,
                        counts: TripleCounts::default(),
                    });
                    let present = selected(&triples.selection, &snapshot.assertions);
                    let present = triples.counts.apply([], present).added;
                    let xml = triples.xml(&present);
                    Ok((Self::Triples(triples), xml))
                };
                service.reading(read).await
            }
            Question::Sparql(text) => {
                let mut answers = visit.follow(text, BASE).await?;
                let answer = answers.current().await?;
                let write = move || {
                    let xml = answer_xml(&answer.form, &answer.rows)?;
                    Ok((Self::Sparql(answers, answer), xml))
                };
                blocking(write).await
            }
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Triples(triples) => triples.counts.bytes(),
            Self::Sparql(_, answer) => answer.rows.iter().map(row_bytes).sum(),
        }
    }

    /// Waits until the results may have changed. Dropping the future loses nothing.
    async fn changed(&mut self) -> Result<(), Refusal> {
        match self {
            Self::Triples(triples) => triples.watch.ready().await,
            Self::Sparql(answers, _) => answers.changed().await?,
        }
        Ok(())
    }

    async fn take_news(self) -> Result<(Self, Option<News>), Refusal> {
        match self {
            Self::Triples(mut triples) => {
                let compare = move || {
                    let news = triples.take_news()?;
                    Ok((Self::Triples(triples), news))
                };
                blocking(compare).await
            }
            Self::Sparql(mut answers, before) => {
                let now = answers.current().await?;
                let compare = move || {
                    let news = news_between(&before, &now)?;
                    Ok((Self::Sparql(answers, now), news))
                };
                blocking(compare).await
            }
        }
    }
}

impl Triples {
    fn take_news(&mut self) -> Result<Option<News>, Refusal> {
        let commits = self.watch.wait(Some(Duration::ZERO))?.commits;
        let selection = &self.selection;
        let ended = commits
            .iter()
            .flat_map(|it| selected(selection, &it.removed));
        let made = commits.iter().flat_map(|it| selected(selection, &it.added));
        let difference = self.counts.apply(ended, made);
        if difference.added.is_empty() && difference.removed.is_empty() {
            return Ok(None);
        }
        Ok(Some(News {
            new: self.xml(&difference.added),
            obsolete: self.xml(&difference.removed),
        }))
    }

    fn xml(&self, quads: &[Quad]) -> String {
        let mut xml = String::new();
        write_triples(&mut xml, quads, &self.selection);
        xml
    }
}

fn selected(selection: &Selection, assertions: &[Assertion]) -> impl Iterator<Item = Quad> {
    assertions
        .iter()
        .filter_map(|it| selection.select(&it.quad))
}

fn news_between(before: &Answer, now: &Answer) -> Result<Option<News>, Refusal> {
    let new = without(&now.rows, &before.rows);
    let obsolete = without(&before.rows, &now.rows);
    if new.is_empty() && obsolete.is_empty() {
        return Ok(None);
    }
    Ok(Some(News {
        new: answer_xml(&now.form, new)?,
        obsolete: answer_xml(&before.form, obsolete)?,
    }))
}
