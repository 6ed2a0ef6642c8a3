//! SPARQL subscriptions.

use std::collections::VecDeque;
use std::time::Duration;

use liitu_protocol::SpaceName;
use liitu_sib::Config;
use serde_json::{Value, json};
use tokio_tungstenite::connect_async;

use crate::harness::{Server, Socket, ok};
use crate::sparql::{post, update};
use crate::sparql_limits::filled;

async fn open(server: &Server, space: &str) -> Socket {
    let url = format!("ws://{}/v1/spaces/{space}/subscribe", server.address);
    Socket {
        stream: connect_async(url).await.unwrap().0,
        events: VecDeque::new(),
    }
}

async fn ask(socket: &mut Socket, request: Value) -> Value {
    socket.send(request).await;
    socket.event().await
}

async fn subscribe(socket: &mut Socket, query: &str) -> Value {
    ask(socket, json!({"subscribe": {"sparql": query}})).await
}

/// The values of `?v`, added and removed.
fn values(message: &Value) -> [Vec<&str>; 2] {
    ["addedResults", "removedResults"].map(|side| {
        let rows = message["notification"][side]["results"]["bindings"].as_array();
        let rows = rows.unwrap_or_else(|| panic!("{message} is not a notification"));
        rows.iter()
            .map(|row| row["v"]["value"].as_str().unwrap())
            .collect()
    })
}

#[tokio::test]
async fn a_subscriber_gets_the_rows_and_then_their_differences() {
    let server = Server::in_memory().await;
    update(&server, "INSERT DATA { ex:t1 ex:celsius 21.50 }").await;
    let mut socket = open(&server, "default").await;
    let query = "SELECT ?v { ?t ex:celsius ?v FILTER(?v > 20) }";
    let request =
        json!({"subscribe": {"sparql": query, "alias": "\"warm\"", "authorization": "Bearer x"}});
    let first = ask(&mut socket, request).await;
    let spuid = &first["notification"]["spuid"];
    let decimal = "http://www.w3.org/2001/XMLSchema#decimal";
    let results = |rows: Value| json!({"head": {"vars": ["v"]}, "results": {"bindings": rows}});
    let expected = json!({"notification": {
        "spuid": spuid, "alias": "\"warm\"", "sequence": 0, "seq": 1,
        "addedResults": results(json!([{"v": {"type": "literal", "value": "21.50", "datatype": decimal}}])),
        "removedResults": results(json!([])),
    }});
    assert_eq!(first, expected);

    update(&server, "INSERT DATA { ex:t2 ex:celsius 5 }").await;
    update(&server, "INSERT DATA { ex:t3 ex:celsius 21.50 }").await;
    let second = socket.event().await;
    assert_eq!(
        values(&second),
        [vec!["21.50"], vec![]],
        "equal rows are counted"
    );
    assert_eq!(second["notification"]["sequence"], 1);
    server
        .commit(json!({"delete": [["ex:t1", null, null]], "insert": [["ex:t1", "ex:celsius", 30]]}))
        .await;
    assert_eq!(values(&socket.event().await), [["30"], ["21.50"]]);

    subscribe(&mut socket, "SELECT ?v { ex:t4 ex:celsius ?v }").await;
    let unsubscribe = json!({"unsubscribe": {"spuid": spuid}});
    assert_eq!(
        ask(&mut socket, unsubscribe.clone()).await,
        json!({"unsubscribed": {"spuid": spuid}})
    );
    update(&server, "INSERT DATA { ex:t4 ex:celsius 40 }").await;
    assert_ne!(&socket.event().await["notification"]["spuid"], spuid);
    assert_eq!(ask(&mut socket, unsubscribe).await["status_code"], 404);
}

#[tokio::test]
async fn a_commit_that_cannot_matter_does_not_evaluate_the_query() {
    let server = Server::in_memory().await;
    let mut socket = open(&server, "default").await;
    // Every evaluation of this query gives a new row.
    let query = "SELECT (STRUUID() AS ?v) { OPTIONAL { ex:lamp ex:in ?room . ?room ex:lit ?lit } }";
    subscribe(&mut socket, query).await;
    let steps = [
        (
            "ex:lamp ex:on true . ex:fan ex:in ex:hall",
            "ex:lamp ex:in ex:hall",
        ),
        (
            "GRAPH ex:g { ex:lamp ex:in ex:attic }",
            "ex:hall ex:lit true",
        ),
    ];
    for (unrelated, related) in steps {
        update(&server, &format!("INSERT DATA {{ {unrelated} }}")).await;
        let receipt = update(&server, &format!("INSERT DATA {{ {related} }}")).await;
        assert_eq!(socket.event().await["notification"]["seq"], receipt["seq"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_differences_add_up_to_what_the_query_gives() {
    let queries = [
        "SELECT ?v { ex:0 ex:p ?a . ?a ex:q ?v }",
        "SELECT ?v { ex:1 (ex:p|^ex:q)+ ?v }",
        "SELECT ?v { ?v ex:r* ?v }",
        "SELECT ?v { ?v ex:p ?o FILTER NOT EXISTS { ?o ex:q [] } }",
        "SELECT (COUNT(*) AS ?v) { ?s ex:q ?o } GROUP BY ?s",
        "SELECT ?v { GRAPH ?v {} }",
        "SELECT ?v { ?s ex:p ?v } ORDER BY DESC(?v) LIMIT 2",
    ];
    let server = Server::in_memory().await;
    let mut random = fastrand::Rng::with_seed(7);
    let mut subscribers = Vec::new();
    for query in queries {
        let mut socket = open(&server, "default").await;
        socket.send(json!({"subscribe": {"sparql": query}})).await;
        subscribers.push((query, socket, Vec::<String>::new(), 0));
    }
    for _ in 0..30 {
        for _ in 0..random.u8(1..12) {
            let predicate = random.choice(["p", "q"]).unwrap();
            let triple = format!(
                "ex:{} ex:{predicate} ex:{}",
                random.u8(0..4),
                random.u8(0..4)
            );
            let quad = if random.u8(0..6) == 0 {
                format!("GRAPH ex:{predicate} {{ {triple} }}")
            } else {
                triple
            };
            let verb = random.choice(["INSERT", "DELETE"]).unwrap();
            update(&server, &format!("{verb} DATA {{ {quad} }}")).await;
        }
        for (query, socket, held, sequence) in &mut subscribers {
            let results = json!({"notification": {"addedResults": ok(post(&server, "query", query)).await,
                "removedResults": {"results": {"bindings": []}}}});
            let [mut expected, _] = values(&results);
            expected.sort_unstable();
            while *held != expected {
                let message = socket.event().await;
                assert_eq!(message["notification"]["sequence"], *sequence);
                *sequence += 1;
                let [added, removed] = values(&message);
                for value in removed {
                    held.remove(held.iter().position(|it| it == value).expect(query));
                }
                held.extend(added.into_iter().map(String::from));
                held.sort();
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_query_holds_back_neither_writers_nor_other_subscriptions() {
    let mut config = Config::memory();
    config.max_query_time = Duration::from_secs(120);
    let server = filled(config, 300).await;
    let mut socket = open(&server, "default").await;
    let slow = "SELECT (COUNT(*) AS ?v) { ?go ex:go ?now LATERAL { ?a ex:p ?b LATERAL { ?c ex:p ?d \
        LATERAL { ?e ex:p ?f LATERAL { ?g ex:p ?h } } } } }";
    let spuid = subscribe(&mut socket, slow).await["notification"]["spuid"].clone();
    subscribe(&mut socket, "SELECT ?v { ?s ex:go ?v }").await;
    for value in ["1", "2", "3"] {
        update(&server, &format!("INSERT DATA {{ ex:s ex:go {value} }}")).await;
        assert_eq!(values(&socket.event().await)[0], [value]);
    }
    let reply = ask(&mut socket, json!({"unsubscribe": {"spuid": spuid}})).await;
    assert_eq!(reply["unsubscribed"]["spuid"], spuid);
}

#[tokio::test]
async fn a_refused_request_leaves_the_connection_open() {
    let mut config = Config::memory();
    config.max_backlog_bytes = 4096;
    let server = filled(config, 100).await;
    let mut socket = open(&server, "default").await;
    let query = |text: &str| json!({"subscribe": {"sparql": text, "alias": "mine"}});
    let cases = [
        (json!("hello"), 400, "not a SEPA request"),
        (json!({"subscribe": {}}), 400, "sparql"),
        (json!({}), 400, "either"),
        (query("SELECT"), 400, "line 1"),
        (query("ASK {}"), 422, "SELECT"),
        (query(&"(".repeat(100_000)), 413, "nested"),
        (query("SELECT * { ?s ?p ?o }"), 413, "4096"),
    ];
    for (request, status, cause) in cases {
        let reply = ask(&mut socket, request.clone()).await;
        assert_eq!(
            (&reply["status_code"], &reply["alias"]),
            (&json!(status), &request["subscribe"]["alias"])
        );
        assert!(
            reply["error_description"].as_str().unwrap().contains(cause),
            "{reply}"
        );
    }
    update(&server, "INSERT DATA { GRAPH ex:g { ex:s ex:p 'named' } }").await;
    let in_graph =
        json!({"sparql": "SELECT ?v { ?s ?p ?v }", "default-graph-uri": ["http://example.org/g"]});
    assert_eq!(
        values(&ask(&mut socket, json!({"subscribe": in_graph})).await)[0],
        ["named"]
    );
}

#[tokio::test]
async fn deleting_the_space_ends_its_subscriptions_with_the_reason() {
    let server = Server::in_memory().await;
    let name = SpaceName::new("annex").unwrap();
    server.sib.create_space(&name).unwrap();
    let mut socket = open(&server, "annex").await;
    subscribe(&mut socket, "SELECT * { ?s ?p ?o }").await;
    server.sib.delete_space(&name).unwrap();
    assert_eq!(
        socket.event().await["error_description"],
        "the space annex was deleted"
    );
    assert_eq!(socket.receive().await, None);
}
