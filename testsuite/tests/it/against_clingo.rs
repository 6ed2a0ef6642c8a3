use liitu_testsuite::{Generator, Oracle, Verdict, seeds};

use crate::{answers, builder, shrink, solve};

/// Programs, as they shrink, on which clingo takes comparisons of function terms for bounds on
/// integers. The semantics tests hold their right answers.
const CLINGO_ERRS_ON: [&str; 2] = [
    "b :- (V1,1) = (f(2,x),1); -V1 >= V1 > 2; q(2) : a, not r(V1,V1).",
    "b.\nb : e(2*V201,V202), d(2*V203), (2;0) = V204 :- p(V101) : b, 0 < V101 <= 1, f(V101,V101) > V101; not p(_); b.",
];

/// Whether we disagree with clingo; `None` if it gives nothing to compare with.
fn disagrees(program: &str, oracle: &mut Oracle) -> Option<bool> {
    let ours = solve(program);
    let expected = match oracle.solve(program) {
        Verdict::Refused(_) | Verdict::Unknown => return None,
        // clingo's integers wrap at 32 bits, where ours go on to 64 and then refuse.
        _ if matches!(&ours, Verdict::Refused(reason) if reason.contains("overflow")) => {
            return None;
        }
        expected => expected,
    };
    let Verdict::Answers(all) = &expected else {
        return Some(ours != expected);
    };
    // Asking for one answer set takes another path, through the components.
    let one_is_among_all = || match answers(&mut builder(program).build().unwrap(), 1) {
        Verdict::Answers(one) => {
            one.len() == all.len().min(1) && one.iter().all(|answer| all.contains(answer))
        }
        _ => false,
    };
    Some(ours != expected || !one_is_among_all())
}

#[test]
fn generated_programs_have_clingos_answer_sets_and_costs() {
    let mut oracle = Oracle::start();
    let (mut skipped, mut failures) = (0, 0);
    let seeds = seeds(4000);
    for seed in seeds.clone() {
        let program = Generator::new(seed).program();
        match disagrees(&program, &mut oracle) {
            None => skipped += 1,
            Some(false) => {}
            Some(true) => {
                let small = shrink(&program, |smaller| {
                    disagrees(smaller, &mut oracle) == Some(true)
                });
                if CLINGO_ERRS_ON.contains(&small.as_str()) {
                    skipped += 1;
                    continue;
                }
                let (ours, theirs) = (
                    format!("{:?}", solve(&small)),
                    format!("{:?}", oracle.solve(&small)),
                );
                eprintln!(
                    "seed {seed}:\n{small}\n  liitu:  {ours:.400}\n  clingo: {theirs:.400}\n"
                );
                failures += 1;
                assert!(failures < 12, "too many programs differ");
            }
        }
    }
    eprintln!(
        "{skipped} of {} programs had nothing to compare with",
        seeds.clone().count()
    );
    assert_eq!(failures, 0);
    assert!(
        skipped <= seeds.count() / 50,
        "{skipped} programs were not compared"
    );
}
