//! What the timekeeper remembers, as bytes that another engine can take over.
//!
//! This is a stored format: a version byte, and then [`Memory`] in postcard's encoding. Atoms are
//! written out, so the rules that take the memory over need not be the ones that left it.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Record, Supply, Timekeeper};
use crate::analysis::temporal::{self, Form};
use crate::error::LARGEST_TERM;
use crate::ground::Grounding;
use crate::syntax::ast::{Statement, Tense};
use crate::term::Values;
use crate::{Fact, Function, Source, Symbol};

const VERSION: u8 = 1;
/// No budget allows deeper terms. An atom, and a tag of its source, are a level more.
const MAX_DEPTH: u32 = 1002;

/// A place in [`Memory::terms`].
type TermId = u32;

/// What an engine's rules remember at one moment. It is quick to take, and can be written out on
/// another thread while the engine goes on.
#[derive(Debug)]
pub struct MemorySnapshot {
    now: i64,
    /// By their numbers. A site that only asks the clock remembers nothing.
    sites: Vec<Option<SiteSnapshot>>,
}

#[derive(Debug)]
struct SiteSnapshot {
    /// Still without its records.
    stored: StoredSite,
    /// The name, sign and arity of the operand's atom.
    name: Symbol,
    negated: bool,
    arity: usize,
    records: Vec<Record>,
    /// The arguments of all the records, equally many for each.
    arguments: Vec<Symbol>,
}

#[derive(Default, Serialize, Deserialize)]
struct Memory {
    now: i64,
    terms: Vec<StoredTerm>,
    /// Names, lines and tags.
    sources: Vec<(String, u32, Vec<TermId>)>,
    sites: Vec<StoredSite>,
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

#[derive(Debug, Serialize, Deserialize)]
struct StoredSite {
    /// The text of its statement, and its number among that statement's sites.
    place: (String, u32),
    shape: Shape,
    /// Whether the records have lineages, as all but those of `for` do.
    has_lineages: bool,
    records: Vec<StoredRecord>,
}

/// What stands around an operand's atom.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Shape {
    Plain,
    Was,
    Reported,
    ReportedAt,
}

#[derive(Debug, Serialize, Deserialize)]
struct StoredRecord {
    atom: TermId,
    at: Option<TermId>,
    since: i64,
    until: Option<i64>,
    /// Atoms, with places in [`Memory::sources`].
    lineage: Vec<(TermId, u32)>,
}

impl Shape {
    fn of(operand: temporal::Operand, grounding: &Grounding) -> Self {
        let predicates = &grounding.vocabulary.predicates;
        let has_at = predicates[operand.predicate].arity > predicates[operand.written].arity;
        match operand.tense {
            None => Self::Plain,
            Some(Tense::Was) => Self::Was,
            Some(Tense::Reported) if has_at => Self::ReportedAt,
            Some(Tense::Reported) => Self::Reported,
        }
    }
}

#[derive(Default)]
struct Writer {
    memory: Memory,
    terms: HashMap<Symbol, TermId>,
    sources: HashMap<Source, u32>,
}

impl Writer {
    fn term(&mut self, symbol: &Symbol) -> TermId {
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
        let id = self.memory.terms.len() as TermId;
        self.memory.terms.push(term);
        self.terms.insert(symbol.clone(), id);
        id
    }

    fn fact(&mut self, Fact { atom, source }: &Fact) -> (TermId, u32) {
        if !self.sources.contains_key(source) {
            let tags = source.tags().iter().map(|tag| self.term(tag)).collect();
            self.sources
                .insert(source.clone(), self.memory.sources.len() as u32);
            self.memory
                .sources
                .push((source.name().to_owned(), source.line(), tags));
        }
        (self.term(atom), self.sources[source])
    }
}

impl MemorySnapshot {
    /// How many atoms are remembered, which tells what writing them out will cost.
    pub fn atoms(&self) -> usize {
        let sites = self.sites.iter().flatten();
        sites.map(|site| site.records.len()).sum()
    }

    /// The bytes for [`Engine::recall`](crate::Engine::recall).
    pub fn into_bytes(self) -> Vec<u8> {
        let mut writer = Writer::default();
        writer.memory.now = self.now;
        for mut site in self.sites.into_iter().flatten() {
            let has_at = site.stored.shape == Shape::ReportedAt;
            let mut arguments = site.arguments.into_iter();
            for record in site.records {
                let own = arguments.by_ref().take(site.arity).collect();
                let atom = Symbol::atom(site.name.clone(), site.negated, own);
                let at = has_at.then(|| arguments.next()).flatten();
                site.stored.records.push(StoredRecord {
                    atom: writer.term(&atom),
                    at: at.map(|at| writer.term(&at)),
                    since: record.since,
                    until: record.until,
                    lineage: record.lineage.iter().map(|it| writer.fact(it)).collect(),
                });
            }
            writer.memory.sites.push(site.stored);
        }
        postcard::to_extend(&writer.memory, vec![VERSION]).expect("writing to a vector cannot fail")
    }
}

/// The terms and sources of a [`Memory`], which may be damaged.
struct Reader {
    /// Each with its depth and its size when written out.
    terms: Vec<(Symbol, u32, u32)>,
    sources: Vec<Source>,
}

impl Reader {
    fn new(memory: &Memory) -> Option<Self> {
        let mut reader = Self {
            terms: Vec::new(),
            sources: Vec::new(),
        };
        for term in &memory.terms {
            reader.add_term(term)?;
        }
        for (name, line, tags) in &memory.sources {
            let tags = tags.iter().map(|&tag| reader.term(tag).cloned());
            let source = Source::new(name.as_str(), tags.collect::<Option<_>>()?);
            reader.sources.push(source.on_line(*line));
        }
        Some(reader)
    }

    fn term(&self, id: TermId) -> Option<&Symbol> {
        Some(&self.terms.get(id as usize)?.0)
    }

    fn text(&self, id: TermId) -> Option<Arc<str>> {
        match self.term(id)? {
            Symbol::String(text) | Symbol::Iri(text) => Some(text.clone()),
            _ => None,
        }
    }

    fn add_term(&mut self, term: &StoredTerm) -> Option<()> {
        let mut depth = 1;
        let mut size: u32 = 1;
        let symbol = match term {
            StoredTerm::Infimum => Symbol::Infimum,
            StoredTerm::Supremum => Symbol::Supremum,
            StoredTerm::Integer(integer) => Symbol::Integer(*integer),
            StoredTerm::String(text) => Symbol::String(text.as_str().into()),
            StoredTerm::Iri(iri) => Symbol::Iri(iri.as_str().into()),
            StoredTerm::Blank(label) => Symbol::Blank(label.as_str().into()),
            StoredTerm::Typed(text, datatype) => {
                let datatype = self.text(*datatype)?;
                let datatype = oxrdf::NamedNodeRef::new_unchecked(&datatype);
                oxrdf::LiteralRef::new_typed_literal(text, datatype).into()
            }
            StoredTerm::Tagged(text, language) => {
                oxrdf::LiteralRef::new_language_tagged_literal_unchecked(text, language).into()
            }
            StoredTerm::Function(name, negated, parts) => {
                let mut arguments = Vec::new();
                for &part in parts {
                    let (argument, its_depth, its_size) = self.terms.get(part as usize)?;
                    depth = depth.max(its_depth + 1);
                    size = size.saturating_add(*its_size);
                    arguments.push(argument.clone());
                }
                Symbol::Function(Arc::new(Function {
                    name: self.text(*name)?,
                    arguments,
                    negated: *negated,
                }))
            }
        };
        self.terms.push((symbol, depth, size));
        (depth <= MAX_DEPTH && size <= 16 * LARGEST_TERM).then_some(())
    }

    fn record(&self, stored: &StoredRecord) -> Option<Record> {
        let fact = |&(atom, source): &(TermId, u32)| {
            Some(Fact {
                atom: self.term(atom)?.clone(),
                source: self.sources.get(source as usize)?.clone(),
            })
        };
        Some(Record {
            since: stored.since,
            until: stored.until,
            lineage: stored.lineage.iter().map(fact).collect::<Option<_>>()?,
        })
    }

    /// The record's arguments, if it is of the operand's predicate.
    fn arguments(
        &self,
        stored: &StoredRecord,
        operand: temporal::Operand,
        grounding: &mut Grounding,
    ) -> Option<Values> {
        let Symbol::Function(atom) = self.term(stored.atom)? else {
            return None;
        };
        let terms = &mut grounding.database.terms;
        let functor = terms.functor(&atom.name, atom.negated);
        let mut arguments = atom.arguments.iter().map(|it| terms.symbol(it)).collect();
        if grounding.vocabulary.place(functor, &mut arguments, terms)? != operand.written {
            return None;
        }
        if let Some(at) = stored.at {
            arguments.push(terms.symbol(self.term(at)?));
        }
        let arity = grounding.vocabulary.predicates[operand.predicate].arity;
        (arguments.len() == arity).then_some(arguments)
    }
}

impl Timekeeper {
    /// For each site, what names it after a restart.
    fn places(&self, statements: &[Statement]) -> Vec<(String, u32)> {
        let mut places = Vec::new();
        for sites in self
            .sites
            .chunk_by(|one, other| one.statement == other.statement)
        {
            let text = statements[sites[0].statement].kind.to_string();
            places.extend((0..sites.len() as u32).map(|nth| (text.clone(), nth)));
        }
        places
    }

    pub(crate) fn snapshot(
        &self,
        grounding: &Grounding,
        statements: &[Statement],
    ) -> MemorySnapshot {
        let terms = grounding.terms();
        let site_snapshot = |(site, place): (&temporal::Site, _)| {
            let operand = site.form.operand()?;
            let written = grounding.vocabulary.predicates[operand.written];
            Some(SiteSnapshot {
                stored: StoredSite {
                    place,
                    shape: Shape::of(operand, grounding),
                    has_lineages: site.form.kept().is_some(),
                    records: Vec::new(),
                },
                name: terms.to_symbol(written.functor.name),
                negated: written.functor.negated,
                arity: written.arity,
                records: Vec::new(),
                arguments: Vec::new(),
            })
        };
        let sites = self.sites.iter().zip(self.places(statements));
        let mut sites = Vec::from_iter(sites.map(site_snapshot));
        for ((site, arguments), known) in &self.operands {
            if let (Some(record), Some(site)) = (&known.record, &mut sites[*site]) {
                site.records.push(record.clone());
                site.arguments
                    .extend(arguments.iter().map(|&it| terms.to_symbol(it)));
            }
        }
        MemorySnapshot {
            now: self.now,
            sites,
        }
    }

    /// Takes over what a [`MemorySnapshot`] wrote. A site that was there then gets its own records, and
    /// a new one gets those of any sites with the same operand. `None` if the bytes are damaged.
    pub(crate) fn load(
        &mut self,
        bytes: &[u8],
        statements: &[Statement],
        supply: &mut Supply<'_>,
    ) -> Option<()> {
        let memory: Memory = postcard::from_bytes(bytes.strip_prefix(&[VERSION])?).ok()?;
        let reader = Reader::new(&memory)?;
        self.now = memory.now;
        self.is_first_round = false;
        for (number, place) in self.places(statements).into_iter().enumerate() {
            let form = self.sites[number].form;
            let Some(operand) = form.operand() else {
                continue;
            };
            let shape = Shape::of(operand, supply.grounding);
            let is_known = memory.sites.iter().any(|site| site.place == place);
            let fits = |site: &&StoredSite| {
                site.shape == shape
                    && (site.has_lineages || form.kept().is_none())
                    && (site.place == place || !is_known)
            };
            for stored in memory
                .sites
                .iter()
                .filter(fits)
                .flat_map(|site| &site.records)
            {
                let is_wanted = stored.until.is_none() || matches!(form, Form::Within { .. });
                if is_wanted
                    && let Some(arguments) = reader.arguments(stored, operand, supply.grounding)
                {
                    let key = (number, arguments);
                    if self.record(&key).is_none() {
                        self.set_record(&key, Some(reader.record(stored)?), supply);
                    }
                }
            }
        }
        Some(())
    }
}
