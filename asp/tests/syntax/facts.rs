//! Reified programs as facts.

use std::collections::BTreeSet;

use liitu_asp::Program;

use crate::{parse, samples};

fn facts_of(text: &str) -> BTreeSet<String> {
    let facts = parse(text).to_facts();
    let lines = facts.lines().filter(|line| line.ends_with('.'));
    let facts = lines.filter(|line| !line.starts_with('%'));
    facts.map(str::to_owned).collect()
}

fn assert_includes(facts: &BTreeSet<String>, expected: &str) {
    for fact in expected.split_whitespace() {
        assert!(facts.contains(fact), "{fact} is missing");
    }
}

#[test]
fn every_construct_comes_back_from_facts_in_any_order() {
    for (_, text) in samples("accepted") {
        let program = parse(&text);
        let facts = program.to_facts();
        let back = Program::from_facts("facts.lp", &facts).unwrap();
        assert_eq!(back.to_string(), program.to_string());
        assert_eq!(back.warnings(), []);

        // Only the order of tags depends on the order of the facts.
        let mut lines: Vec<&str> = facts.lines().chain(facts.lines()).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut lines);
        let back = Program::from_facts("facts.lp", &lines.join("\n")).unwrap();
        assert_eq!(facts_of(&back.to_string()), facts_of(&text));
    }
}

#[test]
fn ids_agree_with_those_in_appendix_a_of_the_thesis() {
    let facts = facts_of(
        "%@dialect lparse
        oncycle(X,Y) :- edge(X,Y), not other(X,Y).
        other(X,Y) :- edge(X,Y), edge(X,Z), Y != Z, oncycle(X,Z).
        node(X) :- edge(X,Y). node(Y) :- edge(X,Y).
        reached(1).
        reached(Y) :- reached(X), oncycle(X,Y), edge(X,Y).
        :- not oncycle(Y,X) : edge(Y,X), node(X).
        :- node(X), not reached(X).
        edge(1,2). edge(2,3). edge(3,1). edge(1,3). edge(3,2). edge(2,1).",
    );
    assert_includes(
        &facts,
        r#"rule(2). neg(6). bodylist(2,1,9). maxrulectr(2,12).
        bodycount(13,4). bodylist(13,3,20). bexpr(13,20). bop(20,"!="). larg(20,21). rarg(20,22).
        assert(44). pos(45). rulepred(44,45). arity(45,1). cnst(46,"1"). alist(45,1,46).
        constraint(60). body(60,63). composite(63). rulecomposite(60,63). compositenum(63,2).
        tlist(63,2,68). qual(68,69). rulepred(68,69). rulevar(60,71). maxrulectr(60,72).
        hasrule(1,104). freectr(109)."#,
    );
    assert!(!facts.contains("body(13,20)."));
}

#[test]
fn tags_are_facts_about_their_statement() {
    let facts = facts_of(
        r#"%@tag whitelist("EUR")
        combine(X,Y) :- X != Y, data(X), data(Y).
        %@tag prov("EUR") time(5)
        data(10)."#,
    );
    assert_includes(&facts, r#"whitelist(2,"EUR"). prov(14,"EUR"). time(14,5)."#);
}

#[test]
fn facts_that_follow_from_others_may_be_left_out() {
    let facts = r#"hasrule(1, r). rule(r). head(r, 16). pred(16, "quiet"). alist(16, 1, 17).
        var(17, "R"). body(r, 23). neg(23). pred(23, "loud"). const(24, "hall"). alist(23, 1, 24).
        body(r, 19). pos(19). pred(19, "rdf:type"). alist(19, 1, 20). var(20, "R").
        alist(19, 2, 21). cnst(21, "ex:Room"). prov(r, "EUR")."#;
    assert_eq!(
        Program::from_facts("facts.lp", facts).unwrap().to_string(),
        "%@tag prov(\"EUR\")\nquiet(R) :- \"rdf:type\"(R,\"ex:Room\"), not loud(hall).\n"
    );
}

#[test]
fn malformed_facts_are_refused_by_node() {
    let facts = parse("p(f(X),1) :- q(X) : r(X).").to_facts();
    let edits = [
        ("alist(3,1,4).", ""),
        ("alist(3,2,6).", ""),
        (
            "alist(3,2,6).",
            "alist(3,2,6). alist(3,2,20). cnst(20,\"2\").",
        ),
        ("alist(4,1,5).", "alist(4,1,4)."),
        ("alist(4,1,5).", "alist(4,one,5)."),
        ("alist(4,1,5).", "alsit(4,1,5)."),
        ("cnst(6,\"1\").", ""),
        ("cnst(6,\"1\").", "cnst(6,\"1). evil(2\")."),
        ("cnst(6,\"1\").", "cnst(6,\"1\"). var(6,\"X\")."),
        ("pred(3,\"p\").", "pred(3,\"P\")."),
        ("pos(3).", "pos(3). neg(3)."),
        ("head(2,3).", ""),
        ("bodycount(2,1).", "bodycount(2,2)."),
        ("qual(8,9).", ""),
        ("tlist(7,2,11).", ""),
        ("rule(2).", "rule(X) :- hasrule(1,X)."),
    ];
    let report = edits.map(|(old, new)| {
        assert!(facts.contains(old), "{old} is not in\n{facts}");
        let errors = Program::from_facts("facts.lp", &facts.replace(old, new)).unwrap_err();
        format!("- {old}\n+ {new}\n{errors}\n")
    });
    insta::assert_snapshot!(report.join("\n"));
}
