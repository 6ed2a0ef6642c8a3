//! A KP's side of an inquiry. Its own thread answers about the present, between steps. A question
//! about the past gets a thread and an engine of its own, and takes none of the KP's time.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use liitu_protocol::{Blackboard, Seq, Timestamp};
use parking_lot::Mutex;

use super::{Answer, Question, Topic};
use crate::kp::STACK_BYTES;
use crate::status::Monitor;
use crate::step::replay::Replay;
use crate::{GuestSources, Spec};

/// How long a question about the past waits for another to be answered.
const REPLAY_PATIENCE: Duration = Duration::from_secs(1);

/// A question that waits for a KP's thread.
pub(crate) struct Asked {
    pub question: Question,
    pub reply: SyncSender<Answer>,
    made: Instant,
}

impl Asked {
    pub(crate) fn is_given_up(&self) -> bool {
        self.made.elapsed() > self.question.patience
    }
}

/// Takes questions to one KP. It does not keep the KP running.
#[derive(Clone)]
pub struct Respondent(Arc<Shared>);

struct Shared {
    monitor: Arc<Monitor>,
    blackboard: Weak<dyn Blackboard>,
    spec: Spec,
    sources: GuestSources,
    /// Whoever may read the space may ask, so only one replay runs at a time.
    replaying: Mutex<()>,
}

impl Respondent {
    pub(crate) fn new(
        monitor: &Arc<Monitor>,
        blackboard: &Arc<dyn Blackboard>,
        spec: &Spec,
        sources: &GuestSources,
    ) -> Self {
        Self(Arc::new(Shared {
            monitor: monitor.clone(),
            blackboard: Arc::downgrade(blackboard),
            spec: spec.clone(),
            sources: sources.clone(),
            replaying: Mutex::default(),
        }))
    }

    /// Passes a question on, and does not wait. A KP that will not answer closes the channel.
    pub fn ask(&self, question: &Question) -> Receiver<Answer> {
        let (reply, answer) = mpsc::sync_channel(1);
        let question = question.clone();
        if let Topic::Why { .. } | Topic::WhyNot { .. } | Topic::Setup = question.topic {
            self.0.monitor.ask(Asked {
                question,
                reply,
                made: Instant::now(),
            });
            return answer;
        }
        let shared = self.0.clone();
        let work = move || {
            // The asker may have given up.
            _ = reply.try_send(shared.recall(&question.topic).unwrap_or_default());
        };
        let thread = thread::Builder::new().name("replay".to_owned());
        if let Err(cause) = thread.stack_size(STACK_BYTES).spawn(work) {
            tracing::warn!("cannot start a thread to answer a question: {cause}");
        }
        answer
    }
}

impl Shared {
    fn recall(&self, topic: &Topic) -> Option<Answer> {
        let _turn = self.replaying.try_lock_for(REPLAY_PATIENCE)?;
        let blackboard = self.blackboard.upgrade()?;
        let before = |seq: Seq, time: Timestamp| {
            let seq = Seq(seq.0.checked_sub(1)?);
            let blackboard = &*blackboard;
            Replay::load(
                blackboard,
                &self.spec,
                &self.sources,
                &self.monitor,
                seq,
                time,
            )
        };
        let mut answer = Answer::default();
        match topic {
            Topic::WhyBefore { triple, seq, time } => {
                answer.proof = before(*seq, *time)?.prove(&triple.quad()?);
            }
            Topic::WhyWithdrawn {
                triple,
                since,
                seq,
                time,
            } => answer.cause = before(*seq, *time)?.cause_of_absence(&triple.quad()?, *since),
            Topic::Why { .. } | Topic::WhyNot { .. } | Topic::Setup => {}
        }
        Some(answer)
    }
}
