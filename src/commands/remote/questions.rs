//! Lets the server ask a KP of `liitu kp run` why it does or does not assert a triple.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use anyhow::Result;
use liitu_kp_runtime::{Answer, Question, Respondent};
use liitu_protocol::{Error, ErrorKind, Publisher};
use liitu_server::explanation::Numbered;
use reqwest::Method;
use reqwest::header::{HeaderMap, HeaderValue};
use serde_json::json;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::Target;

const WAIT: Duration = Duration::from_secs(25);
/// How much longer than its wait a request may take, before its connection is taken to be dead.
const SLACK: Duration = Duration::from_secs(5);
/// Nobody waits longer than this for an answer.
const ANSWER_TIME: Duration = Duration::from_secs(3);
const RETRY: Duration = Duration::from_millis(500);

pub(super) struct Listener<'a> {
    target: &'a Target,
    name: &'a Publisher,
    questions: Vec<Numbered<Question>>,
}

impl<'a> Listener<'a> {
    /// Makes the KP known before it starts, so that it can be asked about its very first step.
    pub(super) async fn announce(target: &'a Target, name: &'a Publisher) -> Self {
        let mut listener = Self {
            target,
            name,
            questions: Vec::new(),
        };
        let first = listener.exchange(Vec::new(), Duration::ZERO).await;
        listener.questions = first.unwrap_or_default();
        listener
    }

    /// Answers questions for as long as it is polled.
    pub(super) async fn serve(mut self, respondent: &Respondent) -> Infallible {
        loop {
            let questions = std::mem::take(&mut self.questions);
            let respondent = respondent.clone();
            let answers = spawn_blocking(move || answer(&respondent, &questions)).await;
            match self.exchange(answers.unwrap_or_default(), WAIT).await {
                Ok(questions) => self.questions = questions,
                Err(error) if is_lasting(&error) => {
                    tracing::warn!("the server will not ask this KP for explanations: {error}");
                    return std::future::pending().await;
                }
                Err(_) => sleep(RETRY).await,
            }
        }
    }

    async fn exchange(
        &self,
        answers: Vec<Numbered<Answer>>,
        wait: Duration,
    ) -> Result<Vec<Numbered<Question>>> {
        let mut headers = HeaderMap::new();
        headers.insert(
            "liitu-publisher",
            HeaderValue::from_str(self.name.as_str())?,
        );
        let body = json!({"answers": answers, "wait": wait.as_secs()});
        let call = self.target.call(Method::POST, "questions", |request| {
            request.headers(headers).json(&body)
        });
        let mut reply = timeout(wait + SLACK, call).await??;
        let questions = reply.get_mut("questions").map(serde_json::Value::take);
        Ok(serde_json::from_value(questions.unwrap_or_default())?)
    }
}

fn answer(respondent: &Respondent, questions: &[Numbered<Question>]) -> Vec<Numbered<Answer>> {
    let started = Instant::now();
    let pending = questions
        .iter()
        .map(|it| (it.id, respondent.ask(&it.content)));
    let mut answers = Vec::new();
    for (id, answer) in Vec::from_iter(pending) {
        let patience = ANSWER_TIME.saturating_sub(started.elapsed());
        if let Ok(content) = answer.recv_timeout(patience) {
            answers.push(Numbered { id, content });
        }
    }
    answers
}

/// Whether the server is too old to ask, or the token may not answer.
fn is_lasting(error: &anyhow::Error) -> bool {
    let kind = error.downcast_ref::<Error>().map(Error::kind);
    matches!(kind, Some(ErrorKind::NotFound | ErrorKind::Forbidden))
}
