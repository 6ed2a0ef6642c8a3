//! One entity: what it has reported, whether it is available, and the triples that say so.

mod steering;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Result, Term, Timestamp};

use super::codec::{Decoded, Wanted};
use super::commands::Command;
use super::mapping::{Mappings, Read};
use super::spec::{AvailabilityMode, Component, Reader, Setter, Spec};
use super::template::Payload;
use super::topic;
use super::vocabulary::{AVAILABLE, EVENT, POSITION, PROBLEM, TYPE, VALUE, quote};
use super::wishes::Wishes;
use super::writes::{Lifetime, Value, Writes};

/// What entities ask of the bridge.
#[derive(Default)]
pub(super) struct Effects {
    pub writes: Writes,
    pub commands: Vec<Command>,
    /// When to call [`Entity::wake`], and whose.
    pub alarms: BTreeSet<(Instant, Term)>,
    /// Problems that are new.
    pub errors: Vec<String>,
    /// How many readings could not be taken.
    pub rejected: u64,
}

pub(super) struct Message<'a> {
    pub topic: &'a str,
    pub payload: Payload<'a>,
    pub received: Timestamp,
    /// False for a retained message, and for one that is read again for a new entity.
    pub is_live: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// Its retained messages may still be on their way. The space keeps what it has, and no
    /// command is sent, so that nothing flickers.
    Joining,
    Live,
    /// The broker is out of reach.
    CutOff,
}

pub(super) struct Reading {
    pub term: Term,
    pub time: Timestamp,
    pub expires: Option<Timestamp>,
}

/// What a problem is about. Each is cleared on its own.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Problem {
    Reading(Term),
    Wish(Term),
    Command(Term),
}

pub(super) struct Entity {
    subject: Term,
    pub spec: Arc<Spec>,
    pub is_announced: bool,
    phase: Phase,
    /// What mappings, or the bridge's last run, have said that the entity is.
    pub description: HashMap<Term, Term>,
    mapped_setters: Vec<Setter>,
    /// These outlast unavailability, and are asserted again after it.
    pub readings: HashMap<Term, Reading>,
    /// The last word of each availability topic. A mapping's comes last.
    sources: Vec<Option<bool>>,
    latest_source: Option<bool>,
    problems: BTreeMap<Problem, String>,
    /// The wanted values that have been acted on.
    taken: HashMap<Term, Wanted>,
    /// For each wanted property whose command has not been followed yet, when to say so.
    awaited: HashMap<Term, Instant>,
    /// Whether every wanted value is due, because the device has just come back.
    has_returned: bool,
    turns_off_at: Option<Instant>,
    /// Whether a cover has said that it has stopped, and not where.
    is_stopped: bool,
    /// Whether the space may lack something other than a live report.
    is_dirty: bool,
}

impl Entity {
    pub(super) fn new(subject: Term, phase: Phase, mappings: &Mappings) -> Self {
        let mapped_sources = usize::from(mappings.reports(&subject, &AVAILABLE));
        Self {
            mapped_setters: mappings.setters(&subject),
            subject,
            spec: Arc::default(),
            is_announced: false,
            phase,
            description: HashMap::new(),
            readings: HashMap::new(),
            sources: vec![None; mapped_sources],
            latest_source: None,
            problems: BTreeMap::new(),
            taken: HashMap::new(),
            awaited: HashMap::new(),
            has_returned: true,
            turns_off_at: None,
            is_stopped: false,
            is_dirty: true,
        }
    }

    /// Starts afresh with a new spec, but for the readings that it still gives.
    pub(super) fn announce(&mut self, spec: Arc<Spec>, mappings: &Mappings) {
        let mut readings = std::mem::take(&mut self.readings);
        // A cover's position also tells whether it is open.
        let is_implied = |property: &Term| *property == *VALUE && spec.reads(&POSITION);
        readings.retain(|it, _| {
            spec.reads(it) || is_implied(it) || mappings.reports(&self.subject, it)
        });
        *self = Self::new(self.subject.clone(), Phase::Joining, mappings);
        self.readings = readings;
        self.sources.extend(spec.availability.iter().map(|_| None));
        self.is_stopped = !spec.reads(&VALUE);
        self.is_announced = true;
        self.spec = spec;
    }

    pub(super) fn enter(&mut self, phase: Phase) {
        if phase == Phase::CutOff {
            self.sources.fill(None);
            self.latest_source = None;
            self.has_returned = true;
        }
        self.phase = phase;
        self.is_dirty = true;
    }

    /// Writes again what someone else may have removed, but for the readings.
    pub(super) fn restate(&mut self, effects: &mut Effects) {
        let is_doubted = |property: &Term| !self.readings.contains_key(property);
        effects.writes.doubt(&self.subject, is_doubted);
        self.is_dirty = true;
    }

    pub(super) fn withdraw(&self, effects: &mut Effects) {
        effects.writes.replace(&self.subject, HashMap::new());
        effects.writes.event(&self.subject, &EVENT, None);
    }

    /// `None` until the availability topics have decided it.
    fn is_available(&self) -> Option<bool> {
        if self.phase == Phase::CutOff {
            return Some(false);
        }
        if self.sources.is_empty() {
            return Some(true);
        }
        let decisive = match self.spec.availability_mode {
            AvailabilityMode::Latest => return self.latest_source,
            AvailabilityMode::All => false,
            AvailabilityMode::Any => true,
        };
        if self.sources.contains(&Some(decisive)) {
            return Some(decisive);
        }
        (!self.sources.contains(&None)).then_some(!decisive)
    }

    fn is_reachable(&self) -> bool {
        self.phase == Phase::Live && self.is_available() != Some(false)
    }

    /// Takes in a message on one of the spec's topics.
    pub(super) fn receive(&mut self, message: &Message, effects: &mut Effects) {
        let spec = self.spec.clone();
        for (index, reader) in spec.availability.iter().enumerate() {
            if topic::matches(&reader.filter, message.topic) {
                self.take_availability(index, decode(reader, message), message, effects);
            }
        }
        for reader in &spec.readers {
            if !topic::matches(&reader.filter, message.topic) {
                continue;
            }
            match decode(reader, message) {
                // Events share their topics with messages of other shapes.
                Err(error) if reader.codec.is_event() && error.kind() == ErrorKind::NotFound => {}
                decoded => self.take(
                    &reader.property,
                    decoded,
                    spec.expire_after,
                    message,
                    effects,
                ),
            }
        }
    }

    /// Takes in what a mapping has made of a message.
    pub(super) fn receive_mapped(
        &mut self,
        read: &Read,
        decoded: Result<Decoded>,
        message: &Message,
        effects: &mut Effects,
    ) {
        if let Some(class) = &read.class {
            let before = self.description.insert(TYPE.clone(), class.clone());
            self.is_dirty |= before.as_ref() != Some(class);
        }
        let property = &read.reader.property;
        if *property != *AVAILABLE {
            return self.take(property, decoded, read.expire_after, message, effects);
        }
        if let Some(index) = self.sources.len().checked_sub(1) {
            self.take_availability(index, decoded, message, effects);
        }
    }

    fn take_availability(
        &mut self,
        source: usize,
        decoded: Result<Decoded>,
        message: &Message,
        effects: &mut Effects,
    ) {
        let Some(Decoded::State(term)) = self.accept(&AVAILABLE, decoded, message, effects) else {
            return;
        };
        let before = self.is_available();
        self.latest_source = Wanted::of(&term).as_boolean();
        self.sources[source] = self.latest_source;
        if self.is_available() != before {
            self.has_returned = true;
            self.is_dirty = true;
        }
    }

    /// Makes an error the property's problem, and a good reading the end of that.
    fn accept(
        &mut self,
        property: &Term,
        decoded: Result<Decoded>,
        message: &Message,
        effects: &mut Effects,
    ) -> Option<Decoded> {
        let problem = Problem::Reading(property.clone());
        match decoded {
            Ok(Decoded::Nothing) => None,
            Ok(decoded) => {
                self.clear(&problem);
                Some(decoded)
            }
            Err(error) => {
                effects.rejected += 1;
                self.complain(problem, error.at(quote(message.topic)), effects);
                None
            }
        }
    }

    fn take(
        &mut self,
        property: &Term,
        decoded: Result<Decoded>,
        expire_after: Option<Duration>,
        message: &Message,
        effects: &mut Effects,
    ) {
        match self.accept(property, decoded, message, effects) {
            Some(Decoded::Event(term)) if message.is_live => {
                let value = lasting(term, expire_after);
                effects.writes.event(&self.subject, property, Some(value));
            }
            Some(Decoded::Unknown) => self.is_dirty |= self.readings.remove(property).is_some(),
            Some(Decoded::State(term)) if self.spec.component == Component::Cover => {
                self.take_cover_state(property, term, message, effects);
            }
            Some(Decoded::State(term)) => {
                self.store(property, term, expire_after, message, effects)
            }
            _ => {}
        }
    }

    /// A cover that has stopped is open or closed by its position.
    fn take_cover_state(
        &mut self,
        property: &Term,
        term: Term,
        message: &Message,
        effects: &mut Effects,
    ) {
        let expire_after = self.spec.expire_after;
        if *property == *VALUE {
            self.is_stopped = term == Term::string("stopped");
        }
        self.store(property, term, expire_after, message, effects);
        if self.is_stopped
            && (*property == *VALUE || *property == *POSITION)
            && let Some(position) = self.readings.get(&POSITION)
        {
            let is_closed = position.term == Term::from(0);
            let state = Term::string(if is_closed { "closed" } else { "open" });
            self.store(&VALUE, state, expire_after, message, effects);
        }
    }

    fn store(
        &mut self,
        property: &Term,
        term: Term,
        expire_after: Option<Duration>,
        message: &Message,
        effects: &mut Effects,
    ) {
        let is_known = self
            .readings
            .get(property)
            .is_some_and(|it| it.term == term);
        // A sensor that says only "on" leaves its last detection retained, which is no new one.
        let is_spent = self.spec.off_delay.is_some()
            && self.readings.contains_key(property)
            && term == true.into();
        if (is_known || is_spent) && !message.is_live {
            return;
        }
        if message.is_live && self.is_reachable() {
            let value = lasting(term.clone(), expire_after);
            effects.writes.report(&self.subject, property, value);
        } else {
            self.is_dirty = true;
        }
        if *property == *VALUE {
            self.turns_off_at = None;
        }
        let time = message.received;
        let expires = expire_after.map(|after| Timestamp(time.0 + after.as_millis() as u64));
        let reading = Reading {
            term,
            time,
            expires,
        };
        self.readings.insert(property.clone(), reading);
    }

    fn complain(&mut self, problem: Problem, error: Error, effects: &mut Effects) {
        let text = error.to_string();
        if self.problems.get(&problem) != Some(&text) {
            effects.errors.push(format!("{}: {text}", self.subject));
            self.problems.insert(problem, text);
            self.is_dirty = true;
        }
    }

    fn clear(&mut self, problem: &Problem) {
        self.is_dirty |= self.problems.remove(problem).is_some();
    }

    /// Does what an alarm was set for. Call [`Entity::settle`] next.
    pub(super) fn wake(&mut self, now: Instant, effects: &mut Effects) {
        if self.turns_off_at.take_if(|time| *time <= now).is_some()
            && let Some(reading) = self.readings.get_mut(&VALUE)
        {
            reading.term = false.into();
            reading.time = Timestamp::now();
            self.is_dirty = true;
        }
        self.name_unfollowed(now, effects);
    }

    /// Sends the commands that are due and brings the space up to date, after any change.
    pub(super) fn settle(&mut self, wishes: &Wishes, patience: Duration, effects: &mut Effects) {
        if self.phase == Phase::Joining {
            return;
        }
        if let Some(delay) = self.spec.off_delay
            && self.turns_off_at.is_none()
            && self
                .readings
                .get(&VALUE)
                .is_some_and(|it| it.term == true.into())
        {
            let time = Instant::now() + delay;
            self.turns_off_at = Some(time);
            effects.alarms.insert((time, self.subject.clone()));
        }
        self.steer(wishes, patience, effects);
        if std::mem::take(&mut self.is_dirty) {
            effects.writes.replace(&self.subject, self.values());
        }
    }

    /// All that the space should hold about the entity, events apart.
    fn values(&self) -> HashMap<Term, Value> {
        let mut values = HashMap::new();
        let announced = self.spec.description.iter().map(|(key, term)| (key, term));
        for (property, term) in announced.chain(&self.description) {
            values.insert(property.clone(), Value::from(term.clone()));
        }
        if self.is_reachable() {
            let now = Timestamp::now();
            for (property, reading) in &self.readings {
                values.extend(reading.value(now).map(|value| (property.clone(), value)));
            }
        }
        if let Some(is_available) = self.is_available() {
            let mut value = Value::from(Term::from(is_available));
            // A bridge that has died must not go on vouching for its devices.
            value.lifetime.ephemeral = is_available;
            values.insert(AVAILABLE.clone(), value);
        }
        let problems = self.spec.problem.iter().chain(self.problems.values());
        let mut problems: Vec<&str> = problems.map(String::as_str).collect();
        problems.dedup();
        if !problems.is_empty() {
            values.insert(PROBLEM.clone(), Term::string(&problems.join("; ")).into());
        }
        values
    }
}

impl Reading {
    /// The reading with the rest of its lifetime and its age, unless it has expired.
    fn value(&self, now: Timestamp) -> Option<Value> {
        let mut value = Value::from(self.term.clone());
        if let Some(expires) = self.expires {
            let millis = expires.0.checked_sub(now.0).filter(|millis| *millis > 0)?;
            // Whole seconds let readings share a transaction.
            value.lifetime.ttl = Some(Duration::from_secs(millis.div_ceil(1000)));
        }
        if now.0.saturating_sub(self.time.0) > 1000 {
            value.observed = Some(self.time);
        }
        Some(value)
    }
}

fn lasting(term: Term, ttl: Option<Duration>) -> Value {
    let lifetime = Lifetime {
        ephemeral: false,
        ttl,
    };
    Value {
        lifetime,
        ..Value::from(term)
    }
}

pub(super) fn decode(reader: &Reader, message: &Message) -> Result<Decoded> {
    let text = message.payload.text(reader.template.as_ref())?;
    reader.codec.decode(&text)
}
