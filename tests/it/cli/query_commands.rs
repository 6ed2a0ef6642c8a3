//! `query`, `dump` and `watch` on the command line.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use liitu_protocol::CUT_SHORT_MARK;
use serde_json::{Value, json};

use crate::support::harness::{Server, assert_mentions, file, liitu, run};

const READINGS: &str = "SELECT ?sensor ?value { ?sensor ex:celsius ?value } ORDER BY ?sensor";
const TABLE: &str = "?sensor   ?value\nex:attic  \"09\"^^xsd:int\nex:hall   21.50\n";

fn house() -> Server {
    let server = Server::in_memory();
    let data = "INSERT DATA { ex:hall ex:celsius 21.50 . ex:attic ex:celsius '09'^^xsd:int .
        GRAPH ex:notes { ex:hall ex:note 'kylmä\\u001B[2J'@fi } }";
    assert_eq!(
        print(&server, &["query", "--update", data]),
        "3 inserted, 0 deleted, commit 1\n"
    );
    server
}

fn print(server: &Server, arguments: &[&str]) -> String {
    run(server.command(arguments), "").success()
}

fn print_json(server: &Server, arguments: &[&str]) -> Value {
    serde_json::from_str(&print(server, &[arguments, &["--format", "json"]].concat())).unwrap()
}

#[test]
fn query_reads_an_argument_a_file_or_standard_input() {
    let server = house();
    let utf16: Vec<u8> = format!("\u{feff}{READINGS}\r\n")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let path = file(&server.directory, "my readings.RQ", utf16);
    assert_eq!(print(&server, &["query", READINGS]), TABLE);
    assert_eq!(print(&server, &["query", &path]), TABLE);
    assert_eq!(
        run(server.command(&["query", "-"]), READINGS).success(),
        TABLE
    );
    assert_mentions(
        run(server.command(&["query", "absent.rq"]), "").failure(),
        &["absent.rq"],
    );
    assert_mentions(
        run(server.command(&["query", "ASK { a:b ?p ?o }"]), "").failure(),
        &["column 7", "a:"],
    );
}

#[test]
fn query_prints_each_form_for_people_and_for_scripts() {
    let server = house();
    let construct = "CONSTRUCT { ?s ex:warm true } { ?s ex:celsius 21.50 }";
    assert_eq!(print(&server, &["query", "ASK { ?s ?p 21.5 }"]), "false\n");
    assert_eq!(
        print(&server, &["query", construct]),
        "SUBJECT  PREDICATE  OBJECT\nex:hall  ex:warm    true\n"
    );
    assert_eq!(
        print_json(&server, &["query", READINGS])["results"]["bindings"][1]["value"]["value"],
        "21.50"
    );
    let triple = json!(["http://example.org/hall", "http://example.org/warm", true]);
    assert_eq!(
        print_json(&server, &["query", construct]),
        json!({"triples": [triple]})
    );
    assert!(print(&server, &["query", READINGS, "--format", "csv"]).ends_with("/hall,21.50\r\n"));
    assert_eq!(
        print_json(&server, &["query", "--update", "CLEAR ALL"])["deleted"],
        3
    );
}

#[test]
fn an_answer_that_is_cut_short_fails_even_if_a_proxy_hides_the_break() {
    let line = "<urn:s> <urn:p> <urn:o> .\n";
    let endings = [
        format!("Content-Length: 1000\r\n\r\n{line}"),
        format!(
            "Transfer-Encoding: chunked\r\n\r\n{:x}\r\n{line}\r\n",
            line.len()
        ),
        format!("Connection: close\r\n\r\n{line}{CUT_SHORT_MARK}"),
    ];
    let query = "CONSTRUCT WHERE { ?s ?p ?o }";
    let commands: [&[&str]; 3] = [
        &["dump"],
        &["query", query, "--format", "nt"],
        &["query", query, "--format", "json"],
    ];
    for ending in &endings {
        for arguments in commands {
            let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
            let mut command = liitu(arguments);
            command.args(["--url", &format!("http://{}", proxy.local_addr().unwrap())]);
            let response = format!("HTTP/1.1 200 OK\r\n{ending}");
            std::thread::spawn(move || {
                let (mut socket, _) = proxy.accept().unwrap();
                socket.read_exact(&mut [0]).unwrap();
                socket.write_all(response.as_bytes()).unwrap();
                socket.shutdown(std::net::Shutdown::Write).unwrap();
                let _ = socket.read_to_end(&mut Vec::new());
            });
            assert_mentions(run(command, "").failure(), &["cut short"]);
        }
    }
}

#[test]
fn a_dump_loads_into_an_equal_space() {
    let server = house();
    let table = print(&server, &["dump", "--format", "text"]);
    let expected = r#"SUBJECT   PREDICATE   OBJECT               GRAPH
ex:attic  ex:celsius  "09"^^xsd:int
ex:hall   ex:celsius  21.50
ex:hall   ex:note     "kylmä\u001B[2J"@fi  ex:notes
"#;
    assert_eq!(table, expected);
    for format in ["nq", "trig", "jsonld"] {
        let dump = print(&server, &["dump", "--format", format]);
        let copy = Server::in_memory();
        run(copy.command(&["load", "-", "--rdf-format", format]), dump).success();
        assert_eq!(
            print(&copy, &["dump", "--format", "text"]),
            table,
            "{format}"
        );
    }
    assert_eq!(print(&server, &["dump"]).lines().count(), 3);
    assert_eq!(
        print(&server, &["dump", "--graph", "default"])
            .lines()
            .count(),
        2
    );
    let notes = print_json(&server, &["dump", "--graph", "ex:notes"]);
    assert_eq!(
        (&notes["seq"], &notes["triples"][0][2]["lang"]),
        (&json!(1), &json!("fi"))
    );
}

struct Watcher(Child, Receiver<String>);

impl Watcher {
    fn start(server: &Server, arguments: &[&str]) -> Self {
        let mut child = server
            .command(arguments)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            output
                .lines()
                .try_for_each(|line| sender.send(line.unwrap()))
        });
        Self(child, lines)
    }

    fn line(&self) -> String {
        self.1.recv_timeout(Duration::from_secs(60)).unwrap()
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn watch_prints_what_matches_and_then_each_change() {
    let server = house();
    let text = Watcher::start(&server, &["watch", "ex:hall", "ex:celsius"]);
    let script = Watcher::start(
        &server,
        &[
            "watch",
            "any",
            "any",
            "-3",
            "--changes-only",
            "--format",
            "json",
        ],
    );
    assert_eq!(text.line(), "1  + ex:hall  ex:celsius  21.50");
    assert_eq!(script.line(), r#"{"seq":1,"added":[],"removed":[]}"#);
    server.set("ex:attic", "ex:celsius", 1);
    server.set("ex:hall", "ex:celsius", -3);
    assert_eq!(text.line(), "3  - ex:hall  ex:celsius  21.50");
    assert_eq!(text.line(), "3  + ex:hall  ex:celsius  -3");
    let added = json!([["http://example.org/hall", "http://example.org/celsius", -3]]);
    assert_eq!(
        script.line(),
        format!(r#"{{"seq":3,"added":{added},"removed":[]}}"#)
    );
    assert_mentions(
        run(server.command(&["watch", "hall"]), "").failure(),
        &["the subject", "hall"],
    );
}
