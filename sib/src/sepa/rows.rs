//! A subscription's result as a multiset of rows, and the difference between two of them.

use std::io;

use hashbrown::HashMap;
use liitu_protocol::{Error, ErrorKind, Result, Term};
use oxrdf::Variable;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::QueryResults;

use crate::limits::exceeded;
use crate::sparql::{evaluation_error, keep};

/// What a row, or a term in one, takes in memory or in JSON apart from its text.
const OVERHEAD_BYTES: usize = 48;

type Row = Box<[Option<Term>]>;

/// In the order of the query.
pub(crate) struct Rows {
    variables: Vec<Variable>,
    rows: Vec<Row>,
    bytes: usize,
}

/// Two documents of SPARQL JSON results.
pub(crate) struct Difference {
    pub added: String,
    pub removed: String,
}

impl Rows {
    pub(crate) fn collect(results: QueryResults<'_>, max_bytes: usize) -> Result<Self> {
        let QueryResults::Solutions(solutions) = results else {
            let detail = "only a SELECT query can be subscribed to";
            return Err(Error::new(ErrorKind::Unprocessable, detail));
        };
        let variables = solutions.variables().to_vec();
        let mut rows = Vec::new();
        let mut total = 0;
        for solution in solutions {
            let solution = solution.map_err(evaluation_error)?;
            let terms = solution.values().iter();
            let row: Row = terms
                .map(|term| Some(term.as_ref()?.as_ref().into()))
                .collect();
            let text: usize = row.iter().flatten().map(|term| term.packed().len()).sum();
            let bytes = text + (row.len() + 1) * OVERHEAD_BYTES;
            keep(bytes);
            total += bytes;
            if total > max_bytes {
                let detail =
                    format!("a subscription's rows are over the limit of {max_bytes} bytes");
                return Err(exceeded(ErrorKind::TooLarge, "max_backlog_mib", detail));
            }
            rows.push(row);
        }
        Ok(Self {
            variables,
            rows,
            bytes: total,
        })
    }

    /// Roughly what they take in memory.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// `None` if there were `earlier` rows, and they were the same.
    pub(crate) fn since(&self, earlier: Option<&Self>) -> Option<Difference> {
        let before = earlier.map_or(&[][..], |earlier| &earlier.rows);
        let added = without(&self.rows, before);
        let removed = without(before, &self.rows);
        let differs = earlier.is_none() || !added.is_empty() || !removed.is_empty();
        let write = |rows| self.to_json(rows).expect("a vector takes any write");
        differs.then(|| Difference {
            added: write(&added),
            removed: write(&removed),
        })
    }

    fn to_json(&self, rows: &[&Row]) -> io::Result<String> {
        let mut serializer = QueryResultsSerializer::from_format(QueryResultsFormat::Json)
            .serialize_solutions_to_writer(Vec::new(), self.variables.clone())?;
        for row in rows {
            let bindings = self.variables.iter().zip(row.iter());
            serializer.serialize(
                bindings.filter_map(|(name, term)| Some((name, term.as_ref()?.as_rdf()))),
            )?;
        }
        String::from_utf8(serializer.finish()?).map_err(io::Error::other)
    }
}

/// Each of `others` cancels one equal row.
fn without<'a>(rows: &'a [Row], others: &[Row]) -> Vec<&'a Row> {
    let mut counts: HashMap<&Row, usize> = HashMap::new();
    for row in others {
        *counts.entry(row).or_default() += 1;
    }
    let mut remaining = Vec::new();
    for row in rows {
        match counts.get_mut(row) {
            Some(count) if *count > 0 => *count -= 1,
            _ => remaining.push(row),
        }
    }
    remaining
}
