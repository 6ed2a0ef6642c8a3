//! The problems that Mellarkod's *Integrating ASP and CLP Systems* (2007) solves with reals and
//! defined predicates, by the numbers of its examples.

use super::{optimal, range};
use crate::builder;
use crate::semantics::shown;

const ERRANDS: &str = include_str!("../../../../examples/errands/errands.lp");
const FARES: &str = include_str!("../../../../examples/errands/fares.lp");

#[test]
fn the_cab_and_the_dentist_of_7_2_5_cost_exactly_264_75() {
    let within = |limit: u32| ERRANDS.replace("limit = 60", &format!("limit = {limit}")) + FARES;
    assert_eq!(
        shown(&within(55)),
        "arrive(atm,20) arrive(dentist,55) arrive(home,35) borrow needs(264.75)"
    );
    assert_eq!(range(&within(55), "needs"), "264.75..264.75");
    assert_eq!(range(&within(60), "needs"), "264.75..277");
    assert_eq!(shown(&within(45)), "UNSATISFIABLE");
    assert!(!shown(&within(60).replace("balance(160)", "balance(277)")).contains("borrow"));
}

#[test]
fn the_scholarship_of_7_2_6_goes_to_the_orphan_or_the_steadiest_of_the_best() {
    let program = "marks(greg,(1,42.35;2,88.2;3,56;4,99;5,70)).
        marks(jane,(1,70.5;2,75.5;3,76.25;4,67.3;5,66)). marks(adam,(1,95;2,25;3,89.9;4,47;5,92)).
        student(S) :- marks(S,_).
        #csort score(0.0..100.0). #mixed mean(student,score).
        &sum{ 5*mean(S); -M,N : marks(S,(N,M)) } = 0 :- student(S).
        average(S,A) :- student(S), A = #avg { M,N : marks(S,(N,M)) }.
        spread(S,V/4) :- average(S,A), V = #sum { (M-A)*(M-A),N : marks(S,(N,M)) }.
        {: ahead(A,_,B,_) <- A > B.  ahead(A,V,A,W) <- V < W. :}
        beaten(T) :- mean(S,A), spread(S,V), mean(T,B), spread(T,W), ahead(A,V,B,W).
        orphan(adam). officer(jack,adam).
        due(S) :- orphan(S), officer(P,S), not off_duty(P).
        award(S) :- due(S).
        award(S) :- student(S), not beaten(S), not due(_).
        #show award/1. #show mean/2. #show spread/2.";
    let found = shown(program);
    for atom in [
        "award(adam)",
        "mean(jane,71.11)",
        "mean(greg,71.11)",
        "mean(adam,69.78)",
    ] {
        assert!(found.contains(atom), "{found}");
    }
    for (student, deviation) in [("jane", 4.65543), ("greg", 23.0575), ("adam", 31.8542)] {
        let (_, rest) = found.split_once(&format!("spread({student},")).unwrap();
        let variance: f64 = rest.split(')').next().unwrap().parse().unwrap();
        assert!((variance.sqrt() - deviation).abs() < 1e-4, "{found}");
    }
    let awarded = |program: &str| {
        let found = shown(program);
        Vec::from_iter(found.split(' ').filter(|it| it.starts_with("award"))).join(" ")
    };
    let off_duty = format!("{program} off_duty(jack).");
    assert_eq!(awarded(program), "award(adam)");
    assert_eq!(awarded(&off_duty), "award(jane)");
    assert_eq!(awarded(&off_duty.replace("42.35", "42.5")), "award(greg)");
}

const TWO_TIMES: &str = "#csort c(0..100). #mixed at(q,c). q(a;b). #show p/2.";

#[test]
fn equal_times_of_3_2_2_relate_every_pair() {
    let program =
        format!("{TWO_TIMES} p(X,Y) :- at(X,S), at(Y,T), equal(S,T). {{: equal(S,T) <- S = T. :}}");
    assert_eq!(
        shown(&program),
        "p(a,a) p(a,b) p(b,a) p(b,b) | p(a,a) p(b,b)"
    );
}

#[test]
fn a_definition_of_4_1_1_reads_a_regular_atom() {
    let program = format!(
        "{TWO_TIMES} r(a). p(X,Y) :- at(X,S), at(Y,T), d(X,S,T). {{: d(X,S,T) <- not r(X), S > T. :}}"
    );
    assert_eq!(shown(&program), " | p(b,a)");
    assert_eq!(
        shown(&format!("{program} :- at(a,S), at(b,T), T <= S.")),
        "p(b,a)"
    );
    assert_eq!(shown(&format!("{program} :- at(a,S), at(b,T), T > S.")), "");
}

#[test]
fn the_negation_of_5_5_4_holds_where_every_definition_fails() {
    for x in [2.5, 3.0, 3.5, 5.0, 5.5] {
        for y in [4.0, 4.5, 14.0, 14.5] {
            let program = format!(
                "#csort r(#inf..#sup). #mixed at(r,r). :- at(X,_), X != {x}. :- at(_,Y), Y != {y}.
                {{: d(X,Y) <- X <= 3, Y > 4.  d(X,Y) <- X > 5, X + Y < 20. :}}
                outside :- at(X,Y), not d(X,Y). #show outside/0."
            );
            let is_outside = (x > 3.0 || y <= 4.0) && (x + y >= 20.0 || x <= 5.0);
            let expected = if is_outside { "outside" } else { "" };
            assert_eq!(shown(&program), expected, "{x} {y}");
        }
    }
}

#[test]
fn the_cycle_of_10_1_1_supports_nothing() {
    let program = "q(a;b). #csort time(0..1000). #mixed at(q,time). #show r/1.
        r(X) :- q(X), at(X,T), d(X,T). {: d(X,T) <- r(X), 3*T < 1000. :}";
    let (answers, _) = optimal(&mut builder(program).build().unwrap(), 0);
    assert_eq!(answers, [[""; 0]]);
}
