//! `GET /openapi.json`, generated from the tables in this module.

mod operation;
mod operations;
mod schemas;

use axum::routing::get;
use axum::{Json, Router};
use liitu_sib::Sib;
use serde_json::{Value, json};

const DESCRIPTION: &str =
    "A blackboard server for smart spaces: RDF triples, shared answer set programs, atomic actions";

pub(crate) fn routes() -> Router<Sib> {
    Router::new().route("/openapi.json", get(async || Json(document())))
}

fn document() -> Value {
    let mut paths = json!({});
    for operation in operations::all() {
        paths[&operation.path][operation.method] = operation.description;
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Liitu",
            "description": DESCRIPTION,
            "version": env!("CARGO_PKG_VERSION"),
            "license": {"name": env!("CARGO_PKG_LICENSE"), "identifier": env!("CARGO_PKG_LICENSE")},
        },
        "paths": paths,
        "security": [{"token": []}],
        "components": {
            "schemas": schemas::named(),
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer", "description": "Only with `--auth`"},
            },
        },
    })
}
