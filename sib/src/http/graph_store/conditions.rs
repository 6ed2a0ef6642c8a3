//! Entity tags, `If-Match` and `If-None-Match` (RFC 9110, 13).

use std::sync::Arc;

use axum::http::header::{IF_MATCH, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderName};
use liitu_protocol::{Condition, Error, ErrorKind, GraphPattern, Pattern, Receipt, Result};
use liitu_protocol::{Stamp, Transaction};
use oxrdfio::RdfFormat;
use sha2::{Digest, Sha256};

use super::{exists, whole};
use crate::access::hexadecimal;
use crate::store::State;
use crate::{Caller, Space, blocking};

/// A write whose conditions still hold after a conflict is tried this many times in all.
const MAX_ATTEMPTS: usize = 8;
const VERSION_BYTES: usize = 12;

/// Names the assertions of a graph or of the dataset, alike on every node and after a restart.
pub(super) struct Version(String);

impl Version {
    /// The newest assertion and the count tell all states apart: any addition is newer than what was
    /// there, and with no addition the count can only fall. The newest one's time is there for a
    /// restored space, which may use a commit's number again. The prefixes count too, since Turtle
    /// and TriG are written with them.
    pub(super) fn of(state: &State, graph: &GraphPattern) -> Self {
        let mut count = 0_u64;
        let mut newest = &Stamp::default();
        for row in state.dataset.matching(&whole(graph)) {
            let stamp = &state.dataset.origin(&row).stamp;
            if stamp.seq > newest.seq {
                newest = stamp;
            }
            count += 1;
        }
        let mut hash = Sha256::new();
        for number in [state.epoch, count, newest.seq.0, newest.time.0] {
            hash.update(number.to_be_bytes());
        }
        for (name, namespace) in state.prefixes.iter() {
            hash.update(format!("{name}: <{namespace}>"));
        }
        hash.update(match graph {
            GraphPattern::Named(name) => name.packed(),
            GraphPattern::Default => "default",
            GraphPattern::Any => "dataset",
        });
        Self(hexadecimal(&hash.finalize()[..VERSION_BYTES]))
    }

    /// The `ETag` of the graph in `format`. Its usual format is given as `None`.
    pub(super) fn tag(&self, format: Option<RdfFormat>) -> String {
        match format {
            None => format!("\"{}\"", self.0),
            Some(format) => format!("\"{}-{}\"", self.0, format.file_extension()),
        }
    }
}

struct Tag {
    /// Without its quotes.
    text: String,
    is_weak: bool,
}

impl Tag {
    fn read(item: &str) -> Self {
        let weak = item.strip_prefix("W/");
        Self {
            text: weak.unwrap_or(item).trim_matches('"').to_owned(),
            is_weak: weak.is_some(),
        }
    }

    /// In whatever format.
    fn is_of(&self, version: &Version) -> bool {
        self.text.split('-').next() == Some(&version.0)
    }
}

/// The value of one of the two headers.
enum Wanted {
    Any,
    Tags(Vec<Tag>),
}

impl Wanted {
    fn read(headers: &HeaderMap, name: HeaderName) -> Option<Self> {
        let lines = headers.get_all(name).iter();
        let lines: Vec<_> = lines
            .map(|line| String::from_utf8_lossy(line.as_bytes()))
            .collect();
        match &lines[..] {
            [] => None,
            [line] if line == "*" => Some(Self::Any),
            _ => {
                let items = lines.iter().flat_map(|line| line.split(','));
                Some(Self::Tags(items.map(str::trim).map(Tag::read).collect()))
            }
        }
    }

    fn matches(&self, is_current: impl Fn(&Tag) -> bool) -> bool {
        match self {
            Self::Any => true,
            Self::Tags(tags) => tags.iter().any(is_current),
        }
    }
}

pub(super) struct Conditions {
    if_match: Option<Wanted>,
    if_none_match: Option<Wanted>,
}

impl Conditions {
    pub(super) fn read(headers: &HeaderMap) -> Self {
        Self {
            if_match: Wanted::read(headers, IF_MATCH),
            if_none_match: Wanted::read(headers, IF_NONE_MATCH),
        }
    }

    pub(super) fn are_absent(&self) -> bool {
        self.if_match.is_none() && self.if_none_match.is_none()
    }

    /// Checks `If-Match` for a graph that exists, and has one of `versions`.
    pub(super) fn check_match(&self, versions: &[Version]) -> Result<()> {
        let is_current = |tag: &Tag| !tag.is_weak && versions.iter().any(|it| tag.is_of(it));
        match &self.if_match {
            Some(wanted) if !wanted.matches(is_current) => {
                Err(failed(if wanted.matches(|tag| tag.is_weak) {
                    "If-Match never matches a weak ETag (W/), which a proxy that compresses may make"
                } else {
                    "If-Match does not hold: the graph has changed; get it again for its ETag"
                }))
            }
            _ => Ok(()),
        }
    }

    /// Whether a reader says that it has what `tag` stands for.
    pub(super) fn is_cached(&self, tag: &str) -> bool {
        let is_current = |cached: &Tag| cached.text == tag.trim_matches('"');
        let cached = self.if_none_match.as_ref();
        cached.is_some_and(|wanted| wanted.matches(is_current))
    }

    /// Commits a write to `target` if the conditions hold at that commit. `written` is the part of
    /// `target` that the write's format can speak of, whose tag serves too.
    pub(super) async fn commit(
        self,
        space: &Space,
        caller: Caller,
        transaction: Transaction,
        target: &GraphPattern,
        written: &GraphPattern,
    ) -> Result<Receipt> {
        if self.are_absent() {
            return space.transact(caller, transaction).await;
        }
        let request = Arc::new(ConditionalWrite {
            conditions: self,
            transaction,
            target: target.clone(),
            written: written.clone(),
        });
        let mut attempts = 0;
        loop {
            attempts += 1;
            let state = space.view();
            let request = request.clone();
            let transaction = blocking(move || request.prepare(&state)).await?;
            match space.transact(caller.clone(), transaction).await {
                Err(error) if error.kind() == ErrorKind::Conflict && attempts < MAX_ATTEMPTS => {}
                outcome => return outcome,
            }
        }
    }

    fn name_tags(&self) -> bool {
        let headers = [&self.if_match, &self.if_none_match];
        headers.iter().any(|it| matches!(it, Some(Wanted::Tags(_))))
    }
}

struct ConditionalWrite {
    conditions: Conditions,
    transaction: Transaction,
    target: GraphPattern,
    written: GraphPattern,
}

impl ConditionalWrite {
    /// The transaction, on condition that what made the headers hold in `state` is unchanged.
    fn prepare(&self, state: &State) -> Result<Transaction> {
        let read = self.check(state)?;
        let mut transaction = self.transaction.clone();
        transaction.if_unchanged = read.map(|pattern| Condition {
            since: state.seq,
            patterns: vec![pattern],
        });
        Ok(transaction)
    }

    /// Gives what the outcome depends on.
    fn check(&self, state: &State) -> Result<Option<Pattern>> {
        let conditions = &self.conditions;
        let graph = whole(&self.target);
        if !exists(state, &self.target) {
            if conditions.if_match.is_some() {
                return Err(failed("If-Match does not hold: there is no such graph"));
            }
            return Ok(Some(graph));
        }
        let mut versions = Vec::new();
        if conditions.name_tags() {
            versions.push(Version::of(state, &self.target));
            if self.written != self.target {
                versions.push(Version::of(state, &self.written));
            }
        }
        conditions.check_match(&versions)?;
        if let Some(unwanted) = &conditions.if_none_match
            && unwanted.matches(|tag| versions.iter().any(|it| tag.is_of(it)))
        {
            return Err(failed(match unwanted {
                Wanted::Any => "If-None-Match does not hold: the graph exists",
                Wanted::Tags(_) => "If-None-Match does not hold: the graph has that ETag",
            }));
        }
        Ok(match self.target {
            _ if conditions.name_tags() => Some(graph),
            // One triple proves that the graph exists, however busy the rest of it is.
            GraphPattern::Named(_) => {
                let witness = state.dataset.matching(&graph).next();
                witness.map(|row| state.dataset.quad(&row).into())
            }
            GraphPattern::Default | GraphPattern::Any => None,
        })
    }
}

fn failed(detail: &str) -> Error {
    Error::new(ErrorKind::PreconditionFailed, detail)
}

/// The `ETag` of `graph` as a write left it, unless the graph is gone or has changed again.
pub(super) async fn tag_after(
    space: &Space,
    receipt: Receipt,
    graph: GraphPattern,
) -> Result<Option<String>> {
    let state = space.view();
    blocking(move || {
        let unchanged = Condition {
            since: receipt.seq,
            patterns: vec![whole(&graph)],
        };
        let is_as_left = state.check(&unchanged).is_ok() && exists(&state, &graph);
        Ok(is_as_left.then(|| Version::of(&state, &graph).tag(None)))
    })
    .await
}
