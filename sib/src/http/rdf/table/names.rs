//! IRIs from a table's cells: written out, with a prefix, plain, or through a template.

use std::fmt::Write;

use liitu_protocol::{Error, Prefixes, Result};
use oxrdf::{NamedNode, NamedNodeRef};

use super::rows::Row;
use crate::http::rdf::mending::{self, Mender, shown};

const DEFAULT_NAMESPACE: &str = "ex:";
/// These two bound what a template can make of one row.
const MAX_PLACEHOLDERS: usize = 32;
const MAX_NAME_BYTES: usize = 64 << 10;

pub(super) struct Names<'a> {
    prefixes: &'a Prefixes,
    /// Comes before plain names.
    namespace: String,
    /// Set if invalid IRIs are mended.
    mender: Option<Mender>,
}

/// An IRI with the cells of some columns in it.
pub(super) struct Template {
    start: String,
    /// The index of a column, and the text after it.
    pieces: Vec<(usize, String)>,
}

impl Template {
    pub(super) fn uses(&self, column: usize) -> bool {
        self.pieces.iter().any(|(index, _)| *index == column)
    }

    /// One of its columns that `row` leaves empty.
    pub(super) fn gap(&self, row: &Row) -> Option<usize> {
        let mut columns = self.pieces.iter().map(|(index, _)| *index);
        columns.find(|index| row.cell(*index).is_empty())
    }
}

impl<'a> Names<'a> {
    pub(super) fn new(
        prefixes: &'a Prefixes,
        namespace: Option<&str>,
        is_lenient: bool,
    ) -> Result<Self> {
        let mut names = Self {
            prefixes,
            namespace: String::new(),
            mender: is_lenient.then(Mender::default),
        };
        let namespace = names.explicit(namespace.unwrap_or(DEFAULT_NAMESPACE));
        names.namespace = namespace.map_err(|it| it.at("namespace"))?.into_string();
        Ok(names)
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        self.mender.iter().flat_map(Mender::warnings).collect()
    }

    /// The IRI, if the text is written as one or has a declared prefix. It may be invalid.
    fn expand(&self, text: &str) -> Option<String> {
        let bracketed = text.strip_prefix('<').and_then(|it| it.strip_suffix('>'));
        if let Some(iri) = bracketed.filter(|iri| prefix_of(iri).is_some()) {
            return Some(iri.to_owned());
        }
        let (prefix, local) = text.split_once(':')?;
        if prefix == "urn" || (local.starts_with("//") && prefix_of(text).is_some()) {
            return Some(text.to_owned());
        }
        let (_, namespace) = self.prefixes.iter().find(|(name, _)| *name == prefix)?;
        Some([namespace, local].concat())
    }

    fn check(&mut self, iri: String) -> Result<NamedNode> {
        if let Some(mender) = &mut self.mender {
            let mut node = NamedNode::new_unchecked(iri);
            return mender.iri(&mut node).map(|()| node);
        }
        let Err(cause) = NamedNodeRef::new(&iri) else {
            return Ok(NamedNode::new_unchecked(iri));
        };
        let remedy = mending::mend(&iri).map(|_| format!("; {}", mending::REMEDY));
        Err(Error::invalid(format!(
            "<{}> is not an IRI: {cause}{}",
            shown(&iri),
            remedy.unwrap_or_default()
        )))
    }

    /// For a cell that may be anything. A sentence, a prefix alone and a smiley are text.
    pub(super) fn by_spelling(&mut self, cell: &str) -> Result<Option<NamedNode>> {
        let is_word = !cell.contains(char::is_whitespace) && !cell.ends_with(':');
        let is_smiley = cell
            .strip_prefix(':')
            .is_some_and(|it| !it.starts_with(char::is_alphanumeric));
        let iri = if is_word && !is_smiley {
            self.expand(cell)
        } else {
            None
        };
        iri.map(|iri| self.check(iri)).transpose()
    }

    /// For text that must be written as an IRI or with a prefix.
    pub(super) fn explicit(&mut self, text: &str) -> Result<NamedNode> {
        let iri = self.expand(text).ok_or_else(|| unknown(text))?;
        self.check(iri)
    }

    /// For a header or a cell that must be a name, and may be a plain one.
    pub(super) fn name(&mut self, text: &str) -> Result<NamedNode> {
        if let Some(node) = self.by_spelling(text)? {
            return Ok(node);
        }
        if prefix_of(text).is_some() && !text.contains(char::is_whitespace) && !text.ends_with(':')
        {
            return Err(unknown(text));
        }
        let mut iri = self.namespace.clone();
        encode(text, &mut iri)?;
        self.check(iri)
    }

    /// `{}` stands for the column `own`, and `{HEADER}` for the one that `find` gives.
    pub(super) fn template(
        &self,
        text: &str,
        own: usize,
        find: impl Fn(&str) -> Result<usize>,
    ) -> Result<Template> {
        let malformed = || {
            Error::invalid(format!(
                "write a template such as ex:room-{{}} or ex:{{HEADER}}, with 1 to \
                 {MAX_PLACEHOLDERS} pairs of braces"
            ))
        };
        let (start, rest) = text.split_once('{').ok_or_else(malformed)?;
        let start = match self.expand(start) {
            Some(iri) => iri,
            None if start.contains(':') => return Err(unknown(start)),
            None => [&self.namespace, start].concat(),
        };
        let mut pieces = Vec::new();
        for piece in rest.split('{') {
            let (header, after) = piece.split_once('}').ok_or_else(malformed)?;
            let index = if header.is_empty() {
                own
            } else {
                find(header)?
            };
            pieces.push((index, after.to_owned()));
        }
        if pieces.len() > MAX_PLACEHOLDERS {
            return Err(malformed());
        }
        Ok(Template { start, pieces })
    }

    pub(super) fn fill(&mut self, template: &Template, row: &Row) -> Result<NamedNode> {
        let mut iri = template.start.clone();
        for (index, after) in &template.pieces {
            encode(
                super::as_text(row.cell(*index)).unwrap_or(row.cell(*index)),
                &mut iri,
            )?;
            iri += after;
        }
        self.check(iri)
    }
}

/// What stands before a colon, if that could be a prefix or a scheme.
pub(super) fn prefix_of(text: &str) -> Option<&str> {
    let (prefix, _) = text.split_once(':')?;
    let is_allowed = |letter: char| letter.is_alphanumeric() || "_-+.".contains(letter);
    (prefix.starts_with(char::is_alphabetic) && prefix.chars().all(is_allowed)).then_some(prefix)
}

fn unknown(text: &str) -> Error {
    Error::invalid(match prefix_of(text) {
        Some(prefix) => format!(
            "the prefix {0} of {1:?} is not declared; declare it with `liitu prefix set {0} IRI`, \
             adopt it from an earlier file with --prefixes, or make plain names into IRIs with a \
             template such as ex:{{}}",
            shown(prefix),
            shown(text)
        ),
        None => format!("{:?} is not an IRI or a prefixed name", shown(text)),
    })
}

/// Percent-encodes all but letters, digits and `-._~`.
fn encode(text: &str, iri: &mut String) -> Result<()> {
    if text.len() > MAX_NAME_BYTES {
        let detail = format!("a name may have at most {MAX_NAME_BYTES} bytes");
        return Err(Error::invalid(detail));
    }
    for letter in text.chars() {
        if letter.is_alphanumeric() || "-._~".contains(letter) {
            iri.push(letter);
            continue;
        }
        for byte in letter.encode_utf8(&mut [0; 4]).bytes() {
            let _ = write!(iri, "%{byte:02X}");
        }
    }
    Ok(())
}
