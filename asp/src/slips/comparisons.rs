//! Numbers that are compared with values which are no numbers.
//!
//! All terms have one order, so `"unavailable" > 22` holds, and the grounder has nothing to report.
//! The rules show which properties' values reach such a comparison, and their owner shows those
//! values to [`Comparisons`] as they come and go.

use foldhash::{HashMap, HashSet};
use oxrdf::TermRef;

use super::rule::{Rule, Signature, Triple, as_atom, as_variable, signatures};
use super::terms::start_of;
use super::{Kind, Whole, shorten, show};
use crate::syntax::ast::{Comparator, Literal, LiteralKind, Sign, StatementKind, Term};
use crate::syntax::walk::Walk;
use crate::syntax::{MAX_DIAGNOSTICS, Printed};
use crate::term::Number;
use crate::{Diagnostic, Prefixes, Symbol};

/// Bounds on the search. Beyond them, a slip goes unreported.
const MAX_COMPARISONS: usize = 256;
const MAX_RULES_FOLLOWED: usize = 64;
/// How many values that are no numbers are kept for naming, of each reading.
const MAX_EXAMPLES: usize = 8;

/// The comparisons of some rules that depend on values from a space.
#[derive(Debug, Default)]
pub struct Comparisons {
    comparisons: Vec<Comparison>,
    readings: Vec<Reading>,
    /// The places in `readings` of those of each property.
    by_property: HashMap<String, Vec<usize>>,
    prefixes: Prefixes,
}

#[derive(Debug)]
struct Comparison {
    /// Its message is the comparison's text.
    warning: Diagnostic,
    sides: [Side; 2],
}

#[derive(Debug)]
enum Side {
    Number,
    /// A number in quotes, which is a string.
    Quoted(f64),
    /// Places in `readings`.
    Readings(Vec<usize>),
}

/// Which triples give a variable its values.
#[derive(Clone, Debug, PartialEq)]
struct Origin {
    subject: Option<Symbol>,
    property: String,
    /// The values that the rules rule out with `!=`.
    excluded: Vec<Symbol>,
}

/// What the space holds of an origin.
#[derive(Debug)]
struct Reading {
    origin: Origin,
    numbers: usize,
    others: usize,
    examples: Vec<Example>,
}

#[derive(Debug, PartialEq)]
struct Example {
    subject: Symbol,
    value: Symbol,
    publisher: String,
}

/// The neighbours in a comparison, which may be a chain.
pub(super) fn pairs(literal: &Literal) -> Vec<(&Term, Comparator, &Term)> {
    let LiteralKind::Comparison { first, rest } = &literal.kind else {
        return Vec::new();
    };
    let lefts = std::iter::once(first).chain(rest.iter().map(|guard| &guard.term));
    let pairs = lefts.zip(rest);
    pairs
        .map(|(left, guard)| (left, guard.comparator, &guard.term))
        .collect()
}

fn is_order(comparator: Comparator) -> bool {
    !matches!(comparator, Comparator::Equal | Comparator::NotEqual)
}

impl Comparisons {
    pub(super) fn of(whole: &Whole<'_>) -> Self {
        let tracer = Tracer::of(whole);
        let mut this = Self {
            prefixes: whole.prefixes.clone(),
            ..Self::default()
        };
        let rules = whole.rules.iter().filter(|it| !it.literals.is_empty());
        let rules = rules.filter(|it| it.is_small() && !it.allows(Kind::Comparison));
        let literals = rules.flat_map(|rule| rule.literals.iter().map(move |it| (rule, *it)));
        let orders = literals.flat_map(|(rule, literal)| {
            let pairs = pairs(literal).into_iter().filter(|pair| is_order(pair.1));
            pairs.map(move |(left, _, right)| (rule, literal, [left, right]))
        });
        for (rule, literal, terms) in orders.take(MAX_COMPARISONS) {
            let sides = terms.map(|term| this.side(term, rule, &tracer));
            if sides
                .iter()
                .any(|it| matches!(it, Side::Readings(places) if !places.is_empty()))
            {
                let text = shorten(Printed(literal, &whole.prefixes).to_string());
                let warning = rule.warning(start_of(literal), text);
                this.comparisons.push(Comparison { warning, sides });
            }
        }
        this
    }

    fn side<'a>(&mut self, term: &Term, rule: &Rule<'a>, tracer: &Tracer<'_, 'a>) -> Side {
        if tracer.is_number(term) {
            return Side::Number;
        }
        if let Some(number) = quoted_number(term) {
            return Side::Quoted(number);
        }
        let origins = as_variable(term).map(|name| tracer.origins(name, rule));
        let places = origins.into_iter().flatten().map(|it| self.place(it));
        Side::Readings(places.collect())
    }

    fn place(&mut self, origin: Origin) -> usize {
        let places = self.by_property.entry(origin.property.clone()).or_default();
        if let Some(&known) = places
            .iter()
            .find(|&&it| self.readings[it].origin == origin)
        {
            return known;
        }
        places.push(self.readings.len());
        self.readings.push(Reading {
            origin,
            numbers: 0,
            others: 0,
            examples: Vec::new(),
        });
        self.readings.len() - 1
    }

    /// Takes in an assertion of a triple that begins or, unless `present`, ends.
    pub fn observe(&mut self, triple: [TermRef<'_>; 3], publisher: &str, present: bool) {
        let [subject, TermRef::NamedNode(property), object] = triple else {
            return;
        };
        let Some(places) = self.by_property.get(property.as_str()) else {
            return;
        };
        let value = Symbol::from(object);
        let is_number = Number::of(&value).is_some();
        let step = if present { 1 } else { -1 };
        for &place in places {
            let reading = &mut self.readings[place];
            let origin = &reading.origin;
            let is_other_subject =
                (origin.subject.as_ref()).is_some_and(|it| *it != Symbol::from(subject));
            if is_other_subject || origin.excluded.contains(&value) {
                continue;
            }
            if is_number {
                reading.numbers = reading.numbers.saturating_add_signed(step);
                continue;
            }
            reading.others = reading.others.saturating_add_signed(step);
            let example = Example {
                subject: subject.into(),
                value: value.clone(),
                publisher: publisher.to_owned(),
            };
            if present {
                reading.examples.truncate(MAX_EXAMPLES - 1);
                reading.examples.insert(0, example);
            } else if let Some(ended) = reading.examples.iter().rposition(|it| *it == example) {
                reading.examples.remove(ended);
            }
        }
    }

    /// Warns of each comparison that now has a number on one side, and something else on the other.
    pub fn warnings(&self, names_values: bool) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for Comparison { warning, sides } in &self.comparisons {
            let [left, right] = sides;
            for (suspect, other) in [(left, right), (right, left)] {
                let found = self.mismatch(warning, suspect, other, names_values);
                if found.is_some() {
                    warnings.extend(found);
                    break;
                }
            }
        }
        warnings.truncate(MAX_DIAGNOSTICS);
        warnings
    }

    /// The warning that is due if `other` has a number, and `suspect` has something else.
    fn mismatch(
        &self,
        blank: &Diagnostic,
        suspect: &Side,
        other: &Side,
        names_values: bool,
    ) -> Option<Diagnostic> {
        let has_number = match other {
            Side::Number => true,
            Side::Quoted(_) => false,
            Side::Readings(others) => others.iter().any(|&it| self.readings[it].numbers > 0),
        };
        match suspect {
            Side::Quoted(number) if has_number => {
                let mut warning = blank.clone();
                warning.message = format!("`{}` compares a number with a string", blank.message);
                Some(warning.with_help(format!("write `{number}`, without quotes")))
            }
            Side::Readings(places) if has_number => {
                let mut readings = places.iter().map(|&place| &self.readings[place]);
                let reading = readings.find(|reading| reading.others > 0)?;
                Some(self.describe(blank, reading, names_values))
            }
            _ => None,
        }
    }

    fn describe(&self, blank: &Diagnostic, reading: &Reading, names_values: bool) -> Diagnostic {
        let show = |symbol: &Symbol| show(symbol, &self.prefixes);
        let property = show(&Symbol::Iri(reading.origin.property.as_str().into()));
        // The oldest is named, so that the warning stays the same while further ones come.
        let culprit = match reading.examples.last() {
            Some(example) if names_values => format!(
                "{}, which is no number: the {property} of {}, published by {}",
                show(&example.value),
                show(&example.subject),
                example.publisher.escape_debug(),
            ),
            _ => format!("a value of {property} that is no number"),
        };
        let mut warning = blank.clone();
        warning.message = format!("`{}` compares a number with {culprit}", blank.message);
        warning.with_help(format!(
            "write `#state {property} : number.`, so that the rules see only numbers"
        ))
    }
}

/// Follows a variable back through the rules to the triples that give it values.
struct Tracer<'w, 'a> {
    /// The rules with a body that derive each predicate.
    definitions: HashMap<Signature<'a>, Vec<&'w Rule<'a>>>,
    /// The properties whose values a `#state` checks.
    checked: HashSet<&'a str>,
    numeric_constants: HashSet<&'a str>,
}

impl<'w, 'a> Tracer<'w, 'a> {
    fn of(whole: &'w Whole<'a>) -> Self {
        let mut tracer = Self {
            definitions: HashMap::default(),
            checked: HashSet::default(),
            numeric_constants: HashSet::default(),
        };
        for rule in &whole.rules {
            match &rule.statement.kind {
                StatementKind::State {
                    property,
                    range: Some(_),
                } => _ = tracer.checked.insert(property),
                StatementKind::Const { name, value, .. } if tracer.is_number(value) => {
                    tracer.numeric_constants.insert(name);
                }
                _ if rule.literals.is_empty() || !rule.is_small() => {}
                _ => {
                    for signature in rule.heads.iter().copied().flat_map(signatures) {
                        tracer.definitions.entry(signature).or_default().push(rule);
                    }
                }
            }
        }
        tracer
    }

    fn is_number(&self, term: &Term) -> bool {
        match term {
            Term::Value(symbol) => Number::of(symbol).is_some(),
            Term::Duration(_) | Term::Binary(..) => true,
            Term::Function(name, _) => self.numeric_constants.contains(&**name),
            _ => false,
        }
    }

    fn origins(&self, variable: &str, rule: &Rule<'a>) -> Vec<Origin> {
        let mut origins = Vec::new();
        let mut waiting = vec![(variable, rule, Vec::new())];
        for _ in 0..MAX_RULES_FOLLOWED {
            let Some((variable, rule, mut excluded)) = waiting.pop() else {
                break;
            };
            let Some(literal) = sole_source(variable, rule, &mut excluded) else {
                continue;
            };
            let Some(atom) = as_atom(literal) else {
                continue;
            };
            for triple in Triple::all_of(atom).filter(|it| !it.is_action()) {
                if let Some(property) = triple.property
                    && as_variable(triple.object) == Some(variable)
                    && !self.checked.contains(property)
                {
                    origins.push(Origin {
                        subject: as_value(triple.subject).cloned(),
                        property: property.to_owned(),
                        excluded: excluded.clone(),
                    });
                }
            }
            for (signature, arguments) in signatures(atom).zip(&atom.alternatives) {
                let place = arguments
                    .iter()
                    .position(|it| as_variable(it) == Some(variable));
                let definitions = self.definitions.get(&signature).into_iter().flatten();
                for &definition in definitions.take(MAX_RULES_FOLLOWED) {
                    let source = place.and_then(|it| head_variable(definition, signature, it));
                    waiting.extend(source.map(|name| (name, definition, excluded.clone())));
                }
            }
        }
        origins
    }
}

fn quoted_number(term: &Term) -> Option<f64> {
    let Term::Value(Symbol::String(text)) = term else {
        return None;
    };
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

fn as_value(term: &Term) -> Option<&Symbol> {
    match term {
        Term::Value(symbol) => Some(symbol),
        _ => None,
    }
}

/// The variable at `place` in the rule's head of that predicate.
fn head_variable<'a>(rule: &Rule<'a>, signature: Signature<'_>, place: usize) -> Option<&'a str> {
    let heads = rule.heads.iter().copied();
    let mut alternatives = heads.flat_map(|atom| signatures(atom).zip(&atom.alternatives));
    let (_, arguments) = alternatives.find(|(found, _)| *found == signature)?;
    as_variable(&arguments[place])
}

/// The one literal that gives `variable` its values. There is none if anything else may keep values
/// out, except for a `!=` with a value, which is added to `excluded`.
fn sole_source<'a>(
    variable: &str,
    rule: &Rule<'a>,
    excluded: &mut Vec<Symbol>,
) -> Option<&'a Literal> {
    let mut source = None;
    for &literal in &rule.literals {
        if !literal.variable_names().contains(&variable) {
            continue;
        }
        let pairs = pairs(literal);
        if pairs.is_empty() && (literal.sign != Sign::Positive || source.replace(literal).is_some())
        {
            return None;
        }
        for (left, comparator, right) in pairs {
            let other = match (as_variable(left), as_variable(right)) {
                (Some(name), _) if name == variable => right,
                (_, Some(name)) if name == variable => left,
                _ => return None,
            };
            match (comparator, other.to_symbol()) {
                (Comparator::NotEqual, Some(value)) => excluded.push(value),
                _ if is_order(comparator) && quoted_number(other).is_some() => {}
                // `T < ""` is how plain rules keep to numbers.
                (Comparator::Equal, _) | (_, Some(Symbol::String(_))) => return None,
                _ => {}
            }
        }
    }
    source
}
