//! `GET /explain`: a triple's assertions and deletions, with the proofs that KPs left on them.

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use axum::Extension;
use axum::extract::Query;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use liitu_asp::Symbol;
use liitu_kp_runtime::proof::{Fact, Origin, Proof};
use liitu_protocol::{Assertion, Error, ErrorKind, Prefixes, Quad, Result, Seq, Stamp, Term, json};
use liitu_sib::schema::{boolean, count, list, list_of, object, string};
use liitu_sib::{
    Archive, Fate, Noted, Problem, Route, Routes, Space, blocking, preferred_media_type,
};
use serde::Deserialize;

use super::READ;
use crate::explanation::{Change, Ending, Report, triple_of};
use crate::host::Host;

const MAX_ASSERTIONS: usize = 100;
const MAX_PAST: usize = 10;
/// A proof is not followed into earlier steps once it has this many nodes.
const MAX_NODES: usize = 1000;
/// How many notes one reply may read for earlier steps.
const MAX_NOTES: usize = 2000;

const JSON: &str = "application/json";
const TURTLE: &str = "text/turtle";

pub(super) fn routes(host: Host) -> Routes {
    const TERM: &str = "A term in JSON, where a string may go without quotes";
    let changes = list_of("Change");
    let attempt = serde_json::json!({
        "kp": string(), "rule": {"type": "object"}, "bindings": {"type": "object"},
        "blocked_by": {"type": "array", "items": {"type": "object"}},
    });
    let explanation = serde_json::json!({
        "atom": string(), "seq": count(), "cut": boolean(),
        "assertions": changes, "ended": changes, "deletions": changes,
        "why_not": list(object(attempt)), "unanswered": list(string()),
    });
    let mut route = Route::get("/v1/spaces/{space}/explain", READ, explain)
        .named("explain", "Say why a triple holds, or why not")
        .gives_json(&[200], object(explanation))
        .gives_documents(&[TURTLE]);
    for (name, example) in [("s", "ex:hall"), ("p", "ex:celsius"), ("o", "23.5")] {
        route = route.query(name, TERM).example(example).required();
    }
    Routes::from([route.query("g", "The named graph that holds the triple")]).with_extension(host)
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Parameters {
    #[serde(rename = "s")]
    subject: String,
    #[serde(rename = "p")]
    predicate: String,
    #[serde(rename = "o")]
    object: String,
    #[serde(rename = "g")]
    graph: String,
}

impl Parameters {
    fn quad(&self, prefixes: &Prefixes) -> Result<Quad> {
        let term = |name, text| json::read_parameter(text, prefixes).map_err(|it| it.at(name));
        let given = |name, text| -> Result<Term> {
            let missing = || Error::invalid(format!("{name} is missing: give all of s, p and o"));
            term(name, text)?.ok_or_else(missing)
        };
        let quad = Quad {
            subject: given("s", &self.subject)?,
            predicate: given("p", &self.predicate)?,
            object: given("o", &self.object)?,
            graph: term("g", &self.graph)?,
        };
        quad.validate().map(|()| quad)
    }
}

async fn explain(
    Extension(host): Extension<Host>,
    space: Space,
    Query(parameters): Query<Parameters>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let media_type = preferred_media_type(&headers, &[JSON, TURTLE]).unwrap_or(JSON);
    let body = blocking(move || {
        let quad = parameters.quad(&space.prefixes())?;
        let mut report = report(&space, quad.clone());
        if report.assertions.is_empty() && media_type == JSON {
            let findings = host.roster(&space)?.why_not(&quad);
            report.why_not = Some(findings.why_not);
            report.unanswered.extend(findings.unanswered);
        }
        let written = match media_type {
            TURTLE => report.to_prov(),
            _ => serde_json::to_vec(&report).map_err(Into::into),
        };
        written.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))
    })
    .await?;
    Ok(([(CONTENT_TYPE, media_type)], body).into_response())
}

fn report(space: &Space, quad: Quad) -> Report {
    let (mut snapshot, archive) = space.annotated(&[quad.clone().into()]);
    let terms = [&quad.subject, &quad.predicate, &quad.object].map(|term| term.as_rdf().into());
    let mut report = Report {
        atom: Symbol::function("triple", terms).to_string(),
        seq: snapshot.seq,
        cut: snapshot.assertions.len() > MAX_ASSERTIONS,
        ..Report::default()
    };
    let mut tracer = Tracer {
        archive: &archive,
        ended: OnceCell::new(),
        notes_read: 0,
    };
    snapshot.assertions.sort_by_key(|it| Reverse(it.stamp.seq));
    for assertion in snapshot.assertions.iter().take(MAX_ASSERTIONS) {
        let proof = archive
            .on(assertion)
            .map(|it| Proof::of_assertion(assertion, it));
        report
            .assertions
            .push(tracer.change(assertion, proof, None));
    }
    for noted in archive.past().filter(|it| it.assertion.quad == quad) {
        let Noted {
            assertion,
            text,
            fate,
            ..
        } = noted;
        match fate.clone() {
            Fate::Ended {
                publisher,
                seq,
                time,
            } if report.ended.len() < MAX_PAST => {
                let proof = Proof::of_assertion(assertion, text);
                let until = Ending {
                    publisher,
                    seq,
                    time,
                };
                report
                    .ended
                    .push(tracer.change(assertion, Some(proof), Some(until)));
            }
            Fate::Deletion if report.deletions.len() < MAX_PAST => {
                let proof = Proof::of_deletion(&quad, text);
                report
                    .deletions
                    .push(tracer.change(assertion, Some(proof), None));
            }
            _ => report.cut = true,
        }
    }
    report
}

/// Follows proofs back through the steps that asserted their sources.
struct Tracer<'a> {
    archive: &'a Archive,
    ended: OnceCell<HashMap<Seq, Vec<&'a Noted>>>,
    notes_read: usize,
}

impl<'a> Tracer<'a> {
    fn change(&mut self, of: &Assertion, proof: Option<Proof>, until: Option<Ending>) -> Change {
        let derivation = proof.map(|mut proof| {
            proof.follow(MAX_NODES, |fact| self.origin(fact));
            proof.into()
        });
        Change {
            stamp: Stamp::clone(&of.stamp),
            until,
            derivation,
        }
    }

    fn origin(&mut self, fact: &Fact) -> Origin {
        let Some(assertion) = assertion_of(fact) else {
            return Origin::Stated;
        };
        let Stamp { publisher, seq, .. } = &*assertion.stamp;
        match self.note(&assertion) {
            Some(note) if self.notes_read < MAX_NOTES => {
                self.notes_read += 1;
                Origin::Derived(Proof::of_assertion(&assertion, note))
            }
            None if !self.archive.may_have_dropped(publisher, *seq) => Origin::Stated,
            _ => Origin::Unknown,
        }
    }

    fn note(&self, wanted: &Assertion) -> Option<&'a Arc<str>> {
        self.archive.on(wanted).or_else(|| {
            let ended = self.ended.get_or_init(|| {
                let mut ended = HashMap::<_, Vec<_>>::new();
                for noted in self.archive.past().filter(|it| it.fate != Fate::Deletion) {
                    ended
                        .entry(noted.assertion.stamp.seq)
                        .or_default()
                        .push(noted);
                }
                ended
            });
            let found = ended.get(&wanted.stamp.seq)?.iter().find(|noted| {
                let Assertion { quad, stamp } = &noted.assertion;
                stamp.maintained == wanted.stamp.maintained && *quad == wanted.quad
            });
            found.map(|noted| &noted.text)
        })
    }
}

/// As much of a fact's assertion as identifies it.
fn assertion_of(fact: &Fact) -> Option<Assertion> {
    let mut stamp = Stamp::default();
    stamp.seq = Seq(fact.seq?);
    stamp.publisher = fact.publisher.as_deref()?.parse().ok()?;
    stamp.maintained = fact.tags.iter().any(|tag| tag == "maintained");
    Some(Assertion {
        quad: triple_of(&fact.atom)?,
        stamp: stamp.into(),
    })
}
