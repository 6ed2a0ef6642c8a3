//! Statements and their parts as text.

use std::fmt;

use super::{Print, Printed, Printer};
use crate::syntax::ast::{
    Aggregate, Atom, BinaryOperator, BodyItem, Call, Conditional, Element, ExternalValue, Guard,
    Head, HeadElement, Literal, LiteralKind, Name, Set, Sign, Signature, Statement, StatementKind,
    Term, Timing,
};
use crate::syntax::spelling::{INTERVAL_PRECEDENCE, Spelled};

impl Print for [Statement] {
    /// One statement a line, each under the prefixes that are declared before it.
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        let mut prefixes = printer.prefixes.clone();
        for statement in self {
            writeln!(printer.out, "{}", Printed(statement, &prefixes))?;
            if let StatementKind::Prefix { name, iri } = &statement.kind {
                prefixes.insert(&**name, &**iri);
            }
        }
        Ok(())
    }
}

impl Print for Statement {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        if !self.tags.is_empty() {
            printer.text("%@tag ")?;
            printer.list(&self.tags, " ")?;
            printer.text("\n")?;
        }
        self.kind.print(printer)
    }
}

impl Print for StatementKind {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        match self {
            Self::Rule { head, body } if *head == Head::FALSE && !body.is_empty() => {
                printer.body(":- ", body)
            }
            Self::Rule { head, body } => {
                head.print(printer)?;
                printer.body(" :- ", body)
            }
            Self::Restoring { name, head, body } => printer.restoring(name.as_ref(), head, body),
            Self::TimeSort { name, low, high } => {
                write!(printer.out, "#csort {name}(")?;
                printer.operand(low, INTERVAL_PRECEDENCE + 1)?;
                printer.text("..")?;
                printer.operand(high, INTERVAL_PRECEDENCE + 1)?;
                printer.text(").")
            }
            Self::Mixed { name, sorts } => {
                write!(printer.out, "#mixed {name}({}).", sorts.join(","))
            }
            Self::Weak {
                weight,
                priority,
                terms,
                body,
            } => {
                printer.text(":~")?;
                printer.body(" ", body)?;
                printer.cost(weight, priority.as_ref(), terms)
            }
            Self::Const { name, value } => {
                write!(printer.out, "#const {name}")?;
                printer.enclosed(" = ", value, ".")
            }
            Self::ShowNothing => printer.text("#show."),
            Self::ShowSignature(signature) => printer.about("#show ", signature),
            Self::Hide(signature) => printer.about("#hide ", signature),
            Self::Defined(signature) => printer.about("#defined ", signature),
            Self::ShowTerm { term, body } => {
                match term {
                    // Without parentheses, `p/1` would be a signature.
                    Term::Binary(BinaryOperator::Divide, ..) => {
                        printer.enclosed("#show (", term, ")")?;
                    }
                    _ => printer.enclosed("#show ", term, "")?,
                }
                printer.body(" : ", body)
            }
            Self::External { atom, body, value } => {
                printer.text("#external ")?;
                atom.print(printer)?;
                printer.body(" : ", body)?;
                match value.as_external_value() {
                    Some(ExternalValue::False) => Ok(()),
                    _ => printer.enclosed(" [", value, "]"),
                }
            }
            Self::Edge { from, to, body } => {
                printer.enclosed("#edge (", from, ",")?;
                printer.enclosed("", to, ")")?;
                printer.body(" : ", body)
            }
            Self::Heuristic(heuristic) => {
                printer.text("#heuristic ")?;
                heuristic.atom.print(printer)?;
                printer.body(" : ", &heuristic.body)?;
                let modifier = std::slice::from_ref(&heuristic.modifier);
                printer.cost(&heuristic.weight, heuristic.priority.as_ref(), modifier)
            }
            Self::ProjectAtom { atom, body } => {
                printer.text("#project ")?;
                atom.print(printer)?;
                printer.body(" : ", body)
            }
            Self::ProjectSignature(signature) => printer.about("#project ", signature),
            Self::Definition { atom, body } => {
                printer.text("{: ")?;
                atom.print(printer)?;
                printer.body(" <- ", body)?;
                printer.text(" :}")
            }
            Self::State { property, range } => {
                printer.text("#state ")?;
                printer.iri(property)?;
                match range {
                    Some(range) => printer.enclosed(" : ", range, "."),
                    None => printer.text("."),
                }
            }
            Self::Prefix { name, iri } => {
                write!(printer.out, "#prefix {name}: ")?;
                printer.bracketed_iri(iri)?;
                printer.text(".")
            }
        }
    }
}

/// Whether `+-` between these two could be read as part of a sum.
fn could_be_summed(head: &Head, first: &BodyItem) -> bool {
    let has_bare_term = |literal: &Literal| {
        matches!(
            literal.kind,
            LiteralKind::Comparison { .. }
                | LiteralKind::Difference { .. }
                | LiteralKind::Linear(_)
        ) || literal.as_timed_atom().is_some()
    };
    let ends_in_term = match head {
        Head::Choice(set) => set.right.is_some(),
        Head::Disjunction(elements) => elements
            .last()
            .is_some_and(|last| has_bare_term(last.condition.last().unwrap_or(&last.literal))),
        Head::Literal(_) | Head::Aggregate(_) => false,
    };
    ends_in_term || !matches!(first, BodyItem::Literal(literal) if !has_bare_term(literal))
}

impl Printer<'_, '_> {
    fn restoring(&mut self, name: Option<&Term>, head: &Head, body: &[BodyItem]) -> fmt::Result {
        match (name, head) {
            (Some(name), _) => self.enclosed("", name, ": ")?,
            // Without an empty name, the first literal would be taken for the name.
            (None, Head::Disjunction(elements)) if !elements[0].condition.is_empty() => {
                self.text(": ")?;
            }
            (None, _) => {}
        }
        head.print(self)?;
        self.text(match body.first() {
            Some(first) if could_be_summed(head, first) => " :+",
            _ => " +-",
        })?;
        self.body(" ", body)
    }

    /// The body, after `opener` unless it is empty, and the full stop.
    fn body(&mut self, opener: &str, body: &[BodyItem]) -> fmt::Result {
        let mut separator = opener;
        for item in body {
            self.text(separator)?;
            item.print(self)?;
            separator = match item {
                BodyItem::Conditional(_) => "; ",
                _ => ", ",
            };
        }
        self.text(".")
    }

    fn cost(&mut self, weight: &Term, priority: Option<&Term>, terms: &[Term]) -> fmt::Result {
        let weight = Printed(weight, self.prefixes).to_string();
        write!(self.out, " [{weight}")?;
        if let Some(priority) = priority {
            // Directly after a string, `@` would start a language tag.
            let at = if weight.ends_with('"') { " @" } else { "@" };
            self.enclosed(at, priority, "")?;
        }
        for term in terms {
            self.enclosed(",", term, "")?;
        }
        self.text("]")
    }

    fn about(&mut self, directive: &str, signature: &Signature) -> fmt::Result {
        self.text(directive)?;
        signature.print(self)?;
        self.text(".")
    }

    fn predicate(&mut self, name: &Name, negated: bool) -> fmt::Result {
        if negated {
            self.text("-")?;
        }
        match name {
            Name::Identifier(name) => self.text(name),
            Name::Iri(iri) => self.iri(iri),
        }
    }

    fn condition(&mut self, condition: &[Literal]) -> fmt::Result {
        if !condition.is_empty() {
            self.text(" : ")?;
        }
        self.list(condition, ", ")
    }

    fn guarded<E: Print>(
        &mut self,
        (left, right): (&Option<Guard>, &Option<Guard>),
        function: Option<&str>,
        elements: &[E],
    ) -> fmt::Result {
        if let Some(guard) = left {
            guard.term.print(self)?;
            write!(self.out, " {} ", guard.comparator.spelling())?;
        }
        if let Some(function) = function {
            write!(self.out, "#{function} ")?;
        }
        self.text("{ ")?;
        self.list(elements, "; ")?;
        self.text(if elements.is_empty() { "}" } else { " }" })?;
        self.list(right.as_slice(), "")
    }
}

impl Print for Signature {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        printer.predicate(&self.name, self.negated)?;
        write!(printer.out, "/{}", self.arity)
    }
}

impl Print for Head {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        match self {
            Self::Literal(literal) => literal.print(printer),
            Self::Disjunction(elements) => printer.list(elements, "; "),
            Self::Choice(set) => set.print(printer),
            Self::Aggregate(aggregate) => aggregate.print(printer),
        }
    }
}

impl Print for BodyItem {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        match self {
            Self::Literal(literal) => literal.print(printer),
            Self::Conditional(conditional) => {
                conditional.print(printer)?;
                if conditional.condition.is_empty() {
                    printer.text(" : ")?;
                }
                Ok(())
            }
            Self::Set(sign, set) => {
                sign.print(printer)?;
                set.print(printer)
            }
            Self::Aggregate(sign, aggregate) => {
                sign.print(printer)?;
                aggregate.print(printer)
            }
        }
    }
}

impl Print for Conditional {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        self.literal.print(printer)?;
        printer.condition(&self.condition)
    }
}

impl Print for Set {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        printer.guarded((&self.left, &self.right), None, &self.elements)
    }
}

impl<E: Print> Print for Aggregate<E> {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        let function = Some(self.function.spelling());
        printer.guarded((&self.left, &self.right), function, &self.elements)
    }
}

/// As it follows something: a comparison's first term, or an aggregate.
impl Print for Guard {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        write!(printer.out, " {} ", self.comparator.spelling())?;
        self.term.print(printer)
    }
}

impl Print for Element {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        if self.terms.is_empty() && self.condition.is_empty() {
            return printer.text(":");
        }
        printer.list(&self.terms, ",")?;
        printer.condition(&self.condition)
    }
}

impl Print for HeadElement {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        printer.list(&self.terms, ",")?;
        printer.text(" : ")?;
        self.conditional.print(printer)
    }
}

impl Print for Sign {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        printer.text(match self {
            Self::Positive => "",
            Self::Not => "not ",
            Self::NotNot => "not not ",
        })
    }
}

impl Print for Literal {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        self.sign.print(printer)?;
        match &self.kind {
            LiteralKind::Atom(atom) => atom.print(printer),
            LiteralKind::Comparison { first, rest } => {
                first.print(printer)?;
                printer.list(rest, "")
            }
            LiteralKind::Boolean(truth) => write!(printer.out, "#{truth}"),
            LiteralKind::Call(call) => call.print(printer),
            LiteralKind::Difference { term, guard } => {
                printer.enclosed("&diff{ ", term, " }")?;
                guard.print(printer)
            }
            LiteralKind::Linear(linear) => {
                write!(printer.out, "&{}", linear.function.spelling())?;
                printer.guarded((&None, &linear.guard), None, &linear.elements)
            }
        }
    }
}

impl Print for Call {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        let Some(count) = self.inputs else {
            write!(printer.out, "#{}(", self.name)?;
            printer.list(&self.arguments, ",")?;
            return printer.text(")");
        };
        write!(printer.out, "&{}", self.name)?;
        let (inputs, outputs) = self.arguments.split_at(count);
        for (open, terms, close) in [("[", inputs, "]"), ("(", outputs, ")")] {
            if !terms.is_empty() {
                printer.text(open)?;
                printer.list(terms, ",")?;
                printer.text(close)?;
            }
        }
        Ok(())
    }
}

impl Print for Atom {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        let untimed = Timing::default();
        let timing = self.timing.as_deref().unwrap_or(&untimed);
        if let Some(tense) = timing.tense {
            write!(printer.out, "{} ", tense.spelling())?;
        }
        printer.predicate(&self.name, self.negated)?;
        if self.alternatives != [[]] {
            let lists: Vec<&[Term]> = self.alternatives.iter().map(Vec::as_slice).collect();
            printer.alternatives(&lists)?;
        }
        if let Some(time) = &timing.at {
            printer.enclosed(" at ", time, "")?;
        }
        if let Some((window, duration)) = &timing.window {
            write!(printer.out, " {} ", window.spelling())?;
            duration.print(printer)?;
        }
        Ok(())
    }
}
