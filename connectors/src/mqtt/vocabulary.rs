//! The names of entities and of their properties.

use std::sync::LazyLock;

use liitu_protocol::Term;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNodeRef, TermRef};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// The start of every discovered entity's IRI.
pub(super) const ENTITY_PREFIX: &str = "urn:liitu:mqtt:";

pub(super) static TYPE: LazyLock<Term> = LazyLock::new(|| TermRef::from(rdf::TYPE).into());
pub(super) static LABEL: LazyLock<Term> = LazyLock::new(|| TermRef::from(rdfs::LABEL).into());
pub(super) static AVAILABLE: LazyLock<Term> = LazyLock::new(|| liitu("available"));
pub(super) static EVENT: LazyLock<Term> = LazyLock::new(|| liitu("event"));
pub(super) static PROBLEM: LazyLock<Term> = LazyLock::new(|| liitu("problem"));
pub(super) static VALUE: LazyLock<Term> = LazyLock::new(|| liitu("value"));
pub(super) static POSITION: LazyLock<Term> = LazyLock::new(|| liitu("position"));
pub(super) static BRIGHTNESS: LazyLock<Term> = LazyLock::new(|| liitu("brightness"));

/// The states that can be wanted.
const SETTABLE: [&str; 18] = [
    "value",
    "brightness",
    "colorTemperature",
    "color",
    "effect",
    "position",
    "tilt",
    "percentage",
    "preset",
    "oscillating",
    "direction",
    "mode",
    "target",
    "targetLow",
    "targetHigh",
    "targetHumidity",
    "fanMode",
    "swingMode",
];

const READ_ONLY: [&str; 3] = ["event", "action", "humidity"];

const DESCRIPTIVE: [&str; 4] = ["device", "area", "deviceClass", "unit"];

/// Everything but the characters that RFC 3986 calls unreserved.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// A term of Liitu's core vocabulary.
pub(super) fn liitu(name: &str) -> Term {
    iri(&format!("urn:liitu:core#{name}"))
}

/// The property by which the state `name` is wanted.
pub(super) fn wanted(name: &str) -> Term {
    if name == "value" {
        return liitu("wanted");
    }
    let (initial, rest) = name.split_at(1);
    liitu(&format!("wanted{}{rest}", initial.to_uppercase()))
}

/// The properties that the bridge reads for discovered entities.
pub(super) fn wanted_properties() -> impl Iterator<Item = Term> {
    SETTABLE.into_iter().map(wanted)
}

/// The properties that hold what discovered entities report.
pub(super) fn state_properties() -> impl Iterator<Item = Term> {
    SETTABLE.into_iter().chain(READ_ONLY).map(liitu)
}

/// The properties that say what an entity is.
pub(super) fn descriptive_properties() -> impl Iterator<Item = Term> {
    let standard = [TYPE.clone(), LABEL.clone()];
    DESCRIPTIVE.into_iter().map(liitu).chain(standard)
}

/// Makes a device's text safe as a part of an IRI.
pub(super) fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// The entity whose name is `encoded`, which is made of results of [`encode`] and slashes.
pub(super) fn entity(encoded: &str) -> Term {
    iri(&format!("{ENTITY_PREFIX}{encoded}"))
}

/// A property as a message names it.
pub(super) fn display(property: &Term) -> String {
    let name = property.as_iri().unwrap_or_default();
    match name.strip_prefix("urn:liitu:core#") {
        Some(local) => format!("liitu:{local}"),
        None => property.to_string(),
    }
}

/// Quotes a device's text for a message, cut short if it is long.
pub(super) fn quote(text: &str) -> String {
    match text.char_indices().nth(120) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

fn iri(text: &str) -> Term {
    TermRef::from(NamedNodeRef::new_unchecked(text)).into()
}
