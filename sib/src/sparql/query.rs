//! Queries.

use std::cell::RefCell;

use liitu_protocol::{Error, ErrorKind, Result};
use spareval::{QueryEvaluationError, QueryResults};
use spargebra::Query::{Ask, Construct, Describe, Select};

use super::functions::EVALUATOR;
use super::snapshot::Snapshot;
use super::{Reads, Source, budget, rewrite};
use crate::store::Dataset;

/// A query that is within the limits. Parse and evaluate it only through [`Workers`](super::Workers).
pub(crate) struct Query {
    algebra: spargebra::Query,
    variables: usize,
    /// Roughly what `algebra` takes.
    pub bytes: usize,
}

impl Query {
    pub(crate) fn parse(source: &Source) -> Result<Self> {
        let (mut algebra, bounds) = source.query()?;
        let (Select {
            pattern, dataset, ..
        }
        | Construct {
            pattern, dataset, ..
        }
        | Describe {
            pattern, dataset, ..
        }
        | Ask {
            pattern, dataset, ..
        }) = &mut algebra;
        rewrite::prepare(pattern)?;
        if source.graphs.is_some() {
            dataset.clone_from(&source.graphs);
        }
        Ok(Self {
            algebra,
            variables: bounds.variables(),
            bytes: bounds.bytes(),
        })
    }

    pub(crate) fn is_select(&self) -> bool {
        matches!(self.algebra, Select { .. })
    }

    /// The results are computed as they are taken, and `reads` is complete once they all are.
    pub(crate) fn evaluate<'a>(
        &self,
        dataset: &'a Dataset,
        reads: Option<&'a RefCell<Reads>>,
    ) -> Result<QueryResults<'a>> {
        budget::set_variable_count(self.variables);
        let mut prepared = EVALUATOR.prepare(&self.algebra);
        let snapshot = Snapshot::new(dataset, prepared.dataset_mut(), reads);
        prepared.execute(snapshot).map_err(evaluation_error)
    }
}

pub(crate) fn evaluation_error(cause: QueryEvaluationError) -> Error {
    Error::new(ErrorKind::Unprocessable, cause.to_string())
}
