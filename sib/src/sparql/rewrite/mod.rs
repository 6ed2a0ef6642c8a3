//! One pass over the algebra, which refuses what we do not evaluate, bounds what the optimizer is
//! given, and puts in our [`functions`](super::functions) and [`spareval_workarounds`].

mod exists;
mod expressions;

use liitu_protocol::{Error, ErrorKind, Result};
use oxrdf::{Literal, Variable};
use spargebra::algebra::{Expression, Function};
use spargebra::algebra::{GraphPattern, OrderExpression, PropertyPathExpression as Path};
use spargebra::term::NamedNodePattern;

use super::functions::Internal;
use super::parse::RDFLIB_DEFAULT_GRAPH;
use super::shape::{join_width, may_repeat_empty_rows};
use super::spareval_workarounds::{self, HIDDEN, for_each_graph};

/// A chain of operators is as deep as it is long.
const MAX_DEPTH: usize = 1000;
const MAX_PATTERNS: usize = 500;
/// The optimizer cannot be stopped, and its time grows as the cube of the patterns in one join times
/// all the patterns. This many, with no others, take it a few seconds.
const MAX_JOINED: usize = 100;
/// Counting the copies that `IN` makes of its left side.
const MAX_EXPRESSIONS: usize = 50_000;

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
    exists::order_joins(pattern);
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
    /// The query's variable, which is not in scope inside the braces.
    name: Variable,
    /// Holds the graph's name there instead.
    variable: Variable,
    /// Whether the pattern must be evaluated [for each graph](for_each_graph).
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
                    let left = Box::new(std::mem::take(pattern));
                    let right = Box::new(row);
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
                self.values(expression, depth)?;
                self.note_variables_of(right);
            }
            GraphPattern::Minus { left, right } => {
                self.pattern(left, depth)?;
                let matters = spareval_workarounds::share_a_variable(left, right);
                self.pattern(right, depth)?;
                self.note_variables_of(right);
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
                self.value(expr, depth)?;
            }
            GraphPattern::Extend {
                inner,
                variable,
                expression,
            } => {
                self.note_variable(variable);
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
        // spareval would forget the outer graph.
        self.need_active_graph();
        let outer = self.active_graph.take();
        if let NamedNodePattern::Variable(name) = name {
            let variable = self.hidden_variable();
            self.active_graph = Some(ActiveGraph {
                name: name.clone(),
                variable,
                is_needed: false,
            });
        }
        self.pattern(inner, depth)?;
        let active = std::mem::replace(&mut self.active_graph, outer);
        Ok(match (name, active) {
            (_, Some(active)) if active.is_needed => Some(for_each_graph(
                active.name,
                active.variable,
                std::mem::take(inner),
            )),
            (NamedNodePattern::NamedNode(name), _) if name.as_str() == RDFLIB_DEFAULT_GRAPH => {
                Some(std::mem::take(inner))
            }
            _ => None,
        })
    }

    fn need_active_graph(&mut self) -> Option<Variable> {
        let active = self.active_graph.as_mut()?;
        active.is_needed = true;
        Some(active.variable.clone())
    }

    /// spareval binds the variable of `GRAPH ?name` inside the braces, where this would see it.
    fn note_variable(&mut self, variable: &Variable) {
        if let Some(active) = &mut self.active_graph {
            active.is_needed |= active.name == *variable;
        }
    }

    fn note_variables_of(&mut self, pattern: &GraphPattern) {
        if self.active_graph.is_some() {
            pattern.on_in_scope_variable(|variable| self.note_variable(variable));
        }
    }

    fn extension(
        &mut self,
        inner: &mut GraphPattern,
        expression: &mut Expression,
        depth: usize,
    ) -> Result<()> {
        self.patterns += 1;
        match expression {
            // spareval hands these on as they are.
            Expression::Literal(_) => {}
            Expression::Variable(variable) => self.note_variable(variable),
            _ => self.term(expression, depth)?,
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
            self.value(&mut key, depth)?;
            if !matches!(key, Expression::Variable(_)) {
                let variable = self.hidden_variable();
                bind(inner, variable.clone(), key);
                key = variable.into();
            }
            keys.extend([Internal::Rank.call([key.clone()]), key].map(direction));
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

    /// A variable that no query can name.
    fn hidden_variable(&mut self) -> Variable {
        self.hidden_variables += 1;
        Variable::new_unchecked(format!("{HIDDEN}{}", self.hidden_variables))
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
