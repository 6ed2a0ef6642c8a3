//! `GET /openapi.json`, and the schemas that this crate's routes share.

use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use liitu_sib::schema::{boolean, count, list, list_of, nullable, number, object, string};
use liitu_sib::{Need, Route, Routes, Sib};
use serde_json::{Value, json};

const DESCRIPTION: &str =
    "A blackboard server for smart spaces: RDF triples, shared answer set programs, atomic actions";

#[derive(Clone)]
struct Document(Arc<Value>);

/// Adds the route whose document describes `routes`, the blackboard's own routes, and itself.
pub(crate) fn add_document(sib: &Sib, routes: Routes) -> Routes {
    let route = Route::get("/openapi.json", Need::AnyToken, show)
        .named("getOpenApi", "This document")
        .gives_documents(&["application/json"]);
    let routes = routes.merge([route]);
    let mut document = sib.openapi(&routes);
    document["info"]["description"] = DESCRIPTION.into();
    let schemas = &mut document["components"]["schemas"];
    schemas["Problem"]["properties"]["diagnostics"] = list_of("Diagnostic");
    for (name, schema) in named_schemas().as_object().into_iter().flatten() {
        schemas[name] = schema.clone();
    }
    routes.with_extension(Document(Arc::new(document)))
}

async fn show(Extension(Document(document)): Extension<Document>) -> Response {
    Json(&*document).into_response()
}

fn named_schemas() -> Value {
    json!({
        "Change": object(json!({
            "publisher": string(), "seq": count(), "time": number(), "tags": {"type": "object"},
            "expires": number(), "ephemeral": boolean(), "maintained": boolean(),
            "basis": list(string()),
            "until": {"type": "object"}, "current": nullable("object"),
            "derivation": nullable("object"),
        })),
        "Diagnostic": object(json!({
            "severity": {"enum": ["error", "warning"]}, "file": string(), "message": string(),
            "line": nullable("integer"), "column": nullable("integer"), "help": nullable("string"),
            "end_line": count(), "end_column": count(),
        })),
        "Rejected": object(json!({
            "kind": {"enum": ["guest", "statement", "facts"]}, "name": string(), "reason": string(),
            "owner": string(), "program": string(), "line": count(), "statement": string(),
            "triple": string(),
        })),
        "Definition": definition(json!({})),
        "Kp": kp(),
    })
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
    properties["on_failure"] = json!({"enum": ["hold", "withdraw", "set_aside"]});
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
        "lag_seconds": number(),
        "error": nullable("string"),
        "warnings": list(string()),
        "rejected": list_of("Rejected"),
        "deadlines": list(object(json!({"time": number(), "what": string(), "guest": string()}))),
        "cycle": list(string()),
    }))
}
