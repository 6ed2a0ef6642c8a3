//! The table in which every ground term is stored once.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use oxrdf::Literal;
use smallvec::SmallVec;

use super::number::{Magnitude, Number};
use crate::budget::Meter;
use crate::error::{Fault, LARGEST_TERM};
use crate::{Function, Symbol};

/// A ground term: a small integer, or an entry of [`Terms`]. Equal values are identical terms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Value(u32);

impl Value {
    pub(crate) const INFIMUM: Self = Self::entry(0);
    pub(crate) const SUPREMUM: Self = Self::entry(1);
    /// Pads tuples to one length. No rule can write it.
    pub(crate) const NOTHING: Self = Self::entry(2);
    pub(crate) const ZERO: Self = Self(1);

    const fn entry(index: u32) -> Self {
        Self(index << 1)
    }

    #[inline]
    pub(crate) fn small(integer: i64) -> Option<Self> {
        let fits = (-(1 << 30)..1 << 30).contains(&integer);
        fits.then_some(Self(((integer as i32) << 1 | 1) as u32))
    }

    #[inline]
    pub(crate) fn as_small(self) -> Option<i64> {
        (self.0 & 1 == 1).then_some(i64::from(self.0 as i32 >> 1))
    }

    #[inline]
    pub(crate) fn bits(self) -> u32 {
        self.0
    }

    #[inline]
    fn index(self) -> Option<usize> {
        (self.0 & 1 == 0).then_some((self.0 >> 1) as usize)
    }
}

/// A function's name and sign. The engine's own names start with `#`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Functor {
    /// A string, or the IRI of an RDF property.
    pub name: Value,
    pub negated: bool,
}

#[derive(Debug)]
pub(super) enum Entry {
    Vacant,
    Infimum,
    Supremum,
    Integer(i64),
    String(Arc<str>),
    Iri(Arc<str>),
    Blank(Arc<str>),
    Literal(Arc<Literal>, Option<Box<Magnitude>>),
    Function {
        functor: Functor,
        depth: u16,
        size: u32,
        arguments: SmallVec<[Value; 4]>,
    },
}

/// What an entry is looked up by.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key<'a> {
    None,
    Integer(i64),
    String(&'a str),
    Iri(&'a str),
    Blank(&'a str),
    Literal(&'a Literal),
    Function(Functor, &'a [Value]),
}

impl Entry {
    #[inline]
    fn key(&self) -> Key<'_> {
        match self {
            Self::Vacant | Self::Infimum | Self::Supremum => Key::None,
            Self::Integer(integer) => Key::Integer(*integer),
            Self::String(text) => Key::String(text),
            Self::Iri(text) => Key::Iri(text),
            Self::Blank(text) => Key::Blank(text),
            Self::Literal(literal, _) => Key::Literal(literal),
            Self::Function {
                functor, arguments, ..
            } => Key::Function(*functor, arguments),
        }
    }

    fn bytes(&self) -> usize {
        let own = match self.key() {
            Key::None | Key::Integer(_) => 0,
            Key::String(text) | Key::Iri(text) | Key::Blank(text) => text.len() + 16,
            Key::Literal(literal) => literal.value().len() + 200,
            Key::Function(_, arguments) => size_of_val(arguments),
        };
        size_of::<Self>() + 16 + own
    }

    /// Its place in [`Terms::by_magnitude`], if it has one.
    fn magnitude_key(&self) -> Option<i64> {
        match self {
            Self::Literal(_, Some(magnitude)) => Some(ordered_bits(magnitude.approximate())),
            _ => None,
        }
    }
}

/// An integer that orders as the double does.
fn ordered_bits(double: f64) -> i64 {
    let bits = (double + 0.0).to_bits() as i64;
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// Spreads a stored 32-bit hash over the bits that the hash table uses.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[derive(Debug)]
pub(crate) struct Terms {
    entries: Vec<Entry>,
    /// Each value with its hash, so that growing reads no entries.
    lookup: HashTable<(Value, u32)>,
    hasher: RandomState,
    vacant: Vec<u32>,
    /// The literals that may equal another term by value, ordered by that value.
    by_magnitude: BTreeSet<(i64, Value)>,
    /// The unions of labels that have been computed.
    pub(super) unions: foldhash::HashMap<(Value, Value), Value>,
    /// Entries below this are the program's own, and are never collected.
    pinned: usize,
    bytes: usize,
    bytes_after_collection: usize,
}

impl Default for Terms {
    fn default() -> Self {
        Self {
            entries: vec![Entry::Infimum, Entry::Supremum, Entry::Vacant],
            lookup: HashTable::new(),
            hasher: RandomState::default(),
            vacant: Vec::new(),
            by_magnitude: BTreeSet::new(),
            unions: Default::default(),
            pinned: 3,
            bytes: 0,
            bytes_after_collection: 0,
        }
    }
}

impl Terms {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// `None` for a small integer.
    #[inline]
    pub(super) fn entry(&self, value: Value) -> Option<&Entry> {
        Some(&self.entries[value.index()?])
    }

    /// The value stored under `key`, or the hash to store it with.
    #[inline]
    fn find(&self, key: Key<'_>) -> Result<Value, u32> {
        let hash = self.hasher.hash_one(key) as u32;
        let same = |&(value, other): &(Value, u32)| {
            other == hash && self.entry(value).is_some_and(|entry| entry.key() == key)
        };
        let found = self.lookup.find(widen(hash), same);
        found.map(|&(value, _)| value).ok_or(hash)
    }

    fn store(&mut self, hash: u32, entry: Entry) -> Value {
        self.bytes += entry.bytes();
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.entries.push(Entry::Vacant);
            self.entries.len() as u32 - 1
        });
        let value = Value::entry(index);
        if let Some(key) = entry.magnitude_key() {
            self.by_magnitude.insert((key, value));
        }
        self.entries[index as usize] = entry;
        self.lookup
            .insert_unique(widen(hash), (value, hash), |&(_, hash)| widen(hash));
        value
    }

    fn intern(&mut self, key: Key<'_>, entry: impl FnOnce() -> Entry) -> Value {
        self.find(key)
            .unwrap_or_else(|hash| self.store(hash, entry()))
    }

    #[inline]
    pub(crate) fn integer(&mut self, integer: i64) -> Value {
        Value::small(integer)
            .unwrap_or_else(|| self.intern(Key::Integer(integer), || Entry::Integer(integer)))
    }

    pub(crate) fn number(&mut self, number: Number) -> Value {
        match number {
            Number::Integer(integer) => self.integer(integer),
            _ => self.symbol(&Symbol::Literal(Arc::new(number.to_literal()))),
        }
    }

    pub(crate) fn functor(&mut self, name: &str, negated: bool) -> Functor {
        let name = self.intern(Key::String(name), || Entry::String(name.into()));
        Functor { name, negated }
    }

    fn function_entry(&self, functor: Functor, arguments: &[Value]) -> Entry {
        let (mut deepest, mut total) = (0_u16, 1_u32);
        for &argument in arguments {
            let (depth, size) = match self.entry(argument) {
                Some(Entry::Function { depth, size, .. }) => (*depth, *size),
                _ => (0, 1),
            };
            deepest = deepest.max(depth.saturating_add(1));
            total = total.saturating_add(size);
        }
        Entry::Function {
            functor,
            depth: deepest,
            size: total,
            arguments: arguments.into(),
        }
    }

    /// A function term whose size something else has already bounded.
    pub(crate) fn function(&mut self, functor: Functor, arguments: &[Value]) -> Value {
        self.find(Key::Function(functor, arguments))
            .unwrap_or_else(|hash| self.store(hash, self.function_entry(functor, arguments)))
    }

    /// A function term that a rule builds, within the budget.
    pub(crate) fn build(
        &mut self,
        functor: Functor,
        arguments: &[Value],
        meter: &mut Meter,
    ) -> Result<Value, Fault> {
        let hash = match self.find(Key::Function(functor, arguments)) {
            Ok(value) => return Ok(value),
            Err(hash) => hash,
        };
        let entry = self.function_entry(functor, arguments);
        if let Entry::Function { depth, size, .. } = entry {
            if u32::from(depth) > meter.budget.term_depth {
                return Err(Fault::TermDepth);
            }
            if size > LARGEST_TERM {
                return Err(Fault::TermSize);
            }
        }
        meter.charge(entry.bytes())?;
        Ok(self.store(hash, entry))
    }

    pub(crate) fn find_function(&self, functor: Functor, arguments: &[Value]) -> Option<Value> {
        self.find(Key::Function(functor, arguments)).ok()
    }

    pub(crate) fn symbol(&mut self, symbol: &Symbol) -> Value {
        match symbol {
            Symbol::Infimum => Value::INFIMUM,
            Symbol::Supremum => Value::SUPREMUM,
            Symbol::Integer(integer) => self.integer(*integer),
            Symbol::String(text) => self.intern(Key::String(text), || Entry::String(text.clone())),
            Symbol::Iri(text) => self.intern(Key::Iri(text), || Entry::Iri(text.clone())),
            Symbol::Blank(text) => self.intern(Key::Blank(text), || Entry::Blank(text.clone())),
            Symbol::Literal(literal) => self.intern(Key::Literal(literal), || {
                Entry::Literal(literal.clone(), Magnitude::of(literal).map(Box::new))
            }),
            Symbol::Function(function) => {
                let functor = self.functor(&function.name, function.negated);
                let arguments: SmallVec<[Value; 4]> =
                    function.arguments.iter().map(|a| self.symbol(a)).collect();
                self.function(functor, &arguments)
            }
        }
    }

    /// A term that an external source gives, within the budget.
    pub(crate) fn build_symbol(
        &mut self,
        symbol: &Symbol,
        meter: &mut Meter,
    ) -> Result<Value, Fault> {
        let Symbol::Function(function) = symbol else {
            return self.metered(meter, |terms| terms.symbol(symbol));
        };
        let functor = self.functor(&function.name, function.negated);
        let arguments = function
            .arguments
            .iter()
            .map(|a| self.build_symbol(a, meter));
        let arguments: SmallVec<[Value; 4]> = arguments.collect::<Result<_, _>>()?;
        self.build(functor, &arguments, meter)
    }

    /// The value of `symbol`, if the table holds it.
    pub(crate) fn find_symbol(&self, symbol: &Symbol) -> Option<Value> {
        let key = match symbol {
            Symbol::Infimum => return Some(Value::INFIMUM),
            Symbol::Supremum => return Some(Value::SUPREMUM),
            Symbol::Integer(integer) => match Value::small(*integer) {
                Some(value) => return Some(value),
                None => Key::Integer(*integer),
            },
            Symbol::String(text) => Key::String(text),
            Symbol::Iri(text) => Key::Iri(text),
            Symbol::Blank(text) => Key::Blank(text),
            Symbol::Literal(literal) => Key::Literal(literal),
            Symbol::Function(function) => {
                let (functor, arguments) = self.find_parts(function)?;
                return self.find_function(functor, &arguments);
            }
        };
        self.find(key).ok()
    }

    pub(crate) fn find_functor(&self, name: &str, negated: bool) -> Option<Functor> {
        let name = self.find(Key::String(name)).ok()?;
        Some(Functor { name, negated })
    }

    /// The functor and arguments of `function`, if the table holds them all.
    pub(crate) fn find_parts(
        &self,
        function: &Function,
    ) -> Option<(Functor, SmallVec<[Value; 4]>)> {
        let arguments = function.arguments.iter().map(|a| self.find_symbol(a));
        let functor = self.find_functor(&function.name, function.negated)?;
        Some((functor, arguments.collect::<Option<_>>()?))
    }

    pub(crate) fn to_symbol(&self, value: Value) -> Symbol {
        match self.entry(value) {
            None => Symbol::Integer(value.as_small().unwrap_or_default()),
            Some(Entry::Infimum | Entry::Vacant) => Symbol::Infimum,
            Some(Entry::Supremum) => Symbol::Supremum,
            Some(Entry::Integer(integer)) => Symbol::Integer(*integer),
            Some(Entry::String(text)) => Symbol::String(text.clone()),
            Some(Entry::Iri(text)) => Symbol::Iri(text.clone()),
            Some(Entry::Blank(text)) => Symbol::Blank(text.clone()),
            Some(Entry::Literal(literal, _)) => Symbol::Literal(literal.clone()),
            Some(Entry::Function {
                functor, arguments, ..
            }) => self.atom_to_symbol(*functor, arguments),
        }
    }

    pub(crate) fn atom_to_symbol(&self, functor: Functor, arguments: &[Value]) -> Symbol {
        let arguments = arguments.iter().map(|&a| self.to_symbol(a)).collect();
        Symbol::atom(self.to_symbol(functor.name), functor.negated, arguments)
    }

    #[inline]
    pub(crate) fn as_function(&self, value: Value) -> Option<(Functor, &[Value])> {
        match self.entry(value)? {
            Entry::Function {
                functor, arguments, ..
            } => Some((*functor, arguments)),
            _ => None,
        }
    }

    /// The number, if `value` is an integer in its canonical spelling.
    #[inline]
    pub(crate) fn as_integer(&self, value: Value) -> Option<i64> {
        match self.entry(value) {
            None => value.as_small(),
            Some(Entry::Integer(integer)) => Some(*integer),
            Some(_) => None,
        }
    }

    pub(crate) fn as_number(&self, value: Value) -> Option<Number> {
        match self.magnitude(value)? {
            Magnitude::Number(number) => Some(number),
            _ => None,
        }
    }

    pub(super) fn magnitude(&self, value: Value) -> Option<Magnitude> {
        match self.entry(value) {
            Some(Entry::Literal(_, magnitude)) => magnitude.as_deref().copied(),
            _ => Some(Magnitude::Number(Number::Integer(self.as_integer(value)?))),
        }
    }

    /// Whether `value` is a number or time that is not a canonical integer.
    pub(crate) fn has_other_spellings(&self, value: Value) -> bool {
        matches!(self.entry(value), Some(Entry::Literal(_, Some(_))))
    }

    /// An estimate of what the terms take as symbols, which share no parts.
    pub(crate) fn symbol_bytes(&self, values: impl IntoIterator<Item = Value>) -> usize {
        let size = |value| match self.entry(value) {
            Some(Entry::Function { size, .. }) => *size as usize,
            _ => 1,
        };
        values
            .into_iter()
            .map(size)
            .sum::<usize>()
            .saturating_mul(64)
    }

    /// Whether the term is a valid date, time of day, or both.
    pub(crate) fn is_time(&self, value: Value) -> bool {
        matches!(
            self.magnitude(value),
            Some(Magnitude::Instant(_) | Magnitude::TimeOfDay(_))
        )
    }

    pub(crate) fn is_iri(&self, value: Value) -> bool {
        matches!(self.entry(value), Some(Entry::Iri(_)))
    }

    /// The stored literals whose value lies between `low` and `high`.
    pub(super) fn literals_between(&self, low: f64, high: f64) -> impl Iterator<Item = Value> {
        let (low, high) = (ordered_bits(low), ordered_bits(high));
        let range = (low, Value(0))..=(high.max(low), Value(u32::MAX));
        self.by_magnitude.range(range).map(|&(_, value)| value)
    }

    /// Keeps every term stored so far for good.
    pub(crate) fn pin(&mut self) {
        self.pinned = self.entries.len();
        self.expect_growth();
    }

    /// Puts the next collection off until the table has doubled.
    pub(crate) fn expect_growth(&mut self) {
        self.bytes_after_collection = self.bytes;
    }

    /// Whether the table has grown enough to pay for a walk over `root_bytes` of roots.
    pub(crate) fn wants_collection(&self, root_bytes: usize) -> bool {
        let growth = self.bytes - self.bytes_after_collection;
        growth > self.bytes_after_collection + root_bytes / 8 + (1 << 16)
    }

    /// Frees every term that is neither pinned nor part of one of `roots`.
    pub(crate) fn collect(&mut self, roots: impl Iterator<Item = Value>) {
        let mut marked = vec![false; self.entries.len()];
        marked[..self.pinned].fill(true);
        let mut stack = Vec::new();
        for root in roots {
            stack.push(root);
            while let Some(value) = stack.pop() {
                if let Some(index) = value.index()
                    && !std::mem::replace(&mut marked[index], true)
                    && let Some((functor, arguments)) = self.as_function(value)
                {
                    stack.push(functor.name);
                    stack.extend(arguments);
                }
            }
        }
        let is_marked = |value: Value| value.index().is_none_or(|index| marked[index]);
        self.unions.clear();
        self.lookup.retain(|&mut (value, _)| is_marked(value));
        self.by_magnitude.retain(|&(_, value)| is_marked(value));
        for (index, entry) in self.entries.iter_mut().enumerate() {
            if !marked[index] && !matches!(entry, Entry::Vacant) {
                self.bytes -= entry.bytes();
                *entry = Entry::Vacant;
                self.vacant.push(index as u32);
            }
        }
        self.expect_growth();
    }
}
