//! SPARQL queries over HTTP.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::harness::{Server, ok, refused, text};

pub(crate) fn post(server: &Server, operation: &str, body: &str) -> RequestBuilder {
    let request = server.request(Method::POST, "sparql").body(body.to_owned());
    request.header("Content-Type", format!("application/sparql-{operation}"))
}

pub(crate) async fn update(server: &Server, body: &str) -> Value {
    ok(post(server, "update", body)).await
}

/// Each row's terms as in Turtle, with spaces between them and `ex:` abbreviated, in order of text.
pub(crate) async fn rows(server: &Server, query: &str) -> Vec<String> {
    let table =
        text(post(server, "query", query).header("Accept", "text/tab-separated-values")).await;
    let shorten = |cell: &str| match cell.strip_prefix("<http://example.org/") {
        Some(local) => local.trim_end_matches('>').to_owned(),
        None => cell.replace("<http://www.w3.org/2001/XMLSchema#", "<"),
    };
    let row = |line: &str| line.split('\t').map(shorten).collect::<Vec<_>>().join(" ");
    let mut rows: Vec<String> = table.lines().skip(1).map(row).collect();
    rows.sort();
    rows
}

async fn house() -> Server {
    let server = Server::in_memory().await;
    let data = "INSERT DATA {
        ex:t1 ex:in ex:hall ; ex:celsius 21.50 . ex:t2 ex:in ex:attic ; ex:celsius '09'^^xsd:int .
        ex:hall ex:in ex:house . ex:attic ex:in ex:house .
        GRAPH ex:a { ex:s ex:p 1, 2 } GRAPH ex:b { ex:s ex:p 2 ; ex:q 3 } }";
    assert_eq!(update(&server, data).await["inserted"], 10);
    server
}

#[tokio::test]
async fn a_query_arrives_in_the_url_in_a_form_or_as_the_body() {
    let server = house().await;
    let query = "SELECT ?room { ex:t1 ex:in ?room }";
    let form = server
        .request(Method::POST, "sparql")
        .header("Content-Type", "application/x-www-form-urlencoded");
    let requests = [
        server
            .get("sparql")
            .query(&[("query", query), ("format", "json")]),
        form.body("query=SELECT+%3Froom+%7B+ex%3At1+ex%3Ain+%3Froom+%7D"),
        post(&server, "query", query),
        post(&server, "query", &format!("\u{feff}{query}\r\n")),
    ];
    let hall = json!({"room": {"type": "uri", "value": "http://example.org/hall"}});
    for request in requests {
        assert_eq!(
            ok(request).await,
            json!({"head": {"vars": ["room"]}, "results": {"bindings": [hall]}})
        );
    }
    refused(server.get("sparql?update=CLEAR%20ALL"), 400, "POST").await;
    refused(
        server.get("sparql?query=ASK{}&query=ASK{}"),
        400,
        "exactly one",
    )
    .await;
    refused(server.get("sparql?query=ASK{?s?p'%E4'}"), 400, "UTF-8").await;
    refused(
        post(&server, "text", "ASK {}"),
        415,
        "application/sparql-query",
    )
    .await;
    refused(
        post(&server, "query", "CLEAR ALL"),
        400,
        "this is an update",
    )
    .await;
    refused(post(&server, "update", "ASK {}"), 400, "this is a query").await;
    assert!(text(server.get("sparql")).await.contains("SPARQL11Update"));
}

#[tokio::test]
async fn results_come_in_the_format_that_is_accepted() {
    let server = house().await;
    let (select, construct) = (
        "SELECT ?c { ex:t1 ex:celsius ?c }",
        "CONSTRUCT WHERE { ex:t1 ex:celsius ?c }",
    );
    let cases = [
        (
            select,
            "text/csv;q=0.9, application/json;q=0.1",
            "text/csv",
            "c\r\n21.50\r\n",
        ),
        (
            select,
            "application/sparql-results+xml",
            "application/sparql-results+xml",
            ">21.50</literal>",
        ),
        (
            "ASK {}",
            "application/json",
            "application/sparql-results+json",
            "\"boolean\":true",
        ),
        (construct, "*/*", "text/turtle", "ex:t1 ex:celsius 21.50 ."),
        (
            construct,
            "application/rdf+xml",
            "application/rdf+xml",
            ">21.50<",
        ),
        (
            "DESCRIBE ex:t1",
            "application/ld+json",
            "application/ld+json",
            "\"21.50\"",
        ),
    ];
    for (query, accept, media_type, content) in cases {
        let response = post(&server, "query", query)
            .header("Accept", accept)
            .send()
            .await
            .unwrap();
        assert!(
            response.headers()["content-type"]
                .to_str()
                .unwrap()
                .starts_with(media_type)
        );
        let body = response.text().await.unwrap();
        assert!(body.contains(content), "{body}");
    }
    refused(
        post(&server, "query", select).header("Accept", "text/turtle"),
        406,
        "text/csv",
    )
    .await;
}

#[tokio::test]
async fn literals_stay_as_written_and_compare_by_value() {
    let server = house().await;
    let cases = [
        ("SELECT ?t { ?t ex:celsius 21.5 }", vec![]),
        (
            "SELECT ?c { ?t ex:celsius ?c FILTER(?c = 21.5) }",
            vec!["21.50"],
        ),
        (
            "SELECT (STR(?c) AS ?s) (DATATYPE(?c) AS ?d) { ex:t2 ex:celsius ?c }",
            vec!["\"09\" <int>"],
        ),
        (
            "SELECT (STR(1.50) AS ?s) (DATATYPE('1'^^xsd:byte) AS ?d) {}",
            vec!["\"1.50\" <byte>"],
        ),
        (
            "SELECT (MIN(?c) AS ?low) (MAX(?c) AS ?high) { ?t ex:celsius ?c }",
            vec!["09 21.50"],
        ),
        (
            "SELECT ?t { ?t ex:celsius ?top { SELECT (MAX(?c) AS ?top) { [] ex:celsius ?c } } }",
            vec!["t1"],
        ),
        (
            "SELECT (SAMPLE(?c) AS ?s) (GROUP_CONCAT(?c) AS ?g) { ex:t1 ex:celsius ?c }",
            vec!["21.50 \"21.50\""],
        ),
        (
            "SELECT ?t { BIND(STRDT('09', xsd:int) AS ?c) ?t ex:celsius ?c }",
            vec!["t2"],
        ),
        (
            "SELECT ('2020-01-02'^^xsd:date > '2019-05-05'^^xsd:date AS ?later) {}",
            vec!["true"],
        ),
    ];
    for (query, expected) in cases {
        let found = rows(&server, query).await;
        let found: Vec<_> = found
            .iter()
            .map(|row| row.replace("\"09\"^^<int>", "09"))
            .collect();
        assert_eq!(found, expected, "{query}");
    }
}

#[tokio::test]
async fn graphs_paths_and_blank_nodes_mean_what_the_standard_says() {
    let server = house().await;
    let cases = [
        (
            "SELECT ?o FROM ex:a FROM ex:b { ?s ex:p ?o }",
            vec!["1", "2"],
        ),
        (
            "SELECT ?g FROM NAMED ex:b { GRAPH ?g { ?s ex:p ?o } }",
            vec!["b"],
        ),
        (
            "SELECT * { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s ex:q ?o } } }",
            vec!["a 0", "b 1"],
        ),
        (
            "SELECT ?g ?o { GRAPH ?g { SELECT ?o { ?s ex:p ?o } ORDER BY ?o LIMIT 1 } }",
            vec!["a 1", "b 2"],
        ),
        (
            "SELECT ?g { GRAPH ?g { ?s ex:q 3 MINUS { ?other ex:p 2 } } }",
            vec!["b"],
        ),
        (
            "SELECT ?place { ex:t1 ex:in* ?place }",
            vec!["hall", "house", "t1"],
        ),
        ("SELECT ?place { ex:nobody ex:in* ?place }", vec!["nobody"]),
        (
            "SELECT (COUNT(DISTINCT ?b) AS ?n) { ?t ex:celsius ?c BIND(BNODE('x') AS ?b) }",
            vec!["2"],
        ),
        (
            "SELECT (COALESCE (?unbound, TRUE) AS ?v) (ex:a.b.c AS ?n) {}",
            vec!["true a.b.c"],
        ),
        (
            "SELECT ?b { VALUES (?a ?b) { (1 <urn:x#(y>) } }",
            vec!["<urn:x#(y>"],
        ),
    ];
    for (query, expected) in cases {
        assert_eq!(rows(&server, query).await, expected, "{query}");
    }
    let in_protocol = [
        ("query", "ASK FROM ex:a { ?s ex:q 3 }"),
        ("default-graph-uri", "http://example.org/b"),
    ];
    assert_eq!(
        ok(server.get("sparql").query(&in_protocol)).await["boolean"],
        true
    );
}

#[tokio::test]
async fn mixed_and_missing_values_can_be_sorted_and_ranked() {
    let server = Server::in_memory().await;
    let forms = [
        "#",
        "#.5",
        "'#'",
        "'#'@en",
        "'x#'^^xsd:integer",
        "'NaN'^^xsd:double",
        "true",
        "ex:o#",
        "'2#-01-01'^^xsd:date",
    ];
    let triple = |n: usize| {
        format!(
            "ex:s{n} ex:p {} .",
            forms[n % forms.len()].replace('#', &n.to_string())
        )
    };
    let triples: String = (0..1000).map(triple).collect();
    update(&server, &format!("INSERT DATA {{ {triples} }}")).await;
    let sorted = ok(post(
        &server,
        "query",
        "SELECT ?o { ?s ?p ?o } ORDER BY DESC(?o)",
    ))
    .await;
    let terms = sorted["results"]["bindings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| &row["o"]);
    let numbers = terms.filter(|term| term["datatype"].is_string());
    let numbers = numbers.filter_map(|term| term["value"].as_str()?.parse::<f64>().ok());
    let numbers: Vec<f64> = numbers.filter(|number| !number.is_nan()).collect();
    assert!(numbers.len() == 223 && numbers.is_sorted_by(|left, right| left > right));

    let extremes = "SELECT (MIN(?v) AS ?low) (MAX(?v) AS ?high) { VALUES ?v { 10 UNDEF 9.0 } }";
    assert_eq!(rows(&server, extremes).await, ["9.0 10"]);
}

#[tokio::test]
async fn a_triple_with_two_publishers_is_one_row() {
    let server = Server::in_memory().await;
    for publisher in ["left", "right"] {
        ok(server.transaction(publisher, json!({"insert": [["ex:s", "ex:p", 1]]}))).await;
    }
    assert_eq!(rows(&server, "SELECT ?o { ?s ?p ?o }").await, ["1"]);
}

#[tokio::test]
async fn a_syntax_error_names_its_place_and_cause() {
    let server = Server::in_memory().await;
    let cases = [
        (
            "query",
            "SELECT * {\n?s ?p ?o\n?a ?b ?c }",
            "?a is not expected",
            (3, 1),
        ),
        ("query", "SELEC * {}", "SELEC is not expected", (1, 1)),
        (
            "query",
            "ASK { ?s ?p hello . ?a ?b ?c . ?d ?e ?f }",
            "hello is not expected",
            (1, 13),
        ),
        (
            "query",
            "ASK { FILTER(1 > ) }",
            ") is not expected",
            (1, 18),
        ),
        ("query", "ASK {\n?s ?p ?o\n", "ends too early", (2, 9)),
        (
            "query",
            "SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o }",
            "unbound",
            (1, 40),
        ),
        (
            "query",
            "ASK { FILTER(?o<5&&?o>3) }",
            "a space after <",
            (1, 16),
        ),
        ("query", "# nothing", "empty", (1, 1)),
        ("query", "SELECT *\n{ ?s ?p “on” }", "curly quote", (2, 9)),
        (
            "query",
            "SELECT *\n{ ?s foaf:name ?o }",
            "the prefix foaf: is not declared",
            (2, 6),
        ),
        ("query", "SELECT *\n{ ?s ?p 'on }", "not closed", (2, 9)),
        (
            "query",
            "SELECT *\n{ ?s ?p 'C:\\data' }",
            "unknown escape",
            (2, 9),
        ),
        (
            "update",
            "CLEAR ALL ;\nPREFIX a: <urn:a>\nINSERT DATA { a:s a:p b:o }",
            "b:",
            (3, 23),
        ),
    ];
    for (operation, text, cause, (line, column)) in cases {
        let problem = refused(post(&server, operation, text), 400, cause).await;
        assert_eq!(
            (&problem["line"], &problem["column"]),
            (&json!(line), &json!(column)),
            "{text}"
        );
    }
}

#[tokio::test]
async fn service_and_load_are_refused_without_a_connection() {
    let server = Server::in_memory().await;
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("<http://{}/>", listener.local_addr().unwrap());
    let refusals = [
        (
            "query",
            format!("SELECT * {{ SERVICE {url} {{ ?s ?p ?o }} }}"),
            "SERVICE",
        ),
        (
            "query",
            format!("ASK {{ FILTER EXISTS {{ SERVICE SILENT {url} {{}} }} }}"),
            "SERVICE",
        ),
        (
            "update",
            format!("INSERT {{ ?s ?p ?o }} WHERE {{ SERVICE {url} {{ ?s ?p ?o }} }}"),
            "SERVICE",
        ),
        (
            "update",
            format!("INSERT DATA {{ ex:s ex:p 1 }} ; LOAD {url}"),
            "LOAD",
        ),
    ];
    for (operation, text, cause) in refusals {
        refused(post(&server, operation, &text), 422, cause).await;
    }
    assert_eq!(
        update(&server, &format!("LOAD SILENT {url}")).await["seq"],
        0
    );
    assert!(
        rows(&server, &format!("SELECT * FROM {url} {{ ?s ?p ?o }}"))
            .await
            .is_empty()
    );
    assert_eq!(
        listener.accept().unwrap_err().kind(),
        std::io::ErrorKind::WouldBlock
    );
}

#[tokio::test]
async fn the_graph_store_takes_forms_and_graphs_named_by_their_url() {
    let server = Server::in_memory().await;
    let part = |heading: &str, object: u8| {
        format!(
            "--edge\r\nContent-Disposition: form-data; {heading}\r\n\r\n<#s> <urn:p> {object} .\r\n"
        )
    };
    let typed = part("name=\"one\"\r\nContent-Type: text/turtle", 1);
    let send = |second: String| {
        let request = server
            .request(Method::PUT, "store/rooms/1")
            .body(format!("{typed}{second}--edge--\r\n"));
        request.header("Content-Type", "multipart/form-data; boundary=edge")
    };
    refused(
        send(part("name=\"two\"; filename=\"two.doc\"", 2)),
        415,
        "text/turtle",
    )
    .await;
    refused(server.get("store/rooms/1"), 404, "no graph").await;
    assert_eq!(
        ok(send(part("name=\"two\"; filename=\"two.TTL\"", 2))).await["inserted"],
        2
    );
    let graph = format!("http://{}/v1/spaces/default/store/rooms/1", server.address);
    let query = format!("SELECT ?o {{ GRAPH <{graph}> {{ <{graph}#s> ?p ?o }} }}");
    assert_eq!(rows(&server, &query).await, ["1", "2"]);
    assert_eq!(
        ok(server.request(Method::DELETE, "store/rooms/1")).await["deleted"],
        2
    );
}
