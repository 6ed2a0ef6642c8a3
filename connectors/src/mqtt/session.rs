//! What the bridge asks of the broker over one connection. Nothing here blocks.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use liitu_protocol::Term;
use rumqttc::{AsyncClient, PublishOptions, QoS};

use super::commands::Command;

/// More subscriptions at once could bring more retained messages than a broker queues.
const MAX_UNANSWERED: usize = 64;

/// Unsubscribing from this changes nothing, and the answer follows all that the broker had to say
/// to earlier requests.
const FENCE_FILTER: &str = "liitu/fence";

/// An echo that has not come by then never will: the broker has dropped the command.
const ECHO_WINDOW: Duration = Duration::from_secs(30);

pub(super) enum Request {
    Subscribe(String),
    Unsubscribe(String),
    /// Once this is answered, these entities have had their retained messages.
    Fence(Vec<Term>),
}

pub(super) struct Session {
    client: AsyncClient,
    waiting: VecDeque<Request>,
    unanswered: VecDeque<Request>,
    /// For each topic, the payloads that the broker will send back, because MQTT 3.1.1 does.
    echoes: HashMap<String, VecDeque<(Instant, String)>>,
}

impl Session {
    pub(super) fn new(client: AsyncClient) -> Self {
        Self {
            client,
            waiting: VecDeque::new(),
            unanswered: VecDeque::new(),
            echoes: HashMap::new(),
        }
    }

    pub(super) fn request(&mut self, request: Request) {
        self.waiting.push_back(request);
        self.send_waiting();
    }

    /// Takes the request that a SUBACK, or else an UNSUBACK, answers.
    pub(super) fn answered(&mut self, is_subscription: bool) -> Option<Request> {
        let is_alike = |it: &Request| matches!(it, Request::Subscribe(_)) == is_subscription;
        let index = self.unanswered.iter().position(is_alike)?;
        let request = self.unanswered.remove(index);
        self.send_waiting();
        request
    }

    fn send_waiting(&mut self) {
        while self.unanswered.len() < MAX_UNANSWERED
            && let Some(request) = self.waiting.pop_front()
        {
            // In a clean session, QoS 1 would not outlast the connection either, and Mosquitto
            // drops such messages sooner: once a thousand wait for their acknowledgements.
            let sent = match &request {
                Request::Subscribe(filter) => self.client.try_subscribe(filter, QoS::AtMostOnce),
                Request::Unsubscribe(filter) => self.client.try_unsubscribe(filter),
                Request::Fence(_) => self.client.try_unsubscribe(FENCE_FILTER),
            };
            // It fails only once the connection has ended, and the next starts afresh.
            if sent.is_ok() {
                self.unanswered.push_back(request);
            }
        }
    }

    /// `is_heard` says whether the bridge subscribes to the command's topic.
    pub(super) fn publish(&mut self, command: Command, is_heard: bool) -> bool {
        if is_heard {
            let echoes = self.echoes.entry(command.topic.clone()).or_default();
            echoes.retain(|(sent, _)| sent.elapsed() < ECHO_WINDOW);
            echoes.push_back((Instant::now(), command.payload.clone()));
        }
        let options = if command.at_least_once {
            PublishOptions::at_least_once()
        } else {
            PublishOptions::at_most_once()
        };
        let sent = self
            .client
            .try_publish(command.topic, command.payload, options);
        sent.is_ok()
    }

    /// Whether this message is one of the bridge's own. Each is recognized once.
    pub(super) fn is_echo(&mut self, topic: &str, payload: &[u8]) -> bool {
        let Some(echoes) = self.echoes.get_mut(topic) else {
            return false;
        };
        let is_it = |(sent, text): &(Instant, String)| {
            text.as_bytes() == payload && sent.elapsed() < ECHO_WINDOW
        };
        let index = echoes.iter().position(is_it);
        index.and_then(|index| echoes.remove(index)).is_some()
    }
}
