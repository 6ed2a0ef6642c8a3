//! `ETag`, `If-Match` and `If-None-Match` in the graph store.

use futures_util::future::join_all;
use liitu_sib::Config;
use reqwest::{Method, RequestBuilder};
use serde_json::json;

use crate::harness::{Server, refused, status, text};

const ROOM: &str = "store?graph=urn:room";

fn write(server: &Server, method: Method, path: &str, value: usize) -> RequestBuilder {
    let request = server.request(method, path);
    let request = request.header("Content-Type", "text/turtle");
    request.body(format!("<urn:s> <urn:p> {value} ."))
}

fn put(server: &Server, value: usize) -> RequestBuilder {
    write(server, Method::PUT, ROOM, value)
}

async fn tag(request: RequestBuilder) -> String {
    let response = request.send().await.unwrap().error_for_status().unwrap();
    response.headers()["etag"].to_str().unwrap().to_owned()
}

#[tokio::test]
async fn a_write_with_an_old_tag_changes_nothing() {
    let server = Server::in_memory().await;
    refused(put(&server, 1).header("If-Match", "*"), 412, "no such").await;
    let first = tag(put(&server, 1).header("If-None-Match", "*")).await;
    assert_eq!(tag(server.get(ROOM)).await, first);
    refused(put(&server, 2).header("If-None-Match", "*"), 412, "exists").await;
    refused(
        put(&server, 2).header("If-None-Match", &first),
        412,
        "that ETag",
    )
    .await;
    refused(
        put(&server, 2).header("If-Match", format!("W/{first}")),
        412,
        "weak",
    )
    .await;

    server
        .commit(json!({"insert": [["ex:other", "ex:graph", 1]]}))
        .await;
    let second = tag(put(&server, 2).header("If-Match", format!("\"x\", {first}"))).await;
    for method in [Method::PUT, Method::POST, Method::DELETE, Method::GET] {
        let stale = write(&server, method, ROOM, 3).header("If-Match", &first);
        let problem = refused(stale, 412, "has changed").await;
        assert_eq!(problem["type"], "urn:liitu:problem:precondition-failed");
    }
    assert_eq!(tag(server.get(ROOM)).await, second);
    assert!(text(server.get(ROOM)).await.contains("<urn:p> 2"));

    let third = tag(write(&server, Method::POST, ROOM, 3).header("If-Match", "*")).await;
    let deletion = || {
        server
            .request(Method::DELETE, ROOM)
            .header("If-Match", &third)
    };
    assert_eq!(status(deletion()).await, 200);
    assert_eq!(status(deletion()).await, 404);
}

#[tokio::test]
async fn a_reader_is_told_that_its_copy_is_current_in_its_format_only() {
    let server = Server::in_memory().await;
    let turtle = tag(put(&server, 1)).await;
    let as_lines = || server.get(ROOM).header("Accept", "application/n-triples");
    let lines = tag(as_lines()).await;
    assert_eq!(tag(server.request(Method::HEAD, ROOM)).await, turtle);
    for (request, cached, expected) in [
        (server.get(ROOM), turtle.clone(), 304),
        (server.get(ROOM), format!("W/{turtle}"), 304),
        (server.get(ROOM), "*".into(), 304),
        (as_lines(), lines.clone(), 304),
        (as_lines(), turtle.clone(), 200),
    ] {
        let request = request.header("If-None-Match", &cached);
        assert_eq!(status(request).await, expected, "{cached}");
    }
    assert_eq!(
        status(put(&server, 2).header("If-Match", &lines)).await,
        200
    );
    assert_eq!(
        status(as_lines().header("If-None-Match", &lines)).await,
        200
    );
}

#[tokio::test]
async fn a_tag_follows_the_contents_by_any_route_and_outlasts_a_restart() {
    let directory = tempfile::tempdir().unwrap();
    let server = Server::start(Config::directory(directory.path())).await;
    let mut seen = Vec::new();
    let mut random = fastrand::Rng::with_seed(13);
    for _ in 0..60 {
        let operation = if random.bool() { "insert" } else { "delete" };
        let triple = json!(["ex:s", "ex:p", random.u8(..4)]);
        server.commit(json!({operation: [triple]})).await;
        let contents = server.triples("").await;
        let current = tag(server.get("store?default")).await;
        for (earlier, earlier_contents) in &seen {
            assert!(*earlier != current || *earlier_contents == contents);
        }
        seen.push((current, contents));
    }
    let dataset = tag(server.get("store")).await;
    server.stop().await;

    let server = Server::start(Config::directory(directory.path())).await;
    assert_eq!(tag(server.get("store?default")).await, seen[59].0);
    let replace = |value| write(&server, Method::PUT, "store", value).header("If-Match", &dataset);
    assert_eq!(status(replace(1)).await, 200);
    assert_eq!(status(replace(2)).await, 412);
}

#[tokio::test(flavor = "multi_thread")]
async fn of_writers_that_race_with_one_condition_one_wins() {
    let directory = tempfile::tempdir().unwrap();
    let server = Server::start(Config::directory(directory.path())).await;
    let mut condition = ("If-None-Match", "*".to_owned());
    for _ in 0..5 {
        let race =
            (0..12).map(|value| status(put(&server, value).header(condition.0, &condition.1)));
        let statuses = join_all(race).await;
        let losers = statuses.iter().filter(|it| **it == 412).count();
        assert_eq!(losers, 11, "{statuses:?}");
        let winner = statuses.iter().position(|it| *it < 300).unwrap();
        let stored = text(server.get(ROOM)).await;
        assert!(stored.contains(&format!("<urn:p> {winner} ")), "{stored}");
        condition = ("If-Match", tag(server.get(ROOM)).await);
    }
}

#[tokio::test]
async fn a_tag_changes_with_the_prefixes_that_turtle_is_written_in() {
    let server = Server::in_memory().await;
    let cached = tag(put(&server, 1)).await;
    let declare = server.request(Method::PUT, "/v1/spaces/default");
    text(declare.body(json!({"prefixes": {"u": "urn:"}}).to_string())).await;
    let again = server.get(ROOM).header("If-None-Match", &cached);
    assert!(text(again).await.contains("u:s u:p 1"));
}
