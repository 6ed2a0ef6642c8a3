//! What a space held earlier: `/history`, `/triples?at=`, `/commits` and `liitu history`.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, FixedOffset, SecondsFormat};
use serde_json::{Value, json};

use crate::support::harness::{Server, assert_mentions, file, run};

/// A subject, a value and a publisher.
type Holding = (String, i64, String);
/// With the commits at which it began and ended.
type Span = (u64, Holding, Option<u64>);

fn spans(server: &Server, query: &str) -> Vec<Span> {
    let reply = server.ok("GET", &format!("/history?{query}"), "");
    let read = |span: &Value| {
        let text = |value: &Value| {
            value
                .as_str()
                .unwrap()
                .replace("http://example.org/", "ex:")
        };
        let value = span["triple"][2].as_i64().unwrap();
        let holding = (text(&span["triple"][0]), value, text(&span["publisher"]));
        let from = span["from"]["seq"].as_u64().unwrap();
        (from, holding, span["until"]["seq"].as_u64())
    };
    reply["spans"]
        .as_array()
        .unwrap()
        .iter()
        .map(read)
        .collect()
}

fn set(server: &Server, publisher: &str, value: impl Into<Value>) -> u64 {
    let triple = json!(["ex:hall", "ex:celsius", value.into()]);
    server.transact_as(publisher, json!({"set": [triple]}))
}

/// Makes random commits, and gives what the space holds after each by a model of its own.
fn random_commits(server: &Server, count: usize) -> BTreeMap<u64, BTreeSet<Holding>> {
    let mut random = fastrand::Rng::with_seed(18);
    let mut held = BTreeSet::<Holding>::new();
    let mut states = BTreeMap::from([(0, held.clone())]);
    for _ in 0..count {
        let subject = format!("ex:s{}", random.u8(..4));
        let value = random.i64(0..3);
        let publisher = format!("p{}", random.u8(..2));
        let operation = ["insert", "set", "retract", "delete"][random.usize(..4)];
        held.retain(|(s, v, p)| match operation {
            "set" => (s, p) != (&subject, &publisher),
            "retract" => (s, *v, p) != (&subject, value, &publisher),
            "delete" => (s, *v) != (&subject, value),
            _ => true,
        });
        if ["insert", "set"].contains(&operation) {
            held.insert((subject.clone(), value, publisher.clone()));
        }
        let transaction = json!({operation: [[subject, "ex:value", value]]});
        states.insert(server.transact_as(&publisher, transaction), held.clone());
    }
    states
}

fn spans_of(states: &BTreeMap<u64, BTreeSet<Holding>>) -> Vec<Span> {
    let mut spans = Vec::new();
    for (&seq, held) in states.iter().skip(1) {
        for holding in held.difference(&states[&(seq - 1)]) {
            let end = states.range(seq..).find(|(_, it)| !it.contains(holding));
            spans.push((seq, holding.clone(), end.map(|(seq, _)| *seq)));
        }
    }
    spans
}

#[test]
fn spans_and_earlier_states_agree_with_a_model() {
    let server = Server::in_memory();
    let states = random_commits(&server, 700);
    let expected = spans_of(&states);
    let only = |keep: &dyn Fn(&Span) -> bool| {
        Vec::from_iter(expected.iter().filter(|span| keep(span)).cloned())
    };
    assert_eq!(spans(&server, ""), expected);
    assert_eq!(spans(&server, "s=ex:s2"), only(&|it| it.1.0 == "ex:s2"));
    assert_eq!(spans(&server, "p=ex:value&o=1"), only(&|it| it.1.1 == 1));
    assert_eq!(
        spans(&server, "since=100&until=120"),
        only(&|it| it.0 <= 120 && it.2.is_none_or(|end| end > 100))
    );
    assert_eq!(spans(&server, "limit=5"), expected[expected.len() - 5..]);
    assert_eq!(server.ok("GET", "/history?limit=5", "")["cut"], true);

    for (seq, held) in states.iter().step_by(13) {
        let triple = |(subject, value, _): &Holding| {
            [subject[3..].to_owned(), "value".into(), value.to_string()]
        };
        let expected = BTreeSet::from_iter(held.iter().map(triple));
        assert_eq!(server.triples(&format!("at={seq}&limit=3")), expected);
    }
}

#[test]
fn pages_of_the_past_hold_still_while_the_space_changes() {
    let server = Server::in_memory();
    let triples = Vec::from_iter((0..30).map(|value| json!(["ex:a", "ex:value", value])));
    server.insert(json!(triples));
    let mut values = Vec::new();
    let mut cursor = String::new();
    for doomed in &triples[..6] {
        let path = format!("/triples?at=2999-01-01T00:00:00Z&limit=5&after={cursor}");
        let page = server.ok("GET", &path, "");
        assert_eq!(page["seq"], 1);
        let found = page["triples"].as_array().unwrap().iter();
        values.extend(found.map(|triple| triple[2].as_i64().unwrap()));
        cursor = page["next"].as_str().unwrap_or_default().to_owned();
        server.delete(json!([doomed]));
    }
    values.sort_unstable();
    assert_eq!(values, Vec::from_iter(0..30));
    assert_eq!(cursor, "");
}

#[test]
fn a_time_names_the_last_commit_by_then_also_after_a_restart() {
    let mut server = Server::on_disk();
    set(&server, "thermo", 20);
    server.process.kill();
    server.start_again();
    set(&server, "thermo", 21);
    let history = server.ok("GET", "/history?s=ex:hall", "");
    assert_eq!(history["reaches"]["seq"], 0);
    let changed = (history["spans"][0]["until"]["time"].as_f64().unwrap() * 1000.0).round() as i64;
    let at = |milliseconds: i64| {
        let time = DateTime::from_timestamp_millis(milliseconds).unwrap();
        let zoned = time.with_timezone(&FixedOffset::east_opt(7200).unwrap());
        let text = zoned.to_rfc3339_opts(SecondsFormat::Millis, true);
        server.ok("GET", &format!("/triples?at={text}"), "")["triples"][0][2].clone()
    };
    assert_eq!(at(changed - 1), 20);
    assert_eq!(at(changed), 21);
    assert_eq!(at(0), Value::Null);
}

#[test]
fn a_question_beyond_the_history_is_told_how_far_it_reaches() {
    let directory = tempfile::TempDir::new().unwrap();
    let settings = file(&directory, "liitu.toml", "history_mib = 1");
    let server = Server::from_command(&["serve", "--memory", "--config", &settings]);
    set(&server, "thermo", 19);
    set(&server, "thermo", 20);
    let bulk = (0..12_000).map(|value| json!(["ex:a", "ex:value", value]));
    server.insert(bulk.collect());
    set(&server, "thermo", 21);

    let holding = |value| ("ex:hall".to_owned(), value, "thermo".to_owned());
    let known = [(2, holding(20), Some(4)), (4, holding(21), None)];
    assert_eq!(
        spans(&server, "s=ex:hall&since=2001-01-01T00:00:00Z"),
        known
    );
    assert_eq!(server.triples("s=ex:hall&at=3").len(), 1);
    for path in [
        "/triples?at=2",
        "/triples?at=5",
        "/triples?at=2001-01-01T00:00:00Z",
        "/history?until=2",
    ] {
        let (status, problem) = server.call("GET", path, "");
        assert_eq!(status, 410, "{path}");
        assert_eq!(problem["reaches"]["seq"], 3, "{path}");
    }
    for (path, cause) in [
        ("/triples?at=yesterday", "a time such as"),
        ("/triples?at=3&after=x", "after must be"),
        ("/history?since=4&until=3", "later than until"),
        ("/commits?before=x", "before must be"),
    ] {
        let (status, problem) = server.call("GET", path, "");
        assert_eq!(status, 400, "{path}");
        assert_mentions(problem, &[cause]);
    }
}

#[test]
fn the_command_prints_spans_as_a_table_or_as_json() {
    let server = Server::in_memory();
    let reading = r#"{"set": [["ex:hall", "ex:celsius", 21.50]]}"#;
    server.ok("POST", "/transactions", reading);
    set(&server, "device", json!({"value": "off\u{1b}[2J"}));
    let history = |arguments: &[&str]| run(server.command(&[&["history"], arguments].concat()), "");

    let output = history(&["ex:hall", "--since", "1h"]);
    assert_mentions(&output.stderr, &["reaches back"]);
    let table = output.success();
    let rows: Vec<&str> = table.lines().collect();
    assert_eq!(rows.len(), 3, "{table}");
    assert_mentions(rows[1], &["(commit 1)", "(commit 2)", "device", "21.50"]);
    assert_mentions(rows[2], &["now", "off"]);
    assert!(!table.contains('\u{1b}'));

    let then = history(&["any", "ex:celsius", "--at", "1", "--format", "json"]).success();
    assert_mentions(&then, &["21.50", "reaches"]);
    assert!(!then.contains("off"));
    assert_mentions(history(&["--at", "9"]).failure(), &["no commit 9"]);
    assert_eq!(history(&["--since", "noon"]).code, Some(2));
}

#[test]
fn the_latest_commits_are_summarized_and_data_is_counted_apart() {
    let server = Server::in_memory();
    server.deploy(
        "fan",
        r#"maintain(R,"ex:fan",true) :- "ex:celsius"(R,25) within 1h."#,
    );
    server.settle();
    set(&server, "thermo", 25);
    server.settle();
    server.insert((0..30).map(|it| json!(["ex:a", "ex:value", it])).collect());
    let commits = |query: &str| server.ok("GET", &format!("/commits?{query}"), "");

    let all = commits("")["commits"].as_array().unwrap().clone();
    let publishers = Vec::from_iter(all.iter().map(|it| it["publisher"].as_str().unwrap()));
    assert_eq!(publishers, ["device", "fan", "thermo", "device"]);
    assert_eq!(all[0]["added"].as_array().unwrap().len(), 20);
    assert_eq!(all[0]["unlisted"], 10);
    assert_eq!(all[3]["reserved"], json!(["urn:liitu:program:fan"]));
    assert_eq!(all[3]["added"], json!([]));
    assert_eq!(commits("steps=true")["commits"], json!([all[1]]));
    assert_eq!(commits("publisher=thermo")["commits"], json!([all[2]]));
    let page = commits(&format!("before={}&limit=1", all[1]["seq"]));
    assert_eq!(page["commits"], json!([all[2]]));
    assert_eq!(page["more"], true);

    let counts = server.ok("GET", "/counts", "");
    assert_eq!(counts["data"], 32);
    assert_eq!(
        counts["rules"],
        server.triples("g=urn:liitu:program:fan").len()
    );
    let properties = ["celsius", "fan", "value"].map(|it| format!("http://example.org/{it}"));
    assert_eq!(
        server.ok("GET", "/properties", "")["properties"],
        json!(properties)
    );
}
