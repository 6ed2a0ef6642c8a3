//! What `std:rdfs` makes of ontologies as people write them.

use crate::support::harness::{NONE, Server, file, run};

/// The side effects of `liitu repair`, each as its action and its triple.
fn side_effects(server: &Server, change: &[&str]) -> Vec<String> {
    let table = run(server.command(&[&["repair"], change].concat()), "").success();
    let rows = table
        .lines()
        .map(|row| Vec::from_iter(row.split_whitespace()));
    let effects = rows.filter(|cells| ["insert", "delete"].contains(&cells[0]));
    let mut effects = Vec::from_iter(effects.map(|cells| cells[..4].join(" ")));
    effects.sort();
    effects
}

pub(super) fn with(turtle: &str) -> Server {
    let server = Server::in_memory();
    let prefixes = "
        @prefix ex: <http://example.org/> .
        @prefix owl: <http://www.w3.org/2002/07/owl#> .
        @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
        @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .";
    let path = file(&server.directory, "data.ttl", format!("{prefixes}{turtle}"));
    run(server.command(&["load", &path]), "").success();
    server
}

#[test]
fn our_ontologies_are_valid_alone_and_together() {
    let together = Server::in_memory();
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/ontologies");
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path().display().to_string();
        for server in [&Server::in_memory(), &together] {
            run(server.command(&["load", &path]), "").success();
            assert_eq!(side_effects(server, &[]), NONE, "{path}");
        }
    }
}

#[test]
fn an_owl_hierarchy_with_borrowed_terms_is_completed_and_loses_nothing() {
    let server = with(
        "ex:Fan a owl:Class ; rdfs:subClassOf ex:Machine .
        ex:Machine a owl:Class ; rdfs:subClassOf ex:Borrowed .
        ex:FanShape a ex:Shape ; rdfs:subClassOf ex:Borrowed .
        ex:fan1 a ex:Fan ; ex:feeds ex:hall .
        ex:feeds a owl:ObjectProperty ; rdfs:subPropertyOf ex:borrowed ; rdfs:range ex:Room .
        ex:Room a owl:Class .",
    );
    assert_eq!(
        side_effects(&server, &[]),
        [
            "insert ex:Fan rdfs:subClassOf ex:Borrowed",
            "insert ex:fan1 ex:borrowed ex:hall",
            "insert ex:fan1 rdf:type ex:Borrowed",
            "insert ex:fan1 rdf:type ex:Machine",
            "insert ex:hall rdf:type ex:Room",
        ]
    );
}

#[test]
fn standard_terms_need_no_declaration_and_demand_none() {
    let server = with(
        "ex:Space a rdfs:Class ; rdfs:subClassOf rdfs:Resource, owl:Thing .
        ex:hall a ex:Space ; ex:name 'Hall' .
        ex:name a rdf:Property ; rdfs:subPropertyOf rdfs:label ; rdfs:domain rdfs:Resource .
        ex:Relation rdfs:subClassOf rdf:Property .
        ex:near a ex:Relation ; rdfs:subPropertyOf ex:borrowed .
        ex:icon rdfs:domain rdfs:Class .
        ex:Fan a owl:Class ; ex:icon ex:propeller .",
    );
    assert_eq!(
        side_effects(&server, &[]),
        [r#"insert ex:hall rdfs:label "Hall""#]
    );
}

#[test]
fn what_uses_a_term_goes_with_its_last_declaration() {
    let server = with(
        "ex:x a rdfs:Resource, ex:Lamp ; ex:watts 40 .
        ex:y ex:near ex:x ; ex:watts 60 .
        ex:Fan a owl:Class, rdfs:Class ; rdfs:label 'fan' ; rdfs:subClassOf ex:Machine .
        ex:Machine a owl:Class .
        ex:z a ex:Fan, ex:Machine .
        ex:watts a owl:DatatypeProperty .",
    );
    let without = |triples| side_effects(&server, &["--delete", triples]);
    assert_eq!(
        without("ex:x a rdfs:Resource"),
        [
            "delete ex:x ex:watts 40",
            "delete ex:x rdf:type ex:Lamp",
            "delete ex:y ex:near ex:x",
        ]
    );
    assert_eq!(
        without("ex:watts a owl:DatatypeProperty"),
        ["delete ex:x ex:watts 40", "delete ex:y ex:watts 60"]
    );
    assert_eq!(without("ex:Fan a owl:Class"), NONE);
    assert_eq!(without("ex:Fan a rdfs:Class"), NONE);
    assert_eq!(
        without("ex:Fan a owl:Class, rdfs:Class"),
        [
            r#"delete ex:Fan rdfs:label "fan""#,
            "delete ex:Fan rdfs:subClassOf ex:Machine",
            "delete ex:z rdf:type ex:Fan",
        ]
    );
}
