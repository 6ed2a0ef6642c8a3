//! The stratified Datalog that programs are lowered to.

use crate::analysis::Test;
use crate::syntax::ast::Comparator;
use crate::term::{Functor, Value, Variable};

/// A relation's number in the database.
pub(crate) type RelationId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operand {
    Variable(Variable),
    Constant(Value),
}

impl Operand {
    #[inline]
    pub(super) fn value(self, bindings: &[Value]) -> Value {
        match self {
            Self::Variable(variable) => bindings[variable],
            Self::Constant(value) => value,
        }
    }

    pub(super) fn is_bound(self, bound: &[bool]) -> bool {
        match self {
            Self::Variable(variable) => bound[variable],
            Self::Constant(_) => true,
        }
    }

    pub(super) fn variable(self) -> Option<Variable> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Constant(_) => None,
        }
    }
}

/// `relation(head) :- body.` Every match of the body binds every variable that it names, in
/// one way only, so counting matches does not depend on the plan.
#[derive(Clone, Debug)]
pub(crate) struct Clause {
    pub head: Vec<Operand>,
    pub body: Vec<Goal>,
    pub variables: usize,
    /// The statement that it comes from.
    pub statement: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Goal {
    Atom {
        relation: RelationId,
        arguments: Vec<Operand>,
        negated: bool,
    },
    /// `term` is `functor(arguments)`. It builds the term or takes it apart.
    Compound {
        term: Operand,
        functor: Functor,
        arguments: Vec<Operand>,
    },
    Test(Test),
    Span(SpanTest),
}

/// Checks an aggregate's guards against the least and greatest value that it can take.
#[derive(Clone, Debug)]
pub(crate) struct SpanTest {
    pub least: Variable,
    pub greatest: Variable,
    pub guards: Vec<(Comparator, Operand)>,
    /// Whether a guard must hold for every value in the span, or for some.
    pub always: bool,
    pub negated: bool,
}

impl Goal {
    pub(super) fn variables(&self) -> Vec<Variable> {
        let of = |operands: &[Operand]| -> Vec<Variable> {
            operands.iter().filter_map(|o| o.variable()).collect()
        };
        match self {
            Self::Atom { arguments, .. } => of(arguments),
            Self::Compound {
                term, arguments, ..
            } => [of(&[*term]), of(arguments)].concat(),
            Self::Test(test) => {
                let mut variables = Vec::new();
                test.each_variable(&mut |variable| variables.push(variable));
                variables
            }
            Self::Span(span) => {
                let bounds = span.guards.iter().filter_map(|guard| guard.1.variable());
                bounds.chain([span.least, span.greatest]).collect()
            }
        }
    }
}

impl Clause {
    /// The relation and the arguments of the atom at a position.
    pub(super) fn atom(&self, position: usize) -> (RelationId, &[Operand]) {
        match &self.body[position] {
            Goal::Atom {
                relation,
                arguments,
                ..
            } => (*relation, arguments),
            _ => unreachable!("only atoms have rows"),
        }
    }

    /// The atoms of the body: position, relation, and whether it is negated.
    pub(super) fn atoms(&self) -> impl Iterator<Item = (usize, RelationId, bool)> {
        let goals = self.body.iter().enumerate();
        goals.filter_map(|(position, goal)| match goal {
            Goal::Atom {
                relation, negated, ..
            } => Some((position, *relation, *negated)),
            _ => None,
        })
    }
}
