//! The sources that every engine has. Their names and results are described in docs/rules/external-atoms.md.

mod distance;
mod iris;
mod lists;
mod maths;
mod patterns;
mod strings;
mod text;
mod times;

use super::{
    Answers, Declaration, Domain, ExternalSource, Parameter, Query, SourceError, Trouble, Yield,
};
use crate::Symbol;

type Outcome<T = ()> = Result<T, SourceError>;
type Evaluate = dyn Fn(&Query<'_>, &mut Answers<'_>) -> Outcome + Send + Sync;

/// A source that takes only terms.
struct Builtin {
    declaration: Declaration,
    evaluate: Box<Evaluate>,
}

impl Builtin {
    fn new(
        name: &str,
        inputs: usize,
        outputs: &[Domain],
        evaluate: impl Fn(&Query<'_>, &mut Answers<'_>) -> Outcome + Send + Sync + 'static,
    ) -> Self {
        let mut parameters = vec![Parameter::Input; inputs];
        parameters.extend(outputs.iter().copied().map(Parameter::Output));
        Self {
            declaration: Declaration::new(name, parameters),
            evaluate: Box::new(evaluate),
        }
    }

    /// A source with exactly one answer wherever it is defined.
    fn function(
        name: &str,
        inputs: usize,
        domain: Domain,
        compute: impl Fn(&Query<'_>) -> Option<Symbol> + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, inputs, &[domain], move |query, answers| {
            answers.add([defined(compute(query))?])
        })
    }

    fn with_pattern(mut self, known: &[usize]) -> Self {
        self.declaration = self.declaration.with_pattern(known);
        self
    }

    fn yielding(mut self, yields: Yield) -> Self {
        self.declaration.yields = yields;
        self
    }
}

impl ExternalSource for Builtin {
    fn declaration(&self) -> Declaration {
        self.declaration.clone()
    }

    fn evaluate(&self, query: &Query<'_>, answers: &mut Answers<'_>) -> Outcome {
        (self.evaluate)(query, answers)
    }
}

fn defined<T>(value: Option<T>) -> Outcome<T> {
    value.ok_or_else(SourceError::undefined)
}

fn integer(term: Option<&Symbol>) -> Option<i64> {
    match crate::term::Number::of(term?)? {
        crate::term::Number::Integer(integer) => Some(integer),
        _ => None,
    }
}

fn count(number: usize) -> Symbol {
    Symbol::Integer(number as i64)
}

impl Answers<'_> {
    /// The answer of a source that has no outputs.
    fn add_if(&mut self, holds: bool) -> Outcome {
        if holds { self.add([]) } else { Ok(()) }
    }

    /// Looks at the clock now, between steps that are too long for [`Self::afford`] to count.
    fn check_time(&self) -> Outcome {
        let time = self.meter.check();
        time.map_err(|fault| SourceError(Trouble::Budget(fault)))
    }
}

pub(super) fn sources() -> Vec<Box<dyn ExternalSource>> {
    let subjects = [
        strings::sources(),
        patterns::sources(),
        maths::sources(),
        times::sources(),
        distance::sources(),
        iris::sources(),
        lists::sources(),
    ];
    let sources = subjects.into_iter().flatten();
    sources.map(|source| Box::new(source) as _).collect()
}
