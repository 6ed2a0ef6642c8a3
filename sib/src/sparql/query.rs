//! Queries.

use std::cell::RefCell;

use liitu_protocol::gateway::Row;
use liitu_protocol::{Error, ErrorKind, Result};
use spareval::{QueryEvaluationError, QueryResults, QuerySolutionIter};
use spargebra::Query::{Ask, Construct, Describe, Select};
use spargebra::algebra::GraphPattern;

use super::functions::EVALUATOR;
use super::snapshot::Snapshot;
use super::{Reads, Source, budget, pages, rewrite};
use crate::store::Dataset;

/// A query that is within the limits. Parse and evaluate it only through [`Workers`](super::Workers).
pub(crate) struct Query {
    algebra: spargebra::Query,
    variables: usize,
    has_pages: bool,
    /// Roughly what `algebra` takes.
    pub bytes: usize,
}

impl Query {
    pub(crate) fn parse(source: &Source) -> Result<Self> {
        let (mut algebra, bounds) = source.query()?;
        let pattern = pattern_mut(&mut algebra);
        rewrite::prepare(pattern)?;
        let has_pages = pages::are_in(pattern);
        if source.graphs.is_some() {
            let (Select { dataset, .. }
            | Construct { dataset, .. }
            | Describe { dataset, .. }
            | Ask { dataset, .. }) = &mut algebra;
            dataset.clone_from(&source.graphs);
        }
        Ok(Self {
            algebra,
            variables: bounds.variables(),
            has_pages,
            bytes: bounds.bytes(),
        })
    }

    pub(crate) fn is_select(&self) -> bool {
        matches!(self.algebra, Select { .. })
    }

    pub(super) fn pattern(&self) -> &GraphPattern {
        let (Select { pattern, .. }
        | Construct { pattern, .. }
        | Describe { pattern, .. }
        | Ask { pattern, .. }) = &self.algebra;
        pattern
    }

    /// The results are computed as they are taken, and `reads` is complete once they all are.
    pub(crate) fn evaluate<'a>(
        &self,
        dataset: &'a Dataset,
        reads: Option<&'a RefCell<Reads>>,
    ) -> Result<QueryResults<'a>> {
        if !self.has_pages {
            return self.execute(&self.algebra, dataset, reads);
        }
        let mut algebra = self.algebra.clone();
        let select = |inner| self.select(inner, dataset, reads);
        pages::evaluate(pattern_mut(&mut algebra), &select)?;
        self.execute(&algebra, dataset, reads)
    }

    /// Evaluates a pattern that was made from this query's, on the query's graphs.
    pub(super) fn select<'a>(
        &self,
        mut pattern: GraphPattern,
        dataset: &'a Dataset,
        reads: Option<&'a RefCell<Reads>>,
    ) -> Result<QuerySolutionIter<'a>> {
        if self.has_pages {
            pages::evaluate(&mut pattern, &|inner| self.select(inner, dataset, reads))?;
        }
        let algebra = Select {
            pattern,
            dataset: self.algebra.dataset().cloned(),
            base_iri: self.algebra.base_iri().cloned(),
        };
        match self.execute(&algebra, dataset, reads)? {
            QueryResults::Solutions(solutions) => Ok(solutions),
            _ => unreachable!("a SELECT gives solutions"),
        }
    }

    fn execute<'a>(
        &self,
        algebra: &spargebra::Query,
        dataset: &'a Dataset,
        reads: Option<&'a RefCell<Reads>>,
    ) -> Result<QueryResults<'a>> {
        budget::set_variable_count(self.variables);
        let mut prepared = EVALUATOR.prepare(algebra);
        let snapshot = Snapshot::new(dataset, prepared.dataset_mut(), reads);
        prepared.execute(snapshot).map_err(evaluation_error)
    }
}

fn pattern_mut(algebra: &mut spargebra::Query) -> &mut GraphPattern {
    let (Select { pattern, .. }
    | Construct { pattern, .. }
    | Describe { pattern, .. }
    | Ask { pattern, .. }) = algebra;
    pattern
}

pub(super) fn row_of(terms: &[Option<oxrdf::Term>]) -> Row {
    let terms = terms.iter();
    terms.map(|it| Some(it.as_ref()?.as_ref().into())).collect()
}

pub(crate) fn evaluation_error(cause: QueryEvaluationError) -> Error {
    Error::new(ErrorKind::Unprocessable, cause.to_string())
}
