//! `POST /questions`: how a KP in a process of its own is asked for explanations.

use std::time::Duration;

use axum::{Extension, Json};
use liitu_kp_runtime::Answer;
use liitu_protocol::Error;
use liitu_sib::schema::{list, object};
use liitu_sib::{Caller, Payload, Problem, Route, Routes, Space, blocking};
use serde::Deserialize;
use serde_json::{Value, json};

use super::MANAGE;
use crate::explanation::Numbered;
use crate::host::Host;

/// Proxies commonly end a request that is silent for a minute.
const MAX_WAIT_SECONDS: u64 = 50;

pub(super) fn routes(host: Host) -> Routes {
    let items = list(json!({"type": "object"}));
    let request = object(json!({"answers": items, "wait": {"type": "integer"}}));
    let route = Route::post("/v1/spaces/{space}/questions", MANAGE, exchange)
        .named(
            "answerQuestions",
            "Bring a remote KP's answers, and fetch its questions",
        )
        .published()
        .takes_json(request, json!({"answers": [], "wait": 0}))
        .gives_json(&[200], object(json!({"questions": items})));
    Routes::from([route]).with_extension(host)
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Request {
    answers: Vec<Numbered<Answer>>,
    /// For how many seconds to wait for a question.
    wait: u64,
}

async fn exchange(
    Extension(host): Extension<Host>,
    space: Space,
    caller: Caller,
    Payload(body): Payload,
) -> Result<Json<Value>, Problem> {
    let malformed = |cause| Error::invalid(format!("these are no answers of a KP: {cause}"));
    let read = move || serde_json::from_slice::<Request>(&body).map_err(malformed);
    let Request { answers, wait } = blocking(read).await?;
    let patience = Duration::from_secs(wait.min(MAX_WAIT_SECONDS));
    let remote_kps = host.roster(&space)?.remote_kps.clone();
    let questions = remote_kps.exchange(caller.publisher(), answers, patience);
    Ok(Json(json!({"questions": questions.await?})))
}
