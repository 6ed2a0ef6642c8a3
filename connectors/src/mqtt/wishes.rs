//! The wanted values that the space holds.

use std::collections::{BTreeMap, HashMap};

use liitu_protocol::{Error, Quad, Result, Term};

use super::codec::Wanted;

/// For each property of a subject, its values and how many assertions each has.
pub(super) type Wishes = BTreeMap<Term, BTreeMap<Term, usize>>;

#[derive(Default)]
pub(super) struct WishesBySubject(HashMap<Term, Wishes>);

impl WishesBySubject {
    pub(super) fn add(&mut self, quad: &Quad) {
        let wishes = self.0.entry(quad.subject.clone()).or_default();
        let values = wishes.entry(quad.predicate.clone()).or_default();
        *values.entry(quad.object.clone()).or_default() += 1;
    }

    pub(super) fn remove(&mut self, quad: &Quad) {
        let Some(wishes) = self.0.get_mut(&quad.subject) else {
            return;
        };
        if let Some(values) = wishes.get_mut(&quad.predicate)
            && let Some(count) = values.get_mut(&quad.object)
        {
            *count -= 1;
            values.retain(|_, count| *count > 0);
        }
        wishes.retain(|_, values| !values.is_empty());
        if wishes.is_empty() {
            self.0.remove(&quad.subject);
        }
    }

    pub(super) fn of(&self, subject: &Term) -> &Wishes {
        static NONE: Wishes = Wishes::new();
        self.0.get(subject).unwrap_or(&NONE)
    }
}

/// The value that all of a property's assertions agree on.
pub(super) fn agreed(values: &BTreeMap<Term, usize>) -> Result<Wanted> {
    let mut values = values.keys().map(Wanted::of);
    let first = values.next().expect("a property without values is removed");
    match values.find(|other| *other != first) {
        Some(other) => Err(Error::invalid(format!(
            "two different values are wanted, {first} and {other}"
        ))),
        None => Ok(first),
    }
}
