//! Reads a program from facts.

use std::collections::BTreeMap;

use super::{EDGES, MARKERS, SHORTCUTS, edge_name, is_indexed, is_vocabulary};
use crate::reify::graph::{Child, NamedGraph, NodeId};
use crate::reify::read;
use crate::reify::vocabulary::{Class, NOT, NOT_NOT, Property, Range};
use crate::syntax::ast::{Head, Literal, LiteralKind, Name, Position, Sign, StatementKind, Term};
use crate::syntax::spelling::Spelled;
use crate::syntax::{MAX_DIAGNOSTICS, parse_each};
use crate::{Diagnostic, Diagnostics, ParseOptions, Program, Symbol};

impl Program {
    /// Reads facts as [`Program::to_facts`] writes them. Ids may be any terms, and facts that
    /// follow from others may be left out. Another fact about a statement is one of its tags.
    ///
    /// # Errors
    ///
    /// If the text is not a list of facts that describe a well-formed program.
    pub fn from_facts(name: &str, text: &str) -> Result<Self, Diagnostics> {
        let mut collector = Collector::new(name);
        let mut errors = Vec::new();
        parse_each(name, text, &ParseOptions::default(), &mut |statement| {
            let (line, column) = (statement.location.line, statement.location.column);
            collector.position = Position { line, column };
            if errors.len() < MAX_DIAGNOSTICS {
                errors.extend(collector.add_statement(&statement.kind).err());
            }
        })?;
        if !errors.is_empty() {
            return Err(Diagnostics(errors));
        }
        collector.finish()?;
        read::program(&collector.source, collector.root)
    }
}

fn word(class: Option<Class>, property: Property) -> String {
    let any_class = EDGES.iter().find(|row| row.1 == property);
    let name = match (class, property) {
        (Some(Class::Conditional), Property::Literal | Property::Condition) => "tlist",
        (_, Property::Negation) => "neg",
        (_, Property::ClassicalNegation) => "classical",
        _ => edge_name(class, property)
            .or(any_class.map(|row| row.0))
            .unwrap_or(property.spelling()),
    };
    name.to_owned()
}

fn as_fact(statement: &StatementKind) -> Option<(&str, Vec<Symbol>)> {
    if let StatementKind::Rule { head, body } = statement
        && let Head::Literal(Literal { sign, kind }) = head
        && let (LiteralKind::Atom(atom), Sign::Positive, []) = (kind, sign, &body[..])
        && let (Name::Identifier(name), [arguments]) = (&atom.name, &atom.alternatives[..])
        && !atom.negated
    {
        let arguments: Option<_> = arguments.iter().map(Term::to_symbol).collect();
        return Some((name, arguments?));
    }
    None
}

/// Facts come in any order, so those that refer to others wait here until all are in.
struct Collector {
    source: NamedGraph,
    root: NodeId,
    /// Of the fact being added.
    position: Position,
    /// `body` and `bexpr/2`, which count where there is no `bodylist`.
    unindexed: Vec<(NodeId, NodeId)>,
    /// `tlist`, and `qual` by place.
    places: Vec<(NodeId, i64, NodeId)>,
    qualifiers: BTreeMap<NodeId, NodeId>,
    /// `bodycount` and `compositenum`.
    counts: Vec<(NodeId, &'static str, i64)>,
    positives: Vec<NodeId>,
    /// `crrule` and `definedrule`, which refine `rule`.
    refined: Vec<(NodeId, Class)>,
    tags: Vec<(Symbol, Symbol, Position)>,
}

impl Collector {
    fn new(name: &str) -> Self {
        let mut source = NamedGraph::new(name, word);
        // No fact can name this node, since a program has no blank nodes.
        let root = source.node(Symbol::Blank("program".into()), Position::default());
        source.graph.nodes[root].class = Some(Class::Program);
        Self {
            source,
            root,
            position: Position::default(),
            unindexed: Vec::new(),
            places: Vec::new(),
            qualifiers: BTreeMap::new(),
            counts: Vec::new(),
            positives: Vec::new(),
            refined: Vec::new(),
            tags: Vec::new(),
        }
    }

    fn error(&self, message: String) -> Diagnostic {
        Diagnostic::error(self.source.file.at(self.position), message)
    }

    fn node(&mut self, id: &Symbol) -> NodeId {
        self.source.node(id.clone(), self.position)
    }

    fn link(&mut self, parent: NodeId, property: Property, index: Option<i64>, node: NodeId) {
        self.source.graph.nodes[parent].children.push(Child {
            property,
            index,
            node,
        });
    }

    fn set(&mut self, id: &Symbol, property: Property, value: Symbol) {
        let node = self.node(id);
        self.source.graph.nodes[node].values.push((property, value));
    }

    fn add_statement(&mut self, statement: &StatementKind) -> Result<(), Diagnostic> {
        match (statement, as_fact(statement)) {
            (StatementKind::Prefix { .. }, _) => Ok(()),
            (_, Some((name, arguments))) => self.add(name, &arguments),
            (_, None) => Err(self.error("a reified program has only ground facts".to_owned())),
        }
    }

    fn add(&mut self, name: &str, arguments: &[Symbol]) -> Result<(), Diagnostic> {
        match (name, arguments) {
            ("hasrule", [_, statement]) => {
                let index = match statement {
                    Symbol::Integer(number) => Some(*number),
                    _ => None,
                };
                let node = self.node(statement);
                self.link(self.root, Property::Statement, index, node);
            }
            ("body" | "bexpr", [statement, item]) => {
                let pair = (self.node(statement), self.node(item));
                self.unindexed.push(pair);
            }
            ("pos", [id]) => {
                let node = self.node(id);
                self.positives.push(node);
            }
            ("crrule", [id]) => {
                let node = self.node(id);
                self.refined.push((node, Class::RestoringRule));
            }
            ("definedrule", [id]) => {
                let node = self.node(id);
                self.refined.push((node, Class::Definition));
            }
            ("neg", [id]) => self.set(id, Property::Negation, Symbol::String(NOT.into())),
            ("negneg", [id]) => self.set(id, Property::Negation, Symbol::String(NOT_NOT.into())),
            ("classical", [id]) => {
                let truth = Symbol::function("true", []);
                self.set(id, Property::ClassicalNegation, truth);
            }
            ("tlist", [composite, Symbol::Integer(index), place]) => {
                let entry = (self.node(composite), *index, self.node(place));
                self.places.push(entry);
            }
            ("qual", [place, literal]) => {
                let (place, literal) = (self.node(place), self.node(literal));
                if *self.qualifiers.entry(place).or_insert(literal) != literal {
                    return Err(self.source.error(place, "has more than one `qual`"));
                }
            }
            ("bodycount", [id, Symbol::Integer(count)]) => self.count(id, "bodycount", *count),
            ("compositenum", [id, Symbol::Integer(count)]) => {
                self.count(id, "compositenum", *count);
            }
            _ if SHORTCUTS.contains(&name) => {}
            _ => return self.add_regular(name, arguments),
        }
        Ok(())
    }

    fn count(&mut self, id: &Symbol, name: &'static str, count: i64) {
        let node = self.node(id);
        self.counts.push((node, name, count));
    }

    fn add_regular(&mut self, name: &str, arguments: &[Symbol]) -> Result<(), Diagnostic> {
        if let ([id], Some((_, class))) = (arguments, MARKERS.iter().find(|row| row.0 == name)) {
            let node = self.node(id);
            return self.source.classify(node, *class);
        }
        let edge = EDGES.iter().find(|row| row.0 == name);
        let (id, index, object, &(_, property, class)) = match (edge, arguments) {
            (Some(row), [id, object]) if !is_indexed(row.1) => (id, None, object, row),
            (Some(row), [id, Symbol::Integer(index), object]) if is_indexed(row.1) => {
                (id, Some(*index), object, row)
            }
            (None, [id, rest @ ..]) if !is_vocabulary(name) && !rest.is_empty() => {
                let tag = Symbol::function(name, rest);
                self.tags.push((id.clone(), tag, self.position));
                return Ok(());
            }
            _ => {
                let fact = Symbol::function(name, arguments);
                return Err(self.error(format!("`{fact}` is not a fact of a reified program")));
            }
        };
        let node = self.node(id);
        if let Some(class) = class {
            self.source.classify(node, class)?;
        }
        match (property.range(), class, object) {
            (Range::Value, Some(Class::Constant), Symbol::String(text)) => {
                let value = text.parse().map_err(|errors: Diagnostics| {
                    let cause = &errors[0].message;
                    self.error(format!("node {id} has a malformed `cnst`: {cause}"))
                })?;
                self.set(id, property, value);
            }
            (Range::Value, ..) => self.set(id, property, object.clone()),
            _ => {
                let child = self.node(object);
                self.link(node, property, index, child);
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Diagnostic> {
        for node in &mut self.source.graph.nodes {
            if node.values(Property::Predicate).next().is_some() {
                node.class.get_or_insert(Class::Atom);
            }
        }
        for &(node, refined) in &self.refined {
            self.source.graph.nodes[node]
                .class
                .take_if(|class| *class == Class::Rule);
            self.source.classify(node, refined)?;
        }
        for &node in &self.positives {
            let mut negations = self.source.graph.nodes[node].values(Property::Negation);
            if negations.next().is_some() {
                return Err(self.source.error(node, "is both positive and negative"));
            }
        }
        self.finish_bodies();
        self.finish_conditionals()?;
        for node in &mut self.source.graph.nodes {
            node.children.sort_unstable();
            node.children.dedup();
        }
        self.check_counts()?;
        self.finish_tags()
    }

    fn finish_bodies(&mut self) {
        let nodes = self.source.graph.nodes.iter().enumerate();
        let indexed: foldhash::HashSet<_> = nodes
            .flat_map(|(id, node)| {
                node.children(Property::Body)
                    .map(move |item| (id, item.node))
            })
            .collect();
        for (statement, item) in std::mem::take(&mut self.unindexed) {
            if !indexed.contains(&(statement, item)) {
                self.link(statement, Property::Body, None, item);
            }
        }
    }

    fn finish_conditionals(&mut self) -> Result<(), Diagnostic> {
        for (composite, index, place) in std::mem::take(&mut self.places) {
            match (self.qualifiers.get(&place), index) {
                (None, _) => return Err(self.source.error(place, "has no `qual`")),
                (Some(&literal), 1) => self.link(composite, Property::Literal, None, literal),
                (Some(&literal), _) => {
                    self.link(composite, Property::Condition, Some(index), literal);
                }
            }
        }
        Ok(())
    }

    fn check_counts(&mut self) -> Result<(), Diagnostic> {
        self.counts.sort_unstable();
        self.counts.dedup();
        for &(id, name, stated) in &self.counts {
            let node = &self.source.graph.nodes[id];
            let found = match name {
                "bodycount" => node.children(Property::Body).count(),
                _ => node.children.len(),
            };
            if stated != found as i64 {
                let complaint = format!("has the `{name}` {stated}, but {found} of its items");
                return Err(self.source.error(id, complaint));
            }
        }
        Ok(())
    }

    fn finish_tags(&mut self) -> Result<(), Diagnostic> {
        let statements = self.source.graph.nodes[self.root].children.iter();
        let statements: foldhash::HashSet<_> = statements.map(|child| child.node).collect();
        for (index, (id, tag, position)) in (1..).zip(std::mem::take(&mut self.tags)) {
            self.position = position;
            let found = self.source.find(&id);
            let Some(statement) = found.filter(|node| statements.contains(node)) else {
                let name = tag.as_function().map_or("", |(name, _)| name);
                return Err(self.error(format!(
                    "`{name}` is not a fact of a reified program, and no tag: {id} is no statement"
                )));
            };
            let name = Symbol::Blank(format!("tag{index}").into());
            self.set(&name, Property::Value, tag);
            let node = self.node(&name);
            self.source.classify(node, Class::Constant)?;
            self.link(statement, Property::Tag, Some(index), node);
        }
        Ok(())
    }
}
