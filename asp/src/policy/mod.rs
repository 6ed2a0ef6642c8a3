//! Policies: programs that judge another program's statements and sources.

mod ages;
mod classes;
mod judge;
mod labelling;
mod verdicts;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use classes::Classes;
pub(crate) use classes::Subject;
use judge::Judge;
pub(crate) use labelling::{Labelling, Layout};
use verdicts::Verdicts;

use crate::analysis::{Override, PredicateId};
use crate::ground::Grounding;
use crate::syntax::ast::Statement;
use crate::term::{LabelItem, Value};
use crate::{
    Budget, Diagnostic, Diagnostics, Error, ExternalSources, Location, Program, Source, Symbol,
};

/// How long the policies may take over the statements, unless the builder is given a budget.
const FIRST_REVIEW: Duration = Duration::from_secs(30);

/// A statement, or a kind of facts, that a policy has rejected.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rejection {
    /// Where the statement is, or one of the facts.
    pub location: Location,
    /// The statement's text; `None` for facts.
    pub statement: Option<String>,
    /// The second argument of the policy's `reject`.
    pub reason: Symbol,
}

/// What an engine's builder has been told about policies.
#[derive(Debug, Default)]
pub(crate) struct Settings {
    pub groups: Vec<Vec<Program>>,
    pub inherited: Vec<Arc<str>>,
    pub time: Option<i64>,
    pub budget: Option<Budget>,
}

/// Runs the policies, and keeps the grounding's labels in step with their verdicts.
#[derive(Debug)]
pub(crate) struct Governor {
    judges: Vec<Judge>,
    classes: Classes,
    verdicts: Verdicts,
    now: i64,
}

fn system_time() -> i64 {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    elapsed.as_secs().try_into().unwrap_or(i64::MAX)
}

fn set_fact(grounding: &mut Grounding, predicate: PredicateId, arguments: &[Value], holds: bool) {
    grounding.facts_mut(predicate).put(arguments, holds);
}

impl Governor {
    /// Starts the policies and lets them judge the statements. `None` if there is nothing to do.
    pub fn new(
        settings: Settings,
        statements: &[Statement],
        overrides: &[Override],
        sources: &ExternalSources,
    ) -> Result<Option<Self>, Diagnostics> {
        let mut judges = Vec::new();
        for group in &settings.groups {
            let (policies, shared): (Vec<&Program>, Vec<&Program>) =
                group.iter().partition(|p| judge::has_verdicts(p));
            if let (Some(idle), []) = (
                shared.iter().find_map(|program| program.statements.first()),
                &policies[..],
            ) {
                let error = Diagnostic::error(
                    idle.location.clone(),
                    "this policy judges nothing, and is given with none that does",
                );
                return Err(error.with_help("derive `reject/2`, `deny/2` or `deny/3`, or add the policy that these settings are for").into());
            }
            for policy in policies {
                judges.push(Judge::new(policy, &shared, overrides, sources)?);
            }
        }
        if judges.is_empty() && settings.inherited.is_empty() {
            return Ok(None);
        }
        let mut this = Self {
            classes: Classes::new(settings.inherited, &judges),
            judges,
            verdicts: Verdicts::default(),
            now: settings.time.unwrap_or_else(system_time),
        };
        let reified = crate::reify::facts::reify(statements).enumerate();
        for (number, statement) in reified.take(if this.judges.is_empty() {
            0
        } else {
            usize::MAX
        }) {
            this.verdicts.statements.insert(statement.id, number);
            for fact in statement.facts.iter().chain(&statement.values) {
                this.judges
                    .iter_mut()
                    .for_each(|judge| judge.tell(fact, true));
            }
        }
        let budget = settings
            .budget
            .unwrap_or_else(|| Budget::default().with_time(FIRST_REVIEW));
        this.hear_verdicts(&budget).map_err(|error| match error {
            Error::Program(diagnostic) => diagnostic,
            other => Diagnostic::error(Location::default(), format!("a policy failed: {other}")),
        })?;
        Ok(Some(this))
    }

    pub fn rejected_statements(&self) -> BTreeSet<usize> {
        self.verdicts.rejected.keys().copied().collect()
    }

    pub fn can_deny_pairs(&self) -> bool {
        self.judges.iter().any(Judge::can_deny_pairs)
    }

    /// Time does not go back, so what has expired stays so.
    pub fn set_time(&mut self, now: i64) {
        self.now = self.now.max(now);
    }

    pub fn next_deadline(&self) -> Option<i64> {
        self.judges.iter().filter_map(Judge::next_deadline).min()
    }

    /// Counts a new source, and returns the number of its group.
    pub fn enter(&mut self, subject: impl FnOnce() -> Subject, source: &Source) -> i64 {
        self.classes.enter(subject, source, &mut self.judges) as i64
    }

    pub fn find(&self, subject: impl FnOnce() -> Subject, source: &Source) -> Option<i64> {
        Some(self.classes.find(subject, source, &self.judges)? as i64)
    }

    pub fn leave(&mut self, group: i64) {
        self.classes.leave(group as u64);
    }

    fn hear_verdicts(&mut self, budget: &Budget) -> Result<(), Error> {
        let verdicts = &mut self.verdicts;
        (self.judges.iter_mut()).try_for_each(|judge| {
            judge.review(self.now, budget, |atom, holds| {
                _ = verdicts.note(atom, holds)
            })
        })
    }

    /// Lets the policies judge what has changed, and states their verdicts as facts.
    pub fn review(
        &mut self,
        layout: &Layout,
        grounding: &mut Grounding,
        budget: &Budget,
    ) -> Result<(), Error> {
        let mark = |grounding: &mut Grounding, group: u64, label: Option<Value>, holds| {
            let group = grounding.database.terms.integer(group as i64);
            label
                .into_iter()
                .for_each(|label| set_fact(grounding, layout.mark, &[group, label], holds));
        };
        for id in self.classes.changed.clone() {
            if let Some(gone) = self.classes.remove_if_empty(id, &mut self.judges) {
                mark(grounding, id, gone.label, false);
            }
        }
        self.hear_verdicts(budget)?;

        let mut changed = std::mem::take(&mut self.classes.changed);
        for class in std::mem::take(&mut self.verdicts.changed_classes) {
            changed.extend(self.classes.members.get(&class).into_iter().flatten());
        }
        for id in changed {
            let label = self.label(id, grounding);
            if let Some(group) = self.classes.groups.get_mut(&id) {
                mark(
                    grounding,
                    id,
                    std::mem::replace(&mut group.label, label),
                    false,
                );
                mark(grounding, id, label, true);
            }
        }
        for statement in std::mem::take(&mut self.verdicts.changed_statements) {
            let number = grounding.database.terms.integer(statement as i64);
            set_fact(
                grounding,
                layout.rejected,
                &[number],
                self.verdicts.rejected.contains_key(&statement),
            );
        }
        set_fact(grounding, layout.pairs, &[], self.verdicts.pairs > 0);
        Ok(())
    }

    /// `None` if the group is rejected or gone.
    fn label(&self, id: u64, grounding: &mut Grounding) -> Option<Value> {
        let group = self.classes.groups.get(&id)?;
        if group
            .classes
            .iter()
            .any(|&class| !self.verdicts.reasons(class).is_empty())
        {
            return None;
        }
        let terms = &mut grounding.database.terms;
        let tags = self
            .classes
            .inherited_tags(group)
            .map(|tags| tags.map(|tag| terms.symbol(tag)).collect());
        let items = group
            .classes
            .iter()
            .flat_map(|&class| self.verdicts.items(class));
        Some(terms.label(items.chain(tags.map(LabelItem::Tags))))
    }

    pub fn rejections(&self, statements: &[Statement]) -> Vec<Rejection> {
        let mut rejections = Vec::new();
        for (&number, reasons) in &self.verdicts.rejected {
            rejections.extend(reasons.iter().map(|reason| Rejection {
                location: statements[number].location.clone(),
                statement: Some(statements[number].kind.to_string()),
                reason: reason.clone(),
            }));
        }
        for class in self.verdicts.rejected_classes() {
            let first = self.classes.members.get(&class).and_then(BTreeSet::first);
            if let Some(group) = first.and_then(|id| self.classes.groups.get(id)) {
                rejections.extend(self.verdicts.reasons(class).iter().map(|reason| Rejection {
                    location: group.example.location(),
                    statement: None,
                    reason: reason.clone(),
                }));
            }
        }
        rejections.sort_by_cached_key(|rejection| {
            (rejection.location.clone(), rejection.reason.to_string())
        });
        rejections.dedup();
        rejections
    }
}
