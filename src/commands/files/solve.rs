//! `liitu solve`.

use std::collections::HashSet;
use std::io::{self, BufRead, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use liitu_asp::{AnswerSet, Budget, Consequences, Effort, Engine, Extremum, Metaprogram, Symbol};

use super::Sources;
use super::answers::{Answers, Format, Statistics, Verdict};
use super::clingo_flags::{ClingoFlags, Outf, Printed, Quiet, quiet};
use super::explain::{Questions, Reply};
use super::policies::{Policies, show_rejections};
use super::ranges::Ranges;
use super::rules::Evaluation;
use crate::output::{self, Status};

/// A conflict is named only if solving took less than this, and naming it does too.
const CONFLICT_SEARCH: Duration = Duration::from_secs(1);
const WRONG_USAGE: u8 = 2;
/// clingo adds this to its exit status if it was stopped early.
const CLINGO_INTERRUPTED: u8 = 1;
const CLINGO_FAILED: u8 = 65;

#[derive(Args)]
#[command(mut_arg("files", |files| files.required(false).help(
    "Rule files, read as one program; without any, standard input. `std:…` is a standard program, \
     and a number stands for -n"
)))]
pub(crate) struct Solve {
    #[command(flatten)]
    evaluation: Evaluation,
    #[command(flatten)]
    policies: Policies,
    #[command(flatten)]
    questions: Questions,
    #[command(flatten)]
    ranges: Ranges,
    /// How many answer sets to print; 0 is all. With costs, only optimal ones count [default: 1]
    #[arg(short = 'n', long, value_name = "N")]
    models: Option<u64>,
    /// Reify the rules, and evaluate them with std:metagrounder and std:metaevaluator
    #[arg(long, conflicts_with = "policy")]
    meta: bool,
    /// Use these files in place of those two; implies --meta
    #[arg(long, value_name = "FILE", conflicts_with = "policy")]
    metaprogram: Vec<PathBuf>,
    /// Print only the result, the counts, and any explanations and ranges; with 1, also the last
    /// answer set
    #[arg(short, long, value_name = "LEVEL", value_parser = quiet, num_args = 0..=1,
        require_equals = true, default_missing_value = "2")]
    quiet: Option<Quiet>,
    /// Text for people, or JSON in the shape of clingo's --outf=2
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    clingo: ClingoFlags,
}

/// What is printed of the answer sets so far, or is kept until the last one is known.
struct Printer<'a> {
    solve: &'a Solve,
    answers: Answers<Box<dyn Write>>,
    consequences: Option<Consequences>,
    /// Whether each answer set has an objective of its own, since not only optimal ones are listed.
    has_own_objectives: bool,
    found: u64,
    atoms: Vec<Symbol>,
    costs: Vec<i64>,
    objective: Option<Extremum>,
    replies: Vec<Reply<'a>>,
}

impl Solve {
    pub(crate) fn run(mut self) -> Result<()> {
        self.take_clingos_arguments()?;
        let result = self.solve();
        match result {
            Err(error) if self.clingo.clingo_exit_codes => match output::report(&error) {
                1 if !error.is::<Status>() => Err(Status(CLINGO_FAILED).into()),
                status => Err(Status(status).into()),
            },
            result => result,
        }
    }

    /// A number among the files is the number of answer sets, unless a file has that name.
    fn take_clingos_arguments(&mut self) -> Result<()> {
        let wrong = |message: &str| {
            output::note(format!(
                "error: {message}\n  help: see `liitu solve --help`"
            ));
            Err(Status(WRONG_USAGE).into())
        };
        let number = |path: &Path| path.to_str()?.parse().ok().filter(|_| !path.is_file());
        let files = &mut self.evaluation.rules.files;
        let mut numbers: Vec<u64> = files.iter().filter_map(|path| number(path)).collect();
        numbers.extend(self.models);
        if numbers.len() > 1 {
            return wrong("the number of answer sets is given twice");
        }
        self.models = numbers.pop();
        files.retain(|path| number(path).is_none());
        if files.is_empty() {
            let mut input = io::stdin().lock();
            if input.is_terminal() {
                output::note("Reading rules from standard input, until Ctrl-D.");
            } else if input.fill_buf().is_ok_and(<[u8]>::is_empty) {
                return wrong("there are no rules: name a file, or pipe them to standard input");
            }
            files.push("-".into());
        }
        self.evaluation.timeout = self.evaluation.timeout.or(self.clingo.time_limit());
        Ok(())
    }

    fn is_meta(&self) -> bool {
        self.meta || !self.metaprogram.is_empty()
    }

    fn quiet(&self) -> Quiet {
        self.quiet.unwrap_or_default()
    }

    fn budget(&self) -> Budget {
        self.clingo.tune(self.evaluation.budget())
    }

    fn answers(&self) -> Answers<Box<dyn Write>> {
        let out: Box<dyn Write> = match self.clingo.outf {
            Some(Outf::Nothing) => Box::new(io::sink()),
            _ => Box::new(output::buffered()),
        };
        let format = match self.clingo.outf {
            Some(Outf::Json) => Format::Json,
            _ => self.format,
        };
        Answers::new(out, format, self.clingo.is_terse())
    }

    fn solve(&self) -> Result<()> {
        let started = Instant::now();
        let mut sources = Sources::showing(self.clingo.warnings());
        let mut engine = if self.is_meta() {
            self.evaluation
                .meta_engine(&self.metaprogram, &mut sources)?
        } else {
            self.evaluation.engine(&self.policies, &mut sources)?
        };
        let selection = self.clingo.selection(self.models);
        let mut printer = Printer {
            solve: self,
            answers: self.answers(),
            consequences: selection.consequences,
            has_own_objectives: !selection.only_optimal && selection.consequences.is_none(),
            found: 0,
            atoms: Vec::new(),
            costs: Vec::new(),
            objective: None,
            replies: Vec::new(),
        };
        let effort = Arc::<Effort>::default();
        let mut budget = self.budget();
        if self.clingo.wants_statistics() {
            budget = budget.with_effort(effort.clone());
        }
        let solving = Instant::now();
        let mut written = Ok(());
        let summary = engine.select_answer_sets(&selection, &budget, |answer| {
            written = printer.take(answer);
            match written {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            }
        });
        let solving = solving.elapsed();
        written?;
        printer.write_last()?;
        sources.show(engine.warnings());
        show_rejections(&engine.rejections(), "warning", &sources);

        let known = summary.as_ref().ok();
        let verdict = Verdict {
            models: printer.found,
            exhausted: known.is_some_and(|summary| summary.exhausted),
            optimal: known.filter(|it| it.optimizing).map(|it| it.optimal),
            costs: printer.costs,
            objective: printer.objective,
            consequences: (selection.consequences.filter(|_| printer.found > 0))
                .map(|kind| (kind, printer.atoms.len())),
        };
        let mut ranges = Vec::new();
        let mut ranged = Ok(());
        if verdict.models > 0 && summary.is_ok() {
            let budget = self.budget();
            let mut found = self.ranges.find(&mut engine, &budget);
            ranged = found.try_for_each(|range| range.map(|range| ranges.push(range)));
        }
        let is_late = match &summary {
            Ok(summary) => summary.timed_out,
            Err(error) => is_out_of_time(error),
        };
        // The process is about to end, and freeing a large grounding takes time. But a search that
        // was cut short still has threads, and has not counted its work.
        let mut engine = (!is_late).then(|| std::mem::ManuallyDrop::new(engine));
        let statistics = self.clingo.wants_statistics().then(|| Statistics {
            total: started.elapsed(),
            solving,
            effort: &effort,
        });
        (printer.answers).finish(&verdict, &ranges, statistics.as_ref())?;
        if verdict.optimal == Some(false) && verdict.models > 0 {
            output::note("warning: the time ran out, so a better answer set may exist");
        } else if verdict.consequences.is_some() && !verdict.exhausted {
            output::note(
                "warning: the search was cut short, so these are not yet the consequences",
            );
        }
        if let Some(engine) = &mut engine
            && verdict.models == 0
            && verdict.exhausted
            && selection.bound.is_empty()
            && solving < CONFLICT_SEARCH
        {
            self.name_conflict(engine);
        }
        let result = summary.map_err(|error| sources.blame(error)).and(ranged);
        match result {
            _ if !self.clingo.clingo_exit_codes => result,
            Err(_) if !is_late => result,
            _ => {
                let _ = result.map_err(|error| output::report(&error));
                let interrupted = CLINGO_INTERRUPTED * u8::from(is_late);
                Err(Status(verdict.clingo_status() + interrupted).into())
            }
        }
    }

    fn name_conflict(&self, engine: &mut Engine) {
        let is_wanted = !self.is_meta() && self.quiet().atoms != Printed::None;
        if is_wanted
            && let Ok(Some(conflict)) = engine.conflict(&self.budget().with_time(CONFLICT_SEARCH))
        {
            output::note(output::printable(&format!("no answer set; {conflict}")));
        }
    }
}

fn is_out_of_time(error: &liitu_asp::Error) -> bool {
    matches!(
        error,
        liitu_asp::Error::Exhausted {
            limit: liitu_asp::Limit::Time(_),
            ..
        }
    )
}

impl Printer<'_> {
    fn waits_for_last(&self) -> bool {
        self.consequences.is_some() || self.solve.quiet().atoms == Printed::Last
    }

    fn take(&mut self, answer: &mut AnswerSet<'_>) -> Result<()> {
        let solve = self.solve;
        self.found += 1;
        if !solve.clingo.ignores_costs() {
            answer.costs().clone_into(&mut self.costs);
            self.objective = answer.objective();
        }
        self.replies = solve.questions.ask(answer, &solve.budget())?;
        if solve.quiet().atoms != Printed::None || self.consequences.is_some() {
            let mut atoms = answer.shown();
            if solve.is_meta() {
                atoms = atoms.iter().map(Metaprogram::lower).collect();
            }
            self.combine(atoms);
        }
        if !self.waits_for_last() {
            self.write(self.found)?;
        }
        Ok(())
    }

    fn combine(&mut self, atoms: Vec<Symbol>) {
        match self.consequences.filter(|_| self.found > 1) {
            None => self.atoms = atoms,
            Some(Consequences::Brave) => {
                let known: HashSet<_> = self.atoms.iter().collect();
                let new = Vec::from_iter(atoms.into_iter().filter(|atom| !known.contains(atom)));
                self.atoms.extend(new);
            }
            Some(_) => {
                let holding: HashSet<_> = atoms.iter().collect();
                self.atoms.retain(|atom| holding.contains(atom));
            }
        }
    }

    fn write_last(&mut self) -> io::Result<()> {
        match self.waits_for_last() && self.found > 0 {
            true => self.write(self.found),
            false => Ok(()),
        }
    }

    fn write(&mut self, number: u64) -> io::Result<()> {
        let quiet = self.solve.quiet();
        if quiet.atoms == Printed::None {
            return match self.replies.is_empty() {
                true => Ok(()),
                false => self
                    .answers
                    .write(number, &[], &self.costs, None, &self.replies),
            };
        }
        let costs = match quiet.costs {
            Printed::None => &[],
            _ => &self.costs[..],
        };
        let objective = match quiet.costs {
            Printed::None => None,
            _ if self.has_own_objectives => self.objective.as_ref(),
            _ => None,
        };
        self.answers
            .write(number, &self.atoms, costs, objective, &self.replies)
    }
}
