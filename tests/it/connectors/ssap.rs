//! What Smart-M3's KPs can do.

use std::collections::BTreeSet;

use serde_json::json;

use super::rig::await_status;
use super::ssap_client::{ANY, between, escaped, graph, parameter, patterns, serve_ssap};
use super::ssap_client::{sparql, triple_list};
use crate::support::harness::{NONE, assert_mentions};

const ALL: [&str; 3] = [ANY, ANY, ANY];

#[test]
fn a_node_joins_writes_asks_and_leaves() {
    let (server, node) = serve_ssap("");
    node.ask("JOIN", &parameter("credentials", "XYZZY"))
        .success();
    let inserted = node.insert(&[
        ["urn:hall", "urn:mode", "'yö <&> </SSAP_message>"],
        ["urn:hall", "urn:next", "urn:porch"],
        ["urn:porch", "urn:mode", "'day"],
    ]);
    assert_eq!(
        inserted.success().parameter("bnodes"),
        "<urilist></urilist>"
    );
    let night = "urn:hall urn:mode 'y&#246; &lt;&amp;&gt; &lt;/SSAP_message&gt;";
    let union = node.query(&[["urn:hall", ANY, "'sib:any"], [ANY, "urn:next", "sib:any"]]);
    assert_eq!(union, [night, "urn:hall urn:next urn:porch"]);

    let before = server.seq();
    let insertion = graph(
        "insert_graph",
        "RDF-M3",
        &triple_list(&[["urn:hall", "urn:mode", "'day"]]),
    );
    let removal = graph(
        "remove_graph",
        "RDF-M3",
        &triple_list(&[[ANY, "urn:mode", ANY]]),
    );
    node.ask("UPDATE", &(insertion + &removal)).success();
    assert_eq!(server.seq(), before + 1);
    node.named("another")
        .remove(&[[ANY, "urn:next", ANY]])
        .success();
    assert_eq!(node.query(&[ALL]), ["urn:hall urn:mode 'day"]);
    let feed = server.ok("GET", "/changes?since=0", "");
    assert_eq!(feed["commits"][0]["publisher"], "panel");
    node.ask("LEAVE", "").success();
    assert_eq!(
        await_status(&server, "/counts/requests", 7)["counts"]["errors"],
        0
    );
}

#[test]
fn one_connection_carries_many_requests_and_an_unconfirmed_write_gets_no_reply() {
    let (_server, node) = serve_ssap("");
    let insertion = graph(
        "insert_graph",
        "RDF-M3",
        &triple_list(&[["urn:a", "urn:b", "urn:c"]]),
    );
    let mut line = node.connect();
    line.send(format!(
        "<?xml version=\"1.0\"?>{}",
        node.request("JOIN", "")
    ));
    line.receive().success();
    let unconfirmed = node.request("INSERT", &(insertion + &parameter("confirm", "FALSE")));
    for piece in (unconfirmed + &node.request("QUERY", &patterns(&[ALL])))
        .as_bytes()
        .chunks(7)
    {
        line.send(piece);
    }
    assert_eq!(line.receive().triples("results"), ["urn:a urn:b urn:c"]);
}

#[test]
fn rules_compare_literals_that_are_spelled_as_numbers_and_clients_get_their_spelling_back() {
    let (server, node) = serve_ssap("");
    server.deploy(
        "warm",
        r#"maintain(R,"ex:warm",true) :- "ex:celsius"(R,C), C > 21."#,
    );
    node.insert(&[
        ["ex:hall", "ex:celsius", "'21.50"],
        ["ex:porch", "ex:celsius", "'+3"],
        ["ex:attic", "ex:celsius", "'030"],
    ]);
    assert_eq!(server.settled("ex:warm"), ["attic true", "hall true"]);
    let found = node.query(&[[ANY, "ex:celsius", ANY], ["ex:hall", "ex:warm", "'true"]]);
    let expected = [
        "ex:hall ex:celsius '21.50",
        "ex:hall ex:warm 'true",
        "http://example.org/attic ex:celsius '030",
        "http://example.org/porch ex:celsius '+3",
    ];
    assert_eq!(found, expected);
}

#[test]
fn whatever_a_client_is_shown_it_can_ask_for_and_remove() {
    let (server, node) = serve_ssap("");
    server.insert(json!([
        ["urn:a", "urn:p", {"value": "21"}],
        ["urn:a", "urn:p", 21],
        ["urn:a", "urn:p", {"value": "talo", "lang": "fi"}],
        ["urn:a", "urn:p", {"value": "2013-11-07", "datatype": "xsd:date"}],
        ["_:b", "urn:p", "urn:c"],
    ]));
    node.insert(&[["x1", "knows", "two words"]]).success();
    let shown = [
        ["_:b", "urn:p", "urn:c"],
        ["urn:a", "urn:p", "'2013-11-07"],
        ["urn:a", "urn:p", "'21"],
        ["urn:a", "urn:p", "'talo"],
        ["x1", "knows", "two words"],
    ];
    assert_eq!(node.query(&[ALL]), shown.map(|triple| triple.join(" ")));
    for (index, triple) in shown.into_iter().enumerate() {
        assert_eq!(node.query(&[triple]), [triple.join(" ")]);
        node.remove(&[triple]).success();
        assert_eq!(node.query(&[ALL]).len(), shown.len() - index - 1);
    }
}

#[test]
fn blank_nodes_get_fresh_names_which_the_confirm_tells() {
    let (_server, node) = serve_ssap("");
    let names = [(); 2].map(|()| {
        let confirm = node.insert(&[["?b", "urn:self", "?b"]]).success();
        between(confirm.parameter("bnodes"), "<uri tag=\"b\">", "</uri>").to_owned()
    });
    let expected = BTreeSet::from(names.map(|name| format!("{name} urn:self {name}")));
    assert_eq!(expected.len(), 2);
    assert_eq!(node.query(&[ALL]), Vec::from_iter(expected));
}

#[test]
fn rdf_xml_is_inserted_and_removed_as_escaped_text_or_as_cdata() {
    let (_server, node) = serve_ssap("");
    let document = r#"
        <?xml version="1.0" encoding="ISO-8859-1"?>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:u="urn:">
          <rdf:Description rdf:about="x1"><u:name xml:lang="fi">yö</u:name></rdf:Description>
        </rdf:RDF>"#;
    node.ask(
        "INSERT",
        &graph("insert_graph", "RDF-XML", &escaped(document)),
    )
    .success();
    assert_eq!(node.query(&[ALL]), ["x1 urn:name 'y&#246;"]);
    let cdata = format!("<![CDATA[{document}]]>");
    node.ask("REMOVE", &graph("remove_graph", "rdf-xml", &cdata))
        .success();
    assert_eq!(node.query(&[ALL]), NONE);
}

#[test]
fn sparql_selects_asks_constructs_and_updates() {
    let (_server, node) = serve_ssap("");
    let results = |text: &str| {
        let confirm = node.ask("QUERY", &sparql(text)).success();
        confirm.parameter("results").to_owned()
    };
    let update = "PREFIX insert: <urn:> INSERT DATA { <x1> insert:n 21; <urn:name> 'yö'@fi }";
    assert_eq!(results(update), "");
    assert_eq!(node.query(&[["x1", "urn:n", ANY]]), ["x1 urn:n '21"]);

    let rows = results("SELECT ?s ?o ?none { ?s ?p ?o } ORDER BY ?p");
    let expected = concat!(
        r#"<result><binding name="s"><uri>x1</uri></binding><binding name="o">"#,
        r#"<literal datatype="http://www.w3.org/2001/XMLSchema#integer">21</literal></binding></result>"#,
        r#"<result><binding name="s"><uri>x1</uri></binding><binding name="o">"#,
        r#"<literal xml:lang="fi">y&#246;</literal></binding></result>"#,
    );
    assert_eq!(between(&rows, "<results>", "</results>"), expected);
    assert_mentions(rows, &["sparql-results#", r#"<variable name="none">"#]);
    assert_mentions(results("ASK { ?s ?p 21 }"), &["<boolean>true</boolean>"]);
    assert_mentions(results("ASK { ?s ?p 22 }"), &["<boolean>false</boolean>"]);

    let document = results("CONSTRUCT { ex:a ex:b ?o, ex:c } { ?s ?p ?o }");
    assert_eq!(document.matches("</rdf:Description>").count(), 3);
    let mut objects = BTreeSet::new();
    let note = |quad: oxrdf::Quad| assert!(objects.insert(quad.object.to_string()));
    liitu_sib::read_rdf(document.as_bytes(), "application/rdf+xml", note).unwrap();
    let integer = "\"21\"^^<http://www.w3.org/2001/XMLSchema#integer>";
    assert_eq!(
        Vec::from_iter(objects),
        [integer, "\"yö\"@fi", "<http://example.org/c>"]
    );
    node.ask("QUERY", &sparql("DELETE nonsense"))
        .refused("KP.Error.Request", "line 1");
}

#[test]
fn a_subscriber_hears_of_changes_until_it_unsubscribes_on_another_connection() {
    let (server, node) = serve_ssap("");
    server.set("urn:hall", "urn:n", 1);
    let (mut line, confirm) = node.subscribe(&patterns(&[[ANY, "urn:n", ANY]]));
    assert_eq!(confirm.triples("results"), ["urn:hall urn:n '1"]);
    let id = confirm.parameter("subscription_id");

    // None of these three changes a matching triple.
    server.set("urn:hall", "urn:other", 1);
    node.insert(&[["urn:hall", "urn:n", "'1"]]);
    server.transact_as("device", json!({"retract": [[null, null, null]]}));
    for value in 2..=3 {
        server.set("urn:hall", "urn:n", value);
        let indication = line.receive();
        assert_eq!(indication.field("message_type"), "INDICATION");
        assert_eq!(indication.field("transaction_type"), "SUBSCRIBE");
        assert_eq!(indication.parameter("subscription_id"), id);
        assert_eq!(
            indication.parameter("ind_sequence"),
            (value - 1).to_string()
        );
        assert_eq!(
            indication.triples("new_results"),
            [format!("urn:hall urn:n '{value}")]
        );
        let obsolete = format!("urn:hall urn:n '{}", value - 1);
        assert_eq!(indication.triples("obsolete_results"), [obsolete]);
    }

    let which = parameter("subscription_id", id);
    let stranger = node.named("stranger").ask("UNSUBSCRIBE", &which);
    stranger.refused("KP.Error.Request", "no such subscription");
    assert_eq!(
        node.ask("UNSUBSCRIBE", &which)
            .success()
            .parameter("subscription_id"),
        id
    );
    assert_eq!(
        line.receive().success().field("transaction_type"),
        "UNSUBSCRIBE"
    );
    assert_eq!(line.rest().trim(), "");
    node.ask("UNSUBSCRIBE", &which)
        .refused("KP.Error.Request", "no such subscription");
}

#[test]
fn an_unsubscribe_on_the_subscriptions_own_connection_is_confirmed_once() {
    let (_server, node) = serve_ssap("");
    let mut line = node.connect();
    line.send(node.request("SUBSCRIBE", &patterns(&[ALL])));
    let which = parameter(
        "subscription_id",
        line.receive().parameter("subscription_id"),
    );
    line.send(node.request("UNSUBSCRIBE", &which) + &node.request("LEAVE", ""));
    for kind in ["UNSUBSCRIBE", "LEAVE"] {
        assert_eq!(line.receive().success().field("transaction_type"), kind);
    }
}

#[test]
fn merged_indications_of_a_burst_keep_a_copy_equal_to_the_space() {
    let (server, node) = serve_ssap("");
    let (mut line, _) = node.subscribe(&patterns(&[ALL]));
    let mut random = fastrand::Rng::with_seed(16);
    for _ in 0..100 {
        let publisher = random.choice(["one", "other"]).unwrap();
        let verb = random
            .choice(["insert", "retract", "set", "delete"])
            .unwrap();
        server.transact_as(
            publisher,
            json!({verb: [["urn:a", "urn:n", random.u8(..4)]]}),
        );
    }
    server.set("urn:a", "urn:done", true);
    let mut copy = BTreeSet::new();
    let mut sequence = 0;
    while !copy.contains("urn:a urn:done 'true") {
        let indication = line.receive();
        sequence += 1;
        assert_eq!(indication.parameter("ind_sequence"), sequence.to_string());
        for triple in indication.triples("obsolete_results") {
            assert!(copy.remove(&triple));
        }
        for triple in indication.triples("new_results") {
            assert!(copy.insert(triple));
        }
    }
    assert_eq!(Vec::from_iter(copy), node.query(&[ALL]));
}

#[test]
fn a_sparql_subscriber_gets_rows_and_is_told_when_the_server_stops() {
    let (mut server, node) = serve_ssap("");
    server.set("urn:hall", "urn:n", 30);
    let (mut line, confirm) =
        node.subscribe(&sparql("SELECT ?s { ?s <urn:n> ?n FILTER(?n > 20) }"));
    assert_mentions(confirm.parameter("results"), &["<uri>urn:hall</uri>"]);
    server.set("urn:hall", "urn:n", 31);
    server.set("urn:attic", "urn:n", 25);
    let indication = line.receive();
    assert_eq!(
        between(indication.parameter("new_results"), "<uri>", "</uri>"),
        "urn:attic"
    );
    assert_mentions(
        indication.parameter("obsolete_results"),
        &["<results></results>"],
    );
    server.set("urn:hall", "urn:n", 3);
    assert_mentions(
        line.receive().parameter("obsolete_results"),
        &["<uri>urn:hall</uri>"],
    );

    assert!(server.process.terminate().success());
    let farewell = line.receive();
    assert_eq!(farewell.field("transaction_type"), "UNSUBSCRIBE");
    farewell.refused("SIB.Notification.Closing", "closing");
}

#[test]
fn another_space_goes_by_its_name_and_its_deletion_ends_its_subscriptions() {
    let (mut server, node) = serve_ssap("");
    let node = node.in_space("lab");
    node.ask("JOIN", "")
        .refused("KP.Error.Request", "no space lab");
    server.space = "lab".into();
    server.ok("PUT", "", "");
    node.insert(&[["ex:a", "ex:b", "'1"]]).success();
    assert_eq!(server.pairs("ex:b"), ["a 1"]);
    let lines = [patterns(&[ALL]), sparql("ASK {}")].map(|question| node.subscribe(&question).0);
    server.ok("DELETE", "", "");
    for mut line in lines {
        line.receive().refused("KP.Error.Request", "deleted");
    }
}

#[test]
fn wql_is_not_implemented() {
    let (_server, node) = serve_ssap("");
    let path = "<wql_query><node name = \"start\" type = \"URI\">x1</node>\
                <path_expression>['seq','a',['rep*','b']]</path_expression></wql_query>";
    for kind in ["QUERY", "SUBSCRIBE"] {
        let question = parameter("type", "WQL-VALUES") + &parameter("query", path);
        node.ask(kind, &question)
            .refused("SIB.Failure.NotImplemented", "WQL-VALUES");
    }
}
