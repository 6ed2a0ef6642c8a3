//! Walks over the algebra. Its depth must have been bounded.

use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};

/// What stands directly inside a pattern.
#[derive(Default)]
pub(super) struct Parts<'a> {
    pub patterns: Vec<&'a mut GraphPattern>,
    /// These see the variables of `patterns`.
    pub expressions: Vec<&'a mut Expression>,
}

pub(super) fn parts(pattern: &mut GraphPattern) -> Parts<'_> {
    use GraphPattern::*;
    let mut parts = Parts::default();
    match pattern {
        Bgp { .. } | Path { .. } | Values { .. } => {}
        Join { left, right }
        | Lateral { left, right }
        | Union { left, right }
        | Minus { left, right } => parts.patterns = vec![&mut **left, &mut **right],
        LeftJoin {
            left,
            right,
            expression,
        } => {
            parts.patterns = vec![&mut **left, &mut **right];
            parts.expressions.extend(expression.as_mut());
        }
        Filter {
            inner,
            expr: expression,
        }
        | Extend {
            inner, expression, ..
        } => {
            parts.patterns.push(inner);
            parts.expressions.push(expression);
        }
        OrderBy { inner, expression } => {
            parts.patterns.push(inner);
            for OrderExpression::Asc(key) | OrderExpression::Desc(key) in expression {
                parts.expressions.push(key);
            }
        }
        Group {
            inner, aggregates, ..
        } => {
            parts.patterns.push(inner);
            for (_, aggregate) in aggregates {
                if let AggregateExpression::FunctionCall { expr, .. } = aggregate {
                    parts.expressions.push(expr);
                }
            }
        }
        Graph { inner, .. }
        | Project { inner, .. }
        | Distinct { inner }
        | Reduced { inner }
        | Slice { inner, .. }
        | Service { inner, .. } => parts.patterns.push(inner),
    }
    parts
}

/// Visits an expression and all its operands, but nothing inside an `EXISTS`.
pub(super) fn each_operand(expression: &mut Expression, visit: &mut dyn FnMut(&mut Expression)) {
    use Expression::*;
    visit(expression);
    match expression {
        NamedNode(_) | Literal(_) | Variable(_) | Bound(_) | Exists(_) => {}
        UnaryPlus(inner) | UnaryMinus(inner) | Not(inner) => each_operand(inner, visit),
        Or(left, right)
        | And(left, right)
        | Equal(left, right)
        | SameTerm(left, right)
        | Greater(left, right)
        | GreaterOrEqual(left, right)
        | Less(left, right)
        | LessOrEqual(left, right)
        | Add(left, right)
        | Subtract(left, right)
        | Multiply(left, right)
        | Divide(left, right) => {
            each_operand(left, visit);
            each_operand(right, visit);
        }
        If(condition, then, otherwise) => {
            for operand in [condition, then, otherwise] {
                each_operand(operand, visit);
            }
        }
        In(left, list) => {
            each_operand(left, visit);
            list.iter_mut().for_each(|it| each_operand(it, visit));
        }
        Coalesce(list) | FunctionCall(_, list) => {
            list.iter_mut().for_each(|it| each_operand(it, visit));
        }
    }
}

/// Visits a pattern and all those inside it, also inside `EXISTS`.
pub(super) fn each_pattern(pattern: &mut GraphPattern, visit: &mut dyn FnMut(&mut GraphPattern)) {
    visit(pattern);
    let parts = parts(pattern);
    for inner in parts.patterns {
        each_pattern(inner, visit);
    }
    for expression in parts.expressions {
        each_operand(expression, &mut |operand| {
            if let Expression::Exists(inner) = operand {
                each_pattern(inner, visit);
            }
        });
    }
}

/// Visits every expression and operand in a pattern, also inside `EXISTS`.
pub(super) fn each_expression(pattern: &mut GraphPattern, visit: &mut dyn FnMut(&mut Expression)) {
    each_pattern(pattern, &mut |inner| {
        for expression in parts(inner).expressions {
            each_operand(expression, visit);
        }
    });
}
