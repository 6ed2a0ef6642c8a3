//! `liitu solve`.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use liitu_asp::{AnswerSet, Metaprogram};

use super::Sources;
use super::answers::{Answers, Format, Verdict};
use super::explain::Questions;
use super::policies::{Policies, show_rejections};
use super::ranges::Ranges;
use super::rules::Evaluation;
use crate::output;

/// A conflict is named only if solving took less than this, and naming it does too.
const CONFLICT_SEARCH: Duration = Duration::from_secs(1);

#[derive(Args)]
pub(crate) struct Solve {
    #[command(flatten)]
    evaluation: Evaluation,
    #[command(flatten)]
    policies: Policies,
    #[command(flatten)]
    questions: Questions,
    #[command(flatten)]
    ranges: Ranges,
    /// How many answer sets to print; 0 is all. With costs, only optimal ones count
    #[arg(short = 'n', long, value_name = "N", default_value_t = 1)]
    models: u64,
    /// Reify the rules, and evaluate them with std:metagrounder and std:metaevaluator
    #[arg(long, conflicts_with = "policy")]
    meta: bool,
    /// Use these files in place of those two; implies --meta
    #[arg(long, value_name = "FILE", conflicts_with = "policy")]
    metaprogram: Vec<PathBuf>,
    /// Print only the result, the counts, and any explanations and ranges
    #[arg(short, long)]
    quiet: bool,
    /// Text for people, or JSON in the shape of clingo's --outf=2
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Solve {
    pub(crate) fn run(self) -> Result<()> {
        let mut sources = Sources::default();
        let meta = self.meta || !self.metaprogram.is_empty();
        let mut engine = if meta {
            self.evaluation
                .meta_engine(&self.metaprogram, &mut sources)?
        } else {
            self.evaluation.engine(&self.policies, &mut sources)?
        };
        let mut answers = Answers::new(output::buffered(), self.format);
        let started = Instant::now();
        let mut found = 0;
        let mut costs = Vec::new();
        let mut objective = None;
        let mut written = Ok(());
        let summary = engine.answer_sets(self.models, &self.evaluation.budget(), |answer| {
            found += 1;
            answer.costs().clone_into(&mut costs);
            objective = answer.objective();
            written = self.write(answer, meta, &mut answers);
            match written {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            }
        });
        written?;
        sources.show(engine.warnings());
        show_rejections(&engine.rejections(), "warning", &sources);

        let verdict = Verdict {
            models: found,
            exhausted: summary.as_ref().is_ok_and(|summary| summary.exhausted),
            optimal: summary
                .as_ref()
                .ok()
                .filter(|it| it.optimizing)
                .map(|it| it.optimal),
            objective,
        };
        let mut ranges = Vec::new();
        let mut ranged = Ok(());
        if found > 0 && summary.is_ok() {
            let budget = self.evaluation.budget();
            let mut found = self.ranges.find(&mut engine, &budget);
            ranged = found.try_for_each(|range| range.map(|range| ranges.push(range)));
        }
        answers.finish(&verdict, &costs, &ranges)?;
        if verdict.optimal == Some(false) && found > 0 {
            output::note("warning: the time ran out, so a better answer set may exist");
        }
        let is_unsatisfiable = found == 0 && verdict.exhausted && !meta && !self.quiet;
        if is_unsatisfiable
            && started.elapsed() < CONFLICT_SEARCH
            && let budget = self.evaluation.budget().with_time(CONFLICT_SEARCH)
            && let Ok(Some(conflict)) = engine.conflict(&budget)
        {
            output::note(output::printable(&format!("no answer set; {conflict}")));
        }
        // The process is about to end, and freeing a large grounding takes time.
        std::mem::forget(engine);
        summary.map_err(|error| sources.blame(error)).and(ranged)
    }

    fn write(
        &self,
        answer: &mut AnswerSet<'_>,
        meta: bool,
        out: &mut Answers<impl Write>,
    ) -> Result<()> {
        let replies = self.questions.ask(answer, &self.evaluation.budget())?;
        if self.quiet && replies.is_empty() {
            return Ok(());
        }
        let mut atoms = if self.quiet {
            Vec::new()
        } else {
            answer.shown()
        };
        if meta {
            atoms = atoms.iter().map(Metaprogram::lower).collect();
        }
        Ok(out.write(&atoms, answer.costs(), &replies)?)
    }
}
