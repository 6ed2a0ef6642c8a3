//! Writes a program as facts.

use std::fmt::Write;
use std::sync::Arc;

use super::{MARKERS, edge_name};
use crate::reify::build::{ROOT, graph_of};
use crate::reify::graph::{Graph, Node, NodeId};
use crate::reify::vocabulary::{Class, NOT, Property};
use crate::syntax::ast::Statement;
use crate::{Program, Symbol};

/// The program's own id. Its statements' ids start after it.
const PROGRAM: i64 = 1;

/// One statement as facts.
pub(crate) struct Reified {
    /// The id by which the facts, its tags among them, name the statement.
    pub id: i64,
    pub facts: Vec<Symbol>,
    /// `termvalue(Id,Term)` for each constant, since `cnst` has only its text.
    pub values: Vec<Symbol>,
    /// The first id that neither this statement nor an earlier one uses.
    next_free: i64,
}

/// The facts of each statement, in order.
pub(crate) fn reify(statements: &[Statement]) -> impl Iterator<Item = Reified> {
    let mut names = foldhash::HashMap::default();
    let mut next_free = PROGRAM + 1;
    statements.iter().map(move |statement| {
        let graph = graph_of(statement);
        let mut writer = Writer {
            graph: &graph,
            names: &mut names,
            out: Reified {
                id: next_free,
                facts: Vec::new(),
                values: Vec::new(),
                next_free,
            },
        };
        writer.statement(&statement.tags);
        next_free = writer.out.next_free;
        writer.out
    })
}

impl Program {
    /// The program as facts that a metaprogram can read, each statement after a comment with its
    /// text.
    ///
    /// ```
    /// use liitu_asp::{ParseOptions, Program};
    ///
    /// let program = Program::parse("lamp.lp", "on :- not off.", &ParseOptions::default())?;
    /// let facts = program.to_facts();
    /// assert!(facts.contains("neg(4).\n") && facts.contains("pred(4,\"off\").\n"));
    /// assert_eq!(Program::from_facts("facts.lp", &facts)?.to_string(), program.to_string());
    /// # Ok::<(), liitu_asp::Diagnostics>(())
    /// ```
    pub fn to_facts(&self) -> String {
        let mut text = String::new();
        let mut next_free = PROGRAM + 1;
        // Writing to a string cannot fail.
        for (statement, reified) in self.statements.iter().zip(reify(&self.statements)) {
            _ = writeln!(text, "% {}", statement.kind);
            for fact in &reified.facts {
                _ = writeln!(text, "{fact}.");
            }
            text.push('\n');
            next_free = reified.next_free;
        }
        _ = writeln!(text, "freectr({next_free}).");
        text
    }
}

struct Writer<'a> {
    graph: &'a Graph,
    /// The facts share their names.
    names: &'a mut foldhash::HashMap<&'static str, Arc<str>>,
    out: Reified,
}

impl Writer<'_> {
    fn fresh(&mut self) -> i64 {
        self.out.next_free += 1;
        self.out.next_free - 1
    }

    fn symbol(&mut self, name: &'static str, arguments: Vec<Symbol>) -> Symbol {
        let name = self.names.entry(name).or_insert_with(|| name.into());
        Symbol::function(name.clone(), arguments)
    }

    fn numbers(&mut self, name: &'static str, numbers: &[i64]) {
        let fact = self.symbol(name, numbers.iter().copied().map(Symbol::Integer).collect());
        self.out.facts.push(fact);
    }

    fn attribute(&mut self, name: &'static str, id: i64, value: Symbol) {
        let fact = self.symbol(name, vec![Symbol::Integer(id), value]);
        self.out.facts.push(fact);
    }

    fn statement(&mut self, tags: &[Symbol]) {
        let id = self.fresh();
        self.numbers("hasrule", &[PROGRAM, id]);
        self.node(ROOT, id, id);
        let tags = tags.iter().filter_map(Symbol::as_function);
        for (name, arguments) in tags.filter(|(name, _)| !super::is_vocabulary(name)) {
            let arguments = [&[Symbol::Integer(id)], arguments].concat();
            self.out.facts.push(Symbol::function(name, arguments));
        }
        let end = self.fresh();
        self.numbers("maxrulectr", &[id, end]);
    }

    /// `owner` is what `rulepred` ties an atom to: the statement, or a place in a conditional.
    fn node(&mut self, node: NodeId, id: i64, owner: i64) {
        let node = &self.graph.nodes[node];
        self.marker(node, id);
        self.shortcuts(node, id, owner);
        for (property, value) in &node.values {
            self.value(node, id, *property, value);
        }
        if node.class == Some(Class::Conditional) {
            return self.conditional(node, id);
        }
        for child in &node.children {
            let name = edge_name(node.class, child.property);
            let Some(name) = name.filter(|_| child.property != Property::Body) else {
                continue;
            };
            let child_id = self.fresh();
            match child.index {
                Some(index) => self.numbers(name, &[id, index, child_id]),
                None => self.numbers(name, &[id, child_id]),
            }
            self.node(child.node, child_id, owner);
        }
        self.body(node, id);
    }

    fn marker(&mut self, node: &Node, id: i64) {
        let has_body = node.children(Property::Body).next().is_some();
        match node.class {
            Some(Class::Rule) if !has_body => self.numbers("assert", &[id]),
            // Policies about rules must see these two, and even without a body they are no facts.
            Some(Class::RestoringRule) => {
                self.numbers("rule", &[id]);
                self.numbers("crrule", &[id]);
            }
            Some(Class::Definition) => {
                self.numbers("rule", &[id]);
                self.numbers("definedrule", &[id]);
            }
            // `bop` tells its class, and in a body it has `bexpr/2`.
            Some(Class::Comparison) => {}
            class => {
                if let Some((name, _)) = MARKERS.iter().find(|row| Some(row.1) == class) {
                    self.numbers(name, &[id]);
                }
            }
        }
    }

    fn shortcuts(&mut self, node: &Node, id: i64, owner: i64) {
        let has_sign = node.values(Property::Negation).next().is_some();
        if matches!(
            node.class,
            Some(Class::Atom | Class::Boolean | Class::Call | Class::Difference | Class::Linear)
        ) && !has_sign
        {
            self.numbers("pos", &[id]);
        }
        match node.class {
            Some(Class::Atom) => self.numbers("rulepred", &[owner, id]),
            Some(Class::Call) => self.numbers("rulecall", &[self.out.id, id]),
            Some(Class::Variable) => self.numbers("rulevar", &[self.out.id, id]),
            Some(Class::Conditional) => self.numbers("rulecomposite", &[self.out.id, id]),
            _ => {}
        }
        let takes_arguments = matches!(
            node.class,
            Some(Class::Atom | Class::Function | Class::Arguments | Class::Call)
        );
        if takes_arguments && node.children(Property::Alternative).next().is_none() {
            let arity = node.children(Property::Argument).count();
            self.numbers("arity", &[id, arity as i64]);
        }
    }

    fn value(&mut self, node: &Node, id: i64, property: Property, value: &Symbol) {
        match (property, value) {
            (Property::Negation, Symbol::String(sign)) if &**sign == NOT => {
                self.numbers("neg", &[id]);
            }
            (Property::Negation, _) => self.numbers("negneg", &[id]),
            (Property::ClassicalNegation, _) => self.numbers("classical", &[id]),
            (Property::Value, _) if node.class == Some(Class::Constant) => {
                self.attribute("cnst", id, Symbol::String(value.to_string().into()));
                let fact = self.symbol("termvalue", vec![Symbol::Integer(id), value.clone()]);
                self.out.values.push(fact);
            }
            _ => {
                if let Some(name) = edge_name(node.class, property) {
                    self.attribute(name, id, value.clone());
                }
            }
        }
    }

    /// The last item gets the lowest ids, so that ids agree with those in the thesis's examples.
    fn body(&mut self, node: &Node, id: i64) {
        let count = node.children(Property::Body).count() as i64;
        if count > 0 {
            self.numbers("bodycount", &[id, count]);
        }
        for (index, item) in (1..=count).rev().zip(node.children(Property::Body).rev()) {
            let item_id = self.fresh();
            self.numbers("bodylist", &[id, index, item_id]);
            match self.graph.nodes[item.node].class {
                Some(Class::Comparison) => self.numbers("bexpr", &[id, item_id]),
                _ => self.numbers("body", &[id, item_id]),
            }
            self.node(item.node, item_id, id);
        }
    }

    /// The literal and then its conditions, each behind a place of its own.
    fn conditional(&mut self, node: &Node, id: i64) {
        self.numbers("compositenum", &[id, node.children.len() as i64]);
        for (index, child) in (1..).zip(&node.children) {
            let (place, literal) = (self.fresh(), self.fresh());
            self.numbers("tlist", &[id, index, place]);
            self.numbers("qual", &[place, literal]);
            self.node(child.node, literal, place);
        }
    }
}
