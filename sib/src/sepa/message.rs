//! SEPA's messages.

use liitu_protocol::{Error, Result, Seq};
use serde::Deserialize;
use serde_json::{Value, json};

use super::results::Results;

pub(crate) enum Request {
    Subscribe(Subscribe),
    Unsubscribe { spuid: String },
}

/// Other members are allowed.
#[derive(Deserialize)]
pub(crate) struct Subscribe {
    pub sparql: String,
    pub alias: Option<String>,
    pub authorization: Option<String>,
    #[serde(default, rename = "default-graph-uri")]
    pub default_graphs: Graphs,
    #[serde(default, rename = "named-graph-uri")]
    pub named_graphs: Graphs,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected an IRI or a list of IRIs")]
pub(crate) enum Graphs {
    One(Option<String>),
    Many(Vec<String>),
}

impl Default for Graphs {
    fn default() -> Self {
        Self::One(None)
    }
}

impl From<Graphs> for Vec<String> {
    fn from(graphs: Graphs) -> Self {
        match graphs {
            Graphs::One(name) => name.into_iter().collect(),
            Graphs::Many(names) => names,
        }
    }
}

#[derive(Deserialize)]
struct Unsubscribe {
    spuid: String,
}

#[derive(Deserialize)]
struct Envelope {
    subscribe: Option<Subscribe>,
    unsubscribe: Option<Unsubscribe>,
}

impl Request {
    pub(crate) fn read(bytes: &[u8]) -> Result<Self> {
        let envelope: Envelope = serde_json::from_slice(bytes)
            .map_err(|cause| Error::invalid(format!("not a SEPA request: {cause}")))?;
        match (envelope.subscribe, envelope.unsubscribe) {
            (Some(request), None) => Ok(Self::Subscribe(request)),
            (None, Some(Unsubscribe { spuid })) => Ok(Self::Unsubscribe { spuid }),
            _ => Err(Error::invalid(
                "a request has either \"subscribe\" or \"unsubscribe\"",
            )),
        }
    }
}

/// How messages name a subscription.
#[derive(Clone)]
pub(crate) struct Label {
    pub spuid: String,
    pub alias: Option<String>,
}

pub(crate) fn notification(label: &Label, sequence: u64, seq: Seq, results: &Results) -> String {
    let spuid = json!(label.spuid);
    let Results { added, removed } = results;
    let alias = label
        .alias
        .as_ref()
        .map(|alias| format!(r#""alias":{},"#, json!(alias)));
    let heading = format!(
        r#""spuid":{spuid},{}"sequence":{sequence}"#,
        alias.unwrap_or_default()
    );
    let results = format!(r#""addedResults":{added},"removedResults":{removed}"#);
    format!(r#"{{"notification":{{{heading},"seq":{seq},{results}}}}}"#)
}

pub(crate) fn unsubscribed(spuid: &str) -> String {
    json!({"unsubscribed": {"spuid": spuid}}).to_string()
}

/// SEPA's three members, beside those of our problem document.
pub(crate) fn error(error: &Error, label: Option<&Label>) -> String {
    let mut message = error.to_problem();
    let code = message["type"]
        .as_str()
        .and_then(|uri| uri.rsplit(':').next());
    message["error"] = Value::from(code);
    message["error_description"] = error.to_string().into();
    message["status_code"] = error.status().into();
    if let Some(label) = label {
        message["spuid"] = json!(label.spuid);
        message["alias"] = json!(label.alias);
    }
    message.to_string()
}
