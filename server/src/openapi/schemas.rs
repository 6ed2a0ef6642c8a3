//! The JSON schemas that operations share.

use serde_json::{Value, json};

pub(crate) fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

pub(crate) fn object(properties: Value) -> Value {
    json!({"type": "object", "properties": properties})
}

pub(crate) fn map(values: Value) -> Value {
    json!({"type": "object", "additionalProperties": values})
}

pub(crate) fn list(items: Value) -> Value {
    json!({"type": "array", "items": items})
}

pub(crate) fn list_of(name: &str) -> Value {
    list(reference(name))
}

pub(crate) fn string() -> Value {
    json!({"type": "string"})
}

pub(crate) fn count() -> Value {
    json!({"type": "integer", "minimum": 0})
}

pub(crate) fn number() -> Value {
    json!({"type": "number"})
}

pub(crate) fn boolean() -> Value {
    json!({"type": "boolean"})
}

pub(crate) fn nullable(kind: &str) -> Value {
    json!({"type": [kind, "null"]})
}

pub(crate) fn named() -> Value {
    let literal = object(json!({"value": string(), "lang": string(), "datatype": string()}));
    let term_or_any = json!({"anyOf": [reference("Term"), {"type": "null"}]});
    json!({
        "Term": {
            "description": "A string is an IRI, a prefixed name or a blank node; the rest are literals",
            "anyOf": [string(), number(), boolean(), literal],
        },
        "Triple": {"type": "array", "items": reference("Term"), "minItems": 3, "maxItems": 4},
        "Pattern": {"type": "array", "items": term_or_any, "minItems": 3, "maxItems": 4},
        "Transaction": transaction(),
        "Receipt": object(json!({"seq": count(), "inserted": count(), "deleted": count()})),
        "Upload": object(json!({
            "seq": count(), "inserted": count(), "deleted": count(), "warnings": list(string()),
        })),
        "Space": object(json!({
            "name": string(), "seq": count(), "assertions": count(), "prefixes": map(string()),
        })),
        "Commit": object(json!({
            "seq": count(), "time": number(), "publisher": string(), "step": {"type": "object"},
            "added": {"type": "array"}, "removed": {"type": "array"},
        })),
        "Change": object(json!({
            "publisher": string(), "seq": count(), "time": number(), "tags": {"type": "object"},
            "expires": number(), "ephemeral": boolean(), "maintained": boolean(),
            "basis": list(string()),
            "until": {"type": "object"}, "derivation": nullable("object"),
        })),
        "Diagnostic": object(json!({
            "severity": {"enum": ["error", "warning"]}, "file": string(), "message": string(),
            "line": nullable("integer"), "column": nullable("integer"), "help": nullable("string"),
        })),
        "Rejected": object(json!({
            "kind": {"enum": ["guest", "statement", "facts"]}, "name": string(), "reason": string(),
            "owner": string(), "line": count(), "statement": string(),
        })),
        "Definition": definition(json!({})),
        "Kp": kp(),
        "Problem": object(json!({
            "type": string(), "title": string(), "status": count(), "detail": string(),
            "seq": count(), "line": count(), "column": count(), "diagnostics": list_of("Diagnostic"),
        })),
    })
}

fn transaction() -> Value {
    let (patterns, triples) = (list_of("Pattern"), list_of("Triple"));
    let tags = map(json!({"type": ["string", "integer", "array"]}));
    object(json!({
        "delete": patterns,
        "retract": patterns,
        "release": patterns,
        "set": triples,
        "insert": triples,
        "assert": list(object(json!({"triples": triples, "tags": tags, "maintained": boolean()}))),
        "if_unchanged": object(json!({"since": count(), "patterns": patterns})),
        "key": string(),
        "tags": tags,
        "ttl": number(),
        "step": {"type": "object"},
        "notes": list(object(json!({"asserted": triples, "deleted": triples, "text": string()}))),
        "signature": object(json!({"serial": count(), "value": string()})),
    }))
}

/// A KP's definition, with further `properties`.
pub(crate) fn definition(mut properties: Value) -> Value {
    for field in ["programs", "policies", "guests"] {
        properties[field] = list(string());
    }
    properties["budget"] = object(json!({
        "seconds": number(), "memory_mib": count(), "term_depth": count(),
        "guest_seconds": number(), "guest_memory_mib": count(),
    }));
    let mut schema = object(properties);
    schema["required"] = json!(["programs"]);
    schema
}

fn kp() -> Value {
    definition(json!({
        "name": string(),
        "node": string(),
        "state": {"enum": ["starting", "idle", "running", "failed", "suspended"]},
        "seq": count(),
        "steps": count(),
        "commits": count(),
        "conflicts": count(),
        "timings": object(json!({"last": number(), "longest": number(), "total": number()})),
        "timed_out": boolean(),
        "error": nullable("string"),
        "warnings": list(string()),
        "rejected": list_of("Rejected"),
        "cycle": list(string()),
    }))
}
