//! Ground rules as rows.
//!
//! What stratification leaves open of a rule is one more relation: each row is a ground instance,
//! with its open atoms as terms. The ground program is thus kept up to date like any other
//! relation, and its indexes lead from an atom to the rules that mention it.

use super::clause::RelationId;
use super::database::ClauseId;
use super::relation::Row;
use crate::analysis::{AggregateKind, Theory};
use crate::syntax::ast::{Comparator, Sign};

/// A row of a template's relation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Instance {
    pub template: u32,
    pub row: Row,
}

#[derive(Debug)]
pub(crate) struct Template {
    pub relation: RelationId,
    pub clause: ClauseId,
    /// The number of the rule that it comes from.
    pub rule: usize,
    /// How many leading columns hold nodes: atoms, and the groups that tie aggregates and
    /// disjunctions to their elements.
    pub nodes: usize,
    pub shape: Shape,
}

impl Template {
    /// What its instances tell the solver beside the rules, if that is what they do.
    pub(crate) fn theory(&self) -> Option<Theory> {
        match self.shape {
            Shape::Rule {
                head: HeadShape::Theory(theory),
                ..
            } => Some(theory),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub(crate) enum Shape {
    /// Columns: the head's nodes, the body's atoms, a group for each aggregate, and then the
    /// bounds of the head and of the aggregates.
    Rule {
        head: HeadShape,
        body: Vec<Sign>,
        aggregates: Vec<AggregateShape>,
    },
    /// Columns: a disjunction's group, and one of its atoms.
    Member,
    /// Columns: an aggregate's group, the condition's atoms, and the tuple.
    Element {
        /// Each atom's sign, and whether it may depend positively on the rule's head.
        condition: Vec<(Sign, bool)>,
        /// Whether this is the literal of a conditional literal, and not its condition.
        is_consequence: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HeadShape {
    Atoms(usize),
    Choice,
    Group,
    Theory(Theory),
}

impl HeadShape {
    pub(crate) fn width(self) -> usize {
        match self {
            Self::Atoms(count) => count,
            Self::Choice | Self::Group => 1,
            Self::Theory(theory) => theory.nodes(),
        }
    }
}

#[derive(Debug)]
pub(crate) struct AggregateShape {
    pub sign: Sign,
    pub kind: AggregateKind,
    pub comparators: Vec<Comparator>,
}
