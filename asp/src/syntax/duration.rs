//! Durations such as `1h30m`: how they are read and written, and the number that each stands for.

use std::fmt::Write;
use std::time::Duration;

use oxrdf::LiteralRef;
use oxrdf::vocab::xsd;

use crate::Symbol;

/// The units with their milliseconds, the largest first.
const UNITS: [(&str, i64); 5] = [
    ("d", 86_400_000),
    ("h", 3_600_000),
    ("m", 60_000),
    ("s", 1000),
    ("ms", 1),
];

/// Reads a duration as rules write it. `None` if the text is no whole number of milliseconds.
///
/// ```
/// use std::time::Duration;
///
/// assert_eq!(liitu_asp::parse_duration("1m30s"), Some(Duration::from_secs(90)));
/// assert_eq!(liitu_asp::parse_duration("90"), None);
/// ```
pub fn parse_duration(text: &str) -> Option<Duration> {
    let milliseconds = milliseconds(text)?;
    Some(Duration::from_millis(milliseconds.try_into().ok()?))
}

/// The length of the first amount and unit of `text`, with the amount and the unit's milliseconds.
fn first_part(text: &str) -> Option<(usize, &str, i64)> {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(0);
    if end == 0 {
        return None;
    }
    if text[end..].starts_with('.') && digits(end + 1) > end + 1 {
        end = digits(end + 1);
    }
    let letters = text[end..]
        .bytes()
        .take_while(u8::is_ascii_alphabetic)
        .count();
    let unit = UNITS
        .iter()
        .find(|unit| unit.0 == &text[end..end + letters])?;
    Some((end + letters, &text[..end], unit.1))
}

/// How many bytes at the start of `text` are amounts with units.
pub(super) fn length(text: &str) -> usize {
    let mut length = 0;
    while let Some((part, ..)) = first_part(&text[length..]) {
        length += part;
    }
    length
}

/// `None` unless the units come largest first, and the sum is a whole number that fits.
pub(super) fn milliseconds(mut text: &str) -> Option<i64> {
    let mut total: i64 = 0;
    let mut previous_unit = i64::MAX;
    loop {
        let (length, amount, unit) = first_part(text)?;
        let (whole, fraction) = amount.split_once('.').unwrap_or((amount, ""));
        let scaled = format!("{whole}{fraction}").parse::<i128>().ok()?;
        let scaled = scaled.checked_mul(unit.into())?;
        let scale = 10_i128.checked_pow(fraction.len().try_into().ok()?)?;
        if unit >= previous_unit || scaled % scale != 0 {
            return None;
        }
        total = total.checked_add((scaled / scale).try_into().ok()?)?;
        previous_unit = unit;
        text = &text[length..];
        if text.is_empty() {
            return Some(total);
        }
    }
}

/// The shortest way to write so many milliseconds, which must not be negative.
pub(crate) fn spell(mut milliseconds: i64) -> String {
    if milliseconds == 0 {
        return "0s".to_owned();
    }
    let mut text = String::new();
    for (name, unit) in UNITS {
        if milliseconds >= unit {
            // Writing to a string cannot fail.
            _ = write!(text, "{}{name}", milliseconds / unit);
            milliseconds %= unit;
        }
    }
    text
}

/// So many milliseconds as seconds: an integer if they are whole, and otherwise a decimal.
pub(crate) fn seconds(milliseconds: i64) -> Symbol {
    if milliseconds % 1000 == 0 {
        return Symbol::Integer(milliseconds / 1000);
    }
    let text = format!("{}.{:03}", milliseconds / 1000, milliseconds % 1000);
    LiteralRef::new_typed_literal(text.trim_end_matches('0'), xsd::DECIMAL).into()
}

/// The inverse of [`seconds`].
pub(crate) fn from_seconds(value: &Symbol) -> Option<i64> {
    let found = milliseconds(&format!("{value}s"))?;
    (seconds(found) == *value).then_some(found)
}
