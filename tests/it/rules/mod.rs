//! Constructs of the rule language, in `solve` and in KPs.

mod clingo_dl;
mod external;
mod optimizing;
mod over_time;
mod rdf_sources;
mod reals;
mod slips;
mod times;
