//! `EXISTS`, pages and the union of all graphs, against rdflib and against a whole sort.

use std::fmt::Write;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{ask_rdflib, command, rows};
use crate::support::harness::{Server, run};

const PREFIX: &str = "PREFIX ex: <http://example.org/>\n";

fn load(server: &Server, trig: &str) {
    run(server.command(&["load", "-", "--rdf-format", "trig"]), trig).success();
}

fn select(server: &Server, query: &str, flags: &[&str]) -> Vec<Vec<String>> {
    let results = command(
        server,
        &[&["query", query, "--format", "json"], flags].concat(),
    );
    rows(&results.success().parse().unwrap())
}

#[test]
fn exists_and_pages_over_the_union_agree_with_rdflib() {
    let mut random = Rng::with_seed(4);
    let mut trig = PREFIX.to_owned();
    for _ in 0..150 {
        let graph = random.choice(["", "ex:g", "ex:h"]).unwrap();
        let subject = random.u8(..30);
        let rest = match random.u8(..4) {
            0 => format!("a ex:C{}", random.u8(..2)),
            1 => format!("ex:v {}", random.u8(..12)),
            2 => format!("ex:p ex:n{}", random.u8(..30)),
            _ => format!("ex:q ex:n{}", random.u8(..30)),
        };
        writeln!(trig, "{graph} {{ ex:n{subject} {rest} }}").unwrap();
    }
    trig += "{ ex:n1 ex:v 99 } ex:g { ex:n1 ex:v 99 }";
    let filtered = [
        "NOT EXISTS { ?s ex:p ?x . ?x a ex:C0 }",
        "EXISTS { ?y a ex:C1 . ?x ex:q ?y . ?x ex:p ?s }",
        "EXISTS { ?s ex:p [ ex:v ?w ] FILTER(?w > ?v) }",
        "NOT EXISTS { ?s ex:p/ex:q* ?x . ?x a ex:C1 }",
        "EXISTS { { ?s ex:p ?x } UNION { ?x ex:q ?s } ?x a ex:C0 }",
        "EXISTS { ?s ex:p ?x OPTIONAL { ?x ex:q ?y . ?y a ?c } FILTER(!BOUND(?y)) }",
        "EXISTS { ?s ex:q ?x FILTER NOT EXISTS { ?x ex:p ?y . ?y ex:v ?w } }",
        "EXISTS { ?s ex:p ?x BIND(?x AS ?y) ?y ex:q ?z }",
    ];
    let filtered =
        filtered.map(|it| format!("SELECT ?s ?v {{ ?s ex:v ?v FILTER {it} }} ORDER BY ?s ?v"));
    let others = [
        "SELECT ?s ?v { ?s ex:v ?v } ORDER BY DESC(?v) ?s OFFSET 1 LIMIT 7",
        "SELECT DISTINCT ?s { ?s ex:v ?v } ORDER BY (0 - ?v) DESC(?s) LIMIT 9",
        "SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?s ORDER BY DESC(?n) ?s LIMIT 5",
        "SELECT ?s ?o { { SELECT ?s { ?s ex:v ?v } ORDER BY ?v ?s LIMIT 9 } ?s ex:p ?o } ORDER BY ?s ?o LIMIT 4",
        "SELECT ?s ?v { ?s ex:v ?v GRAPH ex:g { ?s a ?c } } ORDER BY ?s ?v",
    ];
    let queries = filtered.iter().map(String::as_str).chain(others);
    let queries: Vec<String> = queries.map(|it| format!("{PREFIX}{it}")).collect();
    let expected = ask_rdflib(json!({"trig": trig, "queries": queries}));

    let server = Server::in_memory();
    load(&server, &trig);
    for (query, expected) in queries.iter().zip(expected.as_array().unwrap()) {
        assert_ne!(*expected, json!([]), "{query}");
        assert_eq!(
            Value::from(select(&server, query, &["--union"])),
            *expected,
            "{query}"
        );
    }
}

#[test]
fn the_union_is_read_only_on_request_and_in_every_way_of_asking() {
    let server = Server::in_memory();
    load(
        &server,
        &format!("{PREFIX}{{ ex:a ex:p 1 }} ex:g {{ ex:a ex:p 1, 2 }}"),
    );
    assert_eq!(select(&server, "SELECT ?o { ?s ex:p ?o }", &[]).len(), 1);
    let from = "SELECT ?o FROM <urn:liitu:union> { ?s ex:p ?o }";
    assert_eq!(select(&server, from, &[]).len(), 2);
    for (parameter, count) in [
        ("union-default-graph", 2),
        ("union-default-graph=false", 1),
        ("default-graph-uri=urn:liitu:union", 2),
    ] {
        let path = format!("/sparql?{parameter}&query=SELECT * {{ ?s ex:p ?o }}");
        assert_eq!(
            rows(&server.ok("GET", &path, "")).len(),
            count,
            "{parameter}"
        );
    }
    let update = "INSERT { ?s ex:q ?o } WHERE { ?s ex:p ?o }";
    command(&server, &["query", "--update", "--union", update]).success();
    assert_eq!(server.pairs("ex:q"), ["a 1", "a 2"]);
}

#[test]
fn a_page_is_a_slice_of_the_whole_order_for_every_kind_of_term() {
    let terms = "1 1.0 1.00 1e0 -2 10 9.5 'NaN'^^xsd:double '5' 'b' 'b'@fi 'a'@sv 'b'^^ex:t true false \
                 ex:a ex:b _:x _:y '2026-01-01'^^xsd:date '2026-01-01T00:00:00Z'^^xsd:dateTime \
                 '2026-01-01T02:00:00+02:00'^^xsd:dateTime '2026-01-01T00:00:00'^^xsd:dateTime \
                 '10:00:00'^^xsd:time 'PT60M'^^xsd:dayTimeDuration 'PT1H'^^xsd:dayTimeDuration";
    let mut trig =
        format!("{PREFIX}PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ex:none ex:n -1 .");
    for (number, term) in terms.split(' ').cycle().take(52).enumerate() {
        writeln!(trig, "[] ex:n {} ; ex:v {term} .", number * 17 % 53).unwrap();
    }
    let server = Server::in_memory();
    load(&server, &trig);
    for keys in ["?v ?n", "DESC(?v) ?n", "STR(?v) DESC(?n)"] {
        let query =
            format!("SELECT ?s ?n ?v {{ ?s ex:n ?n OPTIONAL {{ ?s ex:v ?v }} }} ORDER BY {keys}");
        let whole = select(&server, &query, &[]);
        assert_eq!(whole.len(), 53);
        for (number, expected) in whole.chunks(20).enumerate() {
            let page = format!("{query} LIMIT 20 OFFSET {}", number * 20);
            assert_eq!(select(&server, &page, &[]), expected, "{page}");
        }
    }
    let now = "SELECT ?s { { SELECT ?s (NOW() AS ?t) { ?s ex:n ?n } ORDER BY ?n LIMIT 3 } FILTER(?t = NOW()) }";
    assert_eq!(select(&server, now, &[]).len(), 3);
}
