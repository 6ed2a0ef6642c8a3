//! Reading uploaded RDF documents.

use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use liitu_protocol::{Error, ErrorKind, GraphPattern, Quad, Result, Term};
use oxrdfio::{RdfFormat, RdfParser};

use super::bounds::Allowance;
use super::output::media_types;
use super::text::RdfText;
use super::{errors, quads};

/// Room for the deepest recursion that `rdf_bounds` allows. Only what is used is resident.
const JSON_LD_STACK_BYTES: usize = 256 << 20;
/// What `curl -d` sends unless it is told otherwise.
const FORM: &str = "application/x-www-form-urlencoded";
/// How much of a body is looked at to tell its format.
const GLANCE_BYTES: usize = 4096;

/// One RDF document of an upload.
pub(crate) struct Document {
    pub format: RdfFormat,
    bytes: Bytes,
    charset: Option<String>,
    /// That of its file, in a form.
    name: Option<String>,
}

/// The body, or each of its parts if it is a form with files.
pub(crate) async fn documents(headers: &HeaderMap, bytes: Bytes) -> Result<Vec<Document>> {
    let given = content_type(headers);
    let Ok(boundary) = multer::parse_boundary(given) else {
        return Ok(vec![Document::new(given, None, bytes)?]);
    };
    let malformed = |cause| Error::invalid(format!("the form is malformed: {cause}"));
    let body = futures_util::stream::iter([Ok::<_, Error>(bytes)]);
    let mut form = multer::Multipart::new(body, boundary);
    let mut documents = Vec::new();
    while let Some(part) = form.next_field().await.map_err(malformed)? {
        let given = content_type(part.headers()).to_owned();
        let name = part.file_name().map(str::to_owned);
        let bytes = part.bytes().await.map_err(malformed)?;
        documents.push(Document::new(&given, name, bytes)?);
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

impl Document {
    /// A document that has been decoded, whatever encoding it declares.
    pub(crate) fn of_utf8(format: RdfFormat, bytes: Bytes) -> Self {
        Self {
            format,
            bytes,
            charset: Some("utf-8".into()),
            name: None,
        }
    }

    fn new(content_type: &str, name: Option<String>, bytes: Bytes) -> Result<Self> {
        let mut parts = content_type.split(';').map(str::trim);
        let media_type = parts.next().unwrap_or_default();
        let charset = parts.find_map(|part| {
            let (key, value) = part.split_once('=')?;
            key.eq_ignore_ascii_case("charset")
                .then(|| value.trim_matches('"').to_owned())
        });
        // Browsers and curl send a file of a type that they do not know as plain bytes.
        let extension = name.as_ref().and_then(|name| name.rsplit_once('.'));
        let by_name = extension.and_then(|(_, extension)| RdfFormat::from_extension(extension));
        let mut stated = RdfFormat::from_media_type(media_type)
            .into_iter()
            .chain(by_name);
        let format = match stated.find(|format| *format != RdfFormat::N3) {
            Some(format) => format,
            None => unstated_format(media_type, &bytes)?,
        };
        Ok(Self {
            format,
            bytes,
            charset,
            name,
        })
    }

    /// Parses it into `target`, or into the graphs that it names if that is `Any`. Blank nodes get
    /// fresh labels. Returns the quads and the warnings.
    pub(crate) fn parse(
        &self,
        target: &GraphPattern,
        base: Option<&str>,
        allowance: &mut Allowance,
    ) -> Result<(Vec<Quad>, Vec<String>)> {
        let mut parse = || {
            let document = RdfText::new(&self.bytes, self.format, self.charset.as_deref())?;
            let mut read = || read_quads(&document.text, self.format, target, base, allowance);
            let quads = match self.format {
                RdfFormat::JsonLd { .. } => on_deep_stack(read),
                _ => read(),
            }?;
            let warnings = document.finish(quads.is_empty())?;
            Ok((quads, warnings))
        };
        let Some(name) = &self.name else {
            return parse();
        };
        let (quads, warnings) = parse().map_err(|error: Error| error.at(name))?;
        let warnings = warnings.iter().map(|warning| format!("{name}: {warning}"));
        Ok((quads, warnings.collect()))
    }
}

/// Only JSON-LD may come without its type, as all other JSON may.
fn unstated_format(media_type: &str, bytes: &[u8]) -> Result<RdfFormat> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(GLANCE_BYTES)]);
    let hint = match errors::apparent_format(start.trim_start_matches('\u{feff}')) {
        Some(format @ RdfFormat::JsonLd { .. })
            if ["", FORM].contains(&media_type) && start.contains("\"@") =>
        {
            return Ok(format);
        }
        Some(format) => format!(". The body looks like {}", format.media_type()),
        None => String::new(),
    };
    let detail = format!(
        "the Content-Type is {media_type:?}; use one of {}{hint}",
        media_types()
    );
    Err(Error::new(ErrorKind::UnsupportedMediaType, detail))
}

fn on_deep_stack(read: impl FnOnce() -> Result<Vec<Quad>> + Send) -> Result<Vec<Quad>> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(JSON_LD_STACK_BYTES);
        let parser = thread.spawn_scoped(scope, read).ok();
        let failed = || Err(Error::new(ErrorKind::Internal, "the JSON-LD parser failed"));
        parser
            .and_then(|parser| parser.join().ok())
            .unwrap_or_else(failed)
    })
}

fn read_quads(
    text: &str,
    format: RdfFormat,
    target: &GraphPattern,
    base: Option<&str>,
    allowance: &mut Allowance,
) -> Result<Vec<Quad>> {
    let graph = match target {
        GraphPattern::Named(name) => Some(name),
        GraphPattern::Default | GraphPattern::Any => None,
    };
    let mut parser = RdfParser::from_format(format);
    if *target != GraphPattern::Any {
        parser = parser.without_named_graphs();
    }
    let base = base.or(graph.and_then(Term::as_iri));
    if let Some(base) = base {
        let refuse = |cause| Error::invalid(format!("base is not an IRI: {cause}"));
        parser = parser.with_base_iri(base).map_err(refuse)?;
    }
    allowance.check(text, format, base)?;
    let quads = quads::read(parser.clone(), text, graph);
    quads.map_err(|cause| errors::describe(text, &parser, &cause))
}
