//! Serves the console, whose files are embedded from `console/`.

use axum::Router;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::routing::{MethodRouter, get};
use liitu_sib::Sib;

/// Nothing inline, nothing from another origin, no framing, and no way from a string to markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const PAGE: &str = include_str!("../console/index.html");

macro_rules! embed {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../console/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embed![
    "api.js",
    "components.js",
    "dom.js",
    "editor.js",
    "format.js",
    "highlight.js",
    "icon.svg",
    "main.js",
    "proof-tree.js",
    "route.js",
    "socket.js",
    "star.js",
    "storage.js",
    "styles/controls.css",
    "styles/diagrams.css",
    "styles/editor.css",
    "styles/layout.css",
    "styles/theme.css",
    "terms.js",
    "theme.js",
    "token.js",
    "views/allocation.js",
    "views/connections.js",
    "views/graph.js",
    "views/kps.js",
    "views/preview.js",
    "views/proof.js",
    "views/rules.js",
    "views/sparql.js",
    "views/triples.js",
];

pub(crate) fn routes() -> Router<Sib> {
    let page = Router::new().route("/", file("index.html", PAGE));
    FILES.iter().fold(page, |router, (name, content)| {
        router.route(&format!("/console/{name}"), file(name, content))
    })
}

fn file(name: &str, content: &'static str) -> MethodRouter<Sib> {
    let media_type = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    };
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "no-referrer"),
        // After an upgrade, old modules must not meet new ones.
        (CACHE_CONTROL, "no-cache"),
    ];
    get((headers, content))
}
