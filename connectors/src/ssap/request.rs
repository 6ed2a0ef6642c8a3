//! Reads a request's XML, without recursion and without building a tree.

use std::collections::BTreeMap;
use std::fmt::Display;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::reply::{Refusal, Status};

/// A message needs five levels, and a WQL query no more.
const MAX_DEPTH: usize = 32;
/// Each reply and indication repeats the header.
const MAX_HEADER_BYTES: usize = 1024;
/// Others, such as `credentials`, are passed over.
const PARAMETERS: [&str; 6] = [
    "confirm",
    "insert_graph",
    "query",
    "remove_graph",
    "subscription_id",
    "type",
];

/// What a reply repeats. A field that the message lacks is empty.
#[derive(Clone, Debug, Default)]
pub(super) struct Header {
    pub transaction_type: String,
    pub transaction_id: String,
    pub node_id: String,
    pub space_id: String,
}

#[derive(Default)]
pub(super) struct Parameters(BTreeMap<&'static str, Parameter>);

#[derive(Default)]
pub(super) struct Parameter {
    pub encoding: Option<String>,
    pub text: String,
    pub triples: Vec<[Word; 3]>,
    /// Whether it holds elements that are no part of a `triple_list`.
    pub has_other_markup: bool,
}

/// A term as the client wrote it.
pub(super) struct Word {
    pub kind: WordKind,
    pub text: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WordKind {
    Uri,
    Literal,
    Blank,
}

impl Parameters {
    pub(super) fn take(&mut self, name: &str) -> Result<Parameter, Refusal> {
        let missing = || {
            Refusal::new(
                Status::Incomplete,
                format!("the parameter {name} is missing"),
            )
        };
        self.0.remove(name).ok_or_else(missing)
    }

    /// Whether the client waits for a reply.
    pub(super) fn wants_confirm(&self) -> bool {
        let confirm = self.0.get("confirm");
        !confirm.is_some_and(|it| it.text.trim().eq_ignore_ascii_case("false"))
    }
}

/// An element that is being read.
enum Open {
    Message,
    Field(Vec<u8>),
    /// With its name, if that is one of [`PARAMETERS`].
    Parameter(Option<&'static str>),
    TripleList,
    Triple,
    /// With its place in the triple.
    Word(usize, WordKind),
    Other,
}

#[derive(Default)]
struct Reading {
    open: Vec<Open>,
    header: Header,
    message_type: String,
    parameters: Parameters,
    parameter: Parameter,
    triple: [Option<Word>; 3],
    /// That of the open field or word.
    text: String,
    is_finished: bool,
}

/// Gives as much of the header as could be read, also of a message that is refused.
pub(super) fn read(message: &[u8], max_nesting: usize) -> (Header, Result<Parameters, Refusal>) {
    let mut reading = Reading::default();
    let outcome = reading.read(message, max_nesting.min(MAX_DEPTH));
    let outcome = outcome.and_then(|()| reading.check_header());
    (reading.header, outcome.map(|()| reading.parameters))
}

impl Reading {
    fn read(&mut self, message: &[u8], max_depth: usize) -> Result<(), Refusal> {
        let mut reader = Reader::from_reader(message);
        reader.config_mut().expand_empty_elements = true;
        while !self.is_finished {
            let position = reader.buffer_position();
            let malformed = |cause: &dyn Display| syntax(format!("at byte {position}: {cause}"));
            match reader.read_event().map_err(|cause| malformed(&cause))? {
                Event::Start(_) if self.open.len() >= max_depth => {
                    let reason = format!("the message is nested deeper than {max_depth} levels");
                    return Err(Refusal::new(Status::Request, reason));
                }
                Event::Start(element) => self.start(&element)?,
                Event::End(_) => self.end()?,
                Event::Text(text) => self.add(&text.unescape().map_err(|it| malformed(&it))?),
                Event::CData(text) => self.add(str::from_utf8(&text).map_err(|it| malformed(&it))?),
                Event::DocType(_) => return Err(syntax("a message may not have a DOCTYPE")),
                Event::Eof => return Err(syntax("the message ends too soon")),
                _ => {}
            }
        }
        Ok(())
    }

    fn start(&mut self, element: &BytesStart<'_>) -> Result<(), Refusal> {
        let name = element.name().into_inner();
        let open = match (self.open.last(), name) {
            (None, b"SSAP_message") => Open::Message,
            (None, _) => return Err(syntax("a message starts with <SSAP_message>")),
            (Some(Open::Message), b"parameter") => {
                self.parameter.encoding = attribute(element, "encoding")?;
                let name = attribute(element, "name")?.unwrap_or_default();
                Open::Parameter(PARAMETERS.into_iter().find(|known| *known == name))
            }
            (Some(Open::Message), _) => Open::Field(name.to_vec()),
            (Some(Open::Parameter(_)), b"triple_list") => Open::TripleList,
            (Some(Open::TripleList), b"triple") => Open::Triple,
            (Some(Open::Triple), b"subject") => Open::Word(0, word_kind(element)?),
            (Some(Open::Triple), b"predicate") => Open::Word(1, word_kind(element)?),
            (Some(Open::Triple), b"object") => Open::Word(2, word_kind(element)?),
            (Some(Open::Word(..)), _) => {
                return Err(syntax(
                    "a term holds an element; escape its text, or use CDATA",
                ));
            }
            _ => {
                self.parameter.has_other_markup = true;
                Open::Other
            }
        };
        self.open.push(open);
        Ok(())
    }

    fn add(&mut self, text: &str) {
        match self.open.last() {
            Some(Open::Field(_) | Open::Word(..)) => self.text.push_str(text),
            Some(Open::Parameter(_)) => self.parameter.text.push_str(text),
            _ => {}
        }
    }

    fn end(&mut self) -> Result<(), Refusal> {
        match self.open.pop() {
            Some(Open::Message) => self.is_finished = true,
            Some(Open::Field(name)) => self.end_field(&name)?,
            Some(Open::Parameter(name)) => {
                let parameter = std::mem::take(&mut self.parameter);
                if let Some(name) = name
                    && self.parameters.0.insert(name, parameter).is_some()
                {
                    return Err(syntax(format!("the parameter {name} is given twice")));
                }
            }
            Some(Open::Triple) => {
                let [Some(subject), Some(predicate), Some(object)] =
                    std::mem::take(&mut self.triple)
                else {
                    let reason = "a triple needs a subject, a predicate and an object";
                    return Err(Refusal::new(Status::Incomplete, reason));
                };
                self.parameter.triples.push([subject, predicate, object]);
            }
            Some(Open::Word(place, kind)) => {
                let text = std::mem::take(&mut self.text);
                if self.triple[place].replace(Word { kind, text }).is_some() {
                    return Err(syntax("a triple has two terms in one place"));
                }
            }
            Some(Open::TripleList | Open::Other) | None => {}
        }
        Ok(())
    }

    fn end_field(&mut self, name: &[u8]) -> Result<(), Refusal> {
        let text = std::mem::take(&mut self.text);
        self.parameter = Parameter::default();
        let field = match name {
            b"message_type" => &mut self.message_type,
            b"transaction_type" => &mut self.header.transaction_type,
            b"transaction_id" => &mut self.header.transaction_id,
            b"node_id" => &mut self.header.node_id,
            b"space_id" => &mut self.header.space_id,
            _ => return Ok(()),
        };
        if text.trim().len() > MAX_HEADER_BYTES {
            let name = String::from_utf8_lossy(name);
            let reason = format!("{name} is over the limit of {MAX_HEADER_BYTES} bytes");
            return Err(Refusal::new(Status::Request, reason));
        }
        *field = text.trim().to_owned();
        Ok(())
    }

    fn check_header(&self) -> Result<(), Refusal> {
        let fields = [
            ("message_type", &self.message_type),
            ("transaction_type", &self.header.transaction_type),
            ("transaction_id", &self.header.transaction_id),
            ("node_id", &self.header.node_id),
            ("space_id", &self.header.space_id),
        ];
        if let Some((name, _)) = fields.iter().find(|(_, text)| text.is_empty()) {
            return Err(Refusal::new(
                Status::Incomplete,
                format!("{name} is missing"),
            ));
        }
        if self.message_type != "REQUEST" {
            return Err(Refusal::new(
                Status::Request,
                "message_type must be REQUEST",
            ));
        }
        Ok(())
    }
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Result<Option<String>, Refusal> {
    // The check for repeated names would take quadratic time.
    for attribute in element.attributes().with_checks(false) {
        let attribute = attribute.map_err(syntax)?;
        if attribute.key.as_ref() == name.as_bytes() {
            return Ok(Some(
                attribute.unescape_value().map_err(syntax)?.into_owned(),
            ));
        }
    }
    Ok(None)
}

fn word_kind(element: &BytesStart<'_>) -> Result<WordKind, Refusal> {
    let kind = attribute(element, "type")?.map(|kind| kind.to_ascii_lowercase());
    match kind.as_deref() {
        None | Some("uri") => Ok(WordKind::Uri),
        Some("literal") => Ok(WordKind::Literal),
        Some("bnode") => Ok(WordKind::Blank),
        Some(_) => Err(syntax("a term's type must be uri, literal or bnode")),
    }
}

fn syntax(reason: impl Display) -> Refusal {
    Refusal::new(Status::Syntax, reason.to_string())
}
