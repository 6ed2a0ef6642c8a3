//! The SPARQL 1.1 Service Description, which answers a `GET` without parameters.

use axum::http::HeaderMap;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};
use liitu_protocol::Result;
use oxrdfio::{RdfFormat, RdfParser, RdfSerializer};

use crate::http::rdf;

const DESCRIPTION: &str = "
    @prefix sd: <http://www.w3.org/ns/sparql-service-description#> .
    @prefix formats: <http://www.w3.org/ns/formats/> .
    [] a sd:Service ;
        sd:endpoint <> ;
        sd:supportedLanguage sd:SPARQL11Query, sd:SPARQL11Update ;
        sd:resultFormat formats:SPARQL_Results_JSON, formats:SPARQL_Results_XML,
            formats:SPARQL_Results_TSV, formats:SPARQL_Results_CSV, formats:Turtle,
            formats:N-Triples, formats:TriG, formats:N-Quads, formats:JSON-LD, formats:RDF_XML .
";

pub(crate) fn describe(endpoint: &str, headers: &HeaderMap) -> Result<Response> {
    let format = rdf::output::negotiate(headers, false)?;
    let parser = RdfParser::from_format(RdfFormat::Turtle).with_base_iri(endpoint);
    let mut serializer = RdfSerializer::from_format(format).for_writer(Vec::new());
    for quad in parser
        .expect("the endpoint is an IRI")
        .for_slice(DESCRIPTION)
    {
        let quad = quad.expect("the description is Turtle");
        serializer
            .serialize_quad(&quad)
            .expect("every format can hold it");
    }
    let body = serializer.finish().expect("a vector takes any write");
    Ok((
        [(CONTENT_TYPE, format.media_type()), (VARY, "Accept")],
        body,
    )
        .into_response())
}
