//! Takes a question to a space's KPs, wherever they run: here, on other nodes, or in processes of
//! their own.

use std::collections::BTreeSet;
use std::thread;
use std::time::Duration;

use liitu_kp_runtime::{Answers, Question};
use liitu_sib::Leases;

use super::Roster;

/// A node must answer another within two seconds, so it waits for its own KPs less than that.
const RELAY_PATIENCE: Duration = Duration::from_millis(1700);

impl Roster {
    /// Every hosted KP that the question concerns has an entry, and so has each remote KP that listens.
    pub(crate) fn ask(&self, question: &Question) -> Answers {
        let mut answers = match self.space.leases() {
            Some(leases) => self.ask_everywhere(&leases, question),
            None => self.ask_here(question),
        };
        for name in self.names().into_iter().filter(|it| question.concerns(it)) {
            answers.entry(name).or_default();
        }
        answers
    }

    /// Answers another node. Both the question and the answers are JSON.
    pub(super) fn answer_node(&self, question: &str) -> Option<String> {
        let question: Question = serde_json::from_str(question).ok()?;
        serde_json::to_string(&self.ask_here(&question.within(RELAY_PATIENCE))).ok()
    }

    fn ask_everywhere(&self, leases: &Leases, question: &Question) -> Answers {
        let ask_others = || {
            let text = serde_json::to_string(question).expect("a question has only string keys");
            leases.ask_other_nodes(&text)
        };
        let (mut answers, relayed) = match question.addressee() {
            Some(_) => match self.ask_here(question) {
                answers if answers.is_empty() => (answers, ask_others()),
                answers => return answers,
            },
            None => thread::scope(|scope| {
                let others = thread::Builder::new().spawn_scoped(scope, ask_others);
                let answers = self.ask_here(question);
                let relayed = others.ok().and_then(|others| others.join().ok());
                (answers, relayed.unwrap_or_default())
            }),
        };
        for text in relayed {
            for (name, answer) in serde_json::from_str::<Answers>(&text).unwrap_or_default() {
                // A KP that has just moved is silent on its former node.
                let known = answers.entry(name).or_default();
                *known = known.take().or(answer);
            }
        }
        answers
    }

    fn ask_here(&self, question: &Question) -> Answers {
        let mut pending = Vec::new();
        for (name, hosted) in self.kps.read().iter().flatten() {
            if question.concerns(name) {
                pending.push((name.clone(), hosted.kp.respondent().ask(question)));
            }
        }
        // No client answers for a hosted KP.
        let hosted = BTreeSet::from_iter(self.names());
        pending.extend(self.remote_kps.ask(question, &hosted));
        question.gather(pending)
    }
}
