//! Gathers the errors of the analysis, in the order of the statements.

use std::collections::{BTreeMap, BTreeSet};

use super::MAX_ERRORS;
use crate::syntax::ast::{Position, Statement};
use crate::{Diagnostic, Diagnostics};

/// What is wrong with the statements. A rejected one that is faulty is only left out.
pub(super) struct Faults<'a> {
    pub statements: &'a [Statement],
    pub rejected: &'a BTreeSet<usize>,
    by_statement: BTreeMap<usize, Vec<Diagnostic>>,
}

impl<'a> Faults<'a> {
    pub(super) fn new(statements: &'a [Statement], rejected: &'a BTreeSet<usize>) -> Self {
        Self {
            statements,
            rejected,
            by_statement: BTreeMap::new(),
        }
    }

    pub(super) fn has(&self, statement: usize) -> bool {
        self.by_statement.contains_key(&statement)
    }

    /// The default `position` stands for the statement's own.
    pub(super) fn add(&mut self, number: usize, position: Position, message: String, help: &str) {
        let statement = self.statements.get(number);
        let location = statement
            .map(|it| it.location.at(position))
            .unwrap_or_default();
        let error = Diagnostic::error(location, message).with_help(help);
        let errors = self.by_statement.entry(number).or_default();
        if errors.len() < MAX_ERRORS && !errors.contains(&error) {
            errors.push(error);
        }
    }

    pub(super) fn add_all(&mut self, faults: Vec<super::times::Fault>) {
        for (number, message, help) in faults {
            self.add(number, Position::default(), message, help);
        }
    }

    pub(super) fn are_enough(&self) -> bool {
        self.by_statement.len() >= MAX_ERRORS + self.rejected.len()
    }

    pub(super) fn finish(mut self) -> Result<(), Diagnostics> {
        self.by_statement
            .retain(|number, _| !self.rejected.contains(number));
        let errors = self.by_statement.into_values().flatten().take(MAX_ERRORS);
        match Vec::from_iter(errors) {
            errors if errors.is_empty() => Ok(()),
            errors => Err(Diagnostics(errors)),
        }
    }
}
