//! Writes a query's results in the format that the client likes best.

use std::io;

use axum::http::HeaderMap;
use liitu_protocol::{Error, ErrorKind, Prefixes, Result};
use oxrdfio::RdfFormat;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::QueryResults;

use super::stream::Output;
use crate::http::rdf;
use crate::http::rdf::xml_limits::XmlCheck;
use crate::sparql::evaluation_error;
use crate::web::accept;

/// In our order of preference.
const FORMATS: [QueryResultsFormat; 4] = [
    QueryResultsFormat::Json,
    QueryResultsFormat::Xml,
    QueryResultsFormat::Tsv,
    QueryResultsFormat::Csv,
];

pub(crate) fn write(
    results: QueryResults<'_>,
    headers: &HeaderMap,
    prefixes: &Prefixes,
    output: &mut Output,
) -> Result<()> {
    match results {
        QueryResults::Boolean(answer) => {
            let serializer = negotiate(headers, output)?;
            serializer
                .serialize_boolean_to_writer(output, answer)
                .map_err(unwritten)?;
        }
        QueryResults::Solutions(rows) => {
            let mut serializer = negotiate(headers, output)?
                .serialize_solutions_to_writer(output, rows.variables().to_vec())
                .map_err(unwritten)?;
            for row in rows {
                serializer
                    .serialize(&row.map_err(evaluation_error)?)
                    .map_err(unwritten)?;
            }
            serializer.finish().map_err(unwritten)?;
        }
        QueryResults::Graph(triples) => {
            let format = rdf::output::negotiate(headers, false)?;
            output.media_type = format.media_type();
            let mut serializer = rdf::output::serializer(format, prefixes).for_writer(output);
            let mut xml_check = XmlCheck::default();
            for triple in triples {
                let triple = triple.map_err(evaluation_error)?;
                if format == RdfFormat::RdfXml {
                    xml_check.admit(triple.as_ref())?;
                }
                serializer.serialize_triple(&triple).map_err(unwritten)?;
            }
            serializer.finish().map_err(unwritten)?;
        }
    }
    Ok(())
}

fn negotiate(headers: &HeaderMap, output: &mut Output) -> Result<QueryResultsSerializer> {
    let canonical =
        |name: &str| QueryResultsFormat::from_media_type(name).map(|it| it.media_type());
    let format = accept::choose(headers, &FORMATS, QueryResultsFormat::media_type, canonical)?;
    output.media_type = format.media_type();
    Ok(QueryResultsSerializer::from_format(format))
}

fn unwritten(cause: io::Error) -> Error {
    Error::new(
        ErrorKind::Unprocessable,
        format!("cannot write the results: {cause}"),
    )
}
