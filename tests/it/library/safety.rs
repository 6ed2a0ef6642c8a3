//! `std:safety`, in `check` and `solve`.

use liitu_testsuite::Generator;
use tempfile::TempDir;

use crate::support::harness::{assert_mentions, file, liitu, run};

#[test]
fn it_rejects_no_statement_that_the_engine_finds_safe() {
    let unusual = "
        p(X) :- q(2*X+1). p(X) :- q(-X). p(X,Y) :- (X,Y) = Z, q(Z). p(X) :- 0 < X < 9.
        p(X,Y) :- 0 < X < Y < 9. p(X) :- not X != 1. p(N) :- N = #count { X : q(X) }.
        p(N) :- { q(X) } = N. p(Y) :- 0 < X < 3, X + Y = 3. p(1) :- not q(_). :- q(X) : p(X).
        { p(X) : q(X) }. p(X) : q(X) ; r. p(X) :- q(X;X+1). #show f(X) : q(X). :~ q(X). [X@X,X]
        #external r(X) : q(X). #sum { X : p(X) : q(X) } > 1. p(X) :- X = 1..Y, q(Y).
        p(X) :- #false. { p(X) : #false }. X != 1. { not p(X) }. p(X) :- 0 < X, X = Y, Y < 3.";
    assert_eq!(run(liitu(&["check", "-"]), unusual).success(), "");
    for seed in 0..4 {
        let mut generator = Generator::new(seed);
        let statements: Vec<String> = (0..250).map(|_| generator.statement()).collect();
        run(liitu(&["check", "-"]), statements.join("\n")).success();
    }
}

#[test]
fn it_names_each_unsafe_variable_and_the_other_statements_run() {
    let cases = [
        ("p(X).", "X"),
        ("p(X) :- not q(X).", "X"),
        ("p(X) :- q(Y), X < Y.", "X"),
        ("p(X) :- X = Y.", "Y"),
        ("p(X) :- q(X+Y).", "Y"),
        ("p(X) :- q(|X|).", "X"),
        ("p(_) :- q(1).", "_"),
        ("{ p(X) }.", "X"),
        ("p(X) :- #count { X : q(X) } > 0.", "X"),
        (":- #sum { W : q(X) } > 0.", "W"),
        (":~ q(X). [W,X]", "W"),
    ];
    for (statement, variable) in cases {
        let rules = format!("q(1). fine :- q(1).\n{statement}");
        assert_mentions(run(liitu(&["check", "-"]), &rules).failure(), &["unsafe"]);
        let output = run(liitu(&["solve", "-", "--policy", "std:safety"]), &rules);
        assert_mentions(
            &output.stderr,
            &["<stdin>:2", &format!("unsafe(\"{variable}\")")],
        );
        assert_mentions(output.success(), &["fine"]);
    }
}

#[test]
fn check_refuses_forbidden_heads_and_reads_and_says_why() {
    let directory = TempDir::new().unwrap();
    let settings = r#"forbidden_head("unlock"). forbidden_read("ex:pin")."#;
    let settings = file(&directory, "settings.lp", settings);
    let check = |rules| run(liitu(&["check", "-", "--policy", &settings]), rules);
    for (rules, reason) in [
        ("unlock(door).", "forbidden_head"),
        ("a. unlock(door) :- a.", "forbidden_head"),
        ("{ a; unlock(door) }.", "forbidden_head"),
        (r#"a(P) :- "ex:pin"(_,P)."#, "forbidden_read"),
        (
            r#"a :- not triple("ex:door","ex:pin",1)."#,
            "forbidden_read",
        ),
        (
            r#"a :- #count { P : published(_,"ex:pin",P,_) } > 0."#,
            "forbidden_read",
        ),
    ] {
        assert_mentions(check(rules).failure(), &["<stdin>:1", reason]);
    }
    check(r#"a :- unlock(door), "ex:name"(_,_)."#).success();

    let data = file(
        &directory,
        "door.ttl",
        "<urn:d> <http://example.org/pin> 1234; <urn:n> 77 .",
    );
    let policies = ["--policy", "std:safety", "--policy", &settings];
    let mut command = liitu(&["solve", "-", "--data", &data]);
    command.args(policies);
    let answer = run(command, "a(O) :- triple(_,_,O). #show a/1.").success();
    assert!(
        answer.contains("a(77)") && !answer.contains("1234"),
        "{answer}"
    );
}

#[test]
fn it_judges_external_atoms_times_and_exceptions() {
    let directory = TempDir::new().unwrap();
    let settings = r#"forbidden_head("unlock"). forbidden_read("ex:pin"). forbidden_read("secret").
        forbidden_read("&cat")."#;
    let settings = file(&directory, "settings.lp", settings);
    let check = |rules| run(liitu(&["check", "-", "--policy", &settings]), rules);
    for (rules, reason) in [
        ("r: unlock(door) +- .", "forbidden_head"),
        ("a +- secret(1).", "forbidden_read"),
        ("#csort t(0..9). #mixed unlock(t).", "forbidden_head"),
        ("#csort t(0..9). #mixed at(secret,t).", "forbidden_read"),
        ("&diff{ x - 0 } >= N :- secret(N).", "forbidden_read"),
        ("a(N) :- &count[secret](N).", "forbidden_read"),
        ("a(X) :- &diff[secret,b](X).", "forbidden_read"),
        (r#"a(X) :- &cat["a","b"](X)."#, "forbidden_read"),
        (r#"a(O) :- &rdf["ex:g"](_,"ex:pin",O)."#, "forbidden_read"),
    ] {
        assert_mentions(check(rules).failure(), &["<stdin>:1", reason]);
    }
    let fine = r#"r(X): a(X) +- b(X). b(1). &diff{ x(X) - 0 } >= X :- b(X).
        c(O) :- &rdf["ex:g"](_,"ex:name",O). #csort t(0..9). #mixed at(b,t). :- at(X,T), T < X."#;
    check(fine).success();

    let policy = ["solve", "-", "--policy", "std:safety"];
    for statement in ["r(X): a +- q(1).", "&diff{ x - 0 } <= X :- q(1)."] {
        let output = run(liitu(&policy), format!("q(1). fine :- q(1).\n{statement}"));
        assert_mentions(&output.stderr, &["<stdin>:2", r#"unsafe("X")"#]);
        assert_mentions(output.success(), &["fine"]);
    }

    let data = "<urn:g> { <urn:d> <http://example.org/pin> 1234; <urn:n> 77 }";
    let data = file(&directory, "door.trig", data);
    let mut command = liitu(&policy);
    command.args(["--policy", &settings, "--data", &data]);
    let answer = run(command, "a(O) :- &rdf[_](_,_,O). #show a/1.").success();
    assert_mentions(&answer, &["a(77)"]);
    assert!(!answer.contains("1234"), "{answer}");
}
