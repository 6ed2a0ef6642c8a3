//! Tests of the rule engine against independent oracles.

mod against_clingo;
mod directives;
mod every_way;
mod explanations;
mod external_atoms;
mod flp;
mod incremental;
mod library;
mod many_rows;
mod naive;
mod policies;
mod propositional;
mod reals;
mod restoring;
mod round_trips;
mod semantics;
mod shared_explanations;
mod termination;
mod times;

use std::ops::ControlFlow;
use std::time::Duration;

use liitu_asp::{Budget, Engine, EngineBuilder, ParseOptions};
use liitu_testsuite::{Answer, MAX_MODELS, Verdict};

fn budget() -> Budget {
    Budget::default().with_time(Duration::from_secs(60))
}

fn builder(program: &str) -> EngineBuilder {
    let mut builder = Engine::builder();
    let parsed = builder.add_text("test.lp", program, &ParseOptions::default());
    parsed.unwrap_or_else(|error| panic!("{error}\n{program}"));
    builder
}

fn answers(engine: &mut Engine, limit: usize) -> Verdict {
    let mut answers = Vec::new();
    let result = engine.answer_sets(limit as u64, &budget(), |answer| {
        answers.push(Answer::new(
            answer.shown().iter().map(ToString::to_string),
            answer.costs(),
        ));
        ControlFlow::Continue(())
    });
    result.map_or_else(
        |error| Verdict::Refused(error.to_string()),
        |_| Verdict::of(answers),
    )
}

fn solve_built(builder: EngineBuilder) -> Verdict {
    match builder.build() {
        Ok(mut engine) => answers(&mut engine, MAX_MODELS + 1),
        Err(error) => Verdict::Refused(error.to_string()),
    }
}

fn solve(program: &str) -> Verdict {
    solve_built(builder(program))
}

/// Drops every line of `program` that it can while `fails` stays true.
fn shrink(program: &str, mut fails: impl FnMut(&str) -> bool) -> String {
    let mut lines: Vec<&str> = program.lines().collect();
    while let Some(needless) =
        (0..lines.len()).find(|&n| fails(&[&lines[..n], &lines[n + 1..]].concat().join("\n")))
    {
        lines.remove(needless);
    }
    lines.join("\n")
}
