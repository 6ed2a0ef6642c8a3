//! The flags that `liitu solve` shares with clingo.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, ValueEnum};
use liitu_asp::{Budget, Consequences, Diagnostic, Projection, Selection, Severity};

const MAX_THREADS: usize = 64;

#[derive(Args)]
#[command(next_help_heading = "As in clingo")]
pub(super) struct ClingoFlags {
    /// 0 is text, 2 is JSON, and 3 is no output
    #[arg(long, value_name = "N", value_parser = outf, conflicts_with = "format")]
    pub outf: Option<Outf>,
    /// Print the atoms that are in some answer set (brave), or in all (cautious)
    #[arg(short, long, value_enum, value_name = "MODE", ignore_case = true)]
    enum_mode: Option<EnumMode>,
    /// Tell answer sets apart only by their shown atoms, or by those of #project
    #[arg(long, value_enum, value_name = "ATOMS", num_args = 0..=1, require_equals = true,
        default_missing_value = "auto")]
    project: Option<Project>,
    /// Print one optimum (opt), all optima (optN), any answer sets with their costs (enum), or
    /// without (ignore). Bounds on the costs may follow, as in enum,5,20
    #[arg(long, value_name = "MODE", value_parser = opt_mode)]
    opt_mode: Option<OptMode>,
    /// Like --timeout, but 0 is no limit
    #[arg(long, value_name = "SECONDS", value_parser = time_limit, conflicts_with = "timeout")]
    time_limit: Option<Duration>,
    /// Also print the time taken, and what the solver did
    #[arg(short, long, value_name = "LEVEL", num_args = 0..=1, require_equals = true,
        default_missing_value = "1")]
    stats: Option<u8>,
    /// Guess at random, in the same way for the same seed
    #[arg(long, value_name = "N")]
    seed: Option<u32>,
    /// How many threads a hard search may keep busy [default: 2]
    #[arg(short = 't', long, value_name = "N", value_parser = threads)]
    parallel_mode: Option<usize>,
    /// Switch warnings on or off: all, none, or a kind such as no-atom-undefined
    #[arg(short = 'W', long, value_name = "KIND", value_parser = warning_switch)]
    warn: Vec<WarningSwitch>,
    /// With 0, print only the atoms, the costs and the result
    #[arg(short = 'V', long, value_name = "LEVEL", num_args = 0..=1, require_equals = true,
        default_missing_value = "3")]
    verbose: Option<u32>,
    /// Exit with 10 if there is an answer set, 20 if there is none, and 30 if all were found or an
    /// optimum was proven
    #[arg(long)]
    pub clingo_exit_codes: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outf {
    Text,
    Json,
    Nothing,
}

/// The last three are clingo's ways to list all answer sets.
#[derive(Clone, Copy, ValueEnum)]
enum EnumMode {
    Brave,
    Cautious,
    Auto,
    Bt,
    Record,
}

#[derive(Clone, Copy, ValueEnum)]
enum Project {
    Auto,
    Show,
    #[value(name = "project")]
    Declared,
    No,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    OneOptimum,
    AllOptima,
    Enumerate,
    Ignore,
}

#[derive(Clone)]
struct OptMode {
    goal: Goal,
    bound: Vec<i64>,
}

/// Which answer sets to print something of.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Printed {
    #[default]
    All,
    Last,
    None,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Quiet {
    pub atoms: Printed,
    pub costs: Printed,
}

/// clingo's names, each with words of the warnings that it covers. All the rest are `other`.
const WARNINGS: [(&str, Option<&str>); 5] = [
    ("atom-undefined", Some("no rule or fact derives")),
    ("file-included", Some("is already included")),
    ("operation-undefined", Some("an operation is undefined")),
    ("global-variable", None),
    ("other", Some("")),
];

#[derive(Clone, Copy)]
struct WarningSwitch {
    /// `None` for all kinds.
    kind: Option<&'static str>,
    is_on: bool,
}

/// Which warnings to show.
#[derive(Default)]
pub(super) struct Warnings(Vec<WarningSwitch>);

impl Warnings {
    pub(super) fn admit(&self, diagnostic: &Diagnostic) -> bool {
        let covers = |words: &str| diagnostic.message.contains(words);
        let kind = WARNINGS.iter().find(|kind| kind.1.is_some_and(covers));
        let kind = kind.map(|kind| kind.0);
        let last = (self.0.iter()).rfind(|switch| switch.kind.is_none() || switch.kind == kind);
        diagnostic.severity != Severity::Warning || last.is_none_or(|switch| switch.is_on)
    }
}

impl ClingoFlags {
    /// `models` is the number of answer sets, if one was given.
    pub(super) fn selection(&self, models: Option<u64>) -> Selection {
        let mut selection = Selection::default();
        selection.limit = models.unwrap_or(1);
        selection.projection = match self.project {
            Some(Project::Auto) => Some(Projection::Automatic),
            Some(Project::Show) => Some(Projection::Shown),
            Some(Project::Declared) => Some(Projection::Declared),
            Some(Project::No) | None => None,
        };
        selection.consequences = match self.enum_mode {
            Some(EnumMode::Brave) => Some(Consequences::Brave),
            Some(EnumMode::Cautious) => Some(Consequences::Cautious),
            _ => None,
        };
        if let Some(OptMode { goal, bound }) = &self.opt_mode {
            selection.only_optimal = matches!(goal, Goal::OneOptimum | Goal::AllOptima);
            selection.limit_with_costs = match goal {
                Goal::OneOptimum => Some(1),
                _ => Some(models.unwrap_or(0)),
            };
            if *goal != Goal::Ignore {
                selection.bound.clone_from(bound);
            }
        }
        // Consequences are only right if nothing is left out.
        if selection.consequences.is_some() {
            selection.limit = 0;
            selection.limit_with_costs = None;
        }
        selection
    }

    pub(super) fn tune(&self, mut budget: Budget) -> Budget {
        if let Some(threads) = self.parallel_mode {
            budget = budget.with_threads(threads);
        }
        if let Some(seed) = self.seed {
            budget = budget.with_seed(seed);
        }
        budget
    }

    pub(super) fn time_limit(&self) -> Option<Duration> {
        self.time_limit.filter(|limit| !limit.is_zero())
    }

    pub(super) fn ignores_costs(&self) -> bool {
        (self.opt_mode.as_ref()).is_some_and(|mode| mode.goal == Goal::Ignore)
    }

    pub(super) fn wants_statistics(&self) -> bool {
        self.stats.is_some_and(|level| level > 0)
    }

    pub(super) fn is_terse(&self) -> bool {
        self.verbose == Some(0)
    }

    pub(super) fn warnings(&self) -> Warnings {
        Warnings(self.warn.clone())
    }
}

fn outf(text: &str) -> Result<Outf> {
    match text {
        "0" => Ok(Outf::Text),
        "2" => Ok(Outf::Json),
        "3" => Ok(Outf::Nothing),
        _ => bail!("use 0 for text, 2 for JSON or 3 for no output"),
    }
}

fn opt_mode(text: &str) -> Result<OptMode> {
    let mut parts = text.split(',');
    let goal = match &*parts.next().unwrap_or_default().to_lowercase() {
        "opt" => Goal::OneOptimum,
        "optn" => Goal::AllOptima,
        "enum" => Goal::Enumerate,
        "ignore" => Goal::Ignore,
        _ => bail!("use opt, optN, enum or ignore"),
    };
    let bound: Result<_, _> = parts.map(|part| part.trim().parse()).collect();
    let bound = bound.ok().context("each bound must be an integer")?;
    Ok(OptMode { goal, bound })
}

fn time_limit(text: &str) -> Result<Duration> {
    let seconds = text.parse().ok();
    let limit = seconds.and_then(|it| Duration::try_from_secs_f64(it).ok());
    limit.context("give a number of seconds, or 0 for no limit")
}

fn threads(text: &str) -> Result<usize> {
    let (count, mode) = text.split_once(',').unwrap_or((text, "compete"));
    ensure!(
        mode == "compete",
        "threads always compete, so give only their number"
    );
    let count = count.parse().ok();
    count
        .filter(|count| (1..=MAX_THREADS).contains(count))
        .with_context(|| format!("give a number from 1 to {MAX_THREADS}"))
}

/// clingo's third level is for calls of the solver, of which there is one.
pub(super) fn quiet(text: &str) -> Result<Quiet> {
    let level = |part| match part {
        "0" => Some(Printed::All),
        "1" => Some(Printed::Last),
        "2" => Some(Printed::None),
        _ => None,
    };
    let levels: Option<Vec<_>> = text.split(',').map(level).collect();
    match levels.unwrap_or_default()[..] {
        [atoms] => Ok(Quiet {
            atoms,
            costs: atoms,
        }),
        [atoms, costs] | [atoms, costs, _] => Ok(Quiet { atoms, costs }),
        _ => bail!("use 0 for all answer sets, 1 for the last or 2 for none"),
    }
}

fn warning_switch(text: &str) -> Result<WarningSwitch> {
    if text == "all" || text == "none" {
        let is_on = text == "all";
        return Ok(WarningSwitch { kind: None, is_on });
    }
    let name = text.strip_prefix("no-").unwrap_or(text);
    let names = WARNINGS.map(|kind| kind.0);
    let kind = names.into_iter().find(|&known| known == name);
    ensure!(
        kind.is_some(),
        "use all, none, or one of these, perhaps after `no-`: {}",
        names.join(", ")
    );
    let is_on = name == text;
    Ok(WarningSwitch { kind, is_on })
}
