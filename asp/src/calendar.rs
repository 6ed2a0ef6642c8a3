//! When the clock is within opening hours, in a time zone and perhaps at a place.

use chrono::{
    DateTime, MappedLocalTime, NaiveDate, NaiveDateTime, NaiveTime, Offset, TimeDelta, TimeZone,
};
use chrono_tz::Tz;
use opening_hours::localization::{Coordinates, Country, Localize};
use opening_hours::{Context, OpeningHours, RuleKind};
use opening_hours_syntax::rules::day::WeekDayRange;
use opening_hours_syntax::rules::time::{Time, TimeEvent};

use crate::Symbol;
use crate::term::Number;

const MAX_HOURS_BYTES: usize = 2000;
const SECOND: i64 = 1000;
const DAY: i64 = 86_400 * SECOND;
/// No zone changes its offset and back within this time.
const STRIDE: i64 = 7 * DAY;
/// If nothing changes for this long, the calendar is asked again then.
const HORIZON: i64 = 370 * DAY;
/// The years up to 9000.
const LAST_INSTANT: i64 = 7030 * 365 * DAY;

/// The inputs of `&during`. Times are in milliseconds since 1970.
#[derive(Debug)]
pub(crate) struct Calendar {
    hours: OpeningHours<WallClock>,
    zone: Tz,
}

/// Lets the hours be asked in local time, which this module works out itself.
#[derive(Clone, Debug)]
struct WallClock {
    zone: Tz,
    place: Option<Coordinates>,
}

impl Localize for WallClock {
    type DateTime = NaiveDateTime;

    fn naive(&self, time: NaiveDateTime) -> NaiveDateTime {
        time
    }

    fn datetime(&self, time: NaiveDateTime) -> NaiveDateTime {
        time
    }

    fn event_time(&self, date: NaiveDate, event: TimeEvent) -> Option<NaiveTime> {
        let time = self.place?.event_time(date, event)?;
        Some(time.with_timezone(&self.zone).time())
    }
}

fn zone(name: &Symbol) -> Result<Tz, String> {
    let Symbol::String(text) = name else {
        return Err(format!(
            "the zone {name} is not a string such as \"Europe/Helsinki\""
        ));
    };
    text.parse().map_err(|_| {
        format!("there is no time zone {name}; use an IANA name such as \"Europe/Helsinki\"")
    })
}

fn hours(hours: &Symbol) -> Result<OpeningHours, String> {
    let example = "such as \"Mo-Fr 07:00-09:00\"";
    let Symbol::String(text) = hours else {
        return Err(format!("the hours {hours} are not a string {example}"));
    };
    if text.len() > MAX_HOURS_BYTES {
        return Err(format!(
            "opening hours may have {MAX_HOURS_BYTES} bytes at most"
        ));
    }
    text.parse()
        .map_err(|_| format!("{hours} is not in the syntax of opening hours, which have a start and an end, {example}"))
}

fn place(latitude: &Symbol, longitude: &Symbol) -> Result<Coordinates, String> {
    let degrees = Number::of(latitude).zip(Number::of(longitude));
    let place = degrees.and_then(|(north, east)| Coordinates::new(north.to_f64(), east.to_f64()));
    place.ok_or_else(|| {
        format!("{latitude},{longitude} is not a latitude from -90 to 90 and a longitude from -180 to 180")
    })
}

fn names_the_sun(hours: &OpeningHours) -> bool {
    let expression = hours.get_expression();
    let spans = expression
        .rules
        .iter()
        .flat_map(|rule| &rule.time_selector.spans);
    let mut ends = spans.flat_map(|span| [&span.range.start, &span.range.end]);
    ends.any(|end| matches!(end, Time::Variable(_)))
}

fn names_holidays(hours: &OpeningHours) -> bool {
    let expression = hours.get_expression();
    let mut days = expression
        .rules
        .iter()
        .flat_map(|rule| &rule.day_selector.weekday);
    days.any(|days| matches!(days, WeekDayRange::Holiday { .. }))
}

impl Calendar {
    /// Takes the hours, the zone, and perhaps a latitude and a longitude. The error is a sentence.
    pub(crate) fn new(inputs: &[Symbol]) -> Result<Self, String> {
        let hours = hours(&inputs[0])?;
        let zone = zone(&inputs[1])?;
        let place = match &inputs[2..] {
            [latitude, longitude] => Some(place(latitude, longitude)?),
            _ => None,
        };
        let needs_place = |what| {
            format!(
                "{} names {what}, so it needs `&during[Hours,Zone,Lat,Lon]`",
                inputs[0]
            )
        };
        if names_the_sun(&hours) && place.is_none() {
            return Err(needs_place("the sun"));
        }
        let mut context = Context::default().with_locale(WallClock { zone, place });
        if names_holidays(&hours) {
            let place = place.ok_or_else(|| needs_place("holidays"))?;
            let country = Country::try_from_coords(place)
                .ok_or_else(|| format!("no holidays are known at {},{}", inputs[2], inputs[3]))?;
            context = context.with_holidays(country.holidays());
        }
        let hours = hours.with_context(context);
        Ok(Self { hours, zone })
    }

    /// What is wrong with one input, if that shows without the others.
    pub(crate) fn check_input(place: usize, input: &Symbol) -> Result<(), String> {
        match place {
            0 => hours(input).map(drop),
            1 => zone(input).map(drop),
            _ => Ok(()),
        }
    }

    pub(crate) fn is_open(&self, time: i64) -> bool {
        let is_in_range = (0..LAST_INSTANT).contains(&time);
        is_in_range && self.hours.is_open(self.wall_clock(time))
    }

    /// When [`Self::is_open`] next changes or, if that is over a year away, when to ask again.
    pub(crate) fn next_change(&self, after: i64) -> Option<i64> {
        if !(0..LAST_INSTANT).contains(&after) {
            return None;
        }
        let is_open = self.is_open(after);
        let mut time = after;
        while time < after + HORIZON {
            time = self.next_candidate(time);
            if self.is_open(time) != is_open {
                break;
            }
        }
        Some(time)
    }

    /// A later instant before which nothing changes.
    fn next_candidate(&self, time: i64) -> i64 {
        if let Some(end) = self.end_of_repeat(time) {
            return end;
        }
        let from = self.wall_clock(time);
        let to = from + TimeDelta::milliseconds(STRIDE);
        let is_open = self.hours.is_open(from);
        let mut ranges = self.hours.iter_range(from, to);
        let change = ranges.find(|range| (range.kind == RuleKind::Open) != is_open);
        let change = change.map_or(to, |range| range.range.start);
        let candidate = time + (change - from).num_milliseconds().max(1);
        self.change_of_offset(time, candidate).unwrap_or(candidate)
    }

    /// The local time. While an hour repeats, it stands still at the end of that hour, so that
    /// nothing happens twice.
    fn wall_clock(&self, time: i64) -> NaiveDateTime {
        let time = self.end_of_repeat(time).map_or(time, |end| end - 1);
        utc(time + self.offset(time))
    }

    /// If the clocks were set back and `time` is in the repeated hour: when that hour ends.
    fn end_of_repeat(&self, time: i64) -> Option<i64> {
        let local = utc(time + self.offset(time));
        let MappedLocalTime::Ambiguous(first, _) = self.zone.from_local_datetime(&local) else {
            return None;
        };
        let first = first.timestamp_millis();
        Some(self.change_of_offset(first, time)? + (time - first))
    }

    fn offset(&self, time: i64) -> i64 {
        let offset = self.zone.offset_from_utc_datetime(&utc(time));
        i64::from(offset.fix().local_minus_utc()) * SECOND
    }

    /// The instant after `from`, up to `to`, at which the zone's offset changes, by bisection.
    fn change_of_offset(&self, mut from: i64, mut to: i64) -> Option<i64> {
        let offset = self.offset(from);
        if self.offset(to) == offset {
            return None;
        }
        while to - from > 1 {
            let middle = from.midpoint(to);
            match self.offset(middle) == offset {
                true => from = middle,
                false => to = middle,
            }
        }
        Some(to)
    }
}

fn utc(time: i64) -> NaiveDateTime {
    let time = DateTime::from_timestamp_millis(time);
    time.unwrap_or_default().naive_utc()
}

/// An instant in RFC 3339, with milliseconds only if it has any.
pub(crate) fn spell_instant(time: i64) -> String {
    let time = utc(time).and_utc();
    time.to_rfc3339_opts(chrono::SecondsFormat::AutoSi, true)
}
