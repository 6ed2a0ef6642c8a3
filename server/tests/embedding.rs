//! What a program that embeds the server can add to it.

use std::time::{Duration, Instant};

use liitu_asp::{Answers, Declaration, Domain, ExternalSource, ExternalSources};
use liitu_asp::{Parameter, Query, SourceError, Symbol};
use liitu_kp_runtime::{GuestSources, Limits, Spec};
use liitu_protocol::{ErrorKind, Publisher, SpaceName};
use liitu_server::{Builder, Server};
use liitu_sib::{Config, Need, Route, Routes};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

const RULE: &str = r#"maintain("ex:lab","ex:double",N) :- &double[21](N)."#;
const DEADLINE: Duration = Duration::from_secs(60);

struct Double;

impl ExternalSource for Double {
    fn declaration(&self) -> Declaration {
        let parameters = [Parameter::Input, Parameter::Output(Domain::Open)];
        Declaration::new("double", parameters)
    }

    fn evaluate(&self, query: &Query<'_>, answers: &mut Answers<'_>) -> Result<(), SourceError> {
        match query.term(0) {
            Some(Symbol::Integer(number)) => answers.add([Symbol::Integer(number * 2)]),
            _ => Err(SourceError::undefined()),
        }
    }
}

fn with_double(config: Config) -> Builder {
    let mut atoms = ExternalSources::default();
    atoms.add(Double).unwrap();
    Server::builder(config).sources(GuestSources::default().with_external_sources(atoms))
}

struct Running {
    url: String,
    stop: oneshot::Sender<()>,
    task: JoinHandle<std::io::Result<()>>,
}

impl Running {
    async fn open(builder: Builder) -> Self {
        Self::serve(builder.open().await.unwrap()).await
    }

    async fn serve(server: Server) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (stop, stopped) = oneshot::channel();
        let task = tokio::spawn(server.serve(listener, async { stopped.await.unwrap_or(()) }));
        Self { url, stop, task }
    }

    /// A path that does not start with a slash is under the default space.
    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let url = if path.starts_with('/') {
            format!("{}{path}", self.url)
        } else {
            format!("{}/v1/spaces/default/{path}", self.url)
        };
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        client.request(method, url).timeout(DEADLINE)
    }

    async fn call(&self, method: Method, path: &str, body: impl ToString) -> (u16, String) {
        let request = self.request(method, path).body(body.to_string());
        let reply = request.send().await.unwrap();
        (reply.status().as_u16(), reply.text().await.unwrap())
    }

    async fn json(&self, path: &str) -> Value {
        self.call(Method::GET, path, "").await.1.parse().unwrap()
    }

    async fn await_object(&self, predicate: &str) -> Value {
        let started = Instant::now();
        loop {
            let page = self.json(&format!("triples?p={predicate}")).await;
            if let Some(triple) = page["triples"].get(0) {
                return triple[2].clone();
            }
            assert!(started.elapsed() < DEADLINE, "{}", self.json("kps").await);
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    async fn stop(self) {
        drop(self.stop);
        self.task.await.unwrap().unwrap();
    }
}

#[tokio::test]
async fn every_route_that_reads_rules_knows_the_servers_own_atoms() {
    let draft = json!({"programs": ["draft"], "draft": {"program": "draft", "text": RULE}});
    let requests = [
        (Method::PUT, "programs/twice", RULE.to_owned(), 201),
        (Method::POST, "programs/twice/check", RULE.to_owned(), 200),
        (Method::POST, "kps/twice/preview", draft.to_string(), 200),
    ];
    let extended = Running::open(with_double(Config::memory())).await;
    let plain = Running::open(Server::builder(Config::memory())).await;
    for (method, path, body, success) in requests {
        let (status, reply) = extended.call(method.clone(), path, &body).await;
        assert_eq!(status, success, "{path}: {reply}");
        let (status, reply) = plain.call(method, path, &body).await;
        assert_eq!(status, 422, "{path}: {reply}");
        assert!(reply.contains("&double"), "{path}: {reply}");
    }
    let (_, preview) = extended.call(Method::POST, "kps/a/preview", draft).await;
    assert_eq!(preview.parse::<Value>().unwrap()["maintain"][0][2], 42);
}

#[tokio::test]
async fn a_policy_of_the_whole_space_may_use_the_servers_own_atoms() {
    let server = Running::open(with_double(Config::memory())).await;
    let setting = "max_age(S) :- &double[30](S).";
    let (status, reply) = server.call(Method::PUT, "programs/age", setting).await;
    assert_eq!(status, 201, "{reply}");
    let policies = json!({"policies": ["std:freshness", "age"]});
    let (status, reply) = server.call(Method::PUT, "policies", policies).await;
    assert_eq!(status, 200, "{reply}");
}

#[tokio::test]
async fn a_kp_that_the_program_deploys_is_hosted_like_any_other_and_starts_again() {
    let directory = tempfile::tempdir().unwrap();
    let builder = || with_double(Config::directory(directory.path()));
    let server = builder().open().await.unwrap();
    let space = SpaceName::default();
    let spec = Spec::new(vec!["twice".parse().unwrap()], Limits::default()).unwrap();
    let early = server.deploy(&space, "doubler", spec.clone()).await;
    assert!(early.unwrap_err().to_string().contains("no program twice"));

    let author = Publisher::new("author").unwrap();
    let unsafe_rule = server
        .store_program(&space, "twice", &author, "p(X).")
        .await;
    assert_eq!(unsafe_rule.unwrap_err().kind(), ErrorKind::Unprocessable);
    let stored = server.store_program(&space, "twice", &author, RULE).await;
    stored.unwrap();
    server.deploy(&space, "doubler", spec).await.unwrap();
    let running = Running::serve(server).await;
    assert_eq!(running.await_object("ex:double").await, 42);
    running.stop().await;

    let running = Running::open(builder()).await;
    let edited = r#"maintain("ex:lab","ex:again",N) :- &double[4](N)."#;
    running.call(Method::PUT, "programs/twice", edited).await;
    assert_eq!(running.await_object("ex:again").await, 8);
    running.stop().await;
}

#[tokio::test]
async fn added_routes_are_served_and_described_and_may_replace_the_console() {
    let home = Route::get("/", Need::Nothing, "mine").named("getHome", "My page");
    let builder = Server::builder(Config::memory())
        .without_console()
        .routes(Routes::from([home]));
    let server = Running::open(builder).await;
    assert_eq!(server.call(Method::GET, "/", "").await.1, "mine");
    assert_eq!(
        server.call(Method::GET, "/console/main.js", "").await.0,
        404
    );
    let document = server.json("/openapi.json").await;
    assert_eq!(document["paths"]["/"]["get"]["operationId"], "getHome");
}

#[tokio::test]
async fn every_file_of_the_console_is_served() {
    let server = Running::open(Server::builder(Config::memory())).await;
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut pending = vec![root.join("console")];
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let route = match path.strip_prefix(root).unwrap().to_str().unwrap() {
            "console/index.html" => "/".to_owned(),
            name => format!("/{name}"),
        };
        let content = std::fs::read_to_string(&path).unwrap();
        let (status, served) = server.call(Method::GET, &route, "").await;
        assert_eq!(status, 200, "list {route} in src/console.rs");
        assert_eq!(served, content, "{route}");
    }
    assert_eq!(server.call(Method::GET, "/console/no.js", "").await.0, 404);
}

#[tokio::test]
async fn an_explanation_is_turtle_only_for_a_client_that_prefers_it() {
    const JSON: &str = "application/json";
    const TURTLE: &str = "text/turtle";
    let server = Running::open(Server::builder(Config::memory())).await;
    for (accept, expected) in [
        ("*/*", JSON),
        ("image/png", JSON),
        ("text/turtle", TURTLE),
        ("Text/Turtle; charset=utf-8", TURTLE),
        ("text/turtle;q=0", JSON),
        ("text/turtle, */*", TURTLE),
        ("text/turtle, application/json", TURTLE),
        ("application/json, text/turtle", JSON),
        ("text/turtle;q=0.5, application/json", JSON),
        ("application/json;q=0.5, text/turtle", TURTLE),
    ] {
        let request = server.request(Method::GET, "explain?s=ex:a&p=ex:b&o=1");
        let reply = request.header("Accept", accept).send().await.unwrap();
        assert_eq!(reply.headers()["content-type"], expected, "{accept}");
    }
}
