//! `liitu repair`, and `std:repair` in `solve` and in KPs.

use std::process::Command;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::library::repair_model::{self, Model, Problem, Space, Triple};
use crate::support::guarded::Guarded;
use crate::support::harness::{NONE, Output, Server, assert_mentions, file, liitu, run};

const SEEDS: u64 = 40;
const HIERARCHY: &str = "examples/repair/hierarchy.ttl";
const HOUSE: &str = "examples/repair/house.lp";
const INVERSION: &str = "ex:a rdfs:subClassOf ex:b";
/// The hierarchy of figure 1 in Ostrowski et al., and their result K4.1.
const K0: [&str; 3] = ["b a", "b c", "c a"];
const K4_1: [&str; 3] = ["a b", "c a", "c b"];

fn with(data: &str) -> Server {
    let server = Server::in_memory();
    run(server.command(&["load", data]), "").success();
    server
}

fn repair(server: &Server, arguments: &[&str]) -> Output {
    run(server.command(&[&["repair"], arguments].concat()), "")
}

/// The JSON report, with IRIs abbreviated.
fn report(output: &Output) -> Value {
    let abbreviated = (output.stdout)
        .replace("http://example.org/", "ex:")
        .replace("http://www.w3.org/2000/01/rdf-schema#", "rdfs:")
        .replace("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "rdf:");
    serde_json::from_str(&abbreviated).unwrap_or_else(|_| panic!("{output:?}"))
}

#[test]
fn figure_1_is_previewed_with_reasons_and_committed_as_k4_1_in_one_commit() {
    let server = with(HIERARCHY);
    let preview = repair(&server, &["--insert", INVERSION]).success();
    assert_mentions(
        &preview,
        &[
            "delete  ex:b     rdfs:subClassOf  ex:a    subclass-acyclic: never",
            "delete  ex:b     rdfs:subClassOf  ex:c    subclass-transitive: if",
            "insert  ex:c     rdfs:subClassOf  ex:b    subclass-transitive: if ex:c \
             rdfs:subClassOf ex:a and ex:a rdfs:subClassOf ex:b, then ex:c rdfs:subClassOf ex:b",
            "3 side effects as of commit 1; not committed",
        ],
    );
    assert_eq!(server.pairs("rdfs:subClassOf"), K0);

    let types = server.pairs("rdf:type");
    let committed = repair(&server, &["--insert", INVERSION, "--commit"]).success();
    assert_mentions(committed, &["committed as commit 2"]);
    assert_eq!(server.pairs("rdfs:subClassOf"), K4_1);
    assert_eq!((server.pairs("rdf:type"), server.seq()), (types, 2));

    for [subject, object] in [["ex:c", "ex:b"], ["ex:b", "ex:c"]] {
        let question = server.command(&["explain", subject, "rdfs:subClassOf", object]);
        assert_mentions(run(question, "").success(), &["subclass-transitive"]);
    }
    let again = repair(&server, &["--commit"]).success();
    assert_eq!(again, "no side effects; nothing to commit\n");
}

#[test]
fn figure_1_gives_k4_1_alone_in_solve_and_in_a_kp() {
    let programs = ["std:repair", "examples/repair/invert.lp"];
    let mut solve = liitu(&["solve", "-n", "0", "--format", "json", "--data", HIERARCHY]);
    solve.args(programs);
    let atom =
        |action, below, above| format!(r#"{action}("ex:{below}","rdfs:subClassOf","ex:{above}")"#);
    let witnesses = &report(&run(solve, ""))["Call"][0]["Witnesses"];
    let actions = [
        atom("d", "b", "a"),
        atom("d", "b", "c"),
        atom("i", "a", "b"),
        atom("i", "c", "b"),
    ];
    assert_eq!(witnesses[0]["Value"], json!(actions));
    assert_eq!(witnesses[1], Value::Null);

    let server = with(HIERARCHY);
    let mut deploy = server.command(&["kp", "deploy", "keeper"]);
    deploy.args(programs);
    run(deploy, "").success();
    assert_eq!(server.settled("rdfs:subClassOf"), K4_1);
    server.insert(json!([["ex:y", "rdf:type", "ex:c"]]));
    server.settle();
    assert_eq!(server.triples("s=ex:y").len(), 3);
}

#[test]
fn an_empty_change_repairs_the_space_and_leaves_undeclared_data_alone() {
    let server = with(HIERARCHY);
    server.insert(json!([
        ["ex:lamp", "rdf:type", "ex:Light"],
        ["ex:lamp", "ex:watts", 40],
        ["ex:watts", "rdfs:range", "xsd:integer"],
    ]));
    let valid = server.triples("");
    server.delete(json!([["ex:b", "rdfs:subClassOf", "ex:a"]]));
    let output = repair(&server, &["--commit", "--format", "json"]);
    let link = |below, above| json!([below, "rdfs:subClassOf", above]);
    assert_eq!(
        report(&output),
        json!({
            "seq": 3, "feasible": true, "obstacles": [], "timed_out": false,
            "side_effects": [{
                "action": "insert", "triple": link("ex:b", "ex:a"),
                "constraint": "subclass-transitive",
                "premises": [link("ex:b", "ex:c"), link("ex:c", "ex:a")],
                "alternatives": [[link("ex:b", "ex:a")]],
            }],
            "committed": {"seq": 4, "inserted": 1, "deleted": 0},
        })
    );
    assert_eq!(server.triples(""), valid);
}

#[test]
fn an_infeasible_change_names_its_obstacle_and_commits_nothing() {
    let server = with(HIERARCHY);
    let cycle = "ex:a rdfs:subClassOf ex:b . ex:b rdfs:subClassOf ex:a";
    let output = repair(
        &server,
        &["--insert", cycle, "--commit", "--format", "json"],
    );
    let report = report(&output);
    assert_eq!(report["feasible"], false);
    assert_eq!(report["obstacles"][0]["constraint"], "subclass-acyclic");
    assert_mentions(output.failure(), &["infeasible", INVERSION]);
    assert_eq!(server.seq(), 1);
}

#[test]
fn a_users_constraints_and_severities_hold_in_the_command_and_in_a_kp() {
    let server = with("examples/repair/house.ttl");
    let mend = |change: &[&str]| {
        let arguments = [&["--constraints", HOUSE, "--commit"], change].concat();
        repair(&server, &arguments)
    };
    let refusal = mend(&["--insert", "ex:alarm ex:in ex:moon"]).failure();
    assert_mentions(refusal, &["infeasible", "in-a-room"]);
    mend(&["--insert", "ex:thermometer ex:in ex:shed"]).success();
    assert_eq!(server.pairs("ex:in"), ["alarm shed", "thermometer shed"]);
    let demolition = file(
        &server.directory,
        "shed.ttl",
        "\u{feff}ex:shed a ex:Room .\r\n",
    );
    assert_mentions(
        mend(&["--delete", &demolition]).success(),
        &["then ex:alarm ex:in [] and [] rdf:type ex:Room, or ex:alarm ex:spare true"],
    );
    assert_eq!(server.pairs("ex:in"), NONE);
    assert_eq!(server.pairs("ex:spare"), ["alarm true", "thermometer true"]);

    let print = liitu(&["repair", "--constraints", HOUSE, "--print-rules"]);
    server.deploy("keeper", &run(print, "").success());
    server.insert(json!([["ex:camera", "rdf:type", "ex:Sensor"]]));
    assert_mentions(server.settled("ex:spare").join(","), &["camera true"]);
}

#[test]
fn a_constraint_computes_with_arithmetic_and_external_atoms() {
    let server = Server::in_memory();
    server.insert(json!([["ex:hall", "ex:floor", -2]]));
    let text = r#"
        "ex:sign"(Room,Sign) :- "ex:name"(Room,Name), &cat[Name,"!"](Sign).
        "ex:stairs"(Room,Steps) :- "ex:floor"(Room,N), -3 < N <= 9, Steps = |N| * (8 + 1).
    "#;
    let path = file(&server.directory, "signs.lp", text);
    let change = r#"ex:hall ex:name "Hall""#;
    repair(
        &server,
        &["--constraints", &path, "--insert", change, "--commit"],
    )
    .success();
    assert_eq!(server.pairs("ex:sign"), [r#"hall "Hall!""#]);
    assert_eq!(server.pairs("ex:stairs"), ["hall 18"]);
}

#[test]
fn a_commit_is_refused_if_what_was_previewed_has_changed() {
    let server = with("examples/repair/house.ttl");
    let commit = |room: &str, since| {
        let change = format!("ex:alarm ex:in {room}");
        let mut command = server.command(&["repair", "--constraints", HOUSE, "--commit"]);
        command.args(["--insert", &change, "--if-unchanged-since", since]);
        run(command, "")
    };
    server.set("ex:hall", "ex:celsius", 21);
    commit("ex:hall", "1").success();
    assert_mentions(commit("ex:shed", "1").failure(), &["since commit 1"]);
    assert_eq!(server.pairs("ex:in"), ["alarm hall", "thermometer hall"]);
}

#[test]
fn a_repair_gets_through_ceaseless_writes_to_what_it_reads() {
    let server = with(HIERARCHY);
    server.under_ceaseless_writes(&["ex:one", "ex:two"], || {
        repair(&server, &["--insert", INVERSION, "--commit"]).success();
    });
    assert_eq!(server.pairs("rdfs:subClassOf"), K4_1);
}

#[test]
fn a_token_previews_what_it_may_read_and_commits_what_it_may_write() {
    let guarded = Guarded::start(&[]);
    let [reader, writer] = [("rita", "read"), ("walt", "write")];
    let [reader, writer] = [reader, writer].map(|(name, right)| guarded.token(name, right));
    guarded
        .command(&guarded.admin, &["load", HIERARCHY])
        .success();
    let change =
        |token: &str, triple, flag| guarded.command(token, &["repair", "--insert", triple, flag]);
    let preview = change(&reader, INVERSION, "--format=text").success();
    assert_mentions(preview, &["3 side effects"]);
    assert_mentions(
        change(&reader, "ex:y a ex:b", "--commit").failure(),
        &["write"],
    );
    assert_mentions(
        change(&writer, INVERSION, "--commit").failure(),
        &["manage"],
    );

    let output = change(&writer, "ex:y a ex:b", "--commit");
    assert_mentions(&output.stderr, &["without explanations"]);
    assert_mentions(output.success(), &["2 side effects; committed"]);
}

#[test]
fn a_small_change_to_a_large_hierarchy_endangers_few_cases() {
    let mut facts = String::from(r#"insert("ex:c900","rdfs:subClassOf","ex:c9")."#);
    for class in 1..1024 {
        facts += &format!(r#"triple("ex:c{class}","rdf:type","rdfs:Class")."#);
        for above in (1..10).map(|steps| class >> steps).filter(|&it| it > 0) {
            facts += &format!(r#""rdfs:subClassOf"("ex:c{class}","ex:c{above}")."#);
        }
    }
    facts += "#show cases(N) : N = #count { Case : premise(Case,_,_,_) }.";
    let solve = liitu(&["solve", "std:repair", "-"]);
    let answer = run(solve, facts).success();
    let count = answer.split_once("cases(").unwrap().1.split(')').next();
    let count: usize = count.unwrap().parse().unwrap();
    // Transitivity alone has 29,000 cases here.
    assert!((1..200).contains(&count), "{count}");
}

#[test]
fn faulty_constraints_changes_and_budgets_are_refused_with_their_cause() {
    let server = with(HIERARCHY);
    for (text, cause) in [
        (r#""ex:p"(X,Y) :- "ex:q"(X,1)."#, "unsafe"),
        (r#"ok(X) :- "ex:p"(X,_)."#, "was(S,P,O)"),
        (r#"{ "ex:p"(X,1) } :- "ex:q"(X,1)."#, "head of a constraint"),
        (
            r#":- #count { X : "ex:p"(X,1) } > 1."#,
            "without aggregates",
        ),
        (r#""ex:p"(X,N+1) :- "ex:q"(X,N)."#, "compute a value"),
        (r#":- "ex:p"(X,1), not not "ex:q"(X,1)."#, "one `not`"),
        (r#":~ "ex:p"(X,1). [1,X]"#, "severity"),
        ("holds(1,2,3).", "uses holds/3 itself"),
        ("was(1,2,3).", "no rule can derive it"),
    ] {
        let path = file(&server.directory, "bad.lp", format!("\n{text}"));
        let refusal = repair(&server, &["--constraints", &path]).failure();
        assert_mentions(refusal, &["bad.lp:2:", cause]);
    }
    let counting = r#""ex:n"("ex:a",0). "ex:n"(X,M) :- "ex:n"(X,N), M = N + 1."#;
    let endless = file(&server.directory, "endless.lp", counting);
    let high = file(&server.directory, "high.lp", "severity(insert,any,high).");
    let refusals: [(&[&str], &str); 6] = [
        (&["--constraints", &high], "positive integer or `never`"),
        (&["--constraints", &endless, "--timeout", "0.2"], "200ms"),
        (&["--constraints", &endless, "--memory-limit", "1"], "1 MiB"),
        (&["--insert", "ex:a nope:b ex:c"], "not valid Turtle"),
        (&["--insert", "absent.ttl"], "cannot read absent.ttl"),
        (&["--insert", INVERSION, "--delete", INVERSION], "both"),
    ];
    for (arguments, cause) in refusals {
        let arguments = [arguments, &["--commit"]].concat();
        assert_mentions(repair(&server, &arguments).failure(), &[cause]);
    }
    assert_eq!(server.seq(), 1);
}

fn draw(model: &Model, rng: &mut Rng) -> Problem {
    let density = rng.u8(30..80);
    let some = model.universe.iter().filter(|_| rng.u8(..100) < density);
    let space = some.copied().collect();
    let mut change = || -> Space {
        let count = rng.usize(..4);
        Space::from_iter(rng.choose_multiple(model.universe.iter().copied(), count))
    };
    let insert = change();
    let delete = change();
    Problem {
        space,
        delete: &delete - &insert,
        insert,
    }
}

fn as_json(triple: &Triple) -> Value {
    json!(triple.map(|term| term.parse().unwrap_or_else(|_| Value::from(term))))
}

fn posed(server: &Server, problem: &Problem, constraints: &str) -> Command {
    let triples = Vec::from_iter(problem.space.iter().map(as_json));
    let reset = json!({"delete": [[null, null, null]], "insert": triples});
    server.transact_as("device", reset);
    let mut command = server.command(&["repair", "--format", "json", "--constraints", constraints]);
    for (flag, triples) in [("--insert", &problem.insert), ("--delete", &problem.delete)] {
        for triple in triples {
            command.args([flag, &triple.join(" ")]);
        }
    }
    command
}

fn assert_least_severe(model: &Model, constraints: Option<&str>) {
    let server = Server::in_memory();
    let path = constraints.map(|text| file(&server.directory, "own.lp", text));
    let mut infeasible = 0;
    let mut effects = 0;
    for seed in 0..SEEDS {
        let problem = draw(model, &mut Rng::with_seed(seed));
        let command = posed(&server, &problem, path.as_deref().unwrap_or("std:rdfs"));
        let report = report(&run(command, ""));
        let context = format!("seed {seed}: {problem:?} gave {report}");
        let least = model.least_cost(&problem);
        if report["feasible"] == false {
            assert_eq!(least, None, "{context}");
            assert_ne!(report["obstacles"], json!([]), "{context}");
            infeasible += 1;
            continue;
        }
        let mut result = &(&problem.space | &problem.insert) - &problem.delete;
        let known = |triple: &Value| model.universe.iter().find(|it| as_json(it) == *triple);
        for effect in report["side_effects"].as_array().unwrap() {
            let triple = known(&effect["triple"]).expect(&context);
            let (is_a_change, lists) = match effect["action"] == "insert" {
                true => (result.insert(*triple), effect["alternatives"].clone()),
                false => (result.remove(triple), json!([effect["premises"]])),
            };
            let lists = lists.as_array().unwrap().iter();
            let mut patterns = lists.flat_map(|list| list.as_array().unwrap());
            let is_named = patterns.any(|pattern| {
                (0..3).all(|it| pattern[it].is_null() || pattern[it] == effect["triple"][it])
            });
            assert!(is_a_change && is_named, "{context}");
            effects += 1;
        }
        let cost = model.cost(&problem, &result).expect(&context);
        assert!(
            least.as_ref().is_none_or(|it| cost <= *it),
            "{least:?} for {context}"
        );
    }
    assert!(
        infeasible > 0 && effects > SEEDS,
        "too tame: {infeasible}, {effects}"
    );
}

#[test]
fn repairs_of_seeded_class_hierarchies_are_brute_force_optima() {
    assert_least_severe(&repair_model::classes(), None);
}

#[test]
fn repairs_of_seeded_properties_are_brute_force_optima() {
    assert_least_severe(&repair_model::properties(), None);
}

#[test]
fn repairs_under_seeded_alternatives_and_witnesses_are_brute_force_optima() {
    assert_least_severe(&repair_model::rooms(), Some(repair_model::ROOMS));
}

#[test]
fn constraints_cannot_speak_of_time() {
    let rules = r#":- "ex:open"(D,true) for 10m."#;
    let command = liitu(&["repair", "--constraints", "-", "--print-rules"]);
    let complaint = run(command, rules).failure();
    assert_mentions(complaint, &["rules over time"]);
}
