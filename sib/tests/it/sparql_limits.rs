//! What a query may cost.

use std::time::Duration;

use futures_util::future::join_all;
use liitu_sib::Config;

use crate::harness::{Server, ok, refused, text};
use crate::sparql::{post, rows, update};

/// Has `size` triples.
pub(crate) async fn filled(config: Config, size: usize) -> Server {
    let server = Server::start(config).await;
    let triples: String = (0..size).map(|n| format!("ex:s{n} ex:p {n} . ")).collect();
    update(&server, &format!("INSERT DATA {{ {triples} }}")).await;
    server
}

/// Has the size of the space to the sixth power of rows.
const PRODUCT: &str = "?a ex:p ?b . ?c ex:p ?d . ?e ex:p ?f . ?g ex:p ?h . ?i ex:p ?j . ?k ex:p ?l";

fn nested(open: &str, inside: &str, close: &str, depth: usize) -> String {
    format!("{}{inside}{}", open.repeat(depth), close.repeat(depth))
}

fn filter(expression: String) -> String {
    format!("ASK {{ ?s ?p ?o FILTER({expression}) }}")
}

fn joins(width: usize) -> [String; 3] {
    let triples = "?s ?p ?o . ".repeat(width);
    [
        format!("ASK {{ {triples} }}"),
        format!("ASK {{ FILTER EXISTS {{ {triples} }} }}"),
        format!("ASK {{ {} }}", "OPTIONAL { ?s ?p ?o } ".repeat(width)),
    ]
}

/// Queries that are as deep as they are long.
fn chains(length: usize) -> Vec<String> {
    vec![
        filter(format!("{} 1", "?o + ".repeat(length * 2))),
        filter(format!("{} true", "?s || ".repeat(length * 2))),
        format!("ASK {{ {} {{}} }}", "{ ?s ?p ?o } UNION ".repeat(length)),
        format!("ASK {{ ?s {} ex:p ?o }}", "ex:p|".repeat(length)),
        format!("ASK {{ {} }}", "FILTER(true) ".repeat(length * 2)),
    ]
}

#[tokio::test]
async fn deep_and_long_texts_are_refused_and_the_server_lives() {
    let server = filled(Config::memory(), 1).await;
    let mut queries = vec![
        filter(nested("(", "1", ")", 100_000)),
        format!("ASK {}", nested("{", "", "}", 100_000)),
        format!("ASK {{ ?s ?p {} }}", nested("[ ?p ", "1", "]", 100_000)),
        filter(format!("{} true", "!".repeat(100_000))),
        filter(nested("!(", "true", ")", 60)),
        filter(nested("SUBSTR(", "'a'", ", 1)", 60)),
        filter(nested("(", "?o", " IN (1, 2, 3))", 60)),
    ];
    queries.extend([1100, 2400, 100_000].into_iter().flat_map(chains));
    queries.extend([101, 2400, 100_000].into_iter().flat_map(joins));
    for query in &queries {
        refused(post(&server, "query", query), 413, "").await;
    }
    for deep in [nested("(", "1", ")", 100_000), "<< ".repeat(100_000)] {
        let text = format!("INSERT DATA {{ ex:s ex:p {deep} }}");
        refused(post(&server, "update", &text), 413, "").await;
    }
    // The parser does see these: the first as an IRI, and the others at the limit on tokens.
    let malformed = [
        filter(format!("?o<{}>1", nested("(", "1", ")", 100_000))),
        filter("!".repeat(19_900)),
        format!("ASK {{ {} }}", "<< ".repeat(9_900)),
    ];
    for query in &malformed {
        let status = crate::harness::status(post(&server, "query", query)).await;
        assert!([400, 413].contains(&status), "{status}");
    }
    assert_eq!(rows(&server, "SELECT ?o { ?s ?p ?o }").await, ["0"]);
}

#[tokio::test]
async fn large_texts_within_the_limits_are_answered() {
    let server = filled(Config::memory(), 1).await;
    let numbers: Vec<_> = (0..50_000).map(|n| n.to_string()).collect();
    let mut queries = vec![
        filter(nested("(", "true", ")", 60)),
        filter(nested("REPLACE(", "'a'", ", 'a', 'a')", 10)),
        filter(format!("?o IN ({})", numbers[..5000].join(","))),
        filter(format!("'{}' != ''", "(((".repeat(10_000))),
        format!("ASK {{ ?s ?p ?o VALUES ?o {{ {} }} }}", numbers.join(" ")),
    ];
    queries.extend(chains(490));
    queries.extend(joins(40));
    for query in &queries {
        assert_eq!(
            ok(post(&server, "query", query)).await["boolean"],
            true,
            "{query:.80}"
        );
    }
    let operations = numbers[..5000]
        .iter()
        .map(|n| format!("INSERT DATA {{ ex:s ex:q {n} }} ;"));
    assert_eq!(
        update(&server, &operations.collect::<String>()).await["inserted"],
        5000
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn endless_work_stops_at_the_time_limit() {
    let mut config = Config::memory();
    config.max_query_time = Duration::from_secs(1);
    let server = filled(config, 100).await;
    let never = format!("{PRODUCT} FILTER(?b + ?d + ?f + ?h + ?j + ?l < 0)");
    let empty_rows = "{ {} UNION {} } ".repeat(8);
    let cases = [
        ("query", format!("SELECT (COUNT(*) AS ?n) {{ {PRODUCT} }}")),
        (
            "query",
            format!("ASK {{ FILTER NOT EXISTS {{ {never} }} }}"),
        ),
        (
            "query",
            format!("SELECT * {{ ?a ex:p 1 MINUS {{ {never} }} }}"),
        ),
        (
            "query",
            format!(
                "SELECT (COUNT(*) AS ?n) {{ {} }}",
                format!("{{ SELECT ?none {{ {empty_rows} }} }}").repeat(6)
            ),
        ),
        (
            "update",
            format!("CLEAR GRAPH ex:g ; INSERT {{ ?a ex:q 1 }} WHERE {{ {never} }}"),
        ),
    ];
    // A product holds its factors, so it may meet either limit first.
    let attempt = async |(operation, text): &(&str, String)| {
        let problem: serde_json::Value = post(&server, operation, text)
            .send()
            .await
            .unwrap()
            .json()
            .await
            .unwrap();
        let detail = problem["detail"]
            .as_str()
            .unwrap_or_else(|| panic!("{text}: {problem}"));
        assert!(
            detail.contains("time limit of 1s") || detail.contains("memory limit"),
            "{problem}"
        );
    };
    join_all(cases.iter().map(attempt)).await;
    let streaming = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c LATERAL { ?d ?e ?f LATERAL { ?g ?h ?i \
        LATERAL { ?j ?k ?l LATERAL { ?m ?o ?p } } } } }";
    refused(post(&server, "query", streaming), 503, "time limit of 1s").await;
    assert_eq!(server.space().seq().0, 1);
}

#[tokio::test]
async fn growing_tables_and_strings_stop_at_the_memory_limit() {
    let mut config = Config::memory();
    config.max_query_bytes = 8 << 20;
    let server = filled(config, 500).await;
    let pairs = "?a ex:p ?b . ?c ex:p ?d";
    let doublings: String = (0..60)
        .map(|n| format!("BIND(CONCAT(?v{n}, ?v{n}) AS ?v{})", n + 1))
        .collect();
    let tenfold = ", 'a', 'aaaaaaaaaaaaaaaaaaaa')";
    let cases = [
        ("query", format!("SELECT * {{ {pairs} }} ORDER BY ?d ?b")),
        (
            "query",
            format!("SELECT (COUNT(DISTINCT *) AS ?n) {{ {pairs} }}"),
        ),
        (
            "query",
            format!(
                "SELECT (GROUP_CONCAT(?a; SEPARATOR='{:99}') AS ?all) {{ {pairs} }}",
                ""
            ),
        ),
        (
            "query",
            format!("SELECT ?v60 {{ BIND('a' AS ?v0) {doublings} }}"),
        ),
        ("query", filter(nested("REPLACE(", "'a'", tenfold, 10))),
        (
            "update",
            format!("INSERT {{ ?a ex:with ?c }} WHERE {{ {pairs} }}"),
        ),
        (
            "update",
            format!("INSERT DATA {{ ex:s ex:p ({}) }}", "1 ".repeat(100_000)),
        ),
    ];
    for (operation, text) in cases {
        refused(
            post(&server, operation, &text),
            413,
            "memory limit of 8388608",
        )
        .await;
    }
    assert_eq!(
        rows(&server, &format!("SELECT (COUNT(*) AS ?n) {{ {pairs} }}")).await,
        ["250000"]
    );
    let streamed = post(&server, "query", &format!("SELECT * {{ {pairs} }}"));
    let table = text(streamed.header("Accept", "text/csv")).await;
    assert!(table.len() > 8 << 20 && table.lines().count() == 250_001);
}

const TRIPLES: &str =
    "SELECT * { ?a ?b ?c LATERAL { ?d ?e ?f LATERAL { ?g ?h ?i LATERAL { ?j ?k ?l } } } }";

#[tokio::test]
async fn a_result_that_is_cut_short_does_not_look_complete() {
    let mut config = Config::memory();
    config.max_query_time = Duration::from_secs(3);
    let server = filled(config, 300).await;
    let mut response = post(&server, "query", TRIPLES)
        .header("Accept", "text/csv")
        .send()
        .await
        .unwrap();
    assert_eq!(response.status(), 200);
    while let Ok(chunk) = response.chunk().await {
        assert!(chunk.is_some(), "the response ended as if it were whole");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn queries_stop_when_their_clients_leave() {
    let mut config = Config::memory();
    config.max_query_time = Duration::from_secs(120);
    let server = filled(config, 300).await;
    // Each kind is sent more often than there are threads, so any that ran on would block the last.
    let silent = TRIPLES.replace('*', "(COUNT(*) AS ?n)");
    let impatient = (0..20).map(|_| {
        post(&server, "query", &silent)
            .timeout(Duration::from_millis(300))
            .send()
    });
    assert!(join_all(impatient).await.iter().all(Result::is_err));
    for _ in 0..20 {
        assert_eq!(
            post(&server, "query", TRIPLES)
                .send()
                .await
                .unwrap()
                .status(),
            200
        );
    }
    assert_eq!(ok(post(&server, "query", "ASK {}")).await["boolean"], true);
}
