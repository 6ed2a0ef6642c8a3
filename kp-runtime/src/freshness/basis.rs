//! The times of what a conclusion rests on.
//!
//! A single time would not do, because each reader has its own `timeless` properties. So a basis
//! keeps every derivation that is the freshest for some reader, and in each derivation every
//! support that is the oldest for some reader.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::Arc;

use liitu_protocol::vocabulary::BASIS_TAG;
use liitu_protocol::{Stamp, TagValue, Tags};

/// Past these bounds, a basis errs towards being older.
const MAX_DERIVATIONS: usize = 16;
const MAX_SUPPORTS: usize = 64;

const SUPPORT_SEPARATOR: char = '|';

/// A stated fact behind a conclusion.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Support {
    /// In seconds since 1970.
    pub time: i64,
    /// The IRIs of the fact's property, and of the conclusions that passed it on. The fact does not
    /// age for a reader to whom any of them is timeless.
    pub properties: BTreeSet<Arc<str>>,
}

impl Support {
    /// Whether `other` is too old for every reader to whom this support is.
    fn is_covered_by(&self, other: &Self) -> bool {
        other.time <= self.time && other.properties.is_subset(&self.properties)
    }

    fn parse(text: &str) -> Option<Self> {
        let mut words = text.split(' ');
        Some(Self {
            time: words.next()?.parse().ok()?,
            properties: words.map(Arc::from).collect(),
        })
    }
}

/// Supports that must all be fresh, the oldest first. None covers another.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Derivation(pub Vec<Support>);

impl Derivation {
    fn new(supports: impl IntoIterator<Item = Support>) -> Self {
        let mut kept: Vec<Support> = Vec::new();
        for support in supports {
            if kept.iter().any(|other| support.is_covered_by(other)) {
                continue;
            }
            kept.retain(|other| !other.is_covered_by(&support));
            kept.push(support);
            kept.sort();
            if kept.len() > MAX_SUPPORTS
                && let Some(newest) = kept.pop()
                && let Some(next) = kept.last_mut()
            {
                next.properties.retain(|it| newest.properties.contains(it));
            }
        }
        Self(kept)
    }

    /// The time of the oldest support that can be too old while `other` is fresh.
    fn lag_behind(&self, other: &Self) -> Option<i64> {
        let is_covered = |support: &Support| other.0.iter().any(|it| support.is_covered_by(it));
        let oldest = self.0.iter().find(|support| !is_covered(support))?;
        Some(oldest.time)
    }

    fn oldest(&self) -> i64 {
        self.0.first().map_or(i64::MAX, |support| support.time)
    }

    fn parse(text: &str) -> Option<Self> {
        let supports = text.split_terminator(SUPPORT_SEPARATOR).map(Support::parse);
        supports.collect::<Option<Vec<_>>>().map(Self::new)
    }

    fn text(&self) -> String {
        let mut text = String::new();
        for support in &self.0 {
            if !text.is_empty() {
                text.push(SUPPORT_SEPARATOR);
            }
            write!(text, "{}", support.time).expect("a string takes any text");
            for property in &support.properties {
                text.push(' ');
                text.push_str(property);
            }
        }
        text
    }
}

/// Derivations of which one must be fresh. The default has none.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Basis(Arc<[Derivation]>);

impl Basis {
    fn new(derivations: impl IntoIterator<Item = Derivation>) -> Self {
        let mut kept: Vec<Derivation> = Vec::new();
        for derivation in derivations {
            if kept.iter().any(|it| it.lag_behind(&derivation).is_none()) {
                continue;
            }
            kept.retain(|it| derivation.lag_behind(it).is_some());
            kept.push(derivation);
            kept.sort_by(|one, other| other.oldest().cmp(&one.oldest()).then(one.cmp(other)));
            kept.truncate(MAX_DERIVATIONS);
        }
        Self(kept.into())
    }

    /// The basis of what rests on nothing that has a time.
    pub(super) fn ageless() -> Self {
        Self([Derivation::default()].into())
    }

    /// The basis of a fact that was stated at `time`.
    pub(super) fn stated(time: i64) -> Self {
        let properties = BTreeSet::new();
        Self([Derivation(vec![Support { time, properties }])].into())
    }

    /// Reads the values of a [`BASIS_TAG`], one for each derivation. Any publisher can write them,
    /// so no support counts as later than the assertion's commit at `committed`.
    pub(super) fn parse<'a>(texts: impl Iterator<Item = &'a str>, committed: i64) -> Option<Self> {
        let texts = texts.take(MAX_DERIVATIONS);
        let basis = Self(texts.map(Derivation::parse).collect::<Option<_>>()?);
        if basis.is_empty() {
            return None;
        }
        Some(basis.map_supports(|mut support| {
            support.time = support.time.clamp(0, committed.max(0));
            Some(support)
        }))
    }

    /// The basis that an assertion carries, if it has a well-formed one.
    pub(super) fn of_stamp(stamp: &Stamp) -> Option<Self> {
        Self::of_tags(&stamp.tags, commit_second(stamp))
    }

    /// Like [`Basis::of_stamp`], with the times that the KP wrote, even if another space's clock
    /// put them after the commit. Otherwise the KP would write them again and again.
    pub(super) fn of_own_stamp(stamp: &Stamp) -> Option<Self> {
        Self::of_tags(&stamp.tags, i64::MAX)
    }

    fn of_tags(tags: &Tags, committed: i64) -> Option<Self> {
        let values = tags.get(BASIS_TAG)?.iter();
        let texts = values.filter_map(|value| match value {
            TagValue::Text(text) => Some(text.as_str()),
            TagValue::Integer(_) => None,
        });
        Self::parse(texts, committed)
    }

    pub(super) fn tag_values(&self) -> Vec<TagValue> {
        self.0.iter().map(|it| TagValue::Text(it.text())).collect()
    }

    pub(super) fn derivations(&self) -> &[Derivation] {
        &self.0
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn is_ageless(&self) -> bool {
        self.0.iter().any(|derivation| derivation.0.is_empty())
    }

    pub(super) fn properties(&self) -> impl Iterator<Item = &Arc<str>> {
        let supports = self.0.iter().flat_map(|derivation| &derivation.0);
        supports.flat_map(|support| &support.properties)
    }

    /// The basis of what follows from either.
    pub(super) fn or(&self, other: &Self) -> Self {
        Self::new(self.0.iter().chain(&*other.0).cloned())
    }

    /// The basis of what needs both.
    pub(super) fn and(&self, other: &Self) -> Self {
        let mut joined = Vec::new();
        for one in &*self.0 {
            for another in &*other.0 {
                joined.push(Derivation::new(one.0.iter().chain(&another.0).cloned()));
            }
        }
        Self::new(joined)
    }

    /// Changes each support, or leaves it out.
    pub(super) fn map_supports(&self, change: impl Fn(Support) -> Option<Support>) -> Self {
        let changed = |old: Derivation| Derivation::new(old.0.into_iter().filter_map(&change));
        Self::new(self.0.iter().cloned().map(changed))
    }

    /// No reader can tell the two apart until a fact of the returned time is too old for it.
    /// `None` means that no reader ever can.
    pub(super) fn divergence(&self, other: &Self) -> Option<i64> {
        let lags = [self.lag_behind(other), other.lag_behind(self)];
        lags.into_iter().flatten().min()
    }

    /// The time of the oldest fact whose ageing can leave this basis stale while `other` is fresh.
    fn lag_behind(&self, other: &Self) -> Option<i64> {
        let lag_of_best = |rival: &Derivation| {
            let mut latest = i64::MIN;
            for own in &*self.0 {
                latest = latest.max(own.lag_behind(rival)?);
            }
            Some(latest)
        };
        other.0.iter().filter_map(lag_of_best).min()
    }
}

pub(super) fn commit_second(stamp: &Stamp) -> i64 {
    (stamp.time.0 / 1000).try_into().unwrap_or(i64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROPERTIES: [&str; 2] = ["urn:a", "urn:b"];

    fn basis(texts: &[&str]) -> Basis {
        Basis::parse(texts.iter().copied(), 100).unwrap()
    }

    /// The time that a reader sees, straight from the definition.
    fn time_for(basis: &Basis, timeless: &[&str]) -> i64 {
        let ages = |it: &&Support| !timeless.iter().any(|&name| it.properties.contains(name));
        let oldest = |derivation: &Derivation| {
            let times = derivation.0.iter().filter(ages).map(|it| it.time);
            times.min().unwrap_or(i64::MAX)
        };
        basis.0.iter().map(oldest).max().unwrap()
    }

    fn small_bases() -> Vec<Basis> {
        let supports = [
            "1 urn:a",
            "3 urn:a",
            "2 urn:b",
            "4 urn:b",
            "1 urn:a urn:b",
            "3",
        ];
        let mut bases = vec![Basis::ageless()];
        for one in supports {
            for other in supports {
                bases.push(basis(&[one, other]));
                bases.push(basis(&[&format!("{one}|{other}")]));
            }
        }
        bases
    }

    #[test]
    fn every_reader_sees_the_oldest_support_of_the_freshest_derivation() {
        let readers = [&[][..], &PROPERTIES[..1], &PROPERTIES[1..], &PROPERTIES[..]];
        let bases = small_bases();
        for one in &bases {
            for other in &bases {
                let both = one.and(other);
                let either = one.or(other);
                for timeless in readers {
                    let first = time_for(one, timeless);
                    let second = time_for(other, timeless);
                    assert_eq!(time_for(&both, timeless), first.min(second));
                    assert_eq!(time_for(&either, timeless), first.max(second));
                    if first != second {
                        assert!(one.divergence(other).unwrap() <= first.min(second));
                    }
                }
            }
            assert_eq!(one.divergence(one), None);
        }
    }

    #[test]
    fn an_old_support_that_stays_does_not_hasten_the_divergence() {
        let held = basis(&["1 urn:a|50 urn:b"]);
        assert_eq!(held.divergence(&basis(&["1 urn:a|52 urn:b"])), Some(50));
    }

    #[test]
    fn the_stored_form_does_not_change() {
        let texts = ["7 urn:c", "1 urn:a urn:b|5 urn:b"];
        let values = texts.map(|text| TagValue::Text(text.into()));
        assert_eq!(basis(&texts).tag_values(), values);
        assert_eq!(basis(&[""]), Basis::ageless());
    }

    #[test]
    fn a_malformed_basis_is_none_and_a_future_one_is_as_old_as_its_commit() {
        assert_eq!(Basis::parse(["soon urn:a"].into_iter(), 100), None);
        assert_eq!(basis(&["999"]), Basis::stated(100));
    }
}
