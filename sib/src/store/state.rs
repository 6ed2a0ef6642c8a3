//! Everything that a space holds, and the entries that change it.

use std::sync::Arc;

use imbl::OrdMap;
use liitu_protocol::{Condition, Error, ErrorKind, Prefixes, Publisher, Receipt, Result};
use liitu_protocol::{Seq, Timestamp};

use super::archive::{Archive, Filing};
use super::chunks::chunks;
use super::dataset::Dataset;
use super::delta::{Committed, Delta};
use super::history::History;
use super::keys::Keys;
use super::patterns::PatternIndex;
use super::tally::Tally;
use crate::Config;

/// One change of state. Committing and recovering apply the same entries in the same way.
pub(crate) enum Entry {
    /// Gives the space its epoch and its last commit number: first in a log and in a checkpoint.
    Begin {
        epoch: u64,
        seq: Seq,
    },
    Commit(Arc<Committed>),
    /// Assertions from a checkpoint.
    Restore(Delta),
    Key {
        publisher: Publisher,
        key: Arc<str>,
        receipt: Receipt,
    },
    Prefixes(Arc<Prefixes>),
    Record {
        name: String,
        value: Option<Arc<str>>,
    },
    /// The notes of the commit before it, or those of a checkpoint.
    Notes(Filing),
}

#[derive(Clone)]
pub(crate) struct State {
    /// Tells this space from an earlier one of the same name.
    pub epoch: u64,
    /// The last commit.
    pub seq: Seq,
    /// The latest time of a commit, as far as the history and the assertions show it.
    pub time: Timestamp,
    /// The last log record, which may hold many commits or none.
    pub position: u64,
    pub dataset: Dataset,
    pub tally: Tally,
    pub history: History,
    pub archive: Archive,
    pub keys: Keys,
    pub prefixes: Arc<Prefixes>,
    pub records: OrdMap<String, Arc<str>>,
    /// Holds for new transactions, not for what is recovered.
    pub max_term_bytes: usize,
    /// So does this.
    pub max_space_bytes: Option<usize>,
}

impl State {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            epoch: 0,
            seq: Seq(0),
            time: Timestamp(0),
            position: 0,
            dataset: Dataset::default(),
            tally: Tally::default(),
            history: History::new(config.history_bytes),
            archive: Archive::new(config.past_notes_bytes),
            keys: Keys::new(config.remembered_keys),
            prefixes: Arc::default(),
            records: OrdMap::new(),
            max_term_bytes: config.max_term_bytes,
            max_space_bytes: config.max_space_bytes,
        }
    }

    /// Applies an entry of the record after `position`. `None` means that it does not follow from
    /// this state, which is then unusable.
    pub(crate) fn apply(&mut self, entry: &Entry) -> Option<()> {
        match entry {
            Entry::Begin { epoch, seq } => {
                self.epoch = *epoch;
                self.seq = *seq;
            }
            Entry::Commit(commit) => {
                (commit.seq == self.next_seq()).then_some(())?;
                self.dataset.apply(&commit.delta)?;
                self.tally.apply(&commit.delta);
                self.archive.follow(commit);
                self.seq = commit.seq;
                self.remember(self.position + 1, commit.clone());
            }
            Entry::Restore(delta) => {
                self.dataset.apply(delta)?;
                self.tally.apply(delta);
                for origin in &delta.origins {
                    self.time = self.time.max(origin.stamp.time);
                }
            }
            Entry::Key {
                publisher,
                key,
                receipt,
            } => {
                self.keys
                    .remember((publisher.clone(), key.clone()), *receipt);
            }
            Entry::Notes(filing) => self.archive.file(filing),
            Entry::Prefixes(prefixes) => self.prefixes = prefixes.clone(),
            Entry::Record {
                name,
                value: Some(value),
            } => {
                self.records.insert(name.clone(), value.clone());
            }
            Entry::Record { name, value: None } => {
                self.records.remove(name);
            }
        }
        Some(())
    }

    /// Adds a commit of the log record at `position` to the history.
    pub(crate) fn remember(&mut self, position: u64, commit: Arc<Committed>) {
        self.time = self.time.max(commit.time);
        self.history.push(position, commit);
    }

    /// The records whose names start with `prefix`, in order of name.
    pub(crate) fn records_under(&self, prefix: &str) -> impl Iterator<Item = (&String, &Arc<str>)> {
        let later = self.records.range::<_, String>(prefix.to_owned()..);
        later.take_while(move |(name, _)| name.starts_with(prefix))
    }

    pub(crate) fn next_seq(&self) -> Seq {
        Seq(self.seq.0 + 1)
    }

    /// The records that rebuild this state from nothing, apart from its history.
    pub(crate) fn checkpoint(&self) -> impl Iterator<Item = Vec<Entry>> {
        let mut settings = vec![
            Entry::Begin {
                epoch: self.epoch,
                seq: self.seq,
            },
            Entry::Prefixes(self.prefixes.clone()),
        ];
        for (name, value) in &self.records {
            settings.push(Entry::Record {
                name: name.clone(),
                value: Some(value.clone()),
            });
        }
        for ((publisher, key), receipt) in self.keys.iter() {
            settings.push(Entry::Key {
                publisher: publisher.clone(),
                key: key.clone(),
                receipt,
            });
        }
        let chunks = chunks(&self.dataset).map(|it| vec![Entry::Restore(it)]);
        let notes = self.archive.checkpoint().map(|it| vec![Entry::Notes(it)]);
        std::iter::once(settings).chain(chunks).chain(notes)
    }

    /// The commits after `since`, in order.
    pub(crate) fn commits_after(
        &self,
        since: Seq,
    ) -> Result<impl Iterator<Item = &Arc<Committed>>> {
        let oldest = self.seq.0 - self.history.len() as u64;
        let detail = if since > self.seq {
            format!("there is no commit {since}: the last is {}", self.seq)
        } else if since.0 < oldest {
            format!("only the commits after {oldest} are kept, not all those after {since}")
        } else {
            return Ok(self.history.last((self.seq.0 - since.0) as usize));
        };
        let gone = Error::new(ErrorKind::Gone, detail + "; start again from a snapshot");
        Err(gone.with("kept_after", oldest))
    }

    /// Checks a transaction's condition against the commits since it was read.
    pub(crate) fn check(&self, condition: &Condition) -> Result<()> {
        let Condition { since, patterns } = condition;
        if *since == self.seq {
            return Ok(());
        }
        let read = PatternIndex::of(patterns);
        let detail = match self.commits_after(*since) {
            Err(gone) => format!("if_unchanged cannot be checked: {gone}"),
            Ok(mut commits) => match commits.find(|commit| read.is_touched_by(&commit.delta)) {
                None => return Ok(()),
                Some(commit) => format!(
                    "commit {} by {} changed what was read at commit {since}",
                    commit.seq, commit.publisher
                ),
            },
        };
        Err(Error::new(ErrorKind::Conflict, detail).with("seq", self.seq.0))
    }
}
