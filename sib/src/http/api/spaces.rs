//! Listing, creating, describing and deleting spaces.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use liitu_protocol::json::Fields;
use liitu_protocol::{Prefixes, Result, SpaceName};
use serde_json::{Value, json};

use crate::access::Right;
use crate::offload::to_the_end;
use crate::web::text;
use crate::{Caller, Payload, Problem, Sib, Space, blocking};

fn description(space: &Space) -> Value {
    let state = space.view();
    json!({
        "name": space.name(),
        "seq": state.seq,
        "assertions": state.dataset.len(),
        "prefixes": state.prefixes.iter().collect::<Value>(),
    })
}

pub(crate) async fn list(State(sib): State<Sib>, caller: Caller) -> Json<Value> {
    let mut spaces = sib.spaces();
    spaces.retain(|space| caller.has(Right::Read, space.name()));
    Json(json!({"spaces": spaces.iter().map(description).collect::<Value>()}))
}

pub(crate) async fn describe(space: Space) -> Json<Value> {
    Json(description(&space))
}

pub(crate) async fn create(
    State(sib): State<Sib>,
    caller: Caller,
    Path(name): Path<String>,
    Payload(body): Payload,
) -> Result<(StatusCode, Json<Value>), Problem> {
    let actor = caller.actor();
    let (prefixes, space, created) = blocking(move || {
        let name = SpaceName::new(&name)?;
        let prefixes = read_prefixes(&text::decode(&body)?)?;
        let (space, created) = sib.ensure_space(&name)?;
        if created {
            caller
                .actor()
                .did("space.create")
                .in_space(Some(&name))
                .log();
        }
        Ok((prefixes, space, created))
    })
    .await?;
    if let Some(prefixes) = prefixes {
        let space = space.clone();
        to_the_end(async move {
            space.set_prefixes(prefixes).await?;
            actor
                .did("space.prefixes")
                .in_space(Some(space.name()))
                .log();
            Ok(())
        })
        .await?;
    }
    let status = if created {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    };
    Ok((status, Json(description(&space))))
}

fn read_prefixes(body: &str) -> Result<Option<Prefixes>> {
    if body.trim().is_empty() {
        return Ok(None);
    }
    let mut fields = Fields::parse(body)?;
    let declared: Option<BTreeMap<String, String>> = fields.take("prefixes")?;
    fields.finish()?;
    let Some(declared) = declared else {
        return Ok(None);
    };
    let mut prefixes = Prefixes::default();
    declared
        .iter()
        .try_for_each(|(name, namespace)| prefixes.declare(name, namespace))?;
    Ok(Some(prefixes))
}

/// It takes a name, since a node can delete a space that it cannot open.
pub(crate) async fn delete(
    State(sib): State<Sib>,
    caller: Caller,
    Path(name): Path<String>,
) -> Result<StatusCode, Problem> {
    let name = SpaceName::new(&name)?;
    blocking(move || {
        sib.delete_space(&name)?;
        caller
            .actor()
            .did("space.delete")
            .in_space(Some(&name))
            .log();
        Ok(())
    })
    .await?;
    Ok(StatusCode::NO_CONTENT)
}
