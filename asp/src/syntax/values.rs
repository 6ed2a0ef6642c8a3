//! What counts as a name, a tag or a ground value, whether it comes from text or a reified program.

use std::sync::Arc;

use super::ast::{
    Atom, Call, ExternalValue, Head, Linear, LinearFunction, Literal, LiteralKind, Set, Sign, Term,
    UnaryOperator,
};
use super::lexer::{Kind, sole_token};
use super::spelling::Spelled;
use super::walk::Walk;
use crate::{Function, Symbol};

/// Whether `text` can name a predicate, function or constant.
pub(crate) fn is_identifier(text: &str) -> bool {
    sole_token(text) == Some(Kind::Identifier)
}

pub(crate) fn is_variable(text: &str) -> bool {
    sole_token(text) == Some(Kind::Variable)
}

/// The words that mean something else after `#`, and so cannot name an external atom there.
const KEYWORDS: &str = "true false inf infimum sup supremum const csort defined edge external \
    heuristic hide include maximise maximize minimise minimize mixed prefix program project script \
    show theory";

/// Whether `#name(…)` is an external atom.
pub(crate) fn may_follow_hash(name: &str) -> bool {
    is_identifier(name) && !name.contains('\'') && KEYWORDS.split(' ').all(|word| word != name)
}

pub(crate) fn is_prefix_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-')
}

/// A tag becomes a fact about its statement, so it must not pass for one that means something else.
pub(crate) fn check_tag(tag: &Symbol) -> Result<(), String> {
    match tag.as_function() {
        Some((name, _)) if is_reserved(name) => Err(format!(
            "`{name}` cannot name a tag, because reified programs and policies use it"
        )),
        Some((name, [_, ..])) if !name.is_empty() => Ok(()),
        _ => Err(format!(
            "`{tag}` is not a tag: a tag has a name and arguments, as in `prov(\"EUR\")`"
        )),
    }
}

fn is_reserved(name: &str) -> bool {
    matches!(name, "reject" | "deny")
        || crate::reify::facts::is_vocabulary(name) && !STORED_AS_TAGS.contains(&name)
}

/// Names of reified facts that stored programs may have as tags. Such a tag is left out of the facts.
const STORED_AS_TAGS: &[&str] = &[
    "atomfor",
    "atomtense",
    "atomtime",
    "atomwithin",
    "callinputs",
    "callname",
    "crname",
    "crrule",
    "csorthigh",
    "csortlow",
    "csortn",
    "definedrule",
    "diffop",
    "edgedecl",
    "externalterm",
    "heuristicatom",
    "heuristicmod",
    "isduration",
    "linearfunction",
    "linearop",
    "mixedn",
    "projectatom",
    "projectpred",
    "rulecall",
    "sortlist",
    "statedecl",
    "staterange",
];

/// The value of a `#const` stands for one term.
pub(crate) fn check_constant(value: &Term) -> Result<(), &'static str> {
    let mut single = true;
    value.walk_terms(&mut |term| {
        single &= !matches!(
            term,
            Term::Variable(..) | Term::Interval(..) | Term::Pool(_)
        );
    });
    if single {
        Ok(())
    } else {
        Err("a constant's value cannot hold a variable, an interval or a pool")
    }
}

impl Literal {
    pub(crate) fn unsigned(kind: LiteralKind) -> Self {
        let sign = Sign::Positive;
        Self { sign, kind }
    }

    pub(crate) fn as_timed_atom(&self) -> Option<&Atom> {
        match &self.kind {
            LiteralKind::Atom(atom) if atom.timing.is_some() => Some(atom),
            _ => None,
        }
    }

    /// The `&minimize` or `&maximize` that this is, if it has no sign and no bound.
    pub(crate) fn as_objective(&self) -> Option<&Linear> {
        let (Sign::Positive, LiteralKind::Linear(linear)) = (self.sign, &self.kind) else {
            return None;
        };
        let optimizes = matches!(
            linear.function,
            LinearFunction::Minimize | LinearFunction::Maximize
        );
        (optimizes && linear.guard.is_none()).then_some(linear)
    }

    pub(crate) fn as_call(&self) -> Option<&Call> {
        match &self.kind {
            LiteralKind::Call(call) => Some(call),
            _ => None,
        }
    }
}

impl Head {
    /// The head of a constraint.
    pub(crate) const FALSE: Self = Self::Literal(Literal {
        sign: Sign::Positive,
        kind: LiteralKind::Boolean(false),
    });

    /// The literals that are not in a condition.
    fn literals(&self) -> Vec<&Literal> {
        match self {
            Self::Literal(literal) => vec![literal],
            Self::Disjunction(elements) | Self::Choice(Set { elements, .. }) => {
                elements.iter().map(|element| &element.literal).collect()
            }
            Self::Aggregate(aggregate) => {
                let elements = aggregate.elements.iter();
                elements.map(|it| &it.conditional.literal).collect()
            }
        }
    }

    /// The first external atom that is not in a condition. No valid head has one.
    pub(crate) fn derived_call(&self) -> Option<&Call> {
        self.literals().into_iter().find_map(Literal::as_call)
    }

    /// The first atom with a timing that is not in a condition. No valid head has one.
    pub(crate) fn timed_atom(&self) -> Option<&Atom> {
        self.literals().into_iter().find_map(Literal::as_timed_atom)
    }

    /// Whether a consistency-restoring rule may have this head.
    pub(crate) fn can_restore(&self) -> bool {
        match self {
            Self::Literal(Literal { sign, kind }) => {
                *sign == Sign::Positive && matches!(kind, LiteralKind::Atom(_))
            }
            Self::Disjunction(_) | Self::Choice(_) => true,
            Self::Aggregate(_) => false,
        }
    }
}

impl From<ExternalValue> for Term {
    fn from(value: ExternalValue) -> Self {
        Self::Function(value.spelling().into(), Vec::new())
    }
}

impl Term {
    /// The value of an `#external` that this is the word for.
    pub(crate) fn as_external_value(&self) -> Option<ExternalValue> {
        match self {
            Self::Function(name, arguments) if arguments.is_empty() => {
                ExternalValue::from_spelling(name)
            }
            _ => None,
        }
    }

    /// The symbol that this spells out, if nothing in it has to be computed.
    pub(crate) fn to_symbol(&self) -> Option<Symbol> {
        match self {
            Self::Value(value) => Some(value.clone()),
            Self::Duration(milliseconds) => Some(super::duration::seconds(*milliseconds)),
            Self::Function(name, arguments) => {
                let arguments: Option<Vec<_>> = arguments.iter().map(Self::to_symbol).collect();
                Some(Symbol::function(name.clone(), arguments?))
            }
            Self::Unary(UnaryOperator::Minus, operand) => match operand.to_symbol()? {
                Symbol::Function(function) => Some(Symbol::Function(Arc::new(Function {
                    negated: !function.negated,
                    ..Arc::unwrap_or_clone(function)
                }))),
                _ => None,
            },
            _ => None,
        }
    }

    /// The term that spells out `symbol`.
    pub(crate) fn spelling_out(symbol: Symbol) -> Self {
        let Symbol::Function(function) = symbol else {
            return Self::Value(symbol);
        };
        let arguments = function.arguments.iter().cloned().map(Self::spelling_out);
        let term = Self::Function(function.name.clone(), arguments.collect());
        if function.negated {
            Self::Unary(UnaryOperator::Minus, Box::new(term))
        } else {
            term
        }
    }
}
