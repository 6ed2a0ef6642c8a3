//! One way in which a rule asks a source.

use std::sync::Arc;

use foldhash::HashSet;

use super::{Answers, Declaration, Oracle, Query, SourceError, Trouble};
use crate::Symbol;
use crate::budget::Meter;
use crate::error::Halt;
use crate::term::{Terms, Value};

#[derive(Clone, Debug)]
pub(crate) struct Question {
    pub oracle: Arc<Oracle>,
    /// The number of the binding pattern.
    pub pattern: usize,
    /// Under `not`, the outputs are given too, and the one empty answer says that they fail.
    pub negated: bool,
}

impl Question {
    pub(crate) fn declaration(&self) -> &Declaration {
        &self.oracle.declaration
    }

    /// Whether the source is one of those that ship.
    pub(crate) fn is_of_library(&self) -> bool {
        let library = super::ExternalSources::default();
        let mut namesakes = library.named(&self.declaration().name).iter();
        namesakes.any(|oracle| Arc::ptr_eq(oracle, &self.oracle))
    }

    /// Whether the rule must supply this parameter.
    pub(crate) fn is_given(&self, parameter: usize) -> bool {
        self.negated || self.declaration().patterns[self.pattern].contains(&parameter)
    }

    /// Spreads the values of the given terms over the parameters. [`Value::NOTHING`] is any term.
    pub(crate) fn place(&self, given: &[Value], terms: &Terms) -> Vec<Option<Symbol>> {
        let declaration = self.declaration();
        let mut given = given.iter().copied();
        let term = |parameter| {
            let is_term = self.is_given(parameter) && declaration.monotonicity(parameter).is_none();
            let value = is_term.then(|| given.next())??;
            (value != Value::NOTHING).then(|| terms.to_symbol(value))
        };
        (0..declaration.parameters.len()).map(term).collect()
    }

    /// The atom as explanations show it.
    pub(crate) fn symbol(&self, arguments: Vec<Symbol>) -> Symbol {
        Symbol::function(format!("&{}", self.declaration().name), arguments)
    }

    pub(super) fn failure(&self, reason: &str) -> Halt {
        let message = format!("`&{}` failed: {reason}", self.declaration().name);
        Halt::Source(message, None)
    }

    /// The distinct answers; `None` if the source is undefined here.
    pub(crate) fn ask(
        &self,
        terms: &[Option<Symbol>],
        extensions: &[Vec<&[Symbol]>],
        meter: &mut Meter,
    ) -> Result<Option<Vec<Vec<Symbol>>>, Halt> {
        meter.check()?;
        let known = self.declaration().patterns[self.pattern].len();
        let (terms, wanted) = terms.split_at(if self.negated { known } else { terms.len() });
        let mut answers = Answers {
            width: self.declaration().parameters.len() - known,
            tuples: Vec::new(),
            bytes: 0,
            meter,
        };
        let query = Query { terms, extensions };
        let mut tuples = match self.oracle.source.evaluate(&query, &mut answers) {
            Ok(()) => answers.tuples,
            Err(SourceError(Trouble::Undefined)) => return Ok(None),
            Err(SourceError(Trouble::Failed(reason))) => return Err(self.failure(&reason)),
            Err(SourceError(Trouble::Budget(fault))) => return Err(fault.into()),
        };
        if self.negated {
            let is_wanted = |tuple: &Vec<Symbol>| {
                let mut pairs = tuple.iter().zip(wanted);
                pairs.all(|(term, wanted)| wanted.as_ref().is_none_or(|wanted| wanted == term))
            };
            let fails = !tuples.iter().any(is_wanted);
            return Ok(Some(Vec::from_iter(fails.then(Vec::new))));
        }
        if tuples.len() > 1 {
            let mut seen = HashSet::default();
            tuples.retain(|tuple| seen.insert(tuple.clone()));
        }
        Ok(Some(tuples))
    }
}
