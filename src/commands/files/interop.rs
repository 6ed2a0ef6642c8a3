//! `liitu interop`: reifies two programs, and prints what `std:interop` derives about them.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use liitu_asp::{Budget, Dialect, Engine, ParseOptions, Prefixes, Program, Source, Symbol};
use serde::Serialize;

use super::Sources;
use super::answers::Format;
use crate::output;

#[derive(Args)]
pub(crate) struct Interop {
    /// One party's rules
    #[arg(value_name = "A")]
    first: PathBuf,
    /// The other party's rules
    #[arg(value_name = "B")]
    second: PathBuf,
    /// Predicates or properties that are messages, besides those that `interface/1` facts name
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    interface: Vec<String>,
    /// The syntax of files without a `%@dialect` line: clingo or lparse
    #[arg(long, default_value_t)]
    dialect: Dialect,
    /// Exit with status 1 if anything is found
    #[arg(long)]
    strict: bool,
    /// Text for people, or JSON
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Interop {
    pub(crate) fn run(self) -> Result<()> {
        let mut sources = Sources::default();
        let facts = self.facts(&mut sources)?;
        let metarules = sources.parse(&[Path::new("std:interop")], &ParseOptions::default())?;
        let mut builder = Engine::builder();
        builder.add_program(&metarules);
        let mut engine = sources.accept(builder.build())?;
        let source = Source::new("reified", Vec::new());
        facts.iter().for_each(|fact| engine.insert(fact, &source));

        let mut findings = Findings::default();
        engine.answer_sets(1, &Budget::default(), |answer| {
            findings = Findings::of(&answer.shown());
            ControlFlow::Break(())
        })?;
        match self.format {
            Format::Text => output::print(output::printable(&findings.to_string()))?,
            Format::Json => output::print_line(serde_json::to_string_pretty(&findings)?)?,
        }
        ensure!(
            findings.compatible || !self.strict,
            "the programs do not fit"
        );
        Ok(())
    }

    /// What `std:interop` reads.
    fn facts(&self, sources: &mut Sources) -> Result<Vec<Symbol>> {
        let options = ParseOptions::default().dialect(self.dialect);
        let options = options.allow_includes(true);
        let mut both = Program::default();
        let mut parties = Vec::new();
        for (path, copy) in [(&self.first, ""), (&self.second, " (second)")] {
            let program = sources.parse(&[path], &options)?;
            ensure!(!program.is_empty(), "{} has no rules", path.display());
            let copy = if self.first == self.second { copy } else { "" };
            let name = Symbol::String(format!("{}{copy}", path.display()).into());
            parties.extend(std::iter::repeat_n(name, program.len()));
            both.append(program);
        }

        let mut facts = Vec::new();
        let mut parties = parties.into_iter();
        let reified = both.to_facts();
        let lines = reified.lines().filter(|line| !line.starts_with('%'));
        for fact in lines.filter_map(|line| line.strip_suffix('.')) {
            let fact: Symbol = sources.accept(fact.parse())?;
            facts.extend(annotation(&fact, &mut parties));
            facts.push(fact);
        }
        for name in &self.interface {
            facts.push(Symbol::function("interface", [message_name(name)?]));
        }
        Ok(facts)
    }
}

/// What a reified fact implies and rules cannot work out. Statements come in order.
fn annotation(fact: &Symbol, parties: &mut impl Iterator<Item = Symbol>) -> Option<Symbol> {
    Some(match fact.as_function()? {
        ("hasrule", [Symbol::Integer(1), statement]) => {
            Symbol::function("party", [statement.clone(), parties.next()?])
        }
        ("cnst", [term, Symbol::String(text)]) => {
            let value = match text.parse().ok()? {
                Symbol::Function(_) => Symbol::String(text.clone()),
                value => value,
            };
            Symbol::function("termvalue", [term.clone(), value])
        }
        ("pred", [_, name @ Symbol::Iri(_)]) => Symbol::function("iri", [name.clone()]),
        _ => return None,
    })
}

fn message_name(name: &str) -> Result<Symbol> {
    if !name.contains(':') {
        return Ok(Symbol::String(name.into()));
    }
    let property = liitu_protocol::Prefixes::default().resolve(name);
    Ok(property.context("--interface")?.as_rdf().into())
}

#[derive(Default, Serialize)]
struct Findings {
    compatible: bool,
    /// Whether no interface was declared.
    inferred: bool,
    messages: Vec<String>,
    unreceived: Vec<Unreceived>,
    unsent: Vec<Finding>,
    stuck: Vec<Finding>,
    /// By party.
    timelines: BTreeMap<String, Vec<[String; 3]>>,
}

#[derive(Serialize)]
struct Finding {
    /// Who sends the message or, if it is unsent, expects it.
    party: String,
    message: String,
}

#[derive(Serialize)]
struct Unreceived {
    #[serde(flatten)]
    finding: Finding,
    receiver: String,
    /// The exchanges that lead to it.
    after: Vec<[String; 2]>,
}

impl Findings {
    fn of(atoms: &[Symbol]) -> Self {
        let mut findings = Self::default();
        let mut contexts = BTreeMap::<_, Vec<_>>::new();
        for (name, arguments) in atoms.iter().filter_map(Symbol::as_function) {
            let words = Vec::from_iter(arguments.iter().map(word));
            let finding = |party: &String, message: &String| Finding {
                party: party.clone(),
                message: message.clone(),
            };
            match (name, &words[..]) {
                ("inferred", []) => findings.inferred = true,
                ("message", [message]) => findings.messages.push(message.clone()),
                ("unsent", [party, _, message]) => findings.unsent.push(finding(party, message)),
                ("stuck", [party, message]) => findings.stuck.push(finding(party, message)),
                ("unreceived", [party, receiver, message]) => {
                    findings.unreceived.push(Unreceived {
                        finding: finding(party, message),
                        receiver: receiver.clone(),
                        after: Vec::new(),
                    });
                }
                ("timeline", [party, first, second, third]) => {
                    let timelines = findings.timelines.entry(party.clone()).or_default();
                    timelines.push([first, second, third].map(String::clone));
                }
                ("incompatible", [party, _, first, second, third]) => {
                    let known = contexts.entry((party.clone(), third.clone())).or_default();
                    known.push([first, second].map(String::clone));
                }
                _ => {}
            }
        }
        for Unreceived { finding, after, .. } in &mut findings.unreceived {
            let key = (finding.party.clone(), finding.message.clone());
            *after = contexts.remove(&key).unwrap_or_default();
        }
        findings.compatible = findings.unreceived.is_empty()
            && findings.unsent.is_empty()
            && findings.stuck.is_empty();
        findings
    }
}

/// A party's name, a predicate as `name/arity`, or a property.
fn word(symbol: &Symbol) -> String {
    match (symbol, symbol.as_function()) {
        (Symbol::String(text), _) => text.to_string(),
        (_, Some(("", [property @ Symbol::Iri(_), _]))) => {
            let printed = property.display(&Prefixes::default()).to_string();
            printed.trim_matches('"').to_owned()
        }
        (_, Some(("", [name, arity]))) => format!("{}/{arity}", word(name)),
        (_, Some(("minus", [name]))) => format!("-{}", word(name)),
        _ => symbol.to_string(),
    }
}

impl Display for Findings {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let origin = if self.inferred { " (inferred)" } else { "" };
        writeln!(out, "Messages{origin}: {}", self.messages.join(", "))?;
        for (party, timelines) in &self.timelines {
            writeln!(out, "\nTimelines of {party}:")?;
            for [first, second, third] in timelines {
                writeln!(out, "  sends {first}, receives {second}, sends {third}")?;
            }
        }
        writeln!(out)?;
        for Unreceived {
            finding,
            receiver,
            after,
        } in &self.unreceived
        {
            let Finding { party, message } = finding;
            writeln!(
                out,
                "{party} sends {message}, which {receiver} cannot receive"
            )?;
            for [first, second] in after {
                writeln!(out, "  after {first} and {second}")?;
            }
        }
        for Finding { party, message } in &self.unsent {
            writeln!(out, "{party} expects {message}, which is never sent")?;
        }
        for Finding { party, message } in &self.stuck {
            writeln!(
                out,
                "{party} never gets to send {message}: what it waits for cannot come first"
            )?;
        }
        if self.compatible {
            writeln!(out, "No incompatibility found.")?;
        }
        Ok(())
    }
}
