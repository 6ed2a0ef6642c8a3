//! Makes statements of a graph that anyone may have written.
//!
//! What comes out keeps every invariant of a parsed tree, so it prints as text that reads back.
//! This file guards the walk: each node is entered once, and has only what its class allows.

mod literal;
mod statement;
mod term;

use std::fmt::Display;
use std::sync::Arc;

use super::graph::{NamedGraph, Node, NodeId};
use super::vocabulary::{Class, Property, Range};
use crate::syntax::MAX_DIAGNOSTICS;
use crate::syntax::ast::Position;
use crate::syntax::spelling::Spelled;
use crate::{Diagnostic, Diagnostics, Program, Severity, Symbol};

type Read<T> = Result<T, Box<Diagnostic>>;

/// Reads the statements of the node `root`.
pub(super) fn program(source: &NamedGraph, root: NodeId) -> Result<Program, Diagnostics> {
    let mut reader = Reader {
        source,
        visits: vec![Visit::Not; source.graph.nodes.len()],
    };
    let mut program = Program::default();
    let mut errors = Vec::new();
    let walked = reader.enter(root, |reader, node| {
        reader.list(node, Property::Statement, |reader, id| {
            if errors.len() < MAX_DIAGNOSTICS {
                match reader.statement(id) {
                    Ok(statement) => program.statements.push(statement),
                    Err(error) => errors.push(*error),
                }
            }
            Ok(())
        })
    });
    errors.extend(walked.err().map(|error| *error));
    if errors.is_empty() {
        let is_error = |stray: &Diagnostic| stray.severity == Severity::Error;
        (errors, program.warnings) = reader.strays().partition(is_error);
    }
    if !errors.is_empty() {
        errors.truncate(MAX_DIAGNOSTICS);
        return Err(Diagnostics(errors));
    }
    program.warnings.truncate(MAX_DIAGNOSTICS);
    Ok(program)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Visit {
    Not,
    Open,
    Done,
}

struct Reader<'a> {
    source: &'a NamedGraph,
    visits: Vec<Visit>,
}

/// A node that is being read.
struct Open<'a> {
    id: NodeId,
    class: Class,
    node: &'a Node,
    /// A bit for each property that has been asked for.
    asked: u64,
}

impl Open<'_> {
    fn ask(&mut self, property: Property) {
        self.asked |= 1 << property as u64;
    }
}

impl<'a> Reader<'a> {
    fn fail<T>(&self, node: NodeId, complaint: impl Display) -> Read<T> {
        Err(Box::new(self.source.error(node, complaint)))
    }

    fn word(&self, open: &Open<'_>, property: Property) -> String {
        format!("`{}`", (self.source.word)(Some(open.class), property))
    }

    fn class(&self, node: NodeId) -> Option<Class> {
        self.source.graph.nodes[node].class
    }

    fn misplaced<T>(&self, open: &Open<'_>, expected: &str) -> Read<T> {
        let complaint = format!("has the type {:?}, but {expected} is needed", open.class);
        self.fail(open.id, complaint)
    }

    /// Reads a node with `read`, and refuses it if it has a property that was not asked for.
    fn enter<T>(
        &mut self,
        id: NodeId,
        read: impl FnOnce(&mut Self, &mut Open<'a>) -> Read<T>,
    ) -> Read<T> {
        let mut open = self.open(id)?;
        let part = read(self, &mut open);
        self.visits[id] = Visit::Done;
        part.and_then(|part| self.check_unasked(&open).map(|()| part))
    }

    fn open(&mut self, id: NodeId) -> Read<Open<'a>> {
        let node = &self.source.graph.nodes[id];
        match (self.visits[id], node.class) {
            (Visit::Open, _) => self.fail(id, "is part of itself: the nodes form a cycle"),
            (Visit::Done, _) => self.fail(id, "is used twice: each occurrence needs its own node"),
            (Visit::Not, None) => self.fail(id, "is used, but nothing says what it is"),
            (Visit::Not, Some(class)) => {
                self.visits[id] = Visit::Open;
                Ok(Open {
                    id,
                    class,
                    node,
                    asked: 0,
                })
            }
        }
    }

    fn check_unasked(&self, open: &Open<'_>) -> Read<()> {
        let children = open.node.children.iter().map(|child| child.property);
        let values = open.node.values.iter().map(|(property, _)| *property);
        let unasked = children.chain(values).filter(|&property| {
            let is_position = matches!(property, Property::Line | Property::Column);
            !is_position && open.asked & (1 << property as u64) == 0
        });
        match unasked.min() {
            None => Ok(()),
            Some(property) => {
                let (class, word) = (open.class, self.word(open, property));
                self.fail(open.id, format!("({class:?}) cannot have {word} here"))
            }
        }
    }

    fn at_most_one<T: PartialEq>(
        &self,
        open: &mut Open<'_>,
        property: Property,
        mut found: impl Iterator<Item = T>,
    ) -> Read<Option<T>> {
        open.ask(property);
        let first = found.next();
        if found.any(|other| Some(other) != first) {
            let word = self.word(open, property);
            return self.fail(open.id, format!("has more than one {word}"));
        }
        Ok(first)
    }

    fn required<T>(&self, open: &Open<'_>, property: Property, found: Option<T>) -> Read<T> {
        match found {
            Some(found) => Ok(found),
            None => self.fail(open.id, format!("has no {}", self.word(open, property))),
        }
    }

    fn optional_child(&self, open: &mut Open<'a>, property: Property) -> Read<Option<NodeId>> {
        let nodes = open.node.children(property).map(|child| child.node);
        self.at_most_one(open, property, nodes)
    }

    fn child(&self, open: &mut Open<'a>, property: Property) -> Read<NodeId> {
        let child = self.optional_child(open, property)?;
        self.required(open, property, child)
    }

    /// The property's one value, if it has one. `convert` accepts those that `expected` describes.
    fn optional<T>(
        &self,
        open: &mut Open<'a>,
        property: Property,
        expected: &str,
        convert: impl FnOnce(&'a Symbol) -> Option<T>,
    ) -> Read<Option<T>> {
        let Some(value) = self.at_most_one(open, property, open.node.values(property))? else {
            return Ok(None);
        };
        convert(value).map(Some).ok_or_else(|| {
            let word = self.word(open, property);
            let complaint = format!("has the {word} {value}, which is not {expected}");
            Box::new(self.source.error(open.id, complaint))
        })
    }

    fn value<T>(
        &self,
        open: &mut Open<'a>,
        property: Property,
        expected: &str,
        convert: impl FnOnce(&'a Symbol) -> Option<T>,
    ) -> Read<T> {
        let value = self.optional(open, property, expected, convert)?;
        self.required(open, property, value)
    }

    fn name(&self, open: &mut Open<'a>, expected: &str, valid: fn(&str) -> bool) -> Read<Arc<str>> {
        let convert = |value| string(value).filter(|name| valid(name)).cloned();
        self.value(open, Property::Name, expected, convert)
    }

    fn position(&self, open: &mut Open<'a>) -> Read<Position> {
        let line = self.optional(open, Property::Line, "a line number", natural)?;
        let column = self.optional(open, Property::Column, "a column number", natural)?;
        Ok(
            line.map_or(self.source.origins[open.id].1, |line| Position {
                line,
                column: column.unwrap_or(0),
            }),
        )
    }

    /// The property's children, in order.
    fn list<T>(
        &mut self,
        open: &mut Open<'a>,
        property: Property,
        mut read: impl FnMut(&mut Self, NodeId) -> Read<T>,
    ) -> Read<Vec<T>> {
        let mut parts = Vec::new();
        for node in self.ordered(open, property)? {
            parts.push(read(self, node)?);
        }
        Ok(parts)
    }

    fn ordered(&self, open: &mut Open<'a>, property: Property) -> Read<Vec<NodeId>> {
        open.ask(property);
        let mut children: Vec<_> = open.node.children(property).collect();
        // Triples come in no order, so names break ties. Shorter first sorts numbers by value.
        let mut indexes: Vec<_> = children.iter().map(|child| child.index).collect();
        indexes.sort_unstable();
        let tied = indexes.windows(2).any(|pair| pair[0] == pair[1]);
        children.sort_by_cached_key(|child| {
            let name = tied.then(|| self.source.name(child.node).to_string());
            let name = name.map(|name| (name.len(), name));
            (child.index.is_none(), child.index, name)
        });
        children.dedup();
        if property.range() == Range::Sequence {
            for (place, child) in (1..).zip(&children) {
                if child.index == Some(place) {
                    continue;
                }
                let (word, name) = (self.word(open, property), self.source.name(child.node));
                let complaint = match child.index {
                    _ if self.class(child.node).is_none() => {
                        format!("has the {word} {name}, but nothing says what that is")
                    }
                    None => format!("has the {word} {name}, which has no index"),
                    Some(..1) => format!("has the {word} {name}, whose index is less than 1"),
                    Some(index) if index < place => {
                        format!("has more than one {word} at position {index}")
                    }
                    Some(_) => format!("has no {word} at position {place}"),
                };
                return self.fail(open.id, complaint);
            }
        }
        Ok(children.iter().map(|child| child.node).collect())
    }

    /// Reports the tops of what no statement reaches. Unlinking a statement or a body item is a way
    /// to remove it, but a loose term may be a last argument that was lost.
    fn strays(&self) -> impl Iterator<Item = Diagnostic> {
        let nodes = &self.source.graph.nodes;
        let visits = self.visits.iter();
        let mut is_top: Vec<_> = visits.map(|visit| *visit == Visit::Not).collect();
        for child in nodes.iter().flat_map(|node| &node.children) {
            is_top[child.node] = false;
        }
        let tops = (0..nodes.len()).filter(move |&id| is_top[id]);
        tops.filter_map(|id| match nodes[id].class? {
            Class::Constant
            | Class::Variable
            | Class::Function
            | Class::Operation
            | Class::Pool => {
                let error = self.source.error(id, "is a term that belongs to nothing");
                Some(error.with_help("make it an argument again, or delete it as well"))
            }
            _ => Some(Diagnostic {
                severity: Severity::Warning,
                ..self.source.error(id, "is not linked into the program")
            }),
        })
    }
}

fn string(value: &Symbol) -> Option<&Arc<str>> {
    match value {
        Symbol::String(text) => Some(text),
        _ => None,
    }
}

fn natural(value: &Symbol) -> Option<u32> {
    match value {
        Symbol::Integer(number) => u32::try_from(*number).ok(),
        _ => None,
    }
}

fn boolean(value: &Symbol) -> Option<bool> {
    match value.as_function()? {
        (name, []) => name.parse().ok(),
        _ => None,
    }
}

fn spelled<T: Spelled>(value: &Symbol) -> Option<T> {
    T::from_spelling(string(value)?)
}
