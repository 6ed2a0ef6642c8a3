//! The bridge's state, and how messages, commits and time change it. Nothing here blocks.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_protocol::vocabulary::TIME_TAG;
use liitu_protocol::{Assertion, Commit, ErrorKind, Pattern, Publisher, TagValue, Term, Timestamp};

use super::codec::Decoded;
use super::commands::Command;
use super::discovery::{self, Registry};
use super::entity::{Effects, Entity, Message, Phase, Reading, decode};
use super::mapping::Mappings;
use super::routes::Routes;
use super::session::{Request, Session};
use super::settings::Settings;
use super::spec::{Component, Spec};
use super::template::Payload;
use super::topic::captures;
use super::vocabulary::{self, AVAILABLE, ENTITY_PREFIX, EVENT, PROBLEM, quote};
use super::wishes::WishesBySubject;
use super::writes::Writes;
use crate::{Counter, Gauge, Reporter, State};

/// How long the entities of the bridge's last run have to be announced again, after the broker
/// should have sent its retained configs.
const GRACE: Duration = Duration::from_secs(5);

pub(super) struct Hub {
    publisher: Publisher,
    mappings: Arc<Mappings>,
    discovery_filters: Vec<String>,
    /// Where to say that the bridge has come, if the operator wants that.
    birth_topic: Option<String>,
    patience: Duration,
    registry: Registry,
    routes: Routes,
    entities: HashMap<Term, Entity>,
    wishes: WishesBySubject,
    effects: Effects,
    session: Option<Session>,
    /// The phase in which an entity starts that only mappings know.
    phase: Phase,
    /// The entities that wait for the next fence.
    joining: Vec<Term>,
    is_fencing: bool,
    forgets_at: Option<Instant>,
    meters: Meters,
}

struct Meters {
    reporter: Reporter,
    received: Counter,
    rejected: Counter,
    commands: Counter,
    entities: Gauge,
    unsupported: Gauge,
    unsupported_entities: BTreeSet<Term>,
}

impl Hub {
    pub(super) fn new(
        settings: &Settings,
        mappings: Mappings,
        publisher: Publisher,
        reporter: &Reporter,
    ) -> Self {
        let prefix = &settings.discovery_prefix;
        let mut discovery_filters = Vec::new();
        if settings.discovery {
            discovery_filters = discovery::filters(prefix);
        }
        let mapped = mappings.reads.iter().map(|it| it.reader.filter.clone());
        Self {
            publisher,
            routes: Routes::new(discovery_filters.iter().cloned().chain(mapped)),
            mappings: Arc::new(mappings),
            discovery_filters,
            birth_topic: settings.announce.then(|| format!("{prefix}/status")),
            patience: Duration::from_secs(settings.follow_seconds.into()),
            registry: Registry::default(),
            entities: HashMap::new(),
            wishes: WishesBySubject::default(),
            effects: Effects::default(),
            session: None,
            phase: Phase::Joining,
            joining: Vec::new(),
            is_fencing: false,
            forgets_at: None,
            meters: Meters {
                reporter: reporter.clone(),
                received: reporter.counter("received"),
                rejected: reporter.counter("rejected"),
                commands: reporter.counter("commands"),
                entities: reporter.gauge("entities"),
                unsupported: reporter.gauge("unsupported"),
                unsupported_entities: BTreeSet::new(),
            },
        }
    }

    pub(super) fn writes(&mut self) -> &mut Writes {
        &mut self.effects.writes
    }

    /// What [`Hub::commit`] needs to hear of.
    pub(super) fn watched_patterns(&self) -> Vec<Pattern> {
        let wanted = vocabulary::wanted_properties().chain(self.mappings.wanted_properties());
        patterns(wanted.chain([AVAILABLE.clone()]))
    }

    /// What [`Hub::recall`] needs to be told.
    pub(super) fn own_patterns(&self) -> Vec<Pattern> {
        let readers = self.mappings.reads.iter().map(|read| &read.reader);
        let states = readers.filter(|reader| !reader.codec.is_event());
        let properties = vocabulary::state_properties()
            .filter(|property| *property != *EVENT)
            .chain(vocabulary::descriptive_properties())
            .chain([AVAILABLE.clone(), PROBLEM.clone()])
            .chain(states.map(|reader| reader.property.clone()));
        patterns(properties)
    }

    /// Takes over what the bridge asserted in its last run, so that a restart changes no reading.
    pub(super) fn recall(&mut self, assertions: Vec<Assertion>) {
        let descriptive: Vec<Term> = vocabulary::descriptive_properties().collect();
        for Assertion { quad, stamp } in assertions {
            let subject = &quad.subject;
            let is_discovered = subject
                .as_iri()
                .is_some_and(|it| it.starts_with(ENTITY_PREFIX));
            if !is_discovered && !self.mappings.knows(subject) {
                continue;
            }
            let writes = &mut self.effects.writes;
            writes.assume(subject, &quad.predicate, quad.object.clone());
            if stamp.ephemeral {
                // It will end with the connection of the last run.
                writes.doubt(subject, |property| *property == quad.predicate);
            }
            let entity = self.entity(subject);
            if descriptive.contains(&quad.predicate) {
                entity.description.insert(quad.predicate, quad.object);
            } else if quad.predicate != *AVAILABLE && quad.predicate != *PROBLEM {
                let time = match stamp.tags.get(TIME_TAG).map(Vec::as_slice) {
                    Some([TagValue::Integer(seconds)]) => Timestamp::from(*seconds as f64),
                    _ => stamp.time,
                };
                let reading = Reading {
                    term: quad.object,
                    time,
                    expires: stamp.expires,
                };
                entity.readings.insert(quad.predicate, reading);
            }
        }
    }

    /// The entity, which is made if there is none.
    fn entity(&mut self, subject: &Term) -> &mut Entity {
        self.entities.entry(subject.clone()).or_insert_with(|| {
            if self.phase == Phase::Joining {
                self.joining.push(subject.clone());
            }
            Entity::new(subject.clone(), self.phase, &self.mappings)
        })
    }

    fn settle(&mut self, subject: &Term) {
        if let Some(entity) = self.entities.get_mut(subject) {
            entity.settle(self.wishes.of(subject), self.patience, &mut self.effects);
        }
    }

    pub(super) fn connected(&mut self, mut session: Session) {
        for filter in self.routes.subscriptions() {
            session.request(Request::Subscribe(filter.clone()));
        }
        self.phase = Phase::Joining;
        for entity in self.entities.values_mut() {
            entity.enter(Phase::Joining);
        }
        self.joining.clear();
        session.request(Request::Fence(self.entities.keys().cloned().collect()));
        self.is_fencing = true;
        self.session = Some(session);
    }

    pub(super) fn disconnected(&mut self) {
        self.session = None;
        self.forgets_at = None;
        if self.phase == Phase::CutOff {
            return;
        }
        self.phase = Phase::CutOff;
        self.routes.forget_messages();
        for (subject, entity) in &mut self.entities {
            entity.enter(Phase::CutOff);
            entity.settle(self.wishes.of(subject), self.patience, &mut self.effects);
        }
    }

    pub(super) fn subscribed(&mut self, is_granted: bool) {
        let request = self.session.as_mut().and_then(|it| it.answered(true));
        if let Some(Request::Subscribe(filter)) = request
            && !is_granted
        {
            let error = format!("the broker refuses a subscription to {}", quote(&filter));
            self.effects.errors.push(error);
        }
    }

    pub(super) fn unsubscribed(&mut self) {
        let request = self.session.as_mut().and_then(|it| it.answered(false));
        let Some(Request::Fence(mut subjects)) = request else {
            return;
        };
        self.is_fencing = false;
        // Those that have been announced since the fence was sent have subscriptions behind it.
        let later: BTreeSet<&Term> = self.joining.iter().collect();
        subjects.retain(|subject| !later.contains(subject));
        for subject in subjects {
            if let Some(entity) = self.entities.get_mut(&subject)
                && (entity.is_announced || self.mappings.knows(&subject))
            {
                entity.enter(Phase::Live);
                self.settle(&subject);
            }
        }
        if self.phase == Phase::Joining && self.joining.is_empty() {
            self.phase = Phase::Live;
            self.forgets_at = Some(Instant::now() + GRACE);
            self.meters.reporter.set_state(State::Running);
            let birth = self.birth_topic.clone().map(|topic| Command {
                topic,
                payload: "online".into(),
                at_least_once: false,
            });
            self.effects.commands.extend(birth);
        }
    }

    pub(super) fn receive(&mut self, topic: &str, payload: &[u8], is_retained: bool) {
        let session = self.session.as_mut();
        if !is_retained && session.is_some_and(|it| it.is_echo(topic, payload)) {
            return;
        }
        self.meters.received.increment();
        let mut filters = self.discovery_filters.iter();
        if let Some(levels) = filters.find_map(|filter| captures(filter, topic)) {
            return self.receive_config(topic, &levels, payload);
        }
        let message = Message {
            topic,
            payload: Payload::new(payload),
            received: Timestamp::now(),
            is_live: !is_retained,
        };
        let mut subjects = self.routes.listeners(topic);
        for subject in &subjects {
            if let Some(entity) = self.entities.get_mut(subject) {
                entity.receive(&message, &mut self.effects);
            }
        }
        self.receive_mapped(&message, &mut subjects);
        for subject in &subjects {
            self.settle(subject);
        }
        if !self.discovery_filters.is_empty() {
            self.routes.keep(topic, payload, message.received);
        }
    }

    /// Adds the entities that the message was about to `subjects`.
    fn receive_mapped(&mut self, message: &Message, subjects: &mut Vec<Term>) {
        let mappings = self.mappings.clone();
        for read in &mappings.reads {
            let Some(levels) = captures(&read.reader.filter, message.topic) else {
                continue;
            };
            let decoded = match decode(&read.reader, message) {
                // A mapping picks its part from messages of many shapes.
                Ok(Decoded::Nothing) => continue,
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                decoded => decoded,
            };
            let subject = match read.subject.make(&levels) {
                Ok(subject) => subject,
                Err(error) => {
                    self.reject(message.topic, error);
                    continue;
                }
            };
            self.entity(&subject);
            if let Some(entity) = self.entities.get_mut(&subject) {
                entity.receive_mapped(read, decoded, message, &mut self.effects);
            }
            subjects.push(subject);
        }
    }

    fn reject(&mut self, topic: &str, error: liitu_protocol::Error) {
        self.effects.rejected += 1;
        self.effects.errors.push(error.at(quote(topic)).to_string());
    }

    fn receive_config(&mut self, topic: &str, levels: &[&str], payload: &[u8]) {
        let update = match self.registry.announce(topic, levels, payload) {
            Ok(update) => update,
            Err(error) => return self.reject(topic, error),
        };
        for error in update.errors {
            self.reject(topic, error);
        }
        for (subject, spec) in update.entities {
            self.reroute(&subject, spec.as_deref());
            match spec {
                Some(spec) => self.announce(subject, spec),
                None => self.withdraw(&subject),
            }
        }
    }

    /// Moves an entity from the topics of its spec to those of `next`.
    fn reroute(&mut self, subject: &Term, next: Option<&Spec>) {
        let previous = self.entities.get(subject).map(|it| it.spec.filters());
        let next = next.map(Spec::filters).unwrap_or_default();
        let mut requests = Vec::new();
        for filter in previous.unwrap_or_default() {
            if !next.contains(&filter) && self.routes.remove(filter, subject) {
                requests.push(Request::Unsubscribe(filter.into()));
            }
        }
        for filter in next {
            if self.routes.add(filter, subject) {
                requests.push(Request::Subscribe(filter.into()));
            }
        }
        if let Some(session) = &mut self.session {
            requests.into_iter().for_each(|it| session.request(it));
        }
    }

    fn announce(&mut self, subject: Term, spec: Arc<Spec>) {
        self.meters.unsupported_entities.remove(&subject);
        if spec.component == Component::Unsupported {
            // This is how the devices are, and no fault of the bridge's.
            tracing::info!("{subject}: {}", spec.problem.as_deref().unwrap_or_default());
            self.meters.unsupported_entities.insert(subject.clone());
        } else if let Some(problem) = &spec.problem {
            self.effects.rejected += 1;
            self.effects.errors.push(format!("{subject}: {problem}"));
        }
        let filters = spec.filters();
        let mut kept: Vec<_> = filters.iter().flat_map(|it| self.routes.kept(it)).collect();
        kept.sort_by_key(|(_, message)| message.received);

        let entity = self.entities.entry(subject.clone());
        let entity =
            entity.or_insert_with(|| Entity::new(subject.clone(), Phase::Joining, &self.mappings));
        entity.announce(spec, &self.mappings);
        for (topic, kept) in &kept {
            let message = Message {
                topic,
                payload: Payload::new(&kept.payload),
                received: kept.received,
                is_live: false,
            };
            entity.receive(&message, &mut self.effects);
        }
        self.joining.push(subject);
    }

    fn withdraw(&mut self, subject: &Term) {
        self.meters.unsupported_entities.remove(subject);
        if let Some(entity) = self.entities.remove(subject) {
            entity.withdraw(&mut self.effects);
        }
    }

    /// Takes in the wanted values of a commit, or of a snapshot.
    pub(super) fn commit(&mut self, commit: &Commit) {
        let mut subjects = BTreeSet::new();
        for Assertion { quad, stamp } in &commit.removed {
            if quad.predicate != *AVAILABLE {
                self.wishes.remove(quad);
                subjects.insert(&quad.subject);
            } else if stamp.publisher == self.publisher
                && commit.publisher != self.publisher
                && let Some(entity) = self.entities.get_mut(&quad.subject)
            {
                // The bridge's connection to the space has broken, or someone has cleared the graph.
                entity.restate(&mut self.effects);
                subjects.insert(&quad.subject);
            }
        }
        for Assertion { quad, .. } in &commit.added {
            if quad.predicate != *AVAILABLE {
                self.wishes.add(quad);
                subjects.insert(&quad.subject);
            }
        }
        for subject in subjects {
            if !self.entities.contains_key(subject) && !self.mappings.setters(subject).is_empty() {
                self.entity(subject);
            }
            self.settle(subject);
        }
    }

    /// Does what has become due.
    pub(super) fn tick(&mut self, now: Instant) {
        while self.effects.alarms.first().is_some_and(|it| it.0 <= now)
            && let Some((_, subject)) = self.effects.alarms.pop_first()
        {
            if let Some(entity) = self.entities.get_mut(&subject) {
                entity.wake(now, &mut self.effects);
                self.settle(&subject);
            }
        }
        if self.forgets_at.take_if(|time| *time <= now).is_some() {
            let is_left_over =
                |subject: &Term, it: &mut Entity| !it.is_announced && !self.mappings.knows(subject);
            for (_, entity) in self.entities.extract_if(is_left_over) {
                entity.withdraw(&mut self.effects);
            }
        }
    }

    /// Carries out what the last message, commit or tick has asked for.
    pub(super) fn flush(&mut self) {
        if let Some(session) = &mut self.session {
            for command in self.effects.commands.drain(..) {
                let is_heard = self.routes.hears(&command.topic);
                if session.publish(command, is_heard) {
                    self.meters.commands.increment();
                }
            }
            if !self.is_fencing && !self.joining.is_empty() {
                session.request(Request::Fence(std::mem::take(&mut self.joining)));
                self.is_fencing = true;
            }
        }
        self.effects.writes.flush();

        let meters = &self.meters;
        for error in self.effects.errors.drain(..) {
            meters.reporter.error(error);
        }
        meters
            .rejected
            .add(std::mem::take(&mut self.effects.rejected));
        meters.entities.set(self.entities.len() as u64);
        meters
            .unsupported
            .set(meters.unsupported_entities.len() as u64);
    }
}

fn patterns(properties: impl Iterator<Item = Term>) -> Vec<Pattern> {
    let properties: BTreeSet<Term> = properties.collect();
    let pattern = |property| Pattern::new(None, Some(property), None);
    properties.into_iter().map(pattern).collect()
}
