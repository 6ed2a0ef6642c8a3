//! What a source tells the engine about itself.

use std::sync::Arc;

/// The name and parameters of an [`ExternalSource`](super::ExternalSource).
#[derive(Clone, Debug)]
pub struct Declaration {
    pub(crate) name: Arc<str>,
    pub(crate) parameters: Vec<Parameter>,
    /// The parameters that must be known, for each way to ask. The first lists the inputs.
    pub(crate) patterns: Vec<Vec<usize>>,
    /// The values of the inputs, where a further pattern leaves them open.
    pub(crate) found_inputs: Domain,
    /// What the outputs are. Numbers have the spelling that arithmetic gives them.
    pub(crate) yields: Yield,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Yield {
    Terms,
    Numbers,
    Integers,
    Naturals,
}

/// One place of an external atom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// A term that the rule gives.
    Input,
    /// The name of a predicate, whose true atoms the source reads.
    Predicate(Monotonicity),
    /// A term that the source gives.
    Output(Domain),
}

/// How the answers follow the true atoms of a predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Monotonicity {
    /// More atoms never take an answer away.
    Monotone,
    /// More atoms never add an answer.
    Antimonotone,
    /// Either may happen, so the source is asked about every subset of the undecided atoms.
    Nonmonotone,
}

/// The values of an output, as far as they decide whether grounding ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Domain {
    /// New inputs may give new values without end.
    Open,
    /// All inputs together give finitely many values.
    Finite,
    /// Each value is an input, a subterm of one or a substring of one, so feeding values back
    /// gives finitely many.
    PartOfInput,
}

impl Declaration {
    /// `&name[inputs](outputs)`. The outputs come last among the `parameters`.
    pub fn new(name: &str, parameters: impl Into<Vec<Parameter>>) -> Self {
        let parameters: Vec<Parameter> = parameters.into();
        let is_input = |&place: &usize| !matches!(parameters[place], Parameter::Output(_));
        Self {
            name: name.into(),
            patterns: vec![(0..parameters.len()).filter(is_input).collect()],
            parameters,
            found_inputs: Domain::Open,
            yields: Yield::Terms,
        }
    }

    /// Adds a binding pattern: the source also answers when just the `known` parameters are given.
    /// A rule is asked this way only if it cannot bind the inputs.
    #[must_use]
    pub fn with_pattern(mut self, known: &[usize]) -> Self {
        let mut known = known.to_vec();
        known.sort_unstable();
        known.dedup();
        self.patterns.push(known);
        self
    }

    pub(crate) fn inputs(&self) -> usize {
        self.patterns[0].len()
    }

    pub(crate) fn monotonicity(&self, parameter: usize) -> Option<Monotonicity> {
        match self.parameters.get(parameter)? {
            Parameter::Predicate(monotonicity) => Some(*monotonicity),
            _ => None,
        }
    }

    pub(crate) fn reads_predicates(&self) -> bool {
        (0..self.inputs()).any(|parameter| self.monotonicity(parameter).is_some())
    }

    /// What keeps it from being registered.
    pub(super) fn flaw(&self) -> Option<&'static str> {
        let is_word = |character: char| character.is_ascii_alphanumeric() || character == '_';
        let mut places = self.patterns.iter().flatten();
        if !self
            .name
            .starts_with(|first: char| first.is_ascii_lowercase())
            || !self.name.chars().all(is_word)
        {
            Some("its name must be a lower-case letter, and then letters, digits or `_`")
        } else if !self.patterns[0].iter().copied().eq(0..self.inputs()) {
            Some("its outputs must come after its inputs")
        } else if places.any(|&place| place >= self.parameters.len()) {
            Some("a binding pattern names a parameter that it lacks")
        } else if self.reads_predicates() && self.patterns.len() > 1 {
            Some("a source that reads predicates cannot have further binding patterns")
        } else {
            None
        }
    }
}
