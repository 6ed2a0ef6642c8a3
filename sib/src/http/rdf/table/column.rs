//! A column's cells as terms: by the type that the user gives, or else by their spelling.

use liitu_protocol::{Error, Result};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, NamedNodeRef, Term};

use super::as_text;
use super::names::{Names, Template, prefix_of};
use super::numbers::{MARKS, Number, NumberHabits};
use super::rows::Row;
use super::times::{self, DateHabits, DateOrder, ORDERS};
use crate::http::rdf::mending::shown;

const TYPES: &str = "text, integer, decimal, double, boolean, date, dateTime, time, dmy, mdy, iri, \
                     skip, a language such as @fi, a datatype, or a template such as ex:{}";

pub(super) enum Kind {
    BySpelling,
    Name,
    Template(Template),
    Language(String),
    Datatype(NamedNode),
    Dates(DateOrder),
}

impl Kind {
    /// Reads the type that a user gives, unless it is a template.
    pub(super) fn read(text: &str, names: &mut Names<'_>) -> Result<Self> {
        let datatype = match text.to_ascii_lowercase().as_str() {
            "iri" => return Ok(Self::Name),
            "dmy" => return Ok(Self::Dates(DateOrder::DayFirst)),
            "mdy" => return Ok(Self::Dates(DateOrder::MonthFirst)),
            "text" | "string" => xsd::STRING,
            "integer" => xsd::INTEGER,
            "decimal" => xsd::DECIMAL,
            "double" => xsd::DOUBLE,
            "boolean" => xsd::BOOLEAN,
            "date" => xsd::DATE,
            "datetime" => xsd::DATE_TIME,
            "time" => xsd::TIME,
            tag if tag.starts_with('@')
                && Literal::new_language_tagged_literal("", &tag[1..]).is_ok() =>
            {
                return Ok(Self::Language(tag[1..].to_owned()));
            }
            _ if text.contains(':') && !text.ends_with("langString") => {
                return names.explicit(text).map(Self::Datatype);
            }
            _ => {
                let detail = format!("{:?} is not a type; use {TYPES}", shown(text));
                return Err(Error::invalid(detail));
            }
        };
        Ok(Self::Datatype(datatype.into()))
    }
}

/// What holds for all the columns.
pub(super) struct Conventions {
    pub delimiter: u8,
    pub decimal_mark: Option<char>,
    pub numbers: NumberHabits,
}

pub(super) struct Column {
    pub header: String,
    pub property: NamedNode,
    kind: Kind,
    numbers: NumberHabits,
    dates: DateHabits,
    /// How many cells are spelled as numbers, booleans or times, and how many are not.
    values: usize,
    texts: usize,
}

/// Whether a cell is spelled as a number, a boolean or a time.
pub(super) fn is_value(cell: &str) -> bool {
    let is_number = |mark| Number::read(cell, mark).is_some_and(|it| !it.is_code);
    let is_time = |order| times::read(cell, order).is_some();
    MARKS.into_iter().any(is_number) || boolean(cell).is_some() || ORDERS.into_iter().any(is_time)
}

fn boolean(cell: &str) -> Option<bool> {
    [true, false]
        .into_iter()
        .find(|it| cell.eq_ignore_ascii_case(if *it { "true" } else { "false" }))
}

impl Column {
    pub(super) fn new(header: &str, property: NamedNode, kind: Option<Kind>) -> Self {
        let usual = if property == rdf::TYPE {
            Kind::Name
        } else {
            Kind::BySpelling
        };
        Self {
            header: header.to_owned(),
            property,
            kind: kind.unwrap_or(usual),
            numbers: NumberHabits::default(),
            dates: DateHabits::default(),
            values: 0,
            texts: 0,
        }
    }

    /// Why a cell that became text may have been meant as something else.
    pub(super) fn doubt(&self, cell: &str, term: &Term) -> Option<String> {
        let is_text = matches!(term, Term::Literal(it) if it.datatype() == xsd::STRING);
        if !is_text || !matches!(self.kind, Kind::BySpelling) || as_text(cell).is_some() {
            return None;
        }
        let is_one_name = cell.matches(':').count() == 1 && !cell.ends_with(':');
        let is_code = || MARKS.iter().any(|mark| Number::read(cell, *mark).is_some());
        let reason = match prefix_of(cell) {
            Some(prefix) if is_one_name && !cell.contains(char::is_whitespace) => format!(
                "since the prefix {} is not declared; declare it with `liitu prefix set` or \
                 --prefixes",
                shown(prefix)
            ),
            _ if self.values > self.texts && !is_code() => {
                "unlike most of its column; correct it".to_owned()
            }
            _ => return None,
        };
        Some(format!(
            "{:?} was read as text, {reason}, or give the column a type",
            shown(cell)
        ))
    }

    /// Learns from a cell, before any is read.
    pub(super) fn note(&mut self, cell: &str, table: &mut NumberHabits) {
        let may_be_number = match &self.kind {
            Kind::BySpelling => true,
            Kind::Datatype(datatype) => *datatype != xsd::STRING,
            _ => false,
        };
        if may_be_number {
            self.numbers.note(cell);
            table.note(cell);
            self.dates.note(cell);
            match is_value(cell) {
                true => self.values += 1,
                false => self.texts += 1,
            }
        }
    }

    pub(super) fn term(
        &self,
        cell: &str,
        row: &Row,
        conventions: &Conventions,
        names: &mut Names<'_>,
    ) -> Result<Term> {
        let text = as_text(cell).unwrap_or(cell);
        Ok(match &self.kind {
            Kind::BySpelling if as_text(cell).is_some() => Literal::from(text).into(),
            Kind::BySpelling => match names.by_spelling(cell)? {
                Some(node) => node.into(),
                None => self.by_spelling(cell, conventions)?.into(),
            },
            Kind::Name => names.name(text)?.into(),
            Kind::Template(template) if template.gap(row).is_some() => {
                return Err(Error::invalid("its template needs a cell that is empty"));
            }
            Kind::Template(template) => names.fill(template, row)?.into(),
            Kind::Language(tag) => Literal::new_language_tagged_literal_unchecked(text, tag).into(),
            Kind::Dates(order) => {
                let time = times::read(text, *order);
                time.ok_or_else(|| not_a(text, "date"))?.into()
            }
            Kind::Datatype(datatype) => self.typed(text, datatype.as_ref(), conventions)?.into(),
        })
    }

    fn by_spelling(&self, cell: &str, conventions: &Conventions) -> Result<Literal> {
        if let Some(truth) = boolean(cell) {
            return Ok(truth.into());
        }
        if let Some(number) = self.number(cell, conventions)? {
            let is_name = number.is_code || (self.texts > 0 && number.may_be_name());
            return Ok(if is_name {
                cell.into()
            } else {
                number.into_literal()
            });
        }
        Ok(self.time(cell)?.unwrap_or_else(|| cell.into()))
    }

    fn typed(
        &self,
        cell: &str,
        datatype: NamedNodeRef<'_>,
        conventions: &Conventions,
    ) -> Result<Literal> {
        const INTEGERS: [NamedNodeRef<'_>; 6] = [
            xsd::INTEGER,
            xsd::INT,
            xsd::LONG,
            xsd::SHORT,
            xsd::NON_NEGATIVE_INTEGER,
            xsd::POSITIVE_INTEGER,
        ];
        let numbers: &[NamedNodeRef<'_>] = match datatype {
            xsd::DOUBLE | xsd::FLOAT => &[xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE],
            xsd::DECIMAL => &[xsd::INTEGER, xsd::DECIMAL],
            _ if INTEGERS.contains(&datatype) => &[xsd::INTEGER],
            _ => &[],
        };
        let text = match datatype {
            _ if !numbers.is_empty() => {
                let number = self.number(cell, conventions)?;
                number
                    .filter(|it| numbers.contains(&it.datatype))
                    .map(|it| it.text)
            }
            xsd::BOOLEAN => match cell.to_ascii_lowercase().as_str() {
                "true" | "yes" | "on" | "1" => Some("true".to_owned()),
                "false" | "no" | "off" | "0" => Some("false".to_owned()),
                _ => None,
            },
            xsd::DATE | xsd::DATE_TIME | xsd::TIME => {
                let time = self.time(cell)?.filter(|it| it.datatype() == datatype);
                time.map(|it| it.value().to_owned())
            }
            _ => Some(cell.to_owned()),
        };
        let name = datatype.as_str().rsplit('#').next().unwrap_or_default();
        Ok(Literal::new_typed_literal(
            text.ok_or_else(|| not_a(cell, name))?,
            datatype,
        ))
    }

    fn number(&self, cell: &str, conventions: &Conventions) -> Result<Option<Number>> {
        if let Some(mark) = conventions.decimal_mark {
            return Ok(Number::read(cell, mark));
        }
        match MARKS.map(|mark| Number::read(cell, mark)) {
            [Some(with_point), Some(with_comma)] if with_point != with_comma => {
                let own = usize::from(with_comma.has_fraction);
                match self
                    .numbers
                    .settle(own, &conventions.numbers, conventions.delimiter)
                {
                    Some(mark) => Ok(Number::read(cell, mark)),
                    None => Err(Error::invalid(format!(
                        "{cell:?} may be {} or {}; say which with --decimal point or --decimal \
                         comma, or give the column the type text",
                        with_point.text, with_comma.text
                    ))),
                }
            }
            [with_point, with_comma] => Ok(with_point.or(with_comma)),
        }
    }

    fn time(&self, cell: &str) -> Result<Option<Literal>> {
        match ORDERS.map(|order| times::read(cell, order)) {
            [Some(day_first), Some(month_first)] if day_first != month_first => {
                let order = self.dates.order().ok_or_else(|| {
                    Error::invalid(format!(
                        "{:?} may be {} or {}; give the column the type dmy, mdy or text, as in \
                         --column '{}=dmy'",
                        shown(cell),
                        shown(day_first.value()),
                        shown(month_first.value()),
                        shown(&self.header)
                    ))
                })?;
                Ok(times::read(cell, order))
            }
            [day_first, month_first] => Ok(day_first.or(month_first)),
        }
    }
}

fn not_a(cell: &str, kind: &str) -> Error {
    Error::invalid(format!("{:?} is not a valid {kind}", shown(cell)))
}
