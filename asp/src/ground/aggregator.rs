//! Keeps, for each group of an aggregate, what its value can be.
//!
//! The tuples that certainly count and those that possibly count bound the value from both sides.
//! Running totals make a change cost the same in a group of any size.

use std::collections::{BTreeMap, BTreeSet};

use smallvec::SmallVec;

use super::calls;
use super::clause::RelationId;
use super::heap::Heap;
use super::leaders::Leaders;
use super::relation::{Relation, Row, View};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::external::Question;
use crate::syntax::ast::AggregateFunction;
use crate::term::{FIXED_ONE, Number, Terms, Value, Values};

/// What an aggregator writes for a group, after the group's key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Output {
    /// One row with the least and the greatest value.
    Span,
    /// A row for each value.
    Values,
    /// One empty row if there are as many possible tuples as certain ones. For a conditional
    /// literal, those are the conditions that are met and all of the conditions.
    Balance,
    /// One row with the union of the labels that `#max` would choose from.
    Union,
    /// A row for each answer of an external source.
    Answers,
    /// A row for each of the group's [`Leaders`].
    Leaders { has_owners: bool },
}

/// What an aggregator works from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    /// The tuples of each group.
    Aggregate,
    /// The key of each group alone, which it gives to an external source.
    ExternalCall,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Inputs {
    pub kind: Kind,
    pub function: AggregateFunction,
    pub output: Output,
    /// The keys of the groups.
    pub groups: RelationId,
    /// Rows of a key and a tuple.
    pub certain: RelationId,
    pub possible: RelationId,
    /// Whether the rule that reads the output derives possible tuples, and more of them can only
    /// make it derive more.
    pub grows: bool,
}

/// What a tuple that starts with `first` adds to a count or sum, in fixed point.
pub(crate) fn weight(
    function: AggregateFunction,
    first: Value,
    terms: &Terms,
) -> Result<i128, Fault> {
    if function == AggregateFunction::Count {
        return Ok(FIXED_ONE);
    }
    let weight = terms.as_number(first).map_or(Ok(0), Number::to_fixed)?;
    Ok(match function {
        AggregateFunction::SumPlus => weight.max(0),
        _ => weight,
    })
}

/// The mean of so many numbers with this sum in fixed point; [`Value::NOTHING`] if there are none.
/// It is a decimal even if it is whole, so that dividing it never rounds.
pub(crate) fn mean(sum: i128, numbers: i64, terms: &mut Terms) -> Value {
    match sum.checked_div(numbers.into()) {
        Some(fixed) => terms.number(Number::decimal(fixed)),
        None => Value::NOTHING,
    }
}

/// The value of `#min` or `#max` over no tuples; `None` for the functions that add.
pub(crate) fn empty_extreme(function: AggregateFunction) -> Option<Value> {
    match function {
        AggregateFunction::Min => Some(Value::SUPREMUM),
        AggregateFunction::Max => Some(Value::INFIMUM),
        _ => None,
    }
}

#[derive(Debug, Default)]
struct Tally {
    positive: i128,
    negative: i128,
    /// For `#avg`: how many of the tuples start with a number.
    numbers: i64,
    extremes: Option<Box<Heap>>,
}

#[derive(Debug, Default)]
struct Group {
    /// Of the certain tuples, then of the possible ones.
    tallies: [Tally; 2],
    outputs: SmallVec<[Row; 2]>,
    dirty: bool,
    /// Whether anything but gaining possible tuples has happened since the outputs were written.
    shrunk: bool,
}

/// What [`Aggregator::refresh`] did to the output relation.
#[derive(Debug, Default)]
pub(super) struct Refreshed {
    pub added: Vec<Row>,
    /// Rows whose consequences must be deleted before the next refresh.
    pub withdrawn: Vec<Row>,
}

#[derive(Debug)]
pub(super) struct Aggregator {
    pub inputs: Inputs,
    pub result: RelationId,
    pub statement: usize,
    /// What it asks, if it writes [`Output::Answers`].
    pub question: Option<Question>,
    /// Set when the source is undefined for some input.
    pub undefined: bool,
    /// If mishaps are noted: the tuples and the keys of groups that it has left out, and why.
    pub skipped: Option<BTreeMap<(RelationId, Row), Halt>>,
    /// By the row of the group's key.
    groups: Vec<Group>,
    /// Likewise, in place of the tallies, if it writes [`Output::Leaders`].
    leaders: Vec<Leaders>,
    dirty: Vec<Row>,
    /// Which rows of the certain and the possible tuples are in the tallies.
    counted: [Vec<bool>; 2],
}

impl Aggregator {
    pub(super) fn new(
        inputs: Inputs,
        question: Option<Question>,
        result: RelationId,
        statement: usize,
    ) -> Self {
        Self {
            inputs,
            result,
            statement,
            question,
            undefined: false,
            skipped: None,
            groups: Vec::new(),
            leaders: Vec::new(),
            dirty: Vec::new(),
            counted: Default::default(),
        }
    }

    pub(super) fn sources(&self) -> SmallVec<[RelationId; 3]> {
        let Inputs {
            groups,
            certain,
            possible,
            ..
        } = self.inputs;
        let mut sources = SmallVec::from([groups, certain, possible]);
        sources.dedup();
        sources
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.groups[..]) + self.leaders.len() * Leaders::BYTES
    }

    /// The outputs of the group that a row of one of the inputs belongs to.
    pub(super) fn outputs_of(&self, input: &[Value], relations: &[Relation]) -> &[Row] {
        let keys = &relations[self.inputs.groups];
        let group = keys
            .find(&input[..keys.arity()])
            .and_then(|key| self.groups.get(key as usize));
        group.map_or(&[], |group| &group.outputs)
    }

    pub(super) fn is_dirty(&self) -> bool {
        !self.dirty.is_empty()
    }

    fn touch(&mut self, key: Row, meter: &mut Meter) -> Result<&mut Group, Fault> {
        if let Some(more) = (key as usize + 1).checked_sub(self.groups.len()) {
            meter.charge(more * size_of::<Group>())?;
            self.groups.resize_with(key as usize + 1, Group::default);
        }
        let group = &mut self.groups[key as usize];
        if !std::mem::replace(&mut group.dirty, true) {
            self.dirty.push(key);
        }
        Ok(group)
    }

    /// Takes in the present state of `rows` of the input `source`.
    pub(super) fn notice(
        &mut self,
        source: RelationId,
        rows: &[Row],
        relations: &[Relation],
        terms: &Terms,
        meter: &mut Meter,
    ) -> Result<(), Fault> {
        let Inputs {
            function, output, ..
        } = self.inputs;
        let (keys, tuples) = (&relations[self.inputs.groups], &relations[source]);
        for &row in rows {
            meter.tick()?;
            let present = tuples.is_visible(row, View::New);
            if source == self.inputs.groups {
                self.touch(row, meter)?.shrunk |= !present;
                continue;
            }
            let side = usize::from(source == self.inputs.possible);
            let counted = &mut self.counted[side];
            counted.resize(counted.len().max(row as usize + 1), false);
            if std::mem::replace(&mut counted[row as usize], present) == present {
                continue;
            }
            let (key, tuple) = tuples.row(row).split_at(keys.arity());
            let key = keys.find(key).expect("tuples are derived from their key");
            let group = self.touch(key, meter)?;
            group.shrunk |= !present || side == 0;
            if let Output::Leaders { has_owners } = output {
                if let Some(more) = (key as usize + 1).checked_sub(self.leaders.len()) {
                    meter.charge(more * Leaders::BYTES)?;
                    self.leaders.resize_with(key as usize + 1, Leaders::default);
                }
                self.leaders[key as usize].change(function, has_owners, tuple[0], present, terms);
                continue;
            }
            let changed = group.tallies[side].change(function, tuple[0], present, terms);
            match (changed, &mut self.skipped) {
                (Err(fault), Some(skipped)) => {
                    self.counted[side][row as usize] = false;
                    skipped.insert((source, row), fault.into());
                }
                (Ok(()), Some(skipped)) => _ = skipped.remove(&(source, row)),
                (changed, None) => changed?,
            }
        }
        Ok(())
    }

    /// Takes in what it has left out again, since other tuples may have made room.
    pub(super) fn retry_skipped(
        &mut self,
        relations: &[Relation],
        terms: &Terms,
        meter: &mut Meter,
    ) -> Result<(), Fault> {
        let skipped = self.skipped.as_mut().map(std::mem::take);
        for ((source, row), _) in skipped.into_iter().flatten() {
            self.notice(source, &[row], relations, terms, meter)?;
        }
        Ok(())
    }

    /// Leaves a group without outputs if its values have made it fail, and mishaps are noted.
    fn skip_if_odd(
        &mut self,
        key: Row,
        rows: Result<Vec<Values>, Halt>,
    ) -> Result<Vec<Values>, Halt> {
        let Some(skipped) = &mut self.skipped else {
            return rows;
        };
        skipped.remove(&(self.inputs.groups, key));
        let Err(halt) = rows else {
            return rows;
        };
        // A source from elsewhere may fail for reasons that have nothing to do with its input.
        let is_odd = match halt {
            Halt::Source(..) => self.question.as_ref().is_some_and(Question::is_of_library),
            _ => matches!(halt, Halt::Fault(Fault::Overflow, _)),
        };
        if !is_odd {
            return Err(halt);
        }
        skipped.insert((self.inputs.groups, key), halt);
        Ok(Vec::new())
    }

    /// Removes the outputs that may have rested on a lost input, so that they cannot support
    /// their own rederivation.
    pub(super) fn withdraw(&mut self, result: &mut Relation) -> Vec<Row> {
        let mut withdrawn = Vec::new();
        for &key in &self.dirty {
            let group = &mut self.groups[key as usize];
            if group.shrunk {
                withdrawn.extend(
                    group
                        .outputs
                        .drain(..)
                        .filter(|&row| result.set(row, false)),
                );
            }
        }
        withdrawn
    }

    /// Writes the outputs of the groups that changed. In a `cyclic` stratum, a group whose
    /// outputs have not merely grown only withdraws them, and stays dirty.
    pub(super) fn refresh(
        &mut self,
        cyclic: bool,
        relations: &mut [Relation],
        terms: &mut Terms,
        meter: &mut Meter,
    ) -> Result<Refreshed, Halt> {
        let mut refreshed = Refreshed::default();
        for key in std::mem::take(&mut self.dirty) {
            meter.tick()?;
            let keys = &relations[self.inputs.groups];
            let rows = match &self.question {
                _ if !keys.is_visible(key, View::New) => Ok(Vec::new()),
                None => self.rows(key, relations, terms, meter).map_err(Halt::from),
                Some(question) => {
                    let key = Values::from(keys.row(key));
                    let rows =
                        calls::answers(question, &self.inputs, &key, relations, terms, meter);
                    self.undefined |= matches!(rows, Ok(None));
                    rows.map(Option::unwrap_or_default)
                }
            };
            let rows = self.skip_if_odd(key, rows)?;
            let group = &mut self.groups[key as usize];
            let result = &mut relations[self.result];
            let old = std::mem::take(&mut group.outputs);
            let grown = self.inputs.grows && !group.shrunk;
            group.shrunk = false;
            for &row in &old {
                result.set(row, false);
            }
            if cyclic && !grown && !old.is_empty() {
                refreshed.withdrawn.extend(old);
                self.dirty.push(key);
                continue;
            }
            group.dirty = false;
            for values in rows {
                meter.charge(result.row_bytes())?;
                let row = result.store(&values);
                result.set(row, true);
                group.outputs.push(row);
                refreshed.added.push(row);
            }
        }
        Ok(refreshed)
    }

    fn rows(
        &self,
        key: Row,
        relations: &mut [Relation],
        terms: &mut Terms,
        meter: &mut Meter,
    ) -> Result<Vec<Values>, Fault> {
        let keys = &relations[self.inputs.groups];
        if let Output::Leaders { has_owners } = self.inputs.output {
            let leaders = &self.leaders[key as usize];
            return Ok(leaders.rows(self.inputs.function, has_owners, keys.row(key), terms));
        }
        let [first, possible] = &self.groups[key as usize].tallies;
        let decided = self.inputs.certain == self.inputs.possible;
        let certain = if decided { possible } else { first };
        let key = Values::from(keys.row(key));
        let with = |values: &[Value]| key.iter().chain(values).copied().collect();
        let function = self.inputs.function;

        if self.inputs.output == Output::Balance {
            let balanced = possible.positive >= certain.positive;
            return Ok(balanced.then(|| with(&[])).into_iter().collect());
        }
        if self.inputs.output == Output::Union {
            // Two tuples with one label are two sources, which may be denied as a pair.
            let labels = possible.extremes.iter().flat_map(|heap| heap.items());
            let labels =
                labels.flat_map(|&(label, count)| std::iter::repeat_n(label, count.min(2)));
            let union = labels.fold(Value::UNLABELLED, |union, label| terms.unite(union, label));
            return Ok(vec![with(&[union])]);
        }
        if function == AggregateFunction::Avg {
            let mean = mean(
                possible.positive + possible.negative,
                possible.numbers,
                terms,
            );
            return Ok(match self.inputs.output {
                Output::Span => vec![with(&[mean, mean])],
                _ if mean == Value::NOTHING => Vec::new(),
                _ => vec![with(&[mean])],
            });
        }
        if let Some(empty) = empty_extreme(function) {
            let (sure, best) = (certain.best(empty), possible.best(empty));
            return Ok(match (self.inputs.output, function) {
                (Output::Span, AggregateFunction::Min) => vec![with(&[best, sure])],
                (Output::Span, _) => vec![with(&[sure, best])],
                _ if decided => vec![with(&[sure])],
                _ => (possible.extremes.iter().flat_map(|heap| heap.items()))
                    .map(|item| item.0)
                    .filter(|&value| extreme_order(function, terms)(value, sure).is_lt())
                    .chain([sure])
                    .map(|value| with(&[value]))
                    .collect(),
            });
        }
        if self.inputs.output == Output::Span {
            let least = certain.positive + possible.negative;
            let greatest = possible.positive + certain.negative;
            let ends = [least, greatest].map(|end| terms.number(Number::from_fixed(end)));
            return Ok(vec![with(&ends)]);
        }
        let sure = certain.positive + certain.negative;
        let sums = match function {
            _ if decided => BTreeSet::from([sure]),
            AggregateFunction::Count => (sure / FIXED_ONE..=possible.positive / FIXED_ONE)
                .map(|count| count * FIXED_ONE)
                .collect(),
            _ => self.subset_sums(sure, &key, relations, terms, meter)?,
        };
        sums.into_iter()
            .map(|sum| match Number::from_fixed(sum) {
                Number::Decimal(_) if sum % FIXED_ONE == 0 => Err(Fault::Overflow),
                number => Ok(with(&[terms.number(number)])),
            })
            .collect()
    }

    /// `sure` plus the weights of each subset of the group's uncertain tuples.
    fn subset_sums(
        &self,
        sure: i128,
        key: &[Value],
        relations: &mut [Relation],
        terms: &Terms,
        meter: &mut Meter,
    ) -> Result<BTreeSet<i128>, Fault> {
        const SUM_BYTES: usize = 96;
        let columns: Vec<usize> = (0..key.len()).collect();
        let index = relations[self.inputs.possible].index(&columns);
        let (certain, possible) = (
            &relations[self.inputs.certain],
            &relations[self.inputs.possible],
        );
        let mut sums = BTreeSet::from([sure]);
        for row in possible.matching(index, key) {
            let tuple = possible.row(row);
            if !possible.is_visible(row, View::New) || certain.contains(tuple) {
                continue;
            }
            let weight = weight(self.inputs.function, tuple[key.len()], terms)?;
            for sum in Vec::from_iter(sums.iter().copied()) {
                meter.tick()?;
                if sums.insert(sum.checked_add(weight).ok_or(Fault::Overflow)?) {
                    meter.charge(SUM_BYTES)?;
                }
            }
        }
        meter.refund((sums.len() - 1) * SUM_BYTES);
        Ok(sums)
    }
}

/// The order in which the value of a `#min` or `#max` comes first.
pub(crate) fn extreme_order(
    function: AggregateFunction,
    terms: &Terms,
) -> impl Fn(Value, Value) -> std::cmp::Ordering {
    move |one, other| match function {
        AggregateFunction::Min => terms.compare_strictly(one, other),
        _ => terms.compare_strictly(other, one),
    }
}

impl Tally {
    fn best(&self, empty: Value) -> Value {
        let best = self.extremes.as_ref().and_then(|heap| heap.best());
        best.unwrap_or(empty)
    }

    fn change(
        &mut self,
        function: AggregateFunction,
        first: Value,
        added: bool,
        terms: &Terms,
    ) -> Result<(), Fault> {
        if empty_extreme(function).is_some() {
            let heap = self.extremes.get_or_insert_default();
            match added {
                _ if first == Value::NOTHING => {}
                true => heap.add(first, extreme_order(function, terms)),
                false => heap.remove(first, extreme_order(function, terms)),
            }
            return Ok(());
        }
        let weight = weight(function, first, terms)?;
        let total = match weight < 0 {
            true => &mut self.negative,
            false => &mut self.positive,
        };
        let changed = match added {
            true => total.checked_add(weight),
            false => total.checked_sub(weight),
        };
        *total = changed.ok_or(Fault::Overflow)?;
        if function == AggregateFunction::Avg && terms.as_number(first).is_some() {
            self.numbers += if added { 1 } else { -1 };
        }
        Ok(())
    }
}
