//! Carries out the requests that write or ask once.

use std::collections::BTreeSet;
use std::sync::Arc;

use liitu_protocol::gateway::Visit;
use liitu_protocol::{Pattern, Quad, Term, Transaction};

use super::reply::{Refusal, Reply, Status};
use super::request::{Header, Parameter, Parameters, Word};
use super::results::{answer_xml, write_fresh_names, write_triples};
use super::terms::{self, BASE, FreshNames, Selection};
use super::{Service, blocking};

/// As many as one request on a WebSocket may have.
const MAX_PATTERNS: usize = 10_000;

enum Graph {
    Triples(Vec<[Word; 3]>),
    RdfXml(Vec<Quad>),
}

/// What a QUERY or a SUBSCRIBE asks.
pub(super) enum Question {
    Triples(Selection),
    Sparql(String),
}

/// INSERT, REMOVE or UPDATE, as one transaction. This blocks.
pub(super) fn write(
    visit: &dyn Visit,
    header: &Header,
    removed: Option<Parameter>,
    inserted: Option<Parameter>,
) -> Result<Reply, Refusal> {
    let blackboard = visit.blackboard();
    let prefixes = blackboard.prefixes()?;
    let mut transaction = Transaction::default();
    let mut fresh = FreshNames::new();
    let reports_names = inserted.is_some();
    if let Some(parameter) = inserted {
        transaction.insert = match Graph::read(parameter, visit)? {
            Graph::Triples(triples) => terms::to_quads(&triples, &prefixes, &mut fresh)?,
            Graph::RdfXml(quads) => quads,
        };
    }
    if let Some(parameter) = removed {
        transaction.delete = match Graph::read(parameter, visit)? {
            Graph::Triples(triples) => deletions(&Selection::new(&triples, &prefixes)?, visit)?,
            Graph::RdfXml(quads) => quads.into_iter().map(Pattern::from).collect(),
        };
    }
    blackboard.transact(transaction)?;
    let reply = Reply::success(header);
    Ok(match reports_names {
        true => reply.markup("bnodes", |out| write_fresh_names(out, &fresh)),
        false => reply,
    })
}

/// A literal is deleted in the forms that SSAP gives it, and in any other that is there now.
fn deletions(selection: &Selection, visit: &dyn Visit) -> Result<Vec<Pattern>, Refusal> {
    let mut deletions = BTreeSet::from_iter(selection.patterns().cloned());
    let has_literal = |pattern: &&Pattern| pattern.object.as_ref().is_some_and(Term::is_literal);
    for pattern in selection.patterns().filter(has_literal) {
        let mut typed = pattern.clone();
        typed.object = typed
            .object
            .map(|text| terms::literal(&terms::spelling(&text)));
        deletions.insert(typed);
    }
    for patterns in Selection::widen(selection.patterns().filter(has_literal)).chunks(MAX_PATTERNS)
    {
        let (snapshot, _) = visit.blackboard().watch(patterns)?;
        let present = snapshot.assertions.into_iter().map(|it| it.quad);
        let selected = present.filter(|quad| selection.select(quad).is_some());
        deletions.extend(selected.map(Pattern::from));
    }
    Ok(Vec::from_iter(deletions))
}

impl Graph {
    fn read(parameter: Parameter, visit: &dyn Visit) -> Result<Self, Refusal> {
        let encoding = parameter.encoding.as_deref().unwrap_or("RDF-M3");
        match encoding.to_ascii_uppercase().as_str() {
            "RDF-M3" => triple_list(parameter).map(Self::Triples),
            "RDF-XML" => {
                let text = plain_text(parameter)?;
                if text.contains("<!ENTITY") {
                    let reason = "XML entities are not expanded; write them out in full";
                    return Err(Refusal::new(Status::Request, reason));
                }
                Ok(Self::RdfXml(
                    visit.read_rdf_xml(text.trim().to_owned(), BASE)?,
                ))
            }
            _ => Err(not_implemented("encoding", encoding, "RDF-M3 or RDF-XML")),
        }
    }
}

impl Question {
    pub(super) fn read(mut parameters: Parameters, visit: &dyn Visit) -> Result<Self, Refusal> {
        let kind = parameters.take("type")?.text;
        match kind.trim().to_ascii_uppercase().as_str() {
            "SPARQL" => plain_text(parameters.take("query")?).map(Self::Sparql),
            "RDF-M3" => {
                let triples = triple_list(parameters.take("query")?)?;
                if triples.len() > MAX_PATTERNS {
                    let reason = format!("a query may have at most {MAX_PATTERNS} patterns");
                    return Err(Refusal::new(Status::Request, reason));
                }
                Selection::new(&triples, &visit.blackboard().prefixes()?).map(Self::Triples)
            }
            _ => Err(not_implemented(
                "query type",
                kind.trim(),
                "RDF-M3 or sparql",
            )),
        }
    }

    pub(super) async fn answer(
        self,
        service: &Service,
        visit: Arc<dyn Visit>,
        header: &Header,
    ) -> Result<Reply, Refusal> {
        let reply = Reply::success(header);
        match self {
            Self::Triples(selection) => {
                let read = move || {
                    let patterns = Selection::widen(selection.patterns());
                    let (snapshot, _) = visit.blackboard().watch(&patterns)?;
                    let assertions = snapshot.assertions.iter();
                    let found = assertions.filter_map(|it| selection.select(&it.quad));
                    let found = Vec::from_iter(BTreeSet::from_iter(found));
                    Ok(reply.markup("results", |out| write_triples(out, &found, &selection)))
                };
                service.reading(read).await
            }
            Self::Sparql(text) => {
                let Some(answer) = visit.sparql(text, BASE).await? else {
                    return Ok(reply.text("results", ""));
                };
                let xml = blocking(move || answer_xml(&answer.form, &answer.rows)).await?;
                Ok(reply.markup("results", |out| out.push_str(&xml)))
            }
        }
    }
}

fn triple_list(parameter: Parameter) -> Result<Vec<[Word; 3]>, Refusal> {
    if parameter.has_other_markup || !parameter.text.trim().is_empty() {
        let reason = "RDF-M3 is a triple_list of triples, and nothing else";
        return Err(Refusal::new(Status::Syntax, reason));
    }
    Ok(parameter.triples)
}

fn plain_text(parameter: Parameter) -> Result<String, Refusal> {
    if parameter.has_other_markup || !parameter.triples.is_empty() {
        let reason = "RDF-XML and SPARQL must be sent as escaped text, or in CDATA";
        return Err(Refusal::new(Status::Syntax, reason));
    }
    Ok(parameter.text)
}

pub(super) fn not_implemented(what: &str, name: &str, known: &str) -> Refusal {
    let reason = format!("the {what} {name:.40} is not implemented; use {known}");
    Refusal::new(Status::NotImplemented, reason)
}
