//! Rewrites statements into rules whose heads are atoms, a disjunction of atoms, or one choice.

use std::collections::BTreeSet;

use super::bodies::{Body, Guards, for_all, variables_of};
use super::rule::{Atom, Element, Head, Literal, PredicateId, Test};
use super::scope::{Rewritten, Scope};
use crate::syntax::ast::{
    self, AggregateFunction, BodyItem, Comparator, Conditional, ExternalValue, LiteralKind, Sign,
    Term,
};
use crate::term::Expression;

/// One way to read a head literal: an atom to derive, or else a body that says it is false.
type HeadOption = (Option<Atom>, Vec<Literal>);

fn opposite(sign: Sign) -> Sign {
    match sign {
        Sign::Positive | Sign::NotNot => Sign::Not,
        Sign::Not => Sign::NotNot,
    }
}

impl Scope<'_> {
    /// `head :- extra, body.` for each of the bodies.
    fn derive(&mut self, head: &Head, extra: &Body, bodies: &[Body]) -> Rewritten<()> {
        for body in bodies {
            let body = body.clone().and(extra.clone());
            self.emit(head.clone(), body.literals, body.aggregates)?;
        }
        Ok(())
    }

    pub fn rule(&mut self, head: &ast::Head, body: &[BodyItem]) -> Rewritten<()> {
        match head {
            ast::Head::Literal(literal) => {
                self.declare_literal(literal);
                let bodies = self.body(body)?;
                self.disjunction(&[literal], &bodies)
            }
            ast::Head::Disjunction(elements) => {
                let plain = elements
                    .iter()
                    .filter(|element| element.condition.is_empty());
                let plain: Vec<&ast::Literal> = plain.map(|element| &element.literal).collect();
                plain
                    .iter()
                    .for_each(|literal| self.declare_literal(literal));
                let bodies = self.body(body)?;
                if plain.len() == elements.len() {
                    return self.disjunction(&plain, &bodies);
                }
                bodies
                    .iter()
                    .try_for_each(|body| self.conditional_disjunction(elements, body))
            }
            ast::Head::Choice(set) => {
                let guards = [&set.left, &set.right];
                self.declare_guards(guards);
                let bodies = self.body(body)?;
                let mut counted = Vec::new();
                for (nth, element) in set.elements.iter().enumerate() {
                    self.locally(|scope| scope.choose(element, &bodies))?;
                    if set.left.is_some() || set.right.is_some() {
                        counted.extend(self.locally(|scope| scope.set_element(nth, element))?);
                    }
                }
                self.require(AggregateFunction::Count, guards, &counted, &bodies)
            }
            ast::Head::Aggregate(aggregate) => {
                let guards = [&aggregate.left, &aggregate.right];
                self.declare_guards(guards);
                let bodies = self.body(body)?;
                let mut counted = Vec::new();
                for ast::HeadElement { terms, conditional } in &aggregate.elements {
                    self.locally(|scope| scope.choose_with_tuple(terms, conditional, &bodies))?;
                    let literal = std::slice::from_ref(&conditional.literal);
                    let condition = [literal, &conditional.condition].concat();
                    counted.extend(self.locally(|scope| scope.element(terms, &condition))?);
                }
                self.require(aggregate.function, guards, &counted, &bodies)
            }
        }
    }

    fn head_options(&mut self, literal: &ast::Literal) -> Rewritten<Vec<HeadOption>> {
        if let (Sign::Positive, LiteralKind::Atom(atom)) = (literal.sign, &literal.kind) {
            let atoms = self.atom(atom)?.into_iter();
            let option = |atom: Atom| {
                let tests = self.interval_tests(&atom.arguments);
                (Some(atom), tests)
            };
            return Ok(atoms.map(option).collect());
        }
        let failures = self.signed(opposite(literal.sign), &literal.kind)?;
        Ok(failures
            .into_iter()
            .map(|failure| (None, failure))
            .collect())
    }

    fn disjunction(&mut self, literals: &[&ast::Literal], bodies: &[Body]) -> Rewritten<()> {
        let options = literals.iter().map(|literal| self.head_options(literal));
        let options = options.collect::<Rewritten<_>>()?;
        for choice in self.product(options)? {
            let (atoms, extra): (Vec<_>, Vec<_>) = choice.into_iter().unzip();
            let head = Head::Atoms(atoms.into_iter().flatten().collect());
            self.derive(&head, &Body::of(extra.concat()), bodies)?;
        }
        Ok(())
    }

    fn choose(&mut self, element: &Conditional, bodies: &[Body]) -> Rewritten<()> {
        self.choose_with_tuple(&[], element, bodies)
    }

    /// An element whose tuple is undefined offers no choice.
    fn choose_with_tuple(
        &mut self,
        terms: &[Term],
        element: &Conditional,
        bodies: &[Body],
    ) -> Rewritten<()> {
        let (Sign::Positive, LiteralKind::Atom(atom)) =
            (element.literal.sign, &element.literal.kind)
        else {
            return Ok(());
        };
        let atoms = self.atom(atom)?;
        for Element {
            tuple,
            mut condition,
        } in self.element(terms, &element.condition)?
        {
            for term in tuple {
                self.name_if_computed(term, &mut condition);
            }
            for atom in &atoms {
                let extra = [&condition[..], &self.interval_tests(&atom.arguments)].concat();
                self.derive(&Head::Choice(atom.clone()), &Body::of(extra), bodies)?;
            }
        }
        Ok(())
    }

    /// A variable or constant for `term`, with the test that holds only where it is defined.
    fn name_if_computed(&mut self, term: Expression, tests: &mut Vec<Literal>) -> Expression {
        if matches!(term, Expression::Variable(_) | Expression::Constant(_)) {
            return term;
        }
        let variable = Expression::Variable(self.fresh());
        tests.push(Literal::Test(Test::Same(variable.clone(), term)));
        variable
    }

    /// The constraint that a head aggregate's guards hold.
    fn require(
        &mut self,
        function: AggregateFunction,
        guards: Guards<'_>,
        elements: &[Element],
        bodies: &[Body],
    ) -> Rewritten<()> {
        if guards.iter().all(|guard| guard.is_none()) {
            return Ok(());
        }
        for violation in self.aggregate(Sign::Not, function, guards, elements)? {
            self.derive(&Head::Atoms(Vec::new()), &violation, bodies)?;
        }
        Ok(())
    }

    /// A disjunction whose length depends on the data. Each instance of an element gets an atom
    /// that holds exactly when the body, its condition and its literal do, and the disjunction is
    /// over those atoms.
    fn conditional_disjunction(&mut self, elements: &[Conditional], body: &Body) -> Rewritten<()> {
        let mut used = BTreeSet::new();
        let mut parts = Vec::new();
        for element in elements {
            let part = self.locally(|scope| {
                Ok((
                    scope.conjunction(&element.condition)?,
                    scope.head_options(&element.literal)?,
                ))
            })?;
            part.0
                .iter()
                .for_each(|condition| used.extend(variables_of(condition)));
            for (atom, literals) in &part.1 {
                used.extend(variables_of(literals));
                atom.iter()
                    .for_each(|atom| atom.each_variable(&mut |v| _ = used.insert(v)));
            }
            parts.push(part);
        }
        let globals = used
            .into_iter()
            .filter(|&variable| self.is_global(variable));
        let globals: Vec<Expression> = globals.map(Expression::Variable).collect();
        let applies = self.auxiliary("body", globals.clone());
        let group = {
            let name = format!("#group{}", applies.predicate);
            Expression::Function(self.terms.functor(&name, false), globals.clone())
        };
        self.derive(
            &Head::Atoms(vec![applies.clone()]),
            body,
            &[Body::default()],
        )?;
        let applies = Literal::Atom(Sign::Positive, applies);
        self.emit(
            Head::Group(group.clone()),
            vec![applies.clone()],
            Vec::new(),
        )?;

        for (conditions, options) in parts {
            for condition in conditions {
                let arguments = [&globals[..], &self.local_variables(&condition)].concat();
                let member = self.auxiliary("element", arguments);
                let context = Body::of([std::slice::from_ref(&applies), &condition].concat());
                self.emit(
                    Head::Member(group.clone(), member.clone()),
                    context.literals.clone(),
                    Vec::new(),
                )?;
                let met = self.all_hold(&options);
                self.derive(&Head::Atoms(vec![member.clone()]), &met, &[context])?;

                let member = Literal::Atom(Sign::Positive, member);
                let chosen = Body::of([std::slice::from_ref(&member), &condition].concat());
                for (atom, extra) in &options {
                    let head = Head::Atoms(atom.iter().cloned().collect());
                    self.derive(&head, &chosen, &[Body::of(extra.clone())])?;
                }
                for literal in condition {
                    if let Literal::Atom(sign, atom) = literal {
                        let failed = Literal::Atom(opposite(sign), atom);
                        self.emit(
                            Head::Atoms(Vec::new()),
                            vec![member.clone(), failed],
                            Vec::new(),
                        )?;
                    }
                }
            }
        }
        Ok(())
    }

    /// A body that holds when every instance of a head literal does.
    fn all_hold(&mut self, options: &[HeadOption]) -> Body {
        let mut body = Body::default();
        for (atom, literals) in options {
            let mut condition = literals.clone();
            let mut alternatives = Vec::new();
            if let Some(atom) = atom {
                let arguments = atom.arguments.iter().cloned();
                let arguments = arguments.map(|a| self.name_if_computed(a, &mut condition));
                let atom = Atom {
                    predicate: atom.predicate,
                    arguments: arguments.collect(),
                };
                alternatives.push(vec![Literal::Atom(Sign::Positive, atom)]);
            }
            match condition.is_empty() && atom.is_some() {
                true => body.literals.extend(alternatives.concat()),
                false => {
                    let locals = self.local_variables(&condition);
                    body.aggregates
                        .push(for_all(locals, condition, alternatives));
                }
            }
        }
        body
    }

    /// `predicate(fixed…, (rest…)) :- body.`, which is how costs and shown terms are collected.
    pub fn collect(
        &mut self,
        predicate: PredicateId,
        terms: &[&Term],
        body: &[BodyItem],
    ) -> Rewritten<()> {
        terms.iter().for_each(|term| self.declare(term));
        let bodies = self.body(body)?;
        let fixed = self.vocabulary.predicates[predicate].arity - 1;
        for mut arguments in self.tuple(terms.iter().copied())? {
            let tests = self.interval_tests(&arguments);
            let rest = arguments.split_off(fixed);
            arguments.push(self.function("", rest));
            self.derive(
                &Head::Atoms(vec![Atom {
                    predicate,
                    arguments,
                }]),
                &Body::of(tests),
                &bodies,
            )?;
        }
        Ok(())
    }

    /// The body of an `#external` says which atoms there are, not when they hold.
    pub fn external(
        &mut self,
        atom: &ast::Atom,
        body: &[BodyItem],
        value: ExternalValue,
    ) -> Rewritten<()> {
        atom.alternatives
            .iter()
            .flatten()
            .for_each(|term| self.declare(term));
        let mut bodies = self.body(body)?;
        for literal in bodies.iter_mut().flat_map(|body| &mut body.literals) {
            if let Literal::Atom(Sign::Positive, atom) = literal {
                *literal = Literal::Possible(atom.clone());
            }
        }
        for atom in self.atom(atom)? {
            let mut tests = self.interval_tests(&atom.arguments);
            if value == ExternalValue::False {
                let zero = self.integer(0);
                tests.push(Literal::Test(Test::Compare(
                    zero.clone(),
                    Comparator::NotEqual,
                    zero,
                )));
            }
            let head = match value {
                ExternalValue::Free => Head::Choice(atom),
                ExternalValue::True | ExternalValue::False => Head::Atoms(vec![atom]),
            };
            self.derive(&head, &Body::of(tests), &bodies)?;
        }
        Ok(())
    }
}
