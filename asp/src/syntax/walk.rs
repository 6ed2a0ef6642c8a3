//! Visits the terms of a tree in the order in which they are written.

use super::ast::{BodyItem, Conditional, Guard, Head, Literal, LiteralKind, Set, Term};

/// A part of a statement that holds terms.
pub(crate) trait Walk {
    /// Calls `visit` on every term and subterm, outermost first.
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term));

    /// The named variables, each once.
    fn variable_names(&self) -> Vec<&str> {
        let mut seen = foldhash::HashSet::default();
        let mut names = Vec::new();
        self.walk_terms(&mut |term| {
            if let Term::Variable(name, _) = term
                && &**name != "_"
                && seen.insert(name)
            {
                names.push(&**name);
            }
        });
        names
    }
}

impl Walk for Term {
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term)) {
        visit(self);
        match self {
            Self::Value(_) | Self::Duration(_) | Self::Variable(..) => {}
            Self::Function(_, terms) | Self::Pool(terms) => terms.walk_terms(visit),
            Self::Unary(_, operand) => operand.walk_terms(visit),
            Self::Binary(_, left, right) | Self::Interval(left, right) => {
                left.walk_terms(visit);
                right.walk_terms(visit);
            }
        }
    }
}

impl<T: Walk> Walk for [T] {
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term)) {
        self.iter().for_each(|part| part.walk_terms(visit));
    }
}

impl Walk for Guard {
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term)) {
        self.term.walk_terms(visit);
    }
}

impl Walk for Literal {
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term)) {
        match &self.kind {
            LiteralKind::Atom(atom) => {
                for arguments in &atom.alternatives {
                    arguments.walk_terms(visit);
                }
                if let Some(timing) = &atom.timing {
                    timing.at.as_slice().walk_terms(visit);
                    if let Some((_, duration)) = &timing.window {
                        duration.walk_terms(visit);
                    }
                }
            }
            LiteralKind::Comparison { first, rest } => {
                first.walk_terms(visit);
                rest.walk_terms(visit);
            }
            LiteralKind::Call(call) => call.arguments.walk_terms(visit),
            LiteralKind::Difference { term, guard } => {
                term.walk_terms(visit);
                guard.walk_terms(visit);
            }
            LiteralKind::Linear(linear) => {
                for element in &linear.elements {
                    element.terms.walk_terms(visit);
                    element.condition.walk_terms(visit);
                }
                linear.guard.as_slice().walk_terms(visit);
            }
            LiteralKind::Boolean(_) => {}
        }
    }
}

impl Walk for Conditional {
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term)) {
        self.literal.walk_terms(visit);
        self.condition.walk_terms(visit);
    }
}

impl Walk for Set {
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term)) {
        self.left.as_slice().walk_terms(visit);
        self.elements.walk_terms(visit);
        self.right.as_slice().walk_terms(visit);
    }
}

impl Walk for BodyItem {
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term)) {
        match self {
            Self::Literal(literal) => literal.walk_terms(visit),
            Self::Conditional(conditional) => conditional.walk_terms(visit),
            Self::Set(_, set) => set.walk_terms(visit),
            Self::Aggregate(_, aggregate) => {
                aggregate.left.as_slice().walk_terms(visit);
                for element in &aggregate.elements {
                    element.terms.walk_terms(visit);
                    element.condition.walk_terms(visit);
                }
                aggregate.right.as_slice().walk_terms(visit);
            }
        }
    }
}

impl Walk for Head {
    fn walk_terms<'a>(&'a self, visit: &mut dyn FnMut(&'a Term)) {
        match self {
            Self::Literal(literal) => literal.walk_terms(visit),
            Self::Disjunction(elements) => elements.walk_terms(visit),
            Self::Choice(set) => set.walk_terms(visit),
            Self::Aggregate(aggregate) => {
                aggregate.left.as_slice().walk_terms(visit);
                for element in &aggregate.elements {
                    element.terms.walk_terms(visit);
                    element.conditional.walk_terms(visit);
                }
                aggregate.right.as_slice().walk_terms(visit);
            }
        }
    }
}
