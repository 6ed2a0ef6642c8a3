//! The way in for `fuzz/targets/ssap.rs`. It is compiled only for that and for tests.

use std::collections::BTreeSet;

use liitu_protocol::{Prefixes, Quad};

use super::framing::Framer;
use super::reply::Reply;
use super::request::{self, Header, Word};
use super::results::{write_fresh_names, write_triples};
use super::terms::{FreshNames, Selection, to_quads};

const MAX_NESTING: usize = 10_000;

/// Reads `bytes` as a connection's input, and gives the number of requests that were well formed.
///
/// The messages must not depend on how the input is split. Every reply must be one message in
/// ASCII, and inserted triples must be found by the words in which a client is shown them.
pub fn read_messages(bytes: &[u8]) -> usize {
    let messages = frames(bytes, bytes.len().max(1));
    assert_eq!(frames(bytes, 1 + bytes.len() % 7), messages);
    let mut accepted = 0;
    for message in messages {
        let (header, parameters) = request::read(&message, MAX_NESTING);
        let mut parameters = match parameters {
            Ok(parameters) => parameters,
            Err(refusal) => {
                checked(Reply::refusal(&header, &refusal));
                continue;
            }
        };
        accepted += 1;
        for name in ["insert_graph", "remove_graph", "query"] {
            if let Ok(parameter) = parameters.take(name) {
                exercise(&header, &parameter.triples);
            }
        }
    }
    accepted
}

fn frames(bytes: &[u8], chunk_size: usize) -> Vec<Vec<u8>> {
    let mut framer = Framer::default();
    let mut messages = Vec::new();
    for chunk in bytes.chunks(chunk_size) {
        framer.push(chunk);
        loop {
            match framer.next_message() {
                Ok(Some(message)) => messages.push(message),
                Ok(None) => break,
                Err(_) => return messages,
            }
        }
    }
    messages
}

fn checked(reply: Reply) -> String {
    let text = reply.finish();
    assert!(text.is_ascii());
    assert_eq!(frames(text.as_bytes(), text.len()), [text.as_bytes()]);
    text
}

fn exercise(header: &Header, triples: &[[Word; 3]]) {
    let prefixes = Prefixes::default();
    if let Ok(selection) = Selection::new(triples, &prefixes) {
        Selection::widen(selection.patterns());
    }
    let mut fresh = FreshNames::new();
    let Ok(quads) = to_quads(triples, &prefixes, &mut fresh) else {
        return;
    };
    let reply = Reply::success(header)
        .markup("bnodes", |out| write_fresh_names(out, &fresh))
        .markup("query", |out| {
            write_triples(out, &quads, &Selection::default())
        });
    let text = checked(reply);
    // XML cannot hold every character.
    if text.contains("&#65533;") {
        return;
    }
    let request = text.replacen("CONFIRM", "REQUEST", 1);
    let mut parameters = request::read(request.as_bytes(), MAX_NESTING).1.unwrap();
    let shown = parameters.take("query").unwrap().triples;
    let selection = Selection::new(&shown, &prefixes).unwrap();
    let missed = quads.iter().filter(|quad| selection.select(quad).is_none());
    assert_eq!(missed.collect::<BTreeSet<&Quad>>(), BTreeSet::new());
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = r#"<SSAP_message><node_id>panel</node_id><space_id>X</space_id>
        <transaction_type>INSERT</transaction_type><message_type>REQUEST</message_type>
        <transaction_id>5</transaction_id><parameter name = "insert_graph" encoding="RDF-M3">
        <triple_list><triple><subject type="URI">x1 &amp; y</subject><predicate>rdfs:label</predicate>
        <object type="literal"><![CDATA[yö <b>]]></object></triple>
        <triple><subject type="bnode">b</subject><predicate>urn:n</predicate>
        <object type="literal">21.50</object></triple></triple_list></parameter></SSAP_message>"#;

    #[test]
    fn damaged_messages_are_read_or_refused_without_a_panic() {
        assert_eq!(read_messages(SAMPLE.repeat(2).as_bytes()), 2);
        let mut random = fastrand::Rng::with_seed(16);
        let mut accepted = 0;
        for _ in 0..2000 {
            let mut bytes = SAMPLE.as_bytes().to_vec();
            for _ in 0..random.usize(1..4) {
                let place = random.usize(..bytes.len());
                let start = random.usize(..SAMPLE.len() - 12);
                let piece = &SAMPLE.as_bytes()[start..start + random.usize(..12)];
                bytes.splice(place..place + random.usize(..2), piece.iter().copied());
            }
            accepted += read_messages(&bytes);
        }
        assert!((100..1900).contains(&accepted), "{accepted}");
    }
}
