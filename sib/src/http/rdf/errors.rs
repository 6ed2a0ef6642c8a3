//! Says where an RDF document goes wrong, and what its author is likely to have done.

use std::io::{self, Read};

use liitu_protocol::{Error, Result};
use liitu_text::Position;
use oxrdfio::{RdfFormat, RdfParser, RdfSyntaxError};
use quick_xml::events::Event;

use super::mending::REMEDY;
use crate::web::text::invalid_at;

const CURLY_QUOTES: [char; 5] = ['“', '”', '„', '‘', '’'];
const MAX_MESSAGE_CHARS: usize = 500;

pub(crate) fn describe(text: &str, parser: &RdfParser, cause: &RdfSyntaxError) -> Error {
    let format = parser.format();
    let message = cause.to_string();
    let message = match message.split_once(": ") {
        Some((place, rest)) if place.starts_with("Parser error") => rest,
        _ => &message,
    };
    let offset = match cause.location() {
        Some(span) => Some(text.floor_char_boundary(span.start.offset as usize)),
        None => (format == RdfFormat::RdfXml).then(|| failing_tag(text, parser.clone())),
    };
    let plain = || message.chars().take(MAX_MESSAGE_CHARS).collect::<String>();
    let (offset, reason) = match (other_format(text, format), offset) {
        (Some(advice), _) => (offset, format!("{}. {advice}", plain())),
        (None, Some(offset)) => match likely_slip(text, offset, message, format) {
            Some((offset, slip)) => (Some(offset), slip.to_owned()),
            None => (Some(offset), plain() + &remedy(message, format)),
        },
        (None, None) => (None, plain() + &remedy(message, format)),
    };
    invalid(
        format,
        offset.map(|it| Position::after(&text[..it])),
        &reason,
    )
}

/// What to add to the parser's message about an IRI.
fn remedy(message: &str, format: RdfFormat) -> String {
    if message.contains("No scheme found") {
        let advice = match format {
            RdfFormat::NTriples => "this format has no relative IRIs, so read it as Turtle (ttl)",
            RdfFormat::NQuads => "this format has no relative IRIs, so write them in full",
            _ => "a relative IRI needs --base, or base= at /store",
        };
        format!("; {advice}")
    } else if message.contains("Invalid IRI code point") || message.contains("Invalid IRI percent")
    {
        format!("; {REMEDY}")
    } else {
        String::new()
    }
}

/// The RDF/XML parser takes the end of its input for the end of every open element.
pub(crate) fn check_xml_ends(text: &str) -> Result<()> {
    let (mut reader, mut depth) = (quick_xml::Reader::from_str(text), 0_i64);
    loop {
        match reader.read_event() {
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) => depth -= 1,
            Ok(Event::Eof) | Err(_) if depth <= 0 => return Ok(()),
            Ok(Event::Eof) | Err(_) => {
                let reason = "it ends before its elements are closed, so it may be cut short";
                let place = Position::after(text.trim_end());
                return Err(invalid(RdfFormat::RdfXml, Some(place), reason));
            }
            Ok(_) => {}
        }
    }
}

/// The warning for a valid document without triples.
pub(crate) fn emptiness(text: &str, format: RdfFormat) -> String {
    let hint = if text.starts_with('#') && !text.contains('\n') {
        ": it is one line of comment. curl -d joins a file's lines, and --data-binary does not"
    } else if matches!(format, RdfFormat::JsonLd { .. }) && !text.contains("\"@context\"") {
        ": JSON-LD leaves out the names that no @context defines"
    } else {
        ""
    };
    format!("the document has no triples{hint}")
}

/// The format that a text starts like, among those that cannot be taken for each other.
pub(crate) fn apparent_format(text: &str) -> Option<RdfFormat> {
    let mut lines = text.lines().map(str::trim_start);
    let line = lines.find(|line| !line.is_empty() && !line.starts_with('#'))?;
    let word = line.split_whitespace().next()?.to_ascii_lowercase();
    let is_iri = word.starts_with('<') && word.ends_with('>') && word.contains(':');
    let mut signs = text.chars().filter(|letter| !letter.is_whitespace());
    match (signs.next(), signs.next(), word.as_str()) {
        (Some('{'), Some('"'), _) | (Some('['), Some('{'), _) => {
            RdfFormat::from_extension("jsonld")
        }
        (.., "<?xml" | "<rdf:rdf") => Some(RdfFormat::RdfXml),
        (.., "@prefix" | "@base" | "prefix" | "base") => Some(RdfFormat::Turtle),
        _ => is_iri.then_some(RdfFormat::NTriples),
    }
}

fn other_format(text: &str, format: RdfFormat) -> Option<String> {
    use RdfFormat::{JsonLd, N3, NQuads, NTriples, RdfXml, TriG, Turtle};
    let start: String = text.trim_start().chars().take(14).collect();
    let start = start.to_ascii_lowercase();
    if start == "<!doctype html" || start.starts_with("<html") {
        return Some("It looks like a web page".into());
    }
    if start.starts_with("\u{1f}‹") || start.starts_with("pk\u{3}\u{4}") {
        return Some("It looks compressed: unpack it first".into());
    }
    if apparent_format(text).is_none() && starts_like_a_table(text) {
        return Some(
            "It looks like a table, whose content type is text/csv and whose extension is .csv"
                .into(),
        );
    }
    let apparent = match (apparent_format(text)?, format) {
        (JsonLd { .. }, JsonLd { .. }) | (RdfXml, RdfXml) => return None,
        (Turtle | NTriples, Turtle | TriG | N3) | (NTriples, NTriples | NQuads) => return None,
        // Turtle includes it, and may start as it does.
        (NTriples, _) => Turtle,
        (apparent, _) => apparent,
    };
    Some(format!(
        "It looks like {}, whose content type is {} and whose extension is .{}",
        apparent.name(),
        apparent.media_type(),
        apparent.file_extension()
    ))
}

/// Whether the first line has a delimiter, and starts with a word that cannot start RDF.
fn starts_like_a_table(text: &str) -> bool {
    let line = text.lines().next().unwrap_or_default();
    let Some((cell, _)) = line.split_once([',', ';', '\t', '|']) else {
        return false;
    };
    let cell = cell.trim_matches('"');
    let is_plain = |letter: char| letter.is_alphanumeric() || " _-.".contains(letter);
    cell.starts_with(char::is_alphabetic) && cell.chars().all(is_plain)
}

/// The place and nature of a slip of the hand that would make the parser fail at `offset`.
fn likely_slip(
    text: &str,
    offset: usize,
    message: &str,
    format: RdfFormat,
) -> Option<(usize, &'static str)> {
    if let Some(distance) = curly_quote(&text[offset..], format) {
        let slip = "this is a curly quote; use a straight one (\")";
        return Some((offset + distance, slip));
    }
    let slip = if message.contains("dot is expected") || message.contains("by a dot") {
        "a full stop is missing"
    } else if message == "Unexpected end" {
        "a full stop is missing, or the document is cut short"
    } else {
        return None;
    };
    Some((without_trailing_comments(&text[..offset]).len(), slip))
}

/// One that `rest` starts with, or that stands for a straight one in its first string or tag.
fn curly_quote(rest: &str, format: RdfFormat) -> Option<usize> {
    if format == RdfFormat::RdfXml {
        let tag = rest.split('>').next()?;
        let mut curly = tag.match_indices(CURLY_QUOTES).map(|found| found.0);
        return curly.find(|offset| tag[..*offset].ends_with('='));
    }
    let line = rest.lines().next()?;
    let is_unclosed = line.starts_with('"') && line.matches('"').count() % 2 == 1;
    match is_unclosed {
        true => line.rfind(CURLY_QUOTES),
        false => line.starts_with(CURLY_QUOTES).then_some(0),
    }
}

fn without_trailing_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_end();
        let start = text.rfind('\n').map_or(0, |end| end + 1);
        let line = &text[start..];
        let after_terms = match line.trim_start().starts_with('#') {
            true => 0,
            false => line.rfind(['"', '>']).unwrap_or(0),
        };
        match line[after_terms..].find('#') {
            Some(sign) => text = &text[..start + after_terms + sign],
            None => return text,
        }
    }
}

/// The RDF/XML parser gives no positions, so it is run again on one tag at a time.
fn failing_tag(text: &str, parser: RdfParser) -> usize {
    let mut tags = Tags(text.as_bytes());
    let _ = parser.for_reader(&mut tags).find(Result::is_err);
    let read = text.floor_char_boundary(text.len() - tags.0.len());
    text[..read].rfind('<').unwrap_or(0)
}

/// Gives no more at a time than reaches the end of a tag.
struct Tags<'a>(&'a [u8]);

impl Read for Tags<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let end = self.0.iter().take(buffer.len()).position(|it| *it == b'>');
        let length = end.map_or(buffer.len(), |end| end + 1);
        self.0.read(&mut buffer[..length])
    }
}

fn invalid(format: RdfFormat, place: Option<Position>, reason: &str) -> Error {
    let start = format!("the document is not valid {}", format.name());
    match place {
        Some(place) => invalid_at(place, format!("{start} at {place}: {reason}")),
        None => Error::invalid(format!("{start}: {reason}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wording_of_the_parsers_is_recognized() {
        let missing = "a full stop is missing";
        let cut_short = "a full stop is missing, or the document is cut short";
        for (format, text, ending) in [
            (RdfFormat::Turtle, "<urn:a> <urn:b> 1 <urn:a>", missing),
            (RdfFormat::NTriples, "<urn:a> <urn:b> <urn:c>", missing),
            (RdfFormat::Turtle, "<urn:a> <urn:b>", cut_short),
            (RdfFormat::Turtle, "<urn:a> <urn:b> c:d .", "declared"),
        ] {
            let parser = RdfParser::from_format(format);
            let mut quads = parser.clone().for_slice(text.as_bytes());
            let cause = quads.find_map(Result::err).unwrap();
            let detail = describe(text, &parser, &cause).to_string();
            assert!(detail.ends_with(ending), "{detail}");
            assert_eq!(detail.matches("column").count(), 1, "{detail}");
        }
    }
}
