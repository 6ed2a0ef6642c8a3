//! Linear constraints and the solver's directives, in `solve` and in KPs.

use serde_json::json;
use tempfile::TempDir;

use crate::support::answers::{assert_round_trip, solve};
use crate::support::harness::{NONE, ROOT, Server, assert_mentions, file, liitu, run};

const BOOST: &str = r#"{ boost }. &dom{ 0..10 } = x. &maximize{ x }.
    &sum{ 3*x } <= 7 :- not boost.
    &sum{ 3*x } <= "12.5" :- boost."#;

#[test]
fn solve_prints_the_objective_and_ranges_exactly() {
    let text = run(liitu(&["solve", "-"]), BOOST).success();
    assert_mentions(
        text,
        &[
            "dl(x,4.166666666666666667)",
            "OPTIMUM FOUND",
            "Objective: 25/6\n",
        ],
    );
    assert_eq!(solve(&[], BOOST)["Models"]["Objective"], "25/6");

    let open = "&sum{ x } > 1. &sum{ 4*x } <= 9. &sum{ 3*y } <= 7.";
    let text = run(liitu(&["solve", "-", "--range", "x", "--range", "y"]), open).success();
    assert_mentions(
        text,
        &["Range of x: 1..2.25 (excluding 1)\nRange of y: #inf..7/3\n"],
    );
    assert_eq!(
        solve(&["--range", "x"], open)["Ranges"],
        json!([{"Variable": "x", "Earliest": 1, "Latest": 2.25, "Exact": ["1", "2.25"], "Excluded": ["1"]}])
    );
    let models = &solve(&[], &format!("{open} &minimize{{ x }}."))["Models"];
    assert_eq!(models["Objective"], "1");
    assert_eq!(models["Excluded"], true);
}

#[test]
fn the_first_program_of_the_manual_prints_what_its_page_shows() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/rules/linear-constraints.md")).unwrap();
    let blocks = Vec::from_iter(page.split("```").skip(1).step_by(2));
    let program = blocks[0].strip_prefix("prolog\n").unwrap();
    let (_, printed) = blocks[1].split_once("site.lp\n").unwrap();
    assert_eq!(run(liitu(&["solve", "-"]), program).success(), printed);
}

#[test]
fn an_objective_is_named_as_the_reason_for_a_choice() {
    let rules = format!("{BOOST} idle :- not boost.");
    let text = run(liitu(&["solve", "-", "--explain", "idle"]), rules).success();
    assert_mentions(text, &["the objective would be worse by 11/6"]);
}

#[test]
fn sums_definitions_and_directives_are_reified() {
    let rules = format!(
        "{BOOST} #csort r(0.0..9.0). #mixed at(r,r). {{: near(X,Y) <- X + Y < 2.5. :}}
        :- at(X,Y), near(X,Y). {{ e(1,2;2,1) }}. #edge (X,Y) : e(X,Y). #heuristic e(1,2). [1,true]
        v(free). #external f : v(V). [V] #project e/2."
    );
    let directory = TempDir::new().unwrap();
    assert_round_trip(&file(&directory, "all.lp", rules), &[]);
}

#[test]
fn a_kp_publishes_rounded_shares_and_explains_them() {
    let server = Server::in_memory();
    server.deploy(
        "shares",
        r#"#csort kw(0.0..100.0). #mixed share(load,kw).
        load(L) :- "ex:on"(L,_).
        :- "ex:on"(A,Site), "ex:on"(B,Site), share(A,P), share(B,Q), P < Q.
        &sum{ P : share(L,P), "ex:on"(L,Site) } = Limit :- "ex:limit"(Site,Limit).
        maintain(L,"ex:share",P) :- share(L,P)."#,
    );
    server.insert(json!([
        ["ex:site", "ex:limit", 1],
        ["ex:a", "ex:on", "ex:site"],
        ["ex:b", "ex:on", "ex:site"],
        ["ex:c", "ex:on", "ex:site"]
    ]));
    server.settle();
    let explain = ["explain", "ex:a", "ex:share", "0.333333333333333333"];
    let text = run(server.command(&explain), "").success();
    assert_mentions(text, &["value share(", "held by &sum{", "Limit = 1"]);

    server.set("ex:site", "ex:limit", 6);
    assert_eq!(server.settled("ex:share"), ["a 2", "b 2", "c 2"]);
    server.set("ex:site", "ex:limit", 400);
    assert_mentions(&server.rest()[0]["error"], &["Limit = 400", "<= 100"]);
}

#[test]
fn a_kp_keeps_its_edges_free_of_cycles_and_follows_its_heuristic() {
    let server = Server::in_memory();
    server.deploy(
        "feeds",
        r#"{ feeds(A,B) } :- "ex:cable"(A,B).
        #edge (A,B) : feeds(A,B).
        #heuristic feeds(A,B) : "ex:rank"(A,Rank). [Rank,true]
        #external cut(A) : "ex:breaker"(A,Value). [Value]
        :- feeds(A,_), cut(A).
        #project feeds/2.
        maintain(A,"ex:feeds",B) :- feeds(A,B)."#,
    );
    server.insert(json!([
        ["ex:a", "ex:cable", "ex:b"],
        ["ex:b", "ex:cable", "ex:a"],
        ["ex:a", "ex:rank", 5],
        ["ex:b", "ex:rank", 1]
    ]));
    assert_eq!(server.settled("ex:feeds"), ["a b"]);
    server.set("ex:b", "ex:rank", 9);
    assert_eq!(server.settled("ex:feeds"), ["b a"]);
    server.set("ex:b", "ex:breaker", true);
    assert_eq!(server.settled("ex:feeds"), ["a b"]);
    server.set("ex:a", "ex:breaker", true);
    assert_eq!(server.settled("ex:feeds"), NONE);
}

#[test]
fn the_safety_policy_looks_into_sums_definitions_and_directives() {
    let directory = TempDir::new().unwrap();
    let settings = file(&directory, "settings.lp", r#"forbidden_read("secret")."#);
    let check = |rules: &str| {
        let rules = format!("secret(1). open(1). {{ a; p(1) }}. {rules}");
        run(liitu(&["check", "-", "--policy", &settings]), rules)
    };
    for reading in [
        "&sum{ N*x : $(N) } <= 1.",
        "a ; &sum{ N*x : $(N) } <= 1.",
        "&minimize{ N*x : $(N) }.",
        "{: low(X,_) <- $(N), X < N. :}",
        "#edge (N,2) : $(N).",
        "#heuristic $(N). [N,true]",
        "#project p(N) : $(N).",
        "#external e : $(V). [V]",
    ] {
        check(&reading.replace('$', "open")).success();
        let refusal = check(&reading.replace('$', "secret")).failure();
        assert_mentions(refusal, &["forbidden_read"]);
    }
    let errands = [
        "check",
        "examples/errands/errands.lp",
        "examples/errands/fares.lp",
    ];
    run(liitu(&errands), "").success();
}

#[test]
fn a_definition_is_part_of_an_explanation() {
    let rules = "wall(7). p(1..9). {: near(X) <- wall(W), X > W. :} q(X) :- p(X), near(X).";
    let text = run(liitu(&["solve", "-", "--explain", "q(8)"]), rules).success();
    assert_mentions(text, &["by {: near(X) <- wall(W), X > W. :}", "wall(7)\n"]);
}

#[test]
fn why_not_gives_the_value_that_a_variable_has_instead() {
    for rules in [
        "#csort r(0.0..9.0). #mixed at(r). need(5). :- at(X), need(N), X < N.",
        "#csort r(0..9). #mixed at(r). need(5). :- at(X), need(N), X < N.",
        "#csort r(0.0..9.0). #mixed at(r). need(5). &sum{ at } >= N :- need(N).",
    ] {
        let text = run(liitu(&["solve", "-", "--explain", "at(6)"]), rules).success();
        assert_mentions(text, &["at = 6 fails: its value is 5", "there is need(5)"]);
    }
}
