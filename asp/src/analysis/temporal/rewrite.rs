//! Makes a site of each timed atom, `&every` and `&during` in a statement.

use super::{Demand, Form, MAX_SECONDS, Operand, Role, Site, Timers, milliseconds, period};
use crate::analysis::bodies::Body;
use crate::analysis::rule::{Atom, Head, Literal, PredicateId, Test};
use crate::analysis::scope::{Refusal, Rewritten, Scope};
use crate::calendar::Calendar;
use crate::syntax::ast::{self, Comparator, Name, Position, Sign, Tense, Term, Timing, Window};
use crate::term::{Expression, Terms, Value};

const DURATION_HELP: &str = "write a number of seconds, or a duration such as `30s` or `1h30m`";

fn atom(predicate: PredicateId, arguments: &[Expression], last: Option<&Expression>) -> Atom {
    let arguments = arguments.iter().chain(last).cloned().collect();
    Atom {
        predicate,
        arguments,
    }
}

fn is_triple(atom: &ast::Atom) -> bool {
    let arity = match &atom.name {
        Name::Iri(_) => return true,
        Name::Identifier(name) if &**name == "triple" => 3,
        Name::Identifier(name) if &**name == "published" => 4,
        Name::Identifier(_) => return false,
    };
    !atom.negated && atom.alternatives.iter().all(|it| it.len() == arity)
}

impl Scope<'_> {
    /// What a rule reads in place of `plain`, which is one alternative of the timed atom `written`.
    pub(in crate::analysis) fn timed_atoms(
        &mut self,
        written: &ast::Atom,
        timing: &Timing,
        plain: &Atom,
    ) -> Rewritten<Vec<Atom>> {
        let position = written.position;
        if timing.tense == Some(Tense::Reported) && !is_triple(written) {
            return Err(Refusal::Invalid(
                position,
                format!("`{written}` is not a triple, and only a triple can be reported"),
                "write `reported` before the triple that it comes from; \
                 for the moment at which an atom begins, write `a, not was a`"
                    .to_owned(),
            ));
        }
        let duration = timing.window.as_ref().map(|window| &window.1);
        let mut atoms = Vec::new();
        for mut terms in self.tuple(timing.at.iter().chain(duration))? {
            let window = timing.window.as_ref();
            let window = window.and_then(|window| Some((window.0, terms.pop()?)));
            let subject = atom(plain.predicate, &plain.arguments, terms.first());
            atoms.push(match window {
                Some(window) => self.in_window(&subject, timing.tense, window, position)?,
                None => self.in_tense(&subject, timing.tense, position)?,
            });
        }
        Ok(atoms)
    }

    /// `subject` has the written predicate, and a further argument if there is an `at`.
    fn in_tense(
        &mut self,
        subject: &Atom,
        tense: Option<Tense>,
        position: Position,
    ) -> Rewritten<Atom> {
        match tense {
            None => Ok(subject.clone()),
            Some(Tense::Was) => {
                let (operand, _) = self.operand(subject, None, position)?;
                let kept = self.made_up(
                    "kept",
                    subject.arguments.len(),
                    Role::Kept(self.next_site()),
                );
                self.add_site(position, Form::Was { operand, kept });
                Ok(atom(kept, &subject.arguments, None))
            }
            Some(Tense::Reported) => {
                let written = subject.predicate;
                let arity = self.vocabulary.predicates[written].arity;
                let reported = match self.vocabulary.temporal.reports.get(&written) {
                    Some(&known) => known,
                    None => self.made_up("reported", arity + 1, Role::Reported { written }),
                };
                self.vocabulary.temporal.reports.insert(written, reported);
                let mut report = atom(reported, &subject.arguments, None);
                if report.arguments.len() == arity {
                    report
                        .arguments
                        .extend(self.term(&Term::Variable("_".into(), position))?);
                }
                Ok(report)
            }
        }
    }

    fn in_window(
        &mut self,
        subject: &Atom,
        tense: Option<Tense>,
        (window, duration): (Window, Expression),
        position: Position,
    ) -> Rewritten<Atom> {
        self.check_duration(&duration, milliseconds, position)?;
        let (operand, pattern) = self.operand(subject, tense, position)?;
        let site = self.next_site();
        let arity = pattern.len();
        let holds = self.made_up("holds", arity + 1, Role::Holds(site));
        let timers = Timers {
            asked: self.made_up("asked", arity + 1, Role::Asked),
            answer: self.made_up("timely", arity + 1, Role::Timely),
        };
        let (form, definitions) = match window {
            Window::For => (
                Form::For { operand, timers },
                vec![[operand.predicate, timers.answer]],
            ),
            Window::Within => {
                let kept = self.made_up("kept", arity, Role::Kept(site));
                let definitions = vec![[operand.predicate, timers.asked], [kept, timers.answer]];
                (
                    Form::Within {
                        operand,
                        kept,
                        timers,
                    },
                    definitions,
                )
            }
        };
        self.add_site(position, form);

        let length = Expression::Variable(self.fresh());
        for [known, timer] in definitions {
            let body = [
                atom(known, &pattern, None),
                atom(timer, &pattern, Some(&length)),
            ];
            self.define(atom(holds, &pattern, Some(&length)), body)?;
            self.demands.push(Demand {
                position,
                head: atom(timers.asked, &pattern, Some(&duration)),
                start: Some(atom(known, &pattern, None)),
            });
        }
        Ok(atom(holds, &subject.arguments, Some(&duration)))
    }

    /// Defines the predicate that the timekeeper follows, and returns the arguments of its rule.
    fn operand(
        &mut self,
        subject: &Atom,
        tense: Option<Tense>,
        position: Position,
    ) -> Rewritten<(Operand, Vec<Expression>)> {
        let pattern = Vec::from_iter(subject.arguments.iter().map(|it| self.uncomputed(it)));
        let inner = self.in_tense(&atom(subject.predicate, &pattern, None), tense, position)?;
        let predicate = self.made_up("operand", pattern.len(), Role::Operand);
        self.define(atom(predicate, &pattern, None), [inner])?;
        let operand = Operand {
            predicate,
            written: subject.predicate,
            tense,
        };
        Ok((operand, pattern))
    }

    /// The term with a new variable for each part that the rule computes.
    fn uncomputed(&mut self, term: &Expression) -> Expression {
        match term {
            Expression::Variable(_) | Expression::Constant(_) => term.clone(),
            Expression::Function(functor, arguments) => Expression::Function(
                *functor,
                arguments.iter().map(|it| self.uncomputed(it)).collect(),
            ),
            Expression::Unary(..) | Expression::Binary(..) => Expression::Variable(self.fresh()),
        }
    }

    /// The tests that drop an instance whose duration is none, also under `not`.
    pub(in crate::analysis) fn duration_tests(&mut self, atom: &Atom) -> Vec<Literal> {
        let is_window = matches!(
            self.vocabulary.temporal.role(atom.predicate),
            Some(Role::Holds(_))
        );
        match atom.arguments.last() {
            Some(duration) if is_window && duration.as_constant().is_none() => {
                let bounds = [
                    (Comparator::GreaterOrEqual, 0),
                    (Comparator::LessOrEqual, MAX_SECONDS),
                ];
                let test = |(comparator, bound)| {
                    Literal::Test(Test::Compare(
                        duration.clone(),
                        comparator,
                        self.integer(bound),
                    ))
                };
                bounds.map(test).into()
            }
            _ => Vec::new(),
        }
    }

    pub(in crate::analysis) fn every(
        &mut self,
        sign: Sign,
        call: &ast::Call,
    ) -> Rewritten<Vec<Body>> {
        let mut bodies = Vec::new();
        for arguments in self.tuple(&call.arguments)? {
            self.check_duration(&arguments[0], period, call.position)?;
            let clock = self.clock(&arguments[..1], Form::Every, call.position);
            let tick = atom(clock, &arguments, None);
            bodies.push(Body::of(self.atom_literals(sign, tick)?));
        }
        Ok(bodies)
    }

    /// The timekeeper says "within" or "outside", so faulty inputs give neither.
    pub(in crate::analysis) fn during(
        &mut self,
        sign: Sign,
        call: &ast::Call,
    ) -> Rewritten<Vec<Body>> {
        let mut bodies = Vec::new();
        for inputs in self.tuple(&call.arguments)? {
            self.check_calendar(&inputs).map_err(|message| {
                let help = "write it as `&during[\"Mo-Fr 07:00-09:00\",\"Europe/Helsinki\"]`";
                Refusal::Invalid(call.position, message, help.to_owned())
            })?;
            let clock = self.clock(&inputs, Form::During, call.position);
            let is_within = self.integer((sign != Sign::Not).into());
            let state = atom(clock, &inputs, Some(&is_within));
            bodies.push(Body::of(self.atom_literals(Sign::Positive, state)?));
        }
        Ok(bodies)
    }

    fn clock(
        &mut self,
        inputs: &[Expression],
        form: fn(Timers) -> Form,
        position: Position,
    ) -> PredicateId {
        let timers = Timers {
            asked: self.made_up("asked", inputs.len(), Role::Asked),
            answer: self.made_up("clock", inputs.len() + 1, Role::Clock(self.next_site())),
        };
        self.add_site(position, form(timers));
        self.demands.push(Demand {
            position,
            head: atom(timers.asked, inputs, None),
            start: None,
        });
        timers.answer
    }

    fn check_duration(
        &self,
        duration: &Expression,
        read: fn(Value, &Terms) -> Result<i64, String>,
        position: Position,
    ) -> Rewritten<()> {
        match duration.as_constant().map(|value| read(value, self.terms)) {
            Some(Err(message)) => Err(Refusal::Invalid(
                position,
                message,
                DURATION_HELP.to_owned(),
            )),
            _ => Ok(()),
        }
    }

    fn check_calendar(&self, inputs: &[Expression]) -> Result<(), String> {
        let mut known = Vec::new();
        for (place, input) in inputs.iter().enumerate() {
            if let Some(value) = input.as_constant() {
                let input = self.terms.to_symbol(value);
                Calendar::check_input(place, &input)?;
                known.push(input);
            }
        }
        if known.len() == inputs.len() {
            Calendar::new(&known)?;
        }
        Ok(())
    }

    fn define(&mut self, head: Atom, body: impl IntoIterator<Item = Atom>) -> Rewritten<()> {
        let body = body.into_iter().map(|it| Literal::Atom(Sign::Positive, it));
        self.emit(Head::Atoms(vec![head]), body.collect(), Vec::new())
    }

    fn made_up(&mut self, purpose: &str, arity: usize, role: Role) -> PredicateId {
        let predicate = self.auxiliary_predicate(purpose, arity);
        self.vocabulary.temporal.roles.insert(predicate, role);
        predicate
    }

    fn next_site(&self) -> usize {
        self.vocabulary.temporal.sites.len()
    }

    fn add_site(&mut self, position: Position, form: Form) {
        self.vocabulary.temporal.sites.push(Site {
            statement: self.number,
            position,
            form,
        });
    }
}
