//! A table's text as rows of cells, numbered as a spreadsheet numbers them.

use liitu_protocol::{Error, Result};

use super::at_cell;

/// In the order in which they win a tie. A decimal comma must not pass for a delimiter.
const DELIMITERS: [u8; 4] = *b"\t;,|";
/// How many rows are looked at to tell the delimiter.
const GLANCE_ROWS: usize = 200;
/// As many as a spreadsheet has.
const MAX_COLUMNS: usize = 16_384;

pub(super) struct Sheet {
    /// Its lines end with LF, and its quotes are in order.
    text: String,
    pub delimiter: u8,
}

/// A row that is not empty.
pub(super) struct Row {
    pub number: usize,
    /// Trimmed, and up to the last that is not empty.
    pub cells: Vec<String>,
}

impl Row {
    pub(super) fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", String::as_str)
    }

    /// The cells that are not empty, with their indexes.
    pub(super) fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        let cells = self.cells.iter().map(String::as_str).enumerate();
        cells.filter(|(_, cell)| !cell.is_empty())
    }
}

impl Sheet {
    pub(super) fn new(text: &str, delimiter: Option<u8>) -> Result<Self> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        // Excel takes a first line such as `sep=;` for the delimiter.
        let (stated, text) = match text.as_bytes() {
            [b's', b'e', b'p', b'=', stated, b'\n', ..] if DELIMITERS.contains(stated) => {
                (Some(*stated), &text["sep=;".len()..])
            }
            _ => (None, &text[..]),
        };
        let delimiter = delimiter.or(stated).unwrap_or_else(|| find_delimiter(text));
        Ok(Self {
            text: tidy_quotes(text, delimiter.into())?,
            delimiter,
        })
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = Result<Row>> {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true);
        builder.delimiter(self.delimiter);
        let mut number = 0;
        let records = builder.from_reader(self.text.as_bytes()).into_records();
        let rows = records.map(move |record| {
            let record = record.map_err(|cause| Error::invalid(cause.to_string()))?;
            // The reader passes over empty lines, and counts them as the start of the next record.
            let start = record.position().map_or(0, |it| it.byte() as usize);
            let rest = self.text.as_bytes().get(start..).unwrap_or_default();
            number += 1 + rest.iter().take_while(|byte| **byte == b'\n').count();
            let mut cells: Vec<String> = record.iter().map(|it| trim(it).to_owned()).collect();
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            Ok(Row { number, cells })
        });
        rows.filter(|row: &Result<Row>| !row.as_ref().is_ok_and(|row| row.cells.is_empty()))
    }
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(|it: char| it.is_whitespace() || ['\u{feff}', '\u{200b}'].contains(&it))
}

/// The one that the most rows have outside quotes.
fn find_delimiter(text: &str) -> u8 {
    let mut rows_with = [0; DELIMITERS.len()];
    let mut in_row = [false; DELIMITERS.len()];
    let mut rows = 0;
    let mut is_quoted = false;
    let mut may_open = true;
    for byte in text.bytes().chain([b'\n']) {
        if is_quoted {
            is_quoted = byte != b'"';
            continue;
        }
        let delimiter = DELIMITERS.iter().position(|it| *it == byte);
        if let Some(index) = delimiter {
            in_row[index] = true;
        } else if byte == b'\n' && in_row.contains(&true) {
            for (count, is_in_row) in rows_with.iter_mut().zip(std::mem::take(&mut in_row)) {
                *count += usize::from(is_in_row);
            }
            rows += 1;
        }
        if rows == GLANCE_ROWS {
            break;
        }
        is_quoted = byte == b'"' && may_open;
        may_open = is_quoted || delimiter.is_some() || byte == b'\n' || (byte == b' ' && may_open);
    }
    let best = (0..DELIMITERS.len()).rev().max_by_key(|it| rows_with[*it]);
    best.map_or(b',', |index| DELIMITERS[index])
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Start,
    Plain,
    Quoted,
    /// Right after a quote that ends a cell, unless another quote follows.
    AtQuote,
    Closed,
}

/// Drops the spaces around quoted cells, and refuses the quotes that the `csv` crate would
/// silently let swallow other cells.
fn tidy_quotes(text: &str, delimiter: char) -> Result<String> {
    let mut tidy = String::with_capacity(text.len());
    let mut place = Place::Start;
    let mut row = 1;
    let mut column = 0;
    for letter in text.chars() {
        place = match (place, letter) {
            (Place::Quoted, '"') => Place::AtQuote,
            (Place::Quoted, _) | (Place::Start | Place::AtQuote, '"') => Place::Quoted,
            (_, '\n') => {
                row += 1;
                column = 0;
                Place::Start
            }
            _ if letter == delimiter => {
                column += 1;
                Place::Start
            }
            (Place::Start, _) if letter.is_whitespace() => continue,
            (Place::Start | Place::Plain, _) => Place::Plain,
            (Place::AtQuote | Place::Closed, _) if letter.is_whitespace() => {
                place = Place::Closed;
                continue;
            }
            (Place::AtQuote | Place::Closed, _) => {
                let reason = "text follows a closing quote; write a quote inside a cell as \"\"";
                return Err(at_cell(row, column, reason));
            }
        };
        if column >= MAX_COLUMNS {
            let reason = format!("a table may have at most {MAX_COLUMNS} columns");
            return Err(at_cell(row, column, reason));
        }
        tidy.push(letter);
    }
    if place == Place::Quoted {
        let reason = "this quote is never closed, so the file may be cut short";
        return Err(at_cell(row, column, reason));
    }
    Ok(tidy)
}
