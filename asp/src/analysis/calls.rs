//! Rewrites external atoms.
//!
//! One that takes only terms is a literal. One that reads predicates is an aggregate over their
//! atoms, and under `not` an aggregate of the opposite source: the FLP semantics evaluates either
//! anew in each smaller model. Those in [`REWRITTEN`] are said in the language itself.

use std::sync::Arc;

use super::bodies::{Body, for_all};
use super::rule::{Aggregate, AggregateKind, Atom, Call, Element, Literal};
use super::scope::{Refusal, Rewritten, Scope};
use crate::Symbol;
use crate::external::{Declaration, Oracle, Parameter, Question, RDF};
use crate::syntax::ast::{
    self, AggregateFunction, BinaryOperator, Comparator, LiteralKind, Name, Sign, Term,
    UnaryOperator,
};
use crate::term::{Expression, Value};

/// The atoms that are rewritten, with their inputs, their outputs if those are fixed, and their form.
const REWRITTEN: [(&str, usize, Option<usize>, &str); 6] = [
    ("count", 1, Some(1), "&count[p](N)"),
    ("diff", 2, None, "&diff[p,q](X,…)"),
    ("during", 2, Some(0), "&during[Hours,Zone]"),
    ("during", 4, Some(0), "&during[Hours,Zone,Lat,Lon]"),
    ("every", 1, Some(1), "&every[Duration](Time)"),
    ("rdf", 1, Some(3), "&rdf[Source](S,P,O)"),
];
/// No statement has an atom of more arguments that could be grounded.
const MAX_ARGUMENTS: i64 = 400;

/// A predicate as an input names it: `p`, `-p`, `p/2` or a property.
struct Input {
    name: Name,
    negated: bool,
    arity: Option<usize>,
}

impl Input {
    fn of(term: &Term) -> Option<Self> {
        let plain = |name, arity| Self {
            name,
            negated: false,
            arity,
        };
        match term {
            Term::Value(Symbol::Iri(iri)) => Some(plain(Name::Iri(iri.clone()), Some(2))),
            Term::Function(name, arguments) if arguments.is_empty() && !name.is_empty() => {
                Some(plain(Name::Identifier(name.clone()), None))
            }
            Term::Unary(UnaryOperator::Minus, operand) => Some(Self {
                negated: true,
                ..Self::of(operand).filter(|input| input.arity.is_none() && !input.negated)?
            }),
            Term::Binary(BinaryOperator::Divide, name, arity) => match **arity {
                Term::Value(Symbol::Integer(arity @ 0..=MAX_ARGUMENTS)) => Some(Self {
                    arity: Some(arity as usize),
                    ..Self::of(name).filter(|input| input.arity.is_none())?
                }),
                _ => None,
            },
            _ => None,
        }
    }
}

/// Whether a call may read all of `triple/3`.
pub(super) fn reads_every_property(call: &ast::Call) -> bool {
    let mut inputs = call.arguments.iter().filter_map(Input::of);
    inputs.any(|input| matches!(input.name, Name::Identifier(name) if &*name == "triple"))
}

/// `&cat[Term,Term](Term)`
fn form(declaration: &Declaration) -> String {
    let (inputs, outputs) = declaration.parameters.split_at(declaration.inputs());
    let list = |parameters: &[Parameter]| {
        let words = parameters.iter().map(|parameter| match parameter {
            Parameter::Predicate(_) => "predicate",
            _ => "Term",
        });
        Vec::from_iter(words).join(",")
    };
    format!("&{}[{}]({})", declaration.name, list(inputs), list(outputs))
}

fn refusal(call: &ast::Call, message: String, help: impl Into<String>) -> Refusal {
    Refusal::Invalid(call.position, message, help.into())
}

impl Scope<'_> {
    /// The alternatives of an external atom in a body.
    pub(super) fn call(&mut self, sign: Sign, call: &ast::Call) -> Rewritten<Vec<Body>> {
        let fits = |inputs: usize, outputs: Option<usize>| {
            let given = call.arguments.len().checked_sub(inputs);
            call.inputs.is_none_or(|written| written == inputs)
                && given.is_some_and(|given| outputs.is_none_or(|outputs| outputs == given))
        };
        let named = self.vocabulary.sources.named(&call.name);
        let registered = named.iter().find(|oracle| {
            let (all, inputs) = (
                oracle.declaration.parameters.len(),
                oracle.declaration.inputs(),
            );
            fits(inputs, Some(all - inputs))
        });
        let mut rewritten = REWRITTEN.iter().filter(|known| known.0 == &*call.name);
        match (
            registered.cloned(),
            rewritten.find(|known| fits(known.1, known.2)),
        ) {
            (Some(oracle), _) if !oracle.declaration.reads_predicates() => {
                self.call_on_terms(sign, call, oracle)
            }
            (None, Some(("rdf", ..))) => self.rdf(sign, call),
            (None, Some(("every", ..))) => self.every(sign, call),
            (None, Some(("during", ..))) => self.during(sign, call),
            (None, None) => Err(self.unknown(call)),
            _ if sign == Sign::NotNot => Err(refusal(
                call,
                format!(
                    "`&{}` reads predicates, so it cannot stand under `not not`",
                    call.name
                ),
                "derive an atom from it in a rule of its own, and negate that",
            )),
            (Some(oracle), _) => self.call_on_predicates(sign == Sign::Not, call, oracle),
            (None, Some(("count", ..))) => self.count(sign == Sign::Not, call),
            (None, Some(_)) => self.set_difference(sign == Sign::Not, call),
        }
    }

    /// The alternatives of an external atom where no aggregate may stand.
    pub(super) fn plain_call(
        &mut self,
        sign: Sign,
        call: &ast::Call,
    ) -> Rewritten<Vec<Vec<Literal>>> {
        let bodies = self.call(sign, call)?;
        if bodies.iter().any(|body| !body.aggregates.is_empty()) {
            return Err(refusal(
                call,
                format!(
                    "`&{}` reads predicates, so it cannot stand in a condition",
                    call.name
                ),
                "derive an atom from it in a rule of its own, and use that",
            ));
        }
        Ok(bodies.into_iter().map(|body| body.literals).collect())
    }

    fn unknown(&self, call: &ast::Call) -> Refusal {
        let (name, sources) = (&call.name, &self.vocabulary.sources);
        let rewritten = REWRITTEN.iter().filter(|known| known.0 == &**name);
        let forms = (sources.named(name).iter())
            .map(|oracle| form(&oracle.declaration))
            .chain(rewritten.map(|known| known.3.to_owned()));
        let forms = Vec::from_iter(forms);
        if !forms.is_empty() {
            let message = format!("`&{name}` does not take these inputs and outputs");
            return refusal(call, message, format!("write `{}`", forms.join("` or `")));
        }
        let mut names = Vec::from_iter(sources.names().chain(REWRITTEN.map(|known| known.0)));
        names.sort_unstable();
        names.dedup();
        let message = format!("there is no external source `&{name}`");
        refusal(
            call,
            message,
            format!("the sources are {}", names.join(", ")),
        )
    }

    fn rdf(&mut self, sign: Sign, call: &ast::Call) -> Rewritten<Vec<Body>> {
        let atom = LiteralKind::Atom(ast::Atom {
            name: Name::Identifier(RDF.0.into()),
            negated: false,
            alternatives: vec![call.arguments.clone()],
            position: call.position,
            timing: None,
        });
        Ok(self
            .signed(sign, &atom)?
            .into_iter()
            .map(Body::of)
            .collect())
    }

    /// Under `not`, an anonymous output stands for any term.
    fn ignore_anonymous(&self, outputs: &mut [Expression]) {
        for output in outputs {
            if matches!(output, Expression::Variable(_)) && self.has_anonymous(output) {
                *output = Expression::Constant(Value::NOTHING);
            }
        }
    }

    fn call_on_terms(
        &mut self,
        sign: Sign,
        call: &ast::Call,
        oracle: Arc<Oracle>,
    ) -> Rewritten<Vec<Body>> {
        let question = Question {
            oracle,
            pattern: 0,
            negated: sign == Sign::Not,
        };
        let mut bodies = Vec::new();
        for mut arguments in self.tuple(&call.arguments)? {
            if question.negated {
                self.ignore_anonymous(&mut arguments[question.declaration().inputs()..]);
            }
            let mut literals = self.interval_tests(&arguments);
            let question = question.clone();
            literals.push(Literal::Call(Call {
                question,
                arguments,
            }));
            bodies.push(Body::of(literals));
        }
        Ok(bodies)
    }

    fn input(call: &ast::Call, parameter: usize) -> Rewritten<Input> {
        let term = &call.arguments[parameter];
        Input::of(term).ok_or_else(|| {
            let message = format!("`&{}` needs a predicate where it has `{term}`", call.name);
            refusal(
                call,
                message,
                "write its name, as `p` or `p/2`, or a property's IRI",
            )
        })
    }

    /// An element for each arity of a predicate input, with the tuple `(parameter, (X,…))`.
    fn extension(&mut self, call: &ast::Call, parameter: usize) -> Rewritten<Vec<Element>> {
        let input = Self::input(call, parameter)?;
        let arities = match (input.arity, &input.name) {
            (None, Name::Identifier(name)) => {
                let functor = self.terms.functor(name, input.negated);
                self.vocabulary.arities(functor)
            }
            (arity, _) => Vec::from_iter(arity),
        };
        let element = |arity| {
            let arguments = Vec::from_iter((0..arity).map(|_| Expression::Variable(self.fresh())));
            let atom = self.named_atom(&input.name, input.negated, arguments.clone());
            Element {
                tuple: vec![self.integer(parameter as i64), self.function("", arguments)],
                condition: vec![Literal::Atom(Sign::Positive, atom)],
            }
        };
        Ok(arities.into_iter().map(element).collect())
    }

    fn call_on_predicates(
        &mut self,
        negated: bool,
        call: &ast::Call,
        oracle: Arc<Oracle>,
    ) -> Rewritten<Vec<Body>> {
        let (mut elements, mut terms) = (Vec::new(), Vec::new());
        for (parameter, term) in call.arguments.iter().enumerate() {
            match oracle.declaration.monotonicity(parameter) {
                Some(_) => elements.extend(self.extension(call, parameter)?),
                None => terms.push(term),
            }
        }
        let inputs = terms.len() - (call.arguments.len() - oracle.declaration.inputs());
        let kind = AggregateKind::External(self.vocabulary.questions.len());
        self.vocabulary.questions.push(Question {
            oracle,
            pattern: 0,
            negated,
        });
        let mut bodies = Vec::new();
        for mut given in self.tuple(terms)? {
            let mut literals = self.interval_tests(&given);
            if negated {
                self.ignore_anonymous(&mut given[inputs..]);
            }
            let outputs = given.split_off(if negated { given.len() } else { inputs });
            let given = self.function("", given);
            let given = Element {
                tuple: vec![
                    self.integer(-1),
                    self.name_if_computed(given, &mut literals),
                ],
                condition: Vec::new(),
            };
            self.spend(elements.len())?;
            let guard = (Comparator::Equal, self.function("", outputs));
            let elements = [&elements[..], &[given]].concat();
            bodies.push(Body {
                literals,
                aggregates: vec![Aggregate::new(Sign::Positive, kind, vec![guard], elements)],
            });
        }
        Ok(bodies)
    }

    fn count(&mut self, negated: bool, call: &ast::Call) -> Rewritten<Vec<Body>> {
        let mut elements = self.extension(call, 0)?;
        for element in &mut elements {
            element.tuple.remove(0);
        }
        let guard = Some(ast::Guard {
            comparator: if negated {
                Comparator::NotEqual
            } else {
                Comparator::Equal
            },
            term: call.arguments[1].clone(),
        });
        self.aggregate(
            Sign::Positive,
            AggregateFunction::Count,
            [&None, &guard],
            &elements,
        )
    }

    /// `p(X), not q(X)`, whose opposite is `q(X) : p(X)`.
    fn set_difference(&mut self, negated: bool, call: &ast::Call) -> Rewritten<Vec<Body>> {
        let inputs = [Self::input(call, 0)?, Self::input(call, 1)?];
        let outputs = &call.arguments[2..];
        if let Some(arity) = inputs
            .iter()
            .filter_map(|input| input.arity)
            .find(|&it| it != outputs.len())
        {
            let message = format!("`&diff` needs {arity} outputs for a predicate of that arity");
            return Err(refusal(
                call,
                message,
                "give it one output for each argument",
            ));
        }
        let mut bodies = Vec::new();
        for arguments in self.tuple(outputs)? {
            let mut body = Body::of(self.interval_tests(&arguments));
            let [kept, removed]: [Atom; 2] = (inputs.each_ref())
                .map(|input| self.named_atom(&input.name, input.negated, arguments.clone()));
            let kept = Literal::Atom(Sign::Positive, kept);
            if negated {
                let (condition, removed) = (vec![kept], Literal::Atom(Sign::Positive, removed));
                let locals = self.local_variables(&condition);
                body.aggregates
                    .push(for_all(locals, condition, vec![vec![removed]]));
            } else {
                body.literals
                    .extend([kept, Literal::Atom(Sign::Not, removed)]);
            }
            bodies.push(body);
        }
        Ok(bodies)
    }
}
