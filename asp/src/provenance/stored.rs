//! A [`SharedExplanation`] as bytes, and one atom's explanation out of them.
//!
//! This is a stored format: a version byte, and then [`Stored`] in postcard's encoding. A variant
//! may be added at the end of [`Kind`]; any other change needs a new version.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::shared::Walk;
use super::{Derivation, Explanation, Node, NodeKind, RuleInstance, SharedExplanation};
use crate::stored_terms::{Reader, StoredFact, Table, TermId, Writer};
use crate::{Location, Symbol};

const VERSION: u8 = 1;
/// The most that the explained atoms may take when written out, and one atom's explanation.
const MAX_ROOT_BYTES: usize = 16 << 20;
const MAX_EXPLANATION_BYTES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Stored {
    table: Table,
    rules: Vec<StoredRule>,
    facts: Vec<StoredFact>,
    nodes: Vec<StoredNode>,
    /// The nodes of the explained atoms.
    roots: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
struct StoredRule {
    file: TermId,
    line: u32,
    column: u32,
    text: TermId,
    tags: Vec<TermId>,
    variables: Vec<TermId>,
}

#[derive(Serialize, Deserialize)]
struct StoredNode {
    #[serde(with = "Kind")]
    kind: NodeKind,
    symbol: TermId,
    sources: Vec<usize>,
    derivations: Vec<StoredDerivation>,
    cut: bool,
    when: Option<String>,
    remembered: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "NodeKind")]
enum Kind {
    Atom,
    Aggregate,
    Tuple,
    External,
    Time,
    Timed,
    Value,
}

#[derive(Serialize, Deserialize)]
struct StoredDerivation {
    /// A place in [`Stored::rules`], and the values of its variables.
    rule: Option<(usize, Vec<TermId>)>,
    premises: Vec<usize>,
    absent: Vec<TermId>,
    chosen: bool,
}

#[derive(Default)]
struct Packer {
    writer: Writer,
    rules: Vec<StoredRule>,
    /// An instance of each of the rules, by the address of its text, which its instances share.
    known: HashMap<*const u8, Vec<(RuleInstance, usize)>>,
}

impl Packer {
    fn node(&mut self, node: Node) -> StoredNode {
        let derivations = node.derivations.into_iter();
        StoredNode {
            kind: node.kind,
            symbol: self.writer.term(&node.symbol),
            sources: node.sources,
            derivations: derivations.map(|it| self.derivation(it)).collect(),
            cut: node.cut,
            when: node.when,
            remembered: node.remembered,
        }
    }

    fn derivation(&mut self, derivation: Derivation) -> StoredDerivation {
        let rule = derivation.rule.map(|instance| {
            let values = instance.bindings.iter().map(|it| self.writer.term(&it.1));
            let values = values.collect();
            (self.rule(instance), values)
        });
        StoredDerivation {
            rule,
            premises: derivation.premises,
            absent: self.writer.terms(&derivation.absent),
            chosen: derivation.chosen,
        }
    }

    fn rule(&mut self, instance: RuleInstance) -> usize {
        fn names(instance: &RuleInstance) -> impl Iterator<Item = &Arc<str>> {
            instance.bindings.iter().map(|(name, _)| name)
        }
        // Rewriting can make several rules of one statement, which differ in their variables.
        let known = self.known.entry(instance.text.as_ptr()).or_default();
        if let Some((_, id)) = known.iter().find(|it| names(&it.0).eq(names(&instance))) {
            return *id;
        }
        let writer = &mut self.writer;
        self.rules.push(StoredRule {
            file: writer.text(&instance.location.file),
            line: instance.location.line,
            column: instance.location.column,
            text: writer.text(&instance.text),
            tags: writer.terms(&instance.tags),
            variables: names(&instance).map(|name| writer.text(name)).collect(),
        });
        known.push((instance, self.rules.len() - 1));
        self.rules.len() - 1
    }
}

impl SharedExplanation {
    /// The bytes for [`Self::read`].
    pub fn into_bytes(self) -> Vec<u8> {
        let mut packer = Packer::default();
        let Explanation { nodes, facts } = self.graph;
        packer.writer.reserve(2 * nodes.len());
        let nodes = nodes.into_iter().map(|it| packer.node(it)).collect();
        let facts = facts.iter().map(|it| packer.writer.fact(it)).collect();
        let stored = Stored {
            table: packer.writer.table,
            rules: packer.rules,
            facts,
            nodes,
            roots: self.roots.into_iter().flatten().collect(),
        };
        postcard::to_extend(&stored, vec![VERSION]).expect("writing to a vector cannot fail")
    }

    /// Why `atom` held, in about `limit` nodes. `None` if the bytes do not say, or are damaged.
    /// They need not be trusted.
    pub fn read(bytes: &[u8], atom: &Symbol, limit: usize) -> Option<Explanation> {
        let stored: Stored = postcard::from_bytes(bytes.strip_prefix(&[VERSION])?).ok()?;
        let mut reader = Reader::new(&stored.table, MAX_ROOT_BYTES);
        let is_wanted = |root: &&usize| {
            let symbol = stored.nodes.get(**root).map(|it| reader.term(it.symbol));
            symbol.flatten().as_ref() == Some(atom)
        };
        let root = *stored.roots.iter().find(is_wanted)?;
        let unpacker = Unpacker {
            stored: &stored,
            reader: Reader::new(&stored.table, MAX_EXPLANATION_BYTES),
            walk: Walk::default(),
            facts: HashMap::default(),
            part: Explanation::default(),
        };
        unpacker.part_below(root, limit)
    }
}

struct Unpacker<'a> {
    stored: &'a Stored,
    reader: Reader<'a>,
    walk: Walk,
    /// The place that each stored fact has in the part.
    facts: HashMap<usize, usize>,
    part: Explanation,
}

impl Unpacker<'_> {
    fn part_below(mut self, root: usize, limit: usize) -> Option<Explanation> {
        self.walk.begin(root);
        let mut nodes = Vec::new();
        while let Some(id) = self.walk.pop() {
            let node = self.node(self.stored.nodes.get(id)?, self.walk.room(limit))?;
            nodes.push((self.walk.places[&id], node));
        }
        nodes.sort_by_key(|(place, _)| *place);
        self.part.nodes = nodes.into_iter().map(|(_, node)| node).collect();
        Some(self.part)
    }

    fn node(&mut self, stored: &StoredNode, room: usize) -> Option<Node> {
        let mut node = Node::new(stored.kind, self.reader.term(stored.symbol)?);
        node.cut = stored.cut || stored.derivations.len() > room;
        node.when.clone_from(&stored.when);
        node.remembered = stored.remembered;
        for &fact in &stored.sources {
            node.sources.push(self.fact(fact)?);
        }
        for (nth, derivation) in stored.derivations.iter().take(room).enumerate() {
            self.reader.spend(size_of_val(&derivation.premises[..]))?;
            self.walk.follow(nth, &derivation.premises);
            node.derivations.push(self.derivation(derivation)?);
        }
        Some(node)
    }

    fn fact(&mut self, id: usize) -> Option<usize> {
        self.reader.spend(0)?;
        let next = self.part.facts.len();
        let place = *self.facts.entry(id).or_insert(next);
        if place == next {
            let fact = self.reader.fact(self.stored.facts.get(id)?)?;
            self.part.facts.push(fact);
        }
        Some(place)
    }

    fn derivation(&mut self, stored: &StoredDerivation) -> Option<Derivation> {
        let rule = match &stored.rule {
            Some((rule, values)) => Some(self.instance(self.stored.rules.get(*rule)?, values)?),
            None => None,
        };
        let premises = stored.premises.iter().map(|it| self.walk.places[it]);
        Some(Derivation {
            rule,
            premises: premises.collect(),
            absent: self.reader.terms(&stored.absent)?,
            chosen: stored.chosen,
        })
    }

    fn instance(&mut self, rule: &StoredRule, values: &[TermId]) -> Option<RuleInstance> {
        let mut bindings = Vec::new();
        for (&name, &value) in rule.variables.iter().zip(values) {
            bindings.push((self.reader.text(name)?, self.reader.term(value)?));
        }
        Some(RuleInstance {
            location: Location {
                file: self.reader.text(rule.file)?,
                line: rule.line,
                column: rule.column,
            },
            text: self.reader.text(rule.text)?,
            tags: self.reader.terms(&rule.tags)?,
            bindings,
        })
    }
}
