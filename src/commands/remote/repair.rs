//! `liitu repair`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use liitu_asp::{ParseOptions, Program};
use liitu_kp_runtime::repair::{self, Constraints, Request};
use liitu_kp_runtime::rule_prefixes;
use liitu_protocol::{Prefixes, Quad, Seq};
use oxrdfio::{RdfFormat, RdfParser};
use tokio::task::spawn_blocking;

use super::{Target, repair_report};
use crate::commands::files::{RdfFormatOption, Sources};
use crate::output::{self, Format};

#[derive(Args)]
pub(crate) struct Repair {
    /// Triples to insert: Turtle with the space's prefixes, an RDF file, or `-` for standard input
    #[arg(long, value_name = "TRIPLES|FILE")]
    insert: Vec<String>,
    /// Triples to delete, given likewise. With no change, the space is repaired as it stands
    #[arg(long, value_name = "TRIPLES|FILE")]
    delete: Vec<String>,
    /// A file of integrity constraints. Repeat it for each, and name std:rdfs to keep the default
    #[arg(long, value_name = "FILE", default_value = "std:rdfs")]
    constraints: Vec<PathBuf>,
    /// Commit the change and its side effects, instead of only showing them
    #[arg(long)]
    commit: bool,
    /// Refuse if what the constraints concern has changed after this commit, which a preview names
    #[arg(long, value_name = "SEQ", requires = "commit")]
    if_unchanged_since: Option<u64>,
    /// If the time runs out, commit the best repair so far
    #[arg(long, requires = "commit")]
    accept_unproven: bool,
    /// Print the repair program for `solve` or a KP, and contact no server
    #[arg(long, conflicts_with_all = ["insert", "delete", "commit", "format"])]
    print_rules: bool,
    /// The time for grounding and solving
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
    timeout: f64,
    /// The limit of the grounding's estimated size
    #[arg(long, value_name = "MIB", default_value_t = 4096)]
    memory_limit: u32,
    #[command(flatten)]
    syntax: RdfFormatOption,
    /// A table, or {"seq", "feasible", "side_effects", "obstacles", "timed_out", "committed"}
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

impl Repair {
    pub(crate) async fn run(self) -> Result<()> {
        let mut sources = Sources::default();
        if self.print_rules {
            let constraints = self.read_constraints(&mut sources, &Prefixes::default())?;
            return Ok(output::print(constraints.rules())?);
        }
        let prefixes = self.target.prefixes().await?;
        let constraints = self.read_constraints(&mut sources, &prefixes)?;
        let mut request = Request::default();
        request.insert = self.read_triples(&self.insert, &prefixes)?;
        request.delete = self.read_triples(&self.delete, &prefixes)?;
        request.budget.seconds = self.timeout;
        request.budget.memory_mib = self.memory_limit;
        request.if_unchanged_since = self.if_unchanged_since.map(Seq);
        request.accept_unproven = self.accept_unproven;

        let client = self.target.join(self.target.publisher.clone()).await?;
        let space = client.blocking();
        let act = match self.commit {
            true => repair::commit,
            false => repair::preview,
        };
        let outcome = spawn_blocking(move || act(&space, &constraints, &request)).await??;

        sources.show(&outcome.warnings);
        let printed = match self.format {
            Format::Text => repair_report::print_text(&outcome, &prefixes),
            Format::Json => repair_report::print_json(&outcome),
        };
        if !outcome.feasible {
            bail!(repair_report::infeasibility(&outcome, &prefixes));
        }
        ensure!(
            !self.commit || outcome.receipt.is_some(),
            "nothing was committed: the time ran out before this repair was proven the least \
             severe; raise --timeout, or pass --accept-unproven"
        );
        printed
    }

    fn read_constraints(&self, sources: &mut Sources, prefixes: &Prefixes) -> Result<Constraints> {
        let options = ParseOptions::default().prefixes(rule_prefixes(prefixes));
        let mut files = Vec::new();
        for path in &self.constraints {
            let (name, text) = sources.read(path)?;
            let program = sources.accept(Program::parse(&name, &text, &options))?;
            files.push((name, program));
        }
        let constraints = Constraints::new(&files)?;
        sources.show(constraints.warnings());
        Ok(constraints)
    }

    fn read_triples(&self, arguments: &[String], prefixes: &Prefixes) -> Result<Vec<Quad>> {
        let mut quads = Vec::new();
        for argument in arguments {
            let path = Path::new(argument);
            let is_inline = argument.contains(char::is_whitespace) && !path.is_file();
            let (name, mut text, syntax) = if is_inline {
                let triples = argument.trim_end().trim_end_matches('.');
                let name = format!("{argument:?}");
                (name, format!("{triples}\n."), RdfFormat::Turtle)
            } else {
                let (name, text) = Sources::default().read(path)?;
                (name, text, self.syntax.of(path)?)
            };
            // On the first line, the declarations leave the numbers of lines as they are.
            if matches!(syntax, RdfFormat::Turtle | RdfFormat::TriG) {
                let declare = |(prefix, iri)| format!("@prefix {prefix}: <{iri}> . ");
                text.insert_str(0, &prefixes.iter().map(declare).collect::<String>());
            }
            for quad in RdfParser::from_format(syntax).for_slice(&text) {
                let quad = quad.with_context(|| format!("{name} is not valid {syntax}"))?;
                ensure!(
                    quad.graph_name.is_default_graph(),
                    "{name} has triples in a named graph, and a repair changes only the default one"
                );
                let subject = oxrdf::Term::from(quad.subject).into();
                let predicate = oxrdf::Term::from(quad.predicate).into();
                quads.push(Quad::new(subject, predicate, quad.object.into()));
            }
        }
        Ok(quads)
    }
}
