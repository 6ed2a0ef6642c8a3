//! The blackboard's own routes. `tests/it/server/openapi.rs` runs the examples in their descriptions.

use axum::Json;
use axum::extract::State;
use liitu_protocol::{Error, ErrorKind};
use serde_json::{Value, json};

use super::api::{changes, history, keys, overview, spaces, transactions, triples};
use super::{RDF_TYPES, graph_store, sparql};
use crate::schema::{boolean, count, list, list_of, map, nullable, number};
use crate::schema::{object, reference, string};
use crate::{Config, Need, Problem, Right, Route, Routes, Sib};
use crate::{access, backup, presence, sepa, ws};

const READ: Need = Need::InSpace(Right::Read);
const WRITE: Need = Need::InSpace(Right::Write);
const ADMIN: Need = Need::InSpace(Right::Admin);
const TERM: &str = "A term in JSON, where a string may go without quotes";
const GRAPH: &str = "A graph's name, or `*` for all; the default graph unless given";

pub(super) fn all(config: &Config) -> Routes {
    health_routes()
        .merge(space_routes())
        .merge(triple_routes())
        .merge(history_routes())
        .merge(direct_store_routes())
        .merge(indirect_store_routes())
        .merge(sparql::routes(config))
        .merge(sepa::routes(config))
        .merge(access::routes())
        .merge(backup::routes())
}

fn health_routes() -> Routes {
    let status = object(json!({"status": string()}));
    Routes::from([
        Route::get("/healthz", Need::Nothing, Json(json!({"status": "ok"})))
            .named("getHealth", "Whether the server runs")
            .gives_json(&[200], status.clone()),
        Route::get("/readyz", Need::Nothing, readiness)
            .named("getReadiness", "Whether all spaces take writes")
            .gives_json(&[200], status),
    ])
}

async fn readiness(State(sib): State<Sib>) -> Result<Json<Value>, Problem> {
    let unwritable = sib.spaces().into_iter().find(|space| !space.is_writable());
    let trouble = unwritable.map(|space| {
        let cause = space.trouble().map(|cause| format!(": {cause}"));
        let cause = cause.unwrap_or_default();
        format!("the space {} takes no writes{cause}", space.name())
    });
    match trouble.or_else(|| sib.node_trouble()) {
        None => Ok(Json(json!({"status": "ready"}))),
        Some(detail) => Err(Error::new(ErrorKind::Unavailable, detail).into()),
    }
}

fn space_routes() -> Routes {
    let prefixes = object(json!({"prefixes": map(string())}));
    let keys = object(json!({"signing": list(string()), "sealing": list(string())}));
    let registry = object(json!({"audience": string(), "keys": map(keys)}));
    let connection = object(json!({
        "id": count(), "protocol": string(), "publisher": nullable("string"), "since": number(),
        "subscriptions": count(), "transactions": count(),
    }));
    Routes::from([
        Route::get("/v1/spaces", Need::AnyToken, spaces::list)
            .named("listSpaces", "List the spaces")
            .gives_json(&[200], object(json!({"spaces": list_of("Space")}))),
        Route::get("/v1/spaces/{space}", READ, spaces::describe)
            .named("getSpace", "Describe a space")
            .gives_json(&[200], reference("Space")),
        Route::put("/v1/spaces/{space}", ADMIN, spaces::create)
            .named("putSpace", "Create a space, or set its prefixes")
            .takes_json(prefixes, json!({"prefixes": {"car": "urn:car#"}}))
            .gives_json(&[200, 201], reference("Space")),
        Route::delete("/v1/spaces/{space}", ADMIN, spaces::delete)
            .named("deleteSpace", "Delete a space and its data")
            .gives(204),
        Route::post(
            "/v1/spaces/{space}/prefixes",
            ADMIN,
            super::prefixes::change,
        )
        .named(
            "changePrefixes",
            "Set some prefixes, or with `null` remove them",
        )
        .takes_json(
            object(json!({"prefixes": map(nullable("string"))})),
            json!({"prefixes": {"bus": "urn:bus#"}}),
        )
        .gives_json(&[200], object(json!({"prefixes": map(string())}))),
        Route::get("/v1/spaces/{space}/keys", READ, keys::list)
            .named("listKeys", "List the registered keys")
            .gives_json(&[200], registry),
        Route::get("/v1/spaces/{space}/connections", READ, presence::list)
            .named("listConnections", "List who is connected")
            .gives_json(&[200], object(json!({"connections": list(connection)}))),
        Route::socket("/v1/spaces/{space}/ws", ws::upgrade)
            .named("connect", "Open a WebSocket")
            .published(),
    ])
}

fn triple_routes() -> Routes {
    let reading = json!({
        "delete": [["ex:hall", "ex:celsius", null]],
        "insert": [["ex:hall", "ex:celsius", 23.5]],
    });
    let page = json!({"seq": count(), "triples": list_of("Triple"), "next": nullable("string")});
    let feed = json!({"seq": count(), "more": boolean(), "commits": list_of("Commit")});
    Routes::from([
        Route::post(
            "/v1/spaces/{space}/transactions",
            WRITE,
            transactions::commit,
        )
        .named("transact", "Commit a transaction")
        .published()
        .takes_json(reference("Transaction"), reading)
        .gives_json(&[200], reference("Receipt")),
        Route::get("/v1/spaces/{space}/triples", READ, triples::page)
            .named("listTriples", "Match a pattern")
            .query("s", TERM)
            .example("ex:hall")
            .query("p", TERM)
            .example("ex:celsius")
            .query("o", TERM)
            .example("23.5")
            .query("g", GRAPH)
            .example("*")
            .query("limit", "The most triples on a page; 10,000 unless given")
            .example("100")
            .query("after", "The `next` of the previous page")
            .query(
                "at",
                "A commit's number or a time in RFC 3339; the present unless given",
            )
            .gives_json(&[200], object(page)),
        Route::get("/v1/spaces/{space}/changes", READ, changes::feed)
            .named("listChanges", "List or stream commits")
            .query("since", "The commit after which to start")
            .example("0")
            .query("limit", "The most commits on a page; 10,000 unless given")
            .example("100")
            .query("assertions", "`true` for assertions in place of triples")
            .example("false")
            .gives_json(&[200], object(feed))
            .gives_documents(&["text/event-stream"]),
    ])
}

fn history_routes() -> Routes {
    let moment = object(json!({"seq": count(), "time": number()}));
    let span = object(json!({
        "triple": reference("Triple"), "publisher": string(),
        "from": moment, "until": nullable("object"),
    }));
    let spans = json!({"spans": list(span), "reaches": moment, "cut": boolean()});
    let commit = object(json!({
        "seq": count(), "time": number(), "publisher": string(), "step": boolean(),
        "added": list_of("Triple"), "removed": list_of("Triple"), "unlisted": count(),
        "reserved": list(string()),
    }));
    let commits = json!({"commits": list(commit), "more": boolean(), "reaches": moment});
    let counts = json!({"data": count(), "rules": count(), "other": count(), "programs": count()});
    Routes::from([
        Route::get("/v1/spaces/{space}/history", READ, history::spans)
            .named("getHistory", "Say when triples held")
            .query("s", TERM)
            .example("ex:hall")
            .query("p", TERM)
            .example("ex:celsius")
            .query("o", TERM)
            .query("g", GRAPH)
            .query("since", "A commit's number or a time in RFC 3339")
            .query("until", "A commit's number or a time in RFC 3339")
            .query(
                "limit",
                "The most spans, of the latest; 10,000 unless given",
            )
            .gives_json(&[200], object(spans)),
        Route::get("/v1/spaces/{space}/commits", READ, overview::commits)
            .named("listCommits", "Summarize the latest commits")
            .query("publisher", "Only this publisher's commits")
            .query("steps", "`true` for the steps of KPs alone")
            .query("before", "Only the commits before this one")
            .query("limit", "The most commits; 50 unless given")
            .gives_json(&[200], object(commits)),
        Route::get("/v1/spaces/{space}/counts", READ, overview::counts)
            .named("getCounts", "Count the assertions of data and of rules")
            .gives_json(&[200], object(counts)),
        Route::get("/v1/spaces/{space}/properties", READ, overview::properties)
            .named("listProperties", "List the default graph's properties")
            .gives_json(&[200], object(json!({"properties": list(string())}))),
    ])
}

fn direct_store_routes() -> Routes {
    store_routes("/v1/spaces/{space}/store/{*graph}", "Graph", |route| {
        route.segment("graph", "The graph's name is this URL", "plan")
    })
}

fn indirect_store_routes() -> Routes {
    const DEFAULT: &str = "If present, the default graph and not the whole dataset";
    store_routes("/v1/spaces/{space}/store", "Rdf", |route| {
        route
            .query("default", DEFAULT)
            .query("graph", "A named graph")
            .example("urn:plan")
    })
}

/// The Graph Store Protocol at `path`. `aim` describes the parameters that choose a graph.
fn store_routes(path: &str, noun: &str, aim: fn(Route) -> Route) -> Routes {
    let aim = |route| {
        aim(route)
            .header(
                "If-Match",
                "Only if the target has this `ETag`, or with `*` if it exists",
            )
            .header(
                "If-None-Match",
                "Only if the target lacks this `ETag`, or with `*` if it is absent",
            )
    };
    Routes::from([
        aim(Route::get(path, READ, graph_store::download))
            .named(&format!("get{noun}"), "Download RDF")
            .gives_documents(&RDF_TYPES)
            .gives(304),
        describe_upload(aim(Route::post(path, WRITE, graph_store::upload)))
            .named(&format!("post{noun}"), "Add RDF"),
        describe_upload(aim(Route::put(path, WRITE, graph_store::upload)))
            .named(&format!("put{noun}"), "Replace RDF"),
        aim(Route::delete(path, WRITE, graph_store::delete))
            .named(&format!("delete{noun}"), "Remove RDF")
            .published()
            .gives_json(&[200], reference("Receipt")),
    ])
}

fn describe_upload(mut route: Route) -> Route {
    const TURTLE: &str = "<http://example.org/hall> <http://example.org/celsius> 21.5 .";
    for media_type in RDF_TYPES {
        route = route.takes(media_type, json!({}));
    }
    route
        .published()
        .query("base", "The IRI against which relative ones are resolved")
        .example("http://example.org/")
        .query("lenient", "`true` percent-encodes invalid IRIs")
        .query("prefixes", "`true` adopts the document's prefixes")
        .query("subject", "For CSV, a template of each row's subject")
        .query("namespace", "For CSV, what comes before plain names")
        .query("column", "For CSV, HEADER=TYPE")
        .query("property", "For CSV, HEADER=IRI")
        .query("delimiter", "For CSV, what separates the cells")
        .query("decimal", "For CSV, `point` or `comma`")
        .query("header", "For CSV, the number of the header's row")
        .takes("text/csv", json!({}))
        .takes_text("text/turtle", TURTLE)
        .gives_json(&[200, 201], reference("Upload"))
}
