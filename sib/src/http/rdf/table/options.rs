//! What a user can say about a table.

use liitu_protocol::{Error, Result};

use crate::http::rdf::mending::shown;

#[derive(Clone, Default)]
pub(crate) struct TableOptions {
    /// A template.
    pub subject: Option<String>,
    pub namespace: Option<String>,
    /// Headers with the types of their columns.
    pub types: Vec<(String, String)>,
    /// Headers with the properties that they stand for.
    pub properties: Vec<(String, String)>,
    pub delimiter: Option<u8>,
    pub decimal_mark: Option<char>,
    /// The number of the header's row.
    pub header: Option<usize>,
}

impl TableOptions {
    pub(crate) fn set(&mut self, parameter: &str, value: &str) -> Result<()> {
        let refuse = |remedy: &str| Error::invalid(remedy).at(parameter);
        let pair = |form: &str| match value.split_once('=') {
            Some((header, meaning)) => Ok((header.trim().to_owned(), meaning.trim().to_owned())),
            None => Err(refuse(form)),
        };
        match (parameter, value) {
            ("subject", _) => self.subject = Some(value.to_owned()),
            ("namespace", _) => self.namespace = Some(value.to_owned()),
            ("column", _) => self.types.push(pair("write HEADER=TYPE")?),
            ("property", _) => self.properties.push(pair("write HEADER=IRI")?),
            ("delimiter", "tab" | "\t") => self.delimiter = Some(b'\t'),
            ("delimiter", "," | ";" | "|") => self.delimiter = value.bytes().next(),
            ("delimiter", _) => return Err(refuse("write , or ; or | or tab")),
            ("decimal", "point" | ".") => self.decimal_mark = Some('.'),
            ("decimal", "comma" | ",") => self.decimal_mark = Some(','),
            ("decimal", _) => return Err(refuse("write point or comma")),
            ("header", _) => {
                let row = value.parse().ok().filter(|row| *row > 0);
                self.header = Some(row.ok_or_else(|| refuse("write a row's number, from 1"))?);
            }
            _ => {
                return Err(Error::invalid(format!(
                    "unknown field `{}`, expected one of default, graph, base, lenient, prefixes, \
                     subject, namespace, column, property, delimiter, decimal and header",
                    shown(parameter)
                )));
            }
        }
        Ok(())
    }
}
