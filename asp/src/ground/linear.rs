//! Linear constraints in a ground program, and how a ground term is read as a sum.

use super::Grounding;
use super::program::GroundLiteral;
use super::template::Instance;
use crate::analysis::{SUM_OPERATORS, is_name};
use crate::rational::Rational;
use crate::syntax::ast::{BinaryOperator, Comparator};
use crate::term::Value;

/// `factor * variable`, which counts while the condition holds. Variable 0 is the number 1 here.
#[derive(Clone, Debug)]
pub(crate) struct Summand {
    pub factor: Rational,
    pub variable: u32,
    pub condition: Option<GroundLiteral>,
}

/// `sum comparator 0`, while the condition holds. The comparator is neither `=` nor `!=`.
#[derive(Clone, Debug)]
pub(crate) struct Inequality {
    /// In the order of variables and conditions, with no pair of those twice.
    pub sum: Vec<Summand>,
    pub comparator: Comparator,
    pub condition: Option<GroundLiteral>,
    pub instance: Instance,
}

impl Inequality {
    /// The number that it compares with, and the summands on the other side.
    pub(crate) fn sides(&self) -> (Rational, &[Summand]) {
        match self.sum.split_first() {
            Some((first, rest)) if first.variable == 0 && first.condition.is_none() => {
                (-&first.factor, rest)
            }
            _ => (Rational::ZERO, &self.sum),
        }
    }
}

/// A variable's value, or how low a sum can be. The order is that of the numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Amount {
    Unbounded,
    Bounded {
        value: Rational,
        /// Whether a strict bound keeps the sum just above the value.
        is_open: bool,
    },
}

impl Amount {
    pub(crate) fn exactly(value: Rational) -> Self {
        Self::Bounded {
            value,
            is_open: false,
        }
    }

    pub(crate) fn value(&self) -> Option<&Rational> {
        match self {
            Self::Unbounded => None,
            Self::Bounded { value, .. } => Some(value),
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        matches!(self, Self::Bounded { is_open: true, .. })
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        match self.value().zip(other.value()) {
            None => Self::Unbounded,
            Some((own, added)) => Self::Bounded {
                value: own + added,
                is_open: self.is_open() || other.is_open(),
            },
        }
    }
}

/// What `&minimize` and `&maximize` ask to be low.
#[derive(Clone, Debug)]
pub(crate) struct Objective {
    /// The node under which a model reports the sum's least value.
    pub node: Value,
    pub sum: Vec<Summand>,
    pub optimum: Optimum,
}

/// What an objective asks of the answer sets.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Optimum {
    /// Only those with the least value are wanted, and that is yet to be found.
    Unknown,
    /// All are models, each with its own least value.
    Local,
    /// Only those with this least value are models.
    Known(Amount),
}

/// The sum that each model must lower further than the one before.
#[derive(Clone, Debug)]
pub(crate) enum Sought {
    Objective,
    Other(Summand),
}

/// What the simplex solves. Its variables are numbered as those of differences are.
#[derive(Clone, Debug, Default)]
pub(crate) struct Linear {
    pub inequalities: Vec<Inequality>,
    /// How many summands they have in all.
    pub summands: usize,
    pub objective: Option<Objective>,
    /// The variables of the sums, and those that differences tie to them, in the order of terms.
    pub variables: Vec<u32>,
    /// Those of them that stand in a difference.
    pub integers: Vec<u32>,
    /// With the least value that it has had so far.
    pub sought: Option<(Sought, Option<Amount>)>,
}

impl Linear {
    pub(crate) fn is_empty(&self) -> bool {
        self.inequalities.is_empty() && self.objective.is_none() && self.variables.is_empty()
    }

    /// Whether answer sets differ in an objective whose optimum is yet to be found.
    pub(crate) fn seeks_optimum(&self) -> bool {
        let objective = self.objective.as_ref();
        objective.is_some_and(|objective| objective.optimum == Optimum::Unknown)
    }

    pub(crate) fn set_optimum(&mut self, optimum: Optimum) {
        if let Some(objective) = &mut self.objective {
            objective.optimum = optimum;
        }
    }

    /// An estimate of what this takes here and in the simplex, before any pivot.
    pub(crate) fn bytes(&self) -> usize {
        160 * (self.inequalities.len() + self.summands)
    }
}

/// A number plus multiples of variables, which are named by their nodes and may repeat.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    pub constant: Rational,
    pub multiples: Vec<(Value, Rational)>,
}

/// Why a term is no [`Form`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    /// It divides by zero, or has a value that is no number where only a number can stand.
    Undefined,
    Product,
}

impl Form {
    pub(crate) fn append(&mut self, other: Self) {
        self.constant = &self.constant + &other.constant;
        self.multiples.extend(other.multiples);
    }

    pub(crate) fn scaled(mut self, factor: &Rational) -> Self {
        self.constant = &self.constant * factor;
        for (_, own) in &mut self.multiples {
            *own = &*own * factor;
        }
        self
    }
}

impl Grounding {
    /// Reads a term as analysis writes sums: a number, a variable's node, or an operator's place in
    /// [`SUM_OPERATORS`] with two operands.
    pub(crate) fn form(&self, term: Value) -> Result<Form, Flaw> {
        let terms = self.terms();
        let (operator, left, right) = match terms.as_function(term) {
            Some((_, &[operator, left, right])) => (operator, left, right),
            Some((_, &[name])) if is_name(name, terms) => {
                return Ok(Form {
                    constant: Rational::ZERO,
                    multiples: vec![(term, Rational::ONE)],
                });
            }
            wrapped => {
                let number = wrapped.map_or(term, |(_, arguments)| arguments[0]);
                return Ok(Form {
                    constant: Rational::of(number, terms).ok_or(Flaw::Undefined)?,
                    multiples: Vec::new(),
                });
            }
        };
        let mut left = self.form(left)?;
        let right = self.form(right)?;
        match SUM_OPERATORS[operator.as_small().unwrap_or_default() as usize] {
            BinaryOperator::Add => left.append(right),
            BinaryOperator::Subtract => left.append(right.scaled(&(-1).into())),
            BinaryOperator::Multiply if left.multiples.is_empty() => {
                return Ok(right.scaled(&left.constant));
            }
            _ if !right.multiples.is_empty() => return Err(self.flaw_of_product([left, right])),
            BinaryOperator::Multiply => return Ok(left.scaled(&right.constant)),
            _ if right.constant.is_zero() => return Err(Flaw::Undefined),
            _ => return Ok(left.scaled(&right.constant.inverse())),
        }
        Ok(left)
    }

    /// An IRI in a product is more likely a device's odd value than a mistake in the rule.
    fn flaw_of_product(&self, factors: [Form; 2]) -> Flaw {
        let terms = self.terms();
        let multiples = factors.iter().flat_map(|factor| &factor.multiples);
        let mut names = multiples.filter_map(|&(node, _)| self.node_variable(node));
        match names.all(|name| terms.as_function(name).is_some()) {
            true => Flaw::Product,
            false => Flaw::Undefined,
        }
    }

    /// Whether a node was written as a variable's, but holds a term that names none in a sum.
    pub(super) fn is_nameless_node(&self, node: Value) -> bool {
        self.vocabulary.times.is_some()
            && (self.node_variable(node)).is_some_and(|name| !is_name(name, self.terms()))
    }
}
