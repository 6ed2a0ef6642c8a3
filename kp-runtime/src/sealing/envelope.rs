//! Sealed values: a triple in an age file, as an RDF literal.
//!
//! The literal's text is the file in base64, a full stop, and the sealer's mark.

use std::io::Write;
use std::str::FromStr;

use age::secrecy::ExposeSecret;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use liitu_protocol::{Error, ErrorKind, Quad, Result, Term};
use oxrdf::{LiteralRef, NamedNodeRef, TermRef};

const DATATYPE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:liitu:core#sealed");
/// The plain text is padded to a multiple of this, or its length would tell `true` from `false`.
const PADDING: usize = 256;

/// The secret that opens sealed values. It parses from, and [reveals](Self::reveal), an age identity.
pub struct SealingKey(age::pq::Identity);

impl SealingKey {
    /// A new key from the operating system's random source.
    pub fn generate() -> Self {
        Self(age::pq::Identity::generate())
    }

    /// The secret itself, for a key file.
    pub fn reveal(&self) -> String {
        self.0.to_string().expose_secret().to_owned()
    }

    /// The age recipient to register.
    pub fn public(&self) -> String {
        self.0.to_public().to_string()
    }

    /// Whether `term` is a sealed value.
    pub fn is_sealed(term: &Term) -> bool {
        parts(term).is_some()
    }

    /// The triple that a sealed value holds, as a line of N-Triples.
    pub fn open(&self, sealed: &Term) -> Result<String> {
        let file = parts(sealed).and_then(|(file, _)| BASE64_STANDARD.decode(file).ok());
        let file = file.ok_or_else(|| Error::invalid("this is not a sealed value"))?;
        let plain = age::decrypt(&self.0, &file).map_err(|cause| match cause {
            age::DecryptError::NoMatchingKeys => {
                Error::new(ErrorKind::Unprocessable, "it is not sealed for this key")
            }
            other => Error::invalid(format!("the sealed value is damaged: {other}")),
        })?;
        Ok(String::from_utf8_lossy(&plain).trim_end().to_owned())
    }
}

impl FromStr for SealingKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let identity = text
            .parse()
            .map_err(|_| Error::invalid("this is no age identity"));
        identity.map(Self)
    }
}

pub(super) type Recipient = age::pq::Recipient;

/// The triple with its object sealed.
pub(super) fn seal(plain: &Quad, recipients: &[&Recipient], mark: &str) -> Result<Quad, String> {
    let mut line = format!("{} {} {} .", plain.subject, plain.predicate, plain.object);
    line += &" ".repeat(PADDING - 1 - line.len() % PADDING);
    line.push('\n');

    let recipients = recipients.iter().map(|&it| it as &dyn age::Recipient);
    let encryptor = age::Encryptor::with_recipients(recipients).map_err(|it| it.to_string())?;
    let file = encryptor.wrap_output(Vec::new()).and_then(|mut writer| {
        writer.write_all(line.as_bytes())?;
        writer.finish()
    });
    let file = file.map_err(|cause| cause.to_string())?;
    let text = format!("{}.{mark}", BASE64_STANDARD.encode(file));
    Ok(Quad {
        object: TermRef::from(LiteralRef::new_typed_literal(&text, DATATYPE)).into(),
        ..plain.clone()
    })
}

/// The age file and the mark of a sealed value.
pub(super) fn parts(term: &Term) -> Option<(&str, &str)> {
    match term.as_rdf() {
        TermRef::Literal(it) if it.datatype() == DATATYPE => it.value().split_once('.'),
        _ => None,
    }
}
