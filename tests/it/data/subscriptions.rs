//! Subscriptions that cost what changed, against evaluating the whole query after every commit.
//!
//! `LIITU_SEED` and `LIITU_CASES` choose other spaces and queries.

use fastrand::Rng;
use serde_json::{Value, json};

use super::rows;
use crate::support::guarded::Guarded;

const QUERIES: usize = 30;
const COMMITS: usize = 40;
const VARIABLES: [&str; 4] = ["?a", "?b", "?c", "?d"];
const NODES: [&str; 5] = ["ex:n0", "ex:n1", "ex:n2", "ex:n3", "_:b"];
const LINKS: [&str; 3] = ["ex:p", "ex:q", "ex:r"];

struct Generator(Rng);

impl Generator {
    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.0.usize(..choices.len())]
    }

    fn node(&mut self) -> &'static str {
        match self.0.u8(..10) {
            0 | 1 => self.pick(&NODES[..4]),
            2 => "[]",
            _ => self.pick(&VARIABLES[..3]),
        }
    }

    fn triples(&mut self) -> String {
        let count = self.0.usize(1..=2);
        let triple = |_| {
            let subject = self.node();
            match self.0.u8(..12) {
                0..3 => format!("{subject} ex:v ?d ."),
                3 => format!("{subject} ?e {} .", self.node()),
                _ => format!("{subject} {} {} .", self.pick(&LINKS), self.node()),
            }
        };
        (0..count).map(triple).collect()
    }

    fn group(&mut self, depth: usize) -> String {
        let mut group = match self.0.u8(..10) {
            0 if depth > 0 => format!("{} UNION {}", self.group(depth - 1), self.group(depth - 1)),
            1 => format!(
                "GRAPH {} {{ {} }}",
                self.pick(&["?g", "ex:g"]),
                self.triples()
            ),
            _ => self.triples(),
        };
        let clauses = if depth > 0 { self.0.usize(..3) } else { 0 };
        for _ in 0..clauses {
            group += &self.clause(depth - 1);
        }
        format!("{{ {group} }}")
    }

    fn clause(&mut self, depth: usize) -> String {
        let variable = self.pick(&VARIABLES[..3]);
        match self.0.u8(..12) {
            0 => " FILTER(?d > 1) ".into(),
            1 => format!(" FILTER({variable} != ex:n1 || !BOUND(?d)) "),
            2 | 3 => format!(" FILTER NOT EXISTS {} ", self.group(depth)),
            4 => format!(" FILTER EXISTS {} ", self.group(depth)),
            5 | 6 => format!(" OPTIONAL {} ", self.group(depth)),
            7 => format!(" {} ", self.group(depth)),
            8 => format!(" VALUES {variable} {{ ex:n0 ex:n2 UNDEF }} "),
            9 => format!(
                " {variable} ex:r{} {} . ",
                self.pick(&["*", "+"]),
                self.node()
            ),
            10 => format!(" BIND(?d + 1 AS ?x{}) ", self.0.u32(..)),
            _ => format!(" {} ", self.triples()),
        }
    }

    fn query(&mut self) -> String {
        let selection = self.pick(&["*", "*", "?a ?d", "DISTINCT ?a", "DISTINCT ?b ?c"]);
        let graphs = self.pick(&["", "", "", "FROM <urn:liitu:union>"]);
        format!("SELECT {selection} {graphs} {}", self.group(2))
    }

    fn quad(&mut self) -> Value {
        let subject = self.pick(&NODES);
        let mut quad = match self.0.u8(..4) {
            0 => vec![subject.into(), "ex:v".into(), self.0.u8(..4).into()],
            _ => [subject, self.pick(&LINKS), self.pick(&NODES)]
                .map(Value::from)
                .to_vec(),
        };
        if self.0.u8(..4) == 0 {
            quad.push(self.pick(&["ex:g", "ex:h"]).into());
        }
        quad.into()
    }

    fn transaction(&mut self) -> Value {
        let mut transaction = json!({});
        for (field, most) in [("insert", 3), ("delete", 2), ("retract", 2), ("set", 1)] {
            let quads = (0..self.0.usize(..=most)).map(|_| self.quad());
            transaction[field] = quads.collect();
        }
        if self.0.u8(..8) == 0 {
            transaction["delete"] = json!([[self.pick(&NODES), null, null, null]]);
        }
        transaction
    }
}

/// Returns how many notifications followed the first ones.
fn follow(guarded: &Guarded, seed: u64) -> usize {
    let mut generator = Generator(Rng::with_seed(seed));
    let writers = ["one", "two"].map(|name| guarded.token(name, "manage"));
    let everything = json!({"delete": [[null, null, null, null]]});
    assert_eq!(guarded.transact(&guarded.admin, everything), 200);
    let queries: Vec<String> = (0..QUERIES).map(|_| generator.query()).collect();
    let evaluate = |query: &String| {
        let request = guarded.request(&guarded.admin, "GET", "sparql");
        let (status, results) = guarded.send(request.query(&[("query", query)]));
        assert_eq!(status, 200, "{query}: {results}");
        let mut rows = rows(&results);
        rows.sort();
        rows
    };

    let mut socket = guarded.socket("subscribe");
    let mut held = Vec::new();
    for (index, query) in queries.iter().enumerate() {
        let request =
            json!({"sparql": query, "alias": index.to_string(), "authorization": guarded.admin});
        let first = socket.ask(json!({"subscribe": request}));
        assert!(first["notification"].is_object(), "{query}: {first}");
        held.push(rows(&first["notification"]["addedResults"]));
    }
    let mut notifications = 0;
    for _ in 0..COMMITS {
        let writer = &writers[generator.0.usize(..2)];
        let transaction = generator.transaction();
        let (_, receipt) = guarded.call(writer, "POST", "transactions", &transaction);
        let expected: Vec<_> = queries.iter().map(evaluate).collect();
        while let Some(behind) = (0..QUERIES).find(|index| held[*index] != expected[*index]) {
            println!(
                "seed {seed}, after {transaction}, waiting for {}",
                queries[behind]
            );
            let message = socket.next();
            let notification = &message["notification"];
            assert_eq!(notification["seq"], receipt["seq"], "{message}");
            let index: usize = notification["alias"].as_str().unwrap().parse().unwrap();
            let query = &queries[index];
            for row in rows(&notification["removedResults"]) {
                let place = held[index].iter().position(|it| *it == row);
                held[index].remove(place.expect(query));
            }
            held[index].extend(rows(&notification["addedResults"]));
            held[index].sort();
            assert_eq!(held[index], expected[index], "seed {seed}: {query}");
            notifications += 1;
        }
    }
    notifications
}

#[test]
fn every_notification_leads_to_what_the_whole_query_gives() {
    let setting =
        |name: &str, usual: u64| std::env::var(name).map_or(usual, |it| it.parse().unwrap());
    let first = setting("LIITU_SEED", 0);
    let guarded = Guarded::start(&[]);
    for seed in first..first + setting("LIITU_CASES", 2) {
        assert!(
            follow(&guarded, seed) > COMMITS,
            "seed {seed} shows too little"
        );
    }
}

#[test]
fn a_commit_too_large_to_follow_gives_the_same_difference() {
    let guarded = Guarded::start(&[]);
    let mut socket = guarded.socket("subscribe");
    let query = "SELECT DISTINCT ?v { ?s ex:v ?v FILTER(?v < 2) }";
    socket.ask(json!({"subscribe": {"sparql": query, "authorization": guarded.admin}}));
    let many: Vec<_> = (0..5000)
        .map(|it| json!([format!("ex:s{it}"), "ex:v", it % 2500]))
        .collect();
    guarded.transact(&guarded.admin, json!({"insert": many}));
    assert_eq!(
        rows(&socket.next()["notification"]["addedResults"]).len(),
        2
    );
    guarded.transact(&guarded.admin, json!({"delete": [["ex:s0", null, null]]}));
    guarded.transact(
        &guarded.admin,
        json!({"delete": [["ex:s2500", null, null]]}),
    );
    let last = socket.next();
    assert_eq!(last["notification"]["seq"], 3);
    assert_eq!(rows(&last["notification"]["removedResults"]), [["0"]]);
}
