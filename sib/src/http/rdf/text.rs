//! The text of an RDF document, the same however it was saved.

use std::borrow::Cow;

use liitu_protocol::Result;
use oxrdfio::RdfFormat;

use super::errors;
use crate::web::text;

/// An XML declaration is no longer than this.
const DECLARATION_BYTES: usize = 200;

pub(crate) struct RdfText<'a> {
    pub text: Cow<'a, str>,
    format: RdfFormat,
    warning: Option<String>,
}

impl<'a> RdfText<'a> {
    pub(crate) fn new(bytes: &'a [u8], format: RdfFormat, charset: Option<&str>) -> Result<Self> {
        let label = charset.map(str::as_bytes).or(declared_encoding(bytes));
        let (mut text, warning) = text::decode_legacy(bytes, label)?;
        if let Some(ending) = foreign_line_end(&text, format) {
            text = text.replace(ending, "\n").into();
        }
        if format == RdfFormat::RdfXml {
            blank_declaration(&mut text);
        }
        Ok(Self {
            text,
            format,
            warning,
        })
    }

    /// For a document that its parser has accepted. Returns the warnings.
    pub(crate) fn finish(self, is_empty: bool) -> Result<Vec<String>> {
        if self.format == RdfFormat::RdfXml {
            errors::check_xml_ends(&self.text)?;
        }
        let emptiness = is_empty.then(|| errors::emptiness(&self.text, self.format));
        Ok(self.warning.into_iter().chain(emptiness).collect())
    }
}

fn declared_encoding(bytes: &[u8]) -> Option<&[u8]> {
    let rest = bytes.strip_prefix(b"<?xml")?;
    let rest = &rest[..rest.len().min(DECLARATION_BYTES)];
    let declaration = rest.split(|byte| *byte == b'>').next()?;
    let mut parts = declaration.split(|byte| b"\"'".contains(byte));
    parts.find(|part| part.trim_ascii_start().starts_with(b"encoding"))?;
    parts.next()
}

/// The declaration may name the encoding that the text had before it was decoded. Spaces take its
/// place, so that positions stay true.
fn blank_declaration(text: &mut Cow<'_, str>) {
    let Some(end) = text.strip_prefix("<?xml ").and_then(|_| text.find("?>")) else {
        return;
    };
    let range = 0..end + "?>".len();
    let blanks = text[range.clone()].replace(|letter| letter != '\n', " ");
    text.to_mut().replace_range(range, &blanks);
}

/// CRLF or CR, if every line ends so. That is the editor's doing, also within a literal of several
/// lines. Where line ends are mixed, or the first is in a literal, they may be meant.
fn foreign_line_end(text: &str, format: RdfFormat) -> Option<&'static str> {
    let (first_line, rest) = text.split_at(text.find(['\r', '\n'])?);
    if rest.starts_with('\n') {
        return None;
    }
    if !rest.contains('\n') {
        return (!opens_literal(first_line)).then_some("\r");
    }
    // Copying a large document is worth it only if that can change what it says.
    let has_long_literals = match format {
        RdfFormat::RdfXml => true,
        RdfFormat::NTriples | RdfFormat::NQuads | RdfFormat::JsonLd { .. } => false,
        _ => rest.contains("\"\"\"") || rest.contains("'''"),
    };
    let is_uniform = || {
        let mut line_feeds = rest.match_indices('\n');
        line_feeds.all(|(offset, _)| rest[..offset].ends_with('\r'))
    };
    (has_long_literals && !opens_literal(first_line) && is_uniform()).then_some("\r\n")
}

fn opens_literal(line: &str) -> bool {
    let is_open = |quotes| line.matches(quotes).count() % 2 == 1;
    is_open("\"\"\"") || is_open("'''")
}
