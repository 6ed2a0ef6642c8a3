//! The routes that set and show the policies which bind every KP of a space.

use axum::{Extension, Json};
use liitu_kp_runtime::{Mandate, ProgramName};
use liitu_protocol::{Error, Pattern};
use liitu_sib::schema::{count, list, object, string};
use liitu_sib::{Caller, Payload, Problem, Route, Routes, Space, blocking};
use serde_json::{Value, json};

use super::body::json_object;
use super::{Compiler, MANAGE, READ};

pub(super) fn routes() -> Routes {
    const PATH: &str = "/v1/spaces/{space}/policies";
    let names = list(string());
    let policies = object(json!({"policies": names}));
    Routes::from([
        Route::get(PATH, READ, show)
            .named("getPolicies", "List the space's policies")
            .gives_json(&[200], policies.clone()),
        Route::put(PATH, MANAGE, set)
            .named("putPolicies", "Set the policies of every KP")
            .published()
            .takes_json(policies, json!({"policies": ["std:whitelist"]}))
            .gives_json(&[200], object(json!({"seq": count(), "policies": names}))),
    ])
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
        mandate.check_with(&rules.assertions, &compiler.external)?;
        Ok(mandate)
    })
    .await?;
    let receipt = space.transact(caller, mandate.replace()).await?;
    Ok(Json(
        json!({"seq": receipt.seq, "policies": mandate.policies}),
    ))
}
