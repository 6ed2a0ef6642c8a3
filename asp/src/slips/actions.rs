//! Heads that are meant to change the space, and do not.

use super::rule::{ACTIONS, Rule, as_atom, as_iri, signatures};
use super::{Findings, Kind, Whole, shorten, spelling};
use crate::syntax::Printed;
use crate::syntax::ast::{Atom, BodyItem, Name, Position, Sign, StatementKind, Tense, Term};

/// Names that other systems give to actions, each with Liitu's.
const SYNONYMS: [(&str, &str); 8] = [
    ("add", "i"),
    ("assert", "i"),
    ("insert", "i"),
    ("publish", "i"),
    ("set", "maintain"),
    ("delete", "d"),
    ("remove", "d"),
    ("retract", "d"),
];

pub(super) fn check(rule: &Rule<'_>, whole: &Whole<'_>, found: &mut Findings) {
    for atom in &rule.heads {
        if let Name::Identifier(name) = &atom.name {
            for arguments in &atom.alternatives {
                if !whole.read.contains(&(&**name, arguments.len())) {
                    check_name(rule, atom, name, arguments, found);
                }
            }
        }
    }
    check_bare_triples(rule, whole, found);
    check_maintained_event(rule, found);
}

/// `maintain` follows a moment's last round, and a report holds only in the first.
fn check_maintained_event(rule: &Rule<'_>, found: &mut Findings) {
    if !rule.actions().any(|action| action.name == "maintain") {
        return;
    }
    for item in rule.statement.kind.body_items() {
        if let BodyItem::Literal(literal) = item
            && literal.sign == Sign::Positive
            && let Some(atom) = as_atom(literal)
            && let Some(timing) = &atom.timing
            && timing.tense == Some(Tense::Reported)
            && timing.window.is_none()
        {
            let message = "a report holds only for an instant, so this rule maintains nothing";
            let help = "drop `reported`, add a time such as `within 5m`, or act with `i`";
            found.add(
                Kind::Action,
                rule,
                atom.position,
                message.into(),
                help.into(),
            );
        }
    }
}

/// Checks an atom that is derived, and that no rule reads.
fn check_name(rule: &Rule<'_>, atom: &Atom, name: &str, arguments: &[Term], found: &mut Findings) {
    let has_iri = arguments.iter().any(|term| as_iri(term).is_some());
    let has_property = arguments.get(1).and_then(as_iri).is_some();
    let arity = arguments.len();
    if ACTIONS.contains(&name) {
        if arity != 3 && (has_iri || name == "maintain") {
            let message = format!("`{name}/{arity}` is no action: `{name}` takes 3 arguments");
            let help = format!("write `{name}(Subject,Property,Object)`");
            found.add(Kind::Action, rule, atom.position, message, help);
        }
        return;
    }
    let misspelled = spelling::nearest(name, ACTIONS).filter(|it| has_property || *it != "seal");
    // A fact such as `insert(S,P,O).` is how a file asks for a repair.
    let may_be_synonym = has_property && arity == 3 && !rule.statement.is_bodiless();
    let synonym = SYNONYMS.iter().find(|it| may_be_synonym && it.0 == name);
    if let Some(meant) = misspelled.or(synonym.map(|it| it.1))
        && (has_iri || arity == 3)
    {
        let message = format!("`{name}` is no action, and no rule reads it");
        let help = format!("write `{meant}`");
        found.add(Kind::Action, rule, atom.position, message, help);
    }
}

fn check_bare_triples(rule: &Rule<'_>, whole: &Whole<'_>, found: &mut Findings) {
    let is_data = rule.statement.is_bodiless() && !whole.acts && !whole.is_kp;
    let is_constraint = whole.is_repair && !whole.acts;
    if is_data || is_constraint || whole.read_properties.contains(&None) {
        return;
    }
    for triple in rule.stated_triples() {
        let Some(property) = triple.property else {
            continue;
        };
        if whole.read_properties.contains(&Some(property)) {
            continue;
        }
        let [subject, object] = [triple.subject, triple.object]
            .map(|term| shorten(Printed(term, &whole.prefixes).to_string()));
        let property = whole.show_iri(property);
        let message = "a triple as a head does not change the space, and no rule reads it";
        let help =
            format!("write `maintain({subject},{property},{object})`, or `i(…)` to insert it");
        found.add(Kind::Head, rule, triple.atom.position, message.into(), help);
    }
}

pub(super) fn check_that_any_exists(whole: &Whole<'_>, found: &mut Findings) {
    if whole.acts || whole.is_policy || found.has_failed_action {
        return;
    }
    let own = || whole.rules.iter().filter(|rule| !rule.is_standard());
    // A KP of constraints and their helpers raises its alarm by failing.
    let mut derived = own()
        .flat_map(|rule| &rule.heads)
        .flat_map(|it| signatures(it));
    let is_monitor = own().any(is_constraint) && derived.all(|it| whole.read.contains(&it));
    if is_monitor || own().any(|rule| rule.allows(Kind::Action)) {
        return;
    }
    if let Some(rule) = own().rfind(|rule| !rule.heads.is_empty()).or(own().next()) {
        let message = "no rule derives an action, so a KP of these rules never changes the space";
        let help = "derive `maintain(S,P,O)`, `i(S,P,O)` or `d(S,P,O)`";
        found.add(
            Kind::Action,
            rule,
            Position::default(),
            message.into(),
            help.into(),
        );
    }
}

fn is_constraint(rule: &Rule<'_>) -> bool {
    rule.heads.is_empty() && matches!(rule.statement.kind, StatementKind::Rule { .. })
}
