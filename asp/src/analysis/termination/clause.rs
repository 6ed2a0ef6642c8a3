//! One head atom of a rule with its body, as terms and the links between them.
//!
//! Negation is left out, since it only takes instances away.

use foldhash::HashMap;

use super::shapes::{ShapeId, Shapes, skeleton};
use crate::analysis::{
    Aggregate, AggregateKind, Atom, Call, Dependencies, Element, Literal, PredicateId, Rule, Test,
    Vocabulary,
};
use crate::external::{Declaration, Domain, Parameter, Yield};
use crate::syntax::ast::{AggregateFunction, BinaryOperator, Comparator, Sign, UnaryOperator};
use crate::term::{Expression, Terms, Value, Variable};

/// A term of a clause. Those that are written alike in one scope are one node.
pub(super) type Node = usize;

/// What holds of the nodes in every instance. The first node is the one that a link defines.
#[derive(Debug)]
pub(super) enum Link {
    Constant(Node, Value),
    Function(Node, Vec<Node>),
    Unary(Node, UnaryOperator, Node),
    Binary(Node, BinaryOperator, [Node; 2]),
    Same([Node; 2]),
    /// Equal by value, but perhaps spelled differently.
    Equal([Node; 2]),
    Below {
        lesser: Node,
        greater: Node,
        is_strict: bool,
    },
    Within(Node, [Node; 2]),
    /// A variable that is found by solving an equation for this side.
    Solved(Node, Node),
    /// An element's copy of a global variable. What holds of it holds only inside the element.
    Global(Node, Node),
    Answer(Node, Answer),
    /// With the tuple of each element.
    Aggregate(Node, AggregateFunction, Vec<Vec<Node>>),
}

/// An output of an external atom.
#[derive(Debug)]
pub(super) struct Answer {
    pub source: std::sync::Arc<str>,
    pub inputs: Vec<Node>,
    pub domain: Domain,
    pub yields: Yield,
}

/// A positive atom of the body, or of an aggregate whose value matters.
#[derive(Debug)]
pub(super) struct Read {
    pub predicate: PredicateId,
    pub skeleton: Vec<Expression>,
    pub arguments: Vec<Node>,
    /// The nodes in the holes of the skeleton, each with its position if it is a whole argument.
    pub holes: Vec<(Node, Option<usize>)>,
    /// The heads that it may match.
    pub sources: Vec<ShapeId>,
    /// Whether it comes strictly before the head on some clock.
    pub is_earlier: bool,
}

#[derive(Debug)]
pub(super) struct Clause {
    pub statement: usize,
    pub shape: ShapeId,
    pub head: Vec<Node>,
    pub nodes: usize,
    pub links: Vec<Link>,
    pub reads: Vec<Read>,
}

impl Clause {
    pub(super) fn new(
        rule: &Rule,
        head: &Atom,
        shapes: &Shapes,
        dependencies: &Dependencies,
        vocabulary: &Vocabulary,
        terms: &Terms,
    ) -> Self {
        let mut builder = Builder {
            clause: Self {
                statement: rule.statement,
                shape: shapes.of_head(head),
                head: Vec::new(),
                nodes: 0,
                links: Vec::new(),
                reads: Vec::new(),
            },
            scope: HashMap::default(),
            shapes,
            terms,
        };
        builder.literals(&rule.body);
        for aggregate in &rule.aggregates {
            match (aggregate.assigns, aggregate.kind) {
                (Some(value), AggregateKind::Function(function)) => {
                    let tuple = |element: &Element| element.tuple.clone();
                    let tuples = builder.elements(aggregate, tuple);
                    let value = builder.node(&Expression::Variable(value));
                    builder.link(Link::Aggregate(value, function, tuples));
                }
                (Some(value), AggregateKind::External(question)) => {
                    let declaration = vocabulary.questions[question].declaration();
                    builder.call_on_predicates(rule, aggregate, value, declaration);
                }
                // As a test, a recursive aggregate is better left out than added to the recursion.
                (None, AggregateKind::Function(function))
                    if aggregate.sign == Sign::Positive
                        && !dependencies.is_recursive_aggregate(&rule.head, aggregate) =>
                {
                    builder.guards(aggregate, function);
                }
                _ => {}
            }
        }
        builder.clause.head = builder.nodes(&head.arguments);
        builder.clause
    }

    /// About what one pass over it costs.
    pub(super) fn size(&self) -> usize {
        let reads = self.reads.iter();
        let places = reads.map(|read| read.arguments.len() * read.sources.len().max(1));
        let operands = self.links.iter().map(|link| match link {
            Link::Answer(_, answer) => 1 + answer.inputs.len(),
            Link::Function(_, arguments) => 1 + arguments.len(),
            Link::Aggregate(_, _, tuples) => 1 + tuples.iter().flatten().count(),
            _ => 1,
        });
        1 + self.head.len() + self.nodes + places.chain(operands).sum::<usize>()
    }

    /// The reads that may be part of a recursion.
    pub(super) fn live_reads(&self) -> impl Iterator<Item = &Read> {
        self.reads.iter().filter(|read| !read.is_earlier)
    }
}

struct Builder<'a> {
    clause: Clause,
    scope: HashMap<Expression, Node>,
    shapes: &'a Shapes,
    terms: &'a Terms,
}

impl Builder<'_> {
    fn link(&mut self, link: Link) {
        self.clause.links.push(link);
    }

    fn nodes<'e>(&mut self, expressions: impl IntoIterator<Item = &'e Expression>) -> Vec<Node> {
        (expressions.into_iter().map(|it| self.node(it))).collect()
    }

    fn fresh(&mut self) -> Node {
        self.clause.nodes += 1;
        self.clause.nodes - 1
    }

    fn node(&mut self, expression: &Expression) -> Node {
        if let Some(&known) = self.scope.get(expression) {
            return known;
        }
        let node = self.fresh();
        self.scope.insert(expression.clone(), node);
        let link = match expression {
            Expression::Variable(_) => return node,
            Expression::Constant(value) => Link::Constant(node, *value),
            Expression::Function(_, arguments) => Link::Function(node, self.nodes(arguments)),
            Expression::Unary(operator, operand) => {
                Link::Unary(node, *operator, self.node(operand))
            }
            Expression::Binary(operator, left, right) => {
                Link::Binary(node, *operator, [self.node(left), self.node(right)])
            }
        };
        self.link(link);
        node
    }

    fn literals(&mut self, literals: &[Literal]) {
        let mut solved = Vec::new();
        for literal in literals {
            match literal {
                Literal::Atom(Sign::Positive, atom) | Literal::Possible(atom) => self.read(atom),
                Literal::Call(call) if !call.question.negated => self.call(call),
                Literal::Test(Test::Canonical(variable)) => solved.push(*variable),
                Literal::Test(test) => self.test(test),
                Literal::Atom(..) | Literal::Call(_) => {}
            }
        }
        if !solved.is_empty() {
            self.equations(&solved);
        }
    }

    fn equations(&mut self, solved: &[Variable]) {
        for (side, &node) in &self.scope {
            if let Some(linear) = side.linear(self.terms)
                && solved.contains(&linear.variable)
                && !matches!(side, Expression::Variable(_))
            {
                let variable = self.scope[&Expression::Variable(linear.variable)];
                self.clause.links.push(Link::Solved(variable, node));
            }
        }
    }

    fn read(&mut self, atom: &Atom) {
        let arguments = self.nodes(&atom.arguments);
        let mut holes = Vec::new();
        for (position, argument) in atom.arguments.iter().enumerate() {
            self.holes(argument, Some(position), &mut holes);
        }
        let skeleton = skeleton(atom);
        self.clause.reads.push(Read {
            predicate: atom.predicate,
            sources: self.shapes.matching(atom.predicate, &skeleton, self.terms),
            skeleton,
            arguments,
            holes,
            is_earlier: false,
        });
    }

    fn holes(
        &mut self,
        term: &Expression,
        position: Option<usize>,
        found: &mut Vec<(Node, Option<usize>)>,
    ) {
        match term {
            Expression::Constant(_) => {}
            Expression::Function(_, arguments) => {
                (arguments.iter()).for_each(|argument| self.holes(argument, None, found));
            }
            _ => found.push((self.node(term), position)),
        }
    }

    fn test(&mut self, test: &Test) {
        let link = match test {
            Test::Same(left, right) => Link::Same([self.node(left), self.node(right)]),
            Test::Within(variable, low, high) => {
                let variable = self.node(&Expression::Variable(*variable));
                Link::Within(variable, [self.node(low), self.node(high)])
            }
            Test::Compare(left, comparator, right) => {
                let sides = [self.node(left), self.node(right)];
                let below = |[lesser, greater]: [Node; 2], is_strict| Link::Below {
                    lesser,
                    greater,
                    is_strict,
                };
                let has_one_spelling = |side: &Expression| match side {
                    Expression::Function(..) => true,
                    Expression::Constant(value) => {
                        let terms = self.terms;
                        terms.as_integer(*value).is_none() && !terms.has_other_spellings(*value)
                    }
                    _ => false,
                };
                match comparator {
                    Comparator::Equal if has_one_spelling(left) || has_one_spelling(right) => {
                        Link::Same(sides)
                    }
                    Comparator::Equal => Link::Equal(sides),
                    Comparator::Less => below(sides, true),
                    Comparator::LessOrEqual => below(sides, false),
                    Comparator::Greater => below([sides[1], sides[0]], true),
                    Comparator::GreaterOrEqual => below([sides[1], sides[0]], false),
                    Comparator::NotEqual => return,
                }
            }
            Test::Canonical(_) | Test::Admit { .. } => return,
        };
        self.link(link);
    }

    fn call(&mut self, call: &Call) {
        let inputs = self.nodes(call.given(true));
        for (parameter, argument) in call.arguments.iter().enumerate() {
            if !call.question.is_given(parameter) {
                let (declaration, pattern) = (call.question.declaration(), call.question.pattern);
                self.answer(argument, declaration, parameter, pattern, &inputs);
            }
        }
    }

    fn answer(
        &mut self,
        output: &Expression,
        declaration: &Declaration,
        parameter: usize,
        pattern: usize,
        inputs: &[Node],
    ) {
        let (domain, yields) = match declaration.parameters[parameter] {
            // What it is a part of need not be known.
            Parameter::Output(Domain::PartOfInput) if pattern != 0 => {
                (Domain::Open, declaration.yields)
            }
            Parameter::Output(domain) => (domain, declaration.yields),
            _ => (declaration.found_inputs, Yield::Terms),
        };
        let answer = Answer {
            source: declaration.name.clone(),
            inputs: inputs.to_vec(),
            domain,
            yields,
        };
        let output = self.node(output);
        self.link(Link::Answer(output, answer));
    }

    /// The nodes of some terms of each element, which has a scope of its own.
    fn elements(
        &mut self,
        aggregate: &Aggregate,
        wanted: impl Fn(&Element) -> Vec<Expression>,
    ) -> Vec<Vec<Node>> {
        let globals = aggregate.globals.iter().copied().map(Expression::Variable);
        let globals = Vec::from_iter(globals.map(|global| (self.node(&global), global)));
        let outer = std::mem::take(&mut self.scope);
        let mut tuples = Vec::new();
        for element in &aggregate.elements {
            self.scope = HashMap::default();
            self.literals(&element.condition);
            tuples.push(self.nodes(&wanted(element)));
            for (outside, global) in &globals {
                if let Some(&inside) = self.scope.get(global) {
                    self.link(Link::Global(inside, *outside));
                }
            }
        }
        self.scope = outer;
        tuples
    }

    /// A guard may hold if it does for the least or the greatest value that the aggregate may have.
    fn guards(&mut self, aggregate: &Aggregate, function: AggregateFunction) {
        use Comparator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
        for (comparator, bound) in &aggregate.guards {
            if bound.as_constant().is_some() {
                continue;
            }
            let tuples = self.elements(aggregate, |element| element.tuple.clone());
            let (bound, least, greatest) = (self.node(bound), self.fresh(), self.fresh());
            for (value, [lesser, greater], holds) in [
                (least, [least, bound], [Less, LessOrEqual, Equal]),
                (
                    greatest,
                    [bound, greatest],
                    [Greater, GreaterOrEqual, Equal],
                ),
            ] {
                if holds.contains(comparator) {
                    self.link(Link::Aggregate(value, function, tuples.clone()));
                    self.link(Link::Below {
                        lesser,
                        greater,
                        is_strict: false,
                    });
                }
            }
        }
    }

    fn call_on_predicates(
        &mut self,
        rule: &Rule,
        aggregate: &Aggregate,
        value: Variable,
        declaration: &Declaration,
    ) {
        let arguments = |element: &Element| match &element.tuple[..] {
            [_, Expression::Function(_, arguments)] => arguments.clone(),
            other => other.to_vec(),
        };
        let inputs = self.elements(aggregate, arguments).concat();
        let outputs = rule.body.iter().find_map(|literal| match literal {
            Literal::Test(Test::Same(Expression::Function(_, outputs), tuple)) => {
                (*tuple == Expression::Variable(value)).then_some(outputs)
            }
            _ => None,
        });
        for (parameter, output) in (declaration.inputs()..).zip(outputs.into_iter().flatten()) {
            self.answer(output, declaration, parameter, 0, &inputs);
        }
    }
}
