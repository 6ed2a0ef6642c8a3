//! Reading uploaded RDF documents.

use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use liitu_protocol::{Error, ErrorKind, GraphPattern, Quad, Result, Term};
use oxrdfio::RdfFormat;

use super::bounds::Allowance;
use super::output::media_types;
use super::quads::Renaming;
use super::reader::{Findings, Input, RdfReader, Syntax};
use super::{errors, gzip};
use crate::limits::memory;
use crate::{Sib, blocking};

/// Room for the deepest recursion that `rdf_bounds` allows. Only what is used is resident.
const JSON_LD_STACK_BYTES: usize = 256 << 20;
/// What `curl -d` sends unless it is told otherwise.
const FORM: &str = "application/x-www-form-urlencoded";
/// How much of a body is looked at to tell its format.
const GLANCE_BYTES: usize = 4096;

/// One RDF document of an upload.
pub(crate) struct Document {
    pub syntax: Syntax,
    bytes: Bytes,
    charset: Option<String>,
    /// That of its file, in a form.
    name: Option<String>,
}

/// Unpacks bytes that are in gzip. They may grow to `limit`, and count among the server's buffers.
pub(crate) async fn unpacked(sib: &Sib, bytes: Bytes, limit: usize) -> Result<Bytes> {
    if !gzip::is_packed(&bytes) {
        return Ok(bytes);
    }
    let mut reservation = sib.limits().buffers.empty_reservation();
    blocking(move || {
        let content = gzip::unpack(&bytes, limit, |more| {
            reservation.grow(more)?;
            memory::check_work(reservation.amount())
        })?;
        reservation.attach_request(content)
    })
    .await
}

/// The body, or each of its parts if it is a form with files.
pub(crate) async fn documents(
    sib: &Sib,
    headers: &HeaderMap,
    bytes: Bytes,
) -> Result<Vec<Document>> {
    let given = content_type(headers);
    let Ok(boundary) = multer::parse_boundary(given) else {
        return Ok(vec![Document::new(given, None, bytes)?]);
    };
    let malformed = |cause| Error::invalid(format!("the form is malformed: {cause}"));
    let body = futures_util::stream::iter([Ok::<_, Error>(bytes)]);
    let mut form = multer::Multipart::new(body, boundary);
    let mut documents = Vec::new();
    let mut room = sib.config().max_upload_bytes;
    while let Some(part) = form.next_field().await.map_err(malformed)? {
        let given = content_type(part.headers()).to_owned();
        let name = part.file_name().map(str::to_owned);
        let bytes = part.bytes().await.map_err(malformed)?;
        let bytes = unpacked(sib, bytes, room).await?;
        room = room.saturating_sub(bytes.len());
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
            syntax: Syntax::Rdf(format),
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
        let by_name = name.as_deref().and_then(syntax_by_name);
        let mut stated = Syntax::from_media_type(media_type)
            .into_iter()
            .chain(by_name);
        let syntax = match stated.find(|syntax| *syntax != Syntax::Rdf(RdfFormat::N3)) {
            Some(syntax) => syntax,
            None => Syntax::Rdf(unstated_format(media_type, &bytes)?),
        };
        Ok(Self {
            syntax,
            bytes,
            charset,
            name,
        })
    }

    /// Parses it into `target`, or into the graphs that it names if that is `Any`. Blank nodes get
    /// fresh labels.
    pub(crate) fn parse(
        &self,
        target: &GraphPattern,
        reader: &RdfReader,
        allowance: &mut Allowance,
    ) -> Result<(Vec<Quad>, Findings)> {
        let graph = match target {
            GraphPattern::Named(name) => Some(name),
            GraphPattern::Default | GraphPattern::Any => None,
        };
        let mut reader = reader.clone();
        if reader.base.is_none() {
            reader.base = graph.and_then(Term::as_iri).map(str::to_owned);
        }
        let input = Input {
            bytes: &self.bytes,
            syntax: self.syntax,
            charset: self.charset.as_deref(),
            may_name_graphs: *target == GraphPattern::Any,
        };
        let mut read = move || {
            let renaming = Renaming::new(graph);
            let mut collector = renaming.collector();
            let findings = reader.parse(&input, Some(allowance), &mut collector)?;
            Ok((collector.into_quads(), findings))
        };
        let parsed = match self.syntax {
            Syntax::Rdf(RdfFormat::JsonLd { .. }) => on_deep_stack(read),
            _ => read(),
        };
        let Some(name) = &self.name else {
            return parsed;
        };
        let (quads, mut findings) = parsed.map_err(|error| error.at(name))?;
        for warning in &mut findings.warnings {
            *warning = format!("{name}: {warning}");
        }
        Ok((quads, findings))
    }
}

fn syntax_by_name(name: &str) -> Option<Syntax> {
    let name = name.to_ascii_lowercase();
    match name
        .strip_suffix(".gz")
        .unwrap_or(&name)
        .rsplit_once('.')?
        .1
    {
        "csv" | "tsv" => Some(Syntax::Table),
        "owl" => Some(Syntax::Rdf(RdfFormat::RdfXml)),
        extension => RdfFormat::from_extension(extension).map(Syntax::Rdf),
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
        "the Content-Type is {media_type:?}; use one of {}, text/csv{hint}",
        media_types()
    );
    Err(Error::new(ErrorKind::UnsupportedMediaType, detail))
}

fn on_deep_stack<T: Send>(read: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(JSON_LD_STACK_BYTES);
        let parser = thread.spawn_scoped(scope, read).ok();
        let failed = || Err(Error::new(ErrorKind::Internal, "the JSON-LD parser failed"));
        parser
            .and_then(|parser| parser.join().ok())
            .unwrap_or_else(failed)
    })
}
