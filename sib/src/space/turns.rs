//! Turns: short periods in which others' writes to what a KP reads are held back.

use std::collections::VecDeque;
use std::time::Instant;

use hashbrown::HashSet;

use super::request::{Request, TurnRequest};
use crate::store::{Delta, PatternIndex, SessionId};

struct Turn {
    holder: SessionId,
    reserved: PatternIndex<()>,
    deadline: Instant,
}

/// A space gives one turn at a time, so two holders can never wait for each other.
#[derive(Default)]
pub(crate) struct Turns {
    current: Option<Turn>,
    /// The requests that wait for the current turn to end, in order of arrival.
    held: Vec<Request>,
    held_sessions: HashSet<SessionId>,
    pub queue: VecDeque<TurnRequest>,
}

impl Turns {
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.current.as_ref().map(|turn| turn.deadline)
    }

    pub(crate) fn holder(&self) -> Option<SessionId> {
        self.current.as_ref().map(|turn| turn.holder)
    }

    /// Whether a write must wait because an earlier one of its session does.
    pub(crate) fn holds_back(&self, session: Option<SessionId>) -> bool {
        session.is_some_and(|session| self.held_sessions.contains(&session))
    }

    /// Whether `delta` must wait, if `session` makes it.
    pub(crate) fn blocks(&self, session: Option<SessionId>, delta: &Delta) -> bool {
        let blocks =
            |turn: &Turn| session != Some(turn.holder) && turn.reserved.is_touched_by(delta);
        self.current.as_ref().is_some_and(blocks)
    }

    pub(crate) fn hold(&mut self, session: Option<SessionId>, request: Request) {
        self.held_sessions.extend(session);
        self.held.push(request);
    }

    /// Ends the current turn, and returns the requests that waited for it.
    pub(crate) fn end(&mut self) -> Vec<Request> {
        self.current = None;
        self.take_held()
    }

    /// Takes back the requests that wait for the current turn, which goes on.
    pub(crate) fn take_held(&mut self) -> Vec<Request> {
        self.held_sessions.clear();
        std::mem::take(&mut self.held)
    }

    /// Whether [`Turns::grant`] would start a turn.
    pub(crate) fn is_wanted(&self) -> bool {
        self.current.is_none() && !self.queue.is_empty()
    }

    /// Starts the next turn, if there is none and someone is waiting.
    pub(crate) fn grant(&mut self) -> Option<TurnRequest> {
        let request = self.queue.pop_front_if(|_| self.current.is_none())?;
        self.current = Some(Turn {
            holder: request.session,
            reserved: PatternIndex::of(&request.patterns),
            deadline: Instant::now() + request.duration,
        });
        Some(request)
    }
}
