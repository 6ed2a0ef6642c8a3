//! Where facts come from.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::analysis::PredicateId;
use crate::ground::Row;
use crate::syntax::ast::Statement;
use crate::{Location, Symbol};

#[derive(Debug, PartialEq, Eq, Hash)]
struct Origin {
    name: Arc<str>,
    tags: Vec<Symbol>,
}

/// One statement of a fact: a file's line, or a publisher's assertion. It is cheap to clone, and
/// equal to any other with the same name, line and tags.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Source {
    origin: Arc<Origin>,
    line: u32,
}

impl Source {
    /// A source with tags such as `publisher("lamp")` or `prov("EUR")`.
    pub fn new(name: impl Into<Arc<str>>, tags: Vec<Symbol>) -> Self {
        let name = name.into();
        Self {
            origin: Arc::new(Origin { name, tags }),
            line: 0,
        }
    }

    pub(crate) fn of_statement(statement: &Statement) -> Self {
        Self::new(statement.location.file.clone(), statement.tags.clone())
            .on_line(statement.location.line)
    }

    pub(crate) fn location(&self) -> Location {
        Location {
            file: self.origin.name.clone(),
            line: self.line,
            column: 0,
        }
    }

    /// Whether the two were cloned from one, and so have the same tags.
    pub(crate) fn shares_origin(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.origin, &other.origin)
    }

    pub(crate) fn on_line(&self, line: u32) -> Self {
        let origin = self.origin.clone();
        Self { origin, line }
    }

    /// The commit that a `seq` tag names.
    pub(crate) fn seq(&self) -> Option<i64> {
        self.tags().iter().find_map(|tag| match tag.as_function() {
            Some(("seq", &[Symbol::Integer(seq)])) => Some(seq),
            _ => None,
        })
    }

    /// Whether it has a `guest` tag.
    pub(crate) fn is_guest(&self) -> bool {
        let mut tags = self.tags().iter();
        tags.any(|tag| matches!(tag.as_function(), Some(("guest", [_]))))
    }

    /// The source as policies see it in a memory, which does not age.
    pub(crate) fn remembered(&self) -> Self {
        let is_lasting =
            |tag: &&Symbol| !matches!(tag.as_function(), Some(("seq" | "time" | "basis", _)));
        let lasting = self.tags().iter().filter(is_lasting).cloned();
        let mark = Symbol::function("remembered", [Symbol::function("true", [])]);
        Self::new(self.origin.name.clone(), lasting.chain([mark]).collect()).on_line(self.line)
    }

    /// The name of the file, or the one given to [`Source::new`].
    pub fn name(&self) -> &str {
        &self.origin.name
    }

    /// The line in the file, from 1; 0 if there is none.
    pub fn line(&self) -> u32 {
        self.line
    }

    /// The tags.
    pub fn tags(&self) -> &[Symbol] {
        &self.origin.tags
    }
}

/// The sources of every fact, by predicate and row.
#[derive(Debug, Default)]
pub(crate) struct Sources(Vec<Vec<SmallVec<[Source; 1]>>>);

impl Sources {
    pub(crate) fn of(&self, predicate: PredicateId, row: Row) -> &[Source] {
        let rows = self.0.get(predicate);
        rows.and_then(|rows| rows.get(row as usize))
            .map_or(&[], SmallVec::as_slice)
    }

    pub(crate) fn of_mut(
        &mut self,
        predicate: PredicateId,
        row: Row,
    ) -> &mut SmallVec<[Source; 1]> {
        if self.0.len() <= predicate {
            self.0.resize_with(predicate + 1, Vec::new);
        }
        let rows = &mut self.0[predicate];
        if rows.len() <= row as usize {
            rows.resize_with(row as usize + 1, SmallVec::new);
        }
        &mut rows[row as usize]
    }
}
