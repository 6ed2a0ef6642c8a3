use reqwest::{Method, RequestBuilder};
use serde_json::json;

use crate::harness::{Server, ok, refused, set, status, text};

fn send(
    server: &Server,
    method: Method,
    target: &str,
    format: &str,
    body: impl Into<Vec<u8>>,
) -> RequestBuilder {
    server
        .request(method, &format!("store?{target}"))
        .header("Content-Type", format)
        .body(body.into())
}

fn turtle(
    server: &Server,
    method: Method,
    target: &str,
    body: impl Into<Vec<u8>>,
) -> RequestBuilder {
    send(server, method, target, "text/turtle", body)
}

#[tokio::test]
async fn every_format_carries_a_graph_unchanged() {
    let server = Server::in_memory().await;
    let mut document =
        String::from("@prefix : <http://example.org/> . :s :p 21.50, 007, 'ä'@fi, :o");
    document.extend((0..5000).map(|value| format!(", {value}")));
    assert_eq!(
        ok(turtle(&server, Method::POST, "default", document + ".")).await["inserted"],
        5004
    );

    let formats = [
        "text/turtle",
        "application/n-triples",
        "application/trig",
        "application/n-quads",
        "application/ld+json",
        "application/rdf+xml",
    ];
    for format in formats {
        let response = server
            .get("store?default")
            .header("Accept", format)
            .send()
            .await
            .unwrap();
        assert_eq!(response.headers()["content-type"], format);
        let download = response.text().await.unwrap();
        let receipt = ok(send(&server, Method::PUT, "default", format, download)).await;
        assert_eq!(
            (&receipt["inserted"], &receipt["deleted"]),
            (&json!(0), &json!(0)),
            "{format}"
        );
    }
}

#[tokio::test]
async fn graphs_are_created_replaced_and_deleted_separately() {
    let server = Server::in_memory().await;
    refused(server.get("store?graph=urn:g"), 404, "no graph").await;
    assert_eq!(
        status(turtle(
            &server,
            Method::PUT,
            "graph=urn:g",
            "<urn:s> <urn:p> 1 ."
        ))
        .await,
        201
    );
    assert_eq!(
        status(turtle(
            &server,
            Method::PUT,
            "graph=urn:g",
            "<urn:s> <urn:p> 2 ."
        ))
        .await,
        200
    );
    ok(turtle(&server, Method::PUT, "", "<urn:s> <urn:p> 3 .")).await;
    let all = set(&json!([
        ["urn:s", "urn:p", 2, "urn:g"],
        ["urn:s", "urn:p", 3]
    ]));
    assert_eq!(server.triples("g=*").await, all);

    let graph = server
        .get("store?graph=urn:g")
        .header("Accept", "text/*;q=0.5, application/n-triples");
    assert_eq!(
        text(graph).await,
        "<urn:s> <urn:p> \"2\"^^<http://www.w3.org/2001/XMLSchema#integer> .\n"
    );
    refused(
        server.get("store").header("Accept", "image/png"),
        406,
        "text/turtle",
    )
    .await;

    let dataset = text(server.get("store")).await;
    assert_eq!(
        ok(server.request(Method::DELETE, "store?graph=urn:g")).await["deleted"],
        1
    );
    refused(
        server.request(Method::DELETE, "store?graph=urn:g"),
        404,
        "no graph",
    )
    .await;
    ok(send(&server, Method::POST, "", "application/trig", dataset)).await;
    assert_eq!(server.triples("g=*").await, all);
}

#[tokio::test]
async fn blank_labels_are_fresh_in_each_upload() {
    let server = Server::in_memory().await;
    for _ in 0..2 {
        ok(turtle(
            &server,
            Method::POST,
            "default",
            "_:b <urn:p> _:b .",
        ))
        .await;
    }
    let page = ok(server.get("triples")).await;
    let triples = page["triples"].as_array().unwrap();
    assert_eq!(triples.len(), 2);
    assert!(
        triples
            .iter()
            .all(|triple| triple[0] == triple[2] && triple[0] != "_:b")
    );
}

#[tokio::test]
async fn byte_order_marks_and_utf16_are_decoded() {
    let server = Server::in_memory().await;
    let encodings = |text: &str| {
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        [
            text.into(),
            little,
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ]
    };
    let xml = r#"<?xml version="1.0" encoding="UTF-16"?>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:u="urn:">
        <rdf:Description rdf:about="urn:s"><u:p>yö</u:p></rdf:Description></rdf:RDF>"#;
    for (format, document) in [
        ("text/turtle", "<urn:s> <urn:p> 'yö' .\r\n"),
        ("application/rdf+xml", xml),
    ] {
        for bytes in [
            encodings(document),
            encodings(&format!("\u{feff}{document}")),
        ]
        .concat()
        {
            ok(send(&server, Method::PUT, "default", format, bytes)).await;
            assert_eq!(
                server.triples("").await,
                set(&json!([["urn:s", "urn:p", {"value": "yö"}]]))
            );
        }
    }
}

#[tokio::test]
async fn a_failed_upload_names_the_cause_and_changes_nothing() {
    let server = Server::in_memory().await;
    server
        .commit(json!({"insert": [["urn:s", "urn:p", 0]]}))
        .await;
    let put = |format, body: &[u8]| send(&server, Method::PUT, "default", format, body);

    let broken = put(
        "text/turtle",
        b"<urn:s> <urn:p> 1 .\n<urn:s> <urn:p> oops .",
    );
    assert_eq!(refused(broken, 400, "Turtle").await["line"], 2);
    refused(
        put("text/turtle", b"\xef\xbb\xbf\n<urn:s> <urn:p> 'y\xf6' ."),
        400,
        "line 2 is not valid UTF-8",
    )
    .await;
    refused(
        put("application/x-www-form-urlencoded", b""),
        415,
        "text/turtle",
    )
    .await;
    refused(
        put("application/n-quads", b"<urn:s> <urn:p> <urn:o> <urn:g> ."),
        400,
        "graph",
    )
    .await;
    refused(put("application/ld+json", &[b'['; 1000]), 413, "nested").await;
    let entities = br#"<!DOCTYPE r [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>"#;
    refused(put("application/rdf+xml", entities), 413, "entities").await;
    assert_eq!(server.space().seq().0, 1);
}

#[tokio::test]
async fn a_long_chain_of_json_ld_terms_does_not_overflow_the_stack() {
    let server = Server::in_memory().await;
    let upload = |length: usize| {
        let links = (1..length).map(|link| (format!("t{link}"), json!(format!("t{}", link + 1))));
        let mut context: serde_json::Map<_, _> = links.collect();
        context.insert(format!("t{length}"), "urn:p".into());
        let document = json!({"@context": context, "@id": "urn:s", "t1": 1});
        send(
            &server,
            Method::POST,
            "default",
            "application/ld+json",
            document.to_string(),
        )
    };
    refused(upload(10_001), 413, "members").await;
    ok(upload(10_000)).await;
    assert_eq!(
        server.triples("").await,
        set(&json!([["urn:s", "urn:p", 1]]))
    );
}

#[tokio::test]
async fn what_rdf_xml_cannot_hold_is_refused_by_name() {
    let cases = [
        ("<http://example.org/1/> 1", "<http://example.org/1/>"),
        ("<urn:sensor:12> 1", "<urn:sensor:12>"),
        ("a <urn:class:1>", "<urn:class:1>"),
        ("<http://www.w3.org/1999/02/22-rdf-syntax-ns#li> 1", "#li>"),
        (r#"<urn:p> "a\u0001""#, "control character"),
    ];
    let server = Server::in_memory().await;
    let put = |media_type: &str, body: String| {
        let request = server.request(Method::PUT, "store?default");
        request.header("Content-Type", media_type).body(body)
    };
    let as_xml = |path| server.get(path).header("Accept", "application/rdf+xml");
    let construct = "sparql?query=CONSTRUCT%20WHERE%7B?s%20?p%20?o%7D";
    for (rest, cause) in cases {
        text(put("text/turtle", format!("<urn:s> {rest} ."))).await;
        refused(as_xml("store?default"), 406, cause).await;
        refused(as_xml(construct), 406, cause).await;
    }

    let writable = r#"<urn:s> a <urn:1C>; <urn:1a-2> "a\tb"; <urn:yö> <urn:1> ."#;
    text(put("text/turtle", writable.into())).await;
    let before = server.triples("").await;
    let document = text(as_xml("store?default")).await;
    text(put("application/rdf+xml", document)).await;
    assert_eq!(server.triples("").await, before);
}
