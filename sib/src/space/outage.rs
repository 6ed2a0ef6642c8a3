//! What the writer of a space does while its disk fails: it refuses writes, hides the assertions
//! that it cannot end, and waits for room.
//!
//! After any other failure nobody knows what the disk holds, so only a restart ends the outage.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind};

use super::{Request, Writer};
use crate::storage::{LogError, LogResult};
use crate::store::{Dataset, Row, plan_ending};

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Outage {
    refusal: Error,
    /// `None` unless the disk is only full.
    last_attempt: Option<Instant>,
}

pub(super) fn not_stored(cause: &LogError) -> Error {
    let detail = format!("the write could not be stored: {cause}");
    let error = Error::new(ErrorKind::Unavailable, detail);
    if cause.lacks_room() {
        return error.with("retry_after", RETRY_INTERVAL.as_secs());
    }
    error
}

impl Outage {
    fn caused_by(cause: &LogError) -> Self {
        if cause.lacks_room() {
            tracing::error!("the space takes no writes until its disk has room: {cause}");
        } else {
            tracing::error!("storage failed, and the space takes no more writes: {cause}");
        }
        Self {
            refusal: not_stored(cause),
            last_attempt: cause.lacks_room().then(Instant::now),
        }
    }
}

impl Writer {
    /// Returns to the last durable state. The group that failed must have been answered.
    pub(super) fn begin_outage(&mut self, cause: &LogError) {
        self.hub.storage_failed.store(true, Ordering::Release);
        self.outage = Some(Outage::caused_by(cause));
        self.state = Arc::unwrap_or_clone(self.hub.durable());
        self.entries.clear();
        self.expiry_held = false;
        let mut waiting = self.turns.end();
        waiting.extend(self.turns.queue.drain(..).map(Request::TakeTurn));
        waiting.into_iter().for_each(|request| self.refuse(request));
        self.hide_ended();
        if let Some(journal) = &mut self.journal {
            journal.close();
        }
    }

    /// Returns false if the writer is told to stop.
    pub(super) fn refuse_all(&mut self, requests: impl IntoIterator<Item = Request>) -> bool {
        let started = Instant::now();
        for request in requests {
            if matches!(request, Request::Stop) {
                return false;
            }
            self.refuse(request);
            if started.elapsed() > super::MAX_GROUP_TIME {
                break;
            }
        }
        self.hide_ended();
        true
    }

    fn refuse(&mut self, request: Request) {
        if let Request::Disconnect(session, _) = request
            && !self.state.dataset.ephemeral(session..=session).is_empty()
        {
            self.departed.push(session..=session);
        }
        if let Some(outage) = &self.outage {
            request.refuse(outage.refusal.clone());
        }
    }

    /// No commit can say that they have ended, but no reader should take them for true.
    fn hide_ended(&self) {
        let shown = self.hub.view();
        let mut rows = shown.dataset.expired(self.clock.now());
        rows.extend(self.rows_of_departed(&shown.dataset));
        if !rows.is_empty() {
            let ending = plan_ending(&shown.dataset, rows);
            let mut state = Arc::unwrap_or_clone(shown);
            let applied = state.dataset.apply(&ending);
            applied.expect("the ending was planned against this state");
            self.hub.show_instead(state);
        }
    }

    fn rows_of_departed(&self, dataset: &Dataset) -> Vec<Row> {
        let sessions = self.departed.iter().cloned();
        sessions.flat_map(|it| dataset.ephemeral(it)).collect()
    }

    /// Ends the outage, if there is one and the disk has room again.
    pub(super) fn try_to_resume(&mut self) {
        let last_attempt = self.outage.as_mut().and_then(|it| it.last_attempt.as_mut());
        let Some(last_attempt) = last_attempt.filter(|it| it.elapsed() >= RETRY_INTERVAL) else {
            return;
        };
        *last_attempt = Instant::now();
        match self.reopen() {
            Ok(()) => {
                tracing::info!("the space takes writes again");
                self.outage = None;
                self.hub.storage_failed.store(false, Ordering::Release);
                self.end_assertions(self.rows_of_departed(&self.state.dataset));
            }
            Err(cause) if cause.lacks_room() => {}
            Err(cause) => self.begin_outage(&cause),
        }
    }

    /// The group that failed may have reached the disk whole, and then it counts.
    fn reopen(&mut self) -> LogResult<()> {
        self.journal.iter().try_for_each(|it| it.log().reopen())?;
        while let Some(entries) = self.take_next_record()? {
            self.publish(&entries);
        }
        Ok(())
    }

    /// How long the writer may sleep during an outage.
    pub(super) fn time_to_next_look(&self) -> Duration {
        let deadline = self.hub.view().dataset.next_deadline();
        let millis = deadline.map(|end| end.0.saturating_sub(self.clock.now().0));
        millis.map_or(RETRY_INTERVAL, |it| {
            Duration::from_millis(it).min(RETRY_INTERVAL)
        })
    }
}
