//! What each right allows, on every route and through every kind of write.

use serde_json::{Value, json};

use crate::server::openapi::{example, in_working_order};
use crate::support::guarded::{Guarded, with_token};
use crate::support::harness::{Server, assert_mentions, eventually, file, run};

/// Each holder may do all that those before it may.
const HOLDERS: [&str; 8] = [
    "nobody", "stranger", "read", "write", "publish", "manage", "admin", "root",
];
const RULES: &str = r#"maintain(R,"ex:warm",true) :- "ex:celsius"(R,C), C > 22."#;

/// The first of the holders who may use an operation.
fn least_holder(operation: &str) -> &'static str {
    match operation {
        "getConsole" | "getConsoleFile" | "getHealth" | "getReadiness" => "nobody",
        "getOpenApi" | "listSpaces" => "stranger",
        "getSpace" | "listKeys" | "listConnections" | "connect" | "subscribe" | "listTriples"
        | "listChanges" | "explain" | "getRdf" | "getGraph" | "getSparql" | "postSparql"
        | "listPrograms" | "getProgram" | "getPolicies" | "listKps" | "getKp"
        | "listConnectors" => "read",
        "getHistory" | "listCommits" | "getCounts" | "listProperties" => "read",
        "transact" | "postRdf" | "putRdf" | "deleteRdf" | "postGraph" | "putGraph"
        | "deleteGraph" => "write",
        "putProgram" | "deleteProgram" | "checkProgram" => "publish",
        "putPolicies" | "putKp" | "deleteKp" | "previewKp" => "manage",
        "answerQuestions" => "manage",
        "putSpace" | "deleteSpace" | "changePrefixes" => "admin",
        "getMetrics" | "makeToken" | "listTokens" | "revokeToken" => "root",
        "backUp" | "restore" => "root",
        new => panic!("say here which right {new} takes"),
    }
}

#[test]
fn every_route_takes_exactly_its_right() {
    let guarded = Guarded::start(&[]);
    let (_, document) = guarded.call(&guarded.admin, "GET", "/openapi.json", "");
    let rank = |holder| HOLDERS.iter().position(|it| *it == holder).unwrap();
    let tokens = HOLDERS.map(|holder| match holder {
        "nobody" => String::new(),
        "root" => guarded.make(json!({"publisher": "one", "rights": {"*": "admin"}})),
        "stranger" => guarded.make(json!({"publisher": "one", "rights": {"other": "admin"}})),
        right => guarded.make(json!({"publisher": "one", "rights": {"home": right}})),
    });
    let forged = format!("{}0", guarded.admin);
    for (method, path, operation) in in_working_order(&document) {
        let id = operation["operationId"].as_str().unwrap();
        let least = least_holder(id);
        assert_eq!(
            operation["security"] == json!([]),
            least == "nobody",
            "{id}"
        );
        let status = |token: &str| {
            let request = with_token(example(&guarded.server, method, path, operation), token);
            let reply = guarded.runtime.block_on(async { request.send().await });
            reply.unwrap().status().as_u16()
        };
        assert_eq!(status(&forged) == 401, least != "nobody", "{id}");
        for (holder, token) in HOLDERS.into_iter().zip(&tokens) {
            let allowed = match holder {
                // A WebSocket's first message may bring the token.
                "nobody" if operation["responses"]["101"].is_object() => vec![101],
                _ if holder == least => vec![101, 200, 201, 204],
                // What the first deleted is gone.
                _ if rank(holder) > rank(least) => vec![101, 200, 201, 204, 404],
                "nobody" => vec![401],
                _ => vec![403],
            };
            let status = status(token);
            assert!(allowed.contains(&status), "{id} gave {holder} {status}");
        }
    }
}

#[test]
fn a_token_sees_only_its_spaces() {
    let guarded = Guarded::start(&[]);
    guarded.call(&guarded.admin, "PUT", "/v1/spaces/secret", "");
    let reader = guarded.token("display", "read");
    let (_, listing) = guarded.call(&reader, "GET", "/v1/spaces", "");
    assert_eq!(listing["spaces"].as_array().unwrap().len(), 1);
    for path in [
        "/v1/spaces/secret",
        "/v1/spaces/%73ecret",
        "/v1/spaces/absent",
    ] {
        assert_eq!(guarded.call(&reader, "GET", path, "").0, 403);
    }
    assert_eq!(guarded.update(&reader, "INSERT DATA { ex:a ex:b 1 }"), 403);
}

#[test]
fn only_a_manager_deletes_what_others_assert() {
    let guarded = Guarded::start(&[]);
    let alice = guarded.token("alice", "write");
    let bob = guarded.token("bob", "publish");
    let manager = guarded.token("caretaker", "manage");
    let triples = json!([["ex:a", "ex:b", 1]]);
    let ways: [&dyn Fn(&str) -> u16; 6] = [
        &|token| guarded.transact(token, json!({"delete": triples})),
        &|token| guarded.update(token, "DELETE WHERE { ?s ex:b ?o }"),
        &|token| guarded.update(token, "DROP ALL"),
        &|token| guarded.call(token, "DELETE", "store?default", "").0,
        &|token| {
            let request = guarded.request(token, "PUT", "store?default");
            guarded
                .send(request.header("Content-Type", "text/turtle"))
                .0
        },
        &|token| {
            let mut socket = guarded.socket("ws");
            socket.ask(json!({"op": "join", "token": token}));
            let reply = socket.ask(json!({"op": "transact", "delete": triples}));
            reply["error"]["status"].as_u64().unwrap_or(200) as u16
        },
    ];
    let count = || guarded.call(&bob, "GET", "/v1/spaces/default", "").1["assertions"].clone();
    for delete in ways {
        for entitled in [&alice, &manager] {
            assert_eq!(guarded.transact(&alice, json!({"insert": triples})), 200);
            assert_eq!((delete(&bob), count()), (403, json!(1)));
            assert_eq!((delete(entitled), count()), (200, json!(0)));
        }
    }
}

#[test]
fn the_token_gives_the_publisher_and_the_regions() {
    let guarded = Guarded::start(&[]);
    let token =
        guarded.make(json!({"publisher": "alice", "rights": {"*": "publish"}, "prov": ["EUR"]}));
    let triples = json!([["ex:a", "ex:b", 1]]);
    let request = guarded.request(&token, "POST", "transactions");
    let request = request.header("Liitu-Publisher", "bob");
    assert_eq!(
        guarded.send(request.json(&json!({"insert": triples}))).0,
        200
    );
    let (_, why) = guarded.call(&token, "GET", "explain?s=ex:a&p=ex:b&o=1", "");
    assert_eq!(why["assertions"][0]["publisher"], "alice");
    assert_eq!(why["assertions"][0]["tags"], json!({"prov": ["EUR"]}));

    for claim in [
        json!({"insert": triples, "tags": {"prov": "CHN"}}),
        json!({"assert": [{"triples": triples, "tags": {"prov": ["EUR", "CHN"]}}]}),
        json!({"insert": triples, "step": {"causes": ["allocator"]}}),
        json!({"insert": triples, "notes": [{"asserted": triples, "text": "a proof"}]}),
        json!({"assert": [{"triples": triples, "maintained": true}]}),
    ] {
        assert_eq!(guarded.transact(&token, claim.clone()), 403, "{claim}");
    }
    let tagged = "%@tag prov(\"CHN\")\nlikes(tea).";
    assert_eq!(guarded.call(&token, "PUT", "programs/wish", tagged).0, 403);

    let mut socket = guarded.socket("ws");
    let joined = socket.ask(json!({"op": "join", "publisher": "bob", "token": token}));
    assert_eq!(joined["publisher"], "alice");
    let turn = socket.ask(json!({"op": "take_turn", "patterns": [[null, null, null]]}));
    assert_eq!(turn["error"]["status"], 403);
}

#[test]
fn nobody_else_edits_a_program() {
    let guarded = Guarded::start(&[]);
    let [alice, bob] = ["alice", "bob"].map(|name| guarded.token(name, "publish"));
    let device = guarded.token("lamp", "write");
    let manager = guarded.token("boss", "manage");
    let store = |token| guarded.call(token, "PUT", "programs/wish", RULES).0;
    let graph = "urn:liitu:program:wish";
    let addition = json!({"insert": [["ex:a", "ex:b", 1, graph]]});
    assert_eq!(guarded.transact(&device, addition.clone()), 403);
    assert_eq!((store(&alice), store(&bob), store(&alice)), (201, 403, 200));
    for other in [&bob, &manager] {
        let part = json!({"delete": [[null, "rule:statement", null, graph]]});
        assert_eq!(guarded.transact(other, addition.clone()), 403);
        assert_eq!(guarded.transact(other, part), 403);
        let update = format!("INSERT DATA {{ GRAPH <{graph}> {{ ex:a ex:b 1 }} }}");
        assert_eq!(guarded.update(other, &update), 403);
        let upload = guarded.request(other, "POST", &format!("store?graph={graph}"));
        let upload = upload.header("Content-Type", "text/turtle");
        assert_eq!(guarded.send(upload.body("<urn:a> <urn:b> 1 .")).0, 403);
    }
    assert_eq!(guarded.call(&bob, "DELETE", "programs/wish", "").0, 403);
    assert_eq!((store(&manager), store(&alice)), (200, 403));
}

#[test]
fn an_author_gains_nothing_from_a_kp_or_policy_that_runs_its_program() {
    let guarded = Guarded::start(&[]);
    let alice = guarded.token("alice", "publish");
    let manager = guarded.token("boss", "manage");
    let manage = |method, path, body: Value| guarded.call(&manager, method, path, body).0;
    let store = || {
        guarded
            .call(&alice, "PUT", "programs/mine", "max_age(60).")
            .0
    };
    let definition = json!({"programs": ["mine"]});
    assert_eq!(store(), 201);
    assert_eq!(manage("PUT", "kps/alice", definition.clone()), 403);
    assert_eq!(manage("PUT", "kps/liitu", definition.clone()), 403);
    assert_eq!(
        (manage("PUT", "kps/runner", definition), store()),
        (201, 403)
    );
    assert_eq!(
        (manage("DELETE", "kps/runner", Value::Null), store()),
        (204, 200)
    );

    let policies = json!({"policies": ["std:freshness", "mine"]});
    assert_eq!((manage("PUT", "policies", policies), store()), (200, 403));
    let graph = "urn:liitu:policies";
    let addition = json!({"insert": [[graph, "liitu:mandatoryPolicy", {"value": "x"}, graph]]});
    assert_eq!(guarded.transact(&alice, addition), 403);
    assert_eq!(
        guarded.update(&alice, &format!("DROP GRAPH <{graph}>")),
        403
    );
}

#[test]
fn a_remote_kp_runs_under_its_own_token_and_passes_regions_on() {
    let guarded = Guarded::start(&[]);
    let rules = file(&guarded.server.directory, "warm.lp", RULES);
    let arguments = ["kp", "run", "warm", &rules];
    let impostor = guarded.token("other", "manage");
    let refusal = guarded.command(&impostor, &["kp", "run", "warm", "std:allocator"]);
    assert_mentions(refusal.failure(), &["acts as warm", "that of other"]);

    let sensor =
        guarded.make(json!({"publisher": "sensor", "rights": {"*": "write"}, "prov": ["EUR"]}));
    guarded.transact(&sensor, json!({"insert": [["ex:hall", "ex:celsius", 25]]}));
    let mut command = guarded.server.command(&arguments);
    command.env("LIITU_TOKEN", guarded.token("warm", "manage"));
    let kp = std::thread::spawn(|| run(command, ""));
    let conclusion = eventually(|| {
        let (_, why) = guarded.call(&sensor, "GET", "explain?s=ex:hall&p=ex:warm&o=true", "");
        why["assertions"].get(0).cloned().ok_or(why.to_string())
    });
    assert_eq!(conclusion["publisher"], "warm");
    assert_eq!(conclusion["tags"], json!({"prov": ["EUR"]}));

    guarded.call(&guarded.admin, "DELETE", "/v1/tokens/warm", "");
    eventually(|| kp.is_finished().then_some(()).ok_or("running".into()));
    assert_mentions(kp.join().unwrap().failure(), &["token"]);
}

#[test]
fn a_guest_source_carries_its_own_token() {
    let far = Guarded::start(&[]);
    far.call(&far.admin, "PUT", "programs/wish", "likes(1).");
    let token = far.token("neighbour", "read");
    let address = far.server.address();
    let source = format!("far=http://{token}@{address}/v1/spaces/default");
    let near = Server::from_command(&["serve", "--memory", "--guest-source", &source]);
    let rules = r#"maintain("ex:a","ex:likes",N) :- says(_,likes(N))."#;
    near.ok("PUT", "/programs/host", rules);
    near.define(
        "host",
        json!({"programs": ["host"], "guests": ["far/wish"]}),
    );
    near.await_pairs("ex:likes", &["a 1"]);

    far.command(&far.admin, &["token", "revoke", "neighbour"])
        .success();
    near.await_pairs("ex:likes", &[]);
    assert!(!near.kp("host").to_string().contains(&token));
}
