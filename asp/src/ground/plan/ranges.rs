//! Finds the comparisons by which a sorted index can narrow the rows of an atom.

use super::planner::Planner;
use super::{FEW_ROWS, Limits, Range};
use crate::analysis::Test;
use crate::ground::clause::{Goal, Operand};
use crate::ground::sorted::Order;
use crate::term::{Comparison, Expression, Point, Variable};

/// The share of the rows that is expected within one limit, and between two.
const ONE_SIDED: f64 = 1.0 / 2.0;
pub(super) const TWO_SIDED: f64 = 1.0 / 16.0;
/// How many assignments in a row are seen through.
pub(super) const DEEPEST_ASSIGNMENT: usize = 3;
const SAMPLE: usize = 128;

/// A way to read an atom through a sorted index.
pub(super) struct Sorting {
    pub sorted: Limits,
    pub partner: Option<Limits>,
    /// The expected rows.
    pub cost: f64,
    /// Whether the rows are limited from both sides.
    pub is_narrow: bool,
}

impl Planner<'_> {
    /// The best sorted index for a positive atom, if one would pay.
    pub(super) fn sorting(&mut self, position: usize) -> Option<Sorting> {
        let mut columns = Vec::new();
        if self.pending.iter().any(|&goal| self.orders(goal)) {
            let variables = self.sortable_variables(position).into_iter();
            columns.extend(variables.filter_map(|variable| self.limits(variable)));
        }
        let first = columns.first()?;
        let rows = self.rows_to_sort(position)?;
        let is_two_sided = |limits: &&Limits| {
            limits.comparisons.len() > 1 || limits.comparisons.iter().any(Comparison::is_band)
        };
        let (sorted, partner, is_narrow) = match columns.iter().find(is_two_sided) {
            Some(limits) => (limits, None, true),
            None => match self.interval(position, &columns) {
                Some([start, end]) => (start, Some(end), true),
                None => (first, None, false),
            },
        };
        Some(Sorting {
            sorted: sorted.clone(),
            partner: partner.cloned(),
            cost: rows * if is_narrow { TWO_SIDED } else { ONE_SIDED },
            is_narrow,
        })
    }

    fn orders(&self, position: usize) -> bool {
        matches!(&self.clause.body[position], Goal::Test(Test::Compare(_, it, _)) if it.is_order())
    }

    /// The expected rows of an atom, if they are many.
    pub(super) fn rows_to_sort(&mut self, position: usize) -> Option<f64> {
        let (relation, arguments) = self.clause.atom(position);
        let key = self.bound_columns(arguments);
        Some(self.relations[relation].fanout(&key)).filter(|&rows| rows > FEW_ROWS as f64)
    }

    /// The unbound variables of an atom that mostly stand for numbers or times.
    pub(super) fn sortable_variables(&self, position: usize) -> Vec<Variable> {
        let mut variables = self.variables[position].clone();
        variables.retain(|&variable| {
            if self.bound[variable] {
                return false;
            }
            let points = self.sample(position, variable);
            2 * points.iter().flatten().count() > points.len()
        });
        variables
    }

    /// What a variable stands for in some of the rows that have the atom's constants.
    fn sample(&self, position: usize, variable: Variable) -> Vec<Option<Point>> {
        let (relation, arguments) = self.clause.atom(position);
        let relation = &self.relations[relation];
        let column = self.column_of(position, variable);
        let rows = relation.sample(SAMPLE).map(|row| relation.row(row));
        let fitting = rows.filter(|row| {
            let mut pairs = arguments.iter().zip(*row);
            pairs.all(|(&it, &value)| it.variable().is_some() || it == Operand::Constant(value))
        });
        fitting.map(|row| self.terms.point(row[column])).collect()
    }

    fn column_of(&self, position: usize, variable: Variable) -> usize {
        let mut arguments = self.clause.atom(position).1.iter();
        let column = arguments.position(|it| it.variable() == Some(variable));
        column.expect("the variable is one of the atom's")
    }

    /// The pending comparisons that can be solved for a variable. Limits that are all constant do
    /// not count: they pick the same rows every time, and sorting costs more than one pass.
    fn limits(&self, variable: Variable) -> Option<Limits> {
        let comparisons = (self.pending.iter())
            .filter_map(|&goal| self.comparison(goal, Some(variable))?.solved_for(variable));
        let comparisons = Vec::from_iter(comparisons);
        let mut varies = false;
        for comparison in &comparisons {
            comparison.each_variable(&mut |other| varies |= other != variable);
        }
        varies.then_some(Limits {
            variable,
            comparisons,
        })
    }

    /// Two columns that are limited from opposite sides, and are close to each other in most rows.
    fn interval<'l>(&self, position: usize, columns: &'l [Limits]) -> Option<[&'l Limits; 2]> {
        let favouring = |greater| {
            let favours =
                move |it: &&Limits| it.comparisons[0].favours_greater(it.variable) == Some(greater);
            columns.iter().filter(favours)
        };
        let pairs = favouring(false).flat_map(|start| favouring(true).map(move |end| [start, end]));
        let lengths = pairs.filter_map(|[start, end]| {
            let starts = self.sample(position, start.variable);
            let ends = self.sample(position, end.variable);
            let both = starts.iter().zip(&ends);
            let mut lengths = Vec::from_iter(
                both.filter_map(|(start, end)| Some(((*end)?.at - (*start)?.at).abs())),
            );
            let mut starts = Vec::from_iter(starts.iter().flatten().map(|point| point.at));
            lengths.sort_by(f64::total_cmp);
            starts.sort_by(f64::total_cmp);
            let share = lengths.get(lengths.len() / 2)? / (starts.last()? - starts.first()?);
            (share < ONE_SIDED / 2.0).then_some((share, [start, end]))
        });
        let shortest = lengths.min_by(|one, other| one.0.total_cmp(&other.0));
        shortest.map(|(_, pair)| pair)
    }

    /// A goal that is a comparison, in terms of the bound variables and `open` alone.
    pub(super) fn comparison(&self, position: usize, open: Option<Variable>) -> Option<Comparison> {
        let Goal::Test(Test::Compare(left, comparator, right)) = &self.clause.body[position] else {
            return None;
        };
        let left = self.spell_out(left, open, DEEPEST_ASSIGNMENT)?;
        let right = self.spell_out(right, open, DEEPEST_ASSIGNMENT)?;
        Some(Comparison::new(left, *comparator, right))
    }

    /// Replaces each other variable by what is assigned to it, as `D` in `D = T - S, D < 60`.
    fn spell_out(
        &self,
        expression: &Expression,
        open: Option<Variable>,
        depth: usize,
    ) -> Option<Expression> {
        let inner = |operand: &Expression| self.spell_out(operand, open, depth);
        Some(match expression {
            Expression::Variable(variable) if !self.bound[*variable] && open != Some(*variable) => {
                let depth = depth.checked_sub(1)?;
                self.clause.body.iter().find_map(|goal| match goal {
                    Goal::Test(Test::Same(name, value) | Test::Same(value, name))
                        if name == expression =>
                    {
                        self.spell_out(value, open, depth)
                    }
                    _ => None,
                })?
            }
            Expression::Variable(_) | Expression::Constant(_) => expression.clone(),
            Expression::Function(..) => return None,
            Expression::Unary(operator, operand) => {
                Expression::Unary(*operator, inner(operand)?.into())
            }
            Expression::Binary(operator, left, right) => {
                Expression::Binary(*operator, inner(left)?.into(), inner(right)?.into())
            }
        })
    }

    /// Binds the variables of an atom by reading a sorted index, which is built if there is none.
    pub(super) fn range(&mut self, position: usize, sorting: Sorting) -> Range {
        let (relation, arguments) = self.clause.atom(position);
        let column_of = |limits: &Limits| self.column_of(position, limits.variable);
        let order = Order {
            key: self.bound_columns(arguments),
            column: column_of(&sorting.sorted),
            partner: sorting.partner.as_ref().map(column_of),
        };
        self.sorted.push(relation);
        self.fanouts
            .push(self.relations[relation].fanout(&order.key));
        Range {
            position,
            relation,
            key: order.key.iter().map(|&column| arguments[column]).collect(),
            index: self.relations[relation].sort_by(order, self.terms),
            columns: self.columns(arguments, &[]),
            sorted: sorting.sorted,
            partner: sorting.partner,
        }
    }
}
