//! Finds a cycle of arguments on which new values are made, to show why a recursion is refused.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;

use super::clause::{Clause, Link, Node};
use super::graph::{ClauseId, Component, Graph};
use super::measures::Measures;
use super::shapes::ShapeId;
use crate::analysis::components_in_order;
use crate::syntax::ast::AggregateFunction;

/// An argument of the heads of one shape.
pub(super) type Place = (ShapeId, usize);

/// What makes new values.
#[derive(Clone, Debug)]
pub(crate) enum Maker {
    Function,
    Arithmetic,
    Interval,
    Aggregate(AggregateFunction),
    Source(Arc<str>),
}

/// A clause carries values from one place to another.
#[derive(Clone)]
pub(super) struct Flow {
    pub clause: ClauseId,
    pub from: Place,
    pub to: Place,
    pub maker: Option<Maker>,
}

/// A shortest cycle through a flow that makes values, which is the first in it. `nodes` gives the
/// measures of a clause's terms.
pub(super) fn find(
    graph: &Graph,
    component: &Component,
    places: &[Vec<Measures>],
    nodes: impl Fn(ClauseId) -> Vec<Measures>,
) -> Vec<Flow> {
    let mut flows = Vec::new();
    for id in graph.clauses_of(component) {
        flows.extend(flows_of(id, &graph.clauses[id], &nodes(id), places));
    }
    let mut numbers = HashMap::<Place, usize>::default();
    let mut number = |place| {
        let next = numbers.len();
        *numbers.entry(place).or_insert(next)
    };
    let edges = Vec::from_iter(flows.iter().map(|it| (number(it.to), number(it.from))));
    let knots = components_in_order(numbers.len(), &edges);
    // The cycle that no other feeds is the cause of the others.
    let cyclic = (flows.iter().zip(&edges)).filter(|(_, edge)| knots[edge.0] == knots[edge.1]);
    let first = cyclic.min_by_key(|(flow, edge)| (flow.maker.is_none(), knots[edge.0]));
    first.map_or_else(Vec::new, |(first, _)| close(first, &flows))
}

fn close(first: &Flow, flows: &[Flow]) -> Vec<Flow> {
    let mut into = HashMap::<Place, Vec<&Flow>>::default();
    for flow in flows {
        into.entry(flow.to).or_default().push(flow);
    }
    let mut onwards = HashMap::<Place, &Flow>::from_iter([(first.from, first)]);
    let mut queue = VecDeque::from([first.from]);
    while let Some(place) = queue.pop_front() {
        for &flow in into.get(&place).into_iter().flatten() {
            onwards.entry(flow.from).or_insert_with(|| {
                queue.push_back(flow.from);
                flow
            });
        }
    }
    let next = |flow: &&Flow| (flow.to != first.from).then(|| onwards[&flow.to]);
    std::iter::successors(Some(first), next).cloned().collect()
}

/// Follows each head argument that may be endless back to the atoms that it comes from.
fn flows_of(
    id: ClauseId,
    clause: &Clause,
    nodes: &[Measures],
    places: &[Vec<Measures>],
) -> Vec<Flow> {
    let steps = steps_back(clause);
    let mut read_from = vec![Vec::new(); clause.nodes];
    for read in clause.live_reads() {
        for (position, &node) in read.arguments.iter().enumerate() {
            let sources = read.sources.iter().map(|&source| (source, position));
            read_from[node].extend(sources.filter(|place| !places[place.0][place.1].is_finite()));
        }
    }
    let mut flows = Vec::new();
    for (position, &argument) in clause.head.iter().enumerate() {
        let mut seen = Vec::from_iter(nodes.iter().map(Measures::is_finite));
        let mut queue = VecDeque::from([(argument, None::<&Maker>)]);
        while let Some((node, maker)) = queue.pop_front() {
            if std::mem::replace(&mut seen[node], true) {
                continue;
            }
            flows.extend(read_from[node].iter().map(|&from| Flow {
                clause: id,
                from,
                to: (clause.shape, position),
                maker: maker.cloned(),
            }));
            if read_from[node].is_empty() {
                // Of `f(X+1)`, it is the sum that is worth naming.
                let steps = steps[node].iter();
                queue.extend(steps.map(|(next, own)| (*next, own.as_ref().or(maker))));
            }
        }
    }
    flows
}

/// By node: those that it may get its value from, and by what.
fn steps_back(clause: &Clause) -> Vec<Vec<(Node, Option<Maker>)>> {
    let mut steps = vec![Vec::new(); clause.nodes];
    let mut add = |node: Node, inputs: &[Node], maker: Option<Maker>| {
        steps[node].extend(inputs.iter().map(|&input| (input, maker.clone())));
    };
    for link in &clause.links {
        match *link {
            Link::Function(node, ref arguments) => {
                add(node, arguments, Some(Maker::Function));
                arguments.iter().for_each(|&part| add(part, &[node], None));
            }
            Link::Unary(node, _, input) | Link::Solved(node, input) => {
                add(node, &[input], Some(Maker::Arithmetic));
            }
            Link::Binary(node, _, ref inputs) => add(node, inputs, Some(Maker::Arithmetic)),
            Link::Within(node, ref ends) => add(node, ends, Some(Maker::Interval)),
            Link::Same([left, right]) => {
                add(left, &[right], None);
                add(right, &[left], None);
            }
            Link::Global(inside, outside) => add(inside, &[outside], None),
            Link::Answer(node, ref answer) => {
                let maker = Maker::Source(answer.source.clone());
                add(node, &answer.inputs, Some(maker));
            }
            Link::Aggregate(node, function, ref tuples) => {
                add(node, &tuples.concat(), Some(Maker::Aggregate(function)));
            }
            Link::Constant(..) | Link::Equal(_) | Link::Below { .. } => {}
        }
    }
    steps
}
