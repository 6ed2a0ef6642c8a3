//! Finds the span of every term of a program, by interval analysis with widening.

use foldhash::HashMap;

use super::Facts;
use super::clause::{Clause, Link, Node, Read};
use super::graph::{Component, Graph, TooIntricate};
use super::shapes::fill;
use super::span::{Chance, Span};
use crate::analysis::PredicateId;
use crate::syntax::ast::AggregateFunction;
use crate::term::{Expression, Terms};

/// Short cycles, such as one that flips between 0 and 1, settle before they are widened.
const EXACT_VISITS: usize = 4;

/// What the facts have in the holes of each skeleton; `None` where no fact fits.
type Stated<'a> = HashMap<(PredicateId, &'a [Expression]), Option<Vec<Span>>>;

/// By clause and node.
pub(super) fn infer(
    graph: &Graph,
    facts: &impl Facts,
    terms: &Terms,
) -> Result<Vec<Vec<Span>>, TooIntricate> {
    let mut stated = Stated::default();
    for read in graph.clauses.iter().flat_map(|clause| &clause.reads) {
        let key = (read.predicate, &read.skeleton[..]);
        (stated.entry(key)).or_insert_with(|| of_facts(read, facts, terms));
    }
    let shapes = graph.shapes.all.iter();
    let mut places = Vec::from_iter(shapes.map(|it| vec![Span::NONE; it.skeleton.len()]));
    let mut spans = vec![Vec::new(); graph.clauses.len()];
    let mut visits = vec![0; graph.clauses.len()];
    for component in graph.components(0..places.len()) {
        let has_start = has_start(graph, &component, &stated);
        graph.propagate(&component, |id| {
            let clause = &graph.clauses[id];
            let mut nodes = Narrowing {
                spans: vec![Span::ANY; clause.nodes],
                has_changed: false,
            };
            for read in &clause.reads {
                let stated = stated[&(read.predicate, &read.skeleton[..])].as_deref();
                // Without some data in their place, atoms that nothing can bring about would let
                // `n(X+1) :- n(X).` pass.
                let is_barren = stated.is_none() && read.sources.is_empty()
                    || !has_start && is_inner(read, &component);
                let data = match facts.is_input(read.predicate) {
                    true => Some(Span::DATA),
                    false => is_barren.then_some(Span::WHOLE_DATA),
                };
                nodes.read(read, data, stated, &places);
            }
            graph.repeat(id, || nodes.pass(clause, terms))?;
            visits[id] += 1;
            let mut has_grown = false;
            for (place, &node) in places[clause.shape].iter_mut().zip(&clause.head) {
                let grown = match visits[id] > EXACT_VISITS {
                    true => place.widened(nodes.spans[node]),
                    false => place.union(nodes.spans[node]),
                };
                has_grown |= std::mem::replace(place, grown) != grown;
            }
            spans[id] = nodes.spans;
            Ok(has_grown)
        })?;
    }
    Ok(spans)
}

fn of_facts(read: &Read, facts: &impl Facts, terms: &Terms) -> Option<Vec<Span>> {
    let (mut spans, mut holes) = (None, Vec::new());
    for fact in facts.of(read.predicate) {
        holes.clear();
        if fill(&read.skeleton, fact, terms, &mut holes) {
            let spans = spans.get_or_insert_with(|| vec![Span::NONE; holes.len()]);
            for (span, &value) in spans.iter_mut().zip(&holes) {
                *span = span.union(Span::of(value, terms));
            }
        }
    }
    spans
}

fn is_inner(read: &Read, component: &Component) -> bool {
    read.sources.iter().any(|source| component.contains(source))
}

/// Whether a fact or a rule gives a recursion something to start from.
fn has_start(graph: &Graph, component: &Component, stated: &Stated<'_>) -> bool {
    let is_fed = |read: &Read| {
        !is_inner(read, component)
            || read.sources.iter().any(|it| !component.contains(it))
            || stated[&(read.predicate, &read.skeleton[..])].is_some()
    };
    let mut clauses = graph.clauses_of(component);
    clauses.any(|clause| graph.clauses[clause].reads.iter().all(is_fed))
}

struct Narrowing {
    spans: Vec<Span>,
    has_changed: bool,
}

impl Narrowing {
    fn narrow(&mut self, node: Node, span: Span) {
        let narrowed = self.spans[node].intersection(span);
        self.has_changed |= std::mem::replace(&mut self.spans[node], narrowed) != narrowed;
    }

    fn read(&mut self, read: &Read, data: Option<Span>, stated: Option<&[Span]>, places: &[Vec<Span>]) {
        for (hole, &(node, position)) in read.holes.iter().enumerate() {
            let derived = (read.sources.iter())
                .map(|&source| position.map_or(Span::ANY, |position| places[source][position]));
            let given = [stated.map(|it| it[hole]), data];
            let all = derived.chain(given.into_iter().flatten());
            self.narrow(node, all.fold(Span::NONE, Span::union));
        }
    }

    fn pass(&mut self, clause: &Clause, terms: &Terms) -> bool {
        clause.links.iter().for_each(|link| self.link(link, terms));
        std::mem::take(&mut self.has_changed)
    }

    fn link(&mut self, link: &Link, terms: &Terms) {
        match *link {
            Link::Constant(node, value) => self.narrow(node, Span::of(value, terms)),
            Link::Function(node, _) => self.narrow(node, Span::ABOVE),
            Link::Unary(node, operator, operand) => {
                self.narrow(node, self.spans[operand].unary(operator));
            }
            Link::Binary(node, operator, [left, right]) => {
                self.narrow(node, self.spans[left].binary(operator, self.spans[right]));
                self.narrow(left, Span::NUMBERS);
                self.narrow(right, Span::NUMBERS);
            }
            Link::Same([left, right]) => {
                self.narrow(left, self.spans[right]);
                self.narrow(right, self.spans[left]);
            }
            Link::Equal([left, right]) => {
                for (node, other) in [(left, right), (right, left)] {
                    let mut span = self.spans[other];
                    span.fractions = true;
                    self.narrow(node, span);
                }
            }
            Link::Below {
                lesser,
                greater,
                is_strict,
            } => self.order(lesser, greater, is_strict),
            Link::Within(node, ends @ [low, high]) => {
                let (low, high) = (self.spans[low].low, self.spans[high].high);
                self.narrow(node, Span::numbers(low, high, false));
                (ends.into_iter()).for_each(|end| self.narrow(end, Span::INTEGERS));
            }
            Link::Solved(node, _) => {
                let mut span = Span::ANY;
                span.fractions = false;
                self.narrow(node, span);
            }
            Link::Global(inside, outside) => self.narrow(inside, self.spans[outside]),
            Link::Answer(node, ref answer) => self.narrow(node, Span::yielded(answer.yields)),
            Link::Aggregate(node, function, ref tuples) => {
                let firsts = tuples.iter().filter_map(|tuple| tuple.first());
                let firsts = firsts.fold(Span::NONE, |all, &first| all.union(self.spans[first]));
                self.narrow(node, aggregated(function, firsts));
            }
        }
    }

    fn order(&mut self, lesser: Node, greater: Node, is_strict: bool) {
        let (least, greatest) = (self.spans[lesser], self.spans[greater]);
        let gap = |span: Span| f64::from(is_strict && !span.fractions);
        if greatest.above == Chance::Never {
            let limited = Span {
                high: greatest.high - gap(least),
                above: Chance::Never,
                ..Span::ANY
            };
            self.narrow(lesser, limited);
        }
        if least.below == Chance::Never {
            let limited = Span {
                low: least.low + gap(greatest),
                below: Chance::Never,
                ..Span::ANY
            };
            self.narrow(greater, limited);
        }
    }
}

fn aggregated(function: AggregateFunction, firsts: Span) -> Span {
    let reach = |grows: bool| if grows { f64::INFINITY } else { 0.0 };
    let (loss, gain) = (reach(firsts.low < 0.0), reach(firsts.high > 0.0));
    match function {
        AggregateFunction::Count => Span::NATURALS,
        AggregateFunction::Sum => Span::numbers(-loss, gain, firsts.fractions),
        AggregateFunction::SumPlus => Span::numbers(0.0, gain, firsts.fractions),
        AggregateFunction::Min => firsts.union(Span::ABOVE),
        AggregateFunction::Max => firsts.union(Span::BELOW),
    }
}
