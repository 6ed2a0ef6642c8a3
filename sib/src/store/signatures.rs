//! Verifies signed transactions, refuses replays, and guards the registered keys.

use std::sync::Arc;

use liitu_protocol::{Error, ErrorKind, KeyKind, Publisher, Result, SIGNED_TAG};
use liitu_protocol::{TagValue, Transaction, VerifyingKey};

use super::delta::Delta;
use super::state::{Entry, State};

/// This many of a publisher's highest serials are kept, so its writes may overtake each other.
const SERIAL_WINDOW: usize = 16;
/// Each attempt holds up the writer.
const MAX_KEYS_TRIED: usize = 4;

impl State {
    /// What signatures name the space by. No other space has it, whatever its name.
    pub(crate) fn audience(&self) -> String {
        format!("{:016x}", self.epoch)
    }

    /// Checks a planned transaction, and tags its new assertions if it is signed. Returns the
    /// entry that uses up its serial.
    pub(crate) fn authenticate(
        &self,
        transaction: &Transaction,
        publisher: &Publisher,
        delta: &mut Delta,
    ) -> Result<Option<Entry>> {
        let mut tags = transaction.assert.iter().map(|batch| &batch.tags);
        if transaction.tags.contains_key(SIGNED_TAG) || tags.any(|it| it.contains_key(SIGNED_TAG)) {
            return Err(refuse(format!(
                "only the space sets the tag \"{SIGNED_TAG}\", when it has verified a signature"
            )));
        }
        let Some(signature) = &transaction.signature else {
            return self.guard_keys(delta, None).map(|()| None);
        };
        let key = self.signer(transaction, publisher)?;
        let spent = self.spend(publisher, signature.serial)?;
        self.guard_keys(delta, Some(publisher))?;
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

    /// Once a publisher has a signing key, only its signature changes what it has registered.
    fn guard_keys(&self, delta: &Delta, signer: Option<&Publisher>) -> Result<()> {
        let mut terms = delta.terms.iter();
        let Some(graph) = terms.position(|term| term.as_iri() == Some(KeyKind::GRAPH)) else {
            return Ok(());
        };
        for change in delta
            .changes()
            .filter(|it| it.quad[0] as usize == graph + 1)
        {
            let owner = &delta.origins[change.origin as usize].stamp.publisher;
            if signer != Some(owner) && !self.signing_keys(owner).is_empty() {
                return Err(refuse(format!(
                    "this would change the keys of {owner} in <{}>, which takes its signature",
                    KeyKind::GRAPH
                )));
            }
        }
        Ok(())
    }
}

fn refuse(detail: String) -> Error {
    Error::new(ErrorKind::Unprocessable, detail)
}
