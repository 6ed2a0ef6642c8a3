//! What a webhook sends.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::receiver::{Mood, Receiver, WELL};
use super::rig::{alerts_to, await_status, refusal, serve, serve_command, serve_in, start};
use crate::security::tokens::certificate;
use crate::support::harness::{ROOT, assert_mentions, file};

fn alert(value: impl Into<Value>) -> Value {
    json!([
        "http://example.org/hall",
        "http://example.org/alert",
        value.into()
    ])
}

fn changes(body: &Value) -> Value {
    json!([body["seq"], body["added"], body["removed"]])
}

#[test]
fn each_commit_that_adds_or_removes_a_matching_triple_is_one_post() {
    let receiver = Receiver::start(WELL);
    let server = serve(&alerts_to(
        &receiver.url,
        "headers = { Authorization = 'Bearer t' }",
    ));
    let first = server.insert(json!([alert(1), ["ex:hall", "ex:celsius", 21]]));
    server.set("ex:hall", "ex:celsius", 22);
    server.insert(json!([alert(1)]));
    server.transact_as("other", json!({"insert": [alert(1)]}));
    server.transact_as("device", json!({"retract": [alert(1)]}));
    let second = server.set("ex:hall", "ex:alert", 2);
    let third = server.delete(json!([alert(2)]));

    let bodies = receiver.await_commit(third);
    let expected = [
        json!([first, [alert(1)], []]),
        json!([second, [alert(2)], [alert(1)]]),
        json!([third, [], [alert(2)]]),
    ];
    assert_eq!(Vec::from_iter(bodies.iter().map(changes)), expected);
    let feed = server.ok("GET", "/changes?since=0", "");
    assert!(
        feed.to_string()
            .contains(&format!("\"time\":{}", bodies[0]["time"])),
        "{feed}"
    );
    assert_eq!(bodies[0]["space"], "default");
    let post = &receiver.posts()[0];
    assert_eq!(post.target, "POST /hook?key=hush HTTP/1.1");
    assert_eq!(post.headers["content-type"], "application/json");
    assert_eq!(post.headers["authorization"], "Bearer t");
    assert!(!post.headers.contains_key("webhook-signature"));

    await_status(&server, "/gauges/position", third);
    assert_eq!(server.seq(), third, "the position takes no commit");
}

#[test]
fn on_chooses_among_added_removed_and_repeated_triples() {
    for (on, expected) in [
        ("'added'", &[1, 4][..]),
        ("'removed'", &[3, 6]),
        ("['added', 'repeated']", &[1, 2, 4, 5]),
    ] {
        let receiver = Receiver::start(WELL);
        let server = serve(&alerts_to(&receiver.url, &format!("on = {on}")));
        for _ in 0..2 {
            server.insert(json!([alert(1)]));
            server.insert(json!([alert(1)]));
            server.delete(json!([alert(1)]));
        }
        let bodies = receiver.await_commit(*expected.last().unwrap());
        let sent = bodies.iter().map(|body| body["seq"].as_u64().unwrap());
        assert_eq!(Vec::from_iter(sent), expected);
    }
}

#[test]
fn a_template_writes_text_or_json_in_which_a_devices_text_stays_text() {
    let hostile = "\", \"admin\": true, \"x\": \"{{ 7*7 }}\\\nö";
    let sent = |template: &str| {
        let receiver = Receiver::start(WELL);
        let server = serve(&alerts_to(
            &receiver.url,
            &format!("template = '''{template}'''"),
        ));
        server.insert(json!([
            alert(json!({"value": hostile})),
            alert(21.5),
            alert(true)
        ]));
        receiver.await_posts(WELL, 1).remove(0)
    };

    let text = sent("{{ space }} {{ seq }}{% for s, p, o in added %}|{{ o }}{% endfor %}");
    assert_eq!(text.body, format!("default 1|true|21.5|{hostile}"));
    assert_eq!(text.headers["content-type"], "text/plain; charset=utf-8");

    let chat = sent(
        r#"{% set text = added[2][2] %}
        {"text": "Alert: {{ text }}", "raw": {{ text | tojson }},
         {% set all %}{{ added | map("last") | join("|") }}{% endset %}
         "twice": {{ added[1][2] * 2 }}, "all": "{{ all }}"}"#,
    );
    let body = chat.json();
    assert_eq!(body["text"], format!("Alert: {hostile}"));
    assert_eq!(body["raw"], hostile);
    assert_eq!(body["twice"], 43.0);
    assert!(
        body["all"]
            .as_str()
            .unwrap()
            .ends_with(&format!("|21.5|{hostile}")),
        "{body}"
    );
    assert_eq!(body.as_object().unwrap().len(), 4);
    assert_eq!(chat.headers["content-type"], "application/json");
}

#[test]
fn a_blank_body_is_not_sent_and_a_failing_template_gives_way_to_json() {
    let receiver = Receiver::start(WELL);
    let template = "template = '{% if added[0][2] != 1 %}{{ 10 // added[0][2] }}{% endif %} '";
    let server = serve(&alerts_to(&receiver.url, template));
    for value in [1, 0, 5] {
        server.insert(json!([alert(value)]));
    }
    let posts = receiver.await_posts(WELL, 2);
    assert_eq!(changes(&posts[0].json()), json!([2, [alert(0)], []]));
    assert_eq!(posts[1].body, "2 ");
    let status = await_status(&server, "/counts/delivered", 2);
    assert_mentions(&status["last_error"], &["the template failed", "commit 2"]);
}

#[test]
fn a_redirect_is_a_failure_and_is_not_followed() {
    let receiver = Receiver::start(Mood::Answers(307));
    let server = serve(&alerts_to(&receiver.url, ""));
    server.insert(json!([alert(1)]));
    let posts = receiver.await_posts(Mood::Answers(307), 2);
    assert!(posts.iter().all(|post| post.target.contains("/hook")));
    let status = await_status(&server, "/state", "retrying");
    assert_mentions(&status["last_error"], &["307"]);
    assert!(!status.to_string().contains("hush"), "{status}");
}

#[test]
fn a_webhook_waits_for_its_space_and_for_its_prefixes() {
    let receiver = Receiver::start(WELL);
    let settings = alerts_to(&receiver.url, "space = 'lab'").replace("ex:alert", "site:alert");
    let mut server = serve(&settings);
    server.space = "lab".into();
    server.ok("PUT", "", "");
    let early = server.insert(json!([["ex:hall", "urn:site:alert", 1]]));
    let status = await_status(&server, "/state", "retrying");
    assert_mentions(&status["last_error"], &["site", "not declared"]);
    server.ok(
        "PUT",
        "",
        json!({"prefixes": {"site": "urn:site:"}}).to_string(),
    );
    assert_eq!(receiver.await_commit(early)[0]["space"], "lab");
}

/// `tests/clients/receive_webhook.py` answers 204 only if the reference library accepts the request.
#[test]
fn the_standard_webhooks_library_accepts_each_secrets_signature_over_https() {
    const SECRETS: [&str; 2] = [
        "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYX",
        "whsec_GBkaGxwdHh8gISIjJCUmJygpKissLS4vMDEyMzQ1Njc=",
    ];
    let directory = TempDir::new().unwrap();
    let [own, key] = certificate(&directory, "own");
    let [other, _] = certificate(&directory, "other");
    let mut python = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    python
        .args(["tests/clients/receive_webhook.py", &own, &key])
        .args(SECRETS);
    python
        .current_dir(ROOT)
        .env("PYTHONPATH", ".tools/standardwebhooks");
    // It ends when its input is closed.
    let mut python = python
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut url = String::new();
    BufReader::new(python.stdout.take().unwrap())
        .read_line(&mut url)
        .unwrap();
    assert!(url.starts_with("https://"), "run `make test`");

    let attempt = |authority: &str, secrets: &[&str]| {
        let directory = TempDir::new().unwrap();
        file(&directory, "secret", secrets.join("\r\n"));
        let mut command =
            serve_command(&directory, &alerts_to(url.trim(), "secret_file = 'secret'"));
        command.env("SSL_CERT_FILE", authority);
        let server = start(command, directory);
        server.insert(json!([alert(json!({"value": "sähkö"}))]));
        server
    };
    await_status(&attempt(&own, &SECRETS), "/counts/delivered", 1);
    let lacking = await_status(&attempt(&own, &SECRETS[..1]), "/state", "retrying");
    assert_mentions(&lacking["last_error"], &["401"]);
    let untrusting = await_status(&attempt(&other, &SECRETS), "/state", "retrying");
    assert_mentions(&untrusting["last_error"], &["certificate"]);
    drop(python.stdin.take());
    python.wait().unwrap();
}

#[test]
fn a_mistake_in_a_webhooks_table_stops_the_start_and_is_named() {
    let url = "http://127.0.0.1:1/hush";
    let with = |more| alerts_to(url, more);
    let cases = [
        (with("secret = 'x'"), "unknown field `secret`"),
        (with("on = 'both'"), "on: write"),
        (with("template = '{% if'"), "template: syntax error"),
        (with("secret_file = 'absent'"), "secret_file: cannot read"),
        (with("secret_file = 'liitu.toml'"), "Base64"),
        (with("timeout_seconds = 0"), "timeout_seconds"),
        (
            with("headers = { A = \"hush\\r\\nB: c\" }"),
            "control character",
        ),
        (with("headers = { Webhook-Id = 'a' }"), "set by the webhook"),
        (with("").replace("ex:alert", "alert"), "patterns: pattern 1"),
        (
            with("").replace("'alerts'", "'a b'"),
            "cannot name a connector",
        ),
        (with("").replace("[[webhook]]", "[webhook]"), "two brackets"),
        (alerts_to("ftp://127.0.0.1/hush", ""), "url: write"),
        (alerts_to("http://127.0.0.1:99999/hush", ""), "url: write"),
        (
            alerts_to("http://me:hush@127.0.0.1:1/", ""),
            "Authorization",
        ),
    ];
    for (settings, cause) in cases {
        let message = refusal(&settings);
        assert_mentions(&message, &["liitu.toml:2: webhook", cause]);
        assert!(!message.contains("hush"), "{message}");
    }
    assert_mentions(
        refusal(&with("").repeat(2)),
        &["two connectors named webhook:alerts"],
    );
}

/// `tests/stores/make_webhooks.py` says what the store holds.
#[test]
fn positions_of_format_1_are_taken_up_where_they_were_left() {
    let directory = TempDir::new().unwrap();
    let mut unpack = Command::new("tar");
    unpack.args([
        "-xzf",
        &format!("{ROOT}/tests/stores/webhooks-1.tar.gz"),
        "-C",
    ]);
    assert!(unpack.arg(directory.path()).status().unwrap().success());
    let behind = Receiver::start(WELL);
    let gapped = Receiver::start(WELL);
    let settings = alerts_to(&behind.url, "").replace("'alerts'", "'behind'")
        + &alerts_to(&gapped.url, "").replace("'alerts'", "'gapped'");
    let _server = serve_in(directory, &settings);

    let bodies = behind.await_commit(5);
    let expected = [
        json!([4, [alert(4)], [alert(3)]]),
        json!([5, [alert(5)], [alert(4)]]),
    ];
    assert_eq!(Vec::from_iter(bodies.iter().map(changes)), expected);
    let bodies = gapped.await_commit(5);
    assert_eq!(bodies.len(), 3);
    assert_eq!(bodies[0]["missed"], json!({"first": 1, "last": 2}));
}
