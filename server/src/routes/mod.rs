//! The routes for rules and KPs, which the blackboard itself knows nothing of.

mod body;
mod compiler;
mod explain;
mod kps;
mod policies;
mod preview;
mod programs;
mod rule_bounds;

use axum::http::StatusCode;
use axum::{Extension, Router};
use liitu_kp_runtime::GuestSources;
use liitu_sib::Sib;
use serde::Deserialize;

pub(crate) use self::compiler::Compiler;
pub use self::rule_bounds::DEFAULT_MAX_PROGRAM_KIB;
pub(crate) use self::rule_bounds::RuleBounds;
use crate::host::Host;

pub(crate) fn all(host: Host, sources: GuestSources, compiler: Compiler) -> Router<Sib> {
    programs::routes()
        .merge(explain::routes())
        .merge(preview::routes(sources))
        .merge(policies::routes())
        .merge(kps::routes(host))
        .layer(Extension(compiler))
}

/// The `{name}` of a route.
#[derive(Deserialize)]
struct Named {
    name: String,
}

fn put_status(is_new: bool) -> StatusCode {
    if is_new {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    }
}
