//! clingo from PyPI, in a process that lasts for many programs.
//!
//! The clingo that Liitu links would be no oracle, since it has the same clasp with the same faults.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::{Answer, MAX_MODELS, Verdict};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/oracle.py");
const PACKAGES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../.tools/clingo");

/// `oracle.py`, running.
pub struct Oracle {
    child: Child,
    replies: Lines<BufReader<ChildStdout>>,
}

impl Oracle {
    /// Starts the process, and waits until it has loaded clingo.
    pub fn start() -> Self {
        let python = std::env::var_os("PYTHON").unwrap_or("python3".into());
        let mut child = Command::new(python)
            .args([SCRIPT, &(MAX_MODELS + 1).to_string()])
            .env("PYTHONPATH", PACKAGES)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("Python 3 is installed");
        let output = child.stdout.take().expect("its output is piped");
        let replies = BufReader::new(output).lines();
        let mut oracle = Self { child, replies };
        let version = oracle.reply().unwrap_or_default();
        assert!(
            version.starts_with("5.8."),
            "the oracle needs clingo 5.8, not {version:?}: run `make .tools/clingo`"
        );
        oracle
    }

    /// Grounds `program` with gringo and solves it.
    pub fn solve(&mut self, program: &str) -> Verdict {
        let input = self.child.stdin.as_mut().expect("its input is piped");
        let request = format!("{}\n", serde_json::Value::from(program));
        input
            .write_all(request.as_bytes())
            .expect("the oracle reads");
        let Some(reply) = self.reply() else {
            *self = Self::start();
            return Verdict::Unknown;
        };
        match serde_json::from_str(&reply).expect("the oracle replies with a verdict") {
            Verdict::Answers(answers) => {
                let comparable = |answer: Answer| Answer::new(answer.shown, &answer.costs);
                Verdict::of(answers.into_iter().map(comparable).collect())
            }
            verdict => verdict,
        }
    }

    /// `None` if the process has ended. It ends itself when a program takes too long.
    fn reply(&mut self) -> Option<String> {
        self.replies.next()?.ok()
    }
}

impl Drop for Oracle {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
