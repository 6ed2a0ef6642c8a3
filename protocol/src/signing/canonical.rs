//! The bytes that are signed. They follow what a transaction means, not how its JSON was written.
//!
//! Every item is a netstring and every list starts with its length, so no two transactions give
//! the same bytes. docs/rules/signing.md specifies the form, which must never change under this label.

use std::fmt::Display;

use oxrdf::TermRef;

use crate::{GraphPattern, Pattern, Publisher, Quad, TagValue, Tags, Term, Transaction};

const LABEL: &str = "liitu transaction 1";

pub(super) fn message(
    transaction: &Transaction,
    publisher: &Publisher,
    audience: &str,
    serial: u64,
) -> Vec<u8> {
    // No `..`: a new field must be signed, or be left out on purpose.
    let Transaction {
        delete,
        retract,
        release,
        set,
        insert,
        assert,
        if_unchanged,
        tags,
        ttl,
        ephemeral,
        step,
        notes,
        key: _,
        signature: _,
    } = transaction;
    let mut out = Message::default();
    for item in [LABEL, audience, publisher.as_str()] {
        out.text(item);
    }
    out.value(serial);
    for patterns in [delete, retract, release] {
        out.list(patterns, Message::pattern);
    }
    out.list(insert, Message::quad);
    out.list(assert, |out, batch| {
        out.list(&batch.triples, Message::quad);
        out.tags(&batch.tags);
        out.value(batch.maintained);
    });
    out.list(if_unchanged, |out, condition| {
        out.value(condition.since);
        out.list(&condition.patterns, Message::pattern);
    });
    out.tags(tags);
    out.list(ttl, |out, ttl| out.value(ttl.as_millis()));
    out.value(ephemeral);
    out.list(step, |out, step| {
        out.list(&step.causes, Message::value);
        out.value(step.repeats);
    });
    out.list(notes, |out, note| {
        out.list(&note.asserted, Message::quad);
        out.list(&note.deleted, Message::quad);
        out.text(&note.text);
    });
    // It comes last and only if used, so a signer that does not know `set` gives the same bytes.
    if !set.is_empty() {
        out.text("set");
        out.list(set, Message::quad);
    }
    out.0.into_bytes()
}

#[derive(Default)]
struct Message(String);

impl Message {
    fn text(&mut self, text: &str) {
        self.0.extend([&text.len().to_string(), ":", text, ","]);
    }

    fn value(&mut self, value: impl Display) {
        self.text(&value.to_string());
    }

    fn list<Items>(&mut self, items: Items, mut write: impl FnMut(&mut Self, Items::Item))
    where
        Items: IntoIterator<IntoIter: ExactSizeIterator>,
    {
        let items = items.into_iter();
        self.value(items.len());
        items.for_each(|item| write(self, item));
    }

    fn term(&mut self, term: Option<&Term>) {
        let items: &[&str] = match term.map(Term::as_rdf) {
            None => &["any"],
            Some(TermRef::NamedNode(node)) => &["iri", node.as_str()],
            Some(TermRef::BlankNode(node)) => &["blank", node.as_str()],
            Some(TermRef::Literal(literal)) => match literal.language() {
                Some(language) => &["lang", language, literal.value()],
                None => &["typed", literal.datatype().as_str(), literal.value()],
            },
        };
        items.iter().for_each(|item| self.text(item));
    }

    fn quad(&mut self, quad: &Quad) {
        self.pattern(&quad.clone().into());
    }

    fn pattern(&mut self, pattern: &Pattern) {
        for term in [&pattern.subject, &pattern.predicate, &pattern.object] {
            self.term(term.as_ref());
        }
        match &pattern.graph {
            GraphPattern::Default => self.text("default"),
            GraphPattern::Named(name) => self.term(Some(name)),
            GraphPattern::Any => self.term(None),
        }
    }

    fn tags(&mut self, tags: &Tags) {
        self.list(tags, |out, (name, values)| {
            out.text(name);
            out.list(values, |out, value| match value {
                TagValue::Text(text) => out.value(format_args!("s{text}")),
                TagValue::Integer(number) => out.value(format_args!("i{number}")),
            });
        });
    }
}

#[cfg(test)]
mod tests {
    use crate::json::{Fields, read_transaction};
    use crate::{Prefixes, Publisher};

    fn message(json: &str) -> String {
        let transaction = read_transaction(Fields::parse(json).unwrap(), &Prefixes::default());
        let door = Publisher::new("door").unwrap();
        String::from_utf8(super::message(&transaction.unwrap(), &door, "2a", 7)).unwrap()
    }

    #[test]
    fn the_signed_form_does_not_change() {
        assert_eq!(
            message(r#"{"insert": [["urn:d", "urn:open", true]], "tags": {"prov": "EUR"}}"#),
            "19:liitu transaction 1,2:2a,4:door,1:7,1:0,1:0,1:0,\
             1:1,3:iri,5:urn:d,3:iri,8:urn:open,\
             5:typed,40:http://www.w3.org/2001/XMLSchema#boolean,4:true,7:default,\
             1:0,1:0,1:1,4:prov,1:1,4:sEUR,1:0,5:false,1:0,1:0,"
        );
    }

    #[test]
    fn set_is_signed_after_all_else() {
        let empty = message("{}");
        assert_eq!(message(r#"{"set": []}"#), empty);
        assert_eq!(
            message(r#"{"set": [["urn:d", "urn:at", "urn:e"]]}"#),
            empty + "3:set,1:1,3:iri,5:urn:d,3:iri,6:urn:at,3:iri,5:urn:e,7:default,"
        );
    }

    #[test]
    fn spelling_is_no_part_of_the_signed_form() {
        assert_eq!(
            message(r#"{"ttl": 1.0, "insert": [["ex:a", "ex:b", 1]], "key": "retry"}"#),
            message(
                r#"{"insert": [["http://example.org/a", "<http://example.org/b>",
                    {"value": "1", "datatype": "xsd:integer"}]], "ttl": 1, "delete": []}"#
            )
        );
    }
}
