//! `set` in transactions.

use liitu_protocol::{KeyKind, Pattern, Publisher, Signer, SigningKey, Transaction, json as wire};
use liitu_sib::Config;
use serde_json::json;

use crate::harness::{Server, about, connect, fact, insertion, ok, refused, set};

#[tokio::test]
async fn set_replaces_only_the_callers_values_of_one_property_in_one_graph() {
    let server = Server::in_memory().await;
    let theirs = json!({"insert": [["urn:s", "urn:p", 1]]});
    ok(server.transaction("other", theirs)).await;
    let mine = json!([
        ["urn:s", "urn:p", 1],
        ["urn:s", "urn:p", 2],
        ["urn:s", "urn:q", 3],
        ["urn:t", "urn:p", 4],
        ["urn:s", "urn:p", 5, "urn:g"],
    ]);
    server.commit(json!({"insert": mine})).await;

    let receipt = server.commit(json!({"set": [["urn:s", "urn:p", 6]]})).await;
    assert_eq!(receipt, json!({"seq": 3, "inserted": 1, "deleted": 1}));
    let receipt = server
        .commit(json!({"set": [["urn:s", "urn:p", 7, "urn:g"]]}))
        .await;
    assert_eq!(receipt, json!({"seq": 4, "inserted": 1, "deleted": 1}));
    let assertions = server.space().snapshot(&[Pattern::everything()]).assertions;
    let describe =
        |it: &liitu_protocol::Assertion| (it.quad.object.clone(), it.stamp.publisher.to_string());
    let mut left = Vec::from_iter(assertions.iter().map(describe));
    left.sort();
    let expected = [
        (1, "other"),
        (3, "tester"),
        (4, "tester"),
        (6, "tester"),
        (7, "tester"),
    ];
    assert_eq!(
        left,
        expected.map(|(value, name)| (value.into(), name.to_owned()))
    );
}

#[tokio::test]
async fn the_last_set_of_a_property_counts_and_insert_adds_to_it() {
    let server = Server::in_memory().await;
    let values = json!([["urn:s", "urn:p", 1], ["urn:s", "urn:p", 2]]);
    server
        .commit(json!({"set": values, "insert": [["urn:s", "urn:p", 3]]}))
        .await;
    let expected = json!([["urn:s", "urn:p", 2], ["urn:s", "urn:p", 3]]);
    assert_eq!(server.triples("").await, set(&expected));
}

#[tokio::test]
async fn setting_the_same_value_asserts_it_again_on_the_new_terms() {
    let server = Server::in_memory().await;
    let reading = json!([["urn:thing", "urn:p", 1]]);
    server.commit(json!({"set": reading})).await;
    let mut socket = server.join("tester").await;
    let again = json!({
        "op": "transact", "set": reading, "tags": {"unit": "C"}, "ttl": 600, "ephemeral": true,
    });
    let receipt = socket.ok(again).await;
    assert_eq!(
        [&receipt["seq"], &receipt["inserted"], &receipt["deleted"]],
        [2, 0, 0]
    );

    let assertions = server.space().snapshot(&about("p")).assertions;
    assert_eq!(assertions.len(), 1);
    let stamp = &assertions[0].stamp;
    assert_eq!(stamp.seq.0, 2);
    assert_eq!(stamp.expires.unwrap().0, stamp.time.0 + 600_000);
    assert!(stamp.ephemeral && stamp.tags.contains_key("unit"));
    socket.ok(json!({"op": "leave"})).await;
    assert!(server.triples("").await.is_empty());
}

#[tokio::test]
async fn set_refuses_what_insert_would() {
    let mut config = Config::memory();
    config.max_term_bytes = 100;
    let server = Server::start(config).await;
    for (triple, status, cause) in [
        (json!([1, "urn:p", 1]), 400, "a subject must be"),
        (json!(["urn:s", "urn:p", null]), 400, "set: "),
        (
            json!(["urn:s", "urn:p", {"value": "x".repeat(200)}]),
            413,
            "over the limit",
        ),
    ] {
        let body = json!({"set": [triple]});
        refused(server.transaction("tester", body), status, cause).await;
    }
}

#[tokio::test]
async fn a_signed_set_cannot_be_changed_or_replayed_over_a_newer_value() {
    let server = Server::in_memory().await;
    let sensor = Publisher::new("sensor").unwrap();
    let key = SigningKey::generate().unwrap();
    let registration = KeyKind::Signing.triple(&sensor, &key.public().to_string());
    let client = connect(server.address, "sensor").await;
    client.transact(insertion([registration])).await.unwrap();
    let registry = ok(server.get("keys")).await;
    let signer = Signer::new(key, registry["audience"].as_str().unwrap());
    let signed = |value| {
        let mut reading = Transaction::default();
        reading.set.push(fact("p", value));
        signer.sign(&mut reading, &sensor);
        reading
    };
    let send = |it: &Transaction| server.transaction("sensor", wire::transaction_text(it));

    let first = signed(1);
    let mut as_insertion = first.clone();
    as_insertion.insert = std::mem::take(&mut as_insertion.set);
    refused(send(&as_insertion), 422, "does not verify").await;
    ok(send(&first)).await;
    client.transact(signed(2)).await.unwrap();
    refused(send(&first), 422, "used up").await;

    let assertions = server.space().snapshot(&about("p")).assertions;
    assert_eq!(assertions.len(), 1);
    assert_eq!(assertions[0].quad, fact("p", 2));
    assert!(assertions[0].stamp.tags.contains_key("signed"));
}
