//! One pass over the algebra, which refuses what we do not evaluate, bounds what the optimizer is
//! given, and puts in our [`functions`] and [`spareval_workarounds`].

use std::cmp::Ordering;

use liitu_protocol::{Error, ErrorKind, Result};
use oxrdf::{Literal, Variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function};
use spargebra::algebra::{GraphPattern, OrderExpression, PropertyPathExpression as Path};
use spargebra::term::NamedNodePattern;

use super::functions::{self, Internal};
use super::parse::RDFLIB_DEFAULT_GRAPH;
use super::shape::{join_width, may_repeat_empty_rows};
use super::spareval_workarounds;

/// A chain of operators is as deep as it is long.
const MAX_DEPTH: usize = 1000;
const MAX_PATTERNS: usize = 500;
/// The optimizer cannot be stopped, and its time grows as the cube of the patterns in one join times
/// all the patterns. This many, with no others, take it a few seconds.
const MAX_JOINED: usize = 100;
/// Counting the copies that `IN` makes of its left side.
const MAX_EXPRESSIONS: usize = 50_000;
/// What an aggregate with `DISTINCT` spends on a term, apart from its text.
const DISTINCT_BYTES: usize = 96;

pub(crate) fn prepare(pattern: &mut GraphPattern) -> Result<()> {
    let mut rewriter = Rewriter::default();
    rewriter.pattern(pattern, 0)?;
    let joined = join_width(pattern).max(rewriter.joined_in_exists);
    if joined.pow(3) * rewriter.patterns > MAX_JOINED.pow(4) {
        let detail = format!(
            "an operation joins {joined} patterns; the limit is {MAX_JOINED}, or fewer if it has others"
        );
        return Err(Error::new(ErrorKind::TooLarge, detail));
    }
    Ok(())
}

#[derive(Default)]
struct Rewriter {
    patterns: usize,
    joined_in_exists: usize,
    expressions: usize,
    hidden_variables: usize,
    /// Names the row, if the `BIND`s being visited have a `BNODE` with a label.
    row: Option<Variable>,
    /// Set inside `GRAPH ?name`.
    active_graph: Option<ActiveGraph>,
}

struct ActiveGraph {
    variable: Variable,
    /// Whether the pattern must be evaluated [for each graph](spareval_workarounds::for_each_graph).
    is_needed: bool,
}

impl Rewriter {
    fn pattern(&mut self, pattern: &mut GraphPattern, depth: usize) -> Result<()> {
        let depth = self.deeper(depth)?;
        match pattern {
            GraphPattern::Bgp { patterns } => self.patterns += patterns.len().max(1),
            GraphPattern::Path {
                subject,
                path,
                object,
            } => {
                self.path(path, depth)?;
                let spare = [self.hidden_variable(), self.hidden_variable()];
                if let Some(row) =
                    spareval_workarounds::missing_empty_path((subject, path, object), spare)
                {
                    self.need_active_graph();
                    let (left, right) = (Box::new(std::mem::take(pattern)), Box::new(row));
                    *pattern = GraphPattern::Union { left, right };
                }
            }
            GraphPattern::Values { .. } => {
                self.patterns += 1;
                self.need_active_graph();
            }
            GraphPattern::Join { left, right } | GraphPattern::Lateral { left, right } => {
                self.factor(left, depth)?;
                self.factor(right, depth)?;
            }
            GraphPattern::LeftJoin {
                left,
                right,
                expression,
            } => {
                self.factor(left, depth)?;
                self.pattern(right, depth)?;
                self.expressions(expression, depth)?;
            }
            GraphPattern::Minus { left, right } => {
                self.pattern(left, depth)?;
                let matters = spareval_workarounds::share_a_variable(left, right);
                self.pattern(right, depth)?;
                if !matters {
                    *pattern = std::mem::take(left);
                }
            }
            GraphPattern::Union { left, right } => {
                self.pattern(left, depth)?;
                self.pattern(right, depth)?;
            }
            GraphPattern::Filter { expr, inner } => {
                self.pattern(inner, depth)?;
                self.expression(expr, depth)?;
            }
            GraphPattern::Extend {
                inner, expression, ..
            } => {
                self.extension(inner, expression, depth)?;
            }
            GraphPattern::OrderBy { inner, expression } => {
                self.pattern(inner, depth)?;
                self.order(inner, expression, depth)?;
            }
            GraphPattern::Group {
                inner, aggregates, ..
            } => {
                self.pattern(inner, depth)?;
                for (_, aggregate) in aggregates {
                    self.aggregate(aggregate, depth)?;
                }
            }
            GraphPattern::Graph { name, inner } => {
                if let Some(replacement) = self.graph(name, inner, depth)? {
                    *pattern = replacement;
                }
            }
            GraphPattern::Project { inner, variables } => {
                variables.extend(self.need_active_graph());
                self.pattern(inner, depth)?;
            }
            GraphPattern::Distinct { inner }
            | GraphPattern::Reduced { inner }
            | GraphPattern::Slice { inner, .. } => self.pattern(inner, depth)?,
            GraphPattern::Service { .. } => {
                let detail = "SERVICE is refused: this server makes no requests to others";
                return Err(Error::new(ErrorKind::Unprocessable, detail));
            }
        }
        self.deeper(0).map(drop)
    }

    /// The budget sees only rows that hold a term, so a product's rows must each have one.
    fn factor(&mut self, pattern: &mut GraphPattern, depth: usize) -> Result<()> {
        self.pattern(pattern, depth)?;
        if may_repeat_empty_rows(pattern) {
            bind(pattern, self.hidden_variable(), Literal::from(true).into());
        }
        Ok(())
    }

    fn graph(
        &mut self,
        name: &NamedNodePattern,
        inner: &mut GraphPattern,
        depth: usize,
    ) -> Result<Option<GraphPattern>> {
        let outer = self.active_graph.take();
        if matches!(name, NamedNodePattern::Variable(_)) {
            let variable = self.hidden_variable();
            self.active_graph = Some(ActiveGraph {
                variable,
                is_needed: false,
            });
        }
        self.pattern(inner, depth)?;
        Ok(
            match (name, std::mem::replace(&mut self.active_graph, outer)) {
                (NamedNodePattern::Variable(name), Some(active)) if active.is_needed => {
                    Some(spareval_workarounds::for_each_graph(
                        name.clone(),
                        active.variable,
                        std::mem::take(inner),
                    ))
                }
                (NamedNodePattern::NamedNode(name), _) if name.as_str() == RDFLIB_DEFAULT_GRAPH => {
                    Some(std::mem::take(inner))
                }
                _ => None,
            },
        )
    }

    fn need_active_graph(&mut self) -> Option<Variable> {
        let active = self.active_graph.as_mut()?;
        active.is_needed = true;
        Some(active.variable.clone())
    }

    fn extension(
        &mut self,
        inner: &mut GraphPattern,
        expression: &mut Expression,
        depth: usize,
    ) -> Result<()> {
        self.patterns += 1;
        self.expression(expression, depth)?;
        if let Expression::FunctionCall(function @ Function::StrDt, _) = expression {
            *function = Internal::Typed.function();
        }
        let row = self
            .row
            .take_if(|_| !matches!(inner, GraphPattern::Extend { .. }));
        self.pattern(inner, depth)?;
        if let Some(row) = row {
            bind(inner, row, call(Function::StrUuid, []));
        }
        Ok(())
    }

    /// Puts a rank before each key, which is computed once for both.
    fn order(
        &mut self,
        inner: &mut GraphPattern,
        keys: &mut Vec<OrderExpression>,
        depth: usize,
    ) -> Result<()> {
        for key in std::mem::take(keys) {
            let (direction, mut key): (fn(_) -> _, _) = match key {
                OrderExpression::Asc(key) => (OrderExpression::Asc, key),
                OrderExpression::Desc(key) => (OrderExpression::Desc, key),
            };
            self.patterns += 1;
            self.expression(&mut key, depth)?;
            if !matches!(key, Expression::Variable(_)) {
                let variable = self.hidden_variable();
                bind(inner, variable.clone(), key);
                key = variable.into();
            }
            keys.extend([call(Internal::Rank.function(), [key.clone()]), key].map(direction));
        }
        Ok(())
    }

    fn path(&mut self, path: &Path, depth: usize) -> Result<()> {
        let depth = self.deeper(depth)?;
        match path {
            Path::NamedNode(_) | Path::NegatedPropertySet(_) => self.patterns += 1,
            Path::Sequence(left, right) | Path::Alternative(left, right) => {
                self.path(left, depth)?;
                self.path(right, depth)?;
            }
            Path::Reverse(inner)
            | Path::ZeroOrMore(inner)
            | Path::OneOrMore(inner)
            | Path::ZeroOrOne(inner) => self.path(inner, depth)?,
        }
        Ok(())
    }

    fn aggregate(&mut self, aggregate: &mut AggregateExpression, depth: usize) -> Result<()> {
        self.patterns += 1;
        let AggregateExpression::FunctionCall {
            name,
            expr,
            distinct,
        } = aggregate
        else {
            return Ok(());
        };
        if matches!(name, AggregateFunction::GroupConcat { .. }) {
            // spareval would give up on anything but a string, and keep a common language.
            *expr = call(Function::Str, [expr.clone()]);
        }
        self.expression(expr, depth)?;
        let of_variable = matches!(expr, Expression::Variable(_));
        let overhead = if *distinct { DISTINCT_BYTES } else { 0 };
        match name {
            AggregateFunction::Min | AggregateFunction::Max if of_variable => {
                let is_min = *name == AggregateFunction::Min;
                *name = functions::extreme(if is_min {
                    Ordering::Less
                } else {
                    Ordering::Greater
                });
                *distinct = false;
                Internal::Sealed.wrap(expr, 0);
                *expr = Expression::Coalesce(vec![expr.clone(), Literal::from(false).into()]);
            }
            AggregateFunction::Sample if of_variable => Internal::Sealed.wrap(expr, 0),
            AggregateFunction::GroupConcat { separator } => {
                Internal::Kept.wrap(expr, overhead + separator.as_ref().map_or(1, String::len));
            }
            _ if *distinct && !of_variable => Internal::Kept.wrap(expr, overhead),
            _ => {}
        }
        Ok(())
    }

    fn expressions<'a>(
        &mut self,
        expressions: impl IntoIterator<Item = &'a mut Expression>,
        depth: usize,
    ) -> Result<()> {
        expressions
            .into_iter()
            .try_for_each(|expression| self.expression(expression, depth))
    }

    fn expression(&mut self, expression: &mut Expression, depth: usize) -> Result<()> {
        use Expression::*;
        self.expressions += 1;
        let depth = self.deeper(depth)?;
        match expression {
            NamedNode(_) | Literal(_) | Variable(_) | Bound(_) => Ok(()),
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
            | Divide(left, right) => self.expressions([&mut **left, right], depth),
            UnaryPlus(inner) | UnaryMinus(inner) | Not(inner) => self.expression(inner, depth),
            If(condition, then, otherwise) => {
                self.expressions([&mut **condition, then, otherwise], depth)
            }
            Coalesce(options) => self.expressions(options, depth),
            In(left, list) => {
                let before = (self.expressions, self.patterns);
                self.expression(left, depth)?;
                let copies = list.len().saturating_sub(1);
                self.expressions += (self.expressions - before.0) * copies;
                self.patterns += (self.patterns - before.1) * copies;
                self.expressions(list, depth)
            }
            Exists(pattern) => {
                let outer_row = self.row.take();
                self.pattern(pattern, depth)?;
                self.row = outer_row;
                self.joined_in_exists = self.joined_in_exists.max(join_width(pattern));
                Ok(())
            }
            FunctionCall(function, arguments) => {
                self.expressions(arguments.iter_mut(), depth)?;
                self.function(function, arguments)
            }
        }
    }

    fn function(&mut self, function: &mut Function, arguments: &mut [Expression]) -> Result<()> {
        match (&*function, arguments) {
            (Function::Custom(name), _) if name.as_str().starts_with(functions::NAMESPACE) => {
                let detail = format!("the function {name} is not supported");
                return Err(Error::new(ErrorKind::Unprocessable, detail));
            }
            (Function::Str, [Expression::Variable(_)]) => *function = Internal::Lexical.function(),
            (Function::Str, [Expression::Literal(literal)]) => *literal = literal.value().into(),
            (Function::Datatype, [Expression::Variable(_)]) => {
                *function = Internal::Datatype.function();
            }
            (Function::Datatype, [Expression::Literal(literal)])
                if literal.language().is_none() =>
            {
                // A literal that is not a value of its type keeps the type.
                *literal = Literal::new_typed_literal("?", literal.datatype());
            }
            (Function::Concat, pieces) => {
                let count = pieces.len();
                pieces
                    .iter_mut()
                    .for_each(|piece| Internal::Piece.wrap(piece, count));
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
        let given = std::mem::replace(label, Literal::from(false).into());
        *label = call(Function::Md5, [call(Function::Concat, [salt, given])]);
        self.row = Some(row);
    }

    /// A variable that no query can name.
    fn hidden_variable(&mut self) -> Variable {
        self.hidden_variables += 1;
        Variable::new_unchecked(format!("hidden-{}", self.hidden_variables))
    }

    fn deeper(&self, depth: usize) -> Result<usize> {
        let detail = if depth >= MAX_DEPTH {
            format!("a chain has over {MAX_DEPTH} operators; put long lists in VALUES or IN")
        } else if self.patterns > MAX_PATTERNS {
            format!("an operation has over {MAX_PATTERNS} patterns, bindings and aggregates")
        } else if self.expressions > MAX_EXPRESSIONS {
            format!("an operation's expressions have over {MAX_EXPRESSIONS} parts")
        } else {
            return Ok(depth + 1);
        };
        Err(Error::new(ErrorKind::TooLarge, detail))
    }
}

fn bind(pattern: &mut GraphPattern, variable: Variable, expression: Expression) {
    let inner = Box::new(std::mem::take(pattern));
    *pattern = GraphPattern::Extend {
        inner,
        variable,
        expression,
    };
}

fn call(function: Function, arguments: impl Into<Vec<Expression>>) -> Expression {
    Expression::FunctionCall(function, arguments.into())
}
