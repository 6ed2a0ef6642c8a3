//! `solve`, `ground`, `reify`, `dereify` and `check`.

use std::io::Read;
use std::process::Stdio;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::harness::{Output, assert_mentions, file, liitu, run};

const PIGEONS: &str = ":- in(P,H), in(Q,H), P < Q.  { in(P,H) : H = 1..14 } <= 1 :- P = 1..15.
    housed(P) :- in(P,_).  #show.";

fn on_input(arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
    run(liitu(&[arguments, &["-"]].concat()), input)
}

fn solve_json(flags: &[&str], program: &str) -> Value {
    let output = on_input(&[&["solve", "--format", "json"], flags].concat(), program);
    serde_json::from_str(&output.success()).unwrap()
}

/// Each answer set as its atoms in alphabetical order, and those in order too.
fn answers(flags: &[&str], program: &str) -> Vec<String> {
    let result = solve_json(&[&["-n", "0"], flags].concat(), program);
    let spell = |witness: &Value| {
        let mut atoms: Vec<String> = serde_json::from_value(witness["Value"].clone()).unwrap();
        atoms.sort();
        atoms.join(" ")
    };
    let witnesses = result["Call"][0]["Witnesses"].as_array().unwrap();
    let mut answers: Vec<String> = witnesses.iter().map(spell).collect();
    answers.sort();
    answers
}

#[test]
fn solve_prints_one_answer_set_unless_told_otherwise() {
    let choice = "{ a; b }.";
    assert_eq!(
        solve_json(&[], choice)["Models"],
        json!({"Number": 1, "More": "yes"})
    );
    assert_eq!(solve_json(&["-n", "3"], choice)["Models"]["Number"], 3);
    assert_eq!(answers(&[], choice), ["", "a", "a b", "b"]);
    let counts = on_input(&["solve", "-n", "0", "--quiet"], choice).success();
    assert_eq!(counts, "SATISFIABLE\n\nModels: 4\n");
    let text = on_input(&["solve", "-n", "0"], "p(1..2).").success();
    assert_eq!(text, "Answer: 1\np(1) p(2)\nSATISFIABLE\n\nModels: 1\n");
}

#[test]
fn no_answer_set_is_a_result_and_not_a_failure() {
    let expected = json!({
        "Call": [{"Witnesses": []}],
        "Result": "UNSATISFIABLE",
        "Models": {"Number": 0, "More": "no"},
    });
    assert_eq!(solve_json(&[], "a :- not a."), expected);
}

#[test]
fn solve_prints_only_optimal_answer_sets_with_their_costs() {
    let program = "{ a; b; c } = 1.  #minimize { 2@1,a : a; 2@1,b : b; 3@1,c : c; 7 }.";
    assert_eq!(answers(&[], program), ["a", "b"]);
    let result = solve_json(&[], program);
    assert_eq!(result["Result"], "OPTIMUM FOUND");
    assert_eq!(result["Call"][0]["Witnesses"][0]["Costs"], json!([2, 7]));
}

#[test]
fn constants_and_the_dialect_come_from_the_command_line() {
    assert_eq!(answers(&["-c", "n=3"], "#const n = 1.  p(n)."), ["p(3)"]);
    let lparse = "q(1..2).  1 { a, b } 1.  hide q(_).";
    assert_eq!(answers(&["--dialect", "lparse"], lparse), ["a", "b"]);
    assert_mentions(on_input(&["solve", "-c", "n"], "a.").failure(), &["error"]);
}

#[test]
fn rules_read_rdf_data() {
    let example = [
        "--data",
        "examples/cooling/rooms.ttl",
        "examples/cooling/cooling.lp",
    ];
    let expected = [r#"maintain("ex:kitchen","ex:cooling",true)"#];
    assert_eq!(answers(&example, "#show maintain/3."), expected);

    let directory = TempDir::new().unwrap();
    let [one, two] =
        ["one.nt", "TWO.NT"].map(|name| file(&directory, name, "_:b <urn:p> <urn:o> ."));
    let count = "#show.  #show (N,M) : N = #count { S : triple(S,_,_) }, \
                 M = #count { W : published(_,_,_,W) }.";
    assert_eq!(answers(&["--data", &one, "--data", &two], count), ["(2,2)"]);

    let broken = file(&directory, "broken.ttl", "<urn:a> <urn:p> 1 .\n<urn:a> .");
    assert_mentions(
        on_input(&["solve", "--data", &broken], "").failure(),
        &["broken.ttl", "line 2"],
    );
}

#[test]
fn the_metaevaluator_agrees_and_can_be_replaced() {
    let program = "#const n = 1.  q(n). q(5).  a(X) :- q(X), not b(X).  b(X) :- q(X), not a(X).";
    let native = answers(&["-c", "n=2"], program);
    assert_eq!(native.len(), 4);
    assert_eq!(answers(&["-c", "n=2", "--meta"], program), native);

    let example = [
        "--data",
        "examples/cooling/rooms.ttl",
        "examples/cooling/cooling.lp",
    ];
    assert_eq!(
        answers(&[&example[..], &["--meta"]].concat(), ""),
        answers(&example, "")
    );

    let directory = TempDir::new().unwrap();
    let veto = file(&directory, "veto.lp", ":- #true.");
    let parts = ["std:metagrounder", "std:metaevaluator", &veto];
    let flags: Vec<&str> = parts
        .iter()
        .flat_map(|part| ["--metaprogram", part])
        .collect();
    assert_eq!(answers(&flags[..4], program), answers(&[], program));
    assert!(answers(&flags, program).is_empty());
}

#[test]
fn at_the_timeout_solve_gives_the_best_so_far_or_fails() {
    let best = solve_json(
        &["--timeout", "1"],
        &format!("{PIGEONS} #maximize {{ 1,P : housed(P) }}."),
    );
    assert_eq!(
        (&best["Result"], &best["Models"]["Optimum"]),
        (&json!("SATISFIABLE"), &json!("no"))
    );

    let all_housed = format!("{PIGEONS} :- P = 1..15, not housed(P).");
    let output = on_input(&["solve", "--timeout", "0.2"], all_housed);
    assert_mentions(&output.stdout, &["UNKNOWN"]);
    assert_mentions(output.failure(), &["time budget"]);
}

#[test]
fn a_diagnostic_shows_its_line_with_a_caret() {
    let errors = on_input(&["check"], "q(1).\n\tp(\"ä\",Room) :- q(_).").failure();
    assert_mentions(
        errors,
        &[
            "<stdin>:2:8: error",
            "Room",
            "  2 | \tp(\"ä\",Room) :- q(_).\n    | \t      ^\n",
        ],
    );

    let directory = TempDir::new().unwrap();
    file(&directory, "part.lp", "a :- b,, c.");
    let main = file(&directory, "main.lp", "#include \"part.lp\".");
    assert_mentions(
        run(liitu(&["solve", &main]), "").failure(),
        &["part.lp:1:8", "1 | a :- b,, c."],
    );

    let long = format!("{}\u{1b}[2J b.", "a. ".repeat(5000));
    let errors = on_input(&["check"], long).failure();
    assert!(
        errors.len() < 1000 && !errors.contains('\u{1b}'),
        "{errors}"
    );
}

#[test]
fn check_is_silent_about_sound_programs() {
    for program in ["std:allocator", "benches/building.lp"] {
        let output = run(liitu(&["check", program]), "");
        assert_eq!(
            (output.code, output.stdout + &output.stderr),
            (Some(0), String::new())
        );
    }
}

#[test]
fn files_are_read_however_they_were_saved() {
    let text = "p(\"sää\").\r\n";
    let utf16: Vec<u8> = format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16, latin] {
        assert_mentions(on_input(&["solve"], bytes).success(), &["p(\"sää\")"]);
    }
}

#[test]
fn dereify_undoes_reify_in_both_forms() {
    let program = "warm(R) :- \"ex:celsius\"(R,T), T > 21.5, not off(R).\n";
    for format in ["facts", "turtle"] {
        let reified = on_input(&["reify", "--format", format], program).success();
        assert_eq!(on_input(&["dereify"], reified).success(), program);
    }
}

#[test]
fn the_ground_program_has_the_same_answer_sets_in_each_form() {
    let program = "n(1..3).  { p(X) : n(X) } = 2.  :- p(X), p(X+1).  q(X) :- n(X), not p(X).";
    let ground = |format| on_input(&["ground", "--format", format], program).success();
    assert!(!ground("text").contains('X'));
    assert_eq!(answers(&[], &ground("text")), answers(&[], program));
    assert_eq!(
        on_input(&["dereify"], ground("reified")).success(),
        ground("text")
    );
    let aspif = ground("aspif");
    assert!(
        aspif.starts_with("asp 1 0 0") && aspif.ends_with("\n0\n"),
        "{aspif}"
    );
}

#[test]
fn wrong_usage_exits_with_2_and_a_missing_file_with_1() {
    for arguments in [
        &["solve"][..],
        &["solve", "-", "--timeout", "-1"],
        &["solve", "-", "--dialect", "x"],
        &["nothing"],
    ] {
        assert_eq!(run(liitu(arguments), "").code, Some(2), "{arguments:?}");
    }
    assert_mentions(
        run(liitu(&["solve", "absent.lp"]), "").failure(),
        &["cannot read absent.lp"],
    );
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let directory = TempDir::new().unwrap();
    let program = file(&directory, "many.lp", "{ p(1..60) }.  n(1..50000).");
    for arguments in [
        &["solve", "-n", "0"][..],
        &["solve", "-n", "0", "--format", "json"],
        &["ground"],
    ] {
        let mut command = liitu(arguments);
        command
            .arg(&program)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 10])
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), &output.stderr[..]),
            (Some(0), &b""[..])
        );
    }
}

#[test]
fn a_large_product_of_decimals_is_a_double_and_a_large_sum_an_error() {
    let large = "100000000000000000000.0";
    let solve = |rules: String| run(liitu(&["solve", "-"]), rules);
    let product = solve(format!("fits :- {large}*{large} > 9.0e39."));
    assert_mentions(product.success(), &["fits"]);
    for term in [format!("{large}+X"), format!("-{large}-X")] {
        let refusal = solve(format!("p({large}). q({term}) :- p(X).")).failure();
        assert_mentions(refusal, &["overflow", "exact sums end at 1.7e20"]);
    }
}
