use std::collections::BTreeSet;

use futures_util::future::join_all;
use liitu_sib::Config;
use reqwest::Method;
use serde_json::json;

use crate::harness::{Server, ok, refused, set, status};

#[tokio::test]
async fn bad_requests_get_a_problem_document_and_change_nothing() {
    let mut config = Config::memory();
    config.max_request_bytes = 1000;
    let server = Server::start(config).await;
    for (rest, cause) in [
        (",", "malformed JSON"),
        (r#", "insrt": []"#, "unknown field \"insrt\""),
        (r#", "insert": []"#, "given twice"),
        (r#", "delete": ["urn:s", null, null]"#, "each [s, p, o]"),
        (
            r#", "assert": [{"triples": [[1, "urn:p", 1]]}]"#,
            "a subject must be",
        ),
        (
            r#", "assert": [{"triples": [["urn:s", "_:p", 1]]}]"#,
            "a predicate must be",
        ),
        (r#", "ttl": -1"#, "ttl: expected a positive"),
        (r#", "ttl": 1e300"#, "ttl: expected a positive"),
        (r#", "ephemeral": true"#, "WebSocket"),
        (r#", "key": """#, "a key must have"),
        (r#", "tags": {"prov": [{}]}"#, "a tag's value"),
        (
            r#", "if_unchanged": {"patterns": []}"#,
            "\"since\" is missing",
        ),
    ] {
        let body = format!(r#"{{"insert": [["urn:s", "urn:p", 1]]{rest}}}"#);
        refused(server.transaction("tester", body), 400, cause).await;
    }
    refused(server.transaction("tester", "[]"), 400, "a JSON object").await;
    refused(server.transaction("", "{}"), 400, "Liitu-Publisher").await;
    refused(
        server.transaction("tester", " ".repeat(1001)),
        413,
        "1000 bytes",
    )
    .await;
    refused(server.get("/nowhere"), 404, "/nowhere").await;
    refused(server.get("transactions"), 405, "GET").await;
    refused(server.get("ws"), 400, "upgrade").await;
    refused(server.get("triples?subject=urn:s"), 400, "subject").await;
    refused(server.get("triples?limit=0"), 400, "limit").await;
    refused(server.get("triples?after=x"), 400, "next").await;
    refused(server.get("triples?o=hello"), 400, "value").await;
    refused(
        server.request(Method::PUT, "/v1/spaces/..%2Fup"),
        400,
        "space name",
    )
    .await;
    refused(
        server.request(Method::DELETE, "/v1/spaces/default"),
        409,
        "always exists",
    )
    .await;
    assert_eq!(
        ok(server.get("triples")).await,
        json!({"seq": 0, "triples": [], "next": null})
    );
    assert_eq!(
        (
            status(server.get("/healthz")).await,
            status(server.get("/readyz")).await
        ),
        (200, 200)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn racing_conditional_increments_are_serializable() {
    let directory = tempfile::tempdir().unwrap();
    let server = Server::start(Config::directory(directory.path())).await;
    server
        .commit(json!({"insert": [["urn:counter", "urn:is", 0]]}))
        .await;
    let increment = async || loop {
        let page = ok(server.get("triples")).await;
        let patterns = json!([["urn:counter", null, null]]);
        let body = json!({
            "if_unchanged": {"since": page["seq"], "patterns": patterns},
            "delete": patterns,
            "insert": [["urn:counter", "urn:is", page["triples"][0][2].as_u64().unwrap() + 1]],
        });
        match status(server.transaction("racer", body)).await {
            200 => break,
            other => assert_eq!(other, 409),
        }
    };
    join_all((0..24).map(|_| increment())).await;
    assert_eq!(
        server.triples("").await,
        set(&json!([["urn:counter", "urn:is", 24]]))
    );
}

#[tokio::test]
async fn pages_give_each_lasting_triple_once_while_others_come_and_go() {
    let server = Server::in_memory().await;
    let triples = |subject: &str, from: u32| {
        json!(
            (from..from + 100)
                .map(|value| json!([subject, "urn:p", value]))
                .collect::<Vec<_>>()
        )
    };
    let lasting = triples("urn:lasting", 0);
    server.commit(json!({"insert": lasting})).await;
    ok(server.transaction("second", json!({"insert": lasting}))).await;

    let (mut seen, mut after) = (Vec::new(), String::new());
    for round in 0.. {
        let page = ok(server.get(&format!("triples?p=urn:p&limit=17&after={after}"))).await;
        seen.extend(page["triples"].as_array().unwrap().clone());
        let Some(next) = page["next"].as_str() else {
            break;
        };
        after = next.to_owned();
        let passing = triples("urn:passing", round % 3 * 40);
        server
            .commit(json!({"delete": [["urn:passing", null, null]], "insert": passing}))
            .await;
    }
    seen.retain(|triple| triple[0] == "urn:lasting");
    assert_eq!(set(&json!(seen)), set(&lasting));
}

#[tokio::test]
async fn an_assertion_ends_with_its_ttl_unless_it_was_replaced() {
    let server = Server::in_memory().await;
    let mut socket = server.join("observer").await;
    socket.subscribe_to_all().await;
    let (brief, renewed) = (json!(["urn:s", "urn:p", 1]), json!(["urn:s", "urn:p", 2]));
    server
        .commit(json!({"insert": [brief, renewed], "ttl": 0.3}))
        .await;
    server
        .commit(json!({"insert": [renewed], "ttl": 3600}))
        .await;

    assert_eq!(set(&socket.event().await["added"]).len(), 2);
    assert!(set(&socket.event().await["removed"]).contains(&brief.to_string()));
    assert_eq!(
        server.triples("").await,
        BTreeSet::from([renewed.to_string()])
    );
}

#[tokio::test]
async fn only_the_latest_keys_are_remembered() {
    let mut config = Config::memory();
    config.remembered_keys = 2;
    let server = Server::start(config).await;
    let mut seqs = Vec::new();
    for key in ["a", "b", "a", "c", "b", "a"] {
        let receipt = server
            .commit(json!({"key": key, "insert": [["urn:s", "urn:p", 1]]}))
            .await;
        seqs.push(receipt["seq"].as_u64().unwrap());
    }
    assert_eq!(seqs, [1, 2, 1, 3, 2, 4]);
}

#[tokio::test]
async fn tags_cannot_be_multiplied_without_bound() {
    let server = Server::in_memory().await;
    let batches = vec![json!({"triples": []}); 3000];
    let body = json!({"tags": {"prov": "x".repeat(100_000)}, "assert": batches});
    refused(server.transaction("tester", body), 413, "tags").await;
}
