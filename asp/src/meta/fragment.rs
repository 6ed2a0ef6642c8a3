//! Brings statements into the shape that the metagrounder reads, and refuses those that have none.

use std::sync::Arc;

use super::schedule::{Bound, schedule};
use crate::syntax::MAX_DIAGNOSTICS;
use crate::syntax::ast::{
    Atom, BodyItem, Comparator, Conditional, Guard, Head, Literal, LiteralKind, Name, Position,
    Sign, Signature, Statement, StatementKind, Term,
};
use crate::syntax::walk::Walk;
use crate::{Diagnostic, Diagnostics, Symbol};

/// A construct that is outside the fragment, named in the plural, and its place if it has one.
pub(super) struct Refusal(pub String, pub Position);

fn refuse<T>(construct: &str) -> Result<T, Refusal> {
    Err(Refusal(construct.to_owned(), Position::default()))
}

fn unsupported(statement: &Statement, construct: &str, position: Position) -> Diagnostic {
    let message = format!("the metaevaluator does not support {construct}");
    Diagnostic::error(statement.location.at(position), message)
        .with_help("rewrite it with normal rules, or solve without `--meta`")
}

/// This comes before any analysis, which would not know the sources that the caller has.
/// A call anywhere else is in a construct that [`prepare`] refuses.
pub(super) fn refuse_calls(statements: &[Statement]) -> Result<(), Diagnostic> {
    for statement in statements {
        let (StatementKind::Rule { body, .. } | StatementKind::ShowTerm { body, .. }) =
            &statement.kind
        else {
            continue;
        };
        let call = body.iter().find_map(|item| match item {
            BodyItem::Literal(literal) => literal.as_call(),
            BodyItem::Conditional(Conditional { literal, condition }) => {
                condition.iter().chain([literal]).find_map(Literal::as_call)
            }
            BodyItem::Set(..) | BodyItem::Aggregate(..) => None,
        });
        if let Some(call) = call {
            return Err(unsupported(statement, "external atoms", call.position));
        }
    }
    Ok(())
}

pub(super) fn prepare(statements: &[Statement]) -> Result<Vec<Statement>, Diagnostics> {
    let mut prepared = Vec::new();
    let mut errors = Vec::new();
    let states = statements.iter().filter_map(|it| match &it.kind {
        StatementKind::State { property, .. } => Some(property),
        _ => None,
    });
    let states = Vec::from_iter(states);
    for statement in statements {
        let rewritten = match stated_property(statement) {
            Some(property) if states.contains(&&property) => {
                refuse("a program's own facts of a property that has a `#state`")
            }
            _ => rewrite(statement.kind.clone()),
        };
        match rewritten {
            Ok(kinds) => prepared.extend(kinds.into_iter().map(|kind| Statement {
                kind,
                tags: statement.tags.clone(),
                location: statement.location.clone(),
            })),
            Err(Refusal(construct, position)) => {
                errors.push(unsupported(statement, &construct, position))
            }
        }
        if errors.len() == MAX_DIAGNOSTICS {
            break;
        }
    }
    if errors.is_empty() {
        Ok(prepared)
    } else {
        Err(Diagnostics(errors))
    }
}

/// The property of a fact that is a triple.
fn stated_property(statement: &Statement) -> Option<Arc<str>> {
    let StatementKind::Rule {
        head: Head::Literal(head),
        ..
    } = &statement.kind
    else {
        return None;
    };
    let LiteralKind::Atom(atom) = &head.kind else {
        return None;
    };
    let property = match (&atom.name, &atom.alternatives[0][..]) {
        (Name::Iri(property), _) => property,
        (Name::Identifier(name), [_, Term::Value(Symbol::Iri(property)), _])
            if &**name == "triple" =>
        {
            property
        }
        _ => return None,
    };
    statement.is_bodiless().then(|| property.clone())
}

fn rewrite(statement: StatementKind) -> Result<Vec<StatementKind>, Refusal> {
    let rewritten = match statement {
        StatementKind::Rule { head, body } => StatementKind::Rule {
            head: rewrite_head(head)?,
            body: rewrite_body(body)?,
        },
        StatementKind::ShowTerm { term, body } => StatementKind::ShowTerm {
            term,
            body: rewrite_body(body)?,
        },
        StatementKind::ShowSignature(Signature {
            name: name @ Name::Iri(_),
            ..
        }) => return Ok(vec![StatementKind::ShowNothing, show_property(name)]),
        StatementKind::Weak { .. } => return refuse("weak constraints and `#minimize`"),
        StatementKind::External { .. } => return refuse("`#external`"),
        StatementKind::Restoring { .. } => return refuse("consistency-restoring rules"),
        StatementKind::TimeSort { .. } => return refuse("`#csort`"),
        StatementKind::Edge { .. } => return refuse("`#edge`"),
        StatementKind::Definition { .. } => return refuse("defined predicates"),
        StatementKind::Heuristic(_) => return refuse("`#heuristic`"),
        StatementKind::ProjectAtom { .. } | StatementKind::ProjectSignature(_) => {
            return refuse("`#project`");
        }
        StatementKind::Mixed { .. } => return refuse("`#mixed`"),
        // It chooses among the facts from outside, before a metaprogram is given them.
        StatementKind::State { .. } => return Ok(Vec::new()),
        other => other,
    };
    Ok(vec![rewritten])
}

/// `#show triple(S,P,O) : triple(S,P,O).` for one property.
fn show_property(name: Name) -> StatementKind {
    let variables = ["S", "O"].map(|name| Term::Variable(name.into(), Position::default()));
    let literal = as_triple(Literal {
        sign: Sign::Positive,
        kind: LiteralKind::Atom(Atom {
            name,
            negated: false,
            alternatives: vec![variables.into()],
            position: Position::default(),
            timing: None,
        }),
    });
    let mut arguments = Vec::new();
    literal.walk_terms(&mut |term| arguments.push(term.clone()));
    StatementKind::ShowTerm {
        term: Term::Function("triple".into(), arguments),
        body: vec![BodyItem::Literal(literal)],
    }
}

/// `"ex:in"(S,O)` is `triple(S,"ex:in",O)`.
fn as_triple(mut literal: Literal) -> Literal {
    if let LiteralKind::Atom(atom) = &mut literal.kind
        && let Name::Iri(iri) = &atom.name
    {
        for arguments in &mut atom.alternatives {
            arguments.insert(1, Term::Value(Symbol::Iri(iri.clone())));
        }
        atom.name = Name::Identifier("triple".into());
    }
    literal
}

fn rewrite_head(head: Head) -> Result<Head, Refusal> {
    match head {
        Head::Literal(
            literal @ Literal {
                sign: Sign::Positive,
                kind: LiteralKind::Atom(_) | LiteralKind::Boolean(false),
            },
        ) => Ok(Head::Literal(as_triple(literal))),
        Head::Literal(Literal {
            kind: LiteralKind::Difference { .. },
            ..
        }) => refuse("difference constraints"),
        Head::Literal(Literal {
            kind: LiteralKind::Linear(_),
            ..
        }) => refuse("linear constraints"),
        Head::Literal(_) => refuse("negation, comparisons and `#true` in heads"),
        Head::Disjunction(_) => refuse("disjunctions and conditional heads"),
        Head::Choice(_) => refuse("choice rules"),
        Head::Aggregate(_) => refuse("aggregates"),
    }
}

fn rewrite_body(body: Vec<BodyItem>) -> Result<Vec<BodyItem>, Refusal> {
    let mut literals = Vec::new();
    let mut conditionals = Vec::new();
    for item in body {
        match item {
            BodyItem::Literal(literal) if is_projection(&literal) => {
                conditionals.push(nothing_matches(literal, &mut literals));
            }
            BodyItem::Literal(literal) => literals.push(literal),
            BodyItem::Conditional(conditional) => conditionals.push(conditional),
            BodyItem::Set(..) => return refuse("cardinality constraints"),
            BodyItem::Aggregate(..) => return refuse("aggregates"),
        }
    }
    let mut global = Bound::default();
    let literals = conjunction(literals, &mut global)?;
    let mut body: Vec<_> = literals.into_iter().map(BodyItem::Literal).collect();
    for Conditional { literal, condition } in conditionals {
        let mut bound = global.clone();
        let condition = conjunction(condition, &mut bound)?;
        let Ok([literal]) = <[_; 1]>::try_from(conjunction(vec![literal], &mut bound)?) else {
            return refuse("chained comparisons before a condition");
        };
        body.push(BodyItem::Conditional(Conditional { literal, condition }));
    }
    Ok(body)
}

/// Whether this is like `not p(X,_)`.
fn is_projection(literal: &Literal) -> bool {
    let mut anonymous = false;
    literal.walk_terms(&mut |term| {
        anonymous |= matches!(term, Term::Variable(name, _) if &**name == "_");
    });
    let is_atom = matches!(&literal.kind, LiteralKind::Atom(atom) if atom.alternatives.len() == 1);
    literal.sign == Sign::Not && is_atom && anonymous
}

/// `not p(X+1,_)` is `V = X+1, #false : p(V,_)`. The assignments go to `body`.
fn nothing_matches(mut literal: Literal, body: &mut Vec<Literal>) -> Conditional {
    if let LiteralKind::Atom(atom) = &mut literal.kind {
        assign_computed(&mut atom.alternatives[0], body);
    }
    Conditional {
        literal: Literal::unsigned(LiteralKind::Boolean(false)),
        condition: vec![Literal::unsigned(literal.kind)],
    }
}

fn assign_computed(terms: &mut [Term], body: &mut Vec<Literal>) {
    for term in terms {
        match term {
            Term::Value(_) | Term::Duration(_) | Term::Variable(..) => {}
            Term::Function(_, arguments) => assign_computed(arguments, body),
            _ => {
                // No written variable has such a name.
                let first = Term::Variable(format!("#{}", body.len()).into(), Position::default());
                let rest = vec![Guard {
                    comparator: Comparator::Equal,
                    term: std::mem::replace(term, first.clone()),
                }];
                body.push(Literal::unsigned(LiteralKind::Comparison { first, rest }));
            }
        }
    }
}

fn conjunction(literals: Vec<Literal>, bound: &mut Bound) -> Result<Vec<Literal>, Refusal> {
    let mut simple = Vec::new();
    for literal in literals {
        match (&literal.kind, literal.sign) {
            (LiteralKind::Atom(atom), _) if atom.timing.is_some() => {
                return Err(Refusal("rules over time".to_owned(), atom.position));
            }
            (LiteralKind::Atom(atom), Sign::Positive) if atom.alternatives.len() > 1 => {
                let construct = "pools of argument lists in positive body atoms";
                return Err(Refusal(construct.to_owned(), atom.position));
            }
            (LiteralKind::Comparison { rest, .. }, _) if rest.len() > 1 => {
                simple.extend(unchain(literal)?);
            }
            (LiteralKind::Difference { .. }, _) => return refuse("difference constraints"),
            (LiteralKind::Linear(_), _) => return refuse("linear constraints"),
            _ => simple.push(as_triple(literal)),
        }
    }
    schedule(simple, bound)
}

/// `1 < X < 3` is `1 < X, X < 3`, if the middle term has one value.
fn unchain(literal: Literal) -> Result<Vec<Literal>, Refusal> {
    let mut single = true;
    literal.walk_terms(&mut |term| single &= !matches!(term, Term::Interval(..) | Term::Pool(_)));
    let sign = literal.sign;
    let (LiteralKind::Comparison { mut first, rest }, true) = (literal.kind, single) else {
        return refuse("intervals and pools in chained comparisons");
    };
    if sign == Sign::Not {
        return refuse("negated chained comparisons");
    }
    let links = rest.into_iter().map(|guard| Literal {
        sign,
        kind: LiteralKind::Comparison {
            first: std::mem::replace(&mut first, guard.term.clone()),
            rest: vec![guard],
        },
    });
    Ok(links.collect())
}
