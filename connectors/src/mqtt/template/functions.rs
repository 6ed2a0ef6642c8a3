//! What Home Assistant adds to Jinja, or does otherwise.

use std::collections::HashMap;
use std::sync::LazyLock;

use chrono::{DateTime, SecondsFormat};
use liitu_protocol::Timestamp;
use minijinja::value::{Kwargs, Rest, Tuple};
use minijinja::{Environment, Error, ErrorKind, State, Value, filters};
use parking_lot::Mutex;
use regex_automata::meta::Regex;

type Result<T> = std::result::Result<T, Error>;

const MAX_REGEX_BYTES: usize = 256 << 10;
const MAX_CACHED_REGEXES: usize = 256;
/// Lets one rendering compile some twenty regular expressions.
const FUEL_TO_COMPILE: u64 = 4000;

pub(super) fn add_to(environment: &mut Environment<'static>) {
    environment.set_unknown_method_callback(call_method);
    environment.add_filter("float", float);
    environment.add_function("float", float);
    environment.add_filter("int", int);
    environment.add_function("int", int);
    environment.add_filter("round", round);
    environment.add_filter("multiply", |value: &Value, factor: f64| {
        number(value).map(|value| value * factor)
    });
    environment.add_filter("is_number", is_number);
    environment.add_function("is_number", is_number);
    environment.add_test("is_number", is_number);
    environment.add_filter("is_defined", is_defined);
    environment.add_filter("iif", choose);
    environment.add_function("iif", choose);
    environment.add_function("min", |values: Rest<Value>| {
        operands(values).map(Iterator::min)
    });
    environment.add_function("max", |values: Rest<Value>| {
        operands(values).map(Iterator::max)
    });
    environment.add_function("zip", filters::zip);
    environment.add_filter("truncate", truncate);
    environment.add_filter("to_json", to_json);
    environment.add_filter("from_json", from_json);
    environment.add_filter("regex_findall", regex_findall);
    environment.add_function("now", now);
    environment.add_function("utcnow", now);
    environment.add_filter("as_timestamp", as_timestamp);
    environment.add_function("as_timestamp", as_timestamp);
    environment.add_filter("as_datetime", as_datetime);
    environment.add_function("as_datetime", as_datetime);
    environment.add_filter("timestamp_local", as_datetime);
    environment.add_filter("timestamp_utc", as_datetime);
}

fn invalid(detail: String) -> Error {
    Error::new(ErrorKind::InvalidOperation, detail)
}

fn call_method(state: &mut State, value: &Value, name: &str, arguments: &[Value]) -> Result<Value> {
    match (name, arguments) {
        ("from_keys", [pairs]) => {
            let mut entries = Vec::new();
            for pair in pairs.try_iter()? {
                state.consume_fuel(1)?;
                entries.push((pair.get_item_by_index(0)?, pair.get_item_by_index(1)?));
            }
            Ok(Value::from_pairs(entries))
        }
        _ => minijinja_contrib::pycompat::unknown_method_callback(state, value, name, arguments),
    }
}

/// Jinja makes 0 of a missing value, which would be a reading that no sensor gave.
fn number(value: &Value) -> Result<f64> {
    let parsed = match value.as_str() {
        Some(text) => text.trim().parse().ok(),
        None if value.kind() == minijinja::value::ValueKind::Bool => Some(value.is_true().into()),
        None => f64::try_from(value.clone()).ok(),
    };
    parsed.ok_or_else(|| invalid(format!("a number was expected, not {}", value.kind())))
}

fn is_number(value: &Value) -> bool {
    number(value).is_ok_and(f64::is_finite)
}

fn or_default(result: Result<Value>, default: Option<Value>, named: &Kwargs) -> Result<Value> {
    let default = default.or(named.get("default")?);
    result.or_else(|error| default.ok_or(error))
}

fn float(value: &Value, default: Option<Value>, named: Kwargs) -> Result<Value> {
    or_default(number(value).map(Value::from), default, &named)
}

fn int(
    state: &State,
    value: &Value,
    default: Option<Value>,
    base: Option<u32>,
    named: Kwargs,
) -> Result<Value> {
    if value.is_none() || value.is_undefined() {
        return or_default(number(value).map(Value::from), default, &named);
    }
    filters::int(state, value, default, base, named)
}

/// Takes text too, and gives an integer at precision 0.
fn round(
    value: &Value,
    precision: Option<i32>,
    method: Option<&str>,
    named: Kwargs,
) -> Result<Value> {
    let precision = precision.or(named.get("precision")?).unwrap_or(0);
    let default: Option<Value> = named.get("default")?;
    let value = match number(value) {
        Ok(value) => value,
        Err(error) => return default.ok_or(error),
    };
    let rounded = filters::round(value.into(), Some(precision), method, named)?;
    if precision == 0 && value.is_finite() {
        return Ok(Value::from(number(&rounded)? as i128));
    }
    Ok(rounded)
}

fn is_defined(value: Value) -> Result<Value> {
    if value.is_undefined() {
        return Err(ErrorKind::UndefinedError.into());
    }
    Ok(value)
}

fn choose(condition: &Value, if_true: Option<Value>, if_false: Option<Value>) -> Value {
    if condition.is_true() {
        return if_true.unwrap_or(true.into());
    }
    if_false.unwrap_or(false.into())
}

/// The arguments, or the items of the only one.
fn operands(values: Rest<Value>) -> Result<impl Iterator<Item = Value>> {
    const MAX_ITEMS: usize = 100_000;
    let sequence = match values.as_slice() {
        [only] => only.clone(),
        all => Value::from(all),
    };
    Ok(sequence.try_iter()?.take(MAX_ITEMS))
}

/// Takes its arguments by position, as Zigbee2MQTT gives them.
fn truncate(state: &mut State, value: &Value, arguments: Rest<Value>) -> Result<Value> {
    let names = ["length", "killwords", "end", "leeway"];
    let named = names.into_iter().zip(arguments.0).collect();
    minijinja_contrib::filters::truncate(state, value, named)
}

fn to_json(state: &mut State, value: &Value) -> Result<Value> {
    state.apply_filter("tojson", std::slice::from_ref(value))
}

fn from_json(text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|error| invalid(format!("not JSON: {error}")))
}

/// As Python's `re.findall`: each match, or its only group, or a tuple of its groups.
fn regex_findall(state: &State, value: &Value, pattern: &str) -> Result<Value> {
    let regex = compile(state, pattern)?;
    let text = value.to_string();
    let mut found = Vec::new();
    // Each search may have to read the rest of the text, with every state of the automaton.
    let fuel_to_search = 1 + (text.len() * regex.memory_usage().div_ceil(1024) / 256) as u64;
    state.consume_fuel(fuel_to_search)?;
    for captures in regex.captures_iter(&text) {
        state.consume_fuel(fuel_to_search)?;
        let group = |index| {
            Value::from(
                captures
                    .get_group(index)
                    .map_or("", |span| &text[span.range()]),
            )
        };
        found.push(match captures.group_len() {
            1 => group(0),
            2 => group(1),
            count => Tuple::from((1..count).map(group).collect::<Vec<_>>()).into(),
        });
    }
    Ok(found.into())
}

fn compile(state: &State, pattern: &str) -> Result<Regex> {
    static CACHE: LazyLock<Mutex<HashMap<String, Regex>>> = LazyLock::new(Mutex::default);
    if let Some(regex) = CACHE.lock().get(pattern) {
        return Ok(regex.clone());
    }
    state.consume_fuel(FUEL_TO_COMPILE + pattern.len() as u64)?;
    let limits = Regex::config().nfa_size_limit(Some(MAX_REGEX_BYTES));
    let regex = Regex::builder().configure(limits).build(pattern);
    let regex = regex.map_err(|error| invalid(format!("bad regular expression: {error}")))?;
    let mut cache = CACHE.lock();
    if cache.len() >= MAX_CACHED_REGEXES {
        cache.clear();
    }
    cache.insert(pattern.to_owned(), regex.clone());
    Ok(regex)
}

/// A date-time is text in RFC 3339, and always in UTC.
fn now() -> Result<String> {
    as_datetime(&f64::from(Timestamp::now()).into())
}

fn as_timestamp(value: &Value) -> Result<f64> {
    match value.as_str().map(DateTime::parse_from_rfc3339) {
        Some(Ok(time)) => Ok(time.timestamp_millis() as f64 / 1000.0),
        _ => number(value),
    }
}

fn as_datetime(value: &Value) -> Result<String> {
    let seconds = as_timestamp(value)?;
    match DateTime::from_timestamp_millis((seconds * 1000.0).round() as i64) {
        Some(time) if seconds.is_finite() => Ok(time.to_rfc3339_opts(SecondsFormat::AutoSi, false)),
        _ => Err(invalid(format!("{seconds} is not a time"))),
    }
}
