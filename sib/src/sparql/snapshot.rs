//! A snapshot of a space as spareval sees it.

use std::cell::RefCell;
use std::convert::Infallible;
use std::rc::Rc;

use hashbrown::HashSet;
use liitu_protocol::{GraphPattern, Pattern, Term};
use oxrdf::{GraphName, NamedNode, TermRef};
use spareval::{ExpressionTerm, InternalQuad, QueryDatasetSpecification, QueryableDataset};

use super::budget::{self, Binding};
use super::numbers::value_of;
use super::parse::{RDFLIB_DEFAULT_GRAPH, UNION_GRAPH};
use super::reads::Reads;
use super::verbatim;
use crate::store::{Dataset, NumberedQuad};

pub(crate) struct Snapshot<'a> {
    dataset: &'a Dataset,
    reads: Option<&'a RefCell<Reads>>,
    /// The graphs whose merge is the query's default graph. `Any` is alone if it is there.
    default_graphs: Vec<GraphPattern>,
    /// The numbers of those that can hold anything.
    default_numbers: Rc<[u32]>,
}

/// A term in a row. One that the snapshot has is always `Stored`, so equal terms are equal values.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Value(Binding, Content);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Content {
    Stored(u32),
    Computed(Rc<Computed>),
}

#[derive(PartialEq, Eq, Hash)]
struct Computed(Term);

impl Computed {
    fn bytes(&self) -> usize {
        64 + self.0.packed().len()
    }
}

impl Drop for Computed {
    fn drop(&mut self) {
        budget::release(self.bytes());
    }
}

impl Value {
    fn stored(number: u32) -> Self {
        Self(Binding::new(), Content::Stored(number))
    }

    fn number(&self) -> Option<u32> {
        match self.1 {
            Content::Stored(number) => Some(number),
            Content::Computed(_) => None,
        }
    }
}

impl<'a> Snapshot<'a> {
    /// Takes over the default graph of `graphs`, since spareval would give a triple once for each
    /// `FROM` graph that has it. Lookups are noted in `reads`.
    pub(crate) fn new(
        dataset: &'a Dataset,
        graphs: &mut QueryDatasetSpecification,
        reads: Option<&'a RefCell<Reads>>,
    ) -> Self {
        let names = graphs.default_graph_graphs().unwrap_or_default();
        let mut default_graphs: Vec<_> = names.iter().map(graph_pattern).collect();
        let is_union = |name: &GraphName| matches!(name, GraphName::NamedNode(it) if it.as_str() == UNION_GRAPH);
        if names.iter().any(is_union) {
            default_graphs = vec![GraphPattern::Any];
            // `GRAPH` goes on seeing every graph, unless the query names some for it.
            if graphs.available_named_graphs().is_none_or(<[_]>::is_empty) {
                *graphs = QueryDatasetSpecification::new();
            }
        }
        let numbers = default_graphs.iter().filter_map(|graph| match graph {
            GraphPattern::Named(name) => dataset.number_of(name),
            _ => Some(0),
        });
        graphs.set_default_graph(vec![GraphName::DefaultGraph]);
        Self {
            dataset,
            reads,
            default_numbers: numbers.collect(),
            default_graphs,
        }
    }

    fn value(&self, term: Term) -> Value {
        if let Some(number) = self.dataset.number_of(&term) {
            return Value::stored(number);
        }
        let computed = Rc::new(Computed(term));
        budget::keep(computed.bytes());
        Value(Binding::new(), Content::Computed(computed))
    }

    fn term<'b>(&'b self, value: &'b Value) -> &'b Term {
        let term = match &value.1 {
            Content::Stored(number) => self.dataset.numbered_term(*number),
            Content::Computed(computed) => &computed.0,
        };
        budget::step(term.packed().len());
        term
    }

    fn note(&self, triple: [Option<&Value>; 3], graph: Option<Option<&Value>>) {
        let Some(reads) = self.reads else {
            return;
        };
        let graphs = match graph {
            None => &[GraphPattern::Any][..],
            Some(Some(name)) => &[GraphPattern::Named(self.term(name).clone())],
            Some(None) => &self.default_graphs,
        };
        for graph in graphs {
            let [subject, predicate, object] = triple.map(|it| Some(self.term(it?).clone()));
            reads.borrow_mut().note(Pattern {
                graph: graph.clone(),
                ..Pattern::new(subject, predicate, object)
            });
        }
    }

    /// `None` if a term is not in the snapshot.
    fn find(
        &self,
        triple: [Option<&Value>; 3],
        graph: Option<Option<&Value>>,
    ) -> Option<Box<dyn Iterator<Item = NumberedQuad> + 'a>> {
        let number = |value: Option<&Value>| value.map_or(Some(None), |it| it.number().map(Some));
        let [subject, predicate, object] =
            [number(triple[0])?, number(triple[1])?, number(triple[2])?];
        let dataset = self.dataset;
        let within = move |graph| dataset.numbered_quads([graph, subject, predicate, object]);
        Some(match graph {
            None => Box::new(within(None).filter(|quad| quad[0] != 0)),
            Some(Some(name)) => Box::new(within(Some(name.number()?))),
            Some(None) if self.default_graphs == [GraphPattern::Any] => {
                let mut seen = SeenTriples::default();
                Box::new(within(None).filter(move |quad| seen.is_new(*quad)))
            }
            Some(None) if self.default_numbers.len() == 1 => {
                Box::new(within(Some(self.default_numbers[0])))
            }
            Some(None) => {
                let graphs = self.default_numbers.clone();
                Box::new((0..graphs.len()).flat_map(move |index| {
                    let graphs = graphs.clone();
                    within(Some(graphs[index]))
                        .filter(move |quad| !any_holds(dataset, &graphs[..index], *quad))
                }))
            }
        })
    }
}

/// The triples that one lookup in all graphs has given. They count towards the budget.
#[derive(Default)]
struct SeenTriples(HashSet<[u32; 3]>);

impl SeenTriples {
    const BYTES: usize = 24;

    fn is_new(&mut self, [_, subject, predicate, object]: NumberedQuad) -> bool {
        let is_new = self.0.insert([subject, predicate, object]);
        budget::keep(if is_new { Self::BYTES } else { 0 });
        is_new
    }
}

impl Drop for SeenTriples {
    fn drop(&mut self) {
        budget::release(self.0.len() * Self::BYTES);
    }
}

fn any_holds(
    dataset: &Dataset,
    graphs: &[u32],
    [_, subject, predicate, object]: NumberedQuad,
) -> bool {
    graphs.iter().any(|graph| {
        budget::step(0);
        let quad = [*graph, subject, predicate, object];
        dataset.numbered_quads(quad.map(Some)).next().is_some()
    })
}

pub(crate) fn graph_called(name: &NamedNode) -> GraphPattern {
    match name.as_str() {
        RDFLIB_DEFAULT_GRAPH => GraphPattern::Default,
        _ => GraphPattern::Named(TermRef::from(name).into()),
    }
}

pub(crate) fn graph_pattern(name: &GraphName) -> GraphPattern {
    match name {
        GraphName::NamedNode(node) => graph_called(node),
        GraphName::BlankNode(node) => GraphPattern::Named(TermRef::from(node).into()),
        GraphName::DefaultGraph => GraphPattern::Default,
    }
}

impl<'a> QueryableDataset<'a> for Snapshot<'a> {
    type InternalTerm = Value;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Value>,
        predicate: Option<&Value>,
        object: Option<&Value>,
        graph: Option<Option<&Value>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Value>, Infallible>> + use<'a> {
        budget::step(0);
        let triple = [subject, predicate, object];
        self.note(triple, graph);
        let is_named = !matches!(graph, Some(None));
        let quads = self.find(triple, graph).into_iter().flatten();
        quads.map(move |[graph, subject, predicate, object]| {
            Ok(InternalQuad {
                subject: Value::stored(subject),
                predicate: Value::stored(predicate),
                object: Value::stored(object),
                graph_name: is_named.then(|| Value::stored(graph)),
            })
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Value, Infallible>> + use<'a> {
        self.note([None; 3], None);
        let names = self.dataset.graphs().into_iter();
        names
            .map(|name| Ok(self.value(name)))
            .collect::<Vec<_>>()
            .into_iter()
    }

    fn internalize_term(&self, term: oxrdf::Term) -> Result<Value, Infallible> {
        Ok(self.value(verbatim::unwrap(term)))
    }

    fn externalize_term(&self, value: Value) -> Result<oxrdf::Term, Infallible> {
        Ok(self.term(&value).as_rdf().into_owned())
    }

    fn externalize_expression_term(&self, value: Value) -> Result<ExpressionTerm, Infallible> {
        let term = self.term(&value);
        verbatim::remember(term);
        Ok(value_of(term.as_rdf().into_owned()))
    }

    fn internalize_expression_term(&self, term: ExpressionTerm) -> Result<Value, Infallible> {
        Ok(self.value(verbatim::unwrap(term.into())))
    }
}
