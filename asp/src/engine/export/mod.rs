//! The ground program for people and other solvers.

mod theories;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use super::Engine;
use crate::analysis::{Dependencies, PredicateId};
use crate::error::Fault;
use crate::external::RDF;
use crate::ground::{Cost, Difference, Ground, GroundLiteral, GroundRule, View};
use crate::syntax::ast::{
    Aggregate, AggregateFunction, Atom, BinaryOperator, BodyItem, Comparator, Conditional, Element,
    Guard, Head, Literal, LiteralKind, Name, Position, Set, Sign, Signature, Statement,
    StatementKind, Term,
};
use crate::{Budget, Error, Location, Program, Symbol};

/// A program without variables that has the same answer sets and costs as the one it came from.
/// Only the rules that need the value of a time keep their variables.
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
    /// The time variables, with the origin first.
    variables: Vec<Symbol>,
    /// By the atom that applies it, the name of each consistency-restoring rule.
    rule_names: BTreeMap<GroundLiteral, Symbol>,
    late: Late,
    /// Whether the objective was written with `&maximize`.
    maximizes: bool,
}

/// What cannot be grounded before the times are known, and so stays as it was written.
#[derive(Clone, Debug, Default)]
struct Late {
    predicates: BTreeSet<PredicateId>,
    statements: Vec<StatementKind>,
    shown: BTreeSet<Signature>,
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
            let (late, rdf) = (engine.late(), grounding.terms().find_functor(RDF.0, false));
            for predicate in 0..grounding.extents.len() {
                let certain = match late.predicates.contains(&predicate) {
                    _ if Some(grounding.vocabulary.predicates[predicate].functor) == rdf => {
                        continue;
                    }
                    true if grounding.vocabulary.is_witness(predicate) => continue,
                    true => grounding.facts(predicate),
                    false => grounding.certain(predicate),
                };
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
            let symbol = |value| grounding.terms().to_symbol(value);
            let variables = ground
                .variables
                .iter()
                .filter_map(|&node| grounding.node_variable(node));
            let rule_name = |&atom: &GroundLiteral| {
                let (_, arguments) = grounding.atom(ground.atoms[atom as usize - 1]?)?;
                Some((atom, symbol(arguments[0])))
            };
            Ok(GroundProgram {
                variables: [Symbol::Integer(0)]
                    .into_iter()
                    .chain(variables.map(symbol))
                    .collect(),
                rule_names: ground.exceptions.iter().filter_map(rule_name).collect(),
                late,
                maximizes: grounding.vocabulary.times.and_then(|it| it.maximizes) == Some(true),
                offsets: offsets.collect::<Result<_, Fault>>()?,
                ground,
                names,
                facts,
                shown,
            })
        })
    }

    fn late(&self) -> Late {
        let (grounding, vocabulary) = (&self.grounding, &self.grounding.vocabulary);
        if vocabulary.times.is_none() {
            return Late::default();
        }
        let dependencies = Dependencies::new(vocabulary, &grounding.rules, grounding.terms());
        let predicates = (0..vocabulary.predicates.len()).filter(|&it| dependencies.is_late(it));
        let rules = grounding
            .rules
            .iter()
            .filter(|rule| dependencies.is_late_head(&rule.head));
        let numbers = BTreeSet::from_iter(rules.map(|rule| rule.statement));
        let is_kept = |&(number, statement): &(usize, &Statement)| {
            let is_needed = matches!(
                statement.kind,
                StatementKind::TimeSort { .. }
                    | StatementKind::Const { .. }
                    | StatementKind::Definition { .. }
            );
            is_needed || numbers.contains(&number)
        };
        let shown = predicates
            .clone()
            .filter(|&it| self.shows(it) && it != vocabulary.shown);
        let shown = shown.filter_map(|predicate| {
            let (functor, arity, _) = vocabulary.outward(predicate, grounding.terms());
            let name = signature(&grounding.terms().atom_to_symbol(functor, &[]))?;
            Some(Signature { arity, ..name })
        });
        let kept = self.statements.iter().enumerate().filter(is_kept);
        Late {
            shown: shown.collect(),
            predicates: predicates.collect(),
            statements: kept.map(|(_, statement)| statement.kind.clone()).collect(),
        }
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
            timing: None,
        }),
        _ => LiteralKind::Boolean(false),
    };
    Literal { sign, kind }
}

impl GroundProgram {
    /// The program as rules, to print or to reify. Auxiliary atoms are named `_aux(N)`.
    pub fn to_program(&self) -> Program {
        let own: BTreeSet<Signature> = self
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
                .map(|rule| self.restoring(rule, rule_statement(rule, &literal_of))),
        );
        kinds.extend(
            self.ground
                .differences
                .iter()
                .map(|difference| StatementKind::Rule {
                    head: Head::Literal(self.difference(difference)),
                    body: body_of(difference.condition),
                }),
        );
        kinds.extend(self.linear_statements(&literal_of));
        kinds.extend(self.directives(&literal_of));
        kinds.extend_from_slice(&self.late.statements);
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
        let visible: BTreeSet<Signature> = atoms
            .filter_map(|shown| signature(&shown.0))
            .chain(self.late.shown.iter().cloned())
            .collect();
        if visible != own || self.names.contains(&None) || !self.late.statements.is_empty() {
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

    /// Turns the choice of an atom that applies a consistency-restoring rule into such a rule.
    fn restoring(&self, rule: GroundRule<'_>, statement: StatementKind) -> StatementKind {
        let name = rule.head.first().and_then(|atom| self.rule_names.get(atom));
        match (name, statement) {
            (
                Some(name),
                StatementKind::Rule {
                    head: Head::Choice(mut set),
                    body,
                },
            ) => StatementKind::Restoring {
                name: (name.as_function() != Some(("", &[])))
                    .then(|| Term::spelling_out(name.clone())),
                head: Head::Literal(set.elements.remove(0).literal),
                body,
            },
            (_, statement) => statement,
        }
    }

    fn difference(&self, difference: &Difference) -> Literal {
        let [left, right] = [difference.left, difference.right].map(|variable| {
            Box::new(Term::spelling_out(
                self.variables[variable as usize].clone(),
            ))
        });
        let kind = LiteralKind::Difference {
            term: Term::Binary(BinaryOperator::Subtract, left, right),
            guard: Guard {
                comparator: Comparator::LessOrEqual,
                term: integer(difference.bound),
            },
        };
        Literal {
            sign: Sign::Positive,
            kind,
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
    ///
    /// # Errors
    ///
    /// Those of `out`, and [`io::ErrorKind::InvalidData`] for what the format cannot hold.
    pub fn write_aspif(&self, out: &mut impl Write) -> io::Result<()> {
        if !self.late.predicates.is_empty() || !self.rule_names.is_empty() {
            let reason =
                "aspif cannot hold times or consistency-restoring rules; write text instead";
            return Err(io::Error::new(io::ErrorKind::InvalidData, reason));
        }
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
        self.write_directives(out)?;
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
