//! Programs by name: those stored in a space as triples, and those that ship in the binary.

mod mandatory_policies;
pub(crate) mod rule_triples;
pub(crate) mod signed;
pub(crate) mod trusted;

use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::str::FromStr;

use liitu_asp::{Diagnostics, Metaprogram, ParseOptions, Program};
use liitu_protocol::vocabulary::{PROGRAM_GRAPH_PREFIX, PUBLISHER_TAG};
use liitu_protocol::{
    Assertion, Error, Pattern, Publisher, Quad, Result, SIGNED_TAG, Term, Transaction,
};
use oxrdf::{NamedNode, NamedOrBlankNodeRef, TermRef, TripleRef};
use serde::{Deserialize, Serialize};

pub use self::mandatory_policies::Mandate;
use crate::repair;

/// The name of a stored program, or of a standard one such as `std:allocator`.
///
/// A stored program's name has 1 to 128 ASCII letters, digits, `_`, `-` and `.`, and starts with
/// a letter or digit.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ProgramName(String);

impl ProgramName {
    /// The stored program that `graph` holds, if it is a program's graph.
    pub fn of_graph(graph: &Term) -> Option<Self> {
        let name = graph.as_iri()?.strip_prefix(PROGRAM_GRAPH_PREFIX)?;
        check_name("program", name).ok().map(|()| Self(name.into()))
    }

    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The graph that holds a stored program. A standard program has none.
    pub fn graph(&self) -> Option<Term> {
        self.node().map(|node| TermRef::from(&node).into())
    }

    /// A standard program's source.
    pub fn standard_text(&self) -> Option<&'static str> {
        match self.as_str() {
            "std:allocator" => Some(include_str!("../../std/allocator.lp")),
            "std:booking" => Some(include_str!("../../std/booking.lp")),
            "std:fair" => Some(include_str!("../../std/fair.lp")),
            "std:freshness" => Some(include_str!("../../std/freshness.lp")),
            "std:infer-owl" => Some(concat!(
                include_str!("../../std/infer-rdfs.lp"),
                include_str!("../../std/infer-owl.lp")
            )),
            "std:infer-rdfs" => Some(include_str!("../../std/infer-rdfs.lp")),
            "std:interop" => Some(include_str!("../../std/interop.lp")),
            "std:rdfs" => Some(repair::RDFS),
            "std:repair" => Some(&repair::STANDARD_RULES),
            "std:signed" => Some(include_str!("../../std/signed.lp")),
            "std:safety" => Some(include_str!("../../std/safety.lp")),
            "std:whitelist" => Some(include_str!("../../std/whitelist.lp")),
            name => Metaprogram::source(name),
        }
    }

    /// The transaction that replaces the stored program with `program`, or deletes it.
    pub fn replace(&self, program: Option<&Program>) -> Result<Transaction> {
        let Some(node) = self.node() else {
            return Err(Error::invalid(format!(
                "{self} ships with Liitu and cannot be changed; store a copy under another name"
            )));
        };
        let graph = Term::from(TermRef::from(&node));
        let mut transaction = Transaction::default();
        transaction.insert = program.map_or_else(Vec::new, |it| quads(it, &node));
        transaction.delete.push(Pattern::graph(graph));
        signed::state_size(&mut transaction);
        Ok(transaction)
    }

    /// Builds the program from the `assertions` in its graph, or from its standard source.
    /// Gives `None` if there are no such assertions.
    pub fn read(&self, assertions: &[Assertion]) -> Option<Result<Program, Diagnostics>> {
        self.read_with(assertions, |stored| {
            let triples = stored.iter().filter_map(|it| as_triple(&it.quad));
            Program::from_triples(&self.0, triples)
        })
    }

    fn read_with(
        &self,
        assertions: &[Assertion],
        build: impl FnOnce(&[&Assertion]) -> Result<Program, Diagnostics>,
    ) -> Option<Result<Program, Diagnostics>> {
        if let Some(text) = self.standard_text() {
            return Some(Program::parse(&self.0, text, &ParseOptions::default()));
        }
        let graph = self.graph();
        let mut stored: Vec<_> = assertions
            .iter()
            .filter(|it| it.quad.graph == graph)
            .collect();
        stored.sort_by_key(|assertion| &assertion.quad);
        (!stored.is_empty()).then(|| build(&stored))
    }

    fn node(&self) -> Option<NamedNode> {
        let stored = self.standard_text().is_none();
        stored.then(|| NamedNode::new_unchecked([PROGRAM_GRAPH_PREFIX, &self.0].concat()))
    }
}

impl TryFrom<String> for ProgramName {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        let name = Self(name);
        if !name.0.starts_with("std:") {
            check_name("program", &name.0)?;
        } else if name.standard_text().is_none() {
            return Err(Error::invalid(format!(
                "there is no standard program {:?}; this release has std:allocator, std:booking, \
                 std:fair, std:freshness, std:interop, std:rdfs, std:repair, std:safety, \
                 std:signed, std:whitelist, std:metagrounder and std:metaevaluator",
                name.0
            )));
        }
        Ok(name)
    }
}

impl FromStr for ProgramName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        name.to_owned().try_into()
    }
}

impl fmt::Display for ProgramName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// Checks a KP's name, which is spelled like a stored program's. The KP publishes under it.
pub fn kp_name(name: &str) -> Result<Publisher> {
    check_name("KP", name)?;
    Publisher::new(name)
}

/// The prefixes of a space, for reading and printing rules.
pub fn rule_prefixes(prefixes: &liitu_protocol::Prefixes) -> liitu_asp::Prefixes {
    let mut converted = liitu_asp::Prefixes::default();
    for (name, namespace) in prefixes.iter() {
        converted.insert(name, namespace);
    }
    converted
}

/// A stored program as a KP runs it. Anyone can write a tag, so those that only the blackboard
/// may give are dropped, and each statement is tagged with who really published the program.
pub(crate) fn build(name: &str, stored: &[&Assertion]) -> Result<Program, Diagnostics> {
    let read = |quads: &[Quad]| Program::from_triples(name, quads.iter().filter_map(as_triple));
    let mut quads: Vec<Quad> = stored.iter().map(|it| it.quad.clone()).collect();
    if quads.iter().any(rule_triples::is_tag) {
        quads = canonical(&read(&quads)?);
        rule_triples::drop_reserved_tags(&mut quads);
    }
    let publishers = match rule_triples::owner(stored) {
        Some(owner) => BTreeSet::from([owner]),
        None => rule_triples::publishers(stored),
    };
    for publisher in publishers {
        quads.extend(rule_triples::statement_tags(
            &quads,
            PUBLISHER_TAG,
            publisher.as_str(),
        ));
    }
    if let Some(key) = signed::key(stored) {
        quads.extend(rule_triples::statement_tags(&quads, SIGNED_TAG, key));
    }
    read(&quads)
}

/// A program's triples in the one form that it writes, of the many that it reads.
pub(crate) fn canonical(program: &Program) -> Vec<Quad> {
    quads(program, &NamedNode::new_unchecked(PROGRAM_GRAPH_PREFIX))
}

/// Each term is made once, because a program has many triples and few distinct terms.
fn quads(program: &Program, graph: &NamedNode) -> Vec<Quad> {
    let name = Term::from(TermRef::from(graph));
    let mut terms = HashSet::<Term>::new();
    let mut shared = |term: TermRef<'_>| {
        let term = Term::from(term);
        terms.get(&term).cloned().unwrap_or_else(|| {
            terms.insert(term.clone());
            term
        })
    };
    // A vector that grew by doubling would leave twice its size behind.
    let mut count = 0;
    program.for_each_triple(graph.as_ref(), |_| count += 1);
    let mut quads = Vec::with_capacity(count);
    program.for_each_triple(graph.as_ref(), |triple| {
        let subject = shared(triple.subject.as_ref().into());
        let predicate = shared(triple.predicate.as_ref().into());
        let object = shared(triple.object.as_ref());
        quads.push(Quad::new(subject, predicate, object).in_graph(name.clone()));
    });
    quads
}

/// The programs of a KP, or why it cannot have them.
pub(crate) fn load(names: &[ProgramName], rules: &[Assertion]) -> Result<Vec<Program>, String> {
    let read = |name: &ProgramName| match name.read_with(rules, |it| build(&name.0, it)) {
        Some(Ok(program)) if name.standard_text().is_some() => {
            let mut quads = canonical(&program);
            quads.extend(rule_triples::statement_tags(
                &quads,
                SIGNED_TAG,
                signed::STANDARD_KEY,
            ));
            let signed = Program::from_triples(&name.0, quads.iter().filter_map(as_triple));
            signed.map_err(|faults| faults.to_string())
        }
        Some(Ok(program)) => Ok(program),
        Some(Err(faults)) => Err(format!("the program {name} is broken: {faults}")),
        None => Err(format!("the space has no program named {name}")),
    };
    names.iter().map(read).collect()
}

pub(crate) fn check_name(kind: &str, name: &str) -> Result<()> {
    let allowed = |letter: char| letter.is_ascii_alphanumeric() || "_-.".contains(letter);
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphanumeric());
    if name.len() <= 128 && starts_well && name.chars().all(allowed) {
        return Ok(());
    }
    let start: String = name.chars().take(140).collect();
    Err(Error::invalid(format!(
        "{start:?} cannot name a {kind}: use 1 to 128 ASCII letters, digits, '_', '-' and '.', \
         starting with a letter or digit"
    )))
}

/// Every quad that a space holds is a triple.
fn as_triple(quad: &Quad) -> Option<TripleRef<'_>> {
    let subject = match quad.subject.as_rdf() {
        TermRef::NamedNode(node) => NamedOrBlankNodeRef::from(node),
        TermRef::BlankNode(node) => node.into(),
        TermRef::Literal(_) => return None,
    };
    let TermRef::NamedNode(predicate) = quad.predicate.as_rdf() else {
        return None;
    };
    Some(TripleRef::new(subject, predicate, quad.object.as_rdf()))
}
