//! `#const` and `-c`: finds the values, and puts them into facts.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::rule::NO_STATEMENT;
use super::scope::Scope;
use super::{Vocabulary, components_in_order};
use crate::syntax::ast::{Statement, StatementKind, Term};
use crate::term::{Terms, Value};
use crate::{Diagnostic, Location};

/// A constant's definition from outside the program, which overrides `#const`.
pub(crate) type Override = (Arc<str>, Term, Location);

fn each_name(term: &Term, visit: &mut impl FnMut(&str)) {
    match term {
        Term::Value(_) | Term::Duration(_) | Term::Variable(..) => {}
        Term::Function(name, arguments) if arguments.is_empty() => visit(name),
        Term::Function(_, terms) | Term::Pool(terms) => {
            terms.iter().for_each(|t| each_name(t, visit))
        }
        Term::Unary(_, operand) => each_name(operand, visit),
        Term::Binary(_, left, right) | Term::Interval(left, right) => {
            each_name(left, visit);
            each_name(right, visit);
        }
    }
}

pub(super) fn resolve<'s>(
    statements: impl Iterator<Item = &'s Statement>,
    overrides: &[Override],
    vocabulary: &mut Vocabulary,
    terms: &mut Terms,
) -> Result<(), Diagnostic> {
    let mut definitions: BTreeMap<&str, (&Term, &Location)> = BTreeMap::new();
    for Statement { kind, location, .. } in statements {
        if let StatementKind::Const { name, value } = kind
            && let Some((earlier, first)) = definitions.insert(name, (value, location))
            && earlier != value
        {
            let message = format!("the constant `{name}` is defined twice");
            return Err(Diagnostic::error(location.clone(), message)
                .with_help(format!("the other definition is at {first}")));
        }
    }
    definitions.extend(
        overrides
            .iter()
            .map(|(name, value, at)| (&**name, (value, at))),
    );
    let definitions = Vec::from_iter(definitions);

    let mut edges = Vec::new();
    for (user, (_, (value, _))) in definitions.iter().enumerate() {
        each_name(value, &mut |name| {
            let used = definitions.binary_search_by_key(&name, |definition| definition.0);
            edges.extend(used.ok().map(|used| (user, used)));
        });
    }
    let component = components_in_order(definitions.len(), &edges);
    if let Some(&(user, _)) = edges
        .iter()
        .find(|edge| component[edge.0] == component[edge.1])
    {
        let (name, (_, location)) = definitions[user];
        let message = format!("the constant `{name}` is defined in terms of itself");
        return Err(Diagnostic::error(location.clone(), message));
    }
    let mut order = Vec::from_iter(0..definitions.len());
    order.sort_by_key(|&slot| component[slot]);
    for (name, (term, location)) in order.into_iter().map(|slot| definitions[slot]) {
        let options = Scope::new(NO_STATEMENT, terms, vocabulary)
            .term(term)
            .unwrap_or_default();
        let value = match &options[..] {
            [only] => only.as_constant(),
            _ => None,
        };
        let value = value.ok_or_else(|| {
            Diagnostic::error(
                location.clone(),
                format!("the constant `{name}` has no single value"),
            )
            .with_help(
                "use a term without variables, pools, intervals, overflow and undefined arithmetic",
            )
        })?;
        vocabulary.constants.insert(name.into(), value);
    }
    Ok(())
}

/// Replaces constants in terms that were stored before their definitions were known.
pub(crate) struct Substitution(HashMap<Value, Value>);

impl Substitution {
    pub(crate) fn new(vocabulary: &Vocabulary, terms: &Terms) -> Self {
        let stored = vocabulary.constants.iter().filter_map(|(name, &value)| {
            Some((
                terms.find_function(terms.find_functor(name, false)?, &[])?,
                value,
            ))
        });
        Self(stored.collect())
    }

    pub(crate) fn apply(&self, value: Value, terms: &mut Terms) -> Value {
        if self.0.is_empty() {
            return value;
        }
        match terms.as_function(value) {
            Some((_, [])) => self.0.get(&value).copied().unwrap_or(value),
            Some((functor, arguments)) => {
                let mut arguments = arguments.to_vec();
                for argument in &mut arguments {
                    *argument = self.apply(*argument, terms);
                }
                terms.function(functor, &arguments)
            }
            None => value,
        }
    }
}
