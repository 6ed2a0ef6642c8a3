//! A SPARQL update is one serializable transaction.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use serde_json::json;

use crate::harness::{Server, ok, refused};
use crate::sparql::{post, rows, update};

#[tokio::test]
async fn operations_see_earlier_ones_and_commit_together_in_the_callers_name() {
    let server = Server::in_memory().await;
    server
        .commit(json!({"insert": [["ex:s", "ex:old", 1]]}))
        .await;
    let mut socket = server.join("watcher").await;
    socket.subscribe_to_all().await;
    let text = "PREFIX a: <http://example.org/> INSERT DATA { a:s a:passing 2 } ;
        PREFIX b: <http://example.org/> INSERT { a:s b:sum ?sum }
            WHERE { ?s a:old ?one ; b:passing ?two BIND(?one + ?two AS ?sum) } ;
        DELETE WHERE { ?s a:passing ?two ; b:old ?one }";
    let receipt = ok(post(&server, "update", text).header("Liitu-Publisher", "editor")).await;
    assert_eq!(receipt, json!({"seq": 2, "inserted": 1, "deleted": 1}));

    let event = socket.event().await;
    assert_eq!(
        event["added"],
        json!([["http://example.org/s", "http://example.org/sum", 3]])
    );
    assert_eq!(
        event["removed"],
        json!([["http://example.org/s", "http://example.org/old", 1]])
    );
    assert_eq!(
        ok(server.get("changes?since=1")).await["commits"][0]["publisher"],
        "editor"
    );
}

#[tokio::test]
async fn an_update_that_fails_part_way_changes_nothing() {
    let server = Server::in_memory().await;
    let text = "INSERT DATA { ex:s ex:p 1 } ; INSERT { ?s ex:q ?v } WHERE { ?s ?p ?o BIND(ex:f(?o) AS ?v) }";
    refused(post(&server, "update", text), 422, "not supported").await;
    assert_eq!(server.space().seq().0, 0);
}

#[tokio::test]
async fn inserted_blank_nodes_are_new_and_matched_ones_can_be_deleted() {
    let server = Server::in_memory().await;
    for _ in 0..2 {
        update(&server, "INSERT DATA { _:b ex:p 1 ; ex:q 2 }").await;
    }
    assert_eq!(
        rows(&server, "SELECT ?b { ?b ex:p 1 ; ex:q 2 }")
            .await
            .len(),
        2
    );
    assert_eq!(
        update(&server, "DELETE WHERE { ?b ex:p 1 }").await["deleted"],
        2
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn racing_increments_are_all_applied() {
    let server = Server::in_memory().await;
    update(&server, "INSERT DATA { ex:counter ex:value 0 }").await;
    let increment = "DELETE { ?c ex:value ?old } INSERT { ?c ex:value ?new }
        WHERE { ?c ex:value ?old BIND(?old + 1 AS ?new) }";
    let client = async || {
        for _ in 0..15 {
            assert_eq!(update(&server, increment).await["inserted"], 1);
        }
    };
    join_all((0..12).map(|_| client())).await;
    assert_eq!(rows(&server, "SELECT ?v { ?c ex:value ?v }").await, ["180"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn only_one_of_many_claims_what_nobody_has() {
    let server = Server::in_memory().await;
    for job in 0..20 {
        let claim = async |worker: u8| {
            let free = format!("FILTER NOT EXISTS {{ ex:job{job} ex:by ?anyone }}");
            update(
                &server,
                &format!("INSERT {{ ex:job{job} ex:by {worker} }} WHERE {{ {free} }}"),
            )
            .await
        };
        let receipts = join_all((0..8).map(claim)).await;
        assert_eq!(receipts.iter().filter(|it| it["inserted"] == 1).count(), 1);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_ceaseless_sensor_does_not_starve_a_long_update() {
    let server = Server::in_memory().await;
    let readings: Vec<_> = (0..150)
        .map(|n| json!([format!("ex:t{n}"), "ex:celsius", n]))
        .collect();
    server.commit(json!({"insert": readings})).await;
    let sensor = async {
        for value in 0.. {
            let reading = json!({"delete": [["ex:t0", null, null]], "insert": [["ex:t0", "ex:celsius", value]]});
            server.commit(reading).await;
        }
    };
    let count = "INSERT { ex:all ex:pairs ?n }
        WHERE { SELECT (COUNT(*) AS ?n) { ?a ex:celsius ?x . ?b ex:celsius ?y } }";
    tokio::select! {
        () = sensor => unreachable!(),
        receipt = update(&server, count) => assert_eq!(receipt["inserted"], 1),
    }
    assert_eq!(
        rows(&server, "SELECT ?n { ex:all ex:pairs ?n }").await,
        ["22500"]
    );
}

/// A graph and an object. Graph 0 is the default one.
type Model = BTreeSet<(u8, u8)>;

/// Applies a random operation to the model, and returns it in SPARQL.
fn random_operation(random: &mut fastrand::Rng, model: &mut Model) -> String {
    let (graph, other, value) = (random.u8(0..3), random.u8(0..3), random.u8(0..4));
    let name = |graph: u8| {
        if graph == 0 {
            "DEFAULT".into()
        } else {
            format!("GRAPH ex:{graph}")
        }
    };
    let triple = |object: &str| match graph {
        0 => format!("{{ ex:s ex:p {object} }}"),
        _ => format!("{{ GRAPH ex:{graph} {{ ex:s ex:p {object} }} }}"),
    };
    let held: Vec<u8> = model
        .iter()
        .filter(|it| it.0 == graph)
        .map(|it| it.1)
        .collect();
    match random.u8(0..10) {
        0..4 => {
            model.insert((graph, value));
            format!("INSERT DATA {}", triple(&value.to_string()))
        }
        4 => {
            model.remove(&(graph, value));
            format!("DELETE DATA {}", triple(&value.to_string()))
        }
        5 => {
            model.retain(|it| it.0 != graph);
            format!("CLEAR {}", name(graph))
        }
        6 => {
            model.retain(|it| it.0 == 0);
            "DROP NAMED".into()
        }
        7 => {
            model.retain(|it| it.0 != graph && it.0 != other);
            model.extend(held.iter().map(|value| (other, *value)));
            format!("MOVE {} TO {}", name(graph), name(other))
        }
        _ => {
            model.retain(|it| it.0 != graph);
            model.extend(held.iter().map(|value| (graph, value + 1)));
            let (old, new) = (triple("?old"), triple("?new"));
            format!("DELETE {old} INSERT {new} WHERE {{ {old} BIND(?old + 1 AS ?new) }}")
        }
    }
}

#[tokio::test]
async fn random_updates_do_what_a_set_does() {
    let server = Server::in_memory().await;
    let (mut random, mut model) = (fastrand::Rng::with_seed(6), Model::new());
    let everything =
        "SELECT ?g ?o { { ?s ?p ?o BIND(ex:0 AS ?g) } UNION { GRAPH ?g { ?s ?p ?o } } }";
    for _ in 0..200 {
        let before = model.clone();
        let operations: Vec<_> = (0..random.u8(1..7))
            .map(|_| random_operation(&mut random, &mut model))
            .collect();
        let text = operations.join(" ;\n");
        let receipt = update(&server, &text).await;
        let mut expected: Vec<_> = model
            .iter()
            .map(|(graph, value)| format!("{graph} {value}"))
            .collect();
        expected.sort();
        assert_eq!(rows(&server, everything).await, expected, "{text}");
        assert_eq!(
            receipt["inserted"],
            model.difference(&before).count(),
            "{text}"
        );
        assert_eq!(
            receipt["deleted"],
            before.difference(&model).count(),
            "{text}"
        );
    }
}
