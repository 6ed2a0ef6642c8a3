//! Rewrites expressions and aggregates. Each is wanted either for its value or for its term.

use std::cmp::Ordering;

use liitu_protocol::{Error, ErrorKind, Result};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function};

use super::{Rewriter, call};
use crate::sparql::functions::{self, Internal};
use crate::sparql::shape::join_width;
use crate::sparql::{numbers, verbatim};

/// What an aggregate with `DISTINCT` spends on a term, apart from its text.
const DISTINCT_BYTES: usize = 96;

impl Rewriter {
    pub(super) fn aggregate(
        &mut self,
        aggregate: &mut AggregateExpression,
        depth: usize,
    ) -> Result<()> {
        self.patterns += 1;
        let AggregateExpression::FunctionCall {
            name,
            expr,
            distinct,
        } = aggregate
        else {
            return Ok(());
        };
        let of_variable = matches!(expr, Expression::Variable(_));
        let overhead = if *distinct { DISTINCT_BYTES } else { 0 };
        match name {
            AggregateFunction::Min | AggregateFunction::Max => {
                *name = functions::extreme(match name {
                    AggregateFunction::Min => Ordering::Less,
                    _ => Ordering::Greater,
                });
                *distinct = false;
                self.term(expr, depth)?;
                if of_variable {
                    *expr = Expression::Coalesce(vec![take(expr), verbatim::unbound().into()]);
                }
            }
            AggregateFunction::Sample => self.term(expr, depth)?,
            AggregateFunction::GroupConcat { separator } => {
                // spareval would give up on anything but a string, and keep a common language.
                *expr = call(Function::Str, [take(expr)]);
                self.value(expr, depth)?;
                Internal::Kept.wrap(expr, overhead + separator.as_ref().map_or(1, String::len));
            }
            _ => {
                if *name == AggregateFunction::Avg {
                    *name = functions::average();
                }
                self.value(expr, depth)?;
                if *distinct && !of_variable {
                    Internal::Kept.wrap(expr, overhead);
                }
            }
        }
        Ok(())
    }

    /// Makes `expression` give its term as written, [wrapped](verbatim::wrap) if need be.
    pub(super) fn term(&mut self, expression: &mut Expression, depth: usize) -> Result<()> {
        let depth = self.count_expression(depth)?;
        match expression {
            Expression::Variable(variable) => {
                self.note_variable(variable);
                *expression = Internal::Verbatim.call([take(expression)]);
            }
            Expression::Literal(literal) => {
                *expression = constant(verbatim::wrap(&Term::from(literal.clone()).into()));
            }
            Expression::If(condition, then, otherwise) => {
                self.value(condition, depth)?;
                self.term(then, depth)?;
                self.term(otherwise, depth)?;
            }
            Expression::Coalesce(options) => {
                for option in options {
                    self.term(option, depth)?;
                }
            }
            _ => self.operation(expression, depth)?,
        }
        Ok(())
    }

    /// Makes `expression` give a value that spareval can compute with.
    pub(super) fn value(&mut self, expression: &mut Expression, depth: usize) -> Result<()> {
        let depth = self.count_expression(depth)?;
        let gives_term = match expression {
            Expression::FunctionCall(Function::StrDt, _) => true,
            Expression::FunctionCall(Function::Custom(name), _) => *name == xsd::DECIMAL,
            _ => false,
        };
        self.operation(expression, depth)?;
        if gives_term {
            *expression = Internal::Value.call([take(expression)]);
        }
        Ok(())
    }

    pub(super) fn values<'a>(
        &mut self,
        expressions: impl IntoIterator<Item = &'a mut Expression>,
        depth: usize,
    ) -> Result<()> {
        expressions
            .into_iter()
            .try_for_each(|expression| self.value(expression, depth))
    }

    fn count_expression(&mut self, depth: usize) -> Result<usize> {
        self.expressions += 1;
        self.deeper(depth)
    }

    fn operation(&mut self, expression: &mut Expression, depth: usize) -> Result<()> {
        use Expression::*;
        match expression {
            NamedNode(_) => {}
            Variable(variable) | Bound(variable) => self.note_variable(variable),
            Literal(literal) => {
                if let Some(number) = numbers::oversized(literal.as_ref()) {
                    *expression = constant(number.into());
                }
            }
            Or(left, right)
            | And(left, right)
            | Greater(left, right)
            | GreaterOrEqual(left, right)
            | Less(left, right)
            | LessOrEqual(left, right)
            | Add(left, right)
            | Subtract(left, right) => self.values([&mut **left, right], depth)?,
            SameTerm(left, right) => {
                for side in [left, right] {
                    if !matches!(**side, Literal(_)) {
                        self.value(side, depth)?;
                    }
                }
            }
            Multiply(left, right) => {
                self.values([&mut **left, right], depth)?;
                *expression = Internal::Product.call([take(left), take(right)]);
            }
            Divide(left, right) => {
                self.term(left, depth)?;
                self.value(right, depth)?;
                *expression = Internal::Quotient.call([take(left), take(right)]);
            }
            Equal(left, right) => {
                self.values([&mut **left, right], depth)?;
                *expression = equal(take(left), take(right));
            }
            UnaryPlus(inner) | UnaryMinus(inner) | Not(inner) => self.value(inner, depth)?,
            If(condition, then, otherwise) => {
                self.values([&mut **condition, then, otherwise], depth)?;
            }
            Coalesce(options) => self.values(options, depth)?,
            In(left, list) => {
                self.value_copied(left, list.len().saturating_sub(1), depth)?;
                self.values(list.iter_mut(), depth)?;
                if may_be_time(left) && list.iter().any(may_be_time) {
                    *expression = equal_to_any(left, list);
                }
            }
            Exists(pattern) => {
                let outer_row = self.row.take();
                self.pattern(pattern, depth)?;
                self.note_variables_of(pattern);
                self.row = outer_row;
                self.joined_in_exists = self.joined_in_exists.max(join_width(pattern));
            }
            FunctionCall(function, arguments) => self.function(function, arguments, depth)?,
        }
        Ok(())
    }

    /// Like [`Self::value`], for an expression that will be there `copies` more times.
    fn value_copied(&mut self, value: &mut Expression, copies: usize, depth: usize) -> Result<()> {
        let expressions_before = self.expressions;
        let patterns_before = self.patterns;
        self.value(value, depth)?;
        self.expressions += (self.expressions - expressions_before) * copies;
        self.patterns += (self.patterns - patterns_before) * copies;
        Ok(())
    }

    fn function(
        &mut self,
        function: &mut Function,
        arguments: &mut [Expression],
        depth: usize,
    ) -> Result<()> {
        if let (Some(ours), [argument]) = (of_a_term(function), &mut *arguments) {
            *function = ours.function();
            return self.term(argument, depth);
        }
        self.values(arguments.iter_mut(), depth)?;
        match (&*function, arguments) {
            (Function::Custom(name), _) if name.as_str().starts_with(functions::NAMESPACE) => {
                let detail = format!("the function {name} is not supported");
                return Err(Error::new(ErrorKind::Unprocessable, detail));
            }
            (Function::StrDt, _) => *function = Internal::Typed.function(),
            (Function::Concat, pieces) => {
                let count = pieces.len();
                for piece in pieces {
                    Internal::Piece.wrap(piece, count);
                }
            }
            (Function::Replace, [text, _, replacement, ..]) => {
                Internal::Searched.wrap(text, 0);
                Internal::Replacement.wrap(replacement, 0);
            }
            (Function::BNode, [label]) => self.make_fresh(label),
            _ => {}
        }
        Ok(())
    }

    /// spareval uses a label as it is, which would give every row the same node, and perhaps one
    /// that the space already has.
    fn make_fresh(&mut self, label: &mut Expression) {
        let row = self.row.take().unwrap_or_else(|| self.hidden_variable());
        let outside_bind = Literal::from(fastrand::u128(..).to_string());
        let salt = Expression::Coalesce(vec![row.clone().into(), outside_bind.into()]);
        let given = take(label);
        *label = call(Function::Md5, [call(Function::Concat, [salt, given])]);
        self.row = Some(row);
    }
}

/// What stands in for a function that needs its argument's term, not only the value.
fn of_a_term(function: &Function) -> Option<Internal> {
    match function {
        Function::Str => Some(Internal::Lexical),
        Function::Datatype => Some(Internal::Datatype),
        Function::Custom(name) if *name == xsd::DECIMAL => Some(Internal::ToDecimal),
        Function::Custom(name) if *name == xsd::STRING => Some(Internal::ToString),
        _ => None,
    }
}

/// spareval's own `=` is faster, and right for all but dates and times.
fn equal(left: Expression, right: Expression) -> Expression {
    if may_be_time(&left) && may_be_time(&right) {
        Internal::Equal.call([left, right])
    } else {
        Expression::Equal(Box::new(left), Box::new(right))
    }
}

/// `IN`, as a balanced tree, since the list may be long. The list is not empty.
fn equal_to_any(left: &Expression, list: &mut [Expression]) -> Expression {
    if let [only] = list {
        return equal(left.clone(), take(only));
    }
    let (first, second) = list.split_at_mut(list.len() / 2);
    let first = equal_to_any(left, first);
    let second = equal_to_any(left, second);
    Expression::Or(Box::new(first), Box::new(second))
}

/// Errs towards true.
fn may_be_time(expression: &Expression) -> bool {
    let times = [xsd::DATE_TIME, xsd::DATE_TIME_STAMP, xsd::DATE, xsd::TIME];
    match expression {
        Expression::NamedNode(_) => false,
        Expression::Literal(literal) => times.contains(&literal.datatype()),
        _ => true,
    }
}

fn constant(term: Term) -> Expression {
    match term {
        Term::Literal(literal) => literal.into(),
        _ => unreachable!("a literal stays a literal"),
    }
}

fn take(expression: &mut Expression) -> Expression {
    std::mem::replace(expression, Literal::from(false).into())
}
