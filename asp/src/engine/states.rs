//! `#state`: holds all the values of a property, and lets the rules see each subject's last one.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Engine;
use super::facts::SourcedFact;
use crate::analysis::temporal::{Role, State};
use crate::analysis::{Atom, Literal, Predicate, Rule, Vocabulary};
use crate::provenance::GroundAtom;
use crate::term::{Functor, Terms, Value};
use crate::{Fact, Rejection, Symbol};

/// A status that listed more odd values would slow every step.
const MAX_LISTED: usize = 1000;

/// A property and a subject.
type Slot = (Value, Value);

/// A triple of a property that has a `#state`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    slot: Slot,
    value: Value,
}

/// Sorts the sources of a slot's values, the last one last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    slot: Slot,
    /// The commit. Facts from files have negative numbers, in the order in which they came.
    order: i64,
    /// The bits of the value, so that one is found without a search.
    value_bits: u32,
    serial: u64,
}

#[derive(Debug, Default)]
struct Property {
    directives: Vec<State>,
    /// The statements that may read it.
    readers: Vec<usize>,
}

#[derive(Debug, Default)]
pub(super) struct States {
    properties: HashMap<Value, Property>,
    /// `triple/3` and `published/4`.
    predicates: Vec<Predicate>,
    sources: BTreeMap<Rank, (Value, SourcedFact)>,
    serial: u64,
    /// The sources that the rules see.
    shown: HashMap<Slot, SmallVec<[Rank; 1]>>,
    /// The last values that are out of range.
    odd: BTreeMap<Slot, Rank>,
    /// Under policies, the group of each source.
    groups: BTreeSet<(i64, Rank)>,
    outdated: BTreeSet<Slot>,
}

fn ranks(
    slot: Slot,
    orders: RangeInclusive<i64>,
    values: RangeInclusive<u32>,
) -> RangeInclusive<Rank> {
    let rank = |order: &i64, value_bits: &u32, serial| Rank {
        slot,
        order: *order,
        value_bits: *value_bits,
        serial,
    };
    rank(orders.start(), values.start(), 0)..=rank(orders.end(), values.end(), u64::MAX)
}

impl States {
    pub(super) fn new(vocabulary: &Vocabulary, rules: &[Rule], terms: &mut Terms) -> Self {
        let mut this = Self::default();
        for state in &vocabulary.temporal.states {
            let property = this.properties.entry(state.property).or_default();
            property.directives.push(*state);
        }
        if this.properties.is_empty() {
            return this;
        }
        for (name, arity) in [("triple", 3), ("published", 4)] {
            let functor = terms.functor(name, false);
            this.predicates.push(Predicate { functor, arity });
        }
        for rule in rules {
            for atom in rule.literals().filter_map(Literal::atom) {
                this.add_reader(rule.statement, atom, vocabulary, terms);
            }
        }
        this
    }

    fn add_reader(
        &mut self,
        statement: usize,
        atom: &Atom,
        vocabulary: &Vocabulary,
        terms: &Terms,
    ) {
        let written = match vocabulary.temporal.role(atom.predicate) {
            Some(Role::Reported { written }) => written,
            _ => atom.predicate,
        };
        let (functor, arity, named) = vocabulary.outward(written, terms);
        if !self.predicates.contains(&Predicate { functor, arity }) {
            return;
        }
        match named.or_else(|| atom.arguments[1].as_constant()) {
            Some(named) => {
                if let Some(property) = self.properties.get_mut(&named) {
                    property.readers.push(statement);
                }
            }
            None => self
                .properties
                .values_mut()
                .for_each(|it| it.readers.push(statement)),
        }
    }

    pub(super) fn properties(&self) -> impl Iterator<Item = Value> {
        self.properties.keys().copied()
    }

    /// The reading that an atom is, if it is one.
    pub(super) fn reading(&self, functor: Functor, arguments: &[Value]) -> Option<Reading> {
        let arity = arguments.len();
        let is_triple = self.predicates.contains(&Predicate { functor, arity });
        (is_triple && self.properties.contains_key(&arguments[1])).then(|| Reading {
            slot: (arguments[1], arguments[0]),
            value: arguments[2],
        })
    }

    pub(super) fn add(&mut self, Reading { slot, value }: Reading, fact: SourcedFact) {
        self.serial += 1;
        let rank = Rank {
            slot,
            order: fact.source.seq().unwrap_or(i64::MIN + self.serial as i64),
            value_bits: value.bits(),
            serial: self.serial,
        };
        self.groups.extend(fact.group.map(|group| (group, rank)));
        self.sources.insert(rank, (value, fact));
        self.outdated.insert(slot);
    }

    /// Returns whether the rules saw the source; `None` if it was not there.
    pub(super) fn remove(
        &mut self,
        Reading { slot, value }: Reading,
        fact: &SourcedFact,
    ) -> Option<bool> {
        let orders = fact.source.seq().map_or(i64::MIN..=-1, |seq| seq..=seq);
        let mut candidates = self
            .sources
            .range(ranks(slot, orders, value.bits()..=value.bits()));
        let (&rank, _) = candidates.find(|(_, (_, known))| {
            known.predicate == fact.predicate
                && known.arguments == fact.arguments
                && known.source == fact.source
        })?;
        self.sources.remove(&rank);
        if let Some(group) = fact.group {
            self.groups.remove(&(group, rank));
        }
        self.outdated.insert(slot);
        let Some(shown) = self.shown.get_mut(&slot) else {
            return Some(false);
        };
        let before = shown.len();
        shown.retain(|other| *other != rank);
        Some(shown.len() < before)
    }

    /// Whether the rules see this value.
    pub(super) fn shows(&self, Reading { slot, value }: Reading) -> bool {
        let first = self.shown.get(&slot).and_then(|shown| shown.first());
        first.is_some_and(|rank| rank.value_bits == value.bits())
    }

    /// Notes that the policies may have changed their minds about a group.
    pub(super) fn doubt_group(&mut self, group: i64) {
        let lowest = *ranks(Slot::default(), i64::MIN..=0, 0..=0).start();
        let members = self.groups.range((group, lowest)..);
        let members = members.take_while(|member| member.0 == group);
        self.outdated.extend(members.map(|member| member.1.slot));
    }

    pub(super) fn bytes(&self) -> usize {
        self.sources.len() * 2 * size_of::<(Rank, Value, SourcedFact)>()
    }

    /// The terms that it holds.
    pub(super) fn values(&self) -> impl Iterator<Item = Value> {
        let facts = self.sources.values().flat_map(|source| &source.1.arguments);
        facts
            .copied()
            .chain(self.outdated.iter().map(|slot| slot.1))
    }

    fn broken_directive(&self, rank: Rank, terms: &Terms) -> Option<&State> {
        let (value, _) = self.sources.get(&rank)?;
        let mut directives = self.properties[&rank.slot.0].directives.iter();
        directives.find(|state| !state.admits(*value, terms))
    }
}

impl Engine {
    /// Whether a `#state` keeps this fact from the rules, as an earlier or an odd value.
    pub fn hides(&mut self, atom: &Symbol) -> bool {
        self.refresh_states();
        let parts = self.find_parts(atom);
        let reading = parts.and_then(|(functor, terms)| self.states.reading(functor, &terms));
        reading.is_some_and(|reading| !self.states.shows(reading))
    }

    /// Lets the rules see the last value of each slot that has changed.
    pub(super) fn refresh_states(&mut self) {
        for slot in std::mem::take(&mut self.states.outdated) {
            let mut last = self.last_sources(slot);
            self.states.odd.remove(&slot);
            if let Some(&rank) = last.first()
                && self
                    .states
                    .broken_directive(rank, self.grounding.terms())
                    .is_some()
            {
                self.states.odd.insert(slot, rank);
                last.clear();
            }
            let shown = self.states.shown.remove(&slot).unwrap_or_default();
            for rank in shown.iter().filter(|rank| !last.contains(rank)) {
                self.unstore(&self.states.sources[rank].1.clone());
            }
            for rank in last.iter().filter(|rank| !shown.contains(rank)) {
                self.store(self.states.sources[rank].1.clone());
            }
            if !last.is_empty() {
                self.states.shown.insert(slot, last);
            }
        }
    }

    /// The facts of the slot's last assertion. Of several in one commit, that of the greatest value
    /// counts. One that the policies hide from every rule does not displace an earlier one.
    fn last_sources(&self, slot: Slot) -> SmallVec<[Rank; 1]> {
        let terms = self.grounding.terms();
        let readers = &self.states.properties[&slot.0].readers;
        let is_visible = |fact: &SourcedFact| match (&self.policies, fact.group) {
            (Some((governor, _)), Some(group)) => !governor.hides(group, readers, terms),
            _ => true,
        };
        let among = |orders| {
            let sources = self.states.sources.range(ranks(slot, orders, 0..=u32::MAX));
            sources.filter(|(_, (_, fact))| is_visible(fact))
        };
        let Some((last, _)) = among(i64::MIN..=i64::MAX).next_back() else {
            return SmallVec::new();
        };
        let tied = among(last.order..=last.order).map(|(_, source)| source);
        let Some((value, fact)) = tied.max_by(|one, other| terms.compare_strictly(one.0, other.0))
        else {
            return SmallVec::new();
        };
        let orders = if last.order < 0 {
            i64::MIN..=-1
        } else {
            last.order..=last.order
        };
        among(orders)
            .filter(|(_, other)| other.0 == *value && other.1.source == fact.source)
            .map(|(&rank, _)| rank)
            .collect()
    }

    /// A fact that `#state` keeps from the rules, and why. It has the subject and the property of
    /// `triple`, and a value that `is_wanted`, unless the last value is odd.
    pub(crate) fn kept_back_by_state(
        &self,
        (predicate, arguments): &GroundAtom,
        is_wanted: impl Fn(Value) -> bool,
    ) -> Option<(Fact, String)> {
        let terms = self.grounding.terms();
        let (.., property) = self.grounding.vocabulary.outward(*predicate, terms);
        let slot = (property.unwrap_or(arguments[1]), arguments[0]);
        let all = ranks(slot, i64::MIN..=i64::MAX, 0..=u32::MAX);
        let mut sources = self.states.sources.range(all);
        let (_, (hidden, fact)) = match self.states.odd.get(&slot) {
            Some(odd) => self.states.sources.get_key_value(odd)?,
            None => sources.rfind(|(_, source)| is_wanted(source.0))?,
        };
        let reason = match self.states.odd.get(&slot) {
            Some(&odd) => {
                let demand = self.states.broken_directive(odd, terms)?.demand(terms);
                format!("`#state` gives no value, since the last one is not {demand}")
            }
            None => "`#state` hides it, since there is a later value".to_owned(),
        };
        let triple = [slot.1, slot.0, *hidden].map(|term| terms.to_symbol(term));
        let fact = Fact {
            atom: Symbol::function("triple", triple),
            source: fact.source.clone(),
        };
        Some((fact, reason))
    }

    /// The last values that are not in the range of their `#state`.
    pub(super) fn odd_values(&self) -> impl Iterator<Item = Rejection> {
        let terms = self.grounding.terms();
        let odd = self.states.odd.values().take(MAX_LISTED);
        odd.filter_map(move |&rank| {
            let demand = self.states.broken_directive(rank, terms)?.demand(terms);
            let (value, fact) = &self.states.sources[&rank];
            let (property, subject) = rank.slot;
            let triple = [subject, property, *value].map(|term| terms.to_symbol(term));
            let reason = format!("{} is not {demand}, as `#state` requires", triple[2]);
            Some(Rejection {
                location: fact.source.location(),
                statement: None,
                reason: Symbol::String(reason.into()),
                triple: Some(Symbol::function("triple", triple)),
                rule: None,
            })
        })
    }
}
