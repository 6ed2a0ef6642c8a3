//! The OpenAPI document against the router.

use std::collections::BTreeSet;

use reqwest::{Client, RequestBuilder};
use serde_json::Value;
use tokio::runtime::Runtime;

use crate::support::guarded::Guarded;
use crate::support::harness::Server;

fn document(server: &Server) -> Value {
    server.page("/openapi.json").parse().unwrap()
}

fn members(object: &Value) -> impl DoubleEndedIterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// The request that an operation's examples make.
pub(crate) fn example(
    server: &Server,
    method: &str,
    path: &str,
    operation: &Value,
) -> RequestBuilder {
    let mut url = format!("{}{path}", server.url);
    let mut query = Vec::new();
    for parameter in operation["parameters"].as_array().into_iter().flatten() {
        match ["in", "name", "example"].map(|field| parameter[field].as_str()) {
            [Some("path"), Some(name), Some(value)] => {
                url = url.replace(&format!("{{{name}}}"), value);
            }
            [Some("query"), Some(name), Some(value)] => query.push((name, value)),
            _ => {}
        }
    }
    let client = Client::builder().no_proxy().build().unwrap();
    let method = method.to_uppercase().parse().unwrap();
    let mut request = client.request(method, url).query(&query);
    if operation["responses"]["101"].is_object() {
        request = request
            .header("Connection", "upgrade")
            .header("Upgrade", "websocket")
            .header("Sec-WebSocket-Version", "13")
            .header("Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==");
    }
    let mut bodies = members(&operation["requestBody"]["content"]);
    match bodies.find_map(|(kind, body)| Some((kind, body.get("example")?))) {
        Some((kind, Value::String(text))) => {
            request.header("Content-Type", kind).body(text.clone())
        }
        Some((_, json)) => request.json(json),
        None => request,
    }
}

/// Each method, path and operation, in an order in which their examples succeed.
pub(crate) fn in_working_order(document: &Value) -> Vec<(&str, &str, &Value)> {
    let mut operations = Vec::new();
    for method in ["put", "post", "get", "delete"] {
        let mut paths: Vec<_> = members(&document["paths"]).collect();
        // The space is created before what is in it, and deleted after.
        paths.sort_by_key(|(path, _)| *path);
        if method == "delete" {
            paths.reverse();
        }
        for (path, methods) in paths {
            operations.extend(methods.get(method).map(|it| (method, path.as_str(), it)));
        }
    }
    let all = members(&document["paths"]).flat_map(|(_, methods)| members(methods));
    assert_eq!(operations.len(), all.count());
    operations
}

/// Checks that `value` has the schema's type, and no field that the schema does not name.
fn assert_described(document: &Value, schema: &Value, value: &Value, place: &str) {
    if let Some(pointer) = schema["$ref"].as_str() {
        return assert_described(
            document,
            document.pointer(&pointer[1..]).unwrap(),
            value,
            place,
        );
    }
    let fits = match schema["type"].as_str() {
        Some("object") => value.is_object(),
        Some("array") => value.is_array(),
        Some("string") => value.is_string(),
        Some("integer") => value.is_u64(),
        Some("number") => value.is_number(),
        Some("boolean") => value.is_boolean(),
        _ => true,
    };
    assert!(fits, "{place} is {value}, not {schema}");
    for item in value.as_array().into_iter().flatten() {
        assert_described(document, &schema["items"], item, place);
    }
    if !schema["properties"].is_object() {
        return;
    }
    for (name, field) in members(value) {
        let schema = &schema["properties"][name];
        let place = format!("{place}: {name}");
        assert!(!schema.is_null(), "{place} is not in the document");
        assert_described(document, schema, field, &place);
    }
}

#[test]
fn each_documented_path_is_served_with_exactly_its_documented_methods() {
    let server = Server::in_memory();
    let document = document(&server);
    let runtime = Runtime::new().unwrap();
    for (path, operations) in members(&document["paths"]) {
        let (_, operation) = members(operations).next().unwrap();
        let request = example(&server, "trace", path, operation);
        let refusal = runtime.block_on(async { request.send().await }).unwrap();
        assert_eq!(refusal.status(), 405, "{path}");
        let allowed = refusal.headers()["allow"].to_str().unwrap().to_lowercase();
        let allowed: BTreeSet<_> = allowed.split(',').filter(|it| *it != "head").collect();
        let documented = members(operations).map(|(method, _)| method.as_str());
        assert_eq!(allowed, documented.collect(), "{path}");
    }
}

#[test]
fn every_example_gets_a_reply_that_the_document_describes() {
    let guarded = Guarded::start(&[]);
    let (_, document) = guarded.call(&guarded.admin, "GET", "/openapi.json", "");
    let runtime = &guarded.runtime;
    for (method, path, operation) in in_working_order(&document) {
        let place = format!("{method} {path}");
        let request = example(&guarded.server, method, path, operation).bearer_auth(&guarded.admin);
        let reply = runtime.block_on(async { request.send().await }).unwrap();
        let described = &operation["responses"][reply.status().as_str()];
        assert!(described.is_object(), "{place}: {reply:?}");
        let Some(kind) = reply.headers().get("Content-Type") else {
            assert!(described["content"].is_null(), "{place} gave no content");
            continue;
        };
        let kind = kind.to_str().unwrap().split(';').next().unwrap();
        let content = &described["content"];
        let content = content.get(kind).or(content.get("*/*"));
        let schema = &content.unwrap_or_else(|| panic!("{place} gave {kind}"))["schema"];
        if schema.is_object() {
            let body = runtime.block_on(reply.json()).unwrap();
            assert_described(&document, schema, &body, &place);
        }
    }
}
