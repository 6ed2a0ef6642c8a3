//! `liitu ground`, `reify`, `dereify` and `check`.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use liitu_asp::{Budget, Diagnostic, Engine, Error, Program, Slips, Termination, Usage};
use oxrdf::{NamedNode, Quad};
use serde_json::json;

use super::policies::{Policies, show_rejections};
use super::rules::{Evaluation, Rules};
use super::{RdfFormatOption, Sources, file_name, read_bytes};
use crate::output::{self, Format, Reported};

const SAFETY: &str = "std:safety";
/// Facts are judged at the start of a run, and `check` needs no more of it than that.
const FACT_REVIEW: Duration = Duration::from_secs(2);

#[derive(Args)]
pub(crate) struct Ground {
    #[command(flatten)]
    evaluation: Evaluation,
    /// The form of the ground program
    #[arg(long, value_enum, default_value = "text")]
    format: GroundFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum GroundFormat {
    /// Rules without variables
    Text,
    /// Facts that describe those rules
    Reified,
    /// The input format of clasp
    Aspif,
}

impl Ground {
    pub(crate) fn run(self) -> Result<()> {
        let mut sources = Sources::default();
        let mut engine = self.evaluation.engine(&Policies::default(), &mut sources)?;
        let ground = engine.ground(&self.evaluation.budget());
        sources.show(engine.warnings());
        let ground = ground.map_err(|error| sources.blame(error))?;
        let mut out = output::buffered();
        match self.format {
            GroundFormat::Text => write!(out, "{}", ground.to_program())?,
            GroundFormat::Reified => write!(out, "{}", ground.to_program().to_facts())?,
            GroundFormat::Aspif => ground.write_aspif(&mut out)?,
        }
        Ok(out.flush()?)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum ReifiedFormat {
    /// Facts, for metaprograms
    Facts,
    /// RDF in the `rule:` vocabulary, as a space keeps it
    Turtle,
}

#[derive(Args)]
pub(crate) struct Reify {
    #[command(flatten)]
    rules: Rules,
    /// The reified form
    #[arg(long, value_enum, default_value = "facts")]
    format: ReifiedFormat,
    /// The IRI of the program, in Turtle
    #[arg(long, value_name = "IRI", default_value = "urn:liitu:program:main")]
    #[arg(value_parser = |iri: &str| NamedNode::new(iri))]
    base: NamedNode,
}

impl Reify {
    pub(crate) fn run(self) -> Result<()> {
        let mut sources = Sources::default();
        let program = self.rules.parse(&mut sources)?;
        sources.show(program.warnings());
        Ok(output::print(match self.format {
            ReifiedFormat::Facts => program.to_facts(),
            ReifiedFormat::Turtle => program.to_turtle(self.base.as_ref()),
        })?)
    }
}

#[derive(Args)]
pub(crate) struct Dereify {
    /// A reified program; `-` is standard input
    file: PathBuf,
    /// Its form [default: turtle if it starts as Turtle or N-Triples does, otherwise facts]
    #[arg(long, value_enum)]
    format: Option<ReifiedFormat>,
}

impl Dereify {
    pub(crate) fn run(self) -> Result<()> {
        let mut sources = Sources::default();
        let (name, text) = sources.read(&self.file)?;
        let program = match self.format.unwrap_or_else(|| recognize(&text)) {
            ReifiedFormat::Facts => Program::from_facts(&name, &text),
            ReifiedFormat::Turtle => Program::from_turtle(&name, &text),
        };
        Ok(output::print(sources.accept(program)?)?)
    }
}

/// No fact starts as a Turtle statement does. A `#` starts a comment in one form and a directive
/// in the other, so such lines decide nothing.
fn recognize(text: &str) -> ReifiedFormat {
    let mut lines = text.lines().map(str::trim_start);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with('#'));
    let word = first
        .and_then(|line| line.split_whitespace().next())
        .unwrap_or_default();
    let is_directive = ["prefix", "base"]
        .iter()
        .any(|it| word.eq_ignore_ascii_case(it));
    if is_directive || word.starts_with(['@', '<', '[']) || word.starts_with("_:") {
        ReifiedFormat::Turtle
    } else {
        ReifiedFormat::Facts
    }
}

#[derive(Args)]
pub(crate) struct Check {
    #[command(flatten)]
    rules: Rules,
    #[command(flatten)]
    policies: Policies,
    /// The files are all the programs of a KP, so warn if they derive no action
    #[arg(long)]
    kp: bool,
    /// An RDF file like the space, in which to look for misspelled properties and for values that
    /// are no numbers
    #[arg(long, value_name = "RDF")]
    data: Vec<PathBuf>,
    #[command(flatten)]
    rdf_format: RdfFormatOption,
    /// Text on standard error, or {"ok", "diagnostics", "termination"} on standard output
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Check {
    pub(crate) fn run(self) -> Result<()> {
        if self.format == Format::Text {
            if let Some(criterion) = self.check(&mut Sources::default())? {
                output::note(format_args!("grounding ends: {criterion}"));
            }
            return Ok(());
        }
        let mut sources = Sources::gathering();
        let verdict = self.check(&mut sources);
        if verdict.as_ref().is_err_and(|error| !error.is::<Reported>()) {
            return verdict.map(drop);
        }
        let mut report = json!({"ok": verdict.is_ok(), "diagnostics": sources.into_gathered()});
        if let Ok(Some(criterion)) = &verdict {
            report["termination"] = criterion.to_string().into();
        }
        let printed = output::print_line(format_args!("{report:#}"));
        verdict.and(printed.map_err(Into::into))
    }

    /// Gives the criterion by which grounding ends, if the program needs one.
    fn check(mut self, sources: &mut Sources) -> Result<Option<Termination>> {
        let program = self.rules.parse(sources)?;
        let builder = || {
            let mut builder = Engine::builder();
            builder.add_program(&program);
            builder
        };
        // The engine goes first, since it can point at an unsafe variable's column.
        let engine = sources.accept(builder().build())?;
        sources.show(engine.warnings());
        let termination = sources.accept(engine.check_termination().map_err(Into::into));
        drop(engine);

        let has_settings = !self.policies.policy.is_empty();
        if !self.policies.policy.iter().any(|policy| policy == SAFETY) {
            self.policies.policy.push(SAFETY.into());
        }
        let mut governed = builder();
        let policies = self.policies.apply(&mut governed, sources)?;
        sources.show(&self.slips(&program, &policies)?);
        let mut engine = sources.accept(governed.build())?;
        if has_settings
            && let Err(error @ Error::Program(_)) =
                engine.update(&Budget::default().with_time(FACT_REVIEW))
        {
            return Err(sources.blame(error));
        }
        let rejections = engine.rejections();
        show_rejections(&rejections, "error", sources);
        if rejections.is_empty() {
            Ok(Some(termination?).filter(|&it| it != Termination::NoNewValues))
        } else {
            Err(Reported.into())
        }
    }

    fn slips(&self, program: &Program, policies: &[Program]) -> Result<Vec<Diagnostic>> {
        let mut usage = Usage::default();
        usage.is_kp = self.kp;
        usage.policies = Some(policies.iter().collect());
        let mut slips = Slips::find([program], usage);
        let mut properties = BTreeSet::new();
        for path in &self.data {
            let name = file_name(path);
            let media_type = self.rdf_format.of(path)?.media_type();
            let observe = |quad: Quad| {
                if quad.graph_name.is_default_graph() {
                    let subject = quad.subject.as_ref().into();
                    let triple = [
                        subject,
                        quad.predicate.as_ref().into(),
                        quad.object.as_ref(),
                    ];
                    slips.comparisons.observe(triple, &name, true);
                    properties.insert(quad.predicate.into_string());
                }
            };
            liitu_sib::read_rdf(&read_bytes(path)?, media_type, observe)
                .context(file_name(path))?;
        }
        let present = properties.iter().map(String::as_str);
        slips
            .warnings
            .extend(slips.properties.missing_from(present));
        slips.warnings.extend(slips.comparisons.warnings(true));
        Ok(slips.warnings)
    }
}
