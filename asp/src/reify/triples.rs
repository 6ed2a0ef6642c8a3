//! Reified programs as RDF triples in the `rule:` vocabulary.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, NamedNodeRef, Term, TermRef, Triple, TripleRef};

use super::build::{ROOT, graph_of};
use super::graph::{Child, NamedGraph, NodeId};
use super::vocabulary::{Class, NAMESPACE, Property, Range};
use super::{files, read};
use crate::syntax::MAX_DIAGNOSTICS;
use crate::syntax::ast::Position;
use crate::syntax::spelling::Spelled;
use crate::{Diagnostic, Diagnostics, Program, Symbol};

const INDEX: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:liitu:rule#index");
/// The datatype of values that are no RDF terms, such as `a` and `#inf`, written as in a program.
const SYMBOL: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:liitu:rule#symbol");

fn word(word: impl Spelled) -> NamedNode {
    NamedNode::new_unchecked([NAMESPACE, word.spelling()].concat())
}

/// What the names of a program's nodes start with.
pub(super) fn node_namespace(program: NamedNodeRef<'_>) -> String {
    let iri = program.as_str();
    format!("{iri}{}", if iri.contains('#') { '/' } else { '#' })
}

fn encode(value: &Symbol) -> Term {
    match value.to_rdf() {
        Some(term) if !matches!(&term, Term::Literal(literal) if literal.datatype() == SYMBOL) => {
            term
        }
        _ => Literal::new_typed_literal(value.to_string(), SYMBOL).into(),
    }
}

impl Program {
    /// The program as triples, with one node for each occurrence. The program's own node is `iri`,
    /// and the others are named under it: `iri#s2` is the second statement.
    ///
    /// ```
    /// use liitu_asp::{ParseOptions, Program};
    /// use oxrdf::{Literal, NamedNodeRef, Triple};
    ///
    /// let program = Program::parse("limit", "limit(21.5).", &ParseOptions::default())?;
    /// let mut triples = program.to_triples(NamedNodeRef::new("urn:example:limit")?);
    /// for triple in &mut triples {
    ///     if triple.predicate.as_str() == "urn:liitu:rule#value" {
    ///         triple.object = Literal::from(23).into();
    ///     }
    /// }
    /// let edited = Program::from_triples("limit", triples.iter().map(Triple::as_ref))?;
    /// assert_eq!(edited.to_string(), "limit(23).\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn to_triples(&self, iri: NamedNodeRef<'_>) -> Vec<Triple> {
        let mut triples = Vec::new();
        self.for_each_triple(iri, |triple| triples.push(triple));
        triples
    }

    /// Passes what [`Program::to_triples`] gives to `visit`, without holding it all in memory.
    pub fn for_each_triple(&self, iri: NamedNodeRef<'_>, mut visit: impl FnMut(Triple)) {
        let namespace = node_namespace(iri);
        let name = |number: i64, node: NodeId| {
            NamedNode::new_unchecked(match node {
                ROOT => format!("{namespace}s{number}"),
                _ => format!("{namespace}s{number}-{node}"),
            })
        };
        visit(Triple::new(iri, rdf::TYPE, word(Class::Program)));
        for (number, _) in (1..).zip(&self.statements) {
            let statement = name(number, ROOT);
            visit(Triple::new(iri, word(Property::Statement), statement));
        }
        for triple in files::triples(self, |number| name(number, ROOT)) {
            visit(triple);
        }
        for (number, statement) in (1..).zip(&self.statements) {
            let graph = graph_of(statement);
            let mut indexes = vec![None; graph.nodes.len()];
            indexes[ROOT] = Some(number);
            for (id, node) in graph.nodes.iter().enumerate() {
                let subject = name(number, id);
                let mut state = |predicate: NamedNode, object: Term| {
                    visit(Triple::new(subject.clone(), predicate, object));
                };
                if let Some(class) = node.class {
                    state(rdf::TYPE.into(), word(class).into());
                }
                if let Some(index) = indexes[id] {
                    state(INDEX.into(), Literal::from(index).into());
                }
                for child in &node.children {
                    indexes[child.node] = child.index;
                    state(word(child.property), name(number, child.node).into());
                }
                for (property, value) in &node.values {
                    state(word(*property), encode(value));
                }
            }
        }
    }

    /// Reads the one program among `triples`, in whatever order they come. Triples in other
    /// vocabularies are ignored. Diagnostics and explanations call the program `name`.
    ///
    /// # Errors
    ///
    /// If the triples do not describe exactly one well-formed program. Each error names a node.
    pub fn from_triples<'a>(
        name: &str,
        triples: impl IntoIterator<Item = TripleRef<'a>>,
    ) -> Result<Self, Diagnostics> {
        let mut collector = Collector {
            source: NamedGraph::new(name, |_, property| format!("rule:{}", property.spelling())),
            indexes: foldhash::HashMap::default(),
        };
        let results = triples.into_iter().map(|triple| collector.add(triple));
        let errors: Vec<_> = results
            .filter_map(Result::err)
            .take(MAX_DIAGNOSTICS)
            .collect();
        if !errors.is_empty() {
            return Err(Diagnostics(errors));
        }
        let source = collector.finish();
        read::program(&source, root(&source)?)
    }
}

fn root(source: &NamedGraph) -> Result<NodeId, Diagnostic> {
    let nodes = &source.graph.nodes;
    let mut roots = (0..nodes.len()).filter(|&id| nodes[id].class == Some(Class::Program));
    match (roots.next(), roots.next()) {
        (Some(root), None) => Ok(root),
        (Some(first), Some(second)) => {
            let complaint = format!("is a second program, besides {}", source.name(first));
            Err(source.error(second, complaint))
        }
        (None, _) => Err(Diagnostic::error(
            source.file.clone(),
            "there is no program: no node has the type `rule:Program`",
        )),
    }
}

struct Collector {
    source: NamedGraph,
    indexes: foldhash::HashMap<NodeId, i64>,
}

impl Collector {
    fn node(&mut self, name: TermRef<'_>) -> NodeId {
        self.source.node(name.into(), Position::default())
    }

    fn add(&mut self, triple: TripleRef<'_>) -> Result<(), Diagnostic> {
        if let (rdf::TYPE, TermRef::NamedNode(class)) = (triple.predicate, triple.object)
            && let Some(local) = class.as_str().strip_prefix(NAMESPACE)
        {
            let node = self.node(triple.subject.into());
            let Some(class) = Class::from_spelling(local) else {
                let complaint = format!("has the unknown type `rule:{local}`");
                return Err(self.source.error(node, complaint));
            };
            return self.source.classify(node, class);
        }
        let Some(local) = triple.predicate.as_str().strip_prefix(NAMESPACE) else {
            self.source.note_file(triple);
            return Ok(());
        };
        let node = self.node(triple.subject.into());
        let added = match Property::from_spelling(local) {
            Some(property) => self.add_property(node, property, triple.object),
            None if triple.predicate == INDEX => self.add_index(node, triple.object),
            None => Err(format!("has the unknown property `rule:{local}`")),
        };
        added.map_err(|complaint| self.source.error(node, complaint))
    }

    fn add_index(&mut self, node: NodeId, object: TermRef<'_>) -> Result<(), String> {
        match Symbol::from(object) {
            Symbol::Integer(index) if *self.indexes.entry(node).or_insert(index) == index => Ok(()),
            Symbol::Integer(_) => Err("has more than one `rule:index`".to_owned()),
            other => Err(format!(
                "has the `rule:index` {other}, which is not an integer"
            )),
        }
    }

    fn add_property(
        &mut self,
        node: NodeId,
        property: Property,
        object: TermRef<'_>,
    ) -> Result<(), String> {
        let value = match (property.range(), object) {
            (Range::Value, TermRef::Literal(text)) if text.datatype() == SYMBOL => {
                text.value().parse().map_err(|errors: Diagnostics| {
                    format!("has a malformed `rule:symbol`: {}", errors[0].message)
                })?
            }
            (Range::Value, _) => object.into(),
            (_, TermRef::Literal(_)) => {
                let (word, value) = (property.spelling(), Symbol::from(object));
                return Err(format!(
                    "has the `rule:{word}` {value}, which is not a node"
                ));
            }
            _ => {
                let child = self.node(object);
                self.source.graph.nodes[node].children.push(Child {
                    property,
                    index: None,
                    node: child,
                });
                return Ok(());
            }
        };
        self.source.graph.nodes[node].values.push((property, value));
        Ok(())
    }

    fn finish(mut self) -> NamedGraph {
        for node in &mut self.source.graph.nodes {
            for child in &mut node.children {
                child.index = self.indexes.get(&child.node).copied();
            }
        }
        self.source
    }
}
