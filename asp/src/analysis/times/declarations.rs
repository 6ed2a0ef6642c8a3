//! `#csort` and `#mixed`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Fault, Times, difference, sums};
use crate::Symbol;
use crate::analysis::rule::{Atom, Head, Literal, Predicate, PredicateId, Rule, Test};
use crate::analysis::scope::Scope;
use crate::analysis::vocabulary::{Vocabulary, each_literal};
use crate::syntax::ast::{
    self, BinaryOperator, Comparator, LinearFunction, LiteralKind, Sign, Statement, StatementKind,
    Term,
};
use crate::term::{Expression, Functor, Terms, Value};

pub(super) const FIX_BY_CONSTRAINT: &str =
    "fix a value with a constraint, as in `:- at(start,T), T != 5.`";

/// A predicate that gives each tuple of its regular sorts one value for each `#csort`.
#[derive(Debug)]
pub(super) struct Mixed {
    pub statement: usize,
    functor: Functor,
    tuple: Functor,
    /// By argument.
    pub sorts: Vec<PredicateId>,
    /// The places of those that are a `#csort`. There is at least one.
    places: Vec<usize>,
}

impl Mixed {
    fn regular_places(&self) -> impl Iterator<Item = usize> {
        (0..self.sorts.len()).filter(|place| !self.places.contains(place))
    }

    /// The solver's variables in an atom, each after its place. A variable's name is the atom
    /// without its values, and if there are several, that atom in a pair with a number from 1.
    pub(super) fn variables(&self, arguments: &[Expression]) -> Vec<(usize, Expression)> {
        let regular = self.regular_places().map(|it| arguments[it].clone());
        let name = Expression::Function(self.functor, regular.collect());
        if let [only] = self.places[..] {
            return vec![(only, name)];
        }
        let numbered = |(number, &place): (i64, &usize)| {
            let number = Expression::Constant(Value::small(number).unwrap_or_default());
            (
                place,
                Expression::Function(self.tuple, vec![name.clone(), number]),
            )
        };
        (1..).zip(&self.places).map(numbered).collect()
    }

    /// The literals under which an atom has variables.
    pub(super) fn domain(&self, arguments: &[Expression]) -> Vec<Literal> {
        let sort = |place: usize| {
            let atom = Atom {
                predicate: self.sorts[place],
                arguments: vec![arguments[place].clone()],
            };
            Literal::Atom(Sign::Positive, atom)
        };
        self.regular_places().map(sort).collect()
    }
}

#[derive(Debug)]
pub(in crate::analysis) struct Declarations {
    pub times: Times,
    /// The least and the greatest value of each `#csort`, where it has one.
    pub(super) sorts: BTreeMap<PredicateId, [Option<Value>; 2]>,
    /// The sorts whose values need not be integers.
    pub(super) reals: BTreeSet<PredicateId>,
    pub(super) mixed: BTreeMap<PredicateId, Mixed>,
    /// Whether the witness is shown whatever `#show` says, since it has no other way to be.
    pub shows_witness: bool,
}

/// What a statement says to the solver.
#[derive(Default)]
struct Usage {
    has_times: bool,
    /// Whether it names variables that no mixed atom need show.
    names_variables: bool,
    is_linear: bool,
    is_mixed: bool,
    has_difference: bool,
    objective: Option<LinearFunction>,
}

impl Usage {
    fn of(Statement { kind, .. }: &Statement) -> Self {
        let mut this = Self::default();
        match kind {
            StatementKind::TimeSort { .. } | StatementKind::Mixed { .. } => this.has_times = true,
            StatementKind::Definition { .. } => this.is_linear = true,
            _ => {}
        }
        this.is_mixed = matches!(kind, StatementKind::Mixed { .. });
        each_literal(kind, &mut |literal: &ast::Literal| {
            let is_linear = matches!(literal.kind, LiteralKind::Linear(_));
            if is_linear || matches!(literal.kind, LiteralKind::Difference { .. }) {
                this.has_times = true;
                this.is_linear |= is_linear;
                this.has_difference |= !is_linear;
                match literal.as_objective() {
                    Some(objective) => this.objective = Some(objective.function),
                    None => this.names_variables = true,
                }
            }
        });
        this
    }
}

impl Declarations {
    /// Reads the declarations among the `admitted` statements. `None` if there are no times.
    pub(crate) fn new(
        statements: &[Statement],
        admitted: impl Iterator<Item = usize> + Clone,
        vocabulary: &mut Vocabulary,
        terms: &mut Terms,
        faults: &mut Vec<Fault>,
    ) -> Option<Self> {
        let usages = Vec::from_iter(statements.iter().map(Usage::of));
        if !usages.iter().any(|usage| usage.has_times) {
            return None;
        }
        let has_mixed = usages.iter().any(|usage| usage.is_mixed);
        let is_shown = usages
            .iter()
            .any(|usage| usage.names_variables || usage.objective.is_some() && !has_mixed);
        let witness = terms.functor(if is_shown { "dl" } else { "#time" }, false);
        let objectives = admitted.clone().filter_map(|it| usages[it].objective);
        let times = Times {
            witness: vocabulary.predicates.intern(witness, 2, !is_shown),
            within: (vocabulary.predicates).intern(terms.functor("#within", false), 4, true),
            maximizes: objectives.map(|it| it == LinearFunction::Maximize).min(),
            is_linear: admitted.clone().any(|number| usages[number].is_linear),
        };
        let mut this = Self {
            times,
            sorts: BTreeMap::new(),
            reals: BTreeSet::new(),
            mixed: BTreeMap::new(),
            shows_witness: usages.iter().any(|it| it.has_difference) || !has_mixed,
        };
        for number in admitted.clone() {
            if let StatementKind::TimeSort { name, low, high } = &statements[number].kind {
                let scope = Scope::new(number, terms, vocabulary);
                faults.extend(this.add_sort(scope, name, [low, high]).err());
            }
        }
        for number in admitted {
            if let StatementKind::Mixed { name, sorts } = &statements[number].kind {
                let scope = Scope::new(number, terms, vocabulary);
                faults.extend(this.add_mixed(scope, name, sorts).err());
            }
        }
        vocabulary.times = Some(this.times);
        Some(this)
    }

    fn add_sort(
        &mut self,
        mut scope: Scope<'_>,
        name: &str,
        [low, high]: [&Term; 2],
    ) -> Result<(), Fault> {
        let mut bound = |end: &Term, open: Symbol| match scope.term(end).ok()?[..] {
            [Expression::Constant(value)] if scope.terms.to_symbol(value) == open => Some(None),
            [Expression::Constant(value)] => {
                let number = scope.terms.as_number(value)?;
                number.is_finite().then_some(Some(value))
            }
            _ => None,
        };
        let bounds = bound(low, Symbol::Infimum).zip(bound(high, Symbol::Supremum));
        let Some(bounds) = bounds.map(<[Option<Value>; 2]>::from) else {
            let message = format!("the bounds of `{name}` are not integers or decimals");
            let help = "write them as in `#csort time(0..1440).` or `#csort money(0.0..#sup).`";
            return Err((scope.number, message, help));
        };
        let sort = scope.predicate(name, 1);
        let is_integer =
            |end: &Option<Value>| end.and_then(|it| scope.terms.as_integer(it)).is_some();
        if !bounds.iter().all(is_integer) {
            self.reals.insert(sort);
            self.times.is_linear = true;
        }
        match self.sorts.insert(sort, bounds) {
            Some(other) if other != bounds => {
                let message = format!("`{name}` is declared twice, with different bounds");
                Err((scope.number, message, "keep one `#csort`"))
            }
            _ => Ok(()),
        }
    }

    fn add_mixed(
        &mut self,
        mut scope: Scope<'_>,
        name: &str,
        sorts: &[Arc<str>],
    ) -> Result<(), Fault> {
        let sorts = Vec::from_iter(sorts.iter().map(|sort| scope.predicate(sort, 1)));
        let places = (0..sorts.len()).filter(|&place| self.sorts.contains_key(&sorts[place]));
        let places = Vec::from_iter(places);
        if places.is_empty() || places.len() > 1 && !self.times.is_linear {
            let message = match self.times.is_linear {
                true => format!("at least one argument of `{name}` must be a `#csort`"),
                false => format!("exactly one argument of `{name}` must be a `#csort`"),
            };
            let help = "write `#csort time(0..1440). #mixed at(point,time).`; a program with a \
                        real sort such as `#csort metre(0.0..50.0).` may have several";
            return Err((scope.number, message, help));
        }
        let predicate = scope.predicate(name, sorts.len());
        match self.mixed.get(&predicate) {
            Some(other) if other.sorts == sorts => return Ok(()),
            None if !self.is_reserved(predicate) => {}
            _ => {
                let message = format!("`{name}/{}` already has another meaning", sorts.len());
                return Err((scope.number, message, "give this predicate another name"));
            }
        }
        let mixed = Mixed {
            statement: scope.number,
            functor: scope.terms.functor(name, false),
            tuple: scope.terms.functor("", false),
            sorts,
            places,
        };
        self.mixed.insert(predicate, mixed);
        Ok(())
    }

    /// The declaration and the arguments of a literal that is a positive mixed atom.
    pub(super) fn as_mixed<'l>(&self, literal: &'l Literal) -> Option<(&Mixed, &'l [Expression])> {
        match literal {
            Literal::Atom(Sign::Positive, atom) => {
                Some((self.mixed.get(&atom.predicate)?, &atom.arguments))
            }
            _ => None,
        }
    }

    /// The places at which an atom has values that the solver finds.
    pub(in crate::analysis) fn solved_places(&self, atom: &Atom) -> &[usize] {
        match self.mixed.get(&atom.predicate) {
            Some(mixed) => &mixed.places,
            None => &[],
        }
    }

    /// The predicates that only the solver's times can make true.
    pub(crate) fn reserved(&self) -> impl Iterator<Item = PredicateId> {
        let declared = self.sorts.keys().chain(self.mixed.keys()).copied();
        declared.chain([self.times.witness])
    }

    pub(in crate::analysis) fn is_reserved(&self, predicate: PredicateId) -> bool {
        predicate == self.times.witness
            || self.sorts.contains_key(&predicate)
            || self.mixed.contains_key(&predicate)
    }

    /// Refuses the facts of a reserved predicate.
    pub(crate) fn check_facts(
        &self,
        facts: &[Predicate],
        vocabulary: &Vocabulary,
        terms: &Terms,
    ) -> Option<Fault> {
        let stated = self
            .reserved()
            .find(|&it| facts.contains(&vocabulary.predicates[it]))?;
        let name = super::signature(stated, vocabulary, terms)?;
        let statement = self
            .mixed
            .get(&stated)
            .map_or(usize::MAX, |mixed| mixed.statement);
        let message = format!("no fact can state {name}, whose values the solver finds");
        Some((statement, message, FIX_BY_CONSTRAINT))
    }

    /// For each mixed predicate: the bounds of its variables, and its atoms as the witness has them.
    pub(crate) fn rules(&self, terms: &mut Terms) -> Vec<Rule> {
        let mut rules = Vec::new();
        for (&predicate, mixed) in &self.mixed {
            let arguments = Vec::from_iter((0..mixed.sorts.len()).map(Expression::Variable));
            let domain = mixed.domain(&arguments);
            let mut add = |head, body| {
                rules.push(Rule::plain(head, body, mixed.sorts.len(), mixed.statement));
            };
            let mut body = domain.clone();
            for (place, variable) in mixed.variables(&arguments) {
                for head in self.sort_bounds(mixed.sorts[place], &variable, terms) {
                    add(head, domain.clone());
                }
                let witness = Atom {
                    predicate: self.times.witness,
                    arguments: vec![variable, arguments[place].clone()],
                };
                body.push(Literal::Atom(Sign::Positive, witness));
            }
            let atom = Atom {
                predicate,
                arguments,
            };
            add(Head::Atoms(vec![atom]), body);
        }
        rules
    }

    /// The heads that keep a variable within its sort.
    fn sort_bounds(
        &self,
        sort: PredicateId,
        variable: &Expression,
        terms: &mut Terms,
    ) -> Vec<Head> {
        let [low, high] = self.sorts[&sort].map(|end| end.map(Expression::Constant));
        if let (Some(low), Some(high), false) = (&low, &high, self.reals.contains(&sort)) {
            let [zero, one] = [0, 1].map(|it| Expression::Constant(terms.integer(it)));
            let below = [variable.clone(), zero.clone(), low.clone(), one];
            let at_most = [variable.clone(), zero.clone(), high.clone(), zero];
            return vec![
                difference(&below, false, terms),
                difference(&at_most, true, terms),
            ];
        }
        let node = sums::operand(variable.clone(), terms);
        let mut heads = Vec::new();
        for (end, comparator) in [
            (low, Comparator::GreaterOrEqual),
            (high, Comparator::LessOrEqual),
        ] {
            // An open end compares the variable with itself, so that the solver knows of it.
            let end = end.unwrap_or_else(|| node.clone());
            let sum = sums::operation(BinaryOperator::Subtract, node.clone(), end, terms);
            let bounds = sums::bounds(None, &sum, comparator, self.times.within).concat();
            let atoms = bounds.iter().filter_map(Literal::atom);
            heads.extend(atoms.map(|atom| sums::inequality(&atom.arguments, true)));
        }
        heads
    }

    /// The comparisons that an atom of a `#csort` stands for.
    fn sort_tests(&self, literal: &Literal) -> Option<Vec<Literal>> {
        let atom = literal.atom()?;
        let [low, high] = self
            .sorts
            .get(&atom.predicate)?
            .map(|it| it.map(Expression::Constant));
        let time = &atom.arguments[0];
        let ordered =
            |left, right| Literal::Test(Test::Compare(left, Comparator::LessOrEqual, right));
        let above = low.map(|low| ordered(low, time.clone()));
        let below = high.map(|high| ordered(time.clone(), high));
        Some(above.into_iter().chain(below).collect())
    }

    pub(super) fn replace_sorts(&self, rule: &mut Rule) {
        let elements = rule
            .aggregates
            .iter_mut()
            .flat_map(|aggregate| &mut aggregate.elements);
        for literals in elements
            .map(|element| &mut element.condition)
            .chain([&mut rule.body])
        {
            let tests = literals
                .iter()
                .filter_map(|literal| self.sort_tests(literal));
            let tests = Vec::from_iter(tests.flatten());
            literals.retain(|literal| self.sort_tests(literal).is_none());
            literals.extend(tests);
        }
    }
}
