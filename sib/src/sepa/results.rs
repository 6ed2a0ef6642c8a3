//! The added and the removed rows of a notification.

use std::io;

use liitu_protocol::gateway::Row;
use oxrdf::Variable;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use crate::sparql::Difference;

/// Two documents of SPARQL JSON results.
pub(crate) struct Results {
    pub added: String,
    pub removed: String,
}

impl Results {
    pub(crate) fn of(variables: &[Variable], difference: &Difference) -> Self {
        let write = |rows: &[Row]| to_json(variables, rows).expect("a vector takes any write");
        Self {
            added: write(&difference.added),
            removed: write(&difference.removed),
        }
    }
}

fn to_json(variables: &[Variable], rows: &[Row]) -> io::Result<String> {
    let mut serializer = QueryResultsSerializer::from_format(QueryResultsFormat::Json)
        .serialize_solutions_to_writer(Vec::new(), variables.to_vec())?;
    for row in rows {
        let bindings = variables.iter().zip(row.iter());
        serializer
            .serialize(bindings.filter_map(|(name, term)| Some((name, term.as_ref()?.as_rdf()))))?;
    }
    String::from_utf8(serializer.finish()?).map_err(io::Error::other)
}
