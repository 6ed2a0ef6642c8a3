//! Random programs and timelines on real KPs. `LIITU_CASES` and `LIITU_SEED` choose the seeds.

use fastrand::Rng;
use liitu_testsuite::seeds;

use super::naive_evaluator::{Evaluator, Unsettled, triple};
use super::naive_parser::Value;
use super::rig::{Rig, Setting};
use super::timeline::{Case, Step};

/// Why a comparison has ended early.
enum Verdict {
    /// The rules oscillate at some moment, and so have no outcome from then on.
    Unsettled,
    Differs(String),
}

impl From<Unsettled> for Verdict {
    fn from(_: Unsettled) -> Self {
        Self::Unsettled
    }
}

impl From<String> for Verdict {
    fn from(complaint: String) -> Self {
        Self::Differs(complaint)
    }
}

fn lines(triples: impl IntoIterator<Item = Vec<Value>>) -> Vec<String> {
    let line = |triple: Vec<Value>| format!("{} {} {}", triple[0], triple[1], triple[2]);
    let mut lines: Vec<String> = triples.into_iter().map(line).collect();
    lines.sort();
    lines
}

fn expect(actual: Vec<String>, expected: Vec<String>, steps: usize) -> Result<(), String> {
    if actual == expected {
        return Ok(());
    }
    Err(format!(
        "after {steps} steps the space has\n  {actual:?}\nbut should have\n  {expected:?}"
    ))
}

/// Gives the naive evaluator the space's commits, and compares whenever the KP has caught up.
fn compare_with_evaluator(case: &Case, setting: Setting) -> Result<(), Verdict> {
    let mut rig = Rig::prepare(case, setting)?;
    let (snapshot, mut watch) = rig.watch();
    let mut evaluator = Evaluator::start(&case.rules, snapshot, case.start, case.tick_millis)?;
    let steps = [&[Step::Resume], &case.steps[..], &[Step::Resume]].concat();
    for (index, step) in steps.iter().enumerate() {
        rig.take(step)?;
        if rig.is_behind() {
            continue;
        }
        let settled = rig.settle();
        for commit in watch.catch_up(rig.seq()).unwrap().commits {
            evaluator.absorb(&commit)?;
        }
        evaluator.advance(rig.clock.now())?;
        settled?;
        let actual = lines(rig.outcome().iter().map(triple));
        expect(actual, lines(evaluator.outcome()), index)?;
    }
    Ok(())
}

/// Runs the case without its lapses beside the case itself, and compares the triples exactly.
fn compare_with_prompt_kp(case: &Case, setting: Setting) -> Result<(), Verdict> {
    let mut prompt = Rig::prepare(case, setting)?;
    let mut lagging = Rig::prepare(case, setting)?;
    let outcome = |rig: &Rig| {
        let quads = rig.outcome().into_iter().map(|it| it.quad);
        Vec::from_iter(quads.map(|it| format!("{} {} {}", it.subject, it.predicate, it.object)))
    };
    let steps = [&[Step::Resume], &case.steps[..], &[Step::Resume]].concat();
    for (index, step) in steps.iter().enumerate() {
        if !matches!(step, Step::Lapse(_)) {
            prompt.take(step)?;
        }
        match prompt.settle() {
            Err(complaint) if complaint.contains("settle") => return Err(Verdict::Unsettled),
            // A failed KP commits nothing, so the two differ until the rules have an answer set again.
            Err(complaint) if complaint.contains("no answer set") => {
                lagging.take(step)?;
                continue;
            }
            settled => settled?,
        }
        lagging.take(step)?;
        if !lagging.is_behind() {
            lagging.settle()?;
            expect(outcome(&lagging), outcome(&prompt), index)?;
        }
    }
    Ok(())
}

type Comparison = fn(&Case, Setting) -> Result<(), Verdict>;

/// Fails with a shrunk version of the first case that differs.
fn check(compare: Comparison, cases: impl Iterator<Item = (u64, Case, Setting)>) {
    let mut agreed = 0;
    let mut unsettled = 0;
    for (seed, case, setting) in cases {
        let mut complaint = match compare(&case, setting) {
            Ok(()) => {
                agreed += 1;
                continue;
            }
            Err(Verdict::Unsettled) => {
                unsettled += 1;
                continue;
            }
            Err(Verdict::Differs(complaint)) => complaint,
        };
        let case = case.shrink(|smaller| match compare(smaller, setting) {
            Err(Verdict::Differs(latest)) => {
                complaint = latest;
                true
            }
            _ => false,
        });
        panic!("LIITU_SEED={seed}, {setting:?}:\n\n{case}\n{complaint}");
    }
    println!("{agreed} cases agree, and {unsettled} agree until their rules oscillate");
    assert!(unsettled <= 2 + agreed / 3, "too many programs oscillate");
}

fn check_against_evaluator(setting: Setting, usual: u64) {
    let cases = seeds(usual).map(|seed| (seed, Case::generate(seed, false), setting));
    check(compare_with_evaluator, cases);
}

#[test]
fn random_timelines_end_as_the_naive_evaluator_says() {
    check_against_evaluator(Setting::Plain, 24);
}

#[test]
fn random_timelines_of_tagged_triples_end_as_the_naive_evaluator_says() {
    check_against_evaluator(Setting::Tagged, 8);
}

#[test]
fn random_timelines_under_policies_that_hide_nothing_end_as_the_naive_evaluator_says() {
    check_against_evaluator(Setting::UnderPolicies, 8);
}

#[test]
fn random_timelines_of_a_guest_end_as_the_naive_evaluator_says() {
    check_against_evaluator(Setting::AsGuest, 8);
}

#[test]
fn random_timelines_end_the_same_however_far_the_kp_lags() {
    let cases = seeds(16).map(|seed| {
        let mut random = Rng::with_seed(seed);
        let length = random.choice([2, 6, 1000]).unwrap();
        let case = Case::generate(seed, true).with_lapses(length, &mut random);
        let settings = [
            Setting::Plain,
            Setting::Plain,
            Setting::Tagged,
            Setting::UnderPolicies,
            Setting::AsGuest,
        ];
        (seed, case, random.choice(settings).unwrap())
    });
    check(compare_with_prompt_kp, cases);
}
