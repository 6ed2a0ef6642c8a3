//! Programs as data: RDF triples, or facts.
//!
//! Both forms spell the same [`graph::Graph`], which has one node for each occurrence of anything.
//! `build` makes the graph of a statement and `read` checks a graph and makes statements of it;
//! `triples` and `facts` only translate names.

mod build;
pub(crate) mod facts;
mod files;
mod graph;
mod read;
mod triples;
mod turtle;
mod vocabulary;
