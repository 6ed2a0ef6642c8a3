//! The messages that bring an entity to its wanted values.

use liitu_protocol::{Error, Result};
use minijinja::Value;
use minijinja::value::ValueKind;

use super::codec::{Wanted, channels};
use super::spec::{Setter, TurnOn};
use super::template::Template;

pub(super) struct Command {
    pub topic: String,
    pub payload: String,
    pub at_least_once: bool,
}

/// A wanted value that the entity takes.
#[derive(Clone)]
pub(super) struct Order<'a> {
    pub setter: &'a Setter,
    pub wanted: Wanted,
    /// The value as the device takes it.
    pub encoded: Value,
    /// Whether it has yet to be sent.
    pub is_due: bool,
}

/// One message, and the orders that it carries out.
pub(super) struct Step<'a> {
    pub orders: Vec<Order<'a>>,
    pub command: Result<Command>,
}

/// Whether `orders` turn a light or a fan off. Its other states then wait, because setting them
/// would turn it on.
pub(super) fn turns_off(turn_on: &TurnOn, orders: &[Order]) -> bool {
    let is_off = |it: &Order| it.setter.name == "value" && it.wanted.as_boolean() == Some(false);
    !matches!(turn_on, TurnOn::Apart) && orders.iter().any(is_off)
}

/// The messages for the orders that are due, in the order to send them.
pub(super) fn plan<'a>(turn_on: &TurnOn, orders: Vec<Order<'a>>) -> Vec<Step<'a>> {
    let is_off = turns_off(turn_on, &orders);
    let is_alone = |it: &Order| it.setter.name.is_empty() || matches!(turn_on, TurnOn::Apart);
    let (alone, mut joint): (Vec<_>, Vec<_>) = orders.into_iter().partition(is_alone);
    let is_switch = |order: &Order| order.setter.name == "value";
    if is_off {
        joint.retain(is_switch);
    }
    if joint.iter().any(|order| is_switch(order) && order.is_due) {
        joint.iter_mut().for_each(|order| order.is_due = true);
    }

    let mut steps = Vec::new();
    match turn_on {
        TurnOn::Together { on, off } => {
            let template = if is_off { off } else { on };
            if joint.iter().any(|order| order.is_due) {
                steps.push(together(template, std::mem::take(&mut joint)));
            }
        }
        TurnOn::First => joint.sort_by_key(|order| !is_switch(order)),
        TurnOn::ByBrightness if !is_off => joint.retain(|order| !is_switch(order)),
        _ => joint.sort_by_key(is_switch),
    }
    let due = joint.into_iter().chain(alone).filter(|order| order.is_due);
    steps.extend(due.map(single));
    steps
}

fn single(order: Order<'_>) -> Step<'_> {
    let payload = match &order.setter.template {
        Some(template) => {
            let value = ("value", order.encoded.clone());
            render(template, [value].into_iter().chain(variables(&order)))
        }
        None if order.encoded.kind() == ValueKind::Bool => Ok(order.encoded.is_true().to_string()),
        None => Ok(order.encoded.to_string()),
    };
    Step {
        command: payload.map(|payload| command(order.setter, payload)),
        orders: vec![order],
    }
}

fn together<'a>(template: &Template, orders: Vec<Order<'a>>) -> Step<'a> {
    let payload = render(template, orders.iter().flat_map(variables));
    Step {
        command: payload.map(|payload| command(orders[0].setter, payload)),
        orders,
    }
}

fn render(
    template: &Template,
    variables: impl Iterator<Item = (&'static str, Value)>,
) -> Result<String> {
    let payload = template.render(Value::from_pairs(variables))?;
    if payload.is_empty() {
        return Err(Error::invalid("the template gives no command for it"));
    }
    Ok(payload)
}

fn command(setter: &Setter, payload: String) -> Command {
    Command {
        topic: setter.topic.clone(),
        payload,
        at_least_once: setter.at_least_once,
    }
}

/// The names under which Home Assistant gives a value to a command's template.
fn variables(order: &Order) -> Vec<(&'static str, Value)> {
    let encoded = order.encoded.clone();
    match order.setter.name {
        "brightness" => vec![("brightness", encoded)],
        "colorTemperature" => vec![("color_temp", encoded)],
        "effect" => vec![("effect", encoded)],
        "position" => vec![("position", order.wanted.to_value())],
        "tilt" => vec![("tilt_position", order.wanted.to_value())],
        "color" => {
            let levels = channels(&order.wanted).unwrap_or_default().map(Value::from);
            ["red", "green", "blue"].into_iter().zip(levels).collect()
        }
        _ => Vec::new(),
    }
}
