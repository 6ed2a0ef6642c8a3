//! Every route. `tests/it/server/openapi.rs` holds this table against the router, and runs its examples.

use serde_json::json;

use super::operation::Operation;
use super::schemas::{boolean, count, definition, list, list_of, map, nullable, number};
use super::schemas::{object, reference, string};

const RDF_TYPES: [&str; 6] = [
    "text/turtle",
    "application/n-triples",
    "application/trig",
    "application/n-quads",
    "application/ld+json",
    "application/rdf+xml",
];
const RESULT_TYPES: [&str; 4] = [
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "text/tab-separated-values",
    "text/csv",
];
const TERM: &str = "A term in JSON, where a string may go without quotes";
const RULES: &str = r#"maintain(R,"ex:cooling",true) :- "ex:celsius"(R,C), C > 22."#;
const TURTLE: &str = "<http://example.org/hall> <http://example.org/celsius> 21.5 .";
const QUERY: &str = "SELECT * { ?room ex:celsius ?value }";

pub(crate) fn all() -> impl Iterator<Item = Operation> {
    let direct_store = store("/store/{graph}", "Graph", |operation| operation);
    let indirect_store = store("/store", "Rdf", |operation| {
        operation
            .query(
                "default",
                "If present, the default graph and not the whole dataset",
            )
            .query("graph", "A named graph")
            .example("urn:plan")
    });
    let groups = [
        server(),
        tokens(),
        backups(),
        spaces(),
        triples(),
        sparql(),
        programs(),
        kps(),
    ];
    groups
        .into_iter()
        .chain([direct_store, indirect_store])
        .flatten()
}

fn server() -> Vec<Operation> {
    let get = |path, id, summary| Operation::new("get", path, id, summary);
    let status = object(json!({"status": string()}));
    vec![
        get("/", "getConsole", "The console")
            .public()
            .gives_documents(&["text/html"]),
        get("/console/{file}", "getConsoleFile", "A file of the console")
            .public()
            .gives_documents(&["*/*"]),
        get("/healthz", "getHealth", "Whether the server runs")
            .public()
            .gives_json(&[200], status.clone()),
        get("/readyz", "getReadiness", "Whether all spaces take writes")
            .public()
            .gives_json(&[200], status),
        get("/metrics", "getMetrics", "Metrics for Prometheus").gives_documents(&["text/plain"]),
        get("/openapi.json", "getOpenApi", "This document").gives_documents(&["application/json"]),
    ]
}

fn tokens() -> Vec<Operation> {
    let (rights, prov) = (map(string()), list(string()));
    let wanted = json!({"publisher": string(), "rights": rights, "prov": prov, "ttl": number()});
    let example = json!({"publisher": "thermo1", "rights": {"home": "write"}, "prov": ["EUR"]});
    let listed = json!({
        "id": string(), "publisher": string(), "rights": rights, "prov": prov,
        "created": number(), "expires": nullable("number"),
    });
    let mut made = listed.clone();
    made["token"] = string();
    vec![
        Operation::new("post", "/v1/tokens", "makeToken", "Make a token")
            .takes_json(object(wanted), example)
            .gives_json(&[201], object(made)),
        Operation::new("get", "/v1/tokens", "listTokens", "List the tokens")
            .gives_json(&[200], object(json!({"tokens": list(object(listed))}))),
        Operation::new(
            "delete",
            "/v1/tokens/{holder}",
            "revokeToken",
            "Revoke tokens",
        )
        .gives(204),
    ]
}

fn backups() -> Vec<Operation> {
    const BYTES: &str = "application/octet-stream";
    const EMPTY: &str = "liitu backup, format 1\n\
        end f7b3d03b4f93f3705232c502cebe5479d2b1f1a5ee972764fb33671c9d9b1c4a\n";
    let space = object(json!({
        "name": string(), "seq": count(), "assertions": count(), "replaced": boolean(),
    }));
    let report = object(json!({"spaces": list(space), "warnings": list(string())}));
    vec![
        Operation::new("get", "/v1/backup", "backUp", "Make a backup")
            .query("space", "Only this space, and no tokens")
            .gives_documents(&[BYTES]),
        Operation::new("post", "/v1/restore", "restore", "Restore a backup")
            .query("space", "Only this space, and no tokens")
            .query("from", "That space's name in the backup")
            .query("replace", "`true` to discard what the spaces hold now")
            .query("skip_commits", "How many commit numbers to leave out")
            .query("dry_run", "`true` to check the backup and change nothing")
            .takes_text(BYTES, EMPTY)
            .gives_json(&[200], report),
    ]
}

fn spaces() -> Vec<Operation> {
    let keys = object(json!({"signing": list(string()), "sealing": list(string())}));
    let connection = object(json!({
        "id": count(), "protocol": string(), "publisher": nullable("string"), "since": number(),
        "subscriptions": count(), "transactions": count(),
    }));
    vec![
        Operation::new("get", "/v1/spaces", "listSpaces", "List the spaces")
            .gives_json(&[200], object(json!({"spaces": list_of("Space")}))),
        Operation::in_space("put", "", "putSpace", "Create a space, or set its prefixes")
            .takes_json(
                object(json!({"prefixes": map(string())})),
                json!({"prefixes": {"car": "urn:car#"}}),
            )
            .gives_json(&[200, 201], reference("Space")),
        Operation::in_space("get", "", "getSpace", "Describe a space")
            .gives_json(&[200], reference("Space")),
        Operation::in_space("delete", "", "deleteSpace", "Delete a space and its data").gives(204),
        Operation::in_space("get", "/keys", "listKeys", "List the registered keys").gives_json(
            &[200],
            object(json!({"audience": string(), "keys": map(keys)})),
        ),
        Operation::in_space(
            "get",
            "/connections",
            "listConnections",
            "List who is connected",
        )
        .gives_json(&[200], object(json!({"connections": list(connection)}))),
        Operation::in_space("get", "/ws", "connect", "Open a WebSocket")
            .published()
            .gives(101),
    ]
}

fn triples() -> Vec<Operation> {
    let reading = json!({
        "delete": [["ex:hall", "ex:celsius", null]],
        "insert": [["ex:hall", "ex:celsius", 23.5]],
    });
    let page = json!({"seq": count(), "triples": list_of("Triple"), "next": nullable("string")});
    let feed = json!({"seq": count(), "more": boolean(), "commits": list_of("Commit")});
    let changes = list_of("Change");
    let explanation = json!({
        "atom": string(), "seq": count(), "cut": boolean(),
        "assertions": changes, "ended": changes, "deletions": changes,
    });
    let mut query = Operation::in_space("get", "/triples", "listTriples", "Match a pattern");
    let mut explain = Operation::in_space("get", "/explain", "explain", "Say why a triple holds");
    for (name, example) in [("s", "ex:hall"), ("p", "ex:celsius"), ("o", "23.5")] {
        query = query.query(name, TERM).example(example);
        explain = explain.query(name, TERM).example(example).required();
    }
    vec![
        Operation::in_space("post", "/transactions", "transact", "Commit a transaction")
            .published()
            .takes_json(reference("Transaction"), reading)
            .gives_json(&[200], reference("Receipt")),
        query
            .query(
                "g",
                "A graph's name, or `*` for all; the default graph unless given",
            )
            .example("*")
            .query("limit", "The most triples on a page; 10,000 unless given")
            .example("100")
            .query("after", "The `next` of the previous page")
            .gives_json(&[200], object(page)),
        Operation::in_space("get", "/changes", "listChanges", "List or stream commits")
            .query("since", "The commit after which to start")
            .example("0")
            .query("limit", "The most commits on a page; 10,000 unless given")
            .example("100")
            .query("assertions", "`true` for assertions in place of triples")
            .example("false")
            .gives_json(&[200], object(feed))
            .gives_documents(&["text/event-stream"]),
        explain
            .query("g", "The named graph that holds the triple")
            .gives_json(&[200], object(explanation))
            .gives_documents(&["text/turtle"]),
    ]
}

/// The Graph Store Protocol at `path`. `aim` adds the parameters that choose a graph.
fn store(path: &str, noun: &str, aim: fn(Operation) -> Operation) -> Vec<Operation> {
    let operation = |method: &'static str, summary| {
        aim(Operation::in_space(
            method,
            path,
            &format!("{method}{noun}"),
            summary,
        ))
    };
    let upload = |method, summary| {
        let mut upload = operation(method, summary).published();
        for media_type in RDF_TYPES {
            upload = upload.body(media_type, json!({}));
        }
        upload
            .query("base", "The IRI against which relative ones are resolved")
            .example("http://example.org/")
            .takes_text("text/turtle", TURTLE)
            .gives_json(&[200, 201], reference("Upload"))
    };
    vec![
        operation("get", "Download RDF").gives_documents(&RDF_TYPES),
        upload("post", "Add RDF"),
        upload("put", "Replace RDF"),
        operation("delete", "Remove RDF")
            .published()
            .gives_json(&[200], reference("Receipt")),
    ]
}

fn sparql() -> Vec<Operation> {
    let form = object(json!({"query": string(), "update": string()}));
    vec![
        Operation::in_space("get", "/sparql", "getSparql", "Run a SPARQL query")
            .query(
                "query",
                "The query; without it, the reply describes the service",
            )
            .example(QUERY)
            .query("default-graph-uri", "A graph to read as the default one")
            .query("named-graph-uri", "A graph to read as a named one")
            .gives_documents(&RESULT_TYPES)
            .gives_documents(&RDF_TYPES),
        Operation::in_space(
            "post",
            "/sparql",
            "postSparql",
            "Run a SPARQL query or update",
        )
        .published()
        .takes_text("application/sparql-query", QUERY)
        .takes_text(
            "application/sparql-update",
            "INSERT DATA { ex:hall ex:setpoint 22 }",
        )
        .body("application/x-www-form-urlencoded", json!({"schema": form}))
        .gives_json(&[200], reference("Receipt"))
        .gives_documents(&RESULT_TYPES)
        .gives_documents(&RDF_TYPES),
        Operation::in_space(
            "get",
            "/subscribe",
            "subscribe",
            "Subscribe to SPARQL queries",
        )
        .gives(101),
    ]
}

fn programs() -> Vec<Operation> {
    let program =
        |method, id, summary| Operation::in_space(method, "/programs/{name}", id, summary);
    let (warnings, names) = (list_of("Diagnostic"), list(string()));
    let stored = json!({"seq": count(), "graph": string(), "warnings": warnings});
    let policies = object(json!({"policies": names}));
    vec![
        Operation::in_space(
            "get",
            "/programs",
            "listPrograms",
            "List the stored programs",
        )
        .gives_json(&[200], object(json!({"programs": names}))),
        program("put", "putProgram", "Store rules")
            .published()
            .takes_text("text/plain", RULES)
            .gives_json(&[200, 201], object(stored)),
        program("get", "getProgram", "Print a program").gives_documents(&["text/plain"]),
        program("delete", "deleteProgram", "Delete a program")
            .published()
            .gives(204),
        Operation::in_space(
            "post",
            "/programs/{name}/check",
            "checkProgram",
            "Check rules",
        )
        .takes_text("text/plain", RULES)
        .gives_json(&[200], object(json!({"warnings": warnings}))),
        Operation::in_space(
            "get",
            "/policies",
            "getPolicies",
            "List the space's policies",
        )
        .gives_json(&[200], policies.clone()),
        Operation::in_space(
            "put",
            "/policies",
            "putPolicies",
            "Set the policies of every KP",
        )
        .published()
        .takes_json(policies, json!({"policies": ["std:whitelist"]}))
        .gives_json(&[200], object(json!({"seq": count(), "policies": names}))),
    ]
}

fn kps() -> Vec<Operation> {
    let kp = |method, id, summary| Operation::in_space(method, "/kps/{name}", id, summary);
    let allocator = json!({"programs": ["std:allocator"]});
    let draft = json!({"draft": object(json!({"program": string(), "text": string()}))});
    let triples = list_of("Triple");
    let actions = json!({
        "seq": count(), "delete": triples, "release": triples, "insert": triples,
        "maintain": triples, "cut": boolean(), "seconds": number(), "timed_out": boolean(),
        "error": nullable("string"), "warnings": list(string()), "rejected": list_of("Rejected"),
    });
    vec![
        Operation::in_space("get", "/kps", "listKps", "List the hosted KPs")
            .gives_json(&[200], object(json!({"kps": list_of("Kp")}))),
        kp("put", "putKp", "Start a KP, in place of any of that name")
            .takes_json(reference("Definition"), allocator.clone())
            .gives_json(&[200, 201], reference("Kp")),
        kp("get", "getKp", "Show a KP's definition and status").gives_json(&[200], reference("Kp")),
        kp(
            "delete",
            "deleteKp",
            "Stop a KP, and withdraw what it maintains",
        )
        .gives(204),
        Operation::in_space(
            "post",
            "/kps/{name}/preview",
            "previewKp",
            "Try a step, uncommitted",
        )
        .takes_json(definition(draft), allocator)
        .gives_json(&[200], object(actions)),
    ]
}
