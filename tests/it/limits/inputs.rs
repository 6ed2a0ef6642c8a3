//! Inputs that are too large, too deep or too much work. Most would take gigabytes if let through.

use serde_json::{Map, json};

use super::capped::{Capped, Reply};
use super::{MIB, await_failure};
use crate::support::harness::assert_mentions;

const TURTLE: &str = "text/turtle";
const XML: &str = "application/rdf+xml";
const JSON_LD: &str = "application/ld+json";
const QUERY: &str = "application/sparql-query";
const UPDATE: &str = "application/sparql-update";

fn nested(open: &str, inside: &str, close: &str, depth: usize) -> String {
    format!("{}{inside}{}", open.repeat(depth), close.repeat(depth))
}

fn many(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

fn long_iri() -> String {
    format!("http://example.org/{}/", "x".repeat(MIB / 2))
}

fn upload(server: &Capped, media_type: &str, document: &str) -> Reply {
    server.send("PUT store?graph=ex:upload", media_type, document)
}

fn rdf_xml(attributes: &str, content: &str) -> String {
    let rdf = r#"xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="urn:e:""#;
    format!("<r:RDF {rdf} {attributes}>{content}</r:RDF>")
}

/// Stores 17 MiB of text, which is more than a socket's buffers take.
pub(crate) fn store_bulk(server: &Capped) {
    server
        .set("ex:bulk", json!({"value": "x".repeat(MIB)}))
        .ok();
    let copies = "INSERT { [] ex:p ?text . [] ex:p ?text . [] ex:p ?text . [] ex:p ?text } \
                  WHERE { ex:bulk ex:p ?text VALUES ?copy { 1 2 3 4 } }";
    server.send("POST sparql", UPDATE, copies).ok();
}

pub(crate) fn large_bodies_and_messages(server: &Capped) {
    // This is more than the sockets' buffers take, so it is refused while it is being sent.
    let large = " ".repeat(32 * MIB);
    let transaction = server.call("POST transactions", &large);
    transaction.refused(413, "max_request_mib");
    upload(server, TURTLE, &large).refused(413, "max_upload_mib");
    server.call("POST /nowhere", &large).refused(404, "nothing");

    let head = server.head("POST transactions", "Transfer-Encoding: chunked\r\n");
    let chunked = format!("{head}{:x}\r\n{large}\r\n0\r\n\r\n", large.len());
    let reply = Reply::read(server.open(chunked));
    reply.refused(413, "max_request_mib");
    assert!(reply.head.contains("connection: close"), "{reply:?}");

    let head = server.head("GET triples", &format!("Padding: {}\r\n", &large[..MIB]));
    assert_eq!(Reply::read(server.open(head)).status, 431);

    assert_eq!(
        server.join().ask(&large)["error"]["limit"],
        "max_request_mib"
    );
    for route in ["ws", "subscribe"] {
        let refusal = server.socket(route).ask(&large[..MIB + 1]);
        assert_mentions(refusal, &["before a token, the limit is 1048576"]);
    }
    assert_eq!(server.admitted().ask(&large)["limit"], "max_request_mib");
}

pub(crate) fn dense_documents(server: &Capped) {
    let list = |item: &str, count| format!("<s> <p> ({}) .", item.repeat(count));
    upload(server, TURTLE, &list("1 ", 1000)).ok();
    for (media_type, document) in [
        (TURTLE, list("1 ", 2_000_000)),
        (TURTLE, list("+1", 2_000_000)),
        (TURTLE, format!("<s> <p> {}1 .", "[],".repeat(MIB))),
        (JSON_LD, format!(r#"{{"urn:p": [{}1]}}"#, "{},".repeat(MIB))),
        (XML, rdf_xml("xmlns='urn:a:'", &"<a/>".repeat(1_000_000))),
    ] {
        upload(server, media_type, &document).refused(413, "triples, which is over the limit");
    }

    let facts = "a.".repeat(800_000);
    let draft = json!({"programs": ["dense"], "draft": {"program": "dense", "text": facts}});
    for reply in [
        server.call("PUT programs/dense", &facts),
        server.call("POST programs/dense/check", &facts),
        server.call("POST kps/dense/preview", draft),
    ] {
        reply.refused(413, "max_program_kib");
    }
}

pub(crate) fn long_terms(server: &Capped) {
    let longest = "x".repeat(MIB);
    server.set("ex:long", json!({"value": longest})).ok();
    let literal = json!({"value": format!("{longest}x")});
    for reply in [
        server.set("ex:long", literal.clone()),
        upload(server, TURTLE, &format!("<urn:{longest}> <urn:p> 1 .")),
        upload(server, TURTLE, &format!("<urn:s> <urn:p> '{longest}x' .")),
        server.call("PUT programs/long", format!("p(\"{longest}x\").")),
        server.send(
            "POST sparql",
            UPDATE,
            "INSERT { ex:a ex:b ?more } WHERE { ex:long ex:p ?text BIND(CONCAT(?text, 'x') AS ?more) }",
        ),
    ] {
        reply.refused(413, "max_term_mib");
    }
    let batch = json!({"triples": [["ex:a", "ex:b", literal]]});
    let reply = server
        .join()
        .ask(json!({"op": "transact", "assert": [batch]}));
    assert_eq!(reply["error"]["limit"], "max_term_mib");
    server.set("ex:long", 0.into()).ok();
}

pub(crate) fn deep_json_and_rdf(server: &Capped) {
    let deep = nested("[", "", "]", 500_000);
    for (request, field) in [
        ("POST transactions", "insert"),
        ("POST transactions", "tags"),
        ("POST transactions", "step"),
        ("PUT kps/deep", "programs"),
        ("POST kps/deep/preview", "draft"),
        ("PUT policies", "policies"),
        ("POST /v1/tokens", "publisher"),
        ("PUT /v1/spaces/deep", "prefixes"),
    ] {
        let reply = server.call(request, format!(r#"{{"{field}": {deep}}}"#));
        assert_eq!(reply.status, 400, "{request} {reply:?}");
    }
    let request = format!(r#"{{"op": "query", "patterns": {deep}}}"#);
    assert_eq!(server.join().ask(request)["error"]["status"], 400);
    let request = format!(r#"{{"subscribe": {{"sparql": "", "named-graph-uri": {deep}}}}}"#);
    assert_eq!(server.admitted().ask(request)["status"], 400);

    let turtle = |open, close, depth| format!("<s> <p> {} .", nested(open, "1", close, depth));
    let xml = |depth| rdf_xml("", &nested("<e:N><e:p>", "", "</e:p></e:N>", depth));
    let json_ld = |depth| nested(r#"{"urn:p":"#, "1", "}", depth);
    for (media_type, deepest, too_deep) in [
        (
            TURTLE,
            turtle("[<p> ", "]", 10_000),
            turtle("[<p> ", "]", 10_001),
        ),
        (TURTLE, turtle("(", ")", 100), turtle("(", ")", MIB)),
        (XML, xml(499), xml(100_000)),
        (JSON_LD, json_ld(64), json_ld(100_000)),
    ] {
        upload(server, media_type, &deepest).ok();
        upload(server, media_type, &too_deep).refused(413, "nested deeper than the limit");
    }
    let brackets = "(".repeat(20_000);
    let quoted = format!("<s{brackets}> <p> '\\'{brackets}', '''a''{brackets}''' . # {brackets}");
    upload(server, TURTLE, &quoted).ok();
    let attributes = many(100_000, |number| format!(" e:p{number}=''"));
    let wide = rdf_xml("", &format!("<e:N{attributes}/>"));
    upload(server, XML, &wide).refused(413, "1000 attributes");
}

pub(crate) fn deep_rules_and_queries(server: &Capped) {
    let chain = format!("1{}", "+1".repeat(200_000));
    for term in [&nested("f(", "1", ")", 200_000), &chain] {
        let reply = server.call("PUT programs/deep", format!("p({term})."));
        reply.refused(422, "200");
    }
    for (expression, cause) in [
        (&nested("(", "1", ")", 200_000), "nested"),
        (&chain, "tokens"),
    ] {
        let query = format!("ASK {{ FILTER({expression}) }}");
        server
            .send("POST sparql", QUERY, &query)
            .refused(413, cause);
    }
}

pub(crate) fn expanding_turtle_and_xml(server: &Capped) {
    let iri = long_iri();
    let objects = |object: fn(usize) -> String| many(50_000, object) + "0 .";
    let names = objects(|number| format!("a:{number},"));
    let relatives = objects(|number| format!("<{number}>,"));
    let numbers = objects(|number| format!("{number},"));
    let prefixes = many(50_000, |number| format!("@prefix a{number}: <> ."));
    for document in [
        format!("@prefix a: <{iri}> . <s> <p> {names}"),
        format!("BASE # a comment\n<{iri}> <s> <p> {relatives}"),
        format!("@base <{iri}> . {prefixes}"),
        "@base <relative/> .".repeat(100_000),
        format!("<{iri}> <p> {numbers}"),
    ] {
        upload(server, TURTLE, &document).refused(413, "may expand");
    }
    // Each part alone is within the limit.
    let names = many(1000, |number| format!("a:{number},"));
    let part = format!(
        "--cut\r\nContent-Type: {TURTLE}\r\n\r\n@prefix a: <urn:{}> . <s> <p> {names} 0 .\r\n",
        "x".repeat(4000)
    );
    let form = part.repeat(300) + "--cut--\r\n";
    upload(server, "multipart/form-data; boundary=cut", &form).refused(413, "may expand");
    let few = many(100, |number| format!("; <q> {number}"));
    upload(
        server,
        TURTLE,
        &format!("<{iri}> <p> 1 . <s> <p> <{iri}> {few} ."),
    )
    .ok();

    let entity = |value: &str| format!(r#"<!DOCTYPE r [<!ENTITY a "{value}">]>"#);
    let text = |count| format!("<e:N><e:p>{}</e:p></e:N>", "&a;".repeat(count));
    let properties = many(50_000, |number| format!("<a:p{number}/>"));
    let literal = format!("<e:N><e:p r:parseType='Literal'>{properties}</e:p></e:N>");
    for document in [
        entity(&iri) + &rdf_xml("", &text(2000)),
        rdf_xml(&format!("xmlns:a='{iri}'"), &properties),
        rdf_xml(&format!("xmlns:a='urn:a' xmlns:b='{iri}'"), &literal),
    ] {
        upload(server, XML, &document).refused(413, "may expand");
    }
    upload(
        server,
        XML,
        &(entity("ten bytes.") + &rdf_xml("", &text(50_000))),
    )
    .ok();
}

pub(crate) fn expanding_json_ld(server: &Capped) {
    let iri = long_iri();
    let numbers = Vec::from_iter(0..50_000);
    let link = |number: usize| {
        let longer = format!("t{}:{}/", number + 1, "x".repeat(100));
        (format!("t{number}"), json!(longer))
    };
    let mut chain: Map<_, _> = (0..9000).map(link).collect();
    chain.insert("t9000".into(), "urn:t:".into());
    for document in [
        json!({"@context": {"a": iri}, "a:p": numbers}),
        json!({"@context": chain, "t0:p": 1}),
        json!({"@id": iri, "urn:p": numbers}),
        json!({"0": iri, "@context": {"0": "@id"}, "urn:p": numbers}),
        json!({&iri: numbers}),
    ] {
        upload(server, JSON_LD, &document.to_string()).refused(413, "may expand");
    }
    let term = |number| {
        (
            format!("p{number}"),
            json!({"@id": format!("a:p{number}"), "@type": "a:T"}),
        )
    };
    let mut context: Map<_, _> = (0..3000).map(term).collect();
    context.extend([
        ("a".into(), "urn:a:".into()),
        ("type".into(), "@type".into()),
    ]);
    let ordinary = json!({"@context": context, "p1": {"@id": iri}, "urn:p": &numbers[..1000]});
    upload(server, JSON_LD, &ordinary.to_string()).ok();
}

pub(crate) fn expanding_prefixes(server: &Capped) {
    let iri = long_iri();
    let space = "/v1/spaces/wordy";
    server
        .call(&format!("PUT {space}"), json!({"prefixes": {"a": iri}}))
        .ok();
    let transact = |count| {
        let triple = |number| json!([format!("a:{number}"), "ex:p", 1]);
        let body = json!({"insert": Vec::from_iter((0..count).map(triple))});
        server.call(&format!("POST {space}/transactions"), body)
    };
    transact(2).ok();
    transact(50_000).refused(413, "may expand");

    let facts = many(50_000, |number| format!("p(\"a:{number}\")."));
    let declared = format!("#prefix a: <{iri}>. {facts}");
    for (place, rules) in [(space, &facts), ("/v1/spaces/default", &declared)] {
        let reply = server.call(&format!("PUT {place}/programs/wordy"), rules);
        reply.refused(413, "may expand");
    }

    let data = many(50_000, |number| format!("a:{number} ex:p 1 ."));
    let bases = format!("BASE <{}/>", "x".repeat(100)).repeat(5000);
    for (place, prologue) in [
        (space, String::new()),
        ("/v1/spaces/default", format!("PREFIX a: <{iri}>")),
        ("/v1/spaces/default", format!("{bases} PREFIX a: <>")),
    ] {
        let update = format!("{prologue} INSERT DATA {{ {data} }}");
        let reply = server.send(&format!("POST {place}/sparql"), UPDATE, &update);
        reply.refused(413, "max_query_mib");
    }
    server.call(&format!("DELETE {space}"), "").ok();
}

pub(crate) fn endless_work(server: &Capped) {
    let pigeons = "1 { in(P,1..30) } 1 :- P = 1..31.  :- in(P,H), in(Q,H), P < Q.";
    for (rules, budget, cause) in [
        (
            "n(0). n(X+1) :- n(X).",
            json!({"memory_mib": 16, "seconds": 100}),
            "memory budget",
        ),
        ("n(0). n(f(X)) :- n(X).", json!({}), "depth budget"),
        (pigeons, json!({"seconds": 0.3}), "time budget"),
    ] {
        server.call("PUT programs/endless", rules).ok();
        let spec = json!({"programs": ["endless"], "budget": budget});
        server.call("PUT kps/endless", spec).ok();
        await_failure(server, "endless", cause);
        server.call("DELETE kps/endless", "").ok();
    }
    let double = |step| format!("BIND(CONCAT(?v{step}, ?v{step}) AS ?v{})", step + 1);
    let growing = format!("SELECT ?v40 {{ BIND('x' AS ?v0) {} }}", many(40, double));
    let reply = server.send("POST sparql", QUERY, &growing);
    reply.refused(413, "max_query_mib");
}

/// It uses little memory, and hours.
pub(crate) fn endless_query(server: &Capped) {
    let values = many(300, |number| format!("{number} "));
    let table = |name| format!("VALUES ?v{name} {{ {values} }}");
    let query = format!(
        "ASK {{ {} FILTER EXISTS {{ {} FILTER EXISTS {{ {} FILTER EXISTS {{ {} \
         FILTER(?v0 + ?v1 + ?v2 + ?v3 < 0) }} }} }} }}",
        table(0),
        table(1),
        table(2),
        table(3)
    );
    let reply = server.send("POST sparql", QUERY, &query);
    reply.refused(503, "max_query_seconds");
}
