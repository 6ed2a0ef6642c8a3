//! What the policies have said of statements and of classes of sources.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use crate::Symbol;
use crate::term::LabelItem;

/// A class's number, unique over all policies and never used again.
pub(super) type ClassId = u64;

/// How a policy knows a class.
pub(super) fn class_symbol(class: ClassId) -> Symbol {
    Symbol::function("source", [Symbol::Integer(class as i64)])
}

fn class_of(symbol: &Symbol) -> Option<ClassId> {
    match symbol.as_function()? {
        ("source", &[Symbol::Integer(class)]) => class.try_into().ok(),
        _ => None,
    }
}

#[derive(Debug, Default, PartialEq)]
struct ClassVerdicts {
    reasons: Vec<Symbol>,
    denied: BTreeSet<usize>,
    apart: BTreeSet<(usize, ClassId)>,
    /// How often the class stands second in a denied pair.
    named: usize,
}

#[derive(Debug, Default)]
pub(super) struct Verdicts {
    /// The number of the statement that each reified id stands for.
    pub statements: HashMap<i64, usize>,
    /// The reasons against each rejected statement.
    pub rejected: BTreeMap<usize, Vec<Symbol>>,
    classes: HashMap<ClassId, ClassVerdicts>,
    rejected_classes: BTreeSet<ClassId>,
    pub pairs: usize,
    pub changed_statements: BTreeSet<usize>,
    pub changed_classes: HashSet<ClassId>,
}

fn toggle<T: Ord>(set: &mut BTreeSet<T>, item: T, holds: bool) {
    _ = if holds {
        set.insert(item)
    } else {
        set.remove(&item)
    };
}

/// Two policies may give the same reason, so reasons are a multiset.
fn toggle_reason(reasons: &mut Vec<Symbol>, reason: &Symbol, holds: bool) {
    match reasons.iter().position(|known| known == reason) {
        Some(slot) if !holds => {
            reasons.remove(slot);
        }
        _ => reasons.extend(holds.then(|| reason.clone())),
    }
}

impl Verdicts {
    fn statement(&self, id: &Symbol) -> Option<usize> {
        match id {
            Symbol::Integer(id) => self.statements.get(id).copied(),
            _ => None,
        }
    }

    fn change(&mut self, class: ClassId, change: impl FnOnce(&mut ClassVerdicts)) {
        let verdicts = self.classes.entry(class).or_default();
        change(verdicts);
        toggle(
            &mut self.rejected_classes,
            class,
            !verdicts.reasons.is_empty(),
        );
        if *verdicts == ClassVerdicts::default() {
            self.classes.remove(&class);
        }
        self.changed_classes.insert(class);
    }

    /// Takes in a verdict or its withdrawal. One about something that does not exist is ignored.
    pub(super) fn note(&mut self, verdict: &Symbol, holds: bool) -> Option<()> {
        match verdict.as_function()? {
            ("reject", [subject, reason]) => match self.statement(subject) {
                Some(statement) => {
                    toggle_reason(self.rejected.entry(statement).or_default(), reason, holds);
                    if self.rejected[&statement].is_empty() {
                        self.rejected.remove(&statement);
                    }
                    self.changed_statements.insert(statement);
                }
                None => self.change(class_of(subject)?, |class| {
                    toggle_reason(&mut class.reasons, reason, holds)
                }),
            },
            ("deny", [rule, source]) => {
                let rule = self.statement(rule)?;
                self.change(class_of(source)?, |class| {
                    toggle(&mut class.denied, rule, holds)
                });
            }
            ("deny", [rule, one, other]) => {
                let (rule, one, other) = (self.statement(rule)?, class_of(one)?, class_of(other)?);
                let step = |count: usize| if holds { count + 1 } else { count - 1 };
                self.change(one, |class| toggle(&mut class.apart, (rule, other), holds));
                self.change(other, |class| class.named = step(class.named));
                self.pairs = step(self.pairs);
            }
            _ => {}
        }
        Some(())
    }

    pub(super) fn rejected_classes(&self) -> impl Iterator<Item = ClassId> {
        self.rejected_classes.iter().copied()
    }

    pub(super) fn reasons(&self, class: ClassId) -> &[Symbol] {
        self.classes
            .get(&class)
            .map_or(&[], |verdicts| &verdicts.reasons)
    }

    /// What a source of this class adds to a label.
    pub(super) fn items(&self, class: ClassId) -> impl Iterator<Item = LabelItem> {
        self.classes
            .get(&class)
            .into_iter()
            .flat_map(move |verdicts| {
                let denied = verdicts
                    .denied
                    .iter()
                    .map(|&statement| LabelItem::Denied(statement));
                let apart = verdicts
                    .apart
                    .iter()
                    .map(|&(statement, other)| LabelItem::Apart(statement, other));
                denied
                    .chain(apart)
                    .chain((verdicts.named > 0).then_some(LabelItem::Class(class)))
            })
    }
}
