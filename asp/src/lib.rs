//! An incremental answer set programming engine that can explain its conclusions.

mod analysis;
mod budget;
mod calendar;
mod diagnostic;
mod engine;
mod error;
mod external;
mod ground;
mod meta;
mod policy;
mod prefixes;
mod program;
mod provenance;
mod rational;
mod reify;
mod slips;
mod solve;
mod stored_terms;
mod symbol;
mod syntax;
mod term;
mod timekeeper;

pub use analysis::termination::Termination;
pub use budget::Budget;
pub use diagnostic::{Diagnostic, Diagnostics, Location, Severity};
pub use engine::{
    AnswerSet, Consequences, Deadline, Engine, EngineBuilder, Extremum, GroundProgram, Projection,
    Selection, Source, Summary, TimeRange, Update, ValueRange,
};
pub use error::{Error, Limit};
pub use external::{
    Answers, Declaration, Domain, ExternalSource, ExternalSources, Monotonicity, Parameter, Query,
    SourceError,
};
pub use meta::Metaprogram;
pub use policy::Rejection;
pub use prefixes::Prefixes;
pub use program::Program;
pub use provenance::{
    Attempt, Conflict, Derivation, Explanation, Fact, Monomial, Node, NodeKind, Obstacle,
    ObstacleKind, Polynomial, RuleInstance, SharedExplanation,
};
pub use slips::{Comparisons, ReadProperties, Slips, Usage};
pub use solve::Effort;
pub use symbol::{Function, Symbol};
pub use syntax::{Dialect, ParseOptions, UnknownDialect, decode, parse_duration};
pub use timekeeper::MemorySnapshot;
