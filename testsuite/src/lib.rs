//! Generated programs, and the linked clingo as an oracle for them.

mod generator;

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

pub use generator::{Generator, PREDICATES};
use serde::{Deserialize, Serialize};

/// Programs with more optimal answer sets than this are not compared.
pub const MOST_MODELS: usize = 600;
/// gringo cannot be interrupted and hangs on some programs, so it runs in a process of its own.
const ORACLE_PATIENCE: Duration = Duration::from_secs(1);

/// An answer set.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Answer {
    /// Sorted and distinct.
    pub shown: Vec<String>,
    /// Without zeros, since grounders differ in which empty levels they keep.
    pub costs: Vec<i64>,
}

impl Answer {
    /// The answer in its comparable form.
    pub fn new(shown: impl IntoIterator<Item = String>, costs: &[i64]) -> Self {
        let shown: std::collections::BTreeSet<String> = shown.into_iter().collect();
        Self {
            shown: shown.into_iter().collect(),
            costs: costs.iter().copied().filter(|&cost| cost != 0).collect(),
        }
    }
}

/// What a solver makes of a program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    /// All optimal answer sets, sorted.
    Answers(Vec<Answer>),
    /// There are more than [`MOST_MODELS`].
    TooMany,
    /// The program was refused.
    Refused(String),
    /// The oracle hung or crashed.
    Unknown,
}

impl Verdict {
    /// The verdict for the first answer sets found, of which there may be one too many.
    pub fn of(mut answers: Vec<Answer>) -> Self {
        answers.sort();
        match answers.len() > MOST_MODELS {
            true => Self::TooMany,
            false => Self::Answers(answers),
        }
    }
}

/// The `oracle` example, running. It is an example so that `liitu` is the only binary that
/// `cargo install --git` finds.
pub struct Oracle {
    child: Child,
    replies: Receiver<String>,
}

impl Oracle {
    /// Starts the one that was built with the running test.
    pub fn start() -> Self {
        let test = std::env::current_exe().expect("the test has a path");
        let mut command = Command::new(test.with_file_name("../examples/oracle"));
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut child = command
            .spawn()
            .expect("the oracle is built: `cargo build --example oracle`");
        let output = BufReader::new(child.stdout.take().expect("its output is piped"));
        let (sender, replies) = mpsc::channel();
        std::thread::spawn(move || {
            output
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Self { child, replies }
    }

    /// Grounds `program` with gringo and solves it.
    pub fn solve(&mut self, program: &str) -> Verdict {
        let input = self.child.stdin.as_mut().expect("its input is piped");
        let request = format!("{}\n", serde_json::Value::from(program));
        input
            .write_all(request.as_bytes())
            .expect("the oracle reads");
        match self.replies.recv_timeout(ORACLE_PATIENCE) {
            Ok(reply) => serde_json::from_str(&reply).expect("the oracle replies with a verdict"),
            Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => {
                *self = Self::start();
                Verdict::Unknown
            }
        }
    }
}

impl Drop for Oracle {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The seeds to try: `usual` of them from 0, unless `LIITU_CASES` and `LIITU_SEED` say otherwise.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    let setting = |name: &str| {
        let text = std::env::var(name).ok()?;
        Some(
            text.parse::<u64>()
                .unwrap_or_else(|_| panic!("{name} must be a number")),
        )
    };
    let first = setting("LIITU_SEED").unwrap_or(0);
    first..first + setting("LIITU_CASES").unwrap_or(usual)
}
