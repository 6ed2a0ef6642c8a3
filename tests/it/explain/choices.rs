//! Why the solver, and the allocator, chose otherwise.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::harness::{Server, assert_mentions, file, liitu, run};

const SEEDS: u64 = 40;
const ATOMS: usize = 5;

fn tree(rules: &str, atom: &str, flags: &[&str]) -> String {
    let mut command = liitu(&["solve", "-", "-q", "--explain", atom]);
    command.args(flags);
    run(command, rules).success()
}

#[test]
fn the_constraint_or_cost_behind_a_choice_is_named_with_or_without_policies() {
    for (rules, atom, expected) in [
        (
            "{ on(1..2) }. broken(2). :- on(L), broken(L).",
            "on(2)",
            &[
                "no answer set",
                ":- on(L), broken(L).",
                "L = 2",
                "is broken(2)",
            ][..],
        ),
        (
            "price(a,5). price(b,2). { buy(X) : price(X,_) } = 1. :~ buy(X), price(X,P). [P@3]",
            "buy(a)",
            &[
                "priority 3 would be higher by 3",
                "buy(b) would not",
                "P = 5",
                "of { buy(X)",
            ],
        ),
        (
            "{ a; b }. :- a, b. :~ a. [-1] :~ b. [-2]",
            "a",
            &["higher by 1", "because of :- a, b.", "because of :~ b."],
        ),
        (
            "{ c(1..2) }. d :- #count { X : c(X) } > 1. :- c(2).",
            "d",
            &["decided against the head", "because of :- c(2)."],
        ),
        (
            "a :- not b. b :- not a. :- a.",
            "a",
            &[
                "not b fails: that is the solver's choice",
                "because of :- a.",
            ],
        ),
    ] {
        assert_mentions(tree(rules, atom, &[]), expected);
        assert_mentions(tree(rules, atom, &["--policy", "std:whitelist"]), expected);
    }
}

/// A constraint or a weak constraint, on a line of its own. A model is a set of bits.
struct Statement {
    literals: [(usize, bool); 2],
    /// The weight, and the priority 0 or 1.
    cost: Option<(i64, usize)>,
}

impl Statement {
    fn random(random: &mut Rng) -> Self {
        let literals = [true, random.bool()].map(|sign| (random.usize(..ATOMS), sign));
        let cost = (random.i64(-3..=3), random.usize(..2));
        Self {
            literals,
            cost: (random.u8(..5) > 1).then_some(cost),
        }
    }

    fn text(&self, line: usize) -> String {
        let spell = |(atom, sign)| format!("{}c({atom})", if sign { "" } else { "not " });
        let body = self.literals.map(spell).join(", ");
        match self.cost {
            Some((weight, priority)) => format!(":~ {body}. [{weight}@{priority},{line}]"),
            None => format!(":- {body}."),
        }
    }

    fn applies(&self, model: u32) -> bool {
        let mut literals = self.literals.iter();
        literals.all(|&(atom, sign)| (model >> atom & 1 == 1) == sign)
    }
}

/// The least costs, the highest priority first, of the models that have all the atoms `wanted`.
fn optimum(statements: &[&Statement], wanted: u32) -> Option<[i64; 2]> {
    let costs = |model: u32| {
        let mut costs = [0; 2];
        for statement in statements.iter().filter(|it| it.applies(model)) {
            let (weight, priority) = statement.cost?;
            costs[1 - priority] += weight;
        }
        Some(costs)
    };
    let models = (0..1 << ATOMS).filter(|model| model & wanted == wanted);
    models.filter_map(costs).min()
}

/// Compares the reason for an atom with brute force, and returns which of three kinds it is.
fn check(atom: usize, obstacle: &Value, statements: &[Statement]) -> usize {
    let all = Vec::from_iter(statements);
    let detail = obstacle["detail"].as_str().unwrap();
    let cited = obstacle["decided_by"].as_array().into_iter().flatten();
    let lines = cited.map(|it| it["rule"]["line"].as_u64().unwrap() as usize);
    let cited = Vec::from_iter(lines.map(|line| &statements[line - 2]));
    let best = optimum(&all, 0).unwrap();
    let Some(forced) = optimum(&all, 1 << atom) else {
        assert_mentions(detail, &["no answer set"]);
        assert_eq!(optimum(&cited, 1 << atom), None, "{obstacle}");
        return 0;
    };
    let Some(level) = (0..2).find(|&level| forced[level] != best[level]) else {
        assert_mentions(detail, &["just as good"]);
        return 1;
    };
    let priority = 1 - level;
    let rise = forced[level] - best[level];
    let phrase = format!("priority {priority} would be higher by {rise}");
    assert_eq!(
        detail.split(',').next().unwrap(),
        format!("otherwise the cost at {phrase}")
    );
    let costs = Vec::from_iter(cited.iter().filter_map(|it| it.cost));
    assert!(!costs.is_empty() && costs.iter().all(|it| it.1 == priority));
    2
}

#[test]
fn every_reason_for_a_choice_agrees_with_brute_force() {
    let mut kinds = [0; 3];
    for seed in 0..SEEDS {
        let mut random = Rng::with_seed(seed);
        let statements = Vec::from_iter((0..7).map(|_| Statement::random(&mut random)));
        let mut program = format!("{{ c(0..{}) }}.", ATOMS - 1);
        for (line, statement) in (2..).zip(&statements) {
            program += &format!("\n{}", statement.text(line));
        }
        println!("seed {seed}:\n{program}");
        let mut command = liitu(&["solve", "-", "--format", "json"]);
        for atom in 0..ATOMS {
            command.args(["--explain", &format!("c({atom})")]);
        }
        let reply: Value = run(command, program).success().parse().unwrap();
        let absences = reply["Call"][0]["Witnesses"][0]["Absences"].as_array();
        for absence in absences.unwrap() {
            let atom = absence["atom"].as_str().unwrap()[2..3].parse().unwrap();
            kinds[check(atom, &absence["why_not"][0]["blocked_by"][0], &statements)] += 1;
        }
    }
    assert!(kinds.iter().all(|&count| count >= 10), "{kinds:?}");
}

fn why_not(server: &Server, triple: [&str; 3]) -> String {
    server.settle();
    run(server.command(&[&["explain"], &triple[..]].concat()), "").stdout
}

fn start(server: &Server, publisher: &str, activity: &str, priority: i64) {
    let triples = json!([
        [activity, "rdf:type", "wp1:Activity"],
        [activity, "wp1:priority", priority],
        [activity, "wp1:needs", "ex:Speaker"],
    ]);
    server.transact_as(publisher, json!({"insert": triples}));
    server.settle();
}

#[test]
fn the_allocator_says_who_holds_the_speaker_and_why_they_go_first() {
    const SPEAKER: [&str; 3] = ["ex:speaker", "wp1:commits", "ex:music"];
    const ACTIVE: [&str; 3] = ["ex:music", "wp1:active", "true"];
    let server = Server::in_memory();
    server.define("allocator", json!({"programs": ["std:allocator"]}));
    start(&server, "player", "ex:music", 1);
    let lack = r#"no capability of the class "ex:Speaker""#;
    assert_mentions(why_not(&server, ACTIVE), &[lack]);

    start(&server, "phone", "ex:call", 5);
    server.insert(json!([["ex:speaker", "rdf:type", "ex:Speaker"]]));
    let outranked = [
        r#""ex:speaker" serves "ex:call": that has the priority 5, and "ex:music" has only 1"#,
        r#"triple("ex:call","wp1:priority",5), stated by phone"#,
    ];
    assert_mentions(why_not(&server, SPEAKER), &outranked);
    assert_mentions(why_not(&server, ACTIVE), &outranked);

    server.set("ex:call", "wp1:priority", 1);
    let first = r#"both have the priority 1, and "ex:call" was served first"#;
    assert_mentions(why_not(&server, SPEAKER), &[first]);

    server.insert(json!([
        ["ex:speaker", "wp1:group", "ex:ears"],
        ["ex:buds", "wp1:group", "ex:ears"],
        ["ex:buds", "rdf:type", "ex:Speaker"],
    ]));
    let group = r#""ex:buds" is in the group "ex:ears", which serves "ex:call""#;
    assert_mentions(why_not(&server, ACTIVE), &[group]);

    server.delete(json!([["ex:call", null, null]]));
    server.set("ex:buds", "wp1:quality", 9);
    let better = r#""ex:music" has "ex:buds" instead: that has the quality 9"#;
    assert_mentions(why_not(&server, SPEAKER), &[better]);
}

#[test]
fn solve_gives_the_allocators_reasons_too() {
    let data = "@prefix ex: <http://example.org/> . @prefix wp1: <urn:liitu:wp1#> .
        ex:speaker a ex:Speaker .
        ex:call a wp1:Activity ; wp1:priority 5 ; wp1:uses ex:speaker .
        ex:music a wp1:Activity ; wp1:uses ex:speaker .";
    let directory = tempfile::TempDir::new().unwrap();
    let flags = [
        "std:allocator",
        "--data",
        &file(&directory, "home.ttl", data),
    ];
    let tree = tree("", r#"active("ex:music")"#, &flags);
    assert_mentions(tree, &[r#"serves "ex:call": that has the priority 5"#]);
}
