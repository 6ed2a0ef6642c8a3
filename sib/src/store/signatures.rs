//! Verifies signed transactions, refuses replays, and guards the registered keys.

use std::sync::Arc;

use hashbrown::HashSet;
use liitu_protocol::vocabulary::{KEYS_GRAPH, PUBLISHER_PREFIX};
use liitu_protocol::{Assertion, Error, ErrorKind, KeyKind, Publisher, Result, SIGNED_TAG};
use liitu_protocol::{TagValue, Transaction, VerifyingKey};
use oxrdf::TermRef;
use oxrdf::vocab::xsd;

use super::delta::{Change, Delta};
use super::state::{Entry, State};

/// This many of a publisher's highest serials are kept, so its writes may overtake each other.
const SERIAL_WINDOW: usize = 16;
/// Each attempt holds up the writer.
const MAX_KEYS_TRIED: usize = 4;
/// A sealing key, the longer kind, has about 2,000.
const MAX_KEY_BYTES: usize = 4096;
const KEY_KINDS: [KeyKind; 2] = [KeyKind::Signing, KeyKind::Sealing];

impl State {
    /// What signatures name the space by. No other space has it, whatever its name.
    pub(crate) fn audience(&self) -> String {
        format!("{:016x}", self.epoch)
    }

    /// Checks a planned transaction, and tags its new assertions if it is signed. Returns the
    /// entry that uses up its serial. An admin may remove any key.
    pub(crate) fn authenticate(
        &self,
        transaction: &Transaction,
        publisher: &Publisher,
        is_admin: bool,
        delta: &mut Delta,
    ) -> Result<Option<Entry>> {
        let mut tags = transaction.assert.iter().map(|batch| &batch.tags);
        if transaction.tags.contains_key(SIGNED_TAG) || tags.any(|it| it.contains_key(SIGNED_TAG)) {
            return Err(refuse(format!(
                "only the space sets the tag \"{SIGNED_TAG}\", when it has verified a signature"
            )));
        }
        let Some(signature) = &transaction.signature else {
            return self.guard_keys(delta, None, is_admin).map(|()| None);
        };
        let key = self.signer(transaction, publisher)?;
        let spent = self.spend(publisher, signature.serial)?;
        self.guard_keys(delta, Some(publisher), is_admin)?;
        let seq = self.next_seq();
        for origin in delta.origins.iter_mut().filter(|it| it.stamp.seq == seq) {
            let tags = &mut Arc::make_mut(&mut origin.stamp).tags;
            tags.insert(SIGNED_TAG.into(), vec![TagValue::Text(key.to_string())]);
        }
        Ok(Some(spent))
    }

    fn signing_keys(&self, publisher: &Publisher) -> Vec<VerifyingKey> {
        let pattern = KeyKind::Signing.pattern(Some(publisher));
        let rows = self.dataset.matching(&pattern);
        rows.map(|row| self.dataset.assertion(&row))
            .filter_map(|it| KeyKind::Signing.registered_by(&it)?.parse().ok())
            .collect()
    }

    fn signer(&self, transaction: &Transaction, publisher: &Publisher) -> Result<VerifyingKey> {
        let keys = self.signing_keys(publisher);
        if keys.is_empty() {
            return Err(refuse(format!(
                "{publisher} has no signing key in this space; run `liitu key register`"
            )));
        }
        let audience = self.audience();
        let mut keys = keys.into_iter().take(MAX_KEYS_TRIED);
        keys.find(|key| key.verifies(transaction, publisher, &audience))
            .ok_or_else(|| {
                refuse(format!(
                    "the signature does not verify: the transaction was changed, or signed for \
                     another space, or not with the key of {publisher}"
                ))
            })
    }

    fn spend(&self, publisher: &Publisher, serial: u64) -> Result<Entry> {
        let name = format!("serials/{publisher}");
        let record = self.records.get(&name).map_or("", |record| record);
        let mut spent: Vec<u64> = record.split(' ').flat_map(str::parse).collect();
        let is_overtaken = spent.len() >= SERIAL_WINDOW && serial < spent[0];
        let (Err(place), false) = (spent.binary_search(&serial), is_overtaken) else {
            return Err(refuse(format!(
                "the signature's serial {serial} is used up: the transaction has been applied, \
                 or {SERIAL_WINDOW} later ones have"
            )));
        };
        spent.insert(place, serial);
        let kept = &spent[spent.len().saturating_sub(SERIAL_WINDOW)..];
        let kept: Vec<String> = kept.iter().map(u64::to_string).collect();
        let value = Some(kept.join(" ").into());
        Ok(Entry::Record { name, value })
    }

    /// The graph of keys takes only keys. Once a publisher has a signing key, only its signature
    /// changes what it has registered, though an admin may remove that.
    fn guard_keys(&self, delta: &Delta, signer: Option<&Publisher>, is_admin: bool) -> Result<()> {
        let mut terms = delta.terms.iter();
        let Some(graph) = terms.position(|term| term.as_iri() == Some(KEYS_GRAPH)) else {
            return Ok(());
        };
        let in_graph = |change: &&Change| change.quad[0] as usize == graph + 1;
        let guarded_removals = if is_admin { &[][..] } else { &delta.removed };
        let mut owners = HashSet::new();
        for change in delta.added.iter().chain(guarded_removals).filter(in_graph) {
            // Anything else that an older store has in the graph is ordinary data.
            let assertion = delta.assertion(change);
            if is_registration(&assertion) {
                owners.insert(assertion.stamp.publisher.clone());
            }
        }
        for owner in &owners {
            if signer != Some(owner) && !self.signing_keys(owner).is_empty() {
                return Err(refuse(format!(
                    "this would change the keys of {owner} in <{KEYS_GRAPH}>, which takes its signature; an \
                     admin's token may delete them",
                )));
            }
        }
        for change in delta.added.iter().filter(in_graph) {
            check_key(&delta.assertion(change), signer.is_some())?;
        }
        Ok(())
    }
}

fn is_registration(assertion: &Assertion) -> bool {
    let registers = |kind: &KeyKind| kind.registered_by(assertion).is_some();
    KEY_KINDS.iter().any(registers)
}

/// A copy of another publisher's key counts for nothing, and is taken so that a dump loads.
fn check_key(assertion: &Assertion, is_signed: bool) -> Result<()> {
    let quad = &assertion.quad;
    let is_own = is_registration(assertion);
    let is_of_publisher = quad
        .subject
        .as_iri()
        .is_some_and(|iri| iri.starts_with(PUBLISHER_PREFIX));
    let has_kind = |kind: KeyKind| kind.pattern(None).matches(quad);
    let is_key = match quad.object.as_rdf() {
        TermRef::Literal(key) if key.datatype() == xsd::STRING => match key.value() {
            text if text.len() > MAX_KEY_BYTES => false,
            text if has_kind(KeyKind::Signing) => text.parse::<VerifyingKey>().is_ok(),
            text => has_kind(KeyKind::Sealing) && (!is_own || is_age_recipient(text)),
        },
        _ => false,
    };
    if is_of_publisher && is_key && (is_own || !is_signed) {
        return Ok(());
    }
    Err(refuse(format!(
        "<{KEYS_GRAPH}> holds only keys, as `liitu key register` writes them, and {} {} is no key of {}; use \
         another graph",
        quad.subject, quad.predicate, assertion.stamp.publisher
    )))
}

/// By its form only. The KP that seals to a key reads it.
fn is_age_recipient(text: &str) -> bool {
    text.starts_with("age1") && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

fn refuse(detail: String) -> Error {
    Error::new(ErrorKind::Unprocessable, detail)
}

#[cfg(test)]
mod tests {
    use liitu_protocol::{Pattern, Quad, SigningKey, Term, Timestamp};

    use super::*;
    use crate::Config;
    use crate::store::{Author, plan_transaction};

    fn plan(state: &State, transaction: &Transaction, publisher: &Publisher) -> Delta {
        let author = Author {
            publisher: publisher.clone(),
            session: None,
        };
        let seq = state.next_seq();
        plan_transaction(&state.dataset, transaction, &author, seq, Timestamp(0)).unwrap()
    }

    #[test]
    fn what_an_older_store_has_beside_the_keys_takes_no_signature_to_delete() {
        let device = Publisher::new("device").unwrap();
        let key = SigningKey::generate().unwrap().public().to_string();
        let graph = Term::iri(KEYS_GRAPH).unwrap();
        let stray = Quad::new(device.iri(), Term::iri("urn:note").unwrap(), 1.into());
        let stray = stray.in_graph(graph.clone());
        let mut stored = Transaction::default();
        stored.insert = vec![KeyKind::Signing.triple(&device, &key), stray.clone()];
        let mut state = State::new(&Config::memory());
        let delta = plan(&state, &stored, &device);
        state.apply(&Entry::Restore(delta)).unwrap();

        let may_delete = |pattern: Pattern, is_admin: bool| {
            let operator = Publisher::new("operator").unwrap();
            let mut deletion = Transaction::default();
            deletion.delete.push(pattern);
            let mut delta = plan(&state, &deletion, &operator);
            assert!(!delta.is_empty());
            let outcome = state.authenticate(&deletion, &operator, is_admin, &mut delta);
            outcome.is_ok()
        };
        assert!(may_delete(stray.into(), false));
        assert!(!may_delete(Pattern::graph(graph.clone()), false));
        assert!(may_delete(Pattern::graph(graph), true));
    }
}
