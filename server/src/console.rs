//! Serves the console, whose files are embedded from `console/`.

use axum::extract::Path;
use axum::http::Uri;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};
use liitu_protocol::{Error, ErrorKind};
use liitu_sib::{Need, Problem, Route, Routes};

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
    "chart.js",
    "commits.js",
    "components.js",
    "dom.js",
    "editor.js",
    "format.js",
    "highlight.js",
    "icon.svg",
    "main.js",
    "proof-tree.js",
    "route.js",
    "set-value.js",
    "socket.js",
    "star.js",
    "storage.js",
    "styles/charts.css",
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
    "views/connectors.js",
    "views/devices.js",
    "views/graph.js",
    "views/history.js",
    "views/kps.js",
    "views/preview.js",
    "views/proof.js",
    "views/rules.js",
    "views/sparql.js",
    "views/timeline.js",
    "views/triples.js",
    "views/why.js",
    "why-not-tree.js",
];

pub(crate) fn routes() -> Routes {
    Routes::from([
        Route::get("/", Need::Nothing, async || respond("index.html", PAGE))
            .named("getConsole", "The console")
            .gives_documents(&["text/html"]),
        Route::get("/console/{*file}", Need::Nothing, file)
            .named("getConsoleFile", "A file of the console")
            .segment("file", "The file's name", "main.js")
            .gives_documents(&["*/*"]),
    ])
}

async fn file(Path(wanted): Path<String>, uri: Uri) -> Result<Response, Problem> {
    let Some((name, content)) = FILES.iter().find(|(name, _)| *name == wanted) else {
        let detail = format!("there is nothing at {}", uri.path());
        return Err(Error::new(ErrorKind::NotFound, detail).into());
    };
    Ok(respond(name, content))
}

fn respond(name: &str, content: &'static str) -> Response {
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
    (headers, content).into_response()
}
