use reqwest::Method;
use serde_json::json;

use crate::harness::{Server, ok, refused, text};

fn insert(object: &str) -> String {
    format!(r#"{{"delete": [[null, null, null]], "insert": [["urn:s", "urn:p", {object}]]}}"#)
}

#[tokio::test]
async fn terms_come_back_as_written_and_read_back_the_same() {
    let server = Server::in_memory().await;
    let typed = |value: &str, name: &str| {
        format!(r#"{{"value":"{value}","datatype":"http://www.w3.org/2001/XMLSchema#{name}"}}"#)
    };
    let unchanged = [
        "21.50",
        "-0",
        "1E+400",
        "123456789012345678901234567890123456789012345",
        "0.1000000000000000000000001",
        "false",
        r#""_:b1""#,
        r#""<mailto:a@example.org>""#,
        r#""<ex:lamp>""#,
        r#"{"value":"ex:lamp"}"#,
        r#"{"value":"22"}"#,
        r#"{"value":"a \"b\"\n\u0000ä"}"#,
        r#"{"value":"iso talo","lang":"fi"}"#,
        &typed("007", "integer"),
        &typed("22", "decimal"),
        &typed("1.5", "double"),
        &typed("1", "boolean"),
        &typed("22", "int"),
    ];
    let rewritten = [
        (r#""ex:lamp""#, r#""http://example.org/lamp""#),
        (r#""<http:\/\/example.org/a>""#, r#""http://example.org/a""#),
        (r#"{"value": "22", "datatype": "xsd:integer"}"#, "22"),
        (
            r#"{"value": "a", "datatype": "xsd:string"}"#,
            r#"{"value":"a"}"#,
        ),
        (r#"{"value": 21.50}"#, "21.50"),
    ];
    for (written, expected) in unchanged
        .map(|term| (term, term))
        .into_iter()
        .chain(rewritten)
    {
        server.commit(insert(written)).await;
        let page = text(server.get("triples").query(&[("o", written)])).await;
        assert!(
            page.contains(&format!(r#"[["urn:s","urn:p",{expected}]]"#)),
            "{written}: {page}"
        );
        assert_eq!(
            server.commit(insert(expected)).await["inserted"],
            0,
            "{written}"
        );
    }
}

#[tokio::test]
async fn a_bad_term_is_refused_with_advice() {
    let server = Server::in_memory().await;
    let deep = "[".repeat(100_000) + &"]".repeat(100_000);
    for (object, cause) in [
        (r#""hello""#, r#"write {"value": "hello"}"#),
        (r#""foo:bar""#, r#"the prefix "foo" is not declared"#),
        (r#""http://a b""#, "is not an IRI"),
        (r#""_:a b""#, "blank node label"),
        ("null", "only in a pattern"),
        (r#"{"lang": "fi"}"#, "needs a \"value\""),
        (r#"{"value": "a", "lang": "not a tag"}"#, "language tag"),
        (
            r#"{"value": "a", "lang": "fi", "datatype": "xsd:string"}"#,
            "either",
        ),
        (r#"{"value": "a", "type": "x"}"#, "unknown field \"type\""),
        (r#"{"value": "\ud800"}"#, "value"),
        (&deep, "is not a term"),
    ] {
        let problem = refused(server.transaction("tester", insert(object)), 400, cause).await;
        assert!(
            problem["detail"]
                .as_str()
                .unwrap()
                .starts_with("insert: triple 1: ")
        );
    }
}

#[tokio::test]
async fn a_space_has_its_own_prefixes() {
    let server = Server::in_memory().await;
    let declare = |prefixes| {
        server
            .request(Method::PUT, "/v1/spaces/car")
            .body(json!({"prefixes": prefixes}).to_string())
    };
    refused(declare(json!({"rdf": "urn:other#"})), 400, "always means").await;
    refused(server.get("/v1/spaces/car"), 404, "no space car").await;
    ok(declare(json!({"car": "urn:car#"}))).await;

    let body = json!({"insert": [["car:wheel", "rdf:value", 1]]}).to_string();
    refused(server.transaction("tester", &body), 400, "not declared").await;
    ok(server
        .request(Method::POST, "/v1/spaces/car/transactions")
        .body(body))
    .await;
    let page = ok(server.get("/v1/spaces/car/triples?s=car:wheel")).await;
    assert_eq!(page["triples"][0][0], "urn:car#wheel");
}
