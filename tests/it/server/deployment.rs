//! The files in `deploy/`: nginx's recipe with a real nginx, and the image's health check.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use crate::mqtt::rig::{free_port, tool};
use crate::security::tokens::certificate;
use crate::support::guarded::DEADLINE;
use crate::support::harness::{
    Process, ROOT, Server, assert_mentions, eventually, file, liitu, run,
};

const PUBLIC: &str = "https://example.org/liitu";

/// nginx with the shipped recipe, on loopback. It has a port without TLS too.
struct Proxy {
    _process: Process,
    plain_port: u16,
    tls_port: u16,
    certificate: String,
}

impl Proxy {
    fn before(server: &Server, edits: &[(&str, &str)]) -> Self {
        let directory = &server.directory;
        let [certificate, key] = certificate(directory, "proxy");
        let [plain_port, tls_port] = [free_port(), free_port()];
        let listen = format!("listen 127.0.0.1:{tls_port} ssl; listen 127.0.0.1:{plain_port};");
        let places = [
            ("listen 443 ssl;", listen.as_str()),
            ("/etc/ssl/example.org.pem", &certificate),
            ("/etc/ssl/example.org.key", &key),
            ("127.0.0.1:7420", server.address()),
        ];
        let mut recipe = fs::read_to_string(format!("{ROOT}/deploy/nginx.conf")).unwrap();
        for (old, new) in places.iter().chain(edits) {
            assert!(recipe.contains(old), "the recipe has no {old}");
            recipe = recipe.replace(old, new);
        }
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        let folders = folders
            .map(|name| format!("{name}_temp_path {name};"))
            .concat();
        let settings = format!(
            "daemon off; master_process off; pid pid; error_log stderr; events {{}}\n\
             http {{ access_log off; {folders}\n{recipe} }}"
        );
        let mut command = tool("nginx", "usr/sbin/nginx");
        command.arg("-p").arg(directory.path());
        command.args(["-c", &file(directory, "nginx.conf", settings)]);
        let process = Process::spawn(command);
        eventually(|| TcpStream::connect(("127.0.0.1", plain_port)).map_err(|it| it.to_string()));
        Self {
            _process: process,
            plain_port,
            tls_port,
            certificate,
        }
    }

    /// Sends what a client of the public address would, with `headers` that each end a line.
    fn open(&self, method: &str, path: &str, headers: &str, body: &str) -> TcpStream {
        let mut stream = TcpStream::connect(("127.0.0.1", self.plain_port)).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        let length = body.len();
        let request = format!(
            "{method} /liitu{path} HTTP/1.1\r\nHost: example.org\r\nConnection: close\r\n\
             Content-Length: {length}\r\n{headers}\r\n{body}"
        );
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    fn fetch(&self, method: &str, path: &str, headers: &str, body: &str) -> String {
        let mut response = String::new();
        let mut stream = self.open(method, path, headers, body);
        stream.read_to_string(&mut response).unwrap();
        response
    }
}

#[test]
fn behind_nginx_pages_events_graphs_and_commands_work() {
    let stripping_the_path = [("http://liitu;", "http://liitu/;")];
    for edits in [&[][..], &stripping_the_path] {
        let server = Server::from_command(&["serve", "--memory", "--public-url", PUBLIC]);
        let proxy = Proxy::before(&server, edits);
        let space = "/v1/spaces/default";
        assert_mentions(
            proxy.fetch("GET", "/", "", ""),
            &["200 OK", "console/main.js"],
        );
        assert_mentions(proxy.fetch("GET", "/console/main.js", "", ""), &["200 OK"]);
        let servers = json!([{"url": PUBLIC}]).to_string();
        assert_mentions(proxy.fetch("GET", "/openapi.json", "", ""), &[&servers]);

        let feed = format!("{space}/changes?since=0");
        let events = proxy.open("GET", &feed, "Accept: text/event-stream\r\n", "");
        let post = |origin: &str| {
            let headers = format!("Origin: {origin}\r\n");
            let body = r#"{"insert": [["ex:hall", "ex:celsius", 21]]}"#;
            proxy.fetch("POST", &format!("{space}/transactions"), &headers, body)
        };
        assert_mentions(post("https://elsewhere.example"), &["403"]);
        assert_mentions(post("https://example.org"), &["200 OK"]);
        let mut lines = BufReader::new(events).lines();
        assert!(lines.any(|line| line.unwrap().contains("celsius")));

        let graph = format!("{space}/store/plan");
        let large = format!("<#a> <urn:p> 1 . # {}", "x".repeat(2 << 20));
        let stored = proxy.fetch("PUT", &graph, "Content-Type: text/turtle\r\n", &large);
        assert_mentions(stored, &["201 Created"]);
        let name = format!("{PUBLIC}{graph}");
        let quads = server.ok("GET", &format!("/triples?g={name}"), "")["triples"].take();
        assert_eq!(quads, json!([[format!("{name}#a"), "urn:p", 1, name]]));
        let description = proxy.fetch("GET", &format!("{space}/sparql"), "", "");
        assert_mentions(description, &[&format!("{PUBLIC}{space}/sparql")]);

        let through_proxy = |arguments: &[&str]| {
            let mut command = liitu(arguments);
            command.env(
                "LIITU_URL",
                format!("https://127.0.0.1:{}/liitu", proxy.tls_port),
            );
            command.env("SSL_CERT_FILE", &proxy.certificate);
            command
        };
        assert_mentions(run(through_proxy(&["dump"]), "").success(), &["celsius"]);
        let rules = r#"maintain(S,"ex:copy",V) :- "ex:celsius"(S,V)."#;
        server.ok("PUT", "/programs/copy", rules);
        let _over_a_websocket = Process::spawn(through_proxy(&["kp", "run", "copy", "copy"]));
        server.await_pairs("ex:copy", &["hall 21"]);
    }
}

#[test]
fn a_public_url_that_cannot_work_is_refused() {
    for url in [
        "example.org",
        "ftp://example.org",
        "https://a@example.org",
        "http://x/?q",
        "http://x/v1",
    ] {
        let mut command = liitu(&["serve", "--memory", "--bind", "127.0.0.1:0"]);
        command.env("LIITU_PUBLIC_URL", url);
        assert_mentions(run(command, "").failure(), &["LIITU_PUBLIC_URL"]);
    }
}

#[test]
fn the_health_check_works_with_and_without_tls() {
    let directory = TempDir::new().unwrap();
    let [own, key] = certificate(&directory, "own");
    for flags in [&[][..], &["--tls-cert", &own, "--tls-key", &key]] {
        let mut server = Server::from_command(&[&["serve", "--memory"], flags].concat());
        let port = server.url.rsplit(':').next().unwrap().to_owned();
        let is_healthy = || {
            let mut command = Command::new(format!("{ROOT}/deploy/healthcheck"));
            command.env("LIITU_BIND", format!("0.0.0.0:{port}"));
            run(command, "").code == Some(0)
        };
        assert!(is_healthy());
        server.process.kill();
        assert!(!is_healthy());
    }
}
