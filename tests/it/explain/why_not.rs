//! Why an atom or a triple does not hold.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::guarded::Guarded;
use crate::support::harness::{Server, assert_mentions, file, liitu, run};

const SEEDS: u64 = 60;
const COOLING: &str = r#"#state "ex:celsius" : number.
    warm(R) :- "ex:celsius"(R,Now), "ex:setpoint"(R,Wanted), Now > Wanted.
    maintain(R,"ex:cooling",true) :- warm(R), not "ex:window"(R,_)."#;

fn tree(rules: &str, atom: &str) -> String {
    run(liitu(&["solve", "-", "-q", "--explain", atom]), rules).success()
}

#[test]
fn a_missing_atom_is_followed_to_the_comparison_that_fails() {
    let rules = "celsius(hall,20).\nwarm(R) :- celsius(R,T), T > 22.\non(R) :- warm(R), not away.";
    let expected = "on(hall) is not in this answer set
not by on(R) :- warm(R), not away.  (<stdin>:3)
├─ with R = hall
└─ warm(hall) is missing
   └─ not by warm(R) :- celsius(R,T), T > 22.  (<stdin>:2)
      ├─ with R = hall, T = 20
      └─ 20 > 22 fails
         └─ there is celsius(hall,20), stated in <stdin>:1
";
    assert_mentions(tree(rules, "on(hall)"), &[expected]);
}

#[test]
fn each_kind_of_condition_is_put_into_words() {
    for (rules, atom, expected) in [
        ("b(1,2). a :- not b(_,2).", "a", "not b(1,2) fails"),
        (
            "b(1..2). a :- #count { X : b(X) } > 2.",
            "a",
            "> 2 fails: its value is 2",
        ),
        (
            "b(1..2). c(1). a :- c(X) : b(X).",
            "a",
            "it holds in 1 of 2 cases",
        ),
        ("a(M) :- M = #avg { X : b(X) }.", "a(1)", "it has no value"),
        ("b(x). a :- b(X), X + 1 > 0.", "a", "undefined"),
        ("b(3). a(X*X) :- b(X).", "a(4)", "9 = 4 fails"),
        ("b(3). a(X+1) :- b(X).", "a(5)", "4 = 5 fails"),
        ("a(1..3).", "a(5)", "5 = 1..3 fails"),
        (
            r#"a :- &cat["x","y"]("z")."#,
            "a",
            r#"&cat("x","y","z") fails"#,
        ),
        ("{ a }. :- a.", "a", "the solver did not choose it"),
        ("c. a : c ; b. :- a.", "a", "the solver did not choose it"),
        ("a :- b. b :- a.", "a", "could only follow from itself"),
        ("b(1,2). a :- b(X,X).", "a", "b(X,X) is missing"),
        ("a :- was b. b :- a.", "a", "did not hold just before"),
        ("a :- b within 1m. b :- c.", "a", "c is missing"),
        (r#"a :- not &during["24/7","UTC"]."#, "a", "not &during"),
    ] {
        assert_mentions(tree(rules, atom), &[expected]);
    }
}

/// `p0` and `p1` are facts. Each later predicate has rules over the earlier ones.
fn program(random: &mut Rng) -> Vec<String> {
    let mut lines = Vec::new();
    for predicate in 0..2 {
        let pairs = (0..4).map(|_| format!("p{predicate}({},{}).", random.u8(..3), random.u8(..3)));
        lines.push(Vec::from_iter(pairs).join(" "));
    }
    for _ in 0..6 {
        let head = random.u8(2..5);
        let mut term = |options: &str| char::from(random.choice(options.bytes()).unwrap());
        let earlier = &"0123"[..head as usize];
        let mut body = vec![
            format!("p{}(X,{})", term(earlier), term("XYZ01")),
            format!("p{}(Y,Z)", term(earlier)),
            format!("not p{}({},{})", term(earlier), term("XYZ"), term("XZ_1")),
            format!("{} {} {}", term("XYZ"), term("<>="), term("YZ12")),
        ];
        let head = format!("p{head}({},{})", term("XY0"), term("YZ1"));
        body.truncate(random.usize(2..5));
        random.shuffle(&mut body);
        lines.push(format!("{head} :- {}.", body.join(", ")));
    }
    lines
}

/// Whether an atom such as `p1(0,2)` is an instance of one such as `p1(X,X)`.
fn fits(pattern: &str, atom: &str) -> bool {
    let pairs = Vec::from_iter(pattern.chars().zip(atom.chars()));
    pairs.iter().all(|&(wanted, found)| match wanted {
        '_' => true,
        'X' | 'Y' | 'Z' => pairs.iter().all(|it| it.0 != wanted || it.1 == found),
        _ => wanted == found,
    })
}

/// Checks the attempts for `goal`, and returns how many reasons they give.
fn check(goal: &str, attempts: &Value, lines: &[String], answer: &[String]) -> usize {
    let attempts = attempts.as_array().map_or(&[][..], Vec::as_slice);
    if !goal.contains(['X', 'Y', 'Z']) {
        let could_derive = |(_, text): &(u64, &String)| text.contains(":-") && fits(text, goal);
        let expected = (1..).zip(lines).filter(could_derive).map(|it| it.0);
        let listed = attempts
            .iter()
            .map(|it| it["rule"]["line"].as_u64().unwrap());
        assert_eq!(BTreeSet::from_iter(listed), expected.collect(), "{goal}");
    }
    let mut reasons = 0;
    for obstacle in attempts
        .iter()
        .flat_map(|it| it["blocked_by"].as_array().unwrap())
    {
        let condition = obstacle["condition"].as_str().unwrap();
        reasons += 1;
        match (
            obstacle["kind"].as_str().unwrap(),
            &Vec::from_iter(condition.split(' '))[..],
        ) {
            ("missing", [pattern]) => {
                assert!(!answer.iter().any(|atom| fits(pattern, atom)), "{obstacle}");
                if obstacle["cut"] != true {
                    reasons += check(pattern, &obstacle["why_not"], lines, answer);
                }
            }
            ("present", ["not", atom]) => assert!(answer.iter().any(|it| it == atom), "{obstacle}"),
            ("comparison", [left, "<", right]) => assert!(left >= right, "{obstacle}"),
            ("comparison", [left, ">", right]) => assert!(left <= right, "{obstacle}"),
            ("comparison", [left, "=", right]) => assert_ne!(left, right),
            _ => panic!("no reason is given for {goal}: {obstacle}"),
        }
    }
    reasons
}

#[test]
fn every_reason_is_true_and_every_rule_that_could_derive_the_atom_has_one() {
    let mut reasons = 0;
    for seed in 0..SEEDS {
        let lines = program(&mut Rng::with_seed(seed));
        println!("seed {seed}:\n{}", lines.join("\n"));
        let mut command = liitu(&["solve", "-", "--format", "json"]);
        if seed % 2 == 1 {
            command.args(["--policy", "std:whitelist"]);
        }
        for number in 0..27 {
            let atom = format!("p{}({},{})", 2 + number / 9, number / 3 % 3, number % 3);
            command.args(["--explain", &atom]);
        }
        let reply: Value = serde_json::from_str(&run(command, lines.join("\n")).success()).unwrap();
        let witness = &reply["Call"][0]["Witnesses"][0];
        let answer: Vec<String> = serde_json::from_value(witness["Value"].clone()).unwrap();
        for absence in witness["Absences"].as_array().unwrap() {
            let goal = absence["atom"].as_str().unwrap();
            reasons += check(goal, &absence["why_not"], &lines, &answer);
        }
    }
    assert!(reasons > 1000, "only {reasons} reasons were checked");
}

fn why_not(server: &Server, property: &str) -> String {
    server.rest();
    run(
        server.command(&["explain", "ex:hall", property, "true"]),
        "",
    )
    .stdout
}

#[test]
fn a_hosted_kp_says_what_it_waits_for_and_who_is_in_the_way() {
    let server = Server::in_memory();
    server.deploy("cooling", COOLING);
    server.set("ex:hall", "ex:setpoint", 22);
    let missing = r#"triple("ex:hall","ex:celsius",Now) is missing"#;
    assert_mentions(why_not(&server, "ex:cooling"), &["the KP cooling", missing]);

    server.set("ex:hall", "ex:celsius", json!({"value": "unavailable"}));
    let odd = [
        "the last one is not a finite number",
        "unavailable",
        "by device",
    ];
    assert_mentions(why_not(&server, "ex:cooling"), &odd);

    server.transact_as(
        "anna",
        json!({"insert": [["ex:hall", "ex:window", "ex:open"]]}),
    );
    server.set("ex:hall", "ex:celsius", 30);
    server.settle();
    let reply = server.ok("GET", "/explain?s=ex:hall&p=ex:cooling&o=true", "");
    let attempt = &reply["why_not"][0];
    assert_eq!(attempt["kp"], "cooling");
    assert_eq!(attempt["bindings"], json!({"R": r#""ex:hall""#}));
    assert_eq!(attempt["blocked_by"][0]["kind"], "present");
    assert_eq!(attempt["blocked_by"][0]["facts"][0]["publisher"], "anna");
}

#[test]
fn a_missing_triple_is_followed_into_the_kp_that_could_assert_it() {
    let server = Server::in_memory();
    server.deploy(
        "door",
        r#"maintain(R,"ex:alert",true) :- "ex:open"(R,true) for 1h."#,
    );
    server.deploy("siren", r#"i(R,"ex:siren",true) :- "ex:alert"(R,true)."#);
    server.set("ex:hall", "ex:open", false);
    let closed = [
        "the KP siren",
        "the KP door",
        r#"there is triple("ex:hall","ex:open",false)"#,
    ];
    assert_mentions(why_not(&server, "ex:siren"), &closed);
    server.set("ex:hall", "ex:open", true);
    assert_mentions(
        why_not(&server, "ex:siren"),
        &["has held since", "must go on until"],
    );
}

#[test]
fn a_fact_that_a_policy_hides_is_named() {
    let server = Server::in_memory();
    let policy = r#"deny(R,S) :- hasrule(_,R), source(S), publisher(S,"mallory")."#;
    server.ok("PUT", "/programs/policy", policy);
    server.ok("PUT", "/programs/cooling", COOLING);
    server.define(
        "cooling",
        json!({"programs": ["cooling"], "policies": ["policy"]}),
    );
    server.set("ex:hall", "ex:celsius", 30);
    server.transact_as(
        "mallory",
        json!({"insert": [["ex:hall", "ex:setpoint", 5]]}),
    );
    assert_mentions(
        why_not(&server, "ex:cooling"),
        &["a policy hides it", "by mallory"],
    );
}

#[test]
fn what_keeps_a_whole_kp_from_acting_is_told() {
    let server = Server::in_memory();
    server.deploy("failed", r#"maintain("ex:hall","ex:a",true). :- not fine."#);
    let own = r#"maintain("ex:hall","ex:b",1). maintain(R,"ex:c",true) :- "ex:b"(R,_)."#;
    server.deploy("own", own);
    assert_mentions(
        why_not(&server, "ex:a"),
        &["it has failed", "no answer set"],
    );
    assert!(!why_not(&server, "ex:a").contains("\\n"));
    let tree = why_not(&server, "ex:c");
    assert_mentions(&tree, &["does not read what it maintains"]);
    assert!(!tree.contains("failed"), "{tree}");
}

#[test]
fn a_kp_that_seals_gives_nothing_away() {
    let server = Server::in_memory();
    let rules = r#"secret(41). maintain("ex:hall","ex:a",true) :- secret(X), X > 50.
        seal("ex:hall","ex:b",X) :- secret(X), "ex:c"(_,_)."#;
    server.deploy("sealer", rules);
    server.settle();
    let reply = server.ok("GET", "/explain?s=ex:hall&p=ex:a&o=true", "");
    assert_eq!(reply["why_not"], json!([]));
    assert_eq!(reply["unanswered"], json!(["sealer"]));
}

#[test]
fn what_a_guest_does_not_say_is_followed_into_the_guest_and_on() {
    let server = Server::in_memory();
    server.share("anna", "wish-a", r#"hot(R) :- "ex:felt"(R,T), T > 21."#);
    server.share("bob", "wish-b", r#"hot(R) :- "ex:sunny"(R,true)."#);
    server.share("carl", "wish-c", r#"i("ex:a","ex:b",1)."#);
    server.deploy(
        "sun",
        r#"maintain(R,"ex:sunny",true) :- "ex:lux"(R,L), L > 900."#,
    );
    let host = r#"maintain(R,"ex:fan",true) :- says(_,hot(R)).
        maintain(R,"ex:blind",true) :- says("anna",hot(R))."#;
    server.ok("PUT", "/programs/host", host);
    server.define("host", json!({"programs": ["host"], "guests": ["wish-*"]}));
    server.set("ex:hall", "ex:felt", 19);
    server.set("ex:hall", "ex:lux", 40);
    let reasons = [
        "the guest wish-a",
        "19 > 21",
        "the KP sun",
        "40 > 900",
        "cannot act",
    ];
    assert_mentions(why_not(&server, "ex:fan"), &reasons);
    let tree = why_not(&server, "ex:blind");
    assert!(
        tree.contains("19 > 21") && !tree.contains("wish-b"),
        "{tree}"
    );
}

#[test]
fn only_a_manager_is_told_why_not_by_a_kp_that_reads_another_space() {
    let guarded = Guarded::start(&["--rdf-source", "lab=lab"]);
    let admin = &guarded.admin;
    guarded.call(admin, "PUT", "/v1/spaces/lab", "");
    let reading = json!({"insert": [["ex:hall", "ex:dose", 4711]]}).to_string();
    guarded.call(admin, "POST", "/v1/spaces/lab/transactions", &reading);
    let rules = r#"maintain(R,"ex:alert",true) :- &rdf["lab"](R,"ex:dose",D), D > 9000."#;
    let rules = file(&guarded.server.directory, "alert.lp", rules);
    guarded
        .command(admin, &["kp", "deploy", "alert", &rules])
        .success();
    let ask = |right| {
        let token = guarded.token("asker", right);
        guarded
            .command(&token, &["explain", "ex:hall", "ex:alert", "true"])
            .stdout
    };
    assert_mentions(ask("manage"), &["4711 > 9000"]);
    let told = ask("publish");
    assert!(
        told.contains("did not say why not: alert") && !told.contains("4711"),
        "{told}"
    );
}

#[test]
fn a_fact_that_the_kp_has_set_aside_is_named() {
    let server = Server::in_memory();
    let rules = r#"maintain(R,"ex:heating",true) :- "ex:mode"(R,M), M > 0.
        :- "ex:mode"(_,M), M > 9."#;
    server.ok("PUT", "/programs/heating", rules);
    let definition = json!({"programs": ["heating"], "on_failure": "set_aside"});
    server.define("heating", definition);
    server.set("ex:hall", "ex:mode", 12);
    server.settle();
    let reply = server.ok("GET", "/explain?s=ex:hall&p=ex:heating&o=true", "");
    let obstacle = &reply["why_not"][0]["blocked_by"][0];
    assert_eq!(obstacle["kind"], "hidden");
    assert_eq!(obstacle["facts"][0]["publisher"], "device");
    assert_mentions(&obstacle["facts"][0]["atom"], &["12"]);
}

#[test]
fn an_earlier_value_that_state_hides_is_named_with_the_comparison() {
    let server = Server::in_memory();
    server.deploy("cooling", COOLING);
    server.set("ex:hall", "ex:setpoint", 22);
    server.transact_as("anna", json!({"set": [["ex:hall", "ex:celsius", 30]]}));
    server.insert(json!([["ex:hall", "ex:celsius", 20]]));
    let hidden = r#"20 > 22 fails: `#state` hides the earlier triple("ex:hall","ex:celsius",30)"#;
    assert_mentions(
        why_not(&server, "ex:cooling"),
        &[hidden, "30), stated by anna"],
    );
}

#[test]
fn a_kp_that_infers_does_not_drown_the_answer() {
    let server = Server::in_memory();
    server.define("all", json!({"programs": ["std:infer-owl"]}));
    server.deploy("cooling", COOLING);
    server.insert(json!([
        ["ex:A", "rdfs:subClassOf", "ex:B"],
        ["ex:x", "rdf:type", "ex:A"]
    ]));
    let tree = why_not(&server, "ex:cooling");
    assert!(tree.lines().count() < 300, "{} lines", tree.lines().count());
    assert!(tree.find("KP cooling") < tree.find("KP all"), "{tree}");
    assert_mentions(tree, &[r#"triple("ex:hall","ex:celsius",Now) is missing"#]);
}
