//! Rules in the small language that everything is rewritten to.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use crate::external::Question;
use crate::syntax::ast::{AggregateFunction, Comparator, Position, Sign};
use crate::term::{Expression, Functor, Value, Variable};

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
    pub(crate) fn intern(&mut self, functor: Functor, arity: usize, hidden: bool) -> PredicateId {
        let predicate = Predicate { functor, arity };
        *self.ids.entry(predicate).or_insert_with(|| {
            self.list.push((predicate, hidden));
            self.list.len() - 1
        })
    }

    pub(crate) fn find(&self, functor: Functor, arity: usize) -> Option<PredicateId> {
        self.ids.get(&Predicate { functor, arity }).copied()
    }

    pub(crate) fn len(&self) -> usize {
        self.list.len()
    }

    pub(crate) fn is_hidden(&self, id: PredicateId) -> bool {
        self.list[id].1
    }
}

impl std::ops::Index<PredicateId> for Predicates {
    type Output = Predicate;

    fn index(&self, id: PredicateId) -> &Predicate {
        &self.list[id].0
    }
}

/// The statement number of a rule that the language implies.
pub(crate) const NO_STATEMENT: usize = usize::MAX;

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
    /// The solver is told something beside the rules.
    Theory(Theory, Vec<Expression>),
}

/// What a [`Head::Theory`] says of its terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Theory {
    /// Of two time variables and a bound: the first less the second is at most the bound.
    AtMost,
    /// It is below the bound.
    Below,
    /// Of two names of consistency-restoring rules: the first is preferred.
    Prefers,
    /// Of one such name: a rule of that name is applied.
    Uses,
    /// Of a group, the nodes of a sum, and the sum: with the group's elements, it compares so with 0
    /// if the bound `holds`, and otherwise it does not.
    Inequality {
        nodes: usize,
        comparator: Comparator,
        holds: bool,
    },
    /// Of a group, the nodes of a sum, and a tuple that starts with the sum: it is an element.
    Summand { nodes: usize },
    /// Likewise, but it is an element of the objective, and its group has no other.
    Objective { nodes: usize },
    /// Of two vertices: there is an edge from the first to the second.
    Edge,
    /// Of an atom of this predicate, and a tuple of a weight, a priority and a modifier.
    Heuristic(PredicateId),
    /// Of an atom of this predicate: it tells answer sets apart.
    Project(PredicateId),
}

impl Theory {
    /// How many of its terms are nodes, which tie its instances into components.
    pub(crate) fn nodes(self) -> usize {
        match self {
            Self::Uses | Self::Heuristic(_) | Self::Project(_) => 1,
            Self::AtMost | Self::Below | Self::Prefers | Self::Edge => 2,
            Self::Inequality { nodes, .. }
            | Self::Summand { nodes }
            | Self::Objective { nodes } => nodes,
        }
    }

    /// Whether one more term follows the nodes.
    pub(crate) fn has_datum(self) -> bool {
        !matches!(
            self,
            Self::Prefers | Self::Uses | Self::Edge | Self::Project(_)
        )
    }
}

/// An external atom that takes only terms.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    /// Once the rule is found safe, its pattern is one that the rule can supply.
    pub question: Question,
    pub arguments: Vec<Expression>,
}

impl Call {
    /// The arguments that the rule supplies, or the others.
    pub(crate) fn given(&self, is_given: bool) -> impl Iterator<Item = &Expression> {
        let arguments = self.arguments.iter().enumerate();
        arguments
            .filter(move |(parameter, _)| self.question.is_given(*parameter) == is_given)
            .map(|(_, argument)| argument)
    }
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
    Call(Call),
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
    /// `union` unites the labels, and does not deny the statement.
    Admit {
        statement: usize,
        labels: Vec<Variable>,
        union: Variable,
    },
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
    /// Assigns the union of the labels that its tuples start with.
    Labels,
    /// An external atom that reads predicates, by the number of its question in the vocabulary. A
    /// tuple is a parameter's number with an atom's arguments, or -1 with the given terms. The one
    /// guard is the tuple of the outputs.
    External(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub tuple: Vec<Expression>,
    pub condition: Vec<Literal>,
}

impl Head {
    pub(crate) fn atoms(&self) -> &[Atom] {
        match self {
            Self::Atoms(atoms) => atoms,
            Self::Choice(atom) | Self::Member(_, atom) => std::slice::from_ref(atom),
            Self::Group(_) | Self::Theory(..) => &[],
        }
    }

    /// The atom, if the body makes it true and leaves no choice.
    pub(crate) fn definite(&self) -> Option<&Atom> {
        match self {
            Self::Atoms(atoms) if atoms.len() == 1 => atoms.first(),
            _ => None,
        }
    }

    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Member(group, _) | Self::Group(group) => group.each_variable(visit),
            Self::Theory(_, terms) => terms.iter().for_each(|term| term.each_variable(visit)),
            Self::Atoms(_) | Self::Choice(_) => {}
        }
        self.atoms().iter().for_each(|a| a.each_variable(visit));
    }
}

impl Atom {
    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        self.arguments.iter().for_each(|a| a.each_variable(visit));
    }
}

impl Literal {
    pub(crate) fn atom(&self) -> Option<&Atom> {
        match self {
            Self::Atom(_, atom) | Self::Possible(atom) => Some(atom),
            Self::Call(_) | Self::Test(_) => None,
        }
    }

    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Atom(_, atom) | Self::Possible(atom) => atom.each_variable(visit),
            Self::Call(call) => call.arguments.iter().for_each(|a| a.each_variable(visit)),
            Self::Test(test) => test.each_variable(visit),
        }
    }
}

impl Test {
    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        if let Self::Within(variable, ..) | Self::Canonical(variable) = self {
            visit(*variable);
        }
        if let Self::Admit { labels, union, .. } = self {
            labels.iter().chain([union]).for_each(|&label| visit(label));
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
            Self::Canonical(_) | Self::Admit { .. } => None,
        }
    }

    /// Whether it does more than compare terms that it is given.
    pub(crate) fn computes(&self) -> bool {
        let is_given = |side| matches!(side, &Expression::Variable(_) | &Expression::Constant(_));
        !self.sides().into_iter().flatten().all(is_given)
    }
}

impl Element {
    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        self.tuple.iter().for_each(|term| term.each_variable(visit));
        self.condition.iter().for_each(|l| l.each_variable(visit));
    }
}

impl Aggregate {
    /// An aggregate whose variables are yet to be looked at.
    pub(crate) fn new(
        sign: Sign,
        kind: AggregateKind,
        guards: Vec<(Comparator, Expression)>,
        elements: Vec<Element>,
    ) -> Self {
        Self {
            sign,
            kind,
            guards,
            elements,
            globals: Vec::new(),
            assigns: None,
        }
    }

    /// The atom, if this is `not #count { : atom } >= 1`, as labelling writes a negated atom.
    pub(crate) fn absent_atom(&self) -> Option<&Atom> {
        let is_any = self.guards
            == [(
                Comparator::GreaterOrEqual,
                Expression::Constant(Value::small(1)?),
            )];
        let is_count = self.kind == AggregateKind::Function(AggregateFunction::Count);
        match &self.elements[..] {
            [only] if self.sign == Sign::Not && is_any && is_count && only.tuple.is_empty() => {
                let is_labelled =
                    matches!(only.condition.last()?, Literal::Test(Test::Admit { .. }));
                only.condition.first().filter(|_| is_labelled)?.atom()
            }
            _ => None,
        }
    }

    pub(crate) fn literals(&self) -> impl Iterator<Item = &Literal> {
        self.elements.iter().flat_map(|element| &element.condition)
    }

    pub(crate) fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.literals().filter_map(Literal::atom)
    }
}

impl Rule {
    /// A rule without aggregates, whose variables have no names.
    pub(crate) fn plain(
        head: Head,
        body: Vec<Literal>,
        variables: usize,
        statement: usize,
    ) -> Self {
        Self {
            head,
            body,
            aggregates: Vec::new(),
            variables: vec![Default::default(); variables].into(),
            statement,
        }
    }

    /// The variables outside the elements of aggregates.
    pub(crate) fn outer_variables(&self) -> BTreeSet<Variable> {
        let mut outer = BTreeSet::new();
        let mut note = |variable| _ = outer.insert(variable);
        self.head.each_variable(&mut note);
        self.body
            .iter()
            .for_each(|literal| literal.each_variable(&mut note));
        let guards = self
            .aggregates
            .iter()
            .flat_map(|aggregate| &aggregate.guards);
        guards.for_each(|guard| guard.1.each_variable(&mut note));
        outer
    }

    /// The literals of the body and of its aggregates.
    pub(crate) fn literals(&self) -> impl Iterator<Item = &Literal> {
        let inner = self.aggregates.iter().flat_map(Aggregate::literals);
        self.body.iter().chain(inner)
    }
}
