//! Terms and sources in a stored format, each written once. Memories and explanations hold them.
//!
//! A table that is read may be damaged or forged, and its sharing can stand for terms of any size.
//! So reading builds only what is asked for, within an allowance of bytes.

use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::{LiteralRef, NamedNodeRef};
use serde::{Deserialize, Serialize};

use crate::{Fact, Function, Source, Symbol};

/// No budget allows deeper terms. An atom, and a tag of its source, are a level more.
const MAX_DEPTH: u32 = 1002;
/// What a term takes of the allowance besides its text.
const TERM_BYTES: usize = 16;

/// A place in [`Table::terms`].
pub(crate) type TermId = u32;
/// An atom, with a place in [`Table::sources`].
pub(crate) type StoredFact = (TermId, u32);

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Table {
    terms: Vec<StoredTerm>,
    /// Names, lines and tags.
    sources: Vec<(String, u32, Vec<TermId>)>,
}

#[derive(Serialize, Deserialize)]
enum StoredTerm {
    Infimum,
    Supremum,
    Integer(i64),
    String(String),
    Iri(String),
    Blank(String),
    /// The text, and the datatype as an earlier term.
    Typed(String, TermId),
    /// The text and the language.
    Tagged(String, String),
    /// The name as an earlier term, whether it is negated, and the arguments as earlier terms.
    Function(TermId, bool, Vec<TermId>),
}

#[derive(Default)]
pub(crate) struct Writer {
    pub table: Table,
    terms: HashMap<Symbol, TermId>,
    sources: HashMap<Source, u32>,
    /// Facts tend to come in runs from one source, whose tags are dear to hash.
    last_source: Option<(Source, u32)>,
}

impl Writer {
    /// Growing would hash every term again.
    pub(crate) fn reserve(&mut self, terms: usize) {
        self.terms.reserve(terms);
        self.table.terms.reserve(terms);
    }

    pub(crate) fn term(&mut self, symbol: &Symbol) -> TermId {
        if let Some(&known) = self.terms.get(symbol) {
            return known;
        }
        let term = match symbol {
            Symbol::Infimum => StoredTerm::Infimum,
            Symbol::Supremum => StoredTerm::Supremum,
            Symbol::Integer(integer) => StoredTerm::Integer(*integer),
            Symbol::String(text) => StoredTerm::String(text.to_string()),
            Symbol::Iri(iri) => StoredTerm::Iri(iri.to_string()),
            Symbol::Blank(label) => StoredTerm::Blank(label.to_string()),
            Symbol::Literal(literal) => match literal.language() {
                Some(language) => StoredTerm::Tagged(literal.value().into(), language.into()),
                None => {
                    let datatype = self.term(&Symbol::Iri(literal.datatype().as_str().into()));
                    StoredTerm::Typed(literal.value().into(), datatype)
                }
            },
            Symbol::Function(function) => StoredTerm::Function(
                self.term(&Symbol::String(function.name.clone())),
                function.negated,
                function.arguments.iter().map(|it| self.term(it)).collect(),
            ),
        };
        let id = self.table.terms.len() as TermId;
        self.table.terms.push(term);
        self.terms.insert(symbol.clone(), id);
        id
    }

    pub(crate) fn terms(&mut self, symbols: &[Symbol]) -> Vec<TermId> {
        symbols.iter().map(|symbol| self.term(symbol)).collect()
    }

    pub(crate) fn text(&mut self, text: &Arc<str>) -> TermId {
        self.term(&Symbol::String(text.clone()))
    }

    pub(crate) fn fact(&mut self, Fact { atom, source }: &Fact) -> StoredFact {
        let source = self.source(source);
        (self.term(atom), source)
    }

    fn source(&mut self, source: &Source) -> u32 {
        if let Some((last, id)) = &self.last_source
            && last == source
        {
            return *id;
        }
        let id = self.sources.get(source).copied().unwrap_or_else(|| {
            let tags = self.terms(source.tags());
            let sources = &mut self.table.sources;
            sources.push((source.name().to_owned(), source.line(), tags));
            let id = sources.len() as u32 - 1;
            self.sources.insert(source.clone(), id);
            id
        });
        self.last_source = Some((source.clone(), id));
        id
    }
}

/// Each method gives `None` for a place that is not in the table, or once the allowance is spent.
pub(crate) struct Reader<'a> {
    table: &'a Table,
    pub allowance: usize,
    sources: HashMap<u32, (Source, usize)>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(table: &'a Table, allowance: usize) -> Self {
        Self {
            table,
            allowance,
            sources: HashMap::default(),
        }
    }

    pub(crate) fn spend(&mut self, bytes: usize) -> Option<()> {
        self.allowance = self.allowance.checked_sub(bytes + TERM_BYTES)?;
        Some(())
    }

    pub(crate) fn term(&mut self, id: TermId) -> Option<Symbol> {
        self.term_within(id, MAX_DEPTH)
    }

    pub(crate) fn terms(&mut self, ids: &[TermId]) -> Option<Vec<Symbol>> {
        ids.iter().map(|&id| self.term(id)).collect()
    }

    pub(crate) fn text(&mut self, id: TermId) -> Option<Arc<str>> {
        match self.table.terms.get(id as usize)? {
            StoredTerm::String(text) | StoredTerm::Iri(text) => self.copy(text),
            _ => None,
        }
    }

    pub(crate) fn fact(&mut self, &(atom, source): &StoredFact) -> Option<Fact> {
        Some(Fact {
            atom: self.term(atom)?,
            source: self.source(source)?,
        })
    }

    fn source(&mut self, id: u32) -> Option<Source> {
        if let Some((source, bytes)) = self.sources.get(&id).cloned() {
            return self.spend(bytes).map(|()| source);
        }
        let before = self.allowance;
        let (name, line, tags) = self.table.sources.get(id as usize)?;
        let source = Source::new(self.copy(name)?, self.terms(tags)?).on_line(*line);
        self.sources
            .insert(id, (source.clone(), before - self.allowance));
        Some(source)
    }

    fn copy(&mut self, text: &str) -> Option<Arc<str>> {
        self.spend(text.len()).map(|()| text.into())
    }

    fn term_within(&mut self, id: TermId, depth: u32) -> Option<Symbol> {
        let depth = depth.checked_sub(1)?;
        self.spend(0)?;
        Some(match self.table.terms.get(id as usize)? {
            StoredTerm::Infimum => Symbol::Infimum,
            StoredTerm::Supremum => Symbol::Supremum,
            StoredTerm::Integer(integer) => Symbol::Integer(*integer),
            StoredTerm::String(text) => Symbol::String(self.copy(text)?),
            StoredTerm::Iri(iri) => Symbol::Iri(self.copy(iri)?),
            StoredTerm::Blank(label) => Symbol::Blank(self.copy(label)?),
            StoredTerm::Typed(text, datatype) => {
                self.spend(text.len())?;
                let datatype = self.text(*datatype)?;
                LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(&datatype)).into()
            }
            StoredTerm::Tagged(text, language) => {
                self.spend(text.len() + language.len())?;
                LiteralRef::new_language_tagged_literal_unchecked(text, language).into()
            }
            StoredTerm::Function(name, negated, parts) => {
                let mut arguments = Vec::new();
                for &part in parts {
                    arguments.push(self.term_within(part, depth)?);
                }
                Symbol::Function(Arc::new(Function {
                    name: self.text(*name)?,
                    arguments,
                    negated: *negated,
                }))
            }
        })
    }
}
