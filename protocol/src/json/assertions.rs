//! Assertions in JSON: each stamp once, with the triples that carry it.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::value::RawValue;

use super::fields::decode;
use super::{Fields, read_quads, write_list, write_quads, write_value};
use crate::{Assertion, Prefixes, Quad, Result, Stamp};

/// Writes `[{"publisher", "seq", "time", "tags", …, "triples"}]`.
pub fn write_assertions(out: &mut String, assertions: &[Assertion]) {
    let mut positions: HashMap<*const Stamp, usize> = HashMap::new();
    let mut groups: Vec<(&Stamp, Vec<&Quad>)> = Vec::new();
    for Assertion { quad, stamp } in assertions {
        let position = *positions.entry(Arc::as_ptr(stamp)).or_insert_with(|| {
            groups.push((stamp, Vec::new()));
            groups.len() - 1
        });
        groups[position].1.push(quad);
    }
    write_list(out, groups, |out, (stamp, quads)| {
        write_value(out, stamp);
        // Reopen the stamp's object for one more field.
        out.pop();
        out.push_str(",\"triples\":");
        write_quads(out, quads);
        out.push('}');
    });
}

pub(crate) fn read_assertions(text: &str, prefixes: &Prefixes) -> Result<Vec<Assertion>> {
    let mut assertions = Vec::new();
    for group in decode::<Vec<&RawValue>>(text)? {
        let stamp: Arc<Stamp> = Arc::new(decode(group.get())?);
        let mut fields = Fields::parse(group.get())?;
        let quads = fields.read("triples", |text| read_quads(text, prefixes))?;
        let quads = fields.required(quads)?.into_iter();
        assertions.extend(quads.map(|quad| Assertion {
            quad,
            stamp: stamp.clone(),
        }));
    }
    Ok(assertions)
}
