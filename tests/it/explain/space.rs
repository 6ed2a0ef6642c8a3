//! `GET /explain` and `liitu explain`.

use std::collections::BTreeSet;

use oxrdfio::{RdfFormat, RdfParser};
use serde_json::{Value, json};

use crate::support::harness::{NONE, Process, Server, assert_mentions, file, run};

const WARM: &str = r#"maintain(R,"ex:warm",true) :- "ex:celsius"(R,T), T > 21."#;
const ALARM: &str = r#"i(R,"ex:alarm",true) :- "ex:warm"(R,true), not "ex:window"(R,true)."#;
const HALL_ALARM: &str = "s=ex:hall&p=ex:alarm&o=true";

fn explain(server: &Server, triple: &str) -> Value {
    server.ok("GET", &format!("/explain?{triple}"), "")
}

/// `"publisher atom"` for each fact of a derivation's lineage.
fn lineage(change: &Value) -> BTreeSet<String> {
    let facts = change["derivation"]["lineage"].as_array().unwrap().iter();
    let text = |value: &Value| value.as_str().unwrap_or("-").to_owned();
    facts
        .map(|it| format!("{} {}", text(&it["publisher"]), text(&it["atom"])))
        .collect()
}

fn reading(value: u32) -> BTreeSet<String> {
    BTreeSet::from([format!(r#"thermo triple("ex:hall","ex:celsius",{value})"#)])
}

/// A hall that has been warm, which set off an alarm, and whose reading is gone.
fn cooled_down(server: &Server) -> u64 {
    let insert = json!({"insert": [["ex:hall", "ex:celsius", 25]], "tags": {"prov": "EUR"}});
    let seq = server.transact_as("thermo", insert);
    server.await_pairs("ex:alarm", &["hall true"]);
    server.delete(json!([[null, "ex:celsius", null]]));
    server.await_pairs("ex:warm", &NONE);
    seq
}

#[test]
fn a_stated_triple_lists_each_assertion_without_a_derivation() {
    let server = Server::in_memory();
    let insert = json!({"insert": [["ex:a", "ex:b", 1.50]], "tags": {"prov": "EUR"}});
    let seqs = ["alice", "bob"].map(|publisher| server.transact_as(publisher, insert.clone()));
    let report = explain(&server, "s=ex:a&p=ex:b&o=1.5");
    for (assertion, (publisher, seq)) in report["assertions"]
        .as_array()
        .unwrap()
        .iter()
        .zip([("bob", seqs[1]), ("alice", seqs[0])])
    {
        assert_eq!(
            (&assertion["publisher"], &assertion["seq"]),
            (&json!(publisher), &json!(seq))
        );
        assert_eq!(assertion["tags"], json!({"prov": ["EUR"]}));
        assert!(assertion["time"].is_number() && assertion["derivation"].is_null());
    }
    assert_eq!(report["assertions"].as_array().unwrap().len(), 2);

    assert_eq!(
        explain(&server, "s=ex:a&p=ex:b&o=2")["assertions"],
        json!([])
    );
    let (status, problem) = server.call("GET", "/explain?s=ex:a&p=ex:b", "");
    assert_eq!(status, 400);
    assert_mentions(problem, &["o is missing"]);
    let unknown = run(server.command(&["explain", "ex:a", "ex:b", "2"]), "");
    assert_mentions(unknown.failure(), &["does not hold"]);
}

#[test]
fn an_insertion_is_explained_through_a_chain_after_its_sources_are_gone_and_a_restart() {
    let mut server = Server::on_disk();
    server.deploy("warm", WARM);
    server.deploy("alarm", ALARM);
    let seq = cooled_down(&server);

    let before = explain(&server, HALL_ALARM);
    let alarm = &before["assertions"][0];
    assert_eq!(
        (&alarm["publisher"], lineage(alarm)),
        (&json!("alarm"), reading(25))
    );
    let source = &alarm["derivation"]["sources"][0][0];
    assert_eq!(
        (&source["seq"], &source["tags"]),
        (&json!(seq), &json!(["prov(\"EUR\")"]))
    );
    assert!(source["time"].is_number());
    assert_eq!(alarm["derivation"]["cut"], false);
    let proof = &alarm["derivation"]["proof"];
    assert_eq!(
        proof[0]["derivations"][0]["absent"],
        json!([r#"triple("ex:hall","ex:window",true)"#])
    );
    assert_eq!(proof[1]["derivations"][0]["via"]["publisher"], "warm");

    server.process.kill();
    server.start_again();
    assert_eq!(explain(&server, HALL_ALARM), before);
    let withdrawn = explain(&server, "s=ex:hall&p=ex:warm&o=true");
    assert_eq!(withdrawn["assertions"], json!([]));
    assert_eq!(withdrawn["ended"][0]["until"]["publisher"], "warm");
    assert_eq!(lineage(&withdrawn["ended"][0]), reading(25));

    let tree = run(
        server.command(&["explain", "ex:hall", "ex:alarm", "true"]),
        "",
    )
    .success();
    assert_mentions(
        tree,
        &[
            "Asserted by alarm in commit",
            "(warm:1)",
            "T = 25",
            "f1: stated by thermo",
            "not triple(",
        ],
    );
}

#[test]
fn a_deletion_is_explained_after_a_restart() {
    let mut server = Server::on_disk();
    server.deploy(
        "janitor",
        r#"d(R,"ex:celsius",T) :- "ex:celsius"(R,T), T > 100."#,
    );
    server.transact_as(
        "thermo",
        json!({"insert": [["ex:hall", "ex:celsius", 999]]}),
    );
    assert_eq!(server.settled("ex:celsius"), NONE);
    server.process.kill();
    server.start_again();

    let deletion = &explain(&server, "s=ex:hall&p=ex:celsius&o=999")["deletions"][0];
    assert_eq!(
        (&deletion["publisher"], lineage(deletion)),
        (&json!("janitor"), reading(999))
    );
    let tree = run(
        server.command(&["explain", "ex:hall", "ex:celsius", "999"]),
        "",
    )
    .success();
    assert_mentions(tree, &["does not hold", "Deleted by janitor", "T > 100"]);
}

#[test]
fn a_remote_kp_is_explained_as_a_hosted_one_after_it_has_gone() {
    let server = Server::in_memory();
    server.deploy("alarm", ALARM);
    let rules = file(&server.directory, "warm.lp", WARM);
    let mut remote = Process::spawn(server.command(&["kp", "run", "warm", &rules]));
    cooled_down(&server);
    remote.kill();
    assert_eq!(
        lineage(&explain(&server, HALL_ALARM)["assertions"][0]),
        reading(25)
    );
}

#[test]
fn what_a_guest_says_is_followed_into_the_guest() {
    let server = Server::in_memory();
    server.ok(
        "PUT",
        "/programs/wish",
        r#"hot(R) :- "ex:celsius"(R,T), T > 21."#,
    );
    server.ok(
        "PUT",
        "/programs/host",
        r#"i(R,"ex:alarm",true) :- says(_,hot(R))."#,
    );
    server.define("host", json!({"programs": ["host"], "guests": ["wish"]}));
    cooled_down(&server);
    server.ok("DELETE", "/programs/wish", "");

    let alarm = &explain(&server, HALL_ALARM)["assertions"][0];
    assert_eq!(lineage(alarm), reading(25));
    let proof = &alarm["derivation"]["proof"];
    assert_eq!(proof[1]["atom"], r#"says("device",hot("ex:hall"))"#);
    assert_eq!(proof[2]["derivations"][0]["rule"]["file"], "wish");
}

#[test]
fn prov_o_leads_from_the_assertion_to_its_source() {
    let server = Server::in_memory();
    server.deploy("warm", WARM);
    server.deploy("alarm", ALARM);
    cooled_down(&server);
    let command = server.command(&["explain", "ex:hall", "ex:alarm", "true", "--format", "prov"]);
    let turtle = run(command, "").success();
    let parser = RdfParser::from_format(RdfFormat::Turtle);
    assert!(parser.for_slice(&turtle).all(|triple| triple.is_ok()));

    let path = file(&server.directory, "why.ttl", &turtle);
    let question = r#"
        from(A,B) :- "prov:wasDerivedFrom"(A,B).
        from(A,C) :- from(A,B), "prov:wasDerivedFrom"(B,C).
        #show. #show Who : "rdf:predicate"(A,"ex:alarm"), from(A,B), "prov:wasAttributedTo"(B,Agent),
                           "prov:wasGeneratedBy"(B,Commit), "prov:endedAtTime"(Commit,_), "rdfs:label"(Agent,Who).
        #show plans(N) : N = #count{ Plan : "prov:hadPlan"(_,Plan), "prov:value"(Plan,_) }."#;
    let answer = run(server.command(&["solve", "-", "--data", &path]), question).success();
    assert_mentions(answer, &[r#""thermo""#, r#""warm""#, "plans(2)"]);
}

#[test]
fn every_action_of_a_large_step_is_explained() {
    let server = Server::in_memory();
    let rooms = (0..3000).map(|room| json!([format!("ex:room{room}"), "ex:celsius", 30 + room]));
    server.insert(rooms.collect());
    server.deploy("warm", WARM);
    server.settle();
    for room in [0, 1234, 2999] {
        let report = explain(&server, &format!("s=ex:room{room}&p=ex:warm&o=true"));
        let source = format!(
            r#"device triple("ex:room{room}","ex:celsius",{})"#,
            30 + room
        );
        assert_eq!(lineage(&report["assertions"][0]), BTreeSet::from([source]));
    }
}

#[test]
fn a_large_step_explains_an_action_as_a_small_step_does() {
    let rules = r#"
        warm(R) :- "ex:celsius"(R,T), T > 21, not "ex:window"(R,true).
        warm(R) :- "ex:sauna"(R,true).
        maintain(R,"ex:load",N) :- warm(R), N = #sum { W,D : "ex:has"(R,D), "ex:watts"(D,W) }.
        i(R,"ex:load",5) :- warm(R)."#;
    let derivations = |rooms: usize| {
        let server = Server::in_memory();
        let mut triples = vec![json!(["ex:lamp", "ex:watts", 5])];
        for room in (0..rooms).map(|room| format!("ex:room{room}")) {
            triples.push(json!([room, "ex:celsius", 30]));
            triples.push(json!([room, "ex:sauna", true]));
            triples.push(json!([room, "ex:has", "ex:lamp"]));
        }
        let tags = json!({"prov": "EUR", "time": 1000});
        server.transact_as("device", json!({"insert": triples, "tags": tags}));
        server.deploy("load", rules);
        server.settle();
        let report = explain(&server, "s=ex:room1&p=ex:load&o=5");
        let assertions = report["assertions"].as_array().unwrap();
        assert_eq!(assertions.len(), 2);
        let outline = |assertion: &Value| {
            let nodes = assertion["derivation"]["proof"].as_array().unwrap();
            let rules = |node: &Value| {
                let ways = node["derivations"].as_array().into_iter().flatten();
                let ways = ways.map(|it| json!([it["rule"], it["bindings"], it["absent"]]));
                json!([node["atom"], node["kind"], Vec::from_iter(ways)]).to_string()
            };
            assert_eq!(assertion["derivation"]["cut"], false);
            (
                BTreeSet::from_iter(nodes.iter().map(rules)),
                lineage(assertion),
            )
        };
        BTreeSet::from_iter(assertions.iter().map(outline))
    };
    assert_eq!(derivations(2000), derivations(2));
}

#[test]
fn the_tree_uses_the_prefixes_of_the_space_and_leaves_out_circular_alternatives() {
    let server = Server::in_memory();
    let turtle =
        r#"@prefix site: <urn:site:> . site:a site:near site:b ; site:note "<urn:site:a>" ."#;
    let path = file(&server.directory, "site.ttl", turtle);
    run(server.command(&["load", "--prefixes", &path]), "").success();
    let rules = r#"near(A,B) :- "site:near"(A,B). near(B,A) :- near(A,B).
        maintain(A,"site:sees",B) :- near(A,B), "site:note"(A,Note), Note != 1."#;
    server.deploy("sight", rules);
    server.settle();
    let question = ["explain", "site:a", "site:sees", "site:b"];
    let tree = run(server.command(&question), "").success();
    assert_mentions(
        &tree,
        &[r#"near("site:a","site:b")"#, r#"Note = "<urn:site:a>""#],
    );
    assert!(!tree.contains(r#"near("site:b","site:a")"#), "{tree}");
    let report = explain(&server, "s=site:a&p=site:sees&o=site:b");
    assert_mentions(report, &["near(<urn:site:b>,<urn:site:a>)"]);
}

#[test]
fn a_long_chain_and_a_wide_aggregate_are_cut_and_say_so() {
    let server = Server::in_memory();
    server.insert(
        (0..500)
            .map(|it| json!(["ex:box", "ex:item", it]))
            .collect(),
    );
    server.deploy(
        "sum",
        r#"i("ex:box","ex:size",N) :- N = #count{ X : "ex:item"(_,X) }."#,
    );
    server.insert(json!([["ex:c", "ex:n", 0]]));
    server.deploy(
        "count",
        r#"i("ex:c","ex:n",N+1) :- "ex:n"("ex:c",N), N < 600."#,
    );
    server.settle();
    for triple in ["s=ex:box&p=ex:size&o=500", "s=ex:c&p=ex:n&o=600"] {
        let derivation = &explain(&server, triple)["assertions"][0]["derivation"];
        assert_eq!(derivation["cut"], true);
        assert!((100..1100).contains(&derivation["proof"].as_array().unwrap().len()));
    }
    assert_eq!(
        explain(&server, "s=ex:c&p=ex:n&o=50")["assertions"][0]["derivation"]["cut"],
        false
    );
}

#[test]
fn a_note_that_is_no_proof_gives_a_cut_explanation() {
    let server = Server::in_memory();
    let record = json!([{
        "action": "i", "triple": ["<urn:a", "<urn:b", "i1"],
        "proof": {"proof": [{"atom": "x", "sources": [5]}], "lineage": []},
    }]);
    for text in [
        "by hand".to_owned(),
        "proofs1z AAAA".to_owned(),
        "proofs2z AgAAACABBQ==".to_owned(),
        format!("proofs1 {record}"),
    ] {
        let triples = json!([["urn:a", "urn:b", 1]]);
        let note = json!({"asserted": triples, "text": text});
        server.transact_as("device", json!({"insert": triples, "notes": [note]}));
        let derivation = &explain(&server, "s=urn:a&p=urn:b&o=1")["assertions"][0]["derivation"];
        assert_eq!(
            (&derivation["cut"], &derivation["sources"]),
            (&json!(true), &json!([]))
        );
    }
}

#[test]
fn past_the_retention_a_standing_triple_keeps_its_own_step_and_says_where_the_chain_is_cut() {
    let mut server = Server::on_disk();
    server.deploy("warm", WARM);
    server.deploy("alarm", ALARM);
    cooled_down(&server);
    let triples = json!([["urn:a", "urn:b", 1]]);
    for round in 0..34 {
        let text = format!("{round:04}").repeat(1 << 18);
        let note = json!({"asserted": triples, "text": text});
        server.transact_as("chatter", json!({"insert": triples, "notes": [note]}));
    }
    server.process.terminate();
    server.start_again();

    assert_eq!(
        explain(&server, "s=ex:hall&p=ex:warm&o=true")["ended"],
        json!([])
    );
    let alarm = &explain(&server, HALL_ALARM)["assertions"][0];
    let source = r#"warm triple("ex:hall","ex:warm",true)"#.to_owned();
    assert_eq!(lineage(alarm), BTreeSet::from([source]));
    assert_eq!(alarm["derivation"]["cut"], true);
}
