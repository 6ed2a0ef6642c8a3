//! The life of tokens, TLS, and the guards of a server that has no tokens.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::guarded::{DEADLINE, Guarded, admin_token, serve_guarded};
use crate::support::harness::{Server, assert_mentions, file, liitu, run};

#[test]
fn tokens_are_stored_hashed_and_outlive_a_crash() {
    let mut guarded = Guarded::start(&[]);
    let admin = guarded.admin.clone();
    let data = guarded.server.directory.path().join("data");
    let mode = fs::metadata(data.join("admin.token"))
        .unwrap()
        .permissions();
    assert_eq!(mode.mode() & 0o777, 0o600);
    let [kept, revoked] = ["kept", "revoked"].map(|name| {
        let arguments = ["token", "make", name, "--right", "read", "--expires", "2d"];
        let token = guarded.command(&admin, &arguments).success();
        token.trim().to_owned()
    });
    let (id, secret) = kept.trim_start_matches("liitu_").split_once('_').unwrap();
    let listing = guarded.command(&admin, &["token", "list"]).success();
    assert_mentions(&listing, &[id, "default=read", "in 2d", "*=admin", "never"]);
    let revoked_id = revoked.split('_').nth(1).unwrap();
    guarded
        .command(&admin, &["token", "revoke", revoked_id])
        .success();

    guarded.server.process.kill();
    let is_stored = |text: &str| {
        let search = Command::new("grep")
            .args(["-rqF", text])
            .arg(&data)
            .status();
        search.unwrap().success()
    };
    assert!(is_stored(id) && !is_stored(secret) && !listing.contains(secret));
    guarded.server.process = serve_guarded(&guarded.server.directory, &[]);
    guarded.server.url = guarded.server.process.url();
    assert_eq!(admin_token(&guarded.server.directory), admin);
    guarded.command(&kept, &["dump"]).success();
    assert_mentions(guarded.command(&revoked, &["dump"]).failure(), &["revoked"]);
    assert_mentions(guarded.command("", &["dump"]).failure(), &["--token"]);

    guarded.server.process.kill();
    guarded.server.process = serve_guarded(&guarded.server.directory, &["--new-admin-token"]);
    guarded.server.url = guarded.server.process.url();
    let second = admin_token(&guarded.server.directory);
    assert_ne!(second, admin);
    guarded.command(&second, &["token", "list"]).success();
}

#[test]
fn a_socket_gets_nothing_before_it_shows_a_token() {
    let guarded = Guarded::start(&[]);
    let stranger = guarded.make(json!({"publisher": "far", "rights": {"other": "admin"}}));
    let mut socket = guarded.socket("ws");
    let mut sepa = guarded.socket("subscribe");
    for (token, status) in [
        (Value::Null, 401),
        ("guess".into(), 401),
        (stranger.into(), 403),
    ] {
        let joined = socket.ask(json!({"op": "join", "publisher": "admin", "token": token}));
        assert_eq!(joined["error"]["status"], status);
        for op in ["query", "subscribe", "take_turn"] {
            let reply = socket.ask(json!({"op": op, "patterns": [[null, null, null]]}));
            assert_mentions(reply, &["must be a join"]);
        }
        let request = json!({"sparql": "SELECT * { ?s ?p ?o }", "authorization": token});
        assert_eq!(
            sepa.ask(json!({"subscribe": request}))["status_code"],
            status
        );
    }
    socket.ask(json!({"op": "join", "token": guarded.token("display", "read")}));
    let write = socket.ask(json!({"op": "transact", "insert": [["ex:a", "ex:b", 1]]}));
    assert_eq!(write["error"]["status"], 403);
}

#[test]
fn revoking_closes_sockets_and_streams() {
    let guarded = Guarded::start(&[]);
    let token = guarded.token("phone", "write");
    let [mut socket, mut bystander] = [&token, &guarded.admin].map(|token| {
        let mut socket = guarded.socket("ws");
        assert_eq!(
            socket.ask(json!({"op": "join", "token": token}))["ok"],
            true
        );
        socket
    });
    let mut sepa = guarded.socket("subscribe");
    let request =
        json!({"sparql": "SELECT * { ?s ?p ?o }", "authorization": format!("Bearer {token}")});
    assert!(sepa.ask(json!({"subscribe": request}))["notification"].is_object());
    let request = guarded.request(&token, "GET", "changes").timeout(DEADLINE);
    let request = request.header("Accept", "text/event-stream");
    let stream = guarded
        .runtime
        .block_on(async { request.send().await })
        .unwrap();
    assert_eq!(stream.status(), 200);

    guarded
        .command(&guarded.admin, &["token", "revoke", "phone"])
        .success();
    assert_eq!(socket.next()["error"]["status"], 401);
    assert_eq!(sepa.next()["status_code"], 401);
    assert_eq!([socket.next(), sepa.next()], [Value::Null, Value::Null]);
    let events = guarded.runtime.block_on(stream.text()).unwrap();
    assert_mentions(events, &["event: error", "revoked"]);
    assert_eq!(bystander.ask(json!({"op": "sync"}))["ok"], true);
}

#[test]
fn expiry_closes_a_socket() {
    let guarded = Guarded::start(&[]);
    let mut socket = guarded.socket("ws");
    let token = guarded.make(json!({"publisher": "guest", "rights": {"*": "read"}, "ttl": 3}));
    assert_eq!(
        socket.ask(json!({"op": "join", "token": token}))["ok"],
        true
    );
    assert_mentions(socket.next(), &["expired"]);
    assert_eq!(guarded.call(&token, "GET", "triples", "").0, 401);
}

/// Makes a self-signed certificate for loopback, and gives its file and that of its key.
pub(crate) fn certificate(directory: &TempDir, name: &str) -> [String; 2] {
    let files = ["pem", "key"].map(|kind| file(directory, &format!("{name}.{kind}"), ""));
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=sib \
                   -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    let mut openssl = Command::new("openssl");
    openssl.args(request.split(' '));
    openssl.args(["-out", &files[0], "-keyout", &files[1]]);
    run(openssl, "").success();
    files
}

#[test]
fn commands_use_tls_and_refuse_a_certificate_that_they_do_not_trust() {
    let directory = TempDir::new().unwrap();
    let [[own, key], [other, _]] = ["own", "other"].map(|name| certificate(&directory, name));
    let guarded = Guarded::start(&["--tls-cert", &own, "--tls-key", &key]);
    let address = guarded.server.url.strip_prefix("https://").unwrap();
    let _silent = std::net::TcpStream::connect(address).unwrap();
    let token_file = file(&directory, "token", format!("{}\r\n", guarded.admin));
    let trusting = |authority: &str, arguments: &[&str]| {
        let mut command = guarded.server.command(arguments);
        command.env("SSL_CERT_FILE", authority);
        command.args(["--token-file", &token_file]);
        run(command, "")
    };
    trusting(&own, &["load", "examples/cooling/rooms.ttl"]).success();
    // This stores the program over a WebSocket.
    let deploy = ["kp", "deploy", "cooling", "examples/cooling/cooling.lp"];
    trusting(&own, &deploy).success();
    assert_mentions(trusting(&own, &["dump"]).success(), &["celsius"]);
    for arguments in [&["dump"][..], &["kp", "run", "admin", "std:allocator"]] {
        assert_mentions(trusting(&other, arguments).failure(), &["certificate"]);
    }
    let refusal = trusting(&other, &["dump"]).failure();
    assert!(!refusal.contains("running?"), "{refusal}");
    assert_mentions(refusal, &["cannot set up TLS", "SSL_CERT_FILE"]);
    let mismatch = liitu(&["serve", "--memory", "--tls-cert", &other, "--tls-key", &key]);
    assert_mentions(run(mismatch, "").failure(), &["other.pem", "key"]);
}

#[test]
fn a_server_without_tokens_stays_on_loopback() {
    for command in [["serve", "--memory"], ["demo", "--serve"]] {
        let mut command = liitu(&command);
        command.args(["--bind", "0.0.0.0:0"]);
        assert_mentions(run(command, "").failure(), &["--auth", "--insecure"]);
    }
}

#[test]
fn a_server_without_tokens_refuses_foreign_pages_and_makes_no_tokens() {
    let flags = "serve --memory --allow-origin http://panel.test:8000/ --allow-host sib.test";
    let server = Server::from_command(&Vec::from_iter(flags.split(' ')));
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    for (header, value, is_allowed) in [
        ("Origin", server.url.as_str(), true),
        ("Origin", "http://panel.test:8000", true),
        ("Origin", "http://panel.test", false),
        ("Origin", "http://127.0.0.1:1", false),
        ("Origin", "null", false),
        ("Host", "localhost:7420", true),
        ("Host", "[::1]:7420", true),
        ("Host", "sib.test:7420", true),
        ("Host", "localhost.foreign.test", false),
    ] {
        for (method, route) in [
            ("POST", "transactions"),
            ("GET", "ws"),
            ("GET", "subscribe"),
        ] {
            let url = format!("{}/v1/spaces/default/{route}", server.url);
            let request = client
                .request(method.parse().unwrap(), url)
                .header(header, value);
            let reply = runtime.block_on(async { request.send().await }).unwrap();
            assert_eq!(reply.status() != 403, is_allowed, "{value} at {route}");
        }
    }
    let planting = server.command(&["token", "make", "later", "--right", "*=admin"]);
    assert_mentions(run(planting, "").failure(), &["--auth"]);
}
