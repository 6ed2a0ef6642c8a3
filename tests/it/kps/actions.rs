//! What `i`, `d`, `maintain`, `subscribe`, `triple` and `published` mean in a running KP.

use serde_json::json;

use crate::support::harness::{NONE, Server};

const COOLING: &str = r#"maintain(R,"ex:cooling",true) :- "ex:celsius"(R,T), T > 21."#;

#[test]
fn an_inserted_triple_outlives_its_reason_and_a_maintained_one_does_not() {
    let server = Server::in_memory();
    server.deploy("cool", COOLING);
    server.deploy(
        "log",
        r#"i(R,"ex:wasWarm",T) :- "ex:celsius"(R,T), T > 21."#,
    );
    server.set("ex:room", "ex:celsius", 21.5);
    assert_eq!(server.settled("ex:cooling"), ["room true"]);

    server.set("ex:room", "ex:celsius", 21);
    assert_eq!(server.settled("ex:cooling"), NONE);
    assert_eq!(server.pairs("ex:wasWarm"), ["room 21.5"]);
}

#[test]
fn a_steps_deletions_and_insertions_are_one_commit() {
    let server = Server::in_memory();
    server.deploy(
        "mover",
        r#"d(X,"ex:at","ex:inbox") :- "ex:at"(X,"ex:inbox").
           i(X,"ex:at","ex:archive") :- "ex:at"(X,"ex:inbox")."#,
    );
    let seq = server.insert(json!([
        ["ex:a", "ex:at", "ex:inbox"],
        ["ex:b", "ex:at", "ex:inbox"]
    ]));
    assert_eq!(server.settled("ex:at"), ["a archive", "b archive"]);
    assert_eq!(server.seq(), seq + 1);
}

#[test]
fn a_step_that_changes_nothing_commits_nothing() {
    let server = Server::in_memory();
    server.deploy(
        "steady",
        r#"warm :- "ex:celsius"(_,T), T > 21.
           i("ex:a","ex:p",1) :- warm.  d("ex:a","ex:p",2) :- warm.
           maintain("ex:a","ex:p",3) :- warm."#,
    );
    server.set("ex:room", "ex:celsius", 22);
    assert_eq!(server.settled("ex:p"), ["a 1", "a 3"]);
    let steps = server.kp("steady")["steps"].as_u64().unwrap();

    let seq = server.set("ex:room", "ex:celsius", 23);
    server.settle();
    assert_eq!(server.seq(), seq);
    assert_eq!(server.kp("steady")["steps"], steps + 1);
    assert_eq!(server.kp("steady")["commits"], 1);
}

#[test]
fn a_kp_sleeps_through_what_it_does_not_read_and_still_reports_the_commit() {
    let server = Server::in_memory();
    server.deploy("cool", COOLING);
    server.settle();
    let seq = server.set("ex:room", "ex:humidity", 40);
    server.settle();
    let kp = server.kp("cool");
    assert_eq!((&kp["seq"], &kp["steps"]), (&json!(seq), &json!(1)));
}

#[test]
fn standing_actions_that_others_undid_are_carried_out_again_at_the_next_step() {
    let server = Server::in_memory();
    server.set("ex:clock", "ex:tick", 1);
    server.deploy(
        "standing",
        r#"i("ex:a","ex:p",1) :- "ex:tick"(_,_).  d("ex:a","ex:p",2) :- "ex:tick"(_,_)."#,
    );
    assert_eq!(server.settled("ex:p"), ["a 1"]);

    server.set("ex:a", "ex:p", 2);
    assert_eq!(
        server.settled("ex:p"),
        ["a 2"],
        "the rules do not read ex:p"
    );

    server.set("ex:clock", "ex:tick", 2);
    assert_eq!(server.settled("ex:p"), ["a 1"]);
}

#[test]
fn an_insertion_is_the_kps_own_assertion_even_if_the_triple_was_there() {
    let server = Server::in_memory();
    server.insert(json!([["ex:a", "ex:p", 1]]));
    server.deploy("again", r#"i("ex:a","ex:p",1)."#);
    server.settle();
    server.transact_as("device", json!({"retract": [["ex:a", "ex:p", 1]]}));
    assert_eq!(server.settled("ex:p"), ["a 1"]);
}

#[test]
fn deleting_and_inserting_one_triple_leaves_it_as_the_kps_alone() {
    let server = Server::in_memory();
    server.deploy(
        "who",
        r#"maintain(S,"ex:by",Who) :- published(S,"ex:p",_,Who)."#,
    );
    server.insert(json!([["ex:a", "ex:p", 1]]));
    assert_eq!(server.settled("ex:by"), [r#"a "device""#]);

    server.deploy(
        "claim",
        r#"d(S,"ex:p",O) :- "ex:p"(S,O).  i(S,"ex:p",O) :- "ex:p"(S,O)."#,
    );
    assert_eq!(server.settled("ex:by"), [r#"a "claim""#]);
    assert_eq!(server.kp("claim")["commits"], 1);
}

#[test]
fn a_maintained_triple_that_someone_deletes_comes_back() {
    let server = Server::in_memory();
    server.deploy("cool", COOLING);
    server.set("ex:room", "ex:celsius", 25);
    server.settle();
    for _ in 0..100 {
        let seq = server.delete(json!([["ex:room", "ex:cooling", null]]));
        assert_eq!(server.settled("ex:cooling"), ["room true"]);
        assert_eq!(server.seq(), seq + 1);
    }
}

#[test]
fn a_kp_reads_anothers_equal_triple_but_not_its_own_maintained_one() {
    let server = Server::in_memory();
    server.deploy(
        "mirror",
        r#"maintain("ex:a","ex:p",1) :- "ex:on"(_,true).
           maintain(S,"ex:seen",O) :- "ex:p"(S,O)."#,
    );
    server.set("ex:switch", "ex:on", true);
    assert_eq!(server.settled("ex:p"), ["a 1"]);
    assert_eq!(server.pairs("ex:seen"), NONE);

    server.insert(json!([["ex:a", "ex:p", 1]]));
    assert_eq!(server.settled("ex:seen"), ["a 1"]);

    server.set("ex:switch", "ex:on", false);
    assert_eq!(
        server.settled("ex:p"),
        ["a 1"],
        "the device's assertion stays"
    );
}

#[test]
fn a_triple_both_inserted_and_maintained_keeps_its_insertion() {
    let server = Server::in_memory();
    server.deploy(
        "both",
        r#"i(S,"ex:p",1) :- "ex:on"(S,true).  maintain(S,"ex:p",1) :- "ex:on"(S,true)."#,
    );
    server.deploy("reader", r#"maintain(S,"ex:seen",O) :- "ex:p"(S,O)."#);
    server.set("ex:a", "ex:on", true);
    server.settle();
    server.set("ex:a", "ex:on", false);
    assert_eq!(server.settled("ex:seen"), ["a 1"]);
}

#[test]
fn a_triple_holds_while_any_publisher_asserts_it() {
    let server = Server::in_memory();
    server.deploy(
        "votes",
        r#"maintain(S,"ex:votes",N) :- "ex:open"(S,true),
               N = #count { Who : published(S,"ex:open",true,Who) }."#,
    );
    let door = json!([["ex:door", "ex:open", true]]);
    for publisher in ["left", "right", "right"] {
        server.transact_as(publisher, json!({"insert": door}));
    }
    assert_eq!(server.settled("ex:votes"), ["door 2"]);
    server.transact_as("right", json!({"retract": door}));
    assert_eq!(server.settled("ex:votes"), ["door 1"]);
    server.transact_as("left", json!({"retract": door}));
    assert_eq!(server.settled("ex:votes"), NONE);
}

#[test]
fn triple_with_variables_reads_and_writes_any_predicate_of_the_default_graph() {
    let server = Server::in_memory();
    server.deploy(
        "inverse",
        r#"maintain(O,Q,S) :- triple(S,P,O), "owl:inverseOf"(P,Q)."#,
    );
    server.insert(json!([
        ["ex:in", "owl:inverseOf", "ex:holds"],
        ["_:lamp", "ex:in", "ex:room"],
        ["ex:ghost", "ex:in", "ex:room", "ex:elsewhere"],
    ]));
    assert_eq!(server.settled("ex:holds"), ["room _:lamp"]);
}

#[test]
fn literals_pass_through_a_kp_exactly_as_written() {
    let server = Server::in_memory();
    server.deploy("copy", r#"maintain(S,"ex:copy",O) :- "ex:p"(S,O)."#);
    server.insert(json!([
        ["ex:a", "ex:p", {"value": "ex:lamp"}],
        ["ex:b", "ex:p", {"value": "talo", "lang": "fi"}],
        ["ex:c", "ex:p", {"value": "21.50", "datatype": "xsd:decimal"}],
        ["ex:d", "ex:p", {"value": "007", "datatype": "xsd:integer"}],
        ["ex:e", "ex:p", {"value": "\"). d(a,b,c). %\n"}],
    ]));
    server.settle();
    let objects = |predicate: &str| {
        let page = server.ok("GET", &format!("/triples?p={predicate}"), "");
        let triples = page["triples"].as_array().unwrap().iter();
        let mut pairs: Vec<_> = triples.map(|it| format!("{} {}", it[0], it[2])).collect();
        pairs.sort();
        pairs
    };
    assert_eq!(objects("ex:copy").len(), 5);
    assert_eq!(objects("ex:copy"), objects("ex:p"));
}

#[test]
fn with_subscriptions_only_matching_changes_trigger_a_step() {
    let server = Server::in_memory();
    server.deploy(
        "camera",
        r#"subscribe(B,"ex:pressed",any) :- "ex:shutter"("ex:camera",B).
           subscribe("ex:camera",any,any).
           maintain(S,"ex:snapshot",T) :- "ex:celsius"(S,T)."#,
    );
    server.settle();
    server.set("ex:room", "ex:celsius", 20);
    server.set("ex:button", "ex:pressed", 1);
    assert_eq!(server.settled("ex:snapshot"), NONE);

    server.set("ex:camera", "ex:shutter", "ex:button");
    assert_eq!(server.settled("ex:snapshot"), ["room 20"]);

    server.set("ex:room", "ex:celsius", 21);
    server.set("ex:doorbell", "ex:pressed", 1);
    assert_eq!(server.settled("ex:snapshot"), ["room 20"]);

    server.set("ex:button", "ex:pressed", 2);
    assert_eq!(server.settled("ex:snapshot"), ["room 21"]);
}

#[test]
fn a_step_acts_on_an_optimal_answer_set() {
    let server = Server::in_memory();
    server.deploy(
        "buyer",
        r#"{ buy(S) : "ex:price"(S,_) } = 1 :- "ex:price"(_,_).
           #minimize { P,S : buy(S), "ex:price"(S,P) }.
           maintain("ex:we","ex:buy",S) :- buy(S)."#,
    );
    server.insert(json!([
        ["ex:a", "ex:price", 7],
        ["ex:b", "ex:price", 3],
        ["ex:c", "ex:price", 5]
    ]));
    assert_eq!(server.settled("ex:buy"), ["we b"]);
    server.set("ex:b", "ex:price", 9);
    assert_eq!(server.settled("ex:buy"), ["we c"]);
}

#[test]
fn an_expired_reading_takes_its_conclusion_with_it() {
    let server = Server::in_memory();
    server.deploy("cool", COOLING);
    let reading = json!([["ex:room", "ex:celsius", 25]]);
    server.insert(reading.clone());
    assert_eq!(server.settled("ex:cooling"), ["room true"]);
    server.transact_as("device", json!({"insert": reading, "ttl": 0.05}));
    server.await_pairs("ex:cooling", &NONE);
}
