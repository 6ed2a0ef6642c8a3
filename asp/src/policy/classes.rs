//! Sorts sources so that a policy judges each kind once, however many facts there are.
//!
//! A *class* is what one policy can tell apart: the tags that it reads, and the predicate if it
//! asks. A *group* is what all of them together can, and has one label at a time.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::judge::Judge;
use super::verdicts::{ClassId, class_symbol};
use crate::external::RDF;
use crate::term::Value;
use crate::{Fact, Source, Symbol};

pub(super) type GroupId = u64;

/// What may be known of a fact besides its tags.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Subject {
    /// The predicate's name, or the triple's property.
    pub name: Symbol,
    pub arity: usize,
    /// Whether it stands in a program's text.
    pub is_written: bool,
}

impl Subject {
    pub(crate) fn of(fact: &Fact) -> Self {
        let is_written = fact.source.line() > 0;
        let (name, arguments) = match &fact.atom {
            Symbol::Function(atom) => (atom.name.clone(), &atom.arguments[..]),
            _ => ("".into(), &[][..]),
        };
        let (name, arity) = match property_column(&name, arguments.len()).map(|it| &arguments[it]) {
            Some(property @ Symbol::Iri(_)) => (property.clone(), 2),
            _ => (Symbol::String(name), arguments.len()),
        };
        Self {
            name,
            arity,
            is_written,
        }
    }
}

/// Which argument is the property, if the atoms of this predicate are triples.
pub(crate) fn property_column(name: &str, arity: usize) -> Option<usize> {
    match (name, arity) {
        ("triple", 3) | ("published", 4) => Some(1),
        RDF => Some(2),
        _ => None,
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Profile {
    predicate: Option<(Symbol, usize)>,
    is_written: bool,
    tags: Vec<Symbol>,
}

#[derive(Debug)]
pub(super) struct Group {
    profile: Profile,
    /// By policy.
    pub classes: Vec<ClassId>,
    /// The first of its sources, to point at.
    pub example: Source,
    sources: usize,
    /// The label that the grounding has for it.
    pub label: Option<Value>,
}

#[derive(Debug, Default)]
pub(super) struct Classes {
    /// The names of the tags that atoms inherit.
    inherited: Vec<Arc<str>>,
    asks_predicate: bool,
    asks_written: bool,
    pub groups: HashMap<GroupId, Group>,
    group_ids: HashMap<Profile, GroupId>,
    class_ids: HashMap<(usize, Profile), ClassId>,
    pub members: HashMap<ClassId, BTreeSet<GroupId>>,
    /// The source that entered last, with its group. Sources tend to come in runs.
    latest: Option<(Source, GroupId)>,
    next_id: u64,
    /// The groups that are new, or have lost their last source.
    pub changed: BTreeSet<GroupId>,
}

const PREDICATE_FACTS: [&str; 3] = ["head", "pred", "arity"];

fn asks_predicate(judge: &Judge) -> bool {
    PREDICATE_FACTS
        .iter()
        .any(|&name| judge.reads(&name.into(), 2))
}

fn asks_written(judge: &Judge) -> bool {
    judge.reads(&"assert".into(), 1)
}

fn reads_tag(judge: &Judge, tag: &Symbol) -> bool {
    matches!(tag, Symbol::Function(tag) if !PREDICATE_FACTS.contains(&&*tag.name)
        && !tag.arguments.is_empty()
        && judge.reads(&tag.name, tag.arguments.len() + 1))
}

impl Profile {
    fn as_seen_by(&self, judge: &Judge) -> Self {
        Self {
            predicate: self.predicate.clone().filter(|_| asks_predicate(judge)),
            is_written: self.is_written && asks_written(judge),
            tags: self
                .tags
                .iter()
                .filter(|tag| reads_tag(judge, tag))
                .cloned()
                .collect(),
        }
    }

    /// Tells a policy of a class with this profile, or that it is gone.
    fn tell(&self, judge: &mut Judge, class: ClassId, holds: bool) {
        let id = class_symbol(class);
        let mut facts = vec![Symbol::function("source", [id.clone()])];
        facts.extend(
            self.is_written
                .then(|| Symbol::function("assert", [id.clone()])),
        );
        if let Some((name, arity)) = &self.predicate {
            let head = Symbol::function("head", [id.clone()]);
            facts.push(Symbol::function("pred", [head.clone(), name.clone()]));
            facts.push(Symbol::function(
                "arity",
                [head.clone(), Symbol::Integer(*arity as i64)],
            ));
            facts.push(Symbol::function("head", [id.clone(), head]));
        }
        for (name, arguments) in self.tags.iter().filter_map(Symbol::as_function) {
            facts.push(Symbol::function(
                name,
                [std::slice::from_ref(&id), arguments].concat(),
            ));
        }
        facts.iter().for_each(|fact| judge.tell(fact, holds));
    }
}

impl Classes {
    pub(super) fn new(inherited: Vec<Arc<str>>, judges: &[Judge]) -> Self {
        Self {
            inherited,
            asks_predicate: judges.iter().any(asks_predicate),
            asks_written: judges.iter().any(asks_written),
            ..Self::default()
        }
    }

    fn is_inherited(&self, tag: &Symbol) -> bool {
        tag.as_function()
            .is_some_and(|(name, _)| self.inherited.iter().any(|known| &**known == name))
    }

    fn profile(
        &self,
        subject: impl FnOnce() -> Subject,
        source: &Source,
        judges: &[Judge],
    ) -> Profile {
        let mut profile = Profile::default();
        if self.asks_predicate || self.asks_written {
            let subject = subject();
            profile.predicate = self.asks_predicate.then_some((subject.name, subject.arity));
            profile.is_written = self.asks_written && subject.is_written;
        }
        profile.tags = self.relevant_tags(source, judges);
        profile
    }

    /// The tags that a policy reads or that atoms inherit.
    pub(super) fn relevant_tags(&self, source: &Source, judges: &[Judge]) -> Vec<Symbol> {
        let matters = |tag: &&Symbol| {
            self.is_inherited(tag) || judges.iter().any(|judge| reads_tag(judge, tag))
        };
        source.tags().iter().filter(matters).cloned().collect()
    }

    pub(super) fn fresh_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id
    }

    /// Counts one more source, and returns its group.
    pub(super) fn enter(
        &mut self,
        subject: impl FnOnce() -> Subject,
        source: &Source,
        judges: &mut [Judge],
    ) -> GroupId {
        if let Some((latest, id)) = &self.latest
            && latest.shares_origin(source)
            && !self.asks_predicate
            && !self.asks_written
            && let Some(group) = self.groups.get_mut(id)
        {
            group.sources += 1;
            return *id;
        }
        let profile = self.profile(subject, source, judges);
        let id = match self.group_ids.get(&profile) {
            Some(&id) => id,
            None => self.add_group(profile, source, judges),
        };
        self.groups.entry(id).and_modify(|group| group.sources += 1);
        self.latest = Some((source.clone(), id));
        id
    }

    fn add_group(&mut self, profile: Profile, source: &Source, judges: &mut [Judge]) -> GroupId {
        let id = self.fresh_id();
        let mut classes = Vec::new();
        for (nth, judge) in judges.iter_mut().enumerate() {
            let fresh = self.fresh_id();
            let class = *self
                .class_ids
                .entry((nth, profile.as_seen_by(judge)))
                .or_insert_with_key(|(_, seen)| {
                    seen.tell(judge, fresh, true);
                    fresh
                });
            self.members.entry(class).or_default().insert(id);
            classes.push(class);
        }
        self.group_ids.insert(profile.clone(), id);
        let group = Group {
            profile,
            classes,
            example: source.clone(),
            sources: 0,
            label: None,
        };
        self.groups.insert(id, group);
        self.changed.insert(id);
        id
    }

    /// The group that such a source would be in, if there is one.
    pub(super) fn find(
        &self,
        subject: impl FnOnce() -> Subject,
        source: &Source,
        judges: &[Judge],
    ) -> Option<GroupId> {
        let profile = self.profile(subject, source, judges);
        self.group_ids.get(&profile).copied()
    }

    /// Counts one source less.
    pub(super) fn leave(&mut self, id: GroupId) {
        if let Some(group) = self.groups.get_mut(&id) {
            group.sources -= 1;
            self.changed.extend((group.sources == 0).then_some(id));
        }
    }

    /// Forgets the group if it has no sources, along with the classes that only it was in.
    pub(super) fn remove_if_empty(&mut self, id: GroupId, judges: &mut [Judge]) -> Option<Group> {
        self.groups.get(&id).filter(|group| group.sources == 0)?;
        let group = self.groups.remove(&id)?;
        self.group_ids.remove(&group.profile);
        for (nth, (class, judge)) in group.classes.iter().zip(judges).enumerate() {
            let members = self.members.entry(*class).or_default();
            members.remove(&id);
            if members.is_empty() {
                self.members.remove(class);
                let seen = group.profile.as_seen_by(judge);
                seen.tell(judge, *class, false);
                self.class_ids.remove(&(nth, seen));
            }
        }
        Some(group)
    }

    /// The tags that atoms inherit from the group's sources, if they inherit any at all.
    pub(super) fn inherited_tags<'a>(
        &'a self,
        group: &'a Group,
    ) -> Option<impl Iterator<Item = &'a Symbol>> {
        let tags = group
            .profile
            .tags
            .iter()
            .filter(|tag| self.is_inherited(tag));
        (!self.inherited.is_empty()).then_some(tags)
    }
}
