use std::collections::{BTreeMap, BTreeSet};

use liitu_asp::{Engine, EngineBuilder, Error, ParseOptions, Program, Source, Symbol};
use liitu_testsuite::{Generator, Verdict, seeds};

use crate::explanations::{counted, expected, explain};
use crate::naive::{Atom, NAMES, Tags, World, random_fact};
use crate::{budget, builder, solve, solve_built};

const WHITELIST: &str = include_str!("../../../kp-runtime/std/whitelist.lp");
const FRESHNESS: &str = include_str!("../../../kp-runtime/std/freshness.lp");

fn governed(program: &str, policies: &[&str]) -> EngineBuilder {
    let parse = |text: &&str| Program::parse("policy.lp", text, &ParseOptions::default()).unwrap();
    let mut builder = builder(program);
    builder
        .add_policies(&Vec::from_iter(policies.iter().map(parse)))
        .time(1000);
    builder
}

fn symbol(text: &str) -> Symbol {
    text.parse().unwrap()
}

fn tagged(tags: &[&str]) -> Source {
    Source::new("data", tags.iter().map(|tag| symbol(tag)).collect())
}

fn true_among(engine: &mut Engine, atoms: &[&'static str]) -> Vec<&'static str> {
    engine.update(&budget()).unwrap();
    atoms
        .iter()
        .copied()
        .filter(|atom| engine.holds(&symbol(atom)))
        .collect()
}

/// Four sources of `data`, and the number of source sets of `combine(10,20)`.
fn source_sets(rule_tags: &str, second_fact_tags: &str, reads: &str) -> usize {
    let program = format!(
        "%@tag prov(\"EUR\")\ndata(10).\n%@tag prov(\"USA\") {second_fact_tags}\ndata(10).
        %@tag prov(\"USA\")\ndata(20).\n%@tag prov(\"CHN\")\ndata(20).
        copy(X) :- data(X).
        %@tag note(1) {rule_tags}\ncombine(X,Y) :- X != Y, {reads}(X), {reads}(Y)."
    );
    let mut engine = governed(&program, &[WHITELIST]).build().unwrap();
    engine.update(&budget()).unwrap();
    explain(&mut engine, "combine(10,20)")
        .unwrap()
        .polynomial()
        .source_sets()
        .len()
}

#[test]
fn the_thesis_whitelists_leave_four_one_and_three_source_sets() {
    let two = r#"whitelist("EUR") whitelist("CHN")"#;
    let three = format!(r#"{two} whitelist("USA")"#);
    for reads in ["data", "copy"] {
        assert_eq!(source_sets("", "", reads), 4);
        assert_eq!(source_sets(two, "", reads), 1);
        assert_eq!(source_sets(&three, r#"whitelist("USA")"#, reads), 3);
    }
}

#[test]
fn whitelists_equal_a_naive_filter_of_derivations_while_facts_change() {
    let mut filtered = 0;
    let seeds = seeds(400);
    for seed in seeds.clone() {
        let mut rng = fastrand::Rng::with_seed(seed);
        let limited = [0, 20][seed as usize % 2];
        let world = World::random(&mut rng, true, limited);
        let mut world = if limited > 0 {
            world.without_counts()
        } else {
            world
        };
        if !world.is_tame() {
            continue;
        }
        let declared: String = NAMES
            .iter()
            .map(|name| format!("#show {name}/2. :- {name}(-1,-1).\n"))
            .collect();
        let mut engine = governed(&(world.rules_text() + &declared), &[WHITELIST])
            .build()
            .unwrap();
        let source = |number: usize, tags: &Tags| {
            Source::new(
                number.to_string(),
                tags.terms().iter().map(|tag| symbol(tag)).collect(),
            )
        };
        for (&number, (atom, tags)) in &world.facts {
            engine.insert(&symbol(&atom.ground()), &source(number, tags));
        }
        for step in 0..4 {
            engine.update(&budget()).unwrap();
            for atom in Atom::all() {
                let context = || {
                    format!(
                        "seed {seed}, step {step}, {}:\n{}{}",
                        atom.ground(),
                        world.facts_text(),
                        world.rules_text()
                    )
                };
                let allowed = expected(&world, atom);
                assert_eq!(
                    engine.holds(&symbol(&atom.ground())),
                    !allowed.is_empty(),
                    "{}",
                    context()
                );
                let found = explain(&mut engine, &atom.ground());
                let found = found.map_or(Some(BTreeMap::new()), |found| {
                    counted(&found, |source| source.name().parse().unwrap())
                });
                if let Some(found) = found {
                    assert_eq!(
                        Vec::from_iter(found.keys()),
                        Vec::from_iter(allowed.keys()),
                        "{}",
                        context()
                    );
                }
                world.governed = false;
                filtered += usize::from(expected(&world, atom) != allowed);
                world.governed = true;
            }
            let gone = *world
                .facts
                .keys()
                .nth(rng.usize(..world.facts.len()))
                .unwrap();
            let (atom, tags) = world.facts.remove(&gone).unwrap();
            engine.remove(&symbol(&atom.ground()), &source(gone, &tags));
            let (atom, tags) = random_fact(&mut rng, limited);
            engine.insert(&symbol(&atom.ground()), &source(100 + step, &tags));
            world.facts.insert(100 + step, (atom, tags));
        }
    }
    assert!(
        filtered >= seeds.count(),
        "the policy mattered only {filtered} times"
    );
}

#[test]
fn labels_change_no_answer_set_when_nothing_is_denied() {
    // Facts fall into classes, and a denied pair that never meets makes `not` look at labels.
    let harmless = "deny(R,S,S) :- hasrule(_,R), apart(S,_).";
    for seed in seeds(1200) {
        let program = Generator::new(seed).program();
        let tag = |(nth, line): (usize, &str)| format!("%@tag prov({})\n{line}\n", nth % 3);
        let lines: String = program.lines().enumerate().map(tag).collect();
        let lone = if seed % 2 == 0 {
            "%@tag apart(1)\nlone.\n"
        } else {
            ""
        };
        let mut builder = governed(&format!("{lines}{lone}"), &[harmless]);
        builder.inherit(&["prov"]);
        match (solve_built(builder), solve(&format!("{program}{lone}"))) {
            (Verdict::Refused(_), Verdict::Refused(_)) => {}
            (labelled, plain) => assert_eq!(labelled, plain, "seed {seed}:\n{program}"),
        }
    }
}

#[test]
fn a_denied_fact_is_invisible_under_not_and_in_aggregates() {
    let program = r#"%@tag prov("USA")
        p(1).
        %@tag prov("EUR")
        p(2).
        %@tag whitelist("EUR")
        missing :- not p(1).
        %@tag whitelist("EUR")
        count(N) :- N = #count { X : p(X) }.
        %@tag whitelist("EUR")
        even :- X = 2 : p(X).
        all(N) :- N = #count { X : p(X) }.
        %@tag whitelist("EUR")
        laundered :- all(_)."#;
    let mut engine = governed(program, &[WHITELIST]).build().unwrap();
    let atoms = [
        "missing",
        "count(1)",
        "count(2)",
        "even",
        "all(2)",
        "laundered",
    ];
    assert_eq!(
        true_among(&mut engine, &atoms),
        ["missing", "count(1)", "even", "all(2)"]
    );
    let absent = explain(&mut engine, "missing").unwrap().nodes()[0].derivations[0]
        .absent
        .clone();
    assert_eq!(absent, [symbol("p(1)")]);
}

#[test]
fn an_aggregate_does_not_mix_a_limited_fact_with_others() {
    let mut engine = governed(
        "n(N) :- N = #count { X : p(X) }. m(N) :- k, N = #count { X : p(X) }.",
        &[WHITELIST],
    )
    .build()
    .unwrap();
    let atoms = ["n(1)", "n(2)", "m(0)", "m(1)", "m(2)"];
    engine.insert(&symbol("k"), &tagged(&[r#"prov("EUR")"#]));
    engine.insert(
        &symbol("p(1)"),
        &tagged(&[r#"prov("USA")"#, r#"whitelist("USA")"#]),
    );
    assert_eq!(true_among(&mut engine, &atoms), ["n(1)", "m(0)"]);
    engine.insert(&symbol("p(2)"), &tagged(&[r#"prov("EUR")"#]));
    assert_eq!(true_among(&mut engine, &atoms), ["m(1)"]);
}

#[test]
fn facts_expire_by_the_shortest_age_that_applies() {
    let program =
        "recent :- seen.\n%@tag max_age(10)\njust_now :- seen.\nknown :- name.\nvague :- rumour.";
    let mut engine = governed(program, &[FRESHNESS, "max_age(60). timeless(\"name\")."])
        .build()
        .unwrap();
    engine.insert(&symbol("seen"), &tagged(&["time(995)"]));
    engine.insert(&symbol("name"), &tagged(&["time(1)"]));
    engine.insert(&symbol("rumour"), &tagged(&[]));
    let atoms = ["just_now", "recent", "known", "vague"];
    for (now, gone, next) in [
        (1000, 0, Some(1006)),
        (1005, 0, Some(1006)),
        (1006, 1, Some(1056)),
        (1056, 2, None),
    ] {
        engine.set_time(now);
        assert_eq!(true_among(&mut engine, &atoms), atoms[gone..], "at {now}");
        assert_eq!(engine.next_deadline(), next, "at {now}");
    }
    engine.insert(&symbol("seen"), &tagged(&["time(1056)"]));
    assert_eq!(true_among(&mut engine, &atoms), atoms);
}

#[test]
fn untimed_facts_can_be_denied_and_the_age_given_as_a_constant() {
    let program = "a :- p. b :- q. c :- r. d :- s(1).\np.\nq.\n%@tag time(soon)\nr.\n%@tag time(999)\ns(1..2).";
    let mut builder = governed(program, &[FRESHNESS, "untimed(deny). timeless(\"q\")."]);
    builder.define("max_age=5").unwrap();
    let mut engine = builder.build().unwrap();
    assert_eq!(true_among(&mut engine, &["a", "b", "c", "d"]), ["b", "d"]);
    engine.set_time(1005);
    assert_eq!(true_among(&mut engine, &["a", "b", "c", "d"]), ["b"]);
}

#[test]
fn a_users_policy_rejects_rules_and_facts_and_reads_the_clock() {
    let policy = r#"reject(R,no_alarms) :- rule(R), head(R,H), pred(H,"alarm").
        reject(S,banned(Who)) :- source(S), publisher(S,Who), Who = "mallory".
        reject(R,too_early) :- opens(R,T), currenttime(Now), Now < T."#;
    let program = "alarm(X) :- not quiet(X).\nseen(X) :- p(X).\n%@tag opens(1002)\nopen :- p(1).";
    let mut engine = governed(program, &[policy]).build().unwrap();
    engine.insert(&symbol("p(1)"), &tagged(&[r#"publisher("lamp")"#]));
    engine.insert(&symbol("p(2)"), &tagged(&[r#"publisher("mallory")"#]));
    assert_eq!(
        true_among(&mut engine, &["seen(1)", "seen(2)", "open"]),
        ["seen(1)"]
    );
    let reasons: BTreeSet<_> = engine
        .rejections()
        .iter()
        .map(|r| (r.location.line, r.reason.to_string()))
        .collect();
    assert_eq!(
        reasons,
        [
            (0, r#"banned("mallory")"#.into()),
            (1, "no_alarms".into()),
            (4, "too_early".into())
        ]
        .into()
    );
    assert_eq!(engine.next_deadline(), Some(1001));
    engine.set_time(1002);
    assert_eq!(true_among(&mut engine, &["open"]), ["open"]);
}

#[test]
fn a_tag_cannot_add_to_what_a_policy_derives() {
    let policy = "trusted(S,yes) :- publisher(S,\"lamp\"). deny(R,S) :- rule(R), source(S), not trusted(S,yes).";
    let mut engine = governed("a :- p.", &[policy]).build().unwrap();
    engine.insert(&symbol("p"), &tagged(&["trusted(yes)"]));
    assert!(true_among(&mut engine, &["a"]).is_empty());
}

#[test]
fn a_policy_without_an_answer_set_stops_the_program_until_it_has_one() {
    let mut engine = governed("a :- p.", &["deny(0,0). :- poison(_,_)."])
        .build()
        .unwrap();
    engine.insert(&symbol("p"), &tagged(&["poison(1)"]));
    assert!(
        matches!(engine.update(&budget()), Err(Error::Program(error)) if error.message.contains("policy"))
    );
    engine.remove(&symbol("p"), &tagged(&["poison(1)"]));
    engine.insert(&symbol("p"), &tagged(&[]));
    assert_eq!(true_among(&mut engine, &["a"]), ["a"]);
}

#[test]
fn watched_atoms_inherit_tags_and_report_when_those_change() {
    let mut builder = builder("out :- p(X), q. out :- 2 #count { X : r(X) }.");
    builder.watch("out", 0).inherit(&["prov"]);
    let mut engine = builder.build().unwrap();
    let (out, eur, usa) = (
        symbol("out"),
        tagged(&["prov(eur)", "seq(1)"]),
        tagged(&["prov(usa)"]),
    );
    engine.insert(&symbol("p(1)"), &eur);
    engine.insert(&symbol("q"), &tagged(&[]));
    assert_eq!(
        engine.update(&budget()).unwrap().added,
        std::slice::from_ref(&out)
    );
    assert_eq!(engine.inherited(&out), [vec![symbol("prov(eur)")], vec![]]);

    engine.remove(&symbol("p(1)"), &eur);
    engine.insert(&symbol("r(1)"), &eur);
    engine.insert(&symbol("r(2)"), &usa);
    let update = engine.update(&budget()).unwrap();
    assert_eq!(
        (update.added, update.removed, update.retagged),
        (vec![], vec![], vec![out.clone()])
    );
    assert_eq!(
        engine.inherited(&out),
        [[symbol("prov(eur)")], [symbol("prov(usa)")]]
    );
}
