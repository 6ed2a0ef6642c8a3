//! Finds the interval of every term of a program, by interval analysis with widening.

use foldhash::HashMap;

use super::Facts;
use super::clause::{Clause, Link, Node, Read};
use super::graph::{Component, Graph, TooIntricate};
use super::interval::{Chance, Interval};
use super::shapes::fill;
use crate::analysis::PredicateId;
use crate::syntax::ast::AggregateFunction;
use crate::term::{Expression, Terms};

/// Short cycles, such as one that flips between 0 and 1, settle before they are widened.
const EXACT_VISITS: usize = 4;

/// What the facts have in the holes of each skeleton; `None` where no fact fits.
type Stated<'a> = HashMap<(PredicateId, &'a [Expression]), Option<Vec<Interval>>>;

/// The interval in which each node of each clause stays, indexed by clause and then by node.
pub(super) fn infer(
    graph: &Graph,
    facts: &impl Facts,
    terms: &Terms,
) -> Result<Vec<Vec<Interval>>, TooIntricate> {
    let mut stated = Stated::default();
    for read in graph.clauses.iter().flat_map(|clause| &clause.reads) {
        let key = (read.predicate, &read.skeleton[..]);
        (stated.entry(key)).or_insert_with(|| of_facts(read, facts, terms));
    }
    let shapes = graph.shapes.all.iter();
    let mut places = Vec::from_iter(shapes.map(|it| vec![Interval::NONE; it.skeleton.len()]));
    let mut intervals = vec![Vec::new(); graph.clauses.len()];
    let mut visits = vec![0; graph.clauses.len()];
    for component in graph.components(0..places.len()) {
        let has_start = has_start(graph, &component, &stated);
        graph.propagate(&component, |id| {
            let clause = &graph.clauses[id];
            let mut nodes = Narrowing {
                intervals: vec![Interval::ANY; clause.nodes],
                has_changed: false,
            };
            for read in &clause.reads {
                let stated = stated[&(read.predicate, &read.skeleton[..])].as_deref();
                // Without some data in their place, atoms that nothing can bring about would let
                // `n(X+1) :- n(X).` pass.
                let is_barren = stated.is_none() && read.sources.is_empty()
                    || !has_start && is_inner(read, &component);
                let data = match facts.is_input(read.predicate) {
                    true => Some(Interval::DATA),
                    false => is_barren.then_some(Interval::WHOLE_DATA),
                };
                nodes.read(read, data, stated, &places);
            }
            graph.repeat(id, || nodes.pass(clause, terms))?;
            visits[id] += 1;
            let mut has_grown = false;
            for (place, &node) in places[clause.shape].iter_mut().zip(&clause.head) {
                let grown = match visits[id] > EXACT_VISITS {
                    true => place.widened(nodes.intervals[node]),
                    false => place.union(nodes.intervals[node]),
                };
                has_grown |= std::mem::replace(place, grown) != grown;
            }
            intervals[id] = nodes.intervals;
            Ok(has_grown)
        })?;
    }
    Ok(intervals)
}

fn of_facts(read: &Read, facts: &impl Facts, terms: &Terms) -> Option<Vec<Interval>> {
    let (mut intervals, mut holes) = (None, Vec::new());
    for fact in facts.of(read.predicate) {
        holes.clear();
        if fill(&read.skeleton, fact, terms, &mut holes) {
            let intervals = intervals.get_or_insert_with(|| vec![Interval::NONE; holes.len()]);
            for (interval, &value) in intervals.iter_mut().zip(&holes) {
                *interval = interval.union(Interval::of(value, terms));
            }
        }
    }
    intervals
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
    intervals: Vec<Interval>,
    has_changed: bool,
}

impl Narrowing {
    fn narrow(&mut self, node: Node, interval: Interval) {
        let narrowed = self.intervals[node].intersection(interval);
        self.has_changed |= std::mem::replace(&mut self.intervals[node], narrowed) != narrowed;
    }

    fn read(
        &mut self,
        read: &Read,
        data: Option<Interval>,
        stated: Option<&[Interval]>,
        places: &[Vec<Interval>],
    ) {
        for (hole, &(node, position)) in read.holes.iter().enumerate() {
            let derived = (read.sources.iter())
                .map(|&source| position.map_or(Interval::ANY, |position| places[source][position]));
            let given = [stated.map(|it| it[hole]), data];
            let all = derived.chain(given.into_iter().flatten());
            self.narrow(node, all.fold(Interval::NONE, Interval::union));
        }
    }

    fn pass(&mut self, clause: &Clause, terms: &Terms) -> bool {
        clause.links.iter().for_each(|link| self.link(link, terms));
        std::mem::take(&mut self.has_changed)
    }

    fn link(&mut self, link: &Link, terms: &Terms) {
        match *link {
            Link::Constant(node, value) => self.narrow(node, Interval::of(value, terms)),
            Link::Function(node, _) => self.narrow(node, Interval::ABOVE),
            Link::Unary(node, operator, operand) => {
                self.narrow(node, self.intervals[operand].unary(operator));
            }
            Link::Binary(node, operator, [left, right]) => {
                self.narrow(
                    node,
                    self.intervals[left].binary(operator, self.intervals[right]),
                );
                self.narrow(left, Interval::NUMBERS);
                self.narrow(right, Interval::NUMBERS);
            }
            Link::Same([left, right]) => {
                self.narrow(left, self.intervals[right]);
                self.narrow(right, self.intervals[left]);
            }
            Link::Equal([left, right]) => {
                for (node, other) in [(left, right), (right, left)] {
                    let mut interval = self.intervals[other];
                    interval.fractions = true;
                    self.narrow(node, interval);
                }
            }
            Link::Below {
                lesser,
                greater,
                is_strict,
            } => self.order(lesser, greater, is_strict),
            Link::Within(node, ends @ [low, high]) => {
                let (low, high) = (self.intervals[low].low, self.intervals[high].high);
                self.narrow(node, Interval::numbers(low, high, false));
                (ends.into_iter()).for_each(|end| self.narrow(end, Interval::INTEGERS));
            }
            Link::Solved(node, _) => {
                let mut interval = Interval::ANY;
                interval.fractions = false;
                self.narrow(node, interval);
            }
            Link::Global(inside, outside) => self.narrow(inside, self.intervals[outside]),
            Link::Answer(node, ref answer) => self.narrow(node, Interval::yielded(answer.yields)),
            Link::Aggregate(node, function, ref tuples) => {
                let firsts = tuples.iter().filter_map(|tuple| tuple.first());
                let firsts = firsts.fold(Interval::NONE, |all, &first| {
                    all.union(self.intervals[first])
                });
                self.narrow(node, aggregated(function, firsts));
            }
        }
    }

    fn order(&mut self, lesser: Node, greater: Node, is_strict: bool) {
        let (least, greatest) = (self.intervals[lesser], self.intervals[greater]);
        let gap = |interval: Interval| f64::from(is_strict && !interval.fractions);
        if greatest.above == Chance::Never {
            let limited = Interval {
                high: greatest.high - gap(least),
                above: Chance::Never,
                ..Interval::ANY
            };
            self.narrow(lesser, limited);
        }
        if least.below == Chance::Never {
            let limited = Interval {
                low: least.low + gap(greatest),
                below: Chance::Never,
                ..Interval::ANY
            };
            self.narrow(greater, limited);
        }
    }
}

fn aggregated(function: AggregateFunction, firsts: Interval) -> Interval {
    let reach = |grows: bool| if grows { f64::INFINITY } else { 0.0 };
    let (loss, gain) = (reach(firsts.low < 0.0), reach(firsts.high > 0.0));
    match function {
        AggregateFunction::Count => Interval::NATURALS,
        AggregateFunction::Sum => Interval::numbers(-loss, gain, firsts.fractions),
        AggregateFunction::SumPlus => Interval::numbers(0.0, gain, firsts.fractions),
        AggregateFunction::Avg => Interval::numbers(-loss, gain, true),
        AggregateFunction::Min => firsts.union(Interval::ABOVE),
        AggregateFunction::Max => firsts.union(Interval::BELOW),
    }
}
