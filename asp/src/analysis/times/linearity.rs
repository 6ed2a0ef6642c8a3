//! What may stand in a sum, as far as that can be told before grounding.

use super::Fault;
use super::sums::{SUM_OPERATORS, place_in};
use crate::Symbol;
use crate::analysis::rule::{Head, Rule, Theory};
use crate::rational::Rational;
use crate::syntax::ast::BinaryOperator;
use crate::term::{Expression, Terms, Value};

pub(crate) const PRODUCT_OF_VARIABLES: &str =
    "this has a product of variables, or divides by a variable, so it is not linear";

const ONLY_BY_NUMBERS: &str = "multiply a variable only by numbers; a rule that only reads values \
    may compute anything with them, as in `area(X*Y) :- size(X,Y).`";

/// Whether a term can name a variable of a sum. A literal cannot: if a device reports `"n/a"` or
/// `true` in place of a number, a free variable of that name would lift the bound unnoticed.
pub(crate) fn is_name(term: Value, terms: &Terms) -> bool {
    match terms.as_function(term) {
        Some((_, [])) => !matches!(
            terms.to_symbol(term).as_function(),
            Some(("true" | "false", _))
        ),
        Some(_) => true,
        None if terms.as_number(term).is_some() => false,
        None => terms.is_iri(term) || matches!(terms.to_symbol(term), Symbol::Blank(_)),
    }
}

/// Whether a name stands in a term, whatever the rule's variables are.
fn has_name(term: &Expression, terms: &Terms) -> bool {
    match term {
        Expression::Constant(value) => is_name(*value, terms),
        Expression::Function(..) => true,
        Expression::Unary(_, operand) => has_name(operand, terms),
        Expression::Binary(_, left, right) => has_name(left, terms) || has_name(right, terms),
        _ => false,
    }
}

struct Checker<'a> {
    statement: usize,
    terms: &'a Terms,
}

impl Checker<'_> {
    /// Whether a sum has a variable, whatever the rule's variables are.
    fn sum(&self, sum: &Expression) -> Result<bool, Fault> {
        let Expression::Function(_, arguments) = sum else {
            return Ok(false);
        };
        let [operator, left, right] = &arguments[..] else {
            return self.operand(&arguments[0]);
        };
        let left = self.sum(left)?;
        let right = self.sum(right)?;
        let is = |candidate| *operator == place_in(&SUM_OPERATORS, &candidate);
        if right && (is(BinaryOperator::Divide) || left && is(BinaryOperator::Multiply)) {
            return Err((self.statement, PRODUCT_OF_VARIABLES.into(), ONLY_BY_NUMBERS));
        }
        Ok(left || right)
    }

    /// Whether an operand is a variable, whatever the rule's variables are.
    fn operand(&self, operand: &Expression) -> Result<bool, Fault> {
        let is_named = has_name(operand, self.terms);
        match operand {
            Expression::Unary(..) | Expression::Binary(..) if is_named => {
                let message = "this applies an operator other than `+`, `-`, `*` and `/` to a \
                               variable, so it is not linear";
                Err((self.statement, message.into(), ONLY_BY_NUMBERS))
            }
            &Expression::Constant(value)
                if !is_named && Rational::of(value, self.terms).is_none() =>
            {
                let found = self.terms.to_symbol(value);
                let message = format!("`{found}` is neither a finite number nor a variable's name");
                let help = "write a number as `12.5` or `1/3`, and a name as `x` or `x(\"text\")`";
                Err((self.statement, message, help))
            }
            _ => Ok(is_named),
        }
    }
}

/// Refuses a rule for the solver whose sum is not linear, or has a term that no sum can have.
pub(super) fn check(rule: &Rule, terms: &Terms) -> Result<(), Fault> {
    let sum = match &rule.head {
        Head::Theory(Theory::Inequality { nodes, .. }, all) => &all[*nodes],
        Head::Theory(Theory::Summand { nodes } | Theory::Objective { nodes }, all) => {
            match &all[*nodes] {
                Expression::Function(_, tuple) => &tuple[0],
                other => other,
            }
        }
        _ => return Ok(()),
    };
    let statement = rule.statement;
    Checker { statement, terms }.sum(sum).map(drop)
}
