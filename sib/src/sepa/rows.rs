//! A subscription's result as a multiset of rows, and the difference between two of them.

use std::io;

use liitu_protocol::gateway::{Answer, Form, Row, row_bytes, without};
use oxrdf::Variable;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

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
    pub(crate) fn of(Answer { form, rows }: Answer) -> Self {
        let names = match form {
            Form::Solutions(names) => names,
            Form::Boolean | Form::Triples => Vec::new(),
        };
        Self {
            variables: names.into_iter().map(Variable::new_unchecked).collect(),
            bytes: rows.iter().map(row_bytes).sum(),
            rows,
        }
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
