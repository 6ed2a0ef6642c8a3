//! A query that is evaluated again whenever a commit touches what it has read.

use std::cell::RefCell;
use std::sync::Arc;

use liitu_protocol::gateway::{Answer, Form, Row, row_bytes};
use liitu_protocol::{ErrorKind, Result, Seq, Term};
use oxrdf::TermRef;
use spareval::QueryResults;

use super::backlog::Backlog;
use super::{Query, Reads, evaluation_error, keep};
use crate::Space;
use crate::limits::exceeded;
use crate::space::Registration;
use crate::store::State;

pub(crate) struct StandingQuery {
    query: Query,
    backlog: Backlog,
    /// What the evaluations so far have read, which `registration` watches.
    reads: RefCell<Reads>,
    registration: Option<Registration>,
    /// The commit of the last evaluation.
    seq: Seq,
}

impl StandingQuery {
    pub(crate) fn new(query: Query, space: &Space) -> Self {
        Self {
            query,
            backlog: Backlog::new(space.hub().clone()),
            reads: RefCell::default(),
            registration: None,
            seq: Seq::default(),
        }
    }

    /// Call this only through [`Workers`](super::Workers).
    pub(crate) fn evaluate(&mut self, state: &State, max_bytes: usize) -> Result<Answer> {
        let watched = self.reads.get_mut().version();
        let results = self.query.evaluate(&state.dataset, Some(&self.reads))?;
        let answer = collect(results, max_bytes)?;
        let reads = self.reads.get_mut();
        if reads.version() != watched {
            self.registration = Some(self.backlog.watch(reads.patterns(), state.seq)?);
        }
        self.seq = state.seq;
        Ok(answer)
    }

    /// Waits for a state after the one last evaluated, in which the answer may differ.
    pub(crate) async fn next_state(&mut self) -> Arc<State> {
        loop {
            let state = self.backlog.next().await;
            if state.seq > self.seq {
                return state;
            }
        }
    }
}

/// Takes all of a query's results into memory, within its budget and within `max_bytes`.
pub(crate) fn collect(results: QueryResults<'_>, max_bytes: usize) -> Result<Answer> {
    let mut rows = Vec::new();
    let mut total = 0;
    let mut add = |row: Row| {
        let bytes = row_bytes(&row);
        keep(bytes);
        total += bytes;
        if total > max_bytes {
            let detail = format!("a subscription's rows are over the limit of {max_bytes} bytes");
            return Err(exceeded(ErrorKind::TooLarge, "max_backlog_mib", detail));
        }
        rows.push(row);
        Ok(())
    };
    let form = match results {
        QueryResults::Solutions(solutions) => {
            let variables = solutions.variables().iter();
            let names = variables.map(|it| it.as_str().to_owned()).collect();
            for solution in solutions {
                let solution = solution.map_err(evaluation_error)?;
                let terms = solution.values().iter();
                add(terms
                    .map(|term| Some(term.as_ref()?.as_ref().into()))
                    .collect())?;
            }
            Form::Solutions(names)
        }
        QueryResults::Boolean(holds) => {
            if holds {
                add(Row::default())?;
            }
            Form::Boolean
        }
        QueryResults::Graph(triples) => {
            for triple in triples {
                let triple = triple.map_err(evaluation_error)?;
                let terms: [TermRef<'_>; 3] = [
                    triple.subject.as_ref().into(),
                    triple.predicate.as_ref().into(),
                    triple.object.as_ref(),
                ];
                add(terms.map(|term| Some(Term::from(term))).into())?;
            }
            Form::Triples
        }
    };
    Ok(Answer { form, rows })
}
