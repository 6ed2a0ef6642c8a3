//! External atoms, difference constraints and consistency-restoring rules.

use fastrand::Rng;
use liitu_asp::Program;
use oxrdf::NamedNodeRef;

use crate::parse;

const IRI: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:liitu:program:test");

fn restores(program: &Program) -> bool {
    program.to_facts().contains("\ncrrule(")
}

fn assert_read_as(cases: &[(&str, &str)], restoring: bool) {
    for (text, expected) in cases {
        let program = parse(text);
        assert_eq!(program.to_string().trim_end(), *expected);
        assert_eq!(restores(&program), restoring, "{text}");
        assert_eq!(parse(expected).to_facts(), program.to_facts());
    }
}

#[test]
fn sums_and_conditional_heads_are_not_taken_for_restoring_rules() {
    let cases = [
        ("p(X+-1).", "p(X + -1)."),
        (":- X+-1 > 2.", ":- X + -1 > 2."),
        ("a : b.", "a : b."),
        ("a : b :- c.", "a : b :- c."),
        ("X+-1 { a } .", "X + -1 <= { a }."),
        ("n+-1 { a }.", "n + -1 <= { a }."),
        ("{ a } n+-m.", "{ a } <= n + -m."),
        ("{ a } 3 +- 1.", "{ a } <= 3 + -1."),
        ("a+-1 < 3 :- b.", "a + -1 < 3 :- b."),
        ("a +- 1 < 3 :- b.", "a + -1 < 3 :- b."),
        ("p(X) : q(X), X +- 1 > 0.", "p(X) : q(X), X + -1 > 0."),
        ("a:-b +- X > 3.", "a :- b + -X > 3."),
        (
            "n +- 1 { a }. #const n = 2.",
            "n + -1 <= { a }.\n#const n = 2.",
        ),
        ("a :- X = 3 &b.", "a :- X = 3 & b."),
    ];
    assert_read_as(&cases, false);
}

#[test]
fn a_restoring_rule_is_preferred_to_arithmetic_on_symbols() {
    let cases = [
        ("r1:late+-busy.", "r1: late +- busy."),
        ("r1: late +- not busy.", "r1: late +- not busy."),
        ("r1: late +- X > 3, p(X).", "r1: late :+ X > 3, p(X)."),
        ("p(X)+-X=3.", "p(X) :+ X = 3."),
        ("late +- 1 { a }.", "late :+ 1 <= { a }."),
        ("late +- a : b.", "late :+ a : b."),
        ("1 { a } 1 +- busy.", "1 <= { a } <= 1 :+ busy."),
        (
            "r(X+-1): p(X+-1) +- q(X+-1).",
            "r(X + -1): p(X + -1) +- q(X + -1).",
        ),
        ("a : b : c +- d.", "a: b : c +- d."),
        (
            "\"ex:r\": \"ex:in\"(a,b) +- -c.",
            "\"ex:r\": \"ex:in\"(a,b) +- -c.",
        ),
    ];
    assert_read_as(&cases, true);
}

#[test]
fn the_lparse_dialect_has_them_too() {
    let program = parse(
        "%@dialect lparse
        1{ j_by_car, j_by_bus }1.
        int_1 or int_2 .
        #csort time(0..1440).
        #mixed at(timepoint, time).
        :- at(S1,T1), at(S2,T2), gt(T1 - T2, 0).
        r1: is_late +-.
        a :- 1 [ &even[2] = 3 ], p(X) : &range[1,2](X) : q(X), &diff{ x - y } le 3.
        #domain step(S).
        r(S): { p, q } +- s(1;2).",
    );
    assert_eq!(
        program.to_string(),
        "1 <= { j_by_car; j_by_bus } <= 1.\nint_1; int_2.\n#csort time(0..1440).\n\
         #mixed at(timepoint,time).\n:- at(S1,T1), at(S2,T2), T1 - T2 > 0.\nr1: is_late +-.\n\
         a :- 1 <= #sum { 3,0 : &even[2] }, p(X) : &range[1,2](X), q(X); &diff{ x - y } <= 3.\n\
         r(S): { p; q } +- s(1), s(2), step(S).\n"
    );
}

#[test]
fn a_second_reading_keeps_tags_and_gives_each_warning_once() {
    let program = parse("%@tag a(1)\nr1: p(\"ex:a b\") +- X > 3.\n%@tag b(2)\nq.");
    assert_eq!(program.warnings().len(), 1);
    let printed = program.to_string();
    assert!(printed.starts_with("%@tag a(1)\nr1: ") && printed.ends_with(".\n%@tag b(2)\nq.\n"));
}

/// A restoring rule in the spelling that is never ambiguous, made of parts that could make it so.
fn restoring_rule(random: &mut Rng) -> String {
    let mut pick = |options: &'static str| {
        let options: Vec<_> = options.split(" / ").collect();
        options[random.usize(..options.len())]
    };
    let name =
        pick(":  / r:  / r(X):  / -r:  / X:  / 1 + -2:  / |X|:  / #inf:  / (a;b):  / <urn:r>: ");
    let head = pick(
        "a / -a / p(X;1) / \"ex:p\"(X,1) / a | b / a : b / a : b; c / a; b : X < n / a; X < 1 / \
         { a } / n { a } / { a } n / 1 { a : &now } X / a; &diff{ x } < 1 / a : #f(X)",
    );
    let first = pick(
        " / b / -b / q(X) / not b / X > 3 / -1 < X / not X > 3 / 1 { b } / { b } / b : c / \
         X < 1 : c / #true / &f / &f[X](Y) / #f(X) / &diff{ x - y } < 1 / 1 < #count { X : q(X) }",
    );
    let rest = if first.is_empty() {
        ""
    } else {
        pick(" / ; c / ; X + -1 > 0")
    };
    format!("{name}{head} :+ {first}{rest}.")
}

#[test]
fn generated_restoring_rules_come_back_from_text_facts_and_triples() {
    let mut random = Rng::with_seed(11);
    for _ in 0..1000 {
        let text = restoring_rule(&mut random);
        let program = parse(&text);
        let facts = program.to_facts();
        assert!(restores(&program), "{text}");
        let triples = program.to_triples(IRI);
        for back in [
            parse(&program.to_string()),
            Program::from_facts("test", &facts).unwrap(),
            Program::from_triples("test", triples.iter().map(Into::into)).unwrap(),
        ] {
            assert_eq!(back.to_facts(), facts, "{text}");
        }
    }
}

const SAMPLE: &str =
    "r1: a +- &cat[x](Y), #f(1). #mixed at(time). #csort time(0..9). &diff{x} < 1.";

#[test]
fn the_stored_forms_do_not_change() {
    let program = parse(SAMPLE);
    insta::assert_snapshot!(program.to_facts() + &program.to_turtle(IRI));
}

#[test]
fn malformed_forms_are_refused_by_node() {
    let facts = parse(SAMPLE).to_facts();
    let edits = [
        ("\"&f\"", "\"&true\""),
        ("\"&f\"", "\"&show\""),
        ("\"&f\"", "\"&sup\""),
        ("\"&f\"", "\"&f'\""),
        ("\"&cat\"", "\"cat\""),
        ("\"&cat\"", "\"&a. evil\""),
        ("callinputs(7,1).", "callinputs(7,3)."),
        ("pred(4,\"a\").", "callname(4,\"&a\")."),
        ("pos(4).", "neg(4)."),
        ("crrule(2).", ""),
        ("\nrule(2).", "\nconstraint(2)."),
        ("sortlist(11,1,12).", ""),
        ("cnst(12,\"time\").", "cnst(12,\"()\")."),
        ("csorthigh(14,16).", ""),
        ("diffop(19,\"<\").", "diffop(19,\"+\")."),
    ];
    let report = edits.map(|(old, new)| {
        assert!(facts.contains(old), "{old} is not in\n{facts}");
        let errors = Program::from_facts("facts.lp", &facts.replace(old, new)).unwrap_err();
        format!("- {}\n+ {}\n{errors}\n", old.trim(), new.trim())
    });
    insta::assert_snapshot!(report.join("\n"));
}

#[test]
fn a_tag_named_like_one_of_these_facts_is_kept_but_cannot_pose_as_it() {
    let text = "%@tag crname(1)\np :- q.\n";
    let program = liitu_asp::Program::parse("test", text, &Default::default()).unwrap();
    assert_eq!(program.to_string(), text);
    assert!(
        !program
            .to_facts()
            .lines()
            .any(|line| !line.starts_with('%') && line.contains("crname"))
    );
}
