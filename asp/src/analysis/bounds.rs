//! The integer ranges that linear comparisons such as `0 < X < Y < 9` leave to variables.

use std::collections::BTreeMap;

use super::rule::{Literal, Test};
use crate::syntax::ast::{BinaryOperator, Comparator, UnaryOperator};
use crate::term::{Expression, Terms, Variable};

/// Contradictory comparisons can tighten bounds for ever. Stopping early only leaves them wide.
const MAX_ROUNDS: usize = 64;

/// A sum of multiples of variables and a constant.
#[derive(Clone, Default)]
struct Sum {
    factors: BTreeMap<Variable, i128>,
    constant: i128,
}

impl Sum {
    fn add(&mut self, factor: i128, expression: &Expression, terms: &Terms) -> Option<()> {
        let integer = |side: &Expression| terms.as_integer(side.as_constant()?).map(i128::from);
        let (total, amount) = match expression {
            Expression::Variable(variable) => (self.factors.entry(*variable).or_default(), factor),
            Expression::Constant(_) => (
                &mut self.constant,
                factor.checked_mul(integer(expression)?)?,
            ),
            Expression::Unary(UnaryOperator::Minus, operand) => {
                return self.add(factor.checked_neg()?, operand, terms);
            }
            Expression::Binary(operator, left, right) => {
                return match (operator, integer(left), integer(right)) {
                    (BinaryOperator::Add, ..) => {
                        self.add(factor, left, terms)?;
                        self.add(factor, right, terms)
                    }
                    (BinaryOperator::Subtract, ..) => {
                        self.add(factor, left, terms)?;
                        self.add(factor.checked_neg()?, right, terms)
                    }
                    (BinaryOperator::Multiply, Some(by), _) => {
                        self.add(factor.checked_mul(by)?, right, terms)
                    }
                    (BinaryOperator::Multiply, _, Some(by)) => {
                        self.add(factor.checked_mul(by)?, left, terms)
                    }
                    _ => None,
                };
            }
            _ => return None,
        };
        *total = total.checked_add(amount)?;
        Some(())
    }

    /// `greater - lesser - gap`, which the comparison keeps from being negative.
    fn slack(lesser: &Expression, greater: &Expression, gap: i128, terms: &Terms) -> Option<Self> {
        let mut sum = Self {
            constant: -gap,
            ..Self::default()
        };
        sum.add(1, greater, terms)?;
        sum.add(-1, lesser, terms)?;
        sum.factors.retain(|_, factor| *factor != 0);
        Some(sum)
    }
}

fn slacks(test: &Test, terms: &Terms) -> Vec<Option<Sum>> {
    let slack = |lesser, greater, gap| Sum::slack(lesser, greater, gap, terms);
    match test {
        Test::Compare(left, Comparator::Equal, right) | Test::Same(left, right) => {
            vec![slack(left, right, 0), slack(right, left, 0)]
        }
        Test::Compare(left, Comparator::Less, right) => vec![slack(left, right, 1)],
        Test::Compare(left, Comparator::LessOrEqual, right) => vec![slack(left, right, 0)],
        Test::Compare(left, Comparator::Greater, right) => vec![slack(right, left, 1)],
        Test::Compare(left, Comparator::GreaterOrEqual, right) => vec![slack(right, left, 0)],
        Test::Within(variable, low, high) => {
            let variable = Expression::Variable(*variable);
            vec![
                Sum::slack(low, &variable, 0, terms),
                Sum::slack(&variable, high, 0, terms),
            ]
        }
        _ => Vec::new(),
    }
}

/// Each variable that is bounded from both sides, with its least and greatest value.
pub(super) fn integer_bounds(literals: &[Literal], terms: &Terms) -> Vec<(Variable, i64, i64)> {
    let mut sums = Vec::new();
    for literal in literals {
        if let Literal::Test(test) = literal {
            sums.extend(slacks(test, terms).into_iter().flatten());
        }
    }
    // The greatest value of each variable (`true`) and of its negation (`false`).
    let mut greatest: BTreeMap<(Variable, bool), i128> = BTreeMap::new();
    for _ in 0..MAX_ROUNDS {
        let before = greatest.clone();
        for sum in &sums {
            for (&variable, &factor) in &sum.factors {
                let mut others = sum.factors.iter().filter(|other| *other.0 != variable);
                let room = others.try_fold(sum.constant, |room, (&other, &factor)| {
                    let most = factor
                        .checked_abs()?
                        .checked_mul(*greatest.get(&(other, factor > 0))?)?;
                    room.checked_add(most)
                });
                if let Some((room, size)) = room.zip(factor.checked_abs()) {
                    let limit = room.div_euclid(size);
                    let known = greatest.entry((variable, factor < 0)).or_insert(limit);
                    *known = limit.min(*known);
                }
            }
        }
        if greatest == before {
            break;
        }
    }
    let upper = greatest.iter().filter(|((_, is_upper), _)| *is_upper);
    upper
        .filter_map(|(&(variable, _), &high)| {
            let low = greatest.get(&(variable, false))?.checked_neg()?;
            match low > high {
                true => Some((variable, 1, 0)),
                false => Some((variable, low.try_into().ok()?, high.try_into().ok()?)),
            }
        })
        .collect()
}
