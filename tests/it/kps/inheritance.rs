//! What committed triples inherit from their sources.

use serde_json::{Value, json};

use crate::support::harness::{NONE, Server};

const SUM: &str = r#"ACTION("ex:it","ex:sum",A+B) :- "ex:a"("ex:it",A), "ex:b"("ex:it",B)."#;

fn state(server: &Server, predicate: &str, tags: Value) {
    server.transact_as(
        "device",
        json!({"insert": [["ex:it", predicate, 1]], "tags": tags}),
    );
}

/// The tags of the latest assertion that the KP `sum` has made.
fn committed_tags(server: &Server) -> Value {
    server.settle();
    let feed = server.ok("GET", "/changes?since=0&assertions=true", "");
    let mut commits = feed["commits"].as_array().unwrap().iter();
    let commit = commits
        .rfind(|commit| commit["publisher"] == "sum")
        .unwrap();
    commit["added"][0]["tags"].clone()
}

/// A KP under `std:whitelist` whose one rule has these tags.
fn deploy_reader(server: &Server, tags: &str) {
    let rules = format!("{tags}\nmaintain(S,\"ex:seen\",V) :- \"ex:sum\"(S,V).");
    server.ok("PUT", "/programs/reader", rules);
    server.define(
        "reader",
        json!({"programs": ["reader"], "policies": ["std:whitelist"]}),
    );
}

#[test]
fn regions_unite_and_whitelists_intersect_so_a_kp_without_policies_launders_nothing() {
    for action in ["i", "maintain"] {
        let server = Server::in_memory();
        server.deploy("sum", &SUM.replace("ACTION", action));
        server.settle();
        state(
            &server,
            "ex:a",
            json!({"prov": "EUR", "whitelist": ["CHN", "EUR", "USA"]}),
        );
        state(
            &server,
            "ex:b",
            json!({"prov": "USA", "whitelist": ["EUR", "JPN", "USA"]}),
        );
        let expected = json!({"prov": ["EUR", "USA"], "whitelist": ["EUR", "USA"]});
        assert_eq!(committed_tags(&server), expected);

        deploy_reader(&server, r#"%@tag whitelist("EUR")"#);
        assert_eq!(server.settled("ex:seen"), NONE);
        deploy_reader(&server, r#"%@tag whitelist("EUR") whitelist("USA")"#);
        assert_eq!(server.settled("ex:seen"), ["it 2"]);
    }
}

#[test]
fn an_untagged_source_among_tagged_ones_stays_marked() {
    let server = Server::in_memory();
    state(&server, "ex:a", json!({"prov": "EUR"}));
    state(&server, "ex:b", json!({}));
    server.deploy("sum", &SUM.replace("ACTION", "i"));
    assert_eq!(
        committed_tags(&server),
        json!({"prov": ["(untagged)", "EUR"]})
    );
    deploy_reader(&server, r#"%@tag whitelist("EUR")"#);
    assert_eq!(server.settled("ex:seen"), NONE);
}

#[test]
fn an_empty_intersection_allows_nobody() {
    let server = Server::in_memory();
    state(&server, "ex:a", json!({"prov": "EUR", "whitelist": "EUR"}));
    state(&server, "ex:b", json!({"prov": "EUR", "whitelist": "USA"}));
    server.deploy("sum", &SUM.replace("ACTION", "maintain"));
    assert_eq!(
        committed_tags(&server),
        json!({"prov": ["EUR"], "whitelist": ["(nobody)"]})
    );
    let rules = r#"maintain(S,"ex:seen",V) :- "ex:sum"(S,V), "ex:c"(S,_)."#;
    server.ok("PUT", "/programs/reader", rules);
    let spec = json!({"programs": ["reader"], "policies": ["std:whitelist"]});
    server.define("reader", spec);
    for region in ["EUR", "USA", "(nobody)"] {
        state(&server, "ex:c", json!({"prov": region}));
        assert_eq!(server.settled("ex:seen"), NONE, "{region}");
    }

    state(&server, "ex:b", json!({"prov": "EUR"}));
    state(&server, "ex:c", json!({"prov": "EUR"}));
    assert_eq!(server.settled("ex:seen"), ["it 2"]);
    state(&server, "ex:b", json!({"prov": "EUR", "whitelist": []}));
    assert_eq!(server.settled("ex:seen"), NONE);
}

#[test]
fn a_maintained_triple_follows_what_it_inherits_and_a_restart_rewrites_nothing() {
    let mut server = Server::on_disk();
    server.deploy("sum", &SUM.replace("ACTION", "maintain"));
    for region in ["EUR", "USA"] {
        state(&server, "ex:a", json!({"prov": region}));
        state(&server, "ex:b", json!({"prov": region}));
        assert_eq!(committed_tags(&server), json!({"prov": [region]}));
    }
    let seq = server.seq();
    server.process.kill();
    server.start_again();
    server.settle();
    assert_eq!(server.seq(), seq);

    state(&server, "ex:a", json!({}));
    state(&server, "ex:b", json!({}));
    assert_eq!(committed_tags(&server), json!({}));
}

#[test]
fn a_tagged_fact_in_a_program_is_a_source_too() {
    let server = Server::in_memory();
    server.deploy(
        "sum",
        "%@tag prov(\"CHN\")\nbase(1).\ni(\"ex:it\",\"ex:sum\",N) :- base(N).",
    );
    assert_eq!(committed_tags(&server), json!({"prov": ["CHN"]}));
}
