//! The arguments that say which rules and data to evaluate, and within what budget.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use liitu_asp::{
    Budget, Dialect, Engine, EngineBuilder, Error, Metaprogram, ParseOptions, Program,
};

use super::Sources;
use super::data::{Data, Wanted};
use super::policies::Policies;

#[derive(Args)]
pub(crate) struct Rules {
    /// Rule files, read as one program; `-` is standard input, and `std:…` a standard program
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The syntax of files without a `%@dialect` line: clingo or lparse
    #[arg(long, default_value_t)]
    dialect: Dialect,
}

impl Rules {
    pub(crate) fn parse(&self, sources: &mut Sources) -> Result<Program> {
        sources.parse(&self.files, &self.options())
    }

    /// Streams the files into an engine, which keeps no syntax tree of their facts.
    pub(crate) fn stream(&self, sources: &mut Sources) -> Result<EngineBuilder> {
        let mut builder = Engine::builder();
        for path in &self.files {
            let (name, text) = sources.read(path)?;
            let options = sources.options_for(&name, &self.options());
            sources.accept(builder.add_text(&name, &text, &options))?;
        }
        Ok(builder)
    }

    fn options(&self) -> ParseOptions {
        ParseOptions::default()
            .dialect(self.dialect)
            .allow_includes(true)
    }
}

#[derive(Args)]
pub(crate) struct Evaluation {
    #[command(flatten)]
    pub rules: Rules,
    /// Give a constant a value, in place of its #const
    #[arg(short = 'c', long = "const", value_name = "NAME=VALUE")]
    constants: Vec<String>,
    #[command(flatten)]
    data: Data,
    /// Stop grounding and solving after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// The memory that grounding may use, in mebibytes [default: 4096]
    #[arg(long, value_name = "MIB")]
    memory_limit: Option<usize>,
}

impl Evaluation {
    /// An engine that has the rules, the constants and the data.
    pub(crate) fn engine(&self, policies: &Policies, sources: &mut Sources) -> Result<Engine> {
        let data = self.data.open(sources)?;
        let mut builder = self.rules.stream(sources)?;
        policies.apply(&mut builder, sources)?;
        let mut engine = self.build(builder, sources)?;
        data.read(&Wanted::by(&engine), |fact, source| {
            engine.insert(&fact, source);
        })?;
        // Rules over time are shown in the last round of their first moment.
        if engine.knows_time() {
            match engine.settle(&self.budget()) {
                Ok(()) | Err(Error::NoAnswerSet { .. }) => {}
                Err(error) => return Err(sources.blame(error)),
            }
        }
        Ok(engine)
    }

    /// An engine that evaluates the reified rules with the metaprogram in `files`, or with the
    /// standard one if there are none.
    pub(crate) fn meta_engine(&self, files: &[PathBuf], sources: &mut Sources) -> Result<Engine> {
        let options = ParseOptions::default().allow_includes(true);
        let metaprogram = match files {
            [] => Metaprogram::standard(),
            _ => Metaprogram::new(sources.parse(files, &options)?),
        };
        let data = self.data.open(sources)?;
        let object = self.rules.parse(sources)?;
        let mut native = self.build(builder_of(&object), sources)?;
        sources.show(native.warnings());

        let constants: Vec<&str> = self.constants.iter().map(String::as_str).collect();
        let applied = sources.accept(metaprogram.apply(&object, &constants))?;
        let mut engine = sources.accept(builder_of(&applied).build())?;
        let mut facts = Vec::new();
        data.read(&Wanted::by(&native), |fact, source| {
            native.insert(&fact, source);
            facts.push((fact, source.clone()));
        })?;
        for (fact, source) in facts.iter().filter(|(fact, _)| !native.hides(fact)) {
            engine.insert(&Metaprogram::lift(fact), source);
        }
        Ok(engine)
    }

    pub(crate) fn budget(&self) -> Budget {
        let mut budget = Budget::default();
        if let Some(time) = self.timeout {
            budget = budget.with_time(time);
        }
        if let Some(mebibytes) = self.memory_limit {
            budget = budget.with_memory(mebibytes.saturating_mul(1 << 20));
        }
        budget
    }

    fn build(&self, mut builder: EngineBuilder, sources: &Sources) -> Result<Engine> {
        for constant in &self.constants {
            sources.accept(builder.define(constant))?;
        }
        sources.accept(builder.build())
    }
}

fn builder_of(program: &Program) -> EngineBuilder {
    let mut builder = Engine::builder();
    builder.add_program(program);
    builder
}

fn seconds(text: &str) -> Result<Duration> {
    let duration = text
        .parse()
        .ok()
        .and_then(|it| Duration::try_from_secs_f64(it).ok());
    duration
        .filter(|it| !it.is_zero())
        .context("give a number of seconds above 0")
}
