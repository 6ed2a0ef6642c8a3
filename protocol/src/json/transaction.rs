//! Transactions in JSON.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::fields::decode;
use super::notes::{read_notes, write_note};
use super::{Fields, read_patterns, read_quads};
use super::{write_list, write_patterns, write_quads, write_value};
use crate::error::excerpt;
use crate::{Batch, Condition, Error, Prefixes, Result, TagValue, Tags, Transaction};

/// Reads a transaction from the remaining `fields`, and refuses any that it does not know.
pub fn read_transaction(mut fields: Fields<'_>, prefixes: &Prefixes) -> Result<Transaction> {
    let patterns = |text| read_patterns(text, prefixes);
    let transaction = Transaction {
        delete: fields.read("delete", patterns)?.unwrap_or_default(),
        retract: fields.read("retract", patterns)?.unwrap_or_default(),
        release: fields.read("release", patterns)?.unwrap_or_default(),
        set: fields
            .read("set", |text| read_quads(text, prefixes))?
            .unwrap_or_default(),
        insert: fields
            .read("insert", |text| read_quads(text, prefixes))?
            .unwrap_or_default(),
        assert: fields
            .read("assert", |text| read_batches(text, prefixes))?
            .unwrap_or_default(),
        if_unchanged: fields.read("if_unchanged", |text| read_condition(text, prefixes))?,
        key: fields.take("key")?,
        tags: fields.read("tags", read_tags)?.unwrap_or_default(),
        ttl: fields.seconds("ttl")?,
        ephemeral: fields.flag("ephemeral")?,
        step: fields.take("step")?,
        notes: fields
            .read("notes", |text| read_notes(text, prefixes))?
            .unwrap_or_default(),
        signature: fields.take("signature")?,
    };
    fields.finish().map(|()| transaction)
}

fn read_condition(text: &str, prefixes: &Prefixes) -> Result<Condition> {
    let mut fields = Fields::parse(text)?;
    let since = fields.take("since")?;
    let since = fields.required(since)?;
    let patterns = fields.read("patterns", |text| read_patterns(text, prefixes))?;
    let patterns = fields.required(patterns)?;
    fields.finish().map(|()| Condition { since, patterns })
}

fn read_batches(text: &str, prefixes: &Prefixes) -> Result<Vec<Batch>> {
    let read_batch = |mut fields: Fields<'_>| {
        let triples = fields.read("triples", |text| read_quads(text, prefixes))?;
        let batch = Batch {
            triples: fields.required(triples)?,
            tags: fields.read("tags", read_tags)?.unwrap_or_default(),
            maintained: fields.flag("maintained")?,
        };
        fields.finish().map(|()| batch)
    };
    decode::<Vec<Fields<'_>>>(text)?
        .into_iter()
        .map(read_batch)
        .collect()
}

/// A single value stands for a list of one.
fn read_tags(text: &str) -> Result<Tags> {
    let read_value = |text: &str| match text.parse() {
        Ok(number) => Ok(TagValue::Integer(number)),
        Err(_) => decode(text)
            .map(TagValue::Text)
            .map_err(|_| Error::invalid("a tag's value must be a string or a whole number")),
    };
    let mut tags = Tags::new();
    for (name, raw) in decode::<BTreeMap<String, &RawValue>>(text)? {
        let items = decode::<Vec<&RawValue>>(raw.get()).unwrap_or_else(|_| vec![raw]);
        let values: Result<_> = items.iter().map(|item| read_value(item.get())).collect();
        let values = values.map_err(|error| error.at(excerpt(&name)))?;
        tags.insert(name, values);
    }
    Ok(tags)
}

/// The transaction as a JSON object that reads back the same, whatever prefixes the reader has.
pub fn transaction_text(transaction: &Transaction) -> String {
    let mut fields = String::new();
    write_transaction(&mut fields, transaction);
    format!("{{{}}}", fields.trim_start_matches(','))
}

/// Appends the transaction's fields to an object that already has one.
pub(crate) fn write_transaction(out: &mut String, transaction: &Transaction) {
    let Transaction {
        delete,
        retract,
        release,
        ..
    } = transaction;
    for (name, patterns) in [
        ("delete", delete),
        ("retract", retract),
        ("release", release),
    ] {
        if !patterns.is_empty() {
            write_patterns(field(out, name), patterns);
        }
    }
    if !transaction.set.is_empty() {
        write_quads(field(out, "set"), &transaction.set);
    }
    write_quads(field(out, "insert"), &transaction.insert);
    if !transaction.assert.is_empty() {
        write_list(field(out, "assert"), &transaction.assert, write_batch);
    }
    if let Some(condition) = &transaction.if_unchanged {
        field(out, "if_unchanged").push_str(&format!("{{\"since\":{}", condition.since));
        write_patterns(field(out, "patterns"), &condition.patterns);
        out.push('}');
    }
    if let Some(key) = &transaction.key {
        write_value(field(out, "key"), key);
    }
    if !transaction.tags.is_empty() {
        write_value(field(out, "tags"), &transaction.tags);
    }
    if let Some(ttl) = transaction.ttl {
        write_value(field(out, "ttl"), &ttl.as_secs_f64());
    }
    if transaction.ephemeral {
        field(out, "ephemeral").push_str("true");
    }
    if let Some(step) = &transaction.step {
        write_value(field(out, "step"), step);
    }
    if !transaction.notes.is_empty() {
        write_list(field(out, "notes"), &transaction.notes, write_note);
    }
    if let Some(signature) = &transaction.signature {
        write_value(field(out, "signature"), signature);
    }
}

fn write_batch(out: &mut String, batch: &Batch) {
    out.push_str("{\"triples\":");
    write_quads(out, &batch.triples);
    write_value(field(out, "tags"), &batch.tags);
    write_value(field(out, "maintained"), &batch.maintained);
    out.push('}');
}

fn field<'a>(out: &'a mut String, name: &str) -> &'a mut String {
    out.extend([",\"", name, "\":"]);
    out
}
