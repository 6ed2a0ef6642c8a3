//! From a document's bytes to its quads, alike for uploads and for files.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use liitu_protocol::{Error, ErrorKind, Prefixes, Result};
use oxrdf::Quad;
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfParser};

use super::bounds::Allowance;
use super::json_ld::{JsonLdContexts, unknown_context};
use super::mending::{self, Mender};
use super::table::{self, TableOptions};
use super::text::RdfText;
use super::{errors, gzip, xml};
use crate::Config;
use crate::http::prefixes::{Adoption, expanded};
use crate::web::text;

/// A document's prefixes, with their namespaces.
pub(crate) type Declared = BTreeMap<String, String>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Syntax {
    Rdf(RdfFormat),
    Table,
}

impl Syntax {
    pub(crate) fn from_media_type(media_type: &str) -> Option<Self> {
        let essence = media_type.split(';').next().unwrap_or_default();
        match essence.trim().to_ascii_lowercase().as_str() {
            "text/csv" | "text/tab-separated-values" => Some(Self::Table),
            "application/td+json" | "application/tm+json" => Some(Self::Rdf(RdfFormat::JsonLd {
                profile: JsonLdProfileSet::empty(),
            })),
            _ => RdfFormat::from_media_type(media_type).map(Self::Rdf),
        }
    }

    pub(crate) fn has_graphs(self) -> bool {
        matches!(self, Self::Rdf(format) if format.supports_datasets())
    }
}

/// Reads an RDF document as an upload is read, but with its own labels for blank nodes, and without
/// the server's limits. Returns the warnings. [`RdfReader`] does the same with options.
///
/// ```
/// let mut objects = Vec::new();
/// let turtle = b"<urn:hall> <urn:name> 'aula \xe4' .";
/// let warnings = liitu_sib::read_rdf(turtle, "text/turtle", |quad| objects.push(quad.object))?;
/// assert_eq!(objects[0].to_string(), "\"aula ä\"");
/// assert!(warnings[0].contains("Windows-1252"));
/// # Ok::<(), liitu_protocol::Error>(())
/// ```
pub fn read_rdf(bytes: &[u8], media_type: &str, visit: impl FnMut(Quad)) -> Result<Vec<String>> {
    RdfReader::default().read(bytes, media_type, visit)
}

/// Reads RDF documents and CSV tables with the options of an upload.
///
/// ```
/// let mut reader = liitu_sib::RdfReader::default();
/// reader.set("subject", "urn:room:{}")?;
/// let mut triples = Vec::new();
/// reader.read(b"room,ex:door\n7,007", "text/csv", |quad| triples.push(quad.to_string()))?;
/// assert_eq!(triples, ["<urn:room:7> <http://example.org/door> \"007\""]);
/// # Ok::<(), liitu_protocol::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct RdfReader {
    pub(crate) base: Option<String>,
    is_lenient: bool,
    contexts: JsonLdContexts,
    table: TableOptions,
    /// For the names in a table.
    pub(crate) prefixes: Arc<Prefixes>,
}

impl RdfReader {
    /// A reader that knows these JSON-LD contexts.
    pub fn with_contexts(contexts: JsonLdContexts) -> Self {
        Self {
            contexts,
            ..Self::default()
        }
    }

    /// Sets the prefixes that tables and later parameters may use.
    pub fn set_prefixes(&mut self, prefixes: Prefixes) {
        self.prefixes = Arc::new(prefixes);
    }

    /// Takes one of the parameters of `/store` that say how to read: `base`, `lenient`, or for
    /// tables `subject`, `namespace`, `column`, `property`, `delimiter`, `decimal` or `header`.
    pub fn set(&mut self, parameter: &str, value: &str) -> Result<()> {
        match parameter {
            "base" => self.base = Some(expanded(value, &self.prefixes)),
            "lenient" => self.is_lenient = switch(parameter, value)?,
            _ => self.table.set(parameter, value)?,
        }
        Ok(())
    }

    /// Like [`read_rdf`]. A document in gzip may unpack to the default size of an upload.
    pub fn read(
        &self,
        bytes: &[u8],
        media_type: &str,
        mut visit: impl FnMut(Quad),
    ) -> Result<Vec<String>> {
        Ok(self.examine(bytes, media_type, &mut visit)?.warnings)
    }

    /// Like [`RdfReader::read`], and adds the document's prefixes to `prefixes` as a space adopts
    /// them.
    pub fn read_adopting(
        &self,
        bytes: &[u8],
        media_type: &str,
        prefixes: &mut Prefixes,
        mut visit: impl FnMut(Quad),
    ) -> Result<Vec<String>> {
        let mut findings = self.examine(bytes, media_type, &mut visit)?;
        let mut adoption = Adoption::of(findings.prefixes, prefixes);
        for (name, namespace) in &adoption.new {
            prefixes.declare(name, namespace)?;
        }
        findings.warnings.append(&mut adoption.warnings);
        Ok(findings.warnings)
    }

    fn examine(&self, bytes: &[u8], media_type: &str, sink: &mut dyn Sink) -> Result<Findings> {
        let syntax = Syntax::from_media_type(media_type).ok_or_else(|| {
            let detail = format!("{media_type:?} is not a media type of RDF");
            Error::new(ErrorKind::UnsupportedMediaType, detail)
        })?;
        let mut bytes = Cow::Borrowed(bytes);
        if gzip::is_packed(&bytes) {
            bytes = gzip::unpack(&bytes, Config::memory().max_upload_bytes, |_| Ok(()))?.into();
        }
        let input = Input {
            bytes: &bytes,
            syntax,
            charset: None,
            may_name_graphs: true,
        };
        self.parse(&input, None, sink)
    }

    pub(super) fn parse(
        &self,
        input: &Input<'_>,
        allowance: Option<&mut Allowance>,
        sink: &mut dyn Sink,
    ) -> Result<Findings> {
        let Syntax::Rdf(format) = input.syntax else {
            let label = input.charset.map(str::as_bytes);
            table::check_is_text(input.bytes)?;
            let (text, guess) = text::decode_legacy(input.bytes, label)?;
            let reading = table::Reading {
                options: &self.table,
                prefixes: &self.prefixes,
                is_lenient: self.is_lenient,
            };
            let warnings = reading.read(&text, allowance, &mut |quad| sink.push(quad))?;
            return Ok(Findings {
                warnings: guess.into_iter().chain(warnings).collect(),
                prefixes: Declared::new(),
            });
        };
        let document = RdfText::new(input.bytes, format, input.charset)?;
        let mut parser = RdfParser::from_format(format);
        if !input.may_name_graphs {
            parser = parser.without_named_graphs();
        }
        if let Some(base) = &self.base {
            let refuse = |cause| Error::invalid(format!("base is not an IRI: {cause}"));
            parser = parser.with_base_iri(base).map_err(refuse)?;
        }
        if let Some(allowance) = allowance {
            allowance.check(&document.text, format, self.base.as_deref())?;
        }
        let (text, mut prefixes) = match format {
            RdfFormat::RdfXml => xml::prepare(&document.text),
            RdfFormat::JsonLd { .. } => {
                let prefixes = self.contexts.prefixes(&document.text);
                (Cow::Borrowed(&*document.text), prefixes)
            }
            _ => (Cow::Borrowed(&*document.text), Declared::new()),
        };
        let mut parsed = self.parse_rdf(&text, parser, sink)?;
        drop(text);
        prefixes.append(&mut parsed.findings.prefixes);
        let mut warnings = document.finish(parsed.is_empty)?;
        warnings.append(&mut parsed.findings.warnings);
        Ok(Findings { warnings, prefixes })
    }

    fn parse_rdf(&self, text: &str, parser: RdfParser, sink: &mut dyn Sink) -> Result<Parsed> {
        if self.is_lenient {
            let mut mender = Mender::default();
            let mut parsed = self.parse_leniently(text, parser, &mut mender, sink)?;
            parsed.findings.warnings = mender.warnings();
            return Ok(parsed);
        }
        if let Some(parsed) = sink.take_in_pieces(&parser, text) {
            return Ok(parsed);
        }
        let mut parsed = self.each_quad(text, parser.clone(), &mut |quad| {
            sink.push(quad);
            Ok(())
        })?;
        if matches!(parser.format(), RdfFormat::JsonLd { .. }) && may_have_invalid_iri(text) {
            let mut mender = Mender::default();
            let is_readable = self.parse_leniently(text, parser, &mut mender, &mut |_: Quad| {});
            if let (Ok(_), Some(iri)) = (is_readable, mender.example()) {
                parsed.findings.warnings.push(format!(
                    "JSON-LD leaves out the triples of an invalid IRI, such as <{iri}>; {}",
                    mending::REMEDY
                ));
            }
        }
        Ok(parsed)
    }

    fn parse_leniently(
        &self,
        text: &str,
        parser: RdfParser,
        mender: &mut Mender,
        sink: &mut dyn Sink,
    ) -> Result<Parsed> {
        let is_json_ld = matches!(parser.format(), RdfFormat::JsonLd { .. });
        let mut parsed = self.each_quad(text, parser.lenient(), &mut |quad| {
            match mender.quad(quad) {
                Ok(quad) => sink.push(quad),
                // JSON-LD says to leave out what is not well-formed.
                Err(_) if is_json_ld => {}
                Err(error) => return Err(error),
            }
            Ok(())
        })?;
        for namespace in parsed.findings.prefixes.values_mut() {
            if let Some(mended) = mending::mend(namespace) {
                *namespace = mended;
            }
        }
        Ok(parsed)
    }

    fn each_quad(
        &self,
        text: &str,
        parser: RdfParser,
        visit: &mut dyn FnMut(Quad) -> Result<()>,
    ) -> Result<Parsed> {
        let unknown = Arc::new(OnceLock::new());
        let mut quads = self
            .contexts
            .serve(parser.clone().for_slice(text), unknown.clone());
        let mut is_empty = true;
        for quad in &mut quads {
            visit(quad.map_err(|cause| match unknown.get() {
                Some(url) => unknown_context(url),
                None => errors::describe(text, &parser, &cause),
            })?)?;
            is_empty = false;
        }
        let prefixes = quads.prefixes();
        let prefixes = prefixes.map(|(name, namespace)| (name.into(), namespace.into()));
        Ok(Parsed::new(prefixes.collect(), is_empty))
    }
}

/// Whether a string in JSON has a character that mending may be needed for.
fn may_have_invalid_iri(json: &str) -> bool {
    let mut strings = json.split('"').skip(1).step_by(2);
    strings.any(|it| it.contains(['%', '[', '|']) || (it.contains("://") && it.contains(' ')))
}

/// Reads the value of a parameter that is on or off.
pub(crate) fn switch(parameter: &str, value: &str) -> Result<bool> {
    match value {
        "" | "true" => Ok(true),
        "false" => Ok(false),
        _ => Err(Error::invalid("write true or false").at(parameter)),
    }
}

pub(super) struct Input<'a> {
    pub bytes: &'a [u8],
    pub syntax: Syntax,
    pub charset: Option<&'a str>,
    pub may_name_graphs: bool,
}

/// What reading a document gives besides its quads.
#[derive(Default)]
pub(crate) struct Findings {
    pub warnings: Vec<String>,
    pub prefixes: Declared,
}

pub(super) struct Parsed {
    findings: Findings,
    is_empty: bool,
}

impl Parsed {
    pub(super) fn new(prefixes: Declared, is_empty: bool) -> Self {
        let warnings = Vec::new();
        Self {
            findings: Findings { warnings, prefixes },
            is_empty,
        }
    }
}

/// Where a document's quads go.
pub(super) trait Sink {
    fn push(&mut self, quad: Quad);

    /// Parses a whole valid document by itself, if it has a faster way.
    fn take_in_pieces(&mut self, _parser: &RdfParser, _text: &str) -> Option<Parsed> {
        None
    }
}

impl<F: FnMut(Quad)> Sink for F {
    fn push(&mut self, quad: Quad) {
        self(quad);
    }
}
