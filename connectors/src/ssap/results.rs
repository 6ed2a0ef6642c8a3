//! Writes results: lists of triples, and SPARQL's answers.

use liitu_protocol::gateway::{Form, Row};
use liitu_protocol::{Quad, Term};
use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, TermRef};

use super::reply::{Refusal, Status, attribute, write_element};
use super::terms::{FreshNames, Selection, spelling};

const SPARQL_START: &str = r#"<sparql xmlns="http://www.w3.org/2005/sparql-results#">"#;
const RDF_START: &str = r#"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">"#;

pub(super) fn write_triples(out: &mut String, quads: &[Quad], selection: &Selection) {
    const URI: &str = r#" type="uri""#;
    const LITERAL: &str = r#" type="literal""#;
    out.push_str("<triple_list>");
    for quad in quads {
        let object_type = if quad.object.is_literal() {
            LITERAL
        } else {
            URI
        };
        out.push_str("<triple>");
        write_element(out, "subject", URI, &selection.spelling(&quad.subject));
        write_element(out, "predicate", "", &selection.spelling(&quad.predicate));
        write_element(
            out,
            "object",
            object_type,
            &selection.spelling(&quad.object),
        );
        out.push_str("</triple>");
    }
    out.push_str("</triple_list>");
}

pub(super) fn write_fresh_names(out: &mut String, names: &FreshNames) {
    out.push_str("<urilist>");
    for (label, name) in names {
        write_element(out, "uri", &attribute("tag", label), &spelling(name));
    }
    out.push_str("</urilist>");
}

/// SPARQL's XML results, or RDF/XML.
pub(super) fn answer_xml<'a>(
    form: &Form,
    rows: impl IntoIterator<Item = &'a Row>,
) -> Result<String, Refusal> {
    let mut rows = rows.into_iter();
    let mut out = String::new();
    match form {
        Form::Boolean => {
            let holds = if rows.next().is_some() {
                "true"
            } else {
                "false"
            };
            out.extend([
                SPARQL_START,
                "<head></head><boolean>",
                holds,
                "</boolean></sparql>",
            ]);
        }
        Form::Solutions(variables) => {
            out.extend([SPARQL_START, "<head>"]);
            for variable in variables {
                write_element(&mut out, "variable", &attribute("name", variable), "");
            }
            out.push_str("</head><results>");
            rows.for_each(|row| write_solution(&mut out, variables, row));
            out.push_str("</results></sparql>");
        }
        Form::Triples => {
            out.push_str(RDF_START);
            for row in rows {
                if let [Some(subject), Some(predicate), Some(object)] = &**row {
                    write_description(&mut out, subject, predicate, object)?;
                }
            }
            out.push_str("</rdf:RDF>");
        }
    }
    Ok(out)
}

fn write_solution(out: &mut String, variables: &[String], row: &Row) {
    out.push_str("<result>");
    for (variable, term) in variables.iter().zip(row) {
        let Some(term) = term else { continue };
        out.extend(["<binding", &attribute("name", variable), ">"]);
        match term.as_rdf() {
            TermRef::NamedNode(_) => write_element(out, "uri", "", &spelling(term)),
            TermRef::BlankNode(node) => write_element(out, "bnode", "", node.as_str()),
            TermRef::Literal(literal) => {
                let attributes = literal_attributes(literal, "datatype");
                write_element(out, "literal", &attributes, literal.value());
            }
        }
        out.push_str("</binding>");
    }
    out.push_str("</result>");
}

/// The C client reads only one property of a description.
fn write_description(
    out: &mut String,
    subject: &Term,
    predicate: &Term,
    object: &Term,
) -> Result<(), Refusal> {
    let iri = predicate.as_iri().unwrap_or_default();
    let stem = iri.trim_end_matches(|it: char| it.is_ascii_alphanumeric() || "_-.".contains(it));
    let local =
        iri[stem.len()..].trim_start_matches(|it: char| !it.is_ascii_alphabetic() && it != '_');
    if local.is_empty() {
        let reason = format!("RDF/XML cannot write the property {predicate}; use SELECT");
        return Err(Refusal::new(Status::Request, reason));
    }
    let mut attributes = attribute("xmlns:p", &iri[..iri.len() - local.len()]);
    let text = match object.as_rdf() {
        TermRef::Literal(literal) => {
            attributes += &literal_attributes(literal, "rdf:datatype");
            literal.value()
        }
        _ => {
            attributes += &node_attribute(object, "rdf:resource");
            ""
        }
    };
    out.extend([
        "<rdf:Description",
        &node_attribute(subject, "rdf:about"),
        ">",
    ]);
    write_element(out, &format!("p:{local}"), &attributes, text);
    out.push_str("</rdf:Description>");
    Ok(())
}

fn node_attribute(node: &Term, name_for_iri: &str) -> String {
    match node.as_rdf() {
        // A label may start with a digit, which a name in XML may not.
        TermRef::BlankNode(node) => attribute("rdf:nodeID", &format!("b{}", node.as_str())),
        _ => attribute(name_for_iri, &spelling(node)),
    }
}

fn literal_attributes(literal: LiteralRef<'_>, name_for_datatype: &str) -> String {
    match literal.language() {
        Some(language) => attribute("xml:lang", language),
        None if literal.datatype() == xsd::STRING => String::new(),
        None => attribute(name_for_datatype, literal.datatype().as_str()),
    }
}
