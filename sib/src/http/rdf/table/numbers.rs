//! Numbers as spreadsheets write them, with either decimal mark and with groups of thousands.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef};

pub(super) const MARKS: [char; 2] = ['.', ','];
/// These can only group thousands.
const SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
/// A longer whole number after a `+` is a telephone number.
const MAX_DIGITS_AFTER_PLUS: usize = 6;

/// One way to read a cell.
#[derive(PartialEq)]
pub(super) struct Number {
    /// As XML Schema writes it.
    pub text: String,
    pub datatype: NamedNodeRef<'static>,
    pub has_fraction: bool,
    /// What groups its thousands.
    pub separator: Option<char>,
    /// Whether it is more likely a code, such as `007`, an IP address or a telephone number.
    pub is_code: bool,
}

impl Number {
    pub(super) fn read(cell: &str, mark: char) -> Option<Self> {
        let (sign, unsigned) = match cell.strip_prefix(['-', '−']) {
            Some(rest) => ("-", rest),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        };
        let (mantissa, exponent) =
            unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
        let power = exponent
            .get(1..)
            .map(|it| it.strip_prefix(['+', '-']).unwrap_or(it));
        let (grouped, fraction) = match mantissa.split_once(mark) {
            Some((whole, fraction)) => (whole, Some(fraction)),
            None => (mantissa, None),
        };
        if !power.is_none_or(is_digits) || !fraction.is_none_or(is_digits) {
            return None;
        }
        let separator = grouped.chars().find(|it| !it.is_ascii_digit());
        let whole = match separator {
            Some(separator) => ungroup(grouped, separator)?,
            None if grouped.is_empty() => fraction.map(|_| "0".to_owned())?,
            None => grouped.to_owned(),
        };
        let is_plain_whole = fraction.is_none() && power.is_none();
        let is_telephone = separator == Some(' ')
            || (cell.starts_with('+') && whole.len() > MAX_DIGITS_AFTER_PLUS);
        let is_address = grouped.matches('.').count() == 3;
        let has_leading_zero = whole.len() > 1 && whole.starts_with('0');
        let point = fraction.map_or("", |_| ".");
        Some(Self {
            text: [sign, &whole, point, fraction.unwrap_or_default(), exponent].concat(),
            datatype: match (power, fraction) {
                (Some(_), _) => xsd::DOUBLE,
                (None, Some(_)) => xsd::DECIMAL,
                (None, None) => xsd::INTEGER,
            },
            has_fraction: fraction.is_some(),
            separator,
            is_code: has_leading_zero || (is_plain_whole && (is_telephone || is_address)),
        })
    }

    /// Whether it may as well be a name, as the room `2E101` is.
    pub(super) fn may_be_name(&self) -> bool {
        self.datatype == xsd::DOUBLE && self.text.chars().all(|it| it.is_ascii_alphanumeric())
    }

    pub(super) fn into_literal(self) -> Literal {
        Literal::new_typed_literal(self.text, self.datatype)
    }
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn ungroup(grouped: &str, separator: char) -> Option<String> {
    let (first, rest) = grouped.split_once(separator)?;
    let is_grouped = (MARKS.contains(&separator) || SEPARATORS.contains(&separator))
        && is_digits(first)
        && first.len() <= 3
        && !first.starts_with('0')
        && rest
            .split(separator)
            .all(|it| it.len() == 3 && is_digits(it));
    is_grouped.then(|| grouped.replace(separator, ""))
}

/// What some cells show of how their author writes numbers. Each array goes by [`MARKS`].
#[derive(Clone, Copy, Default)]
pub(super) struct NumberHabits {
    /// A fraction could only be read with this decimal mark.
    has_fractions: [bool; 2],
    /// The other mark could only be read as grouping thousands.
    has_groups: [bool; 2],
}

impl NumberHabits {
    pub(super) fn note(&mut self, cell: &str) {
        let (index, number) = match MARKS.map(|mark| Number::read(cell, mark)) {
            [Some(number), None] => (0, number),
            [None, Some(number)] => (1, number),
            _ => return,
        };
        if !number.is_code {
            self.has_fractions[index] |= number.has_fraction;
            self.has_groups[index] |= number.separator == Some(MARKS[1 - index]);
        }
    }

    /// The decimal mark for a cell such as `1,234`, whose one sign is `MARKS[own]`. `self` is of its
    /// column. The sign groups thousands only on proof, since that would be a thousandfold error.
    pub(super) fn settle(&self, own: usize, table: &Self, delimiter: u8) -> Option<char> {
        let other = 1 - own;
        let is_decimal = self.has_fractions[own] || self.has_groups[own];
        if self.has_groups[other] {
            return (!is_decimal).then_some(MARKS[other]);
        }
        if self.has_fractions[other] {
            return None;
        }
        let is_usual = (delimiter == b';') == (MARKS[own] == ',');
        let by_table = match (table.has_fractions[own], table.has_fractions[other]) {
            (true, false) => true,
            (false, true) => is_usual && delimiter == b',',
            _ => is_usual,
        };
        (is_decimal || by_table).then_some(MARKS[own])
    }
}
