//! `GET /keys`: what a signer must know of the space, and the keys that are registered.

use std::collections::BTreeMap;

use axum::Json;
use liitu_protocol::KeyKind;
use serde::Serialize;
use serde_json::{Value, json};

use crate::store::Reader;
use crate::{Problem, Space, blocking};

#[derive(Default, Serialize)]
struct Keys {
    signing: Vec<String>,
    sealing: Vec<String>,
}

pub(crate) async fn list(space: Space) -> Result<Json<Value>, Problem> {
    Ok(Json(blocking(move || Ok(describe(&space))).await?))
}

fn describe(space: &Space) -> Value {
    let state = space.view();
    let patterns = [KeyKind::Signing, KeyKind::Sealing].map(|kind| kind.pattern(None));
    let mut publishers = BTreeMap::<_, Keys>::new();
    for assertion in Reader::new(&state.dataset, &patterns).assertions(usize::MAX) {
        let key = |kind: KeyKind| kind.registered_by(&assertion).map(str::to_owned);
        let signing = key(KeyKind::Signing);
        let sealing = key(KeyKind::Sealing);
        if signing.is_some() || sealing.is_some() {
            let keys = publishers.entry(assertion.stamp.publisher.clone());
            let keys = keys.or_default();
            keys.signing.extend(signing);
            keys.sealing.extend(sealing);
        }
    }
    json!({"audience": state.audience(), "keys": publishers})
}
