//! The OpenAPI document, which is derived from the routes' declarations.

use serde_json::{Value, json};

use super::routes;
use crate::schema::{boolean, count, list, list_of, map, number, object, reference, string};
use crate::{Routes, Sib};

impl Sib {
    /// The OpenAPI 3.1 document of the blackboard's own routes and of those that `extra` declares.
    pub fn openapi(&self, extra: &Routes) -> Value {
        let own = routes::all(self.config());
        let mut paths = json!({});
        for route in own.declared.iter().chain(&extra.declared) {
            // OpenAPI has no mark for a parameter that takes the rest of the path.
            let path = route.path.replace("{*", "{");
            let method = route.method.as_str().to_ascii_lowercase();
            paths[path][method] = route.description.clone();
        }
        let license = env!("CARGO_PKG_LICENSE");
        let mut document = json!({
            "openapi": "3.1.0",
            "info": {
                "title": "Liitu",
                "version": env!("CARGO_PKG_VERSION"),
                "license": {"name": license, "identifier": license},
            },
            "paths": paths,
            "security": [{"token": []}],
            "components": {
                "schemas": named_schemas(),
                "securitySchemes": {
                    "token": {"type": "http", "scheme": "bearer", "description": "Only with `--auth`"},
                },
            },
        });
        if let Some(public) = &self.config().public_url {
            document["servers"] = json!([{"url": public.as_str()}]);
        }
        document
    }
}

fn named_schemas() -> Value {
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
            "prefixes": map(string()),
        })),
        "Space": object(json!({
            "name": string(), "seq": count(), "assertions": count(), "prefixes": map(string()),
        })),
        "Commit": object(json!({
            "seq": count(), "time": number(), "publisher": string(), "step": {"type": "object"},
            "added": {"type": "array"}, "removed": {"type": "array"},
        })),
        "Problem": object(json!({
            "type": string(), "title": string(), "status": count(), "detail": string(),
            "seq": count(), "line": count(), "row": count(), "column": count(),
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
