//! The ways in which a set of terms can be limited, and how a clause passes the limits on.

use std::ops::{Index, IndexMut};

use super::Termination;
use super::clause::{Clause, Link, Node};
use super::interval::{Chance, Interval};
use crate::external::{Domain, Yield};
use crate::syntax::ast::{AggregateFunction, BinaryOperator, UnaryOperator};
use Bound::{Fixed, Loose, Relative};
use Measure::{Ceiling, Depth, Floor, Grid, Origin, Symbols};

/// A set of terms is finite if its origin is fixed, or all of its other measures are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Measure {
    /// The terms are parts of finitely many.
    Origin,
    /// How deeply they nest.
    Depth,
    /// Their leaves are finitely many, apart from the results of arithmetic.
    Symbols,
    /// The numbers in them are multiples of one unit.
    Grid,
    /// How great and how small those numbers are.
    Ceiling,
    Floor,
}

pub(super) const MEASURES: [Measure; 6] = [Origin, Depth, Symbols, Grid, Ceiling, Floor];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Bound {
    /// It is known to be limited.
    Fixed,
    /// It is at most this far beyond a limit that the recursion at hand is assumed to keep to.
    /// Such a bound is a hypothesis of induction, so it says nothing of other measures.
    Relative(i64),
    Loose,
}

impl Bound {
    fn shifted(self, distance: f64) -> Self {
        match self {
            _ if distance == f64::INFINITY => Loose,
            Relative(offset) => Relative(offset.saturating_add(distance as i64)),
            other => other,
        }
    }

    fn fixed_if(holds: bool) -> Self {
        if holds { Fixed } else { Loose }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Measures([Bound; 6]);

impl Measures {
    pub(super) const FINITE: Self = Self([Fixed; 6]);
    pub(super) const LOOSE: Self = Self([Loose; 6]);

    pub(super) fn is_finite(&self) -> bool {
        self[Origin] == Fixed
    }

    /// Tells whether the bound is better than the one that it had.
    pub(super) fn limit(&mut self, measure: Measure, bound: Bound) -> bool {
        if bound >= self[measure] {
            return false;
        }
        self[measure] = bound;
        if self.is_finite() || self.0[1..] == [Fixed; 5] {
            *self = Self::FINITE;
        }
        true
    }

    fn union(self, other: Self) -> Self {
        Self(MEASURES.map(|measure| self[measure].max(other[measure])))
    }
}

impl Index<Measure> for Measures {
    type Output = Bound;

    fn index(&self, measure: Measure) -> &Bound {
        &self.0[measure as usize]
    }
}

impl IndexMut<Measure> for Measures {
    fn index_mut(&mut self, measure: Measure) -> &mut Bound {
        &mut self.0[measure as usize]
    }
}

/// The measures of a clause's nodes, as far as one criterion can tell.
pub(super) struct Gauge<'a> {
    pub nodes: Vec<Measures>,
    criterion: Termination,
    /// Only the last criterion looks at numbers.
    intervals: Option<&'a [Interval]>,
    has_changed: bool,
}

impl<'a> Gauge<'a> {
    /// `places` gives the measures of a shape's argument.
    pub(super) fn new(
        clause: &Clause,
        criterion: Termination,
        intervals: Option<&'a [Interval]>,
        places: impl Fn(usize, usize) -> Measures,
    ) -> Self {
        let mut this = Self {
            nodes: vec![Measures::LOOSE; clause.nodes],
            criterion,
            intervals,
            has_changed: false,
        };
        for read in &clause.reads {
            for (position, &node) in read.arguments.iter().enumerate() {
                let sources = read.sources.iter().filter(|_| !read.is_earlier);
                let measures = sources.map(|&source| places(source, position));
                this.limit_all(node, measures.fold(Measures::FINITE, Measures::union));
            }
        }
        for (node, interval) in intervals.into_iter().flatten().enumerate() {
            if interval.is_flat() {
                this.limit(node, Depth, Fixed);
                this.limit(node, Grid, Bound::fixed_if(!interval.fractions));
                this.limit(
                    node,
                    Ceiling,
                    Bound::fixed_if(interval.high < f64::INFINITY),
                );
                this.limit(
                    node,
                    Floor,
                    Bound::fixed_if(interval.low > f64::NEG_INFINITY),
                );
            }
        }
        this
    }

    /// Tells whether it has found anything new.
    pub(super) fn pass(&mut self, clause: &Clause) -> bool {
        for link in &clause.links {
            self.follow_origin(link);
            if let Some(intervals) = self.intervals {
                self.follow_sizes(link, intervals);
            }
        }
        std::mem::take(&mut self.has_changed)
    }

    fn limit(&mut self, node: Node, measure: Measure, bound: Bound) {
        self.has_changed |= self.nodes[node].limit(measure, bound);
    }

    fn limit_all(&mut self, node: Node, measures: Measures) {
        self.pass_on(measures, node, &MEASURES);
    }

    fn pass_on(&mut self, measures: Measures, node: Node, which: &[Measure]) {
        (which.iter()).for_each(|&measure| self.limit(node, measure, measures[measure]));
    }

    fn of_all<'n>(&self, nodes: impl IntoIterator<Item = &'n Node>) -> Measures {
        let measures = nodes.into_iter().map(|&node| self.nodes[node]);
        measures.fold(Measures::FINITE, Measures::union)
    }

    /// Finitely many inputs give finitely many values, of whatever is computed.
    fn compute<'n>(&mut self, node: Node, inputs: impl IntoIterator<Item = &'n Node>) {
        let is_finite = inputs.into_iter().all(|&it| self.nodes[it].is_finite());
        self.limit(node, Origin, Bound::fixed_if(is_finite));
    }

    /// The node is a part of a term of this origin, or as good as one.
    fn take_from(&mut self, node: Node, origin: Bound) {
        if origin == Fixed || self.criterion >= Termination::LiberallySafe {
            self.limit(node, Origin, origin);
        }
    }

    fn follow_origin(&mut self, link: &Link) {
        match *link {
            Link::Constant(node, _) => self.limit(node, Origin, Fixed),
            Link::Function(node, ref arguments) => {
                self.compute(node, arguments);
                let origin = self.nodes[node][Origin];
                (arguments.iter()).for_each(|&argument| self.take_from(argument, origin));
            }
            Link::Unary(node, UnaryOperator::Complement, input) | Link::Solved(node, input) => {
                self.compute(node, &[input]);
            }
            Link::Unary(node, _, operand) => self.take_from(node, self.nodes[operand][Origin]),
            Link::Binary(node, _, ref inputs) | Link::Within(node, ref inputs) => {
                self.compute(node, inputs);
            }
            Link::Same([left, right]) => {
                self.limit_all(left, self.nodes[right]);
                self.limit_all(right, self.nodes[left]);
            }
            Link::Global(inside, outside) => self.limit_all(inside, self.nodes[outside]),
            Link::Answer(node, ref answer) => match answer.domain {
                Domain::Finite if self.criterion >= Termination::LiberallySafe => {
                    self.limit(node, Origin, Fixed);
                }
                Domain::PartOfInput => self.take_from(node, self.of_all(&answer.inputs)[Origin]),
                _ => self.compute(node, &answer.inputs),
            },
            Link::Aggregate(node, AggregateFunction::Min | AggregateFunction::Max, ref tuples) => {
                self.take_from(node, self.of_firsts(tuples)[Origin]);
            }
            Link::Aggregate(node, _, ref tuples) => self.compute(node, tuples.iter().flatten()),
            Link::Equal(_) | Link::Below { .. } => {}
        }
    }

    fn of_firsts(&self, tuples: &[Vec<Node>]) -> Measures {
        self.of_all(tuples.iter().filter_map(|tuple| tuple.first()))
    }

    fn follow_sizes(&mut self, link: &Link, intervals: &[Interval]) {
        let nested = |mut measures: Measures, levels: f64| {
            measures[Depth] = measures[Depth].shifted(levels);
            measures
        };
        match *link {
            Link::Function(node, ref arguments) => {
                self.pass_on(nested(self.of_all(arguments), 1.0), node, &MEASURES[1..]);
                for &argument in arguments {
                    self.pass_on(nested(self.nodes[node], -1.0), argument, &MEASURES[1..]);
                }
            }
            Link::Unary(node, operator, operand) => self.unary(node, operator, operand, intervals),
            Link::Binary(node, operator, operands) => {
                self.limit(node, Symbols, Fixed);
                self.binary(node, operator, operands, intervals);
            }
            Link::Equal([left, right]) => {
                for (node, other) in [(left, right), (right, left)] {
                    self.pass_on(self.nodes[other], node, &[Depth, Grid, Ceiling, Floor]);
                }
            }
            // All numbers are less than a term such as `max`, so that limits nothing.
            Link::Below {
                lesser, greater, ..
            } => {
                if intervals[lesser].is_flat() && intervals[greater].above != Chance::InProgram {
                    self.limit(lesser, Ceiling, self.nodes[greater][Ceiling]);
                }
                if intervals[greater].is_flat() && intervals[lesser].below != Chance::InProgram {
                    self.limit(greater, Floor, self.nodes[lesser][Floor]);
                }
            }
            Link::Within(node, [low, high]) => {
                self.limit(node, Symbols, Fixed);
                self.limit(node, Floor, self.nodes[low][Floor]);
                self.limit(node, Ceiling, self.nodes[high][Ceiling]);
            }
            Link::Solved(node, _) if intervals[node].is_flat() => self.limit(node, Symbols, Fixed),
            Link::Answer(node, ref answer) if answer.yields != Yield::Terms => {
                self.limit(node, Symbols, Fixed);
            }
            Link::Aggregate(node, AggregateFunction::Min | AggregateFunction::Max, ref tuples) => {
                self.pass_on(self.of_firsts(tuples), node, &MEASURES[1..]);
            }
            Link::Aggregate(node, AggregateFunction::Avg, _) => self.limit(node, Symbols, Fixed),
            Link::Aggregate(node, _, ref tuples) => {
                self.limit(node, Symbols, Fixed);
                self.limit(node, Grid, self.of_firsts(tuples)[Grid]);
            }
            _ => {}
        }
    }

    fn is_fixed(&self, node: Node, measure: Measure) -> bool {
        self.nodes[node][measure] == Fixed
    }

    fn is_confined(&self, node: Node) -> bool {
        self.is_fixed(node, Ceiling) && self.is_fixed(node, Floor)
    }

    fn confine_if(&mut self, node: Node, holds: bool) {
        self.limit(node, Ceiling, Bound::fixed_if(holds));
        self.limit(node, Floor, Bound::fixed_if(holds));
    }

    fn unary(
        &mut self,
        node: Node,
        operator: UnaryOperator,
        operand: Node,
        intervals: &[Interval],
    ) {
        self.pass_on(self.nodes[operand], node, &[Depth, Symbols, Grid]);
        self.confine_if(node, self.is_confined(operand));
        match operator {
            UnaryOperator::Absolute => self.confine_if(operand, self.is_fixed(node, Ceiling)),
            _ if intervals[operand].is_flat() => {
                for (one, other) in [(node, operand), (operand, node)] {
                    self.limit(one, Ceiling, Bound::fixed_if(self.is_fixed(other, Floor)));
                    self.limit(one, Floor, Bound::fixed_if(self.is_fixed(other, Ceiling)));
                }
            }
            _ => {}
        }
    }

    /// `total = start + step`, or with `subtracts`, `total = start - step`.
    fn add(
        &mut self,
        total: Node,
        start: Node,
        step: Node,
        subtracts: bool,
        intervals: &[Interval],
    ) {
        let (moves, rising, falling) = match subtracts {
            true => (intervals[step].negated(), Floor, Ceiling),
            false => (intervals[step], Ceiling, Floor),
        };
        self.limit(total, Grid, self.of_all(&[start, step])[Grid]);
        for (measure, of_step, most) in
            [(Ceiling, rising, moves.high), (Floor, falling, -moves.low)]
        {
            let is_fixed = self.is_fixed(start, measure) && self.is_fixed(step, of_step);
            self.limit(total, measure, Bound::fixed_if(is_fixed));
            self.limit(total, measure, self.nodes[start][measure].shifted(most));
        }
    }

    fn binary(
        &mut self,
        node: Node,
        operator: BinaryOperator,
        sides: [Node; 2],
        intervals: &[Interval],
    ) {
        let [left, right] = sides;
        let are_confined = self.is_confined(left) && self.is_confined(right);
        match operator {
            BinaryOperator::Add => {
                for (one, other) in [(left, right), (right, left)] {
                    self.add(node, one, other, false, intervals);
                    self.add(one, node, other, true, intervals);
                }
            }
            BinaryOperator::Subtract => {
                self.add(node, left, right, true, intervals);
                self.add(left, node, right, false, intervals);
                self.add(right, left, node, true, intervals);
            }
            BinaryOperator::Multiply => {
                self.confine_if(node, are_confined);
                self.confine_if(left, left == right && self.is_fixed(node, Ceiling));
                for (one, factor) in [(left, right), (right, left)] {
                    if !intervals[factor].fractions {
                        self.limit(node, Grid, self.nodes[one][Grid]);
                    }
                    for measure in [Ceiling, Floor] {
                        let is_kept = intervals[factor].low >= 1.0 && self.is_fixed(node, measure);
                        self.limit(one, measure, Bound::fixed_if(is_kept));
                    }
                }
            }
            BinaryOperator::Divide
                if intervals[right].low >= 1.0 || !intervals[right].fractions =>
            {
                self.confine_if(node, self.is_confined(left));
                if intervals[left].low >= 0.0 {
                    self.limit(node, Ceiling, self.nodes[left][Ceiling]);
                }
            }
            BinaryOperator::Remainder => {
                self.limit(node, Grid, self.of_all(&sides)[Grid]);
                self.confine_if(node, self.is_confined(left) || self.is_confined(right));
                if intervals[left].low >= 0.0 {
                    self.limit(node, Ceiling, self.nodes[left][Ceiling]);
                }
            }
            BinaryOperator::And | BinaryOperator::Or | BinaryOperator::Xor => {
                self.confine_if(node, are_confined);
            }
            BinaryOperator::Divide | BinaryOperator::Power => {}
        }
    }
}
