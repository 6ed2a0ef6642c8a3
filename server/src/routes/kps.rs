//! The routes that deploy, show and remove hosted KPs.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use liitu_kp_runtime::{Spec, kp_name};
use liitu_sib::schema::{list_of, object, reference};
use liitu_sib::{Caller, Payload, Problem, Route, Routes, Sib, Space, blocking};
use serde::Serialize;
use serde_json::json;

use super::body::json_object;
use super::{MANAGE, Named, READ, put_status, with_name};
use crate::host::{Description, Host};

pub(super) fn routes(host: Host) -> Routes {
    const KP: &str = "/v1/spaces/{space}/kps/{name}";
    let example = json!({"programs": ["std:allocator"]});
    Routes::from([
        Route::get("/v1/spaces/{space}/kps", READ, list)
            .named("listKps", "List the hosted KPs")
            .gives_json(&[200], object(json!({"kps": list_of("Kp")}))),
        with_name(Route::get(KP, READ, show))
            .named("getKp", "Show a KP's definition and status")
            .gives_json(&[200], reference("Kp")),
        with_name(Route::put(KP, MANAGE, deploy))
            .named("putKp", "Start a KP, in place of any of that name")
            .takes_json(reference("Definition"), example)
            .gives_json(&[200, 201], reference("Kp")),
        with_name(Route::delete(KP, MANAGE, remove))
            .named("deleteKp", "Stop a KP, and withdraw what it maintains")
            .gives(204),
    ])
    .with_extension(host)
}

#[derive(Serialize)]
struct Listing {
    kps: Vec<Description>,
}

async fn list(Extension(host): Extension<Host>, space: Space) -> Result<Json<Listing>, Problem> {
    let kps = blocking(move || host.roster(&space)?.list()).await?;
    Ok(Json(Listing { kps }))
}

async fn show(
    Extension(host): Extension<Host>,
    space: Space,
    Path(Named { name }): Path<Named>,
) -> Result<Json<Description>, Problem> {
    let description = blocking(move || host.roster(&space)?.describe(&kp_name(&name)?));
    Ok(Json(description.await?))
}

async fn deploy(
    State(sib): State<Sib>,
    caller: Caller,
    Extension(host): Extension<Host>,
    space: Space,
    Path(Named { name }): Path<Named>,
    Payload(body): Payload,
) -> Result<(StatusCode, Json<Description>), Problem> {
    let reply = blocking(move || {
        let name = kp_name(&name)?;
        let roster = host.roster(&space)?;
        caller.check_name(&sib, &name)?;
        let json = json_object(&body).map_err(|error| error.at("this does not define a KP"))?;
        let is_new = roster.deploy(&name, Spec::from_json(json.as_bytes())?)?;
        caller.audit("kp.deploy", space.name(), name.as_str());
        Ok((put_status(is_new), Json(roster.describe(&name)?)))
    });
    Ok(reply.await?)
}

async fn remove(
    caller: Caller,
    Extension(host): Extension<Host>,
    space: Space,
    Path(Named { name }): Path<Named>,
) -> Result<StatusCode, Problem> {
    blocking(move || {
        host.roster(&space)?.remove(&kp_name(&name)?)?;
        caller.audit("kp.remove", space.name(), &name);
        Ok(())
    })
    .await?;
    Ok(StatusCode::NO_CONTENT)
}
