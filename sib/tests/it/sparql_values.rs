//! The values of SPARQL's expressions, and the scope of its variables.

use serde_json::Value;

use crate::harness::{Server, ok, refused};
use crate::sparql::{post, rows, update};

const LONG: &str = "0.55555555555555555556";

/// A term's text and the end of its datatype, or `unbound`.
fn short(term: &Value) -> String {
    let Some(text) = term["value"].as_str() else {
        return "unbound".into();
    };
    match term["datatype"].as_str().and_then(|it| it.split_once('#')) {
        Some((_, datatype)) => format!("{text} {datatype}"),
        None => text.into(),
    }
}

/// The values of `?x`, in order.
async fn column(server: &Server, query: &str) -> Vec<String> {
    let results = ok(post(server, "query", query)).await;
    let rows = results["results"]["bindings"].as_array().unwrap();
    rows.iter().map(|row| short(&row["x"])).collect()
}

/// Evaluates each expression with `?m` bound to `term`, and again with `term` in its place.
async fn assert_values(term: &str, cases: &[(&str, &str)]) {
    let server = Server::in_memory().await;
    for (expression, expected) in cases {
        let query = format!("SELECT ({expression} AS ?x) {{ VALUES ?m {{ {term} }} }}");
        assert_eq!(column(&server, &query).await, [*expected], "{query}");
        let query = format!("SELECT ({} AS ?x) {{}}", expression.replace("?m", term));
        assert_eq!(column(&server, &query).await, [*expected], "{query}");
    }
}

#[tokio::test]
async fn what_18_places_cannot_hold_goes_on_as_a_double() {
    let cases = [
        ("0 / ?m", "0 decimal"),
        ("0.0 / ?m", "0 decimal"),
        ("?m / 0", "unbound"),
        ("0 / 0.0", "unbound"),
        ("?m / 0e0", "INF double"),
        ("?m * 0.2", "1.5 decimal"),
        ("6 * 7", "42 integer"),
        ("7 / 2", "3.5 decimal"),
        ("?m * '2'^^xsd:float", "15 float"),
        ("?m * 'a'", "unbound"),
        (
            "0.0009765625 * 0.0009765625",
            "0.00000095367431640625 double",
        ),
        ("(1 / 3) * 1.5", "0.5 double"),
        ("1000 / (1 / 3)", "3000 double"),
        (
            "?m * 100000000000000000000.0",
            "750000000000000000000 double",
        ),
        ("xsd:decimal(1e-20)", "0.00000000000000000001 decimal"),
        ("xsd:decimal(1e-20) > 0", "true boolean"),
        ("xsd:decimal(4.35e0)", "4.35 decimal"),
        ("xsd:decimal('INF'^^xsd:double)", "unbound"),
        ("xsd:decimal('1e3')", "unbound"),
    ];
    assert_values("7.5", &cases).await;
}

#[tokio::test]
async fn a_long_decimal_is_a_number_and_keeps_its_digits() {
    let written = format!("{LONG} decimal");
    let cases = [
        ("isNumeric(?m)", "true boolean"),
        (
            "?m > 0.5 && ?m <= 1 && ?m != 0.5 && ?m IN (1, ?m)",
            "true boolean",
        ),
        ("!?m", "false boolean"),
        ("9 * ?m", "5 double"),
        ("?m / 0", "unbound"),
        ("?m / ?m", "1 double"),
        ("?m - ?m + 1", "1 double"),
        ("ABS(-?m)", "0.5555555555555556 double"),
        ("ROUND(?m) + CEIL(?m) + FLOOR(?m)", "2 double"),
        ("xsd:integer(?m)", "0 integer"),
        ("xsd:double(?m)", "0.5555555555555556 double"),
        ("xsd:boolean(?m)", "true boolean"),
        ("xsd:decimal(STR(?m)) * 9", "5 double"),
        ("STRDT(STR(?m), xsd:decimal) * 9", "5 double"),
        ("sameTerm(?m, 0.55555555555555555557)", "false boolean"),
        ("DATATYPE(?m)", "http://www.w3.org/2001/XMLSchema#decimal"),
        ("xsd:string(?m)", LONG),
        ("STR(COALESCE(?none, ?m))", LONG),
        ("?m", &written),
        ("xsd:decimal(?m)", &written),
        ("IF(?m > 0, ?m, 1 + 1)", &written),
        ("MAX(?m)", &written),
        ("SAMPLE(?m)", &written),
        ("SUM(?m)", "0.5555555555555556 double"),
        ("AVG(?m)", "0.5555555555555556 double"),
    ];
    assert_values(LONG, &cases).await;

    let cases = [
        ("?m + 1", "18446744073709551616 decimal"),
        ("?m > 18446744073709551614", "true boolean"),
        ("isNumeric('1e30'^^xsd:decimal)", "false boolean"),
    ];
    assert_values("18446744073709551615", &cases).await;
}

#[tokio::test]
async fn an_idle_meter_does_not_blank_an_aggregate() {
    let server = Server::in_memory().await;
    let meters = "VALUES (?kw ?max) { (0 7.5) (3 7.5) }";
    for (aggregate, pattern, expected) in [
        ("SUM(?kw / ?max)", meters, "0.4 decimal"),
        ("AVG(?kw / ?max)", meters, "0.2 decimal"),
        ("MIN(?kw / ?max)", meters, "0 decimal"),
        ("AVG(DISTINCT ?n)", "VALUES ?n { 1 1 2 }", "1.5 decimal"),
        ("AVG(?n)", "VALUES ?n { 1 'a' }", "unbound"),
        ("AVG(?n)", "VALUES ?n {}", "0 integer"),
    ] {
        let query = format!("SELECT ({aggregate} AS ?x) {{ {pattern} }}");
        assert_eq!(column(&server, &query).await, [expected], "{query}");
    }
}

#[tokio::test]
async fn a_date_without_a_zone_is_neither_equal_nor_unequal_to_one_nearby() {
    let cases = [
        ("?m != '2026-05-01Z'^^xsd:date", "unbound"),
        ("?m = '2026-05-01+02:00'^^xsd:date", "unbound"),
        ("?m < '2026-05-01Z'^^xsd:date", "unbound"),
        ("?m NOT IN (1, '2026-05-01Z'^^xsd:date)", "unbound"),
        ("?m IN ('2026-05-01Z'^^xsd:date, 1, ?m)", "true boolean"),
        ("?m != '2026-05-03Z'^^xsd:date", "true boolean"),
        ("?m = '2026-05-01'^^xsd:date", "true boolean"),
        (
            "xsd:dateTime(?m) = xsd:dateTime('2026-05-01T09:00:00Z')",
            "unbound",
        ),
        ("xsd:time('09:00:00') != xsd:time('09:00:00Z')", "unbound"),
        (
            "xsd:time('11:00:00+02:00') = xsd:time('09:00:00Z')",
            "true boolean",
        ),
    ];
    assert_values("'2026-05-01'^^xsd:date", &cases).await;
}

/// A constant that is no date is compared by spareval, and two variables by us.
#[tokio::test]
async fn equality_is_the_same_for_variables_and_constants() {
    let server = Server::in_memory().await;
    let terms = "ex:a ex:b 1 1.0 0.1 1e0 '0.1'^^xsd:float 'NaN'^^xsd:double '1' '1'@en true \
                 '1'^^ex:unit '2'^^ex:unit 'P0M'^^xsd:yearMonthDuration 'P0D'^^xsd:dayTimeDuration \
                 'P0D'^^xsd:duration 'P1M'^^xsd:duration 'P30D'^^xsd:duration";
    for term in terms.split_whitespace() {
        let query = format!(
            "SELECT (?a = ?b AS ?ours) (?a = {term} AS ?x) \
             {{ VALUES ?a {{ {terms} '2026-05-01'^^xsd:date }} BIND({term} AS ?b) }}"
        );
        let results = ok(post(&server, "query", &query)).await;
        let rows = results["results"]["bindings"].as_array().unwrap();
        assert_eq!(rows.len(), 19);
        for (index, row) in rows.iter().enumerate() {
            assert_eq!(row["ours"], row["x"], "term {index} and {term}");
        }
    }
}

#[tokio::test]
async fn long_decimals_and_times_without_a_zone_have_their_place_in_the_order() {
    let server = Server::in_memory().await;
    let numbers = ["-1", "-0.00000000000000000001", "0", LONG, "0.6", "9", "10"];
    let instants = [
        "2026-05-01T12:00:00+05:00",
        "2026-05-01T08:00:00",
        "2026-05-01T09:00:00Z",
        "2026-05-01T10:00:00",
        "2026-05-01T06:00:00-05:00",
    ];
    let times = ["12:00:00+05:00", "08:00:00", "06:00:00-05:00"];
    for (datatype, sorted) in [
        ("decimal", &numbers[..]),
        ("dateTime", &instants),
        ("time", &times),
    ] {
        let terms = sorted
            .iter()
            .rev()
            .map(|it| format!("'{it}'^^xsd:{datatype} "));
        let values = format!("{{ VALUES ?v {{ {} }} }}", terms.collect::<String>());
        let query = format!("SELECT (STR(?v) AS ?x) {values} ORDER BY ?v");
        assert_eq!(column(&server, &query).await, sorted);
        let query = format!("SELECT (STR(MIN(?v)) AS ?x) {values}");
        assert_eq!(column(&server, &query).await, sorted[..1]);
        let query = format!("SELECT (STR(MAX(COALESCE(?v))) AS ?x) {values}");
        assert_eq!(column(&server, &query).await, sorted[sorted.len() - 1..]);
    }
}

/// The terms reach these functions past spareval, so this must pass before its version is raised.
#[tokio::test]
async fn each_function_gets_the_term_of_its_own_variable() {
    let server = Server::in_memory().await;
    let query = "SELECT (CONCAT(STR(?a), '/', STR(?b), '/', STR(?a), '/', STR(IF(?a < ?b, ?c, ?a)),
                                '/', COALESCE(STR(?none), STR(?d))) AS ?x)
        { VALUES (?a ?b ?c ?d) { (01 2.50 'c' +4) (3.0 02 'd' ex:e) } FILTER(?a + ?b > 0) }";
    assert_eq!(
        column(&server, query).await,
        ["01/2.50/01/c/+4", "3.0/02/3.0/3.0/http://example.org/e"]
    );
}

#[tokio::test]
async fn a_select_may_use_its_earlier_aliases() {
    let server = Server::in_memory().await;
    let values = "{ VALUES ?v { 1 2.50 } }";
    for (list, expected) in [
        ("(COUNT(*) AS ?n) (?n*2 AS ?twice)", "2 4"),
        (
            "(COUNT(*)as$n) (-?n AS ?a) (?a+$n AS ?b) (BOUND(?b) AS ?c)",
            "2 -2 0 true",
        ),
        (
            "(MAX(?v) AS ?top) (?top AS ?same) (STR(?top) AS ?s)",
            "2.50 2.50 \"2.50\"",
        ),
        (
            "(COUNT(*) AS ?n) (EXISTS { ?n ?p ?o } || ?n = 2 AS ?b)",
            "2 true",
        ),
    ] {
        let query = format!("SELECT {list} {values}");
        assert_eq!(rows(&server, &query).await, [expected], "{query}");
        let query = format!("SELECT * {{ {{ {query} }} }} ORDER BY (?n)");
        assert_eq!(rows(&server, &query).await.len(), 1, "{query}");
    }
    for list in [
        "(?n * 2 AS ?twice) (COUNT(*) AS ?n)",
        "(COUNT(*) AS ?n) (?v AS ?ungrouped)",
        "(COUNT(*) AS ?n) (1 AS ?n)",
    ] {
        let query = format!("SELECT {list} {values}");
        refused(post(&server, "query", &query), 400, "not valid SPARQL").await;
    }
}

#[tokio::test]
async fn a_graphs_variable_is_bound_only_outside_its_braces() {
    let server = Server::in_memory().await;
    let data = "INSERT DATA { ex:list ex:has ex:a .
        GRAPH ex:a { ex:s ex:p 1 ; ex:in ex:a } GRAPH ex:b { ex:s ex:p 2 ; ex:in ex:a } }";
    update(&server, data).await;
    let cases: [(&str, &[&str]); 11] = [
        ("GRAPH ?g { FILTER(BOUND(?g)) }", &[]),
        ("GRAPH ?g { ?s ex:p ?o FILTER(!BOUND(?g)) }", &["a", "b"]),
        ("GRAPH ?g { ?s ex:p ?o } FILTER(?g = ex:b)", &["b"]),
        (
            "ex:list ex:has ?g GRAPH ?g { ?s ex:p ?o FILTER(BOUND(?g)) }",
            &[],
        ),
        (
            "GRAPH ?g { ?s ex:p ?o BIND(?g AS ?copy) } FILTER(BOUND(?copy))",
            &[],
        ),
        ("GRAPH ?g { ?s ex:p ?o BIND(ex:b AS ?g) }", &["b"]),
        ("GRAPH ?g { ?s ex:in ?g FILTER(BOUND(?g)) }", &["a"]),
        ("GRAPH ?g { ?s ex:p ?o OPTIONAL { ?s ex:in ?g } }", &["a"]),
        ("GRAPH ?g { ?s ex:p ?o MINUS { ?s ex:in ?g } }", &[]),
        (
            "GRAPH ?g { ?s ex:p ?o FILTER EXISTS { ?s ex:in ?g } }",
            &["a", "b"],
        ),
        (
            "GRAPH ?g { GRAPH ?h { ?s ex:p 1 FILTER(!BOUND(?g)) } }",
            &["a", "b"],
        ),
    ];
    for (pattern, expected) in cases {
        let query = format!("SELECT ?g {{ {pattern} }}");
        assert_eq!(rows(&server, &query).await, expected, "{query}");
    }
}
