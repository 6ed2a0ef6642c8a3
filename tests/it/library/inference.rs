//! `std:infer-rdfs` and `std:infer-owl`.

use serde_json::json;

use super::rdfs::with;
use crate::server::sparql_clients::use_client;
use crate::support::harness::{NONE, Server, assert_mentions};

fn inferring(program: &str, turtle: &str) -> Server {
    let server = with(turtle);
    server.define("infer", json!({"programs": [program]}));
    server.settle();
    server
}

#[test]
fn generated_ontologies_entail_what_they_do_in_owlrl_and_reasonable() {
    use_client("reasoners", ".tools/owlrl:.tools/reasonable");
}

#[test]
fn literals_and_blank_properties_do_no_harm() {
    let turtle = r#"
        ex:name rdfs:range ex:Text ; rdfs:domain ex:Named ; a owl:SymmetricProperty ;
            rdfs:subPropertyOf [ rdfs:subPropertyOf ex:label ], "odd" ; owl:inverseOf ex:nameOf .
        ex:a ex:name "x", 5, true ; owl:sameAs "a" ."#;
    for program in ["std:infer-rdfs", "std:infer-owl"] {
        let server = inferring(program, turtle);
        assert_eq!(server.triples("s=ex:a&p=ex:label").len(), 3);
        assert_eq!(server.triples("s=ex:a&p=rdf:type&o=ex:Named").len(), 1);
        let status = server.kp("infer");
        assert_eq!(status["state"], "idle");
        assert_eq!(status["rejected"], json!([]));
        assert!(status["warnings"][0].is_null(), "{status}");
    }
}

#[test]
fn restrictions_compare_literals_by_value() {
    let server = inferring(
        "std:infer-owl",
        r#"ex:Ground owl:onProperty ex:floor ; owl:hasValue 1 .
           ex:Counted owl:onProperty ex:floor ;
               owl:someValuesFrom <http://www.w3.org/2001/XMLSchema#integer> .
           ex:hall ex:floor 1.0 . ex:attic ex:floor 3 . ex:shed ex:floor "1" ."#,
    );
    let types = ["attic Counted", "hall Counted", "hall Ground"];
    assert_eq!(server.pairs("rdf:type"), types);
}

#[test]
fn two_spellings_of_one_value_are_no_inconsistency() {
    let server = inferring(
        "std:infer-owl",
        r#"@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
           ex:v a owl:FunctionalProperty . ex:On owl:onProperty ex:v ; owl:hasValue true .
           ex:a ex:v true, "1"^^xsd:boolean . ex:b ex:v "1"^^xsd:boolean .
           ex:c ex:v "x", "x"^^xsd:token, "x"^^xsd:Name .
           ex:d ex:v "ff"^^xsd:hexBinary, "FF"^^xsd:hexBinary .
           ex:e ex:v true, "0"^^xsd:boolean ."#,
    );
    assert_eq!(server.pairs("rdf:type")[..2], ["a On", "b On"]);
    let expected = [r#"e "has two values where one is allowed""#];
    assert_eq!(server.pairs("liitu:inconsistency"), expected);
}

#[test]
fn an_inconsistency_is_reported_and_explained_while_inference_goes_on() {
    let server = inferring(
        "std:infer-owl",
        "ex:Fan owl:disjointWith ex:Point . ex:Sensor rdfs:subClassOf ex:Point .
         ex:serial a owl:FunctionalProperty . ex:f a ex:Fan ; ex:serial 7, 7.0 .",
    );
    assert_eq!(server.pairs("liitu:inconsistency"), NONE);

    let slips = json!([["ex:f", "rdf:type", "ex:Sensor"], ["ex:f", "ex:serial", 8]]);
    server.insert(slips.clone());
    server.insert(json!([["ex:t", "rdf:type", "ex:Sensor"]]));
    let expected = [
        r#"f "has two values where one is allowed""#,
        r#"f "is in two disjoint classes""#,
    ];
    assert_eq!(server.settled("liitu:inconsistency"), expected);
    assert_eq!(server.triples("s=ex:t&p=rdf:type&o=ex:Point").len(), 1);
    let question =
        r#"/explain?s=ex:f&p=liitu:inconsistency&o={"value":"is in two disjoint classes"}"#;
    let explanation = server.ok("GET", question, "");
    assert_mentions(explanation, &["cax-dw", "owl:disjointWith", "ex:Sensor"]);

    server.delete(slips);
    assert_eq!(server.settled("liitu:inconsistency"), NONE);
}
