//! `POST /transactions`.

use axum::Json;
use liitu_protocol::Receipt;
use liitu_protocol::json::{Fields, read_transaction};

use crate::limits::check_prefixed;
use crate::offload::by_size;
use crate::web::text;
use crate::{Caller, Payload, Problem, Space};

pub(crate) async fn commit(
    space: Space,
    caller: Caller,
    Payload(body): Payload,
) -> Result<Json<Receipt>, Problem> {
    let prefixes = space.prefixes();
    let size = body.len();
    let read = move || {
        check_prefixed(&body, &prefixes)?;
        read_transaction(Fields::parse(&text::decode(&body)?)?, &prefixes)
    };
    let transaction = by_size(size, read).await?;
    Ok(Json(space.transact(caller, transaction).await?))
}
