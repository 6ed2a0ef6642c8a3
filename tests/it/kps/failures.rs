//! Steps that must commit nothing, say why, and recover.

use serde_json::{Value, json};

use crate::support::harness::{Server, assert_mentions, eventually};

const COPY: &str = r#"maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;
/// Grounds for as long as it is allowed to.
const ENDLESS: &str = r#"n(0) :- "ex:value"(_,2).  n(X+1) :- n(X)."#;

/// Runs `rules`, which go wrong while `ex:a` has the value 2.
#[track_caller]
fn fails_and_recovers(rules: &str, budget: Value, reasons: &[&str]) {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/rules", format!("{COPY}\n{rules}"));
    server.define("kp", json!({"programs": ["rules"], "budget": budget}));
    server.set("ex:a", "ex:value", 1);
    assert_eq!(server.settled("ex:copy"), ["a 1"]);

    let seq = server.set("ex:a", "ex:value", 2);
    let kp = &server.rest()[0];
    assert_eq!(kp["state"], "failed", "{kp}");
    assert_mentions(kp["error"].as_str().unwrap(), reasons);
    assert_eq!(server.seq(), seq);
    assert_eq!(server.pairs("ex:copy"), ["a 1"]);

    server.set("ex:a", "ex:value", 3);
    assert_eq!(server.settled("ex:copy"), ["a 3"]);
}

#[test]
fn no_answer_set() {
    fails_and_recovers(r#":- "ex:value"(_,2)."#, json!({}), &["no answer set"]);
}

#[test]
fn an_action_with_a_literal_for_a_subject() {
    let rule = r#"i(2,"ex:p",S) :- "ex:value"(S,2)."#;
    fails_and_recovers(rule, json!({}), &[r#"i(2,"ex:p","ex:a")"#, "subject"]);
}

#[test]
fn an_action_with_an_undeclared_prefix_for_a_predicate() {
    let rule = r#"d(S,"nope:p",1) :- "ex:value"(S,2)."#;
    fails_and_recovers(rule, json!({}), &["nope:p", "predicate must be an IRI"]);
}

#[test]
fn an_action_with_a_term_that_rdf_lacks() {
    let rule = r#"maintain(S,"ex:p",f(x)) :- "ex:value"(S,2)."#;
    fails_and_recovers(rule, json!({}), &["f(x) is not an IRI"]);
}

#[test]
fn arithmetic_overflow() {
    let rule = r#"big(V ** 100) :- "ex:value"(_,V), V = 2."#;
    fails_and_recovers(rule, json!({}), &["overflow"]);
}

#[test]
fn an_exhausted_time_budget() {
    fails_and_recovers(ENDLESS, json!({"seconds": 1}), &["time budget"]);
}

#[test]
fn an_exhausted_memory_budget() {
    let budget = json!({"memory_mib": 4, "seconds": 100});
    fails_and_recovers(ENDLESS, budget, &["memory budget of 4 MiB"]);
}

#[test]
fn an_exhausted_depth_budget() {
    let rules = r#"n(z) :- "ex:value"(_,2).  n(s(X)) :- n(X)."#;
    fails_and_recovers(rules, json!({"term_depth": 30}), &["depth budget of 30"]);
}

#[test]
fn a_kp_with_subscriptions_recovers_on_any_input() {
    let server = Server::in_memory();
    server.set("ex:a", "ex:value", 2);
    let rules = r#":- "ex:value"(_,2).  subscribe(any,"ex:pressed",any)."#;
    server.deploy("kp", &format!("{COPY} {rules}"));
    assert_eq!(server.rest()[0]["state"], "failed");
    server.set("ex:a", "ex:value", 3);
    assert_eq!(server.settled("ex:copy"), ["a 3"]);
}

#[test]
fn a_kp_in_an_endless_step_holds_up_nobody_and_can_be_removed() {
    let server = Server::in_memory();
    server.set("ex:a", "ex:value", 2);
    let pigeons = "{ in(P,H) : H = 1..20 } = 1 :- P = 1..21.  :- in(P,H), in(Q,H), P < Q.";
    server.ok("PUT", "/programs/pigeons", pigeons);
    server.define(
        "pigeons",
        json!({"programs": ["pigeons"], "budget": {"seconds": 600}}),
    );
    eventually(|| match server.kp("pigeons") {
        kp if kp["state"] == "running" => Ok(()),
        kp => Err(kp.to_string()),
    });

    server.deploy("copy", COPY);
    server.await_pairs("ex:copy", &["a 2"]);
    assert_eq!(server.call("DELETE", "/kps/pigeons", "").0, 204);
    server.settle();
}

#[test]
fn at_the_time_limit_the_best_answer_set_so_far_is_used_and_marked() {
    let server = Server::in_memory();
    let pigeons = r#"{ in(P,H) : H = 1..14 } <= 1 :- P = 1..15.  :- in(P,H), in(Q,H), P < Q.
        housed(P) :- in(P,_).  #maximize { 1,P : housed(P) }.
        maintain("ex:loft","ex:planned",true)."#;
    server.ok("PUT", "/programs/pigeons", pigeons);
    server.define(
        "pigeons",
        json!({"programs": ["pigeons"], "budget": {"seconds": 1.5}}),
    );
    assert_eq!(server.settled("ex:planned"), ["loft true"]);
    assert_eq!(server.kp("pigeons")["timed_out"], true);
}

#[test]
fn undefined_arithmetic_is_a_warning_until_the_program_changes() {
    let server = Server::in_memory();
    server.deploy("kp", r#"maintain(S,"ex:next",V+1) :- "ex:value"(S,V)."#);
    server.insert(json!([["ex:a", "ex:value", 1], ["ex:b", "ex:value", {"value": "1"}]]));
    assert_eq!(server.settled("ex:next"), ["a 2"]);
    assert_mentions(&server.kp("kp")["warnings"][0], &["undefined"]);

    server.ok("PUT", "/programs/kp", COPY);
    server.settle();
    assert_eq!(server.kp("kp")["warnings"], json!([]));
}

#[test]
fn a_seal_that_nobody_could_open_is_refused() {
    let server = Server::in_memory();
    server.deploy("kp", r#"seal("ex:a","ex:p",1)."#);
    assert_mentions(&server.rest()[0]["error"], &["nobody could open it"]);
}
