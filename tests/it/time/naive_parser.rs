//! Reads the generator's rules for the naive evaluator, without the engine's help.
//!
//! It relies on the generator's layout. A line has one rule, `; ` separates literals, and an atom
//! has no spaces. Further statements on a line do not change what the first one means.

use std::fmt;

use liitu_protocol::Term;
use oxrdf::TermRef;

pub(super) const MILLION: i64 = 1_000_000;

/// The variants are in the language's order of terms.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Value {
    /// In millionths, so a time is in microseconds.
    Number(i64),
    Name(String),
}

pub(super) enum Argument {
    Anonymous,
    Variable(String),
    /// A variable plus one.
    Successor(String),
    Constant(Value),
}

pub(super) struct Atom {
    pub predicate: String,
    pub arguments: Vec<Argument>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tense {
    Present,
    Was,
    /// The atom has the time as a further argument.
    Reported,
}

pub(super) enum Window {
    Instant,
    For(Argument),
    Within(Argument),
}

pub(super) struct Form {
    pub tense: Tense,
    pub atom: Atom,
    pub window: Window,
}

pub(super) enum Literal {
    Holds(Form),
    Not(Box<Literal>),
    Less(Argument, Argument),
    /// The period and the time.
    Every(Argument, Argument),
    /// From and until which minute of the day, in UTC.
    During(i64, i64),
    Aggregate {
        result: Argument,
        function: String,
        tuple: Vec<Argument>,
        condition: Vec<Literal>,
    },
}

pub(super) struct Rule {
    pub head: Atom,
    pub body: Vec<Literal>,
}

/// A `#state` directive.
pub(super) struct State {
    pub property: String,
    /// The numbers that are of its type, if it has one.
    pub range: Option<std::ops::RangeInclusive<Value>>,
}

impl Value {
    pub(super) fn parse(text: &str) -> Self {
        match number(text).or_else(|| duration(text)) {
            Some(millionths) => Self::Number(millionths),
            None => Self::Name(text.trim_matches('"').to_owned()),
        }
    }

    pub(super) fn of(term: &Term) -> Self {
        match term.as_rdf() {
            TermRef::Literal(literal) => Self::parse(literal.value()),
            TermRef::NamedNode(iri) => {
                Self::Name(iri.as_str().replace("http://example.org/", "ex:"))
            }
            other => Self::Name(other.to_string()),
        }
    }
}

/// A number is cut to thousandths. Which microsecond a report gets depends on the patterns that a KP
/// watches, so only the order of a millisecond's reports is compared.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(millionths) => write!(out, "{}", (millionths / 1000) as f64 / 1000.0),
            Self::Name(name) => out.write_str(name),
        }
    }
}

fn number(text: &str) -> Option<i64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    format!("{whole}{fraction:0<6.6}").parse().ok()
}

fn duration(mut text: &str) -> Option<i64> {
    let mut total = 0;
    while !text.is_empty() {
        let (count, rest) = text.split_at(text.find(char::is_alphabetic)?);
        let (unit, rest) = rest.split_at(rest.find(char::is_numeric).unwrap_or(rest.len()));
        let millionths = match unit {
            "ms" => 1000,
            "s" => MILLION,
            "m" => 60 * MILLION,
            _ => return None,
        };
        total += count.parse::<i64>().ok()? * millionths;
        text = rest;
    }
    Some(total)
}

fn argument(text: &str) -> Argument {
    if text == "_" {
        Argument::Anonymous
    } else if let Some(variable) = text.strip_suffix("+1") {
        Argument::Successor(variable.to_owned())
    } else if text.starts_with(char::is_uppercase) {
        Argument::Variable(text.to_owned())
    } else {
        Argument::Constant(Value::parse(text))
    }
}

fn atom(text: &str) -> Atom {
    let (predicate, arguments) = text.trim_end_matches(')').split_once('(').unwrap();
    Atom {
        predicate: predicate.trim_matches('"').to_owned(),
        arguments: arguments.split(',').map(argument).collect(),
    }
}

fn form(words: &[&str]) -> Form {
    let (operand, window) = match words {
        [operand @ .., "for", length] => (operand, Window::For(argument(length))),
        [operand @ .., "within", length] => (operand, Window::Within(argument(length))),
        _ => (words, Window::Instant),
    };
    let (tense, text, time) = match *operand {
        ["was", text] => (Tense::Was, text, None),
        ["reported", text] => (Tense::Reported, text, Some("_")),
        ["reported", text, "at", time] => (Tense::Reported, text, Some(time)),
        [text] => (Tense::Present, text, None),
        _ => panic!("the naive parser cannot read {words:?}"),
    };
    let mut atom = atom(text);
    atom.arguments.extend(time.map(argument));
    Form {
        tense,
        atom,
        window,
    }
}

fn minute_of_day(text: &str) -> i64 {
    let (hour, minute) = text.split_once(':').unwrap();
    hour.parse::<i64>().unwrap() * 60 + minute.parse::<i64>().unwrap()
}

fn literal(text: &str) -> Literal {
    if let Some(positive) = text.strip_prefix("not ") {
        return Literal::Not(Box::new(literal(positive)));
    }
    if let Some(rest) = text.strip_prefix("&every[") {
        let (period, time) = rest.trim_end_matches(')').split_once("](").unwrap();
        return Literal::Every(argument(period), argument(time));
    }
    if let Some(rest) = text.strip_prefix("&during[\"") {
        return Literal::During(minute_of_day(&rest[..5]), minute_of_day(&rest[6..11]));
    }
    let words: Vec<&str> = text.split(' ').collect();
    match words.as_slice() {
        [left, "<", right] => Literal::Less(argument(left), argument(right)),
        [result, "=", function, "{", tuple, ":", condition @ .., "}"] => Literal::Aggregate {
            result: argument(result),
            function: function.to_string(),
            tuple: tuple.split(',').map(argument).collect(),
            condition: condition.join(" ").split(", ").map(literal).collect(),
        },
        _ => Literal::Holds(form(&words)),
    }
}

fn first_statement(line: &str) -> &str {
    line.split(". ").next().unwrap().trim_end_matches('.')
}

/// The generator forces each choice with a constraint, so a choice rule is read as a plain one.
pub(super) fn rule(line: &str) -> Rule {
    let statement = first_statement(line);
    let (head, body) = statement.split_once(" :- ").unwrap_or((statement, ""));
    Rule {
        head: atom(head.trim_matches(['{', ' ', '}'])),
        body: body.split_terminator("; ").map(literal).collect(),
    }
}

pub(super) fn state(line: &str) -> Option<State> {
    let directive = first_statement(line).strip_prefix("#state ")?;
    let (property, kind) = directive.split_once(" : ").unwrap_or((directive, ""));
    let range = match kind.split_once("..") {
        Some((least, most)) => Some(Value::parse(least)..=Value::parse(most)),
        None if kind == "number" => Some(Value::Number(i64::MIN)..=Value::Number(i64::MAX)),
        None => None,
    };
    Some(State {
        property: property.trim_matches('"').to_owned(),
        range,
    })
}
