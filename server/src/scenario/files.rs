//! The rule files and RDF files that a scenario names.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use liitu_asp::{Diagnostics, Engine, ParseOptions, Program, decode};
use liitu_kp_runtime::{ProgramName, rule_prefixes};
use liitu_protocol::{Error, Prefixes, Quad, Result, Term, Transaction};
use oxrdf::{BlankNode, GraphName};
use oxrdfio::RdfFormat;

/// Leaves room for a number within the 128 characters of a name.
const MAX_NAME_START: usize = 100;

/// Reads files relative to a scenario.
pub(super) struct Files {
    folder: PathBuf,
    stored: Vec<StoredFile>,
    /// The transactions that store the programs which were read since this was last emptied.
    pub uploads: Vec<Transaction>,
    /// What was amiss in the files which were read since this was last emptied.
    pub warnings: Vec<String>,
}

struct StoredFile {
    path: PathBuf,
    prefixes: Prefixes,
    name: ProgramName,
}

/// What a KP does with a program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Rules,
    Policy,
}

impl Files {
    pub(super) fn beside(scenario: &Path) -> Self {
        Self {
            folder: scenario.parent().unwrap_or(Path::new("")).to_owned(),
            stored: Vec::new(),
            uploads: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The program that a `std:` name or a file stands for. A file's program is named after the
    /// file, so that a KP's messages point there.
    pub(super) fn program(
        &mut self,
        file: &str,
        role: Role,
        prefixes: &Prefixes,
    ) -> Result<ProgramName> {
        if file.starts_with("std:") {
            return file.parse();
        }
        let path = self.folder.join(file);
        let mut stored = self.stored.iter();
        if let Some(known) = stored.find(|it| it.path == path && it.prefixes == *prefixes) {
            return Ok(known.name.clone());
        }
        let program = self.parse(&path, prefixes)?;
        if role == Role::Rules {
            let mut builder = Engine::builder();
            builder.add_program(&program);
            builder.build().map_err(refusal)?;
        }
        let is_taken = |name: &str| self.stored.iter().any(|it| it.name.as_str() == name);
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        let name: ProgramName = free_name(&file_name, is_taken).parse()?;
        self.uploads.push(name.replace(Some(&program))?);
        self.stored.push(StoredFile {
            path,
            prefixes: prefixes.clone(),
            name: name.clone(),
        });
        Ok(name)
    }

    fn parse(&mut self, path: &Path, prefixes: &Prefixes) -> Result<Program> {
        let name = path.display().to_string();
        let bytes = read(path)?;
        let (text, guess) = decode(&name, &bytes).map_err(refusal)?;
        let options = ParseOptions::default()
            .prefixes(rule_prefixes(prefixes))
            .allow_includes(true);
        let program = Program::parse(&name, &text, &options).map_err(refusal)?;
        for warning in guess.iter().chain(program.warnings()) {
            let warning = format!("{}: {}", warning.location, warning.message);
            self.warnings.push(warning);
        }
        Ok(program)
    }

    /// The quads of an RDF file, with blank nodes that no other file has.
    pub(super) fn quads(&mut self, file: &str) -> Result<Vec<Quad>> {
        let path = self.folder.join(file);
        let extension = path.extension().unwrap_or("ttl".as_ref()).to_string_lossy();
        let format = RdfFormat::from_extension(&extension.to_lowercase()).ok_or_else(|| {
            Error::invalid(format!(
                "{extension:?} is not an RDF syntax; use ttl, nt, nq, trig, n3, rdf or jsonld"
            ))
        })?;
        let mut fresh_nodes: HashMap<BlankNode, BlankNode> = HashMap::new();
        let mut term = |term: oxrdf::Term| -> Term {
            match term {
                oxrdf::Term::BlankNode(node) => {
                    oxrdf::Term::from(fresh_nodes.entry(node).or_default().clone()).into()
                }
                term => term.into(),
            }
        };
        let mut quads = Vec::new();
        let warnings = liitu_sib::read_rdf(&read(&path)?, format.media_type(), |quad| {
            quads.push(Quad {
                subject: term(quad.subject.into()),
                predicate: term(quad.predicate.into()),
                object: term(quad.object),
                graph: match quad.graph_name {
                    GraphName::DefaultGraph => None,
                    GraphName::NamedNode(name) => Some(term(name.into())),
                    GraphName::BlankNode(name) => Some(term(name.into())),
                },
            });
        });
        let place = path.display();
        for warning in warnings.map_err(|error| Error::invalid(format!("{place}: {error}")))? {
            self.warnings.push(format!("{place}: {warning}"));
        }
        Ok(quads)
    }
}

pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path)
        .map_err(|cause| Error::invalid(format!("cannot read {}: {cause}", path.display())))
}

/// A name for a program or a KP that resembles `wish` and is not taken.
pub(super) fn free_name(wish: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let is_foreign = |letter: char| !letter.is_ascii_alphanumeric() && !"_-.".contains(letter);
    let spelt = wish.replace(is_foreign, "_");
    let start = match spelt.trim_start_matches(['_', '-', '.']) {
        "" => "rules",
        start => &start[..start.len().min(MAX_NAME_START)],
    };
    let mut name = start.to_owned();
    let mut number = 1;
    while is_taken(&name) {
        number += 1;
        name = format!("{start}-{number}");
    }
    name
}

fn refusal(diagnostics: Diagnostics) -> Error {
    Error::invalid(format!("the rules are faulty\n{diagnostics}"))
}
