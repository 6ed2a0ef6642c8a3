//! Making IRIs and taking them apart. Minted IRIs get stored, so their spelling must never change.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::text::{Kind, Text, iri, string};
use super::{Builtin, Outcome, defined};
use crate::Symbol;
use crate::external::Domain::{Open, PartOfInput};
use crate::external::{Answers, Query};

/// All but the unreserved characters of RFC 3986.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
const MAX_TERMS: usize = 6;

pub(super) fn sources() -> Vec<Builtin> {
    let mut converting = Builtin::function("iri", 1, PartOfInput, |query| match query.term(0) {
        Some(text) => iri(&Text::of(text)?),
        None => Some(string(&of_iri(query.term(1)?)?)),
    });
    converting.declaration.found_inputs = PartOfInput;
    let mut sources = vec![
        converting.with_pattern(&[1]),
        Builtin::function("local_name", 1, PartOfInput, |query| {
            let iri = of_iri(query.term(0)?)?;
            iri.rsplit(['/', '#', ':']).next().map(string)
        }),
    ];
    sources.extend([
        kind_test("is_iri", |term| matches!(term, Symbol::Iri(_))),
        kind_test("is_blank", |term| matches!(term, Symbol::Blank(_))),
        kind_test("is_literal", |term| {
            let is_node = matches!(term, Symbol::Iri(_) | Symbol::Blank(_));
            !is_node && term.to_rdf().is_some()
        }),
    ]);
    sources.extend((1..=MAX_TERMS).map(|terms| Builtin::new("mint", 1 + terms, &[Open], mint)));
    sources
}

fn kind_test(name: &str, is_of_kind: fn(&Symbol) -> bool) -> Builtin {
    Builtin::new(name, 1, &[], move |query, answers| {
        answers.add_if(query.term(0).is_some_and(is_of_kind))
    })
}

fn of_iri(term: &Symbol) -> Option<Text<'_>> {
    Text::of(term).filter(|text| text.kind == Kind::Iri)
}

fn mint(query: &Query<'_>, answers: &mut Answers<'_>) -> Outcome {
    let mut minted = Minted {
        text: Text::given(query, 0)?.to_owned(),
        answers,
    };
    let terms = (1..).map_while(|parameter| query.term(parameter));
    for (nth, term) in terms.enumerate() {
        let mark = if nth == 0 { "" } else { "/" };
        match term {
            Symbol::String(text) => minted.add(mark, text)?,
            _ => minted.add(mark, "").and_then(|()| minted.add_term(term))?,
        }
    }
    let minted = defined(iri(&minted.text))?;
    answers.add([minted])
}

/// The marks between escaped texts are characters that an IRI may have and the texts may not.
struct Minted<'a, 'b> {
    text: String,
    answers: &'a mut Answers<'b>,
}

impl Minted<'_, '_> {
    fn add(&mut self, mark: &str, text: &str) -> Outcome {
        self.answers
            .afford(2 * (self.text.len() + 3 * text.len()))?;
        self.text.push_str(mark);
        self.text.extend(utf8_percent_encode(text, ESCAPED));
        Ok(())
    }

    fn add_term(&mut self, term: &Symbol) -> Outcome {
        match term {
            Symbol::Infimum => self.add("*", "inf"),
            Symbol::Supremum => self.add("*", "sup"),
            Symbol::Integer(integer) => self.add("", &integer.to_string()),
            Symbol::String(text) => self.add("'", text),
            Symbol::Iri(iri) => self.add("$", iri),
            Symbol::Blank(label) => self.add("!", label),
            Symbol::Literal(literal) => {
                self.add("'", literal.value())?;
                match literal.language() {
                    Some(language) => self.add("@", language),
                    None => self.add("$", literal.datatype().as_str()),
                }
            }
            Symbol::Function(function) => {
                self.add(if function.negated { "-" } else { "" }, &function.name)?;
                if function.arguments.is_empty() && !function.name.is_empty() {
                    return Ok(());
                }
                self.add("(", "")?;
                for (nth, argument) in function.arguments.iter().enumerate() {
                    self.add(if nth == 0 { "" } else { "," }, "")?;
                    self.add_term(argument)?;
                }
                self.add(")", "")
            }
        }
    }
}
