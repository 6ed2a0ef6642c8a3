//! `#csort` and `#mixed`.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Fault, Times, difference};
use crate::analysis::rule::{Atom, Head, Literal, Predicate, PredicateId, Rule, Test};
use crate::analysis::scope::Scope;
use crate::analysis::vocabulary::{Vocabulary, each_literal};
use crate::syntax::ast::{Comparator, LiteralKind, Sign, Statement, StatementKind, Term};
use crate::term::{Expression, Functor, Terms, Value};

pub(super) const FIX_BY_CONSTRAINT: &str =
    "fix a time with a constraint, as in `:- at(start,T), T != 5.`";

/// A predicate that gives each tuple of its regular sorts one time.
#[derive(Debug)]
pub(super) struct Mixed {
    pub statement: usize,
    functor: Functor,
    /// By argument. One of them is a `#csort`.
    pub sorts: Vec<PredicateId>,
    /// The place of that one.
    pub time: usize,
}

impl Mixed {
    /// The time variable of an atom, and the literals under which there is one.
    pub(super) fn variable(&self, arguments: &[Expression]) -> (Expression, Vec<Literal>) {
        let places = (0..arguments.len()).filter(|&place| place != self.time);
        let regular = places.clone().map(|place| arguments[place].clone());
        let sort = |place: usize| {
            let atom = Atom {
                predicate: self.sorts[place],
                arguments: vec![arguments[place].clone()],
            };
            Literal::Atom(Sign::Positive, atom)
        };
        (
            Expression::Function(self.functor, regular.collect()),
            places.map(sort).collect(),
        )
    }
}

#[derive(Debug)]
pub(in crate::analysis) struct Declarations {
    pub times: Times,
    /// The least and the greatest time of each `#csort`.
    pub(super) sorts: BTreeMap<PredicateId, [Value; 2]>,
    pub(super) mixed: BTreeMap<PredicateId, Mixed>,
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
        let (mut has_differences, mut has_sorts) = (false, false);
        for Statement { kind, .. } in statements {
            has_sorts |= matches!(
                kind,
                StatementKind::TimeSort { .. } | StatementKind::Mixed { .. }
            );
            each_literal(kind, &mut |literal| {
                has_differences |= matches!(literal.kind, LiteralKind::Difference { .. });
            });
        }
        if !has_differences && !has_sorts {
            return None;
        }
        let witness = terms.functor(if has_differences { "dl" } else { "#time" }, false);
        let times = Times {
            witness: vocabulary.predicates.intern(witness, 2, !has_differences),
            within: (vocabulary.predicates).intern(terms.functor("#within", false), 4, true),
        };
        vocabulary.times = Some(times);
        let mut this = Self {
            times,
            sorts: BTreeMap::new(),
            mixed: BTreeMap::new(),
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
        Some(this)
    }

    fn add_sort(
        &mut self,
        mut scope: Scope<'_>,
        name: &str,
        ends: [&Term; 2],
    ) -> Result<(), Fault> {
        let integer = |end: &Term| match scope.term(end).ok()?[..] {
            [Expression::Constant(value)] => scope.terms.as_integer(value).and(Some(value)),
            _ => None,
        };
        let [Some(low), Some(high)] = ends.map(integer) else {
            let message = format!("the bounds of `{name}` are not integers");
            return Err((
                scope.number,
                message,
                "write them as in `#csort time(0..1440).`",
            ));
        };
        match self.sorts.insert(scope.predicate(name, 1), [low, high]) {
            Some(other) if other != [low, high] => {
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
        let times = (0..sorts.len()).filter(|&place| self.sorts.contains_key(&sorts[place]));
        let [time] = Vec::from_iter(times)[..] else {
            let message = format!("exactly one argument of `{name}` must be a `#csort`");
            let help = "write `#csort time(0..1440). #mixed at(point,time).`";
            return Err((scope.number, message, help));
        };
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
            sorts,
            time,
        };
        self.mixed.insert(predicate, mixed);
        Ok(())
    }

    /// The predicates that only the solver's times can make true.
    pub(crate) fn reserved(&self) -> impl Iterator<Item = PredicateId> {
        let declared = self.sorts.keys().chain(self.mixed.keys()).copied();
        declared.chain([self.times.witness])
    }

    pub(super) fn is_reserved(&self, predicate: PredicateId) -> bool {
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
        let message = format!("no fact can state {name}, which is about times");
        Some((statement, message, FIX_BY_CONSTRAINT))
    }

    /// For each mixed predicate: the bounds of its variables, and its atoms as the witness has them.
    pub(crate) fn rules(&self, terms: &mut Terms) -> Vec<Rule> {
        let zero = Expression::Constant(terms.integer(0));
        let one = Expression::Constant(terms.integer(1));
        let mut rules = Vec::new();
        for (&predicate, mixed) in &self.mixed {
            let arguments = Vec::from_iter((0..mixed.sorts.len()).map(Expression::Variable));
            let (variable, domain) = mixed.variable(&arguments);
            let [low, high] = self.sorts[&mixed.sorts[mixed.time]].map(Expression::Constant);
            let mut add = |head, body| {
                rules.push(Rule::plain(head, body, mixed.sorts.len(), mixed.statement));
            };
            let below = [variable.clone(), zero.clone(), low, one.clone()];
            add(difference(&below, false, terms), domain.clone());
            let at_most = [variable.clone(), zero.clone(), high, zero.clone()];
            add(difference(&at_most, true, terms), domain.clone());
            let witness = Atom {
                predicate: self.times.witness,
                arguments: vec![variable, arguments[mixed.time].clone()],
            };
            let body = [domain, vec![Literal::Atom(Sign::Positive, witness)]].concat();
            add(
                Head::Atoms(vec![Atom {
                    predicate,
                    arguments,
                }]),
                body,
            );
        }
        rules
    }

    /// The comparisons that an atom of a `#csort` stands for.
    pub(super) fn sort_tests(&self, literal: &Literal) -> Option<[Literal; 2]> {
        let atom = literal.atom()?;
        let [low, high] = self.sorts.get(&atom.predicate)?.map(Expression::Constant);
        let time = &atom.arguments[0];
        let ordered =
            |(left, right)| Literal::Test(Test::Compare(left, Comparator::LessOrEqual, right));
        Some([(low, time.clone()), (time.clone(), high)].map(ordered))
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
