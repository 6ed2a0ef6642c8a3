//! Reading uploaded RDF documents.

use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use liitu_protocol::{Error, ErrorKind, GraphPattern, Quad, Result, Term};
use oxrdfio::{RdfFormat, RdfParser, RdfSyntaxError};

use super::rdf_output::media_types;
use super::{rdf_quads, text};

const MAX_JSON_DEPTH: usize = 64;
const MAX_JSON_MEMBERS: usize = 10_000;
/// Room for the deepest recursion that the two limits above allow. Only what is used is resident.
const JSON_LD_STACK_BYTES: usize = 256 << 20;
const MAX_ENTITY_EXPANSION: usize = 1 << 30;

/// One RDF document of an upload.
pub struct Document {
    pub format: RdfFormat,
    pub bytes: Bytes,
}

/// The body, or each of its parts if it is a form with files.
pub async fn documents(headers: &HeaderMap, bytes: Bytes) -> Result<Vec<Document>> {
    let given = content_type(headers);
    let Ok(boundary) = multer::parse_boundary(given) else {
        return Ok(vec![Document {
            format: format(given)?,
            bytes,
        }]);
    };
    let malformed = |cause| Error::invalid(format!("the form is malformed: {cause}"));
    let body = futures_util::stream::iter([Ok::<_, Error>(bytes)]);
    let (mut form, mut documents) = (multer::Multipart::new(body, boundary), Vec::new());
    while let Some(part) = form.next_field().await.map_err(malformed)? {
        // Browsers and curl send a file of a type that they do not know as plain bytes.
        let extension = part.file_name().and_then(|name| name.rsplit_once('.'));
        let by_name = extension.and_then(|(_, extension)| RdfFormat::from_extension(extension));
        let format = format(content_type(part.headers()))
            .or_else(|error| by_name.map_or(Err(error), |named| format(named.media_type())))?;
        let bytes = part.bytes().await.map_err(malformed)?;
        documents.push(Document { format, bytes });
        tokio::task::yield_now().await;
    }
    if documents.is_empty() {
        return Err(Error::invalid("the form has no files"));
    }
    Ok(documents)
}

fn content_type(headers: &HeaderMap) -> &str {
    let given = headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok());
    given.unwrap_or_default()
}

fn format(given: &str) -> Result<RdfFormat> {
    // The charset is ignored: the bytes themselves show their encoding.
    let media_type = given.split(';').next().unwrap_or_default();
    let format = RdfFormat::from_media_type(media_type).filter(|format| *format != RdfFormat::N3);
    format.ok_or_else(|| {
        let detail = format!(
            "the Content-Type is {given:?}; use one of {}",
            media_types()
        );
        Error::new(ErrorKind::UnsupportedMediaType, detail)
    })
}

/// Parses a whole document into `target`, or into the graphs that it names if that is `Any`.
/// Blank nodes get fresh labels.
pub fn parse(
    body: &[u8],
    format: RdfFormat,
    target: &GraphPattern,
    base: Option<&str>,
) -> Result<Vec<Quad>> {
    let text = text::decode(body)?;
    let read = |text| read_quads(text, format, target, base);
    match format {
        RdfFormat::JsonLd { .. } => {
            check_json_shape(&text)?;
            std::thread::scope(|scope| {
                let thread = std::thread::Builder::new().stack_size(JSON_LD_STACK_BYTES);
                let parser = thread.spawn_scoped(scope, || read(&text)).ok();
                let failed = || Err(Error::new(ErrorKind::Internal, "the JSON-LD parser failed"));
                parser
                    .and_then(|parser| parser.join().ok())
                    .unwrap_or_else(failed)
            })
        }
        RdfFormat::RdfXml => {
            check_entities(&text)?;
            read(without_xml_declaration(&text))
        }
        _ => read(&text),
    }
}

fn read_quads(
    text: &str,
    format: RdfFormat,
    target: &GraphPattern,
    base: Option<&str>,
) -> Result<Vec<Quad>> {
    let graph = match target {
        GraphPattern::Named(name) => Some(name),
        GraphPattern::Default | GraphPattern::Any => None,
    };
    let mut parser = RdfParser::from_format(format);
    if *target != GraphPattern::Any {
        parser = parser.without_named_graphs();
    }
    if let Some(base) = base.or(graph.and_then(Term::as_iri)) {
        let refuse = |cause| Error::invalid(format!("base is not an IRI: {cause}"));
        parser = parser.with_base_iri(base).map_err(refuse)?;
    }
    rdf_quads::read(parser, text, graph).map_err(|cause| syntax_error(format, &cause))
}

fn syntax_error(format: RdfFormat, cause: &RdfSyntaxError) -> Error {
    let message: String = cause.to_string().chars().take(500).collect();
    let error = Error::invalid(format!(
        "the document is not valid {}: {message}",
        format.name()
    ));
    match cause.location() {
        Some(span) => error
            .with("line", span.start.line + 1)
            .with("column", span.start.column + 1),
        None => error,
    }
}

/// The declaration may name the encoding that the text had before it was decoded.
fn without_xml_declaration(text: &str) -> &str {
    let declared = text
        .strip_prefix("<?xml ")
        .and_then(|rest| rest.split_once("?>"));
    declared.map_or(text, |(_, rest)| rest)
}

/// The JSON-LD parser recurses into nested values, and through a context's terms that are defined
/// by each other. A stack overflow cannot be caught, so both are bounded first.
fn check_json_shape(text: &str) -> Result<()> {
    let (mut members_by_depth, mut in_string, mut bytes) = (Vec::new(), false, text.bytes());
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'[' | b'{' => members_by_depth.push(0),
            b']' | b'}' => drop(members_by_depth.pop()),
            b':' => members_by_depth
                .last_mut()
                .into_iter()
                .for_each(|members| *members += 1),
            _ => {}
        }
        let detail = if members_by_depth.len() > MAX_JSON_DEPTH {
            format!("the document is nested deeper than {MAX_JSON_DEPTH} levels")
        } else if members_by_depth.last() > Some(&MAX_JSON_MEMBERS) {
            format!("an object in the document has over {MAX_JSON_MEMBERS} members")
        } else {
            continue;
        };
        return Err(Error::new(ErrorKind::TooLarge, detail));
    }
    Ok(())
}

/// Entities that refer to several others grow exponentially. If none does, no entity is longer
/// than all the declarations together, which bounds what the references expand to.
fn check_entities(text: &str) -> Result<()> {
    let declarations: Vec<&str> = text
        .split('<')
        .filter(|tag| tag.starts_with("!ENTITY"))
        .collect();
    let branches = declarations
        .iter()
        .any(|entity| entity.matches('&').count() > 1);
    let longest: usize = declarations.iter().map(|entity| entity.len()).sum();
    if branches || longest.saturating_mul(text.matches('&').count()) > MAX_ENTITY_EXPANSION {
        let detail = "the document's XML entities may expand too far; write them out in full";
        return Err(Error::new(ErrorKind::TooLarge, detail));
    }
    Ok(())
}
