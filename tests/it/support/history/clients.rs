//! Writers and subscribers that drop their connections at random, and record all that they see.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value, json};

use super::connection::{Connection, Nodes};
use super::{Call, Cell, Condition, Heard, History, Outcome, Read, Subscriber, Values, Write};
use crate::support::harness::eventually;

const CELLS: Cell = 8;
const CELL_PREFIX: &str = "urn:cell:";
const WRITERS: usize = 4;

/// Adds to the `delete` and `insert` lists of a transaction, which is given with its own number.
pub(crate) type Workload = fn(&mut Value, u64);

struct Shared {
    nodes: Nodes,
    workload: Workload,
    last_value: AtomicU64,
    commits: AtomicU64,
    writing: AtomicBool,
    listening: AtomicBool,
}

/// Clients at work on the default space, whose cells must be empty at first.
pub(crate) struct Recording {
    shared: Arc<Shared>,
    writers: Vec<JoinHandle<History>>,
    subscribers: Vec<JoinHandle<Subscriber>>,
}

impl Recording {
    pub(crate) fn start(nodes: &Nodes, workload: Workload) -> Self {
        let shared = Arc::new(Shared {
            nodes: nodes.clone(),
            workload,
            last_value: AtomicU64::new(0),
            commits: AtomicU64::new(0),
            writing: AtomicBool::new(true),
            listening: AtomicBool::new(true),
        });
        let writers = (0..WRITERS).map(|client| {
            let writer = Writer::new(client, shared.clone());
            thread::spawn(move || writer.run())
        });
        let subscribers = [0..CELLS, 0..3, 5..6].map(|cells| {
            let shared = shared.clone();
            thread::spawn(move || listen(&shared, cells.collect()))
        });
        Self {
            writers: writers.collect(),
            subscribers: subscribers.into(),
            shared,
        }
    }

    /// Waits until `count` more transactions have been acknowledged.
    #[track_caller]
    pub(crate) fn await_commits(&self, count: u64) {
        let wanted = self.shared.commits.load(SeqCst) + count;
        eventually(|| {
            let failed = self.writers.iter().any(JoinHandle::is_finished);
            assert!(!failed, "a writer gave up");
            let commits = self.shared.commits.load(SeqCst);
            let progress = format!("at {commits} commits of {wanted}");
            (commits >= wanted).then_some(()).ok_or(progress)
        });
    }

    /// Lets every writer have its answer, reads the cells once more, and lets subscribers catch up.
    pub(crate) fn finish(mut self) -> History {
        self.shared.writing.store(false, SeqCst);
        let mut history = History::default();
        for writer in self.writers.drain(..) {
            let part = writer.join().unwrap();
            history.reads.extend(part.reads);
            history.writes.extend(part.writes);
        }
        let mut last_reader = Writer::new(WRITERS, self.shared.clone());
        history.reads.push(last_reader.read());
        self.shared.listening.store(false, SeqCst);
        let subscribers = self.subscribers.drain(..);
        history.subscribers = subscribers.map(|it| it.join().unwrap()).collect();
        history
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        self.shared.writing.store(false, SeqCst);
        self.shared.listening.store(false, SeqCst);
    }
}

struct Writer {
    client: usize,
    shared: Arc<Shared>,
    random: Rng,
    connection: Option<Connection>,
}

impl Writer {
    fn new(client: usize, shared: Arc<Shared>) -> Self {
        Self {
            client,
            shared,
            random: Rng::with_seed(client as u64),
            connection: None,
        }
    }

    fn run(mut self) -> History {
        let mut history = History::default();
        while self.shared.writing.load(SeqCst) {
            let read = self.read();
            let condition = (self.random.u8(..4) > 0).then(|| Condition {
                since: read.call.seq,
                cells: [(); 2].map(|()| self.random.u64(..CELLS)).into(),
            });
            history.reads.push(read);
            history.writes.push(self.write(condition));
        }
        history
    }

    fn read(&mut self) -> Read {
        let query = json!({"id": 1, "op": "query", "patterns": [[null, "ex:cell", null]]});
        let (call, reply) = self.call(&query);
        let values = values(&reply["triples"]);
        Read { call, values }
    }

    fn write(&mut self, condition: Option<Condition>) -> Write {
        let value = self.shared.last_value.fetch_add(1, SeqCst) + 1;
        // The last of these stands, so every transaction changes something.
        let sets = [None, Some(value), Some(value)].map(|it| (self.random.u64(..CELLS), it));
        let sets = BTreeMap::from_iter(sets);
        let filled = sets.iter().filter(|(_, value)| value.is_some());
        let mut request = json!({
            "id": 1, "op": "transact", "key": value.to_string(),
            "delete": patterns(sets.keys()),
            "insert": Value::from_iter(filled.map(|(cell, value)| triple(*cell, *value))),
        });
        if let Some(Condition { since, cells }) = &condition {
            request["if_unchanged"] = json!({"since": since, "patterns": patterns(cells)});
        }
        (self.shared.workload)(&mut request, value);

        let (call, reply) = self.call(&request);
        let problem = &reply["error"];
        let outcome = match problem["detail"].as_str() {
            None => Outcome::Committed,
            Some(_) if problem["status"] != 409 => panic!("{problem}"),
            Some(detail) if detail.contains("cannot be checked") => Outcome::TooOld,
            Some(_) => Outcome::Conflict,
        };
        if outcome == Outcome::Committed {
            self.shared.commits.fetch_add(1, SeqCst);
        }
        Write {
            call,
            sets,
            condition,
            outcome,
        }
    }

    /// Repeats a request until it is answered.
    fn call(&mut self, request: &Value) -> (Call, Value) {
        let sent = Instant::now();
        let reply = eventually(|| {
            let mut connection = match self.connection.take() {
                Some(connection) => connection,
                None => self.shared.nodes.connect(&format!("w{}", self.client))?,
            };
            connection.send(request)?;
            if self.random.u8(..20) == 0 {
                return Err("hanging up before the reply".into());
            }
            let reply = connection.receive()?;
            self.connection = Some(connection);
            Ok(reply)
        });
        let call = Call {
            client: self.client,
            sent,
            answered: Instant::now(),
            seq: seq(&reply),
        };
        (call, reply)
    }
}

fn listen(shared: &Shared, cells: BTreeSet<Cell>) -> Subscriber {
    let mut random = Rng::with_seed(cells.len() as u64);
    let heard = Vec::new();
    let mut subscriber = Subscriber { cells, heard };
    loop {
        let mut connection = eventually(|| subscriber.subscribe(&shared.nodes));
        loop {
            let is_last = !shared.listening.load(SeqCst);
            match subscriber.sync(&mut connection, &mut random) {
                Ok(()) if is_last => return subscriber,
                Ok(()) => thread::sleep(Duration::from_millis(10)),
                Err(_) => break,
            }
        }
    }
}

impl Subscriber {
    fn subscribe(&mut self, nodes: &Nodes) -> Result<Connection, String> {
        let mut connection = nodes.connect("subscriber")?;
        let fresh = json!({"id": 1, "op": "subscribe", "patterns": patterns(&self.cells)});
        if let Some((since, _)) = self.heard.last() {
            let mut resumption = fresh.clone();
            resumption["since"] = json!(since);
            let reply = connection.ask(&resumption)?;
            if reply["error"]["status"] != 410 {
                self.heard.push((seq(&reply), Heard::Resumed));
                return Ok(connection);
            }
        }
        let reply = connection.ask(&fresh)?;
        let snapshot = Heard::Snapshot(values(&reply["triples"]));
        self.heard.push((seq(&reply), snapshot));
        Ok(connection)
    }

    fn sync(&mut self, connection: &mut Connection, random: &mut Rng) -> Result<(), String> {
        connection.send(&json!({"id": 2, "op": "sync"}))?;
        loop {
            let message = connection.receive()?;
            if message["id"] == 2 {
                self.heard.push((seq(&message), Heard::Synced));
                return Ok(());
            }
            let added = values(&message["added"]);
            let removed = values(&message["removed"]);
            let event = Heard::Event { added, removed };
            self.heard.push((seq(&message), event));
            if random.u8(..10) == 0 {
                return Err("hanging up among the events".into());
            }
        }
    }
}

fn triple(cell: Cell, value: Option<u64>) -> Value {
    json!([format!("{CELL_PREFIX}{cell}"), "ex:cell", value])
}

fn patterns<'a>(cells: impl IntoIterator<Item = &'a Cell>) -> Value {
    cells.into_iter().map(|cell| triple(*cell, None)).collect()
}

fn values(triples: &Value) -> Values {
    let triples = triples.as_array().unwrap();
    let values = Values::from_iter(triples.iter().map(|triple| {
        let cell = triple[0].as_str().unwrap().trim_start_matches(CELL_PREFIX);
        (cell.parse().unwrap(), triple[2].as_u64().unwrap())
    }));
    assert_eq!(values.len(), triples.len(), "repeats in {triples:?}");
    values
}

fn seq(message: &Value) -> u64 {
    let seq = message["seq"].as_u64().or(message["error"]["seq"].as_u64());
    seq.unwrap_or_else(|| panic!("no commit number in {message}"))
}
