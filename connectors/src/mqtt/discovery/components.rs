//! The keys and defaults of each component but lights.

use liitu_protocol::{Error, Result, Term};

use super::builder::Builder;
use super::fields::Fields;
use super::light;
use crate::mqtt::codec::{Codec, Range};
use crate::mqtt::spec::{Component, TurnOn};

pub(super) fn named(platform: &str) -> Component {
    match platform {
        "binary_sensor" => Component::BinarySensor,
        "button" => Component::Button,
        "climate" => Component::Thermostat,
        "cover" => Component::Cover,
        "device_automation" => Component::Trigger,
        "event" => Component::Event,
        "fan" => Component::Fan,
        "light" => Component::Light,
        "lock" => Component::Lock,
        "number" => Component::Number,
        "select" => Component::Select,
        "sensor" => Component::Sensor,
        "switch" => Component::Switch,
        _ => Component::Unsupported,
    }
}

pub(super) fn build(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    match builder.spec.component {
        Component::Sensor => read_value(builder, sensor_codec(fields)),
        Component::BinarySensor => {
            builder.spec.off_delay = fields.duration("off_delay")?;
            read_value(builder, on_and_off(fields))
        }
        Component::Switch => switch(builder),
        Component::Light => light::build(builder),
        Component::Cover => cover(builder),
        Component::Fan => fan(builder),
        Component::Thermostat => thermostat(builder),
        Component::Lock => lock(builder),
        Component::Number => {
            let codec = Codec::Number(range(fields, "min", "max")?);
            read_value(builder, codec.clone())?;
            set_value(builder, codec)
        }
        Component::Select => {
            let codec = Codec::Text(fields.texts("options"));
            read_value(builder, codec.clone())?;
            set_value(builder, codec)
        }
        Component::Button => {
            let payload = fields.text_or("payload_press", "PRESS");
            set_value(builder, Codec::Press(payload))
        }
        Component::Event => {
            let codec = Codec::Event(fields.texts("event_types"));
            builder.read("event", "state_topic", "value_template", codec)
        }
        Component::Trigger => {
            let codec = Codec::Trigger {
                payload: fields.text("payload"),
                name: fields.text_or("type", "trigger"),
            };
            builder.read("event", "topic", "value_template", codec)
        }
        Component::Unsupported => Ok(()),
    }
}

fn read_value(builder: &mut Builder, codec: Codec) -> Result<()> {
    builder.read("value", "state_topic", "value_template", codec)
}

fn set_value(builder: &mut Builder, codec: Codec) -> Result<()> {
    builder.set("value", "command_topic", "command_template", codec)
}

pub(super) fn on_and_off(fields: &Fields) -> Codec {
    Codec::switch(
        fields.text_or("payload_on", "ON"),
        fields.text_or("payload_off", "OFF"),
    )
}

fn range(fields: &Fields, min: &str, max: &str) -> Result<Range> {
    Ok(Range {
        min: fields.number(min)?,
        max: fields.number(max)?,
    })
}

/// `key` is the one to blame if the scale has no length.
pub(super) fn scaled(key: &str, zero: f64, full: f64, top: f64) -> Result<Codec> {
    if (full - zero).abs() < 1.0 || !(full - zero).is_finite() {
        return Err(Error::invalid(format!("{key} leaves no range")));
    }
    Ok(Codec::Scaled { zero, full, top })
}

/// Each row is a key, its default payload, and the value. A null key takes the value away.
fn words(fields: &Fields, rows: &[(&str, &str, Term)]) -> Codec {
    let mut words = Vec::new();
    for (key, default, value) in rows {
        if !fields.is_null(key) {
            words.push((fields.text_or(key, default), value.clone()));
        }
    }
    Codec::Words(words)
}

fn sensor_codec(fields: &Fields) -> Codec {
    let has = |key| fields.text(key).is_some_and(|text| !text.is_empty());
    match fields.text_or("device_class", "").as_str() {
        "timestamp" => Codec::DateTime,
        "enum" | "date" => Codec::Text(fields.texts("options")),
        _ if has("unit_of_measurement") || has("state_class") => Codec::Number(Range::default()),
        _ => Codec::Auto,
    }
}

fn switch(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    let state = Codec::switch(
        fields.text_or("state_on", &fields.text_or("payload_on", "ON")),
        fields.text_or("state_off", &fields.text_or("payload_off", "OFF")),
    );
    read_value(builder, state)?;
    set_value(builder, on_and_off(fields))
}

fn cover(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    let closed = fields.number_or("position_closed", 0.0)?;
    let open = fields.number_or("position_open", 100.0)?;
    let position = scaled("position_open", closed, open, 100.0)?;
    // The position comes first, because it tells whether a cover that has stopped is open.
    builder.read(
        "position",
        "position_topic",
        "position_template",
        position.clone(),
    )?;
    builder.set(
        "position",
        "set_position_topic",
        "set_position_template",
        position,
    )?;

    let least = fields.number_or("tilt_min", 0.0)?;
    let most = fields.number_or("tilt_max", 100.0)?;
    let tilt = scaled("tilt_max", least, most, 100.0)?;
    builder.read(
        "tilt",
        "tilt_status_topic",
        "tilt_status_template",
        tilt.clone(),
    )?;
    builder.set("tilt", "tilt_command_topic", "tilt_command_template", tilt)?;

    let states = [
        ("state_open", "open", Term::string("open")),
        ("state_closed", "closed", Term::string("closed")),
        ("state_opening", "opening", Term::string("opening")),
        ("state_closing", "closing", Term::string("closing")),
        ("state_stopped", "stopped", Term::string("stopped")),
    ];
    read_value(builder, words(fields, &states))?;
    let commands = [
        ("payload_open", "OPEN", Term::string("open")),
        ("payload_close", "CLOSE", Term::string("closed")),
        ("payload_stop", "STOP", Term::string("stopped")),
        ("payload_open", "OPEN", true.into()),
        ("payload_close", "CLOSE", false.into()),
    ];
    set_value(builder, words(fields, &commands))
}

fn fan(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    builder.spec.turn_on = TurnOn::First;
    builder.read(
        "value",
        "state_topic",
        "state_value_template",
        on_and_off(fields),
    )?;
    set_value(builder, on_and_off(fields))?;

    let off = fields.number_or("speed_range_min", 1.0)? - 1.0;
    let fastest = fields.number_or("speed_range_max", 100.0)?;
    let speed = scaled("speed_range_max", off, fastest, 100.0)?;
    builder.read_and_set("percentage", "percentage", speed)?;
    builder.read_and_set(
        "preset",
        "preset_mode",
        Codec::Text(fields.texts("preset_modes")),
    )?;
    let oscillation = Codec::switch(
        fields.text_or("payload_oscillation_on", "oscillate_on"),
        fields.text_or("payload_oscillation_off", "oscillate_off"),
    );
    builder.read_and_set("oscillating", "oscillation", oscillation)?;
    let directions = Codec::Text(vec!["forward".into(), "reverse".into()]);
    builder.read_and_set("direction", "direction", directions)
}

fn thermostat(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    let number = Codec::Number(Range::default());
    builder.read(
        "value",
        "current_temperature_topic",
        "current_temperature_template",
        number.clone(),
    )?;
    builder.read(
        "humidity",
        "current_humidity_topic",
        "current_humidity_template",
        number,
    )?;
    builder.read(
        "action",
        "action_topic",
        "action_template",
        Codec::Text(Vec::new()),
    )?;

    let choice = |key: &str, defaults: &[&str]| match fields.texts(key) {
        given if given.is_empty() => Codec::Text(defaults.iter().map(|it| (*it).into()).collect()),
        given => Codec::Text(given),
    };
    let modes = choice("modes", &["auto", "off", "cool", "heat", "dry", "fan_only"]);
    builder.read_and_set("mode", "mode", modes)?;
    let fan_modes = choice("fan_modes", &["auto", "low", "medium", "high"]);
    builder.read_and_set("fanMode", "fan_mode", fan_modes)?;
    builder.read_and_set(
        "swingMode",
        "swing_mode",
        choice("swing_modes", &["on", "off"]),
    )?;
    let mut presets = fields.texts("preset_modes");
    presets.push("none".into());
    builder.read_and_set("preset", "preset_mode", Codec::Text(presets))?;

    let temperature = Codec::Number(range(fields, "min_temp", "max_temp")?);
    builder.read_and_set("target", "temperature", temperature.clone())?;
    builder.read_and_set("targetLow", "temperature_low", temperature.clone())?;
    builder.read_and_set("targetHigh", "temperature_high", temperature)?;
    let humidity = Codec::Number(range(fields, "min_humidity", "max_humidity")?);
    builder.read_and_set("targetHumidity", "target_humidity", humidity)
}

fn lock(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    let states = [
        ("state_locked", "LOCKED", Term::string("locked")),
        ("state_unlocked", "UNLOCKED", Term::string("unlocked")),
        ("state_locking", "LOCKING", Term::string("locking")),
        ("state_unlocking", "UNLOCKING", Term::string("unlocking")),
        ("state_jammed", "JAMMED", Term::string("jammed")),
        ("state_open", "OPEN", Term::string("open")),
        ("state_opening", "OPENING", Term::string("opening")),
    ];
    read_value(builder, words(fields, &states))?;
    // Opening the latch is left out: it would be done again whenever the lock came back.
    let commands = [
        ("payload_lock", "LOCK", Term::string("locked")),
        ("payload_unlock", "UNLOCK", Term::string("unlocked")),
    ];
    set_value(builder, words(fields, &commands))
}
