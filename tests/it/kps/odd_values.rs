//! A value that makes a rule fail is hidden from that KP, which goes on with the rest.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::harness::{NONE, Process, Server, assert_mentions, file};

const FAHRENHEIT: &str = r#"maintain(R,"ex:out",T*9/5+32) :- "ex:in"(R,T)."#;

fn double(text: &str) -> Value {
    json!({"value": text, "datatype": "xsd:double"})
}

/// The subjects of the triples that the KP `kp` rejects, once it has settled.
#[track_caller]
pub(super) fn hidden(server: &Server) -> Vec<String> {
    server.settle();
    let subject = |entry: &Value| {
        let triple = entry["triple"].as_str().unwrap();
        let subject = triple.split('"').nth(1).unwrap();
        subject.rsplit([':', '/', '#']).next().unwrap().to_owned()
    };
    let kp = server.kp("kp");
    let mut subjects = Vec::from_iter(kp["rejected"].as_array().unwrap().iter().map(subject));
    subjects.sort();
    subjects
}

/// `ex:a` has a `usual` value and `ex:b` an `odd` one. The KP must give `expected` as if it had
/// only the first, whether it starts before the odd value or after it.
#[track_caller]
fn is_hidden(rules: &str, usual: Value, odd: Value, expected: &[&str], reason: &str) {
    let server = Server::in_memory();
    server.set("ex:house", "ex:factor", 3);
    server.set("ex:a", "ex:in", usual);
    server.deploy("kp", rules);
    assert_eq!(server.settled("ex:out"), expected, "{rules}");
    server.set("ex:b", "ex:in", odd);
    for _ in 0..2 {
        assert_eq!(hidden(&server), ["b"], "{rules}");
        assert_eq!(server.pairs("ex:out"), expected, "{rules}");
        let kp = server.kp("kp");
        assert_mentions(&kp["rejected"][0]["reason"], &[reason]);
        assert_eq!(kp["warnings"], json!([]), "{rules}");
        server.define("kp", json!({"programs": ["kp"]}));
    }
    server.delete(json!([["ex:b", "ex:in", null]]));
    assert_eq!(hidden(&server), NONE, "{rules}");
    assert_eq!(server.pairs("ex:out"), expected, "{rules}");
}

#[test]
fn an_odd_value_is_listed_with_its_publisher_and_rule_until_it_or_the_rules_change() {
    let server = Server::in_memory();
    server.deploy("kp", &format!("% Converts.\n{FAHRENHEIT}"));
    server.deploy("copy", r#"maintain(R,"ex:copy",T) :- "ex:in"(R,T)."#);
    server.transact_as("broken", json!({"set": [["ex:b", "ex:in", i64::MAX]]}));
    server.set("ex:a", "ex:in", 20);
    assert_eq!(server.settled("ex:out"), ["a 68"]);
    assert_eq!(server.pairs("ex:copy").len(), 2);
    let entry = &server.kp("kp")["rejected"][0];
    assert_eq!(entry["kind"], "facts");
    assert_eq!(entry["name"], "broken");
    assert_eq!(entry["program"], "kp");
    assert_eq!(entry["line"], 2);
    assert_mentions(&entry["statement"], &["T * 9 / 5 + 32"]);
    assert_mentions(&entry["triple"], &["9223372036854775807"]);
    assert_mentions(&entry["reason"], &["overflows", "kp:2"]);

    server.set("ex:b", "ex:in", 10);
    assert_eq!(server.settled("ex:out"), ["a 68", "b 50"]);
    assert_eq!(hidden(&server), NONE);

    server.set("ex:b", "ex:in", i64::MAX);
    assert_eq!(hidden(&server), ["b"]);
    server.ok("PUT", "/programs/kp", FAHRENHEIT.replace("*9/5+32", "/2"));
    assert_eq!(server.settled("ex:out"), ["a 10", "b 4611686018427387903"]);
    assert_eq!(hidden(&server), NONE);
}

#[test]
fn a_literal_that_a_rule_uses_as_a_subject_or_a_predicate() {
    for (rules, expected) in [
        (r#"maintain(R,"ex:out",1) :- "ex:in"(_,R)."#, "hall 1"),
        (
            r#"p(f(R,S)) :- "ex:in"(S,R).  q(X) :- p(X).  maintain(R,"ex:out",1) :- q(f(R,_))."#,
            "hall 1",
        ),
        (
            r#"1 { on(R) } 1 :- "ex:in"(_,R).  maintain(R,"ex:out",1) :- on(R)."#,
            "hall 1",
        ),
        (
            r#"maintain(R,"ex:out",1) :- R = #min { X : "ex:in"(_,X) }, "ex:factor"(_,_)."#,
            "hall 1",
        ),
        (
            r#"maintain(S,P,1) :- "ex:in"(S,P).  maintain(S,"ex:out",1) :- "ex:in"(S,_)."#,
            "a 1",
        ),
    ] {
        is_hidden(
            rules,
            json!("ex:hall"),
            json!(5),
            &[expected],
            "not a valid triple",
        );
    }
}

#[test]
fn arithmetic_that_overflows() {
    for (rules, expected) in [
        (FAHRENHEIT, "a 68"),
        (
            r#"maintain(R,"ex:out",T*K) :- "ex:in"(R,T), "ex:factor"(_,K)."#,
            "a 60",
        ),
        (
            r#"less(R,T-1) :- "ex:in"(R,T).  maintain(R,"ex:out",true) :- less(R,X), X*X > 5."#,
            "a true",
        ),
        (
            r#"n(R,T,0) :- "ex:in"(R,T).  n(R,X*2,N+1) :- n(R,X,N), N < 3.
               maintain(R,"ex:out",X) :- n(R,X,3)."#,
            "a 160",
        ),
        (
            r#"maintain("ex:all","ex:out",S*2) :- S = #sum { T,R : "ex:in"(R,T) }."#,
            "all 40",
        ),
        (
            r#"maintain("ex:all","ex:out",S*2) :- S = #max { T,R : "ex:in"(R,T) }."#,
            "all 40",
        ),
        (
            r#"maintain(R,"ex:out",T*9) :- published(R,"ex:in",T,_)."#,
            "a 180",
        ),
        (
            r#"#state "ex:in" : number.  maintain(R,"ex:out",T*9) :- "ex:in"(R,T)."#,
            "a 180",
        ),
    ] {
        is_hidden(rules, json!(20), json!(i64::MAX), &[expected], "overflows");
    }
    let quotient = r#"maintain(R,"ex:out",true) :- "ex:in"(R,T), "ex:factor"(_,K), K/T < 1."#;
    is_hidden(
        quotient,
        json!(20),
        double("1e-320"),
        &["a true"],
        "overflows",
    );
}

#[test]
fn a_sum_or_a_mean_that_does_not_fit() {
    for odd in ["INF", "-INF", "1e21", "3.4e38"] {
        for aggregate in ["#sum", "#avg"] {
            let rules = format!(
                r#"maintain("ex:all","ex:out",true) :- {aggregate} {{ T,R : "ex:in"(R,T) }} = 20."#
            );
            is_hidden(&rules, json!(20), double(odd), &["all true"], "overflows");
        }
    }
}

#[test]
fn a_total_that_overflows_is_blamed_on_its_largest_number_and_not_on_the_last() {
    let server = Server::in_memory();
    let rules =
        r#"maintain("ex:all","ex:out",true) :- #sum { T,R : "ex:in"(R,T) } = 9000000000000000000."#;
    server.deploy("kp", rules);
    server.set("ex:huge", "ex:in", double("1.7e20"));
    assert_eq!(hidden(&server), NONE);
    server.set("ex:last", "ex:in", 9_000_000_000_000_000_000_i64);
    assert_eq!(hidden(&server), ["huge"]);
    assert_eq!(server.pairs("ex:out"), ["all true"]);
}

#[test]
fn a_number_that_the_solver_cannot_take() {
    let costs = r#"{ on(R) } :- "ex:in"(R,_).  :- 3 { on(R) }.  :~ "ex:in"(R,W), not on(R). [W,R]
        maintain(R,"ex:out",true) :- on(R)."#;
    is_hidden(costs, json!(3), json!(2.5), &["a true"], "not an integer");
    is_hidden(costs, json!(3), json!(1_i64 << 40), &["a true"], "32 bits");
    let cap = r#"{ on(R) } :- "ex:in"(R,_).  { spare(1..3) }.  :- "ex:in"(R,_), not on(R).
        :- #sum { W,R : on(R), "ex:in"(R,W); 1,N : spare(N) } > 4.
        maintain(R,"ex:out",true) :- on(R)."#;
    is_hidden(
        cap,
        json!(2),
        json!(0.000_000_000_001),
        &["a true"],
        "32 bits",
    );
}

#[test]
fn a_value_on_which_an_external_atom_of_the_library_fails() {
    let rules = r#"maintain(R,"ex:out",N) :- "ex:in"(R,T), &sqr[T](N)."#;
    is_hidden(
        rules,
        json!(20),
        json!(1_i64 << 40),
        &["a 400"],
        "`&sqr` failed",
    );
}

#[test]
fn an_interval_that_no_budget_would_last_for() {
    for rules in [
        r#"slot(R,1..N) :- "ex:in"(R,N).  maintain(R,"ex:out",3) :- slot(R,3)."#,
        r#"maintain(R,"ex:out",X) :- "ex:in"(R,N), X = -N..N, X*X = 9, X > 0."#,
        r#"n(R,N-1) :- "ex:in"(R,N).  maintain(R,"ex:out",C) :- n(R,N), C = #count { X : X = 0..N }."#,
        r#"1 { at(R,3..N) } 1 :- "ex:in"(R,N).  maintain(R,"ex:out",X) :- at(R,X)."#,
    ] {
        for odd in [json!(u32::MAX), json!(i64::MAX)] {
            is_hidden(rules, json!(3), odd, &["a 3"], "interval is too long");
        }
    }
}

const SLOTS: &str =
    r#"slot(R,1..N) :- "ex:in"(R,N).  maintain(R,"ex:out",N) :- "ex:in"(R,N), slot(R,N)."#;

fn with_little_memory(rules: &str) -> Server {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/kp", rules);
    let budget = json!({"memory_mib": 16, "seconds": 600});
    server.define("kp", json!({"programs": ["kp"], "budget": budget}));
    server
}

#[test]
fn intervals_that_exhaust_the_budget_are_hidden_together_and_a_long_one_that_fits_is_not() {
    let server = with_little_memory(SLOTS);
    server.set("ex:a", "ex:in", 60_000);
    assert_eq!(server.settled("ex:out"), ["a 60000"]);
    let odd = (0..300).map(|it| json!([format!("ex:odd{it}"), "ex:in", 20_000_000 + it]));
    server.insert(odd.collect());
    server.set("ex:b", "ex:in", 2);
    assert_eq!(hidden(&server).len(), 300);
    assert_eq!(server.pairs("ex:out"), ["a 60000", "b 2"]);
    server.set("ex:odd0", "ex:in", 1);
    assert_eq!(server.settled("ex:out"), ["a 60000", "b 2", "odd0 1"]);
}

#[test]
fn a_long_interval_is_not_blamed_for_a_budget_that_runs_out_without_it() {
    let endless = r#"n(0) :- "ex:go"(_,true), slot(_,1).  n(X+1) :- n(X)."#;
    let server = with_little_memory(&format!("{SLOTS} {endless}"));
    server.insert(json!([
        ["ex:a", "ex:in", 60_000],
        ["ex:b", "ex:in", 2],
        ["ex:it", "ex:go", true],
    ]));
    let kp = &server.rest()[0];
    assert_mentions(&kp["error"], &["memory budget"]);
    assert_eq!(kp["rejected"], json!([]));
    server.set("ex:it", "ex:go", false);
    assert_eq!(server.settled("ex:out"), ["a 60000", "b 2"]);
}

#[test]
fn a_long_interval_under_rules_over_time_and_in_a_guest() {
    let server = Server::in_memory();
    let host = format!(
        r#"{SLOTS} maintain(R,"ex:lately",true) :- slot(R,1) within 1h.
           maintain(R,"ex:said",true) :- says(_,slot(R,2))."#
    );
    server.ok("PUT", "/programs/kp", host);
    server.share("anna", "g", r#"slot(R,1..N) :- "ex:in"(R,N)."#);
    server.define("kp", json!({"programs": ["kp"], "guests": ["g"]}));
    server.set("ex:c", "ex:in", 1);
    server.set("ex:c", "ex:in", 0);
    server.insert(json!([["ex:a", "ex:in", 2], ["ex:b", "ex:in", i64::MAX]]));
    assert_eq!(hidden(&server), ["b", "b"]);
    assert_eq!(server.pairs("ex:lately"), ["a true", "c true"]);
    assert_eq!(server.pairs("ex:said"), ["a true"]);
}

#[test]
fn a_deletion_never_happens_without_its_insertion() {
    let server = Server::in_memory();
    let rules = r#"d(R,"ex:in",T) :- published(R,"ex:in",T,_).
        i(R,"ex:out",T*9) :- "ex:in"(R,T).
        d(S,"ex:move",R) :- "ex:move"(S,R).  i(R,"ex:moved",S) :- "ex:move"(S,R)."#;
    server.deploy("kp", rules);
    server.insert(json!([
        ["ex:a", "ex:in", 1],
        ["ex:b", "ex:in", i64::MAX],
        ["ex:c", "ex:move", "ex:hall"],
        ["ex:d", "ex:move", 5],
    ]));
    assert_eq!(hidden(&server), ["b", "d"]);
    assert_eq!(server.pairs("ex:out"), ["a 9"]);
    assert_eq!(server.pairs("ex:in"), ["b 9223372036854775807"]);
    assert_eq!(server.pairs("ex:moved"), ["hall c"]);
    assert_eq!(server.pairs("ex:move"), ["d 5"]);
}

#[test]
fn a_fault_that_no_fact_is_behind_fails_the_kp_and_hides_nothing() {
    for rules in [
        r#"big(9223372036854775807).  p(R,X+1) :- big(X), "ex:in"(R,_)."#,
        r#"big(9223372036854775807).  p(R,1..X) :- big(X), "ex:in"(R,_)."#,
        r#"maintain(T+1,"ex:out",R) :- "ex:in"(R,T)."#,
        r#"maintain(R,"ex:out",f(T)) :- "ex:in"(R,T)."#,
        r#"{ on(R) } :- "ex:in"(R,_).  :~ on(R), "ex:in"(R,T). [T/2.0,R]"#,
        r#"n(1.0e30).  p :- #sum { X : n(X); T,R : "ex:in"(R,T) } > 1."#,
    ] {
        let server = Server::in_memory();
        server.set("ex:a", "ex:in", 21);
        server.deploy("kp", rules);
        let kp = &server.rest()[0];
        assert_eq!(kp["state"], "failed", "{rules}");
        assert_eq!(kp["rejected"], json!([]), "{rules}");
    }
}

#[test]
fn a_thousand_odd_values_of_each_kind_fit_in_one_budget() {
    let server = Server::in_memory();
    // A thousand groundings of `load` would take many budgets.
    let rules = format!(
        r#"load(1..400000).  {FAHRENHEIT}
           maintain(R,"ex:on",true) :- "ex:room"(_,R).
           maintain("ex:all","ex:total",S) :- S = #sum {{ W,M : "ex:watts"(M,W) }}."#
    );
    let mut triples = vec![
        json!(["ex:a", "ex:in", 20]),
        json!(["ex:a", "ex:room", "ex:hall"]),
        json!(["ex:a", "ex:watts", 7]),
    ];
    for number in 0..1000 {
        let device = format!("ex:device{number}");
        triples.push(json!([device, "ex:in", i64::MAX - number]));
        triples.push(json!([device, "ex:room", number]));
        triples.push(json!([
            device,
            "ex:watts",
            double(&format!("1e{}", 21 + number % 280))
        ]));
    }
    server.insert(triples.into());
    server.deploy("kp", &rules);
    assert_eq!(hidden(&server).len(), 1000);
    assert_eq!(server.pairs("ex:out"), ["a 68"]);
    assert_eq!(server.pairs("ex:on"), ["hall true"]);
    assert_eq!(server.pairs("ex:total"), ["all 7"]);
}

#[test]
fn random_writes_give_what_the_usual_values_alone_would() {
    let server = Server::in_memory();
    let total = r#"maintain("ex:all","ex:total",S) :- S = #sum { T,R : "ex:in"(R,T) }."#;
    server.deploy("kp", &format!("{FAHRENHEIT} {total}"));
    let mut rng = Rng::with_seed(1);
    let mut rooms: BTreeMap<String, Option<i64>> = BTreeMap::new();
    for _ in 0..40 {
        for _ in 0..rng.usize(1..4) {
            let room = format!("r{}", rng.usize(..6));
            let usual = rng.bool().then(|| rng.i64(0..40));
            let odd = [json!(i64::MAX), json!(i64::MIN), double("1e308")];
            let value = usual.map_or(odd[rng.usize(..3)].clone(), Value::from);
            server.set(&format!("ex:{room}"), "ex:in", value);
            rooms.insert(room, usual);
        }
        let odd = rooms.iter().filter(|room| room.1.is_none());
        assert_eq!(
            hidden(&server),
            Vec::from_iter(odd.map(|room| room.0.clone()))
        );
        let converted = rooms.iter().filter_map(|(room, celsius)| {
            celsius.map(|celsius| format!("{room} {}", celsius * 9 / 5 + 32))
        });
        assert_eq!(server.pairs("ex:out"), Vec::from_iter(converted));
        let total: i64 = rooms.values().flatten().sum();
        assert_eq!(server.pairs("ex:total"), [format!("all {total}")]);
    }
}

#[test]
fn under_policies_and_inherited_tags() {
    let server = Server::in_memory();
    let rules = format!(r#"{FAHRENHEIT} maintain(R,"ex:on",true) :- "ex:room"(_,R)."#);
    server.ok("PUT", "/programs/kp", rules);
    server.ok("PUT", "/programs/hour", "max_age(3600).");
    let policies = ["std:freshness", "hour"];
    server.define("kp", json!({"programs": ["kp"], "policies": policies}));
    let triples = json!([
        ["ex:a", "ex:in", 20],
        ["ex:b", "ex:in", i64::MAX],
        ["ex:c", "ex:room", 5],
    ]);
    server.transact_as(
        "device",
        json!({"insert": triples, "tags": {"prov": "EUR"}}),
    );
    assert_eq!(hidden(&server), ["b", "c"]);
    assert_eq!(server.pairs("ex:out"), ["a 68"]);
    for entry in server.kp("kp")["rejected"].as_array().unwrap() {
        assert_mentions(&entry["statement"], &["maintain(R,"]);
    }
    server.set("ex:b", "ex:in", 10);
    assert_eq!(hidden(&server), ["c"]);
    assert_eq!(server.pairs("ex:out"), ["a 68", "b 50"]);
}

#[test]
fn an_odd_report_enters_no_window() {
    let server = Server::in_memory();
    let rules = r#"sample(V,T) :- reported "ex:in"(_,V) at T.
        maintain("ex:all","ex:out",true) :- #avg { V,T : sample(V,T) within 1h } = 15."#;
    server.deploy("kp", rules);
    server.set("ex:a", "ex:in", 10);
    server.set("ex:a", "ex:in", double("1e30"));
    assert_eq!(hidden(&server), ["a"]);
    server.set("ex:a", "ex:in", 20);
    assert_eq!(server.settled("ex:out"), ["all true"]);
    assert_eq!(server.kp("kp")["warnings"], json!([]));
}

#[test]
fn an_odd_value_that_is_only_used_as_a_memory_is_forgotten() {
    let server = Server::in_memory();
    server.deploy("kp", r#"maintain(R,"ex:out",T*9) :- was "ex:in"(R,T)."#);
    server.set("ex:b", "ex:in", i64::MAX);
    server.set("ex:a", "ex:in", 1);
    assert_eq!(hidden(&server), ["b"]);
    assert_eq!(server.pairs("ex:out"), ["a 9"]);
    assert_mentions(&server.kp("kp")["warnings"], &["was forgotten"]);
}

#[test]
fn a_guest_goes_on_without_an_odd_value_and_answers_for_its_own() {
    let server = Server::in_memory();
    let host = r#"maintain(R,"ex:out",T*K) :- says(_,hot(R,T)), "ex:factor"(_,K)."#;
    server.ok("PUT", "/programs/kp", host);
    server.share("anna", "g", r#"hot(R,T*2) :- "ex:in"(R,T)."#);
    server.define("kp", json!({"programs": ["kp"], "guests": ["g", "m"]}));
    server.share("mallory", "m", "quiet.");
    server.set("ex:house", "ex:factor", 3);
    server.insert(json!([["ex:a", "ex:in", 1], ["ex:b", "ex:in", i64::MAX]]));
    assert_eq!(hidden(&server), ["b"]);
    assert_eq!(server.kp("kp")["rejected"][0]["program"], "g");

    server.delete(json!([["ex:b", "ex:in", null]]));
    server.share("mallory", "m", r#"hot("ex:c",9223372036854775807)."#);
    assert_eq!(server.settled("ex:out"), ["a 6"]);
    let rejected = server.kp("kp")["rejected"].clone();
    assert_eq!(rejected.as_array().unwrap().len(), 1, "{rejected}");
    assert_eq!(rejected[0]["name"], "m");
}

#[test]
fn a_remote_kp_goes_on_too() {
    let server = Server::in_memory();
    let rules = file(&server.directory, "rules.lp", FAHRENHEIT);
    let _kp = Process::spawn(server.command(&["kp", "run", "kp", &rules]));
    server.insert(json!([["ex:a", "ex:in", 20], ["ex:b", "ex:in", i64::MAX]]));
    server.await_pairs("ex:out", &["a 68"]);
}
