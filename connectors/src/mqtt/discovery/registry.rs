//! Which config stands behind each entity.
//!
//! A `unique_id` is unique only within a component, and Shelly gives a relay and its button the
//! same one. The order in which retained configs arrive must not decide which is which.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use liitu_protocol::{Error, Result, Term};

use super::{Announcement, announcements};
use crate::mqtt::spec::Spec;
use crate::mqtt::vocabulary::{self, encode, quote};

const MAX_ID_BYTES: usize = 4096;

#[derive(Default)]
pub(in crate::mqtt) struct Registry {
    configs: HashMap<String, Config>,
    /// The announcements of each ID with their topics, oldest first.
    claims: HashMap<String, Vec<(String, Announcement)>>,
    hasher: RandomState,
}

struct Config {
    hash: u64,
    ids: Vec<String>,
}

/// What a config message has changed.
#[derive(Default)]
pub(in crate::mqtt) struct Update {
    /// Entities with their new spec, or with none if they are gone.
    pub entities: Vec<(Term, Option<Arc<Spec>>)>,
    /// Announcements that are ignored.
    pub errors: Vec<Error>,
}

impl Registry {
    /// Takes in a config. One that cannot be read leaves the last one in force.
    pub(in crate::mqtt) fn announce(
        &mut self,
        topic: &str,
        levels: &[&str],
        payload: &[u8],
    ) -> Result<Update> {
        let mut update = Update::default();
        let hash = self.hasher.hash_one(payload);
        if self.configs.get(topic).is_some_and(|it| it.hash == hash) {
            return Ok(update);
        }
        let announced = announcements(topic, levels, payload)?;
        if announced.iter().any(|it| it.id.len() > MAX_ID_BYTES) {
            return Err(Error::invalid("an ID may have at most 4,096 bytes"));
        }
        let ids: Vec<String> = announced.iter().map(|it| it.id.clone()).collect();
        let mut touched = BTreeSet::from_iter(ids.clone());
        if let Some(previous) = self.configs.remove(topic) {
            touched.extend(previous.ids);
        }
        if !ids.is_empty() {
            self.configs.insert(topic.into(), Config { hash, ids });
        }

        let mut before: BTreeMap<_, _> = touched.iter().flat_map(|id| self.entities(id)).collect();
        self.replace_claims(topic, &touched, announced, &mut update.errors);
        for (subject, spec) in touched.iter().flat_map(|id| self.entities(id)) {
            let previous = before.remove(&subject);
            if !previous.is_some_and(|previous| Arc::ptr_eq(&previous, &spec)) {
                update.entities.push((subject, Some(spec)));
            }
        }
        let gone = before.into_keys().map(|subject| (subject, None));
        update.entities.extend(gone);
        Ok(update)
    }

    /// A topic's new claim keeps the place of its old one, so that an edit does not lose the ID.
    fn replace_claims(
        &mut self,
        topic: &str,
        touched: &BTreeSet<String>,
        announced: Vec<Announcement>,
        errors: &mut Vec<Error>,
    ) {
        let mut places = HashMap::new();
        for id in touched {
            let Some(claims) = self.claims.get_mut(id) else {
                continue;
            };
            if let Some(place) = claims.iter().position(|claim| claim.0 == topic) {
                places.insert(id, place);
            }
            claims.retain(|claim| claim.0 != topic);
            if claims.is_empty() {
                self.claims.remove(id);
            }
        }
        for announcement in announced {
            let claims = self.claims.entry(announcement.id.clone()).or_default();
            let place = places.remove(&announcement.id).unwrap_or(claims.len());
            let is_rival =
                |claim: &&(String, Announcement)| claim.1.platform == announcement.platform;
            if let Some((holder, _)) = claims[..place].iter().find(is_rival) {
                errors.push(Error::invalid(format!(
                    "the ID {} is ignored, because {} has announced it",
                    quote(&announcement.id),
                    quote(holder)
                )));
            }
            claims.insert(place, (topic.into(), announcement));
        }
    }

    /// The entities of an ID: `ID` itself, and `ID/COMPONENT` for each further component.
    fn entities(&self, id: &str) -> BTreeMap<Term, Arc<Spec>> {
        let mut by_component = BTreeMap::new();
        for (_, claim) in self.claims.get(id).into_iter().flatten() {
            let rank = (claim.spec.component, &claim.platform);
            by_component.entry(rank).or_insert(claim);
        }
        let mut entities = BTreeMap::new();
        for claim in by_component.into_values() {
            let mut name = encode(id);
            if !entities.is_empty() {
                let platform = &claim.platform[..claim.platform.floor_char_boundary(256)];
                name = format!("{name}/{}", encode(platform));
            }
            entities.insert(vocabulary::entity(&name), claim.spec.clone());
        }
        entities
    }
}
