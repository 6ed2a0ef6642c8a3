//! Rewrites statements into rules whose heads are atoms, a disjunction of atoms, or one choice.

use std::collections::BTreeSet;

use super::bodies::{Body, Guards, for_all, variables_of};
use super::rule::{Atom, Element, Head, Literal, PredicateId, Test};
use super::scope::{Rewritten, Scope};
use crate::syntax::ast::{
    self, AggregateFunction, BodyItem, Comparator, Conditional, ExternalValue, LiteralKind, Sign,
    Term,
};
use crate::syntax::spelling::Spelled;
use crate::term::{Expression, Variable};

/// One way to read a head literal: an atom to derive, or else a body that says it is false.
type HeadOption = (Option<Atom>, Vec<Literal>);

fn each_variable_of(options: &[HeadOption], visit: &mut impl FnMut(Variable)) {
    for (atom, literals) in options {
        atom.iter().for_each(|atom| atom.each_variable(visit));
        literals
            .iter()
            .for_each(|literal| literal.each_variable(visit));
    }
}

fn opposite(sign: Sign) -> Sign {
    match sign {
        Sign::Positive | Sign::NotNot => Sign::Not,
        Sign::Not => Sign::NotNot,
    }
}

impl Scope<'_> {
    /// `head :- extra, body.` for each of the bodies.
    pub(super) fn derive(&mut self, head: &Head, extra: &Body, bodies: &[Body]) -> Rewritten<()> {
        for body in bodies {
            let body = body.clone().and(extra.clone());
            self.emit(head.clone(), body.literals, body.aggregates)?;
        }
        Ok(())
    }

    pub(super) fn rule(&mut self, head: &ast::Head, body: &[BodyItem]) -> Rewritten<()> {
        match head {
            ast::Head::Literal(literal) => {
                if let Some(objective) = literal.as_objective() {
                    return self.objective(objective, body);
                }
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
                    .for_each(|&literal| self.declare_literal(literal));
                let bodies = self.body(body)?;
                if plain.len() == elements.len() {
                    return self.disjunction(&plain, &bodies);
                }
                self.if_applied(&[], bodies)?
                    .iter()
                    .try_for_each(|body| self.conditional_disjunction(elements, body))
            }
            ast::Head::Choice(set) => {
                let guards = [&set.left, &set.right];
                self.declare_guards(guards);
                let bodies = self.body(body)?;
                let bodies = self.if_applied(&[], bodies)?;
                let offers = self.where_defined(guards, &bodies)?;
                let mut counted = Vec::new();
                for (nth, element) in set.elements.iter().enumerate() {
                    self.locally(|scope| scope.choose(&[], false, element, &offers))?;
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
                let bodies = self.if_applied(&[], bodies)?;
                let offers = self.where_defined(guards, &bodies)?;
                let mut counted = Vec::new();
                let adds = matches!(
                    aggregate.function,
                    AggregateFunction::Sum | AggregateFunction::SumPlus
                );
                for ast::HeadElement { terms, conditional } in &aggregate.elements {
                    self.locally(|scope| scope.choose(terms, adds, conditional, &offers))?;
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
            let extra = Body::of(extra.concat());
            let bodies = bodies.iter().map(|body| body.clone().and(extra.clone()));
            for body in self.if_applied(head.atoms(), bodies.collect())? {
                self.emit(head.clone(), body.literals, body.aggregates)?;
            }
        }
        Ok(())
    }

    /// The bodies, narrowed to the instances for which the guards have values.
    fn where_defined(&mut self, guards: Guards<'_>, bodies: &[Body]) -> Rewritten<Vec<Body>> {
        let mut defined = Vec::new();
        for bounds in self.tuple(guards.into_iter().flatten().map(|guard| &guard.term))? {
            let mut tests = self.interval_tests(&bounds);
            for bound in bounds {
                self.name_if_computed(bound, &mut tests);
            }
            defined.push(Body::of(tests));
        }
        let pairs = self.product(vec![bodies.to_vec(), defined])?;
        Ok(pairs.into_iter().map(Body::all).collect())
    }

    /// An element offers no choice if its tuple is undefined, or if the aggregate `adds` and its
    /// weight is no number.
    fn choose(
        &mut self,
        terms: &[Term],
        adds: bool,
        element: &Conditional,
        bodies: &[Body],
    ) -> Rewritten<()> {
        if matches!(element.literal.kind, LiteralKind::Linear(_)) {
            // This refuses it, as in any other element.
            self.literal(&element.literal)?;
        }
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
            if adds && let Some(weight) = tuple.first() {
                let (weight, zero) = (Box::new(weight.clone()), Box::new(self.integer(0)));
                self.name_if_computed(
                    Expression::Binary(ast::BinaryOperator::Multiply, weight, zero),
                    &mut condition,
                );
            }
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
    pub(super) fn name_if_computed(
        &mut self,
        term: Expression,
        tests: &mut Vec<Literal>,
    ) -> Expression {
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

    /// A disjunction whose length depends on the data. Each instance of an element's literal gets an
    /// atom that holds exactly when the body, a condition for it and the literal do, and the disjunction is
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
            each_variable_of(&part.1, &mut |variable| _ = used.insert(variable));
            parts.extend((!part.0.is_empty()).then_some(part));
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
            let mut own = BTreeSet::new();
            each_variable_of(&options, &mut |variable| _ = own.insert(variable));
            own.retain(|&variable| {
                !self.is_global(variable)
                    && conditions
                        .iter()
                        .any(|c| variables_of(c).contains(&variable))
            });
            let arguments = Vec::from_iter(
                globals
                    .iter()
                    .cloned()
                    .chain(own.into_iter().map(Expression::Variable)),
            );
            let offered = self.auxiliary("condition", arguments.clone());
            let conditions = Vec::from_iter(conditions.into_iter().map(Body::of));
            self.derive(
                &Head::Atoms(vec![offered.clone()]),
                &Body::of(vec![applies.clone()]),
                &conditions,
            )?;

            let member = self.auxiliary("element", arguments);
            let is_offered = Literal::Atom(Sign::Positive, offered.clone());
            self.emit(
                Head::Member(group.clone(), member.clone()),
                vec![is_offered.clone()],
                Vec::new(),
            )?;
            let met = self.all_hold(&options);
            self.derive(
                &Head::Atoms(vec![member.clone()]),
                &met,
                &[Body::of(vec![is_offered.clone()])],
            )?;

            let is_chosen = Literal::Atom(Sign::Positive, member);
            for (atom, extra) in options {
                let body = [vec![is_chosen.clone(), is_offered.clone()], extra].concat();
                self.emit(Head::Atoms(atom.into_iter().collect()), body, Vec::new())?;
            }
            self.emit(
                Head::Atoms(Vec::new()),
                vec![is_chosen, Literal::Atom(Sign::Not, offered)],
                Vec::new(),
            )?;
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
    pub(super) fn collect(
        &mut self,
        predicate: PredicateId,
        terms: &[&Term],
        body: &[BodyItem],
    ) -> Rewritten<()> {
        terms.iter().for_each(|&term| self.declare(term));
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
    pub(super) fn external(
        &mut self,
        atom: &ast::Atom,
        body: &[BodyItem],
        value: &Term,
    ) -> Rewritten<()> {
        self.declare_atom(atom);
        self.declare(value);
        let mut bodies = self.body(body)?;
        for literal in bodies.iter_mut().flat_map(|body| &mut body.literals) {
            if let Literal::Atom(Sign::Positive, atom) = literal {
                *literal = Literal::Possible(atom.clone());
            }
        }
        let cases = self.external_values(value)?;
        for atom in self.atom(atom)? {
            for (value, tests) in &cases {
                let tests = [&self.interval_tests(&atom.arguments)[..], tests].concat();
                let head = match value {
                    ExternalValue::Free => Head::Choice(atom.clone()),
                    ExternalValue::True | ExternalValue::False => Head::Atoms(vec![atom.clone()]),
                };
                self.derive(&head, &Body::of(tests), &bodies)?;
            }
        }
        Ok(())
    }

    /// The values that a term may give an external atom, each with the tests under which a rule
    /// derives or offers the atom.
    fn external_values(&mut self, term: &Term) -> Rewritten<Vec<(ExternalValue, Vec<Literal>)>> {
        let compare =
            |left, comparator, right| Literal::Test(Test::Compare(left, comparator, right));
        match term.as_external_value() {
            Some(ExternalValue::False) => {
                let never = compare(self.integer(0), Comparator::NotEqual, self.integer(0));
                return Ok(vec![(ExternalValue::False, vec![never])]);
            }
            Some(value) => return Ok(vec![(value, Vec::new())]),
            None => {}
        }
        let mut cases = Vec::new();
        for given in self.term(term)? {
            self.require_word(&given, &["true", "false", "free", "release"])?;
            for value in [ExternalValue::True, ExternalValue::Free] {
                let mut tests = self.interval_tests([&given]);
                let word = self.function(value.spelling(), Vec::new());
                // An `=` could give a variable its value, and so hide that it is unsafe.
                for comparator in [Comparator::LessOrEqual, Comparator::GreaterOrEqual] {
                    tests.push(compare(given.clone(), comparator, word.clone()));
                }
                cases.push((value, tests));
            }
        }
        Ok(cases)
    }
}
