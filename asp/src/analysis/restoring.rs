//! Rewrites consistency-restoring rules, and the preferences among them.
//!
//! Each instance of such a rule applies only if the solver chooses its `#applied` atom. Which of
//! those may be chosen together is for `solve` to decide.

use super::bodies::{Body, variables_of};
use super::rule::{Atom, Head, Literal, NO_STATEMENT, PredicateId, Rule, Theory};
use super::scope::{Rewritten, Scope};
use super::vocabulary::Vocabulary;
use crate::syntax::ast::{self, BodyItem, Sign, Term};
use crate::term::{Expression, Terms};

impl Scope<'_> {
    pub(super) fn restoring_rule(
        &mut self,
        name: Option<&Term>,
        head: &ast::Head,
        body: &[BodyItem],
    ) -> Rewritten<()> {
        self.rule_names = Some(match name {
            Some(name) => {
                self.declare(name);
                self.term(name)?
            }
            None => vec![self.function("", Vec::new())],
        });
        self.rule(head, body)
    }

    /// In a consistency-restoring rule, the bodies on condition that their instance is applied.
    pub(super) fn if_applied(&mut self, heads: &[Atom], bodies: Vec<Body>) -> Rewritten<Vec<Body>> {
        let Some(names) = self.rule_names.clone() else {
            return Ok(bodies);
        };
        let functor = self.terms.functor("#applied", false);
        let predicate = self.vocabulary.predicates.intern(functor, 2, true);
        self.vocabulary.applied = Some(predicate);
        let mut conditional = Vec::new();
        for body in bodies {
            let mut variables = variables_of(&body.literals);
            for (_, bound) in body
                .aggregates
                .iter()
                .flat_map(|aggregate| &aggregate.guards)
            {
                bound.each_variable(&mut |variable| _ = variables.insert(variable));
            }
            variables.retain(|&variable| self.is_global(variable));
            let mut parts = vec![self.integer(self.number as i64)];
            parts.extend(heads.iter().map(|atom| self.atom_as_term(atom)));
            parts.extend(variables.into_iter().map(Expression::Variable));
            let instance = self.function("", parts);
            for name in &names {
                let mut body = body.clone().and(Body::of(self.interval_tests([name])));
                let applied = Atom {
                    predicate,
                    arguments: vec![name.clone(), instance.clone()],
                };
                let Body {
                    literals,
                    aggregates,
                } = body.clone();
                self.emit(Head::Choice(applied.clone()), literals, aggregates)?;
                body.literals.push(Literal::Atom(Sign::Positive, applied));
                conditional.push(body);
            }
        }
        Ok(conditional)
    }
}

/// The rules that give `prefer/2` its meaning: no answer set applies a rule together with one that
/// it is preferred to, directly or through others.
pub(super) fn preference_rules(
    applied: PredicateId,
    vocabulary: &mut Vocabulary,
    terms: &mut Terms,
) -> Vec<Rule> {
    let mut predicate = |name: &str, arity| {
        let functor = terms.functor(name, false);
        (vocabulary.predicates).intern(functor, arity, name.starts_with('#'))
    };
    let [prefer, above] = ["prefer", "#above"].map(|name| predicate(name, 2));
    let uses = predicate("#uses", 1);
    let atom = |predicate, variables: &[usize]| Atom {
        predicate,
        arguments: variables
            .iter()
            .copied()
            .map(Expression::Variable)
            .collect(),
    };
    let holds = |predicate, variables| Literal::Atom(Sign::Positive, atom(predicate, variables));
    let derive = |predicate, variables| Head::Atoms(vec![atom(predicate, variables)]);
    let functor = terms.functor("#name", false);
    let name = |variable| Expression::Function(functor, vec![Expression::Variable(variable)]);
    let ranked = Literal::Possible(atom(above, &[0, 1]));
    let rules = [
        (derive(above, &[0, 1]), vec![holds(prefer, &[0, 1])]),
        (
            derive(above, &[0, 2]),
            vec![holds(above, &[0, 1]), holds(prefer, &[1, 2])],
        ),
        (
            derive(uses, &[0]),
            vec![holds(applied, &[0, 2]), ranked.clone()],
        ),
        (derive(uses, &[1]), vec![holds(applied, &[1, 2]), ranked]),
        (
            Head::Atoms(Vec::new()),
            vec![holds(uses, &[0]), holds(uses, &[1]), holds(above, &[0, 1])],
        ),
        (
            Head::Theory(Theory::Prefers, vec![name(0), name(1)]),
            vec![holds(prefer, &[0, 1])],
        ),
        (
            Head::Theory(Theory::Uses, vec![name(0)]),
            vec![holds(uses, &[0])],
        ),
    ];
    let rule = |(head, body)| Rule::plain(head, body, 3, NO_STATEMENT);
    rules.into_iter().map(rule).collect()
}
