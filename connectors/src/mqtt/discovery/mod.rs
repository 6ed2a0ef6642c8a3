//! Home Assistant's discovery: from config messages to the entities that they announce.

mod builder;
mod components;
mod fields;
mod light;
mod registry;

use std::sync::Arc;

use liitu_protocol::{Error, Result, Term};
use serde_json::Value;

use super::spec::{Component, Spec};
use super::vocabulary::{LABEL, TYPE, liitu, quote};
use builder::Builder;
use fields::Fields;
pub(super) use registry::Registry;

/// Tasmota announces itself here, in a format of its own.
const TASMOTA_FILTER: &str = "tasmota/discovery/+/config";

/// What the components of a device's config take from it.
const INHERITED: [&str; 11] = [
    "~",
    "device",
    "state_topic",
    "command_topic",
    "qos",
    "availability",
    "availability_mode",
    "availability_topic",
    "availability_template",
    "payload_available",
    "payload_not_available",
];

/// One entity of a config.
struct Announcement {
    id: String,
    /// The component, as the config names it.
    platform: String,
    spec: Arc<Spec>,
}

/// The topic filters under which configs come.
pub(super) fn filters(prefix: &str) -> Vec<String> {
    vec![
        format!("{prefix}/+/+/config"),
        format!("{prefix}/+/+/+/config"),
        TASMOTA_FILTER.into(),
    ]
}

/// The entities that a config announces. `levels` are what the wildcards of its filter matched.
fn announcements(topic: &str, levels: &[&str], payload: &[u8]) -> Result<Vec<Announcement>> {
    if payload.is_empty() {
        return Ok(Vec::new());
    }
    let config: Value = serde_json::from_slice(payload)
        .map_err(|error| Error::invalid(format!("the config is not JSON: {error}")))?;
    if !config.is_object() {
        return Err(Error::invalid("the config is not a JSON object"));
    }
    let fields = Fields::of(&config);
    if fields.len() == 0 || fields.flag("migrate_discovery") {
        return Ok(Vec::new());
    }
    let path = levels[1..].join("_");
    match levels {
        [address] => Ok(vec![tasmota(address, &fields)]),
        ["device", ..] => device(topic, &path, &fields),
        _ => Ok(vec![announce(topic, levels[0], path, &fields)]),
    }
}

fn device(topic: &str, path: &str, device: &Fields) -> Result<Vec<Announcement>> {
    let Some(Value::Object(components)) = device.get("components") else {
        return Err(Error::invalid("the device's config has no components"));
    };
    let mut announcements = Vec::new();
    for (key, component) in components {
        let mut fields = Fields::of(component);
        // A component that has nothing but its platform is being removed.
        if fields.len() <= 1 {
            continue;
        }
        fields.inherit(device, &INHERITED);
        let platform = fields.text_or("platform", "");
        announcements.push(announce(topic, &platform, format!("{path}_{key}"), &fields));
    }
    Ok(announcements)
}

/// An entity with a mistake in its config still appears, with that as its problem.
fn announce(topic: &str, platform: &str, path: String, fields: &Fields) -> Announcement {
    let component = components::named(platform);
    let built = match component {
        Component::Unsupported => Err(Error::invalid(format!(
            "the component {} is unsupported",
            quote(platform)
        ))),
        _ => Builder::build(component, fields),
    };
    let mut spec = built.unwrap_or_else(|error| Spec {
        component,
        problem: Some(error.at(quote(topic)).to_string()),
        ..Spec::default()
    });
    spec.description = describe(component, fields, &path);
    let id = fields.text("unique_id").filter(|id| !id.is_empty());
    Announcement {
        id: id.unwrap_or(path),
        platform: platform.into(),
        spec: Arc::new(spec),
    }
}

fn describe(component: Component, fields: &Fields, path: &str) -> Vec<(Term, Term)> {
    let device = fields.get("device").map(Fields::of).unwrap_or_default();
    let device_name = device.text("name").or_else(|| identify(&device));
    let device_class = fields.text("device_class");
    let name = fields.text("name").filter(|name| !name.is_empty());
    let label = name.unwrap_or_else(|| {
        // A null name says that the entity is the device's main feature.
        let feature = device_class.clone().or_else(|| fields.text("subtype"));
        match (&device_name, feature) {
            (Some(device), Some(feature)) if !fields.is_null("name") => {
                format!("{device} {feature}")
            }
            (Some(device), _) => device.clone(),
            (None, _) => path.into(),
        }
    });
    let temperature_unit = fields.text("temperature_unit");
    let unit = fields.text("unit_of_measurement");
    let unit = unit.or(temperature_unit.map(|letter| format!("°{letter}")));

    let mut description = vec![(TYPE.clone(), liitu(&format!("{component:?}")))];
    for (property, text) in [
        (LABEL.clone(), Some(label)),
        (liitu("device"), device_name),
        (liitu("area"), device.text("suggested_area")),
        (liitu("deviceClass"), device_class),
        (liitu("unit"), unit),
    ] {
        if let Some(text) = text.filter(|text| !text.is_empty()) {
            description.push((property, short_text(&text)));
        }
    }
    description
}

/// No name is long enough to make the space refuse the readings that are committed with it.
fn short_text(text: &str) -> Term {
    Term::string(&text[..text.floor_char_boundary(4096)])
}

fn identify(device: &Fields) -> Option<String> {
    let identifier = device.texts("identifiers").into_iter().next();
    identifier.or_else(|| fields::text(device.list("connections").first()?.get(1)?))
}

fn tasmota(address: &str, fields: &Fields) -> Announcement {
    let problem = "Tasmota's own discovery is unsupported: bridge this device with mappings";
    let spec = Spec {
        description: vec![
            (TYPE.clone(), liitu("Unsupported")),
            (LABEL.clone(), short_text(&fields.text_or("dn", address))),
        ],
        problem: Some(problem.into()),
        ..Spec::default()
    };
    Announcement {
        id: format!("tasmota_{address}"),
        platform: "tasmota".into(),
        spec: Arc::new(spec),
    }
}
