//! Writes confirms and indications as the old clients need them: in ASCII, with no declaration,
//! no indentation, and nothing after the closing tag.

use std::fmt::Write;

use liitu_protocol::{Error, ErrorKind};

use super::DEFAULT_SPACE_ID;
use super::request::Header;

/// A reason may quote the client, and is cut to this many bytes.
const MAX_REASON_BYTES: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Success,
    Request,
    Syntax,
    Incomplete,
    NotImplemented,
    AccessDenied,
    ServerError,
    Closing,
}

impl Status {
    fn code(self) -> &'static str {
        match self {
            Self::Success => "m3:Success",
            Self::Request => "m3:KP.Error.Request",
            Self::Syntax => "m3:KP.Error.Message.Syntax",
            Self::Incomplete => "m3:KP.Error.Message.Incomplete",
            Self::NotImplemented => "m3:SIB.Failure.NotImplemented",
            Self::AccessDenied => "m3:SIB.Failure.AccessDenied",
            Self::ServerError => "m3:SIB.Error",
            Self::Closing => "m3:SIB.Notification.Closing",
        }
    }
}

#[derive(Debug)]
pub(super) struct Refusal {
    pub status: Status,
    pub reason: String,
}

impl Refusal {
    pub(super) fn new(status: Status, reason: impl Into<String>) -> Self {
        let mut reason = reason.into();
        reason.truncate(reason.floor_char_boundary(MAX_REASON_BYTES));
        Self { status, reason }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Forbidden => Status::AccessDenied,
            ErrorKind::Internal | ErrorKind::Unavailable => Status::ServerError,
            _ => Status::Request,
        };
        Self::new(status, error.to_string())
    }
}

/// A message that is being written.
pub(super) struct Reply(String);

impl Reply {
    fn new(message_type: &str, header: &Header) -> Self {
        let mut text = format!("<SSAP_message><message_type>{message_type}</message_type>");
        // Clients cannot read an empty field.
        let fields = [
            ("transaction_type", &header.transaction_type, "UNKNOWN"),
            ("transaction_id", &header.transaction_id, "0"),
            ("node_id", &header.node_id, "unknown"),
            ("space_id", &header.space_id, DEFAULT_SPACE_ID),
        ];
        for (name, value, stand_in) in fields {
            let value = if value.is_empty() { stand_in } else { value };
            write_element(&mut text, name, "", value);
        }
        Self(text)
    }

    pub(super) fn success(header: &Header) -> Self {
        Self::new("CONFIRM", header).text("status", Status::Success.code())
    }

    pub(super) fn refusal(header: &Header, refusal: &Refusal) -> Self {
        Self::new("CONFIRM", header).because(refusal)
    }

    pub(super) fn indication(header: &Header) -> Self {
        Self::new("INDICATION", header)
    }

    pub(super) fn because(self, refusal: &Refusal) -> Self {
        self.text("status", refusal.status.code())
            .text("reason", &refusal.reason)
    }

    /// Adds a parameter that holds text.
    pub(super) fn text(self, name: &'static str, value: &str) -> Self {
        self.markup(name, |out| escape(out, value))
    }

    /// Adds a parameter whose XML `write` gives.
    pub(super) fn markup(mut self, name: &'static str, write: impl FnOnce(&mut String)) -> Self {
        self.0.extend(["<parameter name=\"", name, "\">"]);
        write(&mut self.0);
        self.0.push_str("</parameter>");
        self
    }

    pub(super) fn finish(self) -> String {
        self.0 + "</SSAP_message>"
    }
}

/// `attributes` is XML, and starts with a space unless it is empty.
pub(super) fn write_element(out: &mut String, name: &str, attributes: &str, text: &str) {
    out.extend(["<", name, attributes, ">"]);
    escape(out, text);
    out.extend(["</", name, ">"]);
}

/// ` NAME="VALUE"`
pub(super) fn attribute(name: &str, value: &str) -> String {
    let mut text = format!(" {name}=\"");
    escape(&mut text, value);
    text + "\""
}

/// A character that XML cannot hold at all becomes U+FFFD.
fn escape(out: &mut String, text: &str) {
    for letter in text.chars() {
        match letter {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            ' '..='~' => out.push(letter),
            '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}' => {
                out.push_str("&#65533;");
            }
            _ => {
                let _ = write!(out, "&#{};", u32::from(letter));
            }
        }
    }
}
