//! A query that is evaluated again whenever a commit touches what it has read.

use std::cell::RefCell;
use std::sync::Arc;

use liitu_protocol::gateway::{Answer, Form, Row, row_bytes};
use liitu_protocol::{Result, Seq, Term};
use oxrdf::TermRef;
use spareval::QueryResults;

use super::backlog::Backlog;
use super::incremental::Plan;
use super::query::row_of;
use super::tally::too_many_rows;
use super::{Difference, Query, Reads, Tally, evaluation_error, keep};
use crate::Space;
use crate::space::Registration;
use crate::store::State;

pub(crate) struct StandingQuery {
    query: Query,
    /// Set if the query can be evaluated for the changes alone.
    plan: Option<Plan>,
    backlog: Backlog,
    /// What the evaluations so far have read, which `registration` watches.
    reads: RefCell<Reads>,
    registration: Option<Registration>,
    /// The last evaluation's answer holds up to this commit.
    seq: Seq,
}

impl StandingQuery {
    /// For [`StandingQuery::evaluate`].
    pub(crate) fn new(query: Query, space: &Space) -> Self {
        Self {
            query,
            plan: None,
            backlog: Backlog::new(space.hub().clone()),
            reads: RefCell::default(),
            registration: None,
            seq: Seq::default(),
        }
    }

    /// For [`StandingQuery::advance`], with the tally to give it. The query is a `SELECT`. Call
    /// this only through [`Workers`](super::Workers).
    pub(crate) fn tallied(query: Query, space: &Space, max_bytes: usize) -> (Self, Tally) {
        let plan = Plan::of(query.pattern());
        let tally = Tally::new(plan.as_ref().is_some_and(Plan::is_distinct), max_bytes);
        let standing = Self {
            plan,
            ..Self::new(query, space)
        };
        (standing, tally)
    }

    /// Roughly what the query and its plan take.
    pub(crate) fn bytes(&self) -> usize {
        self.query.bytes + self.plan.as_ref().map_or(0, |_| self.query.bytes)
    }

    /// The whole answer. Call this only through [`Workers`](super::Workers).
    pub(crate) fn evaluate(&mut self, state: &State, max_bytes: usize) -> Result<Answer> {
        let watched = self.reads.get_mut().version();
        let results = self.query.evaluate(&state.dataset, Some(&self.reads))?;
        let answer = collect(results, max_bytes)?;
        self.watch(state, watched)?;
        Ok(answer)
    }

    /// Brings `tally` from the last evaluation to `state`. Call this only through
    /// [`Workers`](super::Workers).
    pub(crate) fn advance(&mut self, state: &State, tally: &mut Tally) -> Result<Difference> {
        let watched = self.reads.get_mut().version();
        let affected = match &self.plan {
            Some(plan) if tally.is_started() => {
                plan.affected_rows(&self.query, self.seq, state, &self.reads)?
            }
            _ => None,
        };
        let difference = match affected {
            Some(rows) => tally.exchange(&rows.before, &rows.after)?,
            None => {
                let pattern = self.plan.as_ref().map_or(self.query.pattern(), Plan::whole);
                let reads = Some(&self.reads);
                tally.replace(self.query.select(pattern.clone(), &state.dataset, reads)?)?
            }
        };
        self.watch(state, watched)?;
        Ok(difference)
    }

    /// Follows an evaluation in `state`, before which the reads had the version `watched`.
    fn watch(&mut self, state: &State, watched: u64) -> Result<()> {
        let reads = self.reads.get_mut();
        if reads.version() != watched {
            self.registration = Some(self.backlog.watch(reads.patterns(), state.seq)?);
        }
        self.seq = state.seq;
        Ok(())
    }

    /// Waits for a state after the one last evaluated, in which the answer may differ.
    pub(crate) async fn next_state(&mut self) -> Arc<State> {
        loop {
            let pending = self.backlog.next().await;
            if pending.state.seq > self.seq {
                self.seq = self.seq.max(pending.quiet_until);
                return pending.state;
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
            return Err(too_many_rows(max_bytes));
        }
        rows.push(row);
        Ok(())
    };
    let form = match results {
        QueryResults::Solutions(solutions) => {
            let variables = solutions.variables().iter();
            let names = variables.map(|it| it.as_str().to_owned()).collect();
            for solution in solutions {
                add(row_of(solution.map_err(evaluation_error)?.values()))?;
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
