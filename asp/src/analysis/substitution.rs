//! Puts terms in the place of a rule's variables.

use super::rule::{Literal, Test};
use crate::term::{Expression, Variable};

/// The term for a variable, unless the variable stays.
pub(super) type Replacement<'a> = &'a dyn Fn(Variable) -> Option<Expression>;

impl Expression {
    pub(super) fn replace(&mut self, replacement: Replacement<'_>) {
        match self {
            Self::Variable(variable) => {
                if let Some(term) = replacement(*variable) {
                    *self = term;
                }
            }
            Self::Constant(_) => {}
            Self::Function(_, arguments) => {
                arguments.iter_mut().for_each(|it| it.replace(replacement));
            }
            Self::Unary(_, operand) => operand.replace(replacement),
            Self::Binary(_, left, right) => {
                left.replace(replacement);
                right.replace(replacement);
            }
        }
    }

    /// Whether any of its variables is one of those `wanted`.
    pub(super) fn has_variable(&self, wanted: impl Fn(Variable) -> bool) -> bool {
        let mut found = false;
        self.each_variable(&mut |variable| found |= wanted(variable));
        found
    }

    /// How many symbols it has.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Variable(_) | Self::Constant(_) => 1,
            Self::Function(_, arguments) => 1 + arguments.iter().map(Self::size).sum::<usize>(),
            Self::Unary(_, operand) => 1 + operand.size(),
            Self::Binary(_, left, right) => 1 + left.size() + right.size(),
        }
    }
}

impl Literal {
    /// For a literal that is not yet made safe. An interval's variable can only be renamed.
    pub(super) fn replace(&mut self, replacement: Replacement<'_>) {
        let terms = match self {
            Self::Atom(_, atom) | Self::Possible(atom) => atom.arguments.iter_mut().collect(),
            Self::Call(call) => call.arguments.iter_mut().collect(),
            Self::Test(Test::Compare(left, _, right) | Test::Same(left, right)) => {
                vec![left, right]
            }
            Self::Test(Test::Within(variable, low, high)) => {
                if let Some(Expression::Variable(renamed)) = replacement(*variable) {
                    *variable = renamed;
                }
                vec![low, high]
            }
            Self::Test(Test::Canonical(_) | Test::Admit { .. }) => Vec::new(),
        };
        for term in terms {
            term.replace(replacement);
        }
    }
}
