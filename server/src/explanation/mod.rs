//! Explanations as users get them. The JSON is the model; the tree and PROV-O are views of it.

mod ending;
mod lifetimes;
mod prov;
mod report;
mod support;
mod trace;
mod tree;
mod why_not;

use std::sync::Arc;

use liitu_asp::Symbol;
use liitu_kp_runtime::Cause;
use liitu_kp_runtime::proof::{Attempt, Fact, Proof, present_or_null};
use liitu_protocol::vocabulary::BASIS_TAG;
use liitu_protocol::{Publisher, Quad, Seq, Stamp, TagValue, Tags, Term, Timestamp};
use serde::{Deserialize, Serialize};

pub use self::why_not::WhyNot;

/// Source sets spell their facts out, so together they could be far larger than the proof.
const MAX_LISTED_FACTS: usize = 20_000;

/// Why one atom holds.
#[derive(Serialize, Deserialize)]
pub struct Explanation {
    atom: String,
    /// Each distinct set of facts that derives it, the smallest first.
    sources: Vec<Vec<Fact>>,
    /// `f1` is the first fact of the lineage.
    polynomial: String,
    #[serde(flatten)]
    proof: Proof,
    cut: bool,
}

impl From<Proof> for Explanation {
    fn from(proof: Proof) -> Self {
        let polynomial = proof.polynomial();
        let sets = polynomial.source_sets();
        let mut listed = 0;
        let fitting = sets.iter().take_while(|set| {
            listed += set.len();
            listed <= MAX_LISTED_FACTS
        });
        let spell_out =
            |set: &Vec<usize>| set.iter().map(|&it| proof.facts()[it].clone()).collect();
        let sources: Vec<Vec<Fact>> = fitting.map(spell_out).collect();
        Self {
            atom: proof.nodes()[0].atom.clone(),
            cut: polynomial.is_cut() || sources.len() < sets.len(),
            sources,
            polynomial: polynomial.to_string(),
            proof,
        }
    }
}

/// What a space knows of one triple: the reply to `GET /explain`.
#[derive(Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The triple, as rules read it.
    pub atom: String,
    /// The commit at which the space was read.
    pub seq: Seq,
    /// The assertions that the triple has now. In each list, the latest is first.
    pub assertions: Vec<Change>,
    /// Derived assertions that it had.
    pub ended: Vec<Change>,
    /// Its deletions by KPs.
    pub deletions: Vec<Change>,
    /// Whether any of the lists goes on.
    pub cut: bool,
    /// If the triple is absent: each running KP's rules that could assert it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub why_not: Option<Vec<Attempt>>,
    /// The KPs that did not answer that.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unanswered: Vec<Publisher>,
    /// If the triple is absent, and is known to have been there: the commit that ended it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended_by: Option<Ending>,
}

/// An assertion or a deletion.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// Who made the change, when, and with which tags.
    #[serde(flatten)]
    pub stamp: Stamp,
    /// Present if the assertion has ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Ending>,
    /// For a maintained assertion that is in the space: why it holds now, if its KP can be asked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[serde(deserialize_with = "present_or_null")]
    pub current: Option<Option<Explanation>>,
    /// Why the change was made. Absent if the triple was simply stated.
    pub derivation: Option<Explanation>,
}

/// The commit that ended an assertion.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ending {
    /// Who committed it.
    pub publisher: Publisher,
    /// Its number.
    pub seq: Seq,
    /// When it was committed.
    pub time: Timestamp,
    /// In [`Report::ended_by`]: the commit that made a KP withdraw the triple, if the KP can tell.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
}

impl Ending {
    fn new(publisher: Publisher, seq: Seq, time: Timestamp) -> Self {
        Self {
            publisher,
            seq,
            time,
            cause: None,
        }
    }
}

/// A question for a remote KP or its answer, as `POST /questions` carries them.
#[derive(Serialize, Deserialize)]
pub struct Numbered<T> {
    /// An answer has the number of its question.
    pub id: u64,
    /// The question or the answer.
    pub content: T,
}

/// The triple that a `triple`, `published` or `&rdf` atom is about, and the source of an `&rdf`.
fn reading(atom: &str) -> Option<(Quad, Option<Symbol>)> {
    let external = atom.strip_prefix('&');
    let atom: Symbol = external.unwrap_or(atom).parse().ok()?;
    let (source, triple) = match (external, atom.as_function()?) {
        (None, ("triple", triple) | ("published", [triple @ .., _])) => (None, triple),
        (Some(_), ("rdf", [source, triple @ ..])) => (Some(source.clone()), triple),
        _ => return None,
    };
    let [subject, predicate, object] = triple else {
        return None;
    };
    let quad = Quad::new(term(subject)?, term(predicate)?, term(object)?);
    Some((quad, source))
}

/// A triple as rules read it.
fn atom_of(quad: &Quad) -> String {
    let terms = [&quad.subject, &quad.predicate, &quad.object].map(|term| term.as_rdf().into());
    Symbol::function("triple", terms).to_string()
}

fn term(symbol: &Symbol) -> Option<Term> {
    symbol.to_rdf().map(Term::from)
}

/// The quad of the KP's own space that an atom is about.
fn triple_of(atom: &str) -> Option<Quad> {
    match reading(atom)? {
        (_, Some(Symbol::String(_))) => None,
        (quad, Some(graph)) => Some(quad.in_graph(term(&graph)?)),
        (quad, None) => Some(quad),
    }
}

/// The other space from which `&rdf` read a fact, whose commits are numbered apart.
fn other_space(fact: &Fact) -> Option<Arc<str>> {
    match reading(&fact.atom)? {
        (_, Some(Symbol::String(name))) => Some(name),
        _ => None,
    }
}

/// A time as an `xsd:dateTime` in UTC, if it is within that type's range.
fn date_time(time: Timestamp) -> Option<oxsdatatypes::DateTime> {
    let epoch: oxsdatatypes::DateTime = "1970-01-01T00:00:00Z".parse().ok()?;
    let elapsed = std::time::Duration::from_millis(time.0);
    epoch.checked_add_day_time_duration(oxsdatatypes::DayTimeDuration::try_from(elapsed).ok()?)
}

fn time_of(fact: &Fact) -> Option<Timestamp> {
    Some(Timestamp(
        u64::try_from(fact.time?).ok()?.checked_mul(1000)?,
    ))
}

/// An assertion's tags as rules would write them.
fn tag_texts(tags: &Tags) -> Vec<String> {
    let labels = tags.iter().filter(|(name, _)| *name != BASIS_TAG);
    let texts = labels.flat_map(|(name, values)| {
        values.iter().map(move |value| match value {
            TagValue::Text(text) => format!("{name}({text:?})"),
            TagValue::Integer(number) => format!("{name}({number})"),
        })
    });
    texts.collect()
}
