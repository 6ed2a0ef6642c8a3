//! Short ways to write the JSON schemas with which a [`Route`](crate::Route) is described.

use serde_json::{Value, json};

/// The schema of this name in the document's `components`, such as `Triple` or `Receipt`.
pub fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

/// An object whose fields have the schemas in `properties`.
pub fn object(properties: Value) -> Value {
    json!({"type": "object", "properties": properties})
}

/// An object with any keys, whose values have one schema.
pub fn map(values: Value) -> Value {
    json!({"type": "object", "additionalProperties": values})
}

/// An array whose items have one schema.
pub fn list(items: Value) -> Value {
    json!({"type": "array", "items": items})
}

/// An array whose items have the schema of this name.
pub fn list_of(name: &str) -> Value {
    list(reference(name))
}

/// Any string.
pub fn string() -> Value {
    json!({"type": "string"})
}

/// An integer that is not negative.
pub fn count() -> Value {
    json!({"type": "integer", "minimum": 0})
}

/// Any number.
pub fn number() -> Value {
    json!({"type": "number"})
}

/// `true` or `false`.
pub fn boolean() -> Value {
    json!({"type": "boolean"})
}

/// A value of this JSON type, or null.
pub fn nullable(kind: &str) -> Value {
    json!({"type": [kind, "null"]})
}
