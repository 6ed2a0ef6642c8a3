//! Rules in the small language that everything is rewritten to.

use std::sync::Arc;

use foldhash::HashMap;

use crate::syntax::ast::{AggregateFunction, Comparator, Position, Sign};
use crate::term::{Expression, Functor, Variable};

/// A predicate's number in [`Predicates`].
pub(crate) type PredicateId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Predicate {
    pub functor: Functor,
    pub arity: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Predicates {
    /// Each predicate, and whether rewriting made it up.
    list: Vec<(Predicate, bool)>,
    ids: HashMap<Predicate, PredicateId>,
}

impl Predicates {
    pub fn intern(&mut self, functor: Functor, arity: usize, hidden: bool) -> PredicateId {
        let predicate = Predicate { functor, arity };
        *self.ids.entry(predicate).or_insert_with(|| {
            self.list.push((predicate, hidden));
            self.list.len() - 1
        })
    }

    pub fn find(&self, functor: Functor, arity: usize) -> Option<PredicateId> {
        self.ids.get(&Predicate { functor, arity }).copied()
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn is_hidden(&self, id: PredicateId) -> bool {
        self.list[id].1
    }
}

impl std::ops::Index<PredicateId> for Predicates {
    type Output = Predicate;

    fn index(&self, id: PredicateId) -> &Predicate {
        &self.list[id].0
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub head: Head,
    pub body: Vec<Literal>,
    /// Once the rule is found safe, an aggregate comes after those that assign its variables.
    pub aggregates: Vec<Aggregate>,
    /// The variables' names and first places. Those that rewriting made up have no name.
    pub variables: Arc<[(Arc<str>, Position)]>,
    pub statement: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Head {
    /// At least one of the atoms holds. With none, the rule is a constraint.
    Atoms(Vec<Atom>),
    Choice(Atom),
    /// The atom is one of those that [`Head::Group`] chooses among, for this group.
    Member(Expression, Atom),
    /// At least one member of the group holds.
    Group(Expression),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Atom {
    pub predicate: PredicateId,
    pub arguments: Vec<Expression>,
}

#[derive(Clone, Debug)]
pub(crate) enum Literal {
    Atom(Sign, Atom),
    /// The atom can be derived, whether or not it is. This only guides grounding.
    Possible(Atom),
    Test(Test),
}

#[derive(Clone, Debug)]
pub(crate) enum Test {
    /// A comparison by value.
    Compare(Expression, Comparator, Expression),
    /// The sides are the same term.
    Same(Expression, Expression),
    /// The variable is an integer in the interval.
    Within(Variable, Expression, Expression),
    /// The variable is not one of several spellings of a value. Solving an equation gives only
    /// such terms, so a plan that runs the equation forwards must not find more.
    Canonical(Variable),
}

#[derive(Clone, Debug)]
pub(crate) struct Aggregate {
    pub sign: Sign,
    pub kind: AggregateKind,
    /// `value comparator bound`
    pub guards: Vec<(Comparator, Expression)>,
    pub elements: Vec<Element>,
    /// The rule's variables that the elements use.
    pub globals: Vec<Variable>,
    /// The variable that takes the value, if the aggregate is what binds it. It is also the
    /// bound of the first guard.
    pub assigns: Option<Variable>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AggregateKind {
    Function(AggregateFunction),
    /// A conditional literal. The first element gives the instances of the condition. Each of
    /// them must also be a tuple of one of the other elements, which are the alternatives of
    /// the literal and hold only together with the condition.
    Conditional,
}

#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub tuple: Vec<Expression>,
    pub condition: Vec<Literal>,
}

impl Head {
    pub fn atoms(&self) -> &[Atom] {
        match self {
            Self::Atoms(atoms) => atoms,
            Self::Choice(atom) | Self::Member(_, atom) => std::slice::from_ref(atom),
            Self::Group(_) => &[],
        }
    }

    /// The atom, if the body makes it true and leaves no choice.
    pub fn definite(&self) -> Option<&Atom> {
        match self {
            Self::Atoms(atoms) if atoms.len() == 1 => atoms.first(),
            _ => None,
        }
    }

    pub fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        if let Self::Member(group, _) | Self::Group(group) = self {
            group.each_variable(visit);
        }
        self.atoms().iter().for_each(|a| a.each_variable(visit));
    }
}

impl Atom {
    pub fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        self.arguments.iter().for_each(|a| a.each_variable(visit));
    }
}

impl Literal {
    pub fn atom(&self) -> Option<&Atom> {
        match self {
            Self::Atom(_, atom) | Self::Possible(atom) => Some(atom),
            Self::Test(_) => None,
        }
    }

    pub fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Atom(_, atom) | Self::Possible(atom) => atom.each_variable(visit),
            Self::Test(test) => test.each_variable(visit),
        }
    }
}

impl Test {
    pub fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        if let Self::Within(variable, ..) | Self::Canonical(variable) = self {
            visit(*variable);
        }
        if let Some(sides) = self.sides() {
            sides.iter().for_each(|side| side.each_variable(visit));
        }
    }

    fn sides(&self) -> Option<[&Expression; 2]> {
        match self {
            Self::Compare(left, _, right)
            | Self::Same(left, right)
            | Self::Within(_, left, right) => Some([left, right]),
            Self::Canonical(_) => None,
        }
    }

    /// Whether it does more than compare terms that it is given.
    pub fn computes(&self) -> bool {
        let is_given = |side| matches!(side, &Expression::Variable(_) | &Expression::Constant(_));
        !self.sides().into_iter().flatten().all(is_given)
    }
}

impl Element {
    pub fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        self.tuple.iter().for_each(|term| term.each_variable(visit));
        self.condition.iter().for_each(|l| l.each_variable(visit));
    }
}

impl Aggregate {
    pub fn literals(&self) -> impl Iterator<Item = &Literal> {
        self.elements.iter().flat_map(|element| &element.condition)
    }

    pub fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.literals().filter_map(Literal::atom)
    }
}

impl Rule {
    /// The literals of the body and of its aggregates.
    pub fn literals(&self) -> impl Iterator<Item = &Literal> {
        let inner = self.aggregates.iter().flat_map(Aggregate::literals);
        self.body.iter().chain(inner)
    }
}
