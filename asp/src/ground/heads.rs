//! Sifts the matches of a recursive clause for the heads that are new. Most are not, so that test
//! is where the time of a large fixpoint goes.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use smallvec::SmallVec;

use super::clause::{Operand, RelationId};
use super::database::Planned;
use super::join::{Match, each_value};
use super::parallel::Collector;
use super::relation::{Relation, View};
use super::stratum::Premise;
use super::support::rank_above;
use crate::term::Value;

/// What is needed of a recursive clause while the database is busy joining it.
pub(super) struct Conclusion {
    pub relation: RelationId,
    pub operands: SmallVec<[Operand; 4]>,
    pub premises: SmallVec<[Premise; 2]>,
    pub statement: usize,
}

impl Conclusion {
    pub(super) fn of(planned: &Planned) -> Self {
        Self {
            relation: planned.head.expect("strata hold no queries"),
            operands: planned.clause.head[..].into(),
            premises: planned.premises.clone(),
            statement: planned.clause.statement,
        }
    }
}

impl Premise {
    #[inline]
    pub(super) fn rank(self, found: &Match<'_>) -> u64 {
        found.relations[self.relation].rank(found.rows[self.position])
    }
}

/// Distinct heads that are not present, each with the rank of its first derivation.
pub(super) struct Heads<'a> {
    conclusion: &'a Conclusion,
    bitmap: Option<&'a Bitmap>,
    values: Vec<Value>,
    ranks: Vec<u64>,
    /// The number of each head, with the upper half of its hash.
    seen: HashTable<(u32, u32)>,
    /// How many heads had to be looked up in the relation's table.
    pub lookups: usize,
}

impl<'a> Heads<'a> {
    pub(super) fn new(conclusion: &'a Conclusion, bitmap: Option<&'a Bitmap>) -> Self {
        Self {
            conclusion,
            bitmap,
            values: Vec::new(),
            ranks: Vec::new(),
            seen: HashTable::new(),
            lookups: 0,
        }
    }

    /// The values of the heads, one after another, and their ranks.
    pub(super) fn finish(self) -> (Vec<Value>, Vec<u64>) {
        (self.values, self.ranks)
    }

    fn add(&mut self, found: &Match<'_>, may_be_present: bool) -> usize {
        let head = &found.relations[self.conclusion.relation];
        let arity = self.conclusion.operands.len();
        let values = each_value(&self.conclusion.operands, found);
        if may_be_present {
            self.lookups += 1;
            if (head.find_each(values.clone())).is_some_and(|row| head.is_visible(row, View::New)) {
                return 0;
            }
        }
        let half = (head.hash(values.clone()) >> 32) as u32;
        let widen = |half: u32| u64::from(half) << 32 | u64::from(half);
        let is_same = |&(nth, other): &(u32, u32)| {
            let known = &self.values[nth as usize * arity..];
            other == half && values.clone().zip(known).all(|(one, &other)| one == other)
        };
        let Entry::Vacant(vacant) = self.seen.entry(widen(half), is_same, |it| widen(it.1)) else {
            return 0;
        };
        vacant.insert((self.ranks.len() as u32, half));
        let premises = self.conclusion.premises.iter();
        let highest = premises.map(|premise| premise.rank(found)).max();
        self.ranks.push(rank_above(highest.unwrap_or(0)));
        self.values.extend(values);
        arity * size_of::<Value>() + 16
    }
}

impl Collector for Heads<'_> {
    #[inline]
    fn take(&mut self, found: &Match<'_>) -> usize {
        let values = each_value(&self.conclusion.operands, found);
        match self.bitmap.and_then(|bitmap| bitmap.contains(values)) {
            Some(true) => 0,
            Some(false) => self.add(found, false),
            None => self.add(found, true),
        }
    }
}

/// A bit for every combination of values in a box, which tells whether that row is present.
/// Integers and stored terms are both numbered densely, so the box is often small.
pub(super) struct Bitmap {
    axes: Vec<Axis>,
    bits: Vec<u64>,
}

/// The values of one column.
#[derive(Clone, Copy)]
struct Axis {
    least: u32,
    /// 1 if all values are integers or none is, so that their lowest bit says nothing.
    shift: u32,
    length: u32,
}

impl Bitmap {
    /// The bitmap of the present rows, unless it would be much larger than the relation.
    pub(super) fn of(relation: &Relation) -> Option<Self> {
        const BITS_PER_ROW: usize = 128;
        const ALWAYS_SMALL: usize = 1 << 22;
        let mut axes = Vec::new();
        let mut size = 1_usize;
        for column in 0..relation.arity() {
            let (mut least, mut greatest, mut kinds) = (u32::MAX, 0, [false; 2]);
            for row in relation.scan(View::New) {
                let bits = relation.row(row)[column].bits();
                least = least.min(bits);
                greatest = greatest.max(bits);
                kinds[bits as usize & 1] = true;
            }
            let shift = u32::from(kinds != [true; 2]);
            let length = (greatest.checked_sub(least)? >> shift).checked_add(1)?;
            size = size.checked_mul(length as usize)?;
            axes.push(Axis {
                least,
                shift,
                length,
            });
        }
        if size > ALWAYS_SMALL.max(BITS_PER_ROW.saturating_mul(relation.len())) {
            return None;
        }
        let bits = vec![0; size.div_ceil(64)];
        let mut bitmap = Self { axes, bits };
        for row in relation.scan(View::New) {
            bitmap.insert(relation.row(row));
        }
        Some(bitmap)
    }

    #[inline]
    fn place(&self, values: impl Iterator<Item = Value>) -> Option<usize> {
        let mut place = 0;
        for (axis, value) in self.axes.iter().zip(values) {
            // Rotating puts a value of the wrong kind far outside.
            let offset = value
                .bits()
                .wrapping_sub(axis.least)
                .rotate_right(axis.shift);
            if offset >= axis.length {
                return None;
            }
            place = place * axis.length as usize + offset as usize;
        }
        Some(place)
    }

    /// `None` for a row outside the box.
    #[inline]
    fn contains(&self, values: impl Iterator<Item = Value>) -> Option<bool> {
        let place = self.place(values)?;
        Some(self.bits[place / 64] >> (place % 64) & 1 == 1)
    }

    /// Notes a row as present. Tells whether it may have been absent.
    #[inline]
    pub(super) fn insert(&mut self, values: &[Value]) -> bool {
        let Some(place) = self.place(values.iter().copied()) else {
            return true;
        };
        let (word, bit) = (&mut self.bits[place / 64], 1 << (place % 64));
        let was_absent = *word & bit == 0;
        *word |= bit;
        was_absent
    }
}
