//! What a program that embeds the server can add to it.

use std::sync::mpsc;

use axum::Router;
use axum::extract::Path;
use axum::routing::put;
use liitu_protocol::{Error, ErrorKind};
use liitu_sib::{Caller, Config, Lifecycle, Payload, Problem, Space};
use reqwest::Method;

use crate::harness::{Server, refused, text};

async fn keep_note(
    space: Space,
    Path((_, number)): Path<(String, u32)>,
    caller: Caller,
    Payload(body): Payload,
) -> Result<String, Problem> {
    let publisher = caller.publisher();
    if body.is_empty() {
        return Err(Error::new(ErrorKind::Unprocessable, "it is empty")
            .with("line", 1)
            .into());
    }
    let existed = space
        .set_record(&format!("note/{number}"), Some(publisher.to_string()))
        .await?;
    Ok(existed.to_string())
}

#[tokio::test]
async fn added_routes_share_the_extractors_and_problem_documents() {
    let routes = Router::new().route("/v1/spaces/{space}/notes/{number}", put(keep_note));
    let server = Server::with_routes(Config::memory(), routes).await;
    for existed in ["false", "true"] {
        assert_eq!(
            text(server.request(Method::PUT, "notes/1").body("note")).await,
            existed
        );
    }
    assert_eq!(
        server.space().record("note/1").as_deref(),
        Some("anonymous")
    );
    assert_eq!(
        refused(server.request(Method::PUT, "notes/1"), 422, "empty").await["line"],
        1
    );
    refused(server.request(Method::PUT, "notes/one"), 400, "one").await;
    refused(
        server.request(Method::PUT, "/v1/spaces/none/notes/1"),
        404,
        "no space",
    )
    .await;
    refused(server.get("notes/1"), 405, "GET").await;
}

#[tokio::test]
async fn an_observer_sees_spaces_come_and_go() {
    let server = Server::in_memory().await;
    let (log, seen) = mpsc::channel();
    server.sib.observe(move |event| {
        let line = match event {
            Lifecycle::Opened(space) => format!("opened {}", space.name()),
            Lifecycle::Deleting(space) => format!("deleting {}", space.name()),
            _ => "shutting down".into(),
        };
        log.send(line).unwrap();
    });
    for method in [Method::PUT, Method::PUT, Method::DELETE] {
        text(server.request(method, "/v1/spaces/car")).await;
    }
    server.stop().await;
    let expected = [
        "opened default",
        "opened car",
        "deleting car",
        "shutting down",
    ];
    assert_eq!(seen.try_iter().collect::<Vec<_>>(), expected);
}
