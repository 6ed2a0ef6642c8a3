//! The routes that deploy, show and remove hosted KPs.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Extension, Json, Router};
use liitu_kp_runtime::{Spec, kp_name};
use liitu_sib::{Caller, Payload, Problem, Sib, Space, blocking};
use serde::Serialize;

use super::body::json_object;
use super::{Named, put_status};
use crate::host::{Description, Host};

pub(crate) fn routes(host: Host) -> Router<Sib> {
    Router::new()
        .route("/v1/spaces/{space}/kps", get(list))
        .route(
            "/v1/spaces/{space}/kps/{name}",
            get(show).put(deploy).delete(remove),
        )
        .layer(Extension(host))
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
        let (name, roster) = (kp_name(&name)?, host.roster(&space)?);
        caller.check_name(&sib, &name)?;
        let json = json_object(&body).map_err(|error| error.at("this does not define a KP"))?;
        let is_new = roster.deploy(&name, Spec::from_json(json.as_bytes())?)?;
        Ok((put_status(is_new), Json(roster.describe(&name)?)))
    });
    Ok(reply.await?)
}

async fn remove(
    Extension(host): Extension<Host>,
    space: Space,
    Path(Named { name }): Path<Named>,
) -> Result<StatusCode, Problem> {
    blocking(move || host.roster(&space)?.remove(&kp_name(&name)?)).await?;
    Ok(StatusCode::NO_CONTENT)
}
