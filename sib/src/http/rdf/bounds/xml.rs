//! RDF/XML: entities, and what an element inherits from those around it.

use hashbrown::HashMap;
use liitu_protocol::Result;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Allowance, too_large};
use crate::limits::excess;

/// The parser's work for each element grows with each of these three.
const MAX_DEPTH: usize = 1000;
const MAX_ATTRIBUTES: usize = 1000;
const MAX_NAMESPACES: usize = 1000;

/// What is in force within an element.
#[derive(Clone, Copy, Default)]
struct Scope {
    /// The length of the longest namespace, base, language, subject or predicate.
    inherited: usize,
    namespaces: usize,
    /// Each element at the top of an XML literal gets a copy of every namespace.
    namespace_bytes: usize,
    starts_literal: bool,
}

struct Scan<'a> {
    allowance: &'a mut Allowance,
    /// The length of each entity, written out.
    entities: HashMap<Vec<u8>, usize>,
}

pub(crate) fn check(text: &str, base: usize, allowance: &mut Allowance) -> Result<()> {
    let mut scan = Scan {
        allowance,
        entities: HashMap::new(),
    };
    let outermost = Scope {
        inherited: base,
        ..Scope::default()
    };
    let mut reader = Reader::from_str(text);
    let mut scopes = Vec::new();
    loop {
        let outer = scopes.last().copied().unwrap_or(outermost);
        match reader.read_event() {
            Ok(Event::Start(element)) => {
                scopes.push(scan.enter(&element, outer)?);
                scan.allowance.check_depth(scopes.len(), MAX_DEPTH)?;
            }
            Ok(Event::Empty(element)) => {
                scan.enter(&element, outer)?;
            }
            Ok(Event::End(_)) => {
                scopes.pop();
            }
            Ok(Event::Text(text)) => {
                scan.expand(&text)?;
            }
            Ok(Event::DocType(doctype)) => scan.declare(&String::from_utf8_lossy(&doctype))?,
            Ok(Event::Eof) | Err(_) => return Ok(()),
            Ok(_) => {}
        }
    }
}

impl Scan<'_> {
    fn declare(&mut self, doctype: &str) -> Result<()> {
        let tags = doctype.split('<');
        for entity in tags.filter_map(|tag| tag.strip_prefix("!ENTITY")) {
            if entity.matches('&').count() > 1 {
                return Err(too_large(
                    "XML entities may each refer to one other at most; write them out in full",
                ));
            }
            let entity = entity.trim_start();
            let entity = entity.strip_prefix('%').unwrap_or(entity).trim_start();
            if let Some((name, value)) = entity.split_once(|it: char| it.is_ascii_whitespace()) {
                let length = self.expand(value.as_bytes())?;
                self.entities.insert(name.into(), length);
            }
        }
        Ok(())
    }

    /// Counts the references in `text`, and gives its length with them written out.
    fn expand(&mut self, text: &[u8]) -> Result<usize> {
        let mut length = text.len();
        for reference in text.split(|byte| *byte == b'&').skip(1) {
            let name = reference.split(|byte| *byte == b';').next();
            let known = name.and_then(|name| self.entities.get(name));
            let bytes = known.copied().unwrap_or(0);
            self.allowance.expansion.add(excess(bytes))?;
            length += bytes;
        }
        Ok(length)
    }

    fn enter(&mut self, element: &BytesStart<'_>, outer: Scope) -> Result<Scope> {
        let mut scope = Scope {
            inherited: outer.inherited.max(element.name().as_ref().len()),
            starts_literal: false,
            ..outer
        };
        let mut attributes = 0;
        for attribute in element.attributes().with_checks(false) {
            let Ok(attribute) = attribute else { break };
            let name = attribute.key;
            let value = &*attribute.value;
            let length = self.expand(value)?;
            attributes += 1;
            let is_namespace = name.as_namespace_binding().is_some();
            if is_namespace {
                scope.namespaces += 1;
                scope.namespace_bytes += name.as_ref().len() + length;
            }
            let local = name.local_name().into_inner();
            if is_namespace || matches!(local, b"base" | b"lang" | b"about" | b"ID" | b"nodeID") {
                scope.inherited = scope.inherited.max(length);
            } else if local == b"parseType" {
                scope.starts_literal = !matches!(value, b"Resource" | b"Collection");
            }
        }
        if attributes > MAX_ATTRIBUTES || scope.namespaces > MAX_NAMESPACES {
            return Err(too_large(format_args!(
                "an element is over the limit of {MAX_ATTRIBUTES} attributes, or of \
                 {MAX_NAMESPACES} namespaces in scope"
            )));
        }
        if outer.starts_literal {
            self.allowance
                .expansion
                .add(excess(outer.namespace_bytes))?;
        }
        self.allowance.triples += attributes.max(1);
        let copies = excess(scope.inherited).saturating_mul(1 + attributes);
        self.allowance.expansion.add(copies).map(|()| scope)
    }
}
