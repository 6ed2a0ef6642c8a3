//! Reading a request, and writing the frame of its reply.

use std::sync::Arc;
use std::time::Duration;

use liitu_protocol::json::{Fields, read_patterns, read_transaction};
use liitu_protocol::{Error, Pattern, Prefixes, Publisher, Result, Seq, Transaction};
use serde_json::Value;

use crate::limits::{MemoryClaim, check_prefixed};
use crate::space::Level;

const MAX_ID_BYTES: usize = 256;

/// A request's `id` as it was written, to be echoed.
#[derive(Clone)]
pub(crate) struct Id(Arc<str>);

impl Default for Id {
    fn default() -> Self {
        Self("null".into())
    }
}

impl Id {
    /// The start of a successful reply, to be followed by more fields and the closing brace.
    pub(crate) fn open_reply(&self) -> String {
        format!("{{\"id\":{},\"ok\":true", self.0)
    }

    /// A whole reply. A success gives an object with the reply's other fields.
    pub(crate) fn reply(&self, result: Result<Value>) -> String {
        match result {
            Ok(Value::Object(fields)) => {
                let fields = fields
                    .iter()
                    .map(|(name, value)| format!(",\"{name}\":{value}"));
                format!("{}{}}}", self.open_reply(), fields.collect::<String>())
            }
            Ok(_) => self.open_reply() + "}",
            Err(error) => {
                format!(
                    "{{\"id\":{},\"ok\":false,\"error\":{}}}",
                    self.0,
                    error.to_problem()
                )
            }
        }
    }
}

pub(crate) enum Op {
    Join {
        publisher: Option<Publisher>,
        token: Option<String>,
    },
    Transact(Box<Transaction>),
    Query {
        read: Read,
        own: bool,
    },
    Subscribe {
        read: Read,
        since: Option<Seq>,
    },
    Unsubscribe {
        subscription: u64,
    },
    Sync {
        /// Whether a node of a cluster first makes sure that it is up to date.
        confirm: bool,
    },
    Prefixes,
    TakeTurn {
        patterns: Vec<Pattern>,
        duration: Duration,
    },
    EndTurn,
    Leave,
}

/// What a query or subscription asks for, and in what form.
pub(crate) struct Read {
    pub patterns: Vec<Pattern>,
    pub level: Level,
    pub chunked: bool,
}

/// The `id` is returned even if the rest is refused.
pub(crate) fn parse(message: &[u8], prefixes: &Prefixes) -> (Id, Result<Op>) {
    let text = str::from_utf8(message).map_err(|_| Error::invalid("the message is not UTF-8"));
    let mut fields = match text.and_then(Fields::parse) {
        Ok(fields) => fields,
        Err(error) => return (Id::default(), Err(error)),
    };
    let id = fields.raw("id").unwrap_or("null");
    if id.len() > MAX_ID_BYTES {
        let error = Error::invalid(format!("an id may have at most {MAX_ID_BYTES} bytes"));
        return (Id::default(), Err(error));
    }
    let claim = check_prefixed(message, prefixes).and_then(|()| MemoryClaim::for_parsing(message));
    let op = claim.and_then(|_claim| parse_op(fields, prefixes));
    (Id(id.into()), op)
}

fn parse_op(mut fields: Fields<'_>, prefixes: &Prefixes) -> Result<Op> {
    let name: Option<String> = fields.take("op")?;
    let op = match fields.required(name)?.as_str() {
        "transact" => return Ok(Op::Transact(Box::new(read_transaction(fields, prefixes)?))),
        "join" => Op::Join {
            publisher: fields.take("publisher")?,
            token: fields.take("token")?,
        },
        "query" => Op::Query {
            read: read(&mut fields, prefixes)?,
            own: fields.flag("own")?,
        },
        "subscribe" => Op::Subscribe {
            read: read(&mut fields, prefixes)?,
            since: fields.take("since")?,
        },
        "unsubscribe" => {
            let subscription = fields.take("subscription")?;
            Op::Unsubscribe {
                subscription: fields.required(subscription)?,
            }
        }
        "sync" => Op::Sync {
            confirm: fields.take("confirm")?.unwrap_or(true),
        },
        "prefixes" => Op::Prefixes,
        "take_turn" => Op::TakeTurn {
            patterns: patterns(&mut fields, prefixes)?,
            duration: fields.seconds("seconds")?.unwrap_or(Duration::MAX),
        },
        "end_turn" => Op::EndTurn,
        "leave" => Op::Leave,
        unknown => {
            return Err(Error::invalid(format!(
                "unknown op \"{unknown:.80}\"; the ops are join, transact, query, subscribe, \
                 unsubscribe, sync, prefixes, take_turn, end_turn and leave"
            )));
        }
    };
    fields.finish().map(|()| op)
}

fn patterns(fields: &mut Fields<'_>, prefixes: &Prefixes) -> Result<Vec<Pattern>> {
    let patterns = fields.read("patterns", |text| read_patterns(text, prefixes))?;
    fields.required(patterns)
}

fn read(fields: &mut Fields<'_>, prefixes: &Prefixes) -> Result<Read> {
    Ok(Read {
        patterns: patterns(fields, prefixes)?,
        level: Level::new(fields.flag("assertions")?),
        chunked: fields.flag("chunked")?,
    })
}
