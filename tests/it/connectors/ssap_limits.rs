//! What SSAP's clients may not do.

use std::net::TcpListener;

use serde_json::json;

use super::rig::{await_status, await_status_where, refusal};
use super::ssap_client::{ANY, END, Node, escaped, graph, parameter, patterns, serve_ssap};
use super::ssap_client::{sparql, triple_list};
use crate::support::guarded::Guarded;
use crate::support::harness::{assert_mentions, eventually};

const ALL: [&str; 3] = [ANY, ANY, ANY];
const SYNTAX: &str = "KP.Error.Message.Syntax";
const INCOMPLETE: &str = "KP.Error.Message.Incomplete";
const REQUEST: &str = "KP.Error.Request";
const DENIED: &str = "SIB.Failure.AccessDenied";

fn rdf_xml(doctype: &str, content: &str) -> String {
    let document = format!(
        "{doctype}<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:u='urn:'>\
         <u:Thing rdf:about='urn:a'>{content}</u:Thing></rdf:RDF>"
    );
    graph("insert_graph", "RDF-XML", &escaped(&document))
}

#[test]
fn a_bad_message_is_refused_with_its_cause_and_changes_nothing() {
    let (server, node) = serve_ssap("");
    let good = ["urn:a", "urn:b", "urn:c"];
    let insert = |content: &str| node.request("INSERT", &graph("insert_graph", "RDF-M3", content));
    let list = triple_list(&[good]);
    let entity = "<!DOCTYPE x [<!ENTITY e 'expanded'>]>";
    let cases = [
        (
            insert(&triple_list(&[good, ["urn:a", "urn:b", ANY]])),
            REQUEST,
            "wildcard",
        ),
        (
            insert(&triple_list(&[good, ["'a", "urn:b", "urn:c"]])),
            REQUEST,
            "subject",
        ),
        (insert(&list.replace("urn:c", "")), INCOMPLETE, "empty"),
        (
            insert(&list.replace("<predicate>urn:b</predicate>", "")),
            INCOMPLETE,
            "predicate",
        ),
        (insert(&list.replace("urn:c", "&e;")), SYNTAX, "entity"),
        (insert(&list.replace("urn:c", "<b>c</b>")), SYNTAX, "CDATA"),
        (insert(&list.replace("</triple>", "")), SYNTAX, "triple"),
        (insert(&escaped(&list)), SYNTAX, "triple_list"),
        (entity.to_owned() + &insert(&list), SYNTAX, "DOCTYPE"),
        (
            node.request("INSERT", &rdf_xml(entity, "<u:p>&e;</u:p>")),
            REQUEST,
            "entities",
        ),
        (
            node.request("INSERT", &rdf_xml("", "<u:p>")),
            REQUEST,
            "u:p",
        ),
        (node.request("INSERT", ""), INCOMPLETE, "insert_graph"),
        (
            node.request("DANCE", ""),
            "SIB.Failure.NotImplemented",
            "DANCE",
        ),
        (node.named("").request("JOIN", ""), INCOMPLETE, "node_id"),
        (insert(&list).replace(END, ""), INCOMPLETE, "ended"),
        (
            format!("POST / HTTP/1.1\r\n\r\n{}", insert(&list)),
            SYNTAX,
            "speaks SSAP",
        ),
    ];
    for (message, status, cause) in &cases {
        node.exchange(message).refused(status, cause);
    }
    let mut latin = insert(&triple_list(&[["urn:a", "urn:b", "'y~"]])).into_bytes();
    latin
        .iter_mut()
        .filter(|it| **it == b'~')
        .for_each(|it| *it = 0xf6);
    node.exchange(latin).refused(SYNTAX, "utf-8");

    assert_eq!(server.seq(), 0);
    let status = await_status(&server, "/counts/errors", cases.len() + 1);
    assert_mentions(&status["last_error"], &["INSERT", "panel", "utf-8"]);
}

#[test]
fn size_nesting_and_the_number_of_subscriptions_are_limited() {
    let limits = "max_request_mib = 2\nmax_term_mib = 1\nmax_nesting = 20\nmax_subscriptions = 2";
    let (server, node) = serve_ssap(limits);
    let with_literal =
        |bytes| node.insert(&[["urn:a", "urn:b", &format!("'{}", "x".repeat(bytes))]]);
    with_literal(3 << 20).refused(REQUEST, "max_request_mib");
    with_literal(3 << 19).refused(REQUEST, "max_term_mib");
    let nested = |start: &str, end: &str| start.repeat(30) + &end.repeat(30);
    node.ask("JOIN", &nested("<a>", "</a>"))
        .refused(REQUEST, "nested");
    let deep = nested("<u:p><u:Thing>", "</u:Thing></u:p>");
    node.ask("INSERT", &rdf_xml("", &deep))
        .refused(REQUEST, "max_nesting");
    let deep = format!("ASK {}", nested("{", "}"));
    node.ask("QUERY", &sparql(&deep))
        .refused(REQUEST, "max_nesting");
    assert_eq!(server.seq(), 0);

    let mut line = node.connect();
    line.send(node.request("SUBSCRIBE", &patterns(&[ALL])).repeat(3));
    line.receive().success();
    line.receive().success();
    line.receive().refused(REQUEST, "max_subscriptions");
}

#[test]
fn silent_and_stalled_connections_are_closed_but_a_subscribers_is_kept_until_it_goes() {
    let (server, node) =
        serve_ssap("max_stall_seconds = 1\nmax_idle_seconds = 1\nheartbeat_seconds = 0.1");
    let (mut subscriber, _) = node.subscribe(&patterns(&[ALL]));
    let mut silent = node.connect();
    let mut idle = node.connect();
    idle.send(node.request("JOIN", ""));
    let mut stalled = node.connect();
    stalled.send(node.request("JOIN", "").replace(END, ""));

    assert_eq!(silent.rest(), "");
    idle.receive().success();
    assert_eq!(idle.rest(), "");
    stalled.receive().refused(INCOMPLETE, "max_stall_seconds");
    assert_eq!(stalled.rest(), "");
    server.set("urn:a", "urn:b", 1);
    assert_eq!(
        subscriber.receive().triples("new_results"),
        ["urn:a urn:b '1"]
    );
    drop((subscriber, stalled));
    await_status(
        &server,
        "/gauges",
        json!({"connections": 0, "subscriptions": 0}),
    );
}

#[test]
fn a_subscriber_that_does_not_read_is_cut_off_and_holds_up_nobody() {
    let (server, node) = serve_ssap("max_stall_seconds = 2");
    let (_deaf, _) = node.subscribe(&patterns(&[ALL]));
    let text = json!({"value": "x".repeat(4 << 20)});
    for room in 0..4 {
        server.set(&format!("urn:room{room}"), "urn:note", text.clone());
    }
    node.ask("JOIN", "").success();
    let status = await_status_where(&server, |status| status["counts"]["errors"] == 1);
    assert_mentions(&status["last_error"], &["did not read"]);
    await_status(&server, "/gauges/subscriptions", 0);
}

#[test]
fn connections_count_against_the_servers_limit() {
    let (_server, node) = serve_ssap("max_connections = 4");
    let mut lines = Vec::new();
    let refused = loop {
        let mut line = node.connect();
        line.send(node.request("JOIN", ""));
        let reply = line.receive();
        if reply.parameter("status") != "m3:Success" {
            break reply;
        }
        lines.push(line);
        assert!(lines.len() <= 4);
    };
    refused.refused("SIB.Error", "max_connections");
    drop(lines);
    eventually(|| match node.exchange(node.request("JOIN", "")) {
        reply if reply.parameter("status") == "m3:Success" => Ok(()),
        reply => Err(reply.0),
    });
}

#[test]
fn the_right_read_allows_no_kind_of_write() {
    let (server, node) = serve_ssap("ssap_right = 'read'");
    server.set("urn:a", "urn:b", 1);
    assert_eq!(node.query(&[ALL]), ["urn:a urn:b '1"]);
    node.insert(&[["urn:a", "urn:b", "urn:c"]])
        .refused(DENIED, "write");
    node.remove(&[ALL]).refused(DENIED, "write");
    node.ask("QUERY", &sparql("CLEAR ALL"))
        .refused(DENIED, "write");
    assert_eq!(server.seq(), 1);
}

#[test]
fn beside_tokens_a_node_writes_only_its_own_triples_under_a_free_name_in_the_default_space() {
    let guarded = Guarded::start(&["--ssap", "127.0.0.1:0"]);
    let admin = &guarded.admin;
    let (_, listing) = guarded.call(admin, "GET", "connectors", "");
    let node = Node::at(listing["connectors"][0]["endpoint"].as_str().unwrap());
    let token = guarded.token("thermo", "write");
    assert_eq!(
        guarded.transact(&token, json!({"insert": [["urn:a", "urn:b", 1]]})),
        200
    );
    assert_eq!(guarded.call(admin, "PUT", "/v1/spaces/lab", "").0, 201);
    let definition = json!({"programs": ["std:allocator"]}).to_string();
    assert_eq!(
        guarded.call(admin, "PUT", "kps/allocator", definition).0,
        201
    );

    let own = ["urn:a", "urn:b", "'2"];
    node.insert(&[own]).success();
    node.remove(&[own]).success();
    node.remove(&[ALL]).refused(DENIED, "manage");
    let program = "INSERT DATA { GRAPH <urn:liitu:program:mine> { ex:a ex:b 1 } }";
    node.ask("QUERY", &sparql(program))
        .refused(DENIED, "publish");
    for name in ["thermo", "liitu", "allocator", "ssap:tcp"] {
        node.named(name)
            .remove(&[ALL])
            .refused(DENIED, "belongs to another");
    }
    node.in_space("lab")
        .ask("JOIN", &parameter("credentials", ""))
        .refused(DENIED, "not open");
    assert_eq!(node.query(&[ALL]), ["urn:a urn:b '1"]);
}

#[test]
fn the_listener_stays_on_loopback_and_a_port_that_is_taken_stops_the_start() {
    for auth in [false, true] {
        let settings = format!("auth = {auth}\nssap = '0.0.0.0:0'");
        assert_mentions(refusal(&settings), &["beyond loopback", "--insecure"]);
    }
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    assert_mentions(
        refusal(&format!("ssap = '{address}'")),
        &["cannot listen", &address],
    );
    assert_mentions(
        refusal("ssap_right = 'all'"),
        &["ssap_right", "read, write or manage"],
    );
}
