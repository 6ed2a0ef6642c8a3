//! Puts restored states in the place of spaces: all of them, or none.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use liitu_protocol::{Error, ErrorKind, Result, SpaceName};

use super::{Administration, Lifecycle, Sib, stopping, storage_error};
use crate::Space;
use crate::cluster::Node;
use crate::storage::{Log, LogError, LogResult, Staging, encode};
use crate::store::{Entry, State};

/// A state on its way in, with the log that holds it unless the server is in memory.
struct Arrival {
    name: SpaceName,
    state: State,
    log: Option<Arc<dyn Log>>,
}

impl Sib {
    /// Creates or replaces a space for each of `states`. This blocks.
    ///
    /// `complete` is given each state, and that of the space which it would replace. It refuses, or
    /// gives the last entries to apply. It is asked before any work is done, and again, for the
    /// answer that counts, once the present spaces have stopped.
    pub(crate) fn install(
        &self,
        states: BTreeMap<SpaceName, State>,
        mut complete: impl FnMut(&SpaceName, &State, Option<&State>) -> Result<Vec<Entry>>,
    ) -> Result<()> {
        let administration = self.0.administration.lock();
        let administration = administration.as_ref().ok_or_else(stopping)?;
        let mut last_entries = |name: &SpaceName, state: &State| {
            let present = self.space(name).ok().map(|space| space.view());
            complete(name, state, present.as_deref())
        };
        for (name, state) in &states {
            last_entries(name, state)?;
        }

        // The slow part, which a full disk would stop, comes while the present spaces still serve.
        let mut staging = administration.stage(&self.spaces()).map_err(not_stored)?;
        let is_in_memory = staging.is_none();
        let arrivals = states
            .into_iter()
            .map(|(name, state)| Arrival::stage(name, state, staging.as_mut()));
        let mut arrivals: Vec<_> = arrivals.collect::<LogResult<_>>().map_err(not_stored)?;

        let present = arrivals.iter().filter_map(|it| self.space(&it.name).ok());
        let present: Vec<Space> = present.collect();
        for space in &present {
            administration.announce(&Lifecycle::Deleting(space.clone()));
            let detail = format!("the space {} is being restored", space.name());
            space.close(Error::new(ErrorKind::Unavailable, detail));
        }
        let mut switch = || {
            for arrival in &mut arrivals {
                let entries = last_entries(&arrival.name, &arrival.state)?;
                arrival.finish(&entries).map_err(not_stored)?;
            }
            let adopted = staging.take().map_or(Ok(()), Staging::adopt);
            adopted.map_err(not_stored)
        };
        let switched = switch();

        let opening: Vec<(SpaceName, State)> = if switched.is_ok() {
            Vec::from_iter(arrivals.into_iter().map(|it| (it.name, it.state)))
        } else {
            let last_state = |space: &Space| Arc::unwrap_or_clone(space.view());
            Vec::from_iter(present.iter().map(|it| (it.name().clone(), last_state(it))))
        };
        drop(present);
        let mut outcome = switched;
        for (name, state) in opening {
            let state = is_in_memory.then_some(state);
            outcome = outcome.and(self.reopen(administration, name, state));
        }
        self.revocations().send_replace(());
        // With the old logs gone, a node that has yet to hear of this cannot append to them.
        let _ = self.node().map(Node::delete_discarded);
        outcome
    }

    /// Starts a space from `state`, or else from its log.
    fn reopen(
        &self,
        administration: &Administration,
        name: SpaceName,
        state: Option<State>,
    ) -> Result<()> {
        let space = match state {
            Some(state) => Space::start(name.clone(), None, state, self.config()),
            None => administration.open_space(&name, self.config()),
        };
        let space = space.map_err(|cause| {
            let action = format!("the space {name} stays closed until the server is restarted");
            storage_error(action, cause)
        })?;
        self.0.spaces.write().insert(name, space.clone());
        administration.announce(&Lifecycle::Opened(space));
        Ok(())
    }
}

impl Arrival {
    fn stage(
        name: SpaceName,
        mut state: State,
        staging: Option<&mut Box<dyn Staging>>,
    ) -> LogResult<Self> {
        let log = staging.map(|staging| staging.log(&name)).transpose()?;
        if let Some(log) = &log {
            let mut position = 0;
            for entries in state.checkpoint() {
                position += 1;
                log.append(position, &encode(&entries))?;
            }
            state.position = position;
        }
        Ok(Self { name, state, log })
    }

    /// Adds the last record, and closes the log.
    fn finish(&mut self, entries: &[Entry]) -> LogResult<()> {
        let applied = entries.iter().try_for_each(|entry| self.state.apply(entry));
        applied.expect("the entries were made for this state");
        self.state.position += 1;
        let append = |log: Arc<dyn Log>| log.append(self.state.position, &encode(entries));
        self.log.take().map_or(Ok(()), append)
    }
}

fn not_stored(cause: LogError) -> Error {
    let kind = match &cause {
        LogError::Io(cause) if cause.kind() == io::ErrorKind::AlreadyExists => ErrorKind::Conflict,
        _ => ErrorKind::Unavailable,
    };
    Error::new(kind, format!("the backup could not be stored: {cause}"))
}
