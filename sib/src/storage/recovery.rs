//! Rebuilds a space's state from its checkpoint and log.

use std::io;

use super::format::decode;
use super::{Checkpoint, Log, LogResult, damaged, has_twins, may_follow};
use crate::Config;
use crate::limits::memory;
use crate::store::{Entry, State};

const BULK_BYTES: usize = 1 << 20;

pub(crate) struct Recovered {
    pub state: State,
    pub checkpoint: Checkpoint,
    /// The size of the records after the checkpoint.
    pub replayed_bytes: usize,
}

pub(crate) fn recover(log: &dyn Log, config: &Config) -> LogResult<Recovered> {
    let mut state = State::new(config);
    let checkpoint = log.load_checkpoint(&mut |chunk| replay(&mut state, chunk).map(drop))?;

    // The checkpoint includes these records. They are kept for the history alone.
    for position in checkpoint.trimmed + 1..=checkpoint.position {
        let missing = || damaged(format!("log record {position} is missing"));
        for entry in decode(&log.read(position)?.ok_or_else(missing)?)? {
            if let Entry::Commit(commit) = entry {
                state.remember(position, commit);
            }
        }
    }

    state.position = checkpoint.position;
    let mut replayed_bytes = 0;
    while let Some(record) = log.read(state.position + 1)? {
        replay(&mut state, &record)?;
        state.position += 1;
        replayed_bytes += record.len() + log.record_overhead();
    }
    if has_twins(&state) {
        return Err(damaged("an assertion is stored twice").into());
    }
    Ok(Recovered {
        state,
        checkpoint,
        replayed_bytes,
    })
}

/// Applies a record or a checkpoint's chunk, and gives its entries.
pub(crate) fn replay(state: &mut State, record: &[u8]) -> io::Result<Vec<Entry>> {
    if record.len() >= BULK_BYTES {
        memory::expect_bulk_work();
    }
    let entries = decode(record)?;
    let apply = |entry| may_follow(state, entry).then(|| state.apply(entry))?;
    let applied = entries.iter().try_for_each(apply);
    let misfit = || damaged(format!("what follows commit {} does not fit it", state.seq));
    applied.map(|()| entries).ok_or_else(misfit)
}
