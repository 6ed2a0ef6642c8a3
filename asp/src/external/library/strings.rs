//! Joining, cutting, comparing and converting text. Characters are counted from 1.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, LiteralRef, NamedNodeRef, Term};

use super::text::{Kind, Text, iri, string};
use super::{Builtin, Outcome, count, defined, integer};
use crate::Symbol;
use crate::external::Domain::{Open, PartOfInput};
use crate::external::{Answers, Query, Yield};
use crate::term::Number;

/// Changing the case makes a text at most this many times as long.
const CASE_GROWTH: usize = 3;

pub(super) fn sources() -> Vec<Builtin> {
    vec![
        joining("cat"),
        joining("concat"),
        measuring("length"),
        measuring("strlen"),
        Builtin::function("substring", 2, PartOfInput, |query| substring(query, None)),
        Builtin::function("substring", 3, PartOfInput, |query| {
            substring(query, Some(integer(query.term(2))?))
        }),
        Builtin::new("split", 2, &[PartOfInput], |query, answers| {
            split(query, |_, part| answers.add([part]))
        }),
        Builtin::new("split", 2, &[Open, PartOfInput], |query, answers| {
            split(query, |number, part| answers.add([count(number), part]))
        }),
        testing("contains", |text, part| text.contains(part)),
        testing("starts_with", |text, part| text.starts_with(part)),
        testing("ends_with", |text, part| text.ends_with(part)),
        recasing("lower", str::to_lowercase),
        recasing("upper", str::to_uppercase),
        Builtin::function("trim", 1, PartOfInput, |query| {
            let text = Text::of(query.term(0)?)?;
            Some(text.alike(text.trim()))
        }),
        Builtin::function("string", 1, PartOfInput, |query| {
            Some(string(&Text::of(query.term(0)?)?))
        }),
        Builtin::function("number", 1, Open, number).yielding(Yield::Numbers),
        Builtin::function("language", 1, Open, |query| {
            Some(string(literal(query)?.language().unwrap_or_default()))
        }),
        Builtin::function("datatype", 1, Open, |query| {
            Some(Symbol::Iri(literal(query)?.datatype().as_str().into()))
        }),
        Builtin::function("tagged", 2, Open, tagged),
        Builtin::function("typed", 2, Open, typed),
    ]
}

fn joining(name: &str) -> Builtin {
    let mut source = Builtin::new(name, 2, &[Open], |query, answers| match query.term(2) {
        None => {
            let (start, end) = (Text::given(query, 0)?, Text::given(query, 1)?);
            answers.afford(2 * (start.len() + end.len()))?;
            answers.add([defined(join(&start, &end))?])
        }
        Some(whole) => cut(whole, query, answers),
    });
    source.declaration.found_inputs = PartOfInput;
    source
        .with_pattern(&[0, 2])
        .with_pattern(&[1, 2])
        .with_pattern(&[2])
}

fn join(start: &Text<'_>, end: &Text<'_>) -> Option<Symbol> {
    let joined = [&**start, &**end].concat();
    match (start.kind, end.kind) {
        (Kind::Iri, _) => iri(&joined),
        (Kind::Constant, Kind::Constant | Kind::Typed) => Some(start.alike(&joined)),
        (one, other) if one == other => Some(start.alike(&joined)),
        _ => Some(string(&joined)),
    }
}

/// Gives the parts, of the kind of `whole`, that are not known and that join into it.
fn cut(whole: &Symbol, query: &Query<'_>, answers: &mut Answers<'_>) -> Outcome {
    let text = defined(Text::of(whole))?;
    let known = [query.term(0), query.term(1)];
    let places = match known {
        [Some(_), _] => vec![Text::given(query, 0)?.len()],
        [_, Some(_)] => Vec::from_iter(text.len().checked_sub(Text::given(query, 1)?.len())),
        _ => {
            answers.afford(text.chars().count().saturating_mul(text.len()))?;
            Vec::from_iter(0..=text.len())
        }
    };
    for place in places {
        answers.check_time()?;
        let Some((start, end)) = text.split_at_checked(place) else {
            continue;
        };
        let start = known[0].cloned().unwrap_or_else(|| match text.kind {
            Kind::Iri => iri(start).unwrap_or_else(|| string(start)),
            _ => text.alike(start),
        });
        let end = known[1].cloned().unwrap_or_else(|| match end.parse() {
            Ok(integer) if text.kind == Kind::Constant => Symbol::Integer(integer),
            _ => text.alike(end),
        });
        let joined = Text::of(&start).zip(Text::of(&end));
        if joined.and_then(|(start, end)| join(&start, &end)).as_ref() == Some(whole) {
            let parts = [start, end].into_iter().zip(known);
            let open = parts.filter_map(|(part, known)| known.is_none().then_some(part));
            answers.add(Vec::from_iter(open))?;
        }
    }
    Ok(())
}

fn measuring(name: &str) -> Builtin {
    let length = |query: &Query<'_>| Some(count(Text::of(query.term(0)?)?.chars().count()));
    Builtin::function(name, 1, Open, length).yielding(Yield::Naturals)
}

/// As in SPARQL, the places outside the text hold nothing.
fn substring(query: &Query<'_>, length: Option<i64>) -> Option<Symbol> {
    let (text, start) = (Text::of(query.term(0)?)?, integer(query.term(1))?);
    let end = length.map_or(i64::MAX, |length| start.saturating_add(length.max(0)));
    let offset = |place: i64| {
        let before = usize::try_from(place.max(1) - 1).unwrap_or(usize::MAX);
        let character = text.char_indices().nth(before);
        character.map_or(text.len(), |(offset, _)| offset)
    };
    Some(text.alike(&text[offset(start)..offset(end)]))
}

/// An empty separator splits a text into its characters.
fn split(query: &Query<'_>, mut give: impl FnMut(usize, Symbol) -> Outcome) -> Outcome {
    let (text, separator) = (Text::given(query, 0)?, Text::given(query, 1)?);
    let parts = text.split(&*separator);
    let parts = parts.filter(|part| !part.is_empty() || !separator.is_empty());
    (1..)
        .zip(parts)
        .try_for_each(|(number, part)| give(number, text.alike(part)))
}

fn testing(name: &str, holds: fn(&str, &str) -> bool) -> Builtin {
    Builtin::new(name, 2, &[], move |query, answers| {
        answers.add_if(holds(&Text::given(query, 0)?, &Text::given(query, 1)?))
    })
}

fn recasing(name: &str, change: fn(&str) -> String) -> Builtin {
    Builtin::new(name, 1, &[Open], move |query, answers| {
        let text = Text::given(query, 0)?;
        answers.afford(CASE_GROWTH * text.len())?;
        answers.add([text.alike(&change(&text))])
    })
}

/// Reads a number as Turtle does, and gives it the spelling that arithmetic would.
fn number(query: &Query<'_>) -> Option<Symbol> {
    let text = Text::of(query.term(0)?)?;
    let datatype = match (text.contains(['e', 'E']), text.contains('.')) {
        (true, _) => xsd::DOUBLE,
        (false, true) => xsd::DECIMAL,
        (false, false) => xsd::INTEGER,
    };
    let number = Number::of(&LiteralRef::new_typed_literal(text.trim(), datatype).into())?;
    number.to_f64().is_finite().then(|| number.to_symbol())
}

fn literal(query: &Query<'_>) -> Option<Literal> {
    match query.term(0)?.to_rdf()? {
        Term::Literal(literal) => Some(literal),
        _ => None,
    }
}

fn tagged(query: &Query<'_>) -> Option<Symbol> {
    let (text, language) = (Text::of(query.term(0)?)?, Text::of(query.term(1)?)?);
    let literal = Literal::new_language_tagged_literal(&*text, &*language).ok()?;
    Some(literal.as_ref().into())
}

fn typed(query: &Query<'_>) -> Option<Symbol> {
    let Symbol::Iri(datatype) = query.term(1)? else {
        return None;
    };
    let (text, datatype) = (Text::of(query.term(0)?)?, NamedNodeRef::new(datatype).ok()?);
    let needs_language = datatype == oxrdf::vocab::rdf::LANG_STRING;
    (!needs_language).then(|| LiteralRef::new_typed_literal(&text, datatype).into())
}
