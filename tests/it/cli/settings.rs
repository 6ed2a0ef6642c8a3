//! `serve --config`, the environment and the flags.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::support::harness::{Process, ROOT, Server, assert_mentions, file, liitu, run};

const ANY_PORT: &str = "bind = \"127.0.0.1:0\"\n";

fn serve(directory: &TempDir, settings: impl AsRef<[u8]>) -> Command {
    liitu(&[
        "serve",
        "--config",
        &file(directory, "liitu.toml", settings),
    ])
}

fn start(command: Command) -> Server {
    Server::around(Process::spawn(command), TempDir::new().unwrap())
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let text = format!("{ANY_PORT}data = \"sää\" # beside this file");
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let saved: [Vec<u8>; 5] = [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|letter| letter as u8).collect(),
        marked.into(),
        text.into(),
    ];
    for bytes in saved {
        let directory = TempDir::new().unwrap();
        let _server = start(serve(&directory, bytes));
        assert!(directory.path().join("sää").is_dir());
    }
}

#[test]
fn flags_override_the_environment_which_overrides_the_file() {
    let directory = TempDir::new().unwrap();
    let place = |name: &str| directory.path().join(name);
    let made = || ["file", "variable", "flag"].map(|name| place(name).exists());
    let command = || serve(&directory, format!("{ANY_PORT}data = \"file\""));

    let mut in_memory = command();
    in_memory.env("LIITU_MEMORY", "true");
    start(in_memory);
    assert_eq!(made(), [false; 3]);

    let mut flagged = command();
    flagged.env("LIITU_DATA", place("variable"));
    flagged.arg("--data").arg(place("flag"));
    start(flagged);
    assert_eq!(made(), [false, false, true]);

    let mut from_variable = command();
    from_variable.env("LIITU_DATA", place("variable"));
    start(from_variable);
    assert_eq!(made(), [false, true, true]);
}

#[test]
fn limits_and_guest_sources_take_effect() {
    let directory = TempDir::new().unwrap();
    let settings = "memory = true\nmax_request_mib = 9\nguest_sources = [\"near=default\"]";
    let mut command = serve(&directory, format!("{ANY_PORT}{settings}"));
    command.env("LIITU_MAX_REQUEST_MIB", "1");
    let server = start(command);
    let status = |bytes: usize| {
        let body = format!("{{{}}}", " ".repeat(bytes - 2));
        server.call("POST", "/transactions", body).0
    };
    assert_eq!([1 << 20, (1 << 20) + 1].map(status), [200, 413]);
    let status = |source| {
        let spec = format!(r#"{{"programs": ["std:allocator"], "guests": ["{source}/wish"]}}"#);
        server.call("PUT", "/kps/host", spec).0
    };
    assert_eq!(["near", "far"].map(status), [201, 422]);
}

#[test]
fn a_load_over_the_upload_limit_is_told_of_the_limit() {
    let directory = TempDir::new().unwrap();
    let settings = format!("{ANY_PORT}memory = true\nmax_upload_mib = 1");
    let server = start(serve(&directory, settings));
    let large = file(&directory, "large.ttl", " ".repeat(64 << 20));
    let refusal = run(server.command(&["load", &large]), "").failure();
    assert_mentions(refusal, &["was not loaded", "over the limit"]);
}

#[test]
fn a_mistake_is_refused_with_its_line_and_nothing_is_created() {
    let mistakes = [
        ("bnid = \"x\"", "bnid is an unknown key; the keys are data"),
        ("[server]\nport = 1", "server is an unknown key"),
        ("bind = 7420", "bind: write a string"),
        ("bind = \"localhost\"", "write HOST:PORT"),
        ("bind = “127.0.0.1:0”", "use straight quotes"),
        ("data = \"again\"", "duplicate"),
        ("memory = \"yes\"", "write true or false"),
        ("memory = true", "contradict"),
        ("log = \"verbose\"", "\"verbose\" is not off, error"),
        ("log_format = \"xml\"", "not text or json"),
        ("guest_sources = [\"near\"]", "write NAME=SPACE"),
        ("max_upload_mib = -1", "a whole number from 1"),
        ("heartbeat_seconds = 0", "a number of seconds"),
        ("max_query_seconds = inf", "a number of seconds"),
    ];
    let directory = TempDir::new().unwrap();
    for (line, complaint) in mistakes {
        let command = serve(&directory, format!("data = \"data\"\n{line}"));
        assert_mentions(run(command, "").failure(), &["liitu.toml:2", complaint]);
    }
    let mut command = serve(&directory, "data = \"data\"");
    command.env("LIITU_HISTORY_MIB", "lots");
    assert_mentions(run(command, "").failure(), &["LIITU_HISTORY_MIB", "whole"]);
    assert!(!directory.path().join("data").exists());

    let absent = run(liitu(&["serve", "--config", "absent.toml"]), "");
    assert_mentions(absent.failure(), &["cannot read absent.toml"]);
}

#[test]
fn the_shipped_file_is_accepted_with_every_line_in_use() {
    let shipped = fs::read_to_string(format!("{ROOT}/deploy/liitu.toml")).unwrap();
    let settings = shipped.lines().filter(|line| line.contains(" = "));
    let lines: Vec<_> = settings.map(|it| it.trim_start_matches("# ")).collect();
    assert!(lines.len() > 10);
    let directory = TempDir::new().unwrap();
    let mut command = serve(&directory, lines.join("\n"));
    command.args(["--memory", "--bind", "127.0.0.1:0"]);
    assert_eq!(start(command).set("ex:hall", "ex:celsius", 21), 1);
}

#[test]
fn nesting_is_limited_in_every_syntax_as_the_setting_says() {
    let mut command = liitu(&["serve", "--memory", "--bind", "127.0.0.1:0"]);
    command.env("LIITU_MAX_NESTING", "5");
    let server = start(command);
    let directory = TempDir::new().unwrap();
    let nested = |open: &str, inner: &str, close: &str, depth| {
        open.repeat(depth) + inner + &close.repeat(depth)
    };
    for (depth, is_accepted) in [(2, true), (7, false)] {
        let turtle = format!(
            "<urn:s> <urn:p> {} .",
            nested("[ <urn:p> ", "1", "]", depth)
        );
        let json = nested(r#"{"urn:p": "#, "1", "}", depth);
        let xml = format!(
            r#"<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">{}</r:RDF>"#,
            nested(
                "<r:Description><r:value>",
                "1",
                "</r:value></r:Description>",
                depth
            )
        );
        let query = format!("ASK {}", nested("{", "", "}", depth));
        let files = [("a.ttl", turtle), ("a.jsonld", json), ("a.rdf", xml)];
        let files = files.map(|(name, text)| ["load".into(), file(&directory, name, text)]);
        for [command, argument] in files.into_iter().chain([["query".into(), query]]) {
            let output = run(server.command(&[&command, &argument]), "");
            if is_accepted {
                output.success();
            } else {
                assert_mentions(output.failure(), &["5 levels", "max_nesting"]);
            }
        }
        let rules = format!("p({}).", nested("f(", "1", ")", depth));
        let (status, reply) = server.call("PUT", "/programs/deep", rules);
        assert_eq!(status, if is_accepted { 201 } else { 422 }, "{reply}");
        assert_eq!(reply.to_string().contains("5 levels deep"), !is_accepted);
    }
}
