//! The audit log, and the names that a token may not have.

use std::fs::{self, File};

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::support::guarded::{Guarded, admin_token};
use crate::support::harness::{Process, Server, assert_mentions, liitu};

fn start(format: &str) -> Guarded {
    let directory = TempDir::new().unwrap();
    let mut command = liitu(&[
        "serve",
        "--auth",
        "--bind",
        "127.0.0.1:0",
        "--log-format",
        format,
    ]);
    command.arg("--data").arg(directory.path().join("data"));
    command.stderr(File::create(directory.path().join("log")).unwrap());
    let server = Server::around(
        Process::logging(command, "off,liitu::audit=info"),
        directory,
    );
    Guarded {
        admin: admin_token(&server.directory),
        server,
        runtime: Runtime::new().unwrap(),
    }
}

fn stop(mut guarded: Guarded) -> String {
    assert!(guarded.server.process.terminate().success());
    fs::read_to_string(guarded.server.directory.path().join("log")).unwrap()
}

fn events(log: &str) -> Vec<Value> {
    log.lines().map(|line| line.parse().unwrap()).collect()
}

fn secret(token: &str) -> &str {
    token.rsplit('_').next().unwrap()
}

#[test]
fn every_change_and_refusal_names_who_was_behind_it() {
    let guarded = start("json");
    let admin = guarded.admin.clone();
    let author = guarded.token("author", "publish");
    let call = |token: &str, method, path, body: &str| guarded.call(token, method, path, body).0;
    call(
        &admin,
        "PUT",
        "/v1/spaces/annex",
        r#"{"prefixes": {"car": "urn:car#"}}"#,
    );
    call(&author, "PUT", "programs/copy", "a.");
    call(&admin, "PUT", "kps/copy", r#"{"programs": ["copy"]}"#);
    assert_eq!(call(&author, "PUT", "programs/copy", "b."), 403);
    call(&admin, "DELETE", "kps/copy", "");
    assert_eq!(
        guarded.update(&author, "CLEAR GRAPH <urn:liitu:program:copy>"),
        200
    );
    call(
        &admin,
        "PUT",
        "policies",
        r#"{"policies": ["std:whitelist"]}"#,
    );
    guarded.transact(&author, json!({"insert": [["ex:hall", "ex:celsius", 21]]}));
    let backup = guarded.server.directory.path().join("backup");
    let backup = backup.to_str().unwrap();
    guarded
        .command(&admin, &["backup", backup, "--space", "annex"])
        .success();
    call(&admin, "DELETE", "/v1/spaces/annex", "");
    guarded
        .command(&admin, &["restore", backup, "--space", "annex"])
        .success();
    assert_eq!(call(&author, "GET", "/v1/tokens", ""), 403);
    call(&admin, "DELETE", "/v1/tokens/author", "");
    guarded
        .socket("ws")
        .ask(json!({"op": "join", "token": author}));

    let log = stop(guarded);
    let events = events(&log);
    let summary = |event: &Value| {
        let fields = ["publisher", "space", "subject"].map(|name| &event["fields"][name]);
        let words = [&event["message"]].into_iter().chain(fields);
        Vec::from_iter(words.map(|word| word.as_str().unwrap_or("-"))).join(" ")
    };
    let expected = [
        "token.make liitu - admin",
        "token.make admin - author",
        "space.create admin annex -",
        "space.prefixes admin annex -",
        "program.store author default copy",
        "kp.deploy admin default copy",
        "refused author default a transaction",
        "kp.remove admin default copy",
        "program.delete author default copy",
        "policies.change admin default -",
        "backup.make admin annex -",
        "space.delete admin annex -",
        "backup.restore admin annex -",
        "refused author - GET /v1/tokens",
        "token.revoke admin - author",
        "refused - default a WebSocket's message",
    ];
    assert_eq!(Vec::from_iter(events.iter().map(summary)), expected);
    assert_eq!(
        events[4]["fields"]["token_id"],
        author.split('_').nth(1).unwrap()
    );
    assert_eq!(events[15]["fields"]["address"], "127.0.0.1");
    assert!(!log.contains(secret(&admin)) && !log.contains(secret(&author)));
}

#[test]
fn users_text_forges_no_line_and_a_misplaced_token_is_hidden() {
    let guarded = start("text");
    let forgery = "x\" subject=\"y\u{2028}INFO liitu::audit: space.delete";
    let prov = "EUR\nINFO liitu::audit: token.revoke\u{1b}[2K";
    let rights = json!({"default": "write"});
    let token = guarded.make(json!({"publisher": forgery, "rights": rights, "prov": [prov]}));
    let path = format!("/v1/tokens/{}", guarded.admin);
    assert_eq!(guarded.call(&token, "DELETE", &path, "").0, 403);
    let claim = json!({"insert": [["ex:a", "ex:b", 1]], "tags": {"prov": "other"}});
    assert_eq!(guarded.transact(&token, claim), 403);

    let admin = guarded.admin.clone();
    let log = stop(guarded);
    assert_eq!(log.lines().count(), 4, "{log}");
    assert!(
        !log.contains(['\u{2028}', '\u{1b}']) && !log.contains("subject=\"y"),
        "{log}"
    );
    assert!(!log.contains(secret(&admin)), "{log}");
    assert_mentions(log, &["liitu::audit: refused", "_[hidden]"]);
}

#[test]
fn a_flood_of_refusals_is_summed_up_and_hides_no_other_source() {
    let guarded = start("json");
    let reader = guarded.token("reader", "read");
    let mut socket = guarded.socket("ws");
    for _ in 0..200 {
        socket.ask(json!({"op": "join", "token": "mistyped"}));
    }
    drop(socket);
    assert_eq!(guarded.transact(&reader, json!({})), 403);

    let events = events(&stop(guarded));
    let named = |message: &'static str| events.iter().filter(move |it| it["message"] == message);
    let counted: u64 = named("refused.more")
        .filter_map(|it| it["fields"]["count"].as_u64())
        .sum();
    assert_eq!(named("refused").count() as u64 + counted, 201);
    assert!(events.len() < 50);
    assert!(named("refused").any(|it| it["fields"]["publisher"] == "reader"));
}

#[test]
fn no_token_is_made_that_would_publish_as_a_hosted_kp() {
    let guarded = Guarded::start(&[]);
    let spec = json!({"programs": ["std:allocator"]});
    let make =
        |name, right| guarded.command(&guarded.admin, &["token", "make", name, "--right", right]);
    assert_eq!(
        guarded.call(&guarded.admin, "PUT", "kps/boss", &spec).0,
        201
    );
    make("boss", "read").success();
    for right in ["write", "*=admin"] {
        assert_mentions(
            make("boss", right).failure(),
            &["hosted KP in the space default"],
        );
    }
    assert_eq!(
        guarded.call(&guarded.admin, "DELETE", "kps/boss", "").0,
        204
    );

    let own = make("boss", "manage").success();
    assert_eq!(guarded.call(own.trim(), "PUT", "kps/boss", &spec).0, 201);
    make("boss", "manage").success();
}
