//! A broker on loopback, a client that plays the devices, and a server with a bridge.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use rumqttc::{Client, Event, MqttOptions, Packet, Publish, PublishOptions, QoS};
use serde_json::{Map, Value, json};
use tempfile::TempDir;

use crate::support::harness::{Process, ROOT, Server, eventually, file};

const DEADLINE: Duration = Duration::from_secs(120);

/// A program of the Debian package that `make test` unpacks.
pub(crate) fn tool(package: &str, path: &str) -> Command {
    let folder = format!("{ROOT}/.tools/{package}");
    let is_there = std::fs::exists(&folder).unwrap();
    assert!(is_there, "run `make .tools/{package}`");
    let mut command = Command::new(format!("{folder}/{path}"));
    command.env("LD_LIBRARY_PATH", format!("{folder}/libraries"));
    command
}

pub(crate) fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// Mosquitto with its default limits. It keeps nothing over a restart.
pub(super) struct Broker {
    pub port: u16,
    directory: TempDir,
    settings: String,
    process: Option<Process>,
}

impl Broker {
    pub(super) fn start() -> Self {
        let mut broker = Self::stopped("");
        broker.start_again();
        broker
    }

    /// `more` may add listeners to the one that lets anyone in.
    pub(super) fn stopped(more: &str) -> Self {
        let port = free_port();
        // Started by root, it would become another user, who cannot read the test's files.
        let settings = format!(
            "per_listener_settings true\nuser root\nlog_dest none\n\
             listener {port} 127.0.0.1\nallow_anonymous true\n{more}"
        );
        Self {
            port,
            directory: TempDir::new().unwrap(),
            settings,
            process: None,
        }
    }

    pub(super) fn start_again(&mut self) {
        let mut command = tool("mosquitto", "usr/sbin/mosquitto");
        let settings = file(&self.directory, "mosquitto.conf", &self.settings);
        command.args(["-c", &settings]).stderr(Stdio::null());
        self.process = Some(Process::spawn(command));
        eventually(|| TcpStream::connect(("127.0.0.1", self.port)).map_err(|it| it.to_string()));
    }

    pub(super) fn kill(&mut self) {
        self.process = None;
    }

    pub(super) fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }
}

/// One connection that speaks for all devices, and hears the topics of some filters.
pub(super) struct Devices {
    client: Client,
    messages: Receiver<Publish>,
    answers: Receiver<()>,
}

impl Devices {
    pub(super) fn connect(broker: &Broker, filters: &[&str]) -> Self {
        let name = format!("devices{}", fastrand::u32(..));
        let mut options = MqttOptions::new(name, ("127.0.0.1", broker.port));
        options.set_max_packet_size(64 << 20, 64 << 20);
        let (client, mut connection) = Client::builder(options).unbounded().build();
        let (on_message, messages) = channel();
        let (on_answer, answers) = channel();
        std::thread::spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                match event {
                    Event::Incoming(Packet::Publish(message)) => {
                        let _ = on_message.send(message);
                    }
                    Event::Incoming(Packet::SubAck(_) | Packet::PubAck(_)) => {
                        let _ = on_answer.send(());
                    }
                    _ => {}
                }
            }
        });
        for filter in filters {
            client.subscribe(*filter, QoS::AtMostOnce).unwrap();
            answers.recv_timeout(DEADLINE).unwrap();
        }
        Self {
            client,
            messages,
            answers,
        }
    }

    pub(super) fn send(&self, topic: &str, payload: impl ToString) {
        self.send_bytes(topic, payload.to_string().into_bytes());
    }

    pub(super) fn send_bytes(&self, topic: &str, payload: Vec<u8>) {
        let options = PublishOptions::at_most_once();
        self.client.publish(topic, payload, options).unwrap();
    }

    /// Returns once the broker holds the message.
    pub(super) fn retain(&self, topic: &str, payload: impl ToString) {
        let options = PublishOptions::at_least_once().retained();
        let payload = payload.to_string();
        self.client.publish(topic, payload, options).unwrap();
        self.answers.recv_timeout(DEADLINE).unwrap();
    }

    /// `path` is the config's topic without its first and last levels.
    pub(super) fn announce(&self, path: &str, config: Value) {
        self.retain(&format!("homeassistant/{path}/config"), config);
    }

    /// The next message that is heard, as its topic, a space and its payload.
    #[track_caller]
    pub(super) fn next(&self) -> String {
        let message = self.messages.recv_timeout(DEADLINE).unwrap();
        assert!(!message.retain, "{message:?} was retained");
        let [topic, payload] = [&message.topic, &message.payload].map(|it| str::from_utf8(it));
        format!("{} {}", topic.unwrap(), payload.unwrap())
    }

    /// Checks that the next messages are these. One that should not have been sent fails the
    /// check that follows it.
    #[track_caller]
    pub(super) fn hear(&self, expected: &[&str]) {
        for message in expected {
            assert_eq!(self.next(), *message);
        }
    }
}

pub(super) struct Home {
    pub server: Server,
    pub devices: Devices,
    pub broker: Broker,
}

impl Home {
    /// The devices hear what is sent under `set/`.
    pub(super) fn start() -> Self {
        let broker = Broker::start();
        Self {
            server: Server::from_command(&["serve", "--memory", "--mqtt", &broker.url()]),
            devices: Devices::connect(&broker, &["set/#"]),
            broker,
        }
    }

    /// `settings` follow the URL in the bridge's table.
    pub(super) fn with(settings: &str, heard: &[&str]) -> Self {
        let broker = Broker::start();
        let devices = Devices::connect(&broker, heard);
        let server = serve(&format!("[[mqtt]]\nurl = {:?}\n{settings}", broker.url()));
        server.await_state("running");
        Self {
            server,
            devices,
            broker,
        }
    }

    /// Announces the entity `id`, and waits until the bridge listens to it.
    #[track_caller]
    pub(super) fn add(&self, component: &str, id: &str, config: Value) {
        self.devices.announce(&format!("{component}/{id}"), config);
        eventually(|| match self.server.entity(id) {
            entity if entity.contains_key("type") => Ok(()),
            _ => Err(format!("without {id}")),
        });
    }
}

pub(super) fn serve(settings: &str) -> Server {
    let directory = TempDir::new().unwrap();
    let path = file(&directory, "liitu.toml", settings);
    Server::from_command(&["serve", "--memory", "--config", &path])
}

/// What the tests ask of a server with a bridge. An `id` is what follows `urn:liitu:mqtt:`.
pub(super) trait Bridged {
    /// The entity's properties by their local names. Texts and IRIs' local names are strings.
    fn entity(&self, id: &str) -> Map<String, Value>;

    fn want(&self, id: &str, property: &str, value: impl Into<Value>);

    /// The status of the only connector.
    fn status(&self) -> Value;

    /// Starts a KP that notes each report of `property`. [`Bridged::reports`] lists them.
    fn record(&self, property: &str);

    /// The objects that were reported for the entity, in order.
    fn reports(&self, id: &str) -> Vec<String>;

    /// Waits until the entity has these properties, and none of those that are null.
    #[track_caller]
    fn shows(&self, id: &str, expected: Value) {
        eventually(|| {
            let entity = Value::Object(self.entity(id));
            let mut properties = expected.as_object().unwrap().iter();
            if properties.all(|(name, value)| entity[name] == *value) {
                return Ok(());
            }
            Err(format!("{entity} for {id}, not {expected}"))
        });
    }

    #[track_caller]
    fn complains(&self, id: &str, parts: &[&str]) {
        eventually(|| {
            let entity = Value::Object(self.entity(id));
            let problem = entity["problem"].as_str().unwrap_or_default();
            if parts.iter().all(|part| problem.contains(part)) {
                return Ok(());
            }
            Err(format!("{entity} for {id}, with no problem like {parts:?}"))
        });
    }

    #[track_caller]
    fn await_state(&self, state: &str) {
        eventually(|| match self.status() {
            status if status["state"] == state => Ok(()),
            status => Err(status.to_string()),
        });
    }

    #[track_caller]
    fn await_error(&self, part: &str) {
        eventually(|| match self.status() {
            status if status["last_error"].to_string().contains(part) => Ok(()),
            status => Err(status.to_string()),
        });
    }
}

impl Bridged for Server {
    fn entity(&self, id: &str) -> Map<String, Value> {
        let query = format!("/triples?s=urn:liitu:mqtt:{}", id.replace('%', "%25"));
        let local = |iri: &Value| {
            iri.as_str()
                .unwrap()
                .rsplit(['#', '/'])
                .next()
                .map(String::from)
        };
        let mut entity = Map::new();
        for triple in self.ok("GET", &query, "")["triples"].as_array().unwrap() {
            let value = match &triple[2] {
                Value::String(_) => local(&triple[2]).into(),
                Value::Object(literal) if literal.len() == 1 => literal["value"].clone(),
                other => other.clone(),
            };
            let name = local(&triple[1]).unwrap();
            let is_the_tests = name.starts_with("wanted") || name == "report";
            let earlier = entity.insert(name, value);
            assert!(is_the_tests || earlier.is_none(), "two values: {triple}");
        }
        entity
    }

    fn want(&self, id: &str, property: &str, value: impl Into<Value>) {
        let subject = format!("urn:liitu:mqtt:{id}");
        let property = format!("liitu:{property}");
        match value.into() {
            Value::Null => self.delete(json!([[subject, property, null]])),
            Value::String(text) => self.set(&subject, &property, json!({"value": text})),
            other => self.set(&subject, &property, other),
        };
    }

    fn status(&self) -> Value {
        self.ok("GET", "/connectors", "")["connectors"][0].take()
    }

    fn record(&self, property: &str) {
        let rules = format!(
            "i(E,\"ex:report\",Text) :- reported \"liitu:{property}\"(E,V) at T, \
             &cat[T,\" \"](Start), &cat[Start,V](Text)."
        );
        self.deploy("recorder", &rules);
        self.settle();
    }

    fn reports(&self, id: &str) -> Vec<String> {
        self.settle();
        let triples = self.triples(&format!("s=urn:liitu:mqtt:{id}&p=ex:report"));
        let parse = |[_, _, text]: [String; 3]| {
            let (time, value) = text.trim_matches('"').split_once(' ').unwrap();
            (time.to_owned(), value.to_owned())
        };
        let mut reports: Vec<_> = triples.into_iter().map(parse).collect();
        reports.sort();
        reports.into_iter().map(|(_, value)| value).collect()
    }
}
