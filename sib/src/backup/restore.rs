//! Decides what a restore makes of a backup: which spaces, their commit numbers, and the tokens.

use std::collections::BTreeMap;
use std::io::BufRead;

use liitu_protocol::gateway::CONNECTOR_RECORD_PREFIX;
use liitu_protocol::{Error, ErrorKind, Result, Seq, SpaceName};
use serde::Serialize;

use super::file;
use crate::access::{is_token_record, merge_tokens};
use crate::store::{Entry, State};
use crate::{Config, Sib};

/// These records are about the servers that hold a replicated space, and not about the space.
const CLUSTER_PREFIX: &str = "cluster/";

/// How a backup is to be restored.
#[derive(Default)]
pub(crate) struct Restore {
    /// The one space to restore. Without it, all in the backup are, and its tokens.
    pub space: Option<SpaceName>,
    /// The name of that space in the backup, if it has another there.
    pub from: Option<SpaceName>,
    pub replace: bool,
    pub skip_commits: u64,
}

/// What a restore has done, or would do.
#[derive(Serialize)]
pub(crate) struct Report {
    pub spaces: Vec<Restored>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
pub(crate) struct Restored {
    pub name: SpaceName,
    seq: Seq,
    assertions: usize,
    replaced: bool,
}

/// The spaces of a backup that has been read to its end.
pub(crate) struct Contents {
    states: BTreeMap<SpaceName, State>,
    warnings: Vec<String>,
}

impl Restore {
    pub(crate) fn read(&self, input: impl BufRead, config: &Config) -> Result<Contents> {
        if self.from.is_some() && self.space.is_none() {
            return Err(Error::invalid("from needs a space to restore into"));
        }
        if self.skip_commits > file::HIGHEST_SEQ {
            let most = file::HIGHEST_SEQ;
            return Err(Error::invalid(format!("skip at most {most} commits")));
        }
        let mut states = match &self.space {
            Some(target) => BTreeMap::from([(target.clone(), self.pick(input, config, target)?)]),
            None => {
                let mut states = BTreeMap::new();
                file::read(input, config, |name, state| {
                    drop(states.insert(name, state))
                })?;
                states
            }
        };
        let mut warnings = Vec::new();
        for (name, state) in &mut states {
            remove_records(state, |name| name.starts_with(CLUSTER_PREFIX));
            if self.space.is_some() || *name != SpaceName::default() {
                remove_tokens(state);
            } else if !config.auth && remove_tokens(state) {
                // Anyone may restore here, and could leave a token for the day when they count.
                warnings.push(
                    "the backup's tokens are left out, because this server runs without --auth"
                        .into(),
                );
            }
        }
        Ok(Contents { states, warnings })
    }

    /// The space that is named, or else the only one if `from` names none.
    fn pick(&self, input: impl BufRead, config: &Config, target: &SpaceName) -> Result<State> {
        let wanted = self.from.as_ref().unwrap_or(target);
        let mut names = Vec::new();
        let mut named = None;
        let mut only = None;
        file::read(input, config, |name, state| {
            only = None;
            if name == *wanted {
                named = Some(state);
            } else if names.is_empty() && self.from.is_none() {
                only = Some(state);
            }
            names.push(name.to_string());
        })?;
        named.or(only).ok_or_else(|| {
            let names = names.join(", ");
            let detail = format!("the backup has no space {wanted}; it has [{names}]");
            Error::new(ErrorKind::NotFound, detail)
        })
    }

    /// Says what [`Restore::apply`] would do.
    pub(crate) fn rehearse(&self, sib: &Sib, contents: Contents) -> Result<Report> {
        let mut spaces = Vec::new();
        for (name, state) in &contents.states {
            let present = sib.space(name).ok().map(|space| space.view());
            spaces.push(self.admit(name, state, present.as_deref())?);
        }
        let warnings = contents.warnings;
        Ok(Report { spaces, warnings })
    }

    /// This blocks.
    pub(crate) fn apply(&self, sib: &Sib, contents: Contents) -> Result<Report> {
        let mut spaces = BTreeMap::new();
        sib.install(contents.states, |name, state, present| {
            let restored = self.admit(name, state, present)?;
            // The new epoch tells clients that what they know is void, and keeps a signed
            // transaction that came after the backup from being played again.
            let mut entries = vec![Entry::Begin {
                epoch: fastrand::u64(..),
                seq: restored.seq,
            }];
            entries.extend(present.into_iter().flat_map(|it| merge_tokens(state, it)));
            spaces.insert(name.clone(), restored);
            Ok(entries)
        })?;
        Ok(Report {
            spaces: spaces.into_values().collect(),
            warnings: contents.warnings,
        })
    }

    fn admit(&self, name: &SpaceName, state: &State, present: Option<&State>) -> Result<Restored> {
        let replaced = present.filter(|present| !is_unused(present));
        if replaced.is_some() && !self.replace {
            let detail = format!(
                "the space {name} is in use, and a restore would discard what it holds; give \
                 --replace (over HTTP, replace=true) to do so, or restore into another space"
            );
            return Err(Error::new(ErrorKind::Conflict, detail));
        }
        // The restored space has no history, so every number below its own is refused as gone.
        let unused = replaced.map_or(0, |replaced| replaced.next_seq().0);
        Ok(Restored {
            name: name.clone(),
            seq: Seq(unused.max(state.seq.0 + self.skip_commits)),
            assertions: state.dataset.len(),
            replaced: replaced.is_some(),
        })
    }
}

/// Tokens do not count, because a restore keeps them. Nor does what a connector saves at its start.
fn is_unused(state: &State) -> bool {
    let is_the_servers = |name: &String| {
        is_token_record(name)
            || name.starts_with(CLUSTER_PREFIX)
            || name.starts_with(CONNECTOR_RECORD_PREFIX)
    };
    state.seq == Seq(0)
        && *state.prefixes == Default::default()
        && state.records.keys().all(is_the_servers)
}

/// Tokens are the server's, though the default space holds them. Says whether there were any.
pub(crate) fn remove_tokens(state: &mut State) -> bool {
    remove_records(state, is_token_record)
}

fn remove_records(state: &mut State, is_unwanted: fn(&str) -> bool) -> bool {
    let records = state.records.clone();
    let others = records.iter().filter(|record| !is_unwanted(record.0));
    state.records = others
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect();
    state.records.len() < records.len()
}
