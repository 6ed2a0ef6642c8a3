//! A program's syntax tree, read from its triples.

use std::collections::{HashMap, HashSet};

use liitu_asp::{Program, Symbol};
use liitu_protocol::{Error, ErrorKind, Result};
use oxrdf::{NamedNodeRef, NamedOrBlankNode, Term, Triple};

const PROGRAM: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:liitu:program:constraints");
const SYMBOL: &str = "urn:liitu:rule#symbol";

pub(super) struct Tree {
    file: String,
    triples: Vec<Triple>,
    /// For each node's IRI, the places of its triples.
    places: HashMap<String, Vec<usize>>,
}

/// A statement, or a part of one. Classes and properties are those of the `rule:` vocabulary.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    tree: &'a Tree,
    iri: &'a str,
    /// The line of the nearest node above that has one.
    line_above: usize,
}

impl Tree {
    pub(super) fn new(file: &str, program: &Program) -> Self {
        let triples = program.to_triples(PROGRAM);
        let mut places = HashMap::<_, Vec<_>>::new();
        for (place, triple) in triples.iter().enumerate() {
            if let NamedOrBlankNode::NamedNode(node) = &triple.subject {
                let iri = node.as_str().to_owned();
                places.entry(iri).or_default().push(place);
            }
        }
        Self {
            file: file.into(),
            triples,
            places,
        }
    }

    pub(super) fn root(&self) -> Node<'_> {
        Node {
            tree: self,
            iri: PROGRAM.as_str(),
            line_above: 1,
        }
    }

    /// The program that has only these of the statements.
    pub(super) fn program_of(&self, statements: &[Node<'_>]) -> Result<Program> {
        let statements: HashSet<&str> = statements.iter().map(|it| it.iri).collect();
        let is_kept = |triple: &&Triple| match &triple.object {
            Term::NamedNode(node) if local_name(triple.predicate.as_str()) == "statement" => {
                statements.contains(node.as_str())
            }
            _ => true,
        };
        let kept = self.triples.iter().filter(is_kept).map(Triple::as_ref);
        Program::from_triples(&self.file, kept).map_err(refusal)
    }
}

impl<'a> Node<'a> {
    pub(super) fn class(self) -> &'a str {
        match self.value("type") {
            Some(Term::NamedNode(class)) => local_name(class.as_str()),
            _ => "",
        }
    }

    pub(super) fn value(self, property: &str) -> Option<&'a Term> {
        self.values(property).next()
    }

    /// The text of a property whose value is a literal.
    pub(super) fn word(self, property: &str) -> Option<&'a str> {
        match self.value(property)? {
            Term::Literal(literal) => Some(literal.value()),
            _ => None,
        }
    }

    pub(super) fn child(self, property: &str) -> Option<Self> {
        self.node(self.value(property)?, self.line())
    }

    pub(super) fn children(self, property: &str) -> Vec<Self> {
        let line = self.line();
        let nodes = self.values(property).filter_map(|it| self.node(it, line));
        let mut children: Vec<Self> = nodes.collect();
        children.sort_by_key(|child| child.number("index"));
        children
    }

    /// The nodes of a class among this one and all under it.
    pub(super) fn all(self, class: &str) -> Vec<Self> {
        let (mut found, mut waiting) = (Vec::new(), vec![self]);
        while let Some(node) = waiting.pop() {
            found.extend((node.class() == class).then_some(node));
            let (links, line) = (node.triples().rev(), node.line());
            let links = links.filter(|it| local_name(it.predicate.as_str()) != "value");
            waiting.extend(links.filter_map(|it| self.node(&it.object, line)));
        }
        found
    }

    /// An atom's name and arity. One that is written with an IRI is a `triple`.
    pub(super) fn signature(self) -> (&'a str, usize) {
        let arguments = self.child("alternative").unwrap_or(self);
        match self.word("predicate") {
            Some(name) => (name, arguments.children("argument").len()),
            None => ("triple", 3),
        }
    }

    pub(super) fn is_triple(self) -> bool {
        self.class() == "Atom" && self.signature() == ("triple", 3)
    }

    pub(super) fn file(self) -> &'a str {
        &self.tree.file
    }

    pub(super) fn line(self) -> usize {
        self.number("line").unwrap_or(self.line_above)
    }

    /// Refuses the program because of this node.
    pub(super) fn fault(self, message: &str) -> Error {
        refusal(format!("{}:{}: {message}", self.file(), self.line()))
    }

    /// A term, an atom or a comparison, as it is written in a rule.
    pub(super) fn text(self) -> Result<String> {
        let part = |property| self.child(property).map_or(Ok(String::new()), Node::text);
        let list = |property, separator: &str| -> Result<String> {
            let parts = self.children(property).into_iter().map(Node::text);
            Ok(parts.collect::<Result<Vec<_>>>()?.join(separator))
        };
        let call = |name: &str| {
            let arguments = list("argument", ",")?;
            Ok::<_, Error>(match self.children("argument").len() {
                0 if !name.is_empty() => name.to_owned(),
                1 if name.is_empty() => format!("({arguments},)"),
                _ => format!("{name}({arguments})"),
            })
        };
        let word = |property| self.word(property).unwrap_or_default();
        let operator = word("operator");
        let text = match (self.class(), self.value("value")) {
            ("Constant", Some(Term::Literal(it))) if it.datatype().as_str() == SYMBOL => {
                it.value().to_owned()
            }
            ("Constant", Some(value)) => Symbol::from(value.as_ref()).to_string(),
            ("Variable", _) => word("name").to_owned(),
            ("Function", _) => call(word("name"))?,
            ("Operation", _) if operator == "|" => format!("|{}|", part("right")?),
            ("Operation", _) => format!("({} {operator} {})", part("left")?, part("right")?),
            ("Link", _) => format!(" {operator} {}", part("right")?),
            ("Comparison", _) => {
                let (left, right, links) = (part("left")?, part("right")?, list("link", "")?);
                format!("{left} {operator} {right}{links}")
            }
            ("Atom", _) if self.child("alternative").is_none() => {
                let sign = self.value("classicalNegation").map_or("", |_| "-");
                format!("{sign}{}", call(word("predicate"))?)
            }
            ("Call", _) => self.call_text()?,
            _ => {
                return Err(self.fault(
                    "a constraint has only triples, comparisons and helper atoms, without \
                     aggregates or pools; work the rest out in a helper rule",
                ));
            }
        };
        Ok(match self.word("negation") {
            Some(negation) => format!("{negation} {text}"),
            None => text,
        })
    }

    fn call_text(self) -> Result<String> {
        let name = self.word("name").unwrap_or_default();
        let arguments = self.children("argument").into_iter().map(Node::text);
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let parts = self.number("inputs");
        Ok(match parts.and_then(|it| arguments.split_at_checked(it)) {
            Some((inputs, outputs)) => {
                format!("{name}[{}]({})", inputs.join(","), outputs.join(","))
            }
            None => format!("{}({})", name.replacen('&', "#", 1), arguments.join(",")),
        })
    }

    fn number(self, property: &str) -> Option<usize> {
        self.word(property)?.parse().ok()
    }

    fn triples(self) -> impl DoubleEndedIterator<Item = &'a Triple> {
        let places = self.tree.places.get(self.iri).into_iter().flatten();
        places.map(move |&place| &self.tree.triples[place])
    }

    fn values(self, property: &str) -> impl Iterator<Item = &'a Term> {
        self.triples()
            .filter(move |it| local_name(it.predicate.as_str()) == property)
            .map(|it| &it.object)
    }

    fn node(self, term: &'a Term, line_above: usize) -> Option<Self> {
        match term {
            Term::NamedNode(node) if self.tree.places.contains_key(node.as_str()) => Some(Self {
                tree: self.tree,
                iri: node.as_str(),
                line_above,
            }),
            _ => None,
        }
    }
}

pub(super) fn refusal(reason: impl ToString) -> Error {
    Error::new(ErrorKind::Unprocessable, reason.to_string())
}

fn local_name(iri: &str) -> &str {
    iri.rsplit_once('#').map_or(iri, |(_, name)| name)
}
