//! Variables that are used once or never bound, and bounds that exclude each other.

use std::collections::BTreeMap;

use super::comparisons::pairs;
use super::rule::{Rule, as_variable};
use super::terms::{start_of, unquoted_name};
use super::{Findings, Kind, Whole, spelling};
use crate::syntax::ast::{BodyItem, Comparator, Literal, Position, Sign, Statement, Term};
use crate::syntax::walk::Walk;
use crate::term::Number;

/// Beyond this many, a rule's variables and bounds are not compared with each other.
const MAX_COMPARED: usize = 100;

pub(super) fn check(rule: &Rule<'_>, whole: &Whole<'_>, found: &mut Findings) {
    check_single_uses(rule, whole, found);
    check_bounds(rule, found);
}

/// Where each named variable stands.
fn uses<'a>(rule: &Rule<'a>) -> BTreeMap<&'a str, Vec<Position>> {
    let mut uses = BTreeMap::<_, Vec<_>>::new();
    rule.walk_terms(&mut |term| {
        if let Term::Variable(name, position) = term
            && !name.starts_with('_')
        {
            uses.entry(&**name).or_default().push(*position);
        }
    });
    uses
}

/// Plain answer set programs and constraints often name what they do not use. So unless it stands
/// in a triple that a KP reads, only a variable that looks like a slip for another name is reported.
fn check_single_uses(rule: &Rule<'_>, whole: &Whole<'_>, found: &mut Findings) {
    let uses = uses(rule);
    let is_in_triple = |name| {
        let mut terms = rule.read_triples().flat_map(|it| [it.subject, it.object]);
        terms.any(|term| as_variable(term) == Some(name))
    };
    for (&name, positions) in uses.iter().take(MAX_COMPARED) {
        let [position] = positions[..] else {
            continue;
        };
        let help = if let Some(help) = boolean_help(name) {
            help
        } else if let Some(meant) = spelling::nearest(name, uses.keys().copied().take(MAX_COMPARED))
        {
            format!("write `{meant}` if that is meant, or `_` if any value will do")
        } else if whole.is_about_triples && whole.acts && is_in_triple(name) {
            "check its spelling, or write `_` if any value will do".to_owned()
        } else {
            continue;
        };
        let message = format!("the variable `{name}` is used only once, so it matches anything");
        found.add(Kind::Variable, rule, position, message, help);
    }
}

/// A variable compared with a number, with the variable on the left.
struct Bound<'a> {
    literal: &'a Literal,
    variable: &'a str,
    comparator: Comparator,
    number: Number,
}

impl<'a> Bound<'a> {
    fn of(
        literal: &'a Literal,
        left: &'a Term,
        comparator: Comparator,
        right: &Term,
    ) -> Option<Self> {
        let Term::Value(symbol) = right else {
            return None;
        };
        Some(Self {
            literal,
            variable: as_variable(left)?,
            comparator,
            number: Number::of(symbol)?,
        })
    }

    /// Whether the least value that this allows is above the greatest that `upper` allows.
    fn is_above(&self, upper: &Self) -> bool {
        use Comparator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
        let order = self.number.compare(upper.number);
        self.variable == upper.variable
            && match (self.comparator, upper.comparator) {
                (GreaterOrEqual | Equal, LessOrEqual | Equal) => order.is_gt(),
                (Greater | GreaterOrEqual | Equal, Less | LessOrEqual | Equal) => order.is_ge(),
                _ => false,
            }
    }
}

fn check_bounds(rule: &Rule<'_>, found: &mut Findings) {
    let mut bounds = Vec::new();
    for item in rule.statement.kind.body_items().iter().take(MAX_COMPARED) {
        if let BodyItem::Literal(literal) = item
            && literal.sign == Sign::Positive
            && let [(left, comparator, right)] = pairs(literal)[..]
        {
            bounds.extend(Bound::of(literal, left, comparator, right));
        }
    }
    for (place, later) in bounds.iter().enumerate() {
        let clashes = |it: &&Bound<'_>| it.is_above(later) || later.is_above(it);
        if let Some(earlier) = bounds[..place].iter().find(clashes) {
            let message = format!(
                "`{}` and `{}` cannot both hold, so this rule never applies",
                earlier.literal, later.literal
            );
            let help = "both `,` and `;` mean \"and\" in a body; for \"or\", write two rules";
            found.add(
                Kind::Comparison,
                rule,
                start_of(later.literal),
                message,
                help.into(),
            );
        }
    }
}

/// What to write so that the variable `name` gets a value.
pub(crate) fn unsafe_variable_help(statement: Option<&Statement>, name: &str) -> String {
    let rule = statement.map(Rule::of).filter(Rule::is_small);
    let particular = rule.and_then(|rule| particular_help(&rule, name));
    particular.unwrap_or_else(|| {
        format!("use `{name}` in a positive atom of the body or condition, or assign it with `=`")
    })
}

fn particular_help(rule: &Rule<'_>, name: &str) -> Option<String> {
    if let Some((unquoted, _)) = unquoted_name(rule) {
        return Some(format!("write `\"{unquoted}\"`, with its quotes"));
    }
    if let Some(help) = boolean_help(name) {
        return Some(help);
    }
    if let Some(meant) = spelling::nearest(name, uses(rule).into_keys().take(MAX_COMPARED)) {
        return Some(format!(
            "write `{meant}` if that is meant, or give `{name}` a value in the body"
        ));
    }
    let mut negated = rule.literals.iter().filter(|it| it.sign != Sign::Positive);
    let is_negated = negated.any(|literal| literal.variable_names().contains(&name));
    (is_negated && rule.mentions_iri()).then(|| {
        format!(
            "`not` only tests values: say which ones are meant, with an atom such as \
             `\"rdf:type\"({name},\"ex:Room\")`"
        )
    })
}

fn boolean_help(variable: &str) -> Option<String> {
    let lower = variable.to_lowercase();
    let is_boolean = lower == "true" || lower == "false";
    is_boolean.then(|| format!("write `{lower}`: a name with a capital is a variable"))
}
