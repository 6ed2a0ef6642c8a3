//! Rewrites the parts of an RDF/XML document that its parser would misread.
//!
//! The parser refuses an entity in single quotes, and gives an XML literal every namespace in scope.
//! So those entities get double quotes, and each XML literal becomes a typed literal in exclusive
//! canonical form. Lines keep their numbers. What is malformed is left for the parser to report.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use hashbrown::HashMap;
use oxrdf::vocab::rdf;
use quick_xml::NsReader;
use quick_xml::escape::{resolve_xml_entity, unescape_with};
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::{PrefixDeclaration, QName, ResolveResult};

use super::reader::Declared;

const RDF_NAMESPACE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";

/// The text for the parser, and the prefixes of the outermost element.
pub(super) fn prepare(text: &str) -> (Cow<'_, str>, Declared) {
    let mut reader = NsReader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut scan = Scan {
        text,
        reader,
        entities: HashMap::new(),
        prefixes: None,
        edits: Vec::new(),
    };
    scan.document();
    let prefixes = scan.prefixes.unwrap_or_default();
    if scan.edits.is_empty() {
        return (text.into(), prefixes);
    }
    let mut edited = String::with_capacity(text.len());
    let mut copied = 0;
    for (range, replacement) in scan.edits {
        edited += &text[copied..range.start];
        edited += &replacement;
        copied = range.end;
    }
    edited += &text[copied..];
    (edited.into(), prefixes)
}

/// Its methods give `None` for what is malformed.
struct Scan<'a> {
    text: &'a str,
    reader: NsReader<&'a [u8]>,
    entities: HashMap<String, String>,
    prefixes: Option<Declared>,
    /// In order.
    edits: Vec<(Range<usize>, String)>,
}

/// The namespaces that an element of a literal and those around it have declared, by prefix.
type Rendered = Vec<BTreeMap<String, String>>;

impl Scan<'_> {
    fn position(&self) -> usize {
        self.reader.buffer_position() as usize
    }

    fn document(&mut self) -> Option<()> {
        let has_literals = self.text.contains("parseType");
        while has_literals || self.prefixes.is_none() {
            let before = self.position();
            let event = self.reader.read_event().ok()?;
            // After text, the reader may already have passed the `<`.
            let start = || self.text.get(..=before)?.rfind('<');
            match event {
                Event::DocType(_) => {
                    let start = start()?;
                    self.doctype(start..self.position())?;
                }
                Event::Start(element) => {
                    let start = start()?;
                    if self.prefixes.is_none() {
                        self.prefixes = self.declarations(&element);
                    }
                    if let Some(key) = self.literal_mark(&element) {
                        self.replace_literal(start, &element, key)?;
                    }
                }
                Event::Eof => break,
                _ => {}
            }
        }
        Some(())
    }

    fn doctype(&mut self, range: Range<usize>) -> Option<()> {
        const KEYWORD: &str = "<!ENTITY";
        let doctype = self.text.get(range.clone())?;
        for (offset, _) in doctype.match_indices(KEYWORD) {
            let declaration = doctype[offset + KEYWORD.len()..].split('<').next()?;
            let named = declaration
                .trim_start()
                .trim_start_matches('%')
                .trim_start();
            let (name, rest) = named.split_once(|it: char| it.is_ascii_whitespace())?;
            let rest = rest.trim_start();
            let quote = rest.chars().next().filter(|it| ['"', '\''].contains(it))?;
            let (value, _) = rest[1..].split_once(quote)?;
            if quote == '\'' {
                let start = range.start + offset + KEYWORD.len() + declaration.len() - rest.len();
                let requoted = format!("\"{}\"", value.replace('"', "&quot;"));
                self.edits.push((start..start + value.len() + 2, requoted));
            }
            let expanded = self.unescape(value.as_bytes())?;
            self.entities.insert(name.to_owned(), expanded);
        }
        Some(())
    }

    fn unescape(&self, raw: &[u8]) -> Option<String> {
        let entity = |name: &str| {
            resolve_xml_entity(name).or_else(|| self.entities.get(name).map(String::as_str))
        };
        let unescaped = unescape_with(str::from_utf8(raw).ok()?, entity);
        Some(unescaped.ok()?.into_owned())
    }

    fn declarations(&self, element: &BytesStart<'_>) -> Option<Declared> {
        let mut declared = Declared::new();
        for attribute in element.attributes() {
            let attribute = attribute.ok()?;
            if let Some(PrefixDeclaration::Named(name)) = attribute.key.as_namespace_binding() {
                declared.insert(utf8(name)?.to_owned(), self.unescape(&attribute.value)?);
            }
        }
        Some(declared)
    }

    /// Empty for a name that has none.
    fn namespace(&self, name: QName<'_>, is_attribute: bool) -> Option<String> {
        match self.reader.resolve(name, is_attribute).0 {
            ResolveResult::Bound(namespace) => self.unescape(namespace.as_ref()),
            ResolveResult::Unbound => Some(String::new()),
            ResolveResult::Unknown(_) => None,
        }
    }

    /// The name under which an element has `rdf:parseType="Literal"`.
    fn literal_mark<'b>(&self, element: &'b BytesStart<'_>) -> Option<QName<'b>> {
        let mut attributes = element.attributes().map_while(Result::ok);
        let mark = attributes.find(|attribute| {
            attribute.key.local_name().as_ref() == b"parseType"
                && *attribute.value == *b"Literal"
                && self.namespace(attribute.key, true).as_deref() == Some(RDF_NAMESPACE)
        });
        mark.map(|attribute| attribute.key)
    }

    fn replace_literal(
        &mut self,
        start: usize,
        element: &BytesStart<'_>,
        mark: QName<'_>,
    ) -> Option<()> {
        let name = utf8(element.name().into_inner())?;
        let mut typed = format!("<{name}");
        for attribute in element.attributes() {
            let attribute = attribute.ok()?;
            let key = utf8(attribute.key.into_inner())?;
            if attribute.key == mark {
                let prefix = prefix_of(key);
                write!(
                    typed,
                    " {prefix}:datatype=\"{}\"",
                    rdf::XML_LITERAL.as_str()
                )
                .ok()?;
            } else {
                let value = utf8(&attribute.value)?.replace('"', "&quot;");
                write!(typed, " {key}=\"{value}\"").ok()?;
            }
        }
        write!(typed, ">{}</{name}", escape_text(&self.literal()?)).ok()?;
        let range = start..self.position();
        let lines = self.text.get(range.clone())?.matches('\n').count();
        typed += &"\n".repeat(lines.saturating_sub(typed.matches('\n').count()));
        self.edits.push((range, typed + ">"));
        Some(())
    }

    /// Reads up to the end of the current element, and gives its content in canonical form.
    fn literal(&mut self) -> Option<String> {
        let mut literal = String::new();
        let mut rendered = Rendered::new();
        loop {
            match self.reader.read_event().ok()? {
                Event::Start(element) => literal += &self.start_tag(&element, &mut rendered)?,
                Event::End(_) if rendered.is_empty() => return Some(literal),
                Event::End(end) => {
                    rendered.pop();
                    write!(literal, "</{}>", utf8(end.name().into_inner())?).ok()?;
                }
                Event::Text(text) => literal += &escape_text(&self.unescape(&text)?),
                Event::CData(text) => literal += &escape_text(utf8(&text)?),
                Event::Eof => return None,
                _ => {}
            }
        }
    }

    /// It declares the namespaces that its names use, unless an element around it has.
    fn start_tag(&self, element: &BytesStart<'_>, rendered: &mut Rendered) -> Option<String> {
        let name = utf8(element.name().into_inner())?;
        let mut used = BTreeMap::new();
        used.insert(
            prefix_of(name).to_owned(),
            self.namespace(element.name(), false)?,
        );
        let mut attributes = BTreeMap::new();
        for attribute in element.attributes() {
            let attribute = attribute.ok()?;
            if attribute.key.as_namespace_binding().is_some() {
                continue;
            }
            let key = utf8(attribute.key.into_inner())?;
            let namespace = self.namespace(attribute.key, true)?;
            if !["", "xml"].contains(&prefix_of(key)) {
                used.insert(prefix_of(key).to_owned(), namespace.clone());
            }
            let order = (namespace, attribute.key.local_name().into_inner());
            attributes.insert(order, (key, self.unescape(&attribute.value)?));
        }
        used.retain(|prefix, namespace| {
            let in_force = rendered.iter().rev().find_map(|outer| outer.get(prefix));
            in_force.map_or("", String::as_str) != namespace.as_str()
        });

        let mut tag = format!("<{name}");
        for (prefix, namespace) in &used {
            let colon = if prefix.is_empty() { "" } else { ":" };
            write!(tag, " xmlns{colon}{prefix}=\"{}\"", escape_value(namespace)).ok()?;
        }
        for (key, value) in attributes.values() {
            write!(tag, " {key}=\"{}\"", escape_value(value)).ok()?;
        }
        rendered.push(used);
        Some(tag + ">")
    }
}

fn utf8(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok()
}

fn prefix_of(name: &str) -> &str {
    name.split_once(':').map_or("", |(prefix, _)| prefix)
}

fn escape_text(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;");
    text.replace('>', "&gt;").replace('\r', "&#xD;")
}

fn escape_value(value: &str) -> String {
    let value = value.replace('&', "&amp;").replace('<', "&lt;");
    let value = value.replace('"', "&quot;").replace('\t', "&#x9;");
    value.replace('\n', "&#xA;").replace('\r', "&#xD;")
}
