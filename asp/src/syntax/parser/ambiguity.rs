//! Warns of statements that both dialects accept, and that lparse reads differently.

use foldhash::HashSet;

use super::Parser;
use crate::Diagnostic;
use crate::syntax::ast::{
    Atom, BodyItem, Conditional, Head, Literal, LiteralKind, Name, Sign, StatementKind,
};
use crate::syntax::walk::Walk;

fn positive_atom(literal: &Literal) -> Option<&Atom> {
    match (&literal.kind, literal.sign) {
        (LiteralKind::Atom(atom), Sign::Positive) => Some(atom),
        _ => None,
    }
}

/// An atom after a comma that looks like the domain of a rule's variable, as `node(X)` in
/// `… : edge(Y,X), node(X)`: it shares with the first condition a variable that the body does not
/// bind, it brings no variable of its own, and the first condition has another to range over.
fn stray_domain<'a>(conditional: &'a Conditional, bound: &HashSet<&str>) -> Option<&'a Literal> {
    let (first, later) = conditional.condition.split_first()?;
    let mut local = HashSet::from_iter(first.variable_names());
    local.retain(|name| !bound.contains(name));
    let used_later = HashSet::from_iter(later.variable_names());
    if local.iter().all(|name| used_later.contains(name)) {
        return None;
    }
    later.iter().find(|literal| {
        let names = literal.variable_names();
        let is_known = |name: &&str| local.contains(name) || bound.contains(name);
        positive_atom(literal).is_some()
            && names.iter().any(|name| local.contains(name))
            && names.iter().all(is_known)
    })
}

impl Parser<'_, '_> {
    pub(super) fn warn_if_meant_as_lparse(&mut self, statement: &StatementKind) {
        let (StatementKind::Rule { body, .. } | StatementKind::Restoring { body, .. }) = statement
        else {
            return;
        };
        if let StatementKind::Rule { head, .. } = statement
            && let (Head::Literal(literal), []) = (head, &body[..])
            && let Some(atom) = positive_atom(literal)
            && matches!(&atom.name, Name::Identifier(name) if &**name == "hide")
            && atom.alternatives == [[]]
        {
            let message = "`hide.` is a fact here, and hides nothing";
            let warning = Diagnostic::warning(self.locate(self.start), message);
            self.warn(warning.with_help("write `#show.`, or add `%@dialect lparse`"));
        }
        let mut bound = None;
        for item in body {
            let BodyItem::Conditional(conditional) = item else {
                continue;
            };
            let bound = bound.get_or_insert_with(|| global_variables(body));
            if let Some(stray) = stray_domain(conditional, bound) {
                let position = positive_atom(stray).map_or(self.start, |atom| atom.position);
                let message =
                    format!("`{stray}` is part of the condition; in lparse the comma would end it");
                self.warn(
                    Diagnostic::warning(self.locate(position), message).with_help(
                        "write `;` before it to end the condition, or add `%@dialect lparse`; \
                     `%@dialect clingo` silences this warning",
                    ),
                );
            }
        }
    }
}

fn global_variables(body: &[BodyItem]) -> HashSet<&str> {
    let plain = body.iter().filter_map(|item| match item {
        BodyItem::Literal(literal) => Some(literal.variable_names()),
        _ => None,
    });
    plain.flatten().collect()
}
