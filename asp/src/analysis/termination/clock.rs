//! Finds an argument that counts the steps of a recursion, as `N` does in
//! `fib(N+1,B,A+B) :- fib(N,A,B), N < 20.`
//!
//! A clock has finitely many values and never runs backwards. By induction over them, the atoms
//! that are strictly earlier than a head are finitely many, and so no part of the recursion.

use foldhash::HashMap;

use super::clause::{Clause, Link, Node};
use super::graph::{ClauseId, Component, Graph, TooIntricate};
use super::interval::Interval;
use super::measures::Measures;
use super::shapes::ShapeId;
use crate::syntax::ast::BinaryOperator;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scale {
    /// The order of terms.
    Value,
    /// How many symbols a term has.
    Size,
}

#[derive(Clone, Copy)]
struct Order {
    scale: Scale,
    rises: bool,
}

/// A lesser and a greater node, and whether they cannot be equal.
type Inequality = (Node, Node, bool);

/// The reads, by clause and number, that some clock puts strictly before their heads.
pub(super) fn earlier_reads(
    graph: &Graph,
    component: &Component,
    places: &[Vec<Measures>],
    intervals: &[Vec<Interval>],
) -> Result<Vec<(ClauseId, usize)>, TooIntricate> {
    let search = Search {
        graph,
        component,
        places,
        intervals,
    };
    let Some(&first) = component.first() else {
        return Ok(Vec::new());
    };
    for position in (0..places[first].len()).filter(|&it| places[first][it].is_finite()) {
        for scale in [Scale::Value, Scale::Size] {
            for rises in [true, false] {
                match search.follow(first, position, Order { scale, rises })? {
                    Some(earlier) if !earlier.is_empty() => return Ok(earlier),
                    _ => {}
                }
            }
        }
    }
    Ok(Vec::new())
}

struct Search<'a> {
    graph: &'a Graph,
    component: &'a Component,
    places: &'a [Vec<Measures>],
    intervals: &'a [Vec<Interval>],
}

impl Search<'_> {
    /// Gives every shape a clock, going back from that of the `first`. `None` if that fails.
    fn follow(
        &self,
        first: ShapeId,
        position: usize,
        order: Order,
    ) -> Result<Option<Vec<(ClauseId, usize)>>, TooIntricate> {
        let mut clocks: HashMap<ShapeId, usize> = HashMap::from_iter([(first, position)]);
        let (mut pending, mut earlier) = (vec![first], Vec::new());
        while let Some(shape) = pending.pop() {
            for &id in self.graph.writers(shape) {
                self.graph.spend(id)?;
                let clause = &self.graph.clauses[id];
                let before = before(
                    clause,
                    clause.head[clocks[&shape]],
                    order,
                    &self.intervals[id],
                );
                for (number, read) in clause.reads.iter().enumerate() {
                    let sources = read.sources.iter().copied();
                    let sources = Vec::from_iter(sources.filter(|it| self.component.contains(it)));
                    if read.is_earlier || sources.is_empty() {
                        continue;
                    }
                    let suits = |source: &ShapeId, position: usize| {
                        self.places[*source][position].is_finite()
                            && clocks.get(source).is_none_or(|&clock| clock == position)
                    };
                    let choices = (0..read.arguments.len())
                        .filter(|&position| sources.iter().all(|source| suits(source, position)))
                        .filter_map(|position| Some((before[read.arguments[position]]?, position)));
                    // Times are usually written last.
                    let Some((is_strict, position)) = choices.max() else {
                        return Ok(None);
                    };
                    earlier.extend(is_strict.then_some((id, number)));
                    let is_new = |&source: &ShapeId| clocks.insert(source, position).is_none();
                    pending.extend(sources.into_iter().filter(is_new));
                }
            }
        }
        Ok(Some(earlier))
    }
}

/// For each node that is no later than `clock`: whether it is strictly earlier.
fn before(clause: &Clause, clock: Node, order: Order, intervals: &[Interval]) -> Vec<Option<bool>> {
    let mut steps = vec![Vec::new(); clause.nodes];
    for link in &clause.links {
        match *link {
            Link::Same([left, right]) => {
                steps[left].push((right, false));
                steps[right].push((left, false));
            }
            Link::Global(inside, outside) => steps[outside].push((inside, false)),
            _ => {}
        }
        for (lesser, greater, is_strict) in inequalities(link, order.scale, intervals) {
            match order.rises {
                true => steps[greater].push((lesser, is_strict)),
                false => steps[lesser].push((greater, is_strict)),
            }
        }
    }
    let (mut found, mut pending) = (vec![None; clause.nodes], vec![(clock, false)]);
    while let Some((node, is_strict)) = pending.pop() {
        if found[node] < Some(is_strict) {
            found[node] = Some(is_strict);
            let next = steps[node].iter();
            pending.extend(next.map(|&(next, step)| (next, is_strict || step)));
        }
    }
    found
}

/// Arithmetic counts only on integers: adding 1 to a large double leaves it as it is.
fn inequalities(link: &Link, scale: Scale, intervals: &[Interval]) -> Vec<Inequality> {
    let are_integers = |nodes: &[Node]| nodes.iter().all(|&node| intervals[node].is_integer());
    match (scale, link) {
        (Scale::Size, Link::Function(node, arguments)) => {
            arguments.iter().map(|&part| (part, *node, true)).collect()
        }
        (Scale::Size, _) => Vec::new(),
        (
            _,
            &Link::Below {
                lesser,
                greater,
                is_strict,
            },
        ) if is_strict || are_integers(&[lesser, greater]) => vec![(lesser, greater, is_strict)],
        (_, &Link::Equal([left, right])) if are_integers(&[left, right]) => {
            vec![(left, right, false), (right, left, false)]
        }
        (_, &Link::Within(node, [low, high])) => vec![(low, node, false), (node, high, false)],
        (_, &Link::Binary(node, operator, sides)) if are_integers(&[node]) => {
            of_operation(node, operator, sides, intervals)
        }
        _ => Vec::new(),
    }
}

fn of_operation(
    node: Node,
    operator: BinaryOperator,
    [left, right]: [Node; 2],
    intervals: &[Interval],
) -> Vec<Inequality> {
    let moved = |start: Node, step: Interval| {
        let up = (step.low >= 0.0).then_some((start, node, step.low >= 1.0));
        let down = (step.high <= 0.0).then_some((node, start, step.high <= -1.0));
        up.or(down)
    };
    let is_scaled =
        |start: Node, factor: Node| intervals[start].low >= 1.0 && intervals[factor].low >= 2.0;
    let found = match operator {
        BinaryOperator::Add => [moved(left, intervals[right]), moved(right, intervals[left])],
        BinaryOperator::Subtract => [moved(left, intervals[right].negated()), None],
        BinaryOperator::Multiply => [(left, right), (right, left)]
            .map(|(start, factor)| is_scaled(start, factor).then_some((start, node, true))),
        BinaryOperator::Divide => [is_scaled(left, right).then_some((node, left, true)), None],
        BinaryOperator::Remainder => [
            (intervals[right].low >= 0.0).then_some((node, right, true)),
            None,
        ],
        _ => [None; 2],
    };
    found.into_iter().flatten().collect()
}
