//! The solver against brute force, on the kinds of program that the linked clasp has faults on.

use liitu_testsuite::{Answer, Oracle, Propositional, Verdict, seeds};

use crate::semantics::shown;
use crate::{answers, builder, solve};

/// Whether both ways to solve are right: listing all answer sets, and searching for one.
fn is_solved(program: &str, expected: &Verdict) -> bool {
    let Verdict::Answers(all) = expected else {
        panic!("{expected:?} for\n{program}");
    };
    let Verdict::Answers(one) = answers(&mut builder(program).build().unwrap(), 1) else {
        return false;
    };
    let one_is_among_all = one.len() == all.len().min(1) && one.iter().all(|it| all.contains(it));
    one_is_among_all && solve(program) == *expected
}

/// Returns the share of the programs on which clingo disagrees with brute force.
fn assert_all_solved(generate: fn(u64) -> Propositional) -> f64 {
    let mut oracle = Oracle::start();
    let mut wrong = Vec::new();
    let mut disputed = 0;
    let seeds = seeds(1500);
    for seed in seeds.clone() {
        let program = generate(seed);
        let text = program.to_string();
        let expected = program.brute_force();
        if !is_solved(&text, &expected) {
            eprintln!("seed {seed}:\n{text}should give {expected:?}\n");
            wrong.push(seed);
            assert!(wrong.len() < 12, "too many programs differ: {wrong:?}");
        }
        if oracle.solve(&text) != expected {
            eprintln!("clingo disagrees with brute force on seed {seed}");
            disputed += 1;
        }
    }
    assert_eq!(wrong, [0; 0]);
    f64::from(disputed) / seeds.count() as f64
}

#[test]
fn generated_programs_with_many_levels_have_the_optima_of_brute_force_and_clingo() {
    assert_eq!(assert_all_solved(Propositional::with_levels), 0.0);
}

#[test]
fn generated_programs_with_head_cycles_have_the_answer_sets_of_brute_force() {
    // clingo errs on a few disjunctive programs. On many, it would be brute force that is wrong.
    assert!(assert_all_solved(Propositional::with_cycles) < 0.01);
}

/// So many rules make even an easy program go to the solvers that race on threads.
fn enlarged(program: &Propositional) -> String {
    let atoms = ('a'..='i').map(|atom| format!("filler(1..700) :- {atom}. #show {atom}/0.\n"));
    format!("{program}{}", String::from_iter(atoms))
}

#[test]
fn generated_programs_have_the_same_optima_when_they_are_large() {
    for seed in seeds(100) {
        for generate in [Propositional::with_levels, Propositional::with_cycles] {
            let program = generate(seed);
            let expected = program.brute_force();
            assert!(is_solved(&enlarged(&program), &expected), "{program}");
        }
    }
}

fn assert_only_optimum(program: &str, atoms: &str, costs: &[i64]) {
    let optimum = Answer::new(atoms.split(' ').map(String::from), costs);
    assert!(
        is_solved(program, &Verdict::Answers(vec![optimum])),
        "{:?}",
        solve(program)
    );
}

#[test]
fn a_tie_at_the_highest_of_three_levels_is_broken_by_the_middle_one() {
    let program = "
        { a; b; c; d; e; f }.
        :- a, not b.  :- b, not a.  :- e, not b.  :- b, e.  :- a, f.  :- c, not d.  :- c, not f.
        #maximize { 2@2,a : a; 2@2,b : b; 2@2,c : c; 1@2,d : d; 1@2,e : e; 2@2,f : f }.
        #minimize { 1@1,d : d; 2,a : a; 3,c : c; 2,e : e }.";
    assert_only_optimum(program, "a b d", &[-5, 1, 2]);
}

#[test]
fn listing_the_optima_of_three_levels_ends() {
    let program = "
        { a; b; c }.
        :- a, c.  :- not a, c.  :- b, c.
        #minimize { 2@2,a : a; -2@2,b : b; -2@2,c : c; 2@1,b : b; 1,a : a; 2,c : c }.";
    assert_only_optimum(program, "b", &[-2, 2]);
}

fn assert_shown_in_any_order(rules: &str, expected: &str) {
    let mut rules = Vec::from_iter(rules.split_inclusive('.'));
    let mut rng = fastrand::Rng::with_seed(0);
    for _ in 0..100 {
        let program = rules.join(" ");
        assert_eq!(shown(&program), expected, "{program}");
        rng.shuffle(&mut rules);
    }
}

#[test]
fn a_disjunction_across_several_cycles_keeps_its_answer_sets() {
    assert_shown_in_any_order(
        "p :- q. q :- p. r :- s. s :- r. t :- u. u :- t. p;q;r;s;t;u;v. r;y. s;t;u;y.",
        "p q y | r s | t u y | v y",
    );
}

#[test]
fn a_wide_disjunction_without_cycles_needs_one_of_its_atoms() {
    assert_shown_in_any_order(
        "a;b;c;d;e;f :- h. a;b;c;d;e;f :- not h. { h }. a :- b. c :- h.",
        "a | c | c h | d | e | f",
    );
}

#[test]
fn equivalent_atoms_beside_a_disjunction_lose_no_answer_set() {
    assert_shown_in_any_order(
        "h :- e. d;e :- f. i :- b. b :- d. b;f;c. e;g :- i. d :- b. { d } :- h.",
        "b d e h i | b d g i | c | e f h",
    );
}

#[test]
fn a_disjunction_that_facts_satisfy_repeats_no_answer_set() {
    assert_shown_in_any_order(
        "{ x }. :- x. { y }. :- y. b :- not x. c :- b. a;c :- not y. d :- a. b :- d. a :- c.",
        "a b c d",
    );
}
