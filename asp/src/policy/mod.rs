//! Policies: programs that judge another program's statements and sources.

mod ages;
mod classes;
mod joints;
mod judge;
mod labelling;
mod verdicts;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use classes::Classes;
pub(crate) use classes::{Subject, property_column};
use joints::Joints;
use judge::Judge;
pub(crate) use judge::{has_verdicts, is_supplied};
pub(crate) use labelling::{Labelling, Layout};
use verdicts::Verdicts;

use crate::analysis::{Override, PredicateId};
use crate::ground::Grounding;
use crate::syntax::ast::Statement;
use crate::term::{LabelItem, Terms, Value};
use crate::{
    Budget, Diagnostic, Diagnostics, Error, ExternalSources, Location, Program, Source, Symbol,
};

/// How long the policies may take over the statements, unless the builder is given a budget.
const FIRST_REVIEW: Duration = Duration::from_secs(30);

/// A statement, or a kind of facts, that a policy has rejected, or a value that `#state` has.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rejection {
    /// Where the statement is, or one of the facts.
    pub location: Location,
    /// The statement's text. For facts, that of the rule that they make fail, if any.
    pub statement: Option<String>,
    /// The second argument of the policy's `reject`. For a `triple`, it is a sentence as a string.
    pub reason: Symbol,
    /// The triple, if a `#state` rejects its value or it makes a rule fail.
    pub triple: Option<Symbol>,
    /// Where the rule is that the triple makes fail.
    pub rule: Option<Location>,
}

/// What an engine's builder has been told about policies.
#[derive(Debug, Default)]
pub(crate) struct Settings {
    pub groups: Vec<Vec<Program>>,
    pub inherited: Vec<Arc<str>>,
    pub budget: Option<Budget>,
}

/// Runs the policies, and keeps the grounding's labels in step with their verdicts.
#[derive(Debug)]
pub(crate) struct Governor {
    judges: Vec<Judge>,
    classes: Classes,
    joints: Joints,
    verdicts: Verdicts,
    now: i64,
}

fn set_fact(grounding: &mut Grounding, predicate: PredicateId, arguments: &[Value], holds: bool) {
    grounding.facts_mut(predicate).put(arguments, holds);
}

/// Replaces the label that the grounding has for a group.
fn relabel(
    group: u64,
    label: &mut Option<Value>,
    new: Option<Value>,
    layout: &Layout,
    grounding: &mut Grounding,
) {
    let group = grounding.database.terms.integer(group as i64);
    if let Some(old) = std::mem::replace(label, new) {
        set_fact(grounding, layout.mark, &[group, old], false);
    }
    if let Some(new) = new {
        set_fact(grounding, layout.mark, &[group, new], true);
    }
}

impl Governor {
    /// Starts the policies and lets them judge the statements. `None` if there is nothing to do.
    pub(crate) fn new(
        settings: Settings,
        now: i64,
        statements: &[Statement],
        overrides: &[Override],
        sources: &ExternalSources,
    ) -> Result<Option<Self>, Diagnostics> {
        let mut judges = Vec::new();
        for group in &settings.groups {
            let (policies, shared): (Vec<&Program>, Vec<&Program>) =
                group.iter().partition(|p| has_verdicts(&p.statements));
            if let (Some(idle), []) = (
                shared.iter().find_map(|program| program.statements.first()),
                &policies[..],
            ) {
                let error = Diagnostic::error(
                    idle.location.clone(),
                    "this policy judges nothing, and is given with none that does",
                );
                return Err(error.with_help("derive `reject/2`, `deny/2` or `deny/3`, or add the policy that these parameters are for").into());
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
            joints: Joints::default(),
            judges,
            verdicts: Verdicts::default(),
            now,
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

    pub(crate) fn rejected_statements(&self) -> BTreeSet<usize> {
        self.verdicts.rejected.keys().copied().collect()
    }

    pub(crate) fn can_deny_pairs(&self) -> bool {
        self.judges.iter().any(Judge::can_deny_pairs)
    }

    /// Time does not go back, so what has expired stays so.
    pub(crate) fn set_time(&mut self, now: i64) {
        self.now = self.now.max(now);
    }

    pub(crate) fn next_deadline(&self) -> Option<i64> {
        self.judges.iter().filter_map(Judge::next_deadline).min()
    }

    /// Counts a new source, and returns the number of its group.
    pub(crate) fn enter(&mut self, subject: impl FnOnce() -> Subject, source: &Source) -> i64 {
        self.classes.enter(subject, source, &mut self.judges) as i64
    }

    pub(crate) fn find(&self, subject: impl FnOnce() -> Subject, source: &Source) -> Option<i64> {
        Some(self.classes.find(subject, source, &self.judges)? as i64)
    }

    pub(crate) fn leave(&mut self, group: i64) {
        self.classes.leave(group as u64);
    }

    /// Counts a new fact that rests on all of `sources`, and returns the number of its group.
    pub(crate) fn enter_jointly(
        &mut self,
        sources: impl Iterator<Item = (Subject, Source)>,
    ) -> i64 {
        let mut members = BTreeSet::new();
        for (subject, source) in sources {
            let group = self.classes.enter(|| subject, &source, &mut self.judges);
            if !members.insert(group) {
                self.classes.leave(group);
            }
        }
        let fresh = self.classes.fresh_id();
        self.joints.enter(Vec::from_iter(members), fresh) as i64
    }

    pub(crate) fn relevant_tags(&self, source: &Source) -> Vec<Symbol> {
        self.classes.relevant_tags(source, &self.judges)
    }

    pub(crate) fn leave_jointly(&mut self, group: i64) {
        for &member in self.joints.leave(group as u64) {
            self.classes.leave(member);
        }
    }

    /// Whether the last review left the group's facts to none of the `statements`.
    pub(crate) fn hides(&self, group: i64, statements: &[usize], terms: &Terms) -> bool {
        let group = self.classes.groups.get(&(group as u64));
        let Some(label) = group.and_then(|group| group.label) else {
            return true;
        };
        !statements.is_empty() && statements.iter().all(|&it| terms.denies(label, it))
    }

    fn hear_verdicts(&mut self, budget: &Budget) -> Result<(), Error> {
        let verdicts = &mut self.verdicts;
        (self.judges.iter_mut()).try_for_each(|judge| {
            judge.review(self.now, budget, |atom, holds| {
                _ = verdicts.note(atom, holds)
            })
        })
    }

    /// Lets the policies judge what has changed, and states their verdicts as facts. Returns the
    /// groups whose labels may have changed.
    pub(crate) fn review(
        &mut self,
        layout: &Layout,
        grounding: &mut Grounding,
        budget: &Budget,
    ) -> Result<Vec<i64>, Error> {
        for id in self.classes.changed.clone() {
            if let Some(mut gone) = self.classes.remove_if_empty(id, &mut self.judges) {
                relabel(id, &mut gone.label, None, layout, grounding);
            }
        }
        self.hear_verdicts(budget)?;

        let mut changed = std::mem::take(&mut self.classes.changed);
        for class in std::mem::take(&mut self.verdicts.changed_classes) {
            changed.extend(self.classes.members.get(&class).into_iter().flatten());
        }
        for &id in &changed {
            let label = self.label(id, grounding);
            if let Some(group) = self.classes.groups.get_mut(&id) {
                relabel(id, &mut group.label, label, layout, grounding);
            }
        }
        for id in self.joints.take_changed(&changed) {
            self.review_joint(id, layout, grounding);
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
        Ok(changed.into_iter().map(|id| id as i64).collect())
    }

    fn review_joint(&mut self, id: u64, layout: &Layout, grounding: &mut Grounding) {
        let Some(joint) = self.joints.by_id.get_mut(&id) else {
            return;
        };
        if joint.facts == 0 {
            relabel(id, &mut joint.label, None, layout, grounding);
            return self.joints.remove(id);
        }
        let terms = &mut grounding.database.terms;
        let union = joint
            .members
            .iter()
            .try_fold(Value::UNLABELLED, |union, member| {
                Some(terms.unite(union, self.classes.groups.get(member)?.label?))
            });
        relabel(id, &mut joint.label, union, layout, grounding);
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

    pub(crate) fn rejections(&self, statements: &[Statement]) -> Vec<Rejection> {
        let mut rejections = Vec::new();
        for (&number, reasons) in &self.verdicts.rejected {
            rejections.extend(reasons.iter().map(|reason| Rejection {
                location: statements[number].location.clone(),
                statement: Some(statements[number].kind.to_string()),
                reason: reason.clone(),
                triple: None,
                rule: None,
            }));
        }
        for class in self.verdicts.rejected_classes() {
            let first = self.classes.members.get(&class).and_then(BTreeSet::first);
            if let Some(group) = first.and_then(|id| self.classes.groups.get(id)) {
                rejections.extend(self.verdicts.reasons(class).iter().map(|reason| Rejection {
                    location: group.example.location(),
                    statement: None,
                    triple: None,
                    rule: None,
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
