//! Delivers the outbox in order, retries what fails, and saves how far it has come.

use std::time::{Duration, Instant};

use liitu_protocol::{Result, Seq};

use super::Webhook;
use super::body::Body;
use super::outbox::{Change, Outbox, history_start};
use super::position::{Gap, Position};
use super::receiver::{Failure, Receiver};
use super::signature::message_id;
use crate::{Backoff, Context, Counter, Gauge, Hosting, State};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A save is a write to the space's log, so a backlog is not saved after each delivery.
const SAVE_INTERVAL: Duration = Duration::from_millis(100);
/// How often the position is moved past commits that have nothing to deliver. Otherwise the
/// history would leave it behind, and a restart could not tell that nothing was missed.
const IDLE_SAVE_INTERVAL: Duration = Duration::from_secs(5);
const HISTORY_CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Courier<'a> {
    webhook: &'a Webhook,
    context: &'a Context,
    hosting: &'a dyn Hosting,
    outbox: Outbox,
    receiver: Receiver<'a>,
    missed: Option<Gap>,
    saved: Position,
    saved_at: Instant,
    /// Whether something was delivered or given up since then.
    has_progressed: bool,
    backoff: Backoff,
    /// When the first change may be tried again.
    retry_at: Instant,
    history_checked_at: Instant,
    /// Whether the operator has been told that changes wait only in memory.
    has_warned: bool,
    numbers: Numbers,
}

struct Numbers {
    delivered: Counter,
    failed: Counter,
    gaps: Counter,
    waiting: Gauge,
    only_in_memory: Gauge,
    position: Gauge,
}

impl<'a> Courier<'a> {
    pub(super) fn new(webhook: &'a Webhook, context: &'a Context) -> Result<Self> {
        let reporter = context.reporter();
        let numbers = Numbers {
            delivered: reporter.counter("delivered"),
            failed: reporter.counter("failed"),
            gaps: reporter.counter("gaps"),
            waiting: reporter.gauge("waiting"),
            only_in_memory: reporter.gauge("only_in_memory"),
            position: reporter.gauge("position"),
        };
        let hosting = context.hosting()?;
        let saved = Position::load(hosting)?;
        numbers.position.set(saved.seq.0);
        let blackboard = &**context.blackboard();
        let patterns = webhook.patterns.resolve(&blackboard.prefixes()?)?;
        let (outbox, gap) = Outbox::open(blackboard, &patterns, webhook.triggers, saved.seq)?;
        let now = Instant::now();
        let mut courier = Self {
            webhook,
            context,
            hosting,
            outbox,
            receiver: Receiver::new(&webhook.target, context.stop())?,
            missed: saved.missed,
            saved,
            saved_at: now,
            has_progressed: false,
            backoff: Backoff::new(FIRST_PAUSE, LONGEST_PAUSE),
            retry_at: now,
            history_checked_at: now,
            has_warned: false,
            numbers,
        };
        if let Some(gap) = gap {
            courier.report(gap);
        }
        Ok(courier)
    }

    pub(super) fn run(mut self) -> Result<()> {
        let interrupter = self.outbox.interrupter();
        let _guard = self
            .context
            .stop()
            .on_request(move || interrupter.interrupt());
        self.context.reporter().set_state(State::Running);
        let outcome = self.deliver_until_stopped();
        outcome.and(self.save())
    }

    fn deliver_until_stopped(&mut self) -> Result<()> {
        while !self.context.stop().is_requested() {
            self.outbox.fill(self.time_to_next_task())?;
            self.check_history()?;
            self.numbers.waiting.set(self.outbox.len() as u64);
            if Instant::now() >= self.retry_at && !self.context.stop().is_requested() {
                self.deliver_first();
                self.numbers.waiting.set(self.outbox.len() as u64);
            }
            if self.time_to_save().is_zero() {
                self.save()?;
            }
        }
        self.outbox.fill(Duration::ZERO)
    }

    fn time_to_next_task(&self) -> Duration {
        if self.outbox.first().is_none() {
            return self.time_to_save();
        }
        let to_retry = self.retry_at.saturating_duration_since(Instant::now());
        to_retry
            .min(HISTORY_CHECK_INTERVAL)
            .min(self.time_to_save())
    }

    fn time_to_save(&self) -> Duration {
        let interval = match self.has_progressed {
            true => SAVE_INTERVAL,
            false => IDLE_SAVE_INTERVAL,
        };
        interval.saturating_sub(self.saved_at.elapsed())
    }

    fn save(&mut self) -> Result<()> {
        let position = Position {
            seq: self.outbox.done(),
            missed: self.missed,
        };
        if position != self.saved {
            position.save(self.hosting)?;
            self.numbers.position.set(position.seq.0);
        }
        self.saved = position;
        self.saved_at = Instant::now();
        self.has_progressed = false;
        Ok(())
    }

    fn deliver_first(&mut self) {
        let Some(change) = self.outbox.first() else {
            return;
        };
        let seq = change.seq;
        let body = self.body(change);
        if body.text.trim().is_empty() {
            return self.finish_first();
        }
        let webhook = self.webhook;
        let id = message_id(&webhook.space, &webhook.name, change);
        let headers = webhook.secrets.headers(&id, body.text.as_bytes());
        match self.receiver.post(headers, body) {
            Ok(()) => {
                self.missed = None;
                self.finish_first();
                self.backoff.reset();
                self.numbers.delivered.increment();
                self.context.reporter().set_state(State::Running);
            }
            Err(failure) => self.retry_later(seq, failure),
        }
    }

    /// A template that fails would fail again, and hold up all later changes.
    fn body(&self, change: &Change) -> Body {
        let space = &self.webhook.space;
        let body = self.webhook.format.body(space, change, self.missed);
        body.unwrap_or_else(|error| {
            let seq = change.seq;
            let message = format!("the template failed, so commit {seq} goes as JSON: {error}");
            self.context.reporter().error(message);
            Body::json(space, change, self.missed)
        })
    }

    fn finish_first(&mut self) {
        self.outbox.remove_first();
        self.has_progressed = true;
    }

    fn retry_later(&mut self, seq: Seq, failure: Failure) {
        if self.context.stop().is_requested() {
            return;
        }
        self.retry_at = Instant::now() + self.backoff.next_pause().max(failure.asked_pause);
        self.numbers.failed.increment();
        let reporter = self.context.reporter();
        reporter.error(format_args!(
            "commit {seq} is not delivered yet: {}",
            failure.reason
        ));
        reporter.set_state(State::Retrying);
    }

    /// Sees whether the space's history has moved past changes that still wait.
    fn check_history(&mut self) -> Result<()> {
        if self.outbox.first().is_none() {
            self.numbers.only_in_memory.set(0);
            self.has_warned = false;
            self.history_checked_at = Instant::now();
        }
        if self.history_checked_at.elapsed() < HISTORY_CHECK_INTERVAL {
            return Ok(());
        }
        self.history_checked_at = Instant::now();
        let kept_after = history_start(&**self.context.blackboard())?;
        if let Some(gap) = self.outbox.shed(kept_after) {
            self.report(gap);
        }
        let exposed = self.outbox.count_up_to(kept_after);
        self.numbers.only_in_memory.set(exposed as u64);
        if exposed > 0 && !self.has_warned {
            self.has_warned = true;
            tracing::error!(
                "the space's history has moved on, past {exposed} changes that the receiver has \
                 not taken: they wait only in memory, and a restart would lose them"
            );
        }
        Ok(())
    }

    fn report(&mut self, gap: Gap) {
        let Gap { first, last } = gap;
        self.context.reporter().loss(format_args!(
            "deliveries may be LOST: the space's history has moved on, and no longer has the \
             commits {first} to {last} (history_mib), or the space was restored"
        ));
        self.numbers.gaps.increment();
        let first = self.missed.map_or(first, |earlier| earlier.first);
        self.missed = Some(Gap { first, last });
        self.has_progressed = true;
    }
}
