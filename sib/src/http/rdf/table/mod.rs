//! CSV tables as triples: a row is a subject, and a column is a property.
//!
//! A table is read twice, since one cell may show how the others in its column are meant.

mod column;
mod header;
mod names;
mod numbers;
mod options;
mod repeats;
mod rows;
mod times;

use std::fmt::Display;

use hashbrown::HashSet;
use liitu_protocol::{Error, Prefixes, Result};
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, NamedNode, Quad};

use self::column::{Column, Conventions, Kind};
use self::names::{Names, Template};
use self::numbers::NumberHabits;
pub(super) use self::options::TableOptions;
use self::repeats::Repeats;
use self::rows::{Row, Sheet};
use super::bounds::Allowance;
use super::mending::shown;

pub(super) struct Reading<'a> {
    pub options: &'a TableOptions,
    pub prefixes: &'a Prefixes,
    pub is_lenient: bool,
}

struct Table<'a> {
    sheet: Sheet,
    header: Row,
    /// The index of the first column that has anything in it.
    first: usize,
    subject: Option<Template>,
    /// By index. `None` gives no triples.
    columns: Vec<Option<Column>>,
    names: Names<'a>,
}

/// Refuses a workbook, which is a ZIP archive or an OLE file.
pub(super) fn check_is_text(bytes: &[u8]) -> Result<()> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Error::invalid(
            "this looks like a workbook or an archive; save the sheet as CSV",
        ));
    }
    Ok(())
}

impl Reading<'_> {
    /// Gives the warnings.
    pub(super) fn read(
        &self,
        text: &str,
        mut allowance: Option<&mut Allowance>,
        visit: &mut dyn FnMut(Quad),
    ) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let sheet = Sheet::new(text, self.options.delimiter)?;
        let Some(header) = header::find(&sheet, self.options.header, &mut warnings)? else {
            return Ok(vec!["the document has no triples".into()]);
        };
        let mut table = self.lay_out(sheet, header)?;
        let (numbers, cells) = table.survey()?;
        if let Some(allowance) = &mut allowance {
            allowance.check_cells(cells)?;
        }
        let conventions = Conventions {
            delimiter: table.sheet.delimiter,
            decimal_mark: self.options.decimal_mark,
            numbers,
        };
        table.each_triple(&conventions, &mut warnings, &mut |quad| {
            if let Some(allowance) = &mut allowance {
                allowance.check_names(&quad)?;
            }
            visit(quad);
            Ok(())
        })?;
        warnings.extend(table.names.warnings());
        if cells == 0 {
            warnings
                .push("the document has no triples: no row below the header has a value".into());
        }
        Ok(warnings)
    }

    fn lay_out(&self, sheet: Sheet, header: Row) -> Result<Table<'_>> {
        let options = self.options;
        let mut names = Names::new(self.prefixes, options.namespace.as_deref(), self.is_lenient)?;
        let mut first = header.filled().next().map_or(0, |(index, _)| index);
        if first > 0 {
            for row in body(&sheet, &header) {
                first = row?
                    .filled()
                    .next()
                    .map_or(first, |(index, _)| index.min(first));
            }
        }
        let find = |name: &str| find_column(&header, name);
        let subject = options.subject.as_deref();
        let subject = subject
            .map(|text| names.template(text, first, find))
            .transpose();
        let subject = subject.map_err(|error| error.at("subject"))?;
        let types = by_column(&options.types, &header).map_err(|it| it.at("column"))?;
        let properties = by_column(&options.properties, &header).map_err(|it| it.at("property"))?;

        let mut columns: Vec<Option<Column>> = header.cells.iter().map(|_| None).collect();
        for (index, name) in header.filled() {
            let is_subject = index == first && subject.as_ref().is_none_or(|it| it.uses(first));
            let is_wanted = types[index].is_some() || properties[index].is_some();
            if (is_subject && !is_wanted) || types[index] == Some("skip") {
                continue;
            }
            let property = match properties[index].unwrap_or(name) {
                "a" => Ok(rdf::TYPE.into()),
                name => names.name(name),
            };
            let property = property.map_err(|error| located(error, header.number, index))?;
            let kind = types[index].map(|text| match text.contains('{') {
                true => names.template(text, index, find).map(Kind::Template),
                false => Kind::read(text, &mut names),
            });
            let kind = kind.transpose().map_err(|error| error.at("column"))?;
            columns[index] = Some(Column::new(name, property, kind));
        }
        Ok(Table {
            sheet,
            header,
            first,
            subject,
            columns,
            names,
        })
    }
}

impl Table<'_> {
    /// Lets the columns learn from their cells. Also counts those that give triples.
    fn survey(&mut self) -> Result<(NumberHabits, usize)> {
        let mut numbers = NumberHabits::default();
        let mut cells = 0;
        for row in body(&self.sheet, &self.header) {
            let row = row?;
            for (index, cell) in row.filled() {
                if let Some(Some(column)) = self.columns.get_mut(index) {
                    column.note(cell, &mut numbers);
                    cells += 1;
                } else if index != self.first && self.header.cell(index).is_empty() {
                    let reason = format!(
                        "{:?} has no header in row {}; put a cell that has the delimiter in \
                         quotes, or give the header's row with --header",
                        shown(cell),
                        self.header.number
                    );
                    return Err(at_cell(row.number, index, reason));
                }
            }
        }
        Ok((numbers, cells))
    }

    fn each_triple(
        &mut self,
        conventions: &Conventions,
        warnings: &mut Vec<String>,
        visit: &mut dyn FnMut(Quad) -> Result<()>,
    ) -> Result<()> {
        let mut warned = HashSet::new();
        let mut repeats = Repeats::default();
        for row in body(&self.sheet, &self.header) {
            let row = row?;
            if is_total(row.cell(self.first)) && warned.insert(self.first) {
                let number = row.number;
                warnings.push(format!(
                    "row {number} looks like a total, and was read as a subject"
                ));
            }
            if self.subject.is_none() {
                warnings.extend(repeats.note(&row, self.first));
            }
            let mut subject = None;
            for (index, cell) in row.filled() {
                let Some(Some(column)) = self.columns.get(index) else {
                    continue;
                };
                let subject = match &subject {
                    Some(subject) => subject,
                    None => {
                        let template = self.subject.as_ref();
                        &*subject.insert(subject_of(&row, self.first, template, &mut self.names)?)
                    }
                };
                let object = column.term(cell, &row, conventions, &mut self.names);
                let object = object.map_err(|error| located(error, row.number, index))?;
                if !warned.contains(&index)
                    && let Some(doubt) = column.doubt(cell, &object)
                {
                    warned.insert(index);
                    warnings.push(format!("row {}, column {}: {doubt}", row.number, index + 1));
                }
                let property = column.property.clone();
                visit(Quad::new(
                    subject.clone(),
                    property,
                    object,
                    GraphName::DefaultGraph,
                ))?;
            }
        }
        Ok(())
    }
}

/// The rows below the header, without its repeats.
fn body<'a>(sheet: &'a Sheet, header: &'a Row) -> impl Iterator<Item = Result<Row>> + 'a {
    let is_head = |row: &Row| row.number <= header.number || row.cells == header.cells;
    sheet
        .rows()
        .filter(move |row| !row.as_ref().is_ok_and(is_head))
}

fn subject_of(
    row: &Row,
    first: usize,
    template: Option<&Template>,
    names: &mut Names<'_>,
) -> Result<NamedNode> {
    let cell = row.cell(first);
    let gap = match template {
        Some(template) => template.gap(row),
        None => cell.is_empty().then_some(first),
    };
    if let Some(index) = gap {
        let reason = "the row has values, but this cell for its subject is empty; fill it in, or \
                      take the subjects from another column with --subject '{HEADER}'";
        return Err(at_cell(row.number, index, reason));
    }
    let subject = match template {
        Some(template) => names.fill(template, row),
        None => names.name(as_text(cell).unwrap_or(cell)),
    };
    subject.map_err(|error| located(error, row.number, first))
}

fn is_total(subject: &str) -> bool {
    let word = subject.trim_end_matches(':');
    ["total", "totals", "sum"]
        .iter()
        .any(|it| word.eq_ignore_ascii_case(it))
}

/// The text of a formula such as `="007"`, by which an export keeps a cell from becoming a number.
fn as_text(cell: &str) -> Option<&str> {
    let text = cell.strip_prefix("=\"")?.strip_suffix('"')?;
    (!text.is_empty() && !text.contains('"')).then_some(text)
}

fn find_column(header: &Row, name: &str) -> Result<usize> {
    let index = header.filled().find(|(_, cell)| *cell == name);
    index.map(|(index, _)| index).ok_or_else(|| {
        Error::invalid(format!(
            "no column is called {:?}; row {} has {}",
            shown(name),
            header.number,
            shown(&header.cells.join(", "))
        ))
    })
}

/// What options say of each column. Columns with the same header get the same.
fn by_column<'a>(options: &'a [(String, String)], header: &Row) -> Result<Vec<Option<&'a str>>> {
    let mut meanings = vec![None; header.cells.len()];
    for (name, meaning) in options {
        find_column(header, name)?;
        for (index, _) in header.filled().filter(|(_, cell)| *cell == name.as_str()) {
            meanings[index] = Some(meaning.as_str());
        }
    }
    Ok(meanings)
}

/// `index` counts from 0, and the message from 1.
fn located(error: Error, row: usize, index: usize) -> Error {
    let column = index + 1;
    let error = error.at(format_args!("row {row}, column {column}"));
    error.with("row", row).with("column", column)
}

fn at_cell(row: usize, index: usize, reason: impl Display) -> Error {
    located(Error::invalid(reason.to_string()), row, index)
}
