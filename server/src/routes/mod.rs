//! The routes for rules, KPs and connectors, which the blackboard itself knows nothing of.

mod body;
mod compiler;
mod connectors;
mod explain;
mod kps;
mod policies;
mod preview;
mod program_room;
mod programs;
mod questions;
mod rule_bounds;

use axum::http::StatusCode;
use liitu_kp_runtime::GuestSources;
use liitu_sib::{Need, Right, Route, Routes};
use serde::Deserialize;

pub(crate) use self::compiler::Compiler;
pub use self::rule_bounds::DEFAULT_MAX_PROGRAM_KIB;
pub(crate) use self::rule_bounds::RuleBounds;
use crate::host::Host;

const READ: Need = Need::InSpace(Right::Read);
const PUBLISH: Need = Need::InSpace(Right::Publish);
const MANAGE: Need = Need::InSpace(Right::Manage);

const EXAMPLE_RULES: &str = r#"maintain(R,"ex:cooling",true) :- "ex:celsius"(R,C), C > 22."#;

pub(crate) fn all(host: Host, sources: GuestSources, compiler: Compiler) -> Routes {
    programs::routes()
        .merge(explain::routes(host.clone()))
        .merge(questions::routes(host.clone()))
        .merge(preview::routes(sources))
        .merge(policies::routes())
        .merge(connectors::routes(host.clone()))
        .merge(kps::routes(host))
        .with_extension(compiler)
}

/// The `{name}` of a route.
#[derive(Deserialize)]
struct Named {
    name: String,
}

/// Describes the `{name}` of a route.
fn with_name(route: Route) -> Route {
    route.segment("name", "The program's or KP's name", "cooling")
}

fn put_status(is_new: bool) -> StatusCode {
    if is_new {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    }
}
