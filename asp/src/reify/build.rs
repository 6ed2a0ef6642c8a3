//! Makes the graph of a statement.

use std::sync::Arc;

use super::graph::{Child, Graph, Node, NodeId};
use super::vocabulary::{CALL_MARK, Class, INTERVAL, NOT, NOT_NOT, Property};
use crate::Symbol;
use crate::syntax::ast::{
    Aggregate, Atom, BodyItem, Call, Comparator, Conditional, Element, Guard, Head, HeadElement,
    Literal, LiteralKind, Name, Position, Set, Sign, Signature, Statement, StatementKind, Term,
    Timing, Window,
};
use crate::syntax::duration;
use crate::syntax::spelling::Spelled;

/// The statement's own node in its graph.
pub(super) const ROOT: NodeId = 0;

/// The statement's nodes, each before its children.
pub(super) fn graph_of(statement: &Statement) -> Graph {
    let mut graph = Graph::default();
    statement.kind.build(&mut graph);
    let tags = statement.tags.iter().cloned().map(Term::spelling_out);
    graph.list(ROOT, Property::Tag, &tags.collect::<Vec<_>>());
    let (line, column) = (statement.location.line, statement.location.column);
    graph.position(ROOT, Position { line, column });
    graph
}

trait Build {
    fn build(&self, graph: &mut Graph) -> NodeId;
}

impl Graph {
    fn add(&mut self, class: Class) -> NodeId {
        self.nodes.push(Node {
            class: Some(class),
            ..Node::default()
        });
        self.nodes.len() - 1
    }

    fn value(&mut self, node: NodeId, property: Property, value: Symbol) {
        self.nodes[node].values.push((property, value));
    }

    fn text(&mut self, node: NodeId, property: Property, text: impl Into<Arc<str>>) {
        self.value(node, property, Symbol::String(text.into()));
    }

    fn attach(&mut self, parent: NodeId, property: Property, index: Option<i64>, node: NodeId) {
        self.nodes[parent].children.push(Child {
            property,
            index,
            node,
        });
    }

    fn child(&mut self, parent: NodeId, property: Property, part: &impl Build) {
        let node = part.build(self);
        self.attach(parent, property, None, node);
    }

    fn list(&mut self, parent: NodeId, property: Property, parts: &[impl Build]) {
        for (index, part) in (1..).zip(parts) {
            let node = part.build(self);
            self.attach(parent, property, Some(index), node);
        }
    }

    fn position(&mut self, node: NodeId, position: Position) {
        if position.line > 0 {
            let (line, column) = (position.line.into(), position.column.into());
            self.value(node, Property::Line, Symbol::Integer(line));
            self.value(node, Property::Column, Symbol::Integer(column));
        }
    }

    fn signed(&mut self, node: NodeId, sign: Sign) -> NodeId {
        match sign {
            Sign::Positive => {}
            Sign::Not => self.text(node, Property::Negation, NOT),
            Sign::NotNot => self.text(node, Property::Negation, NOT_NOT),
        }
        node
    }

    fn predicate(&mut self, node: NodeId, name: &Name, negated: bool) {
        let name = match name {
            Name::Identifier(name) => Symbol::String(name.clone()),
            Name::Iri(iri) => Symbol::Iri(iri.clone()),
        };
        self.value(node, Property::Predicate, name);
        if negated {
            let truth = Symbol::function("true", []);
            self.value(node, Property::ClassicalNegation, truth);
        }
    }

    fn signature(&mut self, class: Class, signature: &Signature) -> NodeId {
        let node = self.add(class);
        self.predicate(node, &signature.name, signature.negated);
        let arity = Symbol::Integer(signature.arity as i64);
        self.value(node, Property::Arity, arity);
        node
    }

    fn guarded(
        &mut self,
        class: Class,
        (left, right): (&Option<Guard>, &Option<Guard>),
        elements: &[impl Build],
    ) -> NodeId {
        let node = self.add(class);
        self.list(node, Property::Element, elements);
        for (guard, term, operator) in [
            (left, Property::LeftGuard, Property::LeftOperator),
            (right, Property::RightGuard, Property::RightOperator),
        ] {
            let Some(guard) = guard else { continue };
            self.child(node, term, &guard.term);
            if guard.comparator != Comparator::LessOrEqual {
                self.text(node, operator, guard.comparator.spelling());
            }
        }
        node
    }

    fn operation(
        &mut self,
        class: Class,
        left: Option<&Term>,
        operator: &str,
        right: &Term,
    ) -> NodeId {
        let node = self.add(class);
        self.text(node, Property::Operator, operator);
        if let Some(left) = left {
            self.child(node, Property::Left, left);
        }
        self.child(node, Property::Right, right);
        node
    }

    fn conditional(&mut self, conditional: &Conditional) -> NodeId {
        let node = self.add(Class::Conditional);
        self.child(node, Property::Literal, &conditional.literal);
        self.list(node, Property::Condition, &conditional.condition);
        node
    }

    /// A timed atom is still an atom, so that a policy about its predicate applies to it.
    fn timing(&mut self, atom: NodeId, timing: &Timing) {
        if let Some(tense) = timing.tense {
            self.text(atom, Property::Tense, tense.spelling());
        }
        if let Some(time) = &timing.at {
            self.child(atom, Property::At, time);
        }
        match &timing.window {
            Some((Window::For, duration)) => self.child(atom, Property::For, duration),
            Some((Window::Within, duration)) => self.child(atom, Property::Within, duration),
            None => {}
        }
    }

    fn constant(&mut self, class: Class, value: Symbol) -> NodeId {
        let node = self.add(class);
        self.value(node, Property::Value, value);
        node
    }
}

impl Build for StatementKind {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let (node, body) = match self {
            Self::Rule { head, body } if *head == Head::FALSE => {
                (graph.add(Class::Constraint), body)
            }
            Self::Rule { head, body } => {
                let node = graph.add(Class::Rule);
                graph.child(node, Property::Head, head);
                (node, body)
            }
            Self::Restoring { name, head, body } => {
                let node = graph.add(Class::RestoringRule);
                if let Some(name) = name {
                    graph.child(node, Property::RuleName, name);
                }
                graph.child(node, Property::Head, head);
                (node, body)
            }
            Self::Weak {
                weight,
                priority,
                terms,
                body,
            } => {
                let node = graph.add(Class::WeakConstraint);
                graph.child(node, Property::Weight, weight);
                if let Some(priority) = priority {
                    graph.child(node, Property::Priority, priority);
                }
                graph.list(node, Property::Term, terms);
                (node, body)
            }
            Self::ShowTerm { term, body } => {
                let node = graph.add(Class::ShowTerm);
                graph.child(node, Property::Shows, term);
                (node, body)
            }
            Self::External { atom, body, value } => {
                let node = graph.add(Class::External);
                graph.child(node, Property::Head, atom);
                match value.as_external_value() {
                    Some(word) => graph.text(node, Property::Default, word.spelling()),
                    None => graph.child(node, Property::DefaultTerm, value),
                }
                (node, body)
            }
            Self::Edge { from, to, body } => {
                let node = graph.add(Class::Edge);
                graph.child(node, Property::Left, from);
                graph.child(node, Property::Right, to);
                (node, body)
            }
            Self::Heuristic(heuristic) => {
                let node = graph.add(Class::Heuristic);
                graph.child(node, Property::Literal, &heuristic.atom);
                graph.child(node, Property::Weight, &heuristic.weight);
                if let Some(priority) = &heuristic.priority {
                    graph.child(node, Property::Priority, priority);
                }
                graph.child(node, Property::Modifier, &heuristic.modifier);
                (node, &heuristic.body)
            }
            Self::ProjectAtom { atom, body } => {
                let node = graph.add(Class::ProjectAtom);
                graph.child(node, Property::Literal, atom);
                (node, body)
            }
            Self::Definition { atom, body } => {
                let node = graph.add(Class::Definition);
                graph.child(node, Property::Head, atom);
                (node, body)
            }
            Self::ProjectSignature(kept) => return graph.signature(Class::ProjectPredicate, kept),
            Self::Const { name, value } => {
                let node = graph.add(Class::ConstantDefinition);
                graph.text(node, Property::Name, name.clone());
                graph.child(node, Property::Definition, value);
                return node;
            }
            Self::Prefix { name, iri } => {
                let node = graph.add(Class::Prefix);
                graph.text(node, Property::Name, name.clone());
                graph.value(node, Property::Namespace, Symbol::Iri(iri.clone()));
                return node;
            }
            Self::TimeSort { name, low, high } => {
                let node = graph.add(Class::ConstraintSort);
                graph.text(node, Property::Name, name.clone());
                graph.child(node, Property::Low, low);
                graph.child(node, Property::High, high);
                return node;
            }
            Self::Mixed { name, sorts } => {
                let node = graph.add(Class::MixedPredicate);
                graph.text(node, Property::Name, name.clone());
                let constant = |sort: &Arc<str>| Term::Function(sort.clone(), Vec::new());
                graph.list(
                    node,
                    Property::Sort,
                    &Vec::from_iter(sorts.iter().map(constant)),
                );
                return node;
            }
            Self::State { property, range } => {
                let node = graph.add(Class::State);
                graph.value(node, Property::Predicate, Symbol::Iri(property.clone()));
                if let Some(range) = range {
                    graph.child(node, Property::Range, range);
                }
                return node;
            }
            Self::ShowNothing => return graph.add(Class::ShowNothing),
            Self::ShowSignature(shown) => return graph.signature(Class::ShowPredicate, shown),
            Self::Hide(hidden) => return graph.signature(Class::HidePredicate, hidden),
            Self::Defined(defined) => return graph.signature(Class::DefinedPredicate, defined),
        };
        graph.list(node, Property::Body, body);
        node
    }
}

impl Build for Head {
    fn build(&self, graph: &mut Graph) -> NodeId {
        match self {
            Self::Literal(literal) => literal.build(graph),
            Self::Disjunction(elements) => {
                let node = graph.add(Class::Disjunction);
                graph.list(node, Property::Element, elements);
                node
            }
            Self::Choice(set) => set.build(graph),
            Self::Aggregate(aggregate) => aggregate.build(graph),
        }
    }
}

impl Build for BodyItem {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let (sign, node) = match self {
            Self::Literal(literal) => return literal.build(graph),
            Self::Conditional(conditional) => return graph.conditional(conditional),
            Self::Set(sign, set) => (sign, set.build(graph)),
            Self::Aggregate(sign, aggregate) => (sign, aggregate.build(graph)),
        };
        graph.signed(node, *sign)
    }
}

/// As an element of a set or disjunction, where an empty condition means nothing.
impl Build for Conditional {
    fn build(&self, graph: &mut Graph) -> NodeId {
        if self.condition.is_empty() {
            self.literal.build(graph)
        } else {
            graph.conditional(self)
        }
    }
}

impl Build for Set {
    fn build(&self, graph: &mut Graph) -> NodeId {
        graph.guarded(Class::Set, (&self.left, &self.right), &self.elements)
    }
}

impl<E: Build> Build for Aggregate<E> {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let node = graph.guarded(Class::Aggregate, (&self.left, &self.right), &self.elements);
        graph.text(node, Property::Function, self.function.spelling());
        node
    }
}

impl Build for Element {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let node = graph.add(Class::Element);
        graph.list(node, Property::Term, &self.terms);
        graph.list(node, Property::Condition, &self.condition);
        node
    }
}

impl Build for HeadElement {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let node = graph.add(Class::Element);
        graph.list(node, Property::Term, &self.terms);
        graph.child(node, Property::Literal, &self.conditional.literal);
        graph.list(node, Property::Condition, &self.conditional.condition);
        node
    }
}

impl Build for Literal {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let node = match &self.kind {
            LiteralKind::Atom(atom) => atom.build(graph),
            LiteralKind::Comparison { first, rest } => {
                let operator = rest[0].comparator.spelling();
                let node = graph.operation(Class::Comparison, Some(first), operator, &rest[0].term);
                graph.list(node, Property::Link, &rest[1..]);
                node
            }
            LiteralKind::Call(call) => call.build(graph),
            LiteralKind::Difference { term, guard } => {
                let operator = guard.comparator.spelling();
                graph.operation(Class::Difference, Some(term), operator, &guard.term)
            }
            LiteralKind::Linear(linear) => {
                let node = graph.add(Class::Linear);
                graph.text(node, Property::Function, linear.function.spelling());
                graph.list(node, Property::Element, &linear.elements);
                if let Some(guard) = &linear.guard {
                    graph.text(node, Property::Operator, guard.comparator.spelling());
                    graph.child(node, Property::Right, &guard.term);
                }
                node
            }
            LiteralKind::Boolean(truth) => {
                graph.constant(Class::Boolean, Symbol::function(truth.to_string(), []))
            }
        };
        graph.signed(node, self.sign)
    }
}

/// As a further link of a chained comparison.
impl Build for Guard {
    fn build(&self, graph: &mut Graph) -> NodeId {
        graph.operation(Class::Link, None, self.comparator.spelling(), &self.term)
    }
}

impl Build for Atom {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let node = graph.add(Class::Atom);
        graph.predicate(node, &self.name, self.negated);
        graph.position(node, self.position);
        match &self.alternatives[..] {
            [arguments] => graph.list(node, Property::Argument, arguments),
            alternatives => graph.list(node, Property::Alternative, alternatives),
        }
        if let Some(timing) = &self.timing {
            graph.timing(node, timing);
        }
        node
    }
}

impl Build for Call {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let node = graph.add(Class::Call);
        graph.text(node, Property::Name, format!("{CALL_MARK}{}", self.name));
        if let Some(inputs) = self.inputs {
            graph.value(node, Property::Inputs, Symbol::Integer(inputs as i64));
        }
        graph.position(node, self.position);
        graph.list(node, Property::Argument, &self.arguments);
        node
    }
}

/// As one of a pooled atom's argument lists.
impl Build for Vec<Term> {
    fn build(&self, graph: &mut Graph) -> NodeId {
        let node = graph.add(Class::Arguments);
        graph.list(node, Property::Argument, self);
        node
    }
}

impl Build for Term {
    fn build(&self, graph: &mut Graph) -> NodeId {
        match self {
            Self::Value(value) => graph.constant(Class::Constant, value.clone()),
            Self::Duration(milliseconds) => {
                let node = graph.constant(Class::Constant, duration::seconds(*milliseconds));
                graph.value(node, Property::Duration, Symbol::function("true", []));
                node
            }
            Self::Function(name, arguments) if arguments.is_empty() => {
                graph.constant(Class::Constant, Symbol::function(name.clone(), []))
            }
            Self::Function(name, arguments) => {
                let node = graph.add(Class::Function);
                graph.text(node, Property::Name, name.clone());
                graph.list(node, Property::Argument, arguments);
                node
            }
            Self::Variable(name, position) => {
                let node = graph.add(Class::Variable);
                graph.text(node, Property::Name, name.clone());
                graph.position(node, *position);
                node
            }
            Self::Unary(operator, operand) => {
                graph.operation(Class::Operation, None, operator.spelling(), operand)
            }
            Self::Binary(operator, left, right) => {
                graph.operation(Class::Operation, Some(left), operator.spelling(), right)
            }
            Self::Interval(low, high) => {
                graph.operation(Class::Operation, Some(low), INTERVAL, high)
            }
            Self::Pool(alternatives) => {
                let node = graph.add(Class::Pool);
                graph.list(node, Property::Alternative, alternatives);
                node
            }
        }
    }
}
