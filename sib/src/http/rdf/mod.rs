//! Reads and writes RDF documents.

pub(super) mod bounds;
mod errors;
pub(super) mod input;
pub(super) mod output;
mod quads;
mod text;
pub(super) mod xml_limits;

pub use self::text::read_rdf;
