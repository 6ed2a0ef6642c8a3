//! The three schemas of lights.

use liitu_protocol::{Error, Result};

use super::builder::Builder;
use super::components::{on_and_off, scaled};
use super::fields::Fields;
use crate::mqtt::codec::{Codec, Range};
use crate::mqtt::spec::TurnOn;
use crate::mqtt::template::Template;
use crate::mqtt::vocabulary::quote;

/// The JSON schema is the template schema with these templates.
const JSON_ON: &str = r#"{"state":"ON"
{%- if brightness is defined %},"brightness":{{ brightness }}{% endif %}
{%- if color_temp is defined %},"color_temp":{{ color_temp }}{% endif %}
{%- if red is defined %},"color":{"r":{{ red }},"g":{{ green }},"b":{{ blue }}}{% endif %}
{%- if effect is defined %},"effect":{{ effect | tojson }}{% endif %}}"#;
const JSON_OFF: &str = r#"{"state":"OFF"}"#;
const JSON_COLOR: &str = "{% set color = value_json.color or {} %}\
    {% if color.r is defined %}{{ color.r }},{{ color.g }},{{ color.b }}{% endif %}";

pub(super) fn build(builder: &mut Builder) -> Result<()> {
    match builder.fields.text_or("schema", "basic").as_str() {
        "basic" | "default" => basic(builder),
        "json" => json(builder),
        "template" => templated(builder),
        other => Err(Error::invalid(format!(
            "the schema {} is unsupported",
            quote(other)
        ))),
    }
}

fn brightness(fields: &Fields) -> Result<Codec> {
    let full = fields.number_or("brightness_scale", 255.0)?;
    scaled("brightness_scale", 0.0, full, 255.0)
}

fn color_temperature(fields: &Fields) -> Result<Codec> {
    let kelvins = |mireds: f64| 1e6 / mireds.max(1.0);
    let warmest = kelvins(fields.number_or("max_mireds", 500.0)?).floor();
    let coldest = kelvins(fields.number_or("min_mireds", 153.0)?).ceil();
    let range = Range::new(
        fields.number_or("min_kelvin", warmest)?.max(1.0),
        fields.number_or("max_kelvin", coldest)?,
    );
    if fields.flag("color_temp_kelvin") {
        return Ok(Codec::Number(range));
    }
    Ok(Codec::Mireds(range))
}

fn effects(fields: &Fields) -> Codec {
    Codec::Text(fields.texts("effect_list"))
}

fn basic(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    let template = fields.template("state_value_template")?;
    let template = template.or(fields.template("value_template")?);
    builder.read_with("value", "state_topic", template, on_and_off(fields))?;
    builder.set_with("value", "command_topic", None, on_and_off(fields))?;
    builder.read_and_set("brightness", "brightness", brightness(fields)?)?;
    builder.read_and_set("colorTemperature", "color_temp", color_temperature(fields)?)?;
    builder.read_and_set("color", "rgb", Codec::Color)?;
    builder.read_and_set("effect", "effect", effects(fields))?;
    let is_dimmable = fields.topic("brightness_command_topic").is_some();
    builder.spec.turn_on = match fields.text_or("on_command_type", "last").as_str() {
        "first" => TurnOn::First,
        "brightness" if is_dimmable => TurnOn::ByBrightness,
        _ => TurnOn::Last,
    };
    Ok(())
}

/// A state that comes in the one state message, and goes in the one command.
fn add(
    builder: &mut Builder,
    name: &'static str,
    source: Option<&str>,
    codec: Codec,
) -> Result<()> {
    if let Some(source) = source {
        builder.read_with(
            name,
            "state_topic",
            Some(Template::new(source)?),
            codec.clone(),
        )?;
    }
    builder.set_with(name, "command_topic", None, codec)
}

fn json(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    let modes = fields.texts("supported_color_modes");
    let has_mode = |names: &[&str]| {
        let is_listed = |name: &&str| fields.flag(name) || modes.iter().any(|mode| mode == name);
        names.iter().any(is_listed)
    };
    let state = Codec::switch("ON".into(), "OFF".into());
    add(builder, "value", Some("{{ value_json.state }}"), state)?;
    if fields.flag("brightness") || modes.iter().any(|mode| mode != "onoff") {
        add(
            builder,
            "brightness",
            Some("{{ value_json.brightness }}"),
            brightness(fields)?,
        )?;
    }
    if has_mode(&["color_temp"]) {
        let codec = color_temperature(fields)?;
        add(
            builder,
            "colorTemperature",
            Some("{{ value_json.color_temp }}"),
            codec,
        )?;
    }
    if has_mode(&["rgb", "rgbw", "rgbww", "xy", "hs"]) {
        add(builder, "color", Some(JSON_COLOR), Codec::Color)?;
    }
    if fields.flag("effect") {
        add(
            builder,
            "effect",
            Some("{{ value_json.effect }}"),
            effects(fields),
        )?;
    }
    builder.spec.turn_on = TurnOn::Together {
        on: Template::new(JSON_ON)?,
        off: Template::new(JSON_OFF)?,
    };
    Ok(())
}

fn templated(builder: &mut Builder) -> Result<()> {
    let fields = builder.fields;
    let required = |key: &str| {
        let missing = || Error::invalid(format!("the template schema needs {key}"));
        fields.template(key)?.ok_or_else(missing)
    };
    builder.spec.turn_on = TurnOn::Together {
        on: required("command_on_template")?,
        off: required("command_off_template")?,
    };
    let state = Codec::switch("on".into(), "off".into());
    builder.read("value", "state_topic", "state_template", state.clone())?;
    builder.set_with("value", "command_topic", None, state)?;

    let on_command = fields.text_or("command_on_template", "");
    let channels = ["red_template", "green_template", "blue_template"];
    let channels: Option<Vec<_>> = channels.iter().map(|key| fields.text(key)).collect();
    for (name, variable, source, codec) in [
        (
            "brightness",
            "brightness",
            fields.text("brightness_template"),
            brightness(fields)?,
        ),
        (
            "colorTemperature",
            "color_temp",
            fields.text("color_temp_template"),
            color_temperature(fields)?,
        ),
        (
            "color",
            "red",
            channels.map(|sources| sources.join(",")),
            Codec::Color,
        ),
        (
            "effect",
            "effect",
            fields.text("effect_template"),
            effects(fields),
        ),
    ] {
        if source.is_some() || on_command.contains(variable) {
            add(builder, name, source.as_deref(), codec)?;
        }
    }
    Ok(())
}
