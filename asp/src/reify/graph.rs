//! The form that lies between syntax trees and both spellings of a reified program.

use super::vocabulary::{Class, Property};
use crate::syntax::ast::Position;
use crate::{Diagnostic, Location, Symbol};

/// A node's place in [`Graph::nodes`].
pub(super) type NodeId = usize;

/// A graph that was built is a tree. One that was read may be anything until `read` accepts it.
#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
}

#[derive(Default)]
pub(super) struct Node {
    pub class: Option<Class>,
    pub children: Vec<Child>,
    pub values: Vec<(Property, Symbol)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Child {
    pub property: Property,
    /// Its place among the property's children, from 1.
    pub index: Option<i64>,
    pub node: NodeId,
}

impl Node {
    pub(super) fn children(&self, property: Property) -> impl DoubleEndedIterator<Item = Child> {
        let children = self.children.iter().copied();
        children.filter(move |child| child.property == property)
    }

    pub(super) fn values(&self, property: Property) -> impl Iterator<Item = &Symbol> {
        let values = self.values.iter();
        values.filter_map(move |(other, value)| (*other == property).then_some(value))
    }
}

/// A graph that is being read, with what errors need in order to name its nodes.
pub(super) struct NamedGraph {
    pub graph: Graph,
    pub file: Location,
    /// By the node's name: the file that a statement is from, if the program has several.
    pub files: foldhash::HashMap<Symbol, String>,
    /// Each node's name, and where the text first mentions it.
    pub origins: Vec<(Symbol, Position)>,
    ids: foldhash::HashMap<Symbol, NodeId>,
    /// What the form calls a property of a node of some class.
    pub word: fn(Option<Class>, Property) -> String,
}

impl NamedGraph {
    pub(super) fn new(file: &str, word: fn(Option<Class>, Property) -> String) -> Self {
        Self {
            graph: Graph::default(),
            file: Location {
                file: file.into(),
                ..Location::default()
            },
            files: foldhash::HashMap::default(),
            origins: Vec::new(),
            ids: foldhash::HashMap::default(),
            word,
        }
    }

    /// The node of that name, which is added if it is new.
    pub(super) fn node(&mut self, name: Symbol, position: Position) -> NodeId {
        *self.ids.entry(name).or_insert_with_key(|name| {
            self.origins.push((name.clone(), position));
            self.graph.nodes.push(Node::default());
            self.graph.nodes.len() - 1
        })
    }

    pub(super) fn find(&self, name: &Symbol) -> Option<NodeId> {
        self.ids.get(name).copied()
    }

    pub(super) fn name(&self, node: NodeId) -> &Symbol {
        &self.origins[node].0
    }

    /// An error whose message goes on from the node's name.
    pub(super) fn error(&self, node: NodeId, complaint: impl std::fmt::Display) -> Diagnostic {
        let (name, position) = &self.origins[node];
        Diagnostic::error(self.file.at(*position), format!("node {name} {complaint}"))
    }

    pub(super) fn classify(&mut self, node: NodeId, class: Class) -> Result<(), Diagnostic> {
        match self.graph.nodes[node].class.replace(class) {
            Some(other) if other != class => {
                let (first, second) = (other.min(class), other.max(class));
                Err(self.error(node, format!("has two types, {first:?} and {second:?}")))
            }
            _ => Ok(()),
        }
    }
}
