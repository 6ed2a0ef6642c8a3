//! Turns what a device says into a literal, and a wanted literal into what the device takes.

use std::sync::LazyLock;

use liitu_protocol::json::read_term;
use liitu_protocol::{Error, Prefixes, Result, Term};
use minijinja::Value;
use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, NamedNodeRef, TermRef};

use super::vocabulary::quote;

/// The longest state. The space takes a term of this size under any limits.
const MAX_STATE_BYTES: usize = (1 << 20) - 1024;

/// How a property's values are spelled on the wire.
#[derive(Clone, Debug)]
pub(super) enum Codec {
    /// A number or a boolean if it looks like one, and otherwise text.
    Auto,
    Boolean,
    Number(Range),
    /// Text. A wanted value must be one of these, if there are any.
    Text(Vec<String>),
    DateTime,
    /// A fixed payload for each value.
    Words(Vec<(String, Term)>),
    /// The device's number from `zero` to `full` is ours from 0 to `top`.
    Scaled {
        zero: f64,
        full: f64,
        top: f64,
    },
    /// The device counts in mireds, and we in kelvins within this range.
    Mireds(Range),
    /// The device says `255,128,0`, and we `#ff8000`.
    Color,
    /// One of these types of event, alone or as the `event_type` of a JSON object.
    Event(Vec<String>),
    /// An event for this payload, or for any.
    Trigger {
        payload: Option<String>,
        name: String,
    },
    /// Any wanted value sends this payload.
    Press(String),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Range {
    pub min: Option<f64>,
    pub max: Option<f64>,
}

/// What a message says about one property.
#[derive(Debug, PartialEq)]
pub(super) enum Decoded {
    /// The message is about something else.
    Nothing,
    Unknown,
    State(Term),
    Event(Term),
}

/// A literal by its value, so that `21` and `21.0` are one wish.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Wanted {
    Boolean(bool),
    Number(f64),
    Text(String),
}

impl Wanted {
    pub(super) fn of(term: &Term) -> Self {
        let literal = match term.as_rdf() {
            TermRef::Literal(literal) => literal,
            TermRef::NamedNode(node) => return Self::Text(node.as_str().into()),
            other => return Self::Text(other.to_string()),
        };
        let text = literal.value();
        if literal.datatype() == xsd::BOOLEAN {
            return Self::Boolean(matches!(text, "true" | "1"));
        }
        let is_text = literal.datatype() == xsd::STRING || literal.language().is_some();
        match finite(text) {
            Some(number) if !is_text => Self::Number(number),
            _ => Self::Text(text.into()),
        }
    }

    pub(super) fn as_boolean(&self) -> Option<bool> {
        match self {
            Self::Boolean(truth) => Some(*truth),
            Self::Text(text) => switch_word(text),
            Self::Number(_) => None,
        }
    }

    fn as_number(&self) -> Result<f64> {
        match self {
            Self::Number(number) => Ok(*number),
            _ => Err(Error::invalid(format!("{self} is not a number"))),
        }
    }

    /// The value as a template sees it.
    pub(super) fn to_value(&self) -> Value {
        match self {
            Self::Boolean(truth) => Value::from(*truth),
            Self::Number(number) => number_value(*number),
            Self::Text(text) => Value::from(text),
        }
    }

    fn to_text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            _ => self.to_string(),
        }
    }
}

impl std::fmt::Display for Wanted {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Boolean(truth) => truth.fmt(formatter),
            Self::Number(number) => number.fmt(formatter),
            Self::Text(text) => formatter.write_str(&quote(text)),
        }
    }
}

impl Codec {
    /// A payload for `true` and one for `false`.
    pub(super) fn switch(on: String, off: String) -> Self {
        Self::Words(vec![(on, true.into()), (off, false.into())])
    }

    pub(super) fn is_event(&self) -> bool {
        matches!(self, Self::Event(_) | Self::Trigger { .. })
    }

    pub(super) fn decode(&self, text: &str) -> Result<Decoded> {
        if text.len() > MAX_STATE_BYTES {
            return Err(Error::invalid(format!(
                "a state of {} bytes is too long: pick a part of it with a template",
                text.len()
            )));
        }
        match self {
            Self::Event(types) => return decode_event(text, types),
            Self::Trigger { payload, name } => return Ok(decode_trigger(text, payload, name)),
            Self::Words(words) => {
                if let Some(term) = look_up(words, text) {
                    return Ok(Decoded::State(term.clone()));
                }
            }
            Self::Text(options) if options.iter().any(|option| option == text) => {
                return Ok(Decoded::State(Term::string(text)));
            }
            _ => {}
        }
        if text.is_empty() {
            return Ok(Decoded::Nothing);
        }
        if means_unknown(text) {
            return Ok(Decoded::Unknown);
        }
        self.decode_state(text).map(Decoded::State)
    }

    fn decode_state(&self, text: &str) -> Result<Term> {
        let not = |expected: &str| Error::invalid(format!("{} is not {expected}", quote(text)));
        let number = || finite(text).ok_or_else(|| not("a number"));
        match self {
            Self::Auto => {
                let typed = json_number(text).or_else(|| switch_word(text).map(Term::from));
                Ok(typed.unwrap_or_else(|| Term::string(text)))
            }
            Self::Boolean => {
                let truth = switch_word(text).or_else(|| presence_word(text));
                truth.map(Term::from).ok_or_else(|| not("on or off"))
            }
            Self::Number(_) => match json_number(text) {
                Some(term) => Ok(term),
                None => number().map(number_term),
            },
            Self::DateTime => date_time(text).ok_or_else(|| not("a date-time with a time zone")),
            Self::Words(words) => {
                let payloads: Vec<_> = words.iter().map(|(payload, _)| quote(payload)).collect();
                Err(not(&payloads.join(" or ")))
            }
            Self::Scaled { zero, full, top } => {
                let share = (number()? - zero) / (full - zero);
                Ok(number_term(scale(share.clamp(0.0, 1.0), *top)))
            }
            Self::Mireds(_) => match number()? {
                mireds if mireds >= 1.0 => Ok(number_term((1e6 / mireds).round())),
                _ => Err(not("a colour temperature")),
            },
            Self::Color => decode_color(text).ok_or_else(|| not("a colour such as 255,128,0")),
            Self::Text(_) | Self::Event(_) | Self::Trigger { .. } | Self::Press(_) => {
                Ok(Term::string(text))
            }
        }
    }

    /// The value as the device takes it.
    pub(super) fn encode(&self, wanted: &Wanted) -> Result<Value> {
        match self {
            Self::Boolean => match wanted.as_boolean() {
                Some(truth) => Ok(truth.into()),
                None => Err(Error::invalid(format!("{wanted} is not true or false"))),
            },
            Self::Number(range) => range.check(wanted).map(number_value),
            Self::Text(options) => {
                let text = wanted.to_text();
                if !options.is_empty() && !options.contains(&text) {
                    let options = options.iter().map(|option| quote(option));
                    return Err(not_among(wanted, options));
                }
                Ok(text.into())
            }
            Self::Words(words) => {
                let as_boolean = wanted.as_boolean().map(Wanted::Boolean);
                let meant = as_boolean.as_ref().unwrap_or(wanted);
                match words.iter().find(|(_, term)| Wanted::of(term) == *meant) {
                    Some((payload, _)) => Ok(payload.into()),
                    None => {
                        let values = words.iter().map(|(_, term)| Wanted::of(term).to_string());
                        Err(not_among(wanted, values))
                    }
                }
            }
            Self::Scaled { zero, full, top } => {
                let share = Range::new(0.0, *top).check(wanted)? / top;
                let steps = scale(share, (full - zero).abs());
                Ok(number_value(zero + steps.copysign(full - zero)))
            }
            Self::Mireds(range) => Ok(number_value((1e6 / range.check(wanted)?).round())),
            Self::Color => {
                let [red, green, blue] = channels(wanted)?;
                Ok(format!("{red},{green},{blue}").into())
            }
            Self::Press(payload) => Ok(payload.into()),
            _ => Ok(wanted.to_value()),
        }
    }

    /// Whether a device that reports `state` has done what was wanted, as nearly as it can.
    pub(super) fn is_met(&self, wanted: &Wanted, state: &Term) -> bool {
        let state = Wanted::of(state);
        let (Ok(sent), Ok(reported)) = (self.encode(wanted), self.encode(&state)) else {
            return false;
        };
        let is_near = |tolerance: f64| match (wanted, &state) {
            (Wanted::Number(wanted), Wanted::Number(state)) => (wanted - state).abs() <= tolerance,
            _ => false,
        };
        match self {
            _ if sent == reported => true,
            Self::Scaled { top, .. } => is_near(top / 50.0),
            Self::Mireds(_) => is_near(50.0),
            _ => false,
        }
    }
}

impl Range {
    pub(super) fn new(min: f64, max: f64) -> Self {
        Self {
            min: Some(min),
            max: Some(max),
        }
    }

    fn check(self, wanted: &Wanted) -> Result<f64> {
        let number = wanted.as_number()?;
        let bound = match (self.min, self.max) {
            (Some(min), _) if number < min => format!("the least is {min}"),
            (_, Some(max)) if number > max => format!("the most is {max}"),
            _ => return Ok(number),
        };
        Err(Error::invalid(format!("{number} is out of range: {bound}")))
    }
}

/// A whole number of steps. Only nothing rounds to 0, which would turn a light or a fan off.
fn scale(share: f64, steps: f64) -> f64 {
    if share > 0.0 {
        return (share * steps).round().max(1.0);
    }
    0.0
}

fn not_among(wanted: &Wanted, values: impl Iterator<Item = String>) -> Error {
    let values: Vec<_> = values.take(20).collect();
    Error::invalid(format!("{wanted} is not one of {}", values.join(", ")))
}

/// A template prints JSON's `true` as `True`, so the case decides only between equals.
fn look_up<'a>(words: &'a [(String, Term)], text: &str) -> Option<&'a Term> {
    let exact = words.iter().find(|word| word.0 == text);
    let word = exact.or_else(|| words.iter().find(|word| word.0.eq_ignore_ascii_case(text)));
    word.map(|(_, term)| term)
}

fn is_one_of(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

fn means_unknown(text: &str) -> bool {
    text == "None" || is_one_of(text, &["unknown", "unavailable", "null", "nan"])
}

fn switch_word(text: &str) -> Option<bool> {
    let is_on = is_one_of(text, &["on", "true"]);
    (is_on || is_one_of(text, &["off", "false"])).then_some(is_on)
}

fn presence_word(text: &str) -> Option<bool> {
    let is_on = is_one_of(text, &["online", "1"]);
    (is_on || is_one_of(text, &["offline", "0"])).then_some(is_on)
}

fn finite(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// The number as it is written, if JSON would write it so. `007` is a name.
fn json_number(text: &str) -> Option<Term> {
    static PREFIXES: LazyLock<Prefixes> = LazyLock::new(Prefixes::default);
    finite(text)?;
    read_term(text, &PREFIXES).ok()
}

fn typed(text: &str, datatype: NamedNodeRef<'_>) -> Term {
    TermRef::from(LiteralRef::new_typed_literal(text, datatype)).into()
}

fn is_whole(number: f64) -> bool {
    number.fract() == 0.0 && number.abs() < 9e15
}

fn number_term(number: f64) -> Term {
    if is_whole(number) {
        return Term::from(number as i64);
    }
    typed(&number.to_string(), xsd::DECIMAL)
}

fn number_value(number: f64) -> Value {
    if is_whole(number) {
        return Value::from(number as i64);
    }
    Value::from(number)
}

fn date_time(text: &str) -> Option<Term> {
    let time = chrono::DateTime::parse_from_rfc3339(text).ok()?;
    // RFC 3339 also allows a space and small letters, which XML Schema does not.
    if text.contains([' ', 't', 'z']) {
        return Some(typed(&time.to_rfc3339(), xsd::DATE_TIME));
    }
    Some(typed(text, xsd::DATE_TIME))
}

fn decode_color(text: &str) -> Option<Term> {
    let channel = |part: &str| finite(part.trim()).map(|level| level.round() as u8);
    let channels: Option<Vec<u8>> = text.split(',').map(channel).collect();
    let [red, green, blue] = channels?.try_into().ok()?;
    Some(Term::string(&format!("#{red:02x}{green:02x}{blue:02x}")))
}

/// The red, green and blue of a wanted `#rrggbb`.
pub(super) fn channels(wanted: &Wanted) -> Result<[u8; 3]> {
    let text = wanted.to_text();
    let digits = text.strip_prefix('#').unwrap_or_default();
    match u32::from_str_radix(digits, 16) {
        Ok(color) if digits.len() == 6 && !digits.starts_with('+') => {
            let [_, red, green, blue] = color.to_be_bytes();
            Ok([red, green, blue])
        }
        _ => Err(Error::invalid(format!(
            "{wanted} is not a colour such as \"#ff8000\""
        ))),
    }
}

fn decode_event(text: &str, types: &[String]) -> Result<Decoded> {
    let name = match serde_json::from_str(text) {
        Ok(serde_json::Value::Object(fields)) => match fields.get("event_type") {
            Some(serde_json::Value::String(name)) => name.clone(),
            Some(serde_json::Value::Number(number)) => number.to_string(),
            _ => String::new(),
        },
        _ => text.to_owned(),
    };
    if name.is_empty() || name == "None" {
        return Ok(Decoded::Nothing);
    }
    if !types.is_empty() && !types.contains(&name) {
        let types = types.iter().map(|name| quote(name));
        return Err(not_among(&Wanted::Text(name), types));
    }
    Ok(Decoded::Event(Term::string(&name)))
}

fn decode_trigger(text: &str, payload: &Option<String>, name: &str) -> Decoded {
    match payload {
        Some(payload) if payload != text => Decoded::Nothing,
        _ if text.is_empty() => Decoded::Event(Term::string(name)),
        _ => Decoded::Event(Term::string(text)),
    }
}
