//! The ground program for people and other solvers.

use std::io::{self, Write};

use super::Engine;
use crate::error::Fault;
use crate::ground::{Cost, Ground, GroundLiteral, GroundRule, View};
use crate::syntax::ast::{
    Aggregate, AggregateFunction, Atom, BodyItem, Comparator, Conditional, Element, Guard, Head,
    Literal, LiteralKind, Name, Position, Set, Sign, Signature, Statement, StatementKind, Term,
};
use crate::{Budget, Error, Location, Program, Symbol};

/// A program without variables that has the same answer sets and costs as the one it came from.
#[derive(Clone, Debug)]
pub struct GroundProgram {
    ground: Ground,
    /// By atom. Auxiliary atoms have none.
    names: Vec<Option<Symbol>>,
    facts: Vec<Symbol>,
    /// What is shown, the atom on which that depends, and whether it is a term of a `#show`.
    shown: Vec<(Symbol, Option<GroundLiteral>, bool)>,
    /// The certain cost at each priority.
    offsets: Vec<(i64, i64)>,
}

impl Engine {
    /// Grounds the program, and returns the result instead of solving it.
    pub fn ground(&mut self, budget: &Budget) -> Result<GroundProgram, Error> {
        self.run(budget, |engine, meter| {
            let grounding = &engine.grounding;
            let ground = grounding.translate(grounding.instances(), meter)?;
            let (mut facts, mut shown) = (Vec::new(), Vec::new());
            let mut name = |predicate, arguments, atom| {
                let is_own = !grounding.vocabulary.predicates.is_hidden(predicate);
                if engine.shows(predicate) {
                    shown.push((engine.display(predicate, arguments), atom, !is_own));
                }
                is_own.then(|| engine.display(predicate, arguments))
            };
            for predicate in 0..grounding.extents.len() {
                let certain = grounding.certain(predicate);
                facts.extend(
                    certain
                        .scan(View::New)
                        .filter_map(|row| name(predicate, certain.row(row), None)),
                );
            }
            let names = (1..).zip(&ground.atoms).map(|(atom, &term)| {
                let (predicate, arguments) = grounding.atom(term?)?;
                name(predicate, arguments, Some(atom))
            });
            let names = names.collect();
            let offsets = engine.certain_costs()?.into_iter();
            let offsets = offsets.map(|(priority, sum)| {
                Ok((priority, sum.try_into().map_err(|_| Fault::Overflow)?))
            });
            Ok(GroundProgram {
                offsets: offsets.collect::<Result<_, Fault>>()?,
                ground,
                names,
                facts,
                shown,
            })
        })
    }
}

fn integer(number: impl Into<i64>) -> Term {
    Term::Value(Symbol::Integer(number.into()))
}

fn signature(atom: &Symbol) -> Option<Signature> {
    let Symbol::Function(function) = atom else {
        return None;
    };
    Some(Signature {
        name: Name::Identifier(function.name.clone()),
        arity: function.arguments.len(),
        negated: function.negated,
    })
}

fn literal(sign: Sign, atom: &Symbol) -> Literal {
    let kind = match atom {
        Symbol::Function(function) => LiteralKind::Atom(Atom {
            name: Name::Identifier(function.name.clone()),
            negated: function.negated,
            alternatives: vec![
                function
                    .arguments
                    .iter()
                    .cloned()
                    .map(Term::spelling_out)
                    .collect(),
            ],
            position: Position::default(),
        }),
        _ => LiteralKind::Boolean(false),
    };
    Literal { sign, kind }
}

impl GroundProgram {
    /// The program as rules, to print or to reify. Auxiliary atoms are named `_aux(N)`.
    pub fn to_program(&self) -> Program {
        let own: std::collections::BTreeSet<Signature> = self
            .facts
            .iter()
            .chain(self.names.iter().flatten())
            .filter_map(signature)
            .collect();
        let mut auxiliary = String::from("_aux");
        while own
            .iter()
            .any(|own| own.name == Name::Identifier(auxiliary.as_str().into()))
        {
            auxiliary.insert(0, '_');
        }
        let literal_of = |number: GroundLiteral| {
            let sign = if number < 0 {
                Sign::Not
            } else {
                Sign::Positive
            };
            match &self.names[number.unsigned_abs() as usize - 1] {
                Some(atom) => literal(sign, atom),
                None => literal(
                    sign,
                    &Symbol::function(auxiliary.as_str(), [Symbol::Integer(number.abs().into())]),
                ),
            }
        };
        let body_of = |atom: Option<GroundLiteral>| {
            Vec::from_iter(atom.map(literal_of).map(BodyItem::Literal))
        };

        let mut kinds: Vec<StatementKind> = Vec::new();
        kinds.extend(self.facts.iter().map(|fact| StatementKind::Rule {
            head: Head::Literal(literal(Sign::Positive, fact)),
            body: Vec::new(),
        }));
        kinds.extend(
            self.ground
                .rules()
                .map(|rule| rule_statement(rule, &literal_of)),
        );
        kinds.extend(
            (0..)
                .zip(self.costs())
                .map(|(nth, (priority, weight, atom))| StatementKind::Weak {
                    weight: integer(weight),
                    priority: Some(integer(priority)),
                    terms: vec![integer(nth)],
                    body: body_of(atom),
                }),
        );
        let atoms = self.shown.iter().filter(|shown| !shown.2);
        let visible: std::collections::BTreeSet<Signature> =
            atoms.filter_map(|shown| signature(&shown.0)).collect();
        if visible != own || self.names.contains(&None) {
            kinds.push(StatementKind::ShowNothing);
            kinds.extend(visible.into_iter().map(StatementKind::ShowSignature));
        }
        kinds.extend(
            self.shown
                .iter()
                .filter(|shown| shown.2)
                .map(|(term, atom, _)| StatementKind::ShowTerm {
                    term: Term::spelling_out(term.clone()),
                    body: body_of(*atom),
                }),
        );
        let statement = |kind| Statement {
            kind,
            tags: Vec::new(),
            location: Location::default(),
        };
        Program {
            statements: kinds.into_iter().map(statement).collect(),
            warnings: Vec::new(),
        }
    }

    /// Each priority and weight, with the atom that incurs it unless it is certain.
    fn costs(&self) -> impl Iterator<Item = (i64, i64, Option<GroundLiteral>)> {
        let open = self.ground.costs.iter();
        open.map(
            |&Cost {
                 priority,
                 weight,
                 atom,
             }| (priority, weight, Some(atom)),
        )
        .chain(
            self.offsets
                .iter()
                .map(|&(priority, weight)| (priority, weight, None)),
        )
    }

    /// Writes the program in clasp's input format. Priorities become their ranks.
    pub fn write_aspif(&self, out: &mut impl Write) -> io::Result<()> {
        let counted = |numbers: &[i32]| {
            let items = numbers.iter().map(|number| format!(" {number}"));
            format!("{}{}", numbers.len(), items.collect::<String>())
        };
        writeln!(out, "asp 1 0 0")?;
        for rule in self.ground.rules() {
            write!(out, "1 {} {}", u8::from(rule.choice), counted(rule.head))?;
            let Some((bound, weights)) = rule.weights else {
                writeln!(out, " 0 {}", counted(rule.body))?;
                continue;
            };
            write!(out, " 1 {bound} {}", weights.len())?;
            for (literal, weight) in rule.body.iter().zip(weights) {
                write!(out, " {literal} {weight}")?;
            }
            writeln!(out)?;
        }
        // No rule derives this atom, so its negation always holds.
        let always = -(self.names.len() as GroundLiteral + 1);
        for (priority, weight, atom) in self.costs() {
            let weight = i32::try_from(weight).map_err(|_| {
                io::Error::new(
                    io::ErrorKind::InvalidData,
                    format!("the weight {weight} does not fit aspif's 32 bits"),
                )
            })?;
            let rank = self.offsets.partition_point(|offset| offset.0 < priority);
            writeln!(out, "2 {rank} 1 {} {weight}", atom.unwrap_or(always))?;
        }
        for (symbol, atom, _) in &self.shown {
            let text = symbol.to_string();
            writeln!(out, "4 {} {text} {}", text.len(), counted(atom.as_slice()))?;
        }
        writeln!(out, "0")
    }
}

fn rule_statement(
    rule: GroundRule<'_>,
    literal_of: &impl Fn(GroundLiteral) -> Literal,
) -> StatementKind {
    let elements = rule.head.iter().map(|&atom| Conditional {
        literal: literal_of(atom),
        condition: Vec::new(),
    });
    let head = match rule.head {
        _ if rule.choice => Head::Choice(Set {
            left: None,
            elements: elements.collect(),
            right: None,
        }),
        [] => Head::Literal(Literal {
            sign: Sign::Positive,
            kind: LiteralKind::Boolean(false),
        }),
        &[atom] => Head::Literal(literal_of(atom)),
        _ => Head::Disjunction(elements.collect()),
    };
    let literals = rule.body.iter().map(|&literal| literal_of(literal));
    let Some((bound, weights)) = rule.weights else {
        let body = literals.map(BodyItem::Literal).collect();
        return StatementKind::Rule { head, body };
    };
    let elements = (0..)
        .zip(weights)
        .zip(literals)
        .map(|((nth, &weight), literal)| Element {
            terms: vec![integer(weight), integer(nth)],
            condition: vec![literal],
        });
    let sum = Aggregate {
        left: None,
        function: AggregateFunction::Sum,
        elements: elements.collect(),
        right: Some(Guard {
            comparator: Comparator::GreaterOrEqual,
            term: integer(bound),
        }),
    };
    let body = vec![BodyItem::Aggregate(Sign::Positive, sum)];
    StatementKind::Rule { head, body }
}
