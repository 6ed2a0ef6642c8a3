//! Reads and writes RDF documents, and reads tables as RDF.

pub(super) mod bounds;
mod errors;
pub(super) mod gzip;
pub(super) mod input;
mod json_ld;
mod mending;
pub(super) mod output;
mod quads;
pub(super) mod reader;
mod table;
mod text;
mod xml;
pub(super) mod xml_limits;

pub use self::json_ld::JsonLdContexts;
pub use self::reader::{RdfReader, read_rdf};
