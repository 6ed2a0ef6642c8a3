//! Dry runs, through the route and the command; checks of programs; and step timings.

use std::io::Write;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::harness::{NONE, Server, assert_mentions, eventually, file, run};

const COOLING: &str = r#"maintain(R,"ex:cooling",true) :- "ex:celsius"(R,T), T > 21."#;

fn request(name: &str, text: &str) -> Value {
    json!({"programs": [name], "draft": {"program": name, "text": text}})
}

fn preview(server: &Server, name: &str, request: &Value) -> Value {
    server.ok("POST", &format!("/kps/{name}/preview"), request.to_string())
}

fn triple(subject: &str, predicate: &str, object: impl Into<Value>) -> Value {
    let iri = |name| format!("http://example.org/{name}");
    json!([iri(subject), iri(predicate), object.into()])
}

#[test]
fn a_preview_lists_what_deploying_then_commits_and_changes_nothing() {
    let server = Server::in_memory();
    server.set("ex:hall", "ex:celsius", 25);
    server.set("ex:attic", "ex:celsius", 18);
    server.set("ex:attic", "ex:alarm", true);
    server.deploy("cool", COOLING);
    server.settle();
    let before = server.seq();

    let edited = r#"maintain(R,"ex:cooling",true) :- "ex:celsius"(R,T), T < 21.
        d(R,"ex:alarm",true) :- "ex:celsius"(R,_). i("ex:log","ex:edits",1)."#;
    let reply = preview(&server, "cool", &request("cool", edited));
    assert_eq!(reply["delete"], json!([triple("attic", "alarm", true)]));
    assert_eq!(reply["release"], json!([triple("hall", "cooling", true)]));
    assert_eq!(reply["insert"], json!([triple("log", "edits", 1)]));
    assert_eq!(reply["maintain"], json!([triple("attic", "cooling", true)]));
    assert_eq!(reply["seq"], before);
    assert_eq!(server.seq(), before);

    server.ok("PUT", "/programs/cool", edited);
    assert_eq!(server.settled("ex:cooling"), ["attic true"]);
    assert_eq!(server.pairs("ex:alarm"), NONE);
    let settled = preview(&server, "cool", &json!({"programs": ["cool"]}));
    for list in ["delete", "release", "insert", "maintain"] {
        assert_eq!(settled[list], json!([]), "{list}");
    }
}

#[test]
fn a_preview_hears_guests_and_names_those_that_it_rejects() {
    let server = Server::in_memory();
    server.share("anna", "wish-anna", "wants(19).");
    server.share("eve", "wish-eve", r#"i("ex:door","ex:open",true)."#);
    let host = r#"maintain("ex:hall","ex:setpoint",T) :- says(_,wants(T))."#;
    let mut request = request("heat", host);
    request["guests"] = json!(["wish-*"]);
    let reply = preview(&server, "heat", &request);
    assert_eq!(reply["maintain"], json!([triple("hall", "setpoint", 19)]));
    assert_eq!(reply["rejected"][0]["name"], "wish-eve");
}

#[test]
fn a_preview_says_why_the_step_would_fail() {
    let server = Server::in_memory();
    let mut endless = request("bad", "n(0). n(X+1) :- n(X).");
    endless["budget"] = json!({"seconds": 0.05});
    let cases = [
        (request("bad", "a. :- a."), "no answer set"),
        (json!({"programs": ["absent"]}), "no program named absent"),
        (endless, "time"),
    ];
    for (request, reason) in cases {
        assert_mentions(&preview(&server, "bad", &request)["error"], &[reason]);
    }
    let misspelt = json!({"programs": ["bad"], "draft": {"program": "bad", "txt": ""}});
    let (status, problem) = server.call("POST", "/kps/bad/preview", misspelt.to_string());
    assert_eq!(status, 400);
    assert_mentions(&problem["detail"], &["draft", "txt"]);
}

#[test]
fn previews_are_few_at_once_and_end_when_their_clients_leave() {
    let server = Server::in_memory();
    let pigeons = "1 { in(P,1..14) } 1 :- P = 1..15. :- in(P,H), in(Q,H), P < Q.";
    let mut hard = request("hard", pigeons);
    hard["budget"] = json!({"seconds": 600});
    let hard = hard.to_string();
    let answers = |wanted: u16| {
        let (status, reply) = server.call("POST", "/kps/a/preview", request("a", "a.").to_string());
        (status == wanted).then_some(()).ok_or(reply.to_string())
    };
    let mut clients = Vec::new();
    eventually(|| {
        let mut client = TcpStream::connect(server.address()).unwrap();
        let head = "POST /v1/spaces/default/kps/hard/preview HTTP/1.1\r\nHost: localhost";
        let length = hard.len();
        write!(client, "{head}\r\nContent-Length: {length}\r\n\r\n{hard}").unwrap();
        clients.push(client);
        answers(503)
    });
    drop(clients);
    let left = Instant::now();
    eventually(|| answers(200));
    // Left alone, they would have run for 30 s.
    assert!(left.elapsed() < Duration::from_secs(20));
}

#[test]
fn a_check_points_at_the_fault_and_stores_nothing() {
    let server = Server::in_memory();
    let (status, problem) = server.call("POST", "/programs/new/check", "a.\nb(X) :- a.");
    assert_eq!(status, 422);
    assert_eq!(problem["diagnostics"][0]["line"], 2);
    let reply = server.ok("POST", "/programs/new/check", COOLING);
    assert_eq!(reply["warnings"], json!([]));
    assert_eq!(server.seq(), 0);
}

#[test]
fn a_dry_run_prints_the_actions_and_stores_not_even_its_files() {
    let server = Server::in_memory();
    let before = server.set("ex:hall", "ex:celsius", 25);
    let dry_run = |rules: &str, flags: &[&str]| {
        let path = file(&server.directory, "rules.lp", rules);
        let arguments = [&["kp", "run", "cool", &path, "--dry-run"], flags].concat();
        run(server.command(&arguments), "")
    };
    let table = dry_run(COOLING, &[]).success();
    let row: Vec<&str> = table.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!(row, ["maintain", "ex:hall", "ex:cooling", "true"]);

    let printed = dry_run(COOLING, &["--format", "json"]).success();
    let reply: Value = serde_json::from_str(&printed).unwrap();
    assert_eq!(reply["maintain"], json!([triple("hall", "cooling", true)]));
    assert_mentions(dry_run("a. :- a.", &[]).failure(), &["would fail"]);
    assert_eq!(server.seq(), before);
}

#[test]
fn a_status_sums_up_the_durations_of_the_steps() {
    let server = Server::in_memory();
    server.deploy("cool", COOLING);
    server.settle();
    server.set("ex:hall", "ex:celsius", 25);
    server.settle();
    let timings = &server.kp("cool")["timings"];
    let [last, longest, total] = ["last", "longest", "total"].map(|it| timings[it].as_f64());
    assert!(Some(0.0) < last && last <= longest && longest < total);
}

#[test]
fn a_dry_run_with_a_key_counts_its_files_as_signed() {
    let server = Server::in_memory();
    let key = server.enrol("alice");
    let rules = file(
        &server.directory,
        "rules.lp",
        r#"i("ex:a","ex:is",1) :- not b."#,
    );
    let inserted = |flags: &[&str]| {
        let command = ["kp", "run", "a", &rules, "--dry-run", "--format=json"];
        let arguments = [&command[..], &["--policy=std:signed"], flags].concat();
        let printed = run(server.command(&arguments), "").success();
        serde_json::from_str::<Value>(&printed).unwrap()["insert"].take()
    };
    assert_eq!(inserted(&[]), json!([]));
    assert_eq!(inserted(&["--key", &key]), json!([triple("a", "is", 1)]));
}
