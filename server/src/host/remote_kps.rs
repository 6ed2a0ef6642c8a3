//! The KPs that run in processes of their own. Each keeps a request open for questions, and brings
//! its answers with the next.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use liitu_kp_runtime::{Answer, Question};
use liitu_protocol::{Publisher, Result};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::closing;
use crate::explanation::Numbered;

/// How long a KP may take to come back after a request, before it is taken to be gone.
const GRACE: Duration = Duration::from_secs(5);
/// How many questions a KP may owe. Past that, the oldest is given up.
const MAX_OPEN: usize = 64;

#[derive(Default)]
pub(crate) struct RemoteKps {
    state: Mutex<State>,
    /// Wakes the open requests.
    news: watch::Sender<()>,
}

#[derive(Default)]
struct State {
    mailboxes: BTreeMap<Publisher, Mailbox>,
    last_id: u64,
    is_closed: bool,
}

#[derive(Default)]
struct Mailbox {
    questions: VecDeque<Open>,
    requests: usize,
    /// When a request last ended in order. A KP whose request broke off is not waited for.
    left: Option<Instant>,
}

struct Open {
    id: u64,
    /// `None` once the KP has it.
    question: Option<Question>,
    reply: SyncSender<Answer>,
}

/// An open request.
struct Visit<'a> {
    kps: &'a RemoteKps,
    name: &'a Publisher,
    is_finished: bool,
}

impl RemoteKps {
    /// Leaves a question for each listening KP that it concerns, but for those that are `hosted`.
    pub(super) fn ask(
        &self,
        question: &Question,
        hosted: &BTreeSet<Publisher>,
    ) -> Vec<(Publisher, Receiver<Answer>)> {
        let mut state = self.state.lock();
        state.forget_the_gone();
        state.last_id += 1;
        let id = state.last_id;
        let mut pending = Vec::new();
        for (name, mailbox) in &mut state.mailboxes {
            if !question.concerns(name) || hosted.contains(name) {
                continue;
            }
            if mailbox.questions.len() >= MAX_OPEN {
                mailbox.questions.pop_front();
            }
            let (reply, answer) = mpsc::sync_channel(1);
            mailbox.questions.push_back(Open {
                id,
                question: Some(question.clone()),
                reply,
            });
            pending.push((name.clone(), answer));
        }
        self.news.send_replace(());
        pending
    }

    /// Passes on the answers of the KP `name`, and waits up to `patience` for its next questions.
    pub(crate) async fn exchange(
        &self,
        name: &Publisher,
        answers: Vec<Numbered<Answer>>,
        patience: Duration,
    ) -> Result<Vec<Numbered<Question>>> {
        let mut news = self.news.subscribe();
        let mut visit = self.begin_visit(name, answers);
        let end = tokio::time::Instant::now() + patience;
        loop {
            let questions = self.take_questions(name)?;
            if !questions.is_empty() || tokio::time::timeout_at(end, news.changed()).await.is_err()
            {
                visit.is_finished = true;
                return Ok(questions);
            }
        }
    }

    /// Ends the open requests, which would hold up a shutdown.
    pub(super) fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        state.mailboxes.clear();
        self.news.send_replace(());
    }

    fn begin_visit<'a>(&'a self, name: &'a Publisher, answers: Vec<Numbered<Answer>>) -> Visit<'a> {
        let mut state = self.state.lock();
        state.forget_the_gone();
        let mailbox = state.mailboxes.entry(name.clone()).or_default();
        mailbox.requests += 1;
        for Numbered { id, content } in answers {
            let place = mailbox.questions.iter().position(|open| open.id == id);
            if let Some(open) = place.and_then(|place| mailbox.questions.remove(place)) {
                // The asker may have given up.
                _ = open.reply.try_send(content);
            }
        }
        // What the KP has fetched and now leaves unanswered, it will not answer.
        mailbox.questions.retain(|open| open.question.is_some());
        Visit {
            kps: self,
            name,
            is_finished: false,
        }
    }

    fn take_questions(&self, name: &Publisher) -> Result<Vec<Numbered<Question>>> {
        let mut state = self.state.lock();
        if state.is_closed {
            return Err(closing());
        }
        let mailbox = state.mailboxes.get_mut(name).ok_or_else(closing)?;
        let unsent = mailbox.questions.iter_mut().filter_map(|open| {
            let content = open.question.take()?;
            Some(Numbered {
                id: open.id,
                content,
            })
        });
        Ok(unsent.collect())
    }
}

impl State {
    fn forget_the_gone(&mut self) {
        self.mailboxes.retain(|_, mailbox| {
            mailbox.requests > 0 || mailbox.left.is_some_and(|left| left.elapsed() < GRACE)
        });
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let mut state = self.kps.state.lock();
        if let Some(mailbox) = state.mailboxes.get_mut(self.name) {
            mailbox.requests = mailbox.requests.saturating_sub(1);
            mailbox.left = self.is_finished.then(Instant::now);
        }
        state.forget_the_gone();
    }
}
