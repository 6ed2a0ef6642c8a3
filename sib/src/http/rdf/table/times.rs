//! Dates and times as spreadsheets write them.

use oxrdf::Literal;
use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, Time};

use super::numbers::is_digits;

/// How to read a date such as `01/02/2026`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum DateOrder {
    DayFirst,
    MonthFirst,
}

pub(super) const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];

/// A date, a time of day, or both, as XML Schema writes it.
pub(super) fn read(cell: &str, order: DateOrder) -> Option<Literal> {
    if let Some(date) = with_month_name(cell).filter(|it| it.parse::<Date>().is_ok()) {
        return Some(Literal::new_typed_literal(date, xsd::DATE));
    }
    if !cell.starts_with(|it: char| it.is_ascii_digit()) {
        return None;
    }
    if let Some(time) = clock(cell).filter(|it| it.parse::<Time>().is_ok()) {
        return Some(Literal::new_typed_literal(time, xsd::TIME));
    }
    let Some((day, time)) = cell.split_once(['T', ' ']) else {
        let date = calendar(cell, order).filter(|it| it.parse::<Date>().is_ok())?;
        return Some(Literal::new_typed_literal(date, xsd::DATE));
    };
    let day = calendar(day.trim_end_matches(','), order)?;
    let time = time.trim_start();
    let both = format!(
        "{day}T{}",
        clock(time).or_else(|| clock(&format!("0{time}")))?
    );
    both.parse::<DateTime>().ok()?;
    Some(Literal::new_typed_literal(both, xsd::DATE_TIME))
}

/// `31 Jan 2026`, `31-Jan-2026` or `January 31, 2026`.
fn with_month_name(text: &str) -> Option<String> {
    const MONTHS: &str =
        "January February March April May June July August September October November December";
    let mut words = text.split([' ', '-', ',']).filter(|word| !word.is_empty());
    let [first, second, year] = [words.next()?, words.next()?, words.next()?];
    let [day, name] = if is_digits(first) {
        [first, second]
    } else {
        [second, first]
    };
    if words.next().is_some() || !is_digits(day) || !is_digits(year) || year.len() != 4 {
        return None;
    }
    let is_named =
        |month: &str| name.eq_ignore_ascii_case(month) || name.eq_ignore_ascii_case(&month[..3]);
    let month = MONTHS.split(' ').position(is_named)? + 1;
    Some(format!("{year}-{month:02}-{day:0>2}"))
}

/// The year must have four digits, since `1/2/24` is as likely an address on a bus.
fn calendar(text: &str, order: DateOrder) -> Option<String> {
    let separator = text.chars().find(|it| "-/.".contains(*it))?;
    let parts: Vec<&str> = text.splitn(4, separator).collect();
    let [first, second, third] = parts[..] else {
        return None;
    };
    let [year, month, day] = match order {
        _ if first.len() == 4 => [first, second, third],
        // Those who write dates with dots put the day first.
        DateOrder::MonthFirst if separator != '.' => [third, first, second],
        _ => [third, second, first],
    };
    let is_date = year.len() == 4 && month.len() <= 2 && day.len() <= 2;
    (is_date && parts.iter().all(|it| is_digits(it)))
        .then(|| format!("{year}-{month:0>2}-{day:0>2}"))
}

/// `1:20` may be a scale, so it takes a leading zero, seconds, or AM or PM.
fn clock(text: &str) -> Option<String> {
    let end = text.find(|it: char| !it.is_ascii_digit() && !":.,".contains(it));
    let (digits, suffix) = text.split_at(end.unwrap_or(text.len()));
    let (hour, rest) = digits.split_once(':')?;
    let has_seconds = rest.contains(':');
    let is_short = hour.len() == 1 && !has_seconds;
    let mut hour = hour.parse::<u8>().ok().filter(|_| hour.len() <= 2)?;
    let suffix = suffix.trim_start().to_ascii_uppercase();
    let zone = match suffix.as_str() {
        "AM" | "PM" if (1..=12).contains(&hour) => {
            hour = hour % 12 + if suffix == "PM" { 12 } else { 0 };
            String::new()
        }
        _ if is_short => return None,
        "UTC" => "Z".to_owned(),
        zone if zone.is_ascii() && zone.len() == 5 => format!("{}:{}", &zone[..3], &zone[3..]),
        zone if zone.len() == 3 => format!("{zone}:00"),
        zone => zone.to_owned(),
    };
    let seconds = if has_seconds { "" } else { ":00" };
    Some(format!(
        "{hour:02}:{}{seconds}{zone}",
        rest.replace(',', ".")
    ))
}

/// Which orders some cells could only be read in. The array goes by [`ORDERS`].
#[derive(Clone, Copy, Default)]
pub(super) struct DateHabits([bool; 2]);

impl DateHabits {
    pub(super) fn note(&mut self, cell: &str) {
        match ORDERS.map(|order| read(cell, order)) {
            [Some(_), None] => self.0[0] = true,
            [None, Some(_)] => self.0[1] = true,
            _ => {}
        }
    }

    pub(super) fn order(self) -> Option<DateOrder> {
        match self.0 {
            [true, false] => Some(DateOrder::DayFirst),
            [false, true] => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }
}
