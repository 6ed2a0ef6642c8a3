//! The routes that set and show the policies which bind every KP of a space.

use axum::routing::get;
use axum::{Extension, Json, Router};
use liitu_kp_runtime::{Mandate, ProgramName};
use liitu_protocol::{Error, ErrorKind, Pattern};
use liitu_sib::{Caller, Payload, Problem, Sib, Space, blocking};
use serde_json::{Value, json};

use super::Compiler;
use super::body::json_object;

pub(crate) fn routes() -> Router<Sib> {
    Router::new().route("/v1/spaces/{space}/policies", get(show).put(set))
}

async fn show(space: Space) -> Result<Json<Mandate>, Problem> {
    let read = move || Mandate::read(&space.snapshot(&[Mandate::pattern()]).assertions);
    Ok(Json(blocking(read).await?))
}

async fn set(
    Extension(compiler): Extension<Compiler>,
    space: Space,
    caller: Caller,
    Payload(body): Payload,
) -> Result<Json<Value>, Problem> {
    let reader = space.clone();
    let mandate = blocking(move || {
        let json = json_object(&body).map_err(|error| error.at("this does not list policies"))?;
        let mandate: Mandate = serde_json::from_str(&json)
            .map_err(|cause| Error::invalid(format!("this does not list policies: {cause}")))?;
        let graphs = mandate.policies.iter().filter_map(ProgramName::graph);
        let rules = reader.snapshot(&Vec::from_iter(graphs.map(Pattern::graph)));
        let checked = mandate.check_with(&rules.assertions, &compiler.external);
        checked.map_err(|reason| Error::new(ErrorKind::Unprocessable, reason))?;
        Ok(mandate)
    })
    .await?;
    let receipt = space.transact(caller, mandate.replace()).await?;
    Ok(Json(
        json!({"seq": receipt.seq, "policies": mandate.policies}),
    ))
}
