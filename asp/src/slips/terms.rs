//! Strings and constants that stand where an IRI, a value or a variable is meant.

use super::rule::{Rule, Triple, as_atom, signatures};
use super::{Findings, Kind, Whole, show};
use crate::Symbol;
use crate::syntax::ast::{BodyItem, Literal, LiteralKind, Position, Term};
use crate::syntax::is_prefix_name;
use crate::syntax::walk::Walk;

pub(super) fn check(rule: &Rule<'_>, whole: &Whole<'_>, found: &mut Findings) {
    let mut checker = Checker { rule, whole, found };
    for atom in rule.heads.iter().copied().chain(rule.read_atoms()) {
        for arguments in &atom.alternatives {
            if let Some(triple) = Triple::of(atom, arguments) {
                checker.triple(&triple);
            } else {
                arguments.walk_terms(&mut |term| checker.string(term, atom.position));
            }
        }
    }
    for literal in &rule.literals {
        // External atoms build IRIs from strings, so theirs are left alone.
        if let LiteralKind::Comparison { .. } = literal.kind {
            literal.walk_terms(&mut |term| checker.string(term, start_of(literal)));
        }
    }
    if let Some((name, position)) = unquoted_name(rule) {
        let message =
            format!("without quotes, `{name}` is an atom with a condition, not a property");
        found.add(
            Kind::String,
            rule,
            position,
            message,
            format!("write `\"{name}\"`"),
        );
    }
}

/// A prefixed name such as `ex:celsius(R,T)`, which parses as `ex : celsius(R,T)`.
pub(super) fn unquoted_name(rule: &Rule<'_>) -> Option<(String, Position)> {
    let kind = &rule.statement.kind;
    let in_body = kind.body_items().iter().filter_map(|item| match item {
        BodyItem::Conditional(it) => Some((&it.literal, &it.condition[..])),
        _ => None,
    });
    let mut conditionals = kind.head_elements().into_iter().chain(in_body);
    conditionals.find_map(|(literal, condition)| {
        let before = as_atom(literal)?;
        let after = as_atom(condition.first()?)?;
        let ((prefix, 0), (local, 2)) = (signatures(before).next()?, signatures(after).next()?)
        else {
            return None;
        };
        let start = before.position;
        let after_colon = Position {
            column: start.column.saturating_add(prefix.len() as u32 + 1),
            ..start
        };
        (after.position == after_colon).then(|| (format!("{prefix}:{local}"), start))
    })
}

/// Where a comparison starts, if that is known.
pub(super) fn start_of(literal: &Literal) -> Position {
    match &literal.kind {
        LiteralKind::Comparison {
            first: Term::Variable(_, position),
            ..
        } => *position,
        _ => Position::default(),
    }
}

struct Checker<'c, 'a> {
    rule: &'c Rule<'a>,
    whole: &'c Whole<'c>,
    found: &'c mut Findings,
}

impl Checker<'_, '_> {
    fn triple(&mut self, triple: &Triple<'_>) {
        let position = triple.atom.position;
        for term in [Some(triple.subject), triple.property_term]
            .into_iter()
            .flatten()
        {
            if let Term::Value(Symbol::String(text)) = term {
                self.string_for_iri(text, position);
            }
            self.constant(term, triple);
        }
        self.string(triple.object, position);
        self.constant(triple.object, triple);
    }

    /// Checks a term that may well be a string.
    fn string(&mut self, term: &Term, position: Position) {
        if let Term::Value(Symbol::String(text)) = term
            && looks_like_iri(text)
            // With a known prefix, the author has asked for a string, or the parser has warned.
            && self.whole.prefixes.split(text).is_none()
        {
            self.string_for_iri(text, position);
        }
    }

    fn string_for_iri(&mut self, text: &str, position: Position) {
        let shown = show(&Symbol::String(text.into()), &self.whole.prefixes);
        let bare = super::shorten(text.escape_debug().to_string());
        let mut message = format!("{shown} is a string, not an IRI");
        let help = match text.split_once(':') {
            Some(_) if is_full_iri(text) => format!("write `<{bare}>`"),
            Some((prefix, _)) if looks_like_iri(text) => {
                message += &format!(", because the prefix `{prefix}` is not declared");
                format!("correct the prefix, or add `#prefix {prefix}: <http://…>.`")
            }
            _ => "a subject or a property is written as `\"ex:hall\"` or `<urn:hall>`".to_owned(),
        };
        (self.found).add(Kind::String, self.rule, position, message, help);
    }

    fn constant(&mut self, term: &Term, triple: &Triple<'_>) {
        let Term::Function(name, arguments) = term else {
            return;
        };
        let is_known = matches!(&**name, "" | "true" | "false")
            || (&**name == "any" && triple.name == "subscribe")
            || self.whole.constants.contains(&**name);
        // The triples that a program states for itself may hold any term.
        let is_stated = |property| self.whole.stated_properties.contains(property);
        let is_private = !triple.is_action() && triple.property.is_none_or(is_stated);
        if !arguments.is_empty() || is_known || is_private {
            return;
        }
        let mut letters = name.chars();
        let first = letters.next().unwrap_or_default().to_ascii_uppercase();
        let variable = format!("{first}{}", letters.as_str());
        let message = format!("`{name}` is a constant, which no triple of a space can hold");
        let values = match std::ptr::eq(term, triple.object) {
            true => format!("`\"{name}\"` for a string, `true` for a boolean, "),
            false => String::new(),
        };
        let help =
            format!("write {values}`{variable}` for a variable, or `\"ex:{name}\"` for an IRI");
        let position = triple.atom.position;
        (self.found).add(Kind::Constant, self.rule, position, message, help);
    }
}

fn is_full_iri(text: &str) -> bool {
    ["urn:", "http://", "https://"]
        .iter()
        .any(|it| text.starts_with(it))
}

/// Times, addresses of hardware, labels such as `"note: hot"` and namespaces do not.
fn looks_like_iri(text: &str) -> bool {
    if is_full_iri(text) {
        return !text.ends_with([':', '/', '#', '=']) && oxrdf::NamedNodeRef::new(text).is_ok();
    }
    text.split_once(':').is_some_and(|(prefix, local)| {
        let is_format = is_time_field(prefix) && is_time_field(local);
        is_prefix_name(prefix) && is_prefix_name(local) && prefix.len() <= 20 && !is_format
    })
}

/// A part of a format such as `"HH:mm"`.
fn is_time_field(text: &str) -> bool {
    matches!(&*text.to_lowercase(), "h" | "hh" | "mm" | "ss")
}
