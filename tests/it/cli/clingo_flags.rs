//! The flags that `solve` shares with clingo, against clingo itself.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::answers::{Answer, witnesses};
use crate::support::harness::{Output, ROOT, assert_mentions, file, liitu, run};

const CHOICE: &str = "{ a; b }.";
const PIGEONS: &str = "{ in(P,1..14) } = 1 :- P = 1..15.  :- in(P,H), in(Q,H), P < Q.";
const PROGRAMS: [&str; 7] = [
    "{ a; b; c; d }. :- a, b. e :- a. e :- not a. f :- a, b. g. #show a/0. #show c/0. #show e/0.
     #show f/0. #show g/0. #show t(1) : b, c.",
    "{ p(1..4) } = 2. { q(1..3) }. { r }. :~ p(X). [X/3@2,X] :~ not q(1). [1@1] :~ q(2). [2@1]
     #show p/1. #show q/1.",
    "a; b; c. d :- a. d :- b. { e; f }. :~ c. [-1@1] :~ d. [-1@1,d] :~ e. [3] :~ . [2,x]",
    "{ a; b }. #show.",
    "{ a; b; c }. d :- a. :- b, c. #project d/0. #project b. #show b/0. #show d/0.",
    "a; b; c; d; e; f; g :- h. a; b; c; d; e; f; g :- i, not j. { h; i; j }. a :- b. c :- j.",
    "{ a }. :- a. :- not a.",
];

fn solve(flags: &str, program: &str) -> Output {
    let mut command = liitu(&["solve"]);
    command.args(flags.split_whitespace());
    run(command, program)
}

fn ours(flags: &str, program: &str) -> Value {
    let output = solve(&format!("--outf=2 {flags}"), program);
    serde_json::from_str(&output.success()).unwrap()
}

fn clingos(flags: &str, program: &str) -> Value {
    let mut command = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    command.env("PYTHONPATH", format!("{ROOT}/.tools/clingo"));
    command.args(["-m", "clingo", "--outf=2"]);
    command.args(flags.split_whitespace());
    serde_json::from_str(&run(command, program).stdout).expect("run `make .tools/clingo`")
}

/// Each answer set with its costs, in order.
fn answers(reply: &Value) -> Vec<(Answer, String)> {
    let all = reply["Call"][0]["Witnesses"]
        .as_array()
        .into_iter()
        .flatten();
    let answer = |witness: &Value| {
        let atoms = serde_json::from_value(witness["Value"].clone()).unwrap();
        (atoms, witness["Costs"].to_string())
    };
    let mut answers = Vec::from_iter(all.map(answer));
    answers.sort();
    answers
}

#[test]
fn modes_of_enumeration_and_optimization_give_clingos_answer_sets() {
    // With --quiet=1, clingo leaves out the answer sets on its way to the optimum.
    let optimal = "--opt-mode=optN --quiet=1";
    for program in PROGRAMS {
        for (flags, theirs) in [
            ("0 --opt-mode=enum", ""),
            ("0 --opt-mode=enum,0,2", ""),
            ("0 --opt-mode=enum,-1", ""),
            ("0 --opt-mode=ignore", ""),
            ("0 --opt-mode=ignore --project", ""),
            ("0 --opt-mode=ignore --project=show", ""),
            ("--opt-mode=ignore --enum-mode=brave", "--quiet=1"),
            ("--opt-mode=ignore -e cautious", "--quiet=1"),
        ] {
            let expected = clingos(&format!("{flags} {theirs}"), program);
            let found = ours(flags, program);
            assert_eq!(answers(&found), answers(&expected), "{flags}: {program}");
            let is_unsatisfiable = |reply: &Value| reply["Result"] == "UNSATISFIABLE";
            assert_eq!(is_unsatisfiable(&found), is_unsatisfiable(&expected));
        }
        if !program.contains(":~") {
            continue;
        }
        let optima = clingos(optimal, program);
        assert_eq!(answers(&ours("--opt-mode=optN", program)), answers(&optima));
        let mut optima = witnesses(&optima);
        let any = Answer::from_iter(optima.iter().flatten().cloned());
        let mut all = any.clone();
        all.retain(|atom| optima.iter().all(|answer| answer.contains(atom)));
        assert_eq!(witnesses(&ours("--enum-mode=brave", program)), [any]);
        assert_eq!(witnesses(&ours("--enum-mode=cautious", program)), [all]);
        optima.dedup();
        assert_eq!(witnesses(&ours("0 --project", program)), optima);
        assert_eq!(ours("0 --opt-mode=opt", program)["Models"]["Number"], 1);
        assert_eq!(
            ours("--opt-mode=opt,-2", program)["Result"],
            "UNSATISFIABLE"
        );
    }
}

#[test]
fn consequences_take_few_answer_sets_and_respect_restoring_rules() {
    let many = "{ p(1..100) }. q :- p(1). q :- not p(1).";
    let cautious = ours("-e cautious", many);
    assert_eq!(witnesses(&cautious), [Answer::from(["q".into()])]);
    assert_eq!(cautious["Models"]["Cautious"], "yes");
    assert_eq!(ours("-e brave -q", many)["Models"]["Consequences"], 101);

    let restoring = "r1: a +- . r2: b +- . r3: c +- . ok :- a. ok :- b. :- not ok. { d }.";
    let atoms = |flags| Vec::from_iter(witnesses(&ours(flags, restoring)).remove(0));
    assert_eq!(atoms("-e brave"), ["a", "b", "d", "ok"]);
    assert_eq!(atoms("-e cautious"), ["ok"]);
    let projected = ours("0 --project", &format!("{restoring} #show d/0."));
    assert_eq!(projected["Models"]["Number"], 2);
}

#[test]
fn project_tells_apart_only_the_declared_atoms_and_no_values() {
    let count = |flags, directives| {
        let program = format!("{{ a; b; p(1..3) }}. &sum{{ 2*x }} >= 1 :- a. {directives}");
        ours(&format!("0 {flags}"), &program)["Models"]["Number"].clone()
    };
    assert_eq!(count("", "#project b/0."), 32);
    assert_eq!(count("--project", "#project b/0."), 2);
    assert_eq!(count("--project", "#project p(X) : X < 3. #project a."), 8);
    assert_eq!(count("--project=show", "#project b/0. #show p/1."), 8);
    assert_eq!(count("--project", "#show b/0."), 2);
    assert_eq!(
        count(
            "--project",
            "#project p/1. #edge (1,2) : p(1). #edge (2,1) : p(2)."
        ),
        6
    );
    assert_eq!(
        count(
            "--project",
            "#project a/0. #project b/0. &minimize{ x }. &sum{ x } >= 0."
        ),
        2
    );
}

#[test]
fn each_answer_set_has_its_own_objective_if_not_only_optima_are_listed() {
    let program = "{ boost }. &sum{ 3*x } <= 7 :- not boost. &sum{ 3*x } < 12.5. &maximize{ x }.";
    let reply = ours("0 --opt-mode=enum", program);
    let all = reply["Call"][0]["Witnesses"].as_array().unwrap().iter();
    let mut objectives =
        Vec::from_iter(all.map(|it| format!("{} {}", it["Objective"], it["Excluded"])));
    objectives.sort();
    assert_eq!(objectives, [r#""25/6" true"#, r#""7/3" null"#]);
    assert_mentions(
        solve("0 --opt-mode=enum", program).success(),
        &[")\nObjective: 7/3\n", ")\nObjective: 25/6 (excluded)\n"],
    );
}

#[test]
fn a_number_counts_answer_sets_unless_it_names_a_file() {
    assert_eq!(ours("3", CHOICE)["Models"]["Number"], 3);
    assert_eq!(ours("- 0", CHOICE)["Models"]["Number"], 4);
    assert_eq!(solve("2 -n 3", CHOICE).code, Some(2));

    let directory = TempDir::new().unwrap();
    file(&directory, "7", "seven.");
    let mut command = liitu(&["solve", "7", "0", "-V0"]);
    command.current_dir(&directory);
    assert_eq!(run(command, "").success(), "seven\nSATISFIABLE\n");
}

#[test]
fn clingos_exit_codes_are_given_only_on_request() {
    let optimizing = "{ a; b }. :~ not a. [1]";
    let unproven = "{ in(P,1..30) } 1 :- P = 1..31.  :- in(P,H), in(Q,H), P < Q.
        #maximize { 1,P : in(P,_) }.";
    for (flags, program, released, clingos) in [
        ("", CHOICE, 0, 10),
        ("0", CHOICE, 0, 30),
        ("", "a. :- a.", 0, 20),
        ("", optimizing, 0, 30),
        ("--time-limit=1", unproven, 0, 11),
        ("--time-limit=0.2", PIGEONS, 1, 1),
        ("--time-limit=0", CHOICE, 0, 10),
        ("", "a(", 1, 65),
    ] {
        assert_eq!(solve(flags, program).code, Some(released), "{program}");
        let output = solve(&format!("{flags} --clingo-exit-codes"), program);
        assert_eq!(output.code, Some(clingos), "{program}: {output:?}");
    }
}

#[test]
fn levels_of_quiet_and_verbose_choose_what_is_printed() {
    let printed = |flags| solve(flags, "a. { b }. :- not b. :~ b. [2]").success();
    let summary = "OPTIMUM FOUND\n\nModels: 1+\nCosts: 2\n";
    assert_eq!(printed("--quiet=2"), summary);
    assert_eq!(printed("-q -"), summary);
    assert_eq!(printed("--quiet=1,2"), format!("Answer: 1\na b\n{summary}"));
    assert_eq!(printed("-V0"), "a b\nOptimization: 2\nOPTIMUM FOUND\n");
    assert_eq!(printed("-V --quiet=0 --outf=0"), printed(""));
    assert_eq!(printed("--outf=2"), printed("--format json"));
    assert_eq!(printed("--outf=3"), "");

    let all = ours("0", CHOICE);
    let last = ours("0 -q1", CHOICE);
    assert_eq!(
        last["Call"][0]["Witnesses"],
        json!([all["Call"][0]["Witnesses"][3]])
    );
    assert_eq!(last["Models"], all["Models"]);
}

#[test]
fn statistics_count_the_work_of_searches_that_end_and_that_are_cut_short() {
    let few = PIGEONS.replace("14", "6").replace("15", "7");
    for (flags, program) in [("--stats", &*few), ("-s --time-limit=1", PIGEONS)] {
        let output = solve(&format!("--outf=2 {flags}"), program);
        let reply: Value = serde_json::from_str(&output.stdout).unwrap();
        assert!(
            reply["Stats"]["Core"]["Conflicts"].as_u64() > Some(20),
            "{reply}"
        );
        assert!(reply["Time"]["Total"].is_number());
    }
    assert_mentions(
        solve("--stats=2", CHOICE).success(),
        &["Time: ", "Choices: 2"],
    );
}

#[test]
fn a_seed_picks_an_answer_set_and_always_the_same() {
    let picked = |seed| witnesses(&ours(&format!("--seed={seed} -t 2"), "{ p(1..40) }."));
    assert_eq!(picked(1), picked(1));
    assert_ne!(picked(1), picked(2));
}

#[test]
fn warnings_are_switched_off_by_kind_but_errors_are_not() {
    let directory = TempDir::new().unwrap();
    let empty = file(&directory, "empty.lp", "");
    let program =
        format!("#include \"{empty}\". #include \"{empty}\". a :- b. q(0). p(1/X) :- q(X).");
    let kinds = [
        "no rule or fact derives",
        "already included",
        "is undefined",
    ];
    for (flags, expected) in [
        ("", [true; 3]),
        ("-W none", [false; 3]),
        ("-Wno-atom-undefined", [false, true, true]),
        ("--warn=no-file-included -W no-other", [true, false, true]),
        ("-W none -W operation-undefined", [false, false, true]),
    ] {
        let said = solve(flags, &program).stderr;
        assert_eq!(kinds.map(|kind| said.contains(kind)), expected, "{flags}");
    }
    assert_mentions(solve("-W none", "a(").failure(), &["error"]);
}

#[test]
fn any_other_flag_of_clingo_is_refused_with_what_to_use_instead() {
    for (flags, instead) in [
        ("--text", "liitu ground"),
        ("--opt-strategy=usc", "cores"),
        ("--config=jumpy", "leave it out"),
        ("--no-backprop", "leave it out"),
        ("-r no", "leave it out"),
        ("--heuristic=Domain", "#heuristic"),
        ("--heu=domain", "#heuristic"),
        ("--strict", "always allowed"),
        ("--objective=global", "--opt-mode=enum"),
        ("--solve-limit 10", "--time-limit"),
        ("--outf=1", "2 for JSON"),
        ("-t 2,split", "only their number"),
        ("--enum-mode=domRec", "cautious"),
    ] {
        let output = solve(flags, CHOICE);
        assert_eq!(output.code, Some(2), "{flags}");
        assert_mentions(output.stderr, &[instead]);
    }
}
