//! A streamed response is whole, or plainly is not, also in HTTP/1.0.

use std::time::Duration;

use liitu_protocol::CUT_SHORT_MARK;
use liitu_sib::Config;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::{Server, within};
use crate::sparql::post;
use crate::sparql_limits::filled;

const ENDLESS: &str = "{ ?a ?b ?c LATERAL { ?d ?e ?f LATERAL { ?g ?h ?i LATERAL { ?j ?k ?l } } } }";
const SPACE: &str = "/v1/spaces/default";

async fn send(server: &Server, path: &str, accept: &str) -> TcpStream {
    let mut socket = TcpStream::connect(server.address).await.unwrap();
    let request = format!("GET {path} HTTP/1.0\r\nAccept: {accept}\r\n\r\n");
    socket.write_all(request.as_bytes()).await.unwrap();
    socket
}

/// The status and the body of a response in HTTP/1.0, which must state its length.
async fn get(server: &Server, path: &str, accept: &str) -> (u16, Vec<u8>) {
    let mut response = Vec::new();
    let mut socket = send(server, path, accept).await;
    within(socket.read_to_end(&mut response)).await.unwrap();
    let end = response.windows(4).position(|it| it == b"\r\n\r\n");
    let body = response.split_off(end.unwrap() + 4);
    let head = String::from_utf8(response).unwrap();
    let length = format!("content-length: {}\r\n", body.len());
    assert!(head.contains(&length), "{head}");
    (head[9..12].parse().unwrap(), body)
}

fn query_path(query: &str) -> String {
    let query = utf8_percent_encode(query, NON_ALPHANUMERIC);
    format!("{SPACE}/sparql?query={query}")
}

#[tokio::test]
async fn every_streamed_route_states_its_length_in_http_1_0() {
    let server = filled(Config::memory(), 6000).await;
    for (path, accept) in [
        (query_path("SELECT * { ?s ?p ?o }"), "application/json"),
        (
            query_path("CONSTRUCT WHERE { ?s ?p ?o }"),
            "application/n-triples",
        ),
        (format!("{SPACE}/store"), "application/n-quads"),
        (format!("{SPACE}/store?default"), "application/rdf+xml"),
        (format!("{SPACE}/triples"), "*/*"),
        (format!("{SPACE}/changes"), "text/event-stream;q=0, */*"),
        ("/v1/backup".into(), "*/*"),
    ] {
        let (status, body) = get(&server, &path, accept).await;
        let streamed = server.get(&path).header("Accept", accept).send().await;
        let streamed = streamed.unwrap().bytes().await.unwrap();
        assert_eq!((status, body.len()), (200, streamed.len()), "{path}");
    }
}

#[tokio::test]
async fn a_late_failure_is_a_problem_document_in_http_1_0() {
    let select = format!("SELECT * {ENDLESS}");
    let construct = format!("CONSTRUCT {{ [] ?b ?c }} {ENDLESS}");
    let mut hasty = Config::memory();
    hasty.max_query_time = Duration::from_secs(2);
    let mut small = Config::memory();
    small.max_query_bytes = 2 << 20;
    let mut crowded = Config::memory();
    crowded.max_request_bytes = 1 << 20;
    crowded.max_upload_bytes = 1 << 20;
    crowded.max_buffered_bytes = 1 << 20;
    for (config, query, accept, expected, cause) in [
        (hasty, &select, "text/csv", 503, "max_query_seconds"),
        (
            small,
            &construct,
            "application/n-triples",
            413,
            "max_query_mib",
        ),
        (crowded, &select, "application/json", 503, "HTTP/1.1"),
    ] {
        let server = filled(config, 300).await;
        let (status, body) = get(&server, &query_path(query), accept).await;
        let problem = String::from_utf8(body).unwrap();
        assert!(status == expected && problem.contains(cause), "{problem}");
    }
}

#[tokio::test]
async fn a_late_failure_spoils_the_document_in_http_1_1() {
    let mut config = Config::memory();
    config.max_query_bytes = 8 << 20;
    let server = filled(config, 300).await;
    let query = format!("SELECT DISTINCT * {ENDLESS}");
    let request = post(&server, "query", &query).header("Accept", "text/csv");
    let mut response = request.send().await.unwrap();
    assert_eq!(response.status(), 200);
    let mut body = Vec::new();
    while let Ok(chunk) = response.chunk().await {
        body.extend(chunk.expect("the response ended as if it were whole"));
    }
    assert!(body.ends_with(CUT_SHORT_MARK.as_bytes()));
}

#[tokio::test]
async fn events_are_not_held_back_in_http_1_0() {
    let server = filled(Config::memory(), 1).await;
    let path = format!("{SPACE}/changes?since=0");
    let mut socket = send(&server, &path, "text/event-stream").await;
    let mut received = Vec::new();
    while !String::from_utf8_lossy(&received).contains("id: 1") {
        assert_ne!(within(socket.read_buf(&mut received)).await.unwrap(), 0);
    }
}
