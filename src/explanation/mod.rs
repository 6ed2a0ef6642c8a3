//! Explanations as users get them. The JSON is the model; the tree and PROV-O are views of it.

mod prov;
mod tree;

use liitu_asp::Symbol;
use liitu_kp_runtime::proof::{Fact, Proof};
use liitu_protocol::{Publisher, Quad, Seq, Stamp, TagValue, Tags, Term, Timestamp};
use serde::{Deserialize, Serialize};

/// Source sets spell their facts out, so together they could be far larger than the proof.
const MOST_LISTED_FACTS: usize = 20_000;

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
            listed <= MOST_LISTED_FACTS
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
pub struct Report {
    /// The triple, as rules read it.
    pub atom: String,
    pub seq: Seq,
    /// Those that it has now. In each list, the latest is first.
    pub assertions: Vec<Change>,
    /// Derived assertions that it had.
    pub ended: Vec<Change>,
    /// Its deletions by KPs.
    pub deletions: Vec<Change>,
    /// Whether any of the lists goes on.
    pub cut: bool,
}

/// An assertion or a deletion.
#[derive(Serialize, Deserialize)]
pub struct Change {
    #[serde(flatten)]
    pub stamp: Stamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Ending>,
    /// Absent if the triple was simply stated.
    pub derivation: Option<Explanation>,
}

/// The commit that ended an assertion.
#[derive(Serialize, Deserialize)]
pub struct Ending {
    pub publisher: Publisher,
    pub seq: Seq,
    pub time: Timestamp,
}

/// The triple that a `triple` or `published` atom is about.
pub fn triple_of(atom: &str) -> Option<Quad> {
    let atom: Symbol = atom.parse().ok()?;
    let (("triple", [subject, predicate, object]) | ("published", [subject, predicate, object, _])) =
        atom.as_function()?
    else {
        return None;
    };
    let term = |symbol: &Symbol| symbol.to_rdf().map(Term::from);
    Some(Quad::new(term(subject)?, term(predicate)?, term(object)?))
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
    let texts = tags.iter().flat_map(|(name, values)| {
        values.iter().map(move |value| match value {
            TagValue::Text(text) => format!("{name}({text:?})"),
            TagValue::Integer(number) => format!("{name}({number})"),
        })
    });
    texts.collect()
}
