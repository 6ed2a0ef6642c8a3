//! Turns declared routes into a router, in which each is behind the check of its own need.

use std::collections::BTreeSet;

use axum::handler::Handler;
use axum::routing::MethodRouter;
use axum::{Router, middleware};

use crate::access::{self, Requirement};
use crate::web::problem;
use crate::{Need, Routes, Sib, server};

const OPEN: Requirement = Requirement::Declared(Need::Nothing);
const ANY_TOKEN: Requirement = Requirement::Declared(Need::AnyToken);

pub(super) fn build(sib: &Sib, routes: Routes) -> Router {
    let check = |requirement: Requirement| {
        middleware::from_fn_with_state((sib.clone(), requirement), access::check_request)
    };
    // A node catches up on a space only for callers who have passed the check.
    let guard = |mut router: Router<Sib>, requirement| {
        if sib.node().is_some() {
            let catch_up = middleware::from_fn_with_state(sib.clone(), server::catch_up);
            router = router.layer(catch_up);
        }
        router.layer(check(requirement))
    };

    let mut router = guard(routes.undeclared, Requirement::Undeclared);
    let mut open_paths = BTreeSet::new();
    for route in routes.declared {
        let single = Router::new().route(&route.path, route.handler);
        router = router.merge(guard(single, route.requirement));
        if route.requirement == OPEN {
            open_paths.insert(route.path);
        }
    }

    // A wrong path or method is told to whoever has a token, and on an open path to everyone.
    for path in open_paths {
        let refusal = problem::no_such_method.layer(check(OPEN));
        router = router.route(&path, MethodRouter::new().fallback(refusal));
    }
    router = router
        .fallback(problem::no_such_route.layer(check(ANY_TOKEN)))
        .method_not_allowed_fallback(problem::no_such_method.layer(check(ANY_TOKEN)));

    if sib.node().is_some() {
        let catch_up = middleware::from_fn_with_state(sib.clone(), server::catch_up_on_tokens);
        router = router.layer(catch_up);
    }
    router
        .layer(middleware::map_response(problem::ensure_document))
        .layer(middleware::from_fn_with_state(
            sib.clone(),
            access::share_with_pages,
        ))
        .with_state(sib.clone())
}
