//! Rules as triples: the `/programs` routes, and running KPs that follow edits.

use serde_json::{Value, json};

use crate::support::harness::{NONE, Server, assert_mentions};

const RULE: &str = "maintain(R,\"ex:cooling\",true) :- \"ex:celsius\"(R,T), T > 21.\n";
const GRAPH: &str = "urn:liitu:program:cool";

/// The one quad of the program whose object is the limit 21.
fn limit_quad(server: &Server) -> Value {
    let page = server.ok("GET", &format!("/triples?g={GRAPH}"), "");
    let quads = page["triples"].as_array().unwrap();
    let limits: Vec<_> = quads.iter().filter(|quad| quad[2] == 21).collect();
    assert_eq!(limits.len(), 1, "{page}");
    json!([limits[0][0], limits[0][1], 21, GRAPH])
}

#[test]
fn a_program_is_stored_as_triples_and_read_back_as_text() {
    let server = Server::in_memory();
    let (status, reply) = server.call("PUT", "/programs/cool", RULE);
    assert_eq!((status, &reply["graph"]), (201, &json!(GRAPH)));
    assert_eq!(server.call("PUT", "/programs/cool", RULE).0, 200);
    assert_eq!(server.ok("GET", "/programs/cool", ""), RULE);
    assert_eq!(
        server.ok("GET", "/programs", ""),
        json!({"programs": ["cool"]})
    );
    assert_mentions(limit_quad(&server), &["urn:liitu:rule#"]);
    assert!(
        server.triples("").is_empty(),
        "the default graph is for data"
    );

    assert_eq!(server.call("DELETE", "/programs/cool", "").0, 204);
    assert!(server.triples(&format!("g={GRAPH}")).is_empty());
    assert_eq!(server.call("GET", "/programs/cool", "").0, 404);
    assert_eq!(server.call("DELETE", "/programs/cool", "").0, 404);
}

#[test]
fn a_refused_program_gets_positions_and_changes_nothing() {
    let server = Server::in_memory();
    let seq = server.ok("PUT", "/programs/cool", RULE)["seq"].clone();
    for (text, line, column, cause) in [
        ("a.\nb :- a,, c.", 2, 8, ","),
        ("a.\n\np(Room) :- a.", 3, 3, "Room"),
        ("#include \"other.lp\".", 1, 1, "include"),
    ] {
        let (status, problem) = server.call("PUT", "/programs/cool", text);
        assert_eq!(status, 422, "{problem}");
        let diagnostic = &problem["diagnostics"][0];
        assert_eq!(
            [&diagnostic["line"], &diagnostic["column"]],
            [line, column],
            "{problem}"
        );
        assert_mentions(&diagnostic["message"], &[cause]);
    }
    assert_eq!(server.seq(), seq);
    assert_eq!(server.ok("GET", "/programs/cool", ""), RULE);
}

#[test]
fn standard_programs_can_be_read_and_copied_but_not_changed() {
    let server = Server::in_memory();
    let text = server.ok("GET", "/programs/std:allocator", "");
    for method in ["PUT", "DELETE"] {
        let (status, problem) = server.call(method, "/programs/std:allocator", "a.");
        assert_eq!(status, 400);
        assert_mentions(problem, &["cannot be changed"]);
    }
    server.deploy("copy", text.as_str().unwrap());
    server.insert(json!([
        ["ex:lamp", "rdf:type", "ex:Light"],
        ["ex:read", "rdf:type", "wp1:Activity"],
        ["ex:read", "wp1:needs", "ex:Light"],
    ]));
    assert_eq!(server.settled("wp1:commits"), ["lamp read"]);
}

#[test]
fn a_program_uses_the_prefixes_of_its_space() {
    let mut server = Server::in_memory();
    server.space = "home".into();
    server.ok(
        "PUT",
        "",
        r#"{"prefixes": {"home": "http://home.example/"}}"#,
    );
    let rule = "maintain(S,\"home:lit\",true) :- \"home:on\"(S,true).\n";
    server.deploy("lights", rule);
    server.set("home:lamp", "home:on", true);
    assert_eq!(server.settled("home:lit"), ["lamp true"]);
    assert_eq!(server.ok("GET", "/programs/lights", ""), rule);
}

#[test]
fn editing_a_programs_triples_changes_the_running_kp() {
    let server = Server::in_memory();
    server.deploy("cool", RULE);
    server.insert(json!([
        ["ex:hall", "ex:celsius", 22],
        ["ex:attic", "ex:celsius", 30]
    ]));
    assert_eq!(server.settled("ex:cooling"), ["attic true", "hall true"]);

    let old = limit_quad(&server);
    let new = json!([old[0], old[1], 25, GRAPH]);
    server.transact_as("editor", json!({"delete": [old], "insert": [new]}));
    assert_eq!(server.settled("ex:cooling"), ["attic true"]);
    assert_eq!(
        server.ok("GET", "/programs/cool", ""),
        RULE.replace("21", "25")
    );
}

#[test]
fn replacing_a_program_withdraws_what_only_the_old_one_maintained_in_the_same_commit() {
    let server = Server::in_memory();
    server.deploy("cool", RULE);
    server.set("ex:hall", "ex:celsius", 22);
    server.settle();

    let reply = server.ok(
        "PUT",
        "/programs/cool",
        RULE.replace("ex:cooling", "ex:fan"),
    );
    assert_eq!(server.settled("ex:fan"), ["hall true"]);
    assert_eq!(server.pairs("ex:cooling"), NONE);
    assert_eq!(server.seq(), reply["seq"].as_u64().unwrap() + 1);

    server.ok("PUT", "/programs/cool", "% nothing left\n");
    assert_eq!(server.settled("ex:fan"), NONE);
}

#[test]
fn a_broken_edit_is_reported_and_commits_nothing_until_it_is_mended() {
    let server = Server::in_memory();
    server.deploy("cool", RULE);
    server.set("ex:hall", "ex:celsius", 22);
    server.settle();

    let limit = limit_quad(&server);
    server.delete(json!([limit]));
    let seq = server.set("ex:attic", "ex:celsius", 30);
    let kp = &server.rest()[0];
    assert_eq!(kp["state"], "failed");
    assert_mentions(&kp["error"], &["cool is broken"]);
    assert_eq!((server.seq(), server.pairs("ex:cooling").len()), (seq, 1));
    assert_eq!(server.call("GET", "/programs/cool", "").0, 422);

    server.insert(json!([limit]));
    assert_eq!(server.settled("ex:cooling"), ["attic true", "hall true"]);
}

#[test]
fn a_kp_whose_program_is_deleted_waits_for_it() {
    let server = Server::in_memory();
    server.deploy("cool", RULE);
    server.ok("DELETE", "/programs/cool", "");
    server.set("ex:hall", "ex:celsius", 22);
    assert_mentions(&server.rest()[0]["error"], &["no program named cool"]);

    server.ok("PUT", "/programs/cool", RULE);
    assert_eq!(server.settled("ex:cooling"), ["hall true"]);
}

#[test]
fn a_kps_programs_are_evaluated_as_one() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/facts", "limit(21).");
    server.ok(
        "PUT",
        "/programs/rules",
        r#"maintain("ex:a","ex:limit",N) :- limit(N)."#,
    );
    server.define("both", json!({"programs": ["facts", "rules"]}));
    assert_eq!(server.settled("ex:limit"), ["a 21"]);
    server.ok("PUT", "/programs/facts", "limit(23).");
    assert_eq!(server.settled("ex:limit"), ["a 23"]);
}

/// Neither crate depends on the other, so each has the table.
#[test]
fn rules_and_spaces_know_the_same_prefixes() {
    assert_eq!(
        format!("{:?}", liitu_asp::Prefixes::default()),
        format!("{:?}", liitu_protocol::Prefixes::default()),
    );
}
