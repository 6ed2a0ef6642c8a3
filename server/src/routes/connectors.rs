//! The route that shows how a space's connectors fare.

use axum::{Extension, Json};
use liitu_sib::schema::{count, list, map, nullable, number, object, string};
use liitu_sib::{Problem, Route, Routes, Space, blocking};
use serde::Serialize;
use serde_json::{Value, json};

use super::READ;
use crate::host::{ConnectorDescription, Host};

pub(super) fn routes(host: Host) -> Routes {
    let route = Route::get("/v1/spaces/{space}/connectors", READ, show_all)
        .named("listConnectors", "List the connectors, and how they fare")
        .gives_json(&[200], object(json!({"connectors": list(schema())})));
    Routes::from([route]).with_extension(host)
}

fn schema() -> Value {
    let mut incident = object(json!({"time": number(), "message": string()}));
    incident["type"] = json!(["object", "null"]);
    object(json!({
        "kind": string(),
        "name": string(),
        "publisher": string(),
        "node": string(),
        "state": {"enum": ["starting", "running", "retrying", "stopped"]},
        "endpoint": nullable("string"),
        "counts": map(count()),
        "gauges": map(count()),
        "last_error": incident,
        "last_loss": incident,
    }))
}

#[derive(Serialize)]
struct Listing {
    connectors: Vec<ConnectorDescription>,
}

async fn show_all(
    Extension(host): Extension<Host>,
    space: Space,
) -> Result<Json<Listing>, Problem> {
    let connectors = blocking(move || Ok(host.roster(&space)?.connectors.list())).await?;
    Ok(Json(Listing { connectors }))
}
