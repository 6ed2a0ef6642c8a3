//! External atoms: the trait behind them, the sources that ship, and how the engine asks them.

mod declaration;
mod implicants;
mod library;
mod question;
mod registry;

use std::fmt;

pub(crate) use declaration::Yield;
pub use declaration::{Declaration, Domain, Monotonicity, Parameter};
pub(crate) use implicants::Uncertain;
pub(crate) use question::Question;
pub use registry::ExternalSources;
pub(crate) use registry::Oracle;

use crate::Symbol;
use crate::budget::Meter;
use crate::error::Fault;

/// The predicate whose facts `&rdf[Source](S,P,O)` reads. The engine's owner supplies them.
pub(crate) const RDF: (&str, usize) = ("&rdf", 4);

/// What gives an external atom its meaning. The same query must always get the same answers.
///
/// ```
/// use liitu_asp::{
///     Answers, Budget, Declaration, Domain, Engine, ExternalSource, ExternalSources, Parameter,
///     ParseOptions, Query, SourceError, Symbol,
/// };
///
/// /// `&floor_of[Room](Floor)`: room 412 is on floor 4.
/// struct FloorOf;
///
/// impl ExternalSource for FloorOf {
///     fn declaration(&self) -> Declaration {
///         Declaration::new("floor_of", [Parameter::Input, Parameter::Output(Domain::Open)])
///     }
///
///     fn evaluate(&self, query: &Query<'_>, answers: &mut Answers<'_>) -> Result<(), SourceError> {
///         match query.term(0) {
///             Some(Symbol::Integer(room)) => answers.add([Symbol::Integer(room / 100)]),
///             _ => Err(SourceError::undefined()),
///         }
///     }
/// }
///
/// let mut sources = ExternalSources::default();
/// sources.add(FloorOf)?;
/// let mut builder = Engine::builder();
/// builder.external_sources(&sources).watch("lit", 1);
/// let rules = "busy(412). lit(F) :- busy(R), &floor_of[R](F).";
/// builder.add_text("rules", rules, &ParseOptions::default())?;
/// assert_eq!(builder.build()?.update(&Budget::default())?.added, ["lit(4)".parse()?]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait ExternalSource: Send + Sync + 'static {
    /// Its name and parameters. This is asked once.
    fn declaration(&self) -> Declaration;

    /// Adds each way to fill in the parameters that `query` leaves open.
    fn evaluate(&self, query: &Query<'_>, answers: &mut Answers<'_>) -> Result<(), SourceError>;
}

/// What is known of an external atom's parameters, which are numbered from 0.
#[derive(Debug)]
pub struct Query<'a> {
    terms: &'a [Option<Symbol>],
    extensions: &'a [Vec<&'a [Symbol]>],
}

impl<'a> Query<'a> {
    /// The term of a parameter, unless it is open or a predicate.
    pub fn term(&self, parameter: usize) -> Option<&'a Symbol> {
        self.terms.get(parameter)?.as_ref()
    }

    /// The arguments of each true atom of a [`Parameter::Predicate`], in no particular order.
    pub fn extension(&self, parameter: usize) -> &'a [&'a [Symbol]] {
        self.extensions.get(parameter).map_or(&[], Vec::as_slice)
    }
}

/// Takes a source's answers, within the budget of the run.
#[derive(Debug)]
pub struct Answers<'a> {
    width: usize,
    tuples: Vec<Vec<Symbol>>,
    bytes: usize,
    meter: &'a mut Meter,
}

impl Answers<'_> {
    /// Adds one answer: a term for each open parameter, in order. Return its error as it is.
    pub fn add(&mut self, terms: impl Into<Vec<Symbol>>) -> Result<(), SourceError> {
        let terms = terms.into();
        if terms.len() != self.width {
            let (given, width) = (terms.len(), self.width);
            return Err(SourceError::failed(format_args!(
                "it answered with {given} terms for {width} open parameters"
            )));
        }
        let size = |term: &Symbol| match term {
            Symbol::String(text) | Symbol::Iri(text) => 64 + text.len(),
            Symbol::Literal(it) => 64 + it.value().len() + it.language().map_or(0, str::len),
            Symbol::Function(function) => 64 + function.name.len(),
            _ => 64,
        };
        self.bytes += 24 + terms.iter().map(size).sum::<usize>();
        self.tuples.push(terms);
        self.afford(0)
    }

    /// Fails if the run is out of time, or has no room for `bytes` more. A source calls it now and
    /// then in long work, and before it builds something large.
    pub fn afford(&mut self, bytes: usize) -> Result<(), SourceError> {
        let bytes = self.bytes.saturating_add(bytes);
        let room = self.meter.tick().and_then(|()| self.meter.has_room(bytes));
        room.map_err(|fault| SourceError(Trouble::Budget(fault)))
    }
}

/// Why a source gives no answers.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct SourceError(Trouble);

#[derive(Clone, Debug, thiserror::Error)]
enum Trouble {
    #[error("the source is undefined for these inputs")]
    Undefined,
    #[error("{0}")]
    Failed(String),
    #[error("the budget ran out")]
    Budget(Fault),
}

impl SourceError {
    /// The inputs are not of the kind that the source takes. As with undefined arithmetic, the
    /// rule's instance is left out, with a warning.
    pub fn undefined() -> Self {
        Self(Trouble::Undefined)
    }

    /// The source cannot tell. The run fails with this reason.
    pub fn failed(reason: impl fmt::Display) -> Self {
        Self(Trouble::Failed(reason.to_string()))
    }
}
