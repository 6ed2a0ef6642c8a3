//! The linear constraints and the directives of a ground program, as rules and in aspif.

use std::io::{self, Write};

use super::{GroundProgram, integer};
use crate::Symbol;
use crate::ground::{GroundLiteral, Summand};
use crate::rational::Rational;
use crate::syntax::ast::{
    Atom, BinaryOperator, BodyItem, Element, Guard, Head, Heuristic, Linear, LinearFunction,
    Literal, LiteralKind, StatementKind, Term,
};
use crate::syntax::spelling::Spelled;

type Naming<'a> = &'a dyn Fn(GroundLiteral) -> Literal;

fn number(exact: &Rational) -> Term {
    let quoted = || Symbol::String(exact.to_string().into());
    Term::Value(exact.to_number().map_or_else(quoted, |it| it.to_symbol()))
}

fn body(condition: Option<GroundLiteral>, name: Naming<'_>) -> Vec<BodyItem> {
    Vec::from_iter(condition.map(name).map(BodyItem::Literal))
}

fn atom(number: GroundLiteral, name: Naming<'_>) -> Option<Atom> {
    match name(number).kind {
        LiteralKind::Atom(atom) => Some(atom),
        _ => None,
    }
}

fn linear_rule(linear: Linear, body: Vec<BodyItem>) -> StatementKind {
    let head = Head::Literal(Literal::unsigned(LiteralKind::Linear(linear.into())));
    StatementKind::Rule { head, body }
}

impl GroundProgram {
    fn elements(&self, sum: &[Summand], sign: &Rational, name: Naming<'_>) -> Vec<Element> {
        let mut elements = Vec::new();
        for (nth, summand) in (0..).zip(sum) {
            let mut term = number(&(&summand.factor * sign));
            if summand.variable != 0 {
                let variable = self.variables[summand.variable as usize].clone();
                let variable = Term::spelling_out(variable);
                term = Term::Binary(BinaryOperator::Multiply, term.into(), variable.into());
            }
            // Equal terms under different conditions must not count as one.
            let mark = summand.condition.map(|_| integer(nth));
            elements.push(Element {
                terms: [term].into_iter().chain(mark).collect(),
                condition: Vec::from_iter(summand.condition.map(name)),
            });
        }
        elements
    }

    pub(super) fn linear_statements(&self, name: Naming<'_>) -> Vec<StatementKind> {
        let mut statements = Vec::new();
        for inequality in &self.ground.linear.inequalities {
            let (constant, sum) = inequality.sides();
            let linear = Linear {
                function: LinearFunction::Sum,
                elements: self.elements(sum, &Rational::ONE, name),
                guard: Some(Guard {
                    comparator: inequality.comparator,
                    term: number(&constant),
                }),
            };
            statements.push(linear_rule(linear, body(inequality.condition, name)));
        }
        if let Some(objective) = &self.ground.linear.objective {
            let (function, sign) = match self.maximizes {
                true => (LinearFunction::Maximize, -1),
                false => (LinearFunction::Minimize, 1),
            };
            let linear = Linear {
                function,
                elements: self.elements(&objective.sum, &sign.into(), name),
                guard: None,
            };
            statements.push(linear_rule(linear, Vec::new()));
        }
        statements
    }

    pub(super) fn directives(&self, name: Naming<'_>) -> Vec<StatementKind> {
        let directives = &self.ground.directives;
        let mut statements = Vec::new();
        for edge in &directives.edges {
            statements.push(StatementKind::Edge {
                from: integer(edge.from),
                to: integer(edge.to),
                body: body(edge.condition, name),
            });
        }
        for advice in &directives.heuristics {
            statements.extend(atom(advice.atom, name).map(|atom| {
                StatementKind::Heuristic(Box::new(Heuristic {
                    atom,
                    body: body(advice.condition, name),
                    weight: integer(advice.weight),
                    priority: Some(integer(advice.priority)),
                    modifier: Term::Function(advice.modifier.spelling().into(), Vec::new()),
                }))
            }));
        }
        let projected = directives.projected.iter().flatten();
        for atom in projected.filter_map(|&number| atom(number, name)) {
            let body = Vec::new();
            statements.push(StatementKind::ProjectAtom { atom, body });
        }
        statements
    }

    pub(super) fn write_directives(&self, out: &mut impl Write) -> io::Result<()> {
        let directives = &self.ground.directives;
        let counted = |it: Option<GroundLiteral>| it.map_or("0".to_owned(), |it| format!("1 {it}"));
        for edge in &directives.edges {
            writeln!(
                out,
                "8 {} {} {}",
                edge.from,
                edge.to,
                counted(edge.condition)
            )?;
        }
        for advice in &directives.heuristics {
            write!(out, "7 {} {}", advice.modifier as u8, advice.atom)?;
            let condition = counted(advice.condition);
            writeln!(out, " {} {} {condition}", advice.weight, advice.priority)?;
        }
        if let Some(projected) = &directives.projected {
            write!(out, "3 {}", projected.len())?;
            projected
                .iter()
                .try_for_each(|atom| write!(out, " {atom}"))?;
            writeln!(out)?;
        }
        Ok(())
    }
}
