//! Carries out `seal`: encrypts each result, once, for the publishers whose facts derived it.
//!
//! Encryption is random, so a KP knows its own sealed values by a mark: an HMAC of the plain triple
//! and one of the recipients' keys. Without the KP's secret, a mark confirms no guess.

mod envelope;
mod secret;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use liitu_asp::Symbol;
use liitu_protocol::{Assertion, KeyKind, Pattern, Publisher, Quad};

use self::envelope::Recipient;
pub use self::envelope::SealingKey;
pub use self::secret::Secret;
use crate::proof::Proof;
use crate::step::inheritance::InheritedTags;
use crate::step::pending_writes::{Action, PendingWrites};
use crate::terms;

pub(crate) const SEAL: &str = "seal";
/// Each recipient adds about 2 kB to a sealed value.
const MAX_RECIPIENTS: usize = 1000;

/// A result as it is, or is about to be, in the space.
struct Sealed {
    quad: Quad,
    readers: Vec<String>,
}

/// A `seal` atom of the answer set.
struct Derived {
    atom: Symbol,
    plain: Quad,
    inherited_tags: InheritedTags,
}

/// What the pending writes have been told of a result: the value to insert, and those that it replaces.
struct Told {
    sealed: Sealed,
    outdated: Vec<Quad>,
}

pub(crate) struct Sealer {
    kp: Publisher,
    secret: Secret,
    /// Each publisher's registered keys, by their text.
    keys: HashMap<String, BTreeMap<String, (Recipient, usize)>>,
    /// These four are by the first half of a mark, which stands for the plain triple.
    derived: HashMap<String, Derived>,
    /// The KP's sealed assertions.
    held: HashMap<String, Vec<Quad>>,
    told: HashMap<String, Told>,
    /// The results whose contributors, keys or assertions may have changed.
    doubtful: BTreeSet<String>,
}

/// What a KP with these `seal` heads must watch: their triples with any object, and the keys.
pub(crate) fn patterns(mut heads: Vec<Vec<Option<Symbol>>>) -> Vec<Pattern> {
    heads.iter_mut().for_each(|arguments| arguments[2] = None);
    let keys = (!heads.is_empty()).then(|| KeyKind::Sealing.pattern(None));
    terms::patterns(&heads).into_iter().chain(keys).collect()
}

impl Sealer {
    pub(crate) fn new(kp: Publisher, secret: Secret) -> Self {
        Self {
            kp,
            secret,
            keys: HashMap::new(),
            derived: HashMap::new(),
            held: HashMap::new(),
            told: HashMap::new(),
            doubtful: BTreeSet::new(),
        }
    }

    /// Notes that the answer set gained or lost a `seal` atom, or derives it in other ways.
    pub(crate) fn derive(
        &mut self,
        atom: &Symbol,
        plain: Quad,
        holds: bool,
        inherited_tags: InheritedTags,
    ) {
        let result = self.result_mark(&plain);
        if holds {
            let atom = atom.clone();
            self.derived.insert(
                result.clone(),
                Derived {
                    atom,
                    plain,
                    inherited_tags,
                },
            );
        } else {
            self.derived.remove(&result);
        }
        self.doubtful.insert(result);
    }

    /// Notes that an assertion began or ended. Returns whether results must be sealed anew.
    pub(crate) fn observe(&mut self, assertion: &Assertion, present: bool) -> bool {
        if let Some(text) = KeyKind::Sealing.registered_by(assertion) {
            self.observe_key(&assertion.stamp.publisher, text, present);
            self.doubtful.extend(self.derived.keys().cloned());
            return true;
        }
        if assertion.stamp.publisher == self.kp
            && let Some((result, _)) = mark_of(&assertion.quad).split_once('.')
        {
            self.doubtful.insert(result.to_owned());
            let held = self.held.entry(result.to_owned()).or_default();
            if present {
                held.push(assertion.quad.clone());
            } else if let Some(place) = held.iter().position(|it| *it == assertion.quad) {
                held.swap_remove(place);
            }
            if held.is_empty() {
                self.held.remove(result);
            }
            // A KP that goes through the history meets the value that it sealed the first time.
            let told = self.told.get(result);
            return present && told.is_some_and(|told| told.sealed.quad != assertion.quad);
        }
        false
    }

    /// Assertions are counted, because one that replaces another comes before the other's end.
    fn observe_key(&mut self, publisher: &Publisher, text: &str, present: bool) {
        let Ok(recipient) = text.parse() else {
            return;
        };
        let keys = self.keys.entry(publisher.to_string()).or_default();
        let (_, count) = keys.entry(text.to_owned()).or_insert((recipient, 0));
        *count = count.saturating_add_signed(if present { 1 } else { -1 });
        keys.retain(|_, (_, count)| *count > 0);
        if keys.is_empty() {
            self.keys.remove(publisher.as_str());
        }
    }

    /// Tells the pending writes what the doubtful results call for, given the `contributors` of each.
    pub(crate) fn settle(
        &mut self,
        pending_writes: &mut PendingWrites,
        mut contributors: impl FnMut(&Symbol) -> Result<BTreeSet<String>, String>,
    ) -> Result<(), String> {
        while let Some(result) = self.doubtful.first().cloned() {
            let seal = |Derived {
                            atom,
                            plain,
                            inherited_tags,
                        }: &Derived| {
                let sealing = contributors(atom).and_then(|readers| self.seal(plain, readers));
                sealing
                    .map(|sealed| (sealed, inherited_tags.clone()))
                    .map_err(|reason| {
                        let [subject, predicate, _] = terms::arguments(plain);
                        format!("cannot carry out seal({subject},{predicate},…): {reason}")
                    })
            };
            let wanted = self.derived.get(&result).map(seal).transpose()?;
            self.doubtful.remove(&result);
            if let Some(Told { sealed, outdated }) = self.told.remove(&result) {
                pending_writes.derive(Action::Insert, &sealed.quad, false, None);
                for quad in &outdated {
                    pending_writes.derive(Action::Delete, quad, false, None);
                }
            }
            if let Some((sealed, inherited_tags)) = wanted {
                let versions = self.held.get(&result).into_iter().flatten();
                let outdated = Vec::from_iter(versions.filter(|it| **it != sealed.quad).cloned());
                pending_writes.derive(Action::Insert, &sealed.quad, true, inherited_tags);
                for quad in &outdated {
                    pending_writes.derive(Action::Delete, quad, true, None);
                }
                self.told.insert(result, Told { sealed, outdated });
            }
        }
        Ok(())
    }

    /// All that is recorded of an action on one of the sealed values.
    pub(crate) fn proof(&self, action: Action, quad: &Quad) -> Option<Proof> {
        let (result, _) = mark_of(quad).split_once('.')?;
        let sealed = self.told.get(result).map(|told| &told.sealed);
        let sealed = sealed.filter(|it| action == Action::Insert && it.quad == *quad)?;
        let [subject, predicate, _] = terms::arguments(quad);
        let atom = format!("{SEAL}({subject},{predicate},…)");
        Some(Proof::sealed(atom, sealed.readers.clone()))
    }

    fn result_mark(&self, plain: &Quad) -> String {
        let terms = [&plain.subject, &plain.predicate, &plain.object].map(|term| term.packed());
        self.secret
            .mark(["result", self.kp.as_str()].into_iter().chain(terms))
    }

    /// The value that already serves for `plain` and `readers`, or else a new one.
    fn seal(&self, plain: &Quad, mut readers: BTreeSet<String>) -> Result<Sealed, String> {
        readers.remove(self.kp.as_str());
        let keys = self.keys_of(&readers)?;
        let result = self.result_mark(plain);
        let texts = keys.keys().copied();
        let audience = self
            .secret
            .mark(["readers", &result].into_iter().chain(texts));
        let mark = format!("{result}.{audience}");

        let pending = self.told.get(&result).map(|told| &told.sealed.quad);
        let mut versions = self.held.get(&result).into_iter().flatten().chain(pending);
        let quad = match versions.find(|quad| mark_of(quad) == mark) {
            Some(quad) => quad.clone(),
            None => envelope::seal(plain, &Vec::from_iter(keys.into_values()), &mark)?,
        };
        let readers = readers.into_iter().collect();
        Ok(Sealed { quad, readers })
    }

    fn keys_of(&self, readers: &BTreeSet<String>) -> Result<BTreeMap<&str, &Recipient>, String> {
        let keyless = readers.iter().filter(|name| !self.keys.contains_key(*name));
        let keyless = Vec::from_iter(keyless.map(String::as_str).take(10));
        if !keyless.is_empty() {
            return Err(format!(
                "no sealing key is registered for {}, whose facts derive it; \
                 each contributor must run `liitu key register`",
                keyless.join(", ")
            ));
        }
        let keys = readers.iter().flat_map(|name| &self.keys[name]);
        let keys = BTreeMap::from_iter(keys.map(|(text, (key, _))| (text.as_str(), key)));
        match keys.len() {
            0 => Err("no publisher's fact derives it, so nobody could open it".to_owned()),
            1..=MAX_RECIPIENTS => Ok(keys),
            count => Err(format!(
                "its contributors have {count} keys, and {MAX_RECIPIENTS} is the most"
            )),
        }
    }
}

fn mark_of(quad: &Quad) -> &str {
    envelope::parts(&quad.object).map_or("", |(_, mark)| mark)
}
