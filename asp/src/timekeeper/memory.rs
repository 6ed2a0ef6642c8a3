//! What the timekeeper remembers, as bytes that another engine can take over.
//!
//! This is a stored format: a version byte, and then [`Memory`] in postcard's encoding. Atoms are
//! written out, so the rules that take the memory over need not be the ones that left it.

use serde::{Deserialize, Serialize};

use super::{Record, Supply, Timekeeper};
use crate::Symbol;
use crate::analysis::temporal::{self, Form};
use crate::ground::Grounding;
use crate::stored_terms::{Reader, StoredFact, Table, TermId, Writer};
use crate::syntax::ast::{Statement, Tense};
use crate::term::Values;

const VERSION: u8 = 1;
/// A record that is larger when written out is taken to be damaged.
const MAX_RECORD_BYTES: usize = 1 << 30;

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

#[derive(Serialize, Deserialize)]
struct Memory {
    now: i64,
    table: Table,
    sites: Vec<StoredSite>,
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
    lineage: Vec<StoredFact>,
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

impl MemorySnapshot {
    /// How many atoms are remembered, which tells what writing them out will cost.
    pub fn atoms(&self) -> usize {
        let sites = self.sites.iter().flatten();
        sites.map(|site| site.records.len()).sum()
    }

    /// The bytes for [`Engine::recall`](crate::Engine::recall).
    pub fn into_bytes(self) -> Vec<u8> {
        let mut writer = Writer::default();
        writer.reserve(2 * self.atoms());
        let mut sites = Vec::new();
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
            sites.push(site.stored);
        }
        let memory = Memory {
            now: self.now,
            table: writer.table,
            sites,
        };
        postcard::to_extend(&memory, vec![VERSION]).expect("writing to a vector cannot fail")
    }
}

impl StoredRecord {
    fn read(&self, reader: &mut Reader<'_>) -> Option<Record> {
        let lineage = self.lineage.iter().map(|fact| reader.fact(fact));
        Some(Record {
            since: self.since,
            until: self.until,
            lineage: lineage.collect::<Option<_>>()?,
        })
    }

    /// The record's arguments, if it is of the operand's predicate.
    fn arguments(
        &self,
        atom: &Symbol,
        reader: &mut Reader<'_>,
        operand: temporal::Operand,
        grounding: &mut Grounding,
    ) -> Option<Values> {
        let Symbol::Function(atom) = atom else {
            return None;
        };
        let terms = &mut grounding.database.terms;
        let functor = terms.functor(&atom.name, atom.negated);
        let mut arguments = atom.arguments.iter().map(|it| terms.symbol(it)).collect();
        if grounding.vocabulary.place(functor, &mut arguments, terms)? != operand.written {
            return None;
        }
        if let Some(at) = self.at {
            arguments.push(terms.symbol(&reader.term(at)?));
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
        let mut reader = Reader::new(&memory.table, MAX_RECORD_BYTES);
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
                reader.allowance = MAX_RECORD_BYTES;
                let atom = reader.term(stored.atom)?;
                if is_wanted
                    && let Some(arguments) =
                        stored.arguments(&atom, &mut reader, operand, supply.grounding)
                {
                    let key = (number, arguments);
                    if self.record(&key).is_none() {
                        self.set_record(&key, Some(stored.read(&mut reader)?), supply);
                    }
                }
            }
        }
        Some(())
    }
}
