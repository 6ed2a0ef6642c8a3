//! A transaction's notes in JSON.

use super::fields::decode;
use super::{Fields, read_quads, write_quads, write_value};
use crate::{Note, Prefixes, Result};

pub(super) fn read_notes(text: &str, prefixes: &Prefixes) -> Result<Vec<Note>> {
    let quads = |text| read_quads(text, prefixes);
    let mut notes = Vec::new();
    for mut fields in decode::<Vec<Fields<'_>>>(text)? {
        let text: Option<String> = fields.take("text")?;
        notes.push(Note {
            text: fields.required(text)?.into(),
            asserted: fields.read("asserted", quads)?.unwrap_or_default(),
            deleted: fields.read("deleted", quads)?.unwrap_or_default(),
        });
        fields.finish()?;
    }
    Ok(notes)
}

pub(super) fn write_note(out: &mut String, note: &Note) {
    out.push_str("{\"asserted\":");
    write_quads(out, &note.asserted);
    out.push_str(",\"deleted\":");
    write_quads(out, &note.deleted);
    out.push_str(",\"text\":");
    write_value(out, &*note.text);
    out.push('}');
}
