//! Orders a conjunction so that the metagrounder can join it from left to right.

use std::sync::Arc;

use super::fragment::Refusal;
use crate::syntax::ast::{Comparator, Guard, Literal, LiteralKind, Position, Sign, Term};
use crate::syntax::walk::Walk;

/// The names of the variables that have values. `_` is never among them.
pub(super) type Bound = Vec<Arc<str>>;

/// Scheduling is quadratic, and a longer substitution would exceed any term depth anyway.
const MAX_LITERALS: usize = 200;

/// What a literal can do once its turn comes, the most welcome first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Test,
    Match,
    AssignLeft,
    AssignRight,
}

/// Tests go as early as they can; atoms otherwise keep their written order.
pub(super) fn schedule(mut left: Vec<Literal>, bound: &mut Bound) -> Result<Vec<Literal>, Refusal> {
    if left.len() > MAX_LITERALS {
        let construct = format!("bodies of more than {MAX_LITERALS} literals");
        return Err(Refusal(construct, Position::default()));
    }
    let mut ordered = Vec::new();
    while let Some(first) = left.first() {
        let places = left.iter().enumerate();
        let ready = places.filter_map(|(place, literal)| Some((role(literal, bound)?, place)));
        let Some((role, place)) = ready.min() else {
            return Err(stuck(first, bound));
        };
        let mut literal = left.remove(place);
        if let (Role::AssignRight, LiteralKind::Comparison { first, rest }) =
            (role, &mut literal.kind)
        {
            std::mem::swap(first, &mut rest[0].term);
        }
        literal.walk_terms(&mut |term| bind(term, bound));
        ordered.push(literal);
    }
    Ok(ordered)
}

fn bind(term: &Term, bound: &mut Bound) {
    if let Term::Variable(name, _) = term
        && &**name != "_"
        && !bound.contains(name)
    {
        bound.push(name.clone());
    }
}

/// The first variable that has no value.
fn unbound<'a>(part: &'a impl Walk, bound: &Bound) -> Option<(&'a str, Position)> {
    let mut found = None;
    part.walk_terms(&mut |term| {
        if let Term::Variable(name, position) = term
            && !bound.contains(name)
        {
            found.get_or_insert((&**name, *position));
        }
    });
    found
}

fn role(literal: &Literal, bound: &Bound) -> Option<Role> {
    if unbound(literal, bound).is_none() {
        return Some(Role::Test);
    }
    let assigns = |target: &Term, source: &Term| {
        matches!(target, Term::Variable(..)) && unbound(source, bound).is_none()
    };
    match (&literal.kind, literal.sign) {
        (LiteralKind::Atom(atom), Sign::Positive) => {
            can_match(&atom.alternatives[0], &mut bound.clone()).then_some(Role::Match)
        }
        (LiteralKind::Comparison { first, rest }, Sign::Positive) => match &rest[0] {
            Guard { comparator, .. } if *comparator != Comparator::Equal => None,
            Guard { term, .. } if assigns(first, term) => Some(Role::AssignLeft),
            Guard { term, .. } => assigns(term, first).then_some(Role::AssignRight),
        },
        _ => None,
    }
}

/// Whether all arithmetic in `patterns` has its variables from what is matched before it.
fn can_match(patterns: &[Term], bound: &mut Bound) -> bool {
    patterns.iter().all(|pattern| match pattern {
        Term::Variable(..) => {
            bind(pattern, bound);
            true
        }
        Term::Function(_, arguments) => can_match(arguments, bound),
        _ => unbound(pattern, bound).is_none(),
    })
}

fn stuck(literal: &Literal, bound: &Bound) -> Refusal {
    let (name, position) = unbound(literal, bound).unwrap_or_default();
    let construct = format!(
        "`{name}` in `{literal}`: a variable needs its value from an argument of a positive atom, \
         or from `Variable = term`"
    );
    Refusal(construct, position)
}
