//! What is known of an entity before it reports: how to read it, and how to command it.

use std::time::Duration;

use liitu_protocol::Term;

use super::codec::Codec;
use super::template::Template;

/// The kinds of entity. Of two that claim one ID, the earlier in this list gets it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Component {
    Light,
    Switch,
    Cover,
    Fan,
    Thermostat,
    Lock,
    Number,
    Select,
    Button,
    BinarySensor,
    Sensor,
    Event,
    Trigger,
    #[default]
    Unsupported,
}

/// An entity as its discovery config describes it. One that only mappings know has the default.
#[derive(Default)]
pub(super) struct Spec {
    pub component: Component,
    /// Properties and their values, such as the label.
    pub description: Vec<(Term, Term)>,
    /// What is wrong with the config.
    pub problem: Option<String>,
    pub availability: Vec<Reader>,
    pub availability_mode: AvailabilityMode,
    pub readers: Vec<Reader>,
    pub setters: Vec<Setter>,
    pub turn_on: TurnOn,
    pub expire_after: Option<Duration>,
    /// How long after a binary sensor's last "on" it counts as off.
    pub off_delay: Option<Duration>,
}

/// How several availability topics combine.
#[derive(Clone, Copy, Default)]
pub(super) enum AvailabilityMode {
    #[default]
    Latest,
    All,
    Any,
}

/// Takes one property's state from the messages of a topic filter.
pub(super) struct Reader {
    pub property: Term,
    pub filter: String,
    pub template: Option<Template>,
    pub codec: Codec,
}

/// Makes the command for one wanted property.
#[derive(Clone)]
pub(super) struct Setter {
    /// The name of the state that it sets, or nothing for a mapping.
    pub name: &'static str,
    pub property: Term,
    /// The property that shows whether the device has followed.
    pub state: Option<Term>,
    pub topic: String,
    pub template: Option<Template>,
    pub codec: Codec,
    pub at_least_once: bool,
}

/// How the command that turns a light or a fan on goes with those for its other states.
#[derive(Default)]
pub(super) enum TurnOn {
    /// The entity's commands have nothing to do with each other.
    #[default]
    Apart,
    First,
    Last,
    /// The brightness stands for it.
    ByBrightness,
    /// One message carries them all.
    Together {
        on: Template,
        off: Template,
    },
}

impl Spec {
    /// The topic filters that the entity listens to, each once.
    pub(super) fn filters(&self) -> Vec<&str> {
        let readers = self.availability.iter().chain(&self.readers);
        let mut filters: Vec<_> = readers.map(|reader| reader.filter.as_str()).collect();
        filters.sort_unstable();
        filters.dedup();
        filters
    }

    pub(super) fn reads(&self, property: &Term) -> bool {
        self.readers.iter().any(|it| it.property == *property)
    }
}
