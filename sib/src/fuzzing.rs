//! The way in for `fuzz/targets/log.rs`. It is compiled only for that and for tests.

use liitu_protocol::Pattern;
use sha2::{Digest, Sha256};

use crate::Config;
use crate::access::hexadecimal;
use crate::backup::read_backup;
use crate::storage::{encode, has_twins, replay};
use crate::store::{PatternIndex, Reader, State, plan_ending};

const SEPARATOR: &[u8] = b"\n--\n";

/// Reads `bytes` as a backup. Then reads the parts between separators as records, of a log and of
/// a backup, with their checksums made right so that the decoder is reached.
pub fn read_stored(bytes: &[u8]) {
    let mut config = Config::memory();
    (config.history_bytes, config.past_notes_bytes) = (4096, 4096);
    config.remembered_keys = 2;
    let records: Vec<Vec<u8>> = parts(bytes).map(with_checksum).collect();

    let mut state = State::new(&config);
    if records.iter().all(|it| replay(&mut state, it).is_ok()) && !has_twins(&state) {
        exercise(state, &config);
    }
    for backup in [bytes, &backup_of(&records)] {
        let _ = read_backup(backup, &config, |_, state| exercise(state, &config));
    }
}

fn parts(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(bytes);
    std::iter::from_fn(move || {
        let bytes = rest?;
        let end = bytes
            .windows(SEPARATOR.len())
            .position(|it| it == SEPARATOR);
        rest = end.map(|end| &bytes[end + SEPARATOR.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    })
}

fn with_checksum(payload: &[u8]) -> Vec<u8> {
    let mut record = [&1_u16.to_le_bytes(), payload].concat();
    record.extend(crc32fast::hash(&record).to_le_bytes());
    record
}

fn backup_of(records: &[Vec<u8>]) -> Vec<u8> {
    let mut backup = b"liitu backup, format 1\nspace default\n".to_vec();
    for record in records {
        backup.extend(format!("record {}\n", record.len()).bytes());
        backup.extend(record.iter().chain(b"\n"));
    }
    let checksum = hexadecimal(&Sha256::digest(&backup));
    backup.extend(format!("end {checksum}\n").bytes());
    backup
}

/// Does to a recovered state what a server would: reads it, checkpoints it, and empties it.
fn exercise(mut state: State, config: &Config) {
    let everything = [Pattern::everything()];
    let assertions = Reader::new(&state.dataset, &everything).assertions(usize::MAX);
    assert_eq!(assertions.len(), state.dataset.len());
    assert!(state.next_seq() > state.seq);
    let index = PatternIndex::of(&everything);
    for since in [0, state.seq.0.saturating_sub(1)] {
        let commits = state.commits_after(liitu_protocol::Seq(since));
        for commit in commits.into_iter().flatten() {
            assert_eq!(index.is_touched_by(&commit.delta), !commit.delta.is_empty());
        }
    }

    let mut copy = State::new(config);
    for entries in state.checkpoint() {
        replay(&mut copy, &encode(&entries)).expect("a checkpoint can be read");
    }
    assert_eq!(copy.dataset.len(), state.dataset.len());

    let rows = state.dataset.matching(&everything[0]).collect();
    let ending = plan_ending(&state.dataset, rows);
    state.dataset.apply(&ending).expect("it was planned so");
    assert_eq!(state.dataset.len(), 0);
}
