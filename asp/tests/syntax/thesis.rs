//! The worked examples of Luukkala's thesis, natively and through the metaevaluator.

use liitu_asp::Program;

use crate::meta::{sets, solve_both_ways};
use crate::parse;

const RING: &str = "link(1,2). link(2,3). link(3,1).";
const REVERSE_RING: &str = "link(2,1). link(3,2). link(1,3).";

/// The last constraint reads differently in the two dialects.
const TOUR: &str = "
    stop(A) :- link(A,B). stop(B) :- link(A,B).
    taken(A,B) :- link(A,B), not skipped(A,B).
    skipped(A,B) :- link(A,B), link(A,C), B != C, taken(A,C).
    visited(1).
    visited(B) :- visited(A), taken(A,B), link(A,B).
    :- stop(A), not visited(A).
    :- not taken(B,A) : link(B,A), stop(A).";

const BOTH_TOURS: [&str; 2] = [
    "taken(1,2) taken(2,3) taken(3,1)",
    "taken(1,3) taken(3,2) taken(2,1)",
];

#[test]
fn example_3_1_2_gives_the_speaker_to_one_user() {
    let answers = solve_both_ways(
        "speaker. buttons :- music.
        music :- speaker, not traffic. traffic :- speaker, not music.",
    );
    assert_eq!(answers, sets(&["speaker traffic", "speaker music buttons"]));
}

#[test]
fn examples_3_1_3_and_3_1_4_close_a_ring() {
    let answers = solve_both_ways(&format!("{RING} link(A,C) :- link(A,B), link(B,C)."));
    let all_pairs = "link(1,1) link(1,2) link(1,3) link(2,1) link(2,2) link(2,3)
        link(3,1) link(3,2) link(3,3)";
    assert_eq!(answers, sets(&[all_pairs]));
}

#[test]
fn example_3_1_5_enters_every_node() {
    let answers = solve_both_ways(&format!(
        "{RING} {REVERSE_RING} stop(A) :- link(A,_).
        taken(A,B) :- link(A,B), not skipped(A,B).
        skipped(A,B) :- link(A,B), taken(A,C), B != C.
        :- stop(A), not taken(B,A) : link(B,A).
        #show taken/2."
    ));
    assert_eq!(answers, sets(&BOTH_TOURS));
}

#[test]
fn example_3_1_6_denies_by_default() {
    let answers = solve_both_ways(
        "client(j;k;m). offer(g). member(j;m). ordered(j,g). ordered(k,g).
        admitted(C,S) :- client(C), offer(S), member(C), ordered(C,S).
        refused(C,S) :- client(C), offer(S), not admitted(C,S).
        #show admitted/2. #show refused/2.",
    );
    assert_eq!(answers, sets(&["admitted(j,g) refused(k,g) refused(m,g)"]));
}

#[test]
fn appendix_a_has_two_answer_sets_as_lparse_also_after_reification() {
    let text = format!("%@dialect lparse\n{TOUR} {RING} {REVERSE_RING} hide. show taken(_,_).");
    assert_eq!(solve_both_ways(&text), sets(&BOTH_TOURS));
    let back = Program::from_facts("facts.lp", &parse(&text).to_facts()).unwrap();
    assert_eq!(solve_both_ways(&back.to_string()), sets(&BOTH_TOURS));
}

#[test]
fn appendix_a_has_four_answer_sets_as_clingo_and_a_warning() {
    let text = format!("{TOUR} {RING} {REVERSE_RING}");
    assert_eq!(solve_both_ways(&text).len(), 4);
    let program = parse(&text);
    assert!(
        program.warnings()[0]
            .message
            .starts_with("`stop(A)` is part")
    );
}
