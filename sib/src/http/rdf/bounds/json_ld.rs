//! JSON-LD: nesting, contexts, and the keys and `@id`s that each value beneath them repeats.

use std::borrow::Cow;

use hashbrown::HashSet;
use json_event_parser::{JsonEvent, SliceJsonParser};
use liitu_protocol::Result;

use super::{Allowance, has_scheme, too_large};
use crate::limits::excess;

/// The parser recurses into nested values, and through a context's terms that are defined by each
/// other. Its thread's stack is sized for these two.
const MAX_DEPTH: usize = 64;
const MAX_MEMBERS: usize = 10_000;

/// An open object or array.
#[derive(Default)]
struct Level {
    members: usize,
    /// The last key, in an object.
    key: String,
    /// The length of its longest key or `@id`.
    name: usize,
    /// How many keys and values came before it.
    start: usize,
}

/// The value of one `@context`.
struct Context {
    /// How many levels are around it.
    depth: usize,
    /// Each string in it, after the term that it helps to define.
    definitions: Vec<(String, String)>,
}

struct Scan<'a> {
    allowance: &'a mut Allowance,
    levels: Vec<Level>,
    context: Option<Context>,
    /// The keys and values so far.
    items: usize,
    /// The most that a context puts before a name.
    namespace: usize,
    aliases_of_id: HashSet<String>,
}

pub(crate) fn check(text: &str, base: usize, allowance: &mut Allowance) -> Result<()> {
    let before = allowance.clone();
    let mut scan = Scan {
        allowance,
        levels: Vec::new(),
        context: None,
        items: 0,
        namespace: base,
        aliases_of_id: HashSet::from(["@id".to_owned()]),
    };
    scan.read(text)?;
    // A context may come after the keys that it explains.
    if scan.aliases_of_id.len() > 1 {
        (*scan.allowance, scan.items) = (before, 0);
        scan.read(text)?;
    }
    let copies = scan.items.saturating_mul(excess(scan.namespace));
    scan.allowance.expansion.add(copies)
}

impl Scan<'_> {
    fn read(&mut self, text: &str) -> Result<()> {
        let mut parser = SliceJsonParser::new(text.as_bytes());
        loop {
            self.items += 1;
            match parser.parse_next() {
                Ok(JsonEvent::StartObject | JsonEvent::StartArray) => self.open()?,
                Ok(JsonEvent::EndObject | JsonEvent::EndArray) => self.close()?,
                Ok(JsonEvent::ObjectKey(key)) => self.key(&key)?,
                Ok(JsonEvent::String(value)) => self.string(value),
                Ok(JsonEvent::Eof) | Err(_) => break,
                Ok(_) => self.allowance.triples += 1,
            }
        }
        (0..self.levels.len()).try_for_each(|_| self.close())
    }

    fn open(&mut self) -> Result<()> {
        self.allowance.triples += 1;
        if self.levels.last().is_some_and(|it| it.key == "@context") {
            self.context.get_or_insert_with(|| Context {
                depth: self.levels.len(),
                definitions: Vec::new(),
            });
        }
        self.levels.push(Level {
            start: self.items,
            ..Level::default()
        });
        self.allowance.check_depth(self.levels.len(), MAX_DEPTH)
    }

    fn close(&mut self) -> Result<()> {
        let level = self.levels.pop().unwrap_or_default();
        if let Some(context) = self.context.take_if(|it| it.depth == self.levels.len()) {
            self.namespace = self.namespace.max(context.longest_expansion());
        }
        let copies = excess(level.name).saturating_mul(self.items - level.start);
        self.allowance.expansion.add(copies)
    }

    fn key(&mut self, key: &str) -> Result<()> {
        let Some(level) = self.levels.last_mut() else {
            return Ok(());
        };
        key.clone_into(&mut level.key);
        (level.members, level.name) = (level.members + 1, level.name.max(key.len()));
        if level.members > MAX_MEMBERS {
            return Err(too_large(format_args!(
                "an object in the document is over the limit of {MAX_MEMBERS} members"
            )));
        }
        Ok(())
    }

    fn string(&mut self, value: Cow<'_, str>) {
        self.allowance.triples += 1;
        let (outer, level) = match self.levels.as_mut_slice() {
            [.., outer, level] => (outer.key.as_str(), level),
            [level] => ("", level),
            [] => return,
        };
        if let Some(context) = &mut self.context {
            let is_expanded_form = matches!(level.key.as_str(), "@id" | "@reverse");
            let term = if is_expanded_form { outer } else { &level.key };
            if self.aliases_of_id.contains(&*value) {
                self.aliases_of_id.insert(term.to_owned());
            }
            context.definitions.push((term.into(), value.into()));
        } else if self.aliases_of_id.contains(&level.key) {
            level.name = level.name.max(value.len());
        }
    }
}

impl Context {
    /// A term may build on another, so this assumes one chain of all that are built on.
    fn longest_expansion(&self) -> usize {
        fn prefix(value: &str) -> &str {
            value.split_once(':').map_or(value, |(prefix, _)| prefix)
        }
        let values = || self.definitions.iter().map(|(_, value)| value.as_str());
        let built_on: HashSet<&str> = values().map(prefix).collect();
        let defined: HashSet<&str> = self.definitions.iter().map(|it| it.0.as_str()).collect();
        let link = |(term, value): &(String, String)| match term.as_str() {
            "@vocab" | "@base" if !has_scheme(value) => value.len(),
            "@type" | "@container" => 0,
            term if built_on.contains(term) && defined.contains(prefix(value)) => {
                value.len() - prefix(value).len()
            }
            _ => 0,
        };
        let longest = values().map(str::len).max().unwrap_or(0);
        longest + self.definitions.iter().map(link).sum::<usize>()
    }
}
