//! Runs the binary: as a command, as a background process, and as a server to talk to.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

const DEADLINE: Duration = Duration::from_secs(120);

pub(crate) const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Polls until `probe` gives a value. Its last complaint is the failure's message.
#[track_caller]
pub(crate) fn eventually<T>(mut probe: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        match probe() {
            Ok(value) => return value,
            Err(complaint) => assert!(start.elapsed() < DEADLINE, "still {complaint}"),
        }
        std::thread::sleep((start.elapsed() / 4).min(Duration::from_millis(50)));
    }
}

pub(crate) fn liitu(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_liitu"));
    command.args(arguments).current_dir(ROOT).env_clear();
    command
}

#[derive(Debug)]
pub(crate) struct Output {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub(crate) fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{self:?}");
        self.stdout
    }

    #[track_caller]
    pub(crate) fn failure(self) -> String {
        assert_eq!(self.code, Some(1), "{self:?}");
        self.stderr
    }
}

pub(crate) fn run(mut command: Command, input: impl AsRef<[u8]>) -> Output {
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // A command that is refused early does not read its input.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    Output {
        code: output.status.code(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// Writes a file into `directory`, and gives its path.
pub(crate) fn file(directory: &TempDir, name: &str, content: impl AsRef<[u8]>) -> String {
    let path = directory.path().join(name);
    std::fs::write(&path, content).unwrap();
    path.to_str().unwrap().to_owned()
}

/// A child that is killed when the test ends.
pub(crate) struct Process(Child);

impl Process {
    pub(crate) fn spawn(command: Command) -> Self {
        Self::logging(command, "error")
    }

    pub(crate) fn logging(mut command: Command, level: &str) -> Self {
        command
            .env("LIITU_LOG", level)
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        Self(command.spawn().unwrap())
    }

    /// The URL in a server's first line.
    pub(crate) fn url(&mut self) -> String {
        let mut line = String::new();
        BufReader::new(self.0.stdout.as_mut().unwrap())
            .read_line(&mut line)
            .unwrap();
        let url = line.trim().strip_prefix("listening on ");
        url.unwrap_or_else(|| panic!("the server said {line:?}"))
            .to_owned()
    }

    pub(crate) fn id(&self) -> u32 {
        self.0.id()
    }

    pub(crate) fn terminate(&mut self) -> ExitStatus {
        let kill = format!("kill -TERM {}", self.0.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
        eventually(|| self.0.try_wait().unwrap().ok_or("running".into()))
    }

    pub(crate) fn kill(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

pub(crate) struct Server {
    pub process: Process,
    pub url: String,
    /// The space that requests are about.
    pub space: String,
    pub directory: TempDir,
    http: reqwest::Client,
    runtime: Runtime,
}

impl Server {
    pub(crate) fn on_disk() -> Self {
        let directory = TempDir::new().unwrap();
        Self::around(serve_from(directory.path(), "127.0.0.1:0"), directory)
    }

    pub(crate) fn in_memory() -> Self {
        Self::from_command(&["serve", "--memory"])
    }

    pub(crate) fn from_command(arguments: &[&str]) -> Self {
        let mut command = liitu(arguments);
        command.args(["--bind", "127.0.0.1:0"]);
        Self::around(Process::spawn(command), TempDir::new().unwrap())
    }

    pub(crate) fn around(mut process: Process, directory: TempDir) -> Self {
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        Self {
            url: process.url(),
            process,
            space: "default".into(),
            directory,
            http: http_client(),
            runtime: runtime.worker_threads(1).enable_all().build().unwrap(),
        }
    }

    /// Starts a server that has ended again, on the same directory and port.
    pub(crate) fn start_again(&mut self) {
        self.process = serve_from(self.directory.path(), self.address());
        assert_eq!(self.process.url(), self.url);
        self.http = http_client();
    }

    pub(crate) fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    /// The text at a path from the server's root.
    pub(crate) fn page(&self, path: &str) -> String {
        let request = self.http.get(format!("{}{path}", self.url));
        self.runtime.block_on(async {
            let response = request.timeout(DEADLINE).send().await.unwrap();
            response.error_for_status().unwrap().text().await.unwrap()
        })
    }

    /// A command that acts on this server.
    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = liitu(arguments);
        command
            .env("LIITU_URL", &self.url)
            .env("LIITU_SPACE", &self.space);
        command
    }

    /// The status and body of a request under the space. A body that is not JSON is a string.
    pub(crate) fn call(&self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> (u16, Value) {
        self.call_as("device", method, path, body.into())
    }

    fn call_as(&self, publisher: &str, method: &str, path: &str, body: Vec<u8>) -> (u16, Value) {
        let url = format!("{}/v1/spaces/{}{path}", self.url, self.space);
        let request = self.http.request(method.parse().unwrap(), url);
        let request = request.header("Liitu-Publisher", publisher).body(body);
        self.runtime.block_on(async {
            let response = request.timeout(DEADLINE).send().await.unwrap();
            let status = response.status().as_u16();
            let text = response.text().await.unwrap();
            (status, serde_json::from_str(&text).unwrap_or(text.into()))
        })
    }

    #[track_caller]
    pub(crate) fn ok(&self, method: &str, path: &str, body: impl Into<Vec<u8>>) -> Value {
        let (status, reply) = self.call(method, path, body);
        assert!(status < 300, "{method} {path}: {status} {reply}");
        reply
    }

    #[track_caller]
    pub(crate) fn transact_as(&self, publisher: &str, transaction: Value) -> u64 {
        let body = transaction.to_string().into();
        let (status, reply) = self.call_as(publisher, "POST", "/transactions", body);
        assert_eq!(status, 200, "{reply}");
        reply["seq"].as_u64().unwrap()
    }

    #[track_caller]
    pub(crate) fn insert(&self, triples: Value) -> u64 {
        self.transact_as("device", json!({"insert": triples}))
    }

    #[track_caller]
    pub(crate) fn delete(&self, patterns: Value) -> u64 {
        self.transact_as("device", json!({"delete": patterns}))
    }

    /// Gives a property of a subject one value.
    #[track_caller]
    pub(crate) fn set(&self, subject: &str, predicate: &str, value: impl Into<Value>) -> u64 {
        let insert = [subject.into(), predicate.into(), value.into()];
        let delete = json!([subject, predicate, null]);
        self.transact_as("device", json!({"delete": [delete], "insert": [insert]}))
    }

    /// Runs `test` while each of the `sensors` writes ever-new values without pause.
    pub(crate) fn under_ceaseless_writes(&self, sensors: &[&str], test: impl FnOnce()) {
        let start = Instant::now();
        let done = AtomicBool::new(false);
        let goes_on = |_: &i64| !done.load(Ordering::Relaxed) && start.elapsed() < DEADLINE;
        std::thread::scope(|scope| {
            for sensor in sensors {
                self.set(sensor, "ex:value", 0);
                scope.spawn(move || {
                    for value in (1..).take_while(goes_on) {
                        self.set(sensor, "ex:value", value);
                    }
                });
            }
            test();
            done.store(true, Ordering::Relaxed);
        });
        assert!(start.elapsed() < DEADLINE, "it took the writers' stopping");
    }

    /// Stores `rules` as the program `name`, and deploys it as a KP of that name.
    #[track_caller]
    pub(crate) fn deploy(&self, name: &str, rules: &str) {
        self.ok("PUT", &format!("/programs/{name}"), rules);
        self.define(name, json!({"programs": [name]}));
    }

    /// Stores `rules` as the program `name`, published by `owner`.
    #[track_caller]
    pub(crate) fn share(&self, owner: &str, name: &str, rules: impl Into<Vec<u8>>) -> u64 {
        let (status, reply) =
            self.call_as(owner, "PUT", &format!("/programs/{name}"), rules.into());
        assert!(status < 300, "{reply}");
        reply["seq"].as_u64().unwrap()
    }

    #[track_caller]
    pub(crate) fn define(&self, name: &str, spec: Value) {
        self.ok("PUT", &format!("/kps/{name}"), spec.to_string());
    }

    pub(crate) fn kp(&self, name: &str) -> Value {
        self.ok("GET", &format!("/kps/{name}"), "")
    }

    pub(crate) fn seq(&self) -> u64 {
        self.ok("GET", "/triples?limit=1", "")["seq"]
            .as_u64()
            .unwrap()
    }

    /// Waits until every hosted KP is at rest after the last commit, and gives their states.
    #[track_caller]
    pub(crate) fn rest(&self) -> Vec<Value> {
        eventually(|| {
            let kps = self.ok("GET", "/kps", "")["kps"]
                .as_array()
                .unwrap()
                .clone();
            let seq = self.seq();
            let is_busy = |kp: &&Value| {
                kp["seq"] != seq || kp["state"] == "starting" || kp["state"] == "running"
            };
            match kps.iter().find(is_busy) {
                Some(kp) => Err(format!("at work after commit {seq}: {kp}")),
                None => Ok(kps),
            }
        })
    }

    /// Waits until every hosted KP is at rest, and checks that all is well with them.
    #[track_caller]
    pub(crate) fn settle(&self) {
        for kp in self.rest() {
            assert_eq!(kp["state"], "idle", "{kp}");
            assert_eq!(kp["error"], Value::Null);
        }
    }

    /// The triples that `query` selects, without the namespaces of their IRIs.
    pub(crate) fn triples(&self, query: &str) -> BTreeSet<[String; 3]> {
        let mut triples = BTreeSet::new();
        let mut after = String::new();
        loop {
            let page = self.ok("GET", &format!("/triples?{query}{after}"), "");
            let found = page["triples"].as_array().unwrap().iter();
            triples.extend(found.map(|triple| [0, 1, 2].map(|index| short(&triple[index]))));
            match page["next"].as_str() {
                Some(next) => after = format!("&after={next}"),
                None => return triples,
            }
        }
    }

    /// `"subject object"` for each triple of a predicate, in order.
    pub(crate) fn pairs(&self, predicate: &str) -> Vec<String> {
        let triples = self.triples(&format!("p={predicate}")).into_iter();
        triples
            .map(|[subject, _, object]| format!("{subject} {object}"))
            .collect()
    }

    /// The pairs of a predicate, once the hosted KPs have settled.
    #[track_caller]
    pub(crate) fn settled(&self, predicate: &str) -> Vec<String> {
        self.settle();
        self.pairs(predicate)
    }

    #[track_caller]
    pub(crate) fn await_pairs(&self, predicate: &str, expected: &[&str]) {
        eventually(|| match self.pairs(predicate) {
            pairs if pairs == expected => Ok(()),
            pairs => Err(format!("{pairs:?}, not {expected:?}")),
        });
    }
}

pub(crate) const NONE: [&str; 0] = [];

#[track_caller]
pub(crate) fn assert_mentions(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

fn short(term: &Value) -> String {
    match term {
        Value::String(iri) => iri.rsplit(['/', '#']).next().unwrap().to_owned(),
        Value::Object(literal) => literal["value"].to_string(),
        other => other.to_string(),
    }
}

fn serve_from(directory: &Path, address: &str) -> Process {
    let mut command = liitu(&["serve", "--bind", address, "--data"]);
    command.arg(directory.join("data"));
    Process::spawn(command)
}

fn http_client() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().build().unwrap()
}
