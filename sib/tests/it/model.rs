//! Random transactions, queries, subscriptions and restarts, against a naive model.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use liitu_sib::Config;
use serde_json::{Value, json};

use crate::harness::{Server, Socket, ok, refused, set};

/// Subject, predicate, object and graph, each one of a few numbers. Graph 0 is the default.
type Quad = [u8; 4];
type Pattern = [Option<u8>; 4];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Assertion {
    quad: Quad,
    publisher: &'static str,
    maintained: bool,
    seq: usize,
}

type Contents = BTreeSet<Assertion>;

fn pattern_json(pattern: Pattern) -> Value {
    let length = if pattern[3] == Some(0) { 3 } else { 4 };
    json!(pattern.map(|term| term.map(|number| format!("urn:{number}")))[..length])
}

fn patterns_json(patterns: &[Pattern]) -> Value {
    patterns.iter().copied().map(pattern_json).collect()
}

fn quads_json(quads: &[Quad]) -> Value {
    quads
        .iter()
        .map(|quad| pattern_json(quad.map(Some)))
        .collect()
}

fn matches(patterns: &[Pattern], quad: Quad) -> bool {
    patterns
        .iter()
        .any(|pattern| (0..4).all(|at| pattern[at].is_none_or(|term| term == quad[at])))
}

fn random_quad(random: &mut Rng) -> Quad {
    [
        random.u8(..3),
        random.u8(..2),
        random.u8(..3),
        random.u8(..3),
    ]
}

fn random_patterns(random: &mut Rng, count: usize) -> Vec<Pattern> {
    (0..count)
        .map(|_| random_quad(random).map(|term| (random.u8(..3) > 0).then_some(term)))
        .collect()
}

/// What a reader of `patterns` sees, at the level of triples or of assertions.
fn view(contents: &Contents, patterns: &[Pattern], assertions: bool) -> BTreeSet<String> {
    let describe = |held: &Assertion| match pattern_json(held.quad.map(Some)) {
        triple if assertions => json!([triple, held.publisher, held.maintained, held.seq]),
        triple => triple,
    };
    let matching = contents.iter().filter(|held| matches(patterns, held.quad));
    matching.map(|held| describe(held).to_string()).collect()
}

/// A list from the server, in the form of [`view`].
fn reported(list: &Value, assertions: bool) -> BTreeSet<String> {
    if !assertions {
        return set(list);
    }
    let flattened = list.as_array().unwrap().iter().flat_map(|group| {
        let triples = group["triples"].as_array().unwrap().iter();
        triples.map(|it| {
            json!([
                it,
                group["publisher"],
                group["maintained"] == true,
                group["seq"]
            ])
        })
    });
    set(&flattened.collect())
}

struct Model {
    /// The contents after each commit.
    states: Vec<Contents>,
    receipts: BTreeMap<(&'static str, u8), Value>,
}

impl Model {
    fn seq(&self) -> usize {
        self.states.len() - 1
    }

    /// Makes up a transaction, and checks the server's answer to it.
    async fn transact(&mut self, server: &Server, random: &mut Rng) {
        let publisher = ["a", "b", "c"][random.usize(..3)];
        let [delete, retract, release] = [(); 3].map(|()| {
            let count = usize::from(random.u8(..4) == 0);
            random_patterns(random, count)
        });
        let [insert, maintain] = [4, 2].map(|most| {
            (0..random.usize(..most))
                .map(|_| random_quad(random))
                .collect::<Vec<_>>()
        });
        let key = (random.u8(..4) == 0).then(|| random.u8(..12));
        let since = (random.u8(..3) == 0).then(|| self.seq().saturating_sub(random.usize(..4)));
        let read = random_patterns(random, 2);
        let body = json!({
            "delete": patterns_json(&delete), "retract": patterns_json(&retract),
            "release": patterns_json(&release), "insert": quads_json(&insert),
            "assert": [{"triples": quads_json(&maintain), "maintained": true}],
            "key": key.map(|key| key.to_string()),
            "if_unchanged": since.map(|since| json!({"since": since, "patterns": patterns_json(&read)})),
        });
        let request = server.transaction(publisher, &body);

        if let Some(first) = key.and_then(|key| self.receipts.get(&(publisher, key))) {
            return assert_eq!(&ok(request).await, first);
        }
        let differ = |pair: &[Contents]| view(&pair[0], &read, true) != view(&pair[1], &read, true);
        if since.is_some_and(|since| self.states[since..].windows(2).any(differ)) {
            return assert_eq!(refused(request, 409, "changed").await["seq"], self.seq());
        }

        let before = self.states[self.seq()].clone();
        let mut after = before.clone();
        after.retain(|held| {
            let withdrawn =
                matches(&retract, held.quad) || (held.maintained && matches(&release, held.quad));
            !(matches(&delete, held.quad) || (held.publisher == publisher && withdrawn))
        });
        for (quads, maintained) in [(insert, false), (maintain, true)] {
            for quad in quads {
                after.retain(|it| {
                    (it.quad, it.publisher, it.maintained) != (quad, publisher, maintained)
                });
                after.insert(Assertion {
                    quad,
                    publisher,
                    maintained,
                    seq: self.seq() + 1,
                });
            }
        }
        let [old, new] = [&before, &after].map(|contents| view(contents, &[[None; 4]], false));
        if after != before {
            self.states.push(after);
        }
        let receipt = json!({"seq": self.seq(), "inserted": (&new - &old).len(), "deleted": (&old - &new).len()});
        assert_eq!(ok(request).await, receipt, "{body}");
        self.receipts
            .extend(key.map(|key| ((publisher, key), receipt)));
    }

    async fn page_through(&self, server: &Server, pattern: Pattern) {
        let mut query = String::from("triples?limit=3");
        for (name, term) in ["s", "p", "o", "g"].into_iter().zip(pattern) {
            query += &match (name, term) {
                ("g", Some(0)) => String::new(),
                (_, Some(number)) => format!("&{name}=urn:{number}"),
                (_, None) => format!("&{name}=*"),
            };
        }
        let (mut triples, mut after) = (Vec::new(), Some(String::new()));
        while let Some(cursor) = after {
            let page = ok(server.get(&format!("{query}&after={cursor}"))).await;
            triples.extend(page["triples"].as_array().unwrap().clone());
            after = page["next"].as_str().map(Into::into);
        }
        assert_eq!(
            set(&json!(triples)),
            view(&self.states[self.seq()], &[pattern], false)
        );
    }
}

struct Subscriber {
    socket: Socket,
    patterns: Vec<Pattern>,
    assertions: bool,
    checked: usize,
}

impl Subscriber {
    async fn start(server: &Server, model: &Model, random: &mut Rng) -> Self {
        let (patterns, assertions) = (random_patterns(random, 3), random.bool());
        let since = random
            .bool()
            .then(|| model.seq().saturating_sub(random.usize(..6)));
        let mut socket = server.join("observer").await;
        let request = json!({
            "op": "subscribe", "patterns": patterns_json(&patterns), "assertions": assertions, "since": since,
        });
        let reply = socket.ok(request).await;
        let checked = since.unwrap_or(model.seq());
        let snapshot = reported(
            &reply[if assertions { "assertions" } else { "triples" }],
            assertions,
        );
        let expected = match since {
            Some(_) => BTreeSet::new(),
            None => view(&model.states[checked], &patterns, assertions),
        };
        assert_eq!((&reply["seq"], snapshot), (&json!(checked), expected));
        Self {
            socket,
            patterns,
            assertions,
            checked,
        }
    }

    async fn check(&mut self, model: &Model) {
        assert_eq!(
            self.socket.ok(json!({"op": "sync"})).await["seq"],
            model.seq()
        );
        for seq in self.checked + 1..=model.seq() {
            let [old, new] =
                [seq - 1, seq].map(|at| view(&model.states[at], &self.patterns, self.assertions));
            if old != new {
                let event = self.socket.events.pop_front().expect("an event is missing");
                assert_eq!(event["seq"], seq);
                assert_eq!(reported(&event["added"], self.assertions), &new - &old);
                assert_eq!(reported(&event["removed"], self.assertions), &old - &new);
            }
        }
        assert_eq!(self.socket.events.pop_front(), None);
        self.checked = model.seq();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_server_agrees_with_a_naive_model_across_checkpoints_and_restarts() {
    for seed in 0..3 {
        println!("seed {seed}");
        let mut random = Rng::with_seed(seed);
        let directory = tempfile::tempdir().unwrap();
        let mut config = Config::directory(directory.path());
        (config.checkpoint_bytes, config.history_bytes) = (2500, 40_000);
        let mut model = Model {
            states: vec![Contents::new()],
            receipts: BTreeMap::new(),
        };
        for _restart in 0..4 {
            let server = Server::start(config.clone()).await;
            let mut subscribers = Vec::new();
            for _round in 0..6 {
                subscribers.push(Subscriber::start(&server, &model, &mut random).await);
                for _ in 0..10 {
                    model
                        .page_through(&server, random_patterns(&mut random, 1)[0])
                        .await;
                    model.transact(&server, &mut random).await;
                }
                for subscriber in &mut subscribers {
                    subscriber.check(&model).await;
                }
            }
            server.stop().await;
        }
    }
}
