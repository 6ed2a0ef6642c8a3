//! Which file each statement is from, in a program that was put together from several.
//!
//! This serves only messages. So it is outside the `rule:` vocabulary, where a reader that does not
//! know it passes over it.

use std::path::Path;

use oxrdf::{Literal, NamedNode, NamedNodeRef, TermRef, Triple, TripleRef};

use super::graph::{NamedGraph, NodeId};
use crate::{Location, Program};

const FILE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:liitu:core#file");

/// Names each statement's file, without the directory that all of them are in. `node` is given the
/// statement's number.
pub(super) fn triples(program: &Program, node: impl Fn(i64) -> NamedNode) -> Vec<Triple> {
    let files = program.statements.iter();
    let files = Vec::from_iter(files.map(|it| Path::new(&*it.location.file)));
    if files.iter().all(|file| *file == files[0]) {
        return Vec::new();
    }
    let mut directories = files[0].ancestors();
    let shared = directories.find(|it| files.iter().all(|file| file.starts_with(it)));
    let mut triples = Vec::new();
    for (number, file) in (1..).zip(&files) {
        let name = shared.and_then(|shared| file.strip_prefix(shared).ok());
        let name = name.unwrap_or(file).to_string_lossy();
        if !name.is_empty() {
            triples.push(Triple::new(node(number), FILE, Literal::from(&*name)));
        }
    }
    triples
}

impl NamedGraph {
    pub(super) fn note_file(&mut self, triple: TripleRef<'_>) {
        if let (FILE, TermRef::Literal(file)) = (triple.predicate, triple.object) {
            let node = TermRef::from(triple.subject).into();
            self.files.insert(node, file.value().to_owned());
        }
    }

    /// The program's name comes first, so that no statement can pose as another program's.
    pub(super) fn file_of(&self, statement: NodeId) -> Location {
        let mut location = self.file.clone();
        if let Some(file) = self.files.get(self.name(statement)) {
            location.file = format!("{}/{file}", location.file).into();
        }
        location
    }
}
