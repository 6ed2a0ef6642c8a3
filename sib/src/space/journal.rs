//! Appends commit groups to the log, and takes checkpoints in the background.

use std::sync::Arc;
use std::thread::JoinHandle;

use crate::Config;
use crate::storage::{Checkpoint, Chunk, Log, LogResult, recover, replay};
use crate::store::{Entry, State};

/// A checkpoint costs the size of the space, so a larger space lets its log grow further first.
const LOG_BYTES_PER_ASSERTION: usize = 8;

pub(crate) struct Journal {
    log: Arc<dyn Log>,
    least_growth: usize,
    /// The bytes appended since the last checkpoint was started.
    growth: usize,
    /// The log must never be described as reaching back further than this again.
    trimmed: u64,
    checkpointer: Option<JoinHandle<()>>,
}

impl Journal {
    pub(crate) fn open(log: Arc<dyn Log>, config: &Config) -> LogResult<(Self, State)> {
        let recovered = recover(&*log, config)?;
        let journal = Self {
            log,
            least_growth: config.checkpoint_bytes,
            growth: recovered.replayed_bytes,
            trimmed: recovered.checkpoint.trimmed,
            checkpointer: None,
        };
        Ok((journal, recovered.state))
    }

    /// Makes the entries that led to `state` durable.
    pub(crate) fn append(&mut self, state: &State, entries: &[Entry]) -> LogResult<()> {
        let length = self.log.append_entries(state.position, entries)?;
        self.grow(state, length);
        Ok(())
    }

    pub(super) fn log(&self) -> &dyn Log {
        &*self.log
    }

    /// Closes the log after a failure, once no checkpoint uses it.
    pub(super) fn close(&mut self) {
        self.await_checkpoint();
        self.log.close();
    }

    fn await_checkpoint(&mut self) {
        if let Some(checkpointer) = self.checkpointer.take() {
            let _ = checkpointer.join();
        }
    }

    /// Applies the record that the log has after `state`, if there is one.
    pub(crate) fn follow(&mut self, state: &mut State) -> LogResult<Option<Vec<Entry>>> {
        let Some(record) = self.log.read(state.position + 1)? else {
            return Ok(None);
        };
        let entries = replay(state, &record)?;
        state.position += 1;
        self.grow(state, record.len());
        Ok(Some(entries))
    }

    fn grow(&mut self, state: &State, record_bytes: usize) {
        self.growth += record_bytes + self.log.record_overhead();
        let due = self.growth
            > self
                .least_growth
                .max(state.dataset.len() * LOG_BYTES_PER_ASSERTION + state.archive.bytes() / 2);
        if due
            && self
                .checkpointer
                .as_ref()
                .is_none_or(JoinHandle::is_finished)
        {
            self.start_checkpoint(state.clone());
        }
    }

    /// A failure loses nothing, since the log stays whole, and the next checkpoint tries again.
    fn start_checkpoint(&mut self, state: State) {
        let unneeded = state
            .history
            .first_position()
            .map_or(state.position, |first| first - 1);
        self.trimmed = self.trimmed.max(unneeded);
        self.growth = 0;
        let checkpoint = Checkpoint {
            position: state.position,
            trimmed: self.trimmed,
        };
        let log = self.log.clone();
        let save = move || {
            let state = &state;
            let saved = log.save_checkpoint(checkpoint, &|| {
                Box::new(state.checkpoint().map(Chunk::Entries))
            });
            if let Err(cause) = saved {
                tracing::error!("a checkpoint failed: {cause}");
            }
        };
        let spawned = std::thread::Builder::new()
            .name("checkpoint".into())
            .spawn(save);
        self.checkpointer = spawned
            .inspect_err(|cause| tracing::error!("cannot start a checkpoint: {cause}"))
            .ok();
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        self.await_checkpoint();
    }
}
