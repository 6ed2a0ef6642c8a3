//! One policy, running in an engine of its own.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashSet;

use super::ages::{self, Ages};
use crate::analysis::Override;
use crate::syntax::ast::Statement;
use crate::{
    Budget, Diagnostic, Diagnostics, Engine, Error, ExternalSources, Location, Program, Source,
    Symbol,
};

const VERDICTS: [(&str, usize); 3] = [("reject", 2), ("deny", 2), ("deny", 3)];

#[derive(Debug)]
pub(super) struct Judge {
    engine: Engine,
    location: Location,
    /// The predicates that its rules read and do not derive.
    inputs: HashSet<(Arc<str>, usize)>,
    source: Source,
    /// The deadlines that it has set and that have not passed.
    deadlines: BTreeSet<i64>,
    /// The time that it has been told, if it asks.
    told: Option<i64>,
    pub ages: Ages,
}

/// What a policy is told besides reified statements. Other tags cannot be told from misspellings.
const SUPPLIED: [(&str, usize); 12] = [
    ("basis", 2),
    ("currenttime", 1),
    ("guest", 2),
    ("maintained", 2),
    ("passed", 1),
    ("prov", 2),
    ("publisher", 2),
    ("seq", 2),
    ("signed", 2),
    ("source", 1),
    ("time", 2),
    ("whitelist", 2),
];

/// Whether a policy may read this predicate with no rule that derives it.
pub(crate) fn is_supplied(name: &str, arity: usize) -> bool {
    SUPPLIED.contains(&(name, arity)) || crate::reify::facts::is_vocabulary(name)
}

/// Whether a program judges anything, or only holds parameters for those that do.
pub(crate) fn has_verdicts(statements: &[Statement]) -> bool {
    let is_verdict = |statement: &Statement| {
        crate::analysis::head_signatures(statement)
            .iter()
            .any(|(name, arity)| VERDICTS.contains(&(name, *arity)))
    };
    statements.iter().any(is_verdict)
}

fn at_time(name: &str, time: i64) -> Symbol {
    Symbol::function(name, [Symbol::Integer(time)])
}

impl Judge {
    pub(super) fn new(
        policy: &Program,
        settings: &[&Program],
        overrides: &[Override],
        sources: &ExternalSources,
    ) -> Result<Self, Diagnostics> {
        let mut builder = Engine::builder();
        builder.overrides = overrides.to_vec();
        builder.external_sources(sources);
        for program in settings.iter().chain([&policy]) {
            builder.add_program(program);
        }
        for (name, arity) in VERDICTS
            .into_iter()
            .chain([("deadline", 1)])
            .chain(ages::PREDICATES)
        {
            builder.watch(name, arity);
        }
        let engine = builder.build()?;
        if let Some(location) = engine.first_use_of_time() {
            let error = Diagnostic::error(location, "a policy cannot use rules over time");
            let help = "read `currenttime/1`, or set a `deadline/1` and read `passed/1`";
            return Err(error.with_help(help).into());
        }
        let first = policy.statements.first();
        Ok(Self {
            inputs: engine.inputs().collect(),
            engine,
            location: first
                .map(|statement| statement.location.clone())
                .unwrap_or_default(),
            source: Source::new("", Vec::new()),
            deadlines: BTreeSet::new(),
            told: None,
            ages: Ages::default(),
        })
    }

    pub(super) fn can_deny_pairs(&self) -> bool {
        !self.engine.writes("deny", 3).is_empty()
    }

    /// A predicate that the policy defines is no input, so that no tag can add to it.
    pub(super) fn reads(&self, name: &Arc<str>, arity: usize) -> bool {
        self.inputs.contains(&(name.clone(), arity))
    }

    /// Adds or takes back a fact, unless the policy has no use for it.
    pub(super) fn tell(&mut self, fact: &Symbol, holds: bool) {
        match fact {
            Symbol::Function(atom) if !self.reads(&atom.name, atom.arguments.len()) => {}
            _ if holds => self.engine.insert(fact, &self.source),
            _ => self.engine.remove(fact, &self.source),
        }
    }

    /// The first second at which its verdicts may change with nothing else changing.
    pub(super) fn next_deadline(&self) -> Option<i64> {
        let deadlines = self.deadlines.first().copied().into_iter().chain(self.told);
        deadlines.min().map(|last| last.saturating_add(1))
    }

    /// Reports each verdict that has been given or taken back since the last call.
    pub(super) fn review(
        &mut self,
        now: i64,
        budget: &Budget,
        mut report: impl FnMut(&Symbol, bool),
    ) -> Result<(), Error> {
        if self.told != Some(now) && self.reads(&"currenttime".into(), 1) {
            if let Some(before) = self.told.replace(now) {
                self.tell(&at_time("currenttime", before), false);
            }
            self.tell(&at_time("currenttime", now), true);
        }
        let started = std::time::Instant::now();
        loop {
            while let Some(&due) = self.deadlines.first().filter(|&&deadline| deadline < now) {
                self.deadlines.remove(&due);
                self.tell(&at_time("passed", due), true);
            }
            let mut budget = budget.clone();
            budget.time = budget
                .time
                .map(|time| time.saturating_sub(started.elapsed()));
            let update = self.engine.update(&budget).map_err(|error| match error {
                Error::NoAnswerSet { .. } => Error::Program(Diagnostic::error(
                    self.location.clone(),
                    "this policy has no answer set, so nothing is allowed",
                )),
                other => other,
            })?;
            let removed = update.removed.iter().map(|atom| (atom, false));
            for (atom, holds) in removed.chain(update.added.iter().map(|atom| (atom, true))) {
                match atom.as_function() {
                    Some(("deadline", &[Symbol::Integer(time)])) if holds => {
                        _ = self.deadlines.insert(time)
                    }
                    Some(("deadline", &[Symbol::Integer(time)])) => {
                        self.deadlines.remove(&time);
                        self.tell(&at_time("passed", time), false);
                    }
                    _ if self.ages.note(atom, holds) => {}
                    _ => report(atom, holds),
                }
            }
            if self
                .deadlines
                .first()
                .is_none_or(|&deadline| deadline >= now)
            {
                return Ok(());
            }
        }
    }
}
