//! The operator's mappings, for devices without discovery.

use std::time::Duration;

use liitu_protocol::{Error, Prefixes, Result, Term};
use percent_encoding::percent_decode_str;
use regex_automata::meta::Regex;

use super::codec::{Codec, Range};
use super::settings::{ReadMapping, Settings, ValueType, WriteMapping};
use super::spec::{Reader, Setter};
use super::template::Template;
use super::topic::{check_filter, check_topic};
use super::vocabulary::{encode, quote};

pub(super) struct Mappings {
    pub reads: Vec<Read>,
    writes: Vec<Write>,
}

pub(super) struct Read {
    pub reader: Reader,
    pub subject: Subject,
    pub expire_after: Option<Duration>,
    pub class: Option<Term>,
}

struct Write {
    subject: Subject,
    topic: Slots,
    /// Everything but the topic.
    setter: Setter,
}

/// A text with the slots `{1}` to `{9}`.
struct Slots {
    /// The texts before, between and after the slots.
    texts: Vec<String>,
    /// Each slot's number, counted from 0.
    numbers: Vec<usize>,
}

/// The IRIs of a mapping's subjects. A slot holds percent-encoded text.
pub(super) struct Subject {
    slots: Slots,
    regex: Regex,
}

impl Mappings {
    /// `resolve` reads a prefixed name.
    fn with(settings: &Settings, resolve: &dyn Fn(&str) -> Result<Term>) -> Result<Self> {
        let mut reads = Vec::new();
        for mapping in &settings.read {
            let place = format!("the mapping from {}", quote(&mapping.topic));
            reads.push(Read::new(mapping, resolve).map_err(|error| error.at(place))?);
        }
        let mut writes = Vec::new();
        for mapping in &settings.write {
            let place = format!("the mapping to {}", quote(&mapping.topic));
            writes.push(Write::new(mapping, resolve).map_err(|error| error.at(place))?);
        }
        let mappings = Self { reads, writes };
        mappings.refuse_loops()?;
        Ok(mappings)
    }

    pub(super) fn new(settings: &Settings, prefixes: &Prefixes) -> Result<Self> {
        Self::with(settings, &|name| prefixes.resolve(name))
    }

    /// Finds the mistakes that do not depend on which prefixes the space declares.
    pub(super) fn check(settings: &Settings) -> Result<()> {
        let prefixes = Prefixes::default();
        let resolve = |name: &str| prefixes.resolve(name).or_else(|_| Term::iri(name));
        Self::with(settings, &resolve).map(drop)
    }

    /// A property that is both written and read would turn reports into commands.
    fn refuse_loops(&self) -> Result<()> {
        let is_wanted = |property: &Term| {
            let mut wanted = super::vocabulary::wanted_properties().chain(self.wanted_properties());
            wanted.any(|it| it == *property)
        };
        match self.reads.iter().find(|it| is_wanted(&it.reader.property)) {
            Some(read) => Err(Error::invalid(format!(
                "the mapping from {} reports {}, which is a wanted property: keep the two apart",
                quote(&read.reader.filter),
                read.reader.property
            ))),
            None => Ok(()),
        }
    }

    pub(super) fn wanted_properties(&self) -> impl Iterator<Item = Term> {
        self.writes.iter().map(|it| it.setter.property.clone())
    }

    /// Whether some mapping gives `subject` this property.
    pub(super) fn reports(&self, subject: &Term, property: &Term) -> bool {
        let mut reads = self.reads.iter();
        reads.any(|it| it.reader.property == *property && it.subject.read(subject).is_some())
    }

    /// Whether some mapping is about `subject`.
    pub(super) fn knows(&self, subject: &Term) -> bool {
        let is_read = |it: &Read| it.subject.read(subject).is_some();
        self.reads.iter().any(is_read) || !self.setters(subject).is_empty()
    }

    pub(super) fn setters(&self, subject: &Term) -> Vec<Setter> {
        let setters = self.writes.iter().map(|write| write.setter_for(subject));
        setters.flatten().collect()
    }
}

impl Read {
    fn new(mapping: &ReadMapping, resolve: &dyn Fn(&str) -> Result<Term>) -> Result<Self> {
        check_filter(&mapping.topic)?;
        let subject = Subject::new(&mapping.subject, resolve)?;
        let wildcards = mapping.topic.matches(['+', '#']).count();
        if let Some(number) = subject.slots.numbers.iter().find(|it| **it >= wildcards) {
            let slot = number + 1;
            return Err(Error::invalid(format!(
                "the subject has {{{slot}}}, but the topic has no wildcard number {slot}"
            )));
        }
        let template = match (&mapping.path, &mapping.template) {
            (Some(_), Some(_)) => {
                return Err(Error::invalid("give a path or a template, not both"));
            }
            (Some(path), None) => Some(path_template(path)?),
            (None, source) => source.as_deref().map(Template::new).transpose()?,
        };
        let default = match mapping.value_type {
            ValueType::Event => "liitu:event",
            _ => "liitu:value",
        };
        let property = property(mapping.property.as_deref().unwrap_or(default), resolve)?;
        let codec = if property == *super::vocabulary::AVAILABLE {
            Codec::Boolean
        } else if property == *super::vocabulary::EVENT {
            Codec::Event(Vec::new())
        } else {
            codec(mapping.value_type, Range::default())
        };
        let expire_seconds = mapping.expire_seconds.map(|seconds| seconds.get().into());
        Ok(Self {
            reader: Reader {
                property,
                filter: mapping.topic.clone(),
                template,
                codec,
            },
            subject,
            expire_after: expire_seconds.map(Duration::from_secs),
            class: mapping.class.as_deref().map(resolve).transpose()?,
        })
    }
}

impl Write {
    fn new(mapping: &WriteMapping, resolve: &dyn Fn(&str) -> Result<Term>) -> Result<Self> {
        check_topic(&mapping.topic)?;
        let subject = Subject::new(&mapping.subject, resolve)?;
        let topic = Slots::new(&mapping.topic);
        let is_unfilled = |number: &&usize| !subject.slots.numbers.contains(number);
        if let Some(number) = topic.numbers.iter().find(is_unfilled) {
            return Err(Error::invalid(format!(
                "the topic has {{{}}}, but the subject does not",
                number + 1
            )));
        }
        let range = Range {
            min: mapping.min,
            max: mapping.max,
        };
        let is_bounded = range.min.is_some() || range.max.is_some();
        let codec = match mapping.value_type {
            ValueType::Auto | ValueType::Number if is_bounded => Codec::Number(range),
            _ if is_bounded => return Err(Error::invalid("only a number has a min and a max")),
            ValueType::Event => return Err(Error::invalid("an event cannot be wanted")),
            other => codec(other, range),
        };
        let state = mapping.state.as_deref().map(|name| property(name, resolve));
        let setter = Setter {
            name: "",
            property: property(
                mapping.property.as_deref().unwrap_or("liitu:wanted"),
                resolve,
            )?,
            state: state.transpose()?,
            topic: String::new(),
            template: mapping.template.as_deref().map(Template::new).transpose()?,
            codec,
            at_least_once: true,
        };
        Ok(Self {
            subject,
            topic,
            setter,
        })
    }

    /// A subject's name fills a part of one level, so a rule cannot reach other topics with it.
    fn setter_for(&self, subject: &Term) -> Option<Setter> {
        let parts = self.subject.read(subject)?;
        let is_within_a_level = |number: &usize| {
            let part = &parts[*number];
            !part.is_empty() && !part.contains('/')
        };
        if !self.topic.numbers.iter().all(is_within_a_level) {
            return None;
        }
        let topic = self.topic.fill(|number| parts[number].clone());
        check_topic(&topic).ok()?;
        Some(Setter {
            topic,
            ..self.setter.clone()
        })
    }
}

fn property(name: &str, resolve: &dyn Fn(&str) -> Result<Term>) -> Result<Term> {
    let property = resolve(name)?;
    if property.as_iri().is_none() {
        return Err(Error::invalid(format!("{} is not an IRI", quote(name))));
    }
    Ok(property)
}

fn codec(value_type: ValueType, range: Range) -> Codec {
    match value_type {
        ValueType::Auto => Codec::Auto,
        ValueType::Boolean => Codec::Boolean,
        ValueType::Number => Codec::Number(range),
        ValueType::Text => Codec::Text(Vec::new()),
        ValueType::Time => Codec::DateTime,
        ValueType::Event => Codec::Event(Vec::new()),
    }
}

/// The template that picks `a.b.0` out of a JSON payload.
fn path_template(path: &str) -> Result<Template> {
    let mut expression = String::from("value_json");
    for key in path.strip_prefix("$.").unwrap_or(path).split('.') {
        let key = match key.parse::<u32>() {
            Ok(index) => index.to_string(),
            Err(_) => serde_json::Value::from(key).to_string(),
        };
        expression = format!("{expression}[{key}]");
    }
    Template::new(&format!("{{{{ {expression} }}}}"))
}

impl Slots {
    fn new(text: &str) -> Self {
        let mut texts = Vec::new();
        let mut numbers = Vec::new();
        let mut start = 0;
        for (index, window) in text.as_bytes().windows(3).enumerate() {
            if let [b'{', digit @ b'1'..=b'9', b'}'] = window {
                texts.push(text[start..index].to_owned());
                numbers.push(usize::from(digit - b'1'));
                start = index + 3;
            }
        }
        texts.push(text[start..].to_owned());
        Self { texts, numbers }
    }

    fn fill(&self, part: impl Fn(usize) -> String) -> String {
        let mut filled = self.texts[0].clone();
        for (number, text) in self.numbers.iter().zip(&self.texts[1..]) {
            filled.push_str(&part(*number));
            filled.push_str(text);
        }
        filled
    }
}

impl Subject {
    fn new(name: &str, resolve: &dyn Fn(&str) -> Result<Term>) -> Result<Self> {
        let bare = name.strip_prefix('<').and_then(|it| it.strip_suffix('>'));
        let mut slots = Slots::new(bare.unwrap_or(name));
        if bare.is_none() {
            let start = property(&slots.texts[0], resolve)?;
            slots.texts[0] = start.as_iri().unwrap_or_default().into();
        }
        Term::iri(&slots.fill(|_| "x".into()))?;
        let texts: Vec<_> = slots
            .texts
            .iter()
            .map(|it| regex_syntax::escape(it))
            .collect();
        let pattern = format!("^{}$", texts.join("([A-Za-z0-9._~%-]*)"));
        let regex = Regex::new(&pattern).map_err(|error| Error::invalid(error.to_string()))?;
        Ok(Self { slots, regex })
    }

    /// The subject for what a filter's wildcards have matched.
    pub(super) fn make(&self, parts: &[impl AsRef<str>]) -> Result<Term> {
        Term::iri(&self.slots.fill(|number| encode(parts[number].as_ref())))
    }

    /// The texts, by slot, that [`Subject::make`] makes `subject` of.
    fn read(&self, subject: &Term) -> Option<Vec<String>> {
        let iri = subject.as_iri()?;
        let mut captures = self.regex.create_captures();
        self.regex.captures(iri, &mut captures);
        captures.get_match()?;
        let mut parts = vec![String::new(); 9];
        for (index, number) in self.slots.numbers.iter().enumerate() {
            let encoded = &iri[captures.get_group(index + 1)?];
            parts[*number] = percent_decode_str(encoded).decode_utf8().ok()?.into();
        }
        (self.make(&parts).ok()? == *subject).then_some(parts)
    }
}
